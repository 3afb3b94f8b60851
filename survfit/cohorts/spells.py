"""Who was seen when."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from survfit._validation import Array


class Spells(NamedTuple):
    """Who was seen when: at risk from `entry`, alive at `lower`, dead by `upper`.

    `upper` equals `lower` for an exact death, and is infinite for a censored row.
    """

    entry: Array
    lower: Array
    upper: Array

    def take(self, rows: Any) -> Spells:
        return Spells(self.entry[rows], self.lower[rows], self.upper[rows])

    def typical_times(self) -> Array:
        """One time for each row: its exit, or the middle of its interval."""
        interval_censored = (self.upper > self.lower) & (self.upper < np.inf)
        if not np.count_nonzero(interval_censored):
            return self.lower
        return np.where(interval_censored, (self.lower + self.upper) / 2, self.lower)
