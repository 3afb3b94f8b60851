"""One model of a table, and its forms as text, HTML and LaTeX. Every cell is literal text."""

from __future__ import annotations

import html
import textwrap
import unicodedata
from dataclasses import dataclass, field

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "\n": " ", **{mark: "\\" + mark for mark in "&%$#_{}"},
}  # fmt: skip


@dataclass
class Table:
    """Rows of text under a header. The first `stubs` columns name the rows."""

    header: list[str]
    rows: list[list[str]]
    stubs: int = 1
    caption: str = ""
    notes: list[str] = field(default_factory=list)

    def _lines(self) -> list[list[str]]:
        return [self.header, *self.rows] if self.header else self.rows

    def to_text(self) -> str:
        """The table in aligned columns."""
        lines = [[" ".join(cell.splitlines()) for cell in line] for line in self._lines()]
        widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]

        def aligned(place: int, cell: str) -> str:
            padding = " " * (widths[place] - _width(cell))
            return cell + padding if place < self.stubs else padding + cell

        body = ["  ".join(aligned(*each) for each in enumerate(line)).rstrip() for line in lines]
        if self.header:
            body.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
        notes = [textwrap.fill(note, 88, break_on_hyphens=False) for note in self.notes]
        return "\n".join([*([self.caption] if self.caption else []), *body, *notes])

    def to_html(self) -> str:
        """The table as an HTML element."""

        def row(cells: list[str], tag: str) -> str:
            sides = ["left" if place < self.stubs else "right" for place in range(len(cells))]
            marked = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(marked)}</tr>"

        parts = [f"<caption>{html.escape(self.caption)}</caption>"] if self.caption else []
        if self.header:
            parts.append(f"<thead>{row(self.header, 'th')}</thead>")
        parts += ["<tbody>", *(row(cells, "td") for cells in self.rows), "</tbody>"]
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return "\n".join(["<table>", *parts, "</table>", *notes])

    def to_latex(self) -> str:
        """The table for LaTeX's booktabs package."""
        lines = [" & ".join(map(_latex, line)) + r" \\" for line in self._lines()]
        if self.header:
            lines.insert(1, r"\midrule")
        columns = ("l" * self.stubs).ljust(len(self._lines()[0]), "r")
        body = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *lines, r"\bottomrule"]
        paragraphs = [_latex(self.caption), "\n".join([*body, r"\end{tabular}"])]
        return "\n\n".join(filter(None, [*paragraphs, *map(_latex, self.notes)]))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()


@dataclass
class Summary:
    """Tables that are shown together, with the methods of a statsmodels summary."""

    tables: list[Table]

    def as_text(self) -> str:
        return "\n\n".join(table.to_text() for table in self.tables)

    def as_html(self) -> str:
        return "\n".join(table.to_html() for table in self.tables)

    def as_latex(self) -> str:
        return "\n\n".join(table.to_latex() for table in self.tables)

    __repr__ = as_text
    _repr_html_ = as_html


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(mark) in "WF" for mark in text)
    return len(text) + wide - sum(bool(unicodedata.combining(mark)) for mark in text)


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))
