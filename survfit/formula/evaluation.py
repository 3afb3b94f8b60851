"""The values of a checked expression, on a table."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Column, Columns, Kind, composed
from survfit._validation import WHOLE_IN_FLOAT, Array, Saved
from survfit.errors import InputError, listing, show
from survfit.formula.census import Census, as_stored
from survfit.formula.expressions import ELEMENTWISE, Operation
from survfit.formula.formulaic_bridge import RESCALINGS, Scalar

# What each transform learnt from the fitted cohort, by its place in the expression.
State: TypeAlias = dict[str, Saved]

_KEEP_WHOLE = ("add", "subtract", "multiply", "negative", "floor_divide", "remainder")
_KEEP_UNIT = (
    "add", "subtract", "floor", "ceil", "round", "rint", "trunc", "abs", "absolute", "minimum",
    "maximum", "fmin", "fmax", "clip", "where",
)  # fmt: skip


def evaluate(
    operation: Operation, table: Columns, label: str, state: State, place: str = ""
) -> Column:
    """One value for each row. Arithmetic is in floats, and a missing value stays missing."""
    if operation.name == "column":
        return table[operation.options[0]]
    result = _Evaluation(table, label, state).run(operation, place)
    return Column(label, result.values, result.kind)


def rescalings(operation: Operation, place: str = "") -> Iterator[tuple[str, Operation]]:
    """The transforms within an expression that learn from the cohort, with their places."""
    if operation.name in RESCALINGS:
        yield place, operation
    for k, each in enumerate(operation.inputs):
        yield from rescalings(each, f"{place}/{k}")


@contextlib.contextmanager
def blamed_on(label: str) -> Iterator[None]:
    """Report a transform's complaint about its options as bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)
        if "beyond upper and/or lower bounds" in reason:
            reason = (
                "some values lie outside the range that the spline was fitted on. For an effect, "
                "which adds 1 to each row's value, pass values=(a, b) inside that range. "
                "Or use a natural spline, cr(), which extends past it."
            )
        raise InputError(f"{label} cannot be computed: {reason}") from None


def _days_between(end: Column, start: Column) -> Array:
    """The time that passed. A date with no time zone is taken to be in that of the other."""
    last, first = pd.DatetimeIndex(end.values), pd.DatetimeIndex(start.values)
    if last.tz is None or first.tz is None:
        last, first = last.tz_localize(None), first.tz_localize(None)
    return (last - first).to_numpy() / np.timedelta64(1, "D")


def _kind_of_result(name: str, inputs: list[Column]) -> Kind:
    kinds = {each.kind for each in (inputs[1:] if name == "where" else inputs)}
    if name in ("add", "subtract") and "days" in kinds:
        return "days"
    if kinds & {"days", "day count", "from days"}:
        return "day count" if name in _KEEP_UNIT and "from days" not in kinds else "from days"
    return "integer" if name in _KEEP_WHOLE and kinds <= {"integer", "boolean"} else "number"


def _unknown(name: str, numbers: list[Array]) -> Array:
    """The rows in which a missing value leaves the answer of a test open."""
    if name == "where":
        return np.isnan(numbers[0])
    missing = np.logical_or.reduce([np.isnan(each) for each in numbers])
    if name == "logical_and":  # One false side settles it, as one true side settles an `or`.
        return missing & (numbers[0] != 0) & (numbers[1] != 0)
    if name == "logical_or":
        return missing & ~(np.abs(numbers[0]) > 0) & ~(np.abs(numbers[1]) > 0)
    return missing & (name != "isfinite")


def _as_meant(sides: list[Array], comparison: Operation) -> list[Array]:
    """The float32 that stands for 0.1 is neither above 0.1 nor below it."""
    for node in comparison.inputs:
        if node.name == "constant" and len(forms := as_stored(node.options)) > 1:
            sides = [np.where(each == forms[1], node.options[0], each) for each in sides]
    return sides


def _check_short(tested: Column, members: Sequence[Scalar]) -> None:
    """Arithmetic is in floats, which cannot tell neighbouring ids of 17 digits apart."""
    if any(
        isinstance(each, int | float) and WHOLE_IN_FLOAT <= abs(each) < 2**64 for each in members
    ):
        raise InputError(
            f"{show(tested.name)} is compared with a number of over 15 digits, which a formula "
            "would round. Make the column text, with astype(str), and put the numbers in quotes."
        )


def _mismatch(tested: Column, members: Sequence[Scalar], holds_text: bool) -> str:
    if tested.kind == "date":
        return f"{show(tested.name)} holds dates. Make the comparison a column of its own."
    census, fix = Census.of(tested), ""
    if census.are_codes:
        fix = f"{census.holds()} Compare it with one of those{', in quotes' if holds_text else ''}."
    return (
        f"{show(tested.name)} holds {'text' if holds_text else 'numbers'}, so it cannot be "
        f"compared with {listing(members)}.{fix}"
    )


