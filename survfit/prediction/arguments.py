"""Ages, times and shares as a prediction takes them: one, one for each row, or a list to cross."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Columns
from survfit._ties import later
from survfit._validation import Array, Range, as_floats, as_native
from survfit.cohorts.cohort import Rows
from survfit.errors import InputError

# One value, a list to cross with the rows, or each row's own: a Series, or a column's name.
Times: TypeAlias = ArrayLike | pd.Series | pd.Timedelta | datetime.timedelta
# Within the package, each row's own may also be computed from its table.
Given: TypeAlias = Times | Callable[[Columns], Array]

LABELS = {"age": "at_age", "until": "until", "times": "time", "q": "q", "fraction": "fraction"}
_RANGES: dict[str, Range] = {"age": "finite and zero or more", "q": "between 0 and 1"}


@dataclass(frozen=True)
class Axis:
    """An argument's values. They are each row's `own`, or else they cross with the rows."""

    name: str
    values: Array
    own: bool = False

    @classmethod
    def read(cls, name: str, given: Given | None, table: Columns, cohort: Rows | None) -> Axis:
        """`cohort` is given when the table is a population's, in which no gap is allowed."""
        allowed = _RANGES.get(name, "zero or more")
        if given is None:
            raise InputError(f"This prediction needs `{name}`.")
        if callable(given):
            return cls(name, as_floats(name, given(table), allowed, missing=cohort is None), True)
        given = _as_series(name, given, table.index if cohort is None else cohort.index)
        if name == "q" or not isinstance(given, str | pd.Series):
            values = as_floats(
                name, _as_days(given), allowed, missing=name == "age" and cohort is None
            )
            if values.ndim > 1:
                raise InputError(f"{name} must be a number or a flat list, not {values.shape}.")
            return cls(name, values)
        if isinstance(given, str):
            if cohort is not None:
                cohort.require(name, given)
            own: Times = table[given].numbers(table.index)
        elif cohort is not None and given.index.equals(cohort.index):
            own = _as_days(given[cohort.kept])
        else:
            own = _as_days(_aligned(name, given, table))
        return cls(name, as_floats(name, own, allowed, missing=cohort is None), own=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.own else self.values.shape

    @property
    def count(self) -> int:
        return 1 if self.own else self.values.size

    def spread(self, picks: Array) -> Array:
        """The values as a matrix of crossings by rows, with a single line where they agree."""
        if self.own or self.values.size == 1:
            return self.values.reshape(1, -1)
        return self.values[picks, None]


@dataclass(frozen=True)
class Raised:
    """Each row's own value of a column, plus an amount."""

    amount: float

    def of(self, table: Columns, name: str) -> Array:
        if name not in table:
            raise InputError(
                f"{name!r} goes up by one from each row's own value. Put it in "
                "`at`, or give values=(a, b)."
            )
        if table[name].labelled:
            raise InputError(f"Say which levels of {name!r} to compare, as values=(a, b).")
        return table[name].numbers(table.index) + self.amount


def _as_series(name: str, given: Times, index: pd.Index) -> Times:
    """A column of polars or Arrow has no index. With a value for each row it is the rows' own."""
    values = as_native(name, given)
    is_column = values is not given and hasattr(given, "to_numpy")
    return pd.Series(values, index) if is_column and 1 < len(values) == len(index) else values


def _aligned(name: str, series: pd.Series, table: Columns) -> pd.Series:
    index = table.index
    if series.index.equals(index) or (not table.named and len(series) == len(index)):
        return series
    # A longer Series of times is more likely meant as a grid than as one time for each row.
    covers = series.index.is_unique and index.isin(series.index).all()
    if covers and (name != "times" or len(series) == len(index)):
        return series.reindex(index)
    raise InputError(
        f"A Series gives each row its own {name}, so it needs the index of the rows. "
        "To cross its values with the rows, pass them as a list."
    )


def _as_days(values: Times) -> Times:
    """Durations as days, which is how a fit reads them."""
    try:
        series = pd.Series(values)
    except (TypeError, ValueError):
        return values
    if series.dtype.kind != "m":
        return values
    return (series / np.timedelta64(1, "D")).to_numpy().reshape(np.asarray(values).shape)


def ages_outside(ages: Array, first: float, last: float) -> list[str]:
    """The warning about ages that are past the data, or well before them."""
    outside = ages[later(ages, last) | (ages < first - 0.1 * (last - first))]
    if not outside.size:
        return []
    return [
        f"age={outside[0]:g} lies outside the data, which run from {first:g} to {last:g} on the "
        "model's clock. Beyond that, the answer rests on the model's shape alone."
    ]
