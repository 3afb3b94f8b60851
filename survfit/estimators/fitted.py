"""Everything that a fit leaves behind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from survfit._numbers import Array
from survfit.errors import InputError
from survfit.estimators.predictor import Clock, Predictor, Scored, View
from survfit.inputs.cohort import Cohort
from survfit.inputs.columns import Columns, read_table
from survfit.inputs.design import Design, few_values
from survfit.inputs.formula import Formula
from survfit.inputs.population import Matching
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.expected import WithExcess
from survfit.likelihood.regression import Regression
from survfit.uncertainty.options import Method
from survfit.uncertainty.sources import Uncertain

if TYPE_CHECKING:
    from survfit.inputs.partitioned.cohort import PartitionedCohort


@dataclass(frozen=True)
class Facts(Clock):
    """The cohort in a few numbers. `fingerprint` tells whether two fits used the same rows."""

    nobs: float
    rows: int
    events: float
    time_at_risk: float
    clusters: int | None
    fingerprint: float
    deaths_at_zero: bool

    @classmethod
    def of(cls, cohort: Cohort, frequency: bool) -> Facts:
        entry, lower, upper = cohort.spells
        died, typical = cohort.died, cohort.spells.typical_times()
        last_seen = lower if typical is lower else np.where(died, upper, lower)

        def total(values: Array, weighted: bool = frequency) -> float:
            use = weighted and cohort.weights is not None
            return float(np.add.reduce(values * cohort.weights if use else values, dtype=float))

        counted = frequency and cohort.weights is not None
        nobs = total(np.ones(lower.size)) if counted else float(lower.size)
        delayed = bool(np.count_nonzero(entry))
        return cls(
            nobs=int(nobs) if nobs.is_integer() else nobs,
            rows=lower.size,
            events=total(died),
            time_at_risk=total(typical - entry if delayed else typical),
            clusters=None if cohort.clusters is None else int(cohort.clusters.max()) + 1,
            first_age=float(entry.min()) if delayed else 0.0,
            last_time=float(last_seen.max()),
            delayed=delayed,
            deaths_at_zero=bool(np.count_nonzero(upper == 0)),
            fingerprint=total(last_seen, True)
            + total(last_seen * died, True)
            + (total(entry, True) / 3 if delayed else 0),
        )

    def __add__(self, other: Facts) -> Facts:
        """Those of two parts of a cohort. The parts may share clusters, so their count is lost."""
        nobs = float(self.nobs + other.nobs)
        return Facts(
            nobs=int(nobs) if nobs.is_integer() else nobs,
            rows=self.rows + other.rows,
            events=self.events + other.events,
            time_at_risk=self.time_at_risk + other.time_at_risk,
            clusters=None,
            first_age=min(self.first_age, other.first_age),
            last_time=max(self.last_time, other.last_time),
            delayed=self.delayed or other.delayed,
            deaths_at_zero=self.deaths_at_zero or other.deaths_at_zero,
            fingerprint=self.fingerprint + other.fingerprint,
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
    ancillary: Design | None = None
    matching: Matching | None = None
    partitions: PartitionedCohort | None = None

    def __post_init__(self) -> None:
        family = self.regression.family
        self.stepped = not isinstance(self.regression, Regression)
        plain = not (self.ancillary or self.matching or self.settings.get("frailty"))
        self.proportional = plain and family.proportional
        self.stretches_time = plain and family.stretches_time

    @property
    def names(self) -> list[str]:
        if self.stepped:
            return self.design.names
        return self.regression.names(self.design.names, self.ancillary and self.ancillary.names)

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
        return self.facts.events / len(self.regression.last)

    def covariates(self, table: Columns | None = None) -> list[str]:
        shaping = self.ancillary.columns if self.ancillary else []
        matched = self.matching.population._columns if self.matching else []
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
            lifetimes = self.regression.lifetimes(self.uncertain.params[None], self.matrix(table))
            first, last = np.array(self.facts.first_age), np.array(self.facts.last_time)
            return -lifetimes._remaining(first, last - first)[0, 0]
        return self.regression.risk(self.uncertain.params, self.design.matrix(table))

    def matrix(self, table: Columns) -> Array:
        """The columns of the design, then the ancillary ones."""
        matrix = self.design.matrix(table)
        return np.vstack([matrix, self.ancillary.matrix(table)]) if self.ancillary else matrix

    def view(self, table: Columns, times: Array, method: Method) -> View:
        regression, matrix, matching = self.regression, self.matrix(table), self.matching
        if self.stepped:
            return regression.view(self.uncertain, matrix, times, method)
        places = matching.matrix(table) if matching else matrix

        def lifetimes(params: Array, rows: slice, weights: Array | None) -> Lifetime:
            laws = regression.lifetimes(params, matrix[:, rows])
            return WithExcess(matching.lifetimes(places[:, rows]), laws) if matching else laws

        notes = matching.doubts(table) if matching else []
        if matching or self.ancillary:
            return View(self.uncertain, lifetimes, notes=notes)
        design, moving = cache(lambda: regression.scaling.design(matrix)), slice(len(matrix) + 1)
        scored = Scored(
            lambda params: params[:, moving] @ design(),
            lambda params, scores, _: regression.lifetimes_at(params, scores),
            moving,
        )
        return View(self.uncertain, lifetimes, scored=scored)
