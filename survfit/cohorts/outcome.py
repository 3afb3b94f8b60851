"""The ways to give an outcome: `Surv`, `Interval`, any other `y`, and a formula's left side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import (
    Any,  # noqa: TID251 (The cells of a list go to numpy, which takes no `object`.)
    TypeAlias,
)

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import column_or_1d

from survfit._columns import Column, Columns, numbered, read_column
from survfit._validation import Array, as_native, ignore_float_errors
from survfit.cohorts import events
from survfit.cohorts.checked import Outcome, checked_outcome, count_units, unit_warnings
from survfit.cohorts.events import Coding
from survfit.cohorts.left_side import LeftSide
from survfit.cohorts.pieces import repeated_follow_up
from survfit.cohorts.times import numbers_of, residue_limit
from survfit.errors import InputError, listing, warn
from survfit.formula.census import Census
from survfit.formula.parse import Expression

# A column of an outcome. A list may hold durations, or `None` for an empty cell.
Values: TypeAlias = ArrayLike | Sequence[Any]

_DAYS = {"unit": "days"}


@ignore_float_errors
def Surv(*columns: Values, cause: Values | None = None, **named: Values) -> Array:
    """Build the outcome `y`: how long each person was followed, and whether they died.

    Write ``Surv(time, event)`` if everyone is at risk from time 0. Write
    ``Surv(entry, exit, event)`` if some enter late, as when the clock is age. You need it for
    ``fit(X, y)`` and for pipelines. In a formula, write the same words with the names of columns.

    Parameters
    ----------
    *columns : array-like
        Two or three columns of equal length, with a value for each person: ``time, event``, or
        ``entry, exit, event``. Times may be in any unit, and must not be negative. Durations
        (timedelta) are read as days. The event is True or 1 for a death, and False or 0 for
        censoring. A column of 1 and 2 is read as in R, with 2 for a death, and gives a warning.
        So does a column of 1 and blanks, in which a blank is censored.
    cause : array-like, optional
        The cause of each death for `CompetingRisks`, or the next state for `MultiState`. It is not
        read for the censored, and other models ignore it.
    **named : array-like
        The same columns by name: ``entry``, ``time`` (or ``exit``) and ``event``.

    Returns
    -------
    numpy.ndarray
        A structured array, which scikit-learn can slice. Its fields are ``event``, ``time`` and,
        if given, ``entry`` and ``cause``. Without those two it is scikit-survival's `y`. A row with
        a missing value has a time of NaN, and a fit treats it as incomplete.

    Raises
    ------
    InputError
        If a time is negative or infinite, an exit is before its entry, the event has other codes,
        or the columns differ in length or in their pandas index.

    See Also
    --------
    Interval : For deaths that are known only to lie between two times.

    Examples
    --------
    >>> sf.Surv([3, 5, 8], [1, 0, 1])
    array([( True, 3.), (False, 5.), ( True, 8.)], dtype=[('event', '?'), ('time', '<f8')])
    """
    roles = ("entry", "time", "event")[-(len(columns) + len(named)) :]
    given = dict(zip(roles, columns, strict=False))
    given |= {"time" if name == "exit" else name: values for name, values in named.items()}
    if len(roles) < 2 or len(columns) + len(named) > 3 or set(given) != set(roles):
        raise InputError("Write Surv(time, event) or Surv(entry, exit, event).")
    outcome = _from_arguments(given, cause)
    entry, lower, upper = outcome.spells
    fields = {"event": upper == lower, "time": lower}
    if np.count_nonzero(missing := outcome.missing()):
        fields["time"] = np.where(missing, np.nan, lower)
    if "entry" in given:
        fields["entry"] = entry
    if cause is not None:
        fields["cause"] = pd.Series(as_native("cause", cause)).to_numpy(object, na_value=None)
    return _pack(fields, outcome)


@ignore_float_errors
def Interval(lower: Values, upper: Values, entry: Values | None = None) -> Array:
    """Build the outcome `y` for deaths that are known only to lie between two times.

    Use it when the event is found at a visit, and so happened at some time in (lower, upper].
    Exact and censored times can be mixed in. Only the parametric models can fit intervals. In a
    formula, write the same words with the names of columns.

    Parameters
    ----------
    lower : array-like
        The last time at which each person was known to be alive. 0 means left-censored: dead by
        the first visit. An empty value with a finite `upper` means the same, and gives a warning.
    upper : array-like
        The first time at which each was known to be dead. It equals `lower` for an exact time of
        death. An empty or infinite value means right-censored: still alive at `lower`.
    entry : array-like, optional
        The time from which each was at risk, if not 0. A left-censored death lies after it.

    Returns
    -------
    numpy.ndarray
        A structured array, which scikit-learn can slice. Its fields are ``lower``, ``upper`` and,
        if given, ``entry``. Durations (timedelta) are read as days.

    Raises
    ------
    InputError
        If a time is negative, the times do not run entry <= lower <= upper, or the columns differ
        in length or in their pandas index.

    See Also
    --------
    Surv : For times of death that are known exactly.

    Examples
    --------
    >>> sf.Interval([0, 2, 7], [3, 2, None])
    array([(0.,  3.), (2.,  2.), (7., inf)], dtype=[('lower', '<f8'), ('upper', '<f8')])
    """
    given = {"lower": lower, "upper": upper} | ({} if entry is None else {"entry": entry})
    outcome = _from_arguments(given)
    return _pack({role: getattr(outcome.spells, role) for role in given}, outcome)


def _from_arguments(given: dict[str, Values], cause: Values | None = None) -> Outcome:
    """A `cause` is only checked to line up with the rest."""
    given = given if cause is None else given | {"cause": cause}
    names = {role: str(getattr(values, "name", None) or role) for role, values in given.items()}
    given = {role: as_native(f"The outcome's {role}", values) for role, values in given.items()}
    try:
        shapes = {role: np.shape(values) for role, values in given.items()}
    except ValueError:  # Lists of uneven lists.
        shapes = {"time": ()}
    if any(len(shape) != 1 for shape in shapes.values()):
        raise InputError("Give each part of the outcome as one column of values.")
    if len(set(shapes.values())) > 1:
        lengths = ", ".join(f"{role} has {rows}" for role, (rows,) in shapes.items())
        raise InputError(f"The parts of the outcome differ in length: {lengths}.")
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("The parts of the outcome have different indexes. Align them first.")
    parts = {role: read_column(names[role], given[role]) for role in given if role != "cause"}
    (rows,) = next(iter(shapes.values()))
    index = indexes[0] if indexes else numbered(rows)
    times = [each for role, each in parts.items() if role != "event"]
    numbers = [numbers_of(each, index) for each in times]
    death_code, messages = 1, unit_warnings(count_units(times, index))
    if "event" in parts:
        if (census := Census.of(parts["event"])).sole_value == 1:
            messages.append(events.flag_note(census))
            parts["event"] = events.filled(parts["event"], 0)
        death_code = events.death_code_of(census)
        # A comparison keeps the name of its Series, so that of booleans tells nothing.
        messages += events.coding_warnings(census, death_code, by_name=census.kind != "boolean")
    outcome = checked_outcome(parts, index, Coding(death_code), residue_limit(numbers))
    warn(*messages, *outcome.warning_messages)
    return outcome


def _pack(fields: dict[str, Array], outcome: Outcome) -> Array:
    layout = np.dtype([(name, values.dtype) for name, values in fields.items()])
    y = np.empty(
        len(outcome.spells.lower), np.dtype(layout, metadata=_DAYS) if outcome.in_days else layout
    )
    for name, values in fields.items():
        y[name] = values
    return y


def outcome_of_formula(
    left_side: dict[str, Expression], table: Columns, coding: Coding | None = None
) -> Outcome:
    """Evaluate a left side. `coding` is given once a fit has decided it."""
    outcome = LeftSide(left_side).read(table, coding)
    used = [name for each in left_side.values() for name in each.operation.columns()]
    if doubts := repeated_follow_up(table, used, outcome.spells):
        return replace(outcome, warning_messages=[*outcome.warning_messages, *doubts])
    return outcome


def outcome_of_y(given: object, index: pd.Index) -> Outcome:
    """Read `Surv`, `Interval`, scikit-survival's `y`, or a plain vector of times."""
    y = as_native("y", given)
    y = y if isinstance(y, pd.Series | pd.DataFrame) else np.asanyarray(y)
    if y.ndim == 0 or len(y) != len(index):
        rows = len(y) if y.ndim else 1
        raise InputError(f"X and y have inconsistent numbers of samples: {len(index)} and {rows}.")
    if names := [name for name in _fields(y) if name != "cause"]:
        flags = [name for name in names if y.dtype[name].kind == "b"]
        roles = dict(zip(names, names, strict=True))
        if len(names) == 2 and len(flags) == 1:
            roles = {"event" if name in flags else "time": name for name in names}
        if set(roles) - {"entry"} not in ({"event", "time"}, {"lower", "upper"}):
            raise InputError(f"y has the fields {listing(names)}. Build it with sf.Surv.")
        # A field's values are not aligned in memory, which makes each look at them slow.
        parts = {role: read_column(name, y[name].copy()) for role, name in roles.items()}
        outcome = _of_arrays(parts, index)
        if roles.get("event", "event") != "event":
            outcome.warning_messages += events.field_warnings(roles["event"])
        if y.dtype.metadata == _DAYS:
            outcome.time_unit = "days"
        return outcome
    if y.ndim > 1 and y.shape[1:] != (1,):
        raise InputError("y has several columns. Say which is which with sf.Surv(time, event).")
    times = read_column("y", column_or_1d(y, warn=True) if y.ndim > 1 else y)
    outcome = _of_arrays({"lower": times, "upper": times}, index)
    outcome.warning_messages.append(
        "y is a plain vector of times, so everyone is taken to have died. "
        "If some were censored, pass sf.Surv(time, event)."
    )
    return outcome


def cause_of_y(y: object) -> Column | None:
    """That of `Surv`, if it was given one."""
    fields = np.asanyarray(y) if "cause" in _fields(y) else None
    return None if fields is None else read_column("cause", fields["cause"].copy())


def _fields(y: object) -> tuple[str, ...]:
    return getattr(getattr(y, "dtype", None), "names", None) or ()


def _of_arrays(parts: dict[str, Column], index: pd.Index) -> Outcome:
    times = [numbers_of(each, index) for role, each in parts.items() if role != "event"]
    return checked_outcome(parts, index, Coding(), residue_limit(times))
