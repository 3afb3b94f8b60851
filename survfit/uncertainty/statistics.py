"""Intervals of statistics that are no function of a model's parameters, such as an AUC."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from survfit._validation import Array
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.intervals import compute_intervals
from survfit.uncertainty.options import Method
from survfit.uncertainty.quantity import Quantity, Scale
from survfit.uncertainty.record import Intervals, stacked
from survfit.uncertainty.sampling import SamplingDesign


def intervals_of_statistics(
    values: Array,
    scales: Sequence[Scale],
    influence: Callable[[int], Array],
    resampled: Callable[[Array], Array],
    sampling: SamplingDesign,
    method: Method,
    level: float,
) -> Intervals:
    """The statistics stand in for parameters, each on its scale, and so get every kind of interval.

    `influence(k)` has the derivative of one of them in each row's weight, and `resampled` gives all
    under rows of weights. One that is undefined, or at the edge of its scale, has no interval.
    """
    se, lower, upper = np.full((3, values.size), np.nan)
    bare = Intervals(values, se, lower, upper, level)

    def linked(rows: Array) -> Array:
        return np.column_stack([x.link(each) for x, each in zip(scales, rows.T, strict=True)])

    params = linked(values[None])[0]
    regular = np.flatnonzero(np.isfinite(params)).tolist()
    if method is None or not regular:
        return bare
    per_row = np.column_stack([influence(k) / scales[k].slope(values[k]) for k in regular])
    resampler = Resampler(
        sampling,
        lambda weights: linked(resampled(weights))[:, regular],
        lambda: per_row,
        len(regular),
    )
    estimates = ParameterEstimates(
        params[regular], sampling.variance_of_totals(per_row), resampler, freedom=sampling.freedom
    )
    if sampling.robust:
        varying = [each for each in per_row.T if each.any()]
        estimates.concentration = float(np.mean([*map(sampling.concentration, varying)] or 0))
    found = [
        compute_intervals(_quantity(place, scales[k]), estimates, method, level)
        for place, k in enumerate(regular)
    ]
    intervals = stacked(found, np.arange(len(regular)))
    se[regular], lower[regular], upper[regular] = intervals.se, intervals.lower, intervals.upper
    draws = None
    if intervals.draws is not None:
        draws = np.full((len(intervals.draws), values.size), np.nan)
        draws[:, regular] = intervals.draws
    return replace(
        intervals,
        estimate=values,
        se=se,
        lower=lower,
        upper=upper,
        draws=draws,
        freedom=sampling.freedom,
        widening=found[0].widening,
    )


def _quantity(place: int, scale: Scale) -> Quantity:
    return Quantity.of(lambda params: scale.unlink(params[:, place, None]), 1, scale)
