"""The weights by which those who were followed stand in for those who were censored.

People are put in the order of their endings, in which a death comes before a censoring at the same
time. The product-limit curve of censoring, G, is then a running product over them. Weights have a
row for each person, and a column for each resample.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfit._ties import later, starts_of_ties, tolerance_of
from survfit._validation import Array


class Statistic(NamedTuple):
    """A value for each resample.

    Where there is just one, `influence` gives its derivative in each person's weight.
    """

    value: Array
    influence: Callable[[], Array]


class Endings(NamedTuple):
    """How each person's follow-up ended, in order. `order` has the places that they came from.

    `moment` ranks the endings. A `case` is a death of the cause that is predicted.
    """

    order: Array
    time: Array
    moment: Array
    died: Array
    case: Array

    @classmethod
    def of(cls, time: Array, died: Array, case: Array) -> Endings:
        order = np.argsort(time)
        time = time[order]
        starts = starts_of_ties(time, tolerance_of(time))
        moment = 2 * (np.cumsum(starts) - 1) + ~died[order]
        if not starts.all():
            deaths_first = np.argsort(moment, kind="stable")
            time = time[starts][moment // 2]
            order, moment = order[deaths_first], moment[deaths_first]
        return cls(order, time, moment, moment & 1 == 0, case[order])

    def take(self, people: Array) -> Endings:
        return Endings(*(each[people] for each in self))

    def ended_by(self, horizon: float) -> int:
        """How many have ended by then. The rest are known to be alive.

        If nobody is followed further, those are the last to be censored.
        """
        last = np.searchsorted(self.moment, self.moment[-1] | 1)
        return min(
            bisect_left(self.time, True, key=lambda time: bool(later(time, horizon))), int(last)
        )

    def ended_before(self, time: float) -> int:
        return bisect_left(self.time, True, key=lambda own: not later(time, own))


class Censoring:
    """`inverse` is 1 / G just before each ending, and then after the last."""

    def __init__(self, endings: Endings, weights: Array) -> None:
        self.endings, self.weights = endings, weights
        self._at_risk = np.zeros((len(weights) + 1, weights.shape[1]))
        np.cumsum(weights[::-1], axis=0, out=self._at_risk[-2::-1])
        # The last to be censored has nobody to hand their weight on to.
        self._hands_on = ~endings.died[:, None] & (self._at_risk[1:] > 0)
        self.inverse = np.ones(self._at_risk.shape)
        np.divide(self._at_risk[:-1], self._at_risk[1:], out=self.inverse[1:], where=self._hands_on)
        np.cumprod(self.inverse, axis=0, out=self.inverse)

    def influence(self, by_log_inverse: Array) -> Array:
        """What each person's weight does through G, to a value with these derivatives."""
        after = np.cumsum(by_log_inverse[:0:-1], axis=0)[::-1]
        with_own, without = (
            np.divide(after, each, out=np.zeros(after.shape), where=self._hands_on)
            for each in (self._at_risk[:-1], self._at_risk[1:])
        )
        return np.cumsum(with_own - without, axis=0) + without


class AtHorizon:
    """Who is a `case` by a horizon, and the `mass` that each person has there.

    That is their weight times 1 / G(t-) for a death, 1 / G(horizon) for a survivor, and else 0.
    """

    def __init__(self, censoring: Censoring, horizon: float) -> None:
        endings, self.censoring = censoring.endings, censoring
        self.ended = ended = endings.ended_by(horizon)
        self.case = endings.case.copy()
        self.case[ended:] = False
        self._factors = censoring.inverse[:-1] * endings.died[:, None]
        self._factors[ended:] = censoring.inverse[ended]
        self.mass = censoring.weights * self._factors

    def influence(self, by_mass: Array) -> Array:
        """The influence on a value that has these derivatives in the masses."""
        by_log, ended = by_mass * self.mass, self.ended
        by_log_inverse = np.zeros((len(by_log) + 1, by_log.shape[1]))
        by_log_inverse[:ended], by_log_inverse[ended] = by_log[:ended], by_log[ended:].sum(axis=0)
        return by_mass * self._factors + self.censoring.influence(by_log_inverse)

    def mean(self, values: Array) -> Statistic:
        """Of a value for each person, as if nobody had been censored."""
        total = self.mass.sum(axis=0)
        mean = values @ self.mass / total
        return Statistic(mean, lambda: self.influence((values[:, None] - mean) / total))

    def observed(self) -> Statistic:
        """The risk by Kaplan and Meier or, for one cause, by Aalen and Johansen."""
        return self.mean(self.case.astype(float))
