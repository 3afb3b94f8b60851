"""What survfit needs of lifelines' fitters, which carry no types. lifelines is never imported."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, Self, TypeGuard

import pandas as pd

if TYPE_CHECKING:
    from formulaic import ModelSpec


class Regressors(Protocol):
    """lifelines' covariates: for each parameter, the names of its columns or its formula."""

    mappings: dict[str, list[str] | ModelSpec]

    def transform_df(self, frame: pd.DataFrame) -> pd.DataFrame: ...


class Fitter(Protocol):
    """One of lifelines' regression fitters. It has the attributes once it is fitted."""

    regressors: Regressors
    strata: str | list[str] | None
    robust: bool
    params_: pd.Series
    standard_errors_: pd.Series
    variance_matrix_: pd.DataFrame
    log_likelihood_: float

    def fit(self, frame: pd.DataFrame, /, **options: object) -> Self: ...


class CoxFitter(Fitter, Protocol):
    """One with a baseline of steps."""

    entries: pd.Series
    baseline_cumulative_hazard_: pd.DataFrame
    _predicted_partial_hazards_: pd.DataFrame

    def predict_partial_hazard(self, frame: pd.DataFrame, /) -> pd.Series: ...


class AFTFitter(Fitter, Protocol):
    """One with a parameter that stretches time, and another for the shape."""

    _primary_parameter_name: str
    _ancillary_parameter_name: str


def is_cox(fitter: Fitter) -> TypeGuard[CoxFitter]:
    return hasattr(fitter, "baseline_cumulative_hazard_")


def is_aft(fitter: Fitter) -> TypeGuard[AFTFitter]:
    return hasattr(fitter, "_ancillary_parameter_name")
