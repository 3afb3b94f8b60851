"""What one file holds: a table, or a whole report. The extension picks the format."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from survfit.errors import InputError, import_extra, show, suggestion
from survfit.rendering.formats import csv, excel, html, latex, markdown, text, word
from survfit.rendering.writing import replacing

if TYPE_CHECKING:
    from survfit.rendering.table import Table


class Picture(NamedTuple):
    """A figure that has been drawn."""

    caption: str
    png: bytes
    inches: float  # Its width.


@dataclass
class Document:
    """Tables, and whatever else makes them a report. Only HTML and Word hold the figures."""

    tables: list[Table]
    title: str = ""
    figures: list[Picture] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    methods: str = ""

    def prose(self) -> dict[str, list[str]]:
        """The paragraphs under each heading. Warnings lead, so that they are read."""
        sections = {"Warnings": self.warnings, "Methods": [self.methods] * bool(self.methods)}
        return {heading: paragraphs for heading, paragraphs in sections.items() if paragraphs}

    def numbered(self) -> Document:
        """A report with "Table 1." and "Figure 1." before its captions."""
        if not self.title:
            return self
        tables = [
            replace(each, caption=f"Table {number}. {each.caption}")
            for number, each in enumerate(self.tables, 1)
        ]
        figures = [
            each._replace(caption=f"Figure {number}. {each.caption}")
            for number, each in enumerate(self.figures, 1)
        ]
        return replace(self, tables=tables, figures=figures)

    def save(self, path: str | os.PathLike[str]) -> None:
        content = format_of(path).render(self)
        with replacing(path) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)


class Format(NamedTuple):
    """`needs` is the optional package behind it."""

    render: Callable[[Document], str | bytes]
    holds_figures: bool = False
    needs: str | None = None


_FORMATS = {
    ".docx": Format(word.document, holds_figures=True, needs="docx"),
    ".xlsx": Format(excel.document, needs="xlsxwriter"),
    ".html": Format(html.document, holds_figures=True),
    ".tex": Format(latex.document),
    ".md": Format(markdown.document),
    ".csv": Format(csv.document),
    ".txt": Format(text.document),
}


def format_of(path: str | os.PathLike[str]) -> Format:
    """The format that a file's name asks for, if it can be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, as in 'table.docx', but got {show(path)}.")
    extension = Path(path).suffix.lower()
    if extension not in _FORMATS:
        raise InputError(
            f"The extension picks the format, so {show(Path(path).name)} must end in one of "
            f"{', '.join(_FORMATS)}.{suggestion(extension, _FORMATS)}"
        )
    chosen = _FORMATS[extension]
    if chosen.needs:
        import_extra(chosen.needs, "files", f"Writing {extension}")
    return chosen
