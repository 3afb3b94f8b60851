"""`Estimate`: labelled values with their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfit._numbers import Array, as_count
from survfit.report import numbers
from survfit.report.table import Summary, Table
from survfit.results import figures
from survfit.uncertainty.intervals import Inference

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VALUES = ("estimate", "se", "lower", "upper")
_SHARES = ("extrapolated", "relative_error")
_ROWS_IN_REPR = 20


def safe_label(name: str, taken: Sequence[str] = ()) -> str:
    """A user's column name, quoted as Q('name') where it is also a name of the result's."""
    return f"Q({name!r})" if name in (*_VALUES, *taken) else name


class Estimate:
    """Quantities with their standard errors and confidence limits, a row for each.

    Attributes
    ----------
    estimate, se, lower, upper : ndarray
        The limits and errors are NaN if no interval was asked for.
    draws : ndarray or None
        The replicates behind a simulation or bootstrap, by rows. They are not kept past 33 million.
    level : float
        The confidence level.
    n_failed : int
        The number of bootstrap refits that failed and were left out.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> model.survival({"drug": "ddC"}, times=[6, 12]).to_frame().round(3)
      drug  at_age  time  estimate     se  lower  upper
    0  ddC     0.0   6.0     0.882  0.015  0.849  0.908
    0  ddC     0.0  12.0     0.723  0.025  0.670  0.770
    """

    extrapolated: Array
    # What its figure needs to know.
    _compares = False  # Whether its rows are contrasts.
    _no_effect = np.nan  # Where the line of no effect lies, if anywhere.
    _clock = "Age"  # What `at_age` and `time` are measured on.
    _stepped = False  # Whether it comes from a curve that falls in steps.

    def __init__(
        self,
        title: str,
        labels: pd.DataFrame,
        inference: Inference,
        notes: Sequence[str] = (),
        doubts: Sequence[str] = (),
    ) -> None:
        self.estimate, self.se = inference.estimate, inference.se
        self.lower, self.upper = inference.lower, inference.upper
        self.draws, self.level, self.n_failed = inference.draws, inference.level, inference.failed
        self._title, self._labels, self._method = title, labels, inference.method
        self._notes, self._doubts = list(notes), [*doubts, *inference.doubts]
        self._extra: dict[str, Array] = {}  # Columns that follow the limits.

    def to_frame(self) -> pd.DataFrame:
        """The label columns, then `estimate`, `se`, `lower` and `upper`."""
        values = {name: getattr(self, name) for name in _VALUES}
        return self._labels.assign(**values, **self._extra)

    def summary(self, digits: int = 3) -> Summary:
        """Every row, with the method and any warnings."""
        return Summary([self._table(range(len(self)), as_count("digits", digits, 0, 15))])

    def _table(self, rows: Sequence[int], digits: int = 3) -> Table:
        labels = self._labels.iloc[list(rows)]
        indexed = not self._labels.index.equals(pd.RangeIndex(len(self)))
        if indexed and self._labels.index.nunique() > 1:
            labels = labels.reset_index(names=[""] * labels.index.nlevels, allow_duplicates=True)
        shown = _VALUES if self._method else _VALUES[:1]
        body = [
            [
                *map(numbers.label, names),
                *(numbers.number(getattr(self, name)[row], digits) for name in shown),
                *(_cell(name, values[row], digits) for name, values in self._extra.items()),
            ]
            for row, names in zip(rows, labels.astype(object).to_numpy(), strict=True)
        ]
        header = [*map(str, labels.columns), *shown, *self._extra]
        return Table(header, body, labels.shape[1], self._title, self._footnotes())

    def _footnotes(self) -> list[str]:
        method = [f"{numbers.percent(self.level)} intervals: {self._method}."] * bool(self._method)
        return [*method, *self._notes, *(f"Warning: {doubt}" for doubt in self._doubts)]

    def _preview(self) -> Table:
        if len(self) <= _ROWS_IN_REPR:
            return self.summary().tables[0]
        table = self._table([*range(5), *range(len(self) - 5, len(self))])
        table.rows.insert(5, ["..."] * len(table.header))
        table.notes.insert(0, f"{len(self):,} rows. to_frame() has them all.")
        return table

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates with their intervals, and return the Axes.

        Where a time, an age or a numeric covariate varies they are curves with bands, and otherwise
        a forest plot. More than 8 curves are drawn as their centiles, and more than 40 other rows
        in the order of their estimates.
        """
        return figures.plot(self, ax)

    def __len__(self) -> int:
        return len(self.estimate)

    def __float__(self) -> float:
        if len(self) != 1:
            raise TypeError(f"This result has {len(self)} rows. Choose one from its `estimate`.")
        return float(self.estimate[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.estimate, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return self._preview().to_text()

    def _repr_html_(self) -> str:
        return self._preview().to_html()


def _cell(name: str, value: Any, digits: int) -> str:
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return "NaN"
    return f"{value:.1%}" if name in _SHARES else f"{value:z.{digits}f}"
