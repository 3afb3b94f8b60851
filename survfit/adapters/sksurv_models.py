"""scikit-survival's models, as step curves."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from survfit._columns import Columns, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.base import ModelAdapter, fixed, proportional_steps
from survfit.cohorts.summary import FollowUp
from survfit.errors import InputError
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.steps import INFINITE_JUMP, StepCurve
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.options import Method


class SurvivalFunctionAdapter(ModelAdapter):
    """A scikit-survival model, through its step functions."""

    stepped = True
    why_no_errors = "scikit-survival's models report no standard errors"

    def __init__(self, model: BaseEstimator) -> None:
        name = type(model).__name__
        if not hasattr(model, "predict_survival_function"):
            raise InputError(
                f"{name} predicts one number for each row and no survival curve, so it has no "
                "years or risks. Use a Cox model, a forest or boosting."
            )
        if getattr(getattr(model, "meta_estimator", model), "low_memory", False):
            raise InputError(
                f"With low_memory=True, a {name} keeps no survival curves. Fit it without that."
            )
        try:
            self.times = np.asarray(model.unique_times_, float)
        except (AttributeError, ValueError) as error:
            raise InputError(
                f"This {name} has no survival curve. It needs a fit with a baseline, such as "
                f"fit_baseline_model=True or loss='coxph'. {error}"
            ) from None
        self.model, self.summary = model, FollowUp(0.0, float(self.times[-1]), False)
        last = getattr(model, "meta_estimator", model)
        self.proportional = hasattr(last, "coef_") or "Boosting" in type(last).__name__

    def columns(self) -> list[str] | None:
        names = getattr(self.model, "feature_names_in_", None)
        return None if names is None else list(names)

    def unique_times(self) -> Array:
        return self.times.copy()

    def _ask(self, method: str, matrix: Array, **options: bool) -> Array:
        known = self.columns()
        try:
            with warnings.catch_warnings(action="ignore"):
                given = pd.DataFrame(matrix, columns=known) if known else matrix
                return getattr(self.model, method)(given, **options)
        except ValueError as error:
            raise InputError(f"The model cannot predict for these rows: {error}") from None

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        known, table = self.columns(), read_table(rows)
        names = known if known and table.named else table.names
        matrix = np.column_stack([table[name].numbers(table.index) for name in names])
        # Forests have a rule for missing values. Other models get a row of NaN.
        takes_missing = self.model.__sklearn_tags__().input_tags.allow_nan
        usable = takes_missing | ~np.isnan(matrix).any(axis=1)
        if self.proportional and usable.any():
            return fixed(self._by_ratios(matrix, usable))

        def lifetimes(chunk: slice) -> Lifetime:
            part, asked = matrix[chunk], usable[chunk]
            alive = np.full((len(part), self.times.size), np.nan)
            if asked.any():
                alive[asked] = self._ask(
                    "predict_survival_function", part[asked], return_array=True
                )
            levels = -np.log(np.clip(alive, 0, 1))
            jumps = np.diff(np.minimum(levels, 2 * INFINITE_JUMP), axis=1, prepend=0)
            last = np.full(len(part), self.times[-1])
            return StepCurve(
                self.times, np.maximum(jumps, 0), last, np.arange(len(part))[None, None]
            )

        return fixed(lifetimes, self.times.size // 30 + 1)

    def _by_ratios(self, matrix: Array, usable: Array) -> Callable[[slice], Lifetime]:
        """One row's curve, and each row's ratio to it, since a survival can round to 0."""
        scores = np.full(len(matrix), np.nan)
        scores[usable] = self._ask("predict", matrix[usable])
        typical = np.nanargmin(np.abs(scores))
        cumhaz = self._ask(
            "predict_cumulative_hazard_function", matrix[[typical]], return_array=True
        )
        if not 0 < cumhaz[0, -1] < np.inf:
            raise InputError(
                "scikit-survival's curves overflow at these rows. If they are like the fitted "
                "rows, centre the covariates, as StandardScaler does, and fit again."
            )
        ratio = np.exp(scores - scores[typical])
        return proportional_steps(self.times, np.diff(cumhaz, prepend=0), self.times[-1:], ratio)
