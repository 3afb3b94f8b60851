"""`plot_fit`: what a model predicts for its own cohort, beside what the cohort did."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import Array, as_number, ignore_float_errors
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, in_rows, listing, show, suggestion, warn
from survfit.formula.parse import clock_label
from survfit.lifetimes.base import Lifetime
from survfit.likelihood.risk_sets import RiskSets, ranked_times
from survfit.models.mixins.estimator import Estimator
from survfit.rendering import numbers
from survfit.rendering.plots import canvas, survival

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMOOTH_POINTS, _MAX_STEPS = 201, 2000


class FitFigure(Estimator):
    """The figure that shows whether a model fits."""

    @ignore_float_errors
    def plot_fit(self, by: Any = None, ax: Axes | None = None, *, age: float | None = None) -> Axes:
        """Draw the fitted survival over the Kaplan-Meier curve, with the numbers at risk.

        A group's fitted curve is the mean of its own rows' curves. Where rows enter late, it
        follows the mean hazard of those at risk at each time, as Kaplan-Meier's does. The band is
        the pointwise 95% interval of Kaplan-Meier's curve. It is left out past three groups, and
        with sampling weights or clusters. `KaplanMeier` draws its curves alone.

        Parameters
        ----------
        by : str or Series, optional
            A column of the formula, or any Series with the cohort's index, of up to 8 values.
        ax : Axes, optional
            Where to draw. The numbers at risk go below it, so give its figure a constrained layout.
        age : float, optional
            Start the curves among those alive at this time. By default each group starts at its
            earliest entry.

        Examples
        --------
        >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
        >>> model.plot_fit(by="drug").get_xlabel()
        'Time (months)'
        """
        fitted = self._fit
        cohort = fitted.require_cohort("plot_fit")
        refuse_intervals(cohort, "plot_fit", "For the fit alone, use survival(times=...).plot().")
        start = 0.0 if age is None else as_number("age", age, "finite and zero or more")
        alone = fitted.parameter_map.family.law == "kaplan-meier"
        title, names, codes = (
            _own_groups(fitted, cohort) if alone and by is None else _groups(by, cohort)
        )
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

        view = fitted.at_rows(cohort.table, np.empty(0), None)
        laws = view.lifetimes(view.estimates.params[None], slice(None), None)[0, 0]
        seen = cohort.spells.take(followed)
        ticks = survival.round_times(max(start, seen.entry.min()), seen.lower.max())
        weights = cohort.row_weights()
        counts = np.ones(len(cohort)) if fitted.sampling_weights else weights
        independent = not fitted.sampling_weights and cohort.clusters is None
        steps = np.unique(seen.upper[seen.upper < np.inf]) if fitted.stepped else None
        groups = []
        for name, rows in zip(names, members, strict=True):
            spells = cohort.spells.take(rows)
            spells = spells._replace(entry=np.maximum(spells.entry, start))
            observed = kaplan_meier(spells, weights[rows])
            _warn_of_an_early_end(name, observed)
            groups.append(
                survival.Group(
                    name,
                    observed if independent else observed[["x", "estimate"]],
                    None if alone else _expected(laws[rows], spells, weights[rows], steps),
                    _at_risk(spells, counts[rows], ticks),
                )
            )
        return survival.draw(groups, ticks, clock_label(fitted), title, fitted.stepped, ax)


def refuse_intervals(cohort: Cohort, figure: str, advice: str) -> None:
    interval_censored = cohort.died & (cohort.spells.upper > cohort.spells.lower)
    if interval_censored.any():
        raise InputError(
            f"{figure} needs exact or right-censored times, but a death lies in an interval in "
            f"{in_rows(cohort.table.index[interval_censored])}. {advice}"
        )


def _own_groups(fitted: Any, cohort: Cohort) -> tuple[str, list[str], Array]:
    design = fitted.design
    names = [", ".join(map(numbers.label, design.levels_at(cell))) for cell in design.cells]
    title = ", ".join(each.label for each in design.variables)
    return title, [name or "All" for name in names], design.matrix(cohort.table)[0]


def _groups(by: Any, cohort: Cohort) -> tuple[str, list[str], Array]:
    """The grouping's title, its groups' names, and each row's group."""
    if by is None:
        return "", ["All"], np.zeros(len(cohort), int)
    title, values = column_of("by", by, cohort)
    return title, *named_levels(values)


