"""lifelines' regression fitters: their lifetimes, and how to fit one again."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survfit._columns import read_table
from survfit._validation import Array
from survfit.adapters.base import ModelAdapter, fixed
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
_LAWS = {
    "WeibullAFTFitter": lambda p: Weibull._unchecked(
        -p["lambda_"] * np.exp(p["rho_"]), np.exp(p["rho_"])
    ),
    "LogLogisticAFTFitter": lambda p: LogLogistic._unchecked(p["alpha_"], np.exp(-p["beta_"])),
    "LogNormalAFTFitter": lambda p: LogNormal._unchecked(p["mu_"], np.exp(p["sigma_"])),
}


def is_fitted(fitter: Any) -> bool:
    return hasattr(fitter, "event_observed")


def read_lifelines(fitter: Any) -> ModelAdapter:
    inner = vars(fitter).get("_model", fitter)  # CoxPHFitter hands over to the model that it chose.
    if not is_fitted(inner):
        raise InputError(f"This {type(fitter).__name__} is not fitted yet. Call its fit first.")
    if hasattr(inner, "regressors") and hasattr(inner, "_cumulative_hazard"):
        return _Parametric(inner)
    if hasattr(inner, "baseline_cumulative_hazard_"):
        return _Cox(inner)
    raise InputError(
        f"{type(fitter).__name__} gives no survival curve that falls for every row. Use one of "
        "lifelines' Cox or parametric regression fitters."
    )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"):
        yield


class _Fitter(ModelAdapter):
    def __init__(self, fitter: Any) -> None:
        self.fitter = fitter
        self.strata = list(np.atleast_1d(fitter.strata)) if getattr(fitter, "strata", None) else []
        spans = getattr(fitter, "start_stop_and_events", None)
        entry = (
            spans["start"]
            if spans is not None
            else getattr(fitter, "entries", getattr(fitter, "entry", None))
        )
        entry = np.zeros(1) if entry is None else np.asarray(entry, float)
        seen = [getattr(fitter, name, None) for name in ("durations", "lower_bound", "upper_bound")]
        ends = np.concatenate(
            [each for each in ([spans["stop"]] if spans is not None else seen) if each is not None]
        )
        self.summary = FollowUp(
            float(entry.min()), float(ends[np.isfinite(ends)].max()), bool(entry.any())
        )
        self._mappings = list(fitter.regressors.mappings.values())

    def columns(self) -> list[str]:
        listed = (
            each if isinstance(each, list) else sorted(map(str, each.required_variables))
            for each in self._mappings
        )
        return list(
            dict.fromkeys(
                [*(name for names in listed for name in names if name != "Intercept"), *self.strata]
            )
        )

    def levels(self, column: str) -> list[Any] | None:
        for mapping in self._mappings:
            for term, (_, state) in getattr(mapping, "encoder_state", {}).items():
                if "categories" in state and (
                    term == column or term.startswith((f"C({column})", f"C({column},"))
                ):
                    return list(state["categories"])
        return None

    def _complete(self, rows: Any) -> tuple[pd.DataFrame, Array]:
        """lifelines would drop a row with a gap, and code an unseen level as the reference."""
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

    def __init__(self, fitter: Any) -> None:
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

    def at_rows(self, rows: Any, times: Array, method: Method) -> ModelAtRows:
        frame, usable = self._complete(rows)
        baseline = self.baseline
        ratio, stratum = np.full(usable.size, np.nan), np.zeros(usable.size, int)
        if usable.any():
            with _quiet():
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

        def lifetimes(run: slice) -> Lifetime:
            row = stratum[None, None, run] if self.strata else shared
            return StepCurve(steps, jumps, last, row, ratio[None, None, run])

        return fixed(lifetimes)


class _Parametric(_Fitter):
    def __init__(self, fitter: Any) -> None:
        super().__init__(fitter)
        kind, parts = type(fitter).__name__, fitter.params_.index.get_level_values(0)
        self.slots = {name: np.flatnonzero(parts == name) for name in parts.unique()}
        self.law = _LAWS.get(kind)
        one_shape = self.law is not None and len(self.slots[fitter._ancillary_parameter_name]) == 1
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

    def at_rows(self, rows: Any, times: Array, method: Method) -> ModelAtRows:
        frame, usable = self._complete(rows)
        design = np.full((usable.size, len(self.errors)), np.nan)
        if usable.any():
            with _quiet():
                design[usable] = self.fitter.regressors.transform_df(frame)[
                    self.fitter.params_.index
                ]

        def lifetimes(shifts: Array, run: slice, weights: Array | None) -> Lifetime:
            params = self.fitter.params_.to_numpy() + shifts * self.errors
            if self.law is not None:
                return self.law(
                    {
                        name: (params[:, slot] @ design[run, slot].T)[:, None]
                        for name, slot in self.slots.items()
                    }
                )
            return _FromFitter(
                self, params[0], design[run], np.arange(len(design[run]))[None, None]
            )

        return ModelAtRows(self.estimates, lifetimes, serial=self.law is None)


class _FromFitter(Lifetime):
    """Any parametric fitter, through the cumulative hazard by which lifelines defines one."""

    def __init__(self, reader: _Parametric, params: Array, design: Array, row: Array) -> None:
        self._reader, self._params, self._design, self._row = reader, params, design, row
        self._batch = row.shape
        cuts = getattr(reader.fitter, "breakpoints", None)
        cuts = np.asarray([] if cuts is None else cuts, float)
        self._breaks = cuts[np.isfinite(cuts)]

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        return _FromFitter(
            self._reader, self._params, self._design, select(self._row, shape, index)
        )

    def _call(self, name: str, time: Array) -> Array:
        row, time = np.broadcast_arrays(self._row, time)
        slots, design = self._reader.slots, self._design[row.ravel()]
        params, columns = (
            {key: each[..., slot] for key, slot in slots.items()} for each in (self._params, design)
        )
        with _quiet():
            values = getattr(self._reader.fitter, name)(
                params, np.clip(time.ravel(), 1e-300, 1e150), columns
            )
        return np.asarray(values, float).reshape(time.shape)

    def _log_hazard(self, time: Array) -> Array:
        return np.log(self._call("_hazard", time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        before = np.where(age == 0, 0, self._call("_cumulative_hazard", age))
        total = self._call("_cumulative_hazard", age + wait)
        # lifelines bounds its logs, so its curves level off at about 1e-25 where ours would reach
        # 0.
        return np.where(total > 55, np.inf, np.maximum(total - before, 0) * (wait > 0))


def fit_again(fitter: Any, frame: pd.DataFrame, spells: Spells | None) -> Any:
    """A fitted copy. A new fitter takes `spells`, and a fitted one its own columns and formula."""
    fresh = copy.deepcopy(fitter)
    if is_fitted(fitter):
        names = ("duration_col", "event_col", "entry_col", "weights_col")
        options = {name: getattr(fitter, name, None) for name in names}
        formulas = {
            name: each if isinstance(each, list) else str(each.formula)
            for name, each in fitter.regressors.mappings.items()
        }
        if hasattr(fitter, "baseline_estimation_method"):
            options |= {"formula": _formula_or_none(formulas["beta_"]), "strata": fitter.strata}
        elif hasattr(fitter, "_ancillary_parameter_name"):
            main, shape = (
                formulas[name]
                for name in (fitter._primary_parameter_name, fitter._ancillary_parameter_name)
            )
            options |= {
                "formula": _formula_or_none(main),
                "ancillary": shape if isinstance(shape, str) else True,
            }
        else:
            options["regressors"] = {
                name: [x for x in each if x != "Intercept"] if isinstance(each, list) else each
                for name, each in formulas.items()
            }
        if getattr(fitter, "cluster_col", None):
            options["cluster_col"] = fitter.cluster_col
        needed = [
            *(read_lifelines(fitter).columns() or ()),
            *(value for key, value in options.items() if key.endswith("_col") and value),
        ]
        frame = frame[[name for name in frame if name in needed]]
        if options["duration_col"] not in frame:
            raise InputError(
                "To fit this lifelines model again, pass the frame that it was fitted to."
            )
    elif spells is None or np.any((spells.upper > spells.lower) & (spells.upper < np.inf)):
        raise InputError("A new lifelines fitter needs y=sf.Surv(...). Or pass one that is fitted.")
    else:
        outcome = {"duration_col": spells.lower, "event_col": spells.upper < np.inf}
        outcome |= {"entry_col": spells.entry} if spells.entry.any() else {}
        frame, options = frame.assign(**outcome), {name: name for name in outcome}
    with _quiet():
        return fresh.fit(frame.reset_index(drop=True), **options)


def _formula_or_none(covariates: str | list[str]) -> str | None:
    return covariates if isinstance(covariates, str) else None
