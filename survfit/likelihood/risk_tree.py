"""Sums over risk sets that never subtract, for cohorts whose risks differ hugely.

The event times are the leaves of a binary tree, and a row's time at risk is a few whole branches.
Values are added from rows to branches, and from branches to leaves. That costs a factor of the
tree's depth, so it is kept for the cohorts that need it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfit._validation import Array


class _Links(NamedTuple):
    """Each passes its source's value to its target, times its factor in each replicate."""

    source: Array
    target: Array
    sources: int
    targets: int
    factors: Array | float = 1.0

    def forward(self, values: Array) -> Array:
        return self._gathered(np.add, 0.0, values[self.source] * self.factors)

    def backward(self, values: Array) -> Array:
        reverse = _Links(self.target, self.source, self.targets, self.sources, self.factors)
        return reverse.forward(values)

    def largest(self, logs: Array) -> Array:
        return self._gathered(np.maximum, -np.inf, logs[self.source])

    def scaled(self, of_sources: Array, of_targets: Array) -> _Links:
        """With the exp of the source's log less the target's. A log of -inf passes nothing."""
        own = of_sources[self.source]
        return self._replace(
            factors=np.where(own == -np.inf, 0, np.exp(own - of_targets[self.target]))
        )

    def _gathered(self, join: np.ufunc, empty: float, values: Array) -> Array:
        found = np.full((self.targets, *values.shape[1:]), empty)
        width = found[:1].size
        cells = self.target[:, None].astype(np.intp) * width + np.arange(width)
        join.at(found.reshape(-1), cells.ravel(), values.ravel())  # It is quick on one axis only.
        return found


class RiskTree(NamedTuple):
    """It has the sums of `RiskSets`."""

    to_branches: _Links
    to_leaves: _Links
    deaths: _Links

    @classmethod
    def of(cls, first: Array, stop: Array, died: Array, count: int) -> RiskTree:
        """Branch b splits into 2b and 2b + 1, and the `count` leaves are numbered from `count`."""
        rows, low, high = np.arange(first.size, dtype=first.dtype), first + count, stop + count
        spans = []
        while rows.size:
            left = low < high
            rows, low, high = rows[left], low[left], high[left]
            for odd, branch in ((low % 2 == 1, low), (high % 2 == 1, high - 1)):
                spans.append((rows[odd], branch[odd]))
            low, high = (low + 1) // 2, high // 2
        leaves = np.arange(count, dtype=first.dtype)
        above = (leaves + count) >> np.arange((2 * count).bit_length(), dtype=first.dtype)[:, None]
        members, branches = map(np.concatenate, zip(*spans, strict=True))
        return cls(
            _Links(members, branches, first.size, 2 * count),
            _Links(above.ravel(), np.tile(leaves, len(above)), 2 * count, count),
            _Links(np.flatnonzero(died), stop[died] - 1, first.size, count),
        )

    def weighted(self, log_risks: Array) -> tuple[RiskTree, Array]:
        """The tree whose sums count each row by its risk, over the largest in the risk set.

        So nothing overflows. The logs of those largest risks come with it.
        """
        of_branches = self.to_branches.largest(log_risks)
        of_leaves = self.to_leaves.largest(of_branches)
        tree = RiskTree(
            self.to_branches.scaled(log_risks, of_branches),
            self.to_leaves.scaled(of_branches, of_leaves),
            self.deaths.scaled(log_risks, of_leaves),
        )
        return tree, np.where(of_leaves == -np.inf, 0, of_leaves)

    def at_risk(self, values: Array) -> Array:
        return self.to_leaves.forward(self.to_branches.forward(values))

    def dying(self, values: Array) -> Array:
        return self.deaths.forward(values)

    def dying_in(self, chosen: Array | slice) -> Callable[[Array], Array]:
        return lambda values: self.dying(values)[chosen]

    def while_at_risk(self, per_event_time: Array) -> Array:
        return self.to_branches.backward(self.to_leaves.backward(per_event_time))

    def at_death(self, per_event_time: Array) -> Array:
        return self.deaths.backward(per_event_time)
