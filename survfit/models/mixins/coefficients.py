"""The statsmodels vocabulary of a fitted model."""

from __future__ import annotations

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd

from survfit._validation import Array, ignore_float_errors
from survfit.diagnostics.likelihood_ratio import likelihood_ratio_test
from survfit.errors import InputError, UnavailableError
from survfit.models.mixins.parameters import Parameters
from survfit.models.mixins.summary import summarise
from survfit.rendering.table import Summary
from survfit.uncertainty.intervals import Intervals
from survfit.uncertainty.options import CI
from survfit.uncertainty.wald import p_values


class Coefficients(Parameters):
    """What a regression on a cohort adds to its parameters."""

    @property
    def llf(self) -> float:
        """The log-likelihood, on the scale of time and without any penalty."""
        return self._fit.llf

    @property
    def df_model(self) -> int:
        """The number of coefficients, leaving out the intercept and the shape."""
        return len(self._fit.design.names)

    @property
    def df_resid(self) -> float:
        """`nobs` less the number of parameters."""
        return self._fit.summary.nobs - len(self._fit.names)

    @property
    def aic(self) -> float:
        """Akaike's criterion. It is not offered with sampling weights."""
        return self._criterion("AIC", 2)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` as the sample size."""
        return self._criterion("BIC", math.log(self._fit.summary.nobs))

    def _criterion(self, name: str, price: float) -> float:
        if self._fit.sampling_weights:
            raise UnavailableError(
                f"{name} is not offered with sampling weights, because it would depend on their "
                "scale. Use wald_test to compare models."
            )
        return price * len(self._fit.names) - 2 * self.llf

    @property
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' `summary_col` reads."""
        fitted = self._fit
        return SimpleNamespace(
            exog_names=fitted.names, endog_names=fitted.formula.outcome_label or "y"
        )

    def summary_frame(
        self, alpha: float = 0.05, ci: CI = "delta", *, level: float | None = None
    ) -> pd.DataFrame:
        """The numbers of `summary`, with the hazard or time ratio of each coefficient."""
        return self._frame(self._intervals(ci, alpha, level))

    @ignore_float_errors
    def _frame(self, intervals: Intervals) -> pd.DataFrame:
        fitted = self._fit
        z = intervals.estimate / intervals.se
        is_ratio = np.isin(fitted.names, fitted.ratios)
        ratios = np.where(
            is_ratio, np.exp([intervals.estimate, intervals.lower, intervals.upper]), np.nan
        )
        columns = {
            "coef": intervals.estimate,
            "se": intervals.se,
            "z": z,
            "p": p_values(z),
            "lower": intervals.lower,
            "upper": intervals.upper,
            "time_ratio" if fitted.parameter_map.family.accelerated else "hazard_ratio": ratios[0],
            "ratio_lower": ratios[1],
            "ratio_upper": ratios[2],
        }
        return pd.DataFrame(columns, fitted.names)

    def summary(
        self, ci: CI = "delta", alpha: float = 0.05, *, level: float | None = None
    ) -> Summary:
        """The model, the cohort, the coefficients and any warnings, ready to print."""
        intervals = self._intervals(ci, alpha, level)
        criteria = {} if self._fit.sampling_weights else {"AIC": self.aic, "BIC": self.bic}
        return summarise(self._fit, self._frame(intervals), intervals, criteria)

    def compare_lr_test(self, restricted: Coefficients) -> tuple[float, float, int]:
        """The likelihood ratio statistic, p-value and degrees of freedom against a nested fit."""
        if not isinstance(restricted, Coefficients):
            raise InputError("compare_lr_test takes another fitted survfit model.")
        return likelihood_ratio_test(self._fit, restricted._fit)

    @property
    def coef_(self) -> Array:
        """The coefficients, without the intercept and the shape."""
        return self.params[self._fit.design.names].to_numpy()

    @property
    def intercept_(self) -> float:
        """The intercept. Cox's model has none, and gives 0."""
        return 0.0 if self._fit.stepped else float(self.params.iloc[0])
