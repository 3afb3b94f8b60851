"""Rows of a cohort in partitions, as a message names them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from survfit._validation import Array, Saved

MAX_NAMED = 5


@dataclass(frozen=True, order=True)
class RowLabel:
    """Partitions often repeat an index, so a label comes with its partition."""

    partition: int
    place: int
    label: Hashable = field(compare=False)

    def __str__(self) -> str:
        return f"{self.label} (partition {self.partition})"


@dataclass(frozen=True)
class SomeRows:
    """So many rows, of which only the first few are kept by name."""

    count: int = 0
    first: tuple[RowLabel, ...] = ()

    @classmethod
    def of(cls, index: pd.Index, partition: int) -> SomeRows:
        named = (RowLabel(partition, *each) for each in enumerate(index[:MAX_NAMED]))
        return cls(len(index), tuple(named))

    def to_dict(self) -> Saved:
        first = [[each.partition, each.place, each.label] for each in self.first]
        return {"count": self.count, "first": first}

    @classmethod
    def from_dict(cls, saved: Saved) -> SomeRows:
        return cls(saved["count"], tuple(RowLabel(*each) for each in saved["first"]))

    def __add__(self, other: SomeRows) -> SomeRows:
        return SomeRows(
            self.count + other.count, tuple(sorted(self.first + other.first)[:MAX_NAMED])
        )

    def __len__(self) -> int:
        return self.count

    def __contains__(self, label: object) -> bool:
        return label in self.first

    def __iter__(self) -> Iterator[RowLabel]:
        return iter(self.first)


@dataclass(frozen=True)
class RowGroups:
    """Stands for the index of a table in which each row represents many."""

    groups: list[SomeRows]

    def __getitem__(self, chosen: Array) -> SomeRows:
        pairs = zip(self.groups, chosen, strict=True)
        return sum((rows for rows, wanted in pairs if wanted), SomeRows())
