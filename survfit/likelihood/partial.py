"""Cox's partial likelihood with Efron's ties, for many sets of weights at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from survfit._numbers import Array
from survfit.likelihood.layout import weighted_products
from survfit.likelihood.newton import REFIT_TOLERANCE, Solution, Sums, minimise, tolerance_for
from survfit.likelihood.penalty import penalised, ridge_for
from survfit.likelihood.risk_sets import RiskSets

_CELLS_AT_ONCE = 2**19


class _Efron(NamedTuple):
    """Means over the tied deaths l = 0, ..., d - 1, with f = l / d and u = 1 / (1 - f · share)."""

    log: Array  # of 1 / u
    u: Array
    fu: Array
    uu: Array
    fuu: Array
    ffuu: Array


def _efron(ties: Array, share: Array) -> _Efron:
    """`share` is the part of the risk set's total that belongs to those who die."""
    means = _Efron(*(np.full(share.shape, value, float) for value in (0, 1, 0, 1, 0, 0)))
    tied = ties > 1.5
    d, x = ties[tied], share[tied]
    # Gauss's three-point rule for equally spaced points is exact for up to three of them.
    reach, outer = np.sqrt((3 * d**2 - 7) / 20), 5 * (d**2 - 1) / (6 * (3 * d**2 - 7))
    f = ((d - 1) / 2 + np.array([[-1], [0], [1]]) * reach) / d
    u, weights = 1 / (1 - f * x), np.array([outer, 1 - 2 * outer, outer])
    found = np.array(
        [
            (weights * each).sum(axis=0)
            for each in (-np.log(u), u, f * u, u * u, f * u * u, (f * u) ** 2)
        ]
    )
    # Where many of those at risk die together, the sums are differences of gamma functions.
    heavy = (x > 0.02) & (d > 3.5)
    d, x = d[heavy], x[heavy]
    top, low = d / x + 1, d / x - d + 1
    u = (special.digamma(top) - special.digamma(low)) / x
    uu = (special.zeta(2, low) - special.zeta(2, top)) * d / x**2
    log = (special.gammaln(top) - special.gammaln(low)) / d - np.log(d / x)
    found[:, heavy] = [log, u, (u - 1) / x, uu, (uu - u) / x, (uu - 2 * u + 1) / x**2]
    for mean, values in zip(means, found, strict=True):
        mean[tied] = values
    return means


class _Terms(NamedTuple):
    """Sums by slot and replicate. The means of the covariates have one more axis."""

    linear: Array
    deaths: Array
    total: Array
    share: Array
    mean: Array
    dying_mean: Array  # Times `share`.
    efron: _Efron


