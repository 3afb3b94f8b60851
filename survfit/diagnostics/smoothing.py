"""The smoothers that diagnostics draw."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from survfit._validation import Array

_KNOTS = 4


def natural_basis(knots: Array, x: Array) -> Array:
    """A natural cubic spline at x, with a column for each ascending knot. The columns sum to 1."""
    spline = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (x - inside)[:, None]


def spline_trend(x: Array, y: Array, weights: Array, at: Array) -> tuple[Array, Array]:
    """Weighted least squares on a natural cubic spline, and its variance per unit of y's.

    A robust smoother will not do: residuals are skewed, and it is their mean that should be level.
    """
    shares = np.linspace(0, 1, _KNOTS)
    knots = np.unique(np.quantile(x, shares, weights=weights, method="inverted_cdf"))
    design, wanted = natural_basis(knots, x), natural_basis(knots, at)
    inverse = np.linalg.pinv(design.T * weights @ design)
    return wanted @ inverse @ (design.T @ (weights * y)), np.sum(wanted @ inverse * wanted, axis=1)


def local_quadratic(x: Array, y: Array, at: Array, span: float) -> Array:
    """Cleveland's loess of degree 2."""
    distances = x - at[:, None]
    neighbours = int(span * x.size)
    distances /= np.partition(np.abs(distances), neighbours - 1, axis=1)[:, neighbours - 1, None]
    term, moments, targets = np.maximum(1 - np.abs(distances) ** 3, 0) ** 3, [], []
    for _ in range(5):
        moments.append(term.sum(axis=1))
        targets.append(term @ y)
        term = term * distances
    gram = np.array([moments[k : k + 3] for k in range(3)]).transpose(2, 0, 1)
    return np.linalg.solve(gram, np.array(targets[:3]).T[..., None])[:, 0, 0]
