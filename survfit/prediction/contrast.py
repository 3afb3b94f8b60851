"""The effect of one column: the same question asked with the column set to two values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from survfit._columns import Level
from survfit._validation import Array, as_native
from survfit.errors import InputError, listing, show, suggestion
from survfit.prediction.arguments import Raised
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Paired, Query, Request
from survfit.results.description import Description
from survfit.uncertainty.intervals import compute_intervals
from survfit.uncertainty.quantity import Quantity, contrasted
from survfit.uncertainty.record import Intervals, stacked

ContrastKind: TypeAlias = Literal["difference", "ratio"]
# Builds a contrast from the queries at the reference and at the other value.
ContrastBuilder: TypeAlias = Callable[[Query, Query], Quantity]
Values: TypeAlias = Sequence[Level] | Array | pd.Series

_ONE_SIDE_CERTAIN = (
    "In one group nobody has died by then, or everybody has. The interval takes that as certain, "
    "so it is too narrow: by far, if that group is small."
)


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
        self._time_label, self._stepped = fitted.time_label, fitted.stepped
        _check_is_used(fitted, request, variable)
        levels = _checked_values(values) or fitted.levels(variable)
        settings = [Raised(0), Raised(1)] if levels is None else levels
        names: Sequence[Level] = ["own", "own + 1"] if levels is None else levels
        if len(settings) < 2:
            raise InputError(f"{variable!r} has a single level, so there is nothing to compare.")
        self.queries = [_query_at(fitted, request, variable, each) for each in settings]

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
        self.notes = [*first.notes(), *fitted.notes_on_changing(variable)]
        self._warning_messages = first.warning_messages()

    def in_order(self, by_value: list[Array]) -> Array:
        """The outputs for each of the compared values, in the order of the result's rows."""
        return np.concatenate(by_value)[self._order]

    def describe(self, title: str, labels: pd.DataFrame, contrast: ContrastKind) -> Description:
        return Description(
            title,
            labels,
            self.notes,
            time_label=self._time_label,
            null_value=float(contrast == "ratio"),
        )

    def compute_intervals(
        self, measure: Measure, build: ContrastBuilder, level: float
    ) -> Intervals:
        """The contrasts with their intervals, and every warning about them."""
        first, *others = self.queries
        values = [query.values(measure) if measure.if_infinite else None for query in self.queries]
        unknown = [q.unknown(measure, each) for q, each in zip(self.queries, values, strict=True)]
        parts, reference = [], first.known(measure, unknown[0])
        for query, own in zip(others, unknown[1:], strict=True):
            known = reference.contrasted(query.known(measure, own))
            part = compute_intervals(
                build(first, query), first.estimates, first.method, level, known
            )
            part.blank(own.rows | unknown[0].rows)
            part.drop_limits(own.without_limits | unknown[0].without_limits)
            if np.any((own.unvaried | unknown[0].unvaried) & (part.lower < part.upper)):
                part.warning_messages.append(_ONE_SIDE_CERTAIN)
            parts.append(part)
        intervals = stacked(parts, self._order)
        reasons = list(dict.fromkeys(said for each in unknown for said in each.warning_messages))
        intervals.warning_messages[:0] = [*self._warning_messages, *reasons]
        usable = self.in_order([~first.missing()] * len(others))
        if not reasons and not np.isfinite(intervals.estimate[usable]).all():
            raise InputError(
                "The effect is undefined here: a ratio's parts are 0 or infinite, as when nobody "
                "in the reference group has died. Ask for the difference instead."
                if self._stepped
                else "The effect is undefined here: a ratio's parts are 0 or infinite or, for an "
                "effective age, the hazard does not rise as far as it must. Try another `age`."
            )
        for query, means in zip(self.queries, values, strict=True):
            if measure.is_mean and means is not None and not self._stepped:
                late = query.extrapolation_warnings(means, query.observed(measure))
                intervals.warning_messages += set(late) - {*intervals.warning_messages}
        return intervals


def _query_at(fitted: Predictor, request: Request, variable: str, value: Level | Raised) -> Query:
    try:
        return fitted.query(replace(request, change=(variable, value)))
    except InputError as error:
        if value != Raised(1):
            raise
        raise InputError(
            f"By default {variable!r} goes up by one from each row's own value, and then {error} "
            "Say which values to compare, as in values=(60, 70)."
        ) from None


def _check_is_used(fitted: Predictor, request: Request, variable: str) -> None:
    if request.rows is None:
        fitted.check_can_average("An average effect")
        table = fitted.cohort.table if fitted.cohort else None
    else:
        table = fitted.table(request.rows)
        if not len(table):
            raise InputError(
                "`at` has no rows. Give some, or leave it out for the cohort's average."
            )
    # Another library's model may not know its columns by name.
    known = fitted.covariates() or ([] if fitted.is_uniform or table is None else table.names)
    if not isinstance(variable, str) or variable not in known:
        hint = suggestion(variable, known) or f" Its columns are {listing(known, 20) or 'none'}."
        raise InputError(f"The model does not use a column {show(variable)}.{hint}")


def _checked_values(values: Values | None) -> list[Level] | None:
    if values is None:
        return None
    values = as_native("values", values)
    listed = list(values) if is_list_like(values) and not isinstance(values, set | dict) else []
    if len(listed) == 2 and is_list_like(listed[1]):  # A reference, and several others.
        listed = [listed[0], *listed[1]]
    if len(listed) < 2 or any(is_list_like(each) or pd.isna(each) for each in listed):
        raise InputError(
            "values must be a pair, (reference, other), as in values=(60, 70). More values are "
            "each compared with the first."
        )
    return listed
