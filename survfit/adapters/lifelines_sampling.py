"""Who the people behind a lifelines fit are, and how they were sampled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.adapters.lifelines_base import FitterAdapter
from survfit.adapters.lifelines_outcomes import column_for, groups_in, weights_in
from survfit.adapters.lifelines_protocols import is_time_varying
from survfit.cohorts.cohort import Rows
from survfit.uncertainty.sampling import SamplingDesign, design_of


class Sampled(NamedTuple):
    """A row for each person, their sampling, each given row's person, and doubts of an average."""

    cohort: Rows
    sampling: SamplingDesign
    owner: Array
    warning_messages: list[str]


def sampled(adapter: FitterAdapter, rows: Rows) -> Sampled:
    """Whole weights count people, as in lifelines' own errors, unless those are robust."""
    fitter, table = adapter.fitter, rows.table
    weights, clusters = weights_in(fitter, table), groups_in(fitter, "cluster_col", table)
    owner, messages = groups_in(fitter, "id_col", table), []
    if owner is None:
        first = owner = np.arange(len(table))
        own = adapter.outcomes
        if is_time_varying(fitter) and np.isin(own.entry, own.time[own.event == 0]).any():
            messages.append(
                "This average counts rows, which look like pieces of people's follow-up. Fit the "
                "model with id_col, and each person counts once."
            )
    else:  # A person stands in an average as they were at entry.
        start = column_for(fitter, "start_col")
        entry = table[start].numbers(table.index) if start and start in table else 0 * owner
        order = np.argsort(entry, kind="stable")
        first = np.sort(order[np.unique(owner[order], return_index=True)[1]])
        owner = np.argsort(owner[first])[owner]
    kept = np.zeros(rows.kept.size, bool)
    kept[np.flatnonzero(rows.kept)[first]] = True
    counts = not fitter.robust
    if weights is not None:
        counts = (
            counts and not np.any(weights % 1) and bool(np.all(weights == weights[first][owner]))
        )
        weights = weights[first]
    cohort = Rows(table.rows(first), weights, rows.index, kept)
    return Sampled(cohort, design_of(first.size, weights, counts, clusters, False), owner, messages)


def weights_warnings(adapter: FitterAdapter) -> list[str]:
    """For an interval that rests on lifelines' covariance."""
    if not np.any(adapter.outcomes.weights % 1):
        return []
    return [
        "The weights are not whole numbers, yet lifelines' errors take them as frequencies, and "
        "so depend on their scale. For survey or inverse-probability weights, use ci='bootstrap'."
    ]
