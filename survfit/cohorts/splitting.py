"""`split_follow_up`: a row for each stretch of time that a patient was followed in."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Columns, TableLike, read_column, read_table
from survfit._validation import Array, as_floats, as_native, ignore_float_errors, is_dask
from survfit.cohorts import events
from survfit.cohorts.cuts import Pieces
from survfit.cohorts.left_side import LeftSide, Reading
from survfit.cohorts.no_events import coding_without_events
from survfit.cohorts.split_frame import SplitFrame
from survfit.errors import InputError, check_column_names, show, warn
from survfit.formula.parse import MAX_CHARACTERS, Formula

_MARKS = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[()~]""")


@ignore_float_errors
def split_follow_up(
    outcome: str,
    data: TableLike,
    at: ArrayLike | timedelta | Iterable[float | timedelta],
    *,
    id: str | None = None,
) -> pd.DataFrame:
    """Cut each row's follow-up at some times, to get rates or effects for each period.

    Analyse the result as ``Surv(entry, exit, event)``. Its pieces hold the same events and the same
    person-time as the rows that they came from.

    Parameters
    ----------
    outcome : str
        ``"Surv(time, event)"`` or ``"Surv(entry, exit, event)"``, as in a formula. A whole formula
        will do, and its right side is not read.
    data : DataFrame or dict of columns
        The cohort. It is not changed.
    at : number or list of numbers
        The times to cut at, on the outcome's clock and in any order. If the outcome's times are
        durations (timedelta), these are durations or numbers of days.
    id : str, optional
        The column that says whose row it is, where a patient already has several. By default it
        is the column `id`. If there is none, the rows are numbered from 0.

    Returns
    -------
    pandas.DataFrame
        A row for each piece, in the order of the data and then of time, with a new index. It has
        the columns of the data, their index as a column if it has a name, and these:

        - `id`: whose piece it is.
        - `entry`, `exit`: when it starts and ends. They are durations if the outcome's times are.
        - `event`: 1 if it ends in the event, and 0 if not.
        - `period`: 1 before the first cut, 2 from there to the second, and so on. An event at the
          very time of a cut is in the period that ends there.

        A row of no length, or with a missing outcome, stays whole, in the period that it starts in.

    See Also
    --------
    smr : Observed against expected deaths, which can be given by `period`.

    Notes
    -----
    The outcome's own columns follow the pieces, as they do in R's ``survSplit``, so that no death
    is repeated. A column that is the entry or the exit holds that of the piece: copy it first to
    keep it as a covariate. A column of the event keeps its value on a row's last piece. On the
    earlier ones it has the value of the censored rows, or is empty if those have several. Columns
    that a time is computed from, such as `age` and `days` in ``age + days / 365.25``, are left as
    they are. Do not fit ``Surv(time, event)`` to the result: every piece would start at 0.

    If the data have another column named `id`, `entry`, `exit`, `event` or `period`, it is kept
    as `period_old` and so on, with a warning. The `period` of an earlier cut needs no warning.

    Examples
    --------
    >>> cohort = pd.DataFrame({"years": [7.5, 3.0], "died": [1, 0], "sex": ["F", "M"]})
    >>> sf.split_follow_up("Surv(years, died)", cohort, at=[1, 5])
       years  died sex  id  entry  exit  event  period
    0    1.0     0   F   0    0.0   1.0      0       1
    1    5.0     0   F   0    1.0   5.0      0       2
    2    7.5     1   F   0    5.0   7.5      1       3
    3    1.0     0   M   1    0.0   1.0      0       1
    4    3.0     0   M   1    1.0   3.0      0       2
    """
    if is_dask(data):
        raise InputError(
            "split_follow_up takes rows in memory. Cut a Dask frame in its partitions, as in "
            "frame.map_partitions(lambda part: sf.split_follow_up('Surv(t, status == 1)', part, "
            "at=[1, 5], id='patient')). Give id, or each partition numbers its rows from 0. Say "
            "which code is the event, or each partition decides that alone."
        )
    left = _left_side(outcome)
    table = _with_named_index(read_table(data))
    formula = Formula.parse(f"{left} ~ 1", table.names)
    if "event" not in formula.outcome:
        raise InputError(
            "split_follow_up cannot cut an Interval(...) outcome: a death in an interval may lie "
            "on either side of a cut. It takes Surv(time, event) or Surv(entry, exit, event)."
        )
    check_column_names(id=id)

    left_side = LeftSide(formula.outcome)
    coding, doubts = coding_without_events(formula, table)
    checked = left_side.read(table, coding)
    parts = left_side.parts(table, Reading(checked.coding))
    entry, exit, _ = checked.spells
    died = events.deaths(parts.pop("event"), table.index, checked.coding.death_code)
    pieces = Pieces.of(entry, exit, ~checked.missing(), _cuts(at, checked.in_days))
    # There is no summary to hold the notes, and the new columns will not show their cause.
    warn(*doubts, *checked.warning_messages, *checked.notes)
    split = SplitFrame(
        table, formula.outcome, {"entry": entry, "exit": exit, "event": died}, pieces
    )
    return split.build(
        "id" if id is None and "id" in table else id,
        as_durations=checked.in_days and any(each.kind == "days" for each in parts.values()),
    )


def _left_side(outcome: object) -> str:
    """The text before the formula's own ~, if it has one."""
    text, depth = outcome if isinstance(outcome, str) else "", 0
    for mark in _MARKS.finditer(text[:MAX_CHARACTERS]):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if mark[0] == "~" and not depth:
            text = text[: mark.start()]
            break
    if not text.strip():
        raise InputError(
            "The outcome comes first, as text: split_follow_up('Surv(t, e)', data, at=[1, 5])."
        )
    return text


def _with_named_index(table: Columns) -> Columns:
    """The pieces get a new index, so one that has a name, such as "patient", becomes a column."""
    names = [name for name in table.index.names if isinstance(name, str) and name not in table]
    if not names:
        return table
    frame = table.to_frame().copy(deep=False)
    for name in names:
        frame[name] = table.index.get_level_values(name).array
    return read_table(frame)


def _cuts(at: object, in_days: bool) -> Array:
    given = as_native("at", at)
    if isinstance(given, str | dict) or not np.iterable(given):
        given = [given[()] if isinstance(given, np.ndarray) else given]
    cuts = read_column("at", pd.Series(list(given), dtype=object))
    if cuts.kind == "days" and not in_days:
        raise InputError(
            "at holds durations, but the outcome's times are plain numbers, whose unit is not "
            "known. Give at as numbers in that unit."
        )
    if cuts.kind not in ("number", "integer", "days"):
        raise InputError(
            f"at must be times on the outcome's clock, as in at=[1, 5], but got {show(str(at))}."
        )
    return as_floats("at", cuts.values, "finite and zero or more")
