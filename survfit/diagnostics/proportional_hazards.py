"""Whether a Cox model's hazard ratios are constant in time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import linalg, special

from survfit._columns import TableLike
from survfit._validation import Array, ignore_float_errors
from survfit.diagnostics.smoothing import spline_trend
from survfit.errors import InputError, check_choice, listing, warn
from survfit.fitting.base import shared_from_data
from survfit.fitting.data import FitData
from survfit.fitting.partial import PartialFit
from survfit.fitting.spec import Missing, ModelSpec, WeightType
from survfit.rendering.plots import scatter
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.limits import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Schoenfeld:
    """A row for each death: its time, weight, centred 1 - KM(t-), and residuals.

    `spread` is the variance of the coefficients' drift, for each unit of the transform's variance.
    """

    names: list[str]
    times: Array
    weights: Array
    transform: Array
    residuals: Array
    coefficients: Array
    covariance: Array
    spread: Array
    time_label: str

    @classmethod
    def of(
        cls,
        formula: str | None,
        data: TableLike,
        weights: str | None,
        weight_type: WeightType,
        missing: Missing,
    ) -> Schoenfeld:
        spec = ModelSpec(
            "The test of proportional hazards", formula, weights, weight_type, missing=missing
        )
        fit_data = FitData(spec, data)
        problem, solution, design, _, scaling, _ = PartialFit.of(fit_data)
        if not design.names:
            raise InputError("The test of proportional hazards needs a covariate.")
        sets, params, per_sd = problem.sets, solution.params[0], scaling.inverse_sd
        spread = covariance = problem.covariance(solution)
        shared = shared_from_data(fit_data, ParameterEstimates(params, covariance), np.nan)
        warn(*shared["warning_messages"])
        dying = sets.dying(problem.weights) / sets.at_risk(problem.weights)
        # With late entry a lone early death can take the curve to 0, and leave nothing to test.
        cumhaz = dying if np.any(dying[:-1] > 1 - 1e-10) else -np.log1p(-dying)
        dead = -np.expm1(-np.append(0, np.cumsum(cumhaz[:-1])))
        event_times, counts = sets.stop[sets.died] - 1, problem.weights[sets.died]
        dead -= np.average(dead[event_times], weights=counts)
        if not spec.frequency and sets.times.size > 1:
            spread = _under_sampling(
                covariance, problem.trend_scores(params, dead), problem.weights
            )
        return cls(
            design.names,
            sets.times[event_times],
            counts,
            dead[event_times],
            problem.schoenfeld(params)[sets.died] / per_sd,
            params * per_sd,
            covariance * np.outer(per_sd, per_sd),
            spread * np.outer(per_sd, per_sd),
            fit_data.formula.time_label,
        )


def _under_sampling(covariance: Array, scores: Array, weights: Array) -> Array:
    """The covariance times the design effect: the scores' variance as sampled, over as counted.

    So weights that are all the same give the test without weights.
    """
    root = linalg.cholesky(covariance)
    whitened = scores @ root.T
    counted, axes = np.linalg.eigh((whitened.T * weights) @ whitened)
    if counted[0] <= 1e-12 * counted[-1]:
        raise InputError("There are too few deaths for a test with sampling weights.")
    sampled = (whitened * weights[:, None]) @ (axes / np.sqrt(counted)) @ axes.T @ root
    return sampled.T @ sampled


@ignore_float_errors
def check_proportional_hazards(
    formula: str | None,
    data: TableLike,
    *,
    weights: str | None = None,
    weight_type: WeightType = "frequency",
    missing: Missing = "drop",
) -> pd.DataFrame:
    """Grambsch and Therneau's (1994) test that a Cox model's coefficients are constant in time.

    The Schoenfeld residuals are set against 1 - KM(t-). A small `p` says that the hazard ratio
    drifts, which `ancillary` can model.

    Parameters
    ----------
    formula : str
        The Cox model, as `CoxPHFit` takes it.
    data : frame
        The cohort.
    weights : str, optional
        The column of weights.
    weight_type : {"frequency", "sampling"}
        Whether a weight counts identical rows, or is a survey or inverse-probability weight.
    missing : {"drop", "raise"}
        What to do with incomplete rows.

    Returns
    -------
    DataFrame
        `chi2` and `p`, with a row for each coefficient and one for "global".

    See Also
    --------
    plot_proportional_hazards : How one ratio moves with time.

    References
    ----------
    Grambsch and Therneau (1994), for the test.

    Examples
    --------
    >>> formula = "Surv(months, death) ~ drug + sex + prior_aids + sqrt_cd4"
    >>> tests = sf.check_proportional_hazards(formula, sf.datasets.load("aids"))
    >>> float(tests.loc["global", "p"].round(2))
    0.35
    """
    schoenfeld = Schoenfeld.of(formula, data, weights, weight_type, missing)
    variance = schoenfeld.weights @ schoenfeld.transform**2 / schoenfeld.weights.sum()
    if not variance > 1e-14:
        raise InputError("The test of proportional hazards needs deaths at more than one time.")
    drift = (schoenfeld.weights * schoenfeld.transform) @ schoenfeld.residuals
    scaled = schoenfeld.covariance @ drift
    errors = np.sqrt(np.diag(schoenfeld.spread))
    z, correlation = scaled / errors, schoenfeld.spread / np.outer(errors, errors)
    chi2 = np.append(z**2, z @ np.linalg.solve(correlation, z)) / variance
    freedom = [*[1] * len(schoenfeld.names), len(schoenfeld.names)]
    names = ["Q('global')" if name == "global" else name for name in schoenfeld.names]
    return pd.DataFrame({"chi2": chi2, "p": special.chdtrc(freedom, chi2)}, [*names, "global"])


@ignore_float_errors
def plot_proportional_hazards(
    formula: str | None,
    data: TableLike,
    term: str | None = None,
    ax: Axes | None = None,
    *,
    weights: str | None = None,
    weight_type: WeightType = "frequency",
    missing: Missing = "drop",
) -> Axes:
    """Draw one coefficient's scaled Schoenfeld residuals against time, with their smoothed mean.

    The smooth estimates the log hazard ratio at each time. It is level if hazards are
    proportional, and is a natural cubic spline in 1 - KM(t-), with a pointwise 95% band.

    Parameters
    ----------
    formula : str
        The Cox model, as `CoxPHFit` takes it.
    data : frame
        The cohort.
    term : str, optional
        A row of `check_proportional_hazards`. It can be left out if there is one coefficient.
    ax : Axes, optional
        Where to draw. By default, a new figure.
    weights : str, optional
        The column of weights.
    weight_type : {"frequency", "sampling"}
        Whether a weight counts identical rows, or is a survey or inverse-probability weight.
    missing : {"drop", "raise"}
        What to do with incomplete rows.

    Returns
    -------
    Axes
        The axes that were drawn on.

    See Also
    --------
    check_proportional_hazards : The test of a trend in these residuals.

    Examples
    --------
    >>> trial = sf.datasets.load("gbsg")
    >>> sf.plot_proportional_hazards("Surv(days, event) ~ hormone + age", trial, "age").get_ylabel()
    'Log hazard ratio of age'
    """
    schoenfeld = Schoenfeld.of(formula, data, weights, weight_type, missing)
    if term is None and len(schoenfeld.names) > 1:
        raise InputError(f"Say which `term` to draw: {listing(schoenfeld.names, 20)}.")
    term = schoenfeld.names[0] if term is None else term
    check_choice("term", term, schoenfeld.names)
    times, first = np.unique(schoenfeld.times, return_index=True)
    if times.size < 2:
        raise InputError("A trend in time needs deaths at more than one time.")
    place = schoenfeld.names.index(term)
    per_death = schoenfeld.weights.sum() * schoenfeld.covariance[place]
    scaled = schoenfeld.coefficients[place] + schoenfeld.residuals @ per_death
    smooth, leverage = spline_trend(
        schoenfeld.transform, scaled, schoenfeld.weights, schoenfeld.transform[first]
    )
    margin = critical_value(0.95) * np.sqrt(
        leverage * schoenfeld.weights.sum() * schoenfeld.spread[place, place]
    )
    trend = pd.DataFrame({"x": times, "estimate": smooth, "name": "Smoothed mean"})
    ax = scatter.residuals(
        pd.DataFrame({"x": schoenfeld.times, "y": scaled, "name": "Scaled residual"}),
        trend.assign(lower=smooth - margin, upper=smooth + margin),
        schoenfeld.time_label,
        f"Log hazard ratio of {term}",
        ax,
    )
    return scatter.expected_level(ax, schoenfeld.coefficients[place], "Cox estimate")
