"""The lifetime behind a life table: intervals of age, then a law for the tail."""

from __future__ import annotations

import copy

import numpy as np
from scipy import special

from survfit._validation import Array
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index


def mean_fraction(tilt: Array) -> Array:
    """The mean of s on (0, 1), under a density in proportion to exp(tilt · s)."""
    series = 0.5 + tilt / 12 - tilt**3 / 720 + tilt**5 / 30240
    return np.where(np.abs(tilt) < 0.03, series, -1 / np.expm1(-tilt) - 1 / tilt)


def tilt_for(fraction: Array) -> Array:
    """The inverse of `mean_fraction`, by Newton's method from a close rational start."""
    centred = np.clip(2 * fraction - 1, -1 + 1e-9, 1 - 1e-9)
    tilt = 2 * centred * (3 - centred**2) / (1 - centred**2)
    for _ in range(5):
        slope = np.where(np.abs(tilt) < 1e-3, 1 / 12, tilt**-2.0 - (2 * np.sinh(tilt / 2)) ** -2.0)
        tilt = tilt - (mean_fraction(tilt) - (1 + centred) / 2) / slope
    return tilt


def harmonic_fraction(cumhaz: Array) -> Array:
    """The mean fraction of an interval that those who die in it live, under Balducci's rule."""
    return np.where(cumhaz > 0, mean_fraction(cumhaz) * cumhaz / np.expm1(cumhaz), 0.5)


def _dead_by(fraction: Array, tilt: Array) -> Array:
    """The share of an interval's deaths that fall within its first `fraction`."""
    size = -np.abs(tilt)
    early = fraction * special.exprel(size * fraction) / special.exprel(size)
    return early * np.exp(np.maximum(tilt, 0) * (fraction - 1))


def _at(shapes: Array, row: Array, place: Array) -> Array:
    return shapes[place] if shapes.ndim == 1 else shapes[row, place]


