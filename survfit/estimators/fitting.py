"""From a user's data to a fitted parametric model."""

from __future__ import annotations

import functools
from typing import Any, NoReturn

import numpy as np

from survfit._numbers import Array, as_number
from survfit.errors import ConvergenceError, InputError, check_choice, listing, show
from survfit.estimators.fitted import Facts, Fitted
from survfit.inputs import identifiability
from survfit.inputs.cohort import Cohort, read_cohort_rows, without_deaths_at_zero
from survfit.inputs.columns import Columns, check_width, read_table
from survfit.inputs.design import Design
from survfit.inputs.formula import Formula
from survfit.likelihood.family import Family
from survfit.likelihood.newton import Solution
from survfit.likelihood.regression import Problem
from survfit.uncertainty.resampling import Resampler, SamplingPlan
from survfit.uncertainty.sources import Uncertain


def fit_family(
    name: str, family: type[Family], settings: dict[str, Any], X: Any, y: Any, sample_weight: Any
) -> Fitted:
    """Check the input, maximise the likelihood, and measure the uncertainty."""
    penalty = as_number("penalty", settings["penalty"], "finite and zero or more")
    table = read_table(X)
    formula, cohort = _read(settings, table, y, sample_weight)
    design = Design(formula.terms, reserved=("Intercept", *family.shape_names))
    values = design.learn(cohort.table)
    matrix = design.assemble(values, len(cohort))
    spells, doubts = cohort.spells, list(cohort.doubts)
    if family.log_time:
        spells, same_day = without_deaths_at_zero(spells)
        doubts += same_day

    problem = Problem(family, spells, matrix, cohort.weights, penalty)
    if not penalty:
        identifiability.check_levels(design, values, cohort.died)
        identifiability.check_rank(problem.design, design.names)
    solution = problem.solve()
    if not solution.converged[0]:
        if not penalty:
            identifiability.check_separation(matrix, design.names, cohort.died)
        _refuse(solution, ["Intercept", *design.names, *family.shape_names], len(design.names))

    frequency = settings["weight_type"] == "frequency"
    plan = SamplingPlan(len(cohort), cohort.weights, frequency, cohort.clusters)
    facts = Facts.of(cohort, frequency)
    return Fitted(
        name=name,
        settings=settings,
        formula=formula,
        design=design,
        regression=problem.regression,
        uncertain=_uncertainty(problem, solution, plan),
        llf=problem.log_likelihood(solution),
        facts=facts,
        cohort=cohort,
        inputs=table.names,
        named=table.named,
        death_code=cohort.death_code,
        notes=cohort.notes,
        doubts=doubts + _sampling_doubts(plan, facts, solution.params.size),
    )


def _read(
    settings: dict[str, Any], table: Columns, y: Any, sample_weight: Any
) -> tuple[Formula, Cohort]:
    check_choice("weight_type", settings["weight_type"], ("frequency", "sampling"))
    check_choice("missing", settings["missing"], ("drop", "raise"))
    roles = {role: settings[role] for role in ("weights", "cluster")}
    for role, column in roles.items():
        if column is not None and not isinstance(column, str):
            hint = " Pass an array to fit as sample_weight." if role == "weights" else ""
            raise InputError(f"{role} must name a column, but got {show(str(column))}.{hint}")
    if settings["weight_type"] == "sampling" and roles["weights"] is None and sample_weight is None:
        raise InputError("weight_type='sampling' needs weights. Name their column in `weights`.")

    available = [name for name in table.names if name not in roles.values()]
    if settings["formula"] is None:
        check_width(len(available))
        formula = Formula.of_columns(available)
    else:
        formula = Formula.parse(settings["formula"], available)
    cohort = read_cohort_rows(
        formula, table, y, sample_weight=sample_weight, missing=settings["missing"], **roles
    )
    identifiability.check_follow_up(cohort)
    if cohort.clusters is not None and not cohort.clusters.any():
        raise InputError(f"{roles['cluster']!r} has one cluster. Robust errors need many.")
    return formula, cohort


def _uncertainty(problem: Problem, solution: Solution, plan: SamplingPlan) -> Uncertain:
    params = solution.params[0]
    influence = functools.partial(problem.influence, solution)
    robust = plan.clusters is not None or not plan.frequency
    covariance = plan.sandwich(influence()) if robust else problem.covariance(solution)
    resampler = Resampler(plan, functools.partial(problem.refit, params), influence, params.size)
    return Uncertain(params, covariance, resampler)


def _sampling_doubts(plan: SamplingPlan, facts: Facts, parameters: int) -> list[str]:
    doubts = []
    if plan.counts_people and plan.weights is not None and np.any(plan.weights % 1):
        doubts.append(
            "The weights are not whole numbers, yet are taken as frequencies, so the errors depend "
            "on their scale. For survey or inverse-probability weights, set weight_type='sampling'."
        )
    if facts.clusters is not None and facts.clusters <= parameters:
        doubts.append(
            f"There are only {facts.clusters} clusters for {parameters} parameters, "
            "so the cluster-robust errors are too small to be trusted."
        )
    return doubts


def _refuse(solution: Solution, names: list[str], covariates: int) -> NoReturn:
    """Say which parameters were still on the move."""
    pace: Array = np.nan_to_num(np.abs(solution.step[0]))
    moving = np.flatnonzero(pace > 0.05 * pace.max())
    culprits = [names[place] for place in moving if place or len(moving) == 1]
    if not culprits:
        cause = "the likelihood cannot be computed. Look for extreme times or covariates."
    elif any(0 < place <= covariates for place in moving):
        cause = (
            f"the data set no bound on {listing(culprits)}. Some group may have no events, or none "
            "but events. Merge levels, drop terms, or set penalty > 0."
        )
    else:
        cause = (
            f"the data set no bound on {listing(culprits)}. There may be too few distinct times "
            "of death for this distribution. Try another model, such as CoxExponentialFit."
        )
    raise ConvergenceError(f"The fit did not converge: {cause}")
