"""What the user has said about how a cohort's cells are written."""

import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from survfit.errors import InputError, show, suggestion
from survfit.readers.numerals import MISSING, DecimalMark, check_decimal

# Missing in any text or workbook. A spreadsheet's errors are text once it is saved as CSV.
USUAL_MARKS = (*MISSING, "#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?")

Mark: TypeAlias = str | float
_ByColumn: TypeAlias = Mapping[str, Mark | Collection[Mark]]
Missing: TypeAlias = Mark | _ByColumn | Collection[Mark | _ByColumn]


@dataclass(frozen=True)
class Conventions:
    """Names are tidied. `missing` has the marks of each column, and under None those of all."""

    decimal: DecimalMark | None = None
    dayfirst: bool | None = None
    text: Collection[str] = ()
    missing: Mapping[str | None, set[str]] = field(default_factory=dict)

    def keeps(self, name: object) -> bool:
        """Whether a column is to stay as it is written."""
        return tidy_name(name) in self.text

    def marks(self, name: object) -> set[str]:
        return self.missing.get(None, set()) | self.missing.get(tidy_name(name), set())

    def check_names(self, columns: Iterable[object]) -> None:
        known = [tidy_name(name) for name in columns]
        for name in (*self.text, *self.missing):
            if name is not None and name not in known:
                raise InputError(f"There is no column {show(name)}.{suggestion(name, known)}")


def read_conventions(
    decimal: DecimalMark | None,
    dayfirst: bool | None,
    text: str | Collection[str],
    missing: Missing,
) -> Conventions:
    """The keywords of `read_cohort`, checked."""
    check_decimal(decimal)
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise InputError(f"dayfirst must be True or False, but got {show(dayfirst)}.")
    if not isinstance(text, Collection):
        raise InputError(f"text must be a list of column names, but got {show(text)}.")
    marks: dict[str | None, set[str]] = {}
    for name, mark in _marks(missing, None):
        marks.setdefault(name, set()).add(mark)
    names = [tidy_name(name) for name in ([text] if isinstance(text, str) else text)]
    return Conventions(decimal, dayfirst, names, marks)


def _marks(given: object, name: str | None) -> Iterator[tuple[str | None, str]]:
    if isinstance(given, str | numbers.Real) and not isinstance(given, bool):
        yield name, cell_text(given).strip()
    elif isinstance(given, Mapping) and name is None:
        for column, marks in given.items():
            yield from _marks(marks, tidy_name(column))
    elif isinstance(given, Collection) and not isinstance(given, bytes | Mapping):
        for each in given:
            yield from _marks(each, name)
    elif given is not None:
        raise InputError(
            "missing must hold text or numbers, as in missing=['n/a', -99] or "
            f"missing={{'bmi': [999]}}, but got {show(given)}."
        )


def tidy_name(cell: object) -> str:
    """A column's name on one line, with single spaces."""
    return " ".join(cell_text(cell).split())


def cell_text(cell: object) -> str:
    """A cell as a spreadsheet shows it, so that 3.0 is "3"."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    return str(cell)
