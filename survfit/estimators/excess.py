"""What a model of the excess hazard can say."""

from __future__ import annotations

from typing import Any

import numpy as np

from survfit._numbers import Array, quietly
from survfit.errors import InputError, warn
from survfit.estimators import measures
from survfit.estimators.estimator import Estimator
from survfit.estimators.measures import Measure
from survfit.estimators.query import ask
from survfit.lifetimes.base import Lifetime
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
        if self._fit.matching is None:
            raise InputError(
                f"{method} needs a model that was fitted with expected=sf.Population(...)."
            )
        return self._fit

    @quietly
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
        if age is None and fitted.matching.age_is_clock:
            age = fitted.matching.population.age
        query = ask(fitted, X, age, "until", np.inf if until is None else until, ci)
        found = query.infer(_LOSS, level)
        warn(*found.doubts)
        title = f"{_LOSS.title}, in {fitted.matching.population.time_unit}"
        result = EffectSizeResult(title, query.labels(), found, query.notes())
        expected = query.values(_EXPECTED)
        observed = query.values_until(_LOSS, fitted.facts.last_time)
        result.extrapolated = share_beyond(observed, found.estimate)
        result._extra |= {
            "expected_life": expected,
            "life_expectancy": expected - found.estimate,
            "extrapolated": result.extrapolated,
        }
        return result

    @quietly
    def excess_lifetime(self, X: Any) -> Lifetime:
        """Each row's lifetime under the excess hazard alone: its relative survival."""
        fitted = self._require_population("excess_lifetime")
        return fitted.regression.lifetimes(
            fitted.uncertain.params[None], fitted.matrix(fitted.table(X))
        )[0, 0]
