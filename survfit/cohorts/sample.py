"""A survey's design, read from every row of its table: those that a fit leaves out count too."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts.survey import Survey, replicate_columns
from survfit.cohorts.weights import read_weights
from survfit.errors import InputError, counted, in_rows, listing, show


@dataclass(frozen=True)
class Sample:
    """It marks the rows that are `inside` the subpopulation.

    Each row has its `psu`, or -1, and each PSU its `stratum`. Or else each row has a value in each
    of the `replicates`, which have their `scales`.
    """

    inside: Array
    psu: Array | None = None
    stratum: Array | None = None
    replicates: Array | None = None
    scales: Array | None = None

    def strata_of(self, rows: Array) -> Array | None:
        return None if self.psu is None or self.stratum is None else self.stratum[self.psu[rows]]


def read_sample(survey: Survey, table: Columns, weights: Array | None, id: str | None) -> Sample:
    inside = _subpopulation(survey.subset, table)
    if survey.replicate_weights is None:
        return Sample(inside, *_units(survey, table, inside, id))
    assert weights is not None
    replicates, scales = _replicates(survey, table, weights, inside & (weights > 0))
    return Sample(inside, replicates=replicates, scales=scales)


def _subpopulation(name: str | None, table: Columns) -> Array:
    if name is None:
        return np.ones(len(table), bool)
    advice = "as in cohort.assign(adult=cohort['age'] >= 18)"
    if name not in table and not name.isidentifier():
        raise InputError(f"subset must name a column, and {show(name)} is none. Add one, {advice}.")
    column = table[name]
    values = np.asarray(column.values, object) if column.labelled else column.values
    if column.kind == "date" or (wrong := (values != 0) & (values != 1)).any():
        rows = "" if column.kind == "date" else f" in {in_rows(table.index[wrong])}"
        raise InputError(
            f"The subset {name!r} must be true or false in every row, but is not{rows}. Say who "
            f"is in it, {advice}."
        )
    if not np.any(values == 1):
        raise InputError(f"The subset {name!r} is false in every row.")
    return values == 1


def _units(survey: Survey, table: Columns, inside: Array, id: str | None) -> tuple[Array, Array]:
    """They are numbered in the order of their names, so the rows' order changes no resample."""
    for name in filter(None, (survey.strata, survey.psu)):
        if (blank := inside & table[name].missing()).any():
            raise InputError(
                f"{name!r} is empty in {in_rows(table.index[blank])}. Every row of a survey has "
                "its stratum and its PSU: fill them in, or drop rows that were never sampled."
            )
    strata, names = np.zeros(len(table), int), pd.Index([])
    if survey.strata is not None:
        strata, names = pd.factorize(table.identifiers(survey.strata), sort=True)
    within = np.arange(len(table))
    if unit := survey.psu or id:
        within = pd.factorize(table.identifiers(unit), sort=True)[0]
    known, psu = (strata >= 0) & (within >= 0), np.full(len(table), -1)
    keys, psu[known] = np.unique(strata[known] * len(table) + within[known], return_inverse=True)
    if survey.psu is None and keys.size > np.unique(within[known]).size:
        raise InputError(f"Some people, by {id!r}, are in more than one of {survey.strata!r}.")
    stratum = keys // len(table)
    # A stratum that has nobody of the subpopulation adds nothing to any error.
    lonely = np.intersect1d(np.flatnonzero(np.bincount(stratum) == 1), strata[inside])
    if lonely.size and survey.strata is not None and survey.lonely_psu == "raise":
        raise InputError(
            f"Where {survey.strata!r} is {listing(names[lonely].tolist())}, the stratum has one "
            "PSU, which cannot show how PSUs differ. If rows were dropped, give the whole sample, "
            "and mark those to analyse in `subset`. Or merge the stratum with a similar one, or "
            "centre it on the grand mean, with lonely_psu='centre'."
        )
    return psu, stratum


def _replicates(survey: Survey, table: Columns, weights: Array, used: Array) -> tuple[Array, Array]:
    names = replicate_columns(survey, table.names)
    if len(names) < 2:
        raise InputError(
            f"replicate_weights names {counted(len(names), 'column')} of the data, but many are "
            "needed. List them, or give a regular expression that matches their whole names."
        )
    if isinstance(survey.scale, tuple) and len(survey.scale) != len(names):
        raise InputError(f"There are {len(names)} replicates, but {len(survey.scale)} scales.")
    replicates = np.array([read_weights(table, name, None) for name in names])
    for name, blank in zip(names, np.isnan(replicates) & used, strict=True):
        if blank.any():
            raise InputError(f"The replicate {name!r} is empty in {in_rows(table.index[blank])}.")
    whole = ~np.isnan(weights + replicates.sum(axis=0))
    ratio = replicates[:, whole].sum() / len(names) / weights[whole].sum()
    if used.any() and not 0.8 < ratio < 1.25:
        raise InputError(
            f"On average the replicate weights are {ratio:.3g} times {survey.weights!r}, but they "
            "must be on its scale. If they are factors, multiply them by it."
        )
    return replicates, np.array(np.broadcast_to(np.asarray(survey.scale), len(names)))
