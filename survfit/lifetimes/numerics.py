"""The quadrature and the root finder behind every lifetime that has no closed form."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.optimize import elementwise

from survfit._validation import Array
from survfit.lifetimes.protocol import LifetimeHooks

# Multiplies the survival curve, given the cumulative hazard since the age.
Weight = Callable[[Array], Array]

SHORTEST, LONGEST = 1e-150, 1e150
_TOLERANCE = 1e-11
_PANELS_CHUNK = 4096
_DOUBLINGS = np.concatenate([[0.0], 2.0 ** np.arange(-1, 11)])

# Chebyshev points reach the ends of a panel, so no drop can hide there. They stop a hair short,
# because a step at a break point belongs to one side only.
_NODES = (1 - 1e-9) * np.cos(np.linspace(np.pi, 0, 17))
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))[[0, -2, -1]]


def elementwise_over(
    function: Callable[..., Array], lifetime: LifetimeHooks, *arguments: Array, chunk: int
) -> Array:
    """Call `function(lifetime, *arguments)` on flat runs of the broadcast, to bound the memory."""
    shape = np.broadcast_shapes(lifetime._batch, *(np.shape(values) for values in arguments))
    padded = shape or (1,)
    flat = [np.broadcast_to(values, padded).reshape(-1) for values in arguments]
    result = np.empty(flat[0].size)
    for start in range(0, result.size, chunk):
        run = slice(start, min(start + chunk, result.size))
        index = np.unravel_index(np.arange(run.start, run.stop), padded)
        result[run] = function(lifetime._select(padded, index), *(values[run] for values in flat))
    return result.reshape(shape)


def integrate(
    lifetime: LifetimeHooks, age: Array, horizon: Array, weight: Weight | None = None
) -> Array:
    """∫ S(age + t) / S(age) dt from 0 to the horizon, by adaptive quadrature.

    The variable is x = log(1 + t / unit), where the unit is the lifetime's own time scale. It is
    linear near the age and logarithmic far from it, so heavy tails cost only a few panels.
    """
    flat = lifetime
    if lifetime._batch:  # The first lifetime, if there is one, shows how many breaks each has.
        corner = np.nonzero(np.ones(np.minimum(lifetime._batch, 1).astype(int)))
        flat = lifetime._select(lifetime._batch, corner)
    chunk = max(1, 16 * _PANELS_CHUNK // (len(_DOUBLINGS) + len(flat._own_breaks())))

    def total(run: LifetimeHooks, ages: Array, horizons: Array) -> Array:
        return _Integral(run, ages, horizons, weight).total()

    return elementwise_over(total, lifetime, age, horizon, chunk=chunk)


class _Integral:
    """The integrals of a flat run of lifetimes. A panel's `owner` is its place in the run."""

    def __init__(self, lifetime: LifetimeHooks, age: Array, horizon: Array, weight: Weight | None):
        self.lifetime, self.age, self.horizon, self.weight = lifetime, age, horizon, weight
        self.reach = np.minimum(horizon, LONGEST)
        self.unit = self._time_scale()
        self.end = np.log1p(self.reach / self.unit)

    def _time_scale(self) -> Array:
        """Roughly the time in which the hazard starts to tell."""
        target = 0.5 * np.minimum(1, self.lifetime._cumhaz(self.age, self.reach))
        high = np.log(np.maximum(self.reach, SHORTEST))
        low = np.full_like(high, np.log(SHORTEST))
        for _ in range(11):
            middle = (low + high) / 2
            passed = self.lifetime._cumhaz(self.age, np.exp(middle)) > target
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        return np.exp(high)

    def _integrand(self, owner: Array, x: Array) -> Array:
        wait = self.unit[owner] * np.expm1(x)
        cumhaz = self.lifetime._select(self.age.shape, (owner,))._cumhaz(self.age[owner], wait)
        values = np.exp(x - cumhaz) * self.unit[owner]
        if self.weight is None:
            return values
        return np.where(values == 0, 0, values * self.weight(cumhaz))

    def total(self) -> Array:
        breaks = np.log1p(np.maximum(self.lifetime._own_breaks() - self.age, 0) / self.unit)
        doublings = np.broadcast_to(_DOUBLINGS[:, None], (len(_DOUBLINGS), self.age.size))
        edges = np.minimum(np.sort(np.vstack([doublings, breaks]), axis=0), self.end)
        waits = self.unit * np.expm1(edges)
        alive = np.exp(-self.lifetime._cumhaz(self.age, waits))
        # Survival never rises, which bounds the whole from below and each panel from above.
        at_least = np.max(alive * waits, axis=0)
        row, owner = np.nonzero(alive[:-1] * np.diff(waits, axis=0) > 1e-17 * at_least)
        body = self._refine(owner, edges[row, owner], edges[row + 1, owner], at_least)
        return np.where(np.isnan(at_least), np.nan, body + self._power_tail())

    def _refine(self, owner: Array, low: Array, high: Array, size: Array) -> Array:
        """Halve each panel until the last terms of its Legendre series are negligible."""
        total = np.zeros(self.age.size)
        crowded = 50 * owner.size + 10_000  # Past this it is rounding noise that is being chased.
        while owner.size:
            middle, half = (low + high) / 2, (high - low) / 2
            series = np.empty((3, owner.size))
            for start in range(0, owner.size, _PANELS_CHUNK):
                run = slice(start, start + _PANELS_CHUNK)
                nodes = middle[run] + half[run] * _NODES[:, None]
                series[:, run] = _TO_LEGENDRE @ self._integrand(owner[run], nodes)
            area, error = 2 * half * series[0], half * np.abs(series[1:]).sum(axis=0)
            rough = error > _TOLERANCE * np.maximum(size[owner], np.abs(area))
            rough &= (half > 1e-15 * high) & (owner.size < crowded)
            total += np.bincount(owner[~rough], area[~rough], total.size)
            owner = np.tile(owner[rough], 2)
            low = np.concatenate([low[rough], middle[rough]])
            high = np.concatenate([middle[rough], high[rough]])
        return total

    def _power_tail(self) -> Array:
        """What lies past the longest time: a power of t by then, or nothing."""
        before, last = self._integrand(np.arange(self.age.size), self.end - np.array([[1], [0]]))
        decay = np.log(before / last)
        tail = np.where(decay > 1e-9, last / decay, np.inf)
        return np.where((self.horizon > LONGEST) & (last > 0), tail, 0)


