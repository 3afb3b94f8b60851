"""A cohort in partitions: what must be decided on the whole, and passes over its checked rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from survfit._columns import Cells, Column, Columns, Kind, read_table
from survfit._validation import Array, Saved
from survfit.cohorts.cohort import Cohort, DroppedRows, keep_complete, read_weights
from survfit.cohorts.outcome import (
    MissingTimes,
    TimeUnit,
    check_event_occurs,
    outcome_of_formula,
    read_deaths,
)
from survfit.errors import InputError
from survfit.formula.evaluation import evaluate, rescalings
from survfit.formula.parse import Formula
from survfit.partitioned.data import schema
from survfit.partitioned.data.distinct import MAX_LABELS, Tally
from survfit.partitioned.data.hashing import keys_of
from survfit.partitioned.data.passes import Job, Merge, Partitions, Result, add
from survfit.partitioned.data.row_labels import SomeRows
from survfit.partitioned.data.schema import ColumnKinds

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as DaskFrame

# A column's tallies from before its kind is agreed, one for each kind that it showed.
_ByKind: TypeAlias = dict[Kind, Tally]
# What a first look finds: the kinds, the event's values, and those of the columns that it tests.
_Survey: TypeAlias = tuple[schema.Sightings, _ByKind | None, dict[str, _ByKind]]

_MAX_EVENT_CODES = 1000
_CELLS_IN_A_BUCKET = 2**22


@dataclass
class Part:
    """One partition's complete rows. `labels` are its clusters as the user gave them."""

    number: int
    cohort: Cohort
    dropped: DroppedRows
    missing_times: MissingTimes
    labels: Cells | None

    @cached_property
    def keys(self) -> Array:
        """For each of its clusters, a key that other partitions give the same cluster."""
        return keys_of(pd.factorize(pd.Series(self.labels)[self.cohort.kept])[1])


@dataclass(frozen=True)
class PartReader:
    """All that a worker needs to read a partition as a part of the whole."""

    formula: Formula
    weights: str | None
    cluster: str | None
    also: tuple[str, ...]
    schema: ColumnKinds
    death_code: int

    def to_dict(self) -> Saved:
        """All but the formula."""
        return {
            "weights": self.weights,
            "cluster": self.cluster,
            "also": list(self.also),
            "schema": self.schema.to_dict(),
            "death_code": self.death_code,
        }

    @classmethod
    def from_dict(cls, saved: Saved, formula: Formula) -> PartReader:
        also, kinds = tuple(saved["also"]), ColumnKinds.from_dict(saved["schema"])
        return cls(formula, saved["weights"], saved["cluster"], also, kinds, saved["death_code"])

    def read(self, table: Columns, number: int) -> Part:
        self.schema.impose(table)
        outcome = outcome_of_formula(self.formula.outcome, table, self.death_code)
        weights = read_weights(table, self.weights, None)
        cohort, dropped = keep_complete(
            self.formula, table, outcome, weights, self.cluster, self.also
        )
        labels = None if self.cluster is None else table.raw(self.cluster)
        return Part(number, cohort, dropped, outcome.missing_times, labels)

    def on_rows(self, job: Callable[[Part], Result]) -> Job[Result]:
        """The job, for any partition. One with no complete row adds nothing."""

        def on_table(table: Columns, number: int) -> Result | None:
            part = self.read(table, number) if len(table) else None
            return job(part) if part and len(part.cohort) else None

        return on_table


@dataclass
class PartitionedCohort:
    """`tallies` has each covariate's labels, and enough of a number to tell if it is binary."""

    partitions: Partitions
    reader: PartReader
    rows: int
    tallies: dict[str, Tally]
    notes: list[str] = field(default_factory=list)
    warning_messages: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    time_unit: TimeUnit = None

    def to_dict(self) -> Saved:
        """For pickles. The formula, the notes and the warnings are the fit's to keep."""
        return {
            "partitions": self.partitions.to_dict(),
            "reader": self.reader.to_dict(),
            "rows": self.rows,
            "tallies": {name: tally.to_dict() for name, tally in self.tallies.items()},
            "time_unit": self.time_unit,
        }

    @classmethod
    def from_dict(cls, saved: Saved, formula: Formula) -> PartitionedCohort:
        return cls(
            Partitions.from_dict(saved["partitions"]),
            PartReader.from_dict(saved["reader"], formula),
            saved["rows"],
            {name: Tally.from_dict(tally) for name, tally in saved["tallies"].items()},
            time_unit=saved.get("time_unit"),
        )

    def __len__(self) -> int:
        return self.rows

    @property
    def death_code(self) -> int:
        return self.reader.death_code

    def distinct_values(self, name: str) -> Column:
        """Every label of a covariate. Of a number, its two values, or else three of them."""
        tally = self.tallies[name]
        if tally.most == MAX_LABELS and not tally.complete:
            raise InputError(
                f"{name!r} has more than {MAX_LABELS:,} labels, which is the limit on a Dask "
                "frame. Compute the term that uses it as a column of its own."
            )
        return tally.column(self.reader.schema.categories.get(name))

    def reduce(
        self,
        job: Callable[[Part], Result],
        merge: Merge[Result] = add,
        *,
        in_order: bool = False,
        only: int | None = None,
    ) -> Result:
        """One pass, in which the job runs on each part. The options are `Partitions.reduce`'s."""
        return self.partitions.reduce(self.reader.on_rows(job), merge, in_order=in_order, only=only)

    def reduce_by_key(
        self,
        job: Callable[[Part], pd.DataFrame],
        cells: int,
        finish: Callable[[pd.DataFrame], Result],
    ) -> Result:
        """One pass that sums frames by their index. They hold at most `cells` numbers in all."""
        buckets = min(self.partitions.count, math.ceil(cells / _CELLS_IN_A_BUCKET))
        return self.partitions.reduce_by_key(self.reader.on_rows(job), buckets, finish)


