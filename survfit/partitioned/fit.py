"""`PartitionedFit`: a parametric family, fitted to a Dask frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np
import pandas as pd

from survfit._columns import Column
from survfit._validation import Array, Saved
from survfit.cohorts.cohort import deaths_at_zero_warning
from survfit.cohorts.summary import CohortSummary
from survfit.errors import InputError
from survfit.families.base import DeathTimes, Family, distinct_logs
from survfit.fitting.base import shared_from_data
from survfit.fitting.convergence import check_solution
from survfit.fitting.covariance import estimates_of
from survfit.fitting.follow_up import GroupEnds, group_ends, telling_rows
from survfit.fitting.knots import log_death_times
from survfit.fitting.parametric import ParametricFit
from survfit.fitting.samples import ModelDesigns, Sampler
from survfit.fitting.spec import ModelSpec
from survfit.formula.design import Design
from survfit.likelihood.parameters import ParameterMap
from survfit.likelihood.problem import restart_from
from survfit.partitioned.bootstrap import SeededDesign, SeededResampler, no_influence
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.design import learn_designs
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.quantiles import Count, Histograms, quantiles
from survfit.partitioned.fit_data import PartitionedFitData
from survfit.partitioned.problem import PartitionedProblem, Totals
from survfit.partitioned.query import PartitionedQuery, check_is_held
from survfit.partitioned.samples import Columnwise, check_separation
from survfit.prediction.average import Average
from survfit.prediction.request import Query, Request
from survfit.prediction.subgroups import Headcount, Subgroup

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as DaskFrame


@dataclass(kw_only=True, eq=False)
class PartitionedFit(ParametricFit):
    """Its cohort stays in `partitions`, and is never gathered."""

    partitions: PartitionedCohort
    totals: Totals
    earliest: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        sampler, restart = self.sampler(self.earliest), restart_from(self.estimates.params)
        problem = PartitionedProblem(
            self.parameter_map, self.family, self.spec, self.partitions, sampler, self.totals
        )
        self.estimates.resampler = SeededResampler(
            _sampling(self.spec, self.summary),
            partial(problem.refit, restart),
            no_influence,
            restart.size,
        )

    @classmethod
    def of_frame(cls, spec: ModelSpec, frame: DaskFrame) -> Self:
        """The steps of `ParametricFit.of`, each on sums that the partitions return."""
        assert spec.family is not None
        data = PartitionedFitData(spec, frame, spec.family.log_time)
        with data.explaining():
            return cls._of_partitions(data)

    @classmethod
    def _of_partitions(cls, data: PartitionedFitData) -> Self:
        spec, cohort, overview = data.spec, data.cohort, data.overview
        assert spec.family is not None
        family, earliest = _prepared_family(spec.family, data)
        designs = ModelDesigns.of(spec, family, data.formula, data.ancillary)
        columns = _learn(data, designs.by_predictor)
        rates = data.expected_rates(lambda of: cohort.reduce(lambda part: of(part.marked)))

        shapes = (columns.get(k + 1) for k in range(len(designs.shapes)))
        like = ParameterMap(
            family, columns[0].scaling, [each.scaling if each else None for each in shapes]
        )
        reach = {k: each.reach(k in designs.with_constants(family)) for k, each in columns.items()}
        fullest = overview.fullest.value[1]
        totals = Totals(
            overview.weight,
            overview.deaths,
            fullest,
            overview.late,
            reach,
            overview.pieces > len(cohort) / 2,
        )
        sampler = Sampler(designs, rates, earliest)
        problem = PartitionedProblem(like, family, spec, cohort, sampler, totals)
        solution = problem.solve()

        def diagnose() -> None:
            if not spec.penalty:
                check_separation(cohort, designs.linear)

        data.warning_messages += check_solution(problem, solution, spec, designs, diagnose)
        params, bread = solution.params[0], problem.covariance(solution)
        meat = partial(
            problem.meat, params, overview.clusters or (len(cohort) if spec.id else None)
        )
        estimates = estimates_of(params, bread, _sampling(spec, data.summarise()), meat)
        data.clusters = problem.units if overview.clusters else None
        shared = shared_from_data(data, estimates, problem.log_likelihood(solution))
        shared["group_ends"] = _group_ends(cohort, [each for each in designs.shapes if each])
        return cls(
            **shared,
            design=designs.linear,
            parameter_map=problem.parameter_map,
            shape_designs=designs.shapes,
            expected_rates=rates,
            partitions=cohort,
            totals=totals,
            earliest=earliest,
        )

    def query(self, request: Request) -> Query:
        """An average over the cohort is computed where the partitions lie."""
        if isinstance(request.rows, Subgroup) and request.rows.given is None:
            people = self.partitions.only("first", request.rows.count)
            return PartitionedQuery(self, self._alone(), people, request)
        return super().query(request)

    def headcount(self, average: Average) -> Headcount:
        for name, given in (*(("by", each) for each in average.by), ("weights", average.weights)):
            check_is_held(self, name, given)
        if not (average.by or average.total or average.weights):
            return Headcount(
                [pd.DataFrame({"count": [self.summary.patients], "weight": np.nan})], 0
            )
        return self.partitions.reduce(lambda part: Headcount.of(part.marked, average))

    @cached_property
    def _has_pieces(self) -> bool:
        return self.totals.pieces

    def _values_of(self, column: str) -> Column:
        return self.partitions.distinct_values(column)

    def require_cohort(self, purpose: str) -> NoReturn:
        raise InputError(
            f"{purpose} needs the fitted cohort in one place, but it is a Dask frame, which is "
            "never gathered. Fit a sample that fits in memory, as in "
            "frame.sample(frac=0.01).compute()."
        )

    def check_can_average(self, purpose: str) -> None:
        return

    def without_data(self) -> ParametricFit:
        self.learn_binary_columns()
        return self._alone()

    def _alone(self) -> ParametricFit:
        own = {each.name: getattr(self, each.name) for each in fields(ParametricFit)}
        own["estimates"] = replace(self.estimates, resampler=None)
        return ParametricFit(**own)

    def data_to_dict(self) -> Saved:
        return {
            "partitions": self.partitions.to_dict(),
            "totals": asdict(self.totals),
            "earliest": self.earliest,
        }

    @classmethod
    def around(cls, fit: ParametricFit, saved: Saved) -> Self:
        """A fit, with the partitions of `data_to_dict`."""
        return cls(
            **{each.name: getattr(fit, each.name) for each in fields(fit)},
            partitions=PartitionedCohort.from_dict(saved["partitions"], fit.formula),
            totals=Totals(**saved["totals"]),
            earliest=saved["earliest"],
        )


def _sampling(spec: ModelSpec, summary: CohortSummary) -> SeededDesign:
    return SeededDesign(summary.rows, None, spec.is_robust(summary.recurrent))


def _group_ends(cohort: PartitionedCohort, shaping: list[Design]) -> list[GroupEnds]:
    if not shaping:
        return []
    parts = cohort.reduce(lambda part: [telling_rows(shaping, part.cohort)])
    return group_ends(shaping, pd.concat(parts))


def _learn(data: PartitionedFitData, designs: Mapping[int, Design]) -> dict[int, Columnwise]:
    learn_designs(data.cohort.only("opening", data.overview.opening), list(designs.values()))
    columns = data.cohort.reduce(
        lambda part: {k: Columnwise.of(design, part) for k, design in designs.items()}
    )
    if not data.spec.penalty:
        for k, design in designs.items():
            columns[k].check(design)
    return columns


def _prepared_family(kind: type[Family], data: PartitionedFitData) -> tuple[Family, float | None]:
    """The family on the cohort's clock, and the time at which deaths at 0 are left-censored."""
    overview, times, earliest = data.overview, data.overview.times, None
    assert times is not None
    if kind.log_time and overview.deaths_at_zero:
        earliest = overview.earliest.value
        data.warning_messages.append(deaths_at_zero_warning(overview.deaths_at_zero, earliest))
        times += Moments.of(np.log([earliest / 2]), np.array([overview.weight_at_zero]))
    family, messages = kind.centred(float(times.mean), float(times.sd)).prepare(
        partial(_death_times, data.cohort, earliest, data.spec.frequency), data.spec.settings
    )
    data.warning_messages += messages
    return family, earliest


def _death_times(
    cohort: PartitionedCohort, earliest: float | None, frequency: bool, enough: int
) -> DeathTimes:
    def logs_of(part: Part, counted: bool) -> tuple[Array, Array | None]:
        frequencies = part.cohort.weights if counted else None
        return log_death_times(part.cohort.spells.with_deaths_at_zero_by(earliest), frequencies)

    def look(part: Part) -> tuple[Moments, list[float], bool] | None:
        logs, counts = logs_of(part, frequency)
        some = distinct_logs(logs)[:enough].tolist()
        fractional = counts is not None and bool(np.any(counts % 1))
        return (Moments.of(logs), some, fractional) if logs.size else None

    found = cohort.reduce(look)
    assert found is not None
    whole, some, fractional = found
    low, high = float(whole.low), float(whole.high)

    def scan(count: Count) -> Histograms:
        return cohort.reduce(lambda part: count(*logs_of(part, frequency and not fractional)))

    at = partial(quantiles, scan, low=low, high=high)
    return DeathTimes(int(whole.weight), low, high, distinct_logs(np.array(some)).size, at)
