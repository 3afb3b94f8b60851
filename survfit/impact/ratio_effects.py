"""One hazard ratio in years: added to the age, or added to the life."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_number, ignore_float_errors
from survfit.errors import InputError, listing, warn
from survfit.impact.baseline import Baseline, BaselineLike
from survfit.impact.hazard_ratio import HazardRatio, as_ratio
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.lifetimes.effective_age import Trend
from survfit.lifetimes.laws import Gompertz
from survfit.rendering import numbers
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.uncertainty.options import CI


@ignore_float_errors
def effective_age(
    hr: float | HazardRatio,
    baseline: BaselineLike,
    age: ArrayLike | None = None,
    ci: CI = "delta",
    level: float = 0.95,
) -> EffectSizeResult:
    """The years that a hazard ratio adds to the age.

    The exposed have the risk of someone this much older: it is the Δ in h(age + Δ) = hr · h(age).
    This is not the change in life expectancy.

    Parameters
    ----------
    hr : float or HazardRatio
        The hazard ratio. A `HazardRatio` with limits gives the result an interval.
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality of those without the exposure. Its hazard must rise at `age`.
    age : float or list, optional
        The actual age. Under Gompertz's law Δ = log(hr) / b at every age, so it may be left out.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, default "delta"
        How the interval is found. "delta" carries the ratio's own limits through, and adds a
        fitted baseline's uncertainty. A bootstrap needs a fitted baseline.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    EffectSizeResult
        The years added, with a row for each age. They are negative for a ratio below 1.

    See Also
    --------
    life_years_gained : The change in life expectancy.

    References
    ----------
    Spiegelhalter (2016).

    Examples
    --------
    >>> result = sf.effective_age(sf.HazardRatio(0.84, 0.80, 0.88), sf.Gompertz(-11, 0.1034))
    >>> result.to_frame()[["estimate", "lower", "upper"]].round(2)
       estimate  lower  upper
    0     -1.69  -2.16  -1.24
    """
    ratio, base = as_ratio("hr", hr), Baseline(baseline)
    if age is None and not isinstance(base.lifetime, Gompertz):
        raise InputError("The effective age depends on `age`, unless the baseline is Gompertz's.")
    ages, trend = base.ages(0 if age is None else age), Trend(base.lifetime)
    flat = ~trend.rises_at(ages)
    if flat.any():
        where = "" if age is None else f" at age {listing(ages[flat])}"
        raise InputError(f"The hazard does not rise{where}, so there is no effective age.")

    def years(lifetime: Lifetime, ratios: Array) -> Array:
        return Trend(lifetime).years_to(ages, np.log(ratios))

    intervals = base.compute_intervals(years, ages.size, [ratio], ci, level)
    unreached = ~np.isfinite(intervals.estimate)
    if unreached.any():
        raise InputError(
            f"At no {'later' if ratio.estimate > 1 else 'earlier'} age is the hazard "
            f"{ratio.estimate:g} times that at {listing(ages[unreached])}, so there is no "
            "effective age. Use life_years_gained, or fit a law to the table."
        )
    warning_messages = [] if age is None else base.range_warnings(ages)
    if age is not None and np.any(ages + intervals.estimate < 0):
        warning_messages.append(
            "The effective age lies before birth, where the law has no meaning."
        )
    warn(*warning_messages, *intervals.warning_messages)
    labels = pd.DataFrame({} if age is None else {"at_age": ages}, index=pd.RangeIndex(ages.size))
    title = f"Years added to the age by {_phrase(ratio)}"
    description = Description(title, labels, warning_messages=warning_messages, null_value=0.0)
    return EffectSizeResult(description, intervals)


@ignore_float_errors
def life_years_gained(
    hr: float | HazardRatio,
    baseline: BaselineLike,
    age: ArrayLike,
    ci: CI = "delta",
    level: float = 0.95,
    *,
    until: float | None = None,
) -> EffectSizeResult:
    """The change in life expectancy when a hazard ratio acts from `age` for the rest of life.

    It is ∫ s^hr - ∫ s, with s = S / S(age).

    Parameters
    ----------
    hr : float or HazardRatio
        The hazard ratio. A `HazardRatio` with limits gives the result an interval.
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality of those without the exposure.
    age : float or list
        The age at which the ratio starts to act.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, default "delta"
        How the interval is found. "delta" carries the ratio's own limits through, and adds a
        fitted baseline's uncertainty. A bootstrap needs a fitted baseline.
    level : float, default 0.95
        The confidence level.
    until : float, optional
        Count only the years before this age.

    Returns
    -------
    EffectSizeResult
        The years gained, with a row for each age. They are negative for a ratio above 1.

    See Also
    --------
    effective_age : The same ratio, as years added to the age.
    component_life_expectancy : For a baseline that already mixes the treated and the untreated.
    life_years_lost : For an added rate, or a ratio on one cause of death.

    Examples
    --------
    >>> sf.life_years_gained(0.5, sf.Exponential(0.1), age=70).estimate
    array([10.])
    """
    ratio, base = as_ratio("hr", hr), Baseline(baseline)
    ages, limit = base.ages(age), np.inf if until is None else as_number("until", until, None)
    horizon = horizon_between(ages, np.array(limit))
    warning_messages = base.warning_messages(ages, limit)

    def gain(lifetime: Lifetime, ratios: Array) -> Array:
        exposed = lifetime._scaled(ratios)._restricted_mean(ages, horizon)
        return np.where(ratios == 1, 0, exposed - lifetime._restricted_mean(ages, horizon))

    intervals = base.compute_intervals(gain, ages.size, [ratio], ci, level)
    warning_messages += base.lifetime._warning_messages(intervals.estimate, limit)
    warning_messages = list(dict.fromkeys(warning_messages))
    warn(*warning_messages, *intervals.warning_messages)
    labels = pd.DataFrame({"at_age": ages} | ({} if until is None else {"until": limit}))
    title = f"Years of life gained by {_phrase(ratio)}"
    description = Description(title, labels, warning_messages=warning_messages, null_value=0.0)
    return EffectSizeResult(description, intervals)


def _phrase(ratio: HazardRatio) -> str:
    stated = numbers.with_interval(ratio.estimate, ratio.lower or np.nan, ratio.upper or np.nan)
    return f"a hazard ratio of {stated}"
