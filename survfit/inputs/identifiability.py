"""Cohorts that cannot determine a model, and the reason in the user's terms."""

from __future__ import annotations

import numpy as np

from survfit._numbers import Array
from survfit.errors import InputError, listing
from survfit.inputs.cohort import Cohort
from survfit.inputs.design import Design

_REDUNDANT = 1e-10  # The share of a column's variance that the earlier columns must leave.
_MERGE = "Merge it with another level, drop those rows, or set penalty > 0."


def check_follow_up(cohort: Cohort) -> None:
    """Refuse a cohort with no deaths, or with no time at risk."""
    if not cohort.died.any():
        raise InputError(
            f"None of the {len(cohort):,} complete rows has an event, so there is nothing to fit. "
            "Check the coding of the event, as in Surv(t, status == 'dead')."
        )
    if not np.any(cohort.spells.typical_times() > cohort.spells.entry):
        raise InputError("Nobody has any time at risk: every exit equals its entry.")


def check_levels(design: Design, values: list[Array], died: Array) -> None:
    """Refuse a factor with a single level, or with a level in which nobody died."""
    for place, variable in enumerate(design.variables):
        if variable.levels is None or (place,) not in design.terms:
            continue
        if len(variable.levels) == 1:
            raise InputError(
                f"{variable.label!r} is constant: its only level is {listing(variable.levels)}. "
                "Drop the redundant term, or set penalty > 0."
            )
        deaths = np.bincount(values[place][died], minlength=len(variable.levels))
        if not deaths.all():
            empty = [variable.levels[level] for level in np.flatnonzero(deaths == 0)]
            raise InputError(
                f"There are no events at level {listing(empty)} of {variable.label!r}, "
                f"so its effect is infinite. {_MERGE}"
            )


def check_rank(standardised: Array, names: list[str]) -> None:
    """Refuse columns that others determine. `standardised` starts with the intercept's row."""
    width, rows = standardised.shape
    if rows < width:
        raise InputError(
            f"There are {width} coefficients but only {rows} sample(s), so some columns are "
            f"redundant among {listing(names, 10)}. Use fewer terms, or set penalty > 0."
        )
    gram = standardised @ standardised.T
    factor = np.zeros_like(gram)
    independent: list[int] = []
    faults = []
    for place in range(width):
        # One column of a Cholesky factorisation that skips the redundant ones.
        left = gram[place:, place] - factor[place:, :place] @ factor[place, :place]
        if left[0] > _REDUNDANT * gram[place, place]:
            factor[place:, place] = left / np.sqrt(left[0])
            independent.append(place)
            continue
        share = np.linalg.solve(gram[np.ix_(independent, independent)], gram[independent, place])
        sources = [
            names[k - 1] for k, s in zip(independent, share, strict=True) if k and abs(s) > 1e-5
        ]
        reason = f"follows from {listing(sources, 10)}" if sources else "is constant"
        faults.append(f"{names[place - 1]!r} {reason}")
        if len(faults) == 10:
            break
    if faults:
        raise InputError(
            f"Some columns are redundant: {'; '.join(faults)}. Drop them, or set penalty > 0."
        )


def check_separation(matrix: Array, names: list[str], died: Array) -> None:
    """Refuse a column whose events all lie at one extreme, such as a 0/1 with none at 1."""
    for name, column in zip(names, matrix, strict=True):
        low, high, at_deaths = column.min(), column.max(), column[died]
        if low < high and (np.all(at_deaths == low) or np.all(at_deaths == high)):
            others = np.unique(column[column != at_deaths[0]])
            raise InputError(
                f"There are no events at level {listing(others)} of {name!r}, "
                f"so its effect is infinite. {_MERGE}"
            )
