"""`plot_fit`: what a model predicts for its own cohort, beside what the cohort did."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from survfit._ties import later
from survfit._validation import Array, as_number
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.spells import Spells
from survfit.diagnostics.bands import band_margins
from survfit.errors import InputError, listing, show, warn
from survfit.fitting.base import CohortFit
from survfit.formula.design import Design
from survfit.formula.groups import Groups
from survfit.lifetimes.base import Lifetime
from survfit.likelihood.risk_sets import RiskSets, ranked_times
from survfit.rendering import numbers
from survfit.rendering.plots import canvas, survival
from survfit.uncertainty.quantity import STAYING
from survfit.uncertainty.record import Intervals
from survfit.uncertainty.rubin import Rubin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMOOTH_POINTS, _MAX_STEPS = 201, 2000


class _Curves(NamedTuple):
    """What one completed set gives the figure."""

    title: str
    ticks: Array
    groups: list[survival.Group]
    warning_messages: list[str]


def plot_fit(
    fitted: CohortFit, by: str | pd.Series | None, age: float | None, ax: Axes | None
) -> Axes:
    """Each group's fitted curve over its Kaplan-Meier curve, with the numbers at risk."""
    sets = [_curves(each, by, age) for each in fitted.sets]
    (title, ticks, groups, _), rubin = sets[0], fitted.rubin
    if len({tuple(group.name for group in each.groups) for each in sets}) > 1:
        raise InputError(f"The completed sets differ in their values of {title}. Merge rare ones.")
    warn(*rubin.remarks(each.warning_messages for each in sets))
    if len(sets) > 1:
        freedom, by_group = (
            fitted.sets[0].estimates.freedom,
            zip(*(x.groups for x in sets), strict=True),
        )
        groups = [_pooled(each, rubin, freedom, fitted.stepped) for each in by_group]
    return survival.draw(groups, ticks, fitted.time_label, title, fitted.stepped, ax)


def _pooled(
    sets: Sequence[survival.Group], rubin: Rubin, freedom: float, stepped: bool
) -> survival.Group:
    """One group, whose members differ between the completed sets if it was imputed."""

    def pooled(curves: list[pd.DataFrame], steps: bool) -> pd.DataFrame:
        end = min(each["x"].iloc[-1] for each in curves)
        x = np.unique(np.concatenate([each["x"] for each in curves]))
        found = [_read_at(each, x[x <= end], steps, freedom) for each in curves]
        one = rubin.pool(found, STAYING)
        limits = {"lower": one.lower, "upper": one.upper} if one.method else {}
        return pd.DataFrame({"x": x[x <= end], "estimate": one.estimate, **limits})

    expected = [each.fitted for each in sets if each.fitted is not None]
    return survival.Group(
        sets[0].name,
        pooled([each.observed for each in sets], True),
        pooled(expected, stepped) if expected else None,
        np.round(rubin.mean(np.array([each.at_risk for each in sets]))),
    )


def _read_at(curve: pd.DataFrame, x: Array, steps: bool, freedom: float) -> Intervals:
    at = np.maximum(np.searchsorted(curve["x"], x, "right") - 1, 0)
    estimate, lower, upper = curve.reindex(columns=["estimate", "lower", "upper"]).to_numpy()[at].T
    estimate = estimate if steps else np.interp(x, curve["x"], curve["estimate"])
    method = "log(-log)" if "lower" in curve else None
    return Intervals(estimate, np.nan * x, lower, upper, 0.95, method, freedom=freedom)


def _curves(fitted: CohortFit, by: str | pd.Series | None, age: float | None) -> _Curves:
    cohort = fitted.require_cohort("plot_fit")
    if fitted.states and fitted.states.living > 1:
        raise InputError(
            "plot_fit is not offered for MultiState, whose people enter in different states. Check "
            "each move, as in model.estimators_['healthy', 'ill'].plot_fit()."
        )
    cohort.refuse_intervals("plot_fit", "For the fit alone, use survival(times=...).plot().")
    start = 0.0 if age is None else as_number("age", age, "finite and zero or more")
    alone = isinstance(fitted.design, Groups)  # Such a fit is the Kaplan-Meier curve itself.
    title, names, codes = _groups(by, fitted.design, cohort)
    if len(names) > canvas.MAX_SERIES:
        raise InputError(
            f"{title or 'by'} makes {len(names):,} groups, but a figure can show "
            f"{canvas.MAX_SERIES}. Give `by` fewer, as in by=pd.qcut(cohort['x'], 4)."
        )
    followed = _followed_after(cohort.spells, start)
    members = [np.flatnonzero(followed & (codes == code)) for code in range(len(names))]
    empty = [name for name, rows in zip(names, members, strict=True) if not rows.size]
    if empty:
        raise InputError(
            f"Nobody in {listing(empty)} is followed past {start:g}. "
            "`age` is on the model's own clock: give an earlier one."
        )

    laws = fitted.at_rows(cohort.table, np.empty(0), None).fitted_lifetimes()[0, 0]
    seen = cohort.spells.take(followed)
    ticks = survival.round_times(max(start, seen.entry.min()), seen.lower.max())
    weights = cohort.row_weights()
    counts = weights if fitted.spec.frequency else np.ones(len(cohort))
    steps = RiskSets(seen).times if fitted.stepped else None
    groups, messages = [], []
    for name, rows in zip(names, members, strict=True):
        spells = cohort.spells.take(rows)
        spells = spells._replace(entry=np.maximum(spells.entry, start))
        observed = _kaplan_meier(fitted, rows, spells)
        messages += _early_end(name, observed)
        groups.append(
            survival.Group(
                name,
                observed,
                None if alone else _expected(laws[rows], spells, weights[rows], steps),
                _at_risk(spells, counts[rows], ticks),
            )
        )
    return _Curves(title, ticks, groups, messages)


