"""One cause of death within a baseline: its share by age, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_floats
from survfit.errors import InputError
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.life_table import LifeTable
from survfit.lifetimes.transformed import Spliced

CauseFraction: TypeAlias = ArrayLike | pd.Series | dict[int, float] | dict[float, float]
_MAX_STEPS = 200


@dataclass(frozen=True)
class Cause:
    """The fraction of deaths that are due to the cause, from each of the `starts` to the next."""

    starts: Array
    fractions: Array

    @classmethod
    def read(cls, given: CauseFraction | None, baseline: Lifetime) -> Cause:
        """A number, one value for each interval of a table, or a Series or mapping by age."""
        given = pd.Series(given) if isinstance(given, dict) else given
        fractions = as_floats("cause_fraction", 1 if given is None else given, "between 0 and 1")
        if fractions.ndim == 0:
            return cls(np.array([baseline._start]), fractions[None])
        rows = baseline._rows if isinstance(baseline, LifeTable) else 0
        # The rates may stop one short of the rows, where the table added an open interval.
        spare = 1 if rows and baseline._end == np.inf else 0
        fits = fractions.ndim == 1 and rows and 0 <= rows - fractions.size <= spare
        if isinstance(given, pd.Series) and not (fits and _counts_rows(given.index, baseline)):
            starts = as_floats("The ages in the index of cause_fraction", given.index, "finite")
            rising = 0 < starts.size <= _MAX_STEPS and np.all(np.diff(starts) > 0)
            on_edges = np.isin(starts[starts >= baseline._start], baseline._breaks).all()
            if rising and (on_edges or not rows):
                return cls(starts, fractions)
        elif fits:
            return cls(baseline._breaks[: fractions.size], fractions)
        intervals = f"one value for each of the table's {rows} intervals, " if rows else ""
        raise InputError(
            f"cause_fraction must be a number, {intervals}or a Series whose index holds the rising "
            f"ages at which its intervals start. It has {fractions.size} values."
        )

    def check_covers(self, ages: Array) -> None:
        if ages.min() < self.starts[0]:
            raise InputError(f"cause_fraction starts at age {self.starts[0]:g}, after `age`.")

    def at(self, time: Array) -> Array:
        return self.fractions[np.maximum(np.searchsorted(self.starts, time, side="right") - 1, 0)]

    def raised(self, baseline: Lifetime, err: float) -> Lifetime:
        """The baseline with the cause's rate times 1 + err: q' = 1 - (1 - q)^(1 + ψ err)."""
        if isinstance(baseline, LifeTable):
            return baseline._scaled_by_break(1 + self.at(baseline._breaks) * err)
        ratios = np.maximum(1 + self.fractions * err, 1e-100)
        changed = baseline._scaled(ratios[-1])
        for start, ratio in zip(self.starts[:0:-1], ratios[-2::-1], strict=True):
            changed = Spliced(baseline._scaled(ratio), changed, np.maximum(start, baseline._start))
        return changed


def _counts_rows(index: pd.Index, table: Lifetime) -> bool:
    """Whether an index numbers rows, as a frame's does, and is not the ages themselves."""
    return (
        index.dtype.kind not in "iuf"
        or not np.isin(index, table._breaks).all()
        or isinstance(index, pd.RangeIndex)
    )


class Steps:
    """The rest of life after each age, in the intervals between `edges`, along a new first axis."""

    def __init__(self, baseline: Lifetime, cause: Cause, edges: Array, ages: Array) -> None:
        edges = np.union1d(edges, [baseline._start, *cause.starts])
        edges = edges[edges < baseline._end][:, None, None]
        self._baseline, self._fractions = baseline, cause.at(edges)
        self._starts = np.maximum(edges, ages)
        self._widths = np.maximum(np.concatenate([edges[1:], [[[np.inf]]]]) - self._starts, 0)
        self._alive = np.exp(-baseline._cumhaz(ages, self._starts - ages))
        self._interval_cumhaz = baseline._cumhaz(self._starts, self._widths)

    def _total(self, within: Array) -> Array:
        return np.where(self._alive > 0, self._alive * within, 0).sum(axis=0)

    def _years_weighted_by_earlier(self, amounts: Array) -> Array:
        earlier = np.cumsum(np.where(self._fractions > 0, self._fractions * amounts, 0), axis=0)
        earlier = np.concatenate([np.zeros_like(earlier[:1]), earlier[:-1]])
        return self._total(earlier * self._baseline._restricted_mean(self._starts, self._widths))

    def lifetime_risk(self) -> Array:
        """Σ S q ψ."""
        return self._total(-np.expm1(-self._interval_cumhaz) * self._fractions)

    def years_times_odds(self) -> Array:
        """L Λ_c: the person-years, weighted by the sum of ψ q / (1 - q) over earlier intervals."""
        return self._years_weighted_by_earlier(np.expm1(self._interval_cumhaz))

    def years_times_entropy(self) -> Array:
        """L E_c = ∫ s H_c, where H_c = ∫ ψ h."""
        within = numerics.integrate(
            self._baseline, self._starts, self._widths, lambda cumhaz: cumhaz
        )
        earlier = self._years_weighted_by_earlier(self._interval_cumhaz)
        return earlier + self._total(self._fractions * within)
