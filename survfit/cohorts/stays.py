"""Which state each row of a cohort is spent in, and where it leads. A cause of death is a state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Column, Level
from survfit._ties import tied
from survfit._validation import WHOLE_IN_FLOAT, Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.events import names_death
from survfit.cohorts.people import Timeline
from survfit.errors import InputError, counted, in_rows, listing, show
from survfit.lifetimes.states import ALIVE, ALL, States

MAX_STATES = 50
ONE_CLOCK = (
    "A person's stays follow each other on one clock, as in Surv(entry, exit, moved). A clock that "
    "starts again at each move (a semi-Markov model) is not offered."
)
ONE_ENDING = (
    "Competing risks count each person's first event alone. If there is a row for each kind of "
    "event, keep the earliest. For what follows a first event, use MultiState."
)


class Stays(NamedTuple):
    """Each row's `origin`, and its `destination` or -1, as places among the states."""

    states: States
    origin: Array
    destination: Array
    warning_messages: Sequence[str] = ()

    def take(self, rows: Array) -> Stays:
        return self._replace(origin=self.origin[rows], destination=self.destination[rows])


class _Successions(NamedTuple):
    """The `pairs` of a row and its person's next, and whether that follows `at_once`."""

    pairs: Array
    at_once: Array

    @classmethod
    def of(cls, cohort: Cohort) -> _Successions:
        pairs, spells = np.empty((2, 0), int), cohort.spells
        if cohort.people is not None:
            pairs = Timeline(cohort.people.person, spells).pairs()
        return cls(pairs, tied(spells.lower[pairs[0]], spells.entry[pairs[1]]))


def read_causes(cause: Column, cohort: Cohort) -> Stays:
    """From a column with a value for each of the cohort's rows."""
    died, index = cohort.died, cohort.table.index
    if (blank := died & cause.missing()).any():
        raise InputError(
            f"{cause.name!r} is empty for {counted(int(blank.sum()), 'death')}, in "
            f"{in_rows(index[blank])}. To drop or censor them would understate mortality. Give "
            f"them a cause of their own, as in cohort[{cause.name!r}].astype('string').str.strip()"
            ".replace('', None).fillna('Unknown')."
        )
    causes = _levels(cause, died)
    if ALIVE in causes:
        rows = in_rows(index[died][_labels(cause, died) == ALIVE])
        raise InputError(
            f"{cause.name!r} is {ALIVE!r} in {rows}, yet the outcome says that they died. Its "
            "event must be a death from any cause."
        )
    _check_spelling(causes, repr(cause.name))
    states = States.of_causes(causes)
    stays = Stays(states, np.zeros(died.size, int), _places(cause, died, states.names))
    _check_histories(stays, _Successions.of(cohort), index)
    return stays


def read_stays(state: Column, next_state: Column, cohort: Cohort) -> Stays:
    """From two columns with a value for each of the cohort's rows."""
    moved, index, every = cohort.died, cohort.table.index, np.ones(len(cohort), bool)
    for column, rows, advice in (
        (state, every, "Every stay is in some state."),
        (
            next_state,
            moved,
            "These stays end in a move. If its end is not known, call it 'unknown'.",
        ),
    ):
        if (blank := rows & column.missing()).any():
            raise InputError(f"{column.name!r} is empty in {in_rows(index[blank])}. {advice}")
    living, reached = _levels(state, every), _levels(next_state, moved)
    if state.kind != "category":  # Then it has no order of its own.
        living.sort(key=lambda name: name in reached)
    names = (*living, *(name for name in reached if name not in living))
    origin, destination = _places(state, every, names), _places(next_state, moved, names)
    _check_spelling(names, f"{state.name!r} and {next_state.name!r}")
    if (idle := origin == destination).any():
        raise InputError(
            f"{next_state.name!r} is the same as {state.name!r} in {in_rows(index[idle])}, yet the "
            "outcome says that they end in a move. Its event must be 0 for such a stay."
        )
    pairs = np.unique(origin[moved] * len(names) + destination[moved])
    states = States.of_moves(names, len(living), [divmod(int(x), len(names)) for x in pairs])
    successions = _Successions.of(cohort)
    doubts = _doubts(next_state, origin, states, cohort, successions)
    stays = Stays(states, origin, destination, doubts)
    _check_living(stays, index)
    if states.entered and not cohort.spells.entry[np.isin(origin, states.entered)].any():
        raise InputError(f"Every stay that follows a move starts at time 0. {ONE_CLOCK}")
    _check_histories(stays, successions, index)
    return stays


def ends_in_death(next_state: Column, states: States) -> Array:
    """Marks the rows that do not lead to a living state."""
    known = ~next_state.missing()
    return ~np.isin(_places(next_state, known, states.names), np.arange(states.living))


def _labels(column: Column, rows: Array) -> pd.Categorical:
    """Those of the marked rows. Whole numbers are read as floats, and must not print as such."""
    if column.kind in ("date", "days", "from days"):
        raise InputError(f"{column.name!r} holds times, but it should name causes or states.")
    values = column.values[rows]
    if column.labelled:
        return values.remove_unused_categories()
    whole = np.all((values % 1 == 0) & (np.abs(values) < WHOLE_IN_FLOAT))
    return pd.Categorical(
        values.astype(bool if column.kind == "boolean" else int) if whole else values
    )


