"""The cohort as a mixture of its partitions: how their averages merge into its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.mixture import average, pooled_hazard
from survfit.prediction.measures import among_survivors

# From values with the parts on their last axis, and the parts' shares, to the values of the whole.
Rule: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Pool:
    """Values for some rows, and the weight behind them, which broadcasts against the values."""

    rule: Rule
    values: Array
    weight: Array

    def __add__(self, other: Pool) -> Pool:
        weights = np.stack([self.weight, other.weight], axis=-1)
        total = weights.sum(axis=-1, keepdims=True)
        shares = np.where(total > 0, weights / total, 0)  # A resample may miss whole partitions.
        values = self.rule(np.stack([self.values, other.values], axis=-1), shares)
        return Pool(self.rule, values, total[..., 0])


MEAN: Rule = average
CUMHAZ: Rule = pooled_hazard


def hazard_with_cumhaz(values: Array, shares: Array) -> Array:
    """The hazard, in which the parts that have survived better count for more."""
    hazard, cumhaz = values
    return np.array(
        [average(hazard, among_survivors(cumhaz, shares)), pooled_hazard(cumhaz, shares)]
    )


def least_and_most(values: Array, shares: Array) -> Array:
    return np.array([np.fmin.reduce(values[0], axis=-1), np.fmax.reduce(values[1], axis=-1)])
