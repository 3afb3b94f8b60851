"""The mean log-likelihood of any rows, from the lifetimes that a model predicts for them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from survfit._columns import TableLike
from survfit.adapters.wrapped import wrap
from survfit.cohorts.cohort import without_deaths_at_zero
from survfit.cohorts.people import earliest_rows
from survfit.errors import InputError, warn
from survfit.scoring.rows import left_out, read_rows, spec_for_score
from survfit.scoring.scored import Scored


def mean_log_likelihood(
    estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None
) -> float:
    scored = Scored(estimator, X)
    rows = read_rows(scored, spec_for_score(scored), y, sample_weight)
    table = scored.table if rows.kept.all() else scored.table.rows(np.flatnonzero(rows.kept))
    spells, lifetimes = rows.spells, wrap(estimator).lifetime(table)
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
    terms = np.where(upper == np.inf, 0, dying) - lifetimes._cumhaz(entry, lower - entry)
    counted = complete = ~np.isnan(terms)
    warn(*rows.warning_messages, *left_out(~complete))
    if rows.people is not None:
        counted = earliest_rows(pd.Series(rows.people.person), entry, complete)
    weights = rows.row_weights()
    return float(terms[complete] @ weights[complete] / weights[counted].sum())