def _groups(
    by: str | pd.Series | None, design: Design, cohort: Cohort
) -> tuple[str, list[str], Array]:
    """The grouping's title, its groups' names, and each row's group."""
    if by is not None:
        title, values = cohort.column_of("by", by)
        return title, *named_levels(values)
    if not isinstance(design, Groups):
        return "", ["All"], np.zeros(len(cohort), int)
    names = [", ".join(map(numbers.label, design.levels_at(cell))) for cell in design.cells]
    title = ", ".join(each.label for each in design.variables)
    return title, [name or "All" for name in names], design.matrix(cohort.table)[0]


def named_levels(values: pd.Series) -> tuple[list[str], Array]:
    """The names of the distinct values, and each row's place among them. A missing one is last."""
    codes, levels = pd.factorize(values, sort=True)
    names = [numbers.label(level) for level in levels]
    if np.any(codes < 0):
        names.append("Missing")
    return names, np.where(codes < 0, len(levels), codes)


def _followed_after(spells: Spells, start: float) -> Array:
    """The rows that are ever at risk. Those there from time 0 are at risk at 0 itself."""
    entry = np.maximum(spells.entry, start)
    entered, left = ranked_times(spells._replace(entry=entry))[1]
    return (left > entered) | (entry == 0)


def _kaplan_meier(fitted: CohortFit, rows: Array, spells: Spells) -> pd.DataFrame:
    """Of some fitted rows, from the first entry to the last exit, with any log(-log) limits."""
    sets, weights = RiskSets(spells), fitted.require_cohort("plot_fit").row_weights()[rows]
    deaths, at_risk = sets.dying(weights), sets.at_risk(weights)
    left = np.where(deaths > at_risk * (1 - 1e-10), 0, at_risk - deaths)
    cumhaz, margins = np.cumsum(np.log(at_risk / left)), band_margins(fitted, rows, sets, 1 / left)
    factors = [np.ones(cumhaz.size)]
    factors += [] if margins is None else [np.exp(margins / cumhaz), np.exp(-margins / cumhaz)]
    levels = np.exp(-cumhaz * factors).T
    levels = np.vstack([np.ones(len(factors)), np.where(levels[:, :1] == 0, 0, levels)])
    columns = ["estimate", "lower", "upper"][: len(factors)]
    frame = pd.DataFrame(np.vstack([levels, levels[-1]]), columns=columns)
    return frame.assign(x=[spells.entry.min(), *sets.times, spells.lower.max()])


def _early_end(name: str, curve: pd.DataFrame) -> list[str]:
    ended = curve["x"][curve["estimate"] == 0]
    if not (len(ended) and later(ended.iloc[-1], ended.iloc[0])):
        return []
    return [
        f"Everyone at risk in {show(name)} died at {ended.iloc[0]:g}, so its Kaplan-Meier "
        "curve falls to 0 before others have entered. Start from a later `age`."
    ]


def _is_at_risk(spells: Spells, time: float) -> Array:
    """On (entry, exit], and at the very start those who enter there."""
    entry, start = spells.entry, spells.entry.min()
    entered = later(time, entry) if later(time, start) else ~later(entry, time)
    return entered & ~later(time, spells.lower)


def _at_risk(spells: Spells, counts: Array, ticks: Array) -> Array:
    return np.array([counts[_is_at_risk(spells, tick)].sum() for tick in ticks])


def _expected(laws: Lifetime, spells: Spells, weights: Array, steps: Array | None) -> pd.DataFrame:
    """The curve that Kaplan-Meier's estimates if the model is right."""
    start, end = spells.entry.min(), spells.lower.max()
    times = np.linspace(start, end, _SMOOTH_POINTS)
    if steps is not None:
        inner = steps[(steps > start) & (steps < end)]
        times = np.concatenate([[start], inner[:: 1 + inner.size // _MAX_STEPS], [end]])
    if not later(spells.entry.max(), start):
        alive = (np.exp(-laws._cumhaz(times[0], time - start)) for time in times)
        curve = np.array([np.average(each, weights=weights) for each in alive])
        return pd.DataFrame({"x": times, "estimate": curve})

    # Late entrants change the mix of covariates, so a fixed mix would stray from a perfect fit.
    rises = np.zeros(times.size)
    for place in range(1, times.size):
        before, time = times[place - 1 : place + 1]
        overlap = np.minimum(spells.lower, time) - np.maximum(spells.entry, before)
        shares = weights * (overlap if steps is None else _is_at_risk(spells, time))
        rows = np.flatnonzero(shares > 0)
        if rows.size:
            cumhaz = laws[rows]._cumhaz(before, time - before)
            rises[place] = np.average(cumhaz, weights=shares[rows])
    return pd.DataFrame({"x": times, "estimate": np.exp(-np.cumsum(rises))})
