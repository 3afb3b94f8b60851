"""What can be asked of a lifetime: for each row, and for the rows as one population."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import summaries
from survfit.lifetimes.base import INFINITE_EXPECTANCY, Lifetime
from survfit.lifetimes.mixture import Mixture, average, pooled_hazard
from survfit.lifetimes.transformed import Residual
from survfit.partitioned.mixture import RemoteMixture
from survfit.uncertainty.quantity import MORTALITY_SCALE, POSITIVE, SURVIVAL, Scale

if TYPE_CHECKING:
    from survfit.prediction.query import RowQuery

Each = Callable[[Lifetime, Array, Array], Array]
Pooled = Callable[[Lifetime, Array, Array, Array], Array]


@dataclass(frozen=True)
class Measure:
    """`each` and `pooled` take lifetimes, ages and an argument, with patients on the last axis.

    `pooled` also takes the patients' shares among those alive at their ages. `reach` gives the
    latest time that an output depends on. On a step curve, a measure that jumps is differentiated
    as the `smoothed` one of a given bandwidth.
    """

    title: str
    scale: Scale
    each: Each
    pooled: Pooled
    reach: Callable[[RowQuery], Array] | None = lambda query: query.argument
    if_infinite: str = ""
    smoothed: Callable[[float], Measure] | None = None


@dataclass(frozen=True)
class MeanOf:
    """The mean of the rows' own values. Those of parts of a cohort can be averaged again."""

    each: Each

    def __call__(self, lifetime: Lifetime, age: Array, argument: Array, shares: Array) -> Array:
        return average(self.each(lifetime, age, argument), shares)


@dataclass(frozen=True)
class OfMixture:
    """The value for the mixture of the rows' remaining times."""

    each: Each

    def __call__(self, lifetime: Lifetime, age: Array, argument: Array, shares: Array) -> Array:
        if not isinstance(lifetime, RemoteMixture):
            lifetime = Mixture._unchecked(Residual(lifetime, age), shares, 0)
        return self.each(lifetime, np.zeros(()), argument[..., 0])


def _restricted_mean(lifetime: Lifetime, age: Array, until: Array) -> Array:
    return lifetime._restricted_mean(age, np.maximum(until - age, 0))


def _cumhaz(lifetime: Lifetime, age: Array, time: Array) -> Array:
    return lifetime._cumhaz(age, np.maximum(time - age, 0))


def _marginal_cumhaz(lifetime: Lifetime, age: Array, time: Array, shares: Array) -> Array:
    return pooled_hazard(_cumhaz(lifetime, age, time), shares)


def _hazard(lifetime: Lifetime, age: Array, time: Array) -> Array:
    return np.exp(lifetime._log_hazard(time)) + 0 * age


def _pooled_hazard(lifetime: Lifetime, age: Array, time: Array, shares: Array) -> Array:
    """The hazard of the average survival curve, in which survivors count for more."""
    cumhaz = _cumhaz(lifetime, age, time)
    alive = shares * np.exp(pooled_hazard(cumhaz, shares)[..., None] - cumhaz)
    return average(_hazard(lifetime, age, time), np.where(shares == 0, 0, alive))


def _hazard_at_age(lifetime: Lifetime, age: Array, _: Array) -> Array:
    return _hazard(lifetime, age, age)


def _quantile(lifetime: Lifetime, age: Array, share: Array) -> Array:
    return lifetime._inverse_cumhaz(age, -np.log1p(-share))


def _known_until(lifetime: Lifetime, age: Array, _: Array) -> Array:
    return lifetime._observed_until + np.zeros((*lifetime._batch[:-2], 1, 1)) + 0 * age


def _quantile_measure(pool: Callable[[Each], Pooled]) -> Measure:
    def smoothed(bandwidth: float) -> Measure:
        def mean_nearby(lifetime: Lifetime, age: Array, share: Array) -> Array:
            # Stay within the part of the curve that was observed.
            seen = -np.expm1(-lifetime._cumhaz(age, np.array(np.inf)))
            half = np.minimum(
                bandwidth * np.sqrt(share * (1 - share)) * 2, np.minimum(share, 1 - share) / 2
            )
            top = np.minimum(share + half, np.floor(seen * 1e3 - 0.5) / 1e3)
            low, high = (
                summaries.area_under_quantiles(lifetime, age, each) for each in (share - half, top)
            )
            return (high - low) / (top - share + half)

        return Measure("", POSITIVE, mean_nearby, pool(mean_nearby))

    def reach(query: RowQuery) -> Array:
        return query.latest_death(query.argument, measure)

    never = "A quantile is infinite: under this model, that share never dies."
    measure = Measure(
        "Quantile of the remaining time",
        POSITIVE,
        _quantile,
        pool(_quantile),
        reach,
        never,
        smoothed,
    )
    return measure


def relative_hazard(time: float) -> Measure:
    """Under proportional hazards, any cumulative hazard stands for the hazard."""

    def cumhaz(lifetime: Lifetime, age: Array, _: Array) -> Array:
        return lifetime._cumhaz(np.zeros(()), np.array(time)) + 0 * age

    return Measure("Hazard", POSITIVE, cumhaz, MeanOf(cumhaz), reach=None)


LIFE_EXPECTANCY = Measure(
    "Remaining life expectancy",
    POSITIVE,
    _restricted_mean,
    MeanOf(_restricted_mean),
    if_infinite=INFINITE_EXPECTANCY,
)
SURVIVAL_PROBABILITY = Measure("Survival", SURVIVAL, _cumhaz, _marginal_cumhaz)
MORTALITY = replace(SURVIVAL_PROBABILITY, title="Probability of death", scale=MORTALITY_SCALE)
CUMULATIVE_HAZARD = Measure("Cumulative hazard", POSITIVE, _cumhaz, _marginal_cumhaz)
HAZARD = Measure("Hazard", POSITIVE, _hazard, _pooled_hazard)
HAZARD_AT_AGE = Measure("Hazard", POSITIVE, _hazard_at_age, MeanOf(_hazard_at_age))
QUANTILE, MEAN_QUANTILE = _quantile_measure(OfMixture), _quantile_measure(MeanOf)
KNOWN_UNTIL = Measure(
    "", POSITIVE, _known_until, lambda *given: _known_until(*given[:3]).min(axis=-1), reach=None
)
