"""A cohort in a few numbers."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields

import numpy as np

from survfit._validation import Array, Saved
from survfit.cohorts.cohort import Cohort
from survfit.errors import InputError


def singles_out(levels: int, rows: int) -> bool:
    """Whether a column with so many values all but names the patients."""
    return levels >= 5 and levels > rows / 2


@dataclass(frozen=True)
class FollowUp:
    """The range of times that the data covered, and whether anyone entered late."""

    first_age: float
    last_time: float
    delayed: bool


@dataclass(frozen=True)
class CohortSummary(FollowUp):
    """The cohort in a few numbers. `fingerprint` tells whether two fits used the same rows.

    With an `id`, `nobs` counts people and not rows. `people` counts them without their weights, and
    they are `recurrent` if someone has several events.
    """

    nobs: float
    rows: int
    events: float
    time_at_risk: float
    clusters: int | None
    fingerprint: float
    deaths_at_zero: bool
    people: int | None = None
    recurrent: bool = False

    @classmethod
    def of(cls, cohort: Cohort, frequency: bool) -> CohortSummary:
        entry, lower, upper = cohort.spells
        died, typical = cohort.died, cohort.spells.typical_times()
        last_seen = lower if typical is lower else np.where(died, upper, lower)

        def total(values: Array, weighted: bool = frequency) -> float:
            use = weighted and cohort.weights is not None
            return float(np.add.reduce(values * cohort.weights if use else values, dtype=float))

        first = None if cohort.people is None else cohort.people.first
        counted = frequency and cohort.weights is not None
        if first is None:
            nobs = total(np.ones(lower.size)) if counted else float(lower.size)
        else:
            nobs = total(first)
        late = bool(np.count_nonzero(entry))
        entered = entry if first is None else entry * first
        fingerprint = total(last_seen, True) + total(last_seen * died, True)
        if late:  # A cut adds as much to the entries as to the exits.
            fingerprint += total(entered, True) / 3 - total(entry - entered, True)
        return cls(
            nobs=int(nobs) if nobs.is_integer() else nobs,
            rows=lower.size,
            events=total(died),
            time_at_risk=total(typical - entry if late else typical),
            clusters=None if cohort.clusters is None else int(cohort.clusters.max()) + 1,
            first_age=float(entry.min()) if late else 0.0,
            last_time=float(last_seen.max()),
            delayed=late and bool(np.count_nonzero(entered)),
            deaths_at_zero=bool(np.count_nonzero(upper == 0)),
            fingerprint=fingerprint,
            people=None if first is None else int(np.count_nonzero(first)),
            recurrent=cohort.recurrent,
        )

    @property
    def patients(self) -> int:
        """How many people there are, at most and without their weights."""
        return self.people or self.rows

    @property
    def size(self) -> str:
        return f"{self.people:,} people" if self.people else f"{self.rows:,} rows"

    def to_dict(self) -> Saved:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Saved) -> CohortSummary:
        summary = cls(**{each.name: saved[each.name] for each in fields(cls)})
        if summary.first_age > summary.last_time or not summary.nobs:
            raise InputError("its cohort is impossible.")
        return summary

    def __add__(self, other: CohortSummary) -> CohortSummary:
        """Those of two parts of a cohort. What needs whole clusters or people is lost."""
        nobs = float(self.nobs + other.nobs)
        return CohortSummary(
            nobs=int(nobs) if nobs.is_integer() else nobs,
            rows=self.rows + other.rows,
            events=self.events + other.events,
            time_at_risk=self.time_at_risk + other.time_at_risk,
            clusters=None,
            first_age=min(self.first_age, other.first_age),
            last_time=max(self.last_time, other.last_time),
            delayed=self.delayed or other.delayed,
            deaths_at_zero=self.deaths_at_zero or other.deaths_at_zero,
            fingerprint=self.fingerprint + other.fingerprint,
            people=None if self.people is None else self.people + (other.people or 0),
        )
