"""How a fitted model of each library turns rows into lifetimes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias, TypeGuard, get_args

import numpy as np

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.lifelines_protocols import Fitter
from survfit.cohorts.summary import FollowUp
from survfit.fitting.base import CohortFit
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.states import States
from survfit.lifetimes.steps import StepCurve
from survfit.prediction.predictor import ModelAtRows
from survfit.prediction.query import RowQuery
from survfit.prediction.step_query import StepQuery
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Method

Library: TypeAlias = Literal["survfit", "lifelines", "sksurv", "statsmodels"]


def library_of(model: object) -> Library | None:
    """The library that a model's class comes from, without importing any."""
    roots = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    return next((name for name in get_args(Library) if name in roots), None)


def is_lifelines(model: object) -> TypeGuard[Fitter]:
    return library_of(model) == "lifelines"


class ModelAdapter(ABC):
    """The last step of a pipeline, or a model on its own."""

    summary: FollowUp
    stepped = proportional = stretches_time = False
    events_per_curve = 100.0
    # Why it has no delta or simulation interval, if it has none.
    why_no_errors: str | None = None
    strata: Sequence[str] = ()
    states: States | None = None
    caveats: Sequence[str] = ()
    warning_messages: Sequence[str] = ()  # What wrapping it warns of.

    @abstractmethod
    def columns(self) -> list[str] | None:
        """The columns that it needs, if it knows them by name."""

    @abstractmethod
    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        """The model at rows that the earlier steps have already transformed."""

    @property
    def sets(self) -> Sequence[ModelAdapter]:
        """That of each completed set. Unless values were imputed, it is itself."""
        return (self,)

    def levels(self, column: str) -> list[Level] | None:
        return None

    def last_seen(self, rows: TableLike | Columns) -> Array:
        """Where the follow-up of each row's curve ends."""
        return np.full(len(read_table(rows)), self.summary.last_time)

    @abstractmethod
    def unique_times(self) -> Array:
        """The distinct times at which its rows died or were censored."""

    @property
    def query_type(self) -> type[RowQuery]:
        return StepQuery if self.stepped else RowQuery


def fixed(lifetimes: Callable[[slice], Lifetime], cost: int = 1) -> ModelAtRows:
    """A model that has no parameters to vary."""
    nothing = ParameterEstimates.none()
    return ModelAtRows(
        nothing, lambda params, rows, weights: lifetimes(rows), serial=True, row_cost=cost
    )


def proportional_steps(
    times: Array, jumps: Array, last: Array, ratio: Array, stratum: Array | None = None
) -> Callable[[slice], Lifetime]:
    """Each row's curve, from a row of `jumps` for each stratum and the row's hazard ratio."""
    # The baselines are scaled to end at 1, so that a high one is not taken to have reached zero.
    totals = jumps.sum(axis=1)
    shares = np.where(totals[:, None] > 0, jumps / totals[:, None], 0)
    ratio = ratio * np.where(totals == 0, 1, totals)[0 if stratum is None else stratum]

    def lifetimes(chunk: slice) -> Lifetime:
        row = np.zeros((1, 1, 1), int) if stratum is None else stratum[None, None, chunk]
        return StepCurve(times, shares, last, row, ratio[None, None, chunk])

    return lifetimes


class OwnAdapter(ModelAdapter):
    """One of our own estimators."""

    def __init__(self, fitted: CohortFit) -> None:
        self.fitted, self.summary = fitted, fitted.summary
        self.stepped, self.proportional = fitted.stepped, fitted.proportional
        self.stretches_time, self.caveats = fitted.stretches_time, fitted.caveats
        self.events_per_curve, self.strata = fitted.events_per_curve, fitted.strata
        self.states = fitted.states

    @property
    def sets(self) -> Sequence[OwnAdapter]:
        return [OwnAdapter(each) for each in self.fitted.sets]

    def columns(self) -> list[str] | None:
        return self.fitted.covariates() if self.fitted.named else None

    def levels(self, column: str) -> list[Level] | None:
        return self.fitted.levels(column)

    def last_seen(self, rows: TableLike | Columns) -> Array:
        return self.fitted.last_seen(self.fitted.table(rows))

    def unique_times(self) -> Array:
        return self.fitted.unique_times()

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        return self.fitted.at_rows(self.fitted.table(rows), times, method)
