"""The times of death in memory, by which a family places its knots."""

from __future__ import annotations

from functools import partial

import numpy as np

from survfit._validation import Array
from survfit.cohorts.spells import Spells
from survfit.families.base import DeathTimes, distinct_logs


def death_times(spells: Spells, frequencies: Array | None) -> DeathTimes:
    logs, counts = log_death_times(spells, frequencies)
    quantiles = partial(_quantiles, logs, counts)
    return DeathTimes(logs.size, logs.min(), logs.max(), distinct_logs(logs).size, quantiles)


def log_death_times(spells: Spells, frequencies: Array | None) -> tuple[Array, Array | None]:
    died = spells.upper < np.inf
    return np.log(spells.typical_times()[died]), None if frequencies is None else frequencies[died]


def _quantiles(values: Array, counts: Array | None, shares: Array) -> Array:
    """numpy's quantiles, of values that are repeated by whole counts."""
    if counts is None or np.any(counts % 1):
        return np.quantile(values, shares)
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    place = shares * (ends[-1] - 1)
    low, high = (
        values[order][np.searchsorted(ends, each, side="right")]
        for each in (np.floor(place), np.ceil(place))
    )
    return low + (place % 1) * (high - low)
