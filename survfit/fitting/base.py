"""Everything that a fit leaves behind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from survfit._columns import Columns, read_table
from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.population import ExpectedRates
from survfit.cohorts.summary import CohortSummary
from survfit.errors import InputError
from survfit.formula.design import Design, few_values
from survfit.formula.parse import Formula
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.expected import WithExcess
from survfit.likelihood.parameters import ParameterMap
from survfit.prediction.predictor import LinearPredictor, ModelAtRows, Predictor
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Method

if TYPE_CHECKING:
    from survfit.partitioned.data.cohort import PartitionedCohort


@dataclass
class CohortFit(Predictor):
    """`settings` are the constructor's arguments as they were at the time of the fit."""

    name: str
    settings: dict[str, Any]
    formula: Formula
    design: Design
    parameter_map: Any  # A `ParameterMap`, or a `StepModel`.
    estimates: ParameterEstimates
    llf: float
    summary: CohortSummary
    cohort: Cohort | None
    # The columns of X at the fit. A matrix has none by name, so later rows go by position.
    inputs: list[str]
    named: bool
    death_code: int
    notes: list[str]
    warning_messages: list[str]
    ancillary: Design | None = None
    expected_rates: ExpectedRates | None = None
    partitions: PartitionedCohort | None = None

    def __post_init__(self) -> None:
        family = self.parameter_map.family
        self.stepped = not isinstance(self.parameter_map, ParameterMap)
        plain = not (self.ancillary or self.expected_rates or self.settings.get("frailty"))
        self.proportional = plain and family.proportional
        self.stretches_time = plain and family.stretches_time

    @property
    def names(self) -> list[str]:
        if self.stepped:
            return self.design.names
        return self.parameter_map.names(self.design.names, self.ancillary and self.ancillary.names)

    @property
    def ratios(self) -> list[str]:
        """The coefficients that are log ratios. One whose column also shapes the curve is not."""
        shaping = self.ancillary.columns if self.ancillary else []
        return [
            name for name, used in self.design.sources().items() if not set(used) & set(shaping)
        ]

    @property
    def is_uniform(self) -> bool:
        return not self.covariates()

    @property
    def events_per_curve(self) -> float:
        return self.summary.events / len(self.parameter_map.last)

    def covariates(self, table: Columns | None = None) -> list[str]:
        shaping = self.ancillary.columns if self.ancillary else []
        matched = self.expected_rates.population._columns if self.expected_rates else []
        return list(dict.fromkeys([*self.design.columns, *shaping, *matched]))

    def levels(self, column: str) -> list[Any] | None:
        known = (self.ancillary.compared if self.ancillary else {}) | self.design.compared
        if column in known or column not in self.covariates():
            return known.get(column)
        if self.cohort:
            return few_values(self.cohort.table[column])
        return few_values(self.partitions.distinct_values(column)) if self.partitions else None

    def learn_binary_columns(self) -> None:
        """Note their values in the designs, which is needed once the cohort is gone."""
        for design in filter(None, (self.design, self.ancillary)):
            found = {
                name: design.compared.get(name) or self.levels(name) for name in design.columns
            }
            design.compared = {name: levels for name, levels in found.items() if levels}

    @property
    def sampling_weights(self) -> bool:
        return self.settings["weight_type"] == "sampling"

    def table(self, X: Any) -> Columns:
        """New rows, with their columns under the names that the fit knows."""
        table = read_table(X)
        if self.settings["formula"] is not None or (self.named and table.named):
            return table
        if len(table.names) != len(self.inputs):
            raise InputError(
                f"X has {len(table.names)} features, but {self.name} is expecting "
                f"{len(self.inputs)} features as input."
            )
        return table.renamed(self.inputs)

    def risk(self, table: Columns) -> Array:
        if (
            self.ancillary
        ):  # Xb is then the contrast at one moment, which depends on the unit of time.
            lifetimes = self.parameter_map.lifetimes(
                self.estimates.params[None], self.matrix(table)
            )
            first, last = np.array(self.summary.first_age), np.array(self.summary.last_time)
            return -lifetimes._restricted_mean(first, last - first)[0, 0]
        return self.parameter_map.risk(self.estimates.params, self.design.matrix(table))

    def matrix(self, table: Columns) -> Array:
        """The columns of the design, then the ancillary ones."""
        matrix = self.design.matrix(table)
        return np.vstack([matrix, self.ancillary.matrix(table)]) if self.ancillary else matrix

    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        parameter_map, matrix, expected_rates = (
            self.parameter_map,
            self.matrix(table),
            self.expected_rates,
        )
        if self.stepped:
            return parameter_map.at_rows(self.estimates, matrix, times, method)
        places = expected_rates.matrix(table) if expected_rates else matrix

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            laws = parameter_map.lifetimes(params, matrix[:, rows])
            return (
                WithExcess(expected_rates.lifetimes(places[:, rows]), laws)
                if expected_rates
                else laws
            )

        notes = expected_rates.warning_messages(table) if expected_rates else []
        if expected_rates or self.ancillary:
            return ModelAtRows(self.estimates, lifetimes, notes=notes)
        design, moving = cache(lambda: parameter_map.scaling.design(matrix)), slice(len(matrix) + 1)
        linear_predictor = LinearPredictor(
            lambda params: params[:, moving] @ design(),
            lambda params, scores, _: parameter_map.lifetimes_at(params, scores),
            moving,
        )
        return ModelAtRows(self.estimates, lifetimes, linear_predictor=linear_predictor)
