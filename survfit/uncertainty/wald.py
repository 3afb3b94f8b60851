"""Wald tests."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from survfit._validation import Array, as_floats, ignore_float_errors
from survfit.errors import InputError, listing, show, warn

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults

Restrictions: TypeAlias = str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]
_Statistics = TypeVar("_Statistics", Array, pd.Series)


def p_values(z: _Statistics) -> _Statistics:
    """Two-sided, from the normal distribution."""
    return 2 * special.ndtr(-abs(z))


@ignore_float_errors
def wald_test(
    params: pd.Series,
    covariance: Array,
    restrictions: Restrictions,
    scalar: bool,
    variables: Mapping[str, list[int]],
) -> ContrastResults:
    """The chi-squared test of R params = values. `variables` names groups of parameters."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _restrictions(restrictions, list(params.index), variables)
    if isinstance(restrictions, str) and len(variables.get(restrictions, ())) > len(matrix):
        warn(
            f"{restrictions!r} is also the name of a parameter, and that alone is tested. To test "
            f"all its columns, list them: {listing(params.index[variables[restrictions]])}."
        )
    # A parameter on the boundary spoils only the restrictions that name it.
    usable = np.isfinite(params.to_numpy()) | matrix.any(axis=0)
    matrix, covariance, params = (
        matrix[:, usable],
        covariance[np.ix_(usable, usable)],
        params[usable],
    )
    spread = matrix @ covariance @ matrix.T
    errors = np.sqrt(np.diag(spread))
    correlation = spread / np.outer(errors, errors)
    if not np.all(errors > 0) or np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise InputError("The restrictions repeat each other, or have no variance. Test fewer.")
    distances = (matrix @ params.to_numpy() - values) / errors
    statistic = distances @ np.linalg.solve(correlation, distances)
    return ContrastResults(
        chi2=statistic,
        statistic=statistic if scalar else np.array([[statistic]]),
        df_denom=len(matrix),
        distribution="chi2",
        dist_args=(len(matrix),),
    )


def _restrictions(
    given: Restrictions, names: list[str], variables: Mapping[str, list[int]]
) -> tuple[Array, Array]:
    if isinstance(given, list | tuple) and given and all(isinstance(each, str) for each in given):
        given = ", ".join(map(str, given))
    if isinstance(given, str):
        rows = _parse(given, names, variables)
        return rows[:, :-1], -rows[:, -1]
    pair = (
        given if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) else (given, 0)
    )
    matrix = np.atleast_2d(as_floats("r_matrix", pair[0], "finite"))
    values = as_floats("The restricted values", pair[1], "finite").ravel()
    if matrix.shape[1:] != (len(names),) or not len(matrix) or values.size not in (1, len(matrix)):
        raise InputError(
            f"r_matrix needs a row for each value, and a column for each of {listing(names, 20)}."
        )
    return matrix, values


def _parse(text: str, names: list[str], variables: Mapping[str, list[int]]) -> Array:
    """A row for each restriction: the weights of the parameters, then a constant."""
    groups = {name: [place] for place, name in enumerate(names)}
    for place, name in enumerate(names):
        variable = re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)
        if variable not in names:
            groups.setdefault(variable, []).append(place)
    groups = dict(variables) | groups
    known = sorted(groups, key=len, reverse=True)
    pattern = rf"(?<![\w.])`?({'|'.join(map(re.escape, known))})`?(?![\w.\[])"
    coded = re.sub(pattern, lambda match: f" _[{known.index(match[1])}] ", text)
    unit = np.eye(len(names) + 1)

    def linear(node: ast.expr) -> Array:
        match node:
            case ast.Subscript(ast.Name("_"), ast.Constant(int() as place)):
                return unit[groups[known[place]]]
            case ast.Constant(int() | float() as number):
                return number * unit[-1:]
            case ast.UnaryOp(ast.USub(), operand):
                return -linear(operand)
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                return linear(left) + (1 if isinstance(operator, ast.Add) else -1) * linear(right)
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
                first, second = linear(left), linear(right)
                if not second[:, :-1].any():
                    return first * second[0, -1] ** (1 if isinstance(operator, ast.Mult) else -1)
                if not first[:, :-1].any() and isinstance(operator, ast.Mult):
                    return second * first[0, -1]
        raise ValueError

    def restrictions(node: ast.expr) -> list[Array]:
        if isinstance(node, ast.Tuple):
            return [rows for each in node.elts for rows in restrictions(each)]
        if isinstance(node, ast.Compare) and all(isinstance(each, ast.Eq) for each in node.ops):
            last = linear(node.comparators[-1])
            return [linear(side) - last for side in (node.left, *node.comparators[:-1])]
        return [linear(node)]

    try:
        tree = ast.parse(re.sub("=+", "==", coded).strip(), mode="eval").body
        return np.vstack(restrictions(tree))
    except (SyntaxError, ValueError, IndexError, RecursionError):
        raise InputError(
            f"{show(text)} is not a linear restriction such as 'a = 0, b = c'. "
            f"The parameters are {listing(names, 20)}."
        ) from None
