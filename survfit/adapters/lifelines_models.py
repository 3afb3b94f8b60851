"""lifelines' regression fitters, as lifetimes."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.base import ModelAdapter, fixed
from survfit.adapters.lifelines_protocols import CoxFitter, Fitter, is_aft, is_cox
from survfit.cohorts.spells import Spells
from survfit.cohorts.summary import FollowUp
from survfit.errors import InputError
from survfit.formula.design import level_numbers
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.laws import LogLogistic, LogNormal, Weibull
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.steps import StepCurve
from survfit.likelihood.risk_sets import RiskSets
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Method

# Each fitter's law, from its two linear predictors.
_LAWS: dict[str, Callable[[dict[str, Array]], Lifetime]] = {
    "WeibullAFTFitter": lambda p: Weibull._unchecked(
        -p["lambda_"] * np.exp(p["rho_"]), np.exp(p["rho_"])
    ),
    "LogLogisticAFTFitter": lambda p: LogLogistic._unchecked(p["alpha_"], np.exp(-p["beta_"])),
    "LogNormalAFTFitter": lambda p: LogNormal._unchecked(p["mu_"], np.exp(p["sigma_"])),
}


def is_fitted(fitter: object) -> bool:
    return hasattr(fitter, "event_observed")


def read_lifelines(fitter: Fitter) -> ModelAdapter:
    inner = vars(fitter).get("_model", fitter)  # CoxPHFitter hands over to the model that it chose.
    if not is_fitted(inner):
        raise InputError(f"This {type(fitter).__name__} is not fitted yet. Call its fit first.")
    if hasattr(inner, "regressors") and hasattr(inner, "_cumulative_hazard"):
        return _Parametric(inner)
    if is_cox(inner):
        return _Cox(inner)
    raise InputError(
        f"{type(fitter).__name__} gives no survival curve that falls for every row. Use one of "
        "lifelines' Cox or parametric regression fitters."
    )


def _follow_up(fitter: Fitter) -> FollowUp:
    """Each kind of fitter, and of censoring, keeps its times under other names."""
    spans = getattr(fitter, "start_stop_and_events", None)
    if spans is not None:
        entry, seen = spans["start"], [spans["stop"]]
    else:
        entry = getattr(fitter, "entries", getattr(fitter, "entry", None))
        seen = [getattr(fitter, name, None) for name in ("durations", "lower_bound", "upper_bound")]
    entry = np.zeros(1) if entry is None else np.asarray(entry, float)
    ends = np.concatenate([each for each in seen if each is not None])
    return FollowUp(float(entry.min()), float(ends[np.isfinite(ends)].max()), bool(entry.any()))


class _Fitter(ModelAdapter):
    def __init__(self, fitter: Fitter) -> None:
        self.fitter = fitter
        strata = getattr(fitter, "strata", None)
        self.strata = list(np.atleast_1d(strata)) if strata else []
        self.summary = _follow_up(fitter)
        self._mappings = list(fitter.regressors.mappings.values())

    def columns(self) -> list[str]:
        listed = (
            each if isinstance(each, list) else sorted(map(str, each.required_variables))
            for each in self._mappings
        )
        covariates = [name for names in listed for name in names if name != "Intercept"]
        return list(dict.fromkeys([*covariates, *self.strata]))

    def levels(self, column: str) -> list[Level] | None:
        for mapping in self._mappings:
            for term, (_, state) in getattr(mapping, "encoder_state", {}).items():
                if "categories" in state and (
                    term == column or term.startswith((f"C({column})", f"C({column},"))
                ):
                    return list(state["categories"])
        return None

    def _complete(self, rows: TableLike | Columns) -> tuple[pd.DataFrame, Array]:
        """lifelines would drop an incomplete row, and code an unseen level as the reference."""
        table, names = read_table(rows), self.columns()
        usable = ~table.missing(names)
        complete = table.take(names, np.flatnonzero(usable))
        for name in names:
            levels = self.levels(name)
            if levels is not None:
                level_numbers(complete[name], levels, complete.index)
        return complete.to_frame().reset_index(drop=True), usable


class _Cox(_Fitter):
    stepped = proportional = True
    why_no_errors = "lifelines reports no errors for the Cox model's baseline. CoxPHFit does"
    fitter: CoxFitter

    def __init__(self, fitter: CoxFitter) -> None:
        super().__init__(fitter)
        self.baseline = fitter.baseline_cumulative_hazard_
        if self.summary.delayed and not hasattr(fitter, "start_stop_and_events"):
            self.baseline = self._baseline_with_entry()

    def _baseline_with_entry(self) -> pd.DataFrame:
        """lifelines' own baseline counts everyone as at risk from time 0."""
        if self.strata:
            raise InputError(
                "lifelines' baseline ignores entry_col. With strata too, use CoxPHFit for each."
            )
        rows = self.fitter._predicted_partial_hazards_
        risk, times, died, weights = (rows[name].to_numpy(float) for name in "PTEW")
        entry = np.minimum(np.asarray(self.fitter.entries, float), times * (1 - 1e-10))
        sets = RiskSets(Spells(entry, times, np.where(died > 0, times, np.inf)))
        return pd.DataFrame(
            np.cumsum(sets.dying(weights) / sets.at_risk(weights * risk)), sets.times
        )

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        frame, usable = self._complete(rows)
        baseline = self.baseline
        ratio, stratum = np.full(usable.size, np.nan), np.zeros(usable.size, int)
        if usable.any():
            with warnings.catch_warnings(action="ignore"):
                ratio[usable] = self.fitter.predict_partial_hazard(frame).sort_index()
        last = np.full(baseline.shape[1], self.summary.last_time)
        if self.strata and baseline.shape[1] > 1:
            keys = (
                pd.MultiIndex.from_frame(frame[self.strata])
                if len(self.strata) > 1
                else frame[self.strata[0]]
            )
            stratum[usable] = pd.Index(list(baseline.columns)).get_indexer(keys)
            if np.any(stratum < 0):
                raise InputError(
                    f"Some rows are in a stratum of {self.strata} that was not fitted."
                )
        jumps = np.diff(baseline.ffill().fillna(0).to_numpy().T, axis=1, prepend=0)
        steps = baseline.index.to_numpy(float)
        shared = np.zeros((1, 1, 1), int)

        def lifetimes(chunk: slice) -> Lifetime:
            row = stratum[None, None, chunk] if self.strata else shared
            return StepCurve(steps, jumps, last, row, ratio[None, None, chunk])

        return fixed(lifetimes)


