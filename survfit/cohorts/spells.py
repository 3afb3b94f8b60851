"""Who was seen when."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._validation import Array


class Spells(NamedTuple):
    """Who was seen when: at risk from `entry`, alive at `lower`, dead by `upper`.

    `upper` equals `lower` for an exact death, and is infinite for a censored row.
    """

    entry: Array
    lower: Array
    upper: Array

    @property
    def interval_censored(self) -> Array:
        return (self.upper > self.lower) & (self.upper < np.inf)

    def with_deaths_at_zero_by(self, time: float | None) -> Spells:
        """Given a time, the deaths at time 0 are left-censored there."""
        if time is None:
            return self
        return self._replace(upper=np.where(self.upper == 0, time, self.upper))

    def censored(self, rows: Array) -> Spells:
        """With the marked rows as if their follow-up had ended without an event."""
        return self._replace(upper=np.where(rows, np.inf, self.upper))

    def take(self, rows: Array | slice) -> Spells:
        return Spells(self.entry[rows], self.lower[rows], self.upper[rows])

    def typical_times(self) -> Array:
        """One time for each row: its exit, or the middle of its interval."""
        interval_censored = self.interval_censored
        if not np.count_nonzero(interval_censored):
            return self.lower
        return np.where(interval_censored, (self.lower + self.upper) / 2, self.lower)
