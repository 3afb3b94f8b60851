"""The life expectancy of a single uncertain lifetime, at several ages."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_floats
from survfit.errors import warn
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.lifetimes.discount import Discount
from survfit.results.description import Description
from survfit.results.life_expectancy import expectancy_title, extrapolation_warnings
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.intervals import Known, compute_intervals
from survfit.uncertainty.options import CI
from survfit.uncertainty.quantity import POSITIVE, Quantity
from survfit.uncertainty.record import Intervals


def expectancy_of(
    lifetimes: Callable[[Array], Lifetime],
    estimates: ParameterEstimates,
    ages: Array,
    until: ArrayLike | None,
    ci: CI,
    level: float,
    last_time: float,
    warning_messages: Sequence[str] = (),
    notes: Sequence[str] = (),
    *,
    discount: Discount,
) -> tuple[Description, Intervals, Array]:
    """The parts of a `LifeExpectancyResult`, whose ages vary fastest.

    `lifetimes` maps rows of parameters to a column of lifetimes.
    """
    limits = as_floats("until", np.inf if until is None else until).reshape(-1)
    ages, limits = np.tile(ages, limits.size), np.repeat(limits, ages.size)
    horizon, fitted = horizon_between(ages, limits), lifetimes(estimates.params[None])

    def mean_over(span: Array) -> Quantity:
        return Quantity.of(lambda p: discount.years(lifetimes(p), ages, span), ages.size, POSITIVE)

    seen, past = np.clip(last_time - ages, 0, horizon), ages >= last_time
    known = Known(settled=(horizon == 0) | past, most=horizon, least=lambda: mean_over(seen))
    intervals = compute_intervals(mean_over(horizon), estimates, ci, level, known)
    observed = discount.years(fitted, ages, seen)[0]
    warning_messages = [
        *(warning_messages or extrapolation_warnings(observed[~past], intervals.estimate[~past])),
        *fitted._warning_messages(intervals.estimate, limits),
    ]
    warn(*warning_messages, *intervals.warning_messages)
    labels = pd.DataFrame({"at_age": ages} | ({} if until is None else {"until": limits}))
    description = Description(
        discount.titled(expectancy_title(until)), labels, notes, warning_messages
    )
    return description, intervals, observed
