"""The user's own marks for a missing value, in columns that already have their type."""

import numpy as np
import pandas as pd

from survfit._validation import WHOLE_IN_FLOAT
from survfit.errors import counted, show, warn
from survfit.readers.cohort.conventions import Conventions
from survfit.readers.cohort.dates import year_first
from survfit.readers.numerals import is_numeral, to_number


def without_marks(column: pd.Series, conventions: Conventions) -> pd.Series:
    """The column with its marked values missing, be they numbers, dates, text or levels."""
    if not (marks := conventions.marks(column.name)):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = pd.Series(column.cat.categories, name=column.name)
        return column.cat.remove_categories(levels[without_marks(levels, conventions).isna()])
    if column.dtype.kind in "iuf":
        return _without_numbers(column, marks, conventions)
    if column.dtype.kind == "M":
        dates = np.array([date for date in map(year_first, marks) if date], "M8[us]")
        return column.mask(np.isin(column.dt.tz_localize(None).to_numpy("M8[us]"), dates))
    if pd.api.types.infer_dtype(column) == "string":
        return column.mask(column.str.strip().isin(marks))
    return column


def _without_numbers(column: pd.Series, marks: set[str], conventions: Conventions) -> pd.Series:
    values = column.to_numpy(float, na_value=np.nan)
    found = {mark: _equal(values, mark) for mark in sorted(marks) if is_numeral(mark)}
    if not (found := {mark: rows for mark, rows in found.items() if rows.any()}):
        return column
    marked = np.any(list(found.values()), axis=0)
    rest = values[~marked]
    for mark, rows in found.items():
        is_amid = (rest < values[rows][0]).any() and (rest > values[rows][0]).any()
        if is_amid and mark in conventions.missing.get(None, ()):
            warn(
                f"{mark} is read as missing in {counted(rows.sum(), 'row')} of "
                f"{show(column.name)}, where it lies among the other values. If it is a mark in "
                f"some columns only, name them, as in missing={{'column': [{mark}]}}."
            )
    if column.dtype.kind != "f" and (np.abs(rest) >= WHOLE_IN_FLOAT).any():
        column = column.convert_dtypes()  # Floats would round such identifiers.
    return column.mask(marked)


def _equal(values: np.ndarray, mark: str) -> np.ndarray:
    number = to_number(mark, ".")
    number = to_number(mark, ",") if number is None else number
    assert number is not None
    with np.errstate(over="ignore"):  # A file may hold 99.9 in single precision.
        return (values == number) | (values == (number if number % 1 == 0 else np.float32(number)))
