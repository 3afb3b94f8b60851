"""A hazard ratio for each band of age."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.transformed import Changed


def band_of(cuts: Array, time: Array) -> Array:
    """The number of each time's band. `cuts` has the start of every band but the first."""
    return np.searchsorted(cuts, time, side="right")


class Banded(Changed):
    """The hazard times a ratio that changes at the `cuts`. The bands are the ratios' last axis.

    A step at the very time of a cut is in the band that ends there.
    """

    def __init__(self, base: Lifetime, cuts: Array, ratios: Array, start: float = 0.0) -> None:
        super().__init__(base, ratios[..., 0])
        self._cuts, self._ratios = cuts, ratios
        self._start, self._breaks = max(base._start, start), np.union1d(base._breaks, cuts)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        ratios = select(self._ratios, (*shape, self._cuts.size + 1), index)
        return Banded(self._base._select(shape, index), self._cuts, ratios, self._start)

    def _pieces(self, age: Array, wait: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each band that the waits meet: its ratio, the age on entry, and the time in it."""
        edges = [-np.inf, *self._cuts, np.inf]
        for band, ratio in enumerate(np.moveaxis(self._ratios, -1, 0)):
            before, by_end = (np.clip(edge - age, 0, wait) for edge in edges[band : band + 2])
            if np.any(width := by_end - before):
                yield ratio, np.maximum(age, edges[band]), width

    def _zeros(self, age: Array, wait: Array) -> Array:
        return np.zeros(np.broadcast_shapes(self._batch, np.shape(age), np.shape(wait)))

    def _log_hazard(self, time: Array) -> Array:
        own = band_of(self._cuts, time)[..., None] == np.arange(self._cuts.size + 1)
        return self._base._log_hazard(time) + np.log(np.vecdot(self._ratios, own))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        total = self._zeros(age, wait)
        for ratio, start, width in self._pieces(age, wait):
            total += np.where(width == 0, 0, ratio * self._base._cumhaz(start, width))
        return total

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return self._annuity(age, horizon, 0.0)

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        years, cumhaz = self._zeros(age, horizon), self._zeros(age, horizon)
        for ratio, start, width in self._pieces(age, horizon):
            worth = np.exp(-cumhaz - force * (start - age))
            lived = self._in_band(ratio, start, width, force)
            years += np.where((worth == 0) | (width == 0), 0, worth * lived)
            cumhaz += np.where(width == 0, 0, ratio * self._base._cumhaz(start, width))
        return years

    def _in_band(self, ratio: Array, start: Array, width: Array, force: float) -> Array:
        if not force:
            return self._base._scaled(ratio)._restricted_mean(start, width)
        value = partial(self._discounted, start, width, force)
        if self._base._batch:
            return value(ratio)
        return numerics.across_ratios(value, ratio, np.broadcast(start, width).shape)

    def _discounted(self, start: Array, width: Array, force: float, ratio: Array) -> Array:
        return self._base._scaled(ratio)._annuity(start, width, force)

    def __repr__(self) -> str:
        return f"<{self._base!r} with a hazard ratio for each band of age>"
