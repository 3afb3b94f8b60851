"""A family on a design: its parameters, its lifetimes, and the problem of fitting it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from survfit._numbers import Array
from survfit.lifetimes.base import Lifetime
from survfit.likelihood.censored import Likelihood, Spells, exposure_of
from survfit.likelihood.family import Family, Parametrisation
from survfit.likelihood.newton import VANISHED, Solution, Sums, minimise
from survfit.likelihood.penalty import penalised, ridge_for
from survfit.likelihood.scaling import Scaling

_PILOT_ROWS = 8000


@dataclass(frozen=True)
class Regression:
    """What rows of working parameters mean. It holds nothing of any patient."""

    family: Parametrisation
    scaling: Scaling

    @classmethod
    def plain(cls, family: Parametrisation) -> Regression:
        """A law without covariates."""
        return cls(family, Scaling(np.empty(0), np.empty(0)))

    def _split(self, params: Array) -> tuple[Array, Array]:
        width = len(self.scaling.mean) + 1
        return params[:, :width], params[:, width:]

    def natural(self, params: Array) -> Array:
        """The parameters in the user's units: intercept, coefficients, shapes."""
        linear, shapes = self._split(params)
        intercept, coefficients = self.scaling.undo(linear)
        intercept, *natural_shapes = self.family.natural([intercept, *shapes.T])
        natural = np.column_stack([intercept, coefficients, *natural_shapes])
        natural[self.may_vanish & (params.real < VANISHED + 1)] = -np.inf
        return natural

    @property
    def may_vanish(self) -> Array:
        """Which parameters may be the log of 0."""
        shapes = [name in self.family.may_vanish for name in self.family.shape_names]
        return np.array([False] * (len(self.scaling.mean) + 1) + shapes)

    def names(self, coefficients: list[str]) -> list[str]:
        return ["Intercept", *coefficients, *self.family.shape_names]

    def risk(self, params: Array, columns: Array) -> Array:
        """Xb without the intercept, signed so that higher is earlier death."""
        linear = self.natural(params[None])[0, 1 : len(columns) + 1] @ columns
        return -linear if self.family.accelerated else linear

    def jacobian(self, params: Array) -> Array:
        """The derivative of `natural`, exact to rounding by a complex step."""
        return self.natural(params + 1e-30j * np.eye(params.size)).imag.T * 1e30

    def lifetimes(self, params: Array, columns: Array) -> Lifetime:
        """Lifetimes along three axes: the rows of `params`, a spare one, and the patients."""
        linear, shapes = self._split(params)
        level = linear @ self.scaling.design(columns)
        predictors = [level[:, None, :], *shapes.T[:, :, None, None]]
        return self.family.lifetime(self.family.natural(predictors))


class Problem:
    """The penalised likelihood of one cohort, ready to be solved under any weights."""

    def __init__(
        self,
        family_type: type[Family],
        spells: Spells,
        columns: Array,
        weights: Array | None,
        penalty: float,
    ) -> None:
        times = spells.typical_times()
        timed = times > 0 if family_type.log_time else slice(None)
        family = family_type.around(times[timed], None if weights is None else weights[timed])
        self.family = family
        self.regression = Regression(family, Scaling.of(columns, weights))
        self.spells, self.weights, self.penalty = spells, weights, penalty
        self.unit = 1.0 if weights is None else float(weights.mean())
        self.likelihood = self._likelihood(spells, self.regression.scaling.design(columns))
        self._reach = self.likelihood.reach()

    def _likelihood(self, spells: Spells, design: Array) -> Likelihood:
        return Likelihood(self.family, spells, [design, *[None] * len(self.family.shape_names)])

    @property
    def design(self) -> Array:
        """The standardised design, in the likelihood's order of rows."""
        return self.likelihood.designs[0]

    def solve(self) -> Solution:
        """Fit the cohort itself."""
        weights = None if self.weights is None else self.weights[None]
        crude = self._crude_start()
        if self.design.shape[1] >= 4 * _PILOT_ROWS:
            pilot = self._pilot(crude)
            if pilot.converged[0]:
                solution = self._minimise(self.likelihood, pilot.params[0], weights)
                if solution.converged[0]:
                    return solution
        return self._minimise(self.likelihood, crude, weights)

    def refit(self, start: Array, weights: Array) -> Array:
        """Fit every row of weights together. A fit that fails is NaN."""
        # The last step is taken but not checked, and it squares the error that is left.
        return self._minimise(self.likelihood, start, weights, tolerance=1e-8).fitted()

    def log_likelihood(self, solution: Solution) -> float:
        """The log-likelihood at the solution, on the user's clock and without the penalty."""
        coefficients = solution.params[0, 1 : len(self.design)]
        weights = None if self.weights is None else self.likelihood.sort(self.weights)
        ridge = self.penalty / 2 * coefficients @ coefficients
        return float(ridge - solution.sums.loss[0] * self.unit) + self.likelihood.clock_term(
            weights
        )

    def covariance(self, solution: Solution) -> Array:
        """The inverse of the observed information, penalty included."""
        return solution.inverse_hessian() / self.unit

    def influence(self, solution: Solution) -> Array:
        """How far a unit of each row's weight moves the parameters."""
        return self.likelihood.row_terms(solution.params[0])[1] @ self.covariance(solution)

    def _crude_start(self) -> Array:
        family, died = self.family, self.spells.upper < np.inf
        events = float(died.sum() if self.weights is None else self.weights @ died)
        intercept, *shapes = family.start(events, exposure_of(family, self.spells, self.weights))
        return np.array([intercept, *np.zeros(len(self.design) - 1), *shapes])

    def _pilot(self, start: Array) -> Solution:
        """A rough fit to a thin slice of a large cohort, which saves most of the full passes."""
        stride = self.design.shape[1] // _PILOT_ROWS
        rows = self.likelihood.order[::stride]
        thin = self._likelihood(self.spells.take(rows), self.design[:, ::stride])
        weights = stride * (np.ones(rows.size) if self.weights is None else self.weights[rows])
        return self._minimise(thin, start, weights[None], tolerance=1e-2)

    def _minimise(
        self, likelihood: Likelihood, start: Array, weights: Array | None, tolerance: float = 1e-15
    ) -> Solution:
        count = 1 if weights is None else len(weights)
        weights = None if weights is None else likelihood.sort(weights)
        ridge = None
        if self.penalty:
            columns = likelihood.designs[0][1:]
            ridge = ridge_for(columns, weights, self.penalty)
            ridge = np.pad(ridge, ((0, 0), (1, start.size - 1 - len(columns))))

        def sums(params: Array, problems: Array) -> Sums:
            return likelihood.sums(
                params, weights, slice(None) if problems.size == count else problems
            )

        objective, vanishing = penalised(sums, ridge, self.unit), self.regression.may_vanish
        return minimise(
            objective, start, count, reach=self._reach, may_vanish=vanishing, tolerance=tolerance
        )
