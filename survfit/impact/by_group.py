"""A population's life table, split among exposure groups age by age."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_number, ignore_float_errors
from survfit.errors import InputError, check_choice, warn
from survfit.impact.baseline import Baseline, BaselineLike, difference
from survfit.impact.exposure_groups import ExposureGroups
from survfit.impact.group_ratios import group_ratios
from survfit.impact.risk_groups import GroupsLike
from survfit.impact.splits import SPLITS
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.lifetimes.discount import Discount
from survfit.rendering import numbers
from survfit.results.components import ComponentLEResult
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.uncertainty.options import CI
from survfit.uncertainty.record import stacked

Shares: TypeAlias = Literal["fixed", "thinning"]
_AGES_SHOWN = 5


@ignore_float_errors
def life_expectancy_by_group(
    baseline: BaselineLike,
    groups: GroupsLike,
    age: ArrayLike,
    *,
    reference: Hashable | None = None,
    shares: Shares = "fixed",
    ci: CI = "simulation",
    level: float = 0.95,
    until: float | None = None,
    discount: float | None = None,
    model: object = None,
    variable: str | None = None,
    covariance: ArrayLike | None = None,
    independent: bool = False,
) -> ComponentLEResult:
    """The life expectancy of each exposure group, from the life table of everyone together.

    A national table mixes smokers and non-smokers. This takes them apart, from each group's share
    of the population and its hazard ratio. Group j gets the hazard r_j · h / Σ p r, so that at
    every age the groups give back the table's h. People stay in their group for life.

    Parameters
    ----------
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality of the whole population, such as a national life table.
    groups : DataFrame or dict of columns
        A row for each `group`, with its `share` of the population on any scale, and its hazard
        ratio `hr`. The ratio's 95% limits may go in `lower` and `upper`. Where shares or ratios
        change with age, give a row for each group and band, with the `age` at which the band
        starts. The last band has no end.
    age : float or list
        The age at which the life expectancy is taken. It cannot come before the first band.
    reference : label, optional
        The group that `gap` compares the others with. By default, the first whose ratio is 1 at
        every age, or else the first.
    shares : {"fixed", "thinning"}, default "fixed"
        "fixed" holds the shares as given, at each age. "thinning" takes those at `age` alone, and
        lets deaths move them. The groups then add up to the baseline's life expectancy. Each age
        of a list starts afresh, from the shares that are given for it. Other bands' may be empty.
    ci : {"simulation", "delta", "bootstrap"}, Simulation, Bootstrap or None
        How the intervals are found. The default is "simulation", which draws each log ratio from
        the normal. A bootstrap needs a fitted baseline. The shares are taken as exact.
    level : float, default 0.95
        The confidence level.
    until : float, optional
        Count only the years before this age.
    discount : float, optional
        A yearly rate, such as 0.035, by which the years after `age` are discounted.
    model : fitted model, optional
        Take the ratios and their covariance from this model, in place of `hr` and its limits. It
        is any that `HazardRatio.from_model` takes. Give `variable` too. Or, for ratios by band,
        give `groups` a column `term` with each row's coefficient, which is empty for a reference.
    variable : str, optional
        The model's column whose levels the groups are.
    covariance : matrix, optional
        That of the log ratios, in place of their limits, with a row and a column for each row of
        `groups`. A DataFrame is labelled by group, and may leave out the reference.
    independent : bool, default False
        Whether one group's bands have independent ratios. By default they move together. A ratio
        that is repeated with the same limits is one estimate either way.

    Returns
    -------
    ComponentLEResult
        The years that remain, with a row for each group and age. Its `gap` has each other group's
        years less the reference's, and `lifetime(group)` gives a group's whole distribution.

    See Also
    --------
    life_years_gained : One hazard ratio, on a baseline of the unexposed alone.
    component_life_expectancy : Risk groups with and without a treatment.

    Examples
    --------
    >>> groups = {"group": ["never", "current"], "share": [0.75, 0.25], "hr": [1, 5]}
    >>> result = sf.life_expectancy_by_group(sf.Exponential(0.1), groups, age=60)
    >>> result.estimate.round(6), result.gap.estimate.round(6)
    (array([20.,  4.]), array([-16.]))
    """
    check_choice("shares", shares, get_args(Shares))
    base, table, worth = Baseline(baseline), ExposureGroups.read(groups), Discount.of(discount)
    ages, limit = base.ages(age), np.inf if until is None else as_number("until", until, None)
    horizon = horizon_between(ages, np.array(limit))
    split = SPLITS[shares](table, ages, horizon, worth)
    ratios, dependence, doubts = group_ratios(table, model, variable, covariance, independent)
    compared = table.place_of(reference, ratios.estimate)
    warning_messages = base.warning_messages(ages, limit, worth) + doubts

    def values(lifetime: Lifetime, drawn: Array) -> Array:
        years = split.years(lifetime, drawn)
        gaps = np.delete(difference(years, years[compared]), compared, axis=0)
        return np.concatenate([years, gaps]).swapaxes(0, 1).reshape(len(drawn), -1)

    size = len(table.names) * ages.size
    intervals = base.compute_intervals(values, 2 * size - ages.size, ratios, ci, level)
    if not np.isfinite(intervals.estimate).all():
        raise InputError(
            "A group's life expectancy is infinite: the baseline's tail is too heavy. Give `until`."
        )
    warn(*warning_messages, *intervals.warning_messages)

    everyone = worth.years(base.lifetime, ages, horizon)
    notes = [*(dependence if intervals.method else ()), *split.notes(), *table.notes]
    notes.append(_of_everyone(ages, everyone))

    def described(title: str, names: list[Hashable], null_value: float) -> Description:
        labels = pd.DataFrame([(x, at) for x in names for at in ages], columns=["group", "at_age"])
        labels = labels if until is None else labels.assign(until=limit)
        return Description(
            worth.titled(title), labels, notes, warning_messages, null_value=null_value
        )

    what = "remaining life expectancy" if until is None else "restricted mean time"
    others = [name for place, name in enumerate(table.names) if place != compared]
    gap = EffectSizeResult(
        described(f"Gap to {numbers.label(table.names[compared])} in {what}", others, 0.0),
        stacked([intervals], np.arange(size, intervals.estimate.size)),
    )
    return ComponentLEResult(
        described(f"{what.capitalize()} by group", table.names, np.nan),
        stacked([intervals], np.arange(size)),
        split.lifetimes(base.lifetime, ratios.estimate),
        gap=gap,
    )


def _of_everyone(ages: Array, years: Array) -> str:
    shown = [f"{own:.2f} from {age:g}" for age, own in zip(ages, years, strict=True)]
    if len(shown) > _AGES_SHOWN:
        shown[1:-1] = ["..."]
    return f"The years of the whole population are {', '.join(shown)}."
