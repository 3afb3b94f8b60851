"""Whether a cohort's times are ages, or are counted from the start of follow-up.

It is judged by when each age is first seen, and by when people die. Splitting rows changes neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from survfit._ties import later
from survfit._validation import Array
from survfit.cohorts.spells import Spells

Clock: TypeAlias = Literal["age", "follow_up"]

_MONTHS = 151 * 12
_SLACK = 2.0  # Years by which an age may miss its entry, through rounding or a washout.
_ENOUGH_CHILDREN = 10
_GROWN = 15.0  # Below this age, a delay before entry may be as long as the age itself.


@dataclass(frozen=True)
class Entries:
    """For each month of age, its least age and its earliest entry. The parts of a cohort add up.

    Ages are in years and entries on the model's clock. `older` deaths came no earlier than the
    patient's own age, as all do if age is the clock.
    """

    ages: Array
    entries: Array
    deaths: int
    older: int
    children: Array  # Their deaths, and how many of those came before their own age.

    @classmethod
    def of(cls, age: Array, spells: Spells, unit: float) -> Entries:
        months, least = (age * 12).astype(int), np.full((2, _MONTHS), np.inf)
        np.minimum.at(least[0], months, age)
        np.minimum.at(least[1], months, spells.entry)
        died = spells.upper < np.inf
        older = died & (spells.upper / unit > age - _SLACK) & (age >= _GROWN)
        young = died & (age >= 1) & (age < _GROWN)
        children = np.array([young.sum(), np.sum(young & later(age, spells.upper / unit))])
        return cls(least[0], least[1], int(died.sum()), int(older.sum()), children)

    def __add__(self, other: Entries) -> Entries:
        return Entries(
            np.minimum(self.ages, other.ages),
            np.minimum(self.entries, other.entries),
            self.deaths + other.deaths,
            self.older + other.older,
            self.children + other.children,
        )

    def clock(self, unit: float) -> Clock | None:
        """The clock, if it is clear. A year is `unit` of time."""
        if self.are_ages(unit):
            return "age"
        age, entry = self._seen(unit)
        early = np.mean(entry <= age / 2) > 0.5
        # As when 50 was taken from every age, or the age is that of another day.
        in_step = np.ptp(age) >= 5 and np.ptp(entry - age) < np.ptp(age) / 4
        as_ages = self.older > 0.9 * self.deaths
        as_ages |= bool(self.children[0] >= _ENOUGH_CHILDREN and not self.children[1])
        return "follow_up" if early and not (in_step or as_ages) else None

    def are_ages(self, unit: float) -> bool:
        """Whether the patients enter at about their age."""
        age, entry = self._seen(unit)
        lag, spread = entry - age, np.ptp(age)
        if not entry.any() or lag.min() <= -_SLACK or np.ptp(entry) < (spread - 1) / 2:
            return False
        if age.max() >= _GROWN:
            return bool(np.mean(lag <= np.maximum(_SLACK, age / 4)) >= 0.5)
        return bool(spread > 0 and np.abs(lag).max() < (1 if spread >= 3 else 0.01))

    def _seen(self, unit: float) -> tuple[Array, Array]:
        seen = self.ages < np.inf
        return self.ages[seen], self.entries[seen] / unit
