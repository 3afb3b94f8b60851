"""A partition's rows as arrays, and the columns of all of them in summary."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survfit._validation import Array
from survfit.cohorts.population import ExpectedRates
from survfit.cohorts.spells import Spells
from survfit.fitting import identifiability
from survfit.formula.design import Design
from survfit.likelihood.in_memory import Sample
from survfit.likelihood.scaling import Scaling
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.passes import add

_MAX_VALUES_NAMED = 1000


def spells_of(part: Part, earliest: float | None) -> Spells:
    """Given the cohort's `earliest` time, deaths at time 0 are left-censored there."""
    spells = part.cohort.spells
    if earliest is None:
        return spells
    return spells._replace(upper=np.where(spells.upper == 0, earliest, spells.upper))


@dataclass(frozen=True)
class Sampler:
    """What was learnt from the whole cohort, and turns any of its partitions into a `Sample`."""

    design: Design
    ancillary: Design | None
    expected_rates: ExpectedRates | None
    earliest: float | None

    def spells(self, part: Part) -> Spells:
        return spells_of(part, self.earliest)

    def sample(self, part: Part) -> Sample:
        table, spells, expected = part.cohort.table, self.spells(part), None
        if self.expected_rates:
            expected = self.expected_rates.hazard_at_exit(
                self.expected_rates.matrix(table), spells, table.index
            )
        ancillary = _vectors(self.ancillary, part) if self.ancillary else None
        return Sample(spells, _vectors(self.design, part), part.cohort.weights, ancillary, expected)


def _values(design: Design, part: Part) -> list[Array]:
    return [variable.values(part.cohort.table) for variable in design.variables]


def _vectors(design: Design, part: Part) -> list[Array]:
    return design.vectors(_values(design, part))


@dataclass(frozen=True)
class Columnwise:
    """A design's columns: their weighted moments, their plain products, and deaths by level."""

    weighted: Moments
    crossed: Moments
    deaths: dict[int, Array]

    @classmethod
    def of(cls, design: Design, part: Part) -> Columnwise:
        cohort, values = part.cohort, _values(design, part)
        matrix = design.assemble(values, len(cohort))
        return cls(
            Moments.of(matrix, cohort.weights),
            Moments.of(matrix, crossed=True),
            identifiability.deaths_by_level(design, values, cohort.died),
        )

    def __add__(self, other: Columnwise) -> Columnwise:
        return Columnwise(
            self.weighted + other.weighted,
            self.crossed + other.crossed,
            add(self.deaths, other.deaths),
        )

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.given(self.weighted.mean, self.weighted.sd)

    def reach(self) -> Array:
        extremes = np.array([self.weighted.low, self.weighted.high]).T
        return np.abs(self.scaling.design(extremes)[1:]).max(axis=1, initial=0)

    def check(self, design: Design) -> None:
        """Refuse levels without deaths, and redundant columns."""
        identifiability.check_deaths_by_level(design, self.deaths)
        rows, scale = self.crossed.weight, self.scaling.inverse_sd
        mean = self.scaling.design(self.crossed.mean[:, None])
        gram = rows * mean @ mean.T
        gram[1:, 1:] += self.crossed.squares * np.outer(scale, scale)
        identifiability.check_gram(gram, int(rows), design.names)


def check_separation(cohort: PartitionedCohort, design: Design) -> None:
    """Check a few rows that stand for each column: its extremes among the dead, and its values."""

    def few(values: Array, most: int) -> Array:
        distinct = np.unique(values)
        return np.union1d(distinct[:most], distinct[-1:])

    def job(part: Part) -> list[tuple[Array, Array]]:
        died = part.cohort.died
        return [(few(x[died], 1), few(x, _MAX_VALUES_NAMED)) for x in _vectors(design, part)]

    def merge(first: list[tuple[Array, Array]], second: list[tuple[Array, Array]]) -> object:
        return [
            (few(np.append(a[0], b[0]), 1), few(np.append(a[1], b[1]), _MAX_VALUES_NAMED))
            for a, b in zip(first, second, strict=True)
        ]

    for name, (dead, values) in zip(design.names, cohort.reduce(job, merge), strict=True):
        died = np.arange(dead.size + values.size) < dead.size
        identifiability.check_separation([np.append(dead, values)], [name], died)
