"""The type of each column of a cohort, from cells that are text or of mixed kinds."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survfit._validation import WHOLE_IN_FLOAT, Array
from survfit.errors import InputError, listing, show, warn
from survfit.readers.cohort.conventions import USUAL_MARKS, Conventions, cell_text
from survfit.readers.cohort.dates import orders_shown, to_dates
from survfit.readers.cohort.doubts import warn_of_rounded_ids
from survfit.readers.cohort.missing import without_marks
from survfit.readers.cohort.stored_times import to_durations
from survfit.readers.numerals import is_numeral, marks_shown, settle_mark, to_number
from survfit.readers.workbook import Cell

ZERO_PADDED = re.compile(r"0[0-9]+")

_TRUTHS = {"true": True, "false": False}
_SPECIAL = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf, "nan": np.nan}
# East Asian keyboards type digits and their punctuation at full width.
_NARROW = {0xFEE0 + ord(letter): letter for letter in "0123456789+,-./:"}
_LONG_ID = re.compile(r"[-+]?[0-9]{16,}")


class _Cells:
    """A column as its distinct values, so that each is parsed once."""

    def __init__(self, column: pd.Series, missing: Collection[str]) -> None:
        codes, distinct = pd.factorize(column.to_numpy(object))
        trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
        present = np.array([cell_text(cell) not in missing for cell in trimmed] + [False])
        self.codes = np.where(present, np.cumsum(present) - 1, -1)[codes]
        self.written: list[Cell] = [
            cell for cell, kept in zip(trimmed, present, strict=False) if kept
        ]
        self.values = [
            cell.translate(_NARROW) if isinstance(cell, str) and not cell.isascii() else cell
            for cell in self.written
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


def _read_cells(column: pd.Series, conventions: Conventions) -> _Cells:
    """Among numbers, a mark that is a number is left to be matched by its value."""
    marks = {*USUAL_MARKS, *conventions.marks(column.name)}
    words = {mark for mark in marks if not is_numeral(mark)}
    cells = _Cells(column, words)
    return cells if cells.numeric or words == marks else _Cells(column, marks)


def type_columns(
    frame: pd.DataFrame, conventions: Conventions, delimiter: str | None, marks: set[str]
) -> pd.DataFrame:
    """Convert the columns that are not yet numbers. `marks` are the decimal marks seen so far."""
    columns = dict(frame.items())
    untyped = {
        name: _read_cells(column, conventions)
        for name, column in columns.items()
        if column.dtype.kind == "O"
    }
    converted = [cells for name, cells in untyped.items() if not conventions.keeps(name)]
    marks = marks.union(*(cells.marks for cells in converted))
    orders = set().union(*(orders_shown(cells.texts) for cells in converted))
    if delimiter == "," and "," in marks:
        marks.add(".")  # A quoted "1,2" may be a list of codes, so it vouches for no other column.
    for name, cells in untyped.items():
        if conventions.keeps(name):
            columns[name] = _as_text(cells)
        elif cells.values and all(str(cell).lower() in _TRUTHS for cell in cells.values):
            truths = cells.spread(pd.array([_TRUTHS[str(cell).lower()] for cell in cells.values]))
            columns[name] = truths if pd.isna(truths).any() else np.asarray(truths, bool)
        elif cells.numeric:
            columns[name] = _as_numbers(cells, name, conventions, marks, delimiter)
        else:
            times = _as_times(cells, name, conventions.dayfirst, orders)
            columns[name] = _as_text(cells) if times is None else times
    typed = pd.DataFrame(columns, copy=False)
    for name in filter(conventions.marks, columns):
        typed[name] = without_marks(typed[name], conventions)
    return typed


def type_stored_text(
    frame: pd.DataFrame, conventions: Conventions, skip: Collection[str]
) -> pd.DataFrame:
    """Where a file says that a column is text, it stays so, unless it holds dates.

    Numbers that were stored as text for the sake of a mark for missing are converted too.
    """
    texts = {
        name: _Cells(column, {"", *conventions.marks(name)})
        for name, column in frame.items()
        if pd.api.types.infer_dtype(column) == "string"
        and not (name in skip or conventions.keeps(name))
    }
    orders = set().union(*(orders_shown(cells.texts) for cells in texts.values()))
    for name, cells in texts.items():
        try:
            if not cells.numeric:
                dates = _as_times(cells, name, conventions.dayfirst, orders)
                frame[name] = frame[name] if dates is None else dates
            elif _is_marked_measure(frame[name], cells, conventions.marks(name)):
                frame[name] = _as_numbers(cells, name, conventions, set(), None)
        except InputError as error:  # The file is sound, and the column may not be needed.
            warn(f"{error} Until then it is text.")
    return frame


def _is_marked_measure(column: pd.Series, cells: _Cells, marks: set[str]) -> bool:
    if not marks or any(map(ZERO_PADDED.fullmatch, cells.texts)):
        return False
    return bool(column.str.strip().isin(marks).any())


def _as_numbers(
    cells: _Cells, name: str, conventions: Conventions, marks: set[str], delimiter: str | None
) -> Array:
    mark = conventions.decimal or settle_mark(
        cells.texts, cells.marks or marks, delimiter, f"The column {name!r}"
    )
    numbers = [
        _SPECIAL.get(cell.lower(), to_number(cell, mark)) if isinstance(cell, str) else cell
        for cell in cells.values
    ]
    if wrong := [cell for cell, x in zip(cells.values, numbers, strict=True) if x is None]:
        raise InputError(
            f"{name!r} holds {listing(wrong)}, which cannot be numbers with decimal={mark!r}. "
            f"Correct them, or keep the column as it is written with text=[{name!r}]."
        )
    warn_of_rounded_ids(name, cells.values)
    if any(map(_LONG_ID.fullmatch, cells.texts)):
        return _as_text(cells)  # Identifiers this long would collide as floats.
    _warn_of_merged_codes(cells, name)
    values = cells.spread(np.array(numbers, float))
    whole = (np.abs(values) < WHOLE_IN_FLOAT).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole and not any(mark in x for x in cells.texts) else values


def _warn_of_merged_codes(cells: _Cells, name: str) -> None:
    if not any(map(ZERO_PADDED.fullmatch, cells.texts)):
        return
    first: dict[str, str] = {}
    for code in map(cell_text, cells.values):
        if (other := first.setdefault(code.lstrip("0"), code)) != code:
            warn(
                f"{name!r} has both {show(other)} and {show(code)}, which are read as one number. "
                f"If they are different codes, pass text=[{name!r}]."
            )
            return


def _as_times(cells: _Cells, name: str, dayfirst: bool | None, orders: set[bool]) -> Array | None:
    if not cells.texts and (seconds := _seconds(cells.values)) is not None:
        durations = to_durations(seconds)
        return None if durations is None else cells.spread(durations)
    dates = to_dates([cell_text(cell) for cell in cells.values], name, dayfirst, orders)
    if dates is None:
        return None
    stored = [cell for cell in cells.values if isinstance(cell, datetime.date)]
    if (
        any(cell.day != cell.month for cell in stored)
        and all(cell.day <= 12 for cell in stored)
        and cells.texts
        and all(orders_shown([text]) for text in cells.texts)
    ):
        warn(
            f"In {name!r}, the dates past the 12th of a month are text, such as "
            f"{show(cells.texts[0])}, and the others are not. The spreadsheet has probably swapped "
            "the day and the month of those others. Check them against their source."
        )
    return cells.spread(dates)


def _seconds(cells: list[Cell]) -> Array | None:
    """A spreadsheet's durations. Under a format such as h:mm, a day or more is a date in 1900."""
    if all(isinstance(cell, datetime.date) for cell in cells):
        return None
    seconds = []
    for cell in cells:
        if isinstance(cell, datetime.time):
            cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
        elif isinstance(cell, datetime.date) and cell.year <= 1900:
            # Excel counts a 29 February 1900.
            start = datetime.datetime(1899, 12, 31 if cell.month < 3 else 30)
            cell = datetime.datetime.fromisoformat(str(cell)) - start
        if not isinstance(cell, datetime.timedelta):
            return None
        seconds.append(cell.total_seconds())
    return np.array(seconds)


def _as_text(cells: _Cells) -> Array:
    return cells.spread(np.array([cell_text(cell) for cell in cells.written], object))
