"""One group of a population whose frail groups thin out, while all together keep its mortality."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.banded import band_of
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.tabulated import Tabulated

_TOLERANCE = 1e-8  # Of Newton's last step, whose square is the error that remains.
_MAX_STEPS = 100


class Thinned(Tabulated):
    """The hazard r h / Σ p r, where the shares p are those among the survivors.

    Within a band each group's cumulative hazard is r Λ, and Σ p exp(-r Λ) = exp(-H) gives Λ.
    `shares` are groups by lifetimes, at the origins. `ratios` are groups by lifetimes by bands.
    `group` says which of the groups each lifetime is.
    """

    def __init__(
        self,
        base: Lifetime,
        origins: Array,
        cuts: Array,
        shares: Array,
        ratios: Array,
        group: Array,
    ) -> None:
        super().__init__(base, origins)
        self._breaks, self._knots = np.union1d(base._breaks, cuts), np.append(-np.inf, cuts)
        self._ratios, self._own = ratios, ratios[group, self._row]
        self._shares, self._totals = np.empty(ratios.shape), np.zeros(self._own.shape)
        self._shares[..., 0] = shares
        for band, cut in enumerate(cuts):
            start = np.maximum(self._knots[band], origins)
            common = self._common(np.array(band), start, np.maximum(cut, start))
            self._totals[:, band + 1] = self._totals[:, band] + self._own[:, band] * common
            shares = _survivors(shares, ratios[..., band], np.where(common < np.inf, common, 0))
            self._shares[..., band + 1] = shares

    def _common(self, band: Array, start: Array, stop: Array) -> Array:
        """Λ, from the start of a band."""
        cumhaz = np.where(stop == start, 0, self._base._cumhaz(start, stop - start))
        return _solve(*self._in_band(band), cumhaz)

    def _in_band(self, band: Array) -> tuple[Array, Array]:
        """The shares at its start, and the ratios."""
        place = self._row * self._knots.size + band
        shares, ratios = (x.reshape(len(x), -1) for x in (self._shares, self._ratios))
        return shares.take(place, axis=1), ratios.take(place, axis=1)

    def _within(self, panel: Array, start: Array, stop: Array) -> Array:
        return self._own[self._row, panel] * self._common(panel, start, stop)

    def _log_hazard(self, time: Array) -> Array:
        band = band_of(self._knots[1:], time)
        start = np.maximum(self._knots[band], self._amount)
        common = np.minimum(self._common(band, start, np.maximum(time, start)), 1e300)
        shares, ratios = self._in_band(band)
        mean = np.sum(_survivors(shares, ratios, common) * ratios, axis=0)
        return self._base._log_hazard(time) + np.log(self._own[self._row, band] / mean)

    def __repr__(self) -> str:
        return f"<A group of {self._base!r}, with the shares taken at age {self._start:g}>"


def _above_lowest(shares: Array, ratios: Array) -> tuple[Array, Array]:
    """The lowest ratio that has members, and the others' excess. Its term never underflows."""
    lowest = np.where(shares > 0, ratios, np.inf).min(axis=0)
    return lowest, np.maximum(ratios - lowest, 0)


def _survivors(shares: Array, ratios: Array, common: Array) -> Array:
    alive = shares * np.exp(-_above_lowest(shares, ratios)[1] * common)
    return alive / alive.sum(axis=0)


def _solve(shares: Array, ratios: Array, cumhaz: Array) -> Array:
    """Λ. The pooled hazard is concave in it, so Newton's steps rise to it and never overshoot."""
    lowest, excess = _above_lowest(shares, ratios)
    goal = np.where(cumhaz < 1e300, cumhaz, 0)
    common = goal / np.einsum("k...,k...->...", shares, ratios)
    for _ in range(_MAX_STEPS):
        alive = shares * np.exp(excess * -common)
        total = alive.sum(axis=0)
        slope = lowest + np.einsum("k...,k...->...", alive, excess) / total
        step = (goal - lowest * common + np.log(total)) / slope
        common = common + step
        if not np.any(np.abs(step) > _TOLERANCE * common + 1e-14 / lowest):
            break
    return np.where(goal == 0, cumhaz, np.maximum(common, 0))
