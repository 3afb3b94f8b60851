"""The part of the statsmodels vocabulary that every model with parameters has."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import as_level, ignore_float_errors
from survfit.errors import warn
from survfit.models.mixins.estimator import Estimator
from survfit.uncertainty.intervals import Intervals, compute_intervals
from survfit.uncertainty.options import CI, resolve
from survfit.uncertainty.quantity import Quantity
from survfit.uncertainty.wald import p_values, wald_test


class Parameters(Estimator):
    """Parameters, their errors and tests, in the user's units."""

    @property
    @ignore_float_errors
    def params(self) -> pd.Series:
        """The intercept, the coefficients, then the shape parameters."""
        fitted = self._fit
        return pd.Series(
            fitted.parameter_map.natural(fitted.estimates.params[None])[0], fitted.names
        )

    @ignore_float_errors
    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`: the sandwich, with clusters or sampling weights."""
        fitted = self._fit
        jacobian = fitted.parameter_map.jacobian(fitted.estimates.params)
        covariance = jacobian @ fitted.estimates.covariance @ jacobian.T
        on_boundary = np.isinf(self.params.to_numpy())
        covariance[on_boundary] = np.nan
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
        return p_values(self.tvalues)

    def _intervals(self, ci: CI, alpha: float, level: float | None = None) -> Intervals:
        fitted = self._fit
        level = 1 - as_level(alpha, "alpha") if level is None else as_level(level)
        if resolve(ci) == "delta":
            params, errors = self.params.to_numpy(), self.bse.to_numpy()
            margin = special.ndtri((1 + level) / 2) * errors
            return Intervals(params, errors, params - margin, params + margin, level, "Wald")
        quantity = Quantity.of(fitted.parameter_map.natural, len(fitted.names))
        intervals = compute_intervals(quantity, fitted.estimates, ci, level)
        warn(*intervals.warning_messages)
        return intervals

    def conf_int(self, alpha: float = 0.05, ci: CI = "delta") -> pd.DataFrame:
        """The confidence limits of `params`, in columns 0 and 1."""
        intervals = self._intervals(ci, alpha)
        return pd.DataFrame({0: intervals.lower, 1: intervals.upper}, self._fit.names)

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
