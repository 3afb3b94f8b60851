"""Brookmeyer and Crowley's limits of a step curve's quantile.

They are the first times at which the lower and the upper log(-log) limit of survival fall to 1 - q.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from survfit._validation import Array, Numbers

METHOD = "Brookmeyer and Crowley's, from the log(-log) limits of survival"

# From places among the steps, as trials by outputs, to the cumulative hazard of each output there,
# and the standard error of its log.
Band: TypeAlias = Callable[[Array], tuple[Array, Array]]


def first_steps(
    band: Band, goal: Array, z: Numbers, first: Array, stop: Array, tries: int
) -> Array:
    """For each limit and output, the first step in [first, stop) that reaches `goal`, or `stop`.

    A limit of survival need not fall steadily, so no bisection will do. Each round tries so many
    evenly spaced steps, which for most curves is all of them, and keeps the stretch with the first
    that reached.
    """
    low, high = np.tile(first, (2, 1)), np.tile(stop, (2, 1))
    sides, outputs = np.array([1, -1])[:, None, None] * z, np.arange(goal.size)
    while (open_ := low < high).any():
        count = min(tries, int((high - low).max()))
        trials = np.arange(count)[:, None] * (high - low - 1)[:, None]
        places = low[:, None] + trials // max(1, count - 1)
        places = np.where(open_[:, None], places, 0)
        alike = np.array_equal(places[0], places[1])
        cumhaz, error = (
            each.reshape(-1, count, goal.size)
            for each in band(places[0] if alike else places.reshape(-1, goal.size))
        )
        # Where survival is 0, its lower limit is 0 and its upper is unknown.
        limit = np.where(cumhaz == np.inf, sides * np.inf, cumhaz * np.exp(sides * error))
        reached = limit >= goal * (1 - 1e-10)
        for side, hit in enumerate(reached):
            found, at = hit.any(axis=0), hit.argmax(axis=0)
            missed = places[side, np.where(found, at - 1, -1), outputs]
            low[side] = np.where(open_[side] & ~(found & (at == 0)), missed + 1, low[side])
            high[side] = np.where(open_[side] & found, places[side, at, outputs], high[side])
    return high
