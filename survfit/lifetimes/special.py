"""Exponential integrals and incomplete gamma functions, scaled so that they never underflow.

scipy has only the unscaled forms, which vanish at high ages and take several times as long.
"""

import math

import numpy as np
from scipy import special

from survfit._validation import Array

_FRACTION_DEPTH = 42  # The error falls like exp(-4 sqrt(depth * x)): below 1e-15 from x = 2.
_EXP1_SERIES = [(-1) ** (k + 1) / (k * math.factorial(k)) for k in range(23, 0, -1)]


def gamma_fraction(order: Array | float, x: Array) -> Array:
    """exp(x) x^-order Γ(order, x) by Legendre's continued fraction, for x > max(2, 3 order)."""
    base = x - order
    denominator = base + (2 * _FRACTION_DEPTH + 1)
    for k in range(_FRACTION_DEPTH, 0, -1):
        np.divide(k * (order - k), denominator, out=denominator)
        denominator += base
        denominator += 2 * k - 1
    return 1 / denominator


def scaled_exp1(x: Array, log_size: Array) -> Array:
    """exp(x) E1(x) for a vector x, given log |x|. Below zero it is the principal value."""
    values = np.full(x.shape, np.nan)

    near = np.flatnonzero(np.abs(x) <= 2)
    small, series = x[near], np.zeros(near.size)
    for coefficient in _EXP1_SERIES if near.size else ():
        series += coefficient
        series *= small
    values[near] = np.exp(small) * (series - np.euler_gamma - log_size[near])

    far = np.flatnonzero((x > 2) | (x < -700))
    if far.size:
        values[far] = gamma_fraction(0.0, x[far])

    negative = np.flatnonzero((x < -2) & (x >= -700))
    values[negative] = -np.exp(x[negative]) * special.expi(-x[negative])
    return values


def upper_gamma(order: Array, x: Array) -> Array:
    """The regularised Γ(order, x). The lower function is up to 30 times as fast in scipy."""
    values = 1 - special.gammainc(order, x)
    cancelled = values < 1e-3
    values[cancelled] = special.gammaincc(order[cancelled], x[cancelled])
    return values


def softplus(x: Array) -> Array:
    """log(1 + exp(x)), several times as fast as `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_sum_exp(logs: Array) -> Array:
    """log Σ exp over the last axis."""
    top = np.max(logs, axis=-1, keepdims=True)
    top = np.where(np.isfinite(top), top, 0)
    return np.log(np.exp(logs - top).sum(axis=-1)) + top[..., 0]
