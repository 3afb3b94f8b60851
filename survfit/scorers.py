"""Scorers for scikit-learn's `scoring=`. Higher is always better.

Each takes a survfit or scikit-survival model, or a pipeline or search that ends in one. With a
formula that states the outcome, `y` may be left out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from survfit._columns import TableLike, read_table
from survfit._validation import Array, as_floats, as_number, ignore_float_errors
from survfit.adapters.pipelines import column_for, last_step
from survfit.adapters.wrapped import wrap
from survfit.cohorts.cohort import without_deaths_at_zero
from survfit.cohorts.outcome import outcome_of_formula, outcome_of_y
from survfit.cohorts.people import earliest_rows
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, import_extra
from survfit.models.base import CohortModel

__all__ = ["brier", "log_likelihood", "uno"]


def _spells(estimator: BaseEstimator, X: TableLike, y: ArrayLike | None) -> Spells:
    table, last = read_table(X), last_step(estimator)
    fitted = last._fit if isinstance(last, CohortModel) else None
    if fitted and fitted.states and fitted.states.entered:
        raise InputError(
            "The scorers are not offered for MultiState, whose rows start in different states. "
            "Use its own score, or score a model of one move on the stays in its origin."
        )
    if y is not None:
        spells = outcome_of_y(y, table.index).spells
    elif fitted and fitted.formula.outcome:
        spells = outcome_of_formula(fitted.formula.outcome, table, fitted.coding).spells
    else:
        raise InputError("The scorer needs y, such as sf.Surv(time, event).")
    return fitted.deaths(spells, table, y, np.ones(len(table), bool)) if fitted else spells


@ignore_float_errors
def log_likelihood(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The mean log-likelihood of the rows, under any censoring and with delayed entry.

    It rewards a model that is right about the times, and not only about their order. A step
    curve has no density, so score one with `brier`. If the model has an `id`, the mean is over
    people, and `X` needs that column.

    Parameters
    ----------
    estimator : fitted model, Pipeline or search
        The model to score, or an object that ends in it.
    X : frame or matrix
        The rows to score. Incomplete ones are left out.
    y : structured array, optional
        Their outcome, unless the formula names it.
    sample_weight : array, optional
        The weight of each row in the mean. By default, the model's column `weights`, if `X` has it.

    Returns
    -------
    float
        Higher is better. It depends on the unit of time.

    See Also
    --------
    brier : A score of the predicted survival at chosen times.
    uno : A score of the order alone.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> model, cohort = sf.AFTLogNormal("Surv(days, event) ~ nodes"), sf.datasets.load("gbsg")
    >>> cross_val_score(model, cohort, scoring=sf.scorers.log_likelihood, cv=3).round(2)
    array([-4.58, -4.01, -2.87])
    """
    spells, lifetimes = _spells(estimator, X, y), wrap(estimator).lifetime(X)
    if lifetimes._stepped:
        raise InputError("A step curve has no density, so no likelihood. Use sf.scorers.brier.")
    if not np.isfinite(lifetimes._log_hazard(np.zeros(()))[spells.upper == 0]).all():
        spells = without_deaths_at_zero(spells)[0]
    entry, lower, upper = spells
    dying = np.where(
        upper == lower,
        lifetimes._log_hazard(lower),
        np.log(-np.expm1(-lifetimes._cumhaz(lower, upper - lower))),
    )
    rows = np.where(upper == np.inf, 0, dying) - lifetimes._cumhaz(entry, lower - entry)
    column = column_for(last_step(estimator), "weights")
    if sample_weight is None and column is not None and column in (table := read_table(X)):
        sample_weight = table[column].numbers(table.index)
    weights = (
        np.ones(rows.size)
        if sample_weight is None
        else as_floats("sample_weight", sample_weight, missing=True)
    )
    complete = ~np.isnan(rows + weights)
    if not complete.any():
        raise InputError("No row is complete, so there is nothing to score.")
    return float(
        rows[complete] @ weights[complete] / _size(estimator, X, spells, weights, complete)
    )


