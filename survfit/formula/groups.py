"""The groups of a Kaplan-Meier fit: each combination of the right side's values that occurs."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from survfit._columns import Columns, Level
from survfit._validation import Array
from survfit.errors import InputError, listing
from survfit.formula.design import MAX_LEVELS, Design
from survfit.formula.expressions import Operation
from survfit.formula.formulaic_bridge import BASES
from survfit.formula.parse import Expression, Term


class Groups(Design):
    """A design whose one row holds each patient's group. `cells` has the groups' level numbers."""

    cells: Array
    profiles: pd.DataFrame  # The terms' values in each group. They are no patient's own.
    sizes: Array  # The patients and the events in each group.

    def __init__(self, terms: list[Term]) -> None:
        super().__init__([(_as_factor(each),) for term in terms for each in term], reserved=())

    def learn(self, table: Columns) -> list[Array]:
        values = super().learn(table)
        codes = np.array(values, int).reshape(len(values), len(table))
        self.cells, first = np.unique(codes.T, axis=0, return_index=True)
        if len(self.cells) > MAX_LEVELS:
            raise InputError(
                f"There are {len(self.cells):,} groups, but the limit is {MAX_LEVELS:,}."
            )
        self.describe(table.take(self.columns, first).to_frame())
        return values

    def describe(self, examples: pd.DataFrame | None = None) -> None:
        """Set the `profiles`. A row of `examples` for each group lends a plain column its type."""
        cells = [self.levels_at(cell) for cell in self.cells]
        self.profiles = pd.DataFrame(index=pd.RangeIndex(len(cells)))
        for variable, values in zip(self.variables, zip(*cells, strict=True), strict=True):
            column = variable.bare_column()
            lent = None if examples is None else examples.get(column)
            self.profiles[column or variable.label] = values if lent is None else lent.array

    def reading(self, table: Columns) -> Groups:
        """The groups as a table names them. It may have a term's values in place of its columns."""
        named = [
            each.label in table and not all(n in table for n in each.expression.operation.columns())
            for each in self.variables
        ]
        if not any(named):
            return self
        other = copy.copy(self)
        other.variables = [
            replace(each, expression=_as_column(each.label), state={}) if by_name else each
            for each, by_name in zip(self.variables, named, strict=True)
        ]
        needed = (name for each in other.variables for name in each.expression.operation.columns())
        other.columns = list(dict.fromkeys(needed))
        other.labels = {name: each for name, each in self.labels.items() if name in other.columns}
        return other

    def matrix(self, table: Columns) -> Array:
        return Design.matrix(self.reading(table), table)

    def arrange(self) -> None:
        self.names = []

    @property
    def height(self) -> int:
        return 1

    def assemble(self, values: list[Array], rows: int) -> Array:
        if not values:
            return np.zeros((1, rows))
        group = pd.MultiIndex.from_arrays(self.cells.T).get_indexer(
            pd.MultiIndex.from_arrays(values)
        )
        if np.any(group < 0):
            cell = self.levels_at(np.array(values)[:, group.argmin()])
            raise InputError(f"No patient was in the group {listing(cell)}, so it has no curve.")
        return group[None].astype(float)

    def levels_at(self, cell: Array) -> list[Level]:
        return [(each.levels or [])[code] for each, code in zip(self.variables, cell, strict=True)]


def _as_column(name: str) -> Expression:
    return _as_factor(Expression(name, Operation("column", options=(name,))))


def _as_factor(expression: Expression) -> Expression:
    label, operation = expression
    if operation.name in BASES:
        raise InputError(f"Kaplan-Meier has a curve for each group, so it has no use for {label}.")
    return expression if operation.name == "C" else Expression(label, Operation("C", (operation,)))
