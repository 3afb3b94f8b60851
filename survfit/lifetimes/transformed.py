"""Lifetimes made from other lifetimes."""

from __future__ import annotations

import copy

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index


class Changed(Lifetime):
    """A base lifetime, and one array that says how it is changed."""

    def __init__(self, base: Lifetime, amount: Array) -> None:
        self._base, self._amount = base, amount
        self._batch = np.broadcast_shapes(base._batch, np.shape(amount))
        self._start, self._end, self._breaks = base._start, base._end, base._breaks
        self._cost, self._tail_warning = base._cost, base._tail_warning
        self._observed_until, self._stepped = base._observed_until, base._stepped

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = copy.copy(self)
        chosen._base = self._base._select(shape, index)
        chosen._amount = select(self._amount, shape, index)
        chosen._batch = np.broadcast_shapes(chosen._base._batch, np.shape(chosen._amount))
        chosen._end = select(self._end, shape, index)
        chosen._observed_until = select(self._observed_until, shape, index)
        return chosen

    def _own_breaks(self) -> Array:
        return self._breaks[:, None] if self._breaks.size else self._base._own_breaks()


class Scaled(Changed):
    """The hazard times a ratio."""

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(time) + np.log(self._amount)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._amount * self._base._cumhaz(age, wait)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return self._base._inverse_cumhaz(age, cumhaz / self._amount)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        if self._base._batch:
            return super()._restricted_mean(age, horizon)

        def integral(ratios: Array) -> Array:
            return numerics.integrate(Scaled(self._base, ratios), age, horizon)

        return numerics.across_ratios(integral, self._amount, np.broadcast(age, horizon).shape)

    def _scaled(self, ratio: Array) -> Lifetime:
        return Scaled(self._base, self._amount * ratio)

    def __repr__(self) -> str:
        return f"{self._base!r}.scale_hazard({self._amount})"


class Added(Changed):
    """The hazard plus a constant rate."""

    def _log_hazard(self, time: Array) -> Array:
        return log_of_hazard(np.exp(self._base._log_hazard(time)), self._amount)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        # An endless wait would be inf - inf under a negative rate.
        wait = np.where(self._amount > 0, wait, np.minimum(wait, 1e300))
        return np.maximum(self._base._cumhaz(age, wait) + self._amount * wait, 0)

    def __repr__(self) -> str:
        return f"{self._base!r}.add_hazard({self._amount})"


def log_of_hazard(base: Array, added: Array) -> Array:
    """log(base + added). Only a sum that is negative beyond rounding is NaN."""
    total = base + added
    return np.log(np.where(total > -1e-12 * base, np.maximum(total, 0), np.nan))


def check_not_negative(lifetime: Lifetime) -> None:
    """Refuse a changed hazard that goes below 0, looking on both sides of every break."""
    breaks = lifetime._breaks[lifetime._breaks >= lifetime._start]
    grid = lifetime._start + np.concatenate(
        [[0], np.arange(1, 300) / 2, np.geomspace(1e-6, 1e9, 100)]
    )
    times = np.sort(np.concatenate([grid, breaks, breaks[breaks > lifetime._start] * (1 - 1e-12)]))
    times = times[times < np.max(lifetime._end)]
    for run in np.array_split(times, 1 + times.size * int(np.prod(lifetime._batch)) // 2**20):
        ages = run.reshape(-1, *[1] * len(lifetime._batch))
        wrong = np.isnan(lifetime._log_hazard(ages)) & (lifetime._since_start(ages) < 700)
        negative = wrong.any(axis=tuple(range(1, wrong.ndim)))
        if negative.any():
            raise InputError(
                f"The hazard would go negative at age {run[negative][0]:.4g}. Take off less, "
                "start later with `from_age`, or scale the hazard by a ratio."
            )


class Spliced(Changed):
    """The base's hazard before an age, and another lifetime's from then on."""

    def __init__(self, base: Lifetime, after: Lifetime, at: Array) -> None:
        super().__init__(base, at)
        self._after, self._cost = after, base._cost + after._cost
        self._batch = np.broadcast_shapes(self._batch, after._batch)
        self._end = np.where(at < base._end, np.maximum(after._end, at), base._end)
        # With many switching ages, the quadrature finds each one's kink for itself.
        switches = np.unique(at) if np.size(at) <= 200 else np.empty(0)
        self._breaks = np.unique(np.concatenate([base._breaks, after._breaks, switches]))

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        base, after = self._base._select(shape, index), self._after._select(shape, index)
        return Spliced(base, after, select(self._amount, shape, index))

    def _split(self, age: Array, wait: Array) -> tuple[Array, Array, Array]:
        """The part of a wait before the switch, the age after that, and the part that is left."""
        before = np.clip(self._amount - age, 0, wait)
        return before, np.maximum(age, self._amount), wait - before

    def _log_hazard(self, time: Array) -> Array:
        later = self._after._log_hazard(np.maximum(time, self._amount))
        return np.where(time < self._amount, self._base._log_hazard(time), later)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        before, switch, left = self._split(age, wait)
        return self._base._cumhaz(age, before) + self._after._cumhaz(switch, left)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        before, switch, left = self._split(age, horizon)
        later = self._after._restricted_mean(switch, left)
        if not np.any(before):
            return later + before
        alive = np.exp(-self._base._cumhaz(age, before))
        return self._base._restricted_mean(age, before) + np.where(alive == 0, 0, alive * later)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        before, switch, _ = self._split(age, np.array(np.inf))
        over = cumhaz - self._base._cumhaz(age, before)
        later = before + self._after._inverse_cumhaz(switch, np.maximum(over, 0))
        return np.where(over > 0, later, self._base._inverse_cumhaz(age, cumhaz))

    def __repr__(self) -> str:
        return f"<{self._after!r} from age {self._amount}>"


class Residual(Changed):
    """The time that remains to those alive at an age, on a clock that starts there."""

    def __init__(self, base: Lifetime, age: Array) -> None:
        super().__init__(base, age)
        self._start, self._tail_warning = 0.0, None
        self._observed_until = base._observed_until - age if base._stepped else np.inf
        self._end = base._end - age if np.any(np.isfinite(base._end)) else np.inf
        self._breaks = base._breaks - np.ravel(age) if np.size(age) == 1 else np.empty(0)

    def _own_breaks(self) -> Array:
        return self._base._own_breaks() - self._amount

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(self._amount + time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._base._cumhaz(self._amount + age, wait)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return self._base._restricted_mean(self._amount + age, horizon)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return self._base._inverse_cumhaz(self._amount + age, cumhaz)
