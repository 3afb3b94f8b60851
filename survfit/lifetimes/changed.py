"""Lifetimes made from other lifetimes."""

from __future__ import annotations

import numpy as np

from survfit._numbers import Array
from survfit.lifetimes.base import Index, Lifetime, select


class Residual(Lifetime):
    """The time that remains to those alive at `age`, on a clock that starts there."""

    def __init__(self, base: Lifetime, age: Array) -> None:
        self._base, self._origin = base, age
        self._batch = np.broadcast_shapes(base._batch, np.shape(age))
        self._cost = base._cost
        if np.any(np.isfinite(base._end)):
            self._end = base._end - age
        if np.size(age) == 1:
            self._breaks = base._breaks - np.ravel(age)

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(self._origin + time)

    def _accrued(self, age: Array, wait: Array) -> Array:
        return self._base._accrued(self._origin + age, wait)

    def _remaining(self, age: Array, horizon: Array) -> Array:
        return self._base._remaining(self._origin + age, horizon)

    def _wait(self, age: Array, accrued: Array) -> Array:
        return self._base._wait(self._origin + age, accrued)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        return Residual(self._base._select(shape, index), select(self._origin, shape, index))
