"""Who is at risk at each time of death."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from survfit._numbers import Array
from survfit.likelihood.censored import Spells


class RiskSets:
    """The distinct times of death in each group, called slots, ordered by group and then by time.

    A row is at risk on (entry, exit], which is the run of slots from `first` up to `stop`.
    """

    def __init__(self, spells: Spells, groups: Array | None = None) -> None:
        rows = spells.lower.size
        groups = np.zeros(rows, int) if groups is None else groups
        self.died = spells.upper < np.inf
        moments, (entered, left) = ranked_times(spells)
        # Those who were there from the start are at risk at time 0 too.
        entered = np.where(spells.entry > 0, entered, -1)
        entered, left = (groups * (moments.size + 1) + each for each in (entered, left))
        keys = np.unique(left[self.died])
        self.group, self.times = keys // (moments.size + 1), moments[keys % (moments.size + 1)]
        kind = np.int32 if rows < 2**30 else np.int64
        self.first, self.stop = (
            np.searchsorted(keys, each, side="right").astype(kind) for each in (entered, left)
        )
        del moments, entered, left

        def marks(slots: Array, chosen: Array) -> sparse.csr_array:
            places = (slots[chosen] - 1, np.flatnonzero(chosen).astype(kind))
            return sparse.csr_array((np.ones(chosen.sum()), places), shape=(keys.size, rows))

        exposed = self.stop > self.first
        self._changes = marks(self.stop, exposed) - marks(self.first, exposed & (self.first > 0))
        self._deaths = marks(self.stop, self.died)

    def at_risk(self, values: Array) -> Array:
        """Sums over each risk set, of values that have the patients along their first axis."""
        changes = self._changes @ values
        np.cumsum(changes[::-1], axis=0, out=changes[::-1])
        return changes

    def dying(self, values: Array) -> Array:
        """Sums over those who die in each slot."""
        return self._deaths @ values

    def while_at_risk(self, per_slot: Array) -> Array:
        """For each patient, the sum over the slots in which they are at risk."""
        return self._changes.T @ np.cumsum(per_slot, axis=0)

    def at_death(self, per_slot: Array) -> Array:
        """For each patient, the value at their death, or 0."""
        return self._deaths.T @ per_slot

    def by_bin(self, at_death: Array, at_risk: Array, risk: Array, edges: Array) -> Array:
        """Each patient's `at_death` less `risk` times `at_risk`, summed over runs of slots."""
        totals = np.append(0, np.cumsum(at_risk))
        reached = totals[np.clip(edges, self.first[:, None], self.stop[:, None])]
        sums = np.diff(reached, axis=1) * -risk[:, None]
        slots = self.stop[self.died] - 1
        sums[self.died, np.searchsorted(edges, slots, side="right") - 1] += at_death[slots]
        return sums


def ranked_times(spells: Spells) -> tuple[Array, list[Array]]:
    """The distinct times, and the rank of each entry and exit. Rounding does not break a tie."""
    times, ranks = np.unique(np.concatenate([spells.entry, spells.lower]), return_inverse=True)
    distinct = np.append(True, np.diff(times) > 1e-13 * times[1:])
    return times[distinct], np.split((np.cumsum(distinct) - 1)[ranks], 2)
