"""From a user's data to a fitted model: the steps that all share, then the parametric fit."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from survfit._columns import Columns, check_width, read_table
from survfit._validation import Array, as_number, is_dask
from survfit.cohorts.cohort import Cohort, read_cohort_rows
from survfit.cohorts.population import Population
from survfit.cohorts.summary import CohortSummary
from survfit.errors import ConvergenceError, InputError, check_choice, listing, show
from survfit.fitting import identifiability
from survfit.fitting.base import CohortFit
from survfit.formula.design import Design
from survfit.formula.parse import Formula
from survfit.likelihood.problem import LikelihoodProblem
from survfit.likelihood.scaling import Covariates
from survfit.optimize.newton import Solution
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sampling import SamplingDesign, design_of
from survfit.uncertainty.sandwich import concentration_of

_ROLES = ("weights", "cluster", "frailty")


class FitDataBase:
    """An estimator's settings, checked. A subclass reads the data into a `table` and a `cohort`."""

    table: Columns
    cohort: Any

    def __init__(self, name: str, settings: dict[str, Any], sample_weight: Any) -> None:
        self.name, self.settings = name, settings
        self.penalty = as_number("penalty", settings.get("penalty", 0), "finite and zero or more")
        check_choice("weight_type", settings["weight_type"], ("frequency", "sampling"))
        check_choice("missing", settings["missing"], ("drop", "raise"))
        roles = {role: settings.get(role) for role in _ROLES}
        for role, column in roles.items():
            if column is not None and not isinstance(column, str):
                hint = " Pass an array to fit as sample_weight." if role == "weights" else ""
                raise InputError(f"{role} must name a column, but got {show(str(column))}.{hint}")
        if (
            settings["weight_type"] == "sampling"
            and roles["weights"] is None
            and sample_weight is None
        ):
            raise InputError(
                "weight_type='sampling' needs weights. Name their column in `weights`."
            )
        self.frequency = settings["weight_type"] == "frequency"
        self.grouping: str | None = roles["frailty"] or roles["cluster"]

    def _read_formulas(self) -> None:
        self.formula, self.ancillary = formulas_of(self.settings, self.table.names)
        self.population = self._population()
        if self.settings.get("cluster") not in (None, self.grouping):
            raise InputError("With `frailty`, `cluster` can only name the same column.")

    def _other_columns(self) -> list[str]:
        return [
            *(self.ancillary.covariate_columns() if self.ancillary else ()),
            *(self.population._columns if self.population else ()),
        ]

    def _check_clusters(self, several: bool) -> None:
        if self.grouping is not None and not several:
            raise InputError(f"{self.grouping!r} has one cluster, but many are needed.")

    def _population(self) -> Population | None:
        population = self.settings.get("expected")
        if population is not None and not isinstance(population, Population):
            raise InputError("expected must be a Population, as in sf.Population(table).")
        return population

    def record(
        self,
        design: Design,
        parameter_map: Any,
        estimates: ParameterEstimates,
        llf: float,
        summary: CohortSummary,
        fractional: bool,
    ) -> CohortFit:
        """The fit, without its cohort. `fractional` if some weights are not whole."""
        cohort, warning_messages = self.cohort, []
        if fractional and self.frequency and self.grouping is None:
            warning_messages.append(
                "The weights are not whole numbers, yet are taken as frequencies, so the errors "
                "depend on their scale. For survey or inverse-probability weights, set "
                "weight_type='sampling'."
            )
        robust = self.settings.get("cluster") is not None or not self.frequency
        if robust and summary.clusters is not None and summary.clusters <= estimates.params.size:
            warning_messages.append(
                f"There are only {summary.clusters} clusters for {estimates.params.size} parameters, "
                "so the cluster-robust errors are too small to be trusted."
            )
        return CohortFit(
            name=self.name,
            settings=self.settings,
            formula=self.formula,
            design=design,
            parameter_map=parameter_map,
            estimates=estimates,
            llf=llf,
            summary=summary,
            cohort=None,
            inputs=self.table.names,
            named=self.table.named,
            death_code=cohort.death_code,
            notes=cohort.notes,
            warning_messages=cohort.warning_messages + warning_messages,
        )


