"""The parametric laws of mortality, with their closed forms."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from survfit._pickling import public
from survfit._validation import Array, Numbers, Range, as_floats, common_shape, plain
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.special import gamma_fraction, scaled_exp1, softplus, upper_gamma

_MIN_SLOPE = np.finfo(float).tiny  # A smaller one has too few digits to divide by.
_VALUES_CHUNK = 16_384  # So many stay in the processor's cache.


class Law(Lifetime):
    """A lifetime given by a few parameters."""

    _ranges: ClassVar[dict[str, Range]]
    _parameters: tuple[Array, ...]

    def __init__(self, *parameters: ArrayLike) -> None:
        checked = {
            name: as_floats(name, values, must_be)
            for (name, must_be), values in zip(self._ranges.items(), parameters, strict=True)
        }
        self._batch = common_shape(**{name: values.shape for name, values in checked.items()})
        self._parameters = tuple(checked.values())

    @classmethod
    def _unchecked(cls, *parameters: Array) -> Self:
        """A law from parameters as it stores them, unchecked."""
        law = cls.__new__(cls)
        law._parameters = parameters
        law._batch = np.broadcast_shapes(*(np.shape(values) for values in parameters))
        return law

    def _select(self, shape: tuple[int, ...], index: Index) -> Self:
        return self._unchecked(*(select(values, shape, index) for values in self._parameters))

    def __repr__(self) -> str:
        def shown(values: Numbers) -> str:
            return np.array2string(
                np.asarray(values), threshold=6, separator=", ", formatter={"all": "{:.6g}".format}
            )

        listed = ", ".join(f"{name}={shown(getattr(self, name))}" for name in self._ranges)
        return f"{type(self).__name__}({listed})"


def parameter(position: int, meaning: str) -> Numbers:
    """A read-only attribute for one of a law's parameters."""
    # A type checker is told what the property gives, which it cannot work out.
    return cast(Numbers, property(lambda law: plain(law._parameters[position]), doc=meaning))


class ClosedForm(Law):
    """A law whose survival curve has a known integral."""

    @staticmethod
    @abstractmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        """The life expectancy, for flat arrays of ages and of the parameters.

        Where that is infinite, any e with (S e)' = -S serves. NaN leaves it to the quadrature.
        """

    def _endless(self) -> Array:
        """Where the life expectancy is infinite."""
        return np.asarray(False)

    def _mean(self) -> Array | None:
        """The life expectancy at 0, if that is much cheaper than `_tail`."""
        return None

    def _tail_at(self, age: Array) -> Array:
        if not np.any(age) and (mean := self._mean()) is not None:
            return np.asarray(mean + age)
        with np.nditer(
            [age, *self._parameters, None],
            flags=["external_loop", "buffered", "zerosize_ok"],
            op_dtypes=[float] * (len(self._parameters) + 2),
            buffersize=_VALUES_CHUNK,
        ) as runs:
            for *inputs, tail in runs:
                tail[...] = self._tail(*inputs)
            return runs.operands[-1]

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        whole = self._tail_at(age)
        known = ~np.isnan(age + self._parameters[0] + horizon)
        years = np.where(known, np.where(self._endless(), np.inf, whole), np.nan)
        cancelled = known & np.isnan(years)
        limited = horizon < np.inf
        if np.any(limited):
            alive = np.exp(-self._cumhaz(age, horizon))
            part = whole - np.where(alive == 0, 0, alive * self._tail_at(age + horizon))
            years = np.where(limited, part, years)
            # A short stretch of a long life is a small difference of large numbers.
            cancelled |= known & limited & ~((part > 1e-3 * np.abs(whole)) & (part < np.inf))
        if cancelled.any():
            shape = cancelled.shape or (1,)
            index = np.nonzero(cancelled.reshape(shape))
            years[cancelled] = numerics.integrate(
                self._select(shape, index), select(age, shape, index), select(horizon, shape, index)
            )
        return years


