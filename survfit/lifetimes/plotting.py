"""The figure of a lifetime's curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, check_choice
from survfit.lifetimes.protocol import LifetimeHooks
from survfit.lifetimes.summaries import leading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each is the name of a method of `Lifetime`.
Curve: TypeAlias = Literal["survival", "hazard", "cumulative_hazard", "density", "life_expectancy"]
_MAX_CURVES = 50


def plot(lifetime: LifetimeHooks, which: Curve, ax: Axes | None) -> Axes:
    """Draw one curve for each lifetime."""
    import pandas as pd

    from survfit.rendering.plots import canvas, curves

    check_choice("which", which, get_args(Curve))
    count = int(np.prod(lifetime._batch))
    if count > _MAX_CURVES:
        raise InputError(
            f"{count:,} curves are too many to draw. Choose some, as in lifetimes[:5]."
        )
    steps = lifetime._stepped and which != "life_expectancy"
    times = _step_times(lifetime) if steps else _even_times(lifetime)
    values = getattr(lifetime, which)(leading(times, lifetime._batch)).reshape(times.size, count)
    frame = pd.DataFrame(values).assign(x=times).melt("x", var_name="name", value_name="estimate")
    frame["name"] = [f"Lifetime {place}" if count > 1 else "" for place in frame["name"]]
    draw = curves.curves if count <= canvas.MAX_SERIES else curves.spread
    clock = "Time" if lifetime._stepped else "Age"
    ax = draw(frame, clock, which.replace("_", " ").capitalize(), ax, steps)
    if which == "hazard":
        canvas.log_axis(ax, "y")
    return ax


def _even_times(lifetime: LifetimeHooks) -> Array:
    """A grid up to the time when nearly all who will die have died."""
    start = np.array(lifetime._start)
    dying = -np.expm1(-np.fmin(lifetime._cumhaz(start, np.array(1e150)), 700))
    median, late = (
        lifetime._inverse_cumhaz(start, -np.log1p(-share * dying)) for share in (0.5, 0.999)
    )
    span = np.fmin(np.nanmax(np.fmin(late, 10 * median)), np.min(lifetime._observed_until) - start)
    return start + np.linspace(0, span, 400, endpoint=False)


def _step_times(lifetime: LifetimeHooks) -> Array:
    """Every step where it falls, up to the end of the shortest curve."""
    start, falls = lifetime._start, lifetime._breaks
    end = np.fmin(np.min(lifetime._observed_until), np.max(lifetime._end))
    times = np.union1d([start, end if end < np.inf else falls.max()], falls[falls > start])
    return times[times <= end]
