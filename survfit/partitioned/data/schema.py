"""What kind of values each column holds, agreed between the partitions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Column, Columns, read_column
from survfit.errors import InputError, listing

# For each column, the partitions that show each kind, and those that have each list of categories.
Sightings: TypeAlias = tuple[dict[str, dict[str, list[int]]], dict[str, dict[Any, int]]]

_BLANK = "blank"
_WORDS = {"days": "durations", "text": "text", "category": "categories"}


def sightings(table: Columns, number: int, factors: list[str]) -> Sightings:
    """One partition's evidence. The order of categories matters only for the `factors`."""
    kinds = {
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
class Schema:
    """The kind of each column in the whole cohort, and the order of a factor's categories."""

    kinds: dict[str, str]
    categories: dict[str, list[Any]]

    @classmethod
    def agreed(cls, seen: Sightings) -> Schema:
        kinds = {name: _one_kind(name, found) for name, found in seen[0].items()}
        return cls(
            kinds,
            {
                name: _one_order(name, list(found))
                for name, found in seen[1].items()
                if kinds[name] == "category"
            },
        )

    def impose(self, table: Columns) -> None:
        """Read a partition's columns as they would be read in the whole."""
        for name, kind in self.kinds.items():
            column = table[name]
            if column.kind == kind:
                continue
            if is_blank(column):
                values = _gaps(kind, len(table))
            elif kind == "text":
                values = read_column(name, pd.Series(column.values).astype(object)).values
            else:
                values = column.numbers(table.index)  # Text among numbers is refused here.
            table.read_as(Column(name, values, kind))


def _gaps(kind: str, rows: int) -> Any:
    if kind in ("text", "category"):
        return pd.Categorical.from_codes(np.full(rows, -1), pd.Index([], dtype=object))
    return np.full(rows, "NaT", "datetime64[us]") if kind == "date" else np.full(rows, np.nan)


def _one_kind(name: str, found: dict[str, list[int]]) -> str:
    kinds = set(found) - {_BLANK}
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


def _one_order(name: str, found: list[tuple[tuple[Any, ...], bool]]) -> list[Any]:
    """The order that the categories would have had, had they been made on the whole column."""
    orders = [list(order) for order, _ in found]
    longest = max(orders, key=len)
    places = {value: place for place, value in enumerate(longest)}
    if all(set(order) <= set(places) and _rises([places[v] for v in order]) for order in orders):
        return longest
    everything = list(dict.fromkeys(value for order in orders for value in order))
    if len({isinstance(value, str) for value in everything}) == 1 and all(map(_rises, orders)):
        return sorted(everything)
    if any(ordered for _, ordered in found):
        raise InputError(
            f"The partitions do not agree on the order of the categories of {name!r}, which are "
            f"{listing(everything, 10)}. State it, with astype(pd.CategoricalDtype([...], True))."
        )
    return everything


def _rises(values: list[Any]) -> bool:
    return bool(pd.Index(values, tupleize_cols=False).is_monotonic_increasing)
