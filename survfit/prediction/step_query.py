"""`StepQuery`: the answer to a request, from curves that fall in steps and stop with the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError
from survfit.lifetimes.base import NO_HAZARD, check_known, past_the_curve
from survfit.prediction import measures
from survfit.prediction.measures import Measure
from survfit.prediction.query import RowQuery
from survfit.prediction.request import Unknown
from survfit.uncertainty.intervals import Intervals, compute_intervals
from survfit.uncertainty.quantity import Quantity


class StepQuery(RowQuery):
    """It has no hazard, and knows nothing past the end of a curve."""

    def quantity(self, measure: Measure, argument: Array | None = None) -> Quantity:
        quantity = super().quantity(measure, argument)
        if measure.smoothed is None:
            return quantity
        smooth = measure.smoothed(1 / np.sqrt(self.fitted.events_per_curve))
        return replace(quantity, smooth=self.quantity(smooth, argument).function, quick=None)

    def _is_unbounded(self, measure: Measure, argument: Array) -> bool:
        return False  # The end of the curve holds a mean down.

    def unknown(self, measure: Measure, values: Array | None = None) -> Unknown:
        """What lies past the end of a curve. A mean that does is an error."""
        if measure.needs_hazard:
            raise InputError(NO_HAZARD)
        if measure.reach is None:
            return Unknown(np.zeros(int(np.prod(self.shape)), bool), [])
        observed = self.values(measures.OBSERVED_UNTIL)
        if measure.is_mean:
            check_known(self._most(self.argument), observed)
        beyond = self._most(measure.reach(self)) > observed
        return Unknown(beyond, [past_the_curve(observed[beyond].min())] if beyond.any() else [])

    def compute_intervals(self, measure: Measure, level: float) -> Intervals:
        unknown = self.unknown(measure)  # It may refuse, so it comes before a bootstrap.
        intervals = compute_intervals(self.quantity(measure), self.estimates, self.method, level)
        if measure.is_quantile and self.method == "delta":
            self._read_limits_off_the_curve(measure, intervals)
        return self._qualified(intervals, unknown)

    def _read_limits_off_the_curve(self, measure: Measure, intervals: Intervals) -> None:
        """Woodruff's limits of a quantile: those of the share who have died, mapped to times."""

        def by_crossing(values: Array) -> Array:
            return values[:, None] if self.marginal else values.reshape(-1, self.crossings).T

        reached = self.quantity(
            measures.CUMULATIVE_HAZARD, self.age + by_crossing(intervals.estimate)
        )
        cumhaz = compute_intervals(reached, self.estimates, "delta", intervals.level)
        factor = by_crossing(np.where(cumhaz.se > 0, cumhaz.upper / cumhaz.estimate, np.nan))
        lower, upper = (
            self.values(measure, 1 - (1 - self.argument) ** each) for each in (1 / factor, factor)
        )
        beyond = self._most(self.age) + upper > self.values(measures.OBSERVED_UNTIL)
        intervals.lower, intervals.upper = lower, np.where(beyond, np.inf, upper)
