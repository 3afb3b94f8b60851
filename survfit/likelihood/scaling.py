"""Centred and scaled covariates, and the way back to the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from survfit._numbers import Array


@dataclass(frozen=True)
class Scaling:
    """The weighted mean of each column, and the reciprocal of its standard deviation.

    A constant column has the reciprocal 0, and so the coefficient 0.
    """

    mean: Array
    inverse_sd: Array

    @classmethod
    def of(cls, columns: Array, weights: Array | None) -> Scaling:
        """Measure a matrix that has a row per covariate and a column per patient."""
        mean, sd = np.zeros((2, len(columns)))
        total = columns.shape[1] if weights is None else weights.sum()
        for place, column in enumerate(columns):
            mean[place] = (column.sum() if weights is None else column @ weights) / total
            centred = column - mean[place]
            weighted = centred if weights is None else centred * weights
            sd[place] = np.sqrt(np.einsum("i,i", centred, weighted) / total)
        return cls(mean, np.where(sd > 1e-13 * np.abs(mean), 1 / sd, 0))

    def design(self, columns: Array) -> Array:
        """A row of ones, then the standardised covariates."""
        design = np.empty((len(columns) + 1, columns.shape[1]))
        design[0] = 1
        np.subtract(columns, self.mean[:, None], out=design[1:])
        design[1:] *= self.inverse_sd[:, None]
        return design

    def undo(self, params: Array) -> tuple[Array, Array]:
        """The intercepts and coefficients, for rows of working parameters."""
        coefficients = params[:, 1:] * self.inverse_sd
        return params[:, 0] - coefficients @ self.mean, coefficients
