"""`StepFit`: a baseline for each group, and coefficients that may be none."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import linalg

from survfit._columns import Columns
from survfit._validation import Array, Saved
from survfit.errors import InputError, counted
from survfit.fitting import identifiability
from survfit.fitting.base import CohortFit
from survfit.fitting.baselines import BASELINES, Baselines, BinnedEstimates, Bins, RiskSetData
from survfit.fitting.data import FitData
from survfit.lifetimes.base import Lifetime
from survfit.likelihood.risk_sets import Ranking, ranked_times
from survfit.likelihood.scaling import Scaling
from survfit.prediction.predictor import LinearPredictor, ModelAtRows
from survfit.prediction.step_query import StepQuery
from survfit.storage import schema
from survfit.storage.schema import check_schema
from survfit.uncertainty.options import Bootstrap, Method


@dataclass(kw_only=True, eq=False)
class StepFit(CohortFit):
    """A subclass says what a row's group and covariates are."""

    baselines: Baselines
    scaling: Scaling
    robust: bool  # Whether the curves' errors come from the sandwich.
    risk_set_data: RiskSetData | None = None

    stepped = True
    query_type = StepQuery

    @abstractmethod
    def groups_of(self, table: Columns) -> Array | None:
        """The number of each row's baseline, or `None` if there is one for all."""

    @abstractmethod
    def matrix_of(self, table: Columns) -> Array | None:
        """The covariates that multiply the baseline, or `None` if nothing does."""

    @property
    def names(self) -> list[str]:
        return self.design.names

    def natural(self, params: Array) -> Array:
        return params * self.scaling.inverse_sd

    def jacobian(self, params: Array) -> Array:
        return self.natural(np.eye(params.size))

    @property
    def events_per_curve(self) -> float:
        return self.summary.events / len(self.baselines.last)

    def without_data(self) -> CohortFit:
        fit = super().without_data()
        assert isinstance(fit, StepFit)
        fit.risk_set_data = None
        return fit

    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        groups, matrix = self.groups_of(table), self.matrix_of(table)
        baselines, size = self.baselines, self.estimates.params.size
        bins = baselines.bins(times if method else None)
        jumps = partial(self._jumps, bins)

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            scores = None
            if matrix is not None:
                scores = params[:, :size] @ self.scaling.design(matrix[:, rows])[1:]
                scores[:, np.isnan(matrix[:, rows]).any(axis=0)] = np.nan
            own = None if groups is None else groups[rows]
            return baselines.curves(jumps(params, weights), own, scores)

        linear_predictor = None
        if groups is None and matrix is not None:
            design = cache(lambda: self.scaling.design(matrix)[1:])
            linear_predictor = LinearPredictor(
                lambda params: params[:, :size] @ design(),
                lambda params, scores, weights: baselines.curves(
                    jumps(params, weights), None, scores
                ),
                slice(size),
            )
        return ModelAtRows(
            self._binned_estimates(bins, method),
            lifetimes,
            reweighted=True,
            cost=baselines.times.size * len(baselines.last),
            linear_predictor=linear_predictor,
        )

    def _jumps(self, bins: Bins, params: Array, weights: Array | None) -> Array:
        """For rows of binned parameters. A resample's are estimated again from its weights."""
        fitted, data = self.estimates.params, self.risk_set_data
        coefficients = params[:, : fitted.size]
        if weights is not None and data:
            return data.jumps(*data.totals(np.exp(coefficients @ data.design), weights))
        shifts = params[:, fitted.size :].take(bins.places, axis=1) * bins.loading
        if np.any(coefficients != fitted):
            shifts += (coefficients - fitted) @ self.baselines.slopes.T
        return self.baselines.jumps * np.exp(shifts)

    def _binned_estimates(self, bins: Bins, method: Method) -> BinnedEstimates:
        own, influence = self.estimates, partial(self._influence, bins)
        of_bins = np.diag(bins.variances / bins.sums**2)
        covariance = linalg.block_diag(own.covariance, of_bins)[-own.params.size - len(of_bins) :]
        if self.robust and method and not isinstance(method, Bootstrap):
            if own.resampler is None:
                raise InputError(
                    "Robust intervals of a step curve need the fitted cohort, which this model no "
                    "longer holds. Use ci=None, or fit the model again."
                )
            covariance = own.resampler.sampling.variance_of_totals(influence())
        return BinnedEstimates(
            np.pad(own.params, (0, len(of_bins))),
            covariance,
            own.resampler and replace(own.resampler, influence=influence),
            coefficients=own.params.size,
        )

    def _influence(self, bins: Bins) -> Array:
        data, resampler = self.risk_set_data, self.estimates.resampler
        on_coefficients = resampler.influence() if resampler else None
        assert data is not None
        assert on_coefficients is not None
        risk = np.exp(self.estimates.params @ data.design)
        on_bins = data.sets.by_bin(*data.sensitivities(risk), risk, bins.edges)
        return np.hstack([on_coefficients, on_bins / bins.sums])

    def to_dict(self) -> Saved:
        return super().to_dict() | {"steps": self.baselines.to_dict(), "robust": self.robust}

    @classmethod
    def check_dict(cls, saved: Saved) -> None:
        super().check_dict(saved)
        check_schema(saved, {"steps": BASELINES, "robust": schema.truth})


def keep_those_at_risk(data: FitData) -> Ranking:
    """Refuse intervals, leave out the rows that can be in no risk set, and rank the rest."""
    cohort = data.cohort
    cohort.refuse_intervals(data.spec.name, "Use a parametric model, such as AFTWeibull.")
    times, ranks = ranked_times(cohort.spells)
    instant = (ranks[0] == ranks[1]) & (cohort.spells.entry > 0)
    if instant.any():
        deaths = int(cohort.died[instant].sum())
        said = f"Left out {counted(instant.sum(), 'row')} with exit equal to entry"
        (data.warning_messages if deaths else data.notes).append(
            f"{said}, with {counted(deaths, 'death')}."
        )
        data.cohort = cohort.without(instant)
        identifiability.check_follow_up(data.cohort)
        ranks = ranks[:, ~instant]
    return Ranking(times, ranks)
