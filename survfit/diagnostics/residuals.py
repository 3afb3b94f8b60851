"""The residuals of a regression, and their figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.spells import Spells
from survfit.diagnostics.goodness_of_fit import named_levels
from survfit.diagnostics.smoothing import spline_trend
from survfit.errors import InputError, check_choice
from survfit.fitting.base import CohortFit
from survfit.fitting.step_curves import StepFit
from survfit.likelihood.risk_sets import RiskSets
from survfit.rendering.plots import canvas, scatter
from survfit.uncertainty.limits import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ResidualKind: TypeAlias = Literal["cox_snell", "martingale", "deviance"]

_MAX_LEVELS = 30


def residuals_of(fitted: CohortFit, kind: str) -> pd.Series:
    """They are named for their kind, which may be spelt as other packages do."""
    if isinstance(kind, str):
        kind = kind.lower().replace("-", "_").replace("coxsnell", "cox_snell")
    check_choice("kind", kind, get_args(ResidualKind))
    cohort = fitted.require_cohort("A residual")
    cumhaz = _accrued(fitted, cohort)
    martingale = cohort.died - cumhaz
    deviance = np.sign(martingale) * np.sqrt(
        np.maximum(-2 * (martingale + special.xlogy(cohort.died, cumhaz)), 0)
    )
    values = {"cox_snell": cumhaz, "martingale": martingale, "deviance": deviance}[kind]
    return pd.Series(values, cohort.table.index, name=kind)


def _accrued(fitted: CohortFit, cohort: Cohort) -> Array:
    """Each row's cumulative hazard, from its entry to its exit."""
    if isinstance(fitted, StepFit) and (data := fitted.risk_set_data):
        # The fit's own risk sets say which steps a row meets, where times differ by rounding.
        risks = data.risks(fitted.estimates.params)
        return risks * data.sets.while_at_risk(fitted.baselines.jumps)
    lifetimes = fitted.at_rows(cohort.table, np.array([np.inf]), None).fitted_lifetimes()
    entry, lower, upper = cohort.spells
    cumhaz = lifetimes._cumhaz(entry, np.maximum(lower - entry, 0))[0, 0]
    if (inexact := cohort.spells.interval_censored).any():
        # Take the mean of the unit exponential, given that it fell in the interval.
        within = lifetimes._cumhaz(lower, np.where(inexact, upper - lower, 0))[0, 0]
        cumhaz = cumhaz + 1 - 1 / special.exprel(within)
    return cumhaz


def plot_cox_snell(fitted: CohortFit, cumhaz: Array, ax: Axes | None) -> Axes:
    """Each residual runs from its row's own entry, so on that scale everyone enters at 0."""
    cohort = fitted.require_cohort("A residual")
    cohort.refuse_intervals("A Cox-Snell plot", "Draw kind='martingale' instead.")
    weights = cohort.row_weights()
    sets = RiskSets(Spells(np.zeros(cumhaz.size), cumhaz, np.where(cohort.died, cumhaz, np.inf)))
    deaths, at_risk = sets.dying(weights), sets.at_risk(weights)
    total = np.cumsum(deaths / at_risk)
    frame = pd.DataFrame({"x": sets.times, "estimate": total, "line": sets.times})
    if fitted.spec.frequency and cohort.units is None:
        factor = np.exp(critical_value(0.95) * np.sqrt(np.cumsum(deaths / at_risk**2)) / total)
        frame = frame.assign(lower=total / factor, upper=total * factor)
    frame = pd.concat([frame[:1] * 0, frame], ignore_index=True)
    names = ("Nelson-Aalen estimate", "If the model holds")
    labels = ("Cox-Snell residual", "Cumulative hazard")
    return scatter.against_line(frame, names, labels, ax, steps=True)


def plot_against(
    fitted: CohortFit, residuals: pd.Series, against: str | pd.Series | None, ax: Axes | None
) -> Axes:
    """Martingale or deviance residuals against a column, or else the risk score."""
    cohort = fitted.require_cohort("A residual")
    if against is None:
        title, values = "Risk score", pd.Series(fitted.risk(cohort.table))
    else:
        title, values = cohort.column_of("against", against)
    measured = values.dtype.kind in "iuf" and values.nunique() > canvas.MAX_SERIES
    names, x = ([], values.to_numpy(float, na_value=np.nan)) if measured else named_levels(values)
    if len(names) > _MAX_LEVELS:
        raise InputError(f"{title} has {len(names):,} levels, but the limit is {_MAX_LEVELS}.")
    known = np.isfinite(x)
    x, y, weights = x[known], residuals.to_numpy()[known], cohort.row_weights()[known]
    if not known.all():
        title += f" (unknown in {np.sum(~known):,} of {known.size:,} rows)"

    trend = None
    # Censoring shifts the mean of deviance residuals from 0, so their trend would mislead.
    if residuals.name == "martingale" and measured:
        at = np.linspace(x.min(), x.max(), 101)
        smooth = spline_trend(x, y, weights, at)[0]
        trend = pd.DataFrame({"x": at, "estimate": smooth, "name": "Smoothed mean"})
    elif residuals.name == "martingale":
        means = np.bincount(x, weights * y) / np.bincount(x, weights)
        trend = pd.DataFrame({"x": np.arange(len(names)), "estimate": means, "name": "Mean"})
    if not measured:  # Rows of one level are spread sideways, so that they can be seen.
        x = x + np.random.default_rng(0).uniform(-0.2, 0.2, x.size)
    outcomes = np.where(cohort.died[known], "Event", "Censored")
    points = pd.DataFrame({"x": x, "y": y, "name": outcomes})
    y_label = f"{str(residuals.name).capitalize()} residual"
    ax = scatter.residuals(points, trend, title, y_label, ax)
    if names:
        scatter.name_levels(ax, names)
    return scatter.expected_level(ax, 0)
