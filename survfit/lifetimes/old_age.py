"""Two refinements of Gompertz's law: a constant risk beside it, and a plateau at the top."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from survfit._pickling import public
from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import ClosedForm, Gompertz, Law, parameter
from survfit.lifetimes.special import gamma_fraction, softplus


@public
class Makeham(ClosedForm):
    """Gompertz's law with a constant risk added, such as that of accidents: h = c + exp(a + bt).

    The actuarial form A + B·C^x is ``Makeham(a=log(B), b=log(C), c=A)``.

    Parameters
    ----------
    a : float or array
        The log of the ageing part of the hazard at time 0.
    b : float or array
        The rise of that log in one unit of time.
    c : float or array
        The constant part of the hazard, 0 or more.

    See Also
    --------
    LawFit : Fit it to deaths and exposure.
    CoxMakehamFit : Fit it to a cohort.

    Examples
    --------
    >>> round(sf.Makeham(a=-13.5, b=0.128, c=0.0035).life_expectancy(age=50), 3)
    32.958
    """

    _ranges: ClassVar = {"a": "finite", "b": "finite", "c": "finite and zero or more"}
    a = parameter(0, "The log of the ageing part of the hazard at time 0.")
    b = parameter(1, "The rise of that log in one unit of time.")
    c = parameter(2, "The constant part of the hazard.")

    def __init__(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> None:
        super().__init__(a, b, c)

    @property
    def _ageing(self) -> Gompertz:
        return Gompertz._unchecked(*self._parameters[:2])

    def _log_hazard(self, time: Array) -> Array:
        return np.logaddexp(self._ageing._log_hazard(time), np.log(self.c))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._ageing._cumhaz(age, wait) + np.where(self.c == 0, 0, self.c * wait)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        def sooner(amount: Array) -> Array:
            return np.fmin(self._ageing._inverse_cumhaz(age, amount), amount / self.c)

        # One of the two parts gives at least half of the hazard.
        return numerics.invert(self, age, cumhaz, sooner(cumhaz / 2), sooner(cumhaz))

    def _scaled(self, ratio: Array) -> Lifetime:
        return self._unchecked(self.a + np.log(ratio), self._parameters[1], self.c * ratio)

    def _endless(self) -> Array:
        _, b, c = self._parameters
        return (b < 0) & (c == 0)

    @staticmethod
    def _tail(age: Array, *parameters: Array) -> Array:
        """exp(x) x^-s Γ(s, x) / b, with s = -c / b and x = exp(a + bz) / b."""
        a, b, c = parameters
        order, log_x = -c / b, a + b * age - np.log(b)
        # Up to the age at which x is 2, integrate the series of exp(-x) term by term.
        x, span = np.exp(np.minimum(log_x, np.log(2))), np.maximum(np.log(2) - log_x, 0)
        at_two, series = np.exp(order * span), np.zeros_like(x)
        for k in range(24):
            power = order + k
            peak = np.where(power > 0, 2.0**k * at_two, x**k)
            series += (-1) ** k / math.factorial(k) * peak * special.exprel(-np.abs(power) * span)
        later = gamma_fraction(order, np.maximum(np.exp(log_x), 2))
        tail = (np.exp(x) * span * series + np.exp(x - 2) * at_two * later) / b
        return np.where(log_x > 50, 1 / (c + np.exp(a + b * age)), tail)


@public
class Kannisto(Law):
    """A hazard for the oldest ages, which rises as Gompertz's and levels off at 1.

    It is h = logistic(a + bt).

    Parameters
    ----------
    a : float or array
        The log odds of the hazard at time 0.
    b : float or array
        The rise of those log odds in one unit of time.

    See Also
    --------
    LawFit : Fit it to deaths and exposure.

    Examples
    --------
    >>> round(sf.Kannisto(a=-11.5, b=0.11).life_expectancy(age=80), 3)
    8.108
    """

    _ranges: ClassVar = {"a": "finite", "b": "finite"}
    a = parameter(0, "The log odds of the hazard at time 0.")
    b = parameter(1, "The rise of those log odds in one unit of time.")

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        super().__init__(a, b)

    def _log_odds(self, time: Array) -> Array:
        return Gompertz._unchecked(*self._parameters)._log_hazard(time)

    def _log_hazard(self, time: Array) -> Array:
        return -softplus(-self._log_odds(time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        odds, rise = self._log_odds(age), self.b * wait
        short = np.log1p(special.expit(odds) * np.expm1(rise))
        gained = np.where(np.abs(rise) < 1, short, softplus(odds + rise) - softplus(odds))
        return np.where(self.b == 0, special.expit(odds) * wait, gained / self.b)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        log_hazard, gained = self._log_hazard(age), np.abs(self.b) * cumhaz
        log_share = np.log(-np.expm1(-gained)) - log_hazard
        falling = np.log1p(-np.minimum(np.exp(log_share), 1))
        rise = np.where(self.b > 0, softplus(gained + log_share), falling)
        return np.where(self.b == 0, cumhaz / np.exp(log_hazard), rise / self.b)
