"""The printed summary of a fitted model."""

from __future__ import annotations

import pandas as pd

from survfit.fitting.base import CohortFit
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results.description import method_note, warning_notes
from survfit.uncertainty.record import Intervals


def overview(fitted: CohortFit, statistics: dict[str, float]) -> Table:
    """The model in a line, and the cohort in a few numbers."""
    summary = fitted.summary
    sizes = {
        "Patients" if summary.people else "Observations": summary.nobs,
        "Events": summary.events,
        "Time at risk": summary.time_at_risk,
    }
    if summary.clusters:
        sizes["Clusters"] = summary.clusters
    cells = {name: numbers.count(size) for name, size in sizes.items()}
    cells |= {name: f"{value:.2f}" for name, value in statistics.items()}
    caption = f"{fitted.title}: {fitted.equation}"
    if fitted.spec.formula is not None:
        caption += "\n" + " ".join(fitted.spec.formula.split())
    return Table(list(cells), [list(cells.values())], 0, caption)


def summarise(
    fitted: CohortFit, frame: pd.DataFrame, intervals: Intervals, criteria: dict[str, float]
) -> Summary:
    """The cohort's facts, then the coefficients of `summary_frame`."""
    level = numbers.percent(intervals.level)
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
    header = ["", "coef", "se", "lower", "upper", "p", f"{fitted.ratio_name} ({level} CI)"]
    statistics = {"Log-likelihood": fitted.llf, **criteria}
    return Summary(
        [overview(fitted, statistics), Table(header, rows, notes=closing_notes(fitted, intervals))]
    )


def closing_notes(fitted: CohortFit, intervals: Intervals) -> list[str]:
    """How the numbers were made, and the warnings about them."""
    warned = warning_notes([*fitted.warning_messages, *intervals.warning_messages])
    return [*method_note(intervals), *intervals.notes, *fitted.summary_notes(), *warned]
