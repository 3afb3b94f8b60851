"""A Word document with native tables, ruled as journals rule them."""

from __future__ import annotations

import datetime
import io
from typing import TYPE_CHECKING

from survfit.errors import InputError, import_extra
from survfit.rendering.characters import one_line
from survfit.rendering.formats.content import Document, Picture, TableContent
from survfit.rendering.formats.widths import column_widths

if TYPE_CHECKING:
    from docx.oxml.xmlchemy import BaseOxmlElement
    from docx.styles.style import ParagraphStyle
    from docx.table import _Cell
    from docx.text.paragraph import Paragraph

_POINT = 12_700  # In Word's own unit.
_MARGIN, _PORTRAIT, _LANDSCAPE = 72, 451, 698  # In points: the text's width on A4.
_PADDING, _CHARACTER = 12, 0.48  # A cell's margins in points, and a character's width in ems.
_TYPE_SIZE, _SMALLEST_TYPE, _LONGEST_STUB = 10, 7, 26
_MAX_COLUMNS, _MAX_CELLS = 63, 100_000
_ROWS_KEPT_TOGETHER = 40
_THICK, _THIN = 8, 4  # Rules, in eighths of a point.


def document(source: Document) -> bytes:
    source = source.numbered()
    needed = max(sum(_points(each, _TYPE_SIZE - 1)) for each in source.tables)
    writer = _Writer(_LANDSCAPE if needed > _PORTRAIT else _PORTRAIT, source.title)
    if source.title:
        writer.paragraph(source.title, "Heading 1")
    for heading, paragraphs in source.prose().items():
        writer.paragraph(heading, "Heading 2")
        for each in paragraphs:
            writer.paragraph(each, "Normal")
    if source.title:
        writer.paragraph("Tables", "Heading 2")
    for table in source.tables:
        writer.table(table)
    if source.figures:
        writer.paragraph("Figures", "Heading 2")
    for picture in source.figures:
        writer.figure(picture)
    buffer = io.BytesIO()
    writer.file.save(buffer)
    return buffer.getvalue()


def _points(table: TableContent, size: float) -> list[float]:
    """The width that each column needs at a size of type."""
    widths = column_widths(table, _LONGEST_STUB)
    return [_PADDING + _CHARACTER * size * (each + 1) for each in widths]


class _Writer:
    def __init__(self, room: int, title: str) -> None:
        self._docx = import_extra("docx", "files", "Writing .docx")
        self._room, self.file = room, self._docx.Document()
        about, page = self.file.core_properties, self.file.sections[0]
        about.author, about.comments, about.title = "", "", one_line(title)[:255]
        about.created = about.modified = datetime.datetime.now(datetime.UTC)
        page.orientation = int(room == _LANDSCAPE)
        page.page_width = (room + 2 * _MARGIN) * _POINT
        page.page_height = (_PORTRAIT + _LANDSCAPE - room + 2 * _MARGIN) * _POINT
        page.left_margin = page.right_margin = _MARGIN * _POINT
        self._style("Normal", 11, before=0, after=6)
        self._style("Heading 1", 16, before=0, after=6)
        self._style("Heading 2", 13, before=14, after=4)
        self._style("Caption", 10, before=14, after=4)
        self._style("Table Note", 8.5, before=2, after=0)

    def _style(self, name: str, size: float, before: float, after: float) -> ParagraphStyle:
        styles = self.file.styles
        style = styles[name] if name in styles else styles.add_style(name, 1)
        style.element.get_or_add_rPr()._remove_rFonts()  # A theme's font would win over ours.
        style.font.name, style.font.size = "Times New Roman", int(size * _POINT)
        style.font.color.rgb = self._docx.shared.RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = int(before * _POINT), int(after * _POINT)
        spacing.line_spacing = 1
        return style

    def _add(self, parent: BaseOxmlElement, tag: str, **attributes: object) -> BaseOxmlElement:
        named = {self._docx.oxml.ns.qn(f"w:{key}"): str(each) for key, each in attributes.items()}
        element = self._docx.oxml.OxmlElement(f"w:{tag}", named)
        parent.append(element)
        return element

    def paragraph(self, text: str, style: str) -> Paragraph:
        return self.file.add_paragraph(one_line(text), style)

    def figure(self, picture: Picture) -> None:
        width = int(min(72 * picture.inches, _PORTRAIT) * _POINT)
        shape = self.file.add_picture(io.BytesIO(picture.png), width)
        shape._inline.docPr.set("descr", one_line(picture.caption))
        self.file.paragraphs[-1].paragraph_format.keep_with_next = True
        spacing = self.paragraph(picture.caption, "Caption").paragraph_format
        spacing.space_before, spacing.space_after = 0, 14 * _POINT

    def table(self, source: TableContent) -> None:
        columns = len(source.header)
        if columns > _MAX_COLUMNS or columns * len(source.rows) > _MAX_CELLS:
            raise InputError("The table is too large for Word. Save it as .xlsx or .csv.")
        if source.caption:
            self.paragraph(source.caption, "Caption").paragraph_format.keep_with_next = True
        sizes = range(_TYPE_SIZE, _SMALLEST_TYPE, -1)
        size = next((n for n in sizes if sum(_points(source, n)) <= self._room), _SMALLEST_TYPE)
        style = self._style(f"Table Text {size}", size, before=1.5, after=1.5).style_id
        grid, needs = self.file.add_table(0, columns), _points(source, size)
        grid.autofit = False
        stretch = min(self._room / sum(needs), 1.6)
        for column, need in zip(grid.columns, needs, strict=True):
            column.width = int(need * stretch * _POINT)

        head = [source.spanners, source.header] if source.spanners else [source.header]
        lines = [*head, *source.rows]
        for number, texts in enumerate(lines):
            row, place = grid.add_row(), number - len(head)
            self._add(row._tr.get_or_add_trPr(), "cantSplit")
            if place < 0:
                self._add(row._tr.trPr, "tblHeader")
            cells, is_spanner = row.cells, place == -2
            spans = source._spans() if is_spanner else [(t, n, n + 1) for n, t in enumerate(texts)]
            for text, start, stop in spans:
                cell = cells[start].merge(cells[stop - 1]) if stop - start > 1 else cells[start]
                paragraph = cell.paragraphs[0]
                paragraph._p.style = style
                paragraph.add_run(one_line(text)).bold = place < 0 or None
                look = paragraph.paragraph_format
                look.alignment = 1 if is_spanner else 0 if start < source.stubs else 2
                look.keep_with_next = place < 0 or len(lines) <= _ROWS_KEPT_TOGETHER
                if not start and place in source.indented:
                    look.left_indent = size * _POINT
                thin = place == -1 or (is_spanner and bool(text))
                bottom = _THICK if texts is lines[-1] else _THIN if thin else 0
                self._rule(cell, top=0 if number else _THICK, bottom=bottom)
                if place < 0:
                    self._add(cell._tc.tcPr, "vAlign", val="bottom")
        for note in source.notes or [""]:  # Word joins tables that no paragraph parts.
            self.paragraph(note, "Table Note")

    def _rule(self, cell: _Cell, **eighths_of_a_point: int) -> None:
        drawn = {side: weight for side, weight in eighths_of_a_point.items() if weight}
        if drawn:
            borders = self._add(cell._tc.get_or_add_tcPr(), "tcBorders")
            for side, weight in drawn.items():
                self._add(borders, side, val="single", sz=weight, space=0, color="000000")