class FitData(FitDataBase):
    """An estimator's settings and its data in memory, checked."""

    cohort: Cohort

    def __init__(
        self, name: str, settings: dict[str, Any], X: Any, y: Any, sample_weight: Any
    ) -> None:
        super().__init__(name, settings, sample_weight)
        check_in_memory(name, X)
        self.table = read_table(X)
        self._read_formulas()
        self.cohort = read_cohort_rows(
            self.formula,
            self.table,
            y,
            sample_weight=sample_weight,
            weights=settings.get("weights"),
            cluster=self.grouping,
            missing=settings["missing"],
            also=self._other_columns(),
        )
        identifiability.check_follow_up(self.cohort)
        self._check_clusters(self.cohort.clusters is not None and bool(self.cohort.clusters.any()))

    @property
    def sampling(self) -> SamplingDesign:
        cohort = self.cohort
        modelled = cohort.clusters is not None and self.settings["cluster"] is None
        robust = (cohort.clusters is not None and not modelled) or not self.frequency
        return design_of(len(cohort), cohort.weights, self.frequency, cohort.clusters, robust)

    def fitted(
        self, design: Design, parameter_map: Any, estimates: ParameterEstimates, llf: float
    ) -> CohortFit:
        summary, weights = CohortSummary.of(self.cohort, self.frequency), self.cohort.weights
        fractional = self.frequency and weights is not None and bool(np.any(weights % 1))
        fitted = self.record(design, parameter_map, estimates, llf, summary, fractional)
        fitted.cohort = self.cohort
        return fitted


def check_in_memory(name: str, data: Any) -> None:
    """Refuse a Dask frame, for a method that rests on risk sets."""
    if is_dask(data):
        raise InputError(
            f"{name} is not offered on a Dask frame: its risk sets need all the rows gathered in "
            "one place. Use a parametric model, such as CoxSplineFit, or a sample in memory."
        )


def formulas_of(settings: dict[str, Any], columns: list[str]) -> tuple[Formula, Formula | None]:
    """The model's formula, and that of its shape if it has one."""
    roles = [settings.get(role) for role in _ROLES]
    available, text = [name for name in columns if name not in roles], settings.get("ancillary")
    if settings["formula"] is None:
        check_width(len(available))
        formula = Formula.of_columns(available)
    else:
        formula = Formula.parse(settings["formula"], available)
    if text is None:
        return formula, None
    others = [name for name in available if name not in formula.outcome_columns()]
    shaping = Formula.parse(text, others) if isinstance(text, str) else None
    if shaping is None or shaping.outcome:
        raise InputError("ancillary must be the right side of a formula, such as 'sex'.")
    return formula, shaping if shaping.terms else None


@dataclass
class _Refits:
    """Most fits are never resampled, so the problem with its design is built again on demand."""

    rebuild: Callable[[], Any]
    solution: Solution
    restart: Array

    @functools.cached_property
    def problem(self) -> Any:
        return self.rebuild()

    def refit(self, weights: Array) -> Array:
        return self.problem.refit(self.restart, weights)

    def influence(self) -> Array:
        return self.problem.influence(self.solution)


def uncertainty_of(
    problem: Any,
    rebuild: Callable[[], Any],
    solution: Solution,
    sampling: SamplingDesign,
    restart: Array,
) -> ParameterEstimates:
    """The covariance that the plan calls for, and refits that start from `restart`."""
    params, covariance, concentration = solution.params[0], problem.covariance(solution), 0.0
    if sampling.robust:
        over_units = sampling.over_units(functools.partial(problem.scores, params))
        spread = over_units(lambda scores: scores.T @ scores)
        covariance = covariance @ spread @ covariance
        if isinstance(
            problem, LikelihoodProblem
        ):  # A step curve's errors come mostly from its steps.
            concentration = concentration_of(over_units, spread)
    refits = _Refits(rebuild, solution, restart)
    resampler = Resampler(sampling, refits.refit, refits.influence, restart.size)
    return ParameterEstimates(params, covariance, resampler, concentration=concentration)


def check_converged(
    solution: Solution, reading: FitData, design: Design, matrix: Covariates, names: list[str]
) -> None:
    """Refuse a fit that did not converge, and say which parameters were still on the move."""
    if solution.converged[0]:
        return
    if not reading.penalty:
        identifiability.check_separation(matrix, design.names, reading.cohort.died)
    raise failure(solution, design, names)


def failure(solution: Solution, design: Design, names: list[str]) -> ConvergenceError:
    pace = np.nan_to_num(np.abs(solution.step[0]))
    moving = [names[place] for place in np.flatnonzero(pace > 0.05 * pace.max())]
    culprits = [name for name in moving if name != "Intercept"] or moving
    if not culprits:
        cause = "the likelihood cannot be computed. Look for extreme times or covariates."
    elif set(culprits) & set(design.names):
        cause = (
            f"the data set no bound on {listing(culprits)}. Some group may have no events, or none "
            "but events. Merge levels, drop terms, or set penalty > 0."
        )
    else:
        cause = (
            f"the data set no bound on {listing(culprits)}. There may be too few distinct times "
            "of death for this distribution, or it may tend to a simpler one. Try another model."
        )
    return ConvergenceError(f"The fit did not converge: {cause}")
