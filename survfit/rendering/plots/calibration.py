"""Observed against predicted risk, over a histogram of the predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survfit.rendering.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOM = 0.12  # The share of the height that the histogram takes.
_MARGIN = 0.02


def draw(
    groups: pd.DataFrame,
    curve: pd.DataFrame,
    spread: pd.DataFrame,
    groups_name: str,
    label: str | None,
    risk: str,
    ax: Axes | None,
) -> Axes:
    """It adds to any that is already there. A `label` names the curve and the groups together."""
    from matplotlib import ticker

    ax = canvas.axes(ax, 5.2, 5)
    place = sum(line.get_gid() == "groups" for line in ax.lines)
    colour = canvas.colour(place)
    if not place:
        ideal: canvas.Style = {"color": canvas.GREY, "linewidth": 0.8, "linestyle": ":"}
        ax.plot([0, 1], [0, 1], label="Ideal", gid="reference", **ideal)
    line, dots = canvas.line(place), canvas.Style(marker=canvas.marker(place), markersize=5)
    dots |= {"color": colour, "markerfacecolor": "white"}
    if len(curve):
        ax.plot(curve["predicted"], curve["observed"], gid="curve", **line)
    ax.vlines(groups["predicted"], groups["lower"], groups["upper"], color=colour, lw=1)
    ax.plot(groups["predicted"], groups["observed"], gid="groups", ls="", **dots)
    keys = {"Smooth curve": line} if len(curve) else {}
    keys |= {groups_name: dots | canvas.Style(linestyle="")}
    for name, style in (keys if label is None else {label: line | dots}).items():
        ax.plot([], [], label=canvas.wrapped(name, 30), **style)
    ax.bar(
        spread["start"],
        0.85 * _ROOM * spread["share"] / spread["share"].max(),
        spread["end"] - spread["start"],
        align="edge",
        transform=ax.get_xaxis_transform(),
        color=colour,
        alpha=0.3,
        edgecolor="white",
        linewidth=0.4,
        gid="spread",
    )

    reach = [
        groups[["predicted", "observed", "upper"]].to_numpy().ravel(),
        curve.to_numpy().ravel(),
    ]
    top = np.clip(1.08 * np.nanmax(np.concatenate(reach)), 1e-9, 1)
    top = max(top, ax.get_xlim()[1] / (1 + _MARGIN)) if place else top
    ticks = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, top)
    ticks = [each for each in ticks if each <= top * (1 + _MARGIN)]
    low, high = -_MARGIN * top, (1 + _MARGIN) * top
    ax.set(
        xticks=ticks,
        yticks=ticks,
        xlim=(low, high),
        ylim=(low - (high - low) * _ROOM / (1 - _ROOM), high),
    )
    ax.set_aspect("equal")
    if place and ax.get_xlabel() != canvas.wrapped(f"Predicted {risk}", 60):
        risk = "risk"  # The results are of other horizons or causes.
    canvas.label(ax, f"Predicted {risk}", f"Observed {risk}")
    canvas.legend_above(ax, 3)
    return ax
