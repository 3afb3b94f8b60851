"""Saving a table, or a whole report, as one file. The extension picks the format."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from survfit.errors import InputError, import_extra, show, suggestion
from survfit.rendering.formats import csv, excel, html, latex, markdown, text, word
from survfit.rendering.formats.content import Document
from survfit.rendering.writing import replacing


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


def save(document: Document, path: str | os.PathLike[str]) -> None:
    """Write the file. A failure leaves any old one whole."""
    content = format_of(path).render(document)
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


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
