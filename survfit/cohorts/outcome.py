"""Outcomes, from a formula's left side or from `y`, checked and put in one form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import (
    Any,  # noqa: TID251 (The cells of a list go to numpy, which takes no `object`.)
    Literal,
    NamedTuple,
    TypeAlias,
)

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import column_or_1d

from survfit._columns import Column, Columns, Kind, numbered, read_column
from survfit._validation import Array, as_native, ignore_float_errors
from survfit.cohorts.events import Coding
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, counted, in_rows, listing, show, warn
from survfit.formula.design import levels_of
from survfit.formula.evaluation import evaluate
from survfit.formula.parse import Expression

# A column of an outcome. A list may hold durations, or `None` for an empty cell.
Values: TypeAlias = ArrayLike | Sequence[Any]

# "days" if the times are plain durations, and "from days" if they are computed from durations.
TimeUnit: TypeAlias = Literal["days", "from days"] | None

_DAYS = {"unit": "days"}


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
    """Checked spells, which are NaN in incomplete rows.

    `death_code` is the value that marked a death.
    """

    spells: Spells
    death_code: int = 1
    time_unit: TimeUnit = None
    warning_messages: list[str] = field(default_factory=list)
    missing_times: MissingTimes = field(default_factory=MissingTimes)

    @property
    def in_days(self) -> bool:
        return self.time_unit == "days"

    def missing(self) -> Array:
        return np.isnan(self.spells.entry + self.spells.lower + self.spells.upper)


@ignore_float_errors
def Surv(*columns: Values, **named: Values) -> Array:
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
    **named : array-like
        The same columns by name: ``entry``, ``time`` (or ``exit``) and ``event``.

    Returns
    -------
    numpy.ndarray
        A structured array, which scikit-learn can slice. Its fields are ``event``, ``time`` and,
        if given, ``entry``. Without entry times it is scikit-survival's `y`. A row with a missing
        value has a time of NaN, and a fit treats it as incomplete.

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
    outcome = _from_arguments(given)
    entry, lower, upper = outcome.spells
    fields = {"event": upper == lower, "time": lower}
    if np.count_nonzero(missing := outcome.missing()):
        fields["time"] = np.where(missing, np.nan, lower)
    return _pack(fields | ({"entry": entry} if "entry" in given else {}), outcome)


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


def _from_arguments(given: dict[str, Values]) -> Outcome:
    names = {role: str(getattr(values, "name", None) or role) for role, values in given.items()}
    given = {role: as_native(f"The outcome's {role}", values) for role, values in given.items()}
    shapes = {role: np.shape(values) for role, values in given.items()}
    if any(len(shape) != 1 for shape in shapes.values()):
        raise InputError("Give each part of the outcome as one column of values.")
    if len(set(shapes.values())) > 1:
        lengths = ", ".join(f"{role} has {rows}" for role, (rows,) in shapes.items())
        raise InputError(f"The parts of the outcome differ in length: {lengths}.")
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("The parts of the outcome have different indexes. Align them first.")
    parts = {role: read_column(names[role], values) for role, values in given.items()}
    (rows,) = next(iter(shapes.values()))
    outcome = _checked(parts, indexes[0] if indexes else numbered(rows), None)
    warn(*outcome.warning_messages)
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
    left_side: dict[str, Expression], table: Columns, coding: Coding | int | None = None
) -> Outcome:
    """Evaluate a left side. `coding` is given once a fit has decided it."""
    death_code = coding.death_code if isinstance(coding, Coding) else coding
    parts = {
        role: evaluate(each.operation, table, each.label, {}) for role, each in left_side.items()
    }
    if "event" in parts and death_code is None:
        check_event_occurs(left_side["event"], parts["event"], table)
    return _checked(parts, table.index, death_code)


def check_event_occurs(
    expression: Expression, event: Column, table: Columns | Mapping[str, Column]
) -> None:
    """Refuse a test of one column that no row passes, and show what the column holds."""
    if event.kind != "boolean" or np.any(event.values == 1):
        return
    tested = expression.operation.columns()
    if len(tested) == 1 and expression.label != tested[0]:
        raise InputError(
            f"Nobody has the event {expression.label}: "
            f"{tested[0]!r} holds {listing(levels_of(table[tested[0]]), 10)}."
        )


def outcome_of_y(given: object, index: pd.Index) -> Outcome:
    """Read `Surv`, `Interval`, scikit-survival's `y`, or a plain vector of times."""
    y = as_native("y", given)
    y = y if isinstance(y, pd.Series | pd.DataFrame) else np.asanyarray(y)
    if y.ndim == 0 or len(y) != len(index):
        rows = len(y) if y.ndim else 1
        raise InputError(f"X and y have inconsistent numbers of samples: {len(index)} and {rows}.")
    names = getattr(getattr(y, "dtype", None), "names", None)
    if names:
        flags = [name for name in names if y.dtype[name].kind == "b"]
        roles = dict(zip(names, names, strict=True))
        if len(names) == 2 and len(flags) == 1:
            roles = {"event" if name in flags else "time": name for name in names}
        if set(roles) - {"entry"} not in ({"event", "time"}, {"lower", "upper"}):
            raise InputError(f"y has the fields {listing(names)}. Build it with sf.Surv.")
        outcome = _checked(
            {role: read_column(name, y[name]) for role, name in roles.items()}, index, 1
        )
        if y.dtype.metadata == _DAYS:
            outcome.time_unit = "days"
        return outcome
    if y.ndim > 1 and y.shape[1:] != (1,):
        raise InputError("y has several columns. Say which is which with sf.Surv(time, event).")
    times = read_column("y", column_or_1d(y, warn=True) if y.ndim > 1 else y)
    outcome = _checked({"lower": times, "upper": times}, index, 1)
    outcome.warning_messages.append(
        "y is a plain vector of times, so everyone is taken to have died. "
        "If some were censored, pass sf.Surv(time, event)."
    )
    return outcome


