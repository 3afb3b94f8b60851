"""Harrell's concordance, over pairs who were at risk together, in n log n time."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.cohorts.spells import Spells
from survfit.errors import InputError
from survfit.likelihood.risk_sets import ranked

_TIED = 1e-8  # As in scikit-survival.


def concordance(
    spells: Spells, risk: Array, weights: Array | None = None, strata: Array | None = None
) -> float:
    """The share of comparable pairs in which the one who died first had the higher risk.

    A death is compared with everyone who had entered before it and is known to have outlived it.
    """
    entry, lower, upper = spells
    weights = np.ones(risk.size) if weights is None else weights
    died = upper < np.inf
    # Twice the rank of a time is the moment itself. One more is just after it.
    ranks = ranked(entry, lower, upper[died])[1].astype(np.intp)
    entered, seen, deaths = np.split(2 * ranks, [risk.size, 2 * risk.size])
    outlived = ~died
    outlived[died] = deaths > seen[died]
    seen = seen + outlived
    entered = np.minimum(np.where(entry > 0, entered + 1, 0), seen)
    if strata is not None:  # Each gets a stretch of time to itself.
        start = strata * (2 * ranks.max() + 3)
        moments = np.concatenate([entered + start, seen + start, deaths + start[died]])
        moments = np.unique(moments, return_inverse=True)[1]
        entered, seen, deaths = np.split(moments, [risk.size, 2 * risk.size])

    order = np.argsort(risk)
    tied = _TIED * min(1, np.abs(risk).max())  # A risk may be a time, in a unit that makes it tiny.
    cuts = np.searchsorted(
        risk[order], [risk[died] - tied, np.nextafter(risk[died] + tied, np.inf)]
    )
    cuts = np.vstack([cuts, np.full(deaths.size, risk.size)])
    totals = _weight_above(seen[order], weights[order], cuts, deaths)
    if entered.any():
        totals -= _weight_above(entered[order], weights[order], cuts, deaths)
    lower_risk, not_higher, comparable = totals @ weights[died]
    if comparable <= 1e-12 * weights.mean() ** 2:
        raise InputError(
            "No pair of rows can be compared: that needs a death that another outlives."
        )
    return float((lower_risk + not_higher) / (2 * comparable))


def _weight_above(values: Array, weights: Array, ends: Array, bounds: Array) -> Array:
    """The weight of `values[:end]` above each bound, by walking a wavelet matrix bit by bit."""
    starts, total = np.zeros_like(ends), np.zeros(ends.shape)
    for bit in reversed(range(int(max(values.max(), bounds.max(initial=0))).bit_length())):
        ones = (values >> bit & 1).astype(bool)
        ones_before = np.concatenate([[0], np.cumsum(ones)])
        weight_before = np.concatenate([[0], np.cumsum(weights * ones)])
        follow_ones = (bounds >> bit & 1).astype(bool)
        total += ~follow_ones * (weight_before[ends] - weight_before[starts])
        zeros = values.size - ones_before[-1]
        starts, ends = (
            np.where(follow_ones, zeros + ones_before[edge], edge - ones_before[edge])
            for edge in (starts, ends)
        )
        order = np.argsort(ones, kind="stable")
        values, weights = values[order], weights[order]
    return total
