"""The trend that is drawn through residuals."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from survfit._validation import Array

_KNOTS = 4


def spline_trend(x: Array, y: Array, weights: Array, at: Array) -> tuple[Array, Array]:
    """Weighted least squares on a natural cubic spline, and its variance per unit of y's.

    A robust smoother will not do: residuals are skewed, and it is their mean that should be level.
    """
    shares = np.linspace(0, 1, _KNOTS)
    knots = np.unique(np.quantile(x, shares, weights=weights, method="inverted_cdf"))
    basis = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    design, wanted = basis(x), basis(at)
    inverse = np.linalg.pinv(design.T * weights @ design)
    return wanted @ inverse @ (design.T @ (weights * y)), np.sum(wanted @ inverse * wanted, axis=1)
