"""The rows that describe one variable in each group of a cohort."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Column, Columns
from survfit._validation import Array
from survfit.errors import InputError, in_rows
from survfit.formula.design import MAX_LEVELS, Variable, few_values, level_numbers, levels_of
from survfit.formula.evaluation import evaluate
from survfit.formula.expressions import Operation
from survfit.formula.expressions import column as column_named
from survfit.formula.formulaic_bridge import BASES
from survfit.formula.parse import Expression, Formula
from survfit.publication.wording import Wording, name_of
from survfit.rendering import numbers

_MAX_STRATA = 20


class Line(NamedTuple):
    name: str
    cells: list[str]
    indented: bool = False


class Characteristic(NamedTuple):
    """A variable's values. Unless it is continuous it has levels, which its values number."""

    column: Column
    levels: Sequence[Hashable] | None


def characteristics(
    formula: Formula, table: Columns, leave_out: str | None
) -> dict[str, Characteristic]:
    """The variables of a formula, by name. A spline is its column."""
    found: dict[str, Characteristic] = {}
    for expression in (each for term in formula.grouping_terms() for each in term):
        if expression in formula.strata and _is_matching(expression, table):
            continue
        operation = expression.operation
        name = name_of(Variable(expression.label, expression))
        is_factor = operation.name == "C" or expression in formula.strata
        parts = {name: operation.inputs[0] if operation.name == "C" else operation}
        if operation.name in BASES:
            parts = {each: column_named(each) for each in operation.columns()}
        for name, part in parts.items():
            if name != leave_out and name not in found:
                order = operation.keywords.get("levels", ()) if is_factor else None
                found[name] = _read(name, part, table, order)
    return found


def _is_matching(stratum: Expression, table: Columns) -> bool:
    """Whether it has too many values to list, as the sets of a matched study do."""
    values = evaluate(Variable(stratum.label, stratum).operand, table, stratum.label, {}).values
    return pd.Series(values).nunique() > _MAX_STRATA


def _read(
    name: str, operation: Operation, table: Columns, order: Sequence[Hashable] | None
) -> Characteristic:
    # A missing value must stay missing: a comparison would turn it into False.
    known = ~table.missing(operation.columns())
    if not known.any():
        return Characteristic(Column(name, np.full(len(table), np.nan), "number"), None)
    complete = table.take(operation.columns(), known)
    column = evaluate(operation, complete, name, {})
    if order is None:
        column.check_is_factor(complete.index)
    levels = few_values(column) if order is None else levels_of(column)
    if levels is None and column.kind == "boolean":
        levels = levels_of(column)
    values = np.full(len(table), np.nan)
    if levels is None:
        values[known] = column.numbers(complete.index)
    elif len(levels) > MAX_LEVELS:
        raise InputError(f"{name!r} has {len(levels):,} levels. Leave an identifier out.")
    else:
        levels = list(dict.fromkeys([*(each for each in order or () if each in levels), *levels]))
        present = ~column.missing()
        seen = Column(name, column.values[present], column.kind)
        values[np.flatnonzero(known)[present]] = level_numbers(seen, levels, pd.Index([]))
    if np.isinf(values).any():
        raise InputError(f"{name!r} is infinite in {in_rows(table.index[np.isinf(values)])}.")
    return Characteristic(Column(name, values, "number"), levels)


def describe(
    name: str,
    characteristic: Characteristic,
    people: Array,
    by_median: bool,
    digits: int | None,
    wording: Wording,
) -> list[Line]:
    """`people` has a row of weights for each group."""
    column, levels = characteristic
    known = ~column.missing()
    values, weights = column.values[known], people[:, known]
    if levels is None:
        summary, words = (_median, "median (IQR)") if by_median else (_mean, "mean (SD)")
        spread = (values.std() if np.ptp(values) else abs(values[0])) if values.size else 0
        decimals = decimals_for(spread, digits)
        cells = [
            summary(values[each > 0], each[each > 0], decimals) if each.any() else "NA"
            for each in weights
        ]
        lines = [Line(f"{wording(name)}, {words}", cells)]
    else:
        counts = [np.bincount(values.astype(int), each, len(levels)) for each in weights]
        lines = [Line(f"{wording(name)}, n (%)", [])]
        for place, level in enumerate(levels):
            cells = [_share(each[place], each.sum(), decimals_for(100, digits)) for each in counts]
            lines.append(Line(wording.level(name, level), cells, indented=True))
    missing = people @ ~known
    if missing.any():
        lines.append(Line(wording("Missing"), [numbers.count(each) for each in missing], True))
    return lines


def decimals_for(size: float, digits: int | None) -> int:
    """The user's decimals, or else enough for two significant digits of `size`, and at least 1."""
    if digits is not None:
        return digits
    return int(np.clip(1 - np.floor(np.log10(size)), 1, 12)) if size > 0 else 1


def _share(count: float, total: float, digits: int) -> str:
    return (
        f"{numbers.count(count)} ({numbers.fixed(100 * count / total, digits)})" if total else "0"
    )


def _mean(values: Array, weights: Array, digits: int) -> str:
    mean, size = np.average(values, weights=weights), weights.sum()
    deviation = np.sqrt(weights @ (values - mean) ** 2 / (size - 1)) if size > 1 else np.nan
    mean = 0.0 if abs(mean) < 1e-12 * deviation else mean  # What centring leaves is rounding.
    deviation = deviation if np.ptp(values) else 0 * deviation
    return f"{numbers.fixed(mean, digits)} ({numbers.fixed(deviation, digits)})"


def _median(values: Array, weights: Array, digits: int) -> str:
    """The quartiles that numpy and R give for the rows repeated by their weights."""
    order = np.argsort(values)
    ranks = (weights.sum() - 1) * np.array([0.5, 0.25, 0.75])
    below, above = (
        values[order][np.searchsorted(np.cumsum(weights[order]), each, side="right")]
        for each in (np.floor(ranks), np.ceil(ranks))
    )
    middle, lower, upper = below + (above - below) * (ranks % 1)
    return numbers.for_journal(middle, lower, upper, digits)
