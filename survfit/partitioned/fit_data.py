"""An estimator's settings and its Dask frame, checked, with the outcome in summary."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from survfit._validation import Array
from survfit.cohorts.periods import Stretches, periods_among, stretches_of
from survfit.cohorts.pieces import are_pieces
from survfit.cohorts.summary import CohortSummary
from survfit.errors import InputError
from survfit.fitting import identifiability
from survfit.fitting.data import FitDataBase, check_has_weights
from survfit.fitting.spec import ModelSpec
from survfit.partitioned.data.cohort import Part, column_names, read_partitions
from survfit.partitioned.data.moments import Moments
from survfit.partitioned.data.people import identified

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as DaskFrame

_Value = TypeVar("_Value", float, tuple[int, int])


@dataclass(frozen=True)
class _Least(Generic[_Value]):
    value: _Value

    def __add__(self, other: _Least[_Value]) -> _Least[_Value]:
        return _Least(min(self.value, other.value))


class Overview(NamedTuple):
    """Sums over the parts. `times` are on the family's kind of clock, without the deaths at 0."""

    summary: CohortSummary
    weight: float
    deaths: float
    fractional: bool
    at_risk: bool
    times: Moments | None
    deaths_at_zero: int
    weight_at_zero: float
    earliest: _Least[float]
    fullest: _Least[tuple[int, int]]  # Minus a partition's deaths, with its number.
    late: bool  # Whether any row starts after 0.
    pieces: int  # The rows of the partitions in which rows look like pieces of people.
    stretches: Stretches
    opening: int  # The rows in which covariates are measured.
    clusters: int  # A cluster counts once in each partition that it reaches.
    keys: list[int]  # Enough of their keys to tell if there are two.

    @classmethod
    def of(cls, part: Part, frequency: bool, log_time: bool, covariates: list[str]) -> Overview:
        cohort, weights = part.marked, part.cohort.row_weights()
        times, at_zero = cohort.spells.typical_times(), cohort.spells.upper == 0
        timed: Array = times > 0 if log_time else np.ones(times.size, bool)
        if cohort.people is not None:
            timed &= cohort.people.closing
        readings = np.log(times[timed]) if log_time else times[timed]
        keys = np.empty(0) if cohort.clusters is None else part.keys
        return cls(
            summary=CohortSummary.of(cohort, frequency),
            weight=weights.sum(),
            deaths=float(weights @ cohort.died),
            fractional=bool(np.any(weights % 1)),
            at_risk=bool(np.any(times > cohort.spells.entry)),
            times=Moments.of(readings, weights[timed]) if timed.any() else None,
            deaths_at_zero=int(at_zero.sum()),
            weight_at_zero=weights @ at_zero,
            earliest=_Least(cohort.earliest_time()),
            fullest=_Least((-int(cohort.died.sum()), part.number)),
            late=bool(cohort.spells.entry.any()),
            pieces=len(cohort) if cohort.people is None and are_pieces(cohort.spells) else 0,
            stretches=stretches_of(cohort, covariates),
            opening=len(cohort) if cohort.opening is None else int(cohort.opening.sum()),
            clusters=len(keys),
            keys=[int(key) for key in keys[:2]],
        )


class PartitionedFitData(FitDataBase):
    """A spec, and its cohort on Dask. The `clusters` are counted as their scores are summed."""

    def __init__(self, spec: ModelSpec, frame: DaskFrame, log_time: bool) -> None:
        check_has_weights(spec, None)
        if type(spec) is not ModelSpec:  # It may sample in a way that the partitions do not know.
            raise InputError(f"{spec.name} is not offered on a Dask frame. Fit it in memory.")
        if spec.frailty is not None:
            raise InputError(
                "`frailty` is not offered on a Dask frame: its likelihood needs all the rows of a "
                "cluster in one place. Use `cluster` for robust errors, or fit in memory."
            )
        if spec.survey is not None:
            raise InputError(
                "`survey` is not offered on a Dask frame. Fit the sample in memory, or use "
                "`cluster` and weight_type='sampling', which take no credit for strata."
            )
        super().__init__(spec, column_names(frame))
        if not self.formula.outcome:
            raise InputError(
                "A fit to a Dask frame needs a formula with its outcome, such as "
                "'Surv(time, event) ~ x'."
            )
        measure = partial(
            Overview.of,
            frequency=spec.frequency,
            log_time=log_time,
            covariates=self._right_side.columns,
        )
        self.cohort, facts, overview = read_partitions(
            frame,
            self._right_side,
            measure,
            weights=spec.weights,
            missing=spec.missing,
            also=self._other_columns(),
        )
        self.recurrent = False
        if spec.id is not None:
            self.cohort, self.recurrent = identified(self.cohort, spec.frequency)
            overview = self.cohort.reduce(measure) if self.cohort.reader.corrections else overview
        self.overview, self.coding = overview, self.cohort.reader.reading.coding
        self.notes, self.warning_messages = self.cohort.notes, self.cohort.warning_messages
        self.caveats, self.time_unit = self.cohort.caveats, self.cohort.time_unit
        self.clusters: int | None = None
        self._review(facts)
        with self.explaining():
            identifiability.check_events(len(self.cohort), overview.deaths > 0, overview.at_risk)
        self._check_clusters(len(set(overview.keys)) > 1)

    @property
    def fractional(self) -> bool:
        return self.overview.fractional

    def periods(self) -> list[str]:
        return periods_among(self.overview.stretches)

    def summarise(self) -> CohortSummary:
        return replace(self.overview.summary, clusters=self.clusters, recurrent=self.recurrent)
