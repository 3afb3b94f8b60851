"""What survfit needs of lifelines' fitters, which carry no types. lifelines is never imported."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Protocol, Self

import pandas as pd

from survfit._validation import Array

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
    log_likelihood_: float
    event_observed: pd.Series
    _censoring_type: Enum | None
    _norm_std: pd.Series

    # A Cox fitter's with a baseline of steps.
    baseline_cumulative_hazard_: pd.DataFrame
    _predicted_partial_hazards_: pd.DataFrame
    _norm_mean: pd.Series

    # Those of some parametric fitters.
    knots: Sequence[float]
    breakpoints: Sequence[float]
    n_baseline_knots: int
    strata_values: list[Hashable]
    _strata_labeler: Callable[[Hashable, int], str]
    _scipy_fit_method: str
    _hessian_: Array

    def fit(self, frame: pd.DataFrame, /, **options: object) -> Self: ...


def is_fitted(fitter: object) -> bool:
    return hasattr(fitter, "event_observed")


def inner_model(fitter: Fitter) -> Fitter:
    """CoxPHFitter hands over to the model that it chose."""
    return vars(fitter).get("_model", fitter)


def ancestor(fitter: object, name: str) -> type | None:
    """lifelines' class of that name, if the fitter is one."""
    kinds = (kind for kind in type(fitter).__mro__ if kind.__module__.startswith("lifelines."))
    return next((kind for kind in kinds if kind.__name__ == name), None)


def is_time_varying(fitter: object) -> bool:
    return ancestor(fitter, "CoxTimeVaryingFitter") is not None


def is_parametric(fitter: object) -> bool:
    return ancestor(fitter, "ParametricRegressionFitter") is not None


def has_steps(fitter: object) -> bool:
    """Whether it is a Cox model whose baseline falls in steps."""
    return is_time_varying(fitter) or ancestor(fitter, "SemiParametricPHFitter") is not None


def censoring(fitter: Fitter) -> str:
    """That of its last fit: "right", "left" or "interval"."""
    return "right" if fitter._censoring_type is None else fitter._censoring_type.value
