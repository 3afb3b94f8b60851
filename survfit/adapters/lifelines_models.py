"""lifelines' parametric regression fitters, as lifetimes. Pickles name this module's classes."""

from __future__ import annotations

import re
import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from survfit._columns import Columns, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.lifelines_base import FittedRows, FitterAdapter
from survfit.adapters.lifelines_cox import CoxAdapter
from survfit.adapters.lifelines_laws import Law, law_of
from survfit.adapters.lifelines_outcomes import Outcomes
from survfit.adapters.lifelines_protocols import (
    Fitter,
    ancestor,
    has_steps,
    inner_model,
    is_fitted,
    is_parametric,
)
from survfit.errors import InputError
from survfit.formula.design import few_values
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Method

# The last release that is known to lay out its covariance as `covariance_of` says.
_LAST_KNOWN = (0, 30, 3)
# lifelines bounds its logs, so a curve may level off at about 1e-25 and never reach 0.
_NOBODY_LEFT = 55
_Cox = CoxAdapter  # The name that pickles of the first release hold.


def read_lifelines(
    fitter: Fitter, table: Columns | None = None, y: Array | None = None
) -> FitterAdapter:
    """The fitted rows, if they are given, make up for what lifelines does not keep."""
    inner, name = inner_model(fitter), type(fitter).__name__
    if ancestor(inner, "UnivariateFitter"):
        raise InputError(
            f"{name} has no covariates, and wrap takes lifelines' regression fitters. Fit one of "
            "survfit's models to '~ 1', as in sf.KaplanMeier('Surv(time, event) ~ 1')."
        )
    if not is_fitted(inner) or not hasattr(inner, "confidence_intervals_"):
        raise InputError(f"This {name} is not fitted yet. Call its fit first.")
    if is_parametric(inner):
        return _Parametric(inner, table, y)
    if has_steps(inner):
        return CoxAdapter(inner, table, y)
    raise InputError(
        f"{name} gives no survival curve that falls for every row. Use one of "
        "lifelines' Cox or parametric regression fitters."
    )


def covariance_of(fitter: Fitter) -> Array | str:
    """That of a parametric fitter's `params_`, or the reason that there is none.

    lifelines takes its derivatives in the alphabetical order of the parameters' names, and labels
    them in the order of its `regressors`. Where those differ, its own errors are mixed up.
    """
    if fitter.robust:
        return "lifelines keeps no robust covariance matrix, only its diagonal"
    order = np.argsort(fitter.params_.index.get_level_values(0).to_numpy(str), kind="stable")
    version = re.findall(r"\d+", sys.modules["lifelines"].__version__)[:3]
    if np.any(np.diff(order) < 0) and tuple(map(int, version)) > _LAST_KNOWN:
        return "the order of this fitter's covariance is not known in this version of lifelines"
    places = np.argsort(order)
    information = fitter._hessian_[np.ix_(places, places)]
    varied = np.diag(information) != 0
    if ancestor(fitter, "CRCSplineFitter"):  # This intercept only moves the knots, so it is held.
        varied &= [key != ("beta_", "Intercept") for key in fitter.params_.index]
    cells = np.ix_(varied, varied)
    sizes = np.sqrt(np.diag(information)[varied])
    scaled = information[cells] / np.outer(sizes, sizes)
    if not np.isfinite(scaled).all() or np.any(np.linalg.eigvalsh(scaled) < 1e-12):
        return "lifelines' covariance is singular or negative, so the data do not pin this fit down"
    covariance, sizes = np.zeros_like(information), sizes * fitter._norm_std.to_numpy()[varied]
    covariance[cells] = np.linalg.inv(scaled) / np.outer(sizes, sizes)
    return covariance


