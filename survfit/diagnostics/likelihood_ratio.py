"""Wald and likelihood ratio tests."""

from __future__ import annotations

import ast
import math
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import Array, as_floats, ignore_float_errors
from survfit.errors import InputError, listing, show, warn
from survfit.fitting.base import CohortFit


@ignore_float_errors
def wald_test(params: pd.Series, covariance: Array, restrictions: Any, scalar: bool) -> Any:
    """The chi-squared test of R params = values."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _restrictions(restrictions, list(params.index))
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
    gaps = (matrix @ params.to_numpy() - values) / errors
    statistic = gaps @ np.linalg.solve(correlation, gaps)
    return ContrastResults(
        chi2=statistic,
        statistic=statistic if scalar else np.array([[statistic]]),
        df_denom=len(matrix),
        distribution="chi2",
        dist_args=(len(matrix),),
    )


def _restrictions(given: Any, names: list[str]) -> tuple[Array, Array]:
    if isinstance(given, list | tuple) and given and all(isinstance(each, str) for each in given):
        given = ", ".join(given)
    if isinstance(given, str):
        rows = _parse(given, names)
        return rows[:, :-1], -rows[:, -1]
    paired = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
    matrix = np.atleast_2d(as_floats("r_matrix", given[0] if paired else given, "finite"))
    values = as_floats("The restricted values", given[1] if paired else 0, "finite").ravel()
    if matrix.shape[1:] != (len(names),) or not len(matrix) or values.size not in (1, len(matrix)):
        raise InputError(
            f"r_matrix needs a row for each value, and a column for each of {listing(names, 20)}."
        )
    return matrix, values


def _parse(text: str, names: list[str]) -> Array:
    """A row for each restriction: the weights of the parameters, then a constant."""
    groups = {name: [place] for place, name in enumerate(names)}
    for place, name in enumerate(names):
        variable = re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)
        if variable not in names:
            groups.setdefault(variable, []).append(place)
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


def check_same_rows(first: CohortFit, second: CohortFit) -> None:
    """Refuse to compare the likelihoods of different data."""
    if first.sampling_weights or second.sampling_weights:
        raise InputError(
            "Likelihood ratio tests and AIC are not offered with sampling weights, because they "
            "would depend on the weights' scale. Use wald_test."
        )
    rates: list[Any] = [
        each.expected_rates and each.expected_rates.population._grid.hazards
        for each in (first, second)
    ]
    if not np.array_equal(*rates):
        raise InputError(
            "The models have different `expected` mortality, so their likelihoods differ in kind."
        )
    same = math.isclose(first.summary.fingerprint, second.summary.fingerprint, rel_tol=1e-11)
    if not same or first.summary.nobs != second.summary.nobs:
        raise InputError(
            f"The models were fitted to different rows or outcomes (nobs {first.summary.nobs:,} and "
            f"{second.summary.nobs:,}). Drop the rows that either lacks, then fit both again."
        )


def likelihood_ratio_test(full: CohortFit, restricted: CohortFit) -> tuple[float, float, int]:
    """Twice the gain in log-likelihood, its p-value and its degrees of freedom."""
    check_same_rows(full, restricted)
    if full.settings["penalty"] or restricted.settings["penalty"]:
        raise InputError("A likelihood ratio test does not hold with a penalty. Set penalty=0.")
    freedom, statistic = len(full.names) - len(restricted.names), 2 * (full.llf - restricted.llf)
    larger, smaller = full.parameter_map.family, restricted.parameter_map.family
    if freedom <= 0 or statistic < -1e-6 or smaller.law not in (larger.law, *larger.nests):
        raise InputError(
            "The restricted model must be nested in this one, with fewer parameters. "
            "Call compare_lr_test on the larger model, or compare their AIC."
        )
    if not set(restricted.covariates()) <= set(full.covariates()):
        warn("The restricted model uses columns that the larger lacks, so it may not be nested.")
    if not set(getattr(smaller, "knots", ())[1:-1]) <= set(getattr(larger, "knots", ())):
        warn("The two splines have different knots, so they are not nested. Compare their AIC.")
    if {"log_makeham", "log_frailty_variance"} & (set(full.names) - set(restricted.names)):
        warn(
            "The restricted model lies on the larger one's boundary, so this p-value is too large."
        )
    if full.settings["cluster"] or restricted.settings["cluster"]:
        warn("A likelihood ratio test takes the rows as independent. With clusters, use wald_test.")
    statistic = max(statistic, 0)
    return statistic, float(special.chdtrc(freedom, statistic)), freedom
