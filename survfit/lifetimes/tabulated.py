"""Changed lifetimes whose hazard depends on the age at which the change began."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Self

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.discount import present_value
from survfit.lifetimes.protocol import Index, LifetimeHooks
from survfit.lifetimes.transformed import Changed

CELLS_CHUNK = 2**19


class Tabulated(Changed):
    """A flat run of lifetimes, each from its own origin, which is its `_amount`.

    A subclass sets the shared `_knots`, and `_totals`: each row's cumulative hazard at them. A
    panel runs from a knot, or from the origin if that is later, up to and including the next knot.
    """

    _knots: Array
    _totals: Array

    def __init__(self, base: Lifetime, origins: Array) -> None:
        super().__init__(base, origins)
        self._row, self._start = np.arange(origins.size), float(origins.min())
        self._steps = _steps_of(base)

    @abstractmethod
    def _within(self, panel: Array, start: Array, stop: Array) -> Array:
        """The cumulative hazard from the start of a panel to a time in it."""

    def _select(self, shape: tuple[int, ...], index: Index) -> Self:
        chosen = super()._select(shape, index)
        assert isinstance(chosen, type(self))
        chosen._row = select(self._row, shape, index)
        chosen._start = float(np.min(chosen._amount, initial=np.inf))
        return chosen

    def _since_origin(self, time: Array) -> Array:
        panel = np.searchsorted(self._knots[1:], time)
        start = np.maximum(self._knots[panel], self._amount)
        before = self._totals[self._row, panel]
        added = self._within(panel, start, np.maximum(time, start))
        return np.where((time <= start) | (before == np.inf), before + 0 * start, before + added)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        reached = self._since_origin(age + wait)
        gained = np.where(reached == np.inf, np.inf, reached - self._since_origin(age))
        return np.where(wait == 0, 0 * age, np.maximum(gained, 0))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        if self._steps is None:
            return super()._restricted_mean(age, horizon)
        return self._annuity(age, horizon, 0.0)

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        if self._steps is None:
            return super()._annuity(age, horizon, force)
        summed, chunk = partial(_summed, self._steps, force), 1 + 2**16 // self._steps.size
        return numerics.elementwise_over(summed, self, age, horizon, chunk=chunk)


def _steps_of(base: Lifetime) -> Array | None:
    """The edges of a curve's level stretches, unless it also falls between its steps."""
    if not base._stepped or base._batch:
        return None
    edges = np.concatenate([[base._start], base._breaks[base._breaks > base._start], [np.inf]])
    inside = edges[:-1] + np.minimum(np.diff(edges) / 2, 1)
    return None if np.any(base._log_hazard(inside) > -np.inf) else edges


def _summed(steps: Array, force: float, run: LifetimeHooks, age: Array, horizon: Array) -> Array:
    first = np.searchsorted(steps[1:], np.nanmin(age, initial=np.inf))
    last = np.searchsorted(steps, np.nanmax(age + horizon, initial=0))
    waits = np.clip(steps[first : max(first, last) + 2, None] - age, 0, horizon)
    alive = np.exp(-run._cumhaz(age, waits[:-1]))
    widths = present_value(waits[:-1], np.diff(waits, axis=0), force)
    return np.where(alive == 0, 0, alive * widths).sum(axis=0)
