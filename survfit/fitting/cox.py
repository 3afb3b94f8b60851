"""From a user's data to a fitted Cox or Kaplan-Meier model."""

from __future__ import annotations

from functools import partial

import numpy as np

from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.errors import InputError, counted, in_rows, listing
from survfit.fitting import identifiability
from survfit.fitting.base import CohortFit
from survfit.fitting.data import FitData, check_converged, uncertainty_of
from survfit.fitting.step_curves import RiskSetData, StepModel
from survfit.formula.design import Design
from survfit.formula.groups import Groups
from survfit.lifetimes.steps import INFINITE_JUMP
from survfit.likelihood.cox import CoxProblem
from survfit.likelihood.risk_sets import Ranking, RiskSets, ranked_times
from survfit.likelihood.scaling import Scaling
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates


def _keep_those_at_risk(reading: FitData) -> Ranking:
    """Refuse intervals, leave out the rows that can be in no risk set, and rank the rest."""
    cohort = reading.cohort
    interval_censored = cohort.died & (cohort.spells.upper > cohort.spells.lower)
    if interval_censored.any():
        raise InputError(
            f"{reading.name} needs exact or right-censored times, but a death lies in an "
            "interval in "
            f"{in_rows(cohort.table.index[interval_censored])}. Use a parametric model, such as AFTWeibull."
        )
    times, ranks = ranked_times(cohort.spells)
    instant = (ranks[0] == ranks[1]) & (cohort.spells.entry > 0)
    if instant.any():
        deaths = int(cohort.died[instant].sum())
        said = f"Left out {counted(instant.sum(), 'row')} with exit equal to entry"
        reading.cohort = cohort.without(instant)
        (cohort.warning_messages if deaths else cohort.notes).append(
            f"{said}, with {counted(deaths, 'death')}."
        )
        identifiability.check_follow_up(reading.cohort)
        ranks = ranks[:, ~instant]
    return Ranking(times, ranks)


def cox_problem(reading: FitData) -> tuple[CoxProblem, Design, list[Array], Scaling]:
    """The checked partial likelihood, with its design, matrix and scaling."""
    ranking = _keep_those_at_risk(reading)
    cohort, design = reading.cohort, Design(reading.formula.terms, reserved=())
    values = design.learn(cohort.table)
    sets, matrix = RiskSets(cohort.spells, ranking=ranking), design.vectors(values)
    del ranking
    scaling = Scaling.of(matrix, cohort.weights)
    standardised = scaling.sorted_design(matrix, np.arange(len(cohort)))
    if not reading.penalty:
        identifiability.check_levels(design, values, cohort.died)
        identifiability.check_rank(standardised, design.names)
    weights = cohort.row_weights()
    # A whole frequency is so many tied patients. Any other weight belongs to one.
    unit = None if reading.frequency and not np.any(weights % 1) else weights
    return (
        CoxProblem(sets, standardised[1:], weights, unit, reading.penalty),
        design,
        matrix,
        scaling,
    )


def fit_cox(reading: FitData) -> CohortFit:
    problem, design, matrix, scaling = cox_problem(reading)
    solution = problem.solve()
    check_converged(solution, reading, design, matrix, design.names)
    again = partial(_standardised, design, scaling, reading.cohort)
    exposure = RiskSetData(problem.sets, again, problem.weights, product_limit=False)
    params, llf = solution.params[0], problem.log_likelihood(solution)
    rebuild = partial(_again, exposure, problem.unit, reading.penalty)
    estimates = uncertainty_of(problem, rebuild, solution, reading.sampling, params)
    last = reading.cohort.spells.lower.max(keepdims=True)
    model = StepModel.of(exposure, problem.design, params, last, scaling, reading.sampling.robust)
    return reading.fitted(design, model, estimates, llf)


def _standardised(design: Design, scaling: Scaling, cohort: Cohort) -> Array:
    return scaling.sorted_design(design.vectors_of(cohort.table), np.arange(len(cohort)))[1:]


def _again(exposure: RiskSetData, unit: Array | None, penalty: float) -> CoxProblem:
    return CoxProblem(exposure.sets, exposure.design, exposure.weights, unit, penalty)


def fit_kaplan_meier(reading: FitData) -> CohortFit:
    ranking = _keep_those_at_risk(reading)
    cohort, design = reading.cohort, Groups(reading.formula.terms)
    group = design.assemble(design.learn(cohort.table), len(cohort))[0].astype(int)
    last, nothing = np.zeros(len(design.cells)), np.empty((len(cohort), 0))
    np.maximum.at(last, group, cohort.spells.lower)
    sets = RiskSets(cohort.spells, group, ranking)
    exposure = RiskSetData(sets, nothing.T.copy, cohort.row_weights(), product_limit=True)
    model = StepModel.of(exposure, nothing.T, np.empty(0), last, None, reading.sampling.robust)
    resampler = Resampler(reading.sampling, _no_parameters, nothing.copy, 0)

    early = (model.jumps >= INFINITE_JUMP) & (model.times < last[model.group])
    if early.any():
        cohort.warning_messages.append(
            f"Everyone at risk died at {listing(model.times[early])}, so a curve falls to 0 before "
            "others have entered. Start from a later `age`."
        )
    entered = np.full(last.size, np.inf)
    np.minimum.at(entered, group, cohort.spells.entry)
    if np.mean(cohort.spells.lower[cohort.died] <= entered.max()) > 0.02 and entered.any():
        cohort.warning_messages.append(
            f"In one group nobody entered before {entered.max():g}, so its curve stays at 1 while "
            "others die. To compare the groups, start from that `age`."
        )
    fitted = reading.fitted(
        design, model, ParameterEstimates(np.empty(0), np.empty((0, 0)), resampler), np.nan
    )
    counts = exposure.weights if reading.frequency else np.ones(len(cohort))
    design.sizes = np.array([np.bincount(group, counts), np.bincount(group, counts * cohort.died)])
    return fitted


def _no_parameters(weights: Array) -> Array:
    return np.empty((len(weights), 0))
