"""An estimator's settings and its Dask frame, checked, with the outcome in summary."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.cohorts.cohort import earliest_time
from survfit.cohorts.summary import CohortSummary
from survfit.errors import InputError
from survfit.fitting import identifiability
from survfit.fitting.data import FitDataBase
from survfit.partitioned.data.cohort import Part, column_names, read_partitions
from survfit.partitioned.data.moments import Moments


@dataclass(frozen=True)
class _Least:
    value: Any

    def __add__(self, other: _Least) -> _Least:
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
    earliest: _Least
    fullest: _Least  # Minus a partition's deaths, with its number.
    clusters: int  # A cluster counts once in each partition that it reaches.
    keys: list[int]  # Enough of their keys to tell if there are two.

    @classmethod
    def of(cls, part: Part, frequency: bool, log_time: bool) -> Overview:
        cohort, weights = part.cohort, part.cohort.row_weights()
        times, at_zero = cohort.spells.typical_times(), cohort.spells.upper == 0
        timed: Array = times > 0 if log_time else np.ones(times.size, bool)
        readings = np.log(times[timed]) if log_time else times
        keys: Any = [] if cohort.clusters is None else part.keys
        return cls(
            summary=CohortSummary.of(cohort, frequency),
            weight=weights.sum(),
            deaths=float(weights @ cohort.died),
            fractional=bool(np.any(weights % 1)),
            at_risk=bool(np.any(times > cohort.spells.entry)),
            times=Moments.of(readings, weights[timed]) if timed.any() else None,
            deaths_at_zero=int(at_zero.sum()),
            weight_at_zero=weights @ at_zero,
            earliest=_Least(earliest_time(cohort.spells)),
            fullest=_Least((-int(cohort.died.sum()), part.number)),
            clusters=len(keys),
            keys=[int(key) for key in keys[:2]],
        )


class PartitionedFitData(FitDataBase):
    def __init__(self, name: str, settings: dict[str, Any], frame: Any, log_time: bool) -> None:
        super().__init__(name, settings, None)
        if settings["frailty"] is not None:
            raise InputError(
                "`frailty` is not offered on a Dask frame: its likelihood needs all the rows of a "
                "cluster in one place. Use `cluster` for robust errors, or fit in memory."
            )
        self.table = column_names(frame)
        self._read_formulas()
        if not self.formula.outcome:
            raise InputError(
                "A fit to a Dask frame needs a formula with its outcome, such as "
                "'Surv(time, event) ~ x'."
            )
        self.cohort, found = read_partitions(
            frame,
            self.formula,
            partial(Overview.of, frequency=self.frequency, log_time=log_time),
            weights=settings["weights"],
            cluster=self.grouping,
            missing=settings["missing"],
            also=self._other_columns(),
        )
        self.overview: Overview = found
        identifiability.check_events(len(self.cohort), found.deaths > 0, found.at_risk)
        self._check_clusters(len(set(found.keys)) > 1)
