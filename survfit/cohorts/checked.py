"""An outcome in its one checked form, however it was given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Column, Kind
from survfit._validation import Array
from survfit.cohorts import events
from survfit.cohorts.events import Coding
from survfit.cohorts.spells import Spells
from survfit.cohorts.times import checked_times, numbers_of, tie
from survfit.errors import InputError, counted, in_rows

# "days" if the times are plain durations, and "from days" if they are computed from durations.
TimeUnit: TypeAlias = Literal["days", "from days"] | None


class MissingTimes(NamedTuple):
    """Counts of empty times, for a warning. They add up over the parts of a cohort."""

    untimed_survivors: int = 0
    untimed_deaths: int = 0
    open_below: int = 0

    def warning_messages(self, name: str, rows: int) -> list[str]:
        """`name` is that of the time, or of an interval's lower limit."""
        if self.open_below:
            return [
                f"{name!r} is empty in {counted(self.open_below, 'row')}. As in R, "
                "that is taken as left-censored. To say so yourself, write 0."
            ]
        untimed = self.untimed_survivors + self.untimed_deaths
        if untimed >= max(3, 0.05 * rows) and self.untimed_deaths / untimed < 0.05:
            return [
                f"{name!r} is empty for {self.untimed_survivors:,} rows without the event. "
                "Dropping survivors overstates mortality: give them their end of follow-up."
            ]
        return []


@dataclass
class Outcome:
    """Checked spells, which are NaN in incomplete rows."""

    spells: Spells
    coding: Coding
    time_unit: TimeUnit = None
    warning_messages: list[str] = field(default_factory=list)
    missing_times: MissingTimes = field(default_factory=MissingTimes)
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    @property
    def in_days(self) -> bool:
        return self.time_unit == "days"

    def missing(self) -> Array:
        return np.isnan(self.spells.entry + self.spells.lower + self.spells.upper)


def checked_outcome(
    parts: dict[str, Column], index: pd.Index, coding: Coding, zero_below: float
) -> Outcome:
    """The spells of some rows, from the values of each role and what was decided on the whole."""
    times = {
        role: checked_times(each, index, role, zero_below)
        for role, each in parts.items()
        if role != "event"
    }
    entry = times["entry"] if "entry" in times else np.zeros(len(index))
    if "event" in parts:
        died = events.deaths(parts["event"], index, coding.death_code)
        if "entry" in parts:
            tie(times["time"], entry)
        lower, timed = times["time"], parts["time"]
        upper, missing_times = np.where(died == 0, np.inf, lower * died), MissingTimes()
        if np.count_nonzero(untimed := np.isnan(lower)):
            survivors, deaths = (int(np.count_nonzero(died[untimed] == each)) for each in (0, 1))
            missing_times = MissingTimes(survivors, deaths)
        if "entry" in parts and np.any(lower < entry):
            raise InputError(
                f"The exit {parts['time'].name!r} is before the entry {parts['entry'].name!r} in "
                f"{in_rows(index[lower < entry])}. Was the follow-up given in place of the exit "
                "age? Write Surv(entry, entry + follow_up, event)."
            )
    else:
        lower, upper, missing_times = _limits(parts, times, entry, index)
        timed = parts["lower"]
    return Outcome(
        Spells(entry, lower, upper),
        coding,
        _time_unit({parts[role].kind for role in times}),
        missing_times.warning_messages(timed.name, len(index)),
        missing_times,
    )


def _time_unit(kinds: set[Kind]) -> TimeUnit:
    if "from days" in kinds:
        return "from days"
    return "days" if kinds & {"days", "day count"} else None


def count_units(times: list[Column], index: pd.Index) -> dict[str, int]:
    """The times of each kind that are not 0. A single column cannot mix units."""
    units: dict[str, int] = {}
    for each in times if len(times) > 1 else ():
        rows = int(np.count_nonzero(numbers_of(each, index) > 0))
        units[each.kind] = units.get(each.kind, 0) + rows
    return units


def unit_warnings(units: Mapping[str, int]) -> list[str]:
    """`units` is from `count_units`."""
    kinds = {kind for kind, rows in units.items() if rows}
    if "days" not in kinds or kinds <= {"days", "day count"}:
        return []
    return [
        "One time of the outcome is a duration, which is read as days, and another is a plain "
        "number. If that is in years, divide the duration by 365.25. If it is in days, say so "
        "with the duration's .dt.days."
    ]


def _limits(
    parts: dict[str, Column], times: dict[str, Array], entry: Array, index: pd.Index
) -> tuple[Array, Array, MissingTimes]:
    lower, upper = times["lower"], times["upper"]
    open_below = np.isnan(lower) & np.isfinite(upper)
    lower = np.where(open_below | (lower == 0), entry, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    tie(lower, entry)
    tie(upper, lower)
    wrong = (upper < lower) | (lower < entry)
    if wrong.any():
        order = " <= ".join(
            parts[role].name for role in ("entry", "lower", "upper") if role in parts
        )
        raise InputError(f"The times must run {order}, but do not in {in_rows(index[wrong])}.")
    return lower, upper, MissingTimes(open_below=int(np.count_nonzero(open_below)))
