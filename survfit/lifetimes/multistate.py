"""The time to death of people who move between states, each move with a hazard of its own."""

from __future__ import annotations

import copy
import functools
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.states import Course, Scenario, States

_ROWS_CHUNK = 2**16


class MultiStateLifetime(Lifetime):
    """`hazards` has a lifetime for each move of `states`. People are in their start at `origin`.

    A subclass solves Kolmogorov's forward equations, dP/dt = P A(t), in `_advance`.
    """

    def __init__(self, states: States, hazards: Sequence[Lifetime], origin: float = 0.0) -> None:
        self.states = states
        self._start = origin if states.living > 1 else 0.0
        self._hold(hazards, np.array(self._start))

    def _hold(self, hazards: Sequence[Lifetime], origin: Array) -> None:
        """Take these hazards, and all that follows from them."""
        self._hazards, self._origin = hazards, origin
        self._batch = np.broadcast_shapes(origin.shape, *(each._batch for each in hazards))

    @abstractmethod
    def _advance(self, shares: Array, age: Array, wait: Array, force: float) -> Course:
        """From the `shares` of the living states at `age`. All have the axes of the result."""

    def _select(self, shape: tuple[int, ...], index: Index) -> Self:
        chosen = copy.copy(self)
        hazards = [each._select(shape, index) for each in self._hazards]
        chosen._hold(hazards, select(self._origin, shape, index))
        return chosen

    def _starting_at(self, age: Array) -> Self:
        if self.states.living == 1:
            return self
        started = copy.copy(self)
        started._start = float(age) if age.ndim == 0 else self._start
        started._hold(self._hazards, age)
        return started

    def under(self, scenario: Scenario) -> Self:
        """With another start, or without some moves."""
        changed, by_move = copy.copy(self), dict(zip(self.states.moves, self._hazards, strict=True))
        changed.states = self.states.under(scenario)
        changed._hold([by_move[move] for move in changed.states.moves], self._origin)
        return changed

    def follow(self, age: Array, wait: Array, force: float = 0.0) -> Course:
        """What becomes of those alive at `age` in the next `wait`. `force` discounts the years."""
        shape = np.broadcast_shapes(self._batch, np.shape(age), np.shape(wait))
        if np.prod(shape) > _ROWS_CHUNK and shape[-1] > _ROWS_CHUNK // 8:
            return self._in_runs(shape, age, wait, force)
        age, wait = (
            np.reshape(each, (1,) * (len(shape) - np.ndim(each)) + np.shape(each))
            for each in (age, wait)
        )
        shares, missing = self._shares_at(age), np.isnan(age + wait)
        for each in self._hazards:
            missing = missing | np.isnan(each._cumhaz(np.zeros(()), np.array(np.inf)))
        missing = missing | np.isnan(shares[0])
        found = self._advance(shares, np.nan_to_num(age), np.where(wait > 0, wait, 0), force)
        return Course(*(np.where(missing, np.nan, each) for each in found))

    def _in_runs(self, shape: tuple[int, ...], age: Array, wait: Array, force: float) -> Course:
        """To bound the memory."""
        found = np.empty((2, len(self.states.names), *shape))
        for at in range(0, shape[-1], _ROWS_CHUNK // 8):
            run = np.arange(at, min(at + _ROWS_CHUNK // 8, shape[-1]))
            own = (*np.broadcast_shapes(self._batch, (1,))[:-1], shape[-1])
            rows = self._select(own, np.ix_(*map(np.arange, own[:-1]), run))
            times = (x[..., run] if np.shape(x)[-1:] == shape[-1:] else x for x in (age, wait))
            found[..., run] = rows.follow(next(times), next(times), force)
        return Course(*found)

    def _shares_at(self, age: Array) -> Array:
        """Those of the living states, among the people who are alive at `age`."""
        start = self.states.start or self.states.under(Scenario()).start
        if self.states.living == 1 or not np.any(age > self._origin):
            return np.reshape(np.array(start), (-1, *[1] * np.ndim(age)))
        alive = self.follow(self._origin, age - self._origin).occupancy[: self.states.living]
        return alive / alive.sum(axis=0)

    def _by_origin(self, by_move: list[Array]) -> list[Array]:
        """For each living state, the sum over the moves that leave it, which may be none."""
        totals: dict[int, Array] = {}
        for (origin, _), each in zip(self.states.moves, by_move, strict=True):
            totals[origin] = totals[origin] + each if origin in totals else each
        states = range(self.states.living)
        return [totals[k] if k in totals else np.zeros_like(by_move[0]) for k in states]

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        if self.states.living > 1:
            return self._cumhaz_of_shares(age, wait)
        return functools.reduce(np.add, (each._cumhaz(age, wait) for each in self._hazards))

    def _cumhaz_of_shares(self, age: Array, wait: Array) -> Array:
        alive, dead = np.split(self.follow(age, wait).occupancy, [self.states.living])
        alive, dead = alive.sum(axis=0), dead.sum(axis=0)
        return np.where(dead < 0.5, -np.log1p(-dead), -np.log(alive))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return self._annuity(age, horizon, 0.0)

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        return self.follow(age, horizon, force).years[: self.states.living].sum(axis=0)

    def _log_hazard(self, time: Array) -> Array:
        shares, total = self._shares_at(time), np.zeros(self._batch)
        for (origin, to), each in zip(self.states.moves, self._hazards, strict=True):
            rate = shares[origin] * np.exp(each._log_hazard(time))
            total = total + np.where((to < self.states.living) | (shares[origin] == 0), 0, rate)
        return np.log(total)

    def __repr__(self) -> str:
        count = f"{np.prod(self._batch):,} lifetimes" if self._batch else "A lifetime"
        return f"<{count} through the states {', '.join(map(str, self.states.names))}>"
