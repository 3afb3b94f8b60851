"""An Excel workbook, with a sheet for each table."""

from __future__ import annotations

import functools
import io
import re
from typing import Protocol

from survfit.errors import InputError, import_extra
from survfit.rendering.characters import one_line
from survfit.rendering.formats.content import Document, TableContent
from survfit.rendering.formats.widths import column_widths

_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384
_PROSE_WIDTH = 110
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,2}(,\d{3})+|[1-9]\d*)(?:\.(\d+))?")


class _Style(Protocol):
    """Gives the workbook's cell format with these properties."""

    def __call__(self, **properties: str | int) -> object: ...


class _Sheet(Protocol):
    """What is used of an xlsxwriter worksheet. That package ships no types."""

    def set_column(self, first: int, last: int, width: float, /) -> object: ...
    def freeze_panes(self, row: int, column: int, /) -> object: ...
    def merge_range(
        self, top: int, left: int, bottom: int, right: int, text: str, look: object, /
    ) -> object: ...
    def write_number(self, row: int, column: int, number: float, look: object, /) -> object: ...
    def write_string(self, row: int, column: int, text: str, look: object, /) -> object: ...
    def write_rich_string(self, row: int, column: int, /, *parts: object) -> object: ...
    def write_blank(self, row: int, column: int, blank: None, look: object, /) -> object: ...


def document(source: Document) -> bytes:
    buffer = io.BytesIO()
    xlsxwriter = import_extra("xlsxwriter", "files", "Writing .xlsx")
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        style = functools.cache(lambda **properties: book.add_format(properties))
        for number, table in enumerate(source.numbered().tables, 1):
            _fill(book.add_worksheet(f"Table {number}"), table, style)
        for heading, paragraphs in source.prose().items():
            sheet = book.add_worksheet(heading)
            sheet.set_column(0, 0, _PROSE_WIDTH)
            for row, paragraph in enumerate(paragraphs):
                _write(sheet, row, 0, paragraph, style(text_wrap=True))
    return buffer.getvalue()


def _fill(sheet: _Sheet, table: TableContent, style: _Style) -> None:
    top = bool(table.caption) + bool(table.spanners)
    end = top + 1 + len(table.rows)
    if end + len(table.notes) > _MAX_ROWS or len(table.header) > _MAX_COLUMNS:
        raise InputError("The table is larger than an Excel sheet. Save it as .csv.")
    if table.caption:
        _write(sheet, 0, 0, table.caption, style(bold=True))
    for name, start, stop in table._spans():
        spanner = style(bold=True, top=1, bottom=int(bool(name)), align="center", text_wrap=True)
        if stop - start > 1:
            sheet.merge_range(top - 1, start, top - 1, stop - 1, "", spanner)
        _write(sheet, top - 1, start, name, spanner)
    for column, size in enumerate(column_widths(table)):
        side = "left" if column < table.stubs else "right"
        sheet.set_column(column, column, max(size, len(table.header[column])) + 3)
        heading = style(bold=True, top=int(not table.spanners), bottom=1, align=side)
        _write(sheet, top, column, table.header[column], heading)
        for place, cells in enumerate(table.rows):
            look: dict[str, str | int] = {
                "align": side,
                "bottom": int(place == len(table.rows) - 1),
            }
            number = _PLAIN_NUMBER.fullmatch(cells[column]) if column >= table.stubs else None
            if number:
                pattern = ("#,##0" if number[1] else "0") + f".{'0' * len(number[2] or '')}"
                shown = style(**look, num_format=pattern.rstrip("."))
                sheet.write_number(
                    top + 1 + place, column, float(number[0].replace(",", "")), shown
                )
            else:
                indent = int(not column and place in table.indented)
                _write(sheet, top + 1 + place, column, cells[column], style(**look, indent=indent))
    for row, note in enumerate(table.notes, end):
        _write(sheet, row, 0, note, style(font_size=9))
    sheet.freeze_panes(top + 1, 0)


def _write(sheet: _Sheet, row: int, column: int, text: str, look: object) -> None:
    """Text as text, which Excel never evaluates."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # xlsxwriter would take this for its own markup.
        sheet.write_rich_string(row, column, text[0], text[1], one_line(text[2:]), look)
    elif text:
        sheet.write_string(row, column, one_line(text), look)
    else:
        sheet.write_blank(row, column, None, look)
