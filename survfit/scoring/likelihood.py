"""The mean log-likelihood of any rows, from the lifetimes that a model predicts for them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from survfit._columns import TableLike
from survfit._validation import Array, as_floats
from survfit.adapters.pipelines import column_for
from survfit.adapters.wrapped import wrap
from survfit.cohorts.cohort import without_deaths_at_zero
from survfit.cohorts.outcome import outcome_of_formula, outcome_of_y
from survfit.cohorts.people import earliest_rows
from survfit.cohorts.remarks import unscored
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, warn
from survfit.scoring.followed import NEEDS_Y
from survfit.scoring.scored import Scored


def mean_log_likelihood(
    estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None
) -> float:
    scored = Scored(estimator, X)
    spells, lifetimes, table = _spells(scored, y), wrap(estimator).lifetime(X), scored.columns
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
    column = column_for(scored.last, "weights")
    if sample_weight is None and column is not None and column in table:
        sample_weight = table[column].numbers(table.index)
    weights = (
        np.ones(rows.size)
        if sample_weight is None
        else as_floats("sample_weight", sample_weight, missing=True)
    )
    complete = ~np.isnan(rows + weights)
    if not complete.any():
        raise InputError("No row is complete, so there is nothing to score.")
    if lacking := int(np.count_nonzero(np.isnan(rows) & ~np.isnan(entry + lower + upper))):
        warn(unscored(lacking, rows.size))
    return float(rows[complete] @ weights[complete] / _size(scored, spells, weights, complete))


def _size(scored: Scored, spells: Spells, weights: Array, complete: Array) -> float:
    """The weight of the complete rows or, with the model's `id`, of their people."""
    counted = complete
    if (column := column_for(scored.last, "id")) is not None:
        counted = earliest_rows(scored.columns.identifiers(column), spells.entry, complete)
    return float(weights[counted].sum())


def _spells(scored: Scored, y: ArrayLike | None) -> Spells:
    table, fit = scored.columns, scored.fit
    if y is not None:
        spells = outcome_of_y(y, table.index).spells
    elif fit and fit.formula.outcome:
        spells = outcome_of_formula(fit.formula.outcome, table, fit.coding).spells
    else:
        raise InputError(NEEDS_Y)
    return fit.deaths(spells, table, y, np.ones(len(table), bool)) if fit else spells
