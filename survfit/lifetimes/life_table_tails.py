"""The law that carries a life table past its last age."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from survfit._validation import Array, as_number
from survfit.errors import InputError, check_choice
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import Exponential, Gompertz
from survfit.lifetimes.old_age import Kannisto

Tail: TypeAlias = Literal["auto", "constant", "gompertz", "kannisto"]
_YEARS_FITTED, _MIN_FITTED = 15, 3


def as_tail(tail: Tail | float) -> Tail | float:
    """The user's `tail`, checked."""
    if not isinstance(tail, str):
        return as_number("tail, the life expectancy at the last age,", tail, "positive")
    check_choice("tail", tail, get_args(Tail))
    return tail


def extend(edges: Array, cumhaz: Array, deaths: Array | None, rule: Tail) -> tuple[Lifetime, str]:
    """A law for the ages past the closed intervals, and a phrase that says what it is."""
    hazard, middle = cumhaz / np.diff(edges), (edges[:-1] + edges[1:]) / 2
    if rule != "constant":
        law, link = (Gompertz, np.log) if rule == "gompertz" else (Kannisto, special.logit)
        linked = link(hazard)
        usable = np.flatnonzero(np.isfinite(linked))
        recent = max(_MIN_FITTED, int(np.sum(edges[usable] >= edges[-1] - _YEARS_FITTED)))
        used = usable[-recent:]
        if used.size >= 2:
            weights = None if deaths is None else np.sqrt(deaths[used])
            slope, level = np.polyfit(middle[used], linked[used], 1, w=weights)
            if slope > 1e-9:
                ages = f"ages {edges[used[0]]:g} to {edges[used[-1] + 1]:g}"
                return law(level, slope), f"a {law.__name__} law fitted to {ages}"
        if rule != "auto":
            raise InputError(
                f"tail={rule!r} needs mortality that rises over the last ages of the table. "
                "Use tail='constant', or give the life expectancy at the last age."
            )
    if not hazard[-1] > 0:
        raise InputError(
            "The last interval has no deaths, so the table cannot be extended past it. Merge the "
            "last ages, or give the life expectancy at the last age as `tail`."
        )
    return Exponential(hazard[-1]), "the last interval's hazard, held constant"
