"""`WrappedPredictor`: a pipeline, a search or another library's model, as predictions see it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._validation import Array, Saved, ignore_float_errors, refuse_dask
from survfit.adapters.base import (
    ModelAdapter,
    OwnAdapter,
    SurvivalFunctionAdapter,
    is_lifelines,
    library_of,
)
from survfit.adapters.lifelines_models import read_lifelines
from survfit.adapters.pipelines import encoded_levels, last_step, transformed, unwrap
from survfit.adapters.refitting import Refits, as_given
from survfit.cohorts.cohort import Rows
from survfit.errors import InputError, warn
from survfit.fitting.base import CohortFit
from survfit.formula.design import few_values
from survfit.lifetimes.base import Lifetime
from survfit.models.base import CohortModel
from survfit.prediction.predictor import ModelAtRows, Predictor
from survfit.prediction.request import Query, Request
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import CI, DEFAULT, Bootstrap, Method, resolve
from survfit.uncertainty.sampling import design_of

_ROW_CHUNK = 1000


def _adapter(model: object) -> ModelAdapter:
    if is_lifelines(model):
        return read_lifelines(model)
    if isinstance(model, CohortModel) or library_of(model) == "sksurv" or hasattr(model, "cv"):
        try:
            check_is_fitted(model)
        except NotFittedError:
            raise InputError(
                f"This {type(model).__name__} is not fitted yet. Call fit first."
            ) from None
        if not hasattr(model, "cv"):
            if isinstance(model, CohortModel):
                return OwnAdapter(model._fit)
            return SurvivalFunctionAdapter(model)
    raise InputError(
        f"{type(model).__name__} gives no survival curves. wrap takes a model of survfit, "
        "lifelines or scikit-survival, or a pipeline or a refitted search that ends in one."
    )


class _Drawn(NamedTuple):
    """What a resample of the held rows needs: their outcome, their clusters, the kind of weight."""

    y: Array | None
    clusters: Array | None
    frequency: bool


class WrappedPredictor(Predictor):
    """Transformers, then a model that a `ModelAdapter` understands."""

    why_no_cohort = "was not given. Use sf.wrap(model, X, y), or pass the rows themselves"

    @ignore_float_errors
    def __init__(
        self, model: BaseEstimator, X: TableLike | None = None, y: ArrayLike | None = None
    ) -> None:
        refuse_dask("y", y)
        self.model, (self.steps, last) = model, unwrap(model)
        self.adapter = adapter = _adapter(last)
        self.summary, self.stepped = adapter.summary, adapter.stepped
        self.proportional, self.stretches_time = adapter.proportional, adapter.stretches_time
        self.cohort = None
        self.refits: Refits | None = None
        self._drawn: _Drawn | None = None
        if X is not None:
            self._read(read_table(X), y)

    def _read(self, table: Columns, y: ArrayLike | None) -> None:
        frame = table.to_frame().copy()
        table = Columns(frame, frame.index, frame.columns, table.named)
        ours = self._own_fit(len(table))
        if ours is not None and ours.cohort is not None:
            kept, weights, clusters = ours.cohort.kept, ours.cohort.weights, ours.cohort.clusters
        else:
            kept = self._predictable(table)
            column = getattr(self.model, "weights_col", None)
            weights = table[column].numbers(table.index)[kept] if column else None
            groups = getattr(self.model, "cluster_col", None)
            clusters = pd.factorize(pd.Series(table.raw(groups))[kept])[0] if groups else None
        rows = np.flatnonzero(kept)
        outcome = None if y is None else np.asarray(y)[rows]
        drawn = _Drawn(outcome, clusters, ours is not None and ours.spec.frequency)
        self._hold(Rows(table.rows(rows), weights, table.index, kept), drawn)

    def _own_fit(self, rows: int) -> CohortFit | None:
        """The last step's fit, if it is one of ours and still holds a cohort of so many rows."""
        fitted = self.adapter.fitted if isinstance(self.adapter, OwnAdapter) else None
        return fitted if fitted and fitted.cohort and fitted.cohort.kept.size == rows else None

    def _predictable(self, table: Columns) -> Array:
        """The rows for which the model has a curve."""
        model = self.at_rows(table, np.array([np.inf]), None)
        last = np.array(self.summary.last_time)
        chunks = (slice(at, at + _ROW_CHUNK) for at in range(0, len(table), _ROW_CHUNK))
        cumhaz = [model.fitted_lifetimes(chunk)._since_start(last) for chunk in chunks]
        return ~np.isnan(np.concatenate(cumhaz, axis=-1)[0, 0])

    def _hold(self, cohort: Rows, drawn: _Drawn) -> None:
        self.cohort, self._drawn = cohort, drawn
        in_formula = isinstance(self.adapter, OwnAdapter) and self.adapter.fitted.formula.outcome
        if drawn.y is None and not in_formula and not is_lifelines(self.model):
            return
        ours = self._own_fit(cohort.kept.size)
        if ours is not None and ours.cohort is not None:
            sampling = ours.spec.sampling(ours.cohort)
        else:
            sampling = design_of(
                len(cohort), cohort.weights, drawn.frequency, drawn.clusters, False
            )
        self.refits = Refits(self.model, cohort.table, drawn.y, sampling)

    def to_dict(self) -> Saved:
        """For pickles. The model pickles itself, and its refits are left out."""
        held = None
        if self.cohort is not None and self._drawn is not None:
            held = {"rows": self.cohort.to_dict(), "drawn": self._drawn._asdict()}
        return {"model": self.model, "held": held}

    @classmethod
    def from_dict(cls, saved: Saved) -> WrappedPredictor:
        predictor, held = cls(saved["model"]), saved["held"]
        if held is not None:
            predictor._hold(Rows.from_dict(held["rows"]), _Drawn(**held["drawn"]))
        return predictor

    @property
    def events_per_curve(self) -> float:
        return self.adapter.events_per_curve

    def query(self, request: Request) -> Query:
        return self.adapter.query_type(self, request)

    def table(self, X: TableLike | Columns) -> Columns:
        return read_table(X)

    def covariates(self, table: Columns | None = None) -> list[str]:
        if self.steps:
            known = getattr(self.steps[0], "feature_names_in_", None)
        else:
            known = self.adapter.columns()
        if table is None:
            return [] if known is None else list(known)
        if known is None or not table.named:
            return table.names
        return [name for name in known if name in table]

    def levels(self, column: str) -> list[Level] | None:
        levels = None if self.steps else self.adapter.levels(column)
        if levels is None and self.cohort is not None:
            levels = few_values(self.cohort.table[column])
        return levels or encoded_levels(self.steps, column)

    def risk(self, table: Columns) -> Array:
        if is_lifelines(self.model):
            raise InputError("which='risk' is not offered for lifelines' models. Choose another.")
        return self.model.predict(as_given(table))

    def interval(self, ci: CI) -> CI:
        method, reason = resolve(ci), self.adapter.why_no_errors
        remedy = "For a bootstrap, give the data: sf.wrap(model, X, y), and then ci='bootstrap'."
        if isinstance(method, Bootstrap):
            if self.refits is None and not isinstance(self.adapter, OwnAdapter):
                raise InputError(f"A bootstrap has to fit the model again. {remedy}")
        elif method is not None and reason:
            advice = "Use ci='bootstrap'." if self.refits else remedy
            message = f"There is no interval: {reason}. {advice}"
            if ci is not DEFAULT:
                raise InputError(message)
            warn(f"{message} Or say ci=None.")
            return None
        return ci

    def _rows(self, table: Columns) -> TableLike | Columns:
        """The table as the last step sees it."""
        if not self.steps:
            return table
        rows, names = as_given(table), self.covariates(table)
        if table.named and len(names) == getattr(self.steps[0], "n_features_in_", 0):
            rows = table.to_frame()[names]
        return transformed(self.steps, rows)

    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        if isinstance(method, Bootstrap) and self.refits is not None:
            return self._refitted_at_rows(table, times, self.refits)
        model = self.adapter.at_rows(self._rows(table), times, method)
        notes = []
        if method is None and self.adapter.why_no_errors:
            notes.append(f"No delta or simulation interval: {self.adapter.why_no_errors}.")
        elif method is not None and self.model is not last_step(self.model):
            notes.append(
                "The interval is the last step's. Earlier steps and tuning are held fixed."
            )
        return replace(model, notes=notes)

    def _refitted_at_rows(self, table: Columns, times: Array, refits: Refits) -> ModelAtRows:
        own = self.at_rows(table, times, None)

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            number, model = int(params[0, 0]), own
            if number:
                try:
                    model = WrappedPredictor(refits.models[number]).at_rows(table, times, None)
                except InputError:  # The resample lacked a level of these rows.
                    return own.fitted_lifetimes(rows)._scaled(np.array(np.nan))
            return model.fitted_lifetimes(rows)

        estimates = ParameterEstimates(np.zeros(1), np.zeros((1, 1)), refits)
        notes = ["Each resample fits the whole model again."]
        return ModelAtRows(estimates, lifetimes, serial=True, row_cost=own.row_cost, notes=notes)
