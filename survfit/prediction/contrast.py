"""The effect of one column: the same question asked with the column set to two values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from survfit._columns import Level
from survfit._validation import Array, refuse_dask
from survfit.errors import InputError, listing, show, suggestion
from survfit.prediction.arguments import Raised
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Paired, Query, Request
from survfit.results.description import Description
from survfit.uncertainty.intervals import Intervals, compute_intervals, stacked
from survfit.uncertainty.quantity import Quantity, contrasted

ContrastKind: TypeAlias = Literal["difference", "ratio"]
# Builds a contrast from the queries at the reference and at the other value.
ContrastBuilder: TypeAlias = Callable[[Query, Query], Quantity]
Values: TypeAlias = Sequence[Level] | Array | pd.Series


def contrast_of(measure: Measure, contrast: ContrastKind) -> ContrastBuilder:
    """The difference or the ratio of a measure."""
    return lambda first, second: contrasted(
        first.quantity(measure), second.quantity(measure), contrast == "ratio"
    )


def paired_by(function: Paired) -> ContrastBuilder:
    """A function of each row's two lifetimes."""
    return lambda first, second: first.paired_with(second, function)


def contrast_title(contrast: ContrastKind, phrase: str) -> str:
    return f"{'Ratio of' if contrast == 'ratio' else 'Difference in'} {phrase}"


class Contrast:
    """The queries behind an effect. Its rows run over the profiles, the values, then the ages."""

    def __init__(
        self, fitted: Predictor, request: Request, variable: str, values: Values | None
    ) -> None:
        self._time_label = fitted.time_label
        _check_is_used(fitted, request, variable)
        levels = _checked_values(values) or fitted.levels(variable)
        settings = [Raised(0), Raised(1)] if levels is None else levels
        names: Sequence[Level] = ["own", "own + 1"] if levels is None else levels
        if len(settings) < 2:
            raise InputError(f"{variable!r} has a single level, so there is nothing to compare.")
        self.queries = [
            fitted.query(replace(request, change=(variable, each))) for each in settings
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
        self.labels = self.labels.reset_index(drop=True) if first.marginal else self.labels.copy()
        self.labels.insert(0, "value", pd.Series(names[1:]).to_numpy()[compared])
        self.labels.insert(0, "reference", names[0])
        self.labels.insert(0, "variable", variable)
        self._notes, self._warning_messages = first.notes(), first.warning_messages()

    def in_order(self, by_value: list[Array]) -> Array:
        """The outputs for each of the compared values, in the order of the result's rows."""
        return np.concatenate(by_value)[self._order]

    def describe(self, title: str, labels: pd.DataFrame, contrast: ContrastKind) -> Description:
        return Description(
            title,
            labels,
            self._notes,
            time_label=self._time_label,
            null_value=float(contrast == "ratio"),
        )

    def compute_intervals(
        self, measure: Measure, build: ContrastBuilder, level: float
    ) -> Intervals:
        """The contrasts with their intervals, and every warning about them."""
        first, *others = self.queries
        unknown = [query.unknown(measure) for query in self.queries]
        parts = [
            compute_intervals(build(first, query), first.estimates, first.method, level)
            for query in others
        ]
        for part, own in zip(parts, unknown[1:], strict=True):
            part.blank(own.rows | unknown[0].rows)
        intervals = stacked(parts, self._order)
        reasons = list(dict.fromkeys(said for each in unknown for said in each.warning_messages))
        intervals.warning_messages[:0] = [*self._warning_messages, *reasons]
        usable = self.in_order([~first.missing()] * len(others))
        if not reasons and not np.isfinite(intervals.estimate[usable]).all():
            raise InputError(
                "The effect is undefined here: a ratio's parts are 0 or infinite or, for an "
                "effective age, the hazard does not rise as far as it must. Try another `age`."
            )
        return intervals


def _check_is_used(fitted: Predictor, request: Request, variable: str) -> None:
    if request.rows is None:
        fitted.check_can_average("An average effect")
        table = fitted.cohort.table if fitted.cohort else None
    else:
        table = fitted.table(request.rows)
    # Another library's model may not know its columns by name.
    known = fitted.covariates() or ([] if fitted.is_uniform or table is None else table.names)
    if not isinstance(variable, str) or variable not in known:
        hint = suggestion(variable, known) or f" Its columns are {listing(known, 20) or 'none'}."
        raise InputError(f"The model does not use a column {show(variable)}.{hint}")


def _checked_values(values: Values | None) -> list[Level] | None:
    if values is None:
        return None
    refuse_dask("values", values)
    if (
        isinstance(values, str)
        or np.ndim(np.asarray(values, object)) != 1
        or len(values) < 2
        or pd.isna(list(values)).any()
    ):
        raise InputError("values must be a pair, (reference, other), as in values=(60, 70).")
    return list(values)
