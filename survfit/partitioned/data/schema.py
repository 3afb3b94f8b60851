"""What kind of values each column holds, agreed between the partitions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Column, Columns, Kind, Level, read_column
from survfit._validation import Array, Saved
from survfit.errors import InputError, listing

# A factor's categories, and whether they are ordered.
_Categories: TypeAlias = tuple[tuple[Level, ...], bool]
# The partitions that show each kind of a column.
_KindsSeen: TypeAlias = dict[Kind | Literal["blank"], list[int]]
# For each column, those kinds, and the number of partitions that have each list of categories.
Sightings: TypeAlias = tuple[dict[str, _KindsSeen], dict[str, dict[_Categories, int]]]

_BLANK: Final = "blank"
_WORDS = {"days": "durations", "text": "text", "category": "categories"}


def sightings(table: Columns, number: int, factors: list[str]) -> Sightings:
    """One partition's evidence. The order of categories matters only for the `factors`."""
    kinds: dict[str, _KindsSeen] = {
        name: {_BLANK if is_blank(table[name]) else table[name].kind: [number]}
        for name in table.names
    }
    categorical = {name: table[name].values for name in factors if table[name].kind == "category"}
    return kinds, {
        name: {(tuple(values.categories.tolist()), values.ordered): 1}
        for name, values in categorical.items()
    }


def is_blank(column: Column) -> bool:
    """Whether it has no value, and so may have been stored as any kind."""
    return bool(column.missing().all())


@dataclass(frozen=True)
class ColumnKinds:
    """The kind of each column in the whole cohort, and the order of a factor's categories."""

    kinds: dict[str, Kind]
    categories: dict[str, list[Level]]

    @classmethod
    def agreed(cls, seen: Sightings) -> ColumnKinds:
        kinds = {name: _one_kind(name, found) for name, found in seen[0].items()}
        return cls(
            kinds,
            {
                name: _one_order(name, list(found))
                for name, found in seen[1].items()
                if kinds[name] == "category"
            },
        )

    def to_dict(self) -> Saved:
        return {"kinds": self.kinds, "categories": self.categories}

    @classmethod
    def from_dict(cls, saved: Saved) -> ColumnKinds:
        return cls(saved["kinds"], saved["categories"])

    def impose(self, table: Columns) -> None:
        """Read a partition's columns as they would be read in the whole."""
        for name, kind in self.kinds.items():
            column = table[name]
            if column.kind == kind:
                continue
            if is_blank(column):
                values = _all_missing(kind, len(table))
            elif kind == "text":
                values = read_column(name, pd.Series(column.values).astype(object)).values
            else:
                values = column.numbers(table.index)  # Text among numbers is refused here.
            table.read_as(Column(name, values, kind))


def _all_missing(kind: Kind, rows: int) -> Array | pd.Categorical:
    if kind in ("text", "category"):
        return pd.Categorical.from_codes(np.full(rows, -1), pd.Index([], dtype=object))
    return np.full(rows, "NaT", "datetime64[us]") if kind == "date" else np.full(rows, np.nan)


def _one_kind(name: str, found: _KindsSeen) -> Kind:
    kinds = {kind for kind in found if kind != _BLANK}
    if len(kinds) == 1:
        return kinds.pop()
    if kinds <= {"integer", "number", "text"}:
        return "number"
    if kinds == {"text", "category"}:
        return "text"
    where = ", and ".join(
        f"{_WORDS.get(kind, kind + 's')} in partition {found[kind][0]}"
        for kind in found
        if kind != _BLANK
    )
    raise InputError(f"{name!r} holds {where}. Give it one type, with astype.")


def _one_order(name: str, found: list[_Categories]) -> list[Level]:
    """The order that the categories would have had, had they been made on the whole column."""
    orders = [list(order) for order, _ in found]
    longest = max(orders, key=len)
    places = {value: place for place, value in enumerate(longest)}
    if all(set(order) <= set(places) and _rises([places[v] for v in order]) for order in orders):
        return longest
    everything = list(dict.fromkeys(value for order in orders for value in order))
    if len({isinstance(value, str) for value in everything}) == 1 and all(map(_rises, orders)):
        return pd.Index(everything, object, tupleize_cols=False).sort_values().tolist()
    if any(ordered for _, ordered in found):
        raise InputError(
            f"The partitions do not agree on the order of the categories of {name!r}, which are "
            f"{listing(everything, 10)}. State it, with astype(pd.CategoricalDtype([...], True))."
        )
    return everything


def _rises(values: Sequence[Level]) -> bool:
    return bool(pd.Index(values, tupleize_cols=False).is_monotonic_increasing)
