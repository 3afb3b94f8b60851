"""The distinct values of a column, gathered from its partitions up to a limit."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survfit._columns import Column, Kind, Level
from survfit._validation import Array, Saved
from survfit.partitioned.data.row_labels import MAX_NAMED, RowGroups, RowLabel, SomeRows

MAX_LABELS = 100_000


@dataclass(frozen=True)
class Tally:
    """Each value's rows. Past `most` values, it is known only that there are more."""

    name: str
    kind: Kind
    most: int
    found: dict[Level, SomeRows]

    @classmethod
    def of(cls, column: Column, index: pd.Index, partition: int, most: int) -> Tally:
        if column.labelled:
            codes, values = column.values.codes, column.values.categories
        elif column.kind == "date":
            codes, values = pd.factorize(pd.DatetimeIndex(column.values).tz_localize(None).values)
        else:
            codes, values = pd.factorize(column.values[: 20 * most])
            if len(values) <= most:  # A measurement shows itself in its first rows.
                codes, values = pd.factorize(column.values)
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        # As in memory, text in a dropped row still counts towards what its column looks like.
        chosen = np.flatnonzero((counts > 0) | (column.kind == "text"))[: most + 1]
        named: dict[int, list[RowLabel]] = {code: [] for code in chosen}
        if column.kind == "text":  # An error about it names the cells.
            early = pd.Series(codes).groupby(codes).cumcount().to_numpy() < MAX_NAMED
            rows = np.flatnonzero(early & (codes >= 0) & (codes <= most))
            for row, label in zip(rows.tolist(), index[rows], strict=True):
                named[codes[row]].append(RowLabel(partition, row, label))
        found = {
            value: SomeRows(int(counts[code]), tuple(named[code]))
            for code, value in zip(chosen, values[chosen].tolist(), strict=True)
        }
        return cls(column.name, column.kind, most, found)

    def to_dict(self) -> Saved:
        found = {value: rows.to_dict() for value, rows in self.found.items()}
        return {"name": self.name, "kind": self.kind, "most": self.most, "found": found}

    @classmethod
    def from_dict(cls, saved: Saved) -> Tally:
        found = {value: SomeRows.from_dict(rows) for value, rows in saved["found"].items()}
        return cls(saved["name"], saved["kind"], saved["most"], found)

    def __add__(self, other: Tally) -> Tally:
        found = dict(self.found)
        for value, rows in other.found.items():
            found[value] = found[value] + rows if value in found else rows
        kept = dict(itertools.islice(found.items(), self.most + 1))
        return Tally(self.name, self.kind, self.most, kept)

    @property
    def complete(self) -> bool:
        return len(self.found) <= self.most

    def column(self, categories: list[Level] | None = None) -> Column:
        """A row for each value that occurs. `categories` gives a `Categorical` its order."""
        values = [value for value, rows in self.found.items() if rows]
        if self.kind == "text":
            labels = pd.Categorical(values, pd.Index(sorted(self.found, key=str), dtype=object))
            return Column(self.name, labels, self.kind)
        if self.kind == "category":
            known = pd.Index(values if categories is None else categories, tupleize_cols=False)
            places = {value: place for place, value in enumerate(known.tolist())}
            labels = pd.Categorical.from_codes([places[each] for each in values], known)
            return Column(self.name, labels, self.kind)
        held = "datetime64[us]" if self.kind == "date" else float
        return Column(self.name, np.array(values, held), self.kind)

    @property
    def index(self) -> RowGroups:
        """The cohort's rows behind each row of `column`."""
        return RowGroups([rows for rows in self.found.values() if rows])

    @property
    def counts(self) -> Array:
        return np.array([len(rows) for rows in self.index.groups])
