"""The distinct values of a column, gathered from its partitions up to a limit."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array
from survfit.inputs.columns import Column

MOST_LABELS = 100_000


@dataclass(frozen=True)
class RowLabel:
    """A row as messages name it. Partitions often repeat an index."""

    label: Any
    partition: int

    def __str__(self) -> str:
        return f"{self.label} (partition {self.partition})"


@dataclass(frozen=True)
class Tally:
    """Each value's count and first row. Past `most` values, it is known only that there are more."""

    name: str
    kind: str
    most: int
    found: dict[Any, tuple[int, RowLabel | None]]

    @classmethod
    def of(cls, column: Column, index: pd.Index, partition: int, most: int) -> Tally:
        if column.labelled:
            codes, values = column.values.codes, column.values.categories
        else:
            codes, values = pd.factorize(column.values[: 20 * most])
            if len(values) <= most:  # A measurement shows itself in its first rows.
                codes, values = pd.factorize(column.values)
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        # As in memory, text in a dropped row still counts towards what its column looks like.
        chosen = np.flatnonzero((counts > 0) | (column.kind == "text"))[: most + 1]
        labels: list[RowLabel | None] = [None] * len(values)
        if column.kind == "text":
            rows = np.flatnonzero(~pd.Series(codes).duplicated().to_numpy() & (codes >= 0))
            for code, label in zip(codes[rows], index[rows], strict=True):
                labels[code] = RowLabel(label, partition)
        found = {
            value: (int(counts[code]), labels[code])
            for code, value in zip(chosen, values[chosen].tolist(), strict=True)
        }
        return cls(column.name, column.kind, most, found)

    def __add__(self, other: Tally) -> Tally:
        found = dict(self.found)
        for value, (count, label) in other.found.items():
            before, first = found.get(value, (0, None))
            found[value] = (before + count, first or label)
        kept = dict(itertools.islice(found.items(), self.most + 1))
        return Tally(self.name, self.kind, self.most, kept)

    @property
    def complete(self) -> bool:
        return len(self.found) <= self.most

    def column(self, categories: list[Any] | None = None) -> Column:
        """A row for each value that occurs. `categories` gives a `Categorical` its order."""
        values = [value for value, (count, _) in self.found.items() if count]
        if self.kind == "text":
            labels = pd.Categorical(values, pd.Index(sorted(self.found), dtype=object))
            return Column(self.name, labels, self.kind)
        if self.kind == "category":
            known = pd.Index(values if categories is None else categories, tupleize_cols=False)
            places = {value: place for place, value in enumerate(known.tolist())}
            labels = pd.Categorical.from_codes([places[each] for each in values], known)
            return Column(self.name, labels, self.kind)
        held = "datetime64[us]" if self.kind == "date" else float
        return Column(self.name, np.array(values, held), self.kind)

    @property
    def index(self) -> pd.Index:
        """The first row of the cohort that has each of the values of `column`."""
        return pd.Index([label for count, label in self.found.values() if count], dtype=object)

    @property
    def counts(self) -> Array:
        return np.array([count for count, _ in self.found.values() if count])
