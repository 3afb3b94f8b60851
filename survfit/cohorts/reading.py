"""From a table and a formula to a cohort: which rows are kept, and what is said of the rest."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Columns
from survfit._ties import tied
from survfit._validation import Array, check_same_order
from survfit.cohorts.checked import Outcome
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.events import Coding
from survfit.cohorts.left_side import LeftSide
from survfit.cohorts.outcome import outcome_of_formula, outcome_of_y
from survfit.cohorts.people import numbered_people
from survfit.cohorts.pieces import are_pieces
from survfit.cohorts.sample import read_sample
from survfit.cohorts.survey import Survey, replicate_columns
from survfit.cohorts.weights import read_weights
from survfit.errors import InputError, counted, in_rows
from survfit.formula.parse import Formula


class DroppedRows(NamedTuple):
    """What became of a table's rows. `incomplete` has labels, and `missing` counts by cause."""

    rows: int
    kept: int
    incomplete: Collection[Hashable]
    missing: dict[str, int]
    in_days: bool
    without_outcome: int = 0

    def remarks(self, missing: str) -> tuple[list[str], list[str]]:
        """The notes and the doubts, or an error if the losses cannot be borne."""
        notes: list[str] = []
        warning_messages: list[str] = []
        lost = len(self.incomplete)
        if lost:
            where = ", ".join(
                f"{count:,} in {name}" for name, count in self.missing.items() if count
            )
            if missing == "raise" or lost == self.rows:
                fix = "Fill them, or use missing='drop'."
                raise InputError(
                    f"Values are missing (NaN) in {in_rows(self.incomplete)}: {where}. "
                    + ("No row is complete." if lost == self.rows else fix)
                )
            dropped = f"Dropped {counted(lost, 'row')} with missing values: {where}."
            if self.without_outcome:
                dropped += (
                    " That biases the fit if they differ in survival. If a blank means no event, "
                    "fill it in. If the rows are to go, drop them first."
                )
            doubtful = self.without_outcome or lost > self.rows / 2
            (warning_messages if doubtful else notes).append(dropped)
        if self.in_days:
            notes.append("Durations (timedelta) were read as days.")
        if not self.kept:
            raise InputError("Every weight is zero. Some rows need a positive weight.")
        if weightless := self.rows - lost - self.kept:
            notes.append(f"Left out {counted(weightless, 'row')} of weight 0.")
        return notes, warning_messages


def read_cohort_rows(
    formula: Formula,
    table: Columns,
    y: ArrayLike | None,
    *,
    sample_weight: ArrayLike | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    id: str | None = None,
    frequency: bool = True,
    missing: str = "drop",
    coding: Coding | None = None,
    also: Sequence[str] = (),
    survey: Survey | None = None,
) -> Cohort:
    """Check a cohort, and keep its complete rows. `also` names more columns to need."""
    if not len(table):
        raise InputError("The data have no rows.")
    check_same_order(X=table if table.named else None, y=y, sample_weight=sample_weight)
    outcome = _outcome(formula, table, y, coding)
    row_weights = read_weights(table, weights, sample_weight)
    sample = read_sample(survey, table, row_weights, id) if survey else None
    inside = sample.inside if sample else None
    cohort, dropped = keep_complete(formula, table, outcome, row_weights, cluster, id, also, inside)
    cohort.sample = sample
    if survey and survey.psu is not None and sample and sample.psu is not None:
        cohort.clusters = pd.factorize(sample.psu[cohort.kept])[0]
    notes, warning_messages = dropped.remarks(missing)
    if survey and (names := replicate_columns(survey, table.names)):
        notes.append(f"There are {len(names)} replicate weights, from {names[0]} to {names[-1]}.")
    elif survey and survey.psu is None and id is None and are_pieces(cohort.spells):
        warning_messages.append(
            "The rows look like pieces of people, but the survey takes each as a PSU, which makes "
            "its errors wrong. Give the model an `id`, or the survey its `psu`."
        )
    cohort.notes += notes
    cohort.warning_messages += warning_messages
    if id is not None:
        ids = table.identifiers(id)[cohort.kept]
        timeline = cohort.identify(numbered_people(ids), [*formula.covariate_columns(), *also])
        if fault := timeline.fault(cohort.constants(frequency)):
            raise fault.error(id, ids.iloc[fault.rows[0]], cohort.table.index)
    return cohort


