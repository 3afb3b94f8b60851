"""The first look at a Dask frame: what must be decided before any partition can be read."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

from survfit._columns import Columns
from survfit.cohorts.left_side import ColumnFacts, LeftSide, Reading, ValueFacts
from survfit.cohorts.remarks import Remarks
from survfit.cohorts.times import Sizes
from survfit.errors import InputError
from survfit.formula.parse import Formula
from survfit.partitioned.data import schema
from survfit.partitioned.data.passes import Partitions
from survfit.partitioned.data.schema import ColumnKinds

_Values: TypeAlias = tuple[ValueFacts, Sizes]
# The last counts the partitions whose outcome cannot be computed before the kinds are agreed.
_Look: TypeAlias = tuple[schema.Sightings, ColumnFacts, _Values | None, int]


def survey(
    partitions: Partitions, formula: Formula, covariates: list[str]
) -> tuple[ColumnKinds, Reading, Remarks]:
    """One pass, or two if the first finds that the outcome's columns cannot be read as they are."""
    left_side, used = LeftSide(formula.outcome), formula.outcome_columns()

    def values_of(table: Columns, reading: Reading) -> _Values:
        parts = left_side.parts(table, reading)
        return left_side.value_facts(table, reading, parts), left_side.sizes(table, parts)

    def look(table: Columns, number: int) -> _Look | None:
        if not len(table):
            return None
        seen = schema.sightings(table, number, [*covariates, *used])
        try:
            return seen, left_side.column_facts(table), values_of(table, Reading()), 0
        except InputError:  # A blank column may be of any kind. A real fault comes again below.
            return seen, left_side.column_facts(table), None, 1

    found = partitions.first_pass(look)
    if found is None:
        raise InputError("The data have no rows.")
    seen, columns, values, failed = found
    agreed, reading = ColumnKinds.agreed(seen), left_side.first_reading(columns)

    def look_again(table: Columns, number: int) -> _Values | None:
        agreed.impose(table)
        return values_of(table, reading) if len(table) else None

    if values is None or failed or reading != Reading():
        values = partitions.reduce(look_again)
    facts, sizes = values
    decided, remarks = left_side.decide(reading, columns, facts)
    return agreed, replace(decided, zero_below=sizes.residue_limit()), remarks
