"""One term's log hazard ratio and its standard error, from a fitted model of any library."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit.adapters.base import Library, is_lifelines, library_of
from survfit.adapters.lifelines_models import is_fitted
from survfit.adapters.pipelines import unwrap
from survfit.errors import InputError, listing, show, suggestion, warn
from survfit.fitting.parametric import ParametricFit
from survfit.models.base import RegressionModel


class _LogRatios(NamedTuple):
    """A model's log hazard ratios by term, and their standard errors if it has any."""

    logs: pd.Series
    errors: ArrayLike | None


def log_hazard_ratio(model: object, term: str | int) -> tuple[float, float | None]:
    """The error is `None` where the library reports none."""
    steps, model = unwrap(model)
    if steps:
        raise InputError(
            "A pipeline's coefficients are in the units of its transformed columns. Use "
            "sf.wrap(pipeline, X, y).effect(column, measure='hazard_ratio'), or pass its last step."
        )
    library = library_of(model)
    ratios = None if library is None else _READERS[library](model)
    if ratios is None:
        raise InputError(
            f"{type(model).__name__} has no hazard ratios as its coefficients. That needs a fitted "
            "proportional hazards model of survfit, lifelines, scikit-survival or statsmodels."
        )
    logs, errors = ratios
    place = _find(list(map(str, logs.index)), term)
    name = str(logs.index[place])
    column = name.partition("[")[0]
    others = [str(each) for each in logs.index if str(each) != name]
    shared = [
        each
        for each in others
        if re.search(r"[:(]", each) and column in re.findall(r"[\w.]+", each)
    ]
    if shared:
        warn(
            f"{name!r} is also part of {listing(shared)}, so this is its ratio only where "
            "those are 0. For its ratio over the cohort, use effect(column, 'hazard_ratio')."
        )
    return float(logs.iloc[place]), None if errors is None else float(np.asarray(errors)[place])


def _find(names: list[str], term: str | int) -> int:
    if isinstance(term, int) and 0 <= term < len(names):
        return term
    # A factor with two levels may go by its own name.
    matches = [name for name in names if name == term] or [
        name for name in names if name.startswith((f"{term}[", f"C({term})[")) and ":" not in name
    ]
    if len(matches) != 1:
        hint = "" if matches else suggestion(term, names)
        raise InputError(
            f"The term {show(term)} must be one of {listing(matches or names, 20)}.{hint}"
        )
    return names.index(matches[0])


def _weibull(
    params: pd.Series,
    covariance: pd.DataFrame,
    terms: Sequence[Hashable],
    shape: Hashable,
    sign: int,
) -> _LogRatios:
    """-b · exp(sign · shape), by the delta method."""
    places, last = params.index.get_indexer(terms), params.index.get_loc(shape)
    power, matrix = np.exp(sign * params.iloc[last]), np.asarray(covariance)
    logs = -params.iloc[places] * power
    by_shape = sign * logs.to_numpy()
    variances = power**2 * np.diag(matrix)[places] + by_shape**2 * matrix[last, last]
    return _LogRatios(logs, np.sqrt(variances - 2 * power * by_shape * matrix[places, last]))


def _ours(model: object) -> _LogRatios | None:
    if not isinstance(model, RegressionModel) or not hasattr(model, "coef_"):
        return None
    fitted = model._fit
    if not (fitted.family if isinstance(fitted, ParametricFit) else fitted).proportional:
        return None
    spec = fitted.spec
    ancillary = spec.ancillary if fitted.accelerated else None
    changing = {"frailty": spec.frailty, "expected": spec.expected, "ancillary": ancillary}
    for keyword, given in changing.items():
        if given is not None:
            raise InputError(
                f"With `{keyword}`, the ratio of the whole hazard changes with time, so "
                "it cannot be applied to a baseline. Use the model's own effect()."
            )
    terms = fitted.ratios
    if fitted.accelerated:
        return _weibull(model.params, model.cov_params(), terms, "log_scale", -1)
    return _LogRatios(model.params[terms], model.bse[terms])


def _lifelines(model: object) -> _LogRatios | None:
    if not (is_lifelines(model) and is_fitted(model)):
        return None
    params, errors, kind = model.params_, model.standard_errors_, type(model).__name__
    if kind == "WeibullAFTFitter" and len(params["rho_"]) == 1 and not model.robust:
        terms = [key for key in params.index if key[0] == "lambda_" and key[1] != "Intercept"]
        logs, errors = _weibull(params, model.variance_matrix_, terms, params.index[-1], 1)
        return _LogRatios(logs.droplevel(0), errors)
    if not kind.startswith("Cox"):
        return None
    if params.index.nlevels > 1:  # A parametric baseline has parameters of its own.
        params, errors = params["beta_"], errors["beta_"]
    return _LogRatios(params, errors)


def _sksurv(model: object) -> _LogRatios | None:
    if not type(model).__name__.startswith("Cox") or not hasattr(model, "coef_"):
        return None
    # The elastic net keeps a path, and predicts with the last of its penalties.
    logs = np.reshape(model.coef_, (len(model.coef_), -1))[:, -1]
    names = getattr(model, "feature_names_in_", [f"x{k}" for k in range(logs.size)])
    return _LogRatios(pd.Series(logs, names), None)


def _statsmodels(results: object) -> _LogRatios | None:
    model = getattr(results, "model", None)
    family = getattr(model, "family", None)
    link = getattr(family, "link", None)
    rates = type(family).__name__ == "Poisson" and type(link).__name__.lower() == "log"
    if model is None or not (rates or type(model).__name__ in ("PHReg", "Poisson")):
        return None
    if not (hasattr(results, "params") and hasattr(results, "bse")):
        return None
    return _LogRatios(pd.Series(np.asarray(results.params), model.exog_names), results.bse)


_READERS: dict[Library, Callable[[object], _LogRatios | None]] = {
    "survfit": _ours,
    "lifelines": _lifelines,
    "sksurv": _sksurv,
    "statsmodels": _statsmodels,
}
