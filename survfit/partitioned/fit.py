"""The fit of a parametric family to a Dask frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survfit._columns import read_table
from survfit._validation import Array
from survfit.cohorts.cohort import deaths_at_zero_warning
from survfit.cohorts.population import UNITS, ExpectedRates, Population
from survfit.cohorts.spells import Spells
from survfit.families.base import Family
from survfit.families.spline import SplineFamily
from survfit.fitting import knots
from survfit.fitting.base import CohortFit
from survfit.fitting.parametric import check_solution, designs_of, refuse_intervals
from survfit.partitioned.bootstrap import SeededDesign, SeededResampler, no_influence
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.design import learn_designs
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.quantiles import quantiles
from survfit.partitioned.fit_data import PartitionedFitData
from survfit.partitioned.problem import PartitionedProblem, Totals
from survfit.partitioned.samples import Columnwise, Sampler, check_separation, spells_of
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sandwich import concentration_of


def fit_partitions(
    kind: type[Family], name: str, settings: dict[str, Any], frame: Any
) -> CohortFit:
    """The steps of `fit_family`, each on sums that the partitions return."""
    reading = PartitionedFitData(name, settings, frame, kind.log_time)
    cohort, overview = reading.cohort, reading.overview
    family, earliest = _family(kind, reading)
    design, ancillary = designs_of(reading, family)
    designs = [design, *([ancillary] if ancillary else [])]
    learn_designs(cohort, designs)
    columns = cohort.reduce(lambda part: tuple(Columnwise.of(each, part) for each in designs))
    if not reading.penalty:
        for each, summary in zip(designs, columns, strict=True):
            summary.check(each)
    expected_rates = (
        _expected_rates(cohort, reading.population, earliest) if reading.population else None
    )

    sampler = Sampler(design, ancillary, expected_rates, earliest)
    totals = Totals(
        overview.weight, overview.deaths, overview.fullest.value[1], overview.summary.delayed
    )
    problem = PartitionedProblem(
        family, reading.penalty, cohort, sampler, list(columns), totals, reading.frequency
    )
    solution = problem.solve()

    def diagnose() -> None:
        if not reading.penalty:
            check_separation(cohort, design)

    cohort.warning_messages += check_solution(
        problem, solution, reading, design, ancillary, diagnose
    )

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
    resampler = SeededResampler(
        SeededDesign(len(cohort), None), partial(problem.refit, restart), no_influence, restart.size
    )
    estimates = ParameterEstimates(
        solution.params[0], covariance, resampler, concentration=concentration
    )
    estimates.may_be_zero = problem.parameter_map.may_be_zero
    fitted = reading.record(
        design,
        problem.parameter_map,
        estimates,
        problem.log_likelihood(solution),
        replace(overview.summary, clusters=clusters),
        overview.fractional,
    )
    return replace(fitted, ancillary=ancillary, expected_rates=expected_rates, partitions=cohort)


def _family(kind: type[Family], reading: PartitionedFitData) -> tuple[Family, float | None]:
    """The family on the cohort's clock, and the time at which deaths at 0 are left-censored."""
    overview, times, earliest = reading.overview, reading.overview.times, None
    assert times is not None
    if kind.log_time and overview.deaths_at_zero:
        earliest = overview.earliest.value
        reading.cohort.warning_messages.append(
            deaths_at_zero_warning(overview.deaths_at_zero, earliest)
        )
        times += Moments.of(np.log([earliest / 2]), np.array([overview.weight_at_zero]))
    family = kind.centred(float(times.mean), float(times.sd))
    if isinstance(family, SplineFamily):
        deaths = _death_times(reading.cohort, earliest, reading.frequency)
        family = knots.with_knots(
            family, reading.settings["knots"], deaths, reading.cohort.warning_messages
        )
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


def _expected_rates(
    cohort: PartitionedCohort, population: Population, earliest: float | None
) -> ExpectedRates:
    """Whether age is the clock is decided by the extremes of entry, and of entry less age."""

    def extremes(part: Part) -> tuple[list[Array], list[str]]:
        table, entry = part.cohort.table, part.cohort.spells.entry
        refuse_intervals(part.cohort, part.cohort.spells, "`expected`")
        age = table[population.age].numbers(table.index)
        units = (UNITS[population.time_unit], 1)
        rows = [np.argmax(entry), *(np.argmin(entry / unit - age) for unit in units)]
        local = ExpectedRates.of(population, table, spells_of(part, earliest))
        local.matrix(table)  # It refuses the patients whom the population lacks.
        return [np.array([age[rows], entry[rows]])], local.warning_messages(table)

    rows, warning_messages = cohort.reduce(extremes)
    age, entry = np.hstack(rows)
    table, spells = read_table({population.age: age}), Spells(entry, entry, entry)
    expected_rates = ExpectedRates.of(population, table, spells)

    def summed(of: Callable[[Array, Spells], Any]) -> Any:
        return cohort.reduce(
            lambda part: of(expected_rates.matrix(part.cohort.table), spells_of(part, earliest))
        )

    cohort.warning_messages += [
        *dict.fromkeys(warning_messages),
        *expected_rates.unit_warnings(table, spells, summed),
    ]
    return expected_rates
