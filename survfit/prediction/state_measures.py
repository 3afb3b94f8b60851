"""What can be asked of people who move between states: a measure for each cause or state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Level
from survfit._validation import Array
from survfit.errors import InputError, listing
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.discount import NO_DISCOUNT, Discount
from survfit.lifetimes.expected import in_states
from survfit.lifetimes.states import ALL, States
from survfit.prediction import measures
from survfit.prediction.measures import Measure
from survfit.prediction.parts import Parts
from survfit.uncertainty.quantity import PROBABILITY, STAYING

Utilities: TypeAlias = Mapping[str, float] | Mapping[int, float] | pd.Series


class Valuation(NamedTuple):
    """What a year is worth: by when it is lived, and by the state in which."""

    discount: Discount = NO_DISCOUNT
    utilities: Utilities | None = None

    @property
    def given(self) -> list[str]:
        stated = {"discount": self.discount.rate > 0, "utilities": self.utilities is not None}
        return [name for name in stated if stated[name]]

    def titled(self, title: str) -> str:
        adjusted = "" if self.utilities is None else ", quality-adjusted"
        return self.discount.titled(title + adjusted)


Splitting: TypeAlias = Callable[[States, Valuation], Parts]


def _shares(lifetime: Lifetime, age: Array, time: Array) -> Array:
    return in_states(lifetime).follow(age, time - age).occupancy


# Each has a value for every state, of which a result's rows are sums.
INCIDENCE = Measure("Cumulative incidence", _shares, "times", scale=PROBABILITY, adds_up=True)
OCCUPANCY = replace(INCIDENCE, title="Probability of each state", axis_limits=(0, 1))


def incidence(states: States, _: Valuation) -> Parts:
    """The probability of having died of each cause."""
    return _parts("cause", states, INCIDENCE, dict.fromkeys(_causes(states), 1.0), total=True)


def occupancy(states: States, _: Valuation) -> Parts:
    """The probability of being in each state. A living one's limits are as those of survival."""
    parts = _parts("state", states, OCCUPANCY, dict.fromkeys(states.open, 1.0), total=False)
    for name in states.names[: states.living]:
        if name in parts.measures:
            parts.measures[name] = replace(parts.measures[name], scale=STAYING)
    return parts


def share_in(states: States, place: int) -> Measure:
    """The probability of being in one state."""
    return _parts("", states, OCCUPANCY, {place: 1.0}, True).measures[ALL]


def years_lost(states: States, valuation: Valuation) -> Parts:
    """The time spent dead of each cause."""
    each = replace(_years(valuation.discount), title="Years lost", needs_horizon=True)
    return _parts("cause", states, each, dict.fromkeys(_causes(states), 1.0), total=True)


def years(states: States, valuation: Valuation) -> Parts:
    """The time spent in each living state, times its utility."""
    worth = _utilities(states, valuation.utilities)
    weights = {k: worth[k] for k in states.open if k < states.living}
    each = replace(_years(valuation.discount), title="Years in each state")
    return _parts("state", states, each, weights, total=True)


def _causes(states: States) -> list[int]:
    if not (absorbing := [place for place in states.open if place >= states.living]):
        raise InputError("Every state is left again, so nobody dies and there are no causes.")
    return absorbing


def _utilities(states: States, given: Utilities | None) -> Array:
    if given is None:
        return np.ones(states.living)
    living = states.names[: states.living]
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"utilities must be a dict with a number for {listing(living, 20)}.")
    values = states.by_living_state("utilities", given)
    if lacking := states.named({*np.flatnonzero(np.isnan(values)).tolist()} & set(states.open)):
        raise InputError(f"utilities needs every living state, but lacks {listing(lacking, 20)}.")
    if np.any(values > 1):
        raise InputError(
            f"A utility runs from 0 for death to 1 for full health, but got {np.nanmax(values):g}."
        )
    return values


def _years(discount: Discount) -> Measure:
    def spent(lifetime: Lifetime, age: Array, until: Array) -> Array:
        return in_states(lifetime).follow(age, until - age, discount.force).years

    return replace(measures.life_expectancy(discount), conditional=spent, in_closed_form=False)


def _parts(
    label: str, states: States, each: Measure, weights: Mapping[int, float], total: bool
) -> Parts:
    """`each` has a value for every state. All parts are sums of those, which are found once."""
    whole, reachable = replace(each, width=len(states.names)), states.reachable()

    def summed(own: Mapping[int, float]) -> Measure:
        counted = {place: weight for place, weight in own.items() if weight and place in reachable}
        return replace(each, sum_of=(whole, counted), is_certain=not counted)

    parts: dict[Level, Measure] = {states.names[k]: summed({k: weights[k]}) for k in weights}
    return Parts(parts | ({ALL: summed(weights)} if total else {}), label)
