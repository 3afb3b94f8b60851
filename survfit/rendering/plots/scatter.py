"""Figures that set residuals, or a smoothed hazard, against what a model expects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survfit.rendering.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_AS_VECTORS = 5000


def residuals(
    points: pd.DataFrame, trend: pd.DataFrame | None, x_label: str, y_label: str, ax: Axes | None
) -> Axes:
    """Points at `x` and `y` with a symbol for each `name`, and a named line through them."""
    ax = canvas.axes(ax)
    style: canvas.Style = {"linestyle": "", "markersize": 3, "markeredgewidth": 0.5}
    style |= {"markerfacecolor": "none", "color": canvas.GREY, "gid": "residuals"}
    style |= {"alpha": 0.8 if len(points) < 1000 else 0.45}
    for name, rows in points.groupby("name"):
        ax.plot(
            rows["x"],
            rows["y"],
            marker="+" if name == "Censored" else "o",
            label=name,
            rasterized=len(points) > _MAX_AS_VECTORS,
            **style,
        )
    if trend is not None:
        apart = trend["name"].iloc[0] == "Mean"
        line: canvas.Style = {"linestyle": "", "marker": "D"} if apart else {"linewidth": 2}
        line |= {"color": canvas.INK, "label": trend["name"].iloc[0], "zorder": 3}
        ax.plot(trend["x"], trend["estimate"], gid="trend", **line)
        curves.band(ax, trend, canvas.INK)
    canvas.label(ax, x_label, y_label)
    return ax


def expected_level(ax: Axes, value: float, name: str | None = None) -> Axes:
    """The level line that the points should scatter about, and the legend."""
    ax.axhline(value, label=name, gid="reference", zorder=2.5, **canvas.line(1))
    canvas.legend_above(ax, 3)
    return ax


def name_levels(ax: Axes, names: list[str]) -> None:
    ax.set_xticks(np.arange(len(names)), [canvas.wrapped(name, 16) for name in names])
    ax.set_xlim(-0.5, len(names) - 0.5)


def against_line(
    frame: pd.DataFrame,
    names: tuple[str, str],
    labels: tuple[str, str],
    ax: Axes | None,
    steps: bool = False,
) -> Axes:
    """`estimate` against `x`, over the straight `line` that it should follow."""
    ax = canvas.axes(ax)
    style = canvas.line(0) | {"drawstyle": "steps-post" if steps else "default"}
    ax.plot(frame["x"], frame["estimate"], label=names[0], gid="observed", **style)
    curves.band(ax, frame, canvas.INK, steps)
    ax.plot(frame["x"], frame["line"], label=names[1], gid="reference", **canvas.line(1))
    canvas.label(ax, *labels)
    canvas.legend(ax)
    return ax
