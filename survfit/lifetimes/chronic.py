"""Excess hazards that change with age (Strauss, Vachon and Shavelle 2005)."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from survfit._validation import Array
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.transformed import Changed, log_of_hazard

_NODES, _WEIGHTS = legendre.leggauss(8)


class ProportionalExpectancy(Changed):
    """The hazard h + c / e, whose life expectancy is e / (1 + c) at every age.

    With T = S · e, the years still to be lived, the added hazard is -c d log T. That gives it
    closed forms on any base.
    """

    def _log_hazard(self, time: Array) -> Array:
        added = self._amount / self._base._restricted_mean(time, np.array(np.inf))
        return log_of_hazard(np.exp(self._base._log_hazard(time)), added)

    def _share_left(self, age: Array, wait: Array) -> tuple[Array, Array]:
        """The base's cumulative hazard, and -log of the share of T that is left."""
        forever, cumhaz = np.array(np.inf), self._base._cumhaz(age, wait)
        reached = np.where(cumhaz < np.inf, age + wait, age)
        left = self._base._restricted_mean(reached, forever)
        ratio = left / self._base._restricted_mean(age, forever)
        return cumhaz, np.where(ratio > 0, cumhaz - np.log(ratio), cumhaz)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        cumhaz, used = self._share_left(age, wait)
        return np.where(cumhaz == np.inf, np.inf, np.maximum(cumhaz + self._amount * used, 0))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        power = 1 + self._amount
        whole = self._base._restricted_mean(age, np.array(np.inf)) / power
        return whole * -np.expm1(-power * self._share_left(age, horizon)[1])

    def __repr__(self) -> str:
        return f"<{self._base!r} with its life expectancy times {1 / (1 + self._amount)}>"


class DecliningRisk(Changed):
    """The hazard times exp(decline · (parity - t)) up to the parity age, and unchanged after it.

    By parts, ∫ w dH = w H + decline ∫ w H dt. The last integral is smooth between the base's
    breaks, and is tabulated once.
    """

    def __init__(self, base: Lifetime, decline: Array, parity: float) -> None:
        super().__init__(base, decline)
        self._parity, self._breaks = parity, np.union1d(base._breaks, [parity])
        last = min(parity, float(np.min(base._end)))
        shares = np.union1d(np.linspace(0, 1, 41), 0.025 / 4.0 ** np.arange(8))
        knots = np.union1d(base._start + (last - base._start) * shares, base._breaks)
        self._knots = knots[(knots >= base._start) & (knots <= last)]
        column = self._knots.reshape(-1, *[1] * len(self._batch))
        pieces = self._area(column[:-1], column[1:]).reshape(self._knots.size - 1, -1)
        self._areas = np.pad(np.cumsum(pieces, axis=0), ((1, 0), (0, 0)))
        self._column = np.arange(pieces.shape[1]).reshape(self._batch)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = super()._select(shape, index)
        assert isinstance(chosen, DecliningRisk)
        chosen._column = select(self._column, shape, index)
        return chosen

    def _log_ratio(self, time: Array) -> Array:
        return self._amount * np.maximum(self._parity - time, 0)

    def _weighted(self, time: Array) -> Array:
        return np.exp(self._log_ratio(time)) * self._base._since_start(time)

    def _area(self, low: Array, high: Array) -> Array:
        half = (high - low) / 2
        nodes = zip(_NODES, _WEIGHTS, strict=True)
        return half * sum(
            weight * self._weighted(low + half * (1 + node)) for node, weight in nodes
        )

    def _total(self, time: Array) -> Array:
        place = np.searchsorted(self._knots[1:-1], time, side="right")
        area = self._areas[place, self._column] + self._area(self._knots[place], time)
        return self._weighted(time) + self._amount * area

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(time) + self._log_ratio(time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        last = self._knots[-1]
        before = np.clip(last - age, 0, wait)
        start = np.minimum(age, last)
        early = np.where(before == 0, 0, self._total(start + before) - self._total(start))
        early = np.where((age + before >= self._end) & (before > 0), np.inf, np.maximum(early, 0))
        return early + self._base._cumhaz(np.maximum(age, last), wait - before)

    def __repr__(self) -> str:
        return f"<{self._base!r} with a relative risk that reaches 1 at age {self._parity:g}>"