class PartialProblem:
    """`design` has a row per standardised covariate. One patient weighs `unit` in a tie."""

    def __init__(
        self, sets: RiskSets, design: Array, weights: Array, unit: Array, penalty: float
    ) -> None:
        self.sets, self.design, self.weights, self.penalty = sets, design, weights, penalty
        self._unit, self._mean_weight = unit[:, None], float(weights.mean())

    def _terms(self, params: Array, weights: Array) -> _Terms:
        """`weights` has a column for each replicate."""
        sets, linear = self.sets, (params @ self.design).T
        risk = weights * np.exp(linear)
        moments = (risk[:, :, None] * self.design.T[:, None, :]).reshape(len(risk), -1)
        deaths = sets.dying(weights)
        total = np.where(deaths > 0, sets.at_risk(risk), 1)
        shape = (*total.shape, len(self.design))
        mean, dying_mean = (
            each(moments).reshape(shape) / total[..., None] for each in (sets.at_risk, sets.dying)
        )
        share = np.minimum(sets.dying(risk) / total, 1)
        efron = _efron(np.round(sets.dying(weights / self._unit)), share)
        return _Terms(linear, deaths, total, share, mean, dying_mean, efron)

    def _exposure(self, terms: _Terms, everyone: Array, dying: Array) -> Array:
        """Each patient's risk times a sum over their slots, in which the dying count for less."""
        pace = (terms.deaths / terms.total).reshape(*terms.total.shape, *[1] * (everyone.ndim - 2))
        flat = (each.reshape(len(each), -1) for each in (pace * everyone, pace * dying))
        summed = self.sets.while_at_risk(next(flat)) - self.sets.at_death(next(flat))
        return summed * np.exp(terms.linear)

    def _sums(self, params: Array, weights: Array) -> Sums:
        columns = np.ascontiguousarray(weights.T)
        terms = self._terms(params, columns)
        _, deaths, total, _, mean, dying_mean, efron = terms
        died, expected = self.sets.died[:, None], self._exposure(terms, efron.u, efron.fu)
        loss = (deaths * (np.log(total) + efron.log)).sum(axis=0) - (
            columns * died * terms.linear
        ).sum(axis=0)
        gradient = (columns * (expected - died)).T @ self.design.T
        hessian = weighted_products(expected.T, weights, self.design)

        def outer(weight: Array, first: Array, second: Array) -> Array:
            return ((deaths * weight)[..., None] * first).transpose(1, 2, 0) @ second.transpose(
                1, 0, 2
            )

        hessian -= outer(efron.uu, mean, mean)
        if efron.fuu.any():
            crossed = outer(efron.fuu, mean, dying_mean)
            hessian += crossed + crossed.swapaxes(1, 2) - outer(efron.ffuu, dying_mean, dying_mean)
        return Sums(loss, gradient, hessian)

    def _minimise(self, start: Array, weights: Array, tolerance: float) -> Solution:
        step = max(1, _CELLS_AT_ONCE // self.design.size) if self.design.size else len(weights)

        def sums(params: Array, problems: Array) -> Sums:
            params = np.broadcast_to(params, (problems.size, start.size))
            runs = (slice(at, at + step) for at in range(0, problems.size, step))
            parts = [self._sums(params[run], weights[problems[run]]) for run in runs]
            return Sums(*(np.concatenate(each) for each in zip(*parts, strict=True)))

        ridge = ridge_for(self.design, weights, self.penalty) if self.penalty else None
        reach, never = np.abs(self.design).max(axis=1), np.zeros(start.size, bool)
        objective = penalised(sums, ridge, self._mean_weight)
        return minimise(
            objective, start, len(weights), reach=reach, may_vanish=never, tolerance=tolerance
        )

    def solve(self) -> Solution:
        return self._minimise(
            np.zeros(len(self.design)), self.weights[None], tolerance_for(self.weights.size)
        )

    def refit(self, start: Array, weights: Array) -> Array:
        """Fit every row of weights together. A fit that fails is NaN."""
        return self._minimise(start, weights, REFIT_TOLERANCE).fitted()

    def log_likelihood(self, solution: Solution) -> float:
        ridge = self.penalty / 2 * solution.params[0] @ solution.params[0]
        return float(ridge - solution.sums.loss[0] * self._mean_weight)

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse_hessian() / self._mean_weight

    def schoenfeld(self, params: Array) -> Array:
        """For those who died, their covariates less the mean of the risk set. Otherwise 0."""
        *_, mean, dying_mean, efron = self._terms(params[None], self.weights[:, None])
        centre = (efron.u[..., None] * mean - efron.fu[..., None] * dying_mean)[:, 0]
        return self.design.T * self.sets.died[:, None] - self.sets.at_death(centre)

    def expected(self, params: Array) -> Array:
        """The number of deaths that the model expects of each patient."""
        terms = self._terms(params[None], self.weights[:, None])
        return self._exposure(terms, terms.efron.u, terms.efron.fu)[:, 0]

    def influence(self, solution: Solution) -> Array:
        """How far a unit of each row's weight moves the coefficients."""
        params = solution.params[0]
        terms = self._terms(params[None], self.weights[:, None])
        uu, fuu, ffuu = (each[..., None] for each in terms.efron[3:])
        centres = self._exposure(
            terms,
            uu * terms.mean - fuu * terms.dying_mean,
            fuu * terms.mean - ffuu * terms.dying_mean,
        )
        scores = self.schoenfeld(params) - self.design.T * self.expected(params)[:, None] + centres
        return scores @ self.covariance(solution)
