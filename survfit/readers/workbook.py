"""The sheets of an xlsx, xls or ods workbook, as rows of cells."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

from survfit.errors import InputError, import_extra, listing, show, suggestion
from survfit.readers.isolation import decode_apart
from survfit.readers.source import Source
from survfit.readers.workbook_limits import check_archive, check_extent

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Cell: TypeAlias = str | float | datetime.date | datetime.time | datetime.timedelta
Rows: TypeAlias = Sequence[Sequence[Cell]]


def read_sheets(source: Source, sheet: str | int | None) -> Iterator[tuple[str, Rows]]:
    """The chosen sheet, or every visible one. Text is trimmed, and an empty cell is ""."""
    _calamine()
    if source.kind == "xls":  # Its grids are laid out as it is opened, before any can be measured.
        return iter(decode_apart(_all_sheets, source, sheet))
    check_archive(source)
    return _sheets(source, sheet)


def _calamine() -> ModuleType:
    return import_extra("python_calamine", "files", "Reading a workbook")


def _all_sheets(source: Source, sheet: str | int | None) -> list[tuple[str, Rows]]:
    return list(_sheets(source, sheet))


def _sheets(source: Source, sheet: str | int | None) -> Iterator[tuple[str, Rows]]:
    calamine = _calamine()
    with source.decoding("a workbook"), source.path.open("rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)  # By content, not by extension.
    visible = [
        each.name
        for each in book.sheets_metadata
        if each.visible == calamine.SheetVisibleEnum.Visible
        and each.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    for name in visible if sheet is None else [choose_sheet(sheet, book.sheet_names, source)]:
        with source.decoding("a workbook"):
            cells = book.get_sheet_by_name(name)
            if source.kind == "xls":
                check_extent(source, cells.height, cells.width, filled=0)
            rows = _rows(cells)
        del cells
        yield name, rows


def _rows(cells: CalamineSheet) -> Rows:
    """The empty rows are one list, since a stray cell may put a million of them in a sheet."""
    if not cells.start:
        return []
    margin: list[Cell] = [""] * cells.start[1]
    empty: list[Cell] = [""] * cells.width
    blank = margin + empty
    return [
        blank if row == empty else margin + [x.strip() if type(x) is str else x for x in row]
        for row in cells.iter_rows()
    ]


def choose_sheet(sheet: object, names: list[str], source: Source) -> str:
    """The sheet of that name, or failing that the one at that position from 0."""
    if sheet in names:
        return str(sheet)
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    is_position = isinstance(sheet, numbers.Integral) and not isinstance(sheet, bool)
    if is_position and sheet in range(len(names)):
        return names[int(str(sheet))]
    raise InputError(
        f"{source.name} has no sheet {show(sheet)}. Its sheets are {listing(names, 50)}."
        + suggestion(sheet, names)
    )
