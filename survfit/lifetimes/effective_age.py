"""The age at which a hazard reaches a given level: the effective age."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import Gompertz

_STRIDES = np.geomspace(1e-4, 1e4, 161)


class Trend:
    """A lifetime's log hazard, as a curve that can be inverted.

    A table's hazard jumps at each birthday. Its trend joins the intervals' mean hazards, at their
    middles, by straight lines on the log scale.
    """

    def __init__(self, lifetime: Lifetime) -> None:
        self.lifetime, self.knots = lifetime, np.empty(0)
        edges = lifetime._breaks[lifetime._breaks >= lifetime._start]
        if edges.size > 2 and not lifetime._batch:
            widths = np.diff(edges)
            logs = np.log(lifetime._cumhaz(edges[:-1], widths) / widths)
            usable = np.isfinite(logs)
            self.knots, self._logs = (edges[:-1] + widths / 2)[usable], logs[usable]
            self._joined = edges[-1] + widths[-1] / 2
        self.tabular = self.knots.size > 1

    def __call__(self, time: Array, lifetime: Lifetime | None = None) -> Array:
        own = (lifetime or self.lifetime)._log_hazard
        if not self.tabular:
            return own(time)
        knots, logs, last = self.knots, self._logs, own(np.array(self._joined))
        first_slope = (logs[1] - logs[0]) / (knots[1] - knots[0])
        inside = np.interp(
            time, [*knots, self._joined], [*logs, last if np.isfinite(last) else logs[-1]]
        )
        inside = inside + first_slope * np.minimum(time - knots[0], 0)
        return np.where((time > self._joined) & np.isfinite(last), own(time), inside)

    def rises_at(self, age: Array) -> Array:
        """Whether it rises about each age. A table is judged over a few years, past its noise."""
        reach = 2.5 if self.tabular else 1e-4 * np.maximum(age, 1e-3)
        return self(age + reach) > self(np.maximum(age - reach, self.lifetime._start))

    def years_to(self, age: Array, log_ratio: Array) -> Array:
        """The nearest Δ, on the side that the ratio points to, with h(age + Δ) = ratio · h(age).

        It is inf or -inf where the hazard never gets there.
        """
        if isinstance(self.lifetime, Gompertz):
            years = log_ratio / np.maximum(self.lifetime.b, 0) + np.zeros_like(age)
            return np.where(log_ratio == 0, 0, years)
        return numerics.elementwise_over(self._solve, self.lifetime, age, log_ratio, chunk=2048)

    def _solve(self, run: Lifetime, age: Array, log_ratio: Array) -> Array:
        target, older = self(age, run) + log_ratio, log_ratio >= 0
        span, reach = age - run._start, np.maximum(age, 1) * _STRIDES[:, None]
        distances = np.where(older, reach, span * -np.expm1(-_STRIDES[:, None]))
        at_knots = np.clip(
            (self.knots[:, None] - age) * np.sign(log_ratio), 0, np.where(older, np.inf, span)
        )
        distances = np.sort(np.vstack([np.zeros_like(age), distances, at_knots]), axis=0)
        side = np.where(older, 1, -1)
        passed = side * (self(age + side * distances, run) - target) >= 0
        first, columns = np.maximum(passed.argmax(axis=0), 1), np.arange(age.size)

        def gap(distance: Array, owner: Array) -> Array:
            reached = self(age[owner] + side[owner] * distance, run._select(age.shape, (owner,)))
            return np.clip(side[owner] * (reached - target[owner]), -50, 50)

        found = numerics.find_root(gap, distances[first - 1, columns], distances[first, columns])
        return np.where(log_ratio == 0, 0, side * np.where(passed.any(axis=0), found, np.inf))


def anchor_rate(lifetime: Lifetime) -> Callable[[Array], Array]:
    """The death rate at an age: a law's hazard, or the mx of a table's interval."""
    edges = lifetime._breaks
    if edges.size < 2:
        return lambda age: np.exp(lifetime._log_hazard(age))

    def central_rate(age: Array) -> Array:
        place = np.clip(np.searchsorted(edges, age, side="right") - 1, 0, edges.size - 2)
        start, width = edges[place], np.diff(edges)[place]
        mx = -np.expm1(-lifetime._cumhaz(start, width)) / lifetime._restricted_mean(start, width)
        return np.where(
            (age >= edges[0]) & (age < edges[-1]), mx, np.exp(lifetime._log_hazard(age))
        )

    return central_rate
