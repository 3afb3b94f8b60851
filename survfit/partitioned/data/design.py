"""A design that is learnt across partitions, and comes out as it would in memory."""

from __future__ import annotations

from collections.abc import Sequence

from survfit.errors import InputError
from survfit.formula.design import MAX_LEVELS, Design, Variable
from survfit.formula.formulaic_bridge import BASES
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.distinct import MAX_LABELS, Tally
from survfit.partitioned.data.transforms import learn_basis, learn_rescalings


def learn_designs(cohort: PartitionedCohort, designs: Sequence[Design]) -> None:
    """Fix the transforms, the knots and the levels. Plain columns need no further pass."""
    variables = [each for design in designs for each in design.variables]
    learn_rescalings(cohort, variables)
    computed = []
    for variable in variables:
        name, bare = variable.expression.operation.name, variable.bare_column()
        if name in BASES:
            learn_basis(cohort, variable)
        elif bare is not None and (name != "C" or cohort.tallies[bare].most == MAX_LABELS):
            _learn_levels(cohort, variable, cohort.tallies[bare])
        elif name == "C" or not variable.operand.columns():
            computed.append(variable)

    def tally(part: Part) -> tuple[Tally, ...]:
        table = part.cohort.table
        columns = (each.column(table) for each in computed)
        return tuple(Tally.of(each, table.index, part.number, MAX_LABELS) for each in columns)

    for variable, found in zip(computed, cohort.reduce(tally) if computed else (), strict=True):
        _learn_levels(cohort, variable, found)
    for design in designs:
        design.settle({name: cohort.distinct_values(name) for name in design.columns}, len(cohort))


def _learn_levels(cohort: PartitionedCohort, variable: Variable, tally: Tally) -> None:
    column = tally.column(cohort.reader.schema.categories.get(tally.name))
    if tally.most == MAX_LABELS and not tally.complete:
        column.check_is_factor(tally.index, tally.counts)
        raise InputError(
            f"{tally.name!r} has more than {MAX_LABELS:,} levels, but the limit is "
            f"{MAX_LEVELS:,}. Merge levels, or leave it out if it is an identifier."
        )
    variable.learn_levels(column, tally.index, tally.counts)
