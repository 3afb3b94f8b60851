"""Whether a fit converged, and if it did not, why."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from survfit.errors import ConvergenceError, in_rows, listing
from survfit.families.base import Ending
from survfit.fitting import identifiability
from survfit.fitting.data import FitData
from survfit.fitting.samples import ModelDesigns
from survfit.fitting.spec import ModelSpec
from survfit.formula.design import Design
from survfit.likelihood.cox import CoxProblem
from survfit.likelihood.problem import LikelihoodProblem
from survfit.likelihood.scaling import Covariates
from survfit.optimize.newton import Solution


def check_converged(solution: Solution, data: FitData, design: Design, matrix: Covariates) -> None:
    """Refuse a fit of coefficients alone that did not converge."""
    if solution.converged[0]:
        return
    if not data.spec.penalty:
        identifiability.check_separation(matrix, design.names, data.cohort.died)
    raise failure(solution, design, design.names)


def check_risks(problem: CoxProblem, solution: Solution, data: FitData) -> None:
    """Warn of patients whose risks are too far from the rest for one baseline to serve both."""
    if (rows := problem.beyond_storage(solution.params[0])).size:
        data.warning_messages.append(
            f"The hazard in {in_rows(data.cohort.table.index[rows])} differs from a typical "
            "patient's by a factor of over 1e143. The coefficients hold, but curves and residuals "
            "for such rows do not. Is one of their covariates a code for missing?"
        )


def check_solution(
    problem: LikelihoodProblem,
    solution: Solution,
    spec: ModelSpec,
    designs: ModelDesigns,
    diagnose: Callable[[], None],
) -> list[str]:
    """Refuse a family's fit that failed, and give the warnings about one that did not.

    `diagnose` looks in the rows for the cause of a failure, and raises it.
    """
    params, family, parameter_map = solution.params[0], problem.family, problem.parameter_map
    ending = Ending(params[parameter_map.blocks[0].place], partial(problem.least, params))
    if solution.converged[0]:
        held = "Delta and simulation intervals hold it there."
        on_boundary = [f"{said} {held}" for said in parameter_map.on_boundary(params)]
        return [*family.warnings_about(ending), *on_boundary]
    suspected = None
    if spec.expected and (-params[0] if family.accelerated else params[0]) < -12:
        suspected = (
            "The fit did not converge: the excess hazard tends to 0. The cohort, or a group of "
            "it, dies no faster than the population."
        )
    if explained := family.explain_failure(ending, suspected):
        raise ConvergenceError(explained)
    diagnose()
    raise failure(solution, designs.linear, parameter_map.names(designs.names))


def failure(solution: Solution, design: Design, names: list[str]) -> ConvergenceError:
    """The error that names the parameters which were still on the move."""
    steps = np.nan_to_num(np.abs(solution.step[0]))
    moving = [names[place] for place in np.flatnonzero(steps > 0.05 * steps.max())]
    culprits = [name for name in moving if name != "Intercept"] or moving
    if not culprits:
        cause = "the likelihood cannot be computed. Look for extreme times or covariates."
    elif set(culprits) & set(design.names):
        cause = (
            f"the data set no bound on {listing(culprits)}. Some group may have no events, or none "
            "but events, or a value may be extreme. Merge levels, drop terms, or set penalty > 0."
        )
    else:
        cause = (
            f"the data set no bound on {listing(culprits)}. There may be too few distinct times "
            "of death for this distribution, or it may tend to a simpler one. Try another model."
        )
    return ConvergenceError(f"The fit did not converge: {cause}")