def _checked(parts: dict[str, Column], index: pd.Index, death_code: int | None) -> Outcome:
    times = {role: _times(each, index, role) for role, each in parts.items() if role != "event"}
    entry = times["entry"] if "entry" in times else np.zeros(len(index))
    warning_messages: list[str] = []
    if "event" in parts:
        died, death_code = read_deaths(parts["event"], index, death_code, warning_messages)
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
    warning_messages += missing_times.warning_messages(timed.name, len(index))
    unit = time_unit_of(parts[role].kind for role in times)
    return Outcome(
        Spells(entry, lower, upper), death_code or 1, unit, warning_messages, missing_times
    )


def time_unit_of(kinds: Iterable[Kind]) -> TimeUnit:
    found = set(kinds)
    if "from days" in found:
        return "from days"
    return "days" if found & {"days", "day count"} else None


def _times(column: Column, index: pd.Index, role: str) -> Array:
    if column.kind == "boolean":
        raise InputError(f"The time {column.name!r} holds booleans. Write Surv(time, event).")
    times = np.array(column.numbers(index))
    wrong = times < 0 if role == "upper" else (times < 0) | (times == np.inf)
    if np.count_nonzero(wrong):
        raise InputError(
            f"Times must be finite and not negative, but {column.name!r} has "
            f"{listing(times[wrong])} in {in_rows(index[wrong])}. Correct or drop those rows."
        )
    return times


def read_deaths(
    column: Column, index: pd.Index, death_code: int | None, warning_messages: list[str]
) -> tuple[Array, int]:
    """1 for a death, 0 for censoring and NaN if missing, and the value that marked a death."""
    text = column.labelled and column.values.categories.dtype.kind not in "biuf"
    codes = np.full(len(index), -1.0) if text else column.numbers(index)
    zero, one = np.count_nonzero(codes == 0), np.count_nonzero(codes == 1)
    if one and zero + one == codes.size and death_code != 2:
        return codes, 1
    two = np.any(codes == 2)
    code = death_code or (2 if two and not zero else 1)
    died = codes - (code - 1)
    decided = death_code is not None or one or column.missing().all()
    if not decided or np.any((died != 0) & (died != 1) & ~column.missing()):
        seen = levels_of(column)
        example = next((each for each in seen if str(each).lower()[:2] in ("de", "di")), seen[-1])
        fix = f"Say which value is the event, as in Surv(t, {column.name} == {show(example)})."
        if seen == [0]:
            fix = f"Nobody has the event. If 0 is the event, write Surv(t, {column.name} == 0)."
        raise InputError(
            f"The event {column.name!r} must be True/False, 0/1 or 1/2, with some events, "
            f"but it holds {listing(seen, 10)}. {fix}"
        )
    if code == 2 and death_code is None:
        warning_messages.append(
            f"{column.name!r} is coded 1/2. As in R, 2 is taken to mean died and 1 censored. "
            f"To say so yourself, write {column.name} == 2."
        )
    return died, code


def _limits(
    parts: dict[str, Column], times: dict[str, Array], entry: Array, index: pd.Index
) -> tuple[Array, Array, MissingTimes]:
    lower, upper = times["lower"], times["upper"]
    open_below = np.isnan(lower) & np.isfinite(upper)
    lower = np.where(open_below | (lower == 0), entry, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    wrong = (upper < lower) | (lower < entry)
    if wrong.any():
        order = " <= ".join(
            parts[role].name for role in ("entry", "lower", "upper") if role in parts
        )
        raise InputError(f"The times must run {order}, but do not in {in_rows(index[wrong])}.")
    return lower, upper, MissingTimes(open_below=int(np.count_nonzero(open_below)))
