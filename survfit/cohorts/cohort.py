"""A cohort, checked once: its outcome, covariates, weights and clusters."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Columns, read_column
from survfit._ties import tied
from survfit._validation import Array, Saved, as_native, check_same_order
from survfit.cohorts.checked import Outcome, TimeUnit
from survfit.cohorts.events import Coding
from survfit.cohorts.left_side import LeftSide
from survfit.cohorts.outcome import outcome_of_formula, outcome_of_y
from survfit.cohorts.people import People, Timeline, numbered_people
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, counted, in_rows, listing, show, suggestion
from survfit.formula.parse import Formula

OR_AT_TIME_ZERO = ", or at time 0 in a model of log time,"


@dataclass
class Rows:
    """The rows that a fit used. `kept` marks them among the rows of the user's `index`."""

    table: Columns
    weights: Array | None
    index: pd.Index
    kept: Array
    people: People | None = field(default=None, kw_only=True)
    pruned: bool = field(default=True, kw_only=True)  # Whether it has the model's columns alone.

    def __len__(self) -> int:
        return len(self.table)

    def row_weights(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    def require(self, argument: str, name: str) -> None:
        """Refuse a column that the model did not keep."""
        if self.pruned and name not in self.table:
            raise InputError(
                f"The model keeps only the columns of its formula, and {show(name)} is not one."
                f"{suggestion(name, self.table.names)} For any other, pass the column itself, as "
                f"in {argument}=cohort[{name!r}]."
            )

    def only(self, rows: Array, weights: Array | None) -> Rows:
        """The marked rows, with these weights and without any outcome."""
        if rows.all():
            return Rows(self.table, weights, self.index, self.kept, pruned=self.pruned)
        kept = self.kept.copy()
        kept[kept] = rows
        table = self.table.rows(np.flatnonzero(rows))
        weights = None if weights is None else weights[rows]
        return Rows(table, weights, self.index, kept, pruned=self.pruned)

    def once_in(self, groups: Array) -> Array:
        """Marks one row of each person in each group that they are ever in."""
        if self.people is None:
            return np.ones(len(self), bool)
        return ~pd.Series(groups * len(self) + self.people.person).duplicated().to_numpy()

    def column_of(self, argument: str, given: str | pd.Series) -> tuple[str, pd.Series]:
        """The name of a column or Series, and its values in the fitted rows."""
        if isinstance(given, pd.Series) and given.index.equals(self.index):
            return "Group" if given.name is None else str(given.name), given[self.kept]
        if not isinstance(given, str):
            raise InputError(
                f"{argument} must name a column, or be a Series with the cohort's index."
            )
        self.require(argument, given)
        return given, self.table.take([given], None).to_frame()[given]

    def to_dict(self) -> Saved:
        """For pickles."""
        return {
            "table": self.table.to_dict(),
            "weights": self.weights,
            "index": self.index,
            "kept": self.kept,
            "people": self.people and dict(vars(self.people)),
        }

    @classmethod
    def from_dict(cls, saved: Saved) -> Self:
        people = People(**saved["people"]) if saved.get("people") else None
        parts: Saved = saved | {"table": Columns.from_dict(saved["table"]), "people": people}
        return cls(**parts)


@dataclass
class Cohort(Rows):
    """Those rows with their outcome. `caveats` are notes that every result must carry."""

    spells: Spells
    clusters: Array | None
    coding: Coding
    notes: list[str] = field(default_factory=list)
    warning_messages: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    time_unit: TimeUnit = None

    @property
    def died(self) -> Array:
        return self.spells.upper < np.inf

    def to_dict(self) -> Saved:
        """For pickles. The notes and the warnings are the fit's to keep."""
        own = {"spells": tuple(self.spells), "clusters": self.clusters}
        return super().to_dict() | own | self.coding.to_dict() | {"time_unit": self.time_unit}

    @classmethod
    def from_dict(cls, saved: Saved) -> Self:
        coding = Coding.from_dict(saved)
        others = {key: each for key, each in saved.items() if key not in coding.to_dict()}
        return super().from_dict(others | {"spells": Spells(*saved["spells"]), "coding": coding})

    @property
    def recurrent(self) -> bool:
        """Whether someone has several events."""
        return self.people is not None and self.people.are_recurrent(self.died)

    @property
    def units(self) -> Array | None:
        """What groups the rows, if they are not independent: clusters, or else such people."""
        if self.clusters is None and self.people is not None and self.recurrent:
            return self.people.person
        return self.clusters

    @property
    def opening(self) -> Array | None:
        """The rows from which covariates are measured, unless that is all: see `People`."""
        return None if self.people is None or self.people.opening.all() else self.people.opening

    def unsplit_weights(self) -> Array | None:
        """The weights by which times are measured. An exit that is a mere cut has none."""
        return self.weights if self.people is None else self.row_weights() * self.people.closing

    def earliest_time(self) -> float:
        """The smallest positive time that is no mere cut."""
        if self.people is None:
            return earliest_time(self.spells)
        (entry, lower, upper), closing = self.spells, self.people.closing
        return earliest_time([entry[self.people.opening], lower[closing], upper])

    def signature(self, covariates: Sequence[str]) -> Array:
        """A number for each row, which differs with its covariates or its weight."""
        bits = self.row_weights().view(np.uint64)
        for name in covariates:
            bits = pd.util.hash_array(bits) ^ self.table[name].bits()
        return bits

    def constants(self, frequency: bool) -> dict[str, Array]:
        """What may not change between the rows of one person."""
        found = {"weights": self.weights if frequency else None, "clusters": self.clusters}
        return {name: values for name, values in found.items() if values is not None}

    def refuse_intervals(self, purpose: str, advice: str = "", where: str = "") -> None:
        """Refuse deaths whose time is not exact."""
        if (rows := self.spells.interval_censored).any():
            raise InputError(
                f"{purpose} needs exact or right-censored times, but a death lies in an interval"
                f"{where} in {in_rows(self.table.index[rows])}. {advice}".strip()
            )

    def detach(self) -> None:
        """Copy the columns, if they are still the user's own, out of reach of later changes."""
        if self.kept.all():
            self.table = self.table.take(self.table.names, None)

    def without(self, rows: Array) -> Cohort:
        """The cohort less some of its rows. Its people are not known until `identify` is called."""
        kept = self.kept.copy()
        kept[kept] = ~rows
        return replace(
            self,
            table=self.table.rows(np.flatnonzero(~rows)),
            spells=self.spells.take(~rows),
            weights=None if self.weights is None else self.weights[~rows],
            clusters=None if self.clusters is None else pd.factorize(self.clusters[~rows])[0],
            kept=kept,
            people=None,
        )

    def identify(self, person: Array, covariates: Sequence[str]) -> Timeline:
        """Say whose each row is. The clusters are numbered anew, in the order of their people."""
        timeline = Timeline(person, self.spells)
        self.people = People(person, timeline.marks(self.signature(covariates)))
        if self.clusters is not None:
            self.clusters = self.clusters.copy()
            self.clusters[timeline.order] = pd.factorize(self.clusters[timeline.order])[0]
        return timeline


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
) -> Cohort:
    """Check a cohort, and keep its complete rows. `also` names more columns to need."""
    if not len(table):
        raise InputError("The data have no rows.")
    check_same_order(X=table if table.named else None, y=y, sample_weight=sample_weight)
    outcome = _outcome(formula, table, y, coding)
    row_weights = read_weights(table, weights, sample_weight)
    cohort, dropped = keep_complete(formula, table, outcome, row_weights, cluster, id, also)
    notes, warning_messages = dropped.remarks(missing)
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
) -> tuple[Cohort, DroppedRows]:
    """The rows that are complete and have some weight, which may be none, and what was lost."""
    covariates = [*formula.covariate_columns(), *also]
    missing = {f"{name!r}": table[name].missing() for name in covariates}
    outcome_name = f"the outcome {formula.outcome_label}".strip()
    missing[outcome_name] = outcome.missing()
    if row_weights is not None:
        missing["the weights"] = np.isnan(row_weights)
    missing |= {repr(name): table[name].missing() for name in (cluster, id) if name is not None}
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
        return cohort, DroppedRows(len(table), len(cohort), (), {}, in_days)
    counts = {name: int(np.count_nonzero(each)) for name, each in missing.items()}
    return cohort, DroppedRows(
        len(table), len(cohort), table.index[incomplete], counts, in_days, counts[outcome_name]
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


def read_weights(table: Columns, name: str | None, sample_weight: ArrayLike | None) -> Array | None:
    if name is None and sample_weight is None:
        return None
    if name is not None and sample_weight is not None:
        raise InputError(f"Give weights={name!r} or sample_weight, not both.")
    if name is not None:
        column = table[name]
    else:
        values = as_native("sample_weight", sample_weight)
        values = values if isinstance(values, pd.Series) else np.asarray(values)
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


def without_deaths_at_zero(spells: Spells) -> tuple[Spells, float | None]:
    """Left-censor deaths at time 0, where a model of log time has no density. Also say where."""
    if not np.count_nonzero(spells.upper == 0):
        return spells, None
    earliest = earliest_time(spells)
    return spells.with_deaths_at_zero_by(earliest), earliest


def earliest_time(spells: Iterable[Array]) -> float:
    """The smallest positive time."""
    return float(min(np.min(times, where=times > 0, initial=np.inf) for times in spells))


def deaths_at_zero_warning(deaths: int, earliest: float) -> str:
    return (
        f"{counted(deaths, 'death')} at time 0 cannot be exact in a model of log time. "
        f"Each is left-censored at {earliest:g}, the smallest positive time in the data."
    )
