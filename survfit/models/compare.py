"""`compare`: several fits of one cohort, with the life expectancy that each implies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survfit._columns import TableLike
from survfit.diagnostics.likelihood_ratio import (
    check_has_likelihood,
    check_same_rows,
    warn_of_fractional_weights,
)
from survfit.errors import InputError, warn
from survfit.fitting.spec import ModelSpec
from survfit.models.base import CohortModel, ParametricModel
from survfit.models.joint import JointModel
from survfit.prediction.arguments import Times
from survfit.prediction.average import Average
from survfit.uncertainty.options import CI


def compare(
    *models: ParametricModel | Sequence[ParametricModel],
    at: TableLike | Average | None = None,
    age: Times | None = None,
    until: Times | None = None,
    labels: Sequence[str] | None = None,
    ci: CI = "delta",
    level: float = 0.95,
) -> pd.DataFrame:
    """Rank parametric fits of the same rows by AIC, beside the life expectancy that each gives.

    Parameters
    ----------
    *models : fitted parametric cohort models
        Or one list of them.
    at : frame or Average, optional
        One covariate profile, or one population. By default, the average over the cohort.
    age, until : float, optional
        Where the life expectancy starts and stops, on the models' clock.
    labels : list of str, optional
        By default, the models' names and what sets them apart.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
        The kind of interval.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each model, best first: `parameters`, `llf`, `aic`, `delta_aic`, `bic`,
        `delta_bic`, `life_expectancy`, `lower`, `upper` and `extrapolated`.

    See Also
    --------
    CoxWeibullFit.compare_lr_test : A test of two nested models.

    Examples
    --------
    >>> trial, formula = sf.datasets.load("aids"), "Surv(months, death) ~ drug"
    >>> fits = [model(formula).fit(trial) for model in (sf.CoxGompertzFit, sf.AFTWeibull)]
    >>> sf.compare(*fits)[["delta_aic", "life_expectancy", "extrapolated"]].round(2)
                    delta_aic  life_expectancy  extrapolated
    model
    AFTWeibull           0.00            23.32          0.33
    CoxGompertzFit       6.05            19.85          0.21
    """
    given = models[0] if len(models) == 1 and isinstance(models[0], list | tuple) else models
    compared = [model for model in given if isinstance(model, ParametricModel)]
    if any(isinstance(model, JointModel) for model in given):
        raise InputError(
            "compare is not offered for CompetingRisks or MultiState. Compare the fits of one "
            "cause or transition at a time, from their estimators_."
        )
    for model in (each for each in given if isinstance(each, CohortModel)):
        check_has_likelihood(model._fit)
    if not compared or len(compared) < len(given):
        raise InputError(
            "compare takes fitted parametric cohort models. A Cox model's partial likelihood and a "
            "Kaplan-Meier curve have no AIC that could be set beside theirs."
        )
    fits = [model._fit for model in compared]
    for fitted in fits:
        check_same_rows(fits[0], fitted)
    warn_of_fractional_weights(fits[0])
    if fits[0].summary.deaths_at_zero and len({each.family.log_time for each in fits}) > 1:
        warn(
            "Models of log time take the deaths at time 0 as left-censored, and the others as "
            "exact, so their likelihoods are not quite comparable. Leave those rows out, or give "
            "them a time."
        )
    if any(each.spec.penalty for each in fits):
        warn(
            "AIC and BIC count a penalised coefficient in full, so they are hard on a "
            "penalised fit."
        )
    names = _names([each.spec for each in fits]) if labels is None else list(labels)
    if len(names) != len(fits):
        raise InputError(f"There are {len(fits)} models, but {len(names)} labels.")

    rows = []
    for model in compared:
        years = model.life_expectancy(at, age, until, ci, level)
        if len(years) != 1:
            raise InputError("compare shows one life expectancy, so give one profile and one age.")
        values = (years.estimate, years.lower, years.upper, years.extrapolated)
        rows.append([len(model.params), model.llf, model.aic, model.bic, *np.concatenate(values)])
    columns = [
        "parameters",
        "llf",
        "aic",
        "bic",
        "life_expectancy",
        "lower",
        "upper",
        "extrapolated",
    ]
    frame = pd.DataFrame(rows, pd.Index(names, name="model"), columns)
    frame.insert(3, "delta_aic", frame["aic"] - frame["aic"].min())
    frame.insert(5, "delta_bic", frame["bic"] - frame["bic"].min())
    return frame.sort_values("aic", kind="stable")


def _names(specs: list[ModelSpec]) -> list[str]:
    """Each class's name, with the settings in which the fits differ."""
    names = []
    for spec in specs:
        peers = [each.settings for each in specs if each.name == spec.name]
        differing = [
            f"{key}={value}" if key != "formula" else str(value).partition("~")[2].strip()
            for key, value in spec.settings.items()
            if key != "expected"
            and value is not None
            and any(str(each.get(key)) != str(value) for each in peers)
        ]
        names.append(f"{spec.name}({', '.join(differing)})" if differing else spec.name)
    return [
        f"{name} {place + 1}" if names.count(name) > 1 else name for place, name in enumerate(names)
    ]
