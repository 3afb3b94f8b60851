"""The likelihood of a cohort in partitions. Each builds the ordinary one, and returns its sums."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.families.base import Family, PersonTime, TimeAtRisk
from survfit.fitting.samples import ModelDesigns, Sampler
from survfit.fitting.spec import ModelSpec
from survfit.likelihood.censored import person_time_of
from survfit.likelihood.in_memory import MIN_FOR_A_PILOT, InMemoryProblem
from survfit.likelihood.parameters import ParameterMap
from survfit.likelihood.problem import ROUGH, LikelihoodProblem, Weighted
from survfit.optimize.newton import LOG_ZERO, LossDerivatives
from survfit.optimize.penalty import ridge_of
from survfit.partitioned.bootstrap import frequencies_of, poisson_weights, runs_of, sampling_of
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.uncertainty.sandwich import Meat

_Total = TypeVar("_Total", Array, float)


@dataclass(frozen=True)
class Totals:
    """What the likelihood needs of the whole cohort.

    That is its weight, its weighted deaths, its fullest partition, any late entry, and the `reach`
    of each predictor's standardised columns. Its rows may look like `pieces` of people.
    """

    weight: float
    deaths: float
    fullest: int
    delayed: bool
    reach: Mapping[int, Array]
    pieces: bool = False


@dataclass(frozen=True)
class _Local:
    """What a worker needs to set up the problem of its own rows, in the cohort's parameters."""

    sampler: Sampler
    family: Family
    parameter_map: ParameterMap
    frequency: bool

    def problem(self, part: Part, penalty: float = 0.0) -> InMemoryProblem:
        return InMemoryProblem(
            self.family, self.sampler.sample(part.cohort), penalty, self.parameter_map
        )

    def weights(self, part: Part, seeds: Array | None, problem: InMemoryProblem) -> Array | None:
        """In the likelihood's order: those of some resamples, or the cohort's own."""
        if seeds is not None:
            return problem.likelihood.sort(poisson_weights(seeds, part, self.frequency))
        own = part.cohort.weights
        return None if own is None else problem.likelihood.sort(own[None])


