"""Fitting a copy of a lifelines fitter, whose formula and columns are arguments of its `fit`."""

from __future__ import annotations

import copy
import warnings

import numpy as np
import pandas as pd

from survfit.adapters.lifelines_models import is_fitted, read_lifelines
from survfit.adapters.lifelines_protocols import Fitter, is_aft
from survfit.cohorts.spells import Spells
from survfit.errors import InputError


def fit_again(fitter: Fitter, frame: pd.DataFrame, spells: Spells | None) -> Fitter:
    """A fitted copy. A new fitter takes `spells`, and a fitted one its own columns and formula."""
    if is_fitted(fitter):
        names = ("duration_col", "event_col", "entry_col", "weights_col")
        roles = {name: getattr(fitter, name, None) for name in names}
        if cluster := getattr(fitter, "cluster_col", None):
            roles["cluster_col"] = cluster
        options = {**roles, **_covariate_options(fitter)}
        needed = [*(read_lifelines(fitter).columns() or ()), *filter(None, roles.values())]
        frame = frame[[name for name in frame if name in needed]]
        if roles["duration_col"] not in frame:
            raise InputError(
                "To fit this lifelines model again, pass the frame that it was fitted to."
            )
    elif spells is None or np.any((spells.upper > spells.lower) & (spells.upper < np.inf)):
        raise InputError("A new lifelines fitter needs y=sf.Surv(...). Or pass one that is fitted.")
    else:
        outcome = {"duration_col": spells.lower, "event_col": spells.upper < np.inf}
        if spells.entry.any():
            outcome["entry_col"] = spells.entry
        frame, options = frame.assign(**outcome), {name: name for name in outcome}
    with warnings.catch_warnings(action="ignore"):
        return copy.deepcopy(fitter).fit(frame.reset_index(drop=True), **options)


def _covariate_options(fitter: Fitter) -> dict[str, object]:
    """The arguments that gave a fitted model its covariates. Each kind of fitter has its own."""
    formulas = {
        name: each if isinstance(each, list) else str(each.formula)
        for name, each in fitter.regressors.mappings.items()
    }
    if hasattr(fitter, "baseline_estimation_method"):
        return {"formula": _formula_or_none(formulas["beta_"]), "strata": fitter.strata}
    if is_aft(fitter):
        shape = formulas[fitter._ancillary_parameter_name]
        return {
            "formula": _formula_or_none(formulas[fitter._primary_parameter_name]),
            "ancillary": shape if isinstance(shape, str) else True,
        }
    regressors = {
        name: [x for x in each if x != "Intercept"] if isinstance(each, list) else each
        for name, each in formulas.items()
    }
    return {"regressors": regressors}


def _formula_or_none(covariates: str | list[str]) -> str | None:
    return covariates if isinstance(covariates, str) else None
