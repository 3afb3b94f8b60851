"""Cox's partial likelihood on a cohort, and its maximum."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.people import spread_by
from survfit.fitting import identifiability
from survfit.fitting.baselines import RiskSetData
from survfit.fitting.convergence import check_converged, check_risks
from survfit.fitting.data import FitData
from survfit.fitting.spec import ModelSpec
from survfit.fitting.step_curves import keep_those_at_risk
from survfit.formula.design import Design
from survfit.formula.groups import Strata
from survfit.formula.parse import Formula
from survfit.likelihood.cox import CoxProblem, Tying
from survfit.likelihood.risk_sets import RiskSets
from survfit.likelihood.scaling import Scaling
from survfit.optimize.newton import Solution


def designs_of(formula: Formula) -> tuple[Design, Strata | None]:
    """They have yet to learn from the cohort."""
    design = Design(formula.terms, reserved=(), offsets=formula.offsets)
    return design, Strata(formula.strata) if formula.strata else None


class PartialFit(NamedTuple):
    """The partial likelihood, and its maximum."""

    problem: CoxProblem
    solution: Solution
    design: Design
    strata: Strata | None
    scaling: Scaling
    rows: RiskSetData

    @classmethod
    def of(cls, data: FitData) -> PartialFit:
        ranking = keep_those_at_risk(data)
        spec, cohort, (design, strata) = data.spec, data.cohort, designs_of(data.formula)
        values, groups = data.learn(design), None if strata is None else data.numbered(strata)
        sets, matrix = RiskSets(cohort.spells, groups, ranking), design.vectors(values)
        del ranking
        offset = design.offset(cohort.table)
        scaling = Scaling.of_rows(matrix, cohort.weights, cohort.opening, offset)
        standardised = scaling.sorted_design(matrix, np.arange(len(cohort)))
        if not spec.penalty:
            identifiability.check_levels(design, values, cohort.died)
            identifiability.check_rank(standardised, design.names)
            if groups is not None:
                identifiability.check_within_strata(standardised, design.names, groups, cohort.died)
        del values
        rows = risk_set_data(cohort, design, scaling, groups, sets)
        problem = problem_of(rows, spec, cohort, standardised[1:])
        solution = problem.solve()
        if problem.is_off_centre(solution):
            scaling = scaling.about_medians(matrix, cohort.died)
            standardised = scaling.sorted_design(matrix, np.arange(len(cohort)))
            rows = risk_set_data(cohort, design, scaling, groups, sets)
            problem = problem_of(rows, spec, cohort, standardised[1:])
            solution = problem.solve()
        check_converged(solution, data, design, matrix)
        check_risks(problem, solution, data)
        return cls(problem, solution, design, strata, scaling, rows)


def risk_set_data(
    cohort: Cohort, design: Design, scaling: Scaling, groups: Array | None, sets: RiskSets
) -> RiskSetData:
    standardise = partial(_standardised, design, scaling, cohort)
    offset = scaling.centred(design.offset(cohort.table))
    return RiskSetData(sets, standardise, cohort.row_weights(), False, groups, offset)


def problem_of(
    rows: RiskSetData, spec: ModelSpec, cohort: Cohort, design: Array | None = None
) -> CoxProblem:
    """The standardised `design` is built again, unless it is at hand."""
    design, tying = rows.design if design is None else design, _tying(rows, spec, cohort)
    return CoxProblem(
        rows.sets, design, rows.weights, tying, spec.penalty, rows.offset, cohort.opening
    )


def clusters_hold_strata(groups: Array | None, cohort: Cohort) -> bool:
    """Whether a resample draws whole strata."""
    if groups is None or cohort.clusters is None:
        return False
    return not spread_by(groups, cohort.clusters).any()


def _tying(rows: RiskSetData, spec: ModelSpec, cohort: Cohort) -> Tying:
    sets, weights = rows.sets, rows.weights
    if spec.ties == "breslow":
        return Tying(fixed=np.zeros(sets.times.size))
    # A whole frequency is so many tied patients. Any other weight belongs to one.
    tying = Tying(None if spec.frequency and not np.any(weights % 1) else weights)
    if not (spec.survey or clusters_hold_strata(rows.groups, cohort)):
        return tying
    # A stratum that is drawn twice is two strata, whose deaths are not tied with each other. And a
    # survey's resample changes weights, but copies nobody.
    own = weights[:, None]
    return Tying(fixed=tying.counts(sets, own, sets.dying(own))[:, 0])


def _standardised(design: Design, scaling: Scaling, cohort: Cohort) -> Array:
    return scaling.sorted_design(design.vectors_of(cohort.table), np.arange(len(cohort)))[1:]
