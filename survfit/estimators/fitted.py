"""Everything that a fit leaves behind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from survfit._numbers import Array
from survfit.errors import InputError
from survfit.estimators.predictor import Clock, Predictor, View
from survfit.inputs.cohort import Cohort
from survfit.inputs.columns import Columns, read_table
from survfit.inputs.design import Design
from survfit.inputs.formula import Formula
from survfit.likelihood.regression import Regression
from survfit.uncertainty.options import Method
from survfit.uncertainty.sources import Uncertain


@dataclass(frozen=True)
class Facts(Clock):
    """The cohort in a few numbers. `fingerprint` tells whether two fits used the same rows."""

    nobs: float
    rows: int
    events: float
    time_at_risk: float
    clusters: int | None
    fingerprint: float

    @classmethod
    def of(cls, cohort: Cohort, frequency: bool) -> Facts:
        entry, lower, upper = cohort.spells
        last_seen = np.where(cohort.died, upper, lower)

        def total(values: Array, weighted: bool = frequency) -> float:
            use = weighted and cohort.weights is not None
            return float(np.sum(values * cohort.weights if use else values))

        nobs = total(np.ones(len(cohort)))
        return cls(
            nobs=int(nobs) if nobs.is_integer() else nobs,
            rows=len(cohort),
            events=total(cohort.died),
            time_at_risk=total(cohort.spells.typical_times() - entry),
            clusters=None if cohort.clusters is None else int(cohort.clusters.max()) + 1,
            first_age=float(entry.min()),
            last_time=float(last_seen.max()),
            delayed=bool(entry.any()),
            fingerprint=total(last_seen * (1 + cohort.died) + entry / 3, weighted=True),
        )


@dataclass
class Fitted(Predictor):
    """`settings` are the constructor's arguments as they were at the time of the fit."""

    name: str
    settings: dict[str, Any]
    formula: Formula
    design: Design
    regression: Any  # A `Regression`, or a `StepModel`.
    uncertain: Uncertain
    llf: float
    facts: Facts
    cohort: Cohort | None
    # The columns of X at the fit. A matrix has none by name, so later rows go by position.
    inputs: list[str]
    named: bool
    death_code: int
    notes: list[str]
    doubts: list[str]

    @property
    def names(self) -> list[str]:
        return self.regression.names(self.design.names)

    def __post_init__(self) -> None:
        family = self.regression.family
        self.proportional, self.stretches_time = family.proportional, family.stretches_time
        self.stepped = not isinstance(self.regression, Regression)

    @property
    def is_uniform(self) -> bool:
        return not self.design.columns

    @property
    def events_per_curve(self) -> float:
        return self.facts.events / len(self.regression.last)

    def covariates(self, table: Columns | None = None) -> list[str]:
        return self.design.columns

    def levels(self, column: str) -> list[Any] | None:
        return self.design.compared.get(column)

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
        return self.regression.risk(self.uncertain.params, self.design.matrix(table))

    def view(self, table: Columns, times: Array, method: Method) -> View:
        regression, matrix = self.regression, self.design.matrix(table)
        if self.stepped:
            return regression.view(self.uncertain, matrix, times, method)
        return View(
            self.uncertain, lambda params, rows, _: regression.lifetimes(params, matrix[:, rows])
        )
