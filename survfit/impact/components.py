"""A population's life expectancy, split into risk groups with and without a treatment."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, ignore_float_errors
from survfit.errors import InputError, check_choice, warn
from survfit.impact.baseline import Baseline, BaselineLike
from survfit.impact.ratio_set import shifted
from survfit.impact.risk_groups import POPULATION, GroupsLike, RiskGroups
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import Gompertz
from survfit.lifetimes.mixture import Mixture, average, pooled_hazard, shares_at
from survfit.results.components import ComponentLEResult, Lifetimes
from survfit.results.description import Description
from survfit.uncertainty.limits import critical_value
from survfit.uncertainty.options import CI
from survfit.uncertainty.record import Intervals

Calibration: TypeAlias = Literal["survival", "life_expectancy"]
_SCENARIOS = ("untreated", "treated", "gain")
_FOREVER = np.array(np.inf)


@ignore_float_errors
def component_life_expectancy(
    baseline: BaselineLike,
    groups: GroupsLike,
    age: ArrayLike,
    calibrate: Calibration = "survival",
    ci: CI | Literal["limits"] = "simulation",
    level: float = 0.95,
) -> ComponentLEResult:
    """The life expectancy of each risk group, with and without a treatment.

    The baseline describes everyone together, treated or not. Each part of the population has the
    hazard θ · ratio · h, and θ is solved so that the parts together give back the baseline.

    Parameters
    ----------
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality of the whole population, such as a national life table.
    groups : DataFrame or dict of columns
        A row for each group, named by the index: its `share` of the population, the `uptake` of
        the treatment as a proportion, and the hazard ratios `risk_hr` and `treatment_hr`. Their
        95% limits may go in `risk_lower`, `risk_upper`, `treatment_lower` and `treatment_upper`.
    age : float or list
        The age of intervention, then any later ages.
    calibrate : {"survival", "life_expectancy"}, default "survival"
        "survival" is the paper's: it matches survival to the age of intervention, and so takes the
        shares as shares at birth. "life_expectancy" takes them as shares among those alive at that
        age, and makes the parts add up to the baseline's life expectancy.
    ci : {"simulation", "limits", "delta", "bootstrap"}, Simulation, Bootstrap or None
        How the intervals are found. The default is "simulation". "limits" is the paper's: every
        treatment ratio at its lower limit, then at its upper. A bootstrap needs a fitted baseline.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    ComponentLEResult
        For each group and the population, at each age: the years that remain untreated and
        treated, and the gain. The population also has its years at the current uptake.

    See Also
    --------
    life_years_gained : One hazard ratio, on a baseline of the unexposed alone.

    References
    ----------
    Kulinskaya, Gitsels, Bakbergenuly and Wright (2020). Calculation of changes in life expectancy
    based on proportional hazards model of an intervention.

    Examples
    --------
    >>> groups = pd.DataFrame(
    ...     {"share": [3, 1], "uptake": [0.2, 0.6], "risk_hr": [1, 2], "treatment_hr": 0.8},
    ...     index=["low", "high"],
    ... )
    >>> sf.component_life_expectancy(sf.Gompertz(-11, 0.1), groups, age=70)
    Remaining life expectancy by risk group
    age  group       untreated  treated  gain  current
    --------------------------------------------------
    70   low             16.57    18.25  1.68
    70   high            11.85    13.28  1.43
    70   population      15.52    17.12  1.60    15.96
    Calibrated on survival at 70, with the shares taken at age 0.
    The shares added up to 4, and were rescaled.
    Nothing that went in has an uncertainty, so there is no interval.
    """
    check_choice("calibrate", calibrate, get_args(Calibration))
    base, table = Baseline(baseline), RiskGroups.read(groups)
    ages = base.ages(age)
    if np.any(ages < ages[0]):
        raise InputError(
            f"The first age, {ages[0]:g}, is that of intervention. None can be earlier."
        )
    warning_messages = base.warning_messages(ages)
    if ci is not None:
        warning_messages += table.warning_messages()
    origin = base.lifetime._start if calibrate == "survival" else ages[0]
    model = _Components(table, ages, calibrate, origin)

    rows = [(name, scenario) for name in [*table.names, POPULATION] for scenario in _SCENARIOS]
    rows.append((POPULATION, "current"))
    size = len(rows) * ages.size
    if isinstance(ci, str) and ci == "limits":
        intervals = base.compute_intervals(model.values, size, table.ratios, None, level)
        _plug_in_limits(intervals, model, base.lifetime)
    else:
        intervals = base.compute_intervals(model.values, size, table.ratios, ci, level)
    if not np.isfinite(intervals.estimate).all():
        raise InputError("A group's life expectancy is infinite: the baseline's tail is too heavy.")
    warn(*warning_messages, *intervals.warning_messages)

    labels = pd.DataFrame(
        [(*row, at) for row in rows for at in ages], columns=["group", "scenario", "at_age"]
    )
    notes = [
        f"Calibrated on {calibrate.replace('_', ' ')} at {ages[0]:g}, "
        f"with the shares taken at age {origin:g}."
    ]
    if abs(table.given_total - 1) > 1e-9:
        notes.append(f"The shares added up to {table.given_total:g}, and were rescaled.")
    title = "Remaining life expectancy by risk group"
    description = Description(title, labels, notes, warning_messages, across="scenario")
    theta, lifetimes = model.lifetimes(base.lifetime)
    a0 = float(base.lifetime.a + np.log(theta)) if isinstance(base.lifetime, Gompertz) else np.nan
    return ComponentLEResult(description, intervals, lifetimes, theta, a0)


@dataclass(frozen=True)
class _Components:
    """The calculation, for a column of baselines and rows of ratios. Shares hold at `origin`."""

    groups: RiskGroups
    ages: Array
    calibrate: Calibration
    origin: float

    def theta(self, baseline: Lifetime, ratios: Array) -> Array:
        weights, age = self.groups.weights(self.groups.uptake), self.ages[:1]
        shape = (len(ratios), 1)
        by_survival = self.calibrate == "survival"
        # At the baseline's own start no one has died, and θ is the limit as the age falls to it.
        goal = (
            np.maximum(baseline._since_start(age), 1e-100)
            if by_survival
            else baseline._restricted_mean(age, _FOREVER)
        )
        goals = np.broadcast_to(goal, shape)

        def gap(log_theta: Array, draws: Array) -> Array:
            scaled = np.exp(log_theta)[:, None] * ratios[draws]
            if by_survival:
                return np.log(pooled_hazard(scaled * goals[draws], weights) / goals[draws, 0])
            parts = baseline._select(shape, (draws,))._scaled(scaled)
            years = average(parts._restricted_mean(age, _FOREVER), weights)
            return np.maximum(np.log(goals[draws, 0] / years), -50)

        logs = np.log(ratios)
        return np.exp(numerics.find_root(gap, -logs.max(axis=1) - 1e-3, -logs.min(axis=1) + 1e-3))

    def values(self, baseline: Lifetime, drawn: Array) -> Array:
        """For each draw: the groups, then the population, by scenario and then by age."""
        ratios = self.groups.part_ratios(drawn)
        scaled = self.theta(baseline, ratios)[:, None] * ratios
        ages = self.ages[:, None, None]
        # Ages by draws by parts.
        years = baseline._scaled(scaled)._restricted_mean(ages, _FOREVER)

        def population(ratios: Array, years: Array, sizes: Array) -> Array:
            parts = baseline._scaled(ratios)
            shares = shares_at(parts, sizes / sizes.sum(), self.origin, ages[..., 0])
            return average(years, shares)[..., None]

        # Both arms are summed in the same order, so that a ratio of 1 gains exactly nothing.
        untreated, treated = (
            np.concatenate([by_group, population(arm, by_group, self.groups.share)], axis=-1)
            for arm, by_group in zip(np.split(scaled, 2, -1), np.split(years, 2, -1), strict=True)
        )
        scenarios = np.stack([untreated, treated, treated - untreated], axis=-1)
        current = population(scaled, years, self.groups.weights(self.groups.uptake))
        if self.calibrate == "life_expectancy":  # θ was solved for this, so no ratio moves it.
            current[0] = baseline._restricted_mean(self.ages[:1], _FOREVER)
        table = np.concatenate([scenarios.reshape(*years.shape[:2], -1), current], axis=-1)
        return np.moveaxis(table, 0, -1).reshape(len(drawn), -1)

    def lifetimes(self, baseline: Lifetime) -> tuple[float, Lifetimes]:
        """θ at the estimates, and the lifetime behind each row."""
        ratios = self.groups.part_ratios(np.array([[each.estimate for each in self.groups.ratios]]))
        theta = float(self.theta(baseline, ratios)[0])
        parts = baseline._scaled(theta * ratios[0])
        keys = [(name, scenario) for scenario in _SCENARIOS[:2] for name in self.groups.names]
        known: dict[tuple[Hashable, Hashable], Lifetime] = dict(zip(keys, parts, strict=True))
        uptakes: dict[str, Array | float] = {
            "untreated": 0,
            "treated": 1,
            "current": self.groups.uptake,
        }
        for scenario, uptake in uptakes.items():
            sizes = self.groups.weights(uptake)
            known[POPULATION, scenario] = Mixture._unchecked(parts, sizes, self.origin)
        return theta, known


def _plug_in_limits(intervals: Intervals, model: _Components, baseline: Lifetime) -> None:
    groups = model.groups
    errors = np.array([each._errors() for each in groups.ratios]).T * [[-1], [1]]
    errors[:, groups.risk] = 0
    if not errors.any():
        raise InputError("ci='limits' needs the columns treatment_lower and treatment_upper.")
    logs = critical_value(intervals.level) * errors
    moved = [shifted(*each, intervals.level) for each in zip(groups.ratios, logs.T, strict=True)]
    ends = model.values(baseline, np.column_stack(moved))
    # The pooled value under current uptake barely moves, and not always in one direction.
    intervals.lower, _, intervals.upper = np.sort([*ends, intervals.estimate], axis=0)
    intervals.method = (
        "every treatment ratio at its limits, with the risk ratios and the baseline fixed"
    )
