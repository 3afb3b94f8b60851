"""Plain text, in aligned columns."""

from __future__ import annotations

import textwrap

from survfit.rendering.characters import one_line, printable
from survfit.rendering.formats.content import Document, TableContent
from survfit.rendering.formats.widths import width

_GAP = "  "


def table(source: TableContent) -> str:
    rows = [[one_line(cell) for cell in row] for row in source.rows]
    for place in source.indented:
        rows[place][0] = _GAP + rows[place][0]
    lines = [[one_line(cell) for cell in source.header], *rows]
    widths = [max(map(width, column)) for column in zip(*lines, strict=True)]

    spanners = []
    for name, start, stop in source._spans():
        spare = sum(widths[start:stop]) + len(_GAP) * (stop - start - 1) - width(one_line(name))
        widths[start] += max(0, -spare)
        spanners.append(" " * spare + one_line(name))

    def aligned(place: int, cell: str) -> str:
        padding = " " * (widths[place] - width(cell))
        return cell + padding if place < source.stubs else padding + cell

    header, *body = (_GAP.join(aligned(*each) for each in enumerate(line)) for line in lines)
    above = [each for each in (printable(source.caption), _GAP.join(spanners)) if each]
    rule = "-" * (sum(widths) + len(_GAP) * (len(widths) - 1))
    whole = [*above, header, rule, *body, *map(_wrapped, source.notes)]
    return "\n".join(line.rstrip() for line in whole)


def document(source: Document) -> str:
    parts = [one_line(source.title)] if source.title else []
    for heading, paragraphs in source.prose().items():
        parts.append("\n".join([heading, *map(_wrapped, paragraphs)]))
    return "\n\n".join([*parts, *map(table, source.numbered().tables)]) + "\n"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(one_line(paragraph), 88, break_on_hyphens=False)