class Piecewise(Lifetime):
    """Intervals between `edges`, over which the hazard adds up to `cumhaz`.

    Within one, deaths have a density in proportion to exp(tilt · s): 0 is uniform, and -cumhaz is
    a constant force. A `harmonic` interval follows Balducci's rule instead. Without a `tail`, the
    last interval's `cumhaz` is infinite. A matrix of `cumhaz` is a column of lifetimes, which
    share their `tilt` and `harmonic` unless those are matrices too.
    """

    def __init__(
        self, edges: Array, cumhaz: Array, tilt: Array, harmonic: Array, tail: Lifetime | None
    ) -> None:
        self._edges, self._widths = edges, np.diff(edges)
        self._interval_cumhaz, self._tilt, self._harmonic = np.atleast_2d(cumhaz), tilt, harmonic
        self._tail, self._start, self._breaks = tail, float(edges[0]), edges
        self._end = np.inf if tail else float(edges[-1])
        self._row = np.arange(len(cumhaz))[:, None] if cumhaz.ndim == 2 else np.zeros((), int)
        self._batch = self._row.shape
        self._cumulative = np.pad(np.cumsum(self._interval_cumhaz, axis=1), ((0, 0), (1, 0)))

        rows, places = np.arange(len(self._interval_cumhaz))[:, None], np.arange(len(self._widths))
        self._lived = self._years_left(rows, places, np.zeros(()))
        self._expectancy = np.zeros_like(self._cumulative)
        if tail:
            self._expectancy[:, -1] = tail._restricted_mean(edges[-1:], np.array(np.inf)).ravel()
        for place in reversed(range(len(self._widths))):
            onward = np.exp(-self._interval_cumhaz[:, place]) * self._expectancy[:, place + 1]
            self._expectancy[:, place] = self._lived[:, place] + onward

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        if not self._batch:
            return self
        chosen = copy.copy(self)
        chosen._row = select(self._row, shape, index)
        chosen._batch = chosen._row.shape
        chosen._tail = self._tail and self._tail._select(shape, index)
        return chosen

    def _fractions(self) -> Array:
        """The share of each interval that is lived by those who die in it."""
        return np.where(
            self._harmonic, harmonic_fraction(self._interval_cumhaz[0]), mean_fraction(self._tilt)
        )

    def _locate(self, time: Array) -> tuple[Array, Array]:
        """The interval of each time, and the fraction of it that has passed."""
        place = np.searchsorted(self._edges[1:-1], time, side="right")
        return place, np.clip((time - self._edges[place]) / self._widths[place], 0, 1)

    def _within(self, row: Array, place: Array, fraction: Array) -> Array:
        """The cumulative hazard since the start of the interval."""
        cumhaz, tilt = self._interval_cumhaz[row, place], _at(self._tilt, row, place)
        dying = -np.expm1(-cumhaz)
        dead = dying * _dead_by(fraction, tilt)
        within = -np.log1p(-dead)
        if np.any(dead > 0.99):
            alive = np.exp(-cumhaz) + dying * _dead_by(1 - fraction, -tilt)
            within = np.where(dead > 0.99, -np.log(alive), within)
        if self._harmonic.any():
            within = np.where(
                _at(self._harmonic, row, place), np.log1p(fraction * np.expm1(cumhaz)), within
            )
        return within

    def _years_left(self, row: Array, place: Array, fraction: Array) -> Array:
        """The time lived in the rest of the interval, for each person alive at its start."""
        cumhaz, tilt, rest = (
            self._interval_cumhaz[row, place],
            _at(self._tilt, row, place),
            1 - fraction,
        )
        dying = -np.expm1(-cumhaz) * _dead_by(rest, -tilt)
        share = rest * (np.exp(-cumhaz) + dying * mean_fraction(tilt * rest))
        if self._harmonic.any():
            odds = np.expm1(cumhaz)
            share = np.where(
                _at(self._harmonic, row, place), (cumhaz - np.log1p(fraction * odds)) / odds, share
            )
        return self._widths[place] * share

    def _body(self, time: Array) -> Array:
        place, fraction = self._locate(time)
        return self._cumulative[self._row, place] + self._within(self._row, place, fraction)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        last, until = self._edges[-1], age + wait
        if not self._tail:
            cumhaz = np.where(until >= last, np.inf, self._body(until) - self._body(age))
            return np.where((wait == 0) & (age >= last), 0, np.maximum(cumhaz, 0))
        cumhaz = np.maximum(self._body(until) - self._body(age), 0)
        if not np.any(until > last):
            return cumhaz
        beyond = np.maximum(wait - np.maximum(last - age, 0), 0)
        return cumhaz + self._tail._cumhaz(np.maximum(age, last), beyond)

    def _log_hazard(self, time: Array) -> Array:
        place, fraction = self._locate(time)
        cumhaz, tilt = self._interval_cumhaz[self._row, place], _at(self._tilt, self._row, place)
        within = self._within(self._row, place, fraction)
        density = tilt * fraction - np.maximum(tilt, 0) - np.log(special.exprel(-np.abs(tilt)))
        log_dying = np.log(-np.expm1(-cumhaz))
        harmonic = _at(self._harmonic, self._row, place)
        inside = log_dying + np.where(harmonic, cumhaz - within, density + within)
        last = self._edges[-1]
        beyond = self._tail._log_hazard(np.maximum(time, last)) if self._tail else np.inf
        return np.where(time >= last, beyond, inside - np.log(self._widths[place]))

    def _complete(self, age: Array) -> Array:
        row, (place, fraction), last = self._row, self._locate(age), self._edges[-1]
        onward = np.exp(-self._interval_cumhaz[row, place]) * self._expectancy[row, place + 1]
        years = self._years_left(row, place, fraction) + onward
        years = years * np.exp(self._within(row, place, fraction))
        late = (age > last) & (age < np.inf)
        if self._tail and late.any():
            tail = self._tail._restricted_mean(np.where(late, age, np.nan), np.array(np.inf))
            return np.where(late, tail, years)
        return np.where(age >= self._end, 0, years)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        if np.all(horizon == np.inf):
            return self._complete(age) + np.zeros_like(horizon)
        beyond = np.exp(-self._cumhaz(age, horizon)) * self._complete(age + horizon)
        return np.clip(self._complete(age) - beyond, 0, horizon)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        if self._batch:
            return super()._inverse_cumhaz(age, cumhaz)
        cumulative, last = self._cumulative[0], self._edges[-1]
        target = self._body(age) + cumhaz
        place = np.searchsorted(cumulative[1:-1], target)
        whole, tilt = self._interval_cumhaz[0, place], self._tilt[place]
        within = target - cumulative[place]
        dead = np.expm1(-within) / np.expm1(-whole)
        alive = np.exp(-within) * np.expm1(within - whole) / np.expm1(-whole)
        # Count from the end of the interval at which deaths are the sparser.
        near, size = np.where(tilt > 0, 1 - dead, dead), -np.abs(tilt)
        mixed = np.where(
            tilt < -1, np.log(alive + dead * np.exp(size)), np.log1p(near * np.expm1(size))
        )
        fraction = np.where(size == 0, near, mixed / size)
        fraction = np.where(tilt > 0, 1 - fraction, fraction)
        fraction = np.where(self._harmonic[place], np.expm1(within) / np.expm1(whole), fraction)
        wait = self._edges[place] + self._widths[place] * np.clip(fraction, 0, 1) - age
        wait = np.where(target == np.inf, last - age, wait)
        if self._tail:
            over = np.where(age >= last, cumhaz, np.maximum(target - cumulative[-1], 0))
            in_tail = self._tail._inverse_cumhaz(np.maximum(age, last), over)
            wait = np.where(over > 0, np.maximum(last - age, 0) + in_tail, wait)
        return np.where((cumhaz == 0) & ~np.isnan(age), 0, np.maximum(wait, 0))
