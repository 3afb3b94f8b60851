"""A costly average over the cohort, taken by quadrature when it is needed many times."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import laws
from survfit.lifetimes.base import Lifetime
from survfit.prediction.cells import cell_nodes, cells_of
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.quantity import Quantity, ratio_at, rescaled

MIN_ROWS = 128
# Their unrestricted life expectancies cost no more than it does to find the nodes.
QUICK_LAWS = (laws.Exponential, laws.Gompertz, laws.Weibull, laws.LogLogistic, laws.LogNormal)
_COUNTS = (6, 9, 13, 19, 28, 42, 63, 94)
_TOLERANCE = 1e-9
# Cells close in on an average far more slowly.
_DEPTHS, _CELL_TOLERANCE = (1, 2, 3, 4, 5, 6, 8, 10), 1e-4
_CELLS_CHUNK = 2**16

# From the nodes' lifetimes, a slice of the quantity's parts, and the nodes' shares.
Marginal = Callable[[Lifetime, slice, Array], Array]
# From the scores and the shares of some patients, to those of the nodes.
_Rule = Callable[[Array, Array], tuple[Array, Array]]


class Rules(NamedTuple):
    """A rule for the `members` of each group, which gives so many nodes."""

    nodes: int
    by_group: Sequence[_Rule]
    members: Sequence[Array | slice] = ()
    is_rough: bool = False  # Whether replicates must be centred on the exact estimate.

    @property
    def cost(self) -> int:
        return self.nodes * len(self.members)


class Quadrature(NamedTuple):
    """For one average under a model. `sizes` gives the rows' weights in some resamples."""

    model: ModelAtRows
    sizes: Callable[[Array | None], Array]
    marginal: Marginal

    def instead_of(self, exact: Quantity) -> Quantity:
        """The same quantity by quadrature, or the exact one where that would not save much."""
        rules = self.rules_for(exact)
        if rules is None:
            return exact
        found = self.over(rules, exact)
        if not rules.is_rough:
            return found
        return rescaled(found, ratio_at(self.model.estimates.params, exact, found))

    def rules_for(self, exact: Quantity) -> Rules | None:
        """With enough nodes to match the exact estimate, if those are few."""
        params, predictor = self.model.estimates.params[None], self.model.linear_predictor
        assert predictor is not None
        wanted, scores, groups = exact.evaluate(params), predictor.scores(params), predictor.groups
        members: list[Array | slice] = [slice(None)]
        if groups is not None:
            members = [*np.split(np.argsort(groups), np.cumsum(np.unique_counts(groups)[1])[:-1])]
        ladder, tolerance = (_gauss, _TOLERANCE) if len(scores) == 1 else (_cells, _CELL_TOLERANCE)
        for pair in ladder([scores[:, 0, rows] for rows in members]):
            tried, ample = (each._replace(members=members) for each in pair)
            if 4 * ample.cost > exact.cost:
                break
            found = self.over(tried, exact).evaluate(params)
            if np.allclose(found, wanted, tolerance, 0, equal_nan=True):
                return ample
        return None

    def over(self, rules: Rules, exact: Quantity) -> Quantity:
        assert self.model.linear_predictor is not None
        scores, lifetimes, moving, _ = self.model.linear_predictor
        step = max(1, _CELLS_CHUNK // exact.cost)

        def rule(params: Array, weights: Array | None) -> tuple[Array, Array]:
            runs: list[Array] = []
            for at in range(0, len(params), step):
                own = self.sizes(None if weights is None else weights[at : at + step])
                shares, found = own / own.sum(axis=1, keepdims=True), scores(params[at : at + step])
                groups = [
                    _group_rule(each, found[..., rows], shares[:, rows])
                    for each, rows in zip(rules.by_group, rules.members, strict=True)
                ]
                runs.append(np.concatenate(groups, axis=2))
            joined = np.concatenate(runs, axis=1)
            return joined[:-1], joined[-1]

        fitted = self.model.estimates.params[None]
        at_the_fit = rule(fitted, None)

        def function(params: Array, parts: slice, weights: Array | None) -> Array:
            # A step curve has hundreds of parameters that move no score.
            moved = np.any(params[:, moving] != fitted[:, moving], axis=1) | (weights is not None)
            nodes, shares = at_the_fit
            if moved.any():
                nodes, shares = (
                    nodes.repeat(len(params), axis=1),
                    shares.repeat(len(params), axis=0),
                )
                nodes[:, moved], shares[moved] = rule(params[moved], weights)
            return self.marginal(lifetimes(params, nodes, weights), parts, shares[:, None])

        return replace(exact, function=function, cost=rules.cost)


def _gauss(scores: list[Array]) -> Iterator[tuple[Rules, Rules]]:
    """Ever finer rules, each with one for replicates, whose scores may spread more widely."""
    rules = (Rules(n, [partial(_gauss_nodes, n)] * len(scores)) for n in _COUNTS)
    return itertools.pairwise(rules)


def _gauss_nodes(count: int, scores: Array, shares: Array) -> tuple[Array, Array]:
    nodes, own = quadrature_nodes(scores[0], shares, count)
    return nodes[None], own


def _cells(scores: list[Array]) -> Iterator[tuple[Rules, Rules]]:
    """The same for several kinds of score."""
    for depth in _DEPTHS:
        by_group = [partial(cell_nodes, cells_of(each, depth)) for each in scores]
        rules = Rules(2 * len(scores[0]) * 2**depth, by_group, is_rough=True)
        yield rules, rules


def _group_rule(rule: _Rule, scores: Array, shares: Array) -> Array:
    """The nodes of a part of the rows, which a resample may leave out, and then their shares."""
    total = shares.sum(axis=1, keepdims=True)
    nodes, own = rule(scores, np.where(total > 0, shares / total, 0))
    return np.concatenate([nodes, np.broadcast_to(own * total, nodes.shape[1:])[None]])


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
