"""One model of a table, which feeds every format. Every cell is literal text."""

from __future__ import annotations

import itertools
import os
from dataclasses import dataclass, field

import pandas as pd

from survfit.rendering.document import Document
from survfit.rendering.formats import html, latex, markdown, text


@dataclass
class Table:
    """Rows of text under a header, ready to print or to save.

    Attributes
    ----------
    header : list of str
    rows : list of list of str
    stubs : int
        The number of leading columns that name the rows.
    caption : str
    notes : list of str
        The footnotes.
    spanners : list of str
        A heading above the header for each column, or none at all. Equal neighbours are merged.
    indented : set of int
        The rows that belong to the one above them, such as a factor's levels.

    Examples
    --------
    >>> model = sf.CoxPHFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> sf.table(model).rows[2]
    ['ddI', '1.23 (0.93, 1.64)', '0.151']
    """

    header: list[str]
    rows: list[list[str]]
    stubs: int = 1
    caption: str = ""
    notes: list[str] = field(default_factory=list)
    spanners: list[str] = field(default_factory=list)
    indented: set[int] = field(default_factory=set)

    def _spans(self) -> list[tuple[str, int, int]]:
        """Each spanner with the start and the stop of its columns. A blank one spans one."""
        spans, start = [], 0
        for name, run in itertools.groupby(self.spanners):
            stop = start + len(list(run))
            spans += [(name, start, stop)] if name else [("", n, n + 1) for n in range(start, stop)]
            start = stop
        return spans

    def _flat_header(self) -> list[str]:
        """The header with its spanners, for formats that have one row for both."""
        pairs = itertools.zip_longest(self.spanners, self.header)
        return [": ".join(filter(None, pair)) for pair in pairs]

    def to_frame(self) -> pd.DataFrame:
        """The cells as they are printed, without the caption and the footnotes."""
        return pd.DataFrame(self.rows, columns=self._flat_header())

    def to_text(self) -> str:
        """The table in aligned columns."""
        return text.table(self)

    def to_markdown(self) -> str:
        """The table with pipes, as GitHub and Pandoc read it."""
        return markdown.table(self)

    def to_html(self) -> str:
        """The table as an HTML element."""
        return html.table(self)

    def to_latex(self) -> str:
        """The table for LaTeX's booktabs package. Its first line names the packages it needs."""
        return latex.table(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table in the format of the extension: docx, xlsx, html, tex, md, csv or txt.

        A failure leaves any old file whole. Word and Excel need the `files` extra.
        """
        Document([self]).save(path)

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
