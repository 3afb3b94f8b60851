"""The problem of fitting a family to one cohort: its start values, its penalty and its refits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survfit._numbers import Array
from survfit.likelihood.censored import Likelihood, Spells, exposure_of
from survfit.likelihood.family import Family, HazardFamily
from survfit.likelihood.frailty import FrailtyLikelihood
from survfit.likelihood.newton import (
    REFIT_TOLERANCE,
    VANISHED,
    Solution,
    Sums,
    minimise,
    restart,
    tolerance_for,
)
from survfit.likelihood.penalty import penalised, ridge_for
from survfit.likelihood.regression import Regression
from survfit.likelihood.scaling import Covariates, Scaling

_PILOT_ROWS = 8000
_ROUGH = 1e-2


@dataclass(frozen=True)
class Sample:
    """A cohort as arrays. Every vector has an entry for each patient.

    `expected` is the population's hazard at each exit, and `frailty` numbers the clusters.
    """

    spells: Spells
    columns: Covariates
    weights: Array | None = None
    ancillary: Covariates | None = None
    expected: Array | None = None
    frailty: Array | None = None

    def thinned(self, stride: int) -> Sample:
        """Every so many rows, weighted up to stand for all."""
        rows = slice(None, None, stride)
        spells = self.spells.take(rows)
        weights = np.ones(spells.lower.size) if self.weights is None else self.weights[rows]
        return Sample(
            spells,
            [each[rows].copy() for each in self.columns],
            stride * weights,
            None if self.ancillary is None else [each[rows].copy() for each in self.ancillary],
            None if self.expected is None else self.expected[rows],
        )


class Problem:
    """The penalised likelihood of one sample, ready to be solved under any weights."""

    def __init__(
        self, family: Family, sample: Sample, penalty: float, like: Regression | None = None
    ) -> None:
        """`like` lends its scalings, so that the parameters of the two mean the same."""
        self.sample, self.penalty, self._centred = sample, penalty, family
        ancillary = None
        if sample.ancillary is not None:
            ancillary = like.ancillary if like else Scaling.of(sample.ancillary, sample.weights)
            # Centring time would add each patient's own shape to their level: another model.
            family = family if family.accelerated else replace(family, centre=0.0)
        scaling = like.scaling if like else Scaling.of(sample.columns, sample.weights)
        self.family, self.regression = (
            family,
            Regression(family, scaling, ancillary, sample.frailty is not None),
        )
        self.unit = 1.0 if sample.weights is None else float(sample.weights.mean())

        designs: list[Any] = [None] * (1 + len(family.shape_names))
        designs[0] = partial(scaling.sorted_design, sample.columns)
        if ancillary and sample.ancillary is not None:
            designs[1] = partial(ancillary.sorted_design, sample.ancillary)
        self.likelihood: Likelihood | FrailtyLikelihood
        if sample.frailty is None:
            self.likelihood = Likelihood(family, sample.spells, designs, sample.expected)
        else:
            assert isinstance(family, HazardFamily)
            self.likelihood = FrailtyLikelihood(
                family, sample.spells, designs, sample.frailty, sample.weights
            )
        self._reach = self.likelihood.reach()

    def solve(self, tolerance: float | None = None) -> Solution:
        """Fit the sample itself, from each start in turn until one converges."""
        weights = None if self.sample.weights is None else self.sample.weights[None]
        tolerance = tolerance or tolerance_for(self.sample.spells.lower.size)
        failed = []
        for start in self._starts():
            solution = self._minimise(start, weights, tolerance)
            if solution.converged[0]:
                return solution
            failed.append(solution)
        return min(failed, key=lambda each: np.nan_to_num(each.sums.loss[0], nan=np.inf))

    def _starts(self) -> Iterator[Array]:
        sample, width = self.sample, self.regression.width
        stride = sample.spells.lower.size // _PILOT_ROWS
        if stride >= 4:  # A rough fit to a thin slice saves most of the passes over a large cohort.
            pilot = Problem(
                self._centred, sample.thinned(stride), self.penalty, self.regression
            ).solve(_ROUGH)
            if pilot.converged[0] and VANISHED not in pilot.params:
                yield (
                    self._with_frailty(pilot.params[0])
                    if self.regression.frailty
                    else pilot.params[0]
                )
        if sample.ancillary is not None or sample.frailty is not None:
            plain = Problem(
                self._centred,
                replace(sample, ancillary=None, frailty=None),
                self.penalty,
                self.regression,
            )
            fit = plain.solve(_ROUGH)
            yield self._with_terms(
                plain.restart_from(fit) if fit.converged[0] else plain._crude_start()
            )
            return
        nested = []
        for family, extend in self.family.simpler():
            fit = Problem(family, sample, self.penalty, self.regression).solve(_ROUGH)
            if fit.converged[0]:
                level, *shapes = extend(fit.params[0, 0], list(fit.params[0, width + 1 :]))
                nested.append((fit.sums.loss[0], [level, *fit.params[0, 1 : width + 1], *shapes]))
        yield from (np.array(start) for _, start in sorted(nested))
        yield self._crude_start()

    def _with_frailty(self, plain: Array) -> Array:
        """Add a log variance, judged by the score at 0. In its log, 0 is many steps away."""
        weights = (
            None if self.sample.weights is None else self.likelihood.sort(self.sample.weights[None])
        )
        tiny = 1e-6
        _, (gradient,), (hessian,) = self.likelihood.sums(
            np.append(plain, np.log(tiny))[None], weights
        )
        shift, tilt = np.linalg.lstsq(
            hessian[:-1, :-1], np.column_stack([gradient[:-1], hessian[:-1, -1]])
        )[0].T
        slope = (gradient[-1] - hessian[:-1, -1] @ shift) / tiny
        bend = (hessian[-1, -1] - gradient[-1] - hessian[:-1, -1] @ tilt) / tiny**2
        if self.penalty or not bend > 0 or slope < -4 * np.sqrt(bend):
            return np.append(plain, -1.0)
        return np.append(plain - shift, np.log(max(-slope / bend, 1e-17)))

    def _with_terms(self, plain: Array) -> Array:
        """The plain model's parameters, with no ancillary effect and a moderate frailty."""
        start, first_shape = plain.copy(), self.regression.width + 1
        if self.regression.ancillary:
            predictors = [plain[0], *plain[first_shape:]]
            start[0] += self._centred.natural(predictors)[0] - self.family.natural(predictors)[0]
            start = np.insert(start, first_shape + 1, np.zeros(len(self.regression.ancillary.mean)))
        return np.append(start, [-1.0] * self.regression.frailty)

    def _crude_start(self) -> Array:
        spells, weights = self.sample.spells, self.sample.weights
        died = spells.upper < np.inf
        events = float(died.sum() if weights is None else weights @ died)
        intercept, *shapes = self.family.start(events, exposure_of(self.family, spells, weights))
        return np.array([intercept, *np.zeros(self.regression.width), *shapes])

    def restart_from(self, solution: Solution) -> Array:
        """Where refits start."""
        params = solution.params[0]
        fallback = np.full(params.size, min(params[0], 0) - 4)
        return restart(params, fallback)

    def refit(self, start: Array, weights: Array) -> Array:
        """Fit every row of weights together. A fit that fails is NaN."""
        return self._minimise(start, weights, REFIT_TOLERANCE).fitted()

    def _penalised_places(self) -> list[tuple[slice, Array]]:
        """Each predictor's coefficients, with their standardised columns."""
        parts = zip(self.likelihood.slots, self.likelihood.designs, strict=True)
        return [
            (slice(slot.start + 1, slot.stop), each[1:]) for slot, each in parts if each is not None
        ]

    def log_likelihood(self, solution: Solution) -> float:
        """The log-likelihood at the solution, on the user's clock and without the penalty."""
        squares = sum(
            np.sum(solution.params[0, place] ** 2) for place, _ in self._penalised_places()
        )
        weights = None if self.sample.weights is None else self.likelihood.sort(self.sample.weights)
        inner = self.penalty / 2 * squares - solution.sums.loss[0] * self.unit
        return float(inner) + self.likelihood.clock_term(weights)

    def covariance(self, solution: Solution) -> Array:
        """The inverse of the observed information, penalty included."""
        return solution.inverse_hessian() / self.unit

    def influence(self, solution: Solution) -> Array:
        """How far a unit of each row's weight moves the parameters."""
        return self.likelihood.row_terms(solution.params[0])[1] @ self.covariance(solution)

    def _minimise(self, start: Array, weights: Array | None, tolerance: float) -> Solution:
        count = 1 if weights is None else len(weights)
        weights = None if weights is None else self.likelihood.sort(weights)
        ridge = np.zeros((count, start.size)) if self.penalty else None
        if ridge is not None:
            for place, columns in self._penalised_places():
                ridge[:, place] = ridge_for(columns, weights, self.penalty)

        def sums(params: Array, problems: Array) -> Sums:
            return self.likelihood.sums(
                params, weights, slice(None) if problems.size == count else problems
            )

        objective, vanishing = penalised(sums, ridge, self.unit), self.regression.may_vanish
        return minimise(
            objective, start, count, reach=self._reach, may_vanish=vanishing, tolerance=tolerance
        )
