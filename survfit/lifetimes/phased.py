"""A hazard ratio that takes time to grow in, and then wears off."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from survfit._validation import Array, as_floats, as_number
from survfit.errors import InputError, show
from survfit.lifetimes import numerics
from survfit.lifetimes.banded import Banded, band_of
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.discount import Discount
from survfit.lifetimes.tabulated import CELLS_CHUNK, Tabulated

_NODES, _WEIGHTS = legendre.leggauss(4)
_TOLERANCE = 1e-12
_MAX_HALVINGS = 40


class Phasing(NamedTuple):
    """The share of a log ratio that is in force, by the time since it began.

    It is the product of a line that rises from 0 to 1 over `lag`, and one that falls from 1 to 0
    between the two times of `wane`.
    """

    lag: float = 0.0
    wane: tuple[float, float] | None = None

    @classmethod
    def of(cls, lag: object, wane: object) -> Phasing:
        """Check a user's arguments."""
        years = 0.0 if lag is None else as_number("lag", lag, "finite and zero or more")
        if wane is None:
            return cls(years)
        times = as_floats("wane", wane, "finite and zero or more")
        if times.shape != (2,):
            raise InputError(
                f"wane must be a pair of years after `age`, (start, end), but got {show(wane)}. "
                "For an effect that stops at once after 5 years, give wane=(5, 5)."
            )
        start, end = times.tolist()
        if end < start:
            raise InputError(
                f"wane ends ({end:g}) before it starts ({start:g}). Both are years after `age`: "
                f"to fade over {end:g} years, give wane=({start:g}, {start + end:g})."
            )
        return cls(years, (start, end))

    @property
    def kinks(self) -> Array:
        return np.array([0, self.lag, *(self.wane or ())])

    def share(self, origin: Array, time: Array) -> tuple[Array, Array]:
        """The share at each time, and its slope. At a sudden stop it is still in force."""
        since = time - origin
        at_once = np.ones_like(since), np.zeros_like(since)
        grown, growth = _ramp(since, self.lag) if self.lag else at_once
        if self.wane is None:
            return grown, growth
        start, end = self.wane
        if start == end:
            left = time <= origin + end
            return grown * left, growth * left
        left, loss = _ramp(end - since, end - start)
        return grown * left, growth * left - grown * loss

    def years(
        self, base: Lifetime, cuts: Array, ratios: Array, ages: Array, horizon: Array, at: Discount
    ) -> Array:
        """The time that is lived when ratios begin at the `ages`, for each row of ratios by band.

        The base is one lifetime, or a column with one for each row.
        """
        if self == Phasing():
            return at.years(Banded(base, cuts, ratios[:, None]), ages, horizon)

        def of_run(run: Lifetime, row: Array, origins: Array, horizons: Array) -> Array:
            phased = Phased(run, origins, cuts, np.log(ratios[row]), self)
            return at.years(phased, origins, horizons)

        knots = 64 + base._breaks.size + cuts.size + self.kinks.size * min(ages.size, 256)
        rows, chunk = np.arange(len(ratios))[:, None], 1 + CELLS_CHUNK // knots
        return numerics.elementwise_over(of_run, base, rows, ages, horizon, chunk=chunk)


def _ramp(time: Array, length: float) -> tuple[Array, Array]:
    return np.clip(time / length, 0, 1), ((time > 0) & (time < length)) / length


class Phased(Tabulated):
    """The hazard times w = exp(share · log ratio). `logs` has a row of bands for each origin.

    By parts, ∫ w dH = w H - ∫ w' H dt. That needs no hazard, and so holds for steps too.
    """

    def __init__(
        self, base: Lifetime, origins: Array, cuts: Array, logs: Array, phasing: Phasing
    ) -> None:
        super().__init__(base, origins)
        self._cuts, self._logs, self._phasing = cuts, logs, phasing
        # Each lifetime has kinks of its own, which only `_own_breaks` can tell.
        self._breaks, self._shared = np.empty(0), np.union1d(base._breaks, cuts)
        kinks = np.unique(origins) + phasing.kinks[:, None]
        knots = np.union1d(kinks, np.append(cuts, base._breaks[base._breaks < kinks.max()]))
        self._knots = self._refined(knots[knots >= self._start])
        rises = self._across(self._knots[:-1], self._knots[1:])
        self._totals = np.pad(np.cumsum(rises, axis=0), ((1, 0), (0, 0))).T

    def _own_breaks(self) -> Array:
        kinks = self._amount + self._phasing.kinks[:, None]
        shared = np.broadcast_to(self._shared[:, None], (self._shared.size, kinks.shape[1]))
        return np.vstack([shared, kinks])

    def _refined(self, knots: Array) -> Array:
        """Halve each panel until its halves add up to the whole."""
        low, high = knots[:-1], knots[1:]
        for _ in range(_MAX_HALVINGS if self._steps is None else 0):
            middle = (low + high) / 2
            first, whole = self._across(low, middle), self._across(low, high)
            error = np.abs(first + self._across(middle, high) - whole)
            # Where the last survivors die, the whole is infinite, and the panels close in on that.
            rough = (~(error <= _TOLERANCE * (1 + first)) & (first < np.inf)).any(axis=1)
            if not rough.any():
                break
            knots = np.union1d(knots, middle[rough])
            low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        return knots

    def _across(self, low: Array, high: Array) -> Array:
        """The cumulative hazard over some panels, with a column for each lifetime."""
        start, stop = (np.maximum(ends[:, None], self._amount) for ends in (low, high))
        return np.where(stop == start, 0, self._rise(start, stop))

    def _within(self, panel: Array, start: Array, stop: Array) -> Array:
        return self._rise(start, stop)

    def _rise(self, start: Array, stop: Array) -> Array:
        logs = self._logs[self._row, band_of(self._cuts, start)]
        unchanged = self._base._cumhaz(start, stop - start)
        rise = np.exp(logs * self._phasing.share(self._amount, stop)[0]) * unchanged
        if self._steps is not None:  # Nothing has accrued before the step that ends the panel.
            return rise
        sloped = self._phasing.share(self._amount, (start + stop) / 2)[1] != 0
        at = np.nonzero(sloped & (rise < np.inf))
        if at[0].size:
            given = (np.broadcast_to(each, rise.shape)[at] for each in (logs, start, stop))
            rise[at] -= self._select(rise.shape, at)._by_parts(*given)
        return rise

    def _by_parts(self, logs: Array, start: Array, stop: Array) -> Array:
        half = (stop - start) / 2
        waits = half * (1 + _NODES[:, None])
        share, slope = self._phasing.share(self._amount, start + waits)
        values = logs * slope * np.exp(logs * share) * self._base._cumhaz(start, waits)
        return half * (_WEIGHTS @ values)

    def _log_hazard(self, time: Array) -> Array:
        logs = self._logs[self._row, band_of(self._cuts, time)]
        return self._base._log_hazard(time) + logs * self._phasing.share(self._amount, time)[0]
