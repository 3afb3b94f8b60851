"""What a method that counts independent deaths must refuse."""

from __future__ import annotations

import numpy as np

from survfit.cohorts.cohort import Cohort
from survfit.errors import InputError, in_rows, listing


def refuse_fractional_weights(cohort: Cohort, name: str, column: str | None, advice: str) -> None:
    weights = cohort.row_weights()
    if (fractional := weights % 1 != 0).any():
        raise InputError(
            f"The weights of {name} count patients, so they must be whole numbers, but {column!r} "
            f"has {listing(weights[fractional])} in {in_rows(cohort.table.index[fractional])}. "
            f"{advice}"
        )


def refuse_several_events(cohort: Cohort, name: str, advice: str) -> None:
    if cohort.people is None or not cohort.recurrent:
        return
    person, died = cohort.people.person, cohort.died
    rows = died & (person == np.bincount(person[died]).argmax())
    raise InputError(
        f"{name} takes one event at most for each person, but someone has several events, in "
        f"{in_rows(cohort.table.index[rows])}. {advice}"
    )
