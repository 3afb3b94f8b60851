"""One hazard ratio in years: added to the age, or added to the life."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._numbers import Array, as_number, quietly
from survfit.errors import InputError, listing, warn
from survfit.impact.baseline import Baseline
from survfit.impact.hazard_ratio import HazardRatio, as_ratio
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.lifetimes.laws import Gompertz
from survfit.lifetimes.trend import Trend
from survfit.report import numbers
from survfit.results.effect_size import EffectSizeResult
from survfit.uncertainty.options import CI


@quietly
def effective_age(
    hr: float | HazardRatio,
    baseline: Any,
    age: ArrayLike | None = None,
    ci: CI = "delta",
    level: float = 0.95,
) -> EffectSizeResult:
    """The years that a hazard ratio adds to the age: Δ in h(age + Δ) = hr · h(age).

    This is not the change in life expectancy, which `life_years_gained` gives.

    Parameters
    ----------
    hr : float or HazardRatio
    baseline : Lifetime, RobustGompertz or LawFit
        Its hazard must rise at `age`.
    age : float or list, optional
        Under Gompertz's law Δ = log(hr) / b at every age, so it may be left out.
    ci, level
        "delta" carries the ratio's own limits through, and adds a fitted baseline's uncertainty.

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

    found = base.infer(years, ages.size, [ratio], ci, level)
    unreached = ~np.isfinite(found.estimate)
    if unreached.any():
        raise InputError(
            f"At no {'later' if ratio.estimate > 1 else 'earlier'} age is the hazard "
            f"{ratio.estimate:g} times that at {listing(ages[unreached])}, so there is no "
            "effective age. Use life_years_gained, or fit a law to the table."
        )
    doubts = [] if age is None else base.range_doubts(ages)
    if age is not None and np.any(ages + found.estimate < 0):
        doubts.append("The effective age lies before birth, where the law has no meaning.")
    warn(*doubts, *found.doubts)
    labels = pd.DataFrame({} if age is None else {"at_age": ages}, index=pd.RangeIndex(ages.size))
    return EffectSizeResult(
        f"Years added to the age by {_phrase(ratio)}", labels, found, (), doubts
    )


@quietly
def life_years_gained(
    hr: float | HazardRatio,
    baseline: Any,
    age: ArrayLike,
    ci: CI = "delta",
    level: float = 0.95,
    *,
    until: float | None = None,
) -> EffectSizeResult:
    """The change in life expectancy when a hazard ratio acts from `age` for the rest of life.

    It is ∫ s^hr - ∫ s, with s = S / S(age), and is negative for a ratio above 1.

    Parameters
    ----------
    hr : float or HazardRatio
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality of those without the exposure.
    age : float or list
    ci, level
        "delta" carries the ratio's own limits through, and adds a fitted baseline's uncertainty.
    until : float, optional
        Count only the years before this age.

    Examples
    --------
    >>> sf.life_years_gained(0.5, sf.Exponential(0.1), age=70).estimate
    array([10.])
    """
    ratio, base = as_ratio("hr", hr), Baseline(baseline)
    ages, limit = base.ages(age), np.inf if until is None else as_number("until", until, None)
    horizon = horizon_between(ages, np.array(limit))
    doubts = base.doubts(ages, limit)

    def gain(lifetime: Lifetime, ratios: Array) -> Array:
        years = lifetime._scaled(ratios)._remaining(ages, horizon) - lifetime._remaining(
            ages, horizon
        )
        return np.where(ratios == 1, 0, years)

    found = base.infer(gain, ages.size, [ratio], ci, level)
    doubts = list(dict.fromkeys(doubts + base.lifetime._doubts(found.estimate, limit)))
    warn(*doubts, *found.doubts)
    labels = pd.DataFrame({"at_age": ages} | ({} if until is None else {"until": limit}))
    return EffectSizeResult(f"Years of life gained by {_phrase(ratio)}", labels, found, (), doubts)


def _phrase(ratio: HazardRatio) -> str:
    stated = numbers.with_interval(ratio.estimate, ratio.lower or np.nan, ratio.upper or np.nan)
    return f"a hazard ratio of {stated}"
