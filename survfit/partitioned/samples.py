"""The columns of a design, in summary over all the partitions."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from survfit._validation import Array
from survfit.fitting import identifiability
from survfit.formula.design import Design
from survfit.likelihood.scaling import Scaling
from survfit.partitioned.data.cohort import Part, PartitionedCohort
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.passes import add

_MAX_VALUES_NAMED = 1000
# For each column, a few of its values among the dead, and among all.
_Few: TypeAlias = list[tuple[Array, Array]]


@dataclass(frozen=True)
class Columnwise:
    """A design's columns: their weighted moments, their plain products, and deaths by level."""

    weighted: Moments | None
    crossed: Moments
    deaths: dict[int, Array]
    offset: Moments | None

    @classmethod
    def of(cls, design: Design, part: Part) -> Columnwise:
        cohort = part.marked
        values = [each.values(cohort.table) for each in design.variables]
        matrix, offset = design.assemble(values, len(cohort)), design.offset(cohort.table)
        rows = slice(None) if cohort.opening is None else cohort.opening
        weights = None if cohort.weights is None else cohort.weights[rows]
        measured = cohort.opening is None or cohort.opening.any()
        return cls(
            Moments.of(matrix[:, rows], weights) if measured else None,
            Moments.of(matrix, crossed=True),
            identifiability.deaths_by_level(design, values, cohort.died),
            Moments.of(offset[rows], weights) if measured and offset is not None else None,
        )

    def __add__(self, other: Columnwise) -> Columnwise:
        return Columnwise(
            *(add(getattr(self, x.name), getattr(other, x.name)) for x in fields(self))
        )

    @cached_property
    def scaling(self) -> Scaling:
        assert self.weighted is not None
        scaling = Scaling.given(self.weighted.mean, self.weighted.sd)
        return replace(scaling, mean_offset=float(self.offset.mean)) if self.offset else scaling

    def reach(self, centred: bool) -> Array:
        extremes = np.array([self.crossed.low, self.crossed.high]).T
        scaling = self.scaling if centred else self.scaling.about_zero()
        return np.abs(scaling.design(extremes)[1:]).max(axis=1, initial=0)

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

    def job(part: Part) -> _Few:
        died = part.cohort.died
        return [
            (few(x[died], 1), few(x, _MAX_VALUES_NAMED))
            for x in design.vectors_of(part.cohort.table)
        ]

    def merge(first: _Few, second: _Few) -> _Few:
        return [
            (few(np.append(a[0], b[0]), 1), few(np.append(a[1], b[1]), _MAX_VALUES_NAMED))
            for a, b in zip(first, second, strict=True)
        ]

    found = cohort.reduce(job, merge)
    for name, (dead, values) in zip(design.names, found, strict=True):
        died = np.arange(dead.size + values.size) < dead.size
        identifiability.check_separation([np.append(dead, values)], [name], died)
