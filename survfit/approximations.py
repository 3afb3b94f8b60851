"""Pocket formulas for the **years of life lost** to an excess hazard.

Each takes numbers or arrays. `le` is the life expectancy, `excess_rate` a hazard that is added, and
`err` the excess rate ratio: the hazard is multiplied by 1 + err. A formula warns outside its range.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import (
    Numbers,
    as_count,
    as_floats,
    common_shape,
    ignore_float_errors,
    plain,
)
from survfit.errors import InputError, warn
from survfit.impact import pocket_formulas

__all__ = [
    "deale",
    "delayed_adaptive_deale",
    "delayed_deale",
    "erfale",
    "extended_keyfitz",
    "extended_keyfitz_from_birth",
    "gompertz",
    "iph",
    "keyfitz",
    "mixed_adaptive_deale",
    "mixed_deale",
]

_RANGES = {
    "le": "positive",
    "entropy": "positive",
    "iph_lambda": "finite and zero or more",
    "age": "finite and zero or more",
    "k": "between 0 and 1",
    "p": "between 0 and 1",
}


@ignore_float_errors
def _apply(name: str, **given: ArrayLike) -> Numbers:
    values = {key: as_floats(key, each, _RANGES.get(key, "finite")) for key, each in given.items()}
    common_shape(**{key: each.shape for key, each in values.items()})
    if np.any(values.get("err", 0) < -1):
        raise InputError("err cannot be below -1, or the hazard would go negative.")
    lost = pocket_formulas.FORMULAS[name].years_lost(**values)
    if np.isnan(lost).any():
        raise InputError(pocket_formulas.why_undefined(name))
    warn(*pocket_formulas.warnings_about(name, values, lost, values["le"]))
    return plain(lost)


def deale(le: ArrayLike, excess_rate: ArrayLike) -> Numbers:
    """L - 1 / (1/L + d), which takes the hazard as constant (Beck et al. 1982).

    Examples
    --------
    >>> sf.approximations.deale(le=30, excess_rate=0.02)
    11.25
    """
    return _apply("deale", le=le, excess_rate=excess_rate)


def erfale(le: ArrayLike, excess_rate: ArrayLike) -> Numbers:
    """L - x Φ(-x) / (d φ(x)), x = d L √(2/π), for a hazard linear in time (Keeler and Bell 1992).

    Examples
    --------
    >>> round(sf.approximations.erfale(le=30, excess_rate=0.02), 2)
    8.73
    """
    return _apply("erfale", le=le, excess_rate=excess_rate)


def delayed_deale(le: ArrayLike, excess_rate: ArrayLike, k: ArrayLike = 0.5) -> Numbers:
    """The DEALE, with no normal deaths for the first k · L years (Keeler and Bell 1992).

    Examples
    --------
    >>> round(sf.approximations.delayed_deale(le=30, excess_rate=0.02), 2)
    8.49
    """
    return _apply("delayed_deale", le=le, excess_rate=excess_rate, k=k)


def mixed_deale(le: ArrayLike, excess_rate: ArrayLike, p: ArrayLike = 0.75) -> Numbers:
    """The DEALE, with the share p living exactly L years (Keeler and Bell 1992).

    Examples
    --------
    >>> round(sf.approximations.mixed_deale(le=30, excess_rate=0.02), 2)
    8.39
    """
    return _apply("mixed_deale", le=le, excess_rate=excess_rate, p=p)


def delayed_adaptive_deale(le: ArrayLike, excess_rate: ArrayLike) -> Numbers:
    """`delayed_deale` with k = L / (17 + L (1 + 11d)). Time must be in years.

    Examples
    --------
    >>> round(sf.approximations.delayed_adaptive_deale(le=30, excess_rate=0.02), 2)
    8.27
    """
    return _apply("delayed_adaptive_deale", le=le, excess_rate=excess_rate)


def mixed_adaptive_deale(le: ArrayLike, excess_rate: ArrayLike) -> Numbers:
    """`mixed_deale` with p = 1.14 L / (L + 15). Time must be in years.

    Examples
    --------
    >>> round(sf.approximations.mixed_adaptive_deale(le=30, excess_rate=0.02), 2)
    8.35
    """
    return _apply("mixed_adaptive_deale", le=le, excess_rate=excess_rate)


def iph(le: ArrayLike, iph_lambda: ArrayLike, err: ArrayLike) -> Numbers:
    """L Λ ε, for a small ε (Brand 2005).

    Λ is the mean, weighted by person-years, of the sum of q / (1 - q) over earlier intervals.

    Examples
    --------
    >>> round(sf.approximations.iph(le=52.25, iph_lambda=0.216, err=0.028), 2)
    0.32
    """
    return _apply("iph", le=le, iph_lambda=iph_lambda, err=err)


def keyfitz(le: ArrayLike, entropy: ArrayLike, err: ArrayLike) -> Numbers:
    """L E ε, for a small ε (Keyfitz 1977).

    Examples
    --------
    >>> round(sf.approximations.keyfitz(le=52.25, entropy=0.2311, err=0.028), 2)
    0.34
    """
    return _apply("keyfitz", le=le, entropy=entropy, err=err)


def extended_keyfitz(le: ArrayLike, entropy: ArrayLike, err: ArrayLike) -> Numbers:
    """L E log(1 + ε) (Gu 2006).

    Examples
    --------
    >>> round(sf.approximations.extended_keyfitz(le=20, entropy=0.35, err=1), 2)
    4.85
    """
    return _apply("extended_keyfitz", le=le, entropy=entropy, err=err)


def extended_keyfitz_from_birth(
    le: ArrayLike, entropy: ArrayLike, err: ArrayLike, age: ArrayLike, model: int = 3
) -> Numbers:
    """`extended_keyfitz` at `age`, from the life expectancy and entropy at birth (Gu 2006).

    The three models of age were fitted to rich countries in 2000.

    Examples
    --------
    >>> round(sf.approximations.extended_keyfitz_from_birth(80, 0.13, err=1, age=65), 2)
    4.37
    """
    model = as_count("model", model, 1, 3)
    return _apply(
        "extended_keyfitz_from_birth", le=le, entropy=entropy, err=err, age=age, model=model
    )


def gompertz(le: ArrayLike, entropy: ArrayLike, err: ArrayLike) -> Numbers:
    """The exact loss under the Gompertz law that has this life expectancy and entropy.

    With U(x) = exp(x) E1(x), it solves 1 / U(x) - x = E, and gives L (1 - U(x (1 + ε)) / U(x)).

    Examples
    --------
    >>> round(sf.approximations.gompertz(le=20, entropy=0.35, err=1), 2)
    4.64
    """
    return _apply("gompertz", le=le, entropy=entropy, err=err)
