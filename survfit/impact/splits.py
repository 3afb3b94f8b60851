"""The two ways to split a population's hazard among its exposure groups."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from survfit._validation import Array
from survfit.impact.exposure_groups import ExposureGroups
from survfit.lifetimes import numerics
from survfit.lifetimes.banded import Banded, band_of
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.discount import Discount
from survfit.lifetimes.tabulated import CELLS_CHUNK
from survfit.lifetimes.thinned import Thinned
from survfit.results.components import Lifetimes


@dataclass(frozen=True)
class Split(ABC):
    """Ratios come in rows, each of which has a value for every row of the groups' table."""

    groups: ExposureGroups
    ages: Array
    horizon: Array
    discount: Discount

    def __post_init__(self) -> None:
        self.groups.check_covers(self.ages, self._bands)

    @property
    @abstractmethod
    def _bands(self) -> Array | slice:
        """Those whose shares are read."""

    @abstractmethod
    def years(self, baseline: Lifetime, ratios: Array) -> Array:
        """Groups by rows of ratios by ages, for one baseline or a column of them."""

    @abstractmethod
    def lifetimes(self, baseline: Lifetime, ratios: Array) -> Lifetimes:
        """Those of the groups, for one baseline and one row of ratios."""

    @abstractmethod
    def notes(self) -> list[str]: ...

    def _by_group(self, ratios: Array) -> Array:
        """Groups by rows by bands."""
        return ratios[:, self.groups.rows].swapaxes(0, 1)


class Fixed(Split):
    """The shares are as given, at each age."""

    @property
    def _bands(self) -> slice:
        return slice(None)

    def _banded(self, baseline: Lifetime, ratios: Array) -> Lifetime:
        own, starts = self._by_group(ratios), self.groups.starts
        mean = np.sum(own * self.groups.shares[:, None], axis=0)
        return Banded(baseline, starts[1:], (own / mean)[:, :, None], starts[0])

    def years(self, baseline: Lifetime, ratios: Array) -> Array:
        return self.discount.years(self._banded(baseline, ratios), self.ages, self.horizon)

    def lifetimes(self, baseline: Lifetime, ratios: Array) -> Lifetimes:
        each = self._banded(baseline, ratios[None])[:, 0, 0]
        return {(name, None): own for name, own in zip(self.groups.names, each, strict=True)}

    def notes(self) -> list[str]:
        return ["The shares stay as given at each age, so the groups need not add up to the whole."]


class Thinning(Split):
    """The shares are as given at the start, and deaths move them from there."""

    @property
    def _bands(self) -> Array:
        return band_of(self.groups.starts[1:], self.ages)

    def _thinned(self, baseline: Lifetime, group: Array, at: Array, ratios: Array) -> Lifetime:
        """A flat run. `at` has each lifetime's place among the ages."""
        shares, cuts = self.groups.shares[:, self._bands[at]], self.groups.starts[1:]
        return Thinned(baseline, self.ages[at], cuts, shares, self._by_group(ratios), group)

    def years(self, baseline: Lifetime, ratios: Array) -> Array:
        def of_run(run: Lifetime, group: Array, row: Array, at: Array) -> Array:
            thinned = self._thinned(run, group, at, ratios[row])
            return self.discount.years(thinned, self.ages[at], self.horizon[at])

        places = np.indices((len(self.groups.names), len(ratios), self.ages.size), sparse=True)
        chunk = 1 + CELLS_CHUNK // self.groups.rows.size
        return numerics.elementwise_over(of_run, baseline, *places, chunk=chunk)

    def lifetimes(self, baseline: Lifetime, ratios: Array) -> Lifetimes:
        group, at = np.indices((len(self.groups.names), self.ages.size)).reshape(2, -1)
        each = self._thinned(baseline, group, at, np.tile(ratios, (at.size, 1)))
        keys = [(name, age) for name in self.groups.names for age in self.ages.tolist()]
        return dict(zip(keys, each, strict=True))

    def notes(self) -> list[str]:
        when = f"age {self.ages[0]:g}" if np.ptp(self.ages) == 0 else "each row's own age"
        notes = [f"The shares are taken at {when}, and deaths move them from there."]
        first, shares = self._bands.min(), self.groups.shares
        last = np.searchsorted(self.groups.starts, np.max(self.ages + self.horizon))
        if np.any(np.abs(shares[:, first:last] - shares[:, [first]]) > 1e-9):
            notes.append("Later bands give their ratios, but not their shares.")
        return notes


SPLITS: dict[str, type[Split]] = {"fixed": Fixed, "thinning": Thinning}
