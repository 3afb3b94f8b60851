"""A publisher's file as a `LifeTable`."""

import os
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import pandas as pd

from survfit._validation import ignore_float_errors
from survfit.errors import InputError, listing
from survfit.lifetimes.life_table import LifeTable
from survfit.readers.cohort.binary import FORMATS, read_typed
from survfit.readers.life_table.blocks import Grid
from survfit.readers.life_table.grid import MAX_CELLS, Page, Stored, read_page
from survfit.readers.life_table.labels import Sex
from survfit.readers.life_table.rebuild import check_has_rates, rebuild
from survfit.readers.life_table.selection import as_sex, choose_group, choose_table
from survfit.readers.life_table.values import arrange
from survfit.readers.life_table.xtbml import read_xtbml
from survfit.readers.numerals import DecimalMark, check_decimal
from survfit.readers.source import Source, open_source
from survfit.readers.text import ALIGNED, read_text
from survfit.readers.workbook import Cell, read_sheets

FilePath: TypeAlias = str | os.PathLike[str]

_MAX_MEGABYTES = 50
_MAX_LINES = 3_000_000


@ignore_float_errors
def read_life_table(
    path: FilePath | Sequence[FilePath],
    sex: Sex | None = None,
    year: int | str | None = None,
    sheet: str | int | None = None,
    *,
    group: str | Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> LifeTable:
    r"""Read a life table from the file that its publisher offers, untouched.

    The file needs ages and one of qx, mx, lx, or deaths with exposure, in text, a workbook, XTbML
    or a statistical package's format. The publisher's `ax` and last life expectancy are kept. If
    the file prints life expectancies that its rates do not give, there is a warning.

    Parameters
    ----------
    path : str or path, or a pair of them
        The file, on this computer. A pair is a file of deaths and a file of exposures.
    sex : {"female", "male", "total"}, optional
        Whose table to read. Needed if the file holds several sexes.
    year : int or str, optional
        The year of the table. Needed if the file holds several. Among overlapping periods a year
        picks the one that is centred on it. A period may be given in full, as "2010-2012".
    sheet : str or int, optional
        The sheet of a workbook, or the table of an XTbML file, by name or by position from 0.
    group : str or list of str, optional
        The country, region or other label that picks one of several tables.
    decimal : {".", ","}, optional
        The decimal mark, if the file's numbers leave it open.
    encoding : str, optional
        The code page, if it is not UTF-8, UTF-16 or Windows-1252.

    Returns
    -------
    LifeTable
        The one table that was chosen, rebuilt from the file's most precise column.

    See Also
    --------
    LifeTable : Build a table from your own ages and rates.
    Population.from_file : Read every year and sex of a file, for relative survival.
    datasets.us_life_table : A bundled table to try things on.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Death rates per 1,000\nAge,Men,Women\n80-84,70,50\n85+,250,200\n")
    ...     table = sf.read_life_table(path, sex="female")
    >>> round(table.life_expectancy(85), 2)
    5.0
    """
    sex = as_sex(sex)
    files = read_records(path, sheet, group, decimal, encoding)
    parts = [choose_table(records, sex, year, name) for name, records in files]
    name = " with ".join(name for name, _ in files)
    return rebuild(arrange(join_pair(parts, name), name), name)


def read_records(
    path: FilePath | Sequence[FilePath],
    sheet: str | int | None,
    group: str | Sequence[str] | None,
    decimal: DecimalMark | None,
    encoding: str | None,
) -> list[tuple[str, pd.DataFrame]]:
    """The name and the records of a file, or of each of a pair."""
    check_decimal(decimal)
    roles: list[tuple[object, str]] = [(path, "")]
    if isinstance(path, list | tuple):
        if len(path) != 2:
            raise InputError("path must be one file, or a pair: the deaths and the exposures.")
        roles = [(path[0], "deaths"), (path[1], "exposure")]
    files = []
    for each, quantity in roles:
        source = open_source(each, _MAX_MEGABYTES)
        if source.kind == "xml":
            source.refuse_options(decimal=decimal, encoding=encoding)
            parts = read_xtbml(source, sheet)
        else:
            pages = _pages(source, sheet, decimal, encoding, quantity)
            parts = [records for page in pages for records in read_page(page)]
        records = _stacked(parts, source.name)
        if quantity == "":
            check_has_rates(set(records["quantity"]), source.name)
        files.append((source.name, choose_group(records, group, source.name)))
    return files


def records_of(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The records of a frame, whose headers are read as a file's are."""
    records = _stacked(list(read_page(Page(_as_grid(frame), name, delimiter=","))), name)
    check_has_rates(set(records["quantity"]), name)
    return choose_group(records, None, name)


def _stacked(parts: list[pd.DataFrame], name: str) -> pd.DataFrame:
    if not (parts := [records for records in parts if len(records)]):
        raise InputError(
            f"No life table was found in {name}. It needs a column headed 'age', and "
            "death rates or survivors headed qx, mx or lx, or deaths and exposure."
        )
    return pd.concat(parts, ignore_index=True)


def join_pair(parts: list[pd.DataFrame], name: str) -> pd.DataFrame:
    """The records of one file, or of a pair that describes the same people."""
    if len(parts) == 1:
        return parts[0]
    held = [set(part["quantity"]) for part in parts]
    if not all(held_here <= {"deaths", "dx", "exposure", "ex", "Nx"} for held_here in held) or (
        held[0] & held[1]
    ):
        raise InputError(
            f"A pair must be deaths and exposures, but {name} is "
            f"{' with '.join(listing(sorted(each)) for each in held)}."
        )
    parts = [part.copy() for part in parts]
    for label in ("region", "sex", "period", "by_birth", "age"):
        first, second = (set(part[label]) for part in parts)
        if {""} in (first, second) and len(first | second) == 2:
            for part in parts:
                part[label] = max(first | second)
        elif first != second:
            what = "kind of year" if label == "by_birth" else label
            raise InputError(
                f"The pair {name} does not match: they differ in {what} "
                f"({listing(sorted(first ^ second))})."
            )
    return pd.concat(parts, ignore_index=True)


def _pages(
    source: Source,
    sheet: str | int | None,
    decimal: DecimalMark | None,
    encoding: str | None,
    quantity: str,
) -> Iterator[Page]:
    if source.is_workbook:
        source.refuse_options(encoding=encoding)
        for title, rows in read_sheets(source, sheet):
            blank = [""] * len(rows[0]) if rows else []  # Shared, since there may be a million.
            grid = [list(map(_as_cell, x)) if x.count("") < len(x) else blank for x in rows]
            yield Page(grid, source.name, title, None, decimal, quantity)
        return
    source.refuse_options(sheet=sheet)
    if source.kind in FORMATS:
        frame = read_typed(source, encoding, max_cells=MAX_CELLS)
        yield Page(_as_grid(frame), source.name, "", ",", decimal, quantity)
    else:
        text = read_text(source, encoding, exact_letters=False)
        if text.content.count("\n") > _MAX_LINES:
            raise InputError(f"{source.name} is past the limit of {_MAX_LINES:,} lines.")
        if text.delimiter != ALIGNED and text.content.count(text.delimiter) > MAX_CELLS:
            raise InputError(f"{source.name} is past the limit of {MAX_CELLS:,} cells.")
        grid = [row for _, row in text.records()]
        yield Page(grid, source.name, "", text.delimiter, decimal, quantity)


def _as_grid(frame: pd.DataFrame) -> Grid:
    columns = []
    for name, column in frame.items():
        is_float = column.dtype == "float64"
        # Single precision then prints as 0.97066, and not as 0.97066003.
        is_single = is_float and column.equals(column.astype("float32").astype("float64"))
        texts = (column.astype("float32") if is_single else column).astype(str)
        cells = map(_trimmed, texts.mask(column.isna(), ""))
        columns.append([str(name), *(Stored(x) if x and is_float else x for x in cells)])
    return [list(row) for row in zip(*columns, strict=True)]


def _trimmed(cell: str) -> str:
    return cell.removesuffix(".0").strip()


def _as_cell(cell: Cell) -> str:
    return Stored(_trimmed(repr(cell))) if type(cell) in (int, float) else str(cell)