def across_ratios(
    function: Callable[[Array], Array], ratios: Array, shape: tuple[int, ...]
) -> Array:
    """A costly, positive function of hazard ratios, which broadcast against its own `shape`.

    It is smooth in the log ratio. So where there are many, a few values pin it down to rounding.
    """
    logs, full = np.log(ratios), np.broadcast_shapes(np.shape(ratios), shape)
    low, high = np.nanmin(logs, initial=np.inf), np.nanmax(logs, initial=-np.inf)
    half = max((high - low) / 2, 1e-3)
    if half < 30 and np.prod(full) > 2 * (count := int(12 + 18 * half)) * np.prod(shape):
        nodes, middle = chebyshev.chebpts1(count), (high + low) / 2
        values = function(np.exp(middle + half * nodes).reshape(-1, *[1] * len(shape)))
        weights = np.append(1, np.full(count - 1, 2))
        basis = chebyshev.chebvander(nodes, count - 1).T * weights[:, None]
        series = np.tensordot(basis / count, np.log(np.maximum(values, 1e-300)), 1)
        if np.all(np.abs(series[-2:]) < 1e-10):
            found = np.exp(chebyshev.chebval((logs - middle) / half, series, tensor=False))
            return found * (values[0] > 0)
    return function(ratios)


def invert(lifetime: LifetimeHooks, age: Array, cumhaz: Array, low: Array, high: Array) -> Array:
    """The wait after `age`, between `low` and `high`, in which the hazard adds up to `cumhaz`."""

    def solve(run: LifetimeHooks, age: Array, cumhaz: Array, low: Array, high: Array) -> Array:
        def gap(log_wait: Array, owner: Array) -> Array:
            reached = run._select(age.shape, (owner,))._cumhaz(age[owner], np.exp(log_wait))
            # Where a step curve lies level at the very goal, the answer is where that starts.
            return np.clip(np.log(reached / cumhaz[owner]) + 1e-10 * run._stepped, -50, 50)

        ends = np.log(np.clip([low * (1 - 1e-9), high * (1 + 1e-9)], SHORTEST, LONGEST))
        wait = np.exp(find_root(gap, ends[0], ends[1]))
        return np.where(cumhaz == 0, 0, np.where(cumhaz == np.inf, run._end - age, wait))

    chunk = max(1, 2**18 // lifetime._cost)
    return elementwise_over(solve, lifetime, age, cumhaz, low, high, chunk=chunk)


def first_step(lifetime: LifetimeHooks, age: Array, cumhaz: Array) -> Array:
    """As `invert`, for a curve that falls at its breaks alone: by bisection among them."""
    shape = np.broadcast_shapes(lifetime._batch, age.shape, cumhaz.shape)
    steps = np.append(lifetime._breaks, np.inf)
    low, high = np.full(shape, -1), np.full(shape, steps.size - 1)
    for _ in range(steps.size.bit_length()):
        middle = (low + high + 1) // 2
        reached = lifetime._cumhaz(age, np.maximum(steps[middle] - age, 0)) >= cumhaz * (1 - 1e-10)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    wait = np.where(cumhaz == 0, 0, steps[high] - age)
    return np.where(np.isnan(lifetime._cumhaz(age, np.zeros(())) + cumhaz), np.nan, wait)


def find_root(rising: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """Solve `rising(x, positions) = 0` at every position of two flat brackets at once.

    The answer is -inf or inf where the root lies below or above its bracket.
    """
    found = elementwise.find_root(
        rising, (low, high), args=(np.arange(low.size),), tolerances={"xatol": 1e-14}
    )
    at_low, at_high = found.f_bracket
    outside = np.where(at_high < 0, np.inf, np.where(at_low > 0, -np.inf, np.nan))
    return np.where(found.success, found.x, outside)
