"""A request for predictions: rows or the whole cohort, crossed with ages and one more argument."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from survfit._columns import Columns
from survfit._validation import Array
from survfit.errors import InputError
from survfit.lifetimes import base
from survfit.lifetimes.base import Lifetime, horizon_between
from survfit.lifetimes.mixture import average
from survfit.prediction import measures, quadrature
from survfit.prediction.arguments import LABELS, Axis, ages_outside, is_per_row
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.results.description import safe_label
from survfit.uncertainty.intervals import Intervals, compute_intervals
from survfit.uncertainty.options import resolve
from survfit.uncertainty.quantity import LINEAR, Quantity, Scale

# An age of 0 that the user did not ask for, and is not warned about.
FROM_ZERO = np.zeros(())

# From parameters, a slice of the rows and a resample's weights, and the age and the argument.
_Evaluator = Callable[[tuple[Array, slice, Array | None], Array, Array], Array]


class Unknown(NamedTuple):
    """The outputs that the data cannot give, and what the user should know about the rest."""

    rows: Array
    warning_messages: list[str]


def ask(
    fitted: Predictor,
    X: Any,
    age: Any,
    name: str,
    argument: Any,
    ci: Any = None,
    change: tuple[str, Any] | None = None,
) -> RowQuery:
    """A query. An average over a cohort that lies in partitions is computed there."""
    if X is None and fitted.partitions and (not fitted.is_uniform or is_per_row(age, argument)):
        from survfit.partitioned.query import PartitionedQuery

        return PartitionedQuery(fitted, age, name, argument, ci, change)
    return RowQuery(fitted, X, age, name, argument, ci, change)


def averaged_over(rows: int) -> str:
    return f"Averaged over the {rows:,} rows of the fitted cohort."


class RowQuery:
    """Outputs run over the rows, then the argument's values, then the ages.

    `change` sets one column to a value, after the ages have been read.
    """

    def __init__(
        self,
        fitted: Predictor,
        X: Any,
        age: Any,
        name: str,
        argument: Any,
        ci: Any = None,
        change: tuple[str, Any] | None = None,
    ) -> None:
        self.fitted, self.method = fitted, resolve(fitted.interval(ci))
        # With no covariates every row is alike, so there is nothing to average.
        alike = X is None and fitted.is_uniform and not is_per_row(age, argument)
        self.pooled = X is None and not alike
        self._cohort = fitted.require_cohort("An average over the cohort") if self.pooled else None
        if self._cohort is not None:
            self.table = self._cohort.table
        else:
            self.table = Columns.of([], pd.RangeIndex(1)) if alike else fitted.table(X)

        self._age_given = age is not None and age is not FROM_ZERO
        self._age = Axis.read(
            "age", fitted.summary.first_age if age is None else age, self.table, self._cohort
        )
        self._other = Axis.read(name, argument, self.table, self._cohort)
        self.crossings = self._other.count * self._age.count
        others, ages = np.divmod(np.arange(self.crossings), max(1, self._age.count))
        self.age: Array
        self.argument: Array
        self.age, self.argument = self._age.spread(ages), self._other.spread(others)
        if name == "until":
            horizon_between(self.age, self.argument)

        self._merge: sparse.csr_array | None = None
        if self._cohort is not None and not (self._age.own or self._other.own):
            self.table, change = self._merge_alike(change)
        if change is not None:
            self.table = self.table.assign(*change)
        times = [self.age, self.argument if name in ("until", "times") else np.array(np.inf)]
        named = np.unique(np.concatenate([each.ravel() for each in times]))
        self.view = fitted.at_rows(self.table, named[~np.isnan(named)], self.method)

    def _merge_alike(
        self, change: tuple[str, Any] | None
    ) -> tuple[Columns, tuple[str, Any] | None]:
        """Patients with the same covariates need one lifetime between them."""
        covariates = self.fitted.covariates(self.table)
        found = self.table.distinct(covariates)
        if found is None:
            return self.table, change
        first, self._profile = found
        rows = len(self.table)
        self._merge = sparse.csr_array((np.ones(rows), (np.arange(rows), self._profile)))
        if change is not None and np.ndim(change[1]):
            change = (change[0], change[1][first])
        return self.table.rows(first), change

    @property
    def shape(self) -> tuple[int, ...]:
        return (1 if self.pooled else len(self.table), *self._other.shape, *self._age.shape)

    def sizes(self, weights: Array | None = None) -> Array:
        """The weight behind each row of the table, in the cohort or in its resamples."""
        if weights is None:
            weights = (
                np.ones(len(self.table)) if self._cohort is None else self._cohort.row_weights()
            )[None]
        return weights if self._merge is None else weights @ self._merge

    @cached_property
    def lifetimes(self) -> Lifetime:
        """Every row's lifetime, at the fitted parameters."""
        return self.view.lifetimes(self.view.estimates.params[None], slice(None), None)

    def _build(
        self, each: _Evaluator, pooled: Callable[..., Array], other: Array, scale: Scale
    ) -> Quantity:
        age, view = self.age, self.view

        def for_rows(params: Array, rows: slice, weights: Array | None) -> Array:
            values = each((params, rows, weights), _cut(age, rows, 1), _cut(other, rows, 1))
            shape = (len(params), self.crossings, rows.stop - rows.start)
            return np.broadcast_to(values, shape).swapaxes(1, 2).reshape(len(params), -1)

        def for_cohort(params: Array, crossings: slice, weights: Array | None) -> Array:
            sizes = self.sizes(weights)
            shares = (sizes / sizes.sum(axis=1, keepdims=True))[:, None]
            return pooled(
                (params, slice(None), weights), _cut(age, crossings), _cut(other, crossings), shares
            )

        def by_row(params: Array, crossings: slice) -> Array:
            values = each(
                (params[None], slice(None), None), _cut(age, crossings), _cut(other, crossings)
            )
            values = np.broadcast_to(
                values, (1, crossings.stop - crossings.start, len(self.table))
            )[0].T
            return values if self._merge is None else values[self._profile]

        shared: dict[str, Any] = {
            "reweighted": view.reweighted or self.pooled,
            "overhead": view.cost,
            "serial": view.serial,
        }
        if self.pooled:
            return Quantity(for_cohort, self.crossings, 1, scale, len(self.table), by_row, **shared)
        return Quantity(for_rows, len(self.table), self.crossings, scale, view.row_cost, **shared)

    def quantity(self, measure: Measure, argument: Array | None = None) -> Quantity:
        """The measure as a function of the parameters. `argument` replaces the query's own."""
        lifetimes, other = self.view.lifetimes, self.argument if argument is None else argument
        quantity = self._build(
            lambda at, age, value: measure.each(lifetimes(*at), age, value),
            lambda at, age, value, shares: measure.pooled(lifetimes(*at), age, value, shares),
            other,
            measure.scale,
        )
        quantity = replace(quantity, unbounded=self._is_unbounded(measure, other))
        if measure.smoothed and self.fitted.stepped:
            smooth = measure.smoothed(1 / np.sqrt(self.fitted.events_per_curve))
            return replace(quantity, smooth=self.quantity(smooth, argument).function)
        if not self._suits_quadrature(measure, other):
            return quantity

        def pooling(lifetime: Lifetime, crossings: slice, shares: Array) -> Array:
            return measure.pooled(
                lifetime, _cut(self.age, crossings), _cut(other, crossings), shares
            )

        quick = cache(lambda: quadrature.by_quadrature(quantity, self.view, self.sizes, pooling))
        return replace(quantity, quick=quick)

    def _suits_quadrature(self, measure: Measure, argument: Array) -> bool:
        """Whether it is an average of one score that costs a root or an integral for each row."""
        shared = self.age.shape[-1] == argument.shape[-1] == 1
        if not (self.pooled and self.view.linear_predictor and shared):
            return False
        if len(self.table) < quadrature.MIN_ROWS:
            return False
        closed = isinstance(self.lifetimes, quadrature.QUICK_LAWS) and np.all(argument == np.inf)
        integral = measure is measures.LIFE_EXPECTANCY and not closed
        return integral or isinstance(measure.pooled, measures.OfMixture)

    def paired_with(
        self, other: RowQuery, function: Callable[[Lifetime, Lifetime, Array], Array]
    ) -> Quantity:
        """A function of each row's lifetimes under two queries, which the cohort averages."""

        def each(at: tuple[Array, slice, Array | None], age: Array, _: Array) -> Array:
            return function(self.view.lifetimes(*at), other.view.lifetimes(*at), age)

        return self._build(
            each,
            lambda at, age, value, shares: average(each(at, age, value), shares),
            self.argument,
            LINEAR,
        )

    def values(self, measure: Measure, argument: Array | None = None) -> Array:
        """The measure at the fitted parameters, flat."""
        computed = self.quantity(measure, argument).evaluate(self.view.estimates.params[None])
        return measure.scale.report(computed[0])

    def values_until(self, measure: Measure, time: float) -> Array:
        """Those values, with `until` brought forward to a time."""
        return self.values(measure, np.minimum(self.argument, time))

    def _is_unbounded(self, measure: Measure, argument: Array) -> bool:
        """Whether it is a mean that neither `until` nor the end of a step curve holds down."""
        is_whole = measure is measures.LIFE_EXPECTANCY and np.all(argument == np.inf)
        return bool(is_whole) and not self.fitted.stepped

    def horizon(self) -> Array:
        """The time from the age to `until`, for each output."""
        return self.flat(self.argument - self.age)

    def flat(self, values: Array) -> Array:
        """A matrix of crossings by rows in the order of the outputs. The cohort takes the mean."""
        values = np.broadcast_to(values, (self.crossings, len(self.table)))
        return np.average(values, 1, self.sizes()[0]) if self.pooled else values.T.reshape(-1)

    def unknown(self, measure: Measure, values: Array | None = None) -> Unknown:
        """What lies past the end of a step curve, or is infinite. A mean that does is an error."""
        none = np.zeros(int(np.prod(self.shape)), bool)
        if measure.reach is None:
            return Unknown(none, [])
        if not self.fitted.stepped:
            values = self.values(measure) if values is None else values
            return Unknown(
                none,
                [measure.if_infinite] if measure.if_infinite and np.isinf(values).any() else [],
            )
        if measure in (measures.HAZARD, measures.HAZARD_AT_AGE):
            raise InputError(base.NO_HAZARD)
        known = self.values(measures.KNOWN_UNTIL)
        if measure is measures.LIFE_EXPECTANCY:
            base.check_known(self._most(self.argument), known)
        beyond = self._most(measure.reach(self)) > known
        if not beyond.any():
            return Unknown(beyond, [])
        return Unknown(beyond, [base.past_the_curve(known[beyond].min())])

    def compute_intervals(self, measure: Measure, level: float) -> Intervals:
        """The measure with its interval, and every doubt about it."""
        early = self.unknown(measure) if self.fitted.stepped else None
        intervals = compute_intervals(
            self.quantity(measure), self.view.estimates, self.method, level
        )
        if measure is measures.QUANTILE and self.fitted.stepped and self.method == "delta":
            self._read_limits_off_the_curve(intervals)
        unknown = early or self.unknown(measure, intervals.estimate)
        intervals.blank(unknown.rows)
        intervals.warning_messages = [
            *self.warning_messages(),
            *unknown.warning_messages,
            *intervals.warning_messages,
        ]
        return intervals

    def _read_limits_off_the_curve(self, intervals: Intervals) -> None:
        """Woodruff's limits of a quantile: those of the share who have died, mapped to times."""

        def by_crossing(values: Array) -> Array:
            return values[:, None] if self.pooled else values.reshape(-1, self.crossings).T

        reached = self.quantity(
            measures.CUMULATIVE_HAZARD, self.age + by_crossing(intervals.estimate)
        )
        cumhaz = compute_intervals(reached, self.view.estimates, "delta", intervals.level)
        factor = by_crossing(np.where(cumhaz.se > 0, cumhaz.upper / cumhaz.estimate, np.nan))
        lower, upper = (
            self.values(measures.QUANTILE, 1 - (1 - self.argument) ** each)
            for each in (1 / factor, factor)
        )
        beyond = self._most(self.age) + upper > self.values(measures.KNOWN_UNTIL)
        intervals.lower, intervals.upper = lower, np.where(beyond, np.inf, upper)

    def missing(self) -> Array:
        """The outputs whose row lacks a covariate or its age."""
        return np.isnan(
            self.values(measures.CUMULATIVE_HAZARD, np.full((1, 1), self.fitted.summary.last_time))
        )

    def latest_death(self, shares: Array, measure: Measure = measures.QUANTILE) -> Array:
        """The time on the model's clock by which these shares have died, for each output."""
        return self._most(self.age) + self.values(measure, shares)

    def _most(self, values: Array) -> Array:
        """A value for each output. For the cohort, the largest of its rows'."""
        if values.ndim == 1:
            return values
        values = np.broadcast_to(values, (self.crossings, len(self.table)))
        return values.max(axis=1) if self.pooled else values.T.reshape(-1)

    def labels(self, leave_out: str | None = None, taken: Sequence[str] = ()) -> pd.DataFrame:
        """The covariates, age and argument behind each output."""
        unlimited = self._other.name == "until" and np.all(self.argument == np.inf)
        axes = [(self._age, self.age), *([] if unlimited else [(self._other, self.argument)])]
        given: dict[str, Any] = {
            LABELS[axis.name]: "own" if self.pooled and axis.own else self._most(values)
            for axis, values in axes
        }
        if self.pooled:
            return pd.DataFrame(given, pd.RangeIndex(self.crossings))
        rows = np.repeat(np.arange(len(self.table)), self.crossings)
        covariates = {
            safe_label(name, [*LABELS.values(), "extrapolated", *taken]): pd.Series(
                self.table.raw(name)
            ).array.take(rows)
            for name in self.fitted.covariates(self.table)
            if name != leave_out
        }
        index = self.table.index[rows] if self.table.names else pd.RangeIndex(rows.size)
        return pd.DataFrame(covariates | given, index)

    def notes(self) -> list[str]:
        averaged = [] if self._cohort is None else [averaged_over(len(self._cohort))]
        return [*averaged, *self.view.notes]

    def warning_messages(self) -> list[str]:
        """Ages and times that suggest the model's clock was misread."""
        summary, ages = self.fitted.summary, self.age[~np.isnan(self.age)]
        if self._other.name == "times" and self.argument.size and np.all(self.argument < self.age):
            return [
                f"Every time comes before age {ages.min():g}, at which everyone is taken to be "
                "alive. `times` are on the model's own clock, like `age`, not counted from it."
            ]
        if not (self._age_given and ages.size):
            return []
        by_age = any(name.casefold() == "age" for name in self.fitted.covariates(self.table))
        if not summary.delayed and (ages.max() > summary.last_time or (by_age and ages.max() > 0)):
            return [
                f"age={ages.max():g} means the time already survived on the model's clock, here "
                "the time since entry, and not a person's age. Follow-up ends at "
                f"{summary.last_time:g}. "
                "To make age the clock, fit Surv(age, age + follow_up, event), with the "
                "follow-up in years."
            ]
        return ages_outside(ages, summary.first_age, summary.last_time)


def _cut(values: Array, run: slice, axis: int = 0) -> Array:
    """Part of an axis, unless the values are shared along it."""
    if values.shape[axis] == 1:
        return values
    return values[:, run] if axis else values[run]
