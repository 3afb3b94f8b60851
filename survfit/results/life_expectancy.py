"""`LifeExpectancyResult`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from survfit._pickling import public
from survfit._validation import Array
from survfit.results.description import Description
from survfit.results.estimate import Estimate
from survfit.uncertainty.record import Intervals


@public
class LifeExpectancyResult(Estimate):
    """Remaining life expectancies or restricted means, with their intervals.

    Attributes
    ----------
    extrapolated : ndarray
        The share of each estimate that lies past the last observed time, and so rests on the model.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> result = model.life_expectancy({"drug": ["ddC", "ddI"]})
    >>> result.estimate.round(1), result.extrapolated.round(2)
    (array([25.1, 21.5]), array([0.35, 0.29]))
    """

    def __init__(
        self, description: Description, intervals: Intervals, observed: Array | None
    ) -> None:
        # `observed` is the part of each estimate that lies within the data, if there are data.
        self.extrapolated = np.full(len(intervals.estimate), np.nan)
        if observed is not None:
            shares = share_beyond(observed, intervals.estimate)
            description = replace(description, extra={"extrapolated": shares, **description.extra})
        super().__init__(description, intervals)


def share_beyond(observed: Array, whole: Array) -> Array:
    """The share of each expectancy that is not `observed`."""
    within = np.divide(observed, whole, np.ones(whole.size), where=whole != 0)
    return np.where(within > 1 - 1e-10, 0, 1 - within)


def extrapolation_warnings(observed: Array, whole: Array) -> list[str]:
    """The warning about means that lie mostly past the data. An infinite one has its own."""
    if not np.any(np.isfinite(whole) & (whole > 2 * observed * (1 + 1e-9))):
        return []
    return [
        "More than half of a mean lies past the end of follow-up, where it rests on the model's "
        "shape alone. Restrict it with `until`, or see how far other models agree."
    ]


def expectancy_title(until: object) -> str:
    return "Remaining life expectancy" if until is None else "Restricted mean of the remaining time"
