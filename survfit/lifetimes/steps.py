"""Survival curves that fall in steps, as Kaplan-Meier's and Cox's do."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from survfit._ties import snapped
from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index

# The jump that takes a curve to zero. It is finite so that later entrants can start afresh.
INFINITE_JUMP = 1000.0
_CELLS_CHUNK = 2**16
_SWAMPED = 1e-9


def steps_by(steps: Array, time: Array) -> Array:
    """How many steps have come by each time. A death at 0 comes just after everyone was alive."""
    return np.searchsorted(steps, np.where(time == 0, -1, snapped(time, steps)), side="right")


class StepCurve(Lifetime):
    """Curves on shared `times`, whose cumulative hazards rise by the rows of `jumps`.

    Each lifetime is the curve numbered by `row`, with its hazard times `ratio`. A curve stays level
    after its last step, but is known only up to its entry in `last`, unless it has reached zero.
    """

    _stepped = True
    _ahead: Array | None = None

    def __init__(
        self, times: Array, jumps: Array, last: Array, row: Array, ratio: Array | None = None
    ) -> None:
        self._breaks = self._times = np.maximum(times, 1e-300)
        self._levels = np.pad(np.cumsum(jumps, axis=1), ((0, 0), (1, 0)))
        # Where early jumps swamp later ones, those are summed from the far end.
        if np.any((jumps > 0) & (jumps < _SWAMPED * self._levels[:, :-1])):
            self._ahead = np.pad(np.cumsum(jumps[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self._curve_ends = np.full(len(jumps), np.inf)
        for curve in np.flatnonzero(self._levels[:, -1] >= INFINITE_JUMP):
            final = np.flatnonzero(jumps[curve])[-1]
            if jumps[curve, final] >= INFINITE_JUMP:
                self._curve_ends[curve] = times[final]
        self._curves_known = np.where(self._curve_ends < np.inf, np.inf, last)
        self._choose(row, ratio)

    def _choose(self, row: Array, ratio: Array | None) -> None:
        self._row, self._ratio = row, ratio
        self._batch = np.broadcast_shapes(np.shape(row), () if ratio is None else np.shape(ratio))
        self._end, self._observed_until = self._curve_ends[row], self._curves_known[row]

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = copy.copy(self)
        ratio = None if self._ratio is None else select(self._ratio, shape, index)
        chosen._choose(select(self._row, shape, index), ratio)
        return chosen

    def _scaled(self, ratio: Array) -> Lifetime:
        scaled = copy.copy(self)
        scaled._choose(self._row, ratio * self._factor)
        return scaled

    @property
    def _factor(self) -> Array:
        return np.ones(()) if self._ratio is None else self._ratio

    def _passed(self, time: Array) -> Array:
        return steps_by(self._times, time)

    def _rise(self, row: Array, start: Array, stop: Array) -> Array:
        """The sum of a curve's jumps between two counts of steps."""
        before = self._levels[row, start]
        rise = self._levels[row, stop] - before
        if self._ahead is None:
            return rise
        after = self._ahead[row, stop]
        return np.where(after < before, self._ahead[row, start] - after, rise)

    def _log_hazard(self, time: Array) -> Array:
        return np.full(np.broadcast_shapes(self._batch, time.shape), -np.inf)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        until = age + wait
        rise = self._rise(self._row, self._passed(age), self._passed(until))
        rise = np.where(rise > 0.99 * INFINITE_JUMP, np.inf, rise)
        return np.where(np.isnan(until), np.nan, rise) * self._factor

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        """The first step that reaches the level, by bisection in every curve at once."""
        start = self._passed(age)
        goal = np.minimum(cumhaz / self._factor * (1 - 1e-10), 0.99 * INFINITE_JUMP)
        goal = goal + 0 * self._levels[self._row, start]
        low = np.broadcast_to(start, goal.shape)
        high = np.full(goal.shape, self._times.size + 1)
        for _ in range((self._times.size + 1).bit_length()):
            middle = (low + high) // 2
            reached = self._rise(self._row, start, middle) >= goal
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        wait = np.append(self._times, np.inf)[np.maximum(high - 1, 0)] - age
        return np.where(np.isnan(goal + age), np.nan, np.where(cumhaz == 0, 0, wait))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        top = self._times[-1]
        within = np.clip(top - age, 0, horizon)
        if self._ratio is None:
            years = self._from_sums(age, within)
        else:
            spans = np.broadcast_shapes(np.shape(self._row), age.shape, within.shape)
            years = numerics.across_ratios(
                lambda r: self._summed(age, within, r), self._ratio, spans
            )
        alive = np.exp(-self._cumhaz(age, within))
        return years + np.where(alive == 0, 0, alive * (horizon - within))

    @cached_property
    def _years_after_step(self) -> Array:
        """The time lived up to the last step by those alive just after each one."""
        logs = np.log(np.diff(self._times)) - self._levels[:, 1:-1]
        sums = np.logaddexp.accumulate(logs[:, ::-1], axis=1)[:, ::-1]
        return np.pad(np.exp(sums + self._levels[:, 1:-1]), ((0, 0), (0, 1)))

    def _from_sums(self, age: Array, within: Array) -> Array:
        def to_last_step(time: Array) -> Array:
            step = np.minimum(self._passed(time), self._times.size - 1)
            jump = self._levels[self._row, step + 1] - self._levels[self._row, step]
            return (
                self._times[step] - time + np.exp(-jump) * self._years_after_step[self._row, step]
            )

        beyond = np.exp(-self._cumhaz(age, within)) * to_last_step(age + within)
        return np.clip(to_last_step(age) - beyond, 0, within)

    def _summed(self, age: Array, within: Array, ratio: Array) -> Array:
        """Σ width · survival over the steps in reach."""
        shape = np.broadcast_shapes(np.shape(self._row), age.shape, within.shape, ratio.shape)
        row, age, within, _ = np.broadcast_arrays(self._row, age, within, np.ones([1] * len(shape)))
        # The ratios that meet the same stretch of the same curve go side by side.
        axes = np.argsort(np.array(row.shape) == 1, kind="stable")
        arranged = np.broadcast_to(ratio, shape).transpose(axes)
        if not arranged.size:
            return np.zeros(shape)
        ratios = -arranged.reshape(row.size, -1, 1)
        first = int(self._passed(np.nanmin(age, initial=np.inf)))
        last = int(self._passed(np.nanmax(age + within, initial=0)))
        edges = np.concatenate([[-np.inf], self._times, [np.inf]])[first : last + 2]
        flat = [np.ravel(each) for each in (row, age, age + within)]
        years, steps = np.empty(ratios.shape), np.arange(first, last + 1)
        across = max(1, _CELLS_CHUNK // max(1, edges.size))
        step = max(1, across // ratios.shape[1])
        for at in range(0, row.size, step):
            run = slice(at, at + step)
            rows, start, end = (each[run] for each in flat)
            rise = self._rise(rows[:, None], self._passed(start)[:, None], steps)
            rise = np.maximum(rise, 0)[:, None]
            widths = np.diff(np.clip(edges, start[:, None], end[:, None]), axis=1)[..., None]
            for left in range(0, ratios.shape[1], across):
                logs = ratios[run, left : left + across] * rise
                years[run, left : left + across] = np.exp(logs, out=logs) @ widths
        return years.reshape(arranged.shape).transpose(np.argsort(axes)) + 0 * within

    def __repr__(self) -> str:
        count = f"{np.prod(self._batch):,} step curves" if self._batch else "A step curve"
        return f"<{count}, with the last step at {self._times[-1]:g}>"
