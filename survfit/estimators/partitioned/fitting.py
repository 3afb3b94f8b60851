"""The fit of a parametric family to a Dask frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array
from survfit.estimators import knots
from survfit.estimators.family_fitting import check_solution, designs_of, refuse_intervals
from survfit.estimators.fitted import Fitted
from survfit.estimators.partitioned.problem import PartitionedProblem, Totals
from survfit.estimators.partitioned.reading import PartitionedReading
from survfit.estimators.partitioned.samples import Columnwise, Sampler, check_separation, spells_of
from survfit.inputs.cohort import deaths_at_zero_doubt
from survfit.inputs.columns import read_table
from survfit.inputs.partitioned.cohort import Part, PartitionedCohort
from survfit.inputs.partitioned.design import learn_designs
from survfit.inputs.partitioned.moments import Moments
from survfit.inputs.partitioned.ranks import quantiles
from survfit.inputs.population import UNITS, Matching, Population
from survfit.likelihood.censored import Spells
from survfit.likelihood.family import Family
from survfit.likelihood.flexible import SplineFamily
from survfit.uncertainty.poisson import TicketPlan, TicketResampler, no_influence
from survfit.uncertainty.sandwich import concentration_of
from survfit.uncertainty.sources import Uncertain


def fit_partitions(kind: type[Family], name: str, settings: dict[str, Any], frame: Any) -> Fitted:
    """The steps of `fit_family`, each on sums that the partitions return."""
    reading = PartitionedReading(name, settings, frame, kind.log_time)
    cohort, overview = reading.cohort, reading.overview
    family, earliest = _family(kind, reading)
    design, ancillary = designs_of(reading, family)
    designs = [design, *([ancillary] if ancillary else [])]
    learn_designs(cohort, designs)
    columns = cohort.reduce(lambda part: tuple(Columnwise.of(each, part) for each in designs))
    if not reading.penalty:
        for each, summary in zip(designs, columns, strict=True):
            summary.check(each)
    matching = _matching(cohort, reading.population, earliest) if reading.population else None

    sampler = Sampler(design, ancillary, matching, earliest)
    totals = Totals(
        overview.weight, overview.deaths, overview.fullest.value[1], overview.facts.delayed
    )
    problem = PartitionedProblem(
        family, reading.penalty, cohort, sampler, list(columns), totals, reading.frequency
    )
    solution = problem.solve()

    def diagnose() -> None:
        if not reading.penalty:
            check_separation(cohort, design)

    cohort.doubts += check_solution(problem, solution, reading, design, ancillary, diagnose)

    covariance, clusters, concentration = problem.covariance(solution), None, 0.0
    if reading.grouping is not None or not reading.frequency:
        over_units = problem.over_units(solution.params[0], overview.clusters or None)
        spread, units = over_units(lambda scores: (scores.T @ scores, len(scores)))
        covariance, clusters = (
            covariance @ spread @ covariance,
            units if overview.clusters else None,
        )
        concentration = concentration_of(over_units, spread)
    restart = problem.restart_from(solution)
    resampler = TicketResampler(
        TicketPlan(len(cohort)), partial(problem.refit, restart), no_influence, restart.size
    )
    uncertain = Uncertain(solution.params[0], covariance, resampler, concentration=concentration)
    uncertain.may_vanish = problem.regression.may_vanish
    fitted = reading.record(
        design,
        problem.regression,
        uncertain,
        problem.log_likelihood(solution),
        replace(overview.facts, clusters=clusters),
        overview.fractional,
    )
    return replace(fitted, ancillary=ancillary, matching=matching, partitions=cohort)


def _family(kind: type[Family], reading: PartitionedReading) -> tuple[Family, float | None]:
    """The family on the cohort's clock, and the time at which deaths at 0 are left-censored."""
    overview, times, earliest = reading.overview, reading.overview.times, None
    assert times is not None
    if kind.log_time and overview.deaths_at_zero:
        earliest = overview.earliest.value
        reading.cohort.doubts.append(deaths_at_zero_doubt(overview.deaths_at_zero, earliest))
        times += Moments.of(np.log([earliest / 2]), np.array([overview.weight_at_zero]))
    family = kind.centred(float(times.mean), float(times.sd))
    if isinstance(family, SplineFamily):
        deaths = _death_times(reading.cohort, earliest, reading.frequency)
        family = knots.with_knots(family, reading.settings["knots"], deaths, reading.cohort.doubts)
    return family, earliest


def _death_times(
    cohort: PartitionedCohort, earliest: float | None, frequency: bool
) -> knots.DeathTimes:
    def logs_of(part: Part, counted: bool) -> tuple[Array, Array | None]:
        frequencies = part.cohort.weights if counted else None
        return knots.log_death_times(spells_of(part, earliest), frequencies)

    def look(part: Part) -> tuple[Moments, list[float], bool] | None:
        logs, counts = logs_of(part, frequency)
        some = pd.unique(logs)[: knots.ENOUGH_DISTINCT].tolist()
        fractional = counts is not None and bool(np.any(counts % 1))
        return (Moments.of(logs), some, fractional) if logs.size else None

    whole, some, fractional = cohort.reduce(look)

    def scan(count: Callable[[Array, Array | None], Any]) -> Any:
        return cohort.reduce(lambda part: count(*logs_of(part, frequency and not fractional)))

    at = partial(quantiles, scan, low=whole.low, high=whole.high)
    return knots.DeathTimes(int(whole.weight), whole.low, whole.high, len(set(some)), at)


def _matching(
    cohort: PartitionedCohort, population: Population, earliest: float | None
) -> Matching:
    """Whether age is the clock is decided by the extremes of entry, and of entry less age."""

    def extremes(part: Part) -> tuple[list[Array], list[str]]:
        table, entry = part.cohort.table, part.cohort.spells.entry
        refuse_intervals(part.cohort, part.cohort.spells, "`expected`")
        age = table[population.age].numbers(table.index)
        units = (UNITS[population.time_unit], 1)
        rows = [np.argmax(entry), *(np.argmin(entry / unit - age) for unit in units)]
        local = Matching.of(population, table, spells_of(part, earliest))
        local.matrix(table)  # It refuses the patients whom the population lacks.
        return [np.array([age[rows], entry[rows]])], local.doubts(table)

    rows, doubts = cohort.reduce(extremes)
    age, entry = np.hstack(rows)
    table, spells = read_table({population.age: age}), Spells(entry, entry, entry)
    matching = Matching.of(population, table, spells)

    def summed(of: Callable[[Array, Spells], Any]) -> Any:
        return cohort.reduce(
            lambda part: of(matching.matrix(part.cohort.table), spells_of(part, earliest))
        )

    cohort.doubts += [*dict.fromkeys(doubts), *matching.unit_doubts(table, spells, summed)]
    return matching
