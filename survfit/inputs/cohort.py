"""A cohort, checked once: its outcome, covariates, weights and clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array, check_same_order
from survfit.errors import InputError, counted, in_rows, listing
from survfit.inputs.columns import Columns, read_column
from survfit.inputs.formula import Formula
from survfit.inputs.outcome import Outcome, outcome_of_formula, outcome_of_y
from survfit.likelihood.censored import Spells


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
    doubts: list[str]

    @property
    def died(self) -> Array:
        return self.spells.upper < np.inf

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
    """Check a cohort, and keep a copy of its complete rows. `also` names more columns to need."""
    if not len(table):
        raise InputError("The data have no rows.")
    check_same_order(X=table if table.named else None, y=y, sample_weight=sample_weight)
    outcome = _outcome(formula, table, y, death_code)
    row_weights = _weights(table, weights, sample_weight)
    covariates = [*formula.covariate_columns(), *also]

    gaps = {f"{name!r}": table[name].missing() for name in covariates}
    gaps[f"the outcome {formula.outcome_label}".strip()] = outcome.missing()
    if row_weights is not None:
        gaps["the weights"] = np.isnan(row_weights)
    if cluster is not None:
        gaps[repr(cluster)] = table[cluster].missing()
    incomplete = np.logical_or.reduce(list(gaps.values()))
    notes: list[str] = []
    doubts = list(outcome.doubts)
    if incomplete.any():
        where = ", ".join(f"{rows.sum():,} in {name}" for name, rows in gaps.items() if rows.any())
        if missing == "raise" or incomplete.all():
            raise InputError(
                f"Values are missing (NaN) in {in_rows(table.index[incomplete])}: {where}. "
                + (
                    "No row is complete."
                    if incomplete.all()
                    else "Fill them, or use missing='drop'."
                )
            )
        dropped = f"Dropped {counted(incomplete.sum(), 'row')} with missing values: {where}."
        (doubts if incomplete.mean() > 0.5 else notes).append(dropped)
    if outcome.in_days:
        notes.append("Durations (timedelta) were read as days.")

    kept = ~incomplete if row_weights is None else ~incomplete & (row_weights > 0)
    if not kept.any():
        raise InputError("Every weight is zero. Some rows need a positive weight.")
    if kept.sum() < (~incomplete).sum():
        notes.append(f"Left out {counted((~incomplete & ~kept).sum(), 'row')} of weight 0.")
    rows = None if kept.all() else np.flatnonzero(kept)
    chosen = slice(None) if rows is None else rows
    used = [*covariates, *(name for name in formula.outcome_columns() if name in table)]
    return Cohort(
        table=table.take(dict.fromkeys(used), rows),
        spells=outcome.spells.take(chosen),
        weights=None if row_weights is None else row_weights[chosen],
        clusters=None if cluster is None else pd.factorize(pd.Series(table.raw(cluster))[kept])[0],
        index=table.index,
        kept=kept,
        death_code=outcome.death_code,
        notes=notes,
        doubts=doubts,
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


def _weights(table: Columns, name: str | None, sample_weight: Any) -> Array | None:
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
    if not at_zero.any():
        return spells, []
    times = np.concatenate(spells)
    earliest = times[(times > 0) & (times < np.inf)].min()
    doubt = (
        f"{counted(at_zero.sum(), 'death')} at time 0 cannot be exact in a model of log time. "
        f"Each is left-censored at {earliest:g}, the smallest positive time in the data."
    )
    return spells._replace(upper=np.where(at_zero, earliest, spells.upper)), [doubt]