class _Parametric(_Fitter):
    def __init__(self, fitter: Fitter) -> None:
        super().__init__(fitter)
        kind, parts = type(fitter).__name__, fitter.params_.index.get_level_values(0)
        # The places of each parameter's coefficients. Pickled lifetimes hold this name.
        self.slots = {name: np.flatnonzero(parts == name) for name in parts.unique()}
        self.law = _LAWS.get(kind)
        shape = fitter._ancillary_parameter_name if is_aft(fitter) else None
        one_shape = self.law is not None and len(self.slots[shape]) == 1
        self.stretches_time = one_shape
        self.proportional = one_shape and kind == "WeibullAFTFitter"
        covariance = np.asarray(fitter.variance_matrix_, float)
        if not np.allclose(
            np.sqrt(np.abs(np.diag(covariance))), fitter.standard_errors_, rtol=1e-6
        ):
            self.why_no_errors = "lifelines keeps no robust covariance matrix, only its diagonal"
            covariance = np.zeros_like(covariance)
        # The parameters are varied in standard errors, whatever the units of the covariates.
        errors = np.sqrt(np.abs(np.diag(covariance)))
        self.errors = np.where(errors > 0, errors, 1)
        self.estimates = ParameterEstimates(
            np.zeros(errors.size), covariance / np.outer(self.errors, self.errors)
        )

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        frame, usable = self._complete(rows)
        design = np.full((usable.size, len(self.errors)), np.nan)
        if usable.any():
            with warnings.catch_warnings(action="ignore"):
                coded = self.fitter.regressors.transform_df(frame)
                design[usable] = coded[self.fitter.params_.index]

        def lifetimes(shifts: Array, chunk: slice, weights: Array | None) -> Lifetime:
            params, part = self.fitter.params_.to_numpy() + shifts * self.errors, design[chunk]
            if self.law is None:
                return _FromFitter(self, params[0], part, np.arange(len(part))[None, None])
            predictors = {
                name: (params[:, places] @ design[chunk, places].T)[:, None]
                for name, places in self.slots.items()
            }
            return self.law(predictors)

        return ModelAtRows(self.estimates, lifetimes, serial=self.law is None)


class _FromFitter(Lifetime):
    """Any parametric fitter, through the cumulative hazard by which lifelines defines one."""

    def __init__(self, adapter: _Parametric, params: Array, design: Array, row: Array) -> None:
        self._reader, self._params, self._design, self._row = adapter, params, design, row
        self._batch = row.shape
        cuts = getattr(adapter.fitter, "breakpoints", None)
        cuts = np.asarray([] if cuts is None else cuts, float)
        self._breaks = cuts[np.isfinite(cuts)]

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        return _FromFitter(
            self._reader, self._params, self._design, select(self._row, shape, index)
        )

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
        before = np.where(age == 0, 0, self._call("_cumulative_hazard", age))
        total = self._call("_cumulative_hazard", age + wait)
        # lifelines bounds its logs, so its curves level off at about 1e-25 and never reach 0.
        return np.where(total > 55, np.inf, np.maximum(total - before, 0) * (wait > 0))
