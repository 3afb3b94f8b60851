"""The arithmetic of the pocket formulas, and the range in which each holds.

Each formula gives the years lost, and takes checked arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.special import scaled_exp1

Values: TypeAlias = dict[str, Array]
FormulaName: TypeAlias = Literal[
    "deale",
    "erfale",
    "delayed_deale",
    "mixed_deale",
    "delayed_adaptive_deale",
    "mixed_adaptive_deale",
    "iph",
    "keyfitz",
    "extended_keyfitz",
    "extended_keyfitz_from_birth",
    "gompertz",
]


def _deale(le: Array, excess_rate: Array) -> Array:
    return _mixed(le, excess_rate, 0)


def _erfale(le: Array, excess_rate: Array) -> Array:
    return le * (1 - special.erfcx(excess_rate * le / np.sqrt(np.pi)))


def _delayed(le: Array, excess_rate: Array, k: Array | float = 0.5) -> Array:
    ratio = excess_rate * le
    kept = (1 - k + k * special.exprel(-ratio * k)) / (1 + ratio * (1 - k))
    return np.where(ratio * (1 - k) > -1, le * (1 - kept), np.nan)


def _mixed(le: Array, excess_rate: Array, p: Array | float = 0.75) -> Array:
    ratio = excess_rate * le
    kept = p * special.exprel(-ratio) + (1 - p) / (1 + ratio)
    return np.where(ratio > -1, le * (1 - kept), np.nan)


def _adaptive_delay(le: Array, excess_rate: Array) -> Array:
    return le / (17 + le * (1 + 11 * excess_rate))


def _adaptive_share(le: Array) -> Array:
    return 1.14 * le / (le + 15)


def _extended_keyfitz(le: Array, entropy: Array, err: Array) -> Array:
    return np.where(err > -1, le * entropy * np.log1p(err), np.nan)


def _from_birth(le: Array, entropy: Array, err: Array, age: Array, model: int = 3) -> Array:
    factors = {
        1: np.exp(0.0224 * age) * (1 - 0.012 * age),
        2: 1 - np.exp(-6.94 + 0.0733 * age),
        3: 1.264 - np.exp(-1.81 + 0.0214 * age),
    }
    return _extended_keyfitz(le, entropy, err) * factors[int(model)]


def _gompertz(le: Array, entropy: Array, err: Array) -> Array:
    """The exact answer for the Gompertz law that has this life expectancy and entropy."""
    le, entropy, err = np.broadcast_arrays(le, entropy, err)
    wanted = entropy.ravel()

    def scaled(log_x: Array) -> Array:
        return scaled_exp1(np.exp(log_x), log_x)

    def gap(log_x: Array, place: Array) -> Array:
        return 1 / scaled(log_x) - np.exp(log_x) - wanted[place]

    log_x = numerics.find_root(gap, -2 / wanted - 2, np.full(wanted.size, 14.0))
    # An entropy of 1 is the limit of a flat hazard.
    log_x = np.where(
        (log_x == np.inf) & (wanted < 1 + 1e-9), 40, np.where(np.isfinite(log_x), log_x, np.nan)
    )
    kept = scaled(log_x + np.log1p(err.ravel())) / scaled(log_x)
    return np.where(err > -1, le * (1 - kept.reshape(le.shape)), np.nan)


class Range(NamedTuple):
    """Where a formula is known to hold."""

    holds: Callable[[Values], Array]
    words: str


_SMALL = Range(
    lambda v: np.abs(v["err"]) <= 0.5, "suits only a small excess ratio, up to 0.5 either way"
)
_STUDIED = Range(
    lambda v: (v["err"] >= -0.5) & (v["err"] <= 20), "was studied for excess ratios from -0.5 to 20"
)
_UP_TO_80 = Range(lambda v: v["age"] <= 80, "was fitted for ages 0 to 80")
_HALF_OFF = Range(
    lambda v: v["excess_rate"] * v["le"] >= -0.5, "does not suit a rate below -0.5 / le"
)
_HUMAN = Range(
    lambda v: _adaptive_share(v["le"]) <= 1, "was fitted for human life expectancies, in years"
)


class Formula(NamedTuple):
    """A formula, the names of the values that it needs, and its ranges."""

    years_lost: Callable[..., Array]
    needs: tuple[str, ...]
    ranges: tuple[Range, ...]


_BY_RATE, _BY_ENTROPY = ("le", "excess_rate"), ("le", "entropy", "err")
FORMULAS: dict[FormulaName, Formula] = {
    "deale": Formula(_deale, _BY_RATE, (_HALF_OFF,)),
    "erfale": Formula(_erfale, _BY_RATE, (_HALF_OFF,)),
    "delayed_deale": Formula(_delayed, _BY_RATE, (_HALF_OFF,)),
    "mixed_deale": Formula(_mixed, _BY_RATE, (_HALF_OFF,)),
    "delayed_adaptive_deale": Formula(
        lambda le, excess_rate: _delayed(le, excess_rate, _adaptive_delay(le, excess_rate)),
        _BY_RATE,
        (_HALF_OFF, _HUMAN),
    ),
    "mixed_adaptive_deale": Formula(
        lambda le, excess_rate: _mixed(le, excess_rate, _adaptive_share(le)),
        _BY_RATE,
        (_HALF_OFF, _HUMAN),
    ),
    "iph": Formula(
        lambda le, iph_lambda, err: le * iph_lambda * err, ("le", "iph_lambda", "err"), (_SMALL,)
    ),
    "keyfitz": Formula(lambda le, entropy, err: le * entropy * err, _BY_ENTROPY, (_SMALL,)),
    "extended_keyfitz": Formula(_extended_keyfitz, _BY_ENTROPY, (_STUDIED,)),
    "extended_keyfitz_from_birth": Formula(
        _from_birth, (*_BY_ENTROPY, "age"), (_STUDIED, _UP_TO_80)
    ),
    "gompertz": Formula(_gompertz, _BY_ENTROPY, (_STUDIED,)),
}


def warnings_about(name: FormulaName, values: Values, lost: Array, le: Array) -> list[str]:
    """Where a formula was used outside its range, or gave more years than there are."""
    outside = [each.words for each in FORMULAS[name].ranges if not np.all(each.holds(values))]
    warning_messages = [f"{name} is outside its range: it {words}." for words in outside]
    if np.any(lost > le):
        warning_messages.append(
            f"{name} gives a negative life expectancy: it takes more years than remain."
        )
    return warning_messages


def why_undefined(name: FormulaName) -> str:
    entropy = ", and an entropy of at most 1" if name == "gompertz" else ""
    return f"{name} is undefined here: it needs a hazard that stays positive{entropy}."
