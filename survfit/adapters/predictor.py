"""`WrappedPredictor`: a pipeline, a search or another library's model, as predictions see it."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._labels import labels_of
from survfit._validation import Array, Saved, ignore_float_errors, refuse_dask
from survfit.adapters.base import OwnAdapter
from survfit.adapters.chain import Chain, as_given
from survfit.adapters.lifelines_base import FitterAdapter
from survfit.adapters.lifelines_sampling import sampled, weights_warnings
from survfit.adapters.pipelines import encoded_levels, last_step, snapshot
from survfit.adapters.refitting import EstimatorRefitter, LifelinesRefitter, Refits
from survfit.cohorts.cohort import Rows
from survfit.errors import InputError, UnavailableError, warn
from survfit.fitting.base import CohortFit
from survfit.formula.design import few_values
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.states import Scenario
from survfit.prediction.predictor import ModelAtRows, Predictor
from survfit.prediction.request import Query, Request
from survfit.prediction.standard import Roles
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import CI, DEFAULT, Bootstrap, Method, resolve
from survfit.uncertainty.sampling import design_of

_ROW_CHUNK = 1000
_IMPUTED_AFTER_THE_STEPS = (
    "a pipeline or a search does not have once its gaps are imputed. Pass the rows themselves, or "
    "use the MultipleImputation on its own"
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
        table, outcome = None, None if y is None else np.array(y)
        if X is not None:
            table = read_table(X)
            frame = table.to_frame().copy()
            table = Columns(frame, frame.index, frame.columns, table.named)
            if outcome is not None and outcome.shape[:1] != (len(table),):
                raise InputError(f"X has {len(table):,} rows, so y must have as many.")
        self._open(snapshot(model), table, outcome)
        warn(*self.adapter.warning_messages)
        if table is not None and self.rubin.m == 1:
            self._read(table, outcome)

    def _open(self, model: BaseEstimator, table: Columns | None, y: Array | None) -> None:
        self.model, self.chain = model, Chain.of(model, table, y)
        self.steps, self.adapter = self.chain
        self.summary, self.stepped = self.adapter.summary, self.adapter.stepped
        self.proportional = self.adapter.proportional
        self.stretches_time, self.strata = self.adapter.stretches_time, self.adapter.strata
        self.caveats, self.states = self.adapter.caveats, self.adapter.states
        own = self.adapter.fitted.column_labels if isinstance(self.adapter, OwnAdapter) else {}
        self.column_labels = {**own, **labels_of(table)}
        self.cohort = None
        self.refits: Refits | None = None
        self._held: tuple[Rows, _Drawn] | None = None
        self._about_average: list[str] = []
        if isinstance(self.adapter, OwnAdapter) and self.adapter.fitted.rubin.m > 1:
            self.rubin, self.why_no_cohort = self.adapter.fitted.rubin, _IMPUTED_AFTER_THE_STEPS

    @property
    def sets(self) -> Sequence[Self]:
        """The same steps, before the last step's fit to each completed set."""
        if self.rubin.m == 1 or not isinstance(self.adapter, OwnAdapter):
            return (self,)
        copies = []
        for adapter in self.adapter.sets:
            copies.append(each := copy.copy(self))
            each.adapter, each.rubin = adapter, adapter.fitted.rubin
            each.chain = Chain(self.steps, each.adapter)
        return copies

    def _read(self, table: Columns, y: Array | None) -> None:
        ours = self._own_fit(len(table))
        if ours is not None and ours.cohort is not None:
            kept, weights, clusters = ours.cohort.kept, ours.cohort.weights, ours.cohort.clusters
            people = ours.cohort.people
        else:
            kept, weights, clusters, people = self.complete(table), None, None, None
        if not kept.any():
            raise InputError("Every row of X lacks a value that the model needs.")
        rows = np.flatnonzero(kept)
        outcome = None if y is None else y[rows]
        drawn = _Drawn(outcome, clusters, ours is not None and ours.spec.frequency)
        self._hold(Rows(table.rows(rows), weights, table.index, kept, people=people), drawn)

    def _own_fit(self, rows: int) -> CohortFit | None:
        """The last step's fit, if it is one of ours and still holds a cohort of so many rows."""
        fitted = self.adapter.fitted if isinstance(self.adapter, OwnAdapter) else None
        return fitted if fitted and fitted.cohort and fitted.cohort.kept.size == rows else None

    def complete(self, table: Columns) -> Array:
        """The rows for which the model has a curve."""
        if not len(table):
            return np.zeros(0, bool)
        model = self.at_rows(table, np.array([np.inf]), None)
        last = np.array(self.summary.last_time)
        chunks = (slice(at, at + _ROW_CHUNK) for at in range(0, len(table), _ROW_CHUNK))
        cumhaz = [model.fitted_lifetimes(chunk)._since_start(last) for chunk in chunks]
        return ~np.isnan(np.concatenate(cumhaz, axis=-1)[0, 0])

    def _hold(self, rows: Rows, drawn: _Drawn) -> None:
        self.cohort, self._held, adapter = rows, (rows, drawn), self.adapter
        if isinstance(adapter, FitterAdapter):
            self.cohort, sampling, owner, self._about_average = sampled(adapter, rows)
            if not self.steps:
                self.refits = Refits(
                    LifelinesRefitter(self.chain, rows.table, drawn.y, sampling, adapter, owner)
                )
                return
        elif drawn.y is None and not (
            isinstance(adapter, OwnAdapter) and adapter.fitted.formula.outcome
        ):
            return
        ours = self._own_fit(rows.kept.size)
        if ours is not None and ours.cohort is not None:
            sampling = ours.spec.sampling(ours.cohort)
        else:
            sampling = design_of(len(rows), rows.weights, drawn.frequency, drawn.clusters, False)
        whole = bool(rows.kept.all())
        self.refits = Refits(
            EstimatorRefitter(self.chain, rows.table, drawn.y, sampling, self.model, whole)
        )

    def to_dict(self) -> Saved:
        """For pickles. The model pickles itself, and its refits are left out."""
        if self._held is None:
            return {"model": self.model, "held": None}
        rows, drawn = self._held
        return {"model": self.model, "held": {"rows": rows.to_dict(), "drawn": drawn._asdict()}}

    @classmethod
    @ignore_float_errors
    def from_dict(cls, saved: Saved) -> WrappedPredictor:
        predictor, held = cls.__new__(cls), saved["held"]
        try:
            if held is None:
                predictor._open(saved["model"], None, None)
            else:
                rows, drawn = Rows.from_dict(held["rows"]), _Drawn(**held["drawn"])
                predictor._open(saved["model"], rows.table, drawn.y)
                predictor._hold(rows, drawn)
        except InputError as error:
            return _Refused(saved, str(error))
        return predictor

    @property
    def events_per_curve(self) -> float:
        return self.adapter.events_per_curve

    def query(self, request: Request) -> Query:
        return self.adapter.query_type(self, request)

    @property
    def roles(self) -> Roles:
        return self.adapter.fitted.roles if isinstance(self.adapter, OwnAdapter) else Roles()

    def doubts_of_average(self) -> list[str]:
        ours = self.cohort and self._own_fit(self.cohort.kept.size)
        return ours.doubts_of_average() if ours else self._about_average

    def doubts_of_rows(self, table: Columns, scenario: Scenario) -> list[str]:
        own = isinstance(self.adapter, OwnAdapter) and self.adapter.fitted
        return own.doubts_of_rows(table, scenario) if own else []

    def table(self, X: TableLike | Columns) -> Columns:
        return read_table(X)

    def covariates(self, table: Columns | None = None) -> list[str]:
        return self.chain.covariates(table)

    def last_seen(self, table: Columns) -> Array:
        return self.adapter.last_seen(self.chain.rows(table))

    def unique_times(self) -> Array:
        return self.adapter.unique_times()

    def notes_on_changing(self, column: str) -> list[str]:
        own = isinstance(self.adapter, OwnAdapter) and self.adapter.fitted
        return own.notes_on_changing(column) if own else []

    def levels(self, column: str) -> list[Level] | None:
        levels = None if self.steps else self.adapter.levels(column)
        if levels is None and self.cohort is not None:
            levels = few_values(self.cohort.table[column])
        return levels or encoded_levels(self.steps, column)

    def risk(self, table: Columns) -> Array:
        if isinstance(self.adapter, FitterAdapter):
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
        elif method is not None and isinstance(self.adapter, FitterAdapter):
            warn(*weights_warnings(self.adapter))
        return ci

    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        if isinstance(method, Bootstrap) and self.refits is not None:
            return self._refitted_at_rows(table, times, self.refits)
        model = self.chain.at_rows(table, times, method)
        notes = list(model.notes)
        if method is None and self.adapter.why_no_errors:
            notes.append(f"No delta or simulation interval: {self.adapter.why_no_errors}.")
        elif method is not None and self.model is not last_step(self.model):
            notes.append(
                "The interval is the last step's. Earlier steps and tuning are held fixed."
            )
        return replace(model, notes=notes)

    def _refitted_at_rows(self, table: Columns, times: Array, refits: Refits) -> ModelAtRows:
        own = self.at_rows(table, times, None)
        # What our own sandwich knows of few clusters holds for a bootstrap too.
        judged = (
            self.at_rows(table, times, "delta") if isinstance(self.adapter, OwnAdapter) else own
        )
        steps = judged.steps and judged.steps._replace(cumhaz_errors=None)

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            if not (number := int(params[0, 0])):
                return own.fitted_lifetimes(rows)
            # A resample may have lacked a level of these rows, or a cause.
            with contextlib.suppress(InputError):
                if (chain := refits.chain(number)).adapter.states == self.states:
                    return chain.at_rows(table, times, None).fitted_lifetimes(rows)
            if self.states:
                return own.lifetimes(np.nan * own.estimates.params[None], rows, None)
            return own.fitted_lifetimes(rows)._scaled(np.array(np.nan))

        estimates = ParameterEstimates(
            np.zeros(1),
            np.zeros((1, 1)),
            refits,
            concentration=judged.estimates.concentration,
            freedom=judged.estimates.freedom,
        )
        notes = refits.refitter.notes()
        return ModelAtRows(
            estimates, lifetimes, serial=True, row_cost=own.row_cost, notes=notes, steps=steps
        )


class _Refused(WrappedPredictor):
    """A pickled model that `wrap` would refuse. It opens, and each question gets the reason."""

    def __init__(self, saved: Saved, reason: str) -> None:
        self.model, self._saved, self._reason = saved["model"], saved, reason

    def to_dict(self) -> Saved:
        return self._saved

    def __getattr__(self, name: str) -> NoReturn:
        raise UnavailableError(vars(self).get("_reason", name))
