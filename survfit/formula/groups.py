"""Groups and strata: each combination of some terms' values that occurs."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from survfit._columns import Columns, Level
from survfit._validation import Array
from survfit.errors import InputError, listing, show
from survfit.formula.design import MAX_LEVELS, Design
from survfit.formula.expressions import Operation
from survfit.formula.formulaic_bridge import BASES
from survfit.formula.parse import Expression, Term


class Groups(Design):
    """A design whose one row holds each patient's group. `cells` has the groups' level numbers."""

    cells: Array
    profiles: pd.DataFrame  # The terms' values in each group. They are no patient's own.
    sizes: Array  # The patients and the events in each group.

    limit: ClassVar[float] = MAX_LEVELS
    noun: ClassVar[str] = "group"

    def __init__(self, terms: list[Term]) -> None:
        super().__init__([(_as_factor(each),) for term in terms for each in term], reserved=())
        for variable in self.variables:
            variable.max_levels = self.limit

    def learn(self, table: Columns) -> list[Array]:
        values = super().learn(table)
        group = values[0] if values else np.zeros(len(table), int)
        for variable, codes in zip(self.variables[1:], values[1:], strict=True):
            group = pd.factorize(group * variable.width(False) + codes, sort=True)[0]
        first = np.empty(group.max() + 1, int)
        first[group[::-1]] = np.arange(len(table))[::-1]
        self.cells = np.array([each[first] for each in values], int).reshape(-1, first.size).T
        if len(self.cells) > self.limit:
            raise InputError(
                f"There are {len(self.cells):,} groups, but the limit is {self.limit:,}."
            )
        self.describe(table.take(self.columns, first).to_frame())
        return values

    def describe(self, examples: pd.DataFrame | None = None) -> None:
        """Set the `profiles`. A row of `examples` for each group lends a plain column its type."""
        self.profiles = pd.DataFrame(index=pd.RangeIndex(len(self.cells)))
        for variable, codes in zip(self.variables, self.cells.T, strict=True):
            column, levels = variable.bare_column(), variable.levels or []
            lent = None if examples is None else examples.get(column)
            values = [levels[code] for code in codes] if lent is None else lent.array
            self.profiles[column or variable.label] = values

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
        if len(values) == 1 and np.array_equal(
            self.cells[:, 0], np.arange(self.variables[0].width(False))
        ):
            return values[0][None].astype(float)
        known = pd.MultiIndex.from_arrays(self.cells.T)
        group = known.get_indexer(pd.MultiIndex.from_arrays(values))
        if np.any(group < 0):
            cell = self.levels_at(np.array(values)[:, group.argmin()])
            raise InputError(
                f"No patient was in the {self.noun} {listing(cell)}, so it has no curve."
            )
        return group[None].astype(float)

    def numbers(self, values: list[Array], rows: int) -> Array:
        """Each row's group, from what `learn` returns."""
        return self.assemble(values, rows)[0].astype(int)

    def levels_at(self, cell: Array) -> list[Level]:
        return [(each.levels or [])[code] for each, code in zip(self.variables, cell, strict=True)]


class Strata(Groups):
    """The groups that each have a baseline in a Cox model. A matched study has thousands."""

    limit, noun = math.inf, "stratum"

    def __init__(self, expressions: list[Expression]) -> None:
        super().__init__([tuple(expressions)])

    @property
    def label(self) -> str:
        return ", ".join(each.label for each in self.variables)

    def named(self, strata: Array) -> str:
        """Some of them, by their numbers, as a message lists them."""
        names = [" / ".join(map(show, self.levels_at(self.cells[each]))) for each in strata[:5]]
        return ", ".join(names) + (f" and {strata.size - 5:,} more" if strata.size > 5 else "")


def _as_column(name: str) -> Expression:
    return _as_factor(Expression(name, Operation("column", options=(name,))))


def _as_factor(expression: Expression) -> Expression:
    label, operation = expression
    if operation.name in BASES:
        raise InputError(f"Groups and strata are made of values, so there is no use for {label}.")
    return expression if operation.name == "C" else Expression(label, Operation("C", (operation,)))
