"""`Chain`: any transformers, and then a model that a `ModelAdapter` understands."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from survfit._columns import Columns, TableLike
from survfit._validation import Array
from survfit.adapters.base import ModelAdapter, OwnAdapter, is_lifelines, library_of
from survfit.adapters.lifelines_models import read_lifelines
from survfit.adapters.pipelines import transformed, unwrap
from survfit.adapters.sksurv_models import SurvivalFunctionAdapter
from survfit.errors import InputError
from survfit.models.base import CohortModel
from survfit.prediction.predictor import ModelAtRows
from survfit.uncertainty.options import Method


def as_given(table: Columns) -> pd.DataFrame | Array:
    """A frame, or a matrix if the columns had no names."""
    return table.to_frame() if table.named else table.to_frame().to_numpy()


class Chain(NamedTuple):
    """A fitted object, from the raw columns to lifetimes."""

    steps: list[TransformerMixin]
    adapter: ModelAdapter

    @classmethod
    def of(cls, model: object, table: Columns | None = None, y: Array | None = None) -> Chain:
        steps, last = unwrap(model)
        if is_lifelines(last):
            return cls(steps, read_lifelines(last, None if steps else table, y))
        return cls(steps, _adapter(last))

    def covariates(self, table: Columns | None = None) -> list[str]:
        if self.steps:
            known = getattr(self.steps[0], "feature_names_in_", None)
        else:
            known = self.adapter.columns()
        if table is None:
            return [] if known is None else list(known)
        if known is None or not table.named:
            return table.names
        return [name for name in known if name in table]

    def rows(self, table: Columns) -> TableLike | Columns:
        """The table as the last step sees it."""
        if not self.steps:
            return table
        rows, names = as_given(table), self.covariates(table)
        if table.named and len(names) == getattr(self.steps[0], "n_features_in_", 0):
            rows = table.to_frame()[names]
        return transformed(self.steps, rows)

    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        return self.adapter.at_rows(self.rows(table), times, method)


def _adapter(model: object) -> ModelAdapter:
    if isinstance(model, type):
        raise InputError(f"{model.__name__} is a class. Pass a model that has been fitted.")
    name, library = type(model).__name__, library_of(model)
    searches = hasattr(model, "refit") and hasattr(model, "cv")
    if isinstance(model, CohortModel) or library == "sksurv" or searches:
        try:
            check_is_fitted(model)
        except NotFittedError:
            raise InputError(f"This {name} is not fitted yet. Call fit first.") from None
        if searches:
            raise InputError(f"With refit=False, a {name} keeps no model. Fit it with refit=True.")
        if isinstance(model, CohortModel):
            return OwnAdapter(model._fit)
        return SurvivalFunctionAdapter(model)
    if library == "statsmodels":
        raise InputError(
            "wrap does not take statsmodels' models. sf.HazardRatio.from_model takes a ratio from "
            "one, and sf.CoxPHFit fits the same model as PHReg."
        )
    raise InputError(
        f"{name} gives no survival curves. wrap takes a model of survfit, lifelines or "
        "scikit-survival, or a pipeline or a refitted search that ends in one."
    )
