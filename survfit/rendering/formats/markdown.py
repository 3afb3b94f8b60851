"""Markdown with pipe tables."""

from __future__ import annotations

import re

from survfit.rendering.characters import one_line
from survfit.rendering.formats.content import Document, TableContent
from survfit.rendering.formats.widths import width

# A mark is escaped only where it could be markup, so that the source stays readable.
_MARKUP = re.compile(r"[\\`*\[\]|~$^@]|<(?![\d\s.=]*$)|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
_BLOCK_MARKER = re.compile(r"^(\d+(?=[.)](?:\s|$))|(?=[-+>#=:]))")


def table(source: TableContent) -> str:
    rows = [[_literal(cell) for cell in row] for row in source.rows]
    for place in source.indented:
        rows[place][0] = "&emsp;" + rows[place][0]
    lines = [[_literal(cell) for cell in source._flat_header()], *rows]
    widths = [max(4, *map(width, column)) for column in zip(*lines, strict=True)]
    rule = [
        ":".ljust(size, "-") if place < source.stubs else ":".rjust(size, "-")
        for place, size in enumerate(widths)
    ]
    lines.insert(1, rule)
    padded = (
        (cell + " " * (size - width(cell)) for cell, size in zip(line, widths, strict=True))
        for line in lines
    )
    grid = "\n".join(f"| {' | '.join(cells)} |" for cells in padded)
    caption = [_paragraph(source.caption)] if source.caption else []
    return "\n\n".join([*caption, grid, *map(_paragraph, source.notes)])


def document(source: Document) -> str:
    parts = [f"# {_literal(source.title)}"] if source.title else []
    for heading, paragraphs in source.prose().items():
        parts += [f"## {heading}", *map(_paragraph, paragraphs)]
    if source.title:
        parts.append("## Tables")
    return "\n\n".join([*parts, *map(table, source.numbered().tables)]) + "\n"


def _literal(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", one_line(text))


def _paragraph(text: str) -> str:
    return _BLOCK_MARKER.sub(r"\1\\", _literal(text).strip())
