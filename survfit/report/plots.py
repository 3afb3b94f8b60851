"""Figures from plain frames. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ["-", "--", "-.", ":"]
_COLOURS = ["#1a1a1a", "#0072b2", "#d55e00", "#009e73", "#cc79a7"]
_MOST_IN_LEGEND = 10


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: object) -> str:
    """Users' text, safe from mathtext and from the rule that hides a leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def curves(frame: pd.DataFrame, x_label: str, y_label: str, ax: Axes | None) -> Axes:
    """A line for each `name`, of `estimate` against `x`, with a band from `lower` to `upper`."""
    ax = _axes(ax)
    groups = frame.groupby("name", sort=False)
    for place, (name, rows) in enumerate(groups, start=len(ax.lines)):
        rows, colour = rows.sort_values("x"), _COLOURS[place % len(_COLOURS)]
        style: dict[str, Any] = {"color": colour, "linestyle": _DASHES[place % len(_DASHES)]}
        ax.plot(rows["x"], rows["estimate"], label=_literal(name), **style)
        if "lower" in rows and rows["lower"].notna().any():
            ax.fill_between(rows["x"], rows["lower"], rows["upper"], color=colour, alpha=0.15, lw=0)
    ax.set(xlabel=_literal(x_label), ylabel=_literal(y_label))
    if 1 < len(groups) <= _MOST_IN_LEGEND:
        ax.legend(frameon=False)
    return ax


def forest(frame: pd.DataFrame, x_label: str, ax: Axes | None) -> Axes:
    """A point and its interval for each `name`, from the top down."""
    ax = _axes(ax)
    places = np.arange(len(frame))
    ax.hlines(places, frame["lower"], frame["upper"], color=_COLOURS[0])
    ax.plot(frame["estimate"], places, "s", color=_COLOURS[0])
    ax.set_yticks(places, [_literal(name) for name in frame["name"]])
    ax.set(xlabel=_literal(x_label), ylim=(len(frame) - 0.5, -0.5))
    return ax