def keep_complete(
    formula: Formula,
    table: Columns,
    outcome: Outcome,
    row_weights: Array | None,
    cluster: str | None,
    id: str | None,
    also: Sequence[str],
    inside: Array | None = None,
) -> tuple[Cohort, DroppedRows]:
    """The rows that are complete and have some weight, which may be none, and what was lost.

    Rows that are not `inside` a subpopulation are no loss.
    """
    covariates = [*formula.covariate_columns(), *also]
    missing = {f"{name!r}": table[name].missing() for name in covariates}
    outcome_name = f"the outcome {formula.outcome_label}".strip()
    missing[outcome_name] = outcome.missing()
    if row_weights is not None:
        missing["the weights"] = np.isnan(row_weights)
    missing |= {repr(name): table[name].missing() for name in (cluster, id) if name is not None}
    if inside is not None:
        missing = {name: each & inside for name, each in missing.items()}
    incomplete = np.logical_or.reduce(list(missing.values()))
    kept = ~incomplete if row_weights is None else ~incomplete & (row_weights > 0)
    kept, size = (kept, len(table)) if inside is None else (kept & inside, int(inside.sum()))
    rows = None if np.count_nonzero(kept) == kept.size else np.flatnonzero(kept)
    chosen = slice(None) if rows is None else rows
    used = [*covariates, *(name for name in formula.outcome_columns() if name in table)]
    names = dict.fromkeys(used)
    borrowed = Columns.of([table[name] for name in names], table.index)
    cohort = Cohort(
        table=borrowed if rows is None else table.take(names, rows),
        spells=outcome.spells if rows is None else outcome.spells.take(rows),
        weights=None if row_weights is None else row_weights[chosen],
        clusters=None
        if cluster is None
        else pd.factorize(table.identifiers(cluster).iloc[chosen])[0],
        index=table.index,
        kept=kept,
        coding=outcome.coding,
        notes=list(outcome.notes),
        caveats=list(outcome.caveats),
        warning_messages=list(outcome.warning_messages),
        time_unit=outcome.time_unit,
    )
    in_days = outcome.time_unit is not None
    if not np.count_nonzero(incomplete):
        return cohort, DroppedRows(size, len(cohort), (), {}, in_days)
    counts = {name: int(np.count_nonzero(each)) for name, each in missing.items()}
    return cohort, DroppedRows(
        size, len(cohort), table.index[incomplete], counts, in_days, counts[outcome_name]
    )


def _outcome(
    formula: Formula, table: Columns, y: ArrayLike | None, coding: Coding | None
) -> Outcome:
    if y is None and not formula.outcome:
        raise InputError(
            "The fit requires y to be passed, but the target y is None. Give "
            "y=sf.Surv(time, event), or a formula such as 'Surv(time, event) ~ x'."
        )
    if y is None:
        return outcome_of_formula(formula.outcome, table, coding)
    given = outcome_of_y(y, table.index)
    if not formula.outcome or coding or not all(n in table for n in formula.outcome_columns()):
        return given
    # scikit-learn hands every estimator a y. It must not contradict the formula unnoticed.
    left_side = LeftSide(formula.outcome)
    stated, slack = left_side.read(table), left_side.rounding(table)
    pairs = zip(given.spells, stated.spells, strict=True)
    agree = np.all([tied(one, other) | (abs(one - other) <= slack) for one, other in pairs], axis=0)
    differ = ~(agree | (given.missing() & stated.missing()))
    if differ.any():
        raise InputError(
            f"y differs from the formula's {formula.outcome_label} in "
            f"{in_rows(table.index[differ])}. Give the outcome once."
        )
    # The two agree, which settles any doubt about the coding.
    unit = stated.time_unit or given.time_unit
    return replace(stated, warning_messages=given.warning_messages, time_unit=unit)
