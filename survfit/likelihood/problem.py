"""The search for the maximum of a family's penalised likelihood, wherever the rows lie."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.families.base import Family, TimeAtRisk
from survfit.likelihood.parameters import ParameterMap
from survfit.likelihood.scaling import Scaling
from survfit.optimize.newton import (
    REFIT_TOLERANCE,
    Objective,
    Solution,
    minimise,
    restart,
    tolerance_for,
)
from survfit.optimize.paths import STRAIGHT, Path
from survfit.optimize.penalty import penalised

ROUGH = 1e-2  # The tolerance of a fit that only gives start values.


class Weighted(NamedTuple):
    """The sums under so many weightings, and the ridge of each on every parameter."""

    problems: int
    sums: Objective
    ridge: Array | None


class LikelihoodProblem(ABC):
    """A subclass holds the rows, and sets their number and their mean weight, the `unit`."""

    rows: int
    unit: float
    # With late entry or an expected hazard the loss need not be convex, and may have two optima.
    ordinary: bool

    def __init__(
        self,
        family: Family,
        penalty: float,
        scaling: Scaling,
        shape_scalings: Sequence[Scaling | None],
        frailty: bool,
    ) -> None:
        self.penalty, self._centred = penalty, family
        # Centring time would add each patient's own shape to their level: another model.
        self.family = (
            replace(family, centre=0.0)
            if any(shape_scalings) and not family.accelerated
            else family
        )
        shapes = len(family.shape_names)
        departures = (each and each.about_zero() for each in shape_scalings[shapes:])
        scalings = [*shape_scalings[:shapes], *departures]
        self.parameter_map = ParameterMap(self.family, scaling, scalings, frailty)

    @property
    @abstractmethod
    def reach(self) -> Array:
        """The most that a unit of each parameter moves any row's predictor."""

    @abstractmethod
    def least(self, params: Array, factors: Array) -> Array:
        """For each row of factors, the least of any patient's shapes, summed with them."""

    @abstractmethod
    def _weighted(self, weights: Array | None) -> Weighted:
        """The likelihood under rows of weights, or under the cohort's own."""

    @abstractmethod
    def _pilot(self) -> Array | None:
        """A rough fit to a part of a large cohort, which saves most of the passes over it."""

    @abstractmethod
    def _plain(self, family: Family) -> LikelihoodProblem:
        """A family on the same rows and scaling, with no ancillary term and no frailty."""

    @abstractmethod
    def _person_time(self) -> tuple[float, TimeAtRisk]:
        """The weighted number of deaths, and the time at risk."""

    @abstractmethod
    def clock_term(self) -> float:
        """What the log-likelihood gains on the way back to the user's clock."""

    def solve(self, tolerance: float | None = None) -> Solution:
        """Fit the cohort itself, from each start in turn until one converges."""
        failed = []
        tolerance = tolerance or tolerance_for(self.rows)
        for start in self._starts():
            solution = self._minimise(start, None, tolerance, self._path)
            if not solution.converged[0] and self._path is not STRAIGHT:
                solution = self._minimise(start, None, tolerance)
            if solution.converged[0]:
                return solution
            failed.append(solution)
        return min(failed, key=lambda each: np.nan_to_num(each.sums.loss[0], nan=np.inf))

    def _starts(self) -> Iterator[Array]:
        width = self.parameter_map.width
        if (pilot := self._pilot()) is not None:
            yield pilot
        if self.parameter_map.shapes_vary or self.parameter_map.frailty:
            plain = self._plain(self._centred.without_departures())
            fit = plain.solve(ROUGH)
            yield self._with_terms(
                restart_from(fit.params[0]) if fit.converged[0] else plain.crude_start()
            )
            return
        nested = []
        for family, extend in self.family.simpler():
            fit = self._plain(family).solve(ROUGH)
            if fit.converged[0]:
                level, *shapes = extend(fit.params[0, 0], list(fit.params[0, width + 1 :]))
                nested.append((fit.sums.loss[0], [level, *fit.params[0, 1 : width + 1], *shapes]))
        yield from (np.array(start) for _, start in sorted(nested))
        yield self.crude_start()

    def _with_terms(self, plain: Array) -> Array:
        """The plain model's parameters, with no ancillary effect and a moderate frailty."""
        linear, *shapes = self.parameter_map.blocks
        start = np.zeros(self.parameter_map.size)
        start[linear.place] = plain[linear.place]
        start[[block.place.start for block in shapes if block.constant]] = plain[
            linear.place.stop :
        ]
        if self.parameter_map.shapes_vary:
            predictors = [plain[0], *plain[linear.place.stop :]]
            centred, own = self._centred.without_departures(), self.family.without_departures()
            start[0] += centred.natural(predictors)[0] - own.natural(predictors)[0]
        if self.parameter_map.frailty:
            start[-1] = -1.0
        return start

    def crude_start(self) -> Array:
        start = self.family.start if self._path is STRAIGHT else self.family.start_of_path
        intercept, *shapes = start(*self._person_time())
        return np.array([intercept, *np.zeros(self.parameter_map.width), *shapes])

    def refit(self, start: Array, weights: Array) -> Array:
        """Fit every row of weights together. A fit that fails is NaN."""
        path = self._refit_path(start)
        fitted = self._minimise(start, weights, REFIT_TOLERANCE, path).fitted()
        if path is not STRAIGHT and (failed := np.isnan(fitted).any(axis=1)).any():
            fitted[failed] = self._minimise(start, weights[failed], REFIT_TOLERANCE).fitted()
        return fitted

    @property
    def _path(self) -> Path:
        """What fails on a curved path is tried again on a straight one."""
        return (
            self.family.path if self.ordinary and not self.parameter_map.shapes_vary else STRAIGHT
        )

    def _refit_path(self, start: Array) -> Path:
        return self._path

    def _penalised_places(self) -> dict[int, slice]:
        """Where the coefficients of each predictor that has a design lie."""
        blocks = enumerate(self.parameter_map.blocks)
        return {number: block.coefficients for number, block in blocks if block.scaling}

    def log_likelihood(self, solution: Solution) -> float:
        """The log-likelihood at the solution, on the user's clock and without the penalty."""
        places = self._penalised_places().values() if self.penalty else ()
        squares = sum(np.sum(solution.params[0, place] ** 2) for place in places)
        inner = self.penalty / 2 * squares - solution.sums.loss[0] * self.unit
        return float(inner) + self.clock_term()

    def covariance(self, solution: Solution) -> Array:
        """The inverse of the observed information, penalty included."""
        return solution.inverse_hessian() / self.unit

    def _objective(self, weights: Array | None) -> tuple[Objective, int]:
        count, sums, ridge = self._weighted(weights)
        return penalised(sums, ridge, self.unit), count

    def _minimise(
        self, start: Array, weights: Array | None, tolerance: float, path: Path = STRAIGHT
    ) -> Solution:
        objective, count = self._objective(weights)
        return minimise(
            objective,
            start,
            count,
            reach=self.reach,
            may_be_zero=self.parameter_map.may_be_zero,
            tolerance=tolerance,
            path=path,
        )


def restart_from(params: Array) -> Array:
    """Where the refits of a family start."""
    return restart(params, min(params[0], 0) - 4)
