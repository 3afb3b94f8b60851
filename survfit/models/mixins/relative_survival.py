"""What a model of the excess hazard can say."""

from __future__ import annotations

from typing import Any

import numpy as np

from survfit._validation import Array, ignore_float_errors
from survfit.errors import InputError, warn
from survfit.lifetimes.base import Lifetime
from survfit.models.mixins.estimator import Estimator
from survfit.prediction import measures
from survfit.prediction.measures import Measure
from survfit.prediction.query import ask
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.results.life_expectancy import share_beyond
from survfit.uncertainty.options import CI, DEFAULT
from survfit.uncertainty.quantity import POSITIVE


def _expected(lifetime: Any, age: Array, until: Array) -> Array:
    return measures.LIFE_EXPECTANCY.each(lifetime.expected, age, until) + np.zeros(lifetime._batch)


def _loss(lifetime: Lifetime, age: Array, until: Array) -> Array:
    return np.maximum(
        _expected(lifetime, age, until) - measures.LIFE_EXPECTANCY.each(lifetime, age, until), 0
    )


_EXPECTED = Measure("", POSITIVE, _expected, measures.MeanOf(_expected))
_LOSS = Measure(
    "Loss of life expectancy",
    POSITIVE,
    _loss,
    measures.MeanOf(_loss),
    if_infinite=measures.LIFE_EXPECTANCY.if_infinite,
)


class ExcessHazard(Estimator):
    """The methods that need ``expected=``."""

    def _require_population(self, method: str) -> Any:
        if self._fit.expected_rates is None:
            raise InputError(
                f"{method} needs a model that was fitted with expected=sf.Population(...)."
            )
        return self._fit

    @ignore_float_errors
    def loss_of_life_expectancy(
        self,
        X: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
        *,
        age: Any = None,
        until: Any = None,
    ) -> EffectSizeResult:
        """The population's life expectancy less the patients': ∫ S* - ∫ S* S.

        It is in the unit of the model's clock. The result also has both of those, as
        `expected_life` and `life_expectancy`. The arguments are those of `life_expectancy`, but
        where age is the clock, `age` defaults to each row's own.
        """
        fitted = self._require_population("loss_of_life_expectancy")
        if age is None and fitted.expected_rates.age_is_clock:
            age = fitted.expected_rates.population.age
        query = ask(fitted, X, age, "until", np.inf if until is None else until, ci)
        intervals = query.compute_intervals(_LOSS, level)
        warn(*intervals.warning_messages)
        title = f"{_LOSS.title}, in {fitted.expected_rates.population.time_unit}"
        expected = query.values(_EXPECTED)
        observed = query.values_until(_LOSS, fitted.summary.last_time)
        extra = {
            "expected_life": expected,
            "life_expectancy": expected - intervals.estimate,
            "extrapolated": share_beyond(observed, intervals.estimate),
        }
        description = Description(title, query.labels(), query.notes(), extra=extra, null_value=0.0)
        return EffectSizeResult(description, intervals)

    @ignore_float_errors
    def excess_lifetime(self, X: Any) -> Lifetime:
        """Each row's lifetime under the excess hazard alone: its relative survival."""
        fitted = self._require_population("excess_lifetime")
        return fitted.parameter_map.lifetimes(
            fitted.estimates.params[None], fitted.matrix(fitted.table(X))
        )[0, 0]
