"""`Intervals`: values with their errors and limits, and the words that go with them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from survfit._validation import Array

_VALUES = ("estimate", "se", "lower", "upper")


@dataclass
class Intervals:
    """A quantity's values with their uncertainty. `method` says in words how it was found."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    level: float
    method: str | None = None
    draws: Array | None = None
    failed: int = 0
    warning_messages: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def blank(self, rows: Array) -> None:
        """Make some values unknown."""
        for name in _VALUES:
            setattr(self, name, np.where(rows, np.nan, getattr(self, name)))
        if self.draws is not None:
            self.draws[:, rows] = np.nan

    def times(self, factors: Array | float) -> Intervals:
        """Those of the values times known, positive factors."""
        scaled = {name: getattr(self, name) * factors for name in _VALUES}
        return replace(self, **scaled, draws=None if self.draws is None else self.draws * factors)

    def drop_limits(self, rows: Array | bool) -> None:
        """Keep some estimates, but not their errors or limits."""
        for name in _VALUES[1:]:
            setattr(self, name, np.where(rows, np.nan, getattr(self, name)))


def stacked(parts: list[Intervals], order: Array) -> Intervals:
    """Several quantities of one model as one, with its values in the given order."""
    estimate, se, lower, upper = (
        np.concatenate([getattr(each, name) for each in parts])[order] for name in _VALUES
    )
    kept = [each.draws for each in parts if each.draws is not None]
    messages = (message for each in parts for message in each.warning_messages)
    return replace(
        parts[0],
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        draws=np.hstack(kept)[:, order] if len(kept) == len(parts) else None,
        warning_messages=list(dict.fromkeys(messages)),
        notes=list(dict.fromkeys(note for each in parts for note in each.notes)),
    )
