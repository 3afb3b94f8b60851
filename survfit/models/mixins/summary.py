"""The printed summary of a fitted model."""

from __future__ import annotations

import pandas as pd

from survfit.fitting.base import CohortFit
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.uncertainty.intervals import Intervals


def overview(fitted: CohortFit, statistics: dict[str, float]) -> Table:
    """The model in a line, and the cohort in a few numbers."""
    family, summary = fitted.parameter_map.family, fitted.summary
    sizes = {
        "Observations": summary.nobs,
        "Events": summary.events,
        "Time at risk": summary.time_at_risk,
    }
    if summary.clusters:
        sizes["Clusters"] = summary.clusters
    cells = {name: numbers.count(size) for name, size in sizes.items()}
    cells |= {name: f"{value:.2f}" for name, value in statistics.items()}
    caption = f"{family.title}: {family.equation}"
    if fitted.settings["formula"] is not None:
        caption += "\n" + " ".join(fitted.settings["formula"].split())
    return Table(list(cells), [list(cells.values())], 0, caption)


def summarise(
    fitted: CohortFit, frame: pd.DataFrame, intervals: Intervals, criteria: dict[str, float]
) -> Summary:
    """The cohort's facts, then the coefficients of `summary_frame`."""
    family = fitted.parameter_map.family
    level = numbers.percent(intervals.level)
    ratio = (
        "Time ratio"
        if family.accelerated
        else "Excess hazard ratio"
        if fitted.expected_rates
        else "Hazard ratio"
    )
    with_ratio = set(fitted.ratios)
    rows = [
        [
            str(name),
            *(numbers.number(value, 4) for value in (coef, se, lower, upper)),
            numbers.p_value(p),
            numbers.with_interval(*ratios) if name in with_ratio else "",
        ]
        for name, coef, se, _, p, lower, upper, *ratios in frame.itertuples(name=None)
    ]
    header = ["", "coef", "se", "lower", "upper", "p", f"{ratio} ({level} CI)"]
    statistics = {"Log-likelihood": fitted.llf, **criteria}
    return Summary(
        [overview(fitted, statistics), Table(header, rows, notes=closing_notes(fitted, intervals))]
    )


def closing_notes(fitted: CohortFit, intervals: Intervals) -> list[str]:
    """How the numbers were made, and the doubts about them."""
    settings, notes = fitted.settings, []
    if intervals.method:
        notes.append(f"{numbers.percent(intervals.level)} intervals: {intervals.method}.")
    if settings["cluster"] is not None:
        notes.append(f"Errors are robust to clustering by {settings['cluster']}.")
    if fitted.sampling_weights:
        notes.append("Sampling weights: the errors are robust, and the counts are unweighted.")
    elif fitted.summary.nobs != fitted.summary.rows:
        notes.append(f"Frequency weights, on {fitted.summary.rows:,} rows.")
    if fitted.ancillary:
        notes.append(
            f"The effect of {', '.join(fitted.ancillary.columns)} changes with time. For "
            "its hazard ratio at given ages, use effect(column, 'hazard_ratio', age=[...])."
        )
    if settings.get("frailty"):
        notes.append(
            f"Gamma frailty shared by {settings['frailty']}. The ratios hold within a cluster, and "
            "predictions are averages over clusters."
        )
    if fitted.expected_rates:
        notes.append(
            "The model is of the hazard in excess of the population's. Predictions count both."
        )
    if fitted.parameter_map.family.law == "makeham":
        notes.append("The ratios are those of the ageing part of the hazard.")
    if settings.get("penalty"):
        notes.append(f"Ridge penalty of {settings['penalty']:g} on the standardised coefficients.")
    return [
        *notes,
        *fitted.notes,
        *(
            f"Warning: {warning}"
            for warning in (*fitted.warning_messages, *intervals.warning_messages)
        ),
    ]
