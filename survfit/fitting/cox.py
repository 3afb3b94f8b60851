"""`CoxFit`: Cox's model, with Efron's ties and Breslow's baseline."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from survfit._columns import Columns
from survfit._validation import Array, Saved
from survfit.cohorts.cohort import Cohort
from survfit.fitting import identifiability
from survfit.fitting.base import shared_from_data, shared_from_dict
from survfit.fitting.baselines import Baselines, RiskSetData
from survfit.fitting.convergence import check_converged, check_risks
from survfit.fitting.covariance import estimates_of, resampler_of
from survfit.fitting.data import FitData
from survfit.fitting.spec import ModelSpec
from survfit.fitting.step_curves import StepFit, keep_those_at_risk
from survfit.formula.design import Design
from survfit.likelihood.cox import CoxProblem
from survfit.likelihood.risk_sets import RiskSets
from survfit.likelihood.scaling import Scaling
from survfit.optimize.newton import Solution
from survfit.storage.design import SCALING, design_from_dict, scaling_from_dict
from survfit.storage.estimates import estimates_from_dict
from survfit.storage.schema import check_schema
from survfit.uncertainty.bootstrap import Resampler


class PartialFit(NamedTuple):
    """The partial likelihood, and its maximum."""

    problem: CoxProblem
    solution: Solution
    design: Design
    scaling: Scaling

    @classmethod
    def of(cls, data: FitData) -> PartialFit:
        ranking = keep_those_at_risk(data)
        spec, cohort, design = data.spec, data.cohort, Design(data.formula.terms, reserved=())
        values = design.learn(cohort.table)
        sets, matrix = RiskSets(cohort.spells, ranking=ranking), design.vectors(values)
        del ranking
        scaling = Scaling.of(matrix, cohort.weights)
        standardised = scaling.sorted_design(matrix, np.arange(len(cohort)))
        if not spec.penalty:
            identifiability.check_levels(design, values, cohort.died)
            identifiability.check_rank(standardised, design.names)
        del values
        problem = _problem(sets, standardised[1:], cohort.row_weights(), spec)
        solution = problem.solve()
        if problem.is_off_centre(solution):
            scaling = scaling.about_medians(matrix, cohort.died)
            standardised = scaling.sorted_design(matrix, np.arange(len(cohort)))
            problem = _problem(sets, standardised[1:], problem.weights, spec)
            solution = problem.solve()
        check_converged(solution, data, design, matrix)
        check_risks(problem, solution, data)
        return cls(problem, solution, design, scaling)


class CoxFit(StepFit):
    """One baseline, which the covariates multiply."""

    title = "Cox proportional hazards"
    equation = "h(t) = h0(t) * exp(Xb), with Efron's ties"
    proportional = True

    @classmethod
    def of(cls, data: FitData) -> Self:
        problem, solution, design, scaling = PartialFit.of(data)
        cohort, params, bread = data.cohort, solution.params[0], problem.covariance(solution)
        sampling = data.spec.sampling(cohort)
        meat = partial(sampling.meat, partial(problem.scores, params))
        estimates = estimates_of(params, bread, sampling, meat)
        rows = _risk_set_data(problem.sets, design, scaling, cohort, problem.weights)
        last = cohort.spells.lower.max(keepdims=True)
        baselines = Baselines.of(rows, problem.design, params, last)
        return cls(
            **shared_from_data(data, estimates, problem.log_likelihood(solution), curves=1),
            design=design,
            baselines=baselines,
            scaling=scaling,
            robust=sampling.robust,
            risk_set_data=rows,
        ).hold(cohort, bread)

    def _hold(self, cohort: Cohort, bread: Array) -> Resampler:
        if self.risk_set_data is None:
            self.risk_set_data = _risk_set_data(
                RiskSets(cohort.spells), self.design, self.scaling, cohort, cohort.row_weights()
            )
        rebuild, params = partial(_again, self.risk_set_data, self.spec), self.estimates.params
        return resampler_of(self.spec.sampling(cohort), rebuild, params, bread, params)

    def groups_of(self, table: Columns) -> None:
        return None

    def matrix_of(self, table: Columns) -> Array:
        return self.design.matrix(table)

    def risk(self, table: Columns) -> Array:
        return self.natural(self.estimates.params) @ self.design.matrix(table)

    def to_dict(self) -> Saved:
        return super().to_dict() | {"scaling": self.scaling.to_dict()}

    @classmethod
    def check_dict(cls, saved: Saved) -> None:
        super().check_dict(saved)
        check_schema(saved, {"scaling": SCALING})

    @classmethod
    def from_dict(cls, saved: Saved, spec: ModelSpec) -> Self:
        formula = spec.formulas(saved["inputs"])[0]
        design = design_from_dict(Design(formula.terms, reserved=()), saved["design"])
        size = len(design.names)
        return cls(
            **shared_from_dict(saved, spec, formula, estimates_from_dict(saved, size)),
            design=design,
            baselines=Baselines.from_dict(saved["steps"], 1, size),
            scaling=scaling_from_dict(saved["scaling"], design),
            robust=saved["robust"],
        )


def _problem(sets: RiskSets, design: Array, weights: Array, spec: ModelSpec) -> CoxProblem:
    # A whole frequency is so many tied patients. Any other weight belongs to one.
    unit = None if spec.frequency and not np.any(weights % 1) else weights
    return CoxProblem(sets, design, weights, unit, spec.penalty)


def _again(rows: RiskSetData, spec: ModelSpec) -> CoxProblem:
    return _problem(rows.sets, rows.design, rows.weights, spec)


def _risk_set_data(
    sets: RiskSets, design: Design, scaling: Scaling, cohort: Cohort, weights: Array
) -> RiskSetData:
    standardise = partial(_standardised, design, scaling, cohort)
    return RiskSetData(sets, standardise, weights, product_limit=False)


def _standardised(design: Design, scaling: Scaling, cohort: Cohort) -> Array:
    return scaling.sorted_design(design.vectors_of(cohort.table), np.arange(len(cohort)))[1:]
