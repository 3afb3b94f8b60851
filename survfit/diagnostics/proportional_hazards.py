"""Checks of the two assumptions that most life expectancies rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats

from survfit._validation import Array, ignore_float_errors
from survfit.diagnostics.smoothing import spline_trend
from survfit.errors import InputError, check_choice, listing, warn
from survfit.fitting.cox import cox_problem
from survfit.fitting.data import FitData, check_converged, check_in_memory
from survfit.formula.parse import clock_label
from survfit.models.cox import CoxPHFit
from survfit.rendering import numbers
from survfit.rendering.plots import scatter
from survfit.rendering.table import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPAN = 0.65
_MAX_SMOOTHED, _MAX_NEIGHBOURS = 1000, 4000


@dataclass(frozen=True)
class Schoenfeld:
    """A row for each death: its time, weight, centred 1 - KM(t-), and residuals."""

    names: list[str]
    times: Array
    weights: Array
    transform: Array
    residuals: Array
    coefficients: Array
    covariance: Array
    clock: str

    @classmethod
    def of(cls, formula: str, data: Any, weights: str | None, missing: str) -> Schoenfeld:
        settings = CoxPHFit(formula, weights=weights, missing=missing).get_params()
        reading = FitData("The test of proportional hazards", settings, data, None, None)
        problem, design, matrix, scaling = cox_problem(reading)
        if not design.names:
            raise InputError("The test of proportional hazards needs a covariate.")
        solution = problem.solve()
        check_converged(solution, reading, design, matrix, design.names)
        warn(*reading.cohort.warning_messages)
        sets, params, per_sd = problem.sets, solution.params[0], scaling.inverse_sd
        dying = sets.dying(problem.weights) / sets.at_risk(problem.weights)
        # With late entry a lone early death can take the curve to 0, and leave nothing to test.
        cumhaz = dying if np.any(dying[:-1] > 1 - 1e-10) else -np.log1p(-dying)
        dead = -np.expm1(-np.append(0, np.cumsum(cumhaz[:-1])))
        slots, counts = sets.stop[sets.died] - 1, problem.weights[sets.died]
        return cls(
            design.names,
            sets.times[slots],
            counts,
            dead[slots] - np.average(dead[slots], weights=counts),
            problem.schoenfeld(params)[sets.died] / per_sd,
            params * per_sd,
            problem.covariance(solution) * np.outer(per_sd, per_sd),
            clock_label(reading),
        )


@ignore_float_errors
def check_proportional_hazards(
    formula: str, data: Any, *, weights: str | None = None, missing: str = "drop"
) -> pd.DataFrame:
    """Grambsch and Therneau's (1994) test that a Cox model's coefficients are constant in time.

    The Schoenfeld residuals are set against 1 - KM(t-). A small `p` says that the hazard ratio
    drifts, which `ancillary` can model. `weights` names a column of frequencies.

    Returns
    -------
    DataFrame
        `chi2` and `p`, with a row for each coefficient and one for "global".

    Examples
    --------
    >>> formula = "Surv(months, death) ~ drug + sex + prior_aids + sqrt_cd4"
    >>> tests = sf.check_proportional_hazards(formula, sf.datasets.load("aids"))
    >>> float(tests.loc["global", "p"].round(2))
    0.35
    """
    found = Schoenfeld.of(formula, data, weights, missing)
    spread = found.weights @ found.transform**2 / found.weights.sum()
    if not spread > 1e-14:
        raise InputError("The test of proportional hazards needs deaths at more than one time.")
    drift = (found.weights * found.transform) @ found.residuals
    scaled = found.covariance @ drift
    chi2 = np.append(scaled**2 / np.diag(found.covariance), drift @ scaled) / spread
    freedom = [*[1] * len(found.names), len(found.names)]
    names = ["Q('global')" if name == "global" else name for name in found.names]
    return pd.DataFrame({"chi2": chi2, "p": special.chdtrc(freedom, chi2)}, [*names, "global"])


@ignore_float_errors
def plot_proportional_hazards(
    formula: str,
    data: Any,
    term: str | None = None,
    ax: Axes | None = None,
    *,
    weights: str | None = None,
    missing: str = "drop",
) -> Axes:
    """Draw one coefficient's scaled Schoenfeld residuals against time, with their smoothed mean.

    The smooth estimates the log hazard ratio at each time. It is level if hazards are
    proportional, and is a natural cubic spline in 1 - KM(t-), with a pointwise 95% band.

    Parameters
    ----------
    formula, data, weights, missing
        As in `check_proportional_hazards`.
    term : str, optional
        A row of that test. It can be left out if there is one coefficient.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> trial = sf.datasets.load("gbsg")
    >>> sf.plot_proportional_hazards("Surv(days, event) ~ hormone + age", trial, "age").get_ylabel()
    'Log hazard ratio of age'
    """
    found = Schoenfeld.of(formula, data, weights, missing)
    if term is None and len(found.names) > 1:
        raise InputError(f"Say which `term` to draw: {listing(found.names, 20)}.")
    term = found.names[0] if term is None else term
    check_choice("term", term, found.names)
    times, first = np.unique(found.times, return_index=True)
    if times.size < 2:
        raise InputError("A trend in time needs deaths at more than one time.")
    place = found.names.index(term)
    per_death = found.weights.sum() * found.covariance[place]
    scaled = found.coefficients[place] + found.residuals @ per_death
    smooth, leverage = spline_trend(found.transform, scaled, found.weights, found.transform[first])
    margin = special.ndtri(0.975) * np.sqrt(leverage * per_death[place])
    trend = pd.DataFrame({"x": times, "estimate": smooth, "name": "Smoothed mean"})
    ax = scatter.residuals(
        pd.DataFrame({"x": found.times, "y": scaled, "name": "Scaled residual"}),
        trend.assign(lower=smooth - margin, upper=smooth + margin),
        found.clock,
        f"Log hazard ratio of {term}",
        ax,
    )
    return scatter.expected_level(ax, found.coefficients[place], "Cox estimate")


class GompertzCheck:
    """The Cox model's smoothed log hazard, and the straight line through it.

    Attributes
    ----------
    intercept, slope : float
        The Theil-Sen line, for covariates at their means.
    r_squared : float
        The squared correlation of the log hazard with time. It is a description,
        and no test: neighbouring points share their data.
    """

    def __init__(self, times: Array, log_hazard: Array, skipped: int, clock: str) -> None:
        # Least squares would follow the two ends of the smooth, where its log is least reliable.
        fit = stats.theilslopes(log_hazard, times, method="joint")
        self.slope, self.intercept = float(fit.slope), float(fit.intercept)
        self.r_squared = float(np.corrcoef(times, log_hazard)[0, 1] ** 2)
        line = self.intercept + self.slope * times
        self._frame = pd.DataFrame({"time": times, "log_hazard": log_hazard, "line": line})
        self._skipped, self._clock = skipped, clock

    def to_frame(self) -> pd.DataFrame:
        """The columns `time`, `log_hazard` and `line`."""
        return self._frame.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the smoothed log hazard over its straight line, and return the Axes."""
        frame = self._frame.rename(columns={"time": "x", "log_hazard": "estimate"})
        names = ("Cox baseline, smoothed", f"Straight line, slope {numbers.number(self.slope, 4)}")
        return scatter.against_line(frame, names, (self._clock, "Log hazard"), ax)

    def summary(self) -> Summary:
        """The line, and how well it fits."""
        cells = [
            numbers.number(self.intercept),
            numbers.number(self.slope, 4),
            f"{self.r_squared:.3f}",
        ]
        notes = [
            f"The smoothed hazard was not positive at {self._skipped:,} times, which are left out."
        ]
        caption = "Smoothed log hazard of the Cox model against a straight line"
        return Summary(
            [Table(["intercept", "slope", "R²"], [cells], 0, caption, notes * bool(self._skipped))]
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


@ignore_float_errors
def check_gompertz(
    formula: str, data: Any, *, weights: str | None = None, missing: str = "drop"
) -> GompertzCheck:
    """Set the Cox baseline against Gompertz's straight line (Kulinskaya et al. 2020).

    The cumulative baseline is smoothed by local quadratic regression, with tricube weights and a
    span of 0.65, and differenced between the times of death. Under Gompertz's law its log is
    straight.

    Examples
    --------
    >>> check = sf.check_gompertz("Surv(age_in, age_out, death) ~ sex", sf.datasets.load("oldmort"))
    >>> round(check.slope, 3), round(check.r_squared, 2)
    (0.102, 0.99)
    """
    check_in_memory("check_gompertz", data)
    fitted = CoxPHFit(formula, weights=weights, missing=missing).fit(data)._fit
    curve = fitted.parameter_map
    if curve.times.size < 10:
        raise InputError("Smoothing the hazard needs deaths at 10 or more distinct times.")
    near, at = (
        np.unique(np.linspace(0, curve.times.size - 1, most).round().astype(int))
        for most in (_MAX_NEIGHBOURS, _MAX_SMOOTHED)
    )
    times = curve.times[at]
    smooth = _local_quadratic(curve.times[near], np.cumsum(curve.jumps)[near], times)
    hazard, middles = np.diff(smooth) / np.diff(times), (times[1:] + times[:-1]) / 2
    kept, clock = hazard > 0, clock_label(fitted)
    return GompertzCheck(middles[kept], np.log(hazard[kept]), int(np.sum(~kept)), clock)


def _local_quadratic(x: Array, y: Array, at: Array) -> Array:
    """Cleveland's loess of degree 2."""
    gaps = x - at[:, None]
    neighbours = int(_SPAN * x.size)
    gaps /= np.partition(np.abs(gaps), neighbours - 1, axis=1)[:, neighbours - 1, None]
    term, moments, targets = np.maximum(1 - np.abs(gaps) ** 3, 0) ** 3, [], []
    for _ in range(5):
        moments.append(term.sum(axis=1))
        targets.append(term @ y)
        term = term * gaps
    gram = np.array([moments[k : k + 3] for k in range(3)]).transpose(2, 0, 1)
    return np.linalg.solve(gram, np.array(targets[:3]).T[..., None])[:, 0, 0]
