"""The statsmodels vocabulary of a fitted model."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._numbers import Array, as_level, quietly
from survfit.errors import InputError, UnavailableError, warn
from survfit.estimators.fitted import Fitted
from survfit.estimators.hypotheses import likelihood_ratio_test, wald_test
from survfit.estimators.summary import summarise
from survfit.report.table import Summary
from survfit.uncertainty.intervals import Inference, infer
from survfit.uncertainty.options import CI, resolve
from survfit.uncertainty.quantity import Quantity


class Coefficients:
    """Parameters, their errors and tests, in the user's units."""

    @property
    def _fit(self) -> Fitted:
        raise NotImplementedError

    @property
    def params(self) -> pd.Series:
        """The intercept, the coefficients, then the shape parameters."""
        fitted = self._fit
        return pd.Series(fitted.regression.natural(fitted.uncertain.params[None])[0], fitted.names)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`: the sandwich, with clusters or sampling weights."""
        fitted = self._fit
        jacobian = fitted.regression.jacobian(fitted.uncertain.params)
        covariance = jacobian @ fitted.uncertain.covariance @ jacobian.T
        return pd.DataFrame((covariance + covariance.T) / 2, fitted.names, fitted.names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(np.maximum(np.diag(self.cov_params()), 0)), self._fit.names)

    @property
    def tvalues(self) -> pd.Series:
        """The Wald statistics."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values from the normal distribution."""
        return _p_values(self.tvalues)

    @property
    def llf(self) -> float:
        """The log-likelihood, on the scale of time and without any penalty."""
        return self._fit.llf

    @property
    def nobs(self) -> float:
        """The number of rows, or the sum of the frequency weights."""
        return self._fit.facts.nobs

    @property
    def df_model(self) -> int:
        """The number of coefficients, leaving out the intercept and the shape."""
        return len(self._fit.design.names)

    @property
    def df_resid(self) -> float:
        """`nobs` less the number of parameters."""
        return self.nobs - len(self._fit.names)

    @property
    def aic(self) -> float:
        """Akaike's criterion. It is not offered with sampling weights."""
        return self._criterion("AIC", 2)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` as the sample size."""
        return self._criterion("BIC", math.log(self.nobs))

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

    def _inference(self, ci: CI, alpha: float, level: float | None = None) -> Inference:
        fitted = self._fit
        level = 1 - as_level(alpha, "alpha") if level is None else as_level(level)
        if resolve(ci) == "delta":
            params, errors = self.params.to_numpy(), self.bse.to_numpy()
            margin = special.ndtri((1 + level) / 2) * errors
            return Inference(params, errors, params - margin, params + margin, level, "Wald")
        quantity = Quantity.of(fitted.regression.natural, len(fitted.names))
        found = infer(quantity, fitted.uncertain, ci, level)
        warn(*found.doubts)
        return found

    def conf_int(self, alpha: float = 0.05, ci: CI = "delta") -> pd.DataFrame:
        """The confidence limits of `params`, in columns 0 and 1."""
        found = self._inference(ci, alpha)
        return pd.DataFrame({0: found.lower, 1: found.upper}, self._fit.names)

    def summary_frame(
        self, alpha: float = 0.05, ci: CI = "delta", *, level: float | None = None
    ) -> pd.DataFrame:
        """The numbers of `summary`, with the hazard or time ratio of each coefficient."""
        return self._frame(self._inference(ci, alpha, level))

    @quietly
    def _frame(self, found: Inference) -> pd.DataFrame:
        fitted = self._fit
        z = found.estimate / found.se
        is_ratio = np.isin(fitted.names, fitted.design.names)
        ratios = np.where(is_ratio, np.exp([found.estimate, found.lower, found.upper]), np.nan)
        columns = {
            "coef": found.estimate,
            "se": found.se,
            "z": z,
            "p": _p_values(z),
            "lower": found.lower,
            "upper": found.upper,
            "time_ratio" if fitted.regression.family.accelerated else "hazard_ratio": ratios[0],
            "ratio_lower": ratios[1],
            "ratio_upper": ratios[2],
        }
        return pd.DataFrame(columns, fitted.names)

    def summary(
        self, ci: CI = "delta", alpha: float = 0.05, *, level: float | None = None
    ) -> Summary:
        """The model, the cohort, the coefficients and any warnings, ready to print."""
        found = self._inference(ci, alpha, level)
        criteria = {} if self._fit.sampling_weights else {"AIC": self.aic, "BIC": self.bic}
        return summarise(self._fit, self._frame(found), found, criteria)

    def wald_test(self, r_matrix: Any, scalar: bool = True) -> Any:
        """Test linear restrictions with a chi-squared statistic.

        Parameters
        ----------
        r_matrix : str, list of str, matrix or (matrix, values)
            As in statsmodels: ``"sex[T.M] = 0, mgus = 0"``. A variable's name, such as ``"sex"``,
            tests all the columns of its main effect.
        scalar : bool
            If false, the statistic is a 1 by 1 matrix.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With `statistic`, `pvalue` and `df_denom`, the degrees of freedom.
        """
        return wald_test(self.params, self.cov_params().to_numpy(), r_matrix, scalar)

    def compare_lr_test(self, restricted: Coefficients) -> tuple[float, float, int]:
        """The likelihood ratio statistic, p-value and degrees of freedom against a nested fit."""
        if not isinstance(restricted, Coefficients):
            raise InputError("compare_lr_test takes another fitted survfit model.")
        return likelihood_ratio_test(self._fit, restricted._fit)

    @property
    def coef_(self) -> Array:
        """The coefficients, without the intercept and the shape."""
        return self.params.to_numpy()[1 : 1 + self.df_model]

    @property
    def intercept_(self) -> float:
        """The intercept."""
        return float(self.params.iloc[0])


def _p_values(z: Any) -> Any:
    return 2 * special.ndtr(-abs(z))
