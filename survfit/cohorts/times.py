"""An outcome's times, freed of rounding and checked."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Column
from survfit._ties import DOUBLE, SINGLE, all_fit_single, fits_single, tied
from survfit._validation import Array
from survfit.errors import InputError, in_rows, listing

# The steps in which times are recorded, per unit: decimals, months, and days in years or months.
# Days after a whole calendar year lie on quarters of a day.
_DECIMAL = 10.0
_GRIDS = (_DECIMAL, 12.0, 365.25, 365.0, 365.25 / 12, 7.0, 24.0, 4 * 365.25)
_MOST_DECIMALS = 9
# Chance puts up to a quarter of float32 values on a grid that is four of their own steps wide.
_COARSER, _MOST_ON_GRID = 4, 0.75

# Sizes are powers of two. A residue lies so far below the next time, and below the largest.
_DOUBLE_GAPS, _SINGLE_GAPS = (26, 36), (16, 22)
_RESIDUE = 2.0 ** (1 - _SINGLE_GAPS[1])
_LEAST_EXPONENT, _EXPONENTS = -1074, 2100
_ROWS_CHUNK = 2**16


def on_grid(values: Array, grid: float) -> tuple[Array, Array]:
    """The exact numbers that these float32 values stand for, and which of them have one."""
    exact, found = values.copy(), np.zeros(values.size, bool)
    least_step = _COARSER * np.abs(np.spacing(values.astype(np.float32)))
    for steps in 10.0 ** np.arange(_MOST_DECIMALS + 1) if grid == _DECIMAL else [grid]:
        nearest = np.round(values * steps) / steps
        fits = ~found & (nearest.astype(np.float32) == values) & (least_step * steps <= 1)
        exact[fits], found = nearest[fits], found | fits
    return exact, found


class Precision(NamedTuple):
    """Whether a column was once float32, in counts that add up over the parts of a cohort."""

    doubles: int = 0
    fractions: int = 0
    by_grid: tuple[int, ...] = (0,) * len(_GRIDS)

    @classmethod
    def of(cls, column: Column) -> Precision:
        if column.kind != "number":
            return cls()
        values = column.values
        if not all_fit_single(values):
            return cls(doubles=1)
        fractions = values[np.floor(values) < values]
        found = (on_grid(fractions, grid)[1] if fractions.size else () for grid in _GRIDS)
        return cls(0, fractions.size, tuple(int(np.count_nonzero(each)) for each in found))

    @property
    def single(self) -> bool:
        return self.fractions > 0 and not self.doubles


def shared_grid(columns: Collection[Precision]) -> float | None:
    """The steps per unit in which all these were recorded, if they are float32 and show that.

    To move one column and not another would part values that are stored as equal.
    """
    if not all(each.single for each in columns if each.doubles or each.fractions):
        return None
    shares = [np.divide(each.by_grid, each.fractions) for each in columns if each.single]
    worst = np.min(shares, axis=0, initial=1)
    return _GRIDS[worst.argmax()] if worst.max() >= _MOST_ON_GRID else None


class Sizes(NamedTuple):
    """How many times other than 0 lie at each power of two. They add up over a cohort's parts."""

    counts: dict[int, int]
    doubles: int

    @classmethod
    def of(cls, columns: list[Array]) -> Sizes:
        counts, doubles = np.zeros(_EXPONENTS, int), 0
        for times in columns:
            for start in range(0, times.size, _ROWS_CHUNK):
                part = times[start : start + _ROWS_CHUNK]
                part = part[np.isfinite(part) & (part != 0)]
                counts += np.bincount(np.frexp(part)[1] - _LEAST_EXPONENT, minlength=_EXPONENTS)
                doubles = doubles or int(not all_fit_single(part))
        return cls({int(at): int(counts[at]) for at in np.flatnonzero(counts)}, doubles)

    def residue_limit(self) -> float:
        """The size below which a time is what rounding left of 0, as of 0.1 + 0.2 - 0.3.

        Such times lie further below the others than those lie apart. Skewed times have no such gap.
        """
        sizes, total = sorted(self.counts), sum(self.counts.values())
        least_gap, least_depth = _DOUBLE_GAPS if self.doubles else _SINGLE_GAPS
        for below, above in zip(sizes[-2::-1], sizes[:0:-1], strict=True):
            apart = above - below >= max(least_gap, sizes[-1] - above)
            few = 2 * sum(count for size, count in self.counts.items() if size < above) <= total
            if apart and few and sizes[-1] - below >= least_depth:
                return 2.0 ** (below + _LEAST_EXPONENT)
        return 0.0


def residue_limit(columns: list[Array]) -> float:
    """That of `Sizes`, for a cohort in memory. Most need only a glance."""
    small = _RESIDUE * max([np.fmax.reduce(times, initial=0) for times in columns])
    for times in columns:
        few = np.count_nonzero(times < small)
        if few and few > np.count_nonzero(times == 0):
            return Sizes.of(columns).residue_limit()
    return 0.0


def numbers_of(column: Column, index: pd.Index) -> Array:
    if column.kind == "boolean":
        raise InputError(f"The time {column.name!r} holds booleans. Write Surv(time, event).")
    return column.numbers(index)


def checked_times(column: Column, index: pd.Index, role: str, zero_below: float) -> Array:
    """A copy of the times, in which any residue of 0 is 0."""
    times = np.array(numbers_of(column, index))
    if zero_below:
        small = pd.unique(times[np.abs(times) < zero_below]).tolist()
        # A round number such as 1e-12 was typed, to stand for a moment after 0.
        residues = [each for each in small if each < 0 or not _is_round(each)]
        times[np.isin(times, residues)] = 0
    wrong = times < 0 if role == "upper" else (times < 0) | (times == np.inf)
    if np.count_nonzero(wrong):
        raise InputError(
            f"Times must be finite and not negative, but {column.name!r} has "
            f"{listing(times[wrong])} in {in_rows(index[wrong])}. Correct or drop those rows."
        )
    return times


def _is_round(time: float) -> bool:
    short = float(f"{time:.3g}")
    return time in (short, float(np.float32(short)))


def tie(times: Array, earlier: Array) -> None:
    """Where a row's time differs from its earlier one only by rounding, make it that one."""
    gaps = times - earlier
    near = np.flatnonzero((np.abs(gaps, out=gaps) <= SINGLE * earlier) & (gaps > 0))
    if near.size:
        own, other = times[near], earlier[near]
        # Row by row, so that the parts of a cohort agree with the whole.
        single = (fits_single(own) & (own % 1 > 0)) | (fits_single(other) & (other % 1 > 0))
        times[near] = np.where(single | tied(own, other, DOUBLE), other, own)
