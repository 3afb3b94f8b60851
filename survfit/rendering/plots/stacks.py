"""Parts that add up to a whole, from frames of `name`, `part` and `estimate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from survfit.rendering import numbers
from survfit.rendering.plots import canvas, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 6
# Neighbours differ in lightness and in hatching, so that they survive a greyscale printer.
_FILLS = ["#6baed6", "#fdd9b5", "#d9d9d9", "#74c476", "#f3e3f0", "#e3b448", "#e39a9a"]
_HATCHES = ["", "//", "", "..", "\\\\", "", "xx", "||"]
_NARROWEST_WITH_TEXT = 0.09  # As a share of the longest bar.


class _Fill(TypedDict):
    facecolor: str
    edgecolor: str
    hatch: str
    linewidth: float
    label: str


def _fill(place: int, part: object) -> _Fill:
    return _Fill(
        facecolor=_FILLS[place % len(_FILLS)],
        edgecolor=canvas.GREY,
        hatch=_HATCHES[place % len(_HATCHES)],
        linewidth=0.6,
        label=canvas.wrapped(str(part), 30),
    )


def _layout(parts: pd.Series) -> tuple[int, float]:
    """The columns of the legend, and the inches that it takes."""
    names = [str(each) for each in parts.unique()]
    columns = int(np.clip(70 // (8 + min(30, max(map(len, names)))), 1, 4))
    return columns, 0.3 + 0.2 * -(-len(names) // columns)


def _legend(ax: Axes, source: Axes, columns: int, pad: float = 0.5) -> None:
    handles, labels = source.get_legend_handles_labels()
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": pad}
    canvas.legend(ax, handles=handles, labels=labels, ncols=columns, handlelength=2, **place)


def bars(
    frame: pd.DataFrame, totals: pd.DataFrame, x_label: str, heading: str, ax: Axes | None
) -> Axes:
    """A bar for each `row`, which is a place among the `name` and `text` of the `totals`."""
    across, inches = _layout(frame["part"])
    ax = forest.named_rows(ax, totals["name"], totals["text"], heading, 0.5, spare=inches)
    # A bar that has no end, or an unknown part, cannot be drawn.
    known = np.isfinite(frame["estimate"]).groupby(frame["row"]).transform("all")
    frame = frame.assign(estimate=frame["estimate"].where(known, 0))
    frame = frame.assign(left=frame.groupby("row")["estimate"].cumsum() - frame["estimate"])
    longest = frame.groupby("row")["estimate"].sum().max()
    digits = 2 if longest < 10 else 1 if longest < 100 else 0
    for place, (part, rows) in enumerate(frame.groupby("part", sort=False)):
        ax.barh(rows["row"], rows["estimate"], 0.62, rows["left"], **_fill(place, part))
        for row in rows[rows["estimate"] > _NARROWEST_WITH_TEXT * longest].itertuples():
            box = {"facecolor": _fill(place, part)["facecolor"], "linewidth": 0, "pad": 1}
            text, x = numbers.fixed(row.estimate, digits), row.left + row.estimate / 2
            ax.text(x, row.row, text, ha="center", va="center", fontsize="small", bbox=box)
    ax.set_xlabel(canvas.wrapped(x_label, 48))
    _legend(ax, ax, across, pad=1.6)
    return ax


def areas(frame: pd.DataFrame, x_label: str, y_label: str, ax: Axes | None, steps: bool) -> Axes:
    """The parts along `x`, with a panel for each `name`. Several lie within the one Axes."""
    groups = list(frame.groupby("name", sort=False))
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    lines = -(-len(groups) // columns)
    across, inches = _layout(frame["part"])
    ax = canvas.axes(ax, 1.1 + inches + 2.6 * lines)
    top = frame.groupby(["name", "x"])["estimate"].sum().max()
    for place, (name, rows) in enumerate(groups):
        line, column = divmod(place, columns)
        panel = ax if len(groups) == 1 else _panel(ax, line, column, lines, columns)
        values = rows.pivot_table("estimate", "x", "part", dropna=False, sort=False).sort_index()
        values = values.dropna()[rows["part"].unique()]
        edges = np.pad(values.to_numpy().cumsum(axis=1), ((0, 0), (1, 0)))
        for k, part in enumerate(values):
            low, high = edges[:, k], edges[:, k + 1]
            panel.fill_between(
                values.index, low, high, step="post" if steps else None, **_fill(k, part)
            )
        panel.set(xlim=(frame["x"].min(), frame["x"].max()))
        panel.set_ylim(0, top * (1 if np.isclose(top, 1) else 1.05) if top > 0 else 1)
        canvas.label(
            panel, x_label if place + columns >= len(groups) else "", "" if column else y_label
        )
        panel.tick_params(labelleft=not column)
        if panel is not ax:
            panel.set_title(canvas.wrapped(str(name), 66 // columns), fontsize="medium")
    _legend(ax, panel, across)
    return ax


def _panel(ax: Axes, line: int, column: int, lines: int, columns: int) -> Axes:
    """With room above it for its title, and below it for the ticks of a line that is not last."""
    ax.set_axis_off()
    width, height, above = 1.06 / columns, 1 / lines, 0.12 if lines == 1 else 0.14
    panel = ax.inset_axes((column * width, 1 - (line + 1) * height, width - 0.06, height - above))
    panel.spines[["top", "right"]].set_visible(False)
    return panel
