"""Fitted survival over Kaplan-Meier curves, with the numbers at risk beneath."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.rendering import numbers
from survfit.rendering.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BANDS = 3
_ROW_POINTS = 12


class Group(NamedTuple):
    """Two frames of `x` and `estimate`, of which `observed` may have limits. A count per tick."""

    name: str
    observed: pd.DataFrame
    fitted: pd.DataFrame | None
    at_risk: Array


def round_times(start: float, end: float) -> Array:
    """The ticks of the time axis, at which those at risk are counted."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(start, end))
    ticks = np.array([float(f"{tick:.12g}") for tick in ticks])
    return ticks[(ticks >= start) & (ticks <= end)]


def draw(
    groups: Sequence[Group], ticks: Array, x_label: str, title: str, steps: bool, ax: Axes | None
) -> Axes:
    """`title` names the grouping, and `steps` says whether the fitted curves fall in steps."""
    ax = canvas.axes(ax, 4.4 + 0.17 * len(groups))
    for place, (name, observed, fitted, _) in enumerate(groups):
        style, prefix = canvas.line(place), f"{name}, " if title else ""
        own = style | {"label": canvas.wrapped(name, 40)}
        if fitted is not None:
            own |= {"label": canvas.wrapped(f"{prefix}Kaplan-Meier", 40), "linestyle": "-"}
            own |= {"linewidth": 0.7, "markersize": 4, "markerfacecolor": "white"}
            # Thin lines look alike in grey, so each carries a few symbols.
            own |= {"marker": canvas.marker(place) if title else "", "markevery": (0.1, 0.15)}
        ax.step(observed["x"], observed["estimate"], where="post", gid="observed", **own)
        if len(groups) <= _MAX_BANDS:
            curves.band(ax, observed, canvas.colour(place), steps=True)
        if fitted is not None:
            style |= {"drawstyle": "steps-post" if steps else "default", "linewidth": 1.8}
            style |= {"label": canvas.wrapped(f"{prefix}fitted" if title else "Fitted", 40)}
            ax.plot(fitted["x"], fitted["estimate"], gid="fitted", **style)
    if title or groups[0].fitted is not None:
        heading, size = canvas.wrapped(title, 40), "x-small" if len(groups) > 3 else "small"
        canvas.legend(ax, title=heading, title_fontsize=size, fontsize=size, alignment="left")
    ax.set_xticks(ticks)
    ax.margins(x=0.02)
    ax.set_ylim(0, 1.02)
    canvas.label(ax, x_label, "Survival")
    _numbers_at_risk(ax, groups, ticks)
    return ax


def _numbers_at_risk(ax: Axes, groups: Sequence[Group], ticks: Array) -> None:
    """Text at fixed distances below the axes, so that it needs no Axes of its own."""
    below = functools.partial(
        ax.annotate, textcoords="offset points", annotation_clip=False, fontsize="small", va="top"
    )
    below("Number at risk", (0, 0), (-22, -36), "axes fraction", weight="bold")
    for place, group in enumerate(groups):
        drop = -38 - _ROW_POINTS * (place + 1)
        name = canvas.literal(group.name)
        below(name, (0, 0), (-22, drop), "axes fraction", ha="right")
        for tick, count in zip(ticks, group.at_risk, strict=True):
            text, edge = numbers.count(count), ax.get_xaxis_transform()
            below(text, (tick, 0), (0, drop), edge, ha="center", gid="at risk")
