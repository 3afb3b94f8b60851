"""Stretches of follow-up, cut into pieces at some times. It is arithmetic on arrays alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._ties import snapped, starts_of_ties, tied, tolerance_of
from survfit._validation import Array


class Pieces(NamedTuple):
    """For each piece: the row that it is of, its times, and whether it ends that row."""

    row: Array
    entry: Array
    exit: Array
    period: Array
    last: Array

    @classmethod
    def of(cls, entry: Array, exit: Array, known: Array, cuts: Array) -> Pieces:
        """A row whose outcome is not `known`, or that has no length, stays in one piece."""
        tolerance, cuts = tolerance_of(entry, exit, cuts), np.sort(cuts)
        cuts = cuts[starts_of_ties(cuts, tolerance)]
        entry, exit = (_on_cuts(each, cuts, tolerance) for each in (entry, exit))
        passed = np.where(np.isnan(entry), 0, np.searchsorted(cuts, entry, "right"))
        inside = np.where(known, np.maximum(np.searchsorted(cuts, exit) - passed, 0), 0)
        row = np.repeat(np.arange(entry.size), inside + 1)
        place = np.arange(row.size) - (np.cumsum(inside + 1) - inside - 1)[row]
        period, last = passed[row] + place + 1, place == inside[row]
        edges = np.concatenate([[0], cuts, [np.inf]])
        starts = np.where(place == 0, entry[row], edges[period - 1])
        return cls(row, starts, np.where(last, exit[row], edges[period]), period, last)


def _on_cuts(times: Array, cuts: Array, tolerance: float) -> Array:
    """A time that is tied with a cut becomes it, so that no sliver is left on either side."""
    nearest = snapped(times, cuts)
    return np.where(tied(times, nearest, tolerance), nearest, times)