class _Evaluation:
    def __init__(self, table: Columns, label: str, state: State) -> None:
        self.table, self.label, self.state = table, label, state

    def run(self, operation: Operation, place: str) -> Column:
        name = operation.name
        if name == "column":
            return self.table[operation.options[0]]
        if name == "constant":
            return self._constant(operation.options[0])
        inputs = [self.run(each, f"{place}/{k}") for k, each in enumerate(operation.inputs)]
        if name == "isin":
            return self._among(inputs[0], operation.options)
        if name in ("equal", "not_equal") and any(each.labelled for each in inputs):
            return self._same_label(operation, inputs)
        if name in ("equal", "not_equal"):
            _check_short(
                inputs[0], [n.options[0] for n in operation.inputs if n.name == "constant"]
            )
        if name == "isnan":
            return Column(self.label, inputs[0].missing().astype(float), "boolean")
        if name == "subtract" and all(each.kind == "date" for each in inputs):
            return Column(self.label, _days_between(inputs[0], inputs[1]), "days")

        self._check_kinds(operation, inputs)
        numbers = [each.numbers(self.table.index) for each in inputs]
        if name.startswith(("less", "greater", "equal", "not_equal")):
            numbers = _as_meant(numbers, operation)
        with blamed_on(self.label):
            if name in RESCALINGS:
                learnt = self.state.setdefault(place, {})
                values = RESCALINGS[name](
                    *numbers, *operation.options, **operation.keywords, _state=learnt
                )
            else:
                values = ELEMENTWISE[name][0](*numbers)
            values = np.broadcast_to(values, len(self.table))
        if values.dtype == bool or name == "where":
            missing = _unknown(name, numbers)
            kind: Kind = "boolean" if values.dtype == bool else _kind_of_result(name, inputs)
            return Column(self.label, np.where(missing, np.nan, values), kind)
        return Column(self.label, values.astype(float), _kind_of_result(name, inputs))

    def _check_kinds(self, operation: Operation, inputs: list[Column]) -> None:
        varying = {
            each.kind for each, node in zip(inputs, operation.inputs, strict=True) if node.columns()
        }
        if (
            operation.name in ("add", "subtract")
            and "days" in varying
            and varying & {"number", "integer"}
        ):
            raise InputError(
                f"{self.label} adds a duration, which is read as days, to a plain number. "
                "For years, divide the duration by 365.25. For days, write its .dt.days."
            )
        if operation.name.startswith(("less", "greater")) and any(
            each.kind == "text" for each in inputs
        ):
            raise InputError(f"{self.label} orders labels. Compare them with ==, or with in [...].")

    def _constant(self, value: float | str) -> Column:
        rows = len(self.table)
        if isinstance(value, str):
            labels = pd.Categorical.from_codes(np.zeros(rows, np.int8), [composed(value)])
            return Column(value, labels, "text")
        kind: Kind = "integer" if value.is_integer() else "number"
        return Column(self.label, np.broadcast_to(value, rows), kind)

    @staticmethod
    def _any_missing(inputs: list[Column]) -> Array:
        return np.logical_or.reduce([each.missing() for each in inputs])

    def _among(self, tested: Column, members: tuple[Scalar, ...]) -> Column:
        levels = tested.values.categories if tested.labelled else pd.Index([0.0])
        holds_text = levels.dtype.kind not in "biuf"
        missing = tested.missing()
        if not missing.all() and any(isinstance(each, str) != holds_text for each in members):
            raise InputError(_mismatch(tested, members, holds_text))
        if tested.labelled:
            # Both forms, since a pickle may hold labels as they came.
            wanted = [*members, *(composed(each) for each in members if isinstance(each, str))]
            found = np.append(levels.isin(wanted), False)[tested.values.codes]
        else:
            _check_short(tested, members)
            found = pd.Series(tested.numbers(self.table.index)).isin(as_stored(members)).to_numpy()
        return Column(self.label, np.where(missing, np.nan, found), "boolean")

    def _same_label(self, operation: Operation, inputs: list[Column]) -> Column:
        fixed = [each.name == "constant" for each in operation.inputs]
        if any(fixed):
            side = fixed.index(True)
            same = self._among(inputs[1 - side], operation.inputs[side].options).values
        else:
            left, right = (np.asarray(each.values, dtype=object) for each in inputs)
            same = np.where(self._any_missing(inputs), np.nan, left == right)
        return Column(self.label, same if operation.name == "equal" else 1 - same, "boolean")
