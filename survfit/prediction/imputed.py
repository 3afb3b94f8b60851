"""`PooledAnswer`: the answers of the fits to several completed sets, as one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, listing, warn
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.mixture import mixed_evenly
from survfit.prediction.answer import Answer
from survfit.prediction.average import names_of
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Query, Request
from survfit.prediction.standard import LEAVES_OUT
from survfit.uncertainty.quantity import POSITIVE
from survfit.uncertainty.record import Intervals
from survfit.uncertainty.rubin import Rubin

_NOT_IMPUTED = (
    " Rows that are given are not imputed. For a part of the fitted cohort with its imputed "
    "values, mark it in Average(by=...)."
)


def answer_to(fitted: Predictor, request: Request) -> Answer | PooledAnswer:
    """What a fit says to a request."""
    answers = [Answer(each, request) for each in fitted.sets]
    return answers[0] if len(answers) == 1 else PooledAnswer(answers, fitted.rubin)


class PooledAnswer:
    """It has the methods of an `Answer`. Each of its `sets` averages over its own rows."""

    def __init__(self, sets: Sequence[Answer], rubin: Rubin) -> None:
        self.sets, self._rubin, first = sets, rubin, sets[0]
        self.average, self.is_total, self.crossings = first.average, first.is_total, first.crossings
        self.titled, self.labels = first.titled, first.labels
        self.extrapolation_warnings = first.extrapolation_warnings
        by = names_of(self.average.by) if self.average else []
        if by and not all(each.labels().equals(first.labels()) for each in sets[1:]):
            raise InputError(
                f"The completed sets have different subgroups by {listing(by)}, so those cannot be "
                "pooled. Merge the rare values."
            )

    def each(self, function: Callable[[Query], Array]) -> Array:
        return self._rubin.mean(np.array([answer.each(function) for answer in self.sets]))

    def _totals(self, measure: Measure) -> tuple[Array, bool]:
        """What turns averages into totals, and whether that is the same in every set.

        If not, a total over the mean size is no probability, and no horizon bounds it.
        """
        factors = np.array([each.factors(measure) for each in self.sets])
        return self._rubin.mean(factors), bool(np.all(factors == factors[0]))

    def _pooled(self, measure: Measure, values: Sequence[Array]) -> Array:
        factors, is_fixed = self._totals(measure)
        scale = measure.scale.of_reported if is_fixed else POSITIVE
        return factors * self._rubin.estimates(np.array(values) / factors, scale)

    def values(self, measure: Measure) -> Array:
        return self._pooled(measure, [each.values(measure) for each in self.sets])

    def observed(self, measure: Measure) -> Array:
        return self._pooled(measure, [each.observed(measure) for each in self.sets])

    def predicted(self, measure: Measure) -> Array:
        values, said = zip(*(each.known_values(measure) for each in self.sets), strict=True)
        warn(*advised(self._rubin.remarks(said)))
        return self._pooled(measure, values).reshape(self.sets[0].shape)

    def compute_intervals(self, measure: Measure, level: float) -> Intervals:
        factors, is_fixed = self._totals(measure)
        found = [each.compute_intervals(measure, level).times(1 / factors) for each in self.sets]
        intervals = self._rubin.pool(
            found, measure.scale if is_fixed else POSITIVE, self.sets[0].from_draws
        )
        if measure.is_mean and is_fixed:
            horizons = [each.each(lambda part: part.horizon()) for each in self.sets]
            intervals.upper = np.minimum(intervals.upper, np.max(horizons, axis=0))
        intervals.warning_messages = advised(intervals.warning_messages)
        return intervals.times(factors)

    def lifetime(self) -> Lifetime:
        return mixed_evenly([each.lifetime() for each in self.sets])

    def notes(self) -> list[str]:
        return self._rubin.remarks(each.notes() for each in self.sets)


def advised(messages: list[str]) -> list[str]:
    """With what a pooled model offers in place of rows that have gaps."""
    return [each + _NOT_IMPUTED if each.startswith(LEAVES_OUT) else each for each in messages]
