"""Everything that a fit leaves behind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from survfit._numbers import Array
from survfit.errors import InputError
from survfit.inputs.cohort import Cohort
from survfit.inputs.columns import Columns, read_table
from survfit.inputs.design import Design
from survfit.inputs.formula import Formula
from survfit.lifetimes.base import Lifetime
from survfit.likelihood.regression import Regression
from survfit.uncertainty.sources import Uncertain


@dataclass(frozen=True)
class Facts:
    """The cohort in a few numbers. `fingerprint` tells whether two fits used the same rows."""

    nobs: float
    rows: int
    events: float
    time_at_risk: float
    clusters: int | None
    first_age: float
    last_time: float
    delayed: bool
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
class Fitted:
    """`settings` are the constructor's arguments as they were at the time of the fit."""

    name: str
    settings: dict[str, Any]
    formula: Formula
    design: Design
    regression: Regression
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
        return ["Intercept", *self.design.names, *self.regression.family.shape_names]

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

    def require_cohort(self, purpose: str) -> Cohort:
        if self.cohort is None:
            raise InputError(
                f"{purpose} needs the fitted cohort, which this model no longer holds. "
                "Pass the rows as X, or fit the model again."
            )
        return self.cohort

    def lifetimes(self, params: Array, matrix: Array) -> Lifetime:
        return self.regression.lifetimes(params, matrix)
