"""Mortality with a chronic condition, from what is known of it at one age."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_floats, as_number, common_shape, ignore_float_errors
from survfit.errors import InputError, check_choice, listing, warn
from survfit.impact.baseline import Baseline, BaselineLike
from survfit.impact.hazard_ratio import HazardRatio
from survfit.impact.ratio_by_age import refuse_by_age
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.chronic import DecliningRisk, ProportionalExpectancy
from survfit.lifetimes.effective_age import Trend, anchor_rate
from survfit.lifetimes.transformed import Added, Residual, Spliced, check_not_negative
from survfit.results.description import Description
from survfit.results.life_expectancy import LifeExpectancyResult
from survfit.uncertainty.options import CI
from survfit.uncertainty.quantity import POSITIVE

ExcessMethod: TypeAlias = Literal["constant_edr", "constant_rr", "rating_up", "ple", "ldr"]

# How each method's life expectancy leans, for a condition that adds to mortality.
_LEANINGS: dict[ExcessMethod, str] = {
    "constant_edr": "too high",
    "constant_rr": "too low",
    "rating_up": "too low",
    "ple": "a little high",
    "ldr": "least biased",
}
_OPPOSITES = {"too high": "too low", "too low": "too high", "a little high": "a little low"}
_FOREVER = np.array(np.inf)


@ignore_float_errors
def excess_mortality(
    reference: BaselineLike,
    method: ExcessMethod,
    age: ArrayLike,
    *,
    rate: ArrayLike | None = None,
    rr: ArrayLike | HazardRatio | None = None,
    edr: ArrayLike | None = None,
    years: ArrayLike | None = None,
    parity_age: float = 100,
    from_age: ArrayLike | None = None,
) -> Lifetime:
    """The lifetime of people with a stable chronic condition.

    A study gives the condition's mortality at one age. This carries it to all other ages, by one
    of five assumptions.

    Parameters
    ----------
    reference : Lifetime, RobustGompertz or LawFit
        The mortality of the general population.
    method : {"constant_edr", "constant_rr", "rating_up", "ple", "ldr"}
        What stays as it is at `age`: the excess death rate, the relative risk, the years rated up,
        or the share of normal life expectancy. Under "ldr" the log of the relative risk declines
        in a straight line, to 0 at `parity_age`.
    age : float or array
        The age at which the condition's mortality is known. Give that mortality as exactly one of
        `rate`, `rr`, `edr` and `years`.
    rate : float or array, optional
        The death rate with the condition, at `age`.
    rr : float, array or HazardRatio, optional
        The relative risk: that rate divided by the reference's. Limits are not used.
    edr : float or array, optional
        The excess death rate: that rate less the reference's.
    years : float or array, optional
        The years rated up: the condition has the rate of someone this much older.
    parity_age : float, default 100
        For "ldr", the age at which the relative risk has fallen to 1. Infinity keeps it constant.
    from_age : float or array, optional
        The age from which the condition acts. By default, `age`.

    Returns
    -------
    Lifetime
        It has the reference's hazard before `from_age`, and the condition's from then on.

    See Also
    --------
    compare_excess_mortality : The life expectancy by all five methods, with intervals.

    References
    ----------
    Strauss, Vachon and Shavelle (2005). Estimation of future mortality rates and life expectancy
    in chronic medical conditions.

    Examples
    --------
    >>> women = sf.datasets.us_life_table(1990, "female")
    >>> ill = sf.excess_mortality(women, "ldr", age=30, rr=3)
    >>> round(women.life_expectancy(30), 1), round(ill.life_expectancy(30), 1)
    (50.2, 44.3)
    """
    check_choice("method", method, _LEANINGS)
    if method != "ldr" and parity_age != 100:
        raise InputError(f"parity_age belongs to method='ldr', not {method!r}.")
    base = Baseline(reference)
    ages = base.ages(age).reshape(np.shape(age))
    start = ages if from_age is None else base.ages(from_age).reshape(np.shape(from_age))
    condition = _Condition.read(ages, parity_age, rate=rate, rr=rr, edr=edr, years=years)
    common_shape(age=ages.shape, from_age=start.shape, **{condition.kind: condition.value.shape})
    changed = condition.checked(base.lifetime, method, start)
    rating = condition.rating_warnings(base.lifetime) if method == "rating_up" else []
    warn(*base.range_warnings(np.atleast_1d(ages)), *rating)
    return changed


@ignore_float_errors
def compare_excess_mortality(
    reference: BaselineLike,
    age: ArrayLike,
    *,
    rate: ArrayLike | None = None,
    rr: ArrayLike | HazardRatio | None = None,
    edr: ArrayLike | None = None,
    years: ArrayLike | None = None,
    parity_age: float = 100,
    from_age: ArrayLike | None = None,
    ci: CI = "delta",
    level: float = 0.95,
) -> LifeExpectancyResult:
    """The life expectancy with a chronic condition by each method, and which way each leans.

    The methods are those of `excess_mortality`. One that cannot apply is NaN, with a warning.

    Parameters
    ----------
    reference : Lifetime, RobustGompertz or LawFit
        The mortality of the general population. A fitted one gives the result an interval.
    age : float or list
        The age at which the condition's mortality is known. Give that mortality as exactly one of
        `rate`, `rr`, `edr` and `years`.
    rate : float or list, optional
        The death rate with the condition, at `age`.
    rr : float, list or HazardRatio, optional
        The relative risk: that rate divided by the reference's. Limits give an interval.
    edr : float or list, optional
        The excess death rate: that rate less the reference's.
    years : float or list, optional
        The years rated up: the condition has the rate of someone this much older.
    parity_age : float, default 100
        For "ldr", the age at which the relative risk has fallen to 1. Infinity keeps it constant.
    from_age : float or list, optional
        The age from which the condition acts. By default, `age`.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, default "delta"
        How the interval is found. A bootstrap needs a fitted reference. None gives no interval.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    LifeExpectancyResult
        The years that remain at `from_age`, with a row for each method and age.

    See Also
    --------
    excess_mortality : The whole lifetime, by one method.

    References
    ----------
    Strauss, Vachon and Shavelle (2005). Estimation of future mortality rates and life expectancy
    in chronic medical conditions.

    Examples
    --------
    >>> sf.compare_excess_mortality(sf.datasets.us_life_table(1990, "female"), age=30, rr=3)
    Remaining life expectancy with the condition
    method        at_age  estimate          leans
    ---------------------------------------------
    constant_edr  30        48.228       too high
    constant_rr   30        38.680        too low
    rating_up     30        35.965        too low
    ple           30        46.679  a little high
    ldr           30        44.341   least biased
    Without the condition: 50.19. The leanings are those found at adult ages. No method
    suits a progressive disease, such as cancer.
    Nothing that went in has an uncertainty, so there is no interval.
    """
    base = Baseline(reference)
    ages = base.ages(age)
    start = ages if from_age is None else base.ages(from_age)
    condition = _Condition.read(ages, parity_age, rate=rate, rr=rr, edr=edr, years=years)
    shape = common_shape(
        age=ages.shape, from_age=start.shape, **{condition.kind: condition.value.shape}
    )
    if len(shape) > 1:
        raise InputError(f"{condition.kind} must be a number, or a list with one for each age.")
    warning_messages, usable = base.warning_messages(start), []
    start = np.broadcast_to(start, shape)
    lower_risk = np.broadcast_to(condition.relative_risk(base.lifetime) < 1, shape)
    for method in _LEANINGS:
        try:
            condition.checked(base.lifetime, method, start)
            usable.append(method)
        except InputError as error:
            warning_messages.append(f"{method}: {error}")
    warning_messages += condition.rating_warnings(base.lifetime)
    stated = [rr] if isinstance(rr, HazardRatio) else []

    def expectancies(lifetime: Lifetime, ratios: Array, horizon: Array = _FOREVER) -> Array:
        drawn = replace(condition, value=ratios) if stated else condition
        values = np.full((len(ratios), len(_LEANINGS), start.size), np.nan)
        for place, method in enumerate(_LEANINGS):
            if method in usable:
                values[:, place] = drawn.applied(lifetime, method)._restricted_mean(start, horizon)
        return values.reshape(len(ratios), -1)

    intervals = base.compute_intervals(
        expectancies, len(_LEANINGS) * start.size, stated, ci, level, POSITIVE
    )
    observed = None
    if base.last_fitted_age is not None:
        ratios = np.array([[each.estimate for each in stated]])
        horizon = np.maximum(base.last_fitted_age - start, 0)
        observed = expectancies(base.lifetime, ratios, horizon)[0]
    warn(*warning_messages, *intervals.warning_messages)
    labels = pd.DataFrame(
        {"method": np.repeat(list(_LEANINGS), start.size), "at_age": np.tile(start, len(_LEANINGS))}
    )
    normal = ", ".join(f"{each:.2f}" for each in base.lifetime._restricted_mean(start, _FOREVER))
    notes = [
        f"Without the condition: {normal}. The leanings are those found at adult ages. No method "
        "suits a progressive disease, such as cancer."
    ]
    leanings = [
        _OPPOSITES.get(way, way) if flip else way
        for way in _LEANINGS.values()
        for flip in lower_risk
    ]
    title, extra = "Remaining life expectancy with the condition", {"leans": np.array(leanings)}
    description = Description(title, labels, notes, warning_messages, extra)
    return LifeExpectancyResult(description, intervals, observed)


@dataclass(frozen=True)
class _Condition:
    """What is known at the anchor age: a `value` of one `kind`."""

    age: Array
    kind: str
    value: Array
    parity_age: float

    @classmethod
    def read(
        cls, age: Array, parity_age: float, **offered: ArrayLike | HazardRatio | None
    ) -> _Condition:
        given = {name: value for name, value in offered.items() if value is not None}
        if len(given) != 1:
            raise InputError(
                f"Give exactly one of rate, rr, edr and years, but got {listing(given) or 'none'}."
            )
        ((kind, value),) = given.items()
        refuse_by_age(kind, value)
        value = value.estimate if kind == "rr" and isinstance(value, HazardRatio) else value
        checked = as_floats(kind, value, "positive" if kind in ("rate", "rr") else "finite")
        return cls(age, kind, checked, as_number("parity_age", parity_age, "zero or more"))

    def _ratio(self, reference: Lifetime) -> Array:
        if self.kind == "rr":
            return self.value
        if self.kind == "years":
            trend, age = self._on_trend(reference)
            return np.exp(trend(age + self.value) - trend(age))
        return self.value / anchor_rate(reference)(self.age) + (self.kind == "edr")

    def _on_trend(self, reference: Lifetime) -> tuple[Trend, Array]:
        """The smooth hazard, and where to read it. A table's rate is that of the year ahead."""
        trend = Trend(reference)
        return trend, self.age + min(0.5, np.diff(trend.knots).min(initial=1) / 2) * trend.tabular

    def rating_warnings(self, reference: Lifetime) -> list[str]:
        trend, age = self._on_trend(reference)
        if self.kind == "years" or np.all(trend.rises_at(age) | (self._ratio(reference) == 1)):
            return []
        return [
            "The reference's mortality does not rise at `age`, so rating up is unreliable there."
        ]

    def relative_risk(self, reference: Lifetime) -> Array:
        """The relative risk at the anchor age, checked."""
        if self.kind == "years":
            reference._age(self.age + self.value)
        ratio, normal = self._ratio(reference), anchor_rate(reference)(self.age)
        if not np.all((normal > 0) & (normal < np.inf)):
            raise InputError("The reference has no usable death rate at `age`, to anchor on.")
        if np.any(ratio <= 0):
            raise InputError(
                f"The hazard would go negative: the rate at `age` is only {np.min(normal):.3g}."
            )
        return ratio

    def _years_rated_up(self, reference: Lifetime) -> Array:
        """The whole years that bring the reference's rate nearest to the condition's."""
        if self.kind == "years":
            return self.value
        (trend, age), ratio = self._on_trend(reference), self._ratio(reference)
        fewer = np.floor(trend.years_to(age, np.log(ratio)))
        options = np.array([np.zeros_like(fewer), fewer, fewer + 1])
        misses = np.abs(np.exp(trend(age + options) - trend(age)) - ratio)
        best = np.nan_to_num(misses, nan=np.inf).argmin(axis=0)
        nearest = np.take_along_axis(options, best[None], 0)[0]
        return np.where(np.isinf(fewer), fewer, nearest)

    def applied(self, reference: Lifetime, method: ExcessMethod) -> Lifetime:
        """The condition's hazard at all ages."""
        ratio = self._ratio(reference)
        excess = (ratio - 1) * anchor_rate(reference)(self.age)
        if method == "constant_edr":
            return Added(reference, excess)
        if method == "ple":
            expectancy = reference._restricted_mean(self.age, _FOREVER)
            return ProportionalExpectancy(reference, excess * expectancy)
        if method == "rating_up":
            return Residual(reference, self._years_rated_up(reference))
        if method == "constant_rr" or self.parity_age == np.inf:
            return reference._scaled(ratio)
        decline = np.log(ratio) / (self.parity_age - self.age)
        return DecliningRisk(reference, decline, self.parity_age)

    def checked(self, reference: Lifetime, method: ExcessMethod, start: Array) -> Lifetime:
        """The lifetime that has the condition from `start`, or the reason why there is none."""
        ratio = self.relative_risk(reference)
        if method == "ldr" and np.any(self.age >= self.parity_age):
            raise InputError(f"parity_age ({self.parity_age:g}) must come after `age`.")
        if method == "ple" and np.isinf(reference._restricted_mean(self.age, _FOREVER)).any():
            raise InputError("method='ple' needs a reference with a finite life expectancy.")
        if method == "rating_up":
            rated = start + self._years_rated_up(reference)
            if not np.all((rated >= reference._start) & (rated < reference._end)):
                raise InputError(
                    "The reference has that rate at none of its ages on that side of `age`."
                )
        changed = Spliced(reference, self.applied(reference, method), start)
        if method in ("constant_edr", "ple") and np.any(ratio < 1):
            check_not_negative(changed)
        return changed
