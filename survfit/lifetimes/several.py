"""Lifetimes of any kinds, held as one array of them."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index


class Gathered(Lifetime):
    """A lifetime that hands every question to its members."""

    def __init__(self, members: Sequence[Lifetime]) -> None:
        self._members = list(members)
        self._start = max(each._start for each in members)
        self._breaks = functools.reduce(np.union1d, (each._breaks for each in members))
        self._cost = max(each._cost for each in members)
        self._tail_warning = min(filter(None, (x._tail_warning for x in members)), default=None)
        self._stepped = any(each._stepped for each in members)

    @abstractmethod
    def _each(self, method: str, *arguments: Array, **fixed: float) -> Array:
        """The members' answers, laid out as one array."""

    def _log_hazard(self, time: Array) -> Array:
        return self._each("_log_hazard", time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._each("_cumhaz", age, wait)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return self._each("_restricted_mean", age, horizon)

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        return self._each("_annuity", age, horizon, force=force)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return self._each("_inverse_cumhaz", age, cumhaz)


class Several(Gathered):
    """Single lifetimes. `which` numbers the member at each place. By default they form a row."""

    def __init__(self, members: Sequence[Lifetime], which: Array | None = None) -> None:
        super().__init__(members)
        self._which = np.arange(len(members)) if which is None else which
        self._batch = self._which.shape
        self._end, self._observed_until = (
            np.array([getattr(each, name) for each in members])[self._which]
            for name in ("_end", "_observed_until")
        )

    def _each(self, method: str, *arguments: Array, **fixed: float) -> Array:
        which, *given = np.broadcast_arrays(self._which, *arguments)
        values = np.empty(which.shape)
        for number in np.unique(which):
            own = which == number
            answer = getattr(self._members[number], method)
            values[own] = answer(*(each[own] for each in given), **fixed)
        return values

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        which = np.asarray(select(self._which, shape, index))
        return Several(self._members, which) if which.ndim else self._members[int(which)]

    def __repr__(self) -> str:
        return f"<{self._which.size:,} populations, each a mixture of its people's lifetimes>"
