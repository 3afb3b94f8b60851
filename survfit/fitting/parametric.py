"""The fit of a parametric family, with its ancillary, frailty and expected terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.cohorts.cohort import Cohort, without_deaths_at_zero
from survfit.cohorts.population import ExpectedRates
from survfit.cohorts.spells import Spells
from survfit.errors import ConvergenceError, InputError, counted, in_rows, show
from survfit.families.base import Family, HazardFamily
from survfit.families.spline import SplineFamily
from survfit.fitting import identifiability
from survfit.fitting.base import CohortFit
from survfit.fitting.data import FitData, FitDataBase, failure, uncertainty_of
from survfit.fitting.knots import DeathTimes, with_knots
from survfit.formula.design import Design
from survfit.likelihood.in_memory import InMemoryProblem, Sample
from survfit.likelihood.parameters import FRAILTY
from survfit.likelihood.problem import LikelihoodProblem
from survfit.likelihood.scaling import Covariates, compact
from survfit.optimize.newton import LOG_ZERO, Solution

ON_BOUNDARY = {
    "log_makeham": "log_makeham is on the boundary: the constant is 0, so the fit is Gompertz's.",
    FRAILTY: f"{FRAILTY} is on the boundary: the variance is 0, as if there were no frailty.",
}


def fit_family(kind: type[Family], reading: FitData) -> CohortFit:
    """Maximise the likelihood, and measure the uncertainty."""
    cohort, spells = reading.cohort, reading.cohort.spells
    if kind.log_time:
        spells, same_day = without_deaths_at_zero(spells)
        cohort.warning_messages += same_day
    times = spells.typical_times()
    timed = times > 0 if kind.log_time and np.count_nonzero(times) < times.size else slice(None)
    family = kind.around(times[timed], None if cohort.weights is None else cohort.weights[timed])
    if isinstance(family, SplineFamily):
        deaths = DeathTimes.of(spells, cohort.weights if reading.frequency else None)
        family = with_knots(family, reading.settings["knots"], deaths, cohort.warning_messages)

    design, ancillary = designs_of(reading, family)
    columns = _learn(reading, design)
    shaping = _learn(reading, ancillary) if ancillary else None
    sample = Sample(spells, columns, cohort.weights, shaping)
    expected_rates = None
    if reading.population is not None:
        refuse_intervals(cohort, cohort.spells, "`expected`")
        expected_rates = ExpectedRates.of(reading.population, cohort.table, spells)
        places = expected_rates.matrix(cohort.table)
        cohort.warning_messages += expected_rates.warning_messages(cohort.table)
        cohort.warning_messages += expected_rates.unit_warnings(
            cohort.table, spells, lambda of: of(places, spells)
        )
        sample = replace(
            sample, expected=expected_rates.hazard_at_exit(places, spells, cohort.table.index)
        )
    if reading.settings.get("frailty") is not None:
        sample = replace(sample, frailty=_frailty_clusters(reading, family, spells))

    problem = InMemoryProblem(family, sample, reading.penalty)
    if not reading.penalty:
        for each, standardised in zip(
            (design, ancillary), problem.likelihood.designs, strict=False
        ):
            if each is not None:
                identifiability.check_rank(standardised, each.names)
    solution = problem.solve()

    def diagnose() -> None:
        if problem.parameter_map.frailty:
            _check_late_frailty(solution, spells)
        if not reading.penalty:
            identifiability.check_separation(columns, design.names, cohort.died)

    cohort.warning_messages += check_solution(
        problem, solution, reading, design, ancillary, diagnose
    )
    bare = Sample(spells, [], sample.weights, None, sample.expected, sample.frailty)
    rebuild = partial(_again, family, bare, reading.penalty, cohort, design, ancillary)
    restart = problem.restart_from(solution)
    estimates = uncertainty_of(problem, rebuild, solution, reading.sampling, restart)
    estimates.may_be_zero = problem.parameter_map.may_be_zero
    fitted = reading.fitted(
        design, problem.parameter_map, estimates, problem.log_likelihood(solution)
    )
    plain = ancillary is None and expected_rates is None
    return fitted if plain else replace(fitted, ancillary=ancillary, expected_rates=expected_rates)


def _again(
    family: Family,
    bare: Sample,
    penalty: float,
    cohort: Cohort,
    design: Design,
    ancillary: Design | None,
) -> InMemoryProblem:
    columns = design.vectors_of(cohort.table)
    shaping = ancillary.vectors_of(cohort.table) if ancillary else None
    return InMemoryProblem(family, replace(bare, columns=columns, ancillary=shaping), penalty)


def designs_of(reading: FitDataBase, family: Family) -> tuple[Design, Design | None]:
    """The design and any ancillary one, which have yet to learn from the cohort."""
    design = Design(reading.formula.terms, ("Intercept", *family.shape_names, FRAILTY))
    if reading.ancillary is None:
        return design, None
    if not family.shape_names:
        raise InputError(
            f"{reading.name} has no shape parameter, so it has no use for `ancillary`."
        )
    return design, Design(reading.ancillary.terms, ())


def _learn(reading: FitData, design: Design) -> Covariates:
    cohort = reading.cohort
    values = design.learn(cohort.table)
    if not reading.penalty:
        identifiability.check_levels(design, values, cohort.died)
    return compact(design.vectors(values))


def refuse_intervals(cohort: Cohort, spells: Spells, term: str) -> None:
    interval_censored = (spells.upper > spells.lower) & (spells.upper < np.inf)
    if interval_censored.any():
        raise InputError(
            f"{term} needs exact or right-censored times, but a death lies in an interval, or at "
            f"time 0 in a model of log time, in {in_rows(cohort.table.index[interval_censored])}."
        )


def _frailty_clusters(reading: FitData, family: Family, spells: Spells) -> Array:
    settings, cohort = reading.settings, reading.cohort
    if not isinstance(family, HazardFamily):
        raise InputError(
            f"`frailty` multiplies the hazard, so {reading.name} cannot take it. Use "
            "CoxWeibullFit, or `cluster`."
        )
    if settings["weight_type"] == "sampling" or np.any(cohort.row_weights() % 1):
        raise InputError(
            "`frailty` takes whole frequency weights only. Use `cluster` with other weights."
        )
    if reading.population is not None:
        raise InputError("`frailty` cannot be combined with `expected`. Use `cluster`.")
    refuse_intervals(cohort, spells, "`frailty`")
    assert cohort.clusters is not None
    ends = (
        pd.MultiIndex.from_arrays([cohort.clusters, spells.lower]) if spells.entry.any() else None
    )
    if ends is not None:
        late = (spells.entry > 0) & (spells.lower > spells.entry)
        follows = pd.MultiIndex.from_arrays([cohort.clusters[late], spells.entry[late]]).isin(ends)
        if follows.any():
            cohort.warning_messages.append(
                f"In {counted(follows.sum(), 'case')}, a row starts just as another of its "
                f"{show(settings['frailty'])} ends. A frailty takes each row as a separate "
                "person, which is wrong for start-stop rows: join them, or use `cluster`."
            )
    return cohort.clusters


def _check_late_frailty(solution: Solution, spells: Spells) -> None:
    if spells.entry.any() and solution.params[0, 0] > 5:
        raise ConvergenceError(
            "The fit did not converge: the level of the hazard has no bound. Under delayed entry a "
            "frailty takes a cluster to be seen only if all its members reached their entry, which "
            "large clusters that enter late contradict. Use `cluster`, or time since entry as the "
            "clock."
        )


def check_solution(
    problem: LikelihoodProblem,
    solution: Solution,
    reading: FitDataBase,
    design: Design,
    ancillary: Design | None,
    diagnose: Callable[[], None],
) -> list[str]:
    """Refuse a fit that failed, and give the doubts about one that did not.

    `diagnose` looks in the rows for the cause of a failure, and raises it.
    """
    params, negative = solution.params[0], None
    names = problem.parameter_map.names(design.names, ancillary.names if ancillary else None)
    if isinstance(problem.family, SplineFamily):
        span = problem.family.negative_span(problem.lowest_shapes(params))  # type: ignore[arg-type]
        negative = (
            span
            and f"The spline's hazard is negative between times {span[0]:.4g} and {span[1]:.4g}"
        )
    if not solution.converged[0]:
        if negative:
            raise ConvergenceError(
                f"The fit did not converge. {negative}, where few died. Use fewer knots."
            )
        if reading.population and params[0] * (-1) ** problem.family.accelerated < -12:
            raise ConvergenceError(
                "The fit did not converge: the excess hazard tends to 0. The cohort, or a group of "
                "it, dies no faster than the population."
            )
        if problem.family.law == "makeham" and np.any(np.abs(params[: len(design.names) + 1]) > 8):
            raise ConvergenceError(
                "The fit did not converge: the ageing part of the hazard tends to 0, for "
                "some or all of the cohort, and leaves the constant alone. Use CoxGompertzFit."
            )
        diagnose()
        raise failure(solution, design, names)
    warning_messages = [
        f"{ON_BOUNDARY[name]} Delta and simulation intervals hold it there."
        for name, value in zip(names, params.tolist(), strict=True)
        if value == LOG_ZERO
    ]
    if negative:
        advice = "Predictions that reach there are not to be trusted. Use fewer knots."
        warning_messages.insert(0, f"{negative}. {advice}")
    return warning_messages
