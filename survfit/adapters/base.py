"""How a fitted model of each library turns rows into lifetimes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, TypeAlias, TypeGuard, get_args

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.lifelines_protocols import Fitter
from survfit.cohorts.summary import FollowUp
from survfit.errors import InputError
from survfit.fitting.base import CohortFit
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.steps import INFINITE_JUMP, StepCurve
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

    @abstractmethod
    def columns(self) -> list[str] | None:
        """The columns that it needs, if it knows them by name."""

    @abstractmethod
    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        """The model at rows that the earlier steps have already transformed."""

    def levels(self, column: str) -> list[Level] | None:
        return None

    @property
    def query_type(self) -> type[RowQuery]:
        return StepQuery if self.stepped else RowQuery


def fixed(lifetimes: Callable[[slice], Lifetime], cost: int = 1) -> ModelAtRows:
    """A model that has no parameters to vary."""
    nothing = ParameterEstimates.none()
    return ModelAtRows(
        nothing, lambda params, rows, weights: lifetimes(rows), serial=True, row_cost=cost
    )


class OwnAdapter(ModelAdapter):
    """One of our own estimators."""

    def __init__(self, fitted: CohortFit) -> None:
        self.fitted, self.summary = fitted, fitted.summary
        self.stepped, self.proportional = fitted.stepped, fitted.proportional
        self.stretches_time = fitted.stretches_time
        self.events_per_curve = fitted.events_per_curve

    @property
    def query_type(self) -> type[RowQuery]:
        return self.fitted.query_type

    def columns(self) -> list[str] | None:
        return self.fitted.covariates() if self.fitted.named else None

    def levels(self, column: str) -> list[Level] | None:
        return self.fitted.levels(column)

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        return self.fitted.at_rows(self.fitted.table(rows), times, method)


class SurvivalFunctionAdapter(ModelAdapter):
    """A scikit-survival model, through its step functions."""

    stepped = True
    why_no_errors = "scikit-survival's models report no standard errors"

    def __init__(self, model: BaseEstimator) -> None:
        name = type(model).__name__
        if not hasattr(model, "predict_survival_function"):
            raise InputError(
                f"{name} predicts a ranking and no survival curve, so it has no years."
            )
        try:
            self.times = np.asarray(model.unique_times_, float)
        except (AttributeError, ValueError) as error:
            raise InputError(
                f"This {name} has no survival curve. It needs a fit with a baseline, such as "
                f"fit_baseline_model=True or loss='coxph'. {error}"
            ) from None
        self.model, self.summary = model, FollowUp(0.0, float(self.times[-1]), False)
        self.proportional = hasattr(model, "coef_") or "Boosting" in name

    def columns(self) -> list[str] | None:
        names = getattr(self.model, "feature_names_in_", None)
        return None if names is None else list(names)

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        known, table = self.columns(), read_table(rows)
        names = known if known and table.named else table.names
        matrix = np.column_stack([table[name].numbers(table.index) for name in names])
        # Forests have a rule for missing values. Other models get a row of NaN.
        takes_missing = self.model.__sklearn_tags__().input_tags.allow_nan

        def lifetimes(chunk: slice) -> Lifetime:
            part = matrix[chunk]
            usable = np.ones(len(part), bool) if takes_missing else ~np.isnan(part).any(axis=1)
            alive = np.full((len(part), self.times.size), np.nan)
            if usable.any():
                given = pd.DataFrame(part[usable], columns=known) if known else part[usable]
                alive[usable] = self.model.predict_survival_function(given, return_array=True)
            levels = -np.log(np.clip(alive, 0, 1))
            jumps = np.diff(np.minimum(levels, 2 * INFINITE_JUMP), axis=1, prepend=0)
            last = np.full(len(part), self.times[-1])
            return StepCurve(
                self.times, np.maximum(jumps, 0), last, np.arange(len(part))[None, None]
            )

        return fixed(lifetimes, self.times.size // 30 + 1)
