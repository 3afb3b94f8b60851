r"""LaTeX with booktabs, to \input into a manuscript."""

from __future__ import annotations

import re
import textwrap

from survfit.rendering.characters import one_line
from survfit.rendering.formats.content import Document, TableContent
from survfit.rendering.formats.latex_text import literal
from survfit.rendering.formats.widths import column_widths

_ROWS_ON_A_PAGE = 40
_CHARACTERS_ON_A_LINE = 88
_MINUS = re.compile(r"(?<![^ (])-(?=\d|\\ensuremath)")


def table(source: TableContent) -> str:
    widths = column_widths(source)
    columns = ("l" * source.stubs).ljust(len(widths), "r")
    head = [r"\toprule", *_head(source, widths), r"\midrule"]
    body = [_row(source, place, widths) for place in range(len(source.rows))]
    caption = [rf"\caption{{{literal(source.caption)}}}"] if source.caption else []
    notes = [rf"\noindent {literal(note)}\par" for note in source.notes]
    notes = [r"{\footnotesize\raggedright", *notes, "}"] if notes else []
    share_of_line = (sum(widths) + 3 * len(widths)) / _CHARACTERS_ON_A_LINE
    wide = share_of_line > 0.92  # Letters may be wider than the digits that it assumes.

    if len(body) > _ROWS_ON_A_PAGE:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}, and two runs to align its columns.",
            r"{\footnotesize\setlength{\tabcolsep}{3pt}" if wide else r"{\small",
            rf"\begin{{longtable}}{{{columns}}}",
            *(rf"{each}\\" for each in caption),
            *(*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"),
            *(*body, r"\end{longtable}}", *notes),
        ]
        return "\n".join(lines)
    grid = [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}%"]
    if wide:
        grid = [
            r"\setlength{\tabcolsep}{4pt}",
            r"\providecommand{\resizebox}[3]{#3}% With graphicx, a wide table shrinks to fit.",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *(*grid, "}"),
        ]
    elif notes:  # They stay under a narrow table.
        notes = [rf"\parbox{{{max(share_of_line, 0.5):.2f}\linewidth}}{notes[0]}", *notes[1:]]
    opening = [r"% Needs \usepackage{booktabs}", r"\begin{table}[htbp]", r"\centering", *caption]
    return "\n".join(
        [*opening, r"\smallskip\small", *grid, r"\par\smallskip", *notes, r"\end{table}"]
    )


def document(source: Document) -> str:
    parts = [rf"\section*{{{literal(source.title)}}}"] if source.title else []
    for heading, paragraphs in source.prose().items():
        parts += [rf"\subsection*{{{heading}}}", *map(literal, paragraphs)]
    return "\n\n".join([*parts, *map(table, source.tables)]) + "\n"


def _head(source: TableContent, widths: list[int]) -> list[str]:
    spanners, rules = [], []
    for name, start, stop in source._spans():
        cell = _wrapped(name, sum(widths[start:stop]) + 4, "c")
        spanners.append(rf"\multicolumn{{{stop - start}}}{{c}}{{{cell}}}" if name else "")
        if name:
            rules.append(rf"\cmidrule(lr){{{start + 1}-{stop}}}")
    header = (
        _wrapped(cell, widths[place] + 2, "l" if place < source.stubs else "r")
        for place, cell in enumerate(source.header)
    )
    above = [" & ".join(spanners) + r" \\", " ".join(rules)] if spanners else []
    return [*above, " & ".join(header) + r" \\"]


def _row(source: TableContent, place: int, widths: list[int]) -> str:
    cells = [
        _wrapped(cell, widths[column], "l")
        if column < source.stubs
        else _MINUS.sub("$-$", literal(cell))
        for column, cell in enumerate(source.rows[place])
    ]
    indent = r"\quad " if place in source.indented else ""
    return indent + " & ".join(cells) + r" \\"


def _wrapped(text: str, room: int, side: str) -> str:
    joined = one_line(text).replace("% CI)", "%\N{NO-BREAK SPACE}CI)")
    lines = textwrap.wrap(joined, room, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return literal(text)
    stack = r"\\".join(map(literal, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"
