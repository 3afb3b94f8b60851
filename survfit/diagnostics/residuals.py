"""The figures of a regression's residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import Array
from survfit.cohorts.spells import Spells
from survfit.diagnostics.goodness_of_fit import column_of, named_levels, refuse_intervals
from survfit.diagnostics.smoothing import spline_trend
from survfit.errors import InputError
from survfit.fitting.base import CohortFit
from survfit.likelihood.risk_sets import RiskSets
from survfit.rendering.plots import canvas, scatter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEVELS = 30


def cox_snell(fitted: CohortFit, cumhaz: Array, ax: Axes | None) -> Axes:
    """Each residual runs from its row's own entry, so on that scale everyone enters at 0."""
    cohort: Any = fitted.cohort
    refuse_intervals(cohort, "A Cox-Snell plot", "Draw kind='martingale' instead.")
    weights = cohort.row_weights()
    sets = RiskSets(Spells(np.zeros(cumhaz.size), cumhaz, np.where(cohort.died, cumhaz, np.inf)))
    deaths, at_risk = sets.dying(weights), sets.at_risk(weights)
    total = np.cumsum(deaths / at_risk)
    frame = pd.DataFrame({"x": sets.times, "estimate": total, "line": sets.times})
    if not fitted.sampling_weights and cohort.clusters is None:
        factor = np.exp(special.ndtri(0.975) * np.sqrt(np.cumsum(deaths / at_risk**2)) / total)
        frame = frame.assign(lower=total / factor, upper=total * factor)
    frame = pd.concat([frame[:1] * 0, frame], ignore_index=True)
    names = ("Nelson-Aalen estimate", "If the model holds")
    labels = ("Cox-Snell residual", "Cumulative hazard")
    return scatter.against_line(frame, names, labels, ax, steps=True)


def scattered(fitted: CohortFit, residuals: pd.Series, against: Any, ax: Axes | None) -> Axes:
    """Martingale or deviance residuals against a column, or else the risk score."""
    cohort: Any = fitted.cohort
    if against is None:
        title, values = "Risk score", pd.Series(fitted.risk(cohort.table))
    else:
        title, values = column_of("against", against, cohort)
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
