"""The rows that a user gives to average over, read as the fitted cohort was."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts import pieces
from survfit.cohorts.checked import Outcome
from survfit.cohorts.cohort import Rows
from survfit.cohorts.events import Coding
from survfit.cohorts.outcome import outcome_of_formula
from survfit.cohorts.people import Timeline, earliest_rows, numbered_people, tied_for_earliest
from survfit.cohorts.weights import read_weights
from survfit.errors import InputError, counted
from survfit.formula.evaluation import evaluate
from survfit.formula.parse import Expression

LEAVES_OUT = "The average leaves out"


class Roles(NamedTuple):
    """How a model reads rows, besides their covariates. Given rows need have none of it."""

    id: str | None = None
    weights: str | None = None
    outcome: Mapping[str, Expression] = {}
    coding: Coding | None = None
    periods: Sequence[str] = ()


def given_rows(table: Columns, complete: Array, roles: Roles) -> tuple[Rows, list[str]]:
    """A row for each person, of those that are `complete`, and any warnings."""
    weights = read_weights(table, roles.weights, None) if roles.weights in table else None
    if weights is not None:
        complete = complete & ~np.isnan(weights)
    if roles.id is not None and roles.id in table:
        complete = complete & ~table[roles.id].missing()
        kept, messages = _first_rows(table, complete, roles.id, roles)
    else:
        kept, messages = complete, _piece_warnings(table, roles)
    if not kept.any():
        raise InputError("Every row to average over lacks a value that the model needs.")
    if lost := int(np.count_nonzero(~complete)):
        messages.append(f"{LEAVES_OUT} {counted(lost, 'row')} with missing values.")
    rows = Rows(table, weights, table.index, np.ones(len(table), bool), pruned=False)
    return rows.only(kept, weights), messages


def _has(table: Columns, *expressions: Expression) -> bool:
    return all(name in table for each in expressions for name in each.operation.columns())


def _entries(table: Columns, entry: Expression | None) -> Array:
    """Rows that do not say when they start all tie, so their order decides."""
    if entry is None or not _has(table, entry):
        return np.zeros(len(table))
    return evaluate(entry.operation, table, entry.label, {}).numbers(table.index)


def _first_rows(table: Columns, complete: Array, id: str, roles: Roles) -> tuple[Array, list[str]]:
    """Marks them. Rows that overlap are refused, as in a fit."""
    ids = table.identifiers(id)
    if (outcome := _outcome(table, roles)) is not None:
        rows = np.flatnonzero(complete & ~outcome.missing())
        timeline = Timeline(numbered_people(ids.iloc[rows]), outcome.spells.take(rows))
        if fault := timeline.fault({}):
            raise fault.error(id, ids.iloc[rows[fault.rows[0]]], table.index[rows])
    entries = _entries(table, roles.outcome.get("entry"))
    first = earliest_rows(ids, entries, complete)
    if not tied_for_earliest(ids, entries, complete, first)[0].size:
        return first, []
    return first, [
        f"Some people have several rows, by {id!r}, and no start time says which is first. The "
        f"uppermost is taken. Give the start times too or, to count every row, drop {id!r}."
    ]


def _outcome(table: Columns, roles: Roles) -> Outcome | None:
    if not roles.outcome or not _has(table, *roles.outcome.values()):
        return None
    try:
        return outcome_of_formula(dict(roles.outcome), table, roles.coding)
    except InputError:  # An average needs no outcome, so a faulty one is no reason to refuse it.
        return None


def _piece_warnings(table: Columns, roles: Roles) -> list[str]:
    if "entry" not in roles.outcome or (outcome := _outcome(table, roles)) is None:
        return []
    spells = outcome.spells.take(~outcome.missing())
    return [pieces.COUNTS_ROWS] if pieces.are_pieces(spells) else []
