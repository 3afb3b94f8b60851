"""What a model of the excess hazard can say."""

from __future__ import annotations

import numpy as np
import pandas as pd

from survfit._columns import Columns, TableLike
from survfit._validation import ignore_float_errors
from survfit.cohorts.expected_rates import ExpectedRates
from survfit.errors import InputError, listing, warn
from survfit.fitting.parametric import ParametricFit
from survfit.lifetimes.base import Lifetime
from survfit.models.mixins.estimator import Estimator
from survfit.prediction import measures
from survfit.prediction.arguments import Times
from survfit.prediction.request import Request
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.results.life_expectancy import share_beyond
from survfit.uncertainty.options import CI, DEFAULT


class RelativeSurvival(Estimator):
    """The methods that need ``expected=``."""

    _fit: ParametricFit

    def _expected_rates(self, method: str) -> ExpectedRates:
        if self._fit.expected_rates is None:
            raise InputError(
                f"{method} needs a model that was fitted with expected=sf.Population(...)."
            )
        return self._fit.expected_rates

    @ignore_float_errors
    def loss_of_life_expectancy(
        self,
        X: TableLike | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
        *,
        age: Times | None = None,
        until: Times | None = None,
    ) -> EffectSizeResult:
        """The time that patients lose against the general population. It needs ``expected=``.

        It is the population's life expectancy less the patients': ∫ S* - ∫ S* S.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the average over the fitted cohort.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock. By default it is the earliest entry
            or, where age is the clock, each row's own age.
        until : float, list, Series or str, optional
            Count only the time lived before this, on the same clock as `age`.

        Returns
        -------
        EffectSizeResult
            In the unit of the model's clock, beside `expected_life` and `life_expectancy`.

        References
        ----------
        Andersson et al. (2013), for the loss of life expectancy.
        """
        rates, fitted = self._expected_rates("loss_of_life_expectancy"), self._fit
        if age is None and rates.age_is_clock:
            age = _own_ages(fitted, rates, X)
        query = fitted.query(Request(X, age, {"until": np.inf if until is None else until}, ci))
        intervals = query.compute_intervals(measures.LOSS_OF_LIFE, level)
        warn(*intervals.warning_messages)
        expected = query.values(measures.EXPECTED_LIFE)
        observed = query.observed(measures.LOSS_OF_LIFE)
        extra = {
            "expected_life": expected,
            "life_expectancy": expected - intervals.estimate,
            "extrapolated": share_beyond(observed, intervals.estimate),
        }
        title = f"{measures.LOSS_OF_LIFE.title}, in {rates.time_unit}"
        description = Description(title, query.labels(), query.notes(), extra=extra, null_value=0.0)
        return EffectSizeResult(description, intervals)

    @ignore_float_errors
    def excess_lifetime(self, X: TableLike | None) -> Lifetime:
        """Each row's lifetime under the excess hazard alone. It needs ``expected=``.

        Parameters
        ----------
        X : frame, dict or matrix
            Covariate profiles. With `None`, a model without covariates gives its one lifetime.

        Returns
        -------
        Lifetime
            One for each row. Its `survival` is the relative survival.
        """
        self._expected_rates("excess_lifetime")
        fitted = self._fit
        if X is not None:
            return fitted.own_lifetimes(fitted.table(X))
        if needed := dict.fromkeys(name for each in fitted.designs for name in each.columns):
            raise InputError(
                f"excess_lifetime needs rows. Pass a frame or a dict with {listing(needed, 20)}, "
                "such as the cohort itself."
            )
        return fitted.own_lifetimes(Columns.of([], pd.RangeIndex(1)))[0]


def _own_ages(fitted: ParametricFit, rates: ExpectedRates, X: TableLike | None) -> str | pd.Series:
    """Each row's age on the model's clock, whose unit need not be that of its column."""
    if X is not None:
        table = fitted.table(X)
        return pd.Series(rates.ages(table) * rates.unit, table.index)
    if fitted.cohort is None and rates.unit == 1:
        return rates.population.age
    cohort = fitted.require_cohort(f"Without `X` or `age`, a loss in {rates.time_unit} of age")
    ages = np.full(cohort.kept.size, np.nan)
    ages[cohort.kept] = rates.ages(cohort.table) * rates.unit
    return pd.Series(ages, cohort.index)
