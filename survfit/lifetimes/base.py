"""`Lifetime`: everything that follows from a hazard, written once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import TYPE_CHECKING, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import (
    Array,
    Numbers,
    as_count,
    as_floats,
    common_shape,
    ignore_float_errors,
    plain,
)
from survfit.errors import InputError, check_choice, listing, warn
from survfit.lifetimes import numerics, plotting, summaries
from survfit.lifetimes.protocol import Index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survfit.lifetimes.life_table import LifeTable

_AxisKey: TypeAlias = SupportsIndex | Sequence[int] | Array | slice | EllipsisType | None
_Values = TypeVar("_Values", bound=Numbers)

INFINITE_EXPECTANCY = (
    "The life expectancy is infinite: survival levels off, or falls too slowly to have a mean. "
    "Give `until` for a restricted mean."
)
NO_HAZARD = (
    "A curve that falls in steps has no hazard. Use cumulative_hazard, or a parametric model."
)


class Lifetime(ABC):
    """A distribution of the time to death.

    A lifetime may hold arrays of parameters. It is then many lifetimes, and the arguments of its
    methods broadcast against them as numpy arrays do. Numbers in give numbers out.

    Examples
    --------
    >>> women_and_men = sf.Gompertz(a=[-11.3, -10.8], b=0.1)
    >>> women_and_men.life_expectancy(age=70).round(2)
    array([17.77, 14.16])
    >>> round(women_and_men[1].survival(80), 3)
    0.544
    """

    # `LifetimeHooks` in protocol.py says what each hook is. A subclass gives the three abstract
    # ones, and overrides `_restricted_mean` and `_inverse_cumhaz` where it has a closed form.

    _batch: tuple[int, ...] = ()
    _start: float = 0.0
    _end: Numbers = np.inf
    _observed_until: Numbers = np.inf
    _stepped: bool = False
    _breaks: Array = np.empty(0)
    _cost: int = 1
    _tail_warning: tuple[float, str] | None = None  # An age past which it is a guess, and why.

    @abstractmethod
    def _log_hazard(self, time: Array) -> Array: ...

    @abstractmethod
    def _cumhaz(self, age: Array, wait: Array) -> Array: ...

    @abstractmethod
    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime: ...

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return numerics.integrate(self, age, horizon)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return numerics.invert(self, age, cumhaz, np.zeros(()), self._end - age)

    def _own_breaks(self) -> Array:
        return self._breaks[:, None]

    def _scaled(self, ratio: Array) -> Lifetime:
        from survfit.lifetimes.transformed import Scaled

        return Scaled(self, ratio)

    def _warning_messages(self, years: Array, until: Numbers = np.inf) -> list[str]:
        messages = []
        if self._tail_warning is not None and np.any(until > self._tail_warning[0]):
            messages.append(self._tail_warning[1])
        if np.isinf(years).any():
            messages.append(INFINITE_EXPECTANCY)
        return messages

    def _where_known(self, values: Array, latest: Array) -> Numbers:
        """The values, but NaN where they depend on times past the end of the curve."""
        beyond = latest > self._observed_until
        if np.any(beyond):
            warn(past_the_curve(np.min(self._observed_until)))
            values = np.where(beyond, np.nan, values)
        return plain(values)

    def _smooth_time(self, t: ArrayLike) -> Array:
        if self._stepped:
            raise InputError(NO_HAZARD)
        return self._time("t", t)

    def _single(self, purpose: str) -> Lifetime:
        if np.prod(self._batch) != 1:
            raise InputError(
                f"{purpose} must be one lifetime, but these are {np.prod(self._batch):,}. "
                "Choose one by index, as in lifetimes[0]."
            )
        return self[(0,) * len(self._batch)] if self._batch else self

    def _since_start(self, time: Array) -> Array:
        return self._cumhaz(np.asarray(self._start), time - self._start)

    def _time(self, name: str, values: ArrayLike) -> Array:
        times = as_floats(name, values, missing=True)
        common_shape(**{"the lifetime": self._batch, name: times.shape})
        if np.any(times < self._start):
            raise InputError(
                f"This lifetime starts at {self._start:g}, so {name} cannot be "
                f"{listing(times[times < self._start])}."
            )
        return times

    def _age(self, age: ArrayLike | None) -> Array:
        ages = self._time("age", self._start if age is None else age)
        unreached = ages >= self._end
        if np.any(unreached):
            shown = listing(np.broadcast_to(ages, unreached.shape)[unreached])
            raise InputError(f"Nobody lives past {np.min(self._end):g}, so age cannot be {shown}.")
        return ages

    def _duration(self, name: str, values: ArrayLike, age: Array) -> Array:
        durations = as_floats(name, values, "zero or more", missing=True)
        common_shape(**{"the lifetime": self._batch, "age": age.shape, name: durations.shape})
        return durations

    @ignore_float_errors
    def survival(self, t: ArrayLike) -> Numbers:
        """The probability of being alive at time `t`."""
        return plain(np.exp(-self.cumulative_hazard(t)))

    @ignore_float_errors
    def cumulative_hazard(self, t: ArrayLike) -> Numbers:
        """The integral of the hazard up to time `t`."""
        time = self._time("t", t)
        return self._where_known(self._since_start(time), time)

    @ignore_float_errors
    def hazard(self, t: ArrayLike) -> Numbers:
        """The rate of death at time `t` among those still alive."""
        return plain(np.exp(self._log_hazard(self._smooth_time(t))))

    @ignore_float_errors
    def density(self, t: ArrayLike) -> Numbers:
        """The density of deaths at time `t`."""
        time = self._smooth_time(t)
        cumhaz = self._since_start(time)
        return plain(np.where(cumhaz == np.inf, 0, np.exp(self._log_hazard(time) - cumhaz)))

    @ignore_float_errors
    def quantile(self, p: ArrayLike) -> Numbers:
        """The time by which the share `p` has died. It is `inf` if so many never die."""
        share = as_floats("p", p, "between 0 and 1", missing=True)
        common_shape(**{"the lifetime": self._batch, "p": share.shape})
        times = self._start + self._inverse_cumhaz(self._age(None), -np.log1p(-share))
        return self._where_known(times, times)

    @ignore_float_errors
    def life_expectancy(
        self, age: ArrayLike | None = None, until: ArrayLike | None = None
    ) -> Numbers:
        """The mean time that remains to those alive at `age`: ∫ S(t) / S(age) dt.

        Parameters
        ----------
        age : float or array, optional
            The time survived so far. By default, the start of the lifetime.
        until : float or array, optional
            Where the integral stops, on the same clock as `age`.
        """
        ages = self._age(age)
        limit = self._time("until", np.inf if until is None else until)
        common_shape(**{"the lifetime": self._batch, "age": ages.shape, "until": limit.shape})
        check_known(limit, self._observed_until)
        years = self._restricted_mean(ages, horizon_between(ages, limit))
        warn(*self._warning_messages(years, limit))
        return plain(years)

    @ignore_float_errors
    def curtate_expectancy(self, age: ArrayLike | None = None) -> Numbers:
        """The mean number of whole years that remain: the sum of tpx over t = 1, 2, ..."""
        check_known(np.inf, self._observed_until)
        years = summaries.curtate(self, self._age(age))
        warn(*self._warning_messages(years))
        return plain(years)

    @ignore_float_errors
    def tpx(self, t: ArrayLike, age: ArrayLike | None = None) -> Numbers:
        """The probability that someone alive at `age` lives `t` more years."""
        ages = self._age(age)
        wait = self._duration("t", t, ages)
        return self._where_known(np.exp(-self._cumhaz(ages, wait)), ages + wait)

    @ignore_float_errors
    def tqx(self, t: ArrayLike, age: ArrayLike | None = None, deferred: ArrayLike = 0) -> Numbers:
        """The probability at `age` of living `deferred` years, then dying within `t`."""
        ages = self._age(age)
        delay = self._duration("deferred", deferred, ages)
        alive = np.exp(-self._cumhaz(ages, delay))
        wait = self._duration("t", t, ages + delay)
        dying = -np.expm1(-self._cumhaz(ages + delay, wait))
        return self._where_known(np.where(alive == 0, 0, alive * dying), ages + delay + wait)

    @ignore_float_errors
    def entropy(self, age: ArrayLike | None = None) -> Numbers:
        """Keyfitz's entropy, ∫ s (-log s) / ∫ s with s = S / S(age).

        A hazard that is 1% higher takes about this many percent off the life expectancy.
        """
        ages = self._age(age)
        check_known(np.inf, self._observed_until)
        years = self._restricted_mean(ages, np.array(np.inf))
        warn(*self._warning_messages(years))
        return plain(summaries.entropy(self, ages, years))

    @ignore_float_errors
    def cce(
        self,
        grid: ArrayLike = 10,
        scale: summaries.ComponentScale = "mean",
        age: ArrayLike | None = None,
    ) -> Array:
        """The life expectancy by fraction of the population, in the order in which they die.

        Parameters
        ----------
        grid : int or array
            The number of equal fractions, or the cut points between 0 and 1.
        scale : {"mean", "contribution"}
            Each fraction's own life expectancy, or its part of the whole. Contributions add up.
        age : float or array, optional
            The time survived so far. Components are the time that remains after it.

        Returns
        -------
        ndarray
            The fractions run along the last axis.
        """
        check_choice("scale", scale, summaries.SCALES)
        parts, ends = summaries.components(self, self._age(age), summaries.cut_points(grid), scale)
        parts = np.moveaxis(np.asarray(self._where_known(parts, ends)), 0, -1)
        warn(*self._warning_messages(parts))
        return parts

    @ignore_float_errors
    def scale_hazard(self, ratio: ArrayLike, from_age: ArrayLike | None = None) -> Lifetime:
        """The lifetime whose hazard is `ratio` times this one's, from `from_age` on."""
        ratios = as_floats("The hazard ratio", ratio, "positive")
        common_shape(**{"the lifetime": self._batch, "ratio": ratios.shape})
        return self._switching_to(self._scaled(ratios), from_age)

    @ignore_float_errors
    def add_hazard(self, rate: ArrayLike, from_age: ArrayLike | None = None) -> Lifetime:
        """The lifetime whose hazard is this one's plus `rate`, from `from_age` on.

        A negative rate is allowed while the hazard stays at or above 0.
        """
        from survfit.lifetimes.transformed import Added, check_not_negative

        rates = as_floats("The added rate", rate, "finite")
        common_shape(**{"the lifetime": self._batch, "rate": rates.shape})
        changed = self._switching_to(Added(self, rates), from_age)
        if np.any(rates < 0):
            check_not_negative(changed)
        return changed

    def _switching_to(self, changed: Lifetime, from_age: ArrayLike | None) -> Lifetime:
        from survfit.lifetimes.transformed import Spliced

        if from_age is None:
            return changed
        ages = as_floats("from_age", from_age, "finite and zero or more")
        common_shape(**{"the lifetime": changed._batch, "from_age": ages.shape})
        return Spliced(self, changed, np.maximum(ages, self._start))

    @ignore_float_errors
    def life_table(self, ages: ArrayLike) -> LifeTable:
        """A `LifeTable` that has this survival and life expectancy at each of the ages."""
        from survfit.lifetimes.life_table import tabulate

        return tabulate(self, ages)

    @ignore_float_errors
    def plot(self, which: plotting.Curve = "survival", ax: Axes | None = None) -> Axes:
        """Draw "survival", "hazard", "cumulative_hazard", "density" or "life_expectancy"."""
        return plotting.plot(self, which, ax)

    @ignore_float_errors
    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw `n` times of death. Many lifetimes give a column each."""
        check_known(np.inf, self._observed_until)
        draws = np.random.default_rng(seed).exponential(size=(as_count("n", n, 0), *self._batch))
        return self._start + self._inverse_cumhaz(self._age(None), draws)

    def __len__(self) -> int:
        if not self._batch:
            raise TypeError("A single lifetime has no length.")
        return self._batch[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Lifetime]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, key: _AxisKey | tuple[_AxisKey, ...]) -> Lifetime:
        """Some of many lifetimes, indexed as their parameters would be."""
        if not self._batch:
            raise TypeError("A single lifetime cannot be indexed.")
        axes = np.indices(self._batch, sparse=True)
        index = tuple(np.broadcast_to(axis, self._batch)[key] for axis in axes)
        return self._select(self._batch, index)


def select(values: _Values, shape: tuple[int, ...], index: Index) -> _Values | Array:
    """One parameter's share of `Lifetime._select`."""
    return np.broadcast_to(values, shape)[index] if np.ndim(values) else values


def horizon_between(age: Array, until: Array) -> Array:
    """The time from `age` to `until`, which must not come before it."""
    horizon = until - age
    early = horizon < 0
    if np.any(early):
        start, end = (np.broadcast_to(values, early.shape)[early][0] for values in (age, until))
        raise InputError(
            f"until ({end:g}) comes before age ({start:g}). Both are on the same clock: "
            f"for {end:g} more, give until={start + end:g}."
        )
    return horizon


def check_known(until: Numbers, known: Numbers) -> None:
    """Refuse a mean that reaches past the end of a curve that has not fallen to zero."""
    beyond = until > known
    if np.any(beyond):
        end = np.min(np.broadcast_to(known, np.shape(beyond))[beyond])
        raise InputError(
            f"The survival curve stops above zero at {end:.10g}, so the data say nothing of later "
            f"deaths. For a restricted mean give until={end:.10g} or less, or use a "
            "parametric model."
        )


def past_the_curve(end: float) -> str:
    """The warning for values that lie past the end of a curve."""
    return (
        f"The survival curve stops above zero at {end:g}. What lies past that is unknown, and NaN."
    )
