"""Sums over pairs of rows by which has the higher risk, in n log n time."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from survfit._validation import Array

_TIED = 1e-8  # As in scikit-survival.
_LARGEST = 1e300
_PLACE = np.int32  # Half the memory is a good part of the speed.


class RiskOrder:
    """Rows ranked by their risk. Weights have a row for each, and a column for each resample."""

    def __init__(self, risk: Array) -> None:
        self._order = np.argsort(risk)
        ascending = np.clip(risk[self._order], -_LARGEST, _LARGEST)
        # A risk may be a time, in a unit that makes it tiny.
        tied = _TIED * min(1, np.abs(ascending[[0, -1]]).max())
        close = np.diff(ascending) <= tied
        # In that order, each row's ties and itself lie from the `first` place up to the `stop`.
        self._first = np.arange(risk.size, dtype=_PLACE)
        self._stop = self._first + 1
        self._first[1:][close] = np.searchsorted(ascending, ascending[1:][close] - tied)
        self._stop[:-1][close] = np.searchsorted(ascending, ascending[:-1][close] + tied, "right")

    @cached_property
    def _place(self) -> Array:
        place = np.empty_like(self._first)
        place[self._order] = np.arange(place.size)
        return place

    def below(self, weights: Array) -> Array:
        """For each row, the weight of those with a lower risk. A tie counts half."""
        totals = _running_totals(weights.take(self._order, axis=0))
        below = (totals.take(self._first, axis=0) + totals.take(self._stop, axis=0)) / 2
        return below.take(self._place, axis=0)

    def among_later(
        self, moments: Array, weights: Array, rows: Array | slice, bounds: Array
    ) -> tuple[Array, Array]:
        """For some `rows`: `below` among those whose moment is past their bound, and all of those.

        Moments and bounds are whole numbers from 0. No row may be among its own.
        """
        # All that matters of a moment is how many bounds lie before it.
        is_bound = np.zeros(max(moments.max(), bounds.max(initial=0)) + 1, bool)
        is_bound[bounds] = True
        before = _running_totals(is_bound)
        moments, bounds = before[moments][self._order], before[bounds]
        weights = weights.take(self._order, axis=0)

        first, stop = self._first[self._place[rows]], self._stop[self._place[rows]]
        tied = np.flatnonzero(stop - first > 1)
        ends, asked = np.append(first, stop[tied]), np.append(bounds, bounds[tied])
        below, not_above = np.split(_weight_above(moments, weights, ends, asked), [first.size])
        below[tied] = (below[tied] + not_above) / 2

        by_moment = np.zeros((before[-1] + 1, weights.shape[1]))
        for totals, column in zip(by_moment.T, weights.T, strict=True):
            totals[:] = np.bincount(moments, column, totals.size)
        return below, np.cumsum(by_moment[::-1], axis=0)[::-1][bounds + 1]


def _running_totals(values: Array) -> Array:
    """The sum of the rows before each, and then of them all."""
    totals = np.zeros((len(values) + 1, *values.shape[1:]), np.result_type(values, _PLACE))
    np.cumsum(values, axis=0, out=totals[1:])
    return totals


def _weight_above(values: Array, weights: Array, ends: Array, bounds: Array) -> Array:
    """The weight of `values[:end]` above each bound, by walking a wavelet matrix bit by bit."""
    starts, total = np.zeros_like(ends), np.zeros((ends.size, weights.shape[1]))
    for bit in reversed(range(int(max(values.max(), bounds.max(initial=0))).bit_length())):
        ones = (values & (1 << bit)) != 0
        ones_before, follow_ones = _running_totals(ones), (bounds & (1 << bit)) != 0
        values, weights = (
            np.concatenate([each.compress(~ones, axis=0), each.compress(ones, axis=0)])
            for each in (values, weights)
        )
        zeros = values.size - ones_before[-1]
        first, stop = ones_before.take(starts), ones_before.take(ends)
        weight_before = _running_totals(weights[zeros:])
        passed = weight_before.take(stop, axis=0) - weight_before.take(first, axis=0)
        total += ~follow_ones[:, None] * passed
        starts = np.where(follow_ones, zeros + first, starts - first)
        ends = np.where(follow_ones, zeros + stop, ends - stop)
    return total
