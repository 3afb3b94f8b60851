"""The fitted Cox and Kaplan-Meier models: step curves with their uncertainty.

A curve has a parameter for every time of death, far too many to differentiate one by one. So for
each question the steps are gathered into a few hundred runs, cut at the times that it names. Within
a run the answer depends on the steps almost alike, and only their sum matters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg, special

from survfit._validation import Array
from survfit.errors import InputError
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.steps import INFINITE_JUMP, StepCurve, steps_by
from survfit.likelihood.risk_sets import RiskSets
from survfit.likelihood.scaling import Scaling
from survfit.prediction.predictor import LinearPredictor, ModelAtRows
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Bootstrap, Method, Simulation

_RUNS, _MIN_RUNS_IN_A_GROUP = 400, 40


class CoxTraits:
    title = "Cox proportional hazards"
    equation = "h(t) = h0(t) * exp(Xb), with Efron's ties"
    law = "cox"
    nests: tuple[str, ...] = ()
    accelerated, proportional, stretches_time = False, True, False


class KaplanMeierTraits(CoxTraits):
    title = "Kaplan-Meier"
    equation = "a product-limit curve for each group"
    law = "kaplan-meier"
    proportional = False


@dataclass(frozen=True)
class RiskSetData:
    """The cohort behind the curves. `standardise` builds its `design`, if that is needed."""

    sets: RiskSets
    standardise: Callable[[], Array]
    weights: Array
    product_limit: bool

    @cached_property
    def design(self) -> Array:
        """A row for each standardised covariate."""
        return self.standardise()

    def totals(self, ratios: Array, weights: Array) -> tuple[Array, Array]:
        """The weight of the dying and of those at risk, with a row for each replicate."""
        return self.sets.dying(weights.T).T, self.sets.at_risk((weights * ratios).T).T

    def jumps(self, deaths: Array, at_risk: Array) -> Array:
        """The rises of the cumulative hazard: the product-limit's, or else Breslow's."""
        share = np.where(deaths > 0, deaths / at_risk, 0)
        return (
            np.where(share > 1 - 1e-10, INFINITE_JUMP, -np.log1p(-share))
            if self.product_limit
            else share
        )

    def sensitivities(self, ratios: Array) -> tuple[Array, Array]:
        """How each jump moves with the weight of one who dies, and with the risk of one at risk."""
        deaths, at_risk = (each[0] for each in self.totals(ratios, self.weights[None]))
        left = at_risk - deaths * self.product_limit
        per_death = np.where(left > 1e-10 * at_risk, 1 / left, 0)
        return per_death, per_death * deaths / at_risk


@dataclass(frozen=True)
class StepModel:
    """For each slot: its time, group, jump, the jump's variance, and its slope in the coefficients.

    `last` has each group's last observed time. With a `scaling` it is Cox's model, of one group.
    """

    times: Array
    group: Array
    jumps: Array
    variances: Array
    slopes: Array
    last: Array
    scaling: Scaling | None
    exposure: RiskSetData | None
    robust: bool

    stepped: ClassVar = True

    @classmethod
    def of(
        cls,
        exposure: RiskSetData,
        design: Array,
        params: Array,
        last: Array,
        scaling: Scaling | None,
        robust: bool,
    ) -> StepModel:
        sets, weights, ratios = exposure.sets, exposure.weights, np.exp(params @ design)
        deaths, at_risk = (each[0] for each in exposure.totals(ratios, weights[None]))
        # These come before the slopes, so that their temporaries do not add to the fit's peak.
        variances, jumps = exposure.sensitivities(ratios)[1], exposure.jumps(deaths, at_risk)
        slopes = np.empty((at_risk.size, params.size))
        for slope, column in zip(slopes.T, design, strict=True):
            slope[:] = -sets.at_risk(column * weights * ratios) / at_risk
        return cls(
            sets.times,
            sets.group,
            jumps,
            variances,
            slopes,
            last,
            scaling,
            exposure,
            robust,
        )

    @property
    def family(self) -> type[CoxTraits]:
        return CoxTraits if self.scaling else KaplanMeierTraits

    def natural(self, params: Array) -> Array:
        return params * self.scaling.inverse_sd if self.scaling else params

    def jacobian(self, params: Array) -> Array:
        return self.natural(np.eye(params.size))

    def risk(self, params: Array, matrix: Array) -> Array:
        """Xb, or for a group minus its mean survival over the follow-up that all groups share."""
        if self.scaling:
            return self.natural(params) @ matrix
        curves = self._curves(self.jumps[None], params[None], matrix)
        return -curves._restricted_mean(np.zeros(()), np.array(self.last.min()))[0, 0]

    def _curves(self, jumps: Array, coefficients: Array, matrix: Array) -> Lifetime:
        if self.scaling:
            scores = coefficients @ self.scaling.design(matrix)[1:]
            scores[:, np.isnan(matrix).any(axis=0)] = np.nan
            return self._at_scores(jumps, scores)
        count, groups = len(jumps), len(self.last)
        last, row = np.tile(self.last, count), groups * np.arange(count)[:, None, None]
        times, places = np.unique(self.times, return_inverse=True)
        spread = np.zeros((count, groups, times.size))
        spread[:, self.group, places] = jumps
        # A row with a gap is given a curve of NaN, after all the others.
        spread = np.vstack([spread.reshape(count * groups, -1), np.full(times.size, np.nan)])
        row = np.where(
            np.isnan(matrix[0]), count * groups, row + np.nan_to_num(matrix[0]).astype(int)
        )
        return StepCurve(times, spread, np.append(last, np.inf), row)

    def _at_scores(self, jumps: Array, scores: Array) -> Lifetime:
        last, row = np.tile(self.last, len(jumps)), np.arange(len(jumps))[:, None, None]
        return StepCurve(self.times, jumps, last, row, np.exp(scores)[:, None])

    def _runs(self, times: Array) -> Array:
        """The slots at which runs start, and the number of slots."""
        edges = [np.array([self.times.size])]
        count = max(_MIN_RUNS_IN_A_GROUP, _RUNS // len(self.last))
        for group in np.unique(self.group):
            first, stop = np.searchsorted(self.group, [group, group + 1])
            named = steps_by(self.times[first:stop], times)
            even = np.linspace(named.min(), named.max(), count + 1).round().astype(int)
            edges.append(first + np.concatenate([[0], named, even]))
        return np.unique(np.concatenate(edges))

    def at_rows(
        self, fit: ParameterEstimates, matrix: Array, times: Array, method: Method
    ) -> ModelAtRows:
        """The parameters are the coefficients, then the log of a factor on each run's sum."""
        size = fit.params.size
        edges = self._runs(times) if method else np.array([0, self.times.size])
        run = np.repeat(np.arange(edges.size - 1), np.diff(edges))
        sums = np.bincount(run, np.where(self.variances > 0, self.jumps, 0))
        variances = np.bincount(run, self.variances)
        sums = np.where(sums > 0, sums, 1)
        # A change in a run's sum is shared among its steps as their variance is.
        loading = np.where(
            self.variances > 0, self.variances / self.jumps * (sums / variances)[run], 0
        )

        def jumps(params: Array, weights: Array | None) -> Array:
            coefficients = params[:, :size]
            if weights is not None and self.exposure:
                ratios = np.exp(coefficients @ self.exposure.design)
                return self.exposure.jumps(*self.exposure.totals(ratios, weights))
            shifts = params[:, size:].take(run, axis=1) * loading
            if np.any(coefficients != fit.params):
                shifts += (coefficients - fit.params) @ self.slopes.T
            return self.jumps * np.exp(shifts)

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            return self._curves(jumps(params, weights), params[:, :size], matrix[:, rows])

        scaling, linear_predictor = self.scaling, None
        if scaling:
            design = cache(lambda: scaling.design(matrix)[1:])
            linear_predictor = LinearPredictor(
                lambda params: params[:, :size] @ design(),
                lambda params, scores, weights: self._at_scores(jumps(params, weights), scores),
                slice(size),
            )

        def influence() -> Array:
            assert self.exposure
            assert fit.resampler
            risk = np.exp(fit.params @ self.exposure.design)
            on_runs = self.exposure.sets.by_bin(*self.exposure.sensitivities(risk), risk, edges)
            return np.hstack([fit.resampler.influence(), on_runs / sums])

        covariance = linalg.block_diag(fit.covariance, np.diag(variances / sums**2))[
            -size - sums.size :
        ]
        if self.robust and method and not isinstance(method, Bootstrap):
            if fit.resampler is None:
                raise InputError(
                    "Robust intervals of a step curve need the fitted cohort, which this model no "
                    "longer holds. Use ci=None, or fit the model again."
                )
            covariance = fit.resampler.sampling.variance_of_totals(
                fit.resampler.sampling.units_of(influence())
            )
        resampler = fit.resampler and replace(fit.resampler, influence=influence)
        source = _Runs(np.pad(fit.params, (0, sums.size)), covariance, resampler, coefficients=size)
        cost = self.times.size * len(self.last)
        return ModelAtRows(
            source, lifetimes, reweighted=True, cost=cost, linear_predictor=linear_predictor
        )


@dataclass
class _Runs(ParameterEstimates):
    coefficients: int = 0

    def replicates(self, method: Bootstrap | Simulation) -> Array:
        drawn = super().replicates(method)
        if isinstance(method, Bootstrap):  # The curves are rebuilt from the resample's weights.
            return np.pad(drawn, ((0, 0), (0, self.params.size - self.coefficients)))
        # A run may hold a single death. A log-normal factor would inflate it, and a gamma does not.
        runs = self.coefficients + np.flatnonzero(
            np.diag(self.covariance)[self.coefficients :] > 1e-14
        )
        variances = np.diag(self.covariance)[runs]
        shares = special.ndtr(drawn[:, runs] / np.sqrt(variances))
        drawn[:, runs] = np.log(
            np.maximum(special.gammaincinv(1 / variances, shares) * variances, 1e-300)
        )
        return drawn
