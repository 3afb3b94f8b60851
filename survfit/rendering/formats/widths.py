"""How much room text takes, in characters, for the formats that lay out their own columns."""

from __future__ import annotations

import unicodedata

from survfit.rendering.formats.content import TableContent


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(mark) in "WF" for mark in text)
    return len(text) + wide - sum(bool(unicodedata.combining(mark)) for mark in text)


def column_widths(table: TableContent, longest_stub: int = 44) -> list[int]:
    """The room that each column needs if headings and long row names wrap, but no number does."""
    widths = []
    for place, heading in enumerate(table.header):
        body = max((width(row[place]) for row in table.rows), default=0)
        body = min(body + 2 * bool(table.indented), longest_stub) if place < table.stubs else body
        widths.append(max(body, width(heading) // 2, *map(width, heading.split()), 1))
    for name, start, stop in table._spans():
        needed = max([width(name) // 3, *map(width, name.split())])
        widths[start] += max(0, needed - sum(widths[start:stop]))
    return widths