@public
class Exponential(Law):
    """A hazard that is the same at every age, h = rate.

    Parameters
    ----------
    rate : float or array
        The hazard, above 0. The life expectancy is 1 / rate.

    See Also
    --------
    CoxExponentialFit : Fit it to a cohort.

    Examples
    --------
    >>> sf.Exponential(rate=0.05).life_expectancy()
    20.0
    """

    _ranges: ClassVar = {"rate": "positive"}
    rate = parameter(0, "The hazard.")

    def __init__(self, rate: ArrayLike) -> None:
        super().__init__(rate)

    def _log_hazard(self, time: Array) -> Array:
        return np.log(self.rate) + _zero_like(time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self.rate * wait + _zero_like(age)

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return -np.expm1(-self._cumhaz(age, horizon)) / self.rate

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return cumhaz / self.rate + _zero_like(age)

    def _scaled(self, ratio: Array) -> Lifetime:
        return self._unchecked(self.rate * ratio)


@public
class Gompertz(ClosedForm):
    """A hazard that changes exponentially with age, as adult mortality does: h = exp(a + bt).

    The life expectancy at z is exp(x) E1(x) / b, with x = exp(a + bz) / b. With b < 0 some never
    die: it is then infinite, while restricted means and the lower quantiles stay finite.

    Parameters
    ----------
    a : float or array
        The log hazard at time 0.
    b : float or array
        The rise of the log hazard in one unit of time. The hazard doubles every log(2) / b.

    See Also
    --------
    RobustGompertz : Fit it to a life table.
    CoxGompertzFit : Fit it to a cohort.

    Examples
    --------
    >>> round(sf.Gompertz(a=-11, b=0.1).life_expectancy(age=70), 3)
    15.557
    """

    _ranges: ClassVar = {"a": "finite", "b": "finite"}
    a = parameter(0, "The log hazard at time 0.")
    b = parameter(1, "The rise of the log hazard in one unit of time.")

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        super().__init__(a, b)

    def _log_hazard(self, time: Array) -> Array:
        a, b = self._parameters
        return a + np.where(b == 0, _zero_like(time), b * time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        a, b = self._parameters
        rise = b * wait
        span = -np.expm1(-np.abs(rise)) / np.abs(b)
        if np.any(level := np.abs(b) < _MIN_SLOPE):
            rise, span = np.where(level, 0, rise), np.where(level, wait, span)
        return np.exp(a + b * age + np.maximum(rise, 0) + np.log(span))

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        b = self._parameters[1]
        log_flat = np.log(cumhaz) - self._log_hazard(age)
        log_size = log_flat + np.log(np.abs(b))
        rise = np.where(b > 0, softplus(log_size), np.log1p(-np.minimum(np.exp(log_size), 1)))
        return np.where(np.abs(b) < _MIN_SLOPE, np.exp(log_flat), rise / b)

    def _scaled(self, ratio: Array) -> Lifetime:
        return self._unchecked(self._parameters[0] + np.log(ratio), self._parameters[1])

    def _endless(self) -> Array:
        return self._parameters[1] < 0

    @staticmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        a, b = parameters
        log_hazard = a + b * age
        log_size = log_hazard - np.log(np.abs(b))
        tail = scaled_exp1(np.copysign(np.exp(log_size), b), log_size) / b
        return np.where(log_size > 50, np.exp(-log_hazard), tail)


@public
class Weibull(ClosedForm):
    """A hazard that changes as a power of time, H = rate · t^shape.

    Parameters
    ----------
    rate : float or array
        The cumulative hazard at time 1, above 0. For a scale λ, it is λ^-shape.
    shape : float or array
        The power of time, above 0. Above 1 the hazard rises, and below 1 it falls.

    See Also
    --------
    CoxWeibullFit : Fit it to a cohort, with hazard ratios.
    AFTWeibull : Fit it to a cohort, with time ratios.

    Examples
    --------
    >>> round(sf.Weibull(rate=50**-2, shape=2).life_expectancy(age=40), 3)
    21.673
    """

    _ranges: ClassVar = {"rate": "positive", "shape": "positive"}
    shape = parameter(1, "The power of time. Above 1 the hazard rises.")

    def __init__(self, rate: ArrayLike, shape: ArrayLike) -> None:
        super().__init__(rate, shape)
        # A fitted rate can underflow when time is counted in small units.
        self._parameters = (np.log(self._parameters[0]), self._parameters[1])

    @property
    def rate(self) -> Numbers:
        """The cumulative hazard at time 1."""
        return plain(np.exp(self._parameters[0]))

    def _log_hazard(self, time: Array) -> Array:
        log_rate, shape = self._parameters
        return log_rate + np.log(shape) + special.xlogy(shape - 1, time)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        log_rate, shape = self._parameters
        share = -np.expm1(-shape * np.log1p(np.where(age == 0, np.inf, wait / age)))
        return np.exp(log_rate + shape * np.log(age + wait) + np.log(share))

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        log_rate, shape = self._parameters
        log_power = np.log(cumhaz) - log_rate
        growth = np.expm1(softplus(log_power - shape * np.log(age)) / shape)
        return np.where(age == 0, np.exp(log_power / shape), age * growth)

    def _scaled(self, ratio: Array) -> Lifetime:
        return self._unchecked(self._parameters[0] + np.log(ratio), self._parameters[1])

    def _mean(self) -> Array:
        log_rate, shape = self._parameters
        return np.exp(special.gammaln(1 + 1 / shape) - log_rate / shape)

    @staticmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        log_rate, shape = parameters
        order = 1 / shape
        log_mean = special.gammaln(1 + order) - order * log_rate
        cumhaz = np.exp(log_rate + shape * np.log(age))
        tail = np.exp(log_mean) - age  # Exact while nobody has died.
        late = cumhaz > 3 * np.maximum(order, 1)
        if late.any():
            tail[late] = (age * order)[late] * gamma_fraction(order[late], cumhaz[late])
        middle = ~late & (cumhaz > 1e-20)
        share = upper_gamma(order[middle], cumhaz[middle])
        tail[middle] = np.exp(log_mean + cumhaz)[middle] * share
        return tail


class _LogLocationScale(ClosedForm):
    """log T = mu + sigma · W, for a standard variable W."""

    _ranges: ClassVar = {"mu": "finite", "sigma": "positive"}
    mu = parameter(0, "The log of the median.")
    sigma = parameter(1, "The scale of log time.")

    def __init__(self, mu: ArrayLike, sigma: ArrayLike) -> None:
        super().__init__(mu, sigma)

    @staticmethod
    @abstractmethod
    def _cumhaz_at(score: Array) -> Array:
        """The cumulative hazard of W."""

    @staticmethod
    @abstractmethod
    def _score_at(cumhaz: Array) -> Array:
        """The inverse of `_cumhaz_at`."""

    def _score(self, time: Array) -> Array:
        return (np.log(time) - self.mu) / self.sigma

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return np.maximum(
            self._cumhaz_at(self._score(age + wait)) - self._cumhaz_at(self._score(age)), 0
        )

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        score = self._score_at(self._cumhaz_at(self._score(age)) + cumhaz)
        return np.maximum(np.exp(self.mu + self.sigma * score) - age, 0) * (cumhaz != 0)


@public
class LogLogistic(_LogLocationScale):
    """A lifetime whose log is logistic: log T = mu + sigma · W.

    For sigma < 1 the hazard rises to a peak and then falls. Otherwise it only falls.

    Parameters
    ----------
    mu : float or array
        The log of the median.
    sigma : float or array
        The scale of log time, above 0. The mean is infinite for sigma ≥ 1.

    See Also
    --------
    AFTLogLogistic : Fit it to a cohort.

    Examples
    --------
    >>> round(sf.LogLogistic(mu=2, sigma=0.5).life_expectancy(), 3)
    11.607
    """

    @staticmethod
    def _cumhaz_at(score: Array) -> Array:
        return softplus(score)

    @staticmethod
    def _score_at(cumhaz: Array) -> Array:
        return cumhaz + np.log(-np.expm1(-cumhaz))

    def _log_hazard(self, time: Array) -> Array:
        mu, sigma = self._parameters
        log_density = special.xlogy(1 / sigma - 1, time) - mu / sigma - np.log(sigma)
        return np.where(time == np.inf, -np.inf, log_density - softplus(self._score(time)))

    def _endless(self) -> Array:
        return self._parameters[1] >= 1

    def _mean(self) -> Array:
        mu, sigma = self._parameters
        return np.exp(mu) / np.where(sigma < 1, np.sinc(sigma), np.nan)

    @staticmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        mu, sigma = parameters
        score = (np.log(age) - mu) / sigma
        mean = np.where(sigma < 1, np.exp(mu) / np.sinc(sigma), np.nan)
        # The incomplete beta function is exact on whichever of S and 1 - S is the smaller.
        first = np.where(score > 0, 1 - sigma, sigma)
        share = special.betainc(first, 1 - first, special.expit(-np.abs(score)))
        tail = mean * np.where(score > 0, share, 1 - share) * (1 + np.exp(score))
        limit = np.where(score > 0, age * sigma / (1 - sigma), mean - age)
        return np.where((np.abs(score) > 50) & (sigma < 1), limit, tail)


@public
class LogNormal(_LogLocationScale):
    """A lifetime whose log is normal: log T = mu + sigma · W.

    The hazard rises to a peak and then falls.

    Parameters
    ----------
    mu : float or array
        The log of the median.
    sigma : float or array
        The standard deviation of log time, above 0.

    See Also
    --------
    AFTLogNormal : Fit it to a cohort.

    Examples
    --------
    >>> round(sf.LogNormal(mu=2, sigma=1).life_expectancy(), 3)
    12.182
    """

    @staticmethod
    def _cumhaz_at(score: Array) -> Array:
        return -special.log_ndtr(-score)

    @staticmethod
    def _score_at(cumhaz: Array) -> Array:
        return -special.ndtri_exp(-cumhaz)

    def _log_hazard(self, time: Array) -> Array:
        score = self._score(time)
        log_density = -(score**2) / 2 - np.log(np.sqrt(2 * np.pi) * self.sigma * time)
        return np.where(np.isinf(score), -np.inf, log_density + self._cumhaz_at(score))

    @staticmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        mu, sigma = parameters
        score = (np.log(age) - mu) / sigma
        mills = special.erfcx((score - sigma) / np.sqrt(2)) / special.erfcx(score / np.sqrt(2))
        early = score - sigma < -10  # The normal tail is 1 to machine precision.
        mean = np.exp(mu + sigma**2 / 2)
        return np.where(early, mean / special.ndtr(-score) - age, age * (mills - 1))


def _zero_like(time: Array) -> Array:
    """Zero, for broadcasting, but NaN where the time is."""
    return np.where(np.isnan(time), np.nan, 0.0)
