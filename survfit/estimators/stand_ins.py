"""A costly average over the cohort, taken over a few stand-ins when it is needed many times."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survfit._numbers import Array
from survfit.estimators.predictor import View
from survfit.lifetimes import laws
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.condensing import stand_ins
from survfit.uncertainty.quantity import Quantity

FEWEST_ROWS = 128
# Their unrestricted life expectancies cost no more than it does to find the stand-ins.
QUICK_LAWS = (laws.Exponential, laws.Gompertz, laws.Weibull, laws.LogLogistic, laws.LogNormal)
_COUNTS = (6, 9, 13, 19, 28, 42, 63, 94)
_TOLERANCE = 1e-9
_CELLS_AT_ONCE = 2**16

# From the stand-ins' lifetimes, a slice of the quantity's parts, and the stand-ins' shares.
Pooling = Callable[[Lifetime, slice, Array], Array]


def condensed(
    exact: Quantity, view: View, sizes: Callable[[Array | None], Array], pooling: Pooling
) -> Quantity:
    """The same quantity from stand-ins, or the exact one where they would not save much.

    Enough are taken to match the exact estimate, and half as many again, for replicates whose
    scores spread more widely. `sizes` gives the rows' weights in some resamples.
    """
    params = view.uncertain.params[None]
    wanted = exact.evaluate(params)
    for count, ample in itertools.pairwise(_COUNTS):
        if 4 * ample > exact.cost:
            break
        found = _over(count, exact, view, sizes, pooling).evaluate(params)
        if np.allclose(found, wanted, _TOLERANCE, 0, equal_nan=True):
            return _over(ample, exact, view, sizes, pooling)
    return exact


def _over(
    count: int,
    exact: Quantity,
    view: View,
    sizes: Callable[[Array | None], Array],
    pooling: Pooling,
) -> Quantity:
    assert view.scored is not None
    scores, lifetimes, moving = view.scored
    step = max(1, _CELLS_AT_ONCE // exact.cost)

    def rule(params: Array, weights: Array | None) -> tuple[Array, Array]:
        rules = []
        for at in range(0, len(params), step):
            own = sizes(None if weights is None else weights[at : at + step])
            shares = own / own.sum(axis=1, keepdims=True)
            rules.append(stand_ins(scores(params[at : at + step]), shares, count))
        nodes, shares = np.concatenate(rules, axis=1)
        return nodes, shares

    fitted = view.uncertain.params[None]
    at_the_fit = rule(fitted, None)

    def function(params: Array, parts: slice, weights: Array | None) -> Array:
        # A step curve has hundreds of parameters that move no score.
        still = weights is None and np.all(params[:, moving] == fitted[:, moving])
        nodes, shares = at_the_fit if still else rule(params, weights)
        return pooling(lifetimes(params, nodes, weights), parts, shares[:, None])

    return replace(exact, function=function, cost=count)
