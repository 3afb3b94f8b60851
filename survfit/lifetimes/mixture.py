"""Populations made of several lifetimes."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from survfit._pickling import public
from survfit._validation import Array, as_floats, common_shape
from survfit.errors import InputError
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.several import Gathered
from survfit.lifetimes.special import log_sum_exp


@public
class Mixture(Lifetime):
    """A population in which each part follows its own lifetime.

    Parameters
    ----------
    lifetimes : list of Lifetime, or Lifetime
        The parts. One lifetime with arrays of parameters is mixed along their last axis.
    weights : array
        The size of each part at the start, on any scale. Later, the frail parts have thinned out.

    Examples
    --------
    >>> sf.Mixture([sf.Exponential(0.1), sf.Exponential(0.05)], [1, 3]).life_expectancy()
    17.5
    """

    def __init__(self, lifetimes: Sequence[Lifetime] | Lifetime, weights: ArrayLike) -> None:
        parts = lifetimes if isinstance(lifetimes, Lifetime) else _SideBySide(lifetimes)
        sizes = as_floats("weights", weights, "finite and zero or more")
        if not parts._batch:
            raise InputError("A mixture needs a list of lifetimes, but got a single one.")
        if sizes.shape[-1:] != parts._batch[-1:]:
            raise InputError(
                f"A mixture of {parts._batch[-1]} lifetimes needs as many weights, "
                f"but got shape {sizes.shape}."
            )
        if np.any(sizes.sum(axis=-1) == 0):
            raise InputError("The weights of a mixture cannot all be 0.")
        common_shape(lifetimes=parts._batch, weights=sizes.shape)
        self._assemble(parts, sizes, parts._start)

    @classmethod
    def _unchecked(cls, parts: Lifetime, sizes: Array, start: float) -> Mixture:
        """Mix the last axis, with the given sizes among those alive at `start`. Unchecked."""
        mixture = cls.__new__(cls)
        mixture._assemble(parts, sizes, start)
        return mixture

    def _assemble(self, parts: Lifetime, sizes: Array, start: float) -> None:
        self._parts, self._start, self._breaks = parts, start, parts._breaks
        self._tail_warning, self._stepped = parts._tail_warning, parts._stepped
        if parts._stepped:
            ends = np.where(sizes > 0, parts._observed_until, np.inf)
            self._observed_until = np.min(ends, axis=-1)
        self._shares = sizes / sizes.sum(axis=-1, keepdims=True)
        *batch, count = np.broadcast_shapes(parts._batch, sizes.shape)
        self._batch, self._cost = tuple(batch), count * parts._cost
        if np.any(np.isfinite(parts._end)):
            self._end = np.max(np.where(sizes > 0, parts._end, 0), axis=-1)

    def _shares_at(self, age: Array) -> Array:
        return shares_at(self._parts, self._shares, self._start, age)

    def _log_hazard(self, time: Array) -> Array:
        hazards = np.exp(self._parts._log_hazard(_across(time)))
        return np.log(average(hazards, self._shares_at(time)))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return pooled_hazard(self._parts._cumhaz(_across(age), _across(wait)), self._shares_at(age))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        years = self._parts._restricted_mean(_across(age), _across(horizon))
        return average(years, self._shares_at(age))

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        years = self._parts._annuity(_across(age), _across(horizon), force)
        return average(years, self._shares_at(age))

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        if self._stepped and self._breaks.size and not isinstance(self._parts, _SideBySide):
            return numerics.first_step(self, age, cumhaz)
        waits = self._parts._inverse_cumhaz(_across(age), _across(cumhaz))
        low, high = np.fmin.reduce(waits, axis=-1), np.fmax.reduce(waits, axis=-1)
        wait = numerics.invert(self, age, cumhaz, low, high)
        # A time just short of a step is tied with it, so a root on the earliest seems to lie below.
        return np.maximum(wait, low) if self._stepped else wait

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        if not self._batch:
            return self
        full = (*shape, self._shares.shape[-1])
        shares = self._shares if self._shares.ndim == 1 else select(self._shares, full, index)
        return self._unchecked(self._parts._select(full, index), shares, self._start)

    def __repr__(self) -> str:
        shares = np.array2string(self._shares, precision=4, threshold=6, separator=", ")
        return f"Mixture({self._parts!r}, weights={shares})"


def mixed_evenly(lifetimes: Sequence[Lifetime]) -> Lifetime:
    """Each is as likely at the start. A single one is itself."""
    return lifetimes[0] if len(lifetimes) == 1 else Mixture(lifetimes, np.ones(len(lifetimes)))


def shares_at(parts: Lifetime, shares: Array, start: float, age: Array) -> Array:
    """Each part's share of those alive at `age`, along a last axis, from its share at `start`."""
    if np.all(age == start):
        return shares + np.zeros((*np.shape(age), 1))
    logs = np.log(shares) - parts._cumhaz(np.asarray(start), _across(age) - start)
    return np.exp(logs - _across(log_sum_exp(logs)))


def average(values: Array, shares: Array) -> Array:
    """Σ share · value over the last axis. A part with no members adds nothing, even if infinite."""
    total = np.einsum("...k,...k->...", values, shares)
    if np.isnan(total).any():
        total = np.where(shares == 0, 0, values * shares).sum(axis=-1)
    return total


def pooled_hazard(cumhaz: Array, shares: Array) -> Array:
    """-log Σ share · exp(-cumhaz) over the last axis, exact at both extremes."""
    dead = average(-np.expm1(-cumhaz), shares)
    if np.all(dead < 0.999):
        return -np.log1p(-dead)
    logs = np.where(shares == 0, -np.inf, np.log(shares) - cumhaz)
    return np.where(dead < 0.999, -np.log1p(-dead), -log_sum_exp(logs))


def _across(values: Array) -> Array:
    return np.asarray(values)[..., None]


class _SideBySide(Gathered):
    """Lifetimes of any kinds as one, along a new last axis. Only a mixture uses it."""

    def __init__(self, lifetimes: Sequence[Lifetime]) -> None:
        members = list(lifetimes)
        if not members or not all(isinstance(each, Lifetime) for each in members):
            raise InputError("A mixture needs a list of lifetimes, such as laws or life tables.")
        super().__init__(members)
        self._measure()

    def _measure(self) -> None:
        shapes = {f"lifetime {place}": each._batch for place, each in enumerate(self._members)}
        self._batch = (*common_shape(**shapes), len(self._members))
        self._end, self._observed_until = (
            np.stack(np.broadcast_arrays(*(getattr(each, name) for each in self._members)), axis=-1)
            for name in ("_end", "_observed_until")
        )

    def _each(self, method: str, *arguments: Array, **fixed: float) -> Array:
        shared = [values[..., 0] if np.ndim(values) else values for values in arguments]
        results = [getattr(each, method)(*shared, **fixed) for each in self._members]
        return np.stack(np.broadcast_arrays(*results), axis=-1)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = copy.copy(self)
        chosen._members = [each._select(shape[:-1], index) for each in self._members]
        chosen._measure()
        return chosen

    def __repr__(self) -> str:
        return repr(self._members)
