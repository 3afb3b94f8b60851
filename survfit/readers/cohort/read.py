"""A cohort's file as a frame."""

import os
from collections.abc import Collection

import numpy as np
import pandas as pd

from survfit._validation import as_count
from survfit.errors import InputError, listing, show, suggestion
from survfit.readers.cohort.binary import FORMATS, read_typed
from survfit.readers.cohort.column_types import Conventions, type_columns
from survfit.readers.cohort.delimited import read_delimited
from survfit.readers.cohort.rows import (
    SAMPLE_ROWS,
    count_notes,
    filled,
    find_header,
    name_columns,
    starts_with_units,
)
from survfit.readers.numerals import DecimalMark, check_decimal
from survfit.readers.source import Source, open_source
from survfit.readers.text import ALIGNED, read_text
from survfit.readers.workbook import Rows, read_sheets


def read_cohort(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    decimal: DecimalMark | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    text: str | Collection[str] = (),
    labels: bool = True,
) -> pd.DataFrame:
    r"""Read a cohort's file into a frame, as it was saved, with no cleaning beforehand.

    The format is told from the content: CSV and TSV however saved, Excel, ODS, Parquet, Stata, SPSS
    or SAS. All but text need the `files` extra. Titles, empty rows and footnotes are skipped, and
    empty cells, `NA` and `.` are missing. If the file is ambiguous, the error names the keyword
    that settles it.

    Parameters
    ----------
    path : str or path
        The file, on this computer.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0. Needed if several hold data.
    header : int, optional
        The number of the row that holds the column names, counted from 1. By default it is found.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are written as text. By default the file's numbers tell.
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February. By default the file's other dates tell.
    encoding : str, optional
        The code page, if it is not UTF-8, UTF-16 or Windows-1252.
    text : str or list of str, optional
        Columns of a text file or a workbook to keep as written, such as codes with leading zeros.
    labels : bool, default True
        Whether Stata's and SPSS's value labels become categories. If not, the codes are kept.

    Returns
    -------
    pandas.DataFrame
        The file's rows and columns. Numbers and dates that were written as text are converted.

    See Also
    --------
    read_life_table : Read a publisher's life table.
    baseline_table : Describe the cohort that was read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("Trial 7\n\nyears;died\n2,5;1\n.;0\n")
    ...     sf.read_cohort(path)
       years  died
    0    2.5     1
    1    NaN     0
    """
    check_decimal(decimal)
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise InputError(f"dayfirst must be True or False, but got {show(dayfirst)}.")
    if header is not None:
        header = as_count("header", header, least=1, most=1_000_000)
    if not isinstance(text, Collection):
        raise InputError(f"text must be a list of column names, but got {show(text)}.")
    conventions = Conventions(decimal, dayfirst, [text] if isinstance(text, str) else list(text))
    source = open_source(path)
    if source.kind in FORMATS:
        source.refuse_options(sheet=sheet, header=header, decimal=decimal, dayfirst=dayfirst)
        source.refuse_options(text=conventions.text or None)
        return read_typed(source, encoding, labels)
    if source.kind == "xml":
        raise InputError(f"{source.name} is XML, not a table. Save it as CSV or xlsx.")
    if source.is_workbook:
        source.refuse_options(encoding=encoding)
        frame = _from_rows(_only_table(source, sheet), header, conventions, source.name)
    else:
        source.refuse_options(sheet=sheet)
        decoded = read_text(source, encoding)
        if decoded.delimiter == ALIGNED:
            rows = [row for _, row in decoded.records()]
            frame = _from_rows(rows, header, conventions, source.name)
        else:
            frame = read_delimited(decoded, header, conventions)
    for name in conventions.text:
        if name not in list(frame):
            raise InputError(f"There is no column {show(name)}.{suggestion(name, frame)}")
    return frame


def _only_table(source: Source, sheet: str | int | None) -> Rows:
    used = {name: rows for name, rows in read_sheets(source, sheet) if any(map(filled, rows))}
    tables = {
        name: rows
        for name, rows in used.items()
        if sum(len(filled(row)) > 1 for row in rows[:SAMPLE_ROWS]) > 1
    } or used
    if len(tables) > 1:
        raise InputError(
            f"{source.name} has several sheets with data: {listing(tables, 50)}. "
            "Choose one with sheet=."
        )
    return next(iter(tables.values()), [])


def _from_rows(rows: Rows, header: int | None, conventions: Conventions, name: str) -> pd.DataFrame:
    place = find_header(rows[: SAMPLE_ROWS + (header or 0)], header, name)
    names, rows = rows[place], rows[place + 1 :]
    if starts_with_units(rows[:SAMPLE_ROWS], name):
        rows = rows[1:]
    notes = count_notes(rows[-SAMPLE_ROWS:], len(filled(names)))
    body = pd.DataFrame(
        [row for row in rows[: len(rows) - notes] if row.count("") < len(row)], dtype=object
    )
    body = body.reindex(columns=range(max(len(names), body.shape[1])))
    named = name_columns(body.where(body != ""), names, name)
    return type_columns(named, conventions, None, set())
