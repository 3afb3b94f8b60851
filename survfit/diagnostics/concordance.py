"""Harrell's concordance, over pairs who were at risk together."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.cohorts.spells import Spells
from survfit.diagnostics.pairs import RiskOrder
from survfit.errors import InputError
from survfit.likelihood.risk_sets import ranked

NO_PAIRS = "No pair of rows can be compared: that needs a death that another outlives."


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

    order, rows, column = RiskOrder(risk), np.flatnonzero(died), weights[:, None]
    totals = np.array(order.among_later(seen, column, rows, deaths))
    if entered.any():
        totals -= order.among_later(entered, column, rows, deaths)
    lower_risk, comparable = totals[..., 0] @ weights[died]
    if comparable <= 1e-12 * weights.mean() ** 2:
        raise InputError(NO_PAIRS)
    return float(lower_risk / comparable)
