"""A request for predictions: rows or the whole cohort, crossed with ages and one more argument."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array, as_floats
from survfit.errors import InputError, show
from survfit.estimators.fitted import Fitted
from survfit.estimators.measures import Measure
from survfit.inputs.cohort import Cohort
from survfit.inputs.columns import Columns
from survfit.lifetimes.base import horizon_between
from survfit.results.estimate import safe_label
from survfit.uncertainty.quantity import Quantity

# Each argument's label in a result, and its range.
_ARGUMENTS = {
    "age": ("at_age", "finite and zero or more"),
    "until": ("until", "zero or more"),
    "times": ("time", "zero or more"),
    "q": ("q", "between 0 and 1"),
}


@dataclass(frozen=True)
class _Axis:
    """An argument's values: one, one for each row (`own`), or a list that crosses with the rows."""

    name: str
    values: Array
    own: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.own else self.values.shape

    @property
    def count(self) -> int:
        return 1 if self.own else self.values.size

    def spread(self, picks: Array) -> Array:
        """The values as a matrix of crossings by rows, with a single line where they agree."""
        return self.values[None] if self.own else self.values.reshape(-1)[picks, None]


class Query:
    """Outputs run over the rows, then the argument's values, then the ages."""

    def __init__(self, fitted: Fitted, X: Any, age: Any, name: str, argument: Any) -> None:
        self.fitted = fitted
        # With no covariates every row is alike, so there is nothing to average.
        alike = X is None and not fitted.design.columns and not _per_row(age, argument)
        self.pooled = X is None and not alike
        self._cohort: Cohort | None = None
        if self.pooled:
            self._cohort = fitted.require_cohort("An average over the cohort")
            self.table = self._cohort.table
        else:
            self.table = Columns.of([], pd.RangeIndex(1)) if alike else fitted.table(X)
        self.matrix = fitted.design.matrix(self.table)

        self._age_given = age is not None
        self._age = self._axis("age", fitted.facts.first_age if age is None else age)
        self._other = self._axis(name, argument)
        self.crossings = self._other.count * self._age.count
        others, ages = np.divmod(np.arange(self.crossings), max(1, self._age.count))
        self.age, self.argument = self._age.spread(ages), self._other.spread(others)
        if name == "until":
            horizon_between(self.age, self.argument)

    @property
    def shape(self) -> tuple[int, ...]:
        return (1 if self.pooled else len(self.table), *self._other.shape, *self._age.shape)

    def _axis(self, name: str, given: Any) -> _Axis:
        allowed = _ARGUMENTS[name][1]
        if given is None:
            raise InputError(f"This prediction needs `{name}`.")
        if name == "q" or not _per_row(given):
            values = as_floats(
                name, _as_days(given), allowed, gaps=name == "age" and not self.pooled
            )
            if values.ndim > 1:
                raise InputError(f"{name} must be a number or a flat list, not {values.shape}.")
            return _Axis(name, values)
        if isinstance(given, str):
            if self.pooled and given not in self.table:
                raise InputError(
                    f"The model keeps only the columns of its formula, and {show(given)} is not "
                    f"one. Pass the column itself, as in {name}=cohort[{given!r}]."
                )
            own = self.table[given].numbers(self.table.index)
        else:
            own = _as_days(self._aligned(name, given))
        return _Axis(name, as_floats(name, own, allowed, gaps=not self.pooled), own=True)

    def _aligned(self, name: str, series: pd.Series) -> pd.Series:
        index = self.table.index
        if self._cohort is not None and series.index.equals(self._cohort.index):
            return series[self._cohort.kept]
        if series.index.equals(index) or (not self.table.named and len(series) == len(index)):
            return series
        # A longer Series of times is more likely meant as a grid than as one time for each row.
        covers = series.index.is_unique and index.isin(series.index).all()
        if covers and (name != "times" or len(series) == len(index)):
            return series.reindex(index)
        raise InputError(
            f"A Series gives each row its own {name}, so it needs the index of the rows. "
            "To cross its values with the rows, pass them as a list."
        )

    def quantity(self, measure: Measure, argument: Array | None = None) -> Quantity:
        """The measure as a function of the parameters. `argument` replaces the query's own."""
        fitted, age = self.fitted, self.age
        other = self.argument if argument is None else argument

        def for_rows(params: Array, rows: slice, weights: Array | None) -> Array:
            lifetimes = fitted.lifetimes(params, self.matrix[:, rows])
            values = measure.each(lifetimes, _cut(age, rows, 1), _cut(other, rows, 1))
            return values.swapaxes(1, 2).reshape(len(params), -1)

        def for_cohort(params: Array, crossings: slice, weights: Array | None) -> Array:
            sizes = self.weights[None] if weights is None else weights
            shares = (sizes / sizes.sum(axis=1, keepdims=True))[:, None]
            lifetimes = fitted.lifetimes(params, self.matrix)
            return measure.pooled(lifetimes, _cut(age, crossings), _cut(other, crossings), shares)

        def by_row(params: Array, crossings: slice) -> Array:
            lifetimes = fitted.lifetimes(params[None], self.matrix)
            return measure.each(lifetimes, _cut(age, crossings), _cut(other, crossings))[0].T

        if self.pooled:
            return Quantity(for_cohort, self.crossings, 1, measure.scale, len(self.table), by_row)
        return Quantity(for_rows, len(self.table), self.crossings, measure.scale)

    @property
    def weights(self) -> Array:
        given = None if self._cohort is None else self._cohort.weights
        return np.ones(len(self.table)) if given is None else given

    def values(self, measure: Measure, argument: Array | None = None) -> Array:
        """The measure at the fitted parameters, flat."""
        computed = self.quantity(measure, argument).evaluate(self.fitted.uncertain.params[None])
        return measure.scale.report(computed[0])

    def flat(self, values: Array) -> Array:
        """A matrix of crossings by rows in the order of the outputs. The cohort takes the mean."""
        values = np.broadcast_to(values, (self.crossings, len(self.table)))
        return np.average(values, 1, self.weights) if self.pooled else values.T.reshape(-1)

    def labels(self) -> pd.DataFrame:
        """The covariates, age and argument behind each output."""
        unlimited = self._other.name == "until" and np.all(self.argument == np.inf)
        axes = [(self._age, self.age), *([] if unlimited else [(self._other, self.argument)])]
        given: dict[str, Any] = {}
        for axis, values in axes:
            if not self.pooled:
                given[_ARGUMENTS[axis.name][0]] = self.flat(values)
            else:
                given[_ARGUMENTS[axis.name][0]] = (
                    ["own"] * self.crossings if axis.own else values[:, 0]
                )
        if self.pooled:
            return pd.DataFrame(given)
        rows = np.repeat(np.arange(len(self.table)), self.crossings)
        taken = [*(label for label, _ in _ARGUMENTS.values()), "extrapolated"]
        covariates = {
            safe_label(name, taken): pd.Series(self.table.raw(name)).array.take(rows)
            for name in self.fitted.design.columns
        }
        index = self.table.index[rows] if len(self.table) > 1 or covariates else None
        return pd.DataFrame(covariates | given, index=index)

    def notes(self) -> list[str]:
        if not self.pooled:
            return []
        return [f"Averaged over the {len(self.table):,} rows of the fitted cohort."]

    def doubts(self) -> list[str]:
        """Ages and times that suggest the model's clock was misread."""
        facts, ages = self.fitted.facts, self.age[~np.isnan(self.age)]
        if self._other.name == "times" and self.argument.size and np.all(self.argument < self.age):
            return [
                f"Every time comes before age {ages.min():g}, at which everyone is taken to be "
                "alive. `times` are on the model's own clock, like `age`, not counted from it."
            ]
        if not (self._age_given and ages.size):
            return []
        late = ages.max() > facts.last_time
        span = f"Follow-up runs from {facts.first_age:g} to {facts.last_time:g}"
        by_age = any(name.casefold() == "age" for name in self.fitted.design.columns)
        if not facts.delayed and (late or (by_age and ages.max() > 0)):
            return [
                f"age={ages.max():g} means the time already survived on the model's clock, here "
                f"the time since entry, and not a person's age. {span}. To make age the clock, "
                "fit Surv(age, age + follow_up, event), with the follow-up in years."
            ]
        return ages_outside(ages, facts.first_age, facts.last_time)


def ages_outside(ages: Array, first: float, last: float) -> list[str]:
    """The doubt about ages that are past the data, or well before them."""
    outside = ages[(ages > last) | (ages < first - 0.1 * (last - first))]
    if not outside.size:
        return []
    return [
        f"age={outside[0]:g} lies outside the data, which run from {first:g} to {last:g} on the "
        "model's clock. Beyond that, the answer rests on the model's shape alone."
    ]


def _per_row(*arguments: Any) -> bool:
    return any(isinstance(each, str | pd.Series) for each in arguments)


def _as_days(values: Any) -> Any:
    """Durations as days, which is how a fit reads them."""
    if isinstance(values, str) or values is None:
        return values
    try:
        series = pd.Series(values)
    except (TypeError, ValueError):
        return values
    if series.dtype.kind != "m":
        return values
    return (series / np.timedelta64(1, "D")).to_numpy().reshape(np.shape(values))


def _cut(values: Array, run: slice, axis: int = 0) -> Array:
    """Part of an axis, unless the values are shared along it."""
    if values.shape[axis] == 1:
        return values
    return values[:, run] if axis else values[run]