def column_of(argument: str, given: Any, cohort: Cohort) -> tuple[str, pd.Series]:
    """The name of a column or Series, and its values in the fitted rows."""
    if isinstance(given, pd.Series) and given.index.equals(cohort.index):
        return "Group" if given.name is None else str(given.name), given[cohort.kept]
    if not isinstance(given, str):
        raise InputError(
            f"{argument} must name a column, or be a Series with the fitted cohort's index."
        )
    if given not in cohort.table:
        raise InputError(
            f"The model keeps only the columns of its formula, and {show(given)} is not one."
            f"{suggestion(given, cohort.table.names)} For any other, pass the column itself, as "
            f"in {argument}=cohort[{given!r}]."
        )
    return given, cohort.table.take([given], None).to_frame()[given]


def named_levels(values: pd.Series) -> tuple[list[str], Array]:
    """The names of the distinct values, and each row's place among them. Gaps come last."""
    codes, levels = pd.factorize(values, sort=True)
    names = [numbers.label(level) for level in levels] + ["Missing"] * bool(np.any(codes < 0))
    return names, np.where(codes < 0, len(levels), codes)


def _followed_after(spells: Spells, start: float) -> Array:
    """The rows that are ever at risk. Those there from time 0 are at risk at 0 itself."""
    entry = np.maximum(spells.entry, start)
    entered, left = ranked_times(spells._replace(entry=entry))[1]
    return (left > entered) | (entry == 0)


def kaplan_meier(spells: Spells, weights: Array) -> pd.DataFrame:
    """The curve from the first entry to the last exit, with Greenwood's 95% log-log limits."""
    sets = RiskSets(spells)
    deaths, at_risk = sets.dying(weights), sets.at_risk(weights)
    left = np.where(deaths > at_risk * (1 - 1e-10), 0, at_risk - deaths)
    cumhaz = np.cumsum(np.log(at_risk / left))
    factor = np.exp(special.ndtri(0.975) * np.sqrt(np.cumsum(deaths / at_risk / left)) / cumhaz)
    levels = np.exp(-np.column_stack([cumhaz, cumhaz * factor, cumhaz / factor]))
    levels = np.vstack([np.ones(3), np.where(levels[:, :1] == 0, 0, levels)])
    frame = pd.DataFrame(np.vstack([levels, levels[-1]]), columns=["estimate", "lower", "upper"])
    return frame.assign(x=[spells.entry.min(), *sets.times, spells.lower.max()])


def _warn_of_an_early_end(name: str, curve: pd.DataFrame) -> None:
    ended = curve["x"][curve["estimate"] == 0]
    if len(ended) and ended.iloc[0] < ended.iloc[-1] * (1 - 1e-12):
        warn(
            f"Everyone at risk in {show(name)} died at {ended.iloc[0]:g}, so its Kaplan-Meier "
            "curve falls to 0 before others have entered. Start from a later `age`."
        )


def _is_at_risk(spells: Spells, time: float) -> Array:
    """On (entry, exit], and at the very start those who enter there."""
    entered = (spells.entry < time * (1 - 1e-13)) | (spells.entry == spells.entry.min())
    return entered & (spells.entry <= time) & (spells.lower >= time * (1 - 1e-13))


def _at_risk(spells: Spells, counts: Array, ticks: Array) -> Array:
    return np.array([counts[_is_at_risk(spells, tick)].sum() for tick in ticks])


def _expected(laws: Lifetime, spells: Spells, weights: Array, steps: Array | None) -> pd.DataFrame:
    """The curve that Kaplan-Meier's estimates if the model is right."""
    start, end = spells.entry.min(), spells.lower.max()
    times = np.linspace(start, end, _SMOOTH_POINTS)
    if steps is not None:
        inner = steps[(steps > start) & (steps < end)]
        times = np.concatenate([[start], inner[:: 1 + inner.size // _MAX_STEPS], [end]])
    if np.all(spells.entry == start):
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
