"""The values that a column holds, counted. The counts of a cohort's parts add up to its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survfit._columns import Column, Kind, Level
from survfit.errors import listing

MAX_COUNTED = 1000
_MAX_LISTED = 12


def as_stored(values: Iterable[Level]) -> list[Level]:
    """The values, and each fraction as a float32 column would hold it."""
    listed = list(values)
    fractions = [each for each in listed if isinstance(each, float) and each % 1 > 0]
    return [*listed, *np.array(fractions, np.float32).tolist()]


@dataclass(frozen=True)
class Census:
    """The rows of each value, and the `blank` ones. Of too many, only some values are counted."""

    name: str
    kind: Kind
    counts: dict[Level, int]
    blank: int
    complete: bool = True

    @classmethod
    def of(cls, column: Column, wanted: Collection[Level] = ()) -> Census:
        """The `wanted` values are counted however many others there are."""
        name, kind, values = column.name, column.kind, column.values
        if column.labelled:
            codes, seen = values.codes, values.categories
        elif kind == "date":
            return cls(name, kind, {}, int(np.count_nonzero(column.missing())), False)
        else:
            binary = {each: int(np.count_nonzero(values == each)) for each in (0.0, 1.0)}
            if sum(binary.values()) == values.size:
                return cls(name, kind, {each: n for each, n in binary.items() if n}, 0)
            if len(pd.unique(values[: 2 * MAX_COUNTED])) > MAX_COUNTED + 1:
                numbers = (each for each in as_stored(wanted) if isinstance(each, int | float))
                found = {each: int(np.count_nonzero(values == each)) for each in numbers}
                blank = int(np.count_nonzero(column.missing()))
                return cls(name, kind, {each: n for each, n in found.items() if n}, blank, False)
            codes, seen = pd.factorize(values)
        tally = np.bincount(codes.astype(np.intp) + 1, minlength=len(seen) + 1)
        present = np.flatnonzero(tally[1:])
        if not (complete := present.size <= MAX_COUNTED):
            present = present[pd.Index(seen[present]).isin(as_stored(wanted))]
        counts = dict(zip(seen[present].tolist(), tally[1:][present].tolist(), strict=True))
        return cls(name, kind, counts, int(tally[0]), complete)

    def __add__(self, other: Census) -> Census:
        counts = dict(Counter(self.counts) + Counter(other.counts))
        # A part that is all blank may have been stored as any kind.
        kind = self.kind if self.counts or not self.complete else other.kind
        complete = self.complete and other.complete and len(counts) <= MAX_COUNTED
        return Census(self.name, kind, counts, self.blank + other.blank, complete)

    def __contains__(self, value: Level) -> bool:
        return any(each in self.counts for each in as_stored([value]))

    def values(self) -> list[Level]:
        """In an order that does not depend on that of the rows."""
        numbers = sorted(each for each in self.counts if isinstance(each, int | float))
        others = sorted(
            (each for each in self.counts if not isinstance(each, int | float)), key=str
        )
        return [*(map(bool, numbers) if self.kind == "boolean" else numbers), *others]

    @property
    def sole_value(self) -> Level | None:
        """That of a flag, which holds one value or a blank."""
        return self.values()[0] if self.complete and self.blank and len(self.counts) == 1 else None

    @property
    def are_codes(self) -> bool:
        """Whether its values are few and shared, so that to list them names no patient."""
        rows = sum(self.counts.values())
        return self.complete and len(self.counts) <= min(_MAX_LISTED, max(4, rows / 2))

    def holds(self) -> str:
        """A sentence that lists its values, or nothing if they may be identifiers."""
        listed = listing(self.values(), _MAX_LISTED) or "only blanks"
        return f" {self.name!r} holds {listed}." if self.are_codes else ""
