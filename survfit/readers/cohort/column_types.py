"""The type of each column of a cohort, from cells that are text or of mixed kinds."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survfit._validation import Array
from survfit.errors import InputError, listing, show
from survfit.readers.cohort.dates import orders_shown, to_dates
from survfit.readers.numerals import MISSING, is_numeral, marks_shown, settle_mark, to_number
from survfit.readers.workbook import Cell

_TRUTHS = {"true": True, "false": False}
_SPECIAL = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf, "nan": np.nan}
_MAX_DAYS = {"ns": 106_750, "us": 106_750_000}  # That a duration in each unit can hold.


@dataclass(frozen=True)
class Conventions:
    """What the user has said about how cells are written."""

    decimal: str | None
    dayfirst: bool | None
    text: Collection[str]


class _Cells:
    """A column as its distinct values, so that each is parsed once."""

    def __init__(self, column: pd.Series) -> None:
        codes, distinct = pd.factorize(column.to_numpy(object))
        trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
        present = np.array([cell not in MISSING for cell in trimmed] + [False])
        self.codes = np.where(present, np.cumsum(present) - 1, -1)[codes]
        self.values: list[Cell] = [
            cell for cell, kept in zip(trimmed, present, strict=False) if kept
        ]
        self.texts = [cell for cell in self.values if isinstance(cell, str)]
        self.numeric = all(
            is_numeral(cell) or cell.lower() in _SPECIAL
            if isinstance(cell, str)
            else isinstance(cell, int | float)
            for cell in self.values
        )
        self.marks = marks_shown(self.texts) if self.numeric else set()

    def spread(self, values: Array | ExtensionArray) -> Array | ExtensionArray:
        """From a value for each distinct cell to one for each row."""
        return pd.api.extensions.take(values, self.codes, allow_fill=True)


def type_columns(
    frame: pd.DataFrame, conventions: Conventions, delimiter: str | None, marks: set[str]
) -> pd.DataFrame:
    """Convert the columns that are not yet numbers. `marks` are the decimal marks seen so far."""
    untyped = {name: _Cells(column) for name, column in frame.items() if column.dtype.kind == "O"}
    marks = marks.union(*(cells.marks for cells in untyped.values()))
    orders = set().union(*(orders_shown(cells.texts) for cells in untyped.values()))
    if delimiter == "," and "," in marks:
        marks.add(".")  # A quoted "1,2" may be a list of codes, so it vouches for no other column.
    columns = dict(frame.items())
    for name, cells in untyped.items():
        if name in conventions.text:
            columns[name] = _as_text(cells)
        elif cells.values and all(str(cell).lower() in _TRUTHS for cell in cells.values):
            truths = cells.spread(pd.array([_TRUTHS[str(cell).lower()] for cell in cells.values]))
            columns[name] = truths if pd.isna(truths).any() else np.asarray(truths, bool)
        elif cells.numeric:
            mark = conventions.decimal or settle_mark(
                cells.texts, cells.marks or marks, delimiter, f"The column {name!r}"
            )
            columns[name] = _as_numbers(cells, mark, name)
        else:
            columns[name] = _as_times_or_text(cells, name, conventions.dayfirst, orders)
    return pd.DataFrame(columns, copy=False)


def _as_numbers(cells: _Cells, mark: str, name: str) -> Array:
    numbers = [
        _SPECIAL.get(cell.lower(), to_number(cell, mark)) if isinstance(cell, str) else cell
        for cell in cells.values
    ]
    if wrong := [cell for cell, x in zip(cells.values, numbers, strict=True) if x is None]:
        raise InputError(
            f"{name!r} holds {listing(wrong)}, which cannot be numbers with decimal={mark!r}. "
            f"Correct them, or keep the column as it is written with text=[{name!r}]."
        )
    if any(len(text) > 15 and text.isdigit() for text in cells.texts):
        return _as_text(cells)  # Identifiers this long would collide as floats.
    values = cells.spread(np.array(numbers, float))
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole and not any(mark in x for x in cells.texts) else values


def _as_times_or_text(cells: _Cells, name: str, dayfirst: bool | None, orders: set[bool]) -> Array:
    durations = [cell for cell in cells.values if isinstance(cell, datetime.timedelta)]
    if len(durations) == len(cells.values):
        longest = max((abs(each.days) for each in durations), default=0)
        if longest < _MAX_DAYS["us"]:
            unit = "ns" if longest < _MAX_DAYS["ns"] else "us"
            return cells.spread(np.array(durations, "m8[us]").astype(f"m8[{unit}]"))
    if all(isinstance(cell, str | datetime.date) for cell in cells.values):
        dates = to_dates([str(cell) for cell in cells.values], name, dayfirst, orders)
        if dates is not None:
            return cells.spread(dates.to_numpy())
    return _as_text(cells)


def _as_text(cells: _Cells) -> Array:
    return cells.spread(np.array([cell_text(cell) for cell in cells.values], object))


def cell_text(cell: object) -> str:
    """A cell as a spreadsheet shows it, so that 3.0 is "3"."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else show(cell)
    return str(cell)
