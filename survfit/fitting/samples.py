"""A family's designs, and a cohort as the arrays that its likelihood takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.expected_rates import ExpectedRates
from survfit.cohorts.spells import Spells
from survfit.errors import InputError
from survfit.families.base import Parametrisation
from survfit.formula.design import Design
from survfit.formula.parse import Formula
from survfit.likelihood.in_memory import Sample
from survfit.likelihood.parameters import FRAILTY
from survfit.likelihood.scaling import Covariates


@dataclass(frozen=True)
class ModelDesigns:
    """The linear predictor's design, and one for each leading shape that has covariates."""

    linear: Design
    shapes: Sequence[Design | None] = ()

    @classmethod
    def of(
        cls, name: str, family: Parametrisation, formula: Formula, ancillary: Formula | None
    ) -> ModelDesigns:
        """They have yet to learn from the cohort. `ancillary` is for the first shape."""
        linear = Design(formula.terms, ("Intercept", *family.shape_names, FRAILTY))
        if ancillary is None:
            return cls(linear)
        if not family.shape_names:
            raise InputError(f"{name} has no shape parameter, so it has no use for `ancillary`.")
        return cls(linear, [Design(ancillary.terms, ())])

    @property
    def by_predictor(self) -> dict[int, Design]:
        return {k: each for k, each in enumerate([self.linear, *self.shapes]) if each is not None}

    @property
    def names(self) -> list[str]:
        """Those of the rows of `matrix`."""
        return [name for design in self.by_predictor.values() for name in design.names]

    def matrix(self, table: Columns) -> Array:
        """The designs, one above the other."""
        matrices = [design.matrix(table) for design in self.by_predictor.values()]
        return np.vstack(matrices) if len(matrices) > 1 else matrices[0]


@dataclass(frozen=True)
class Sampler:
    """What was learnt from the whole cohort, and turns it or any part of it into a `Sample`.

    Given the cohort's `earliest` time, deaths at time 0 are left-censored there.
    """

    designs: ModelDesigns
    expected_rates: ExpectedRates | None
    earliest: float | None
    frailty: bool = False

    def spells(self, cohort: Cohort) -> Spells:
        return cohort.spells.with_deaths_at_zero_by(self.earliest)

    def sample(self, cohort: Cohort, columns: Mapping[int, Covariates] | None = None) -> Sample:
        """`columns` are those of each predictor's design, if they are at hand."""
        table, spells, rates = cohort.table, self.spells(cohort), self.expected_rates
        if columns is None:
            columns = {k: each.vectors_of(table) for k, each in self.designs.by_predictor.items()}
        return Sample(
            spells,
            columns[0],
            cohort.weights,
            [columns.get(k + 1) for k in range(len(self.designs.shapes))],
            rates.hazard_at_exit(rates.matrix(table), spells, table.index) if rates else None,
            cohort.clusters if self.frailty else None,
        )
