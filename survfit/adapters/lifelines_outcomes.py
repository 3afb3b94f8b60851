"""The times, events and weights that a lifelines fitter was given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Columns
from survfit._validation import Array
from survfit.adapters.lifelines_protocols import Fitter, censoring, is_time_varying
from survfit.cohorts.outcome import Surv, outcome_of_y
from survfit.cohorts.spells import Spells
from survfit.cohorts.summary import FollowUp
from survfit.errors import InputError, listing

GIVE_THE_FRAME = "Pass the frame that it was fitted to, as in sf.wrap(fitter, frame)."


class Outcomes(NamedTuple):
    """As lifelines has them. `event` marks an exact death. `upper` is `time`, but in intervals."""

    entry: Array
    time: Array
    upper: Array
    event: Array
    weights: Array

    @classmethod
    def kept_by(cls, fitter: Fitter) -> Outcomes:
        """Those that it keeps, in its own order. Each kind of fitter has other names for them."""
        kept = vars(fitter)
        if is_time_varying(fitter):
            spans = kept["start_stop_and_events"]
            entry, time, upper = spans["start"], spans["stop"], spans["stop"]
        else:
            entry = kept.get("entries", kept.get("entry"))
            bounds = ("lower_bound", "upper_bound")
            time, upper = map(kept.get, bounds if _in_intervals(fitter) else ["durations"] * 2)
        entry = np.zeros(len(time)) if entry is None else entry
        columns = (entry, time, upper, fitter.event_observed, kept["weights"])
        return cls(*(np.asarray(each, float) for each in columns))

    @classmethod
    def of_spells(cls, spells: Spells, kind: str, weights: Array) -> Outcomes:
        """For a fit under that kind of censoring."""
        time = spells.upper if kind == "left" else spells.lower
        upper = spells.upper if kind == "interval" else time
        return cls(spells.entry, time, upper, (spells.lower == spells.upper) * 1.0, weights)

    @classmethod
    def read(cls, fitter: Fitter, table: Columns, y: Array | None) -> Outcomes:
        """From the columns that it was fitted with, or else from `y`."""
        if is_time_varying(fitter):
            roles = ["start_col", "stop_col", "stop_col"]
        elif _in_intervals(fitter):
            roles = ["entry_col", "lower_bound_col", "upper_bound_col"]
        else:
            roles = ["entry_col", "duration_col", "duration_col"]
        names = [column_for(fitter, role) for role in (*roles, "event_col")]
        if _in_intervals(fitter):
            names[-1] = None  # The bounds tell.
        weights = weights_in(fitter, table)
        weights = np.ones(len(table)) if weights is None else weights
        if absent := {name: None for name in names if name is not None and name not in table}:
            if y is None:
                raise InputError(f"The rows lack this model's {listing(absent)}. {GIVE_THE_FRAME}")
            return cls.of_spells(outcome_of_y(y, table.index).spells, censoring(fitter), weights)

        def column(place: int, default: Array | float = 0.0) -> Array:
            name = names[place]
            values = default if name is None else table[name].numbers(table.index)
            return np.broadcast_to(values, len(table))

        time, upper = column(1), column(2)
        return cls(column(0), time, upper, (column(3, time == upper) != 0) * 1.0, weights)

    def take(self, rows: Array) -> Outcomes:
        return Outcomes(*(each[rows] for each in self))

    def are(self, other: Outcomes) -> bool:
        """Whether each column has the same values, in any order."""
        return len(self.time) == len(other.time) and all(
            np.allclose(np.sort(own), np.sort(its), rtol=1e-6, atol=0)
            for own, its in zip(self, other, strict=True)
        )

    @property
    def last_seen(self) -> Array:
        return np.where(self.upper < np.inf, self.upper, self.time)

    def follow_up(self) -> FollowUp:
        entry = np.maximum(self.entry, 0)
        return FollowUp(float(entry.min()), float(self.last_seen.max()), bool(entry.any()))


def _in_intervals(fitter: Fitter) -> bool:
    return censoring(fitter) == "interval"


def column_for(fitter: Fitter, role: str) -> str | None:
    """The name that its fit was given for a role, such as "weights_col"."""
    name = getattr(fitter, role, None)
    return None if name is None else str(name)


def roles_of(fitter: Fitter) -> dict[str, str | None]:
    """Its columns and its kind of weight, as the settings of one of our models."""
    roles = {role: column_for(fitter, f"{role}_col") for role in ("weights", "cluster", "id")}
    return roles | {"weight_type": "sampling" if fitter.robust else "frequency"}


def outcome_in(fitter: Fitter, table: Columns) -> Array | None:
    """That of any right-censored rows which have the columns of its fit."""
    roles = ("start", "stop") if is_time_varying(fitter) else ("entry", "duration")
    entry, time, event = (column_for(fitter, f"{role}_col") for role in (*roles, "event"))
    named = [name for name in (entry, time, event) if name is not None]
    if censoring(fitter) != "right" or time is None or not all(name in table for name in named):
        return None
    times = [table[name].numbers(table.index) for name in (entry, time) if name is not None]
    flags = np.ones(len(table)) if event is None else table[event].numbers(table.index)
    return Surv(*times[:-1], np.where(np.isnan(flags), np.nan, times[-1]), flags != 0)


def _required(fitter: Fitter, role: str, table: Columns) -> str | None:
    name = column_for(fitter, role)
    if name is not None and name not in table:
        raise InputError(f"The rows lack this model's {role}, {name!r}. {GIVE_THE_FRAME}")
    return name


def weights_in(fitter: Fitter, table: Columns) -> Array | None:
    name = _required(fitter, "weights_col", table)
    return None if name is None else table[name].numbers(table.index)


def groups_in(fitter: Fitter, role: str, table: Columns) -> Array | None:
    """Each row's cluster or person, numbered from 0. A row that lacks one is on its own."""
    name = _required(fitter, role, table)
    if name is None:
        return None
    codes = pd.factorize(pd.Series(table.raw(name)))[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)
