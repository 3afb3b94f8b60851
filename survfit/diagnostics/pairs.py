"""Sums over pairs of rows by which has the higher risk, in n log n time."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array

_TIED = 1e-8  # As in scikit-survival.
_LARGEST = 1e300


class RiskOrder:
    """Rows ranked by their risk. Weights have a row for each, and a column for each resample."""

    def __init__(self, risk: Array) -> None:
        risk = np.clip(risk, -_LARGEST, _LARGEST)
        self._order = np.argsort(risk)
        ascending = risk[self._order]
        # A risk may be a time, in a unit that makes it tiny.
        tied = _TIED * min(1, np.abs(ascending[[0, -1]]).max())
        # Each row's ties, itself included, lie from the first of these places up to the second.
        self._first, self._stop = np.empty((2, risk.size), np.intp)
        self._first[self._order] = np.searchsorted(ascending, ascending - tied)
        self._stop[self._order] = np.searchsorted(ascending, ascending + tied, side="right")

    def below(self, weights: Array) -> Array:
        """For each row, the weight of those with a lower risk. A tie counts half."""
        totals = running_totals(weights.take(self._order, axis=0))
        return (totals.take(self._first, axis=0) + totals.take(self._stop, axis=0)) / 2

    def among_later(
        self, moments: Array, weights: Array, rows: Array, bounds: Array
    ) -> tuple[Array, Array]:
        """For some `rows`: `below` among those whose moment is past their bound, and all of those.

        Moments and bounds are whole numbers from 0. No row may be among its own.
        """
        # All that matters of a moment is how many bounds lie before it.
        is_bound = np.zeros(max(moments.max(), bounds.max(initial=0)) + 1, bool)
        is_bound[bounds] = True
        before = running_totals(is_bound)
        moments, bounds = before[moments][self._order], before[bounds]
        weights = weights.take(self._order, axis=0)

        first, stop = self._first[rows], self._stop[rows]
        tied = np.flatnonzero(stop - first > 1)
        ends, asked = np.append(first, stop[tied]), np.append(bounds, bounds[tied])
        below, not_above = np.split(_weight_above(moments, weights, ends, asked), [first.size])
        below[tied] = (below[tied] + not_above) / 2

        by_moment = np.zeros((before[-1] + 1, weights.shape[1]))
        for totals, column in zip(by_moment.T, weights.T, strict=True):
            totals[:] = np.bincount(moments, column, totals.size)
        return below, np.cumsum(by_moment[::-1], axis=0)[::-1][bounds + 1]


def running_totals(values: Array) -> Array:
    """The sum of the rows before each, and then of them all."""
    totals = np.zeros((len(values) + 1, *values.shape[1:]), np.result_type(values, np.intp))
    np.cumsum(values, axis=0, out=totals[1:])
    return totals


def _weight_above(values: Array, weights: Array, ends: Array, bounds: Array) -> Array:
    """The weight of `values[:end]` above each bound, by walking a wavelet matrix bit by bit."""
    starts, total = np.zeros_like(ends), np.zeros((ends.size, weights.shape[1]))
    for bit in reversed(range(int(max(values.max(), bounds.max(initial=0))).bit_length())):
        ones = (values >> bit & 1).astype(bool)
        ones_before, weight_before = running_totals(ones), running_totals(weights * ones[:, None])
        follow_ones = (bounds >> bit & 1).astype(bool)
        passed = weight_before.take(ends, axis=0) - weight_before.take(starts, axis=0)
        total += ~follow_ones[:, None] * passed
        zeros = values.size - ones_before[-1]
        starts, ends = (
            np.where(follow_ones, zeros + ones_before[edge], edge - ones_before[edge])
            for edge in (starts, ends)
        )
        order = np.argsort(ones, kind="stable")
        values, weights = values[order], weights.take(order, axis=0)
    return total
