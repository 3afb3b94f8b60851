"""A cohort, checked once: its outcome, covariates, weights and clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Columns, read_column
from survfit._validation import Array, check_same_order, refuse_dask
from survfit.cohorts.outcome import Outcome, outcome_of_formula, outcome_of_y
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, counted, in_rows, listing
from survfit.formula.parse import Formula


@dataclass
class Rows:
    """The rows that a fit used. `kept` marks them among the rows of the user's `index`."""

    table: Columns
    weights: Array | None
    index: pd.Index
    kept: Array

    def __len__(self) -> int:
        return len(self.table)

    def row_weights(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights


@dataclass
class Cohort(Rows):
    """Those rows with their outcome."""

    spells: Spells
    clusters: Array | None
    death_code: int
    notes: list[str]
    warning_messages: list[str]

    @property
    def died(self) -> Array:
        return self.spells.upper < np.inf

    def detach(self) -> None:
        """Copy the columns, if they are still the user's own, out of reach of later changes."""
        if self.kept.all():
            self.table = self.table.take(self.table.names, None)

    def without(self, rows: Array) -> Cohort:
        """The cohort less some of its rows."""
        kept = self.kept.copy()
        kept[kept] = ~rows
        return replace(
            self,
            table=self.table.rows(np.flatnonzero(~rows)),
            spells=self.spells.take(~rows),
            weights=None if self.weights is None else self.weights[~rows],
            clusters=None if self.clusters is None else pd.factorize(self.clusters[~rows])[0],
            kept=kept,
        )


class DroppedRows(NamedTuple):
    """What became of a table's rows. `incomplete` has labels, and `missing` counts by cause."""

    rows: int
    kept: int
    incomplete: Any
    missing: dict[str, int]
    in_days: bool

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
            (warning_messages if lost > self.rows / 2 else notes).append(dropped)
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
    y: Any,
    *,
    sample_weight: Any = None,
    weights: str | None = None,
    cluster: str | None = None,
    missing: str = "drop",
    death_code: int | None = None,
    also: Sequence[str] = (),
) -> Cohort:
    """Check a cohort, and keep its complete rows. `also` names more columns to need."""
    if not len(table):
        raise InputError("The data have no rows.")
    refuse_dask("sample_weight", sample_weight)
    check_same_order(X=table if table.named else None, y=y, sample_weight=sample_weight)
    outcome = _outcome(formula, table, y, death_code)
    row_weights = read_weights(table, weights, sample_weight)
    cohort, dropped = keep_complete(formula, table, outcome, row_weights, cluster, also)
    cohort.notes, warning_messages = dropped.remarks(missing)
    cohort.warning_messages += warning_messages
    return cohort


def keep_complete(
    formula: Formula,
    table: Columns,
    outcome: Outcome,
    row_weights: Array | None,
    cluster: str | None,
    also: Sequence[str],
) -> tuple[Cohort, DroppedRows]:
    """The rows that are complete and have some weight, which may be none, and what was lost."""
    covariates = [*formula.covariate_columns(), *also]
    missing = {f"{name!r}": table[name].missing() for name in covariates}
    missing[f"the outcome {formula.outcome_label}".strip()] = outcome.missing()
    if row_weights is not None:
        missing["the weights"] = np.isnan(row_weights)
    if cluster is not None:
        missing[repr(cluster)] = table[cluster].missing()
    incomplete = np.logical_or.reduce(list(missing.values()))
    kept = ~incomplete if row_weights is None else ~incomplete & (row_weights > 0)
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
        else pd.factorize(pd.Series(table.raw(cluster)).iloc[chosen])[0],
        index=table.index,
        kept=kept,
        death_code=outcome.death_code,
        notes=[],
        warning_messages=list(outcome.warning_messages),
    )
    if not np.count_nonzero(incomplete):
        return cohort, DroppedRows(len(table), len(cohort), (), {}, outcome.in_days)
    counts = {name: int(np.count_nonzero(each)) for name, each in missing.items()}
    return cohort, DroppedRows(
        len(table), len(cohort), table.index[incomplete], counts, outcome.in_days
    )


def _outcome(formula: Formula, table: Columns, y: Any, death_code: int | None) -> Outcome:
    if y is None and not formula.outcome:
        raise InputError(
            "The fit requires y to be passed, but the target y is None. Give "
            "y=sf.Surv(time, event), or a formula such as 'Surv(time, event) ~ x'."
        )
    if y is None:
        return outcome_of_formula(formula.outcome, table, death_code)
    given = outcome_of_y(y, table.index)
    if (
        formula.outcome
        and death_code is None
        and all(n in table for n in formula.outcome_columns())
    ):
        # scikit-learn hands every estimator a y. It must not contradict the formula unnoticed.
        stated = outcome_of_formula(formula.outcome, table)
        agree = np.isclose(given.spells, stated.spells, rtol=1e-9, atol=0).all(axis=0)
        differ = ~(agree | (given.missing() & stated.missing()))
        if differ.any():
            raise InputError(
                f"y differs from the formula's {formula.outcome_label} in "
                f"{in_rows(table.index[differ])}. Give the outcome once."
            )
    return given


def read_weights(table: Columns, name: str | None, sample_weight: Any) -> Array | None:
    if name is None and sample_weight is None:
        return None
    if name is not None and sample_weight is not None:
        raise InputError(f"Give weights={name!r} or sample_weight, not both.")
    if name is not None:
        column = table[name]
    else:
        values = (
            sample_weight if isinstance(sample_weight, pd.Series) else np.asarray(sample_weight)
        )
        if values.shape not in ((), (len(table),)):
            raise InputError(
                f"sample_weight has shape {values.shape}, but X has {len(table)} rows."
            )
        column = read_column(
            "sample_weight", values if values.ndim else np.full(len(table), values)
        )
    weights = np.array(column.numbers(table.index))
    wrong = (weights < 0) | (weights == np.inf)
    if wrong.any():
        raise InputError(
            f"Weights must be finite and not negative, but {column.name!r} has "
            f"{listing(weights[wrong])} in {in_rows(table.index[wrong])}."
        )
    return weights


def without_deaths_at_zero(spells: Spells) -> tuple[Spells, list[str]]:
    """Left-censor deaths at time 0, where a model of log time has no density. Also the doubt."""
    at_zero = spells.upper == 0
    if not np.count_nonzero(at_zero):
        return spells, []
    earliest = earliest_time(spells)
    moved = spells._replace(upper=np.where(at_zero, earliest, spells.upper))
    return moved, [deaths_at_zero_warning(int(at_zero.sum()), earliest)]


def earliest_time(spells: Spells) -> float:
    """The smallest positive time."""
    return float(min(np.min(times, where=times > 0, initial=np.inf) for times in spells))


def deaths_at_zero_warning(deaths: int, earliest: float) -> str:
    return (
        f"{counted(deaths, 'death')} at time 0 cannot be exact in a model of log time. "
        f"Each is left-censored at {earliest:g}, the smallest positive time in the data."
    )
