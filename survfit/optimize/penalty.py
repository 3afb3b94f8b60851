"""The ridge penalty."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.optimize.newton import LossDerivatives, Objective


def ridge_for(
    columns: Array, weights: Array | None, penalty: float, measured: Array | None = None
) -> Array:
    """The penalty on each standardised column, for each row of weights.

    The spread is that of the `measured` rows, or of all.
    """
    weights = np.ones((1, columns.shape[1])) if weights is None else weights
    weights = weights if measured is None else weights * measured
    shares = weights / weights.sum(axis=1, keepdims=True)
    variances = np.array([shares @ each**2 - (shares @ each) ** 2 for each in columns])
    return ridge_of(variances.reshape(-1, len(weights)).T, penalty)


def ridge_of(variances: Array, penalty: float) -> Array:
    """The same, from the variances of the standardised columns.

    A resample has standard deviations of its own. A column that is constant in it still needs some
    penalty, to hold its coefficient at 0.
    """
    return penalty * np.where(variances > 1e-12, variances, 1)


def penalised(sums: Objective, ridge: Array | None, mean_weight: float) -> Objective:
    """Add the ridge. Dividing by the mean weight lets one tolerance serve weights of any size."""
    if ridge is None and mean_weight == 1:
        return sums

    def objective(params: Array, problems: Array) -> LossDerivatives:
        loss, gradient, hessian = sums(params, problems)
        if ridge is not None:
            diagonal = np.arange(params.shape[1])
            loss += (ridge[problems] * params**2).sum(axis=1) / 2
            gradient += ridge[problems] * params
            hessian[:, diagonal, diagonal] += ridge[problems]
        return LossDerivatives(loss / mean_weight, gradient / mean_weight, hessian / mean_weight)

    return objective
