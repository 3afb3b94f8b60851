"""The likelihood of being dead by one time, whose log(-log(1 - risk)) is linear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.optimize.newton import LossDerivatives, Solution, minimise

_MAX_SCORE = 300.0


class BinomialProblem(NamedTuple):
    """`design` has a row for each covariate, any intercept included."""

    design: Array
    dead: Array

    def _terms(self, params: Array) -> tuple[Array, Array, Array]:
        """Each person's loss, and its two derivatives in the linear predictor."""
        cumhaz = np.exp(np.clip(params @ self.design, -_MAX_SCORE, _MAX_SCORE))
        pull = cumhaz / np.expm1(cumhaz)
        if_dead = -np.log(-np.expm1(-cumhaz)), -pull, pull * (cumhaz + pull - 1)
        loss, first, second = (np.where(self.dead, each, cumhaz) for each in if_dead)
        return loss, first, second

    def solve(self, weights: Array) -> Solution:
        """Fit every row of weights together."""
        size, unit = len(self.design), weights.mean()

        def objective(params: Array, problems: Array) -> LossDerivatives:
            loss, first, second = (each * weights[problems] / unit for each in self._terms(params))
            hessian = (second[:, None] * self.design) @ self.design.T
            return LossDerivatives(loss.sum(axis=1), first @ self.design.T, hessian)

        reach, never = np.abs(self.design).max(axis=1), np.zeros(size, bool)
        found = minimise(objective, np.zeros(size), len(weights), reach=reach, may_be_zero=never)
        return found._replace(sums=LossDerivatives(*(each * unit for each in found.sums)))

    def influence(self, solution: Solution) -> Array:
        """How far a unit of each person's weight moves the parameters of the first problem."""
        return -(self._terms(solution.params[0])[1] * self.design).T @ solution.inverse_hessian()
