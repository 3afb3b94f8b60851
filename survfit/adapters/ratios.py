"""Log hazard ratios and their errors, from a fitted model of any library."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, ignore_float_errors
from survfit.adapters.base import Library, is_lifelines, library_of
from survfit.adapters.lifelines_models import covariance_of
from survfit.adapters.lifelines_protocols import ancestor, has_steps, inner_model, is_fitted
from survfit.adapters.pipelines import unwrap
from survfit.adapters.terms import is_named, sharing
from survfit.adapters.wrapped import Wrapped
from survfit.errors import InputError, listing, show, suggestion, warn
from survfit.fitting.parametric import ParametricFit
from survfit.models.base import RegressionModel
from survfit.models.imputed import pooled_model
from survfit.models.mixins.parameters import freedom_of

_CHANGES = "so it cannot be applied to a baseline. Use the model's own effect()"


def _no_levels(column: str) -> None:
    return None


class LogRatios(NamedTuple):
    """A model's log hazard ratios by term, with their errors and covariance or why it has none.

    `without` has the reason that each of some columns has no ratio. `levels` gives a column's,
    with the reference first, if the model knows them. Each may have its degrees of `freedom`.
    """

    logs: pd.Series
    errors: ArrayLike | str
    covariance: ArrayLike | str
    without: dict[str, str] | None = None
    levels: Callable[[str], list[Hashable] | None] = _no_levels
    concentration: float = 0.0
    freedom: Array | float = np.inf

    @property
    def names(self) -> list[str]:
        return list(map(str, self.logs.index))

    def place(self, term: str | int) -> int:
        """That of a coefficient, which must be a hazard ratio."""
        for name, reason in (self.without or {}).items():
            if isinstance(term, str) and (name == term or is_named(name, term)):
                raise InputError(f"{show(term)} has no hazard ratio: {reason}.")
        place = _find(self.names, term)
        if (name := self.names[place]) in ("Intercept", "const"):
            raise InputError(f"{name!r} is the level of the hazard, and not a hazard ratio.")
        return place

    def doubts(self, place: int) -> list[str]:
        names = self.names
        if not (shared := sharing(names[place], names)):
            return []
        return [
            f"{names[place]!r} is also part of {listing(shared)}, so this is its ratio only where "
            "those are 0. For its ratio over the cohort, use effect(column, 'hazard_ratio')."
        ]

    def error_of(self, place: int) -> float | str:
        if isinstance(self.errors, str):
            return self.errors
        error = float(np.asarray(self.errors)[place])
        return error if error > 0 else "the model reports no standard error for this term"

    def freedom_of(self, places: Array | int) -> float:
        return float(np.min(np.broadcast_to(self.freedom, len(self.logs))[places], initial=np.inf))

    def covariance_of(self, places: Array) -> Array | str:
        errors = [self.error_of(place) for place in places]
        for reason in (*errors, self.covariance):
            if isinstance(reason, str):
                return reason
        matrix = np.asarray(self.covariance)[np.ix_(places, places)]
        # lifelines keeps the model-based matrix beside its robust errors.
        if not np.allclose(np.sqrt(np.diag(matrix)), np.array(errors), rtol=1e-6, atol=0):
            return "the model keeps no covariance matrix that goes with its standard errors"
        return matrix


@ignore_float_errors
def log_hazard_ratio(model: object, term: str | int) -> tuple[float, float | str, float]:
    """One term's, its standard error or the reason that there is none, and that error's freedom."""
    ratios = log_ratios(model)
    place = ratios.place(term)
    warn(*ratios.doubts(place))
    return float(ratios.logs.iloc[place]), ratios.error_of(place), ratios.freedom_of(place)


@ignore_float_errors
def log_ratios(model: object) -> LogRatios:
    """Those of a model whose coefficients are hazard ratios. Any other is refused."""
    steps, model = unwrap(model._fit.model if isinstance(model, Wrapped) else model)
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
    return ratios


def _find(names: list[str], term: object) -> int:
    if isinstance(term, Integral) and not isinstance(term, bool) and 0 <= int(term) < len(names):
        return int(term)
    # A factor with two levels may go by its own name.
    matches = [name for name in names if name == term] or [
        name for name in names if isinstance(term, str) and is_named(name, term)
    ]
    if len(matches) != 1:
        hint = "" if matches else suggestion(term, names)
        raise InputError(
            f"The term {show(term)} must be one of {listing(matches or names, 20)}.{hint}"
        )
    return names.index(matches[0])


def _weibull(
    params: pd.Series,
    covariance: ArrayLike,
    terms: Sequence[Hashable],
    shape: Hashable,
    sign: int,
) -> LogRatios:
    """-b · exp(sign · shape), by the delta method."""
    places, last = params.index.get_indexer(terms), params.index.get_loc(shape)
    power, matrix = np.exp(sign * params.iloc[last]), np.asarray(covariance)
    logs = -params.iloc[places] * power
    jacobian = -power * np.eye(len(params))[places]
    jacobian[:, last] = sign * logs.to_numpy()
    converted = jacobian @ matrix @ jacobian.T
    return LogRatios(logs, np.sqrt(np.diag(converted)), converted)


def _ours(model: object) -> LogRatios | None:
    model = pooled_model(model) if hasattr(model, "coef_") else None
    if not isinstance(model, RegressionModel):
        return None
    fitted, first = model._fit, model._fit.sets[0]
    if not (first.family if isinstance(first, ParametricFit) else first).proportional:
        return None
    spec = fitted.spec
    ancillary = spec.ancillary if fitted.accelerated else None
    changing = {"frailty": spec.frailty, "expected": spec.expected, "ancillary": ancillary}
    for keyword, given in changing.items():
        if given is not None:
            raise InputError(
                f"With `{keyword}`, the ratio of the whole hazard changes with time, {_CHANGES}."
            )
    terms = fitted.ratios
    if fitted.accelerated:
        ratios = _weibull(model.params, model.cov_params(), terms, "log_scale", -1)
    else:
        ratios = LogRatios(
            model.params[terms], model.bse[terms], model.cov_params().loc[terms, terms]
        )
    keyword = "time_varying" if spec.time_varying else "ancillary"
    changes = f"with `{keyword}` its ratio changes with time, {_CHANGES}"
    without = {name: changes for name in fitted.design.names if name not in terms}
    without |= dict.fromkeys(fitted.strata, "each of its strata has a baseline of its own")
    freedom = pd.Series(freedom_of(fitted), fitted.names)[terms].to_numpy()
    return ratios._replace(
        without=without,
        levels=fitted.levels,
        concentration=first.estimates.concentration,
        freedom=freedom,
    )


def _lifelines(model: object) -> LogRatios | None:
    if not (is_lifelines(model) and is_fitted(model) and hasattr(model, "params_")):
        return None
    fitter = inner_model(model)
    params, errors = fitter.params_, getattr(fitter, "standard_errors_", None)
    if ancestor(fitter, "WeibullAFTFitter"):
        if list(params["rho_"].index) != ["Intercept"]:
            raise InputError(
                f"With `ancillary`, the ratio changes with time, {_CHANGES}, through sf.wrap."
            )
        terms = [key for key in params.index if key[0] == "lambda_" and key[1] != "Intercept"]
        covariance = covariance_of(fitter)
        matrix = np.eye(len(params)) if isinstance(covariance, str) else covariance
        ratios = _weibull(params, matrix, terms, ("rho_", "Intercept"), 1)
        errors = covariance if isinstance(covariance, str) else ratios.errors
        return LogRatios(ratios.logs.droplevel(0), errors, ratios.covariance)
    if ancestor(fitter, "ParametricCoxModelFitter"):  # Its baseline has parameters of its own.
        own, covariance = params.index.get_level_values(0) == "beta_", covariance_of(fitter)
        covariance = covariance if isinstance(covariance, str) else covariance[np.ix_(own, own)]
        params, errors = params["beta_"], fitter.standard_errors_["beta_"]
    elif has_steps(fitter):
        covariance = np.asarray(getattr(fitter, "variance_matrix_"))  # noqa: B009
    else:
        return None
    strata = [] if fitter.strata is None else np.atleast_1d(fitter.strata).tolist()
    reason = "each of its strata has a baseline of its own"
    without = dict.fromkeys(map(str, strata), reason)
    return LogRatios(params, np.asarray(errors), covariance, without)


def _sksurv(model: object) -> LogRatios | None:
    is_cox = any(kind.__name__.startswith("Cox") for kind in type(model).__mro__)
    if not is_cox or not hasattr(model, "coef_"):
        return None
    # The elastic net keeps a path, and predicts with the last of its penalties.
    logs = np.reshape(model.coef_, (len(model.coef_), -1))[:, -1]
    names = getattr(model, "feature_names_in_", [f"x{k}" for k in range(logs.size)])
    reason = "scikit-survival reports no standard errors"
    return LogRatios(pd.Series(logs, names), reason, reason)


def _statsmodels(results: object) -> LogRatios | None:
    model = getattr(results, "model", None)
    family = getattr(model, "family", None)
    link = getattr(family, "link", None)
    kind = type(family).__name__, type(link).__name__.lower()
    # Deaths in person-time, and deaths in periods, are proportional hazards models too.
    rates = kind in (("Poisson", "log"), ("Binomial", "cloglog"))
    if model is None or not (rates or type(model).__name__ in ("PHReg", "Poisson")):
        return None
    if not hasattr(results, "params"):
        return None
    errors: ArrayLike | str
    covariance: ArrayLike | str
    try:
        with warnings.catch_warnings(action="ignore"):
            errors = np.asarray(getattr(results, "bse"))  # noqa: B009
            covariance = np.asarray(getattr(results, "cov_params")())  # noqa: B009
    except (AttributeError, ValueError):
        errors = "statsmodels reports no standard errors for this fit, as after fit_regularized"
        covariance = errors
    logs = np.asarray(results.params)
    return LogRatios(pd.Series(logs, model.exog_names[: logs.size]), errors, covariance)


_READERS: dict[Library, Callable[[object], LogRatios | None]] = {
    "survfit": _ours,
    "lifelines": _lifelines,
    "sksurv": _sksurv,
    "statsmodels": _statsmodels,
}
