"""A formula's left side: what must be decided on the whole cohort before any row is read.

The facts behind each decision add up over the parts of a cohort, so Dask decides as memory does.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survfit._columns import Column, Columns, Level
from survfit._ties import SINGLE
from survfit._validation import Array, Saved
from survfit.cohorts import events
from survfit.cohorts.checked import Outcome, checked_outcome, count_units, unit_warnings
from survfit.cohorts.events import Coding
from survfit.cohorts.remarks import Remarks
from survfit.cohorts.times import Precision, Sizes, numbers_of, on_grid, residue_limit, shared_grid
from survfit.formula import comparisons
from survfit.formula.census import Census
from survfit.formula.evaluation import evaluate
from survfit.formula.parse import Expression

_MOST_ORDERED_CODES = 10


@dataclass(frozen=True)
class Reading:
    """What was decided.

    `grids` has the steps per unit of the float32 columns, if all show the same. If not, computed
    times stay `single`. A time smaller than `zero_below` is a residue of 0.
    """

    coding: Coding = field(default_factory=Coding)
    grids: dict[str, float] = field(default_factory=dict)
    single: bool = False
    zero_below: float = 0.0

    def to_dict(self) -> Saved:
        """Keys to add to those of whatever holds it."""
        times = {"grids": self.grids, "single": self.single, "zero_below": self.zero_below}
        return self.coding.to_dict() | {"times": times}

    @classmethod
    def from_dict(cls, saved: Saved) -> Reading:
        return cls(Coding.from_dict(saved), **saved.get("times", {}))


class ColumnFacts(NamedTuple):
    """About the columns as they stand: those of the event, and those that make up a time."""

    tested: dict[str, Census]
    precision: dict[str, Precision]


class ValueFacts(NamedTuple):
    """About what the left side computes. `with_event` counts only the rows that have it."""

    event: Census | None
    with_event: dict[str, Census]
    units: dict[str, int]  # For each kind of time, the rows in which one is not 0.


@dataclass(frozen=True)
class LeftSide:
    """The expressions of an outcome, by their roles."""

    roles: dict[str, Expression]

    @cached_property
    def _times(self) -> dict[str, Expression]:
        return {role: each for role, each in self.roles.items() if role != "event"}

    @cached_property
    def _time_columns(self) -> list[str]:
        return [name for each in self._times.values() for name in each.operation.columns()]

    @cached_property
    def _computes_times(self) -> bool:
        return any(each.operation.inputs for each in self._times.values())

    @cached_property
    def _constants(self) -> dict[str, list[Level]]:
        return comparisons.constants_of(each.operation for each in self.roles.values())

    @cached_property
    def _tested(self) -> list[str]:
        """The columns that hold codes. A time that the event only cuts off is not one."""
        used = self.roles["event"].operation.columns() if "event" in self.roles else []
        own = [name for name in used if name not in self._time_columns]
        return list(dict.fromkeys([*own, *self._constants]))

    @cached_property
    def _bare_event(self) -> bool:
        return "event" in self.roles and self.roles["event"].operation.name == "column"

    def column_facts(self, table: Columns) -> ColumnFacts:
        computed = self._time_columns if self._computes_times else ()
        return ColumnFacts(
            {name: Census.of(table[name], self._constants.get(name, ())) for name in self._tested},
            {name: Precision.of(table[name]) for name in computed},
        )

    def first_reading(self, facts: ColumnFacts) -> Reading:
        """How to read the columns. The rest waits for the values that they then give."""
        singles = [name for name, each in facts.precision.items() if each.single]
        grid = shared_grid(facts.precision.values()) if singles else None
        return Reading(
            Coding(blanks=self._blanks(facts)),
            grids=dict.fromkeys(singles, grid) if grid else {},
            single=bool(singles) and not grid,
        )

    def _blanks(self, facts: ColumnFacts) -> dict[str, str | int]:
        nodes = (node for each in self.roles.values() for node in each.operation.walk())
        asked = {name for n in nodes if n.name in ("isnan", "isfinite") for name in n.columns()}
        blanks: dict[str, str | int] = {}
        for name, census in facts.tested.items():
            flag = census.sole_value
            if "" in self._constants.get(name, ()):
                blanks[name] = ""
            elif flag is not None and name not in asked and (flag == 1 or not self._bare_event):
                blanks[name] = events.opposite_of(flag)
        return blanks

    def parts(self, table: Columns, reading: Reading) -> dict[str, Column]:
        """The values of each role."""
        table = self._prepared(table, reading)
        parts = {
            role: evaluate(each.operation, table, each.label, {})
            for role, each in self.roles.items()
        }
        for role in self._times if reading.single else ():
            if parts[role].kind in ("number", "from days"):
                rounded = parts[role].values.astype(np.float32).astype(float)
                parts[role] = replace(parts[role], values=rounded)
        return parts

    def _prepared(self, table: Columns, reading: Reading) -> Columns:
        blanks, grids = reading.coding.blanks, reading.grids
        if not blanks and not grids:
            return table
        used = {name: table[name] for e in self.roles.values() for name in e.operation.columns()}
        for name, column in used.items():
            if name in blanks:
                used[name] = events.filled(column, blanks[name])
            elif name in grids:
                used[name] = replace(column, values=on_grid(column.values, grids[name])[0])
        return Columns.of(used.values(), table.index)

    def times(self, table: Columns, parts: dict[str, Column]) -> list[Array]:
        return [numbers_of(parts[role], table.index) for role in self._times]

    def value_facts(self, table: Columns, reading: Reading, parts: dict[str, Column]) -> ValueFacts:
        varying = [parts[role] for role, each in self._times.items() if each.operation.columns()]
        units = count_units(varying, table.index)
        if "event" not in parts:
            return ValueFacts(None, {}, units)
        event, with_event = parts["event"], {}
        if not self._bare_event and not event.labelled and event.kind != "date":
            table, died = self._prepared(table, reading), event.values == 1
            for name in {*self._tested} & {*self.roles["event"].operation.columns()}:
                with_event[name] = Census.of(replace(table[name], values=table[name].values[died]))
        return ValueFacts(Census.of(event), with_event, units)

    def sizes(self, table: Columns, parts: dict[str, Column]) -> Sizes:
        return Sizes.of(self.times(table, parts))

    def check_spelling(self, facts: ColumnFacts) -> list[str]:
        """Refuse near misses, or warn of them."""
        return [
            message
            for name, constants in self._constants.items()
            for message in comparisons.check_near_misses(facts.tested[name], constants)
        ]

    def decide(
        self, reading: Reading, columns: ColumnFacts, values: ValueFacts
    ) -> tuple[Reading, Remarks]:
        """Settle the coding of the event, and say what the user should know of it."""
        blanks, event = reading.coding.blanks, values.event
        remarks = Remarks(warning_messages=self.check_spelling(columns))
        remarks.warning_messages += unit_warnings(values.units)
        tested = dict(columns.tested)
        for name, blank in blanks.items():
            if "" not in self._constants.get(name, ()):
                remarks.notes.append(events.flag_note(tested[name]))
            added = {blank: tested[name].blank} if tested[name].blank else {}
            tested[name] = replace(tested[name], counts=tested[name].counts | added, blank=0)
        for name, constants in self._constants.items():
            stated = [each for each in constants if each != ""]
            remarks.warning_messages += comparisons.absent_warnings(tested[name], stated)
        if event is None:
            return reading, remarks
        events.check_event_occurs(event, columns.tested)
        death_code = events.death_code_of(event)
        remarks.warning_messages += events.coding_warnings(event, death_code, self._bare_event)
        for name, census in tested.items():
            if name in values.with_event and self._holds_codes(census) and death_code == 1:
                among, named = values.with_event[name], self._constants.get(name, ())
                remarks.caveats += events.other_endings(event.name, census, among)
                remarks.warning_messages += events.unknown_as_event(among, named)
        return replace(reading, coding=Coding(death_code, blanks)), remarks

    def _holds_codes(self, census: Census) -> bool:
        """A measurement that is cut at a threshold has no endings."""
        if census.name in self._constants:
            return census.complete or census.kind in ("text", "category")
        whole = all(isinstance(each, int | float) and each % 1 == 0 for each in census.counts)
        return census.complete and whole and len(census.counts) <= _MOST_ORDERED_CODES

    def outcome(self, table: Columns, reading: Reading) -> Outcome:
        """The outcome of some rows of a cohort whose reading is decided."""
        parts = self.parts(table, reading)
        return checked_outcome(parts, table.index, reading.coding, reading.zero_below)

    def read(self, table: Columns, coding: Coding | None = None) -> Outcome:
        """The outcome of a whole cohort. `coding` is given once a fit has decided it."""
        facts = self.column_facts(table)
        reading = self.first_reading(facts)
        reading = reading if coding is None else replace(reading, coding=coding)
        parts = self.parts(table, reading)
        limit = residue_limit(self.times(table, parts))
        if coding is None:
            reading, remarks = self.decide(reading, facts, self.value_facts(table, reading, parts))
        else:
            remarks = Remarks(warning_messages=self.check_spelling(facts))
        outcome = checked_outcome(parts, table.index, reading.coding, limit)
        outcome.notes, outcome.caveats = remarks.notes, remarks.caveats
        outcome.warning_messages[:0] = remarks.warning_messages
        return outcome

    def rounding(self, table: Columns) -> Array:
        """How far the times of each row may be off, had they been computed in float32."""
        columns = (table[name] for name in self._time_columns if self._computes_times)
        singles = [np.abs(each.values) for each in columns if Precision.of(each).single]
        return SINGLE * np.nansum([np.zeros(len(table)), *singles], axis=0)
