"""Summaries that hold for any lifetime: curtate expectancy, entropy, components by fraction."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, as_count, as_floats
from survfit.errors import InputError
from survfit.lifetimes import numerics
from survfit.lifetimes.protocol import LifetimeHooks

ComponentScale: TypeAlias = Literal["mean", "contribution"]
SCALES = get_args(ComponentScale)
_MAX_FRACTIONS = 10_000
_SUMMED_YEARS = 2048


def leading(values: Array, shape: tuple[int, ...]) -> Array:
    """A vector along a new first axis, which broadcasts against `shape`."""
    return values.reshape(-1, *[1] * len(shape))


def curtate(lifetime: LifetimeHooks, age: Array) -> Array:
    """Σ tpx. A tail that is too long to sum is smooth by then, and Euler-Maclaurin finishes it."""
    shape = np.broadcast_shapes(lifetime._batch, age.shape)
    total, summed = np.zeros(shape), 0
    step = int(np.clip(2**18 // max(1, total.size), 1, 128))
    while summed < _SUMMED_YEARS + lifetime._breaks.max(initial=0):
        alive = np.exp(-lifetime._cumhaz(age, leading(summed + 1.0 + np.arange(step), shape)))
        total, summed = total + alive.sum(axis=0), summed + step
        if not np.any(alive[-1] > 1e-18):
            break
    end = np.where(alive[-1] > 0, age + summed, np.nan)
    beyond = lifetime._restricted_mean(end, np.array(np.inf))
    rest = beyond - 0.5 + np.exp(lifetime._log_hazard(end)) / 12
    return total + np.where((alive[-1] > 1e-18) | (rest == np.inf), alive[-1] * rest, 0)


def entropy(lifetime: LifetimeHooks, age: Array, expectancy: Array) -> Array:
    """∫ s (-log s) / ∫ s, given the latter."""
    return numerics.integrate(lifetime, age, np.array(np.inf), lambda cumhaz: cumhaz) / expectancy


def cut_points(grid: ArrayLike) -> Array:
    """The ends of the fractions, from a count or from cut points."""
    if np.ndim(grid) == 0:
        return np.linspace(0, 1, as_count("grid", grid, 1, _MAX_FRACTIONS) + 1)
    cuts = as_floats("The cut points of grid", grid, "between 0 and 1")
    if cuts.ndim != 1 or not 0 < cuts.size <= _MAX_FRACTIONS or np.any(np.diff(cuts) <= 0):
        raise InputError("grid must be a number of fractions, or rising cut points from 0 to 1.")
    # A list that starts at 0 states its own range. Any other gives the inner cuts.
    return cuts if cuts[0] == 0 and cuts.size > 1 else np.union1d(cuts, [0, 1])


def _lived_by(lifetime: LifetimeHooks, age: Array, share: Array, wait: Array) -> Array:
    """The mean time lived within `wait` by the `share` who die first, all of whom die within it."""
    lived = lifetime._restricted_mean(age, wait)
    return np.where(wait == np.inf, lived, lived - wait * (1 - share))


def area_under_quantiles(
    lifetime: LifetimeHooks, age: Array, share: Array, horizon: Array | float = np.inf
) -> Array:
    """∫ min(Q(p), horizon) dp from 0 to `share`, for the time after `age`. Q may be singular."""
    cumhaz = -np.log1p(-share * (share < 1))
    wait = np.where(share == 1, np.inf, lifetime._inverse_cumhaz(age, cumhaz))
    return _lived_by(lifetime, age, share, np.minimum(wait, horizon))


def between(low: Array, high: Array, widths: Array, scale: str) -> Array:
    """A component, from the areas up to its two cut points."""
    part = np.where(high == np.inf, np.inf, high - low)
    return part / widths if scale == "mean" else part


def components(lifetime: LifetimeHooks, age: Array, cuts: Array, scale: str) -> tuple[Array, Array]:
    """The components along a new first axis, and each fraction's last death."""
    shares = leading(cuts, np.broadcast_shapes(lifetime._batch, age.shape))
    waits = lifetime._inverse_cumhaz(age, -np.log1p(-shares))
    areas = _lived_by(lifetime, age, shares, waits)
    return between(areas[:-1], areas[1:], np.diff(shares, axis=0), scale), age + waits[1:]
