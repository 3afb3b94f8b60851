"""The names that a table prints, with the user's own in place of the data's."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Protocol

from survfit.errors import InputError, listing, show, suggestion
from survfit.formula.design import Variable

EACH_ROW_IS_A_PATIENT = " Each row of the data is counted as a patient."


class NewNames(Protocol):
    """A dict from names, levels or pairs of both. `Mapping` would allow one type of key only."""

    def items(self) -> Iterable[tuple[object, str]]: ...


def text_of(value: object) -> str:
    """A level or a label. It keeps enough digits that different values stay different."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def name_of(variable: Variable) -> str:
    """A variable without the formula's syntax: `grade` for `C(grade, Treatment(2))`."""
    label = variable.label.replace("`", "")
    arithmetic = re.fullmatch(r"I\(([^()]*)\)", label)
    return variable.bare_column() or (arithmetic[1] if arithmetic else label)


class Wording:
    """Renames variables, levels and headings, and tells which new names found no use."""

    def __init__(self, rename: NewNames | None) -> None:
        if rename is not None and not isinstance(rename, Mapping):
            raise InputError("rename must map names to new ones, as in {'bmi': 'Body mass index'}.")
        self._new = {
            tuple(map(text_of, old)) if isinstance(old, tuple) else text_of(old): str(new)
            for old, new in (rename or {}).items()
        }
        self._met: dict[Hashable, None] = {}

    def __call__(self, name: str, *aliases: str | tuple[str, str]) -> str:
        """The new name of whichever is renamed first: an alias, or the name itself."""
        self._met |= dict.fromkeys((name, *aliases))
        return next((self._new[old] for old in (*aliases, name) if old in self._new), name)

    def level(self, variable: str, level: object, *aliases: str) -> str:
        return self(text_of(level), *aliases, (variable, text_of(level)))

    def check_all_used(self) -> None:
        for old in self._new:
            if old not in self._met:
                names = [each for each in self._met if isinstance(each, str)]
                hint = suggestion(old, self._met) or f" It has {listing(names, 12)}."
                raise InputError(f"The table has no {show(old)} to rename.{hint}")
