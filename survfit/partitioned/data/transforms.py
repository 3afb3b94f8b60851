"""What a formula's transforms would learn from a whole column, found from its partitions."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import (
    Any,  # noqa: TID251 (Each transform has its own arguments.)
    TypeAlias,
)

import numpy as np
import pandas as pd

from survfit._validation import Array, Saved
from survfit.errors import InputError
from survfit.formula.design import Variable
from survfit.formula.evaluation import blamed_on, evaluate, rescalings
from survfit.formula.expressions import Operation
from survfit.formula.formulaic_bridge import BASES, RESCALINGS, apply_basis
from survfit.formula.splines import SPLINES, Sample, Spline
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.quantiles import Count, Histograms, Scan, quantiles

# A transform's arguments by name, with its defaults, which only formulaic has checked.
_Arguments: TypeAlias = dict[str, Any]


def learn_rescalings(cohort: PartitionedCohort, variables: list[Variable]) -> None:
    """`center`, `scale` and `standardize`: one pass for all that lie equally deep in others."""
    by_depth: dict[int, list[tuple[Variable, str, Operation]]] = {}
    for variable in variables:
        for place, operation in rescalings(variable.operand):
            inside = sum(1 for _ in rescalings(operation))
            by_depth.setdefault(inside, []).append((variable, place, operation))
    for _, transforms in sorted(by_depth.items()):
        for (variable, place, operation), moments in zip(
            transforms, _input_moments(cohort, transforms), strict=True
        ):
            with blamed_on(variable.label):
                variable.state[place] = _rescaling(operation, moments)


def _input_moments(
    cohort: PartitionedCohort, transforms: list[tuple[Variable, str, Operation]]
) -> tuple[Moments, ...]:
    def measure(part: Part) -> tuple[Moments, ...]:
        table = part.cohort.table
        columns = (
            evaluate(operation.inputs[0], table, variable.label, variable.state, f"{place}/0")
            for variable, place, operation in transforms
        )
        return tuple(Moments.of(each.numbers(table.index)) for each in columns)

    return cohort.reduce(measure)


def _arguments(transform: Callable[..., object], operation: Operation) -> _Arguments:
    bound = inspect.signature(transform).bind(None, *operation.options, **operation.keywords)
    bound.apply_defaults()
    return bound.arguments


def _rescaling(operation: Operation, moments: Moments) -> Saved:
    transform = RESCALINGS[operation.name]
    state: Saved = {}
    given = _arguments(transform, operation)
    centre = given.get("center", True)
    if centre is True:
        centre = state["center"] = moments.mean
    if given.get("scale", given.get("rescale")) is True:
        squares = moments.squares + moments.weight * (moments.mean - centre) ** 2
        state["scale"] = np.sqrt(squares / (moments.weight - given["ddof"]))
    # formulaic adds the rest of its state, which does not depend on the data.
    transform(np.zeros(2), *operation.options, **operation.keywords, _state=state)
    return state


def learn_basis(cohort: PartitionedCohort, variable: Variable) -> None:
    """`poly`, `bs`, `cr` and their kin."""
    operation = variable.expression.operation
    if operation.name in SPLINES:
        spline = SPLINES[operation.name](operation.options, operation.keywords)
        _learn_natural_knots(cohort, variable, spline)
        return
    with blamed_on(variable.label):
        given = _arguments(BASES[operation.name], operation)
    whole = cohort.reduce(lambda part: Moments.of(variable.numbers(part.cohort.table)))
    # A few numbers of the same range let formulaic check the options and lay out its state.
    low, high = (given.get(f"{side}_bound") for side in ("lower", "upper"))
    with blamed_on(variable.label):
        inside: Array | list[float] = (
            np.clip([whole.low, whole.high], low, high) if (low, high) != (None, None) else []
        )
        example = np.append(np.linspace(whole.low, whole.high, 7), inside)
    variable.basis(example)
    state = variable.state["basis"]
    if operation.name == "poly":
        if not given["raw"]:
            _learn_polynomials(cohort, variable, whole, given["degree"])
        return
    if given["df"] and operation.name == "bs":
        _learn_b_spline_knots(cohort, variable, given, whole)
    elif given["df"]:
        _learn_cubic_knots(cohort, variable)
    if given.get("constraints") == "center":
        state["constraints"] = _mean_of_free_basis(cohort, variable, given)[None]


def _learn_natural_knots(cohort: PartitionedCohort, variable: Variable, spline: Spline) -> None:
    """`ns` and `rcs`, which place their knots by the same code as in memory."""

    def survey(part: Part) -> tuple[Moments, list[float]]:
        numbers = variable.numbers(part.cohort.table)
        return Moments.of(numbers), pd.unique(numbers)[: spline.count].tolist()

    whole, seen = cohort.reduce(survey)
    low, high = float(whole.low), float(whole.high)
    sample = Sample(
        low, high, len(set(seen)), functools.partial(quantiles, _scan(cohort, variable))
    )
    with blamed_on(variable.label):
        variable.state["basis"] = spline.learn(sample)
    variable.basis(np.array([low]))  # It names the columns.


def _scan(cohort: PartitionedCohort, variable: Variable) -> Scan:
    def scan(count: Count) -> Histograms:
        return cohort.reduce(lambda part: count(variable.numbers(part.cohort.table), None))

    return scan


def _learn_polynomials(
    cohort: PartitionedCohort, variable: Variable, whole: Moments, degree: int
) -> None:
    """The three-term recurrence of orthogonal polynomials, with a pass for each degree."""
    alpha, norms = {0: whole.mean}, {0: np.float64(whole.weight)}

    def next_sums(part: Part) -> Array:
        x = variable.numbers(part.cohort.table)
        before, last = np.zeros_like(x), np.ones_like(x)
        for k in alpha:
            step = norms[k] / norms[k - 1] if k else 0
            before, last = last, (x - alpha[k]) * last - step * before
        return np.array([np.sum(last**2), np.sum(x * last**2)])

    for k in range(1, degree + 1):
        norms[k], first_moment = cohort.reduce(next_sums)
        if k < degree:
            alpha[k] = first_moment / norms[k]
    variable.state["basis"] |= {"alpha": alpha, "norms2": norms}


def _inner_shares(count: int) -> Array:
    return np.linspace(0, 1, count + 2)[1:-1]


def _learn_b_spline_knots(
    cohort: PartitionedCohort, variable: Variable, given: _Arguments, whole: Moments
) -> None:
    state, edge = variable.state["basis"], given["degree"] + 1
    span = (state["lower_bound"], state["upper_bound"])
    span = (float(whole.low), float(whole.high)) if given["extrapolation"] == "extend" else span
    shares = _inner_shares(len(state["knots"]) - 2 * edge)
    state["knots"][edge:-edge] = _knots(variable, _scan(cohort, variable), shares, span)


def _learn_cubic_knots(cohort: PartitionedCohort, variable: Variable) -> None:
    """They lie at quantiles of the distinct values."""
    knots = variable.state["basis"]["knots"]

    def distinct(part: Part) -> pd.DataFrame:
        values = pd.unique(variable.numbers(part.cohort.table) + 0.0)  # -0.0 becomes 0.0.
        return pd.DataFrame({"partitions": 1}, values)

    def scan(count: Count) -> Histograms:
        return cohort.reduce_by_key(
            distinct, len(cohort), lambda values: count(values.index.to_numpy(), None)
        )

    knots[1:-1] = _knots(variable, scan, _inner_shares(len(knots) - 2), (knots[0], knots[-1]))
    if len(set(knots)) < len(knots):
        raise InputError(f"{variable.label} cannot be computed: it has too few distinct values.")


def _knots(variable: Variable, scan: Scan, shares: Array, span: tuple[float, float]) -> list[float]:
    knots = quantiles(scan, shares, *span)
    if np.isnan(knots).any():
        raise InputError(f"{variable.label} cannot be computed: no value lies within its bounds.")
    return knots.tolist()


def _mean_of_free_basis(cohort: PartitionedCohort, variable: Variable, given: _Arguments) -> Array:
    name, free = variable.expression.operation.name, variable.state["basis"] | {"constraints": None}
    extrapolation = "clip" if given["extrapolation"] == "clip" else "extend"

    def total(part: Part) -> Array:
        numbers = variable.numbers(part.cohort.table)
        basis, _ = apply_basis(name, numbers, [], {"extrapolation": extrapolation}, free)
        return np.array([column.sum() for column in basis.values()])

    return cohort.reduce(total) / len(cohort)
