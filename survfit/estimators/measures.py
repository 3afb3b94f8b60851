"""What can be asked of a lifetime: for each row, and for the rows as one population."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survfit._numbers import Array
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.changed import Residual
from survfit.lifetimes.mixture import Mixture, average, pooled_hazard
from survfit.uncertainty.quantity import POSITIVE, SURVIVAL, Scale


@dataclass(frozen=True)
class Measure:
    """Both functions take lifetimes, ages and one more argument, with patients on the last axis.

    `pooled` also takes the patients' shares among those alive at their ages.
    """

    title: str
    scale: Scale
    each: Callable[[Lifetime, Array, Array], Array]
    pooled: Callable[[Lifetime, Array, Array, Array], Array]


def _remaining(lifetime: Lifetime, age: Array, until: Array) -> Array:
    return lifetime._remaining(age, np.maximum(until - age, 0))


def _pooled_remaining(lifetime: Lifetime, age: Array, until: Array, shares: Array) -> Array:
    return average(_remaining(lifetime, age, until), shares)


def _accrued(lifetime: Lifetime, age: Array, time: Array) -> Array:
    return lifetime._accrued(age, np.maximum(time - age, 0))


def _pooled_accrued(lifetime: Lifetime, age: Array, time: Array, shares: Array) -> Array:
    return pooled_hazard(_accrued(lifetime, age, time), shares)


def _hazard(lifetime: Lifetime, age: Array, time: Array) -> Array:
    return np.exp(lifetime._log_hazard(time)) + 0 * age


def _pooled_hazard(lifetime: Lifetime, age: Array, time: Array, shares: Array) -> Array:
    """The hazard of the average survival curve, in which survivors count for more."""
    accrued = _accrued(lifetime, age, time)
    alive = shares * np.exp(pooled_hazard(accrued, shares)[..., None] - accrued)
    return average(_hazard(lifetime, age, time), np.where(shares == 0, 0, alive))


def _quantile(lifetime: Lifetime, age: Array, share: Array) -> Array:
    return lifetime._wait(age, -np.log1p(-share))


def _pooled_quantile(lifetime: Lifetime, age: Array, share: Array, shares: Array) -> Array:
    return _quantile(Mixture._of(Residual(lifetime, age), shares, 0), np.zeros(()), share[..., 0])


LIFE_EXPECTANCY = Measure("Remaining life expectancy", POSITIVE, _remaining, _pooled_remaining)
SURVIVAL_PROBABILITY = Measure("Survival", SURVIVAL, _accrued, _pooled_accrued)
CUMULATIVE_HAZARD = Measure("Cumulative hazard", POSITIVE, _accrued, _pooled_accrued)
HAZARD = Measure("Hazard", POSITIVE, _hazard, _pooled_hazard)
QUANTILE = Measure("Quantile of the remaining time", POSITIVE, _quantile, _pooled_quantile)
