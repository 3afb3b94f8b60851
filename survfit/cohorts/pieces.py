"""Whether a column that should stay as at time 0 was brought up to date in each piece of a patient.

No label joins the pieces, so each row that enters late looks for a row that was censored then.
Rows are counted in hashed cells, which add up over the parts of a cohort in any order.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.cohorts.spells import Spells

_CELLS = 2**14
_PHASE = 0.37  # It keeps round ages off the edges of the months.
# With whole years, rows match by chance. So one reading must do this many times as well.
_MARGIN = 10


def unmatched(years: Array, spells: Spells, unit: float) -> Array:
    """By cell, the late entries less the censored rows: if the column stays, and if it moves on."""
    late, censored = spells.entry > 0, spells.upper == np.inf
    ends = (spells.entry[late], spells.lower[censored])
    entries, exits = (pd.util.hash_array(each.astype(np.float32)) for each in ends)
    return np.array(
        [
            _counts(entries, at_zero[late]) - _counts(exits, at_zero[censored])
            for at_zero in (years, years - spells.entry / unit)
        ]
    )


def _counts(hashed_times: Array, years: Array) -> Array:
    months = np.floor(years * 12 + _PHASE).astype(int).view(np.uint64)
    cells = pd.util.hash_array(hashed_times + months) % _CELLS
    return np.bincount(cells.astype(int), minlength=_CELLS)


def moves_on(counts: Array) -> bool:
    """Whether the late entries find the rows before them only if the column moves with the time."""
    if_it_stays, if_it_moves = np.maximum(counts, 0).sum(axis=1)
    return bool(if_it_stays >= _MARGIN * (if_it_moves + 1))
