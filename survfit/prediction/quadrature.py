"""A costly average over the cohort, taken by quadrature when it is needed many times."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import laws
from survfit.lifetimes.base import Lifetime
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.quantity import Quantity

MIN_ROWS = 128
# Their unrestricted life expectancies cost no more than it does to find the nodes.
QUICK_LAWS = (laws.Exponential, laws.Gompertz, laws.Weibull, laws.LogLogistic, laws.LogNormal)
_COUNTS = (6, 9, 13, 19, 28, 42, 63, 94)
_TOLERANCE = 1e-9
_CELLS_CHUNK = 2**16

# From the nodes' lifetimes, a slice of the quantity's parts, and the nodes' shares.
Marginal = Callable[[Lifetime, slice, Array], Array]


def by_quadrature(
    exact: Quantity, model: ModelAtRows, sizes: Callable[[Array | None], Array], marginal: Marginal
) -> Quantity:
    """The same quantity by quadrature, or the exact one where they would not save much.

    Enough nodes are taken to match the exact estimate, and half as many again, for replicates whose
    scores spread more widely. `sizes` gives the rows' weights in some resamples.
    """
    params = model.estimates.params[None]
    assert model.linear_predictor is not None
    wanted, groups = exact.evaluate(params), model.linear_predictor.groups
    members: list[Array | slice] = [slice(None)]
    if groups is not None:
        members = [*np.split(np.argsort(groups), np.cumsum(np.unique_counts(groups)[1])[:-1])]
    for count, ample in itertools.pairwise(_COUNTS):
        if 4 * ample * len(members) > exact.cost:
            break
        found = _over(count, members, exact, model, sizes, marginal).evaluate(params)
        if np.allclose(found, wanted, _TOLERANCE, 0, equal_nan=True):
            return _over(ample, members, exact, model, sizes, marginal)
    return exact


def _over(
    count: int,
    members: list[Array | slice],
    exact: Quantity,
    model: ModelAtRows,
    sizes: Callable[[Array | None], Array],
    marginal: Marginal,
) -> Quantity:
    """With so many nodes for the `members` of each group."""
    assert model.linear_predictor is not None
    scores, lifetimes, moving, _ = model.linear_predictor
    step = max(1, _CELLS_CHUNK // exact.cost)

    def rule(params: Array, weights: Array | None) -> tuple[Array, Array]:
        rules: list[Array] = []
        for at in range(0, len(params), step):
            own = sizes(None if weights is None else weights[at : at + step])
            shares, found = own / own.sum(axis=1, keepdims=True), scores(params[at : at + step])
            groups = [_group_rule(found[:, rows], shares[:, rows], count) for rows in members]
            rules.append(np.concatenate(groups, axis=2))
        nodes, shares = np.concatenate(rules, axis=1)
        return nodes, shares

    fitted = model.estimates.params[None]
    at_the_fit = rule(fitted, None)

    def function(params: Array, parts: slice, weights: Array | None) -> Array:
        # A step curve has hundreds of parameters that move no score.
        still = weights is None and np.all(params[:, moving] == fitted[:, moving])
        nodes, shares = at_the_fit if still else rule(params, weights)
        return marginal(lifetimes(params, nodes, weights), parts, shares[:, None])

    return replace(exact, function=function, cost=count * len(members))


def _group_rule(scores: Array, shares: Array, count: int) -> tuple[Array, Array]:
    """The nodes of a part of the rows, which a resample may leave out."""
    total = shares.sum(axis=1, keepdims=True)
    nodes, own = quadrature_nodes(scores, np.where(total > 0, shares / total, 0), count)
    return nodes, own * total


_EXHAUSTED = 1e-9


def quadrature_nodes(scores: Array, shares: Array, count: int) -> tuple[Array, Array]:
    """Gauss's rule: `count` scores and positive shares for each row of scores.

    They keep its first 2 · count - 1 moments, so the mean of a smooth function over them tends to
    the patients' own at a geometric rate. They are the eigenvalues of Lanczos's tridiagonal matrix
    (Golub and Welsch).
    """
    centre = np.vecdot(scores, shares)[:, None]
    scores = scores - centre
    matrix = np.zeros((len(centre), count, count))
    vector, before = np.broadcast_to(np.sqrt(shares), scores.shape), np.zeros(scores.shape)
    for k in range(count):
        residual = scores * vector
        residual -= before
        matrix[:, k, k] = np.vecdot(residual, vector)
        if k + 1 < count:
            residual -= matrix[:, k, k, None] * vector
            length = np.sqrt(np.vecdot(residual, residual))[:, None]
            # With no distinct score left, the remaining nodes get no share.
            length[length < _EXHAUSTED] = 0
            matrix[:, k + 1, k] = length[:, 0]
            residual *= 1 / np.where(length > 0, length, np.inf)
            vector, before = residual, length * vector
    nodes, axes = np.linalg.eigh(matrix)
    return centre + nodes, axes[:, 0] ** 2