def _levels(column: Column, rows: Array) -> list[Level]:
    levels = _labels(column, rows).categories.tolist()
    if len(levels) > MAX_STATES:
        raise InputError(
            f"{column.name!r} has {len(levels):,} values, such as {listing(levels, 3)}, but the "
            f"limit is {MAX_STATES}. Merge them into a few."
        )
    if ALL in levels:
        raise InputError(
            f"{column.name!r} holds {ALL!r}, which results use for a total. Rename it."
        )
    return levels


def _places(column: Column, rows: Array, names: Sequence[Level]) -> Array:
    """Those of the marked rows' values among the names. Other rows have -1."""
    labels, places = _labels(column, rows), np.full(rows.size, -1)
    known = {name: place for place, name in enumerate(names)}
    places[rows] = np.array([known.get(each, -1) for each in labels.categories], int)[labels.codes]
    return places


def _check_spelling(names: Sequence[Level], where: str) -> None:
    """A living state that is spelt otherwise where it is entered would pass for a death."""
    seen: dict[str, Level] = {}
    for name in names:
        if (other := seen.setdefault(str(name).strip().casefold(), name)) is not name:
            raise InputError(
                f"Both {show(other)} and {show(name)} are in {where}. Write each in one way, and "
                "with one type."
            )


def _doubts(
    next_state: Column, origin: Array, states: States, cohort: Cohort, successions: _Successions
) -> list[str]:
    named, messages = _places(next_state, ~next_state.missing(), states.names), []
    unused, (pairs, at_once) = ~cohort.died & (named >= 0) & (named != origin), successions
    unused[pairs[0, at_once]] = False  # A stay that was cut has its ending on every piece.
    if unused.any():
        messages.append(
            f"{next_state.name!r} names another state in {in_rows(cohort.table.index[unused])}, "
            "but the outcome has no event there, so they count as censored. The event must be any "
            "move, and not death alone."
        )
    if cohort.people is None and states.entered:
        messages.append(
            "The model has no `id`, so each stay counts as a person in averages and the bootstrap, "
            "and stays that overlap go unseen. Name the column that says whose each row is."
        )
    return messages


def _check_living(stays: Stays, index: pd.Index) -> None:
    left = {origin for origin, _ in stays.states.moves}
    for place, name in enumerate(stays.states.names[: stays.states.living]):
        if place in left and not names_death(name):
            continue
        rows = in_rows(index[stays.origin == place])
        if place in left:
            raise InputError(
                f"There are stays in {show(name)}, in {rows}, and some end in a move. Nobody "
                "leaves an absorbing state: drop those stays or, if it is no death, rename it."
            )
        raise InputError(
            f"No stay in {show(name)} ends in a move. If it is an absorbing state, such as death, "
            f"drop the stays in it: {rows}. If not, moves out of it are too rare to fit, so merge "
            "it with another state."
        )


def _check_histories(stays: Stays, successions: _Successions, index: pd.Index) -> None:
    """Each of a person's stays starts where the last led. After a gap it may be in any state."""
    (pairs, at_once), names = successions, stays.states.names
    before, after = pairs
    led_to = np.where(stays.destination < 0, stays.origin, stays.destination)[before]
    for at in np.flatnonzero(led_to >= stays.states.living)[:1]:
        raise InputError(
            f"One person is followed after {show(names[led_to[at]])}, in "
            f"{in_rows(index[pairs[:, at]])}. That is an absorbing state, which "
            "nobody leaves. Correct the times, or drop the later row."
        )
    for at in np.flatnonzero(at_once & (led_to != stays.origin[after]))[:1]:
        raise InputError(
            f"One person's stay ends in {show(names[led_to[at]])}, but the next starts in "
            f"{show(names[stays.origin[after[at]]])}, in "
            f"{in_rows(index[pairs[:, at]])}. A change of state is a move: its row "
            "needs an event, and the new state as the next."
        )


def check_markov(stays: Stays, cohort: Cohort, covariates: Iterable[str]) -> list[str]:
    """A prediction holds each covariate fixed, so none can tell when a move was made.

    It gives the warnings about those that may.
    """
    if not stays.states.entered:
        return []
    pairs, messages = _Successions.of(cohort).pairs, []
    before, after = pairs[:, cohort.died[pairs[0]]]
    arrived = after if cohort.people else np.isin(stays.origin, stays.states.entered)
    entry = cohort.spells.entry[arrived]
    for column in (cohort.table[name] for name in covariates if entry.size > 2):
        bits = column.bits()
        changes = bits[before] != bits[after]
        is_number = not column.labelled and column.kind != "date"
        if is_number and abs(np.corrcoef(column.values[arrived], entry)[0, 1]) > 1 - 1e-9:
            raise InputError(
                f"{column.name!r} is the time of entering a state, but a Markov model's years "
                "cannot depend on that. To test whether a move does, fit a model of its own to "
                "the stays in its origin."
            )
        if changes.sum() > changes.size / 2:
            messages.append(
                f"{column.name!r} changes when people move, but a prediction holds it fixed "
                "through every state, and an average as in each person's first row."
            )
    return messages
