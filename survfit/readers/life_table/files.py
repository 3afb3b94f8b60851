"""From a file, a pair of files or a frame to records."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import pandas as pd

from survfit.errors import InputError, listing, show, suggestion
from survfit.readers.cohort.binary import FORMATS, read_typed
from survfit.readers.life_table.blocks import Grid
from survfit.readers.life_table.grid import MAX_CELLS, Page, Stored, read_page
from survfit.readers.life_table.quantity import check_has_rates
from survfit.readers.life_table.reading import KINDS_OF_RATE, Reading
from survfit.readers.life_table.selection import choose_group
from survfit.readers.life_table.values import SCALED
from survfit.readers.life_table.xtbml import read_xtbml
from survfit.readers.source import Source, open_source
from survfit.readers.text import ALIGNED, read_text
from survfit.readers.workbook import Cell, read_sheets

FilePath: TypeAlias = str | os.PathLike[str]
_Parser: TypeAlias = Callable[[Reading], list[pd.DataFrame]]

_MAX_MEGABYTES = 50
_MAX_LINES = 3_000_000


def read_records(
    path: FilePath | Sequence[FilePath], reading: Reading
) -> list[tuple[str, pd.DataFrame]]:
    """The name and the records of a file, or of each of a pair."""
    roles: list[tuple[object, str]] = [(path, "")]
    if isinstance(path, list | tuple):
        if len(path) != 2:
            raise InputError("path must be one file, or a pair: the deaths and the exposures.")
        if reading.rate is not None:
            raise InputError("rate= does not apply to a pair, which is deaths and exposures.")
        roles = [(path[0], "deaths"), (path[1], "exposure")]
    files = []
    for each, quantity in roles:
        source = open_source(each, _MAX_MEGABYTES)
        records = _records(partial(_parse, source, quantity), reading, source.name)
        if quantity == "":
            check_has_rates(set(records["quantity"]), source.name)
        files.append((source.name, choose_group(records, reading.group, source.name)))
    return files


def records_of(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The records of a frame, whose headers are read as a file's are."""
    grid = _as_grid(frame)
    records = _records(lambda how: list(read_page(Page(grid, name, "", ",", how))), Reading(), name)
    check_has_rates(set(records["quantity"]), name)
    return choose_group(records, None, name)


def _parse(source: Source, quantity: str, reading: Reading) -> list[pd.DataFrame]:
    if source.kind != "xml":
        return [part for page in _pages(source, reading, quantity) for part in read_page(page)]
    unused = ("decimal", "encoding", "column", "age_column", "sex_codes")
    source.refuse_options(**{keyword: getattr(reading, keyword) for keyword in unused})
    return read_xtbml(source, reading.sheet)


def _records(parse: _Parser, reading: Reading, name: str) -> pd.DataFrame:
    if not (parts := [part for part in parse(reading) if len(part)]):
        raise _no_table(parse, reading, name)
    records = _without_spare_counts(pd.concat(parts, ignore_index=True))
    if reading.column is not None:
        records = _without_blank_ends(records)
    if reading.per is not None:
        if not records["quantity"].isin(SCALED).any():
            raise InputError(f"per= is the unit of a rate, but {name} has no qx, mx or px.")
        records = records.assign(scale=float(reading.per), title_scale=1.0)
    if reading.sex_codes and not records["sex_code"].any():
        raise InputError(f"sex_codes= needs a column headed 'sex', and {name} has none.")
    return records


def _no_table(parse: _Parser, reading: Reading, name: str) -> InputError:
    """Why nothing was found. A second reading shows whether only the kind of rate is lacking."""

    def headers(**changes: None) -> list[str]:
        parts = parse(replace(reading, rate="qx", **changes))
        return list(dict.fromkeys(each for part in parts for each in part["column"].unique()))

    if found := headers():
        choice = f" If need be, choose among them as in column={show(found[-1])}."
        return InputError(
            f"{name} has ages, but does not say what the numbers under {listing(found, 8)} are. "
            f"If it is a life table, pass {KINDS_OF_RATE}."
            f"{choice if len(found) > 1 else ''}"
        )
    if reading.column is not None and (found := headers(column=None)):
        return InputError(
            f"{name} has no column of numbers headed {show(reading.column)}. It has "
            f"{listing(found, 20)}.{suggestion(reading.column, found)}"
        )
    if reading.age_column is not None:
        return InputError(f"{name} has no table with ages under {show(reading.age_column)}.")
    return InputError(
        f"No life table was found in {name}. It needs a column headed 'age', and death rates or "
        "survivors headed qx, mx or lx, or deaths and exposure. For other headers, use age_column= "
        "for the ages, and column= with rate= for the rates."
    )


def _without_spare_counts(records: pd.DataFrame) -> pd.DataFrame:
    """Beside its sheets of life tables, a workbook may count the same people or their deaths."""
    if records["sheet"].nunique() == 1:
        return records
    tabled = records[records["quantity"].isin(["qx", "lx"])]
    spare = (
        records["quantity"].isin(["deaths", "exposure"])
        & ~records["sheet"].isin(tabled["sheet"].unique())
        & records["sex"].isin(["", *tabled["sex"].unique()])
        & records["period"].isin(tabled["period"].unique())
    )
    return records[~spare]


def _without_blank_ends(records: pd.DataFrame) -> pd.DataFrame:
    """A chosen column may span fewer ages than its neighbours."""
    filled = records["age"].where(records["value"].notna() | (records["unreadable"] != ""))
    tables = filled.groupby([records[key] for key in ("sheet", "column", "sex", "period")])
    inside = records["age"].between(tables.transform("min"), tables.transform("max"))
    return records[inside] if inside.any() else records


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


def _pages(source: Source, reading: Reading, quantity: str) -> Iterator[Page]:
    sheet, encoding = reading.sheet, reading.encoding
    if source.is_workbook:
        source.refuse_options(encoding=encoding)
        for title, rows in read_sheets(source, sheet):
            blank = [""] * len(rows[0]) if rows else []  # Shared, since there may be a million.
            grid = [list(map(_as_cell, x)) if x.count("") < len(x) else blank for x in rows]
            yield Page(grid, source.name, title, None, reading, quantity)
        return
    source.refuse_options(sheet=sheet)
    if source.kind in FORMATS:
        frame = read_typed(source, encoding, max_cells=MAX_CELLS)
        yield Page(_as_grid(frame), source.name, "", ",", reading, quantity)
    else:
        text = read_text(source, encoding, exact_letters=False)
        if text.content.count("\n") > _MAX_LINES:
            raise InputError(f"{source.name} is past the limit of {_MAX_LINES:,} lines.")
        if text.delimiter != ALIGNED and text.content.count(text.delimiter) > MAX_CELLS:
            raise InputError(f"{source.name} is past the limit of {MAX_CELLS:,} cells.")
        grid = [row for _, row in text.records()]
        yield Page(grid, source.name, "", text.delimiter, reading, quantity)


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