def column_names(frame: object) -> Columns:
    """A table with the frame's columns, and no rows."""
    if getattr(frame, "ndim", None) != 2 or not hasattr(frame, "columns"):
        raise InputError(
            f"X is a Dask {type(frame).__name__}, but a fit on Dask needs a DataFrame, and a "
            "formula that names its columns."
        )
    return read_table(pd.DataFrame(columns=frame.columns))


def read_partitions(
    frame: DaskFrame,
    formula: Formula,
    measure: Callable[[Part], Result],
    *,
    weights: str | None,
    cluster: str | None,
    missing: str,
    also: Sequence[str],
) -> tuple[PartitionedCohort, Result]:
    """Check a cohort in two passes. The second also adds up `measure` over the parts."""
    for each in formula.outcome.values():
        for _, transform in rescalings(each.operation):
            raise InputError(
                f"On a Dask frame, {transform.name}() cannot be part of the outcome "
                f"{each.label}. Compute that column first."
            )
    covariates = list(dict.fromkeys([*formula.covariate_columns(), *also]))
    roles = [name for name in (weights, cluster) if name is not None]
    partitions = Partitions(_only(frame, [*formula.outcome_columns(), *covariates, *roles]))
    agreed, death_code, warning_messages = _survey(partitions, formula, covariates)
    reader = PartReader(formula, weights, cluster, tuple(also), agreed, death_code)

    def account(
        table: Columns, number: int
    ) -> tuple[DroppedRows, MissingTimes, dict[str, Tally], list[TimeUnit], Result | None] | None:
        if not len(table):
            return None
        part = reader.read(table, number)
        dropped, kept = part.dropped, part.cohort.table
        lost = dropped._replace(incomplete=SomeRows.of(dropped.incomplete, number))
        tallies = {
            name: Tally.of(kept[name], kept.index, number, MAX_LABELS if kept[name].labelled else 2)
            for name in covariates
        }
        unit = [part.cohort.time_unit]
        return lost, part.missing_times, tallies, unit, measure(part) if len(kept) else None

    dropped, missing_times, tallies, units, measured = partitions.reduce(account)
    timed = formula.outcome.get("time") or formula.outcome["lower"]
    name = timed.operation.options[0] if timed.operation.name == "column" else timed.label
    notes, lost = dropped.remarks(missing)
    warning_messages += [*missing_times.warning_messages(name, dropped.rows), *lost]
    assert measured is not None  # `remarks` has refused a cohort with no rows left.
    cohort = PartitionedCohort(partitions, reader, dropped.kept, tallies, notes, warning_messages)
    cohort.time_unit = units[0]  # It follows from the kinds, which are agreed.
    return cohort, measured


def _only(frame: DaskFrame, needed: list[str]) -> DaskFrame:
    """The columns that the model uses, which are all that Parquet then reads."""
    table = column_names(frame)
    for name in needed:
        table.raw(name)
    if not table.named:
        frame = frame.rename(columns=dict(zip(frame.columns, table.names, strict=True)))
    return frame[[key for key in frame.columns if str(key) in needed]]


def _survey(
    partitions: Partitions, formula: Formula, covariates: list[str]
) -> tuple[ColumnKinds, int, list[str]]:
    """The kinds of the columns, the value that marks a death, and any warning about that."""
    event = formula.outcome.get("event")
    tested = event.operation.columns() if event else []

    def look(table: Columns, number: int) -> _Survey | None:
        if not len(table):
            return None
        seen = schema.sightings(table, number, [*covariates, *tested])
        if event is None or any(schema.is_blank(table[name]) for name in tested):
            return seen, None, {}

        def tally(column: Column) -> Tally:
            return Tally.of(column, table.index, number, _MAX_EVENT_CODES)

        events = tally(evaluate(event.operation, table, event.label, {}))
        return (
            seen,
            {events.kind: events},
            {name: {table[name].kind: tally(table[name])} for name in tested},
        )

    found = partitions.first_pass(look)
    if found is None:
        raise InputError("The data have no rows.")
    seen, events, columns = found
    agreed, warning_messages = ColumnKinds.agreed(seen), list[str]()
    if event is None or events is None:
        return agreed, 1, warning_messages
    codes = _together(events).column()
    check_event_occurs(event, codes, {name: _together(columns[name]).column() for name in tested})
    _, death_code = read_deaths(codes, pd.RangeIndex(len(codes.values)), None, warning_messages)
    return agreed, death_code, warning_messages


def _together(by_kind: _ByKind) -> Tally:
    """Tallies from before the kinds were agreed. Labels among numbers are left to stand out."""
    labelled = [each for kind, each in by_kind.items() if kind in ("text", "category")]
    first, *others = labelled or by_kind.values()
    return sum(others, replace(first, kind="category") if len(labelled) > 1 else first)
