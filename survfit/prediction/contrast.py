"""The effect of one column: the same question asked with the column set to two values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survfit._columns import Columns
from survfit._validation import Array, ignore_float_errors, refuse_dask
from survfit.errors import InputError, check_choice, listing, show, suggestion, warn
from survfit.formula.parse import clock_label
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.effective_age import Trend
from survfit.models.mixins.estimator import Estimator
from survfit.prediction import measures
from survfit.prediction.arguments import Raised
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.prediction.query import FROM_ZERO, RowQuery, ask
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult, number_needed_to_treat
from survfit.uncertainty.intervals import Intervals, compute_intervals, stacked
from survfit.uncertainty.options import CI, DEFAULT
from survfit.uncertainty.quantity import Quantity, contrasted

_TITLES = {
    "life_expectancy": "remaining life expectancy",
    "median": "median remaining time",
    "mortality": "probability of death",
    "nnt": "Number needed to treat",
    "hazard_ratio": "hazard",
    "time_ratio": "median time",
    "effective_age": "Years added to the age",
}
_RATIOS = ("hazard_ratio", "time_ratio")

# Builds a contrast from the queries at the reference and at the other value.
ContrastBuilder = Callable[[RowQuery, RowQuery], Quantity]


class Effects(Estimator):
    """Effect sizes, in years or as ratios."""

    @ignore_float_errors
    def effect(
        self,
        variable: str,
        measure: str = "life_expectancy",
        values: Any = None,
        at: Any = None,
        age: Any = None,
        until: Any = None,
        contrast: str | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> EffectSizeResult:
        """What changes when one column is set to another value.

        Parameters
        ----------
        variable : str
            A column of the data, before any transform. Its interactions follow it.
        measure : str
            "life_expectancy", "median", "mortality" (the probability of death by `until`), "nnt",
            "hazard_ratio", "time_ratio" or "effective_age".
        values : (reference, other), optional
            By default each level is compared with the reference, a binary column goes from its
            lower value to its higher, and any other number goes up by one from each row's own.
        at : frame, optional
            Covariate profiles. By default, the average over the fitted cohort.
        age, until : float, list, Series or str, optional
            As in `life_expectancy`.
        contrast : {"difference", "ratio"}, optional
            By default a ratio for the two ratio measures, and otherwise a difference.
        ci, level
            The interval. A bootstrap of an average resamples the covariates too.
        """
        fitted = self._fit
        check_choice("measure", measure, _TITLES)
        contrast = (
            ("ratio" if measure in _RATIOS else "difference") if contrast is None else contrast
        )
        check_choice(
            "contrast",
            contrast,
            ("difference",) if measure in ("nnt", "effective_age") else ("difference", "ratio"),
        )
        if until is not None and measure not in ("life_expectancy", "mortality", "nnt"):
            raise InputError(f"measure={measure!r} has no use for `until`.")
        if until is None and measure in ("mortality", "nnt"):
            raise InputError(f"measure={measure!r} needs `until`: the time by which deaths count.")

        quantity, age, name, argument = _question(fitted, measure, contrast, age, until)
        build = _effective_age if measure == "effective_age" else contrast_of(quantity, contrast)
        comparison = Contrast(fitted, variable, values, at, age, name, argument, ci)
        intervals = comparison.compute_intervals(quantity, build, level)
        labels = comparison.labels.drop(columns="q", errors="ignore")
        if measure in _RATIOS and comparison.timeless(measure, contrast):
            labels = labels.drop(columns="at_age")
        title = _TITLES[measure]
        if title.islower():
            restricted = (
                "restricted mean time"
                if measure == "life_expectancy" and until is not None
                else title
            )
            title = f"{'Ratio of' if contrast == 'ratio' else 'Difference in'} {restricted}"
            title = (
                measure.replace("_", " ").capitalize()
                if measure in _RATIOS and contrast == "ratio"
                else title
            )
        description = comparison.describe(title, labels, contrast)
        warn(*description.warning_messages, *intervals.warning_messages)
        result = number_needed_to_treat if measure == "nnt" else EffectSizeResult
        return result(description, intervals)


def _question(
    fitted: Predictor, measure: str, contrast: str, age: Any, until: Any
) -> tuple[Measure, Any, str, Any]:
    """The quantity to contrast, its age, and the name and value of its other argument."""
    if measure == "median":
        return measures.QUANTILE, age, "q", 0.5
    if measure == "time_ratio":
        # Where covariates stretch time, the ratio of medians from 0 is the ratio of any quantiles.
        return (
            measures.MEAN_QUANTILE,
            FROM_ZERO if age is None and fitted.stretches_time else age,
            "q",
            0.5,
        )
    if measure in ("mortality", "nnt"):
        return measures.MORTALITY, age, "until", until
    if measure == "life_expectancy":
        return measures.LIFE_EXPECTANCY, age, "until", np.inf if until is None else until
    if measure == "hazard_ratio" and contrast == "ratio" and fitted.proportional:
        return measures.relative_hazard(fitted.summary.last_time), age, "until", np.inf
    if fitted.stepped:
        raise InputError(
            f"measure={measure!r} needs a hazard here, and this model's curves fall in steps. "
            "Use a parametric model, or a measure such as 'mortality'."
        )
    if age is None and measure == "hazard_ratio":
        raise InputError("In this model that contrast of hazards changes with time. Give `age`.")
    return measures.HAZARD_AT_AGE, age, "until", np.inf


def contrast_of(measure: Measure, contrast: str) -> ContrastBuilder:
    """The difference or the ratio of a measure."""
    return lambda first, second: contrasted(
        first.quantity(measure), second.quantity(measure), contrast == "ratio"
    )


def _effective_age(first: RowQuery, second: RowQuery) -> Quantity:
    def years(reference: Lifetime, other: Lifetime, age: Array) -> Array:
        trend = Trend(reference)
        shift = trend.years_to(age, other._log_hazard(age) - reference._log_hazard(age))
        return np.where(trend.rises_at(age), shift, np.nan)

    return first.paired_with(second, years)


class Contrast:
    """The queries behind an effect. Its rows run over the profiles, the values, then the ages."""

    def __init__(
        self,
        fitted: Predictor,
        variable: str,
        values: Any,
        at: Any,
        age: Any,
        name: str,
        argument: Any,
        ci: CI,
    ) -> None:
        self.fitted, self._age = fitted, age
        table = None if at is None else fitted.table(at)
        if table is None and not fitted.partitions:
            table = fitted.require_cohort("An average effect").table
        known = fitted.covariates()
        known = known or ([] if fitted.is_uniform or table is None else table.names)
        if not isinstance(variable, str) or variable not in known:
            hint = (
                suggestion(variable, known) or f" Its columns are {listing(known, 20) or 'none'}."
            )
            raise InputError(f"The model does not use a column {show(variable)}.{hint}")
        levels = _checked_values(values) or fitted.levels(variable)
        if levels is None:
            settings, self._names = _up_by_one(table, variable), ["own", "own + 1"]
        else:
            settings, self._names = levels, levels
        if len(settings) < 2:
            raise InputError(f"{variable!r} has a single level, so there is nothing to compare.")
        self.queries = [
            ask(fitted, at, age, name, argument, ci, change=(variable, each)) for each in settings
        ]

        first, count = self.queries[0], len(settings) - 1
        labels = first.labels(
            leave_out=None if levels is None else variable, taken=("variable", "reference", "value")
        )
        place = np.arange(count * len(labels)).reshape(
            count, len(labels) // max(1, first.crossings), -1
        )
        self._order = place.swapaxes(0, 1).ravel()
        compared, rows = np.divmod(self._order, max(1, len(labels)))
        self.labels = labels.iloc[rows]
        self.labels = self.labels.reset_index(drop=True) if first.pooled else self.labels.copy()
        self.labels.insert(0, "value", pd.Series(self._names[1:]).to_numpy()[compared])
        self.labels.insert(0, "reference", self._names[0])
        self.labels.insert(0, "variable", variable)
        self.notes, self.warning_messages = first.notes(), first.warning_messages()

    def in_order(self, by_value: list[Array]) -> Array:
        """The outputs for each of the compared values, in the order of the result's rows."""
        return np.concatenate(by_value)[self._order]

    def describe(self, title: str, labels: pd.DataFrame, contrast: str) -> Description:
        return Description(
            title,
            labels,
            self.notes,
            self.warning_messages,
            time_label=clock_label(self.fitted),
            null_value=float(contrast == "ratio"),
        )

    def timeless(self, measure: str, contrast: str) -> bool:
        """Whether a ratio is the same at every age, and none was asked for."""
        constant = self.fitted.proportional and self._age is None
        return contrast == "ratio" and (
            constant if measure == "hazard_ratio" else self._age is FROM_ZERO
        )

    def compute_intervals(
        self, measure: Measure, build: ContrastBuilder, level: float
    ) -> Intervals:
        first, *others = self.queries
        gaps = [query.unknown(measure) for query in self.queries]
        found = [
            compute_intervals(build(first, query), first.view.estimates, first.method, level)
            for query in others
        ]
        for each, gap in zip(found, gaps[1:], strict=True):
            each.blank(gap.rows | gaps[0].rows)
        result = stacked(found, self._order)
        self.warning_messages += list(
            dict.fromkeys(warning for gap in gaps for warning in gap.warning_messages)
        )
        usable = self.in_order([~first.missing()] * len(others))
        explained = any(gap.warning_messages for gap in gaps)
        if not explained and not np.isfinite(result.estimate[usable]).all():
            raise InputError(
                "The effect is undefined here: a ratio's parts are 0 or infinite or, for an "
                "effective age, the hazard does not rise as far as it must. Try another `age`."
            )
        return result


def _up_by_one(table: Columns | None, variable: str) -> list[Any]:
    """Each row's own value, and one more. Without a table, the partitions work them out."""
    steps = [Raised(0), Raised(1)]
    if table is None:
        return steps
    if variable in table and table[variable].labelled:
        raise InputError(f"Say which levels of {variable!r} to compare, as values=(a, b).")
    if variable not in table:
        raise InputError(
            f"{variable!r} goes up by one from each row's own value. Put it in "
            "`at`, or give values=(a, b)."
        )
    return [each.of(table, variable) for each in steps]


def _checked_values(values: Any) -> list[Any] | None:
    if values is None:
        return None
    refuse_dask("values", values)
    if (
        isinstance(values, str)
        or np.ndim(values) != 1
        or len(values) < 2
        or pd.isna(list(values)).any()
    ):
        raise InputError("values must be a pair, (reference, other), as in values=(60, 70).")
    return list(values)
