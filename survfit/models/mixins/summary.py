"""The printed summary of a fitted model."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from survfit.fitting.base import CohortFit
from survfit.fitting.imputation import Imputation
from survfit.fitting.joint import JointFit
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results.description import method_note, warning_notes
from survfit.uncertainty.record import Intervals


def overview(fitted: CohortFit, statistics: dict[str, float], events: str = "Events") -> Table:
    """The model in a line, and the cohort in a few numbers."""
    summary = fitted.summary
    sizes = {
        "Patients" if summary.people else "Observations": summary.nobs,
        events: summary.events,
        "Time at risk": summary.time_at_risk,
    }
    if summary.clusters:
        sizes["PSUs" if fitted.spec.survey else "Clusters"] = summary.clusters
    cells = {name: numbers.count(size) for name, size in sizes.items()}
    cells |= {name: f"{value:.2f}" for name, value in statistics.items()}
    return Table(list(cells), [list(cells.values())], 0, _caption(fitted))


def _likelihood(fitted: CohortFit) -> dict[str, float]:
    """That of a survey only reflects the scale of its weights."""
    return {} if fitted.imputation or fitted.spec.survey else {"Log-likelihood": fitted.llf}


def imputed_columns(imputation: Imputation) -> Table:
    """How many people lacked each, and how their values were drawn."""
    rows = [
        [each.name, each.method, numbers.count(each.gaps), f"{each.gaps / imputation.size:.1%}"]
        for each in imputation.columns
    ]
    return Table(["Imputed", "Method", "Gaps", "Share"], rows, 2)


def _caption(fitted: CohortFit) -> str:
    formula = "" if fitted.stated is None else "\n" + " ".join(fitted.stated.split())
    return f"{fitted.title}: {fitted.equation}{formula}"


def summarise(
    fitted: CohortFit, frame: pd.DataFrame, intervals: Intervals, criteria: dict[str, float]
) -> Summary:
    """The cohort's facts, then the coefficients of `summary_frame`."""
    table = _coefficients(fitted, frame, intervals.level)
    table.notes = closing_notes(fitted, intervals)
    return Summary([overview(fitted, {**_likelihood(fitted), **criteria}), table])


def summarise_moves(fitted: JointFit, frames: list[pd.DataFrame], intervals: Intervals) -> Summary:
    """The cohort's facts, those of each move, and then each move's coefficients."""
    moves, tables = [], []
    for label, fit, frame in zip(fitted.labels, fitted.fits, frames, strict=True):
        summary = fit.summary
        moves.append(
            [label, *map(numbers.count, (summary.nobs, summary.events, summary.time_at_risk))]
        )
        if fit.names:
            tables.append(_coefficients(fit, frame, intervals.level))
            tables[-1].caption = f"{label}. {_caption(fit)}"
    header = [fitted.columns.noun.capitalize(), "At risk", "Events", "Time at risk"]
    statistics = _likelihood(fitted) if tables else {}
    tables = [overview(fitted, statistics, "Deaths"), Table(header, moves), *tables]
    tables[-1].notes = closing_notes(
        fitted, intervals if fitted.names else replace(intervals, method=None)
    )
    return Summary(tables)


def _coefficients(fitted: CohortFit, frame: pd.DataFrame, level: float) -> Table:
    with_ratio = set(fitted.ratios)
    rows = [
        [
            str(name),
            *(numbers.number(value, 4) for value in (coef, se, lower, upper)),
            numbers.p_value(p),
            numbers.with_interval(*ratios) if name in with_ratio else "",
        ]
        for name, coef, se, _, p, lower, upper, *ratios in frame.iloc[:, :9].itertuples(name=None)
    ]
    ratio = f"{fitted.ratio_name} ({numbers.percent(level)} CI)"
    header = ["", "coef", "se", "lower", "upper", "p", ratio]
    if "missing_information" in frame:
        header.append("Missing information")
        for row, share in zip(rows, frame["missing_information"], strict=True):
            row.append(f"{share:.0%}" if share >= 0 else "")
    return Table(header, rows)


def closing_notes(fitted: CohortFit, intervals: Intervals) -> list[str]:
    """How the numbers were made, and the warnings about them."""
    warned = warning_notes([*fitted.warning_messages, *intervals.warning_messages])
    return [*method_note(intervals), *intervals.remarks(), *fitted.summary_notes(), *warned]
