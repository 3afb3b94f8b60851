"""Exact quantiles of values that lie in many places, by narrowing histograms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from survfit._validation import Array

_Span: TypeAlias = tuple[float, float]

_BINS = 8192


@dataclass(frozen=True)
class _Histogram:
    counts: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array, totals: Array, low: float, high: float) -> _Histogram:
        """Of sorted values with their running totals. `high` has a bin to itself."""
        edges = np.minimum(np.linspace(low, high, _BINS), high)
        ends = np.append(np.searchsorted(values, edges), np.searchsorted(values, high, "right"))
        filled = ends[1:] > ends[:-1]
        return cls(
            np.diff(totals[ends]),
            np.where(filled, values.take(ends[:-1], mode="clip"), np.inf),
            np.where(filled, values.take(ends[1:] - 1, mode="clip"), -np.inf),
        )

    def __add__(self, other: _Histogram) -> _Histogram:
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return _Histogram(self.counts + other.counts, low, high)


Histograms: TypeAlias = dict[_Span, _Histogram]
# Sorts one lot of values, with their whole counts if any, into histograms.
Count: TypeAlias = Callable[[Array, Array | None], Histograms]
# Does that for every lot, and adds up the results.
Scan: TypeAlias = Callable[[Count], Histograms]


def quantiles(scan: Scan, shares: Array, low: float, high: float) -> Array:
    """numpy's quantiles, of those values that lie from `low` to `high`. NaN if there are none."""
    if not shares.size:
        return shares
    found = _histograms(scan, {(low, high)})
    total = found[low, high].counts.sum() if found else 0
    if not total:
        return np.full(shares.size, np.nan)
    place = shares * (total - 1)
    # Each value that is wanted: a range that holds it, and its rank within that range.
    wanted = [((low, high), rank) for rank in np.concatenate([np.floor(place), np.ceil(place)])]
    while found:
        wanted = [
            _narrowed(found[span], rank) if span in found else (span, rank) for span, rank in wanted
        ]
        found = _histograms(scan, {span for span, _ in wanted if span[0] < span[1]})
    below, above = np.split(np.array([span[0] for span, _ in wanted]), 2)
    return below + (place % 1) * (above - below)


def _narrowed(histogram: _Histogram, rank: float) -> tuple[_Span, float]:
    totals = np.cumsum(histogram.counts)
    at = np.searchsorted(totals, rank, "right")
    return (histogram.low[at], histogram.high[at]), rank - (totals[at] - histogram.counts[at])


def _histograms(scan: Scan, spans: set[_Span]) -> Histograms:
    def count(values: Array, counts: Array | None) -> Histograms:
        order = np.argsort(values)
        totals = np.append(0, np.cumsum(np.ones(order.size) if counts is None else counts[order]))
        ordered = values[order]
        return {span: _Histogram.of(ordered, totals, *span) for span in spans if order.size}

    return scan(count) if spans else {}