def _size(
    estimator: BaseEstimator, X: TableLike, spells: Spells, weights: Array, complete: Array
) -> float:
    """The weight of the complete rows or, with the model's `id`, of their people."""
    counted = complete
    if (column := column_for(last_step(estimator), "id")) is not None:
        counted = earliest_rows(read_table(X).identifiers(column), spells.entry, complete)
    return float(weights[counted].sum())


def _right_censored(spells: Spells, predictions: Array) -> tuple[Array, Array]:
    """scikit-survival's y and the predictions, for the complete rows."""
    entry, lower, upper = spells
    if np.any(entry > 0) or np.any((upper > lower) & (upper < np.inf)):
        raise InputError(
            "Weighting by the chance of censoring holds for right-censored data without delayed "
            "entry. Use sf.scorers.log_likelihood, or the model's own score."
        )
    complete = ~np.isnan(lower + upper + predictions.reshape(lower.size, -1).sum(axis=1))
    y = np.empty(lower.size, [("event", bool), ("time", float)])
    y["event"], y["time"] = upper < np.inf, lower
    return y[complete], predictions[complete]


@dataclass(frozen=True)
class _Uno:
    tau: float | None

    def __call__(self, estimator: BaseEstimator, X: TableLike, y: ArrayLike | None = None) -> float:
        metrics = import_extra("sksurv.metrics", "sksurv", "Uno's concordance")
        outcome, risk = _right_censored(_spells(estimator, X, y), estimator.predict(X))
        return float(metrics.concordance_index_ipcw(outcome, outcome, risk, self.tau)[0])


@dataclass(frozen=True)
class _Brier:
    times: tuple[float, ...]

    def __call__(self, estimator: BaseEstimator, X: TableLike, y: ArrayLike | None = None) -> float:
        metrics = import_extra("sksurv.metrics", "sksurv", "The Brier score")
        spells = _spells(estimator, X, y)
        alive = wrap(estimator).predict(X, "survival", times=list(self.times))
        outcome, alive = _right_censored(spells, alive)
        first, last = outcome["time"].min(), outcome["time"].max()
        if not first <= self.times[0] <= self.times[-1] < last:
            raise InputError(
                f"The times must lie within the scored rows' follow-up, from {first:g} to "
                f"before {last:g}."
            )
        if len(self.times) == 1:
            return -float(metrics.brier_score(outcome, outcome, alive, self.times)[1][0])
        return -float(metrics.integrated_brier_score(outcome, outcome, alive, self.times))


def uno(tau: float | None = None) -> _Uno:
    """A scorer of Uno's concordance: how often the one who died first had the higher risk.

    Unlike Harrell's, it weights the pairs to make up for censoring, which is estimated from the
    rows that are scored. It needs the extra `sksurv`, and right-censored rows with no late entry.

    Parameters
    ----------
    tau : float, optional
        Count only the deaths before this time. By default, all of them.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, for `scoring=`. It gives 0.5 for a risk that says
        nothing, and 1 for a perfect order.

    See Also
    --------
    brier, log_likelihood : Scores of the predicted times, and not only of their order.

    Examples
    --------
    >>> sf.scorers.uno(tau=1825).tau
    1825.0
    """
    return _Uno(None if tau is None else as_number("tau", tau, "positive"))


def brier(times: ArrayLike) -> _Brier:
    """A scorer of minus the Brier score: the mean squared error of the predicted survival.

    Rows are weighted to make up for censoring, which is estimated from the rows that are scored.
    It needs the extra `sksurv`, and right-censored rows with no late entry.

    Parameters
    ----------
    times : float or list
        When survival is judged, within the follow-up of the scored rows. With several times, the
        score is averaged over their span.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, for `scoring=`. It gives 0 for perfect predictions, and
        less for any others.

    See Also
    --------
    log_likelihood : A score that allows delayed entry and interval censoring.
    uno : A score of the order alone.

    Examples
    --------
    >>> sf.scorers.brier([365, 730]).times
    (365.0, 730.0)
    """
    return _Brier(tuple(np.unique(as_floats("times", times, "positive")).tolist()))