class PartitionedProblem(LikelihoodProblem):
    """Its rows of weights are the seeds of the Poisson bootstrap."""

    def __init__(
        self,
        like: ParameterMap,
        family: Family,
        spec: ModelSpec,
        cohort: PartitionedCohort,
        sampler: Sampler,
        totals: Totals,
    ) -> None:
        """`like` lends the scalings of the sampler's designs."""
        shape_scalings = like.shape_scalings[: len(sampler.designs.shapes)]
        super().__init__(family, spec.penalty, like.scaling, shape_scalings, False)
        self.rows, self.unit = len(cohort), totals.weight / len(cohort)
        self.ordinary = not totals.delayed and sampler.expected_rates is None
        self.units = 0  # The number of sampled units, once their scores have been summed.
        self._spec, self._cohort, self._totals = spec, cohort, totals
        self._local = _Local(sampler, family, self.parameter_map, spec.frequency)
        self._at_start: tuple[Array, LossDerivatives] | None = None
        self._log_jacobian = np.nan

    @cached_property
    def reach(self) -> Array:
        reach = np.ones(self.parameter_map.size)
        for predictor, place in self._penalised_places().items():
            reach[place] = self._totals.reach[predictor]
        return reach

    def least(self, params: Array, factors: Array) -> Array:
        local = self._local
        if not self.parameter_map.shapes_vary:
            return factors @ params[self.parameter_map.width + 1 :]
        return self._cohort.reduce(
            lambda part: local.problem(part).least(params, factors), np.minimum
        )

    def _weighted(self, weights: Array | None) -> Weighted:
        def sums(params: Array, problems: Array) -> LossDerivatives:
            if weights is None and self._at_start and np.array_equal(params, self._at_start[0]):
                (_, known), self._at_start = self._at_start, None
                return known
            return self._sums(params, None if weights is None else weights[problems])

        count = 1 if weights is None else len(weights)
        return Weighted(count, sums, self._ridge(weights) if self.penalty else None)

    def _sums(self, params: Array, seeds: Array | None) -> LossDerivatives:
        """One pass, for any number of resamples. A single row of `params` serves them all."""
        local = self._local

        def job(part: Part) -> tuple[LossDerivatives, float]:
            problem = local.problem(part)
            if seeds is None:
                weights = local.weights(part, None, problem)
                found = [problem.likelihood.sums(each[None], weights) for each in params]
            else:
                found = [
                    problem.likelihood.sums(
                        params if len(params) == 1 else params[run],
                        local.weights(part, seeds[run], problem),
                    )
                    for run in runs_of(len(seeds), part)
                ]
            stacked = LossDerivatives(*map(np.concatenate, zip(*found, strict=True)))
            return stacked, problem.clock_term()

        sums, self._log_jacobian = self._cohort.reduce(job, in_order=seeds is not None)
        return sums

    def _ridge(self, seeds: Array | None) -> Array:
        """Each resample has variances of its own. The cohort's are 1, as it is standardised."""
        local, places = self._local, self._penalised_places()

        def powers(part: Part) -> Array:
            assert seeds is not None
            problem = local.problem(part)
            columns = np.vstack([problem.covariates(each) for each in places])
            raised = np.vstack([np.ones(len(part.cohort)), columns, columns**2])
            runs = runs_of(len(seeds), part)
            return np.vstack([local.weights(part, seeds[run], problem) @ raised.T for run in runs])

        variances = np.ones(())
        if seeds is not None:
            sums = self._cohort.only("opening", self.rows).reduce(powers, in_order=True)
            means, squares = np.split(sums[:, 1:] / sums[:, :1], 2, axis=1)
            variances = squares - means**2
        ridge = np.zeros((1 if seeds is None else len(seeds), self.reach.size))
        ridge[:, np.r_[tuple(places.values())]] = ridge_of(variances, self.penalty)
        return ridge

    def _pilot(self) -> Array | None:
        """One partition's own fit. It may be unlike the rest, so it must beat the crude start."""
        if self.rows < MIN_FOR_A_PILOT:
            return None
        local, penalty = self._local, self.penalty / self._totals.weight

        def job(part: Part) -> Array:
            problem = local.problem(part, penalty * part.cohort.row_weights().sum())
            return problem.solve(ROUGH).fitted()[0]

        pilot = self._cohort.reduce(job, only=self._totals.fullest)
        if np.isnan(pilot).any() or LOG_ZERO in pilot:
            return None
        crude = self._with_terms(self._plain(self._centred.without_departures()).crude_start())
        sums = self._sums(np.array([pilot, crude]), None)
        if not sums.loss[0] < sums.loss[1]:
            return None
        self._at_start = (pilot[None], sums.take(np.array([0])))
        return pilot

    def _plain(self, family: Family) -> LikelihoodProblem:
        sampler = self._local.sampler
        sampler = replace(sampler, designs=ModelDesigns(sampler.designs.linear))
        return PartitionedProblem(
            self.parameter_map, family, self._spec, self._cohort, sampler, self._totals
        )

    def _person_time(self) -> tuple[float, TimeAtRisk]:
        family, sampler = self.family, self._local.sampler

        def person_time(part: Part) -> PersonTime:
            return person_time_of(family, sampler.spells(part.cohort), part.cohort.weights)

        return self._totals.deaths, _PersonTime(self._cohort, person_time)

    def clock_term(self) -> float:
        return self._log_jacobian  # Every pass of the likelihood brings it along.

    def meat(self, params: Array, units: int | None) -> Meat:
        """From the rows' scores, or those of clusters or people, given a bound on their number."""
        local, cohort = self._local, self._cohort

        def scores(part: Part) -> Array:
            per_row = local.problem(part).row_scores(params)
            return sampling_of(part, local.frequency).by_unit(per_row)[0]

        def keyed(part: Part) -> pd.DataFrame:
            """With the sum of each unit's frequencies, and their count."""
            found, frequencies = part.units(), frequencies_of(part, local.frequency)
            assert found is not None
            counts = [np.bincount(found[0], each) for each in (frequencies, None)]
            return pd.DataFrame(np.column_stack([scores(part), *counts]), found[1])

        def total(function: Callable[[Array], _Total], power: float = 0.25) -> _Total:
            def counted(scores: Array) -> tuple[_Total, int]:
                return function(scores), len(scores)

            def repeated(sums: pd.DataFrame) -> tuple[_Total, int]:
                # A unit stands for so many alike, and the function sums 1 / `power`-th powers.
                values = sums.to_numpy()
                return counted(values[:, :-2] * (values[:, -2:-1] / values[:, -1:]) ** (power - 1))

            if units is None:
                found, self.units = cohort.reduce(lambda part: counted(scores(part)))
            else:
                found, self.units = cohort.reduce_by_key(keyed, units * params.size, repeated)
            return found

        return Meat(total(lambda each: each.T @ each, 0.5), total)


@dataclass(frozen=True)
class _PersonTime:
    """Time at risk whose totals are passes."""

    cohort: PartitionedCohort
    of: Callable[[Part], PersonTime]

    def total(self) -> float:
        person_time = self.of
        return self.cohort.reduce(lambda part: person_time(part).total())

    def log_total_power(self, power: float) -> float:
        person_time = self.of

        def job(part: Part) -> float:
            found = person_time(part).log_total_power(power)
            return -np.inf if np.isnan(found) else found  # All its times may be 0.

        return float(self.cohort.reduce(job, np.logaddexp))
