"""Fitting copies of a lifelines fitter, whose formula and columns are arguments of its `fit`."""

from __future__ import annotations

import copy
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.adapters.lifelines_base import FittedRows, FitterAdapter
from survfit.adapters.lifelines_outcomes import Outcomes
from survfit.adapters.lifelines_protocols import (
    Fitter,
    ancestor,
    censoring,
    is_parametric,
    is_time_varying,
)
from survfit.cohorts.spells import Spells
from survfit.errors import ConvergenceError, InputError

_METHODS = {"right": "fit", "left": "fit_left_censoring", "interval": "fit_interval_censoring"}
_CONSTANT = 1e-8  # lifelines does not scale a column that varies less.


def fit_new(fitter: Fitter, frame: pd.DataFrame, spells: Spells | None) -> Fitter:
    """A copy of an unfitted fitter, fitted to every column of the frame."""
    if spells is None:
        raise InputError("A new lifelines fitter needs y=sf.Surv(...). Or pass one that is fitted.")
    kind = "interval" if spells.interval_censored.any() else "right"
    columns = _outcome_columns(fitter, Outcomes.of_spells(spells, kind, np.ones(len(frame))), kind)
    whole, roles = frame.reset_index(drop=True).assign(**columns), {name: name for name in columns}
    try:
        with warnings.catch_warnings(action="ignore"):
            return getattr(copy.deepcopy(fitter), _METHODS[kind])(whole, **roles)
    except (ValueError, TypeError, AttributeError, AssertionError, NotImplementedError) as error:
        failure = ConvergenceError if type(error).__name__ == "ConvergenceError" else InputError
        raise failure(
            f"lifelines cannot fit this {type(fitter).__name__} to every column of X: "
            f"{str(error).strip()} To give it a formula or options, pass one that is fitted."
        ) from None


def _outcome_columns(fitter: Fitter, outcomes: Outcomes, kind: str) -> dict[str, Array]:
    """The outcome's columns, each named as the argument of `fit` that takes it."""
    columns = {"event_col": outcomes.event > 0}
    if np.any(outcomes.weights != 1):
        columns["weights_col"] = outcomes.weights
    if is_time_varying(fitter):
        return columns | {"start_col": outcomes.entry, "stop_col": outcomes.time}
    if outcomes.entry.any():
        columns["entry_col"] = outcomes.entry
    if kind == "interval":
        return columns | {"lower_bound_col": outcomes.time, "upper_bound_col": outcomes.upper}
    return columns | {"duration_col": outcomes.time}


def fit_again(adapter: FitterAdapter, rows: FittedRows) -> tuple[Array, float]:
    """The parameters and the log-likelihood of a copy of a fitted model.

    It is fitted to the design itself. So levels, bases and knots stay those of the first fit.
    """
    fitter, kind = adapter.fitter, censoring(adapter.fitter)
    if not rows.design.shape[1]:
        return np.empty(0), fitter.log_likelihood_
    blank, columns = copy.copy(fitter), _outcome_columns(fitter, rows.outcomes, kind)
    frame = pd.DataFrame(rows.design).add_prefix("x")
    names, roles = np.array(frame.columns), {name: name for name in columns}
    frame = frame.assign(**columns)
    if is_parametric(fitter):
        if adapter.strata:
            frame = _indexed_by_strata(frame, adapter.coding.keys, rows.stratum)
        _fit_parametric(blank, frame, names, roles)
    else:
        if adapter.strata:
            frame["stratum"], blank.strata = rows.stratum, "stratum"
        blank.fit(frame, **roles)
    return blank.params_.to_numpy(float), blank.log_likelihood_


def _indexed_by_strata(frame: pd.DataFrame, keys: pd.DataFrame, stratum: Array) -> pd.DataFrame:
    """A parametric fitter finds each stratum in the index, and needs the rows in its order."""
    if np.unique(stratum).size < len(keys):
        raise ValueError("A stratum has no rows.")
    index = [pd.Index(keys[name].iloc[stratum]) for name in keys]
    return frame.set_index(index).sort_index(kind="stable")


def _fit_parametric(
    blank: Fitter, frame: pd.DataFrame, names: Array, roles: dict[str, str]
) -> None:
    """By the method that all parametric fitters share, from the parameters that it has."""
    spread = frame[names].std().to_numpy()
    if np.any((spread < _CONSTANT) & (blank._norm_std.to_numpy() != 1)):
        raise ValueError("A covariate is constant.")
    start = blank.params_.to_numpy() * np.where(spread < _CONSTANT, 1, spread)
    parts = blank.params_.index.get_level_values(0)
    vars(blank).update(fit_intercept=False, _FAST_MEDIAN_PREDICT=False)
    fit = partial(
        getattr(ancestor(blank, "ParametricRegressionFitter"), _METHODS[censoring(blank)]),
        blank,
        frame,
        regressors={name: names[parts == name].tolist() for name in parts.unique()},
        initial_point={name: start[parts == name] for name in parts.unique()},
        **roles,
    )
    if blank._scipy_fit_method == "SLSQP":
        # From so near a start, its usual tolerance can stop it before it has moved.
        with suppress(ValueError):  # A flat likelihood may not allow a finer one.
            fit(fit_options={"ftol": 1e-10})
            return
    fit()
