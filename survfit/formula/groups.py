"""The groups of a Kaplan-Meier fit: each combination of the right side's values that occurs."""

from __future__ import annotations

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
    profiles: pd.DataFrame  # Values of the columns that lead to each group.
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
        self.profiles = table.take(self.columns, first).to_frame().reset_index(drop=True)
        return values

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


def _as_factor(expression: Expression) -> Expression:
    label, operation = expression
    if operation.name in BASES:
        raise InputError(f"Kaplan-Meier has a curve for each group, so it has no use for {label}.")
    return expression if operation.name == "C" else Expression(label, Operation("C", (operation,)))
