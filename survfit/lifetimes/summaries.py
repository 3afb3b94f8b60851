"""Summaries that hold for any lifetime: curtate expectancy, components by fraction, a plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from survfit._validation import Array, as_count, as_floats
from survfit.errors import InputError, check_choice
from survfit.lifetimes import numerics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survfit.lifetimes.base import Lifetime

SCALES = ("mean", "contribution")
_MAX_FRACTIONS = 10_000
_SUMMED_YEARS = 2048
_MAX_CURVES = 50
_CURVES = ("survival", "hazard", "cumulative_hazard", "density", "life_expectancy")


def _leading(values: Array, shape: tuple[int, ...]) -> Array:
    """A vector along a new first axis, which broadcasts against `shape`."""
    return values.reshape(-1, *[1] * len(shape))


def curtate(lifetime: Lifetime, age: Array) -> Array:
    """Σ tpx. A tail that is too long to sum is smooth by then, and Euler-Maclaurin finishes it."""
    shape = np.broadcast_shapes(lifetime._batch, age.shape)
    total, summed = np.zeros(shape), 0
    step = int(np.clip(2**18 // max(1, total.size), 1, 128))
    while summed < _SUMMED_YEARS + lifetime._breaks.max(initial=0):
        alive = np.exp(-lifetime._cumhaz(age, _leading(summed + 1.0 + np.arange(step), shape)))
        total, summed = total + alive.sum(axis=0), summed + step
        if not np.any(alive[-1] > 1e-18):
            break
    end = np.where(alive[-1] > 0, age + summed, np.nan)
    rest = (
        lifetime._restricted_mean(end, np.array(np.inf))
        - 0.5
        + np.exp(lifetime._log_hazard(end)) / 12
    )
    return total + np.where((alive[-1] > 1e-18) | (rest == np.inf), alive[-1] * rest, 0)


def entropy(lifetime: Lifetime, age: Array, expectancy: Array) -> Array:
    """∫ s (-log s) / ∫ s, given the latter."""
    return numerics.integrate(lifetime, age, np.array(np.inf), lambda cumhaz: cumhaz) / expectancy


def cut_points(grid: Any) -> Array:
    """The ends of the fractions, from a count or from cut points."""
    if np.ndim(grid) == 0:
        return np.linspace(0, 1, as_count("grid", grid, 1, _MAX_FRACTIONS) + 1)
    cuts = as_floats("The cut points of grid", grid, "between 0 and 1")
    if cuts.ndim != 1 or not 0 < cuts.size <= _MAX_FRACTIONS or np.any(np.diff(cuts) <= 0):
        raise InputError("grid must be a number of fractions, or rising cut points from 0 to 1.")
    # A list that starts at 0 states its own range. Any other gives the inner cuts.
    return cuts if cuts[0] == 0 and cuts.size > 1 else np.union1d(cuts, [0, 1])


def _lived_by(lifetime: Lifetime, age: Array, share: Array, wait: Array) -> Array:
    """The mean time lived within `wait` by the `share` who die first, all of whom die within it."""
    lived = lifetime._restricted_mean(age, wait)
    return np.where(wait == np.inf, lived, lived - wait * (1 - share))


def area_under_quantiles(
    lifetime: Lifetime, age: Array, share: Array, horizon: Array | float = np.inf
) -> Array:
    """∫ min(Q(p), horizon) dp from 0 to `share`, for the time after `age`. Q may be singular."""
    wait = np.where(
        share == 1, np.inf, lifetime._inverse_cumhaz(age, -np.log1p(-share * (share < 1)))
    )
    return _lived_by(lifetime, age, share, np.minimum(wait, horizon))


def between(low: Array, high: Array, widths: Array, scale: str) -> Array:
    """A component, from the areas up to its two cut points."""
    part = np.where(high == np.inf, np.inf, high - low)
    return part / widths if scale == "mean" else part


def components(lifetime: Lifetime, age: Array, cuts: Array, scale: str) -> tuple[Array, Array]:
    """The components along a new first axis, and each fraction's last death."""
    shares = _leading(cuts, np.broadcast_shapes(lifetime._batch, age.shape))
    waits = lifetime._inverse_cumhaz(age, -np.log1p(-shares))
    areas = _lived_by(lifetime, age, shares, waits)
    return between(areas[:-1], areas[1:], np.diff(shares, axis=0), scale), age + waits[1:]


def plot(lifetime: Lifetime, which: str, ax: Axes | None) -> Axes:
    """One curve for each lifetime, up to the time when nearly all who will die have died."""
    import pandas as pd

    from survfit.rendering.plots import canvas, curves

    check_choice("which", which, _CURVES)
    count = int(np.prod(lifetime._batch))
    if count > _MAX_CURVES:
        raise InputError(
            f"{count:,} curves are too many to draw. Choose some, as in lifetimes[:5]."
        )
    start = np.array(lifetime._start)
    dying = -np.expm1(-np.fmin(lifetime._cumhaz(start, np.array(1e150)), 700))
    median, late = (
        lifetime._inverse_cumhaz(start, -np.log1p(-share * dying)) for share in (0.5, 0.999)
    )
    times = start + np.linspace(
        0,
        np.fmin(np.nanmax(np.fmin(late, 10 * median)), np.min(lifetime._observed_until) - start),
        400,
        endpoint=False,
    )
    steps = lifetime._stepped and which != "life_expectancy"
    if steps:  # Every step is drawn where it falls, up to the end of the shortest curve.
        falls, known = lifetime._breaks, np.min(lifetime._observed_until)
        ends = np.fmin(known, np.max(lifetime._end))
        times = np.union1d([start, ends if ends < np.inf else falls.max()], falls[falls > start])
        times = times[times <= ends]
    values = getattr(lifetime, which)(_leading(times, lifetime._batch)).reshape(times.size, count)
    frame = pd.DataFrame(values).assign(x=times).melt("x", var_name="name", value_name="estimate")
    frame["name"] = [f"Lifetime {place}" if count > 1 else "" for place in frame["name"]]
    draw = curves.curves if count <= canvas.MAX_SERIES else curves.spread
    clock = "Time" if lifetime._stepped else "Age"
    ax = draw(frame, clock, which.replace("_", " ").capitalize(), ax, steps)
    if which == "hazard":
        canvas.log_axis(ax, "y")
    return ax
