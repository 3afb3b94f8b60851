"""The life expectancy of a single uncertain lifetime, at several ages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array, as_floats
from survfit.errors import warn
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.results.life_expectancy import LifeExpectancyResult, expectancy_title
from survfit.uncertainty.intervals import infer
from survfit.uncertainty.options import CI
from survfit.uncertainty.quantity import POSITIVE, Quantity
from survfit.uncertainty.sources import Uncertain


def expectancy_of(
    lifetimes: Callable[[Array], Lifetime],
    source: Uncertain,
    ages: Array,
    until: Any,
    ci: CI,
    level: float,
    last_time: float,
    doubts: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> LifeExpectancyResult:
    """`lifetimes` maps rows of parameters to a column of lifetimes. Ages vary fastest."""
    limits = as_floats("until", np.inf if until is None else until).reshape(-1)
    ages, limits = np.tile(ages, limits.size), np.repeat(limits, ages.size)
    horizon, fitted = horizon_between(ages, limits), lifetimes(source.params[None])

    def remaining(params: Array) -> Array:
        return lifetimes(params)._remaining(ages, horizon)

    found = infer(Quantity.of(remaining, ages.size, POSITIVE), source, ci, level)
    found.upper = np.minimum(found.upper, horizon)
    observed = fitted._remaining(ages, np.clip(last_time - ages, 0, horizon))[0]
    doubts = [*doubts, *fitted._doubts(found.estimate, limits)]
    warn(*doubts, *found.doubts)
    labels = pd.DataFrame({"at_age": ages} | ({} if until is None else {"until": limits}))
    return LifeExpectancyResult(expectancy_title(until), labels, found, observed, notes, doubts)
