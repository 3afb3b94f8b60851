"""From a life table's rates to the deaths within each interval."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.piecewise import harmonic_fraction, tilt_for

Assumption: TypeAlias = Literal["udd", "constant_force", "balducci"]

# The ax of a publisher or a user is kept for as long as it leaves anyone alive.
_HIGHEST_ASSUMED_QX, _HIGHEST_STATED_QX = 0.9, 0.999


class Intervals(NamedTuple):
    """The closed intervals of a table, as `Piecewise` takes them."""

    cumhaz: Array
    tilt: Array
    harmonic: Array


def _infant_fraction(rate: Array) -> Array:
    """Keyfitz's share of the first year that is lived by those who die in it."""
    return np.minimum(0.07 + 1.7 * rate, 0.35)


def _is_infancy(edges: Array) -> Array:
    return (edges[:-1] == 0) & (edges[1:] == 1)


def cumhaz_from_rates(
    edges: Array, mx: Array, fraction: Array, assumption: Assumption
) -> tuple[Array, Array]:
    """-log(1 - qx), and ax as a share of the width where it is not left to the assumption."""
    force = np.diff(edges) * mx
    ceiling = np.where(np.isnan(fraction), _HIGHEST_ASSUMED_QX, _HIGHEST_STATED_QX)
    if assumption == "udd":
        default = np.where(_is_infancy(edges), _infant_fraction(mx), 0.5)
        fraction = np.where(np.isnan(fraction), default, fraction)
    qx = force / (1 + (1 - fraction) * force)
    # With a fixed ax, qx would pass 1. So it waits at a ceiling until a constant force overtakes
    # it. Each of the three rises with mx and none lets Lx rise, so more deaths never add years.
    limit = np.maximum(-np.log1p(-ceiling), force)
    too_high = qx > -np.expm1(-limit)
    cumhaz = np.where(too_high, limit, np.where(qx < 1, -np.log1p(-qx), force))
    fraction = np.where(too_high, 1 / force - 1 / np.expm1(limit), fraction)
    if assumption == "balducci":
        cumhaz = np.where(np.isnan(fraction), _invert_balducci(force), cumhaz)
    return cumhaz, fraction


def _invert_balducci(force: Array) -> Array:
    """Under Balducci's rule, width · mx = (2 sinh(H / 2))² / H for H = -log(1 - qx)."""
    flat = np.maximum(force.ravel(), 1e-300)

    def gap(log_cumhaz: Array, place: Array) -> Array:
        cumhaz = np.exp(log_cumhaz)
        return cumhaz + 2 * np.log(-np.expm1(-cumhaz)) - log_cumhaz - np.log(flat[place])

    roots = numerics.find_root(gap, np.minimum(np.log(flat), 0) - 1, np.log(flat) + 1)
    return np.where(force == 0, 0, np.exp(roots).reshape(force.shape))


def shape_intervals(
    edges: Array, cumhaz: Array, fraction: Array, assumption: Assumption
) -> Intervals:
    """Spread each interval's deaths by the assumption, or so that their mean is the given one."""
    if assumption == "udd":
        # Keyfitz's rule is stated in mx, which is the root of a quadratic in qx.
        qx = -np.expm1(-cumhaz)
        linear = 1 - 0.93 * qx
        infant = _infant_fraction(2 * qx / (linear + np.sqrt(linear**2 + 6.8 * qx**2)))
        fraction = np.where(np.isnan(fraction) & _is_infancy(edges), infant, fraction)
    # Where nobody or everybody dies, the other two rules have no meaning.
    ordinary = (cumhaz > 0) & (cumhaz < np.inf)
    natural = np.where(ordinary & (assumption == "constant_force"), -cumhaz, 0)
    harmonic = ordinary & (assumption == "balducci")
    harmonic &= ~(np.abs(fraction - harmonic_fraction(cumhaz)) > 1e-7)
    return Intervals(cumhaz, np.where(np.isnan(fraction), natural, tilt_for(fraction)), harmonic)
