"""Where the knots of a spline in log time go."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfit._validation import Array, as_count, as_floats
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, listing
from survfit.families.spline import SplineFamily

_MAX_KNOTS = 20
# With a knot for every few times of death, the density could spike at each of them.
_TIMES_PER_KNOT = 4
ENOUGH_DISTINCT = _MAX_KNOTS * _TIMES_PER_KNOT


class DeathTimes(NamedTuple):
    """The log times of death. `distinct` need not be counted past `ENOUGH_DISTINCT`."""

    size: int
    low: float
    high: float
    distinct: int
    quantiles: Callable[[Array], Array]

    @classmethod
    def of(cls, spells: Spells, frequencies: Array | None) -> DeathTimes:
        logs, counts = log_death_times(spells, frequencies)
        quantiles = partial(_quantiles, logs, counts)
        return cls(logs.size, logs.min(), logs.max(), len(pd.unique(logs)), quantiles)


def log_death_times(spells: Spells, frequencies: Array | None) -> tuple[Array, Array | None]:
    died = spells.upper < np.inf
    return np.log(spells.typical_times()[died]), None if frequencies is None else frequencies[died]


def with_knots(
    family: SplineFamily, asked: Any, deaths: DeathTimes, warning_messages: list[str]
) -> SplineFamily:
    """`asked` is the number of interior knots, or their times."""
    if np.ndim(asked):
        inner = np.log(as_floats("knots", asked, "positive")).ravel()
        as_count("The number of knots", inner.size, 0, _MAX_KNOTS)
    else:
        count = as_count("knots", asked, 0, _MAX_KNOTS)
        shares = np.linspace(0, 1, min(count, deaths.distinct // _TIMES_PER_KNOT) + 2)[1:-1]
        inner = np.setdiff1d(deaths.quantiles(shares), [deaths.low, deaths.high])
        if inner.size < count:
            warning_messages.append(
                f"The times of death are few or tied, and allow {inner.size} of the {count} knots."
            )
    if deaths.low == deaths.high:
        raise InputError(
            f"A spline needs several times of death, but the {deaths.size} sample(s) share one."
        )
    knots = np.concatenate([[deaths.low], inner, [deaths.high]])
    if np.any(np.diff(knots) < 1e-9):
        raise InputError(
            "The knots must rise from the first death to the last, but fall at "
            f"{listing(np.exp(knots), 8)}. Use fewer, or give their times as a list."
        )
    return replace(family, knots=tuple(knots.tolist()))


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