class _Parametric(FitterAdapter):
    """It has `learnt` its parameters."""

    def __init__(self, fitter: Fitter, table: Columns | None, y: Array | None) -> None:
        super().__init__(fitter)
        self._group_ends: dict[str, pd.Series] = {}
        parts = fitter.params_.index.get_level_values(0)
        # The places of each parameter's coefficients. Pickled lifetimes hold this name.
        self.slots = {name: np.flatnonzero(parts == name) for name in parts.unique()}
        self.learnt = (fitter.params_.to_numpy(float),)
        covariates = fitter.params_.index.get_level_values(1)
        self._constant = {
            name for name, places in self.slots.items() if list(covariates[places]) == ["Intercept"]
        }
        if law := law_of(fitter):
            self._read_law(law)
            if table is not None and not (self.strata or self._constant.issuperset(law.shapes)):
                with suppress(InputError):  # The rows may lack the outcome.
                    self._find_group_ends(law, table, Outcomes.read(fitter, table, y))
        elif self.strata:
            raise InputError("A fitter with a curve of your own cannot be wrapped with strata.")
        covariance = covariance_of(fitter)
        if isinstance(covariance, str):
            self.why_no_errors, covariance = covariance, np.zeros((len(parts), len(parts)))
        # The parameters are varied in standard errors, whatever the units of the covariates.
        errors = np.sqrt(np.diag(covariance))
        self.errors = np.where(errors > 0, errors, 1)
        self.estimates = ParameterEstimates(
            np.zeros(errors.size), covariance / np.outer(self.errors, self.errors)
        )

    def _read_law(self, law: Law) -> None:
        fitter = self.fitter
        plain = bool(self.strata) or self._constant.issuperset(law.shapes)
        self.proportional = plain and law.proportional
        self.stretches_time = plain and law.stretches_time
        if self.strata:
            values = fitter.strata_values
            order = self.coding.strata_of(pd.DataFrame(values, columns=self.coding.strata))
            # The place of each shape's coefficient, by shape and then by stratum.
            self._by_stratum = np.empty((len(law.shapes), order.size), int)
            for shape, places in enumerate(self._by_stratum, law.first_number):
                names = (fitter._strata_labeler(value, shape) for value in values)
                places[order] = [self.slots[name][0] for name in names]
        if law.falls and plain:
            design = np.ones((self.coding.count, len(fitter.params_)))
            shapes = self._shapes(law, self.learnt[0][None], design, np.arange(len(design)))
            if law.falls(shapes):
                self.warning_messages = [
                    "This spline's cumulative hazard falls somewhere, so its survival rises. If it "
                    "falls for good, it is held level instead. Fit it with fewer knots."
                ]

    def _find_group_ends(self, law: Law, table: Columns, outcomes: Outcomes) -> None:
        """A group with a shape of its own is known only as far as it was followed."""
        if not outcomes.are(self.outcomes):
            return
        for name in {name for shape in law.shapes for name in self.coding.by_parameter[shape]}:
            if self.levels(name) or few_values(table[name]):
                groups = np.asarray(table.raw(name), object)
                self._group_ends[name] = pd.Series(outcomes.last_seen).groupby(groups).max()

    def last_seen(self, rows: TableLike | Columns) -> Array:
        table, last = read_table(rows), super().last_seen(rows)
        for name, ends in self._group_ends.items():
            own = pd.Series(np.asarray(table.raw(name), object)).map(ends.to_dict())
            last = np.fmin(last, own.to_numpy(float))
        return last

    def learn(self, params: Array, rows: FittedRows) -> tuple[Array, ...]:
        return (params,)

    def _predictor(self, name: str, params: Array, design: Array) -> Array:
        places = self.slots[name]
        return (params[:, places] @ design[:, places].T)[:, None]

    def _shapes(self, law: Law, params: Array, design: Array, stratum: Array) -> list[Array]:
        if self.strata:
            return [params[:, None, places[stratum]] for places in self._by_stratum]
        # A shape that all rows share is kept as one value, which saves integrals.
        ones = np.ones((1, design.shape[1]))
        return [
            self._predictor(name, params, ones if name in self._constant else design)
            for name in law.shapes
        ]

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        coded, law = self.coding.code(read_table(rows)), law_of(self.fitter)

        def lifetimes(shifts: Array, chunk: slice, weights: Array | None) -> Lifetime:
            params, design = self.learnt[0] + shifts * self.errors, coded.design[chunk]
            if law is None:
                return _FromFitter.of(self, params[0], design)
            shapes = self._shapes(law, params, design, coded.stratum[chunk])
            return law.lifetime(self._predictor(law.main, params, design), shapes)

        return ModelAtRows(self.estimates, lifetimes, serial=law is None)


class _FromFitter(Lifetime):
    """A user's own fitter, through the cumulative hazard by which lifelines defines one.

    Such a formula may break down at huge times, so it is trusted only until nobody is left. For
    each row of the design, that is by the time in `_gone`.
    """

    _gone: Array | None = None

    def __init__(self, adapter: _Parametric, params: Array, design: Array, row: Array) -> None:
        self._reader, self._params, self._design, self._row = adapter, params, design, row
        self._batch = row.shape
        cuts = getattr(adapter.fitter, "breakpoints", None)
        cuts = np.asarray([] if cuts is None else cuts, float)
        self._breaks = cuts[np.isfinite(cuts)]

    @classmethod
    def of(cls, adapter: _Parametric, params: Array, design: Array) -> _FromFitter:
        lifetime = cls(adapter, params, design, np.arange(len(design))[None, None])
        probes = adapter.summary.last_time * 2 ** np.arange(30)[:, None] ** 1.5
        cumhaz = lifetime._call("_cumulative_hazard", probes)[0]
        lifetime._gone = np.where(cumhaz > _NOBODY_LEFT, probes, np.inf).min(axis=0)
        return lifetime

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        row = select(self._row, shape, index)
        chosen = _FromFitter(self._reader, self._params, self._design, row)
        chosen._gone = self._gone
        return chosen

    def _call(self, name: str, time: Array) -> Array:
        row, time = np.broadcast_arrays(self._row, time)
        places, design = self._reader.slots, self._design[row.ravel()]
        params, columns = (
            {key: each[..., at] for key, at in places.items()} for each in (self._params, design)
        )
        with warnings.catch_warnings(action="ignore"):
            values = getattr(self._reader.fitter, name)(
                params, np.clip(time.ravel(), 1e-300, 1e150), columns
            )
        return np.asarray(values, float).reshape(time.shape)

    def _log_hazard(self, time: Array) -> Array:
        return np.log(self._call("_hazard", time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        until = age + wait
        before = np.where(age == 0, 0, self._call("_cumulative_hazard", age))
        total = self._call("_cumulative_hazard", until)
        over = (total > _NOBODY_LEFT) & (total - before > _NOBODY_LEFT / 2)
        if self._gone is not None:
            over |= (until > self._gone[self._row]) & ~(total > _NOBODY_LEFT)
        complete = ~np.isnan(self._design.sum(axis=1))[self._row]
        broken = np.isnan(total) & ~over & (until > 0) & complete
        if broken.any():
            raise InputError(
                "This fitter's cumulative hazard is not a number at time "
                f"{np.broadcast_to(until, broken.shape)[broken].min():.3g}, when some are still "
                "alive. Give `until`, or mend its formula for long times."
            )
        cumhaz = np.where(over, np.inf, np.maximum(total - before, 0))
        return np.where(complete, np.where(wait == 0, 0 * age, cumhaz), np.nan)
