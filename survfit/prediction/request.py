"""What is asked of a fitted model, and what any answer to it offers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Columns, Level, TableLike
from survfit._validation import Array
from survfit.errors import warn
from survfit.lifetimes.base import Lifetime
from survfit.prediction.arguments import Raised, Times
from survfit.prediction.measures import Measure
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.intervals import Known
from survfit.uncertainty.options import CI, Method
from survfit.uncertainty.quantity import Quantity
from survfit.uncertainty.record import Intervals

# An age of 0 that the user did not ask for, and is not warned about.
FROM_ZERO = np.zeros(())

# From each row's lifetimes under two queries, and its age.
Paired: TypeAlias = Callable[[Lifetime, Lifetime, Array], Array]


@dataclass(frozen=True)
class Request:
    """Some rows, or else the fitted cohort as a whole, crossed with ages and `arguments`.

    `change` sets one column to a value, after the ages have been read. Where `age_is_time`,
    the ages are the times at which a hazard is read, and nobody would take them for a person's.
    """

    rows: TableLike | Columns | None
    age: Times | None
    arguments: Mapping[str, Times | None]
    ci: CI = None
    change: tuple[str, Level | Raised] | None = None
    age_is_time: bool = False

    @property
    def is_per_row(self) -> bool:
        """Whether the rows have their own ages or arguments."""
        return any(
            isinstance(each, str | pd.Series) for each in (self.age, *self.arguments.values())
        )


class Unknown(NamedTuple):
    """The outputs that the data cannot give, and what the user should know about the rest.

    Those that are `unvaried` show no uncertainty, for want of deaths or of survivors.
    """

    rows: Array
    warning_messages: list[str]
    without_limits: Array | bool = False
    unvaried: Array | bool = False


class Query(Protocol):
    """A request that a fit has read. Its outputs run over the rows, the argument, then the ages."""

    method: Method
    marginal: bool  # Whether the rows are one population.
    crossings: int  # The number of outputs for each row.

    @property
    def argument(self) -> Array: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def estimates(self) -> ParameterEstimates:
        """The parameters that its quantities are functions of."""

    def quantity(self, measure: Measure, argument: Array | None = None) -> Quantity:
        """The measure as a function of the parameters. `argument` replaces the request's."""

    def paired_with(self, other: Self, function: Paired) -> Quantity:
        """A function of each row's lifetimes under two queries, which a population averages."""

    def values(self, measure: Measure, argument: Array | None = None) -> Array:
        """The measure at the fitted parameters, flat."""

    def observed(self, measure: Measure) -> Array:
        """The part of a mean that lies within each row's follow-up."""

    def last_seen(self) -> Array:
        """The end of follow-up for each output. For the cohort, the earliest of its rows'."""

    def compute_intervals(self, measure: Measure, level: float) -> Intervals:
        """The measure with its interval, and every warning about it."""

    def lifetime(self) -> Lifetime:
        """The rows' lifetimes, or the population's."""

    def unknown(self, measure: Measure, values: Array | None = None) -> Unknown:
        """What the model cannot tell. `values` saves computing them again."""

    def known(self, measure: Measure, unknown: Unknown) -> Known:
        """What the routine for intervals should know of the outputs."""

    def extrapolation_warnings(self, values: Array, observed: Array) -> list[str]:
        """The warning about means that lie mostly past the part that was `observed`."""

    def missing(self) -> Array:
        """The outputs whose row lacks a covariate or its age."""

    def horizon(self) -> Array:
        """The time from the age to `until`, for each output."""

    def time_left(self) -> Array:
        """The most that can be observed of each output's mean."""

    def latest_death(self, shares: Array, measure: Measure) -> Array:
        """The time on the model's clock by which these shares have died, for each output."""

    def labels(self, leave_out: str | None = None, taken: Sequence[str] = ()) -> pd.DataFrame:
        """The covariates, age and argument behind each output."""

    def notes(self) -> list[str]: ...

    def warning_messages(self) -> list[str]:
        """Ages and times that suggest the model's clock was misread."""


def predicted(query: Query, measure: Measure) -> Array:
    """The values without intervals, in the shape of the request. Any warnings are issued."""
    values = query.values(measure)
    unknown = query.unknown(measure, values)
    warn(*query.warning_messages(), *unknown.warning_messages)
    if measure.is_mean:  # The time that is left bounds the observed part, and costs no integral.
        warn(*query.extrapolation_warnings(values, query.time_left()))
    return np.where(unknown.rows, np.nan, values).reshape(query.shape)
