"""The columns of a fitted model: a regression, Kaplan-Meier curves, or a law of mortality."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from survfit._validation import ignore_float_errors
from survfit.fitting.base import CohortFit
from survfit.fitting.joint import JointFit
from survfit.fitting.kaplan_meier import KaplanMeierFit
from survfit.likelihood.parameters import FRAILTY
from survfit.models.joint import JointModel
from survfit.models.kaplan_meier import KaplanMeier, group_medians, median_text
from survfit.models.law import LawModel
from survfit.models.mixins.coefficients import Coefficients, coefficient_frame
from survfit.models.mixins.parameters import parameter_intervals
from survfit.models.mixins.summary import closing_notes
from survfit.publication.layout import Block, Kind, Row
from survfit.publication.terms import term_notes, term_rows
from survfit.publication.wording import EACH_ROW_IS_A_PATIENT, Wording, name_of, text_of
from survfit.rendering import numbers
from survfit.results.description import method_note, warning_notes
from survfit.uncertainty.options import CI
from survfit.uncertainty.record import Intervals

MODELS = (Coefficients, KaplanMeier, LawModel, JointModel)
_PARAMETER_DIGITS = 4
_OWN_HAZARDS = {
    "cause": "Each cause is fitted with deaths from the others as censored (cause-specific).",
    "transition": "Each transition is fitted on the stays in its origin, with others as censored.",
}


@dataclass(frozen=True)
class Style:
    """What the user asked of every model."""

    ci: CI
    level: float
    digits: int | None
    p_values: bool
    wording: Wording


@ignore_float_errors
def model_blocks(
    model: Coefficients | KaplanMeier | LawModel | JointModel, style: Style
) -> list[Block]:
    """One block, or a labelled one for each cause or transition."""
    if isinstance(model, KaplanMeier):
        return [_curves(model, style)]
    if isinstance(model, LawModel):
        return [_law(model, style)]
    intervals = parameter_intervals(model._fit, style.ci, style.level)
    if isinstance(model, JointModel):
        return _moves(model._fit, intervals, style)
    return [_regression(model._fit, intervals, style, model._fit)]


def with_level(name: str, intervals: Intervals) -> str:
    return f"{name} ({numbers.percent(intervals.level)} CI)" if intervals.method else name


def describe(fitted: CohortFit) -> str:
    """The model and its outcome, without a full stop."""
    outcome = fitted.formula.outcome_label
    return f"{fitted.title} {fitted.noun}" + (f" of {outcome}" if outcome else "")


def _moves(joint: JointFit, intervals: Intervals, style: Style) -> list[Block]:
    blocks = []
    for label, fitted, own in joint.by_move(intervals):
        if isinstance(fitted.sets[0], KaplanMeierFit):
            blocks.append(_events(cast(KaplanMeierFit, fitted), style, joint))
        else:
            blocks.append(_regression(fitted, own, style, joint))
        blocks[-1].label = style.wording(label)
        blocks[-1].notes.append(_OWN_HAZARDS[joint.columns.noun])
    return blocks


def _regression(fitted: CohortFit, intervals: Intervals, style: Style, whole: CohortFit) -> Block:
    """The notes are those of the `whole` model, of which it may be one move."""
    frame, constant = coefficient_frame(fitted, intervals), set(fitted.ratios)
    cells: dict[Row, list[str]] = {}
    for row, name in term_rows(fitted.design, style.wording).items():
        if name is None:
            cells[row] = [f"{1:.{2 if style.digits is None else style.digits}f} (reference)"]
        elif name not in constant:
            cells[row] = ["varies with time"]
        else:
            ratios = np.exp(frame.loc[name, ["coef", "lower", "upper"]].to_numpy(float))
            ratio = numbers.for_journal(ratios[0], ratios[1], ratios[2], style.digits)
            cells[row] = [ratio, numbers.p_value(frame.loc[name, "p"])]
    cells |= _parameter_cells(fitted, intervals, style)

    header = [style.wording(with_level(_ratio_name(fitted), intervals))]
    notes = [f"{describe(fitted)}.", *closing_notes(whole, intervals)]
    if style.p_values and intervals.method and fitted.design.names:
        header.append(style.wording("P value"))
        errors = (
            "" if intervals.method.startswith("Wald") else ", with the replicates' standard errors"
        )
        notes.insert(2, f"P values: two-sided Wald tests{errors}.")
    notes += [*term_notes(fitted.design), *_count_notes(whole)]
    return Block(header, cells | _counts(fitted, style), notes, adjusts=True)


def _parameter_cells(fitted: CohortFit, intervals: Intervals, style: Style) -> dict[Row, list[str]]:
    """What is not a ratio. It is shown unasked where the ratios do not tell the whole story."""
    cells, ratios = {}, set(fitted.ratios)
    heading = (style.wording("Parameters (not ratios)"),)
    optional = bool(ratios) and not fitted.time_varying_columns
    for place, name in enumerate(fitted.names):
        if name not in ratios:
            text, calls = style.wording(name), (name, "parameters")
            row = Row(Kind.PARAMETER, "", heading, name, text, calls, optional)
            cells[row] = [_parameter(intervals, place, style)]
        if name == FRAILTY:
            low, high = np.exp([intervals.lower[place], intervals.upper[place]])
            variance = numbers.for_journal(
                np.exp(intervals.estimate[place]), low, high, style.digits
            )
            text = "Frailty variance"
            cells[Row(Kind.PARAMETER, text, (style.wording(text),), names=(text,))] = [variance]
    return cells


def _ratio_name(fitted: CohortFit) -> str:
    return fitted.ratio_name if fitted.design.names else "Estimate"


def _group_rows(fitted: KaplanMeierFit, wording: Wording) -> dict[Row, str]:
    """A row for each curve, with its events and its patients."""
    design, rows = fitted.design, {}
    names = [name_of(each) for each in design.variables]
    term, heading = ":".join(names), (" × ".join(map(wording, names)) or wording("All"),)
    for place, cell in enumerate(design.cells):
        levels = [text_of(each) for each in design.levels_at(cell)]
        text = " × ".join(map(wording.level, names, levels))
        key = levels[0] if len(levels) == 1 else tuple(levels) or None
        row = Row(Kind.ESTIMATE, term, heading, key, text, (term, *levels))
        rows[row] = "/".join(map(numbers.count, design.sizes[::-1, place]))
    return rows


def _events(fitted: KaplanMeierFit, style: Style, joint: JointFit) -> Block:
    """One move's own median would be that of a world without the others."""
    cells = {row: [counts] for row, counts in _group_rows(fitted, style.wording).items()}
    notes = [f"{describe(joint)}.", *joint.summary_notes(), *warning_notes(joint.warning_messages)]
    header = [style.wording(f"Events/{_unit(fitted).lower()}")]
    return Block(header, cells | _counts(fitted, style), [*notes, *_count_notes(joint)])


def _curves(model: KaplanMeier, style: Style) -> Block:
    fitted, wording = model._fit, style.wording
    medians = group_medians(fitted, style.ci, style.level)
    cells, usual = {}, numbers.usual_digits(medians.estimate)

    def text_for(estimate: float, lower: float, upper: float) -> str:
        return numbers.for_journal(estimate, lower, upper, style.digits, usual)

    for place, (row, counts) in enumerate(_group_rows(fitted, wording).items()):
        limits = medians.estimate[place], medians.lower[place], medians.upper[place]
        cells[row] = [median_text(fitted, text_for, *limits).replace("∞", "not reached"), counts]
    notes = [f"{describe(fitted)}.", *closing_notes(fitted, medians)]
    header = [with_level("Median survival", medians), f"Events/{_unit(fitted).lower()}"]
    notes += _count_notes(fitted)
    return Block([wording(each) for each in header], cells | _counts(fitted, style), notes)


def _law(model: LawModel, style: Style) -> Block:
    fitted, intervals = model._fit, parameter_intervals(model._fit, style.ci, style.level)

    def row(kind: Kind, name: str) -> Row:
        return Row(kind, ("law", name), (style.wording(name),), names=(name,))

    cells = {
        row(Kind.PARAMETER, name): [_parameter(intervals, place, style)]
        for place, name in enumerate(fitted.names)
    }
    notes = [fitted.caption.replace("\n", ". ") + "."]
    notes += method_note(intervals)
    if model.doubling_time > 0:
        slope = fitted.names.index("slope")
        slopes = np.array(
            [intervals.estimate[slope], intervals.upper[slope], intervals.lower[slope]]
        )
        years = np.log(2) / np.maximum(slopes, 0)
        doubling = numbers.for_journal(years[0], years[1], years[2], style.digits)
        cells[row(Kind.PARAMETER, "Doubling time, years")] = [doubling]
        if part := fitted.family.growing_part:
            notes.append(f"The doubling time is that of {part} of mortality.")
    cells[row(Kind.COUNT, "Age intervals")] = [numbers.count(model.nobs)]
    notes += [
        *fitted.notes,
        *warning_notes([*fitted.warning_messages, *intervals.warning_messages]),
    ]
    return Block([style.wording(with_level("Estimate", intervals))], cells, notes)


def _parameter(intervals: Intervals, place: int, style: Style) -> str:
    digits = _PARAMETER_DIGITS if style.digits is None else style.digits
    values = intervals.estimate[place], intervals.lower[place], intervals.upper[place]
    small = style.digits is None and abs(values[0]) < 0.01
    return numbers.for_journal(*values, digits + 2 if small else digits)


def _unit(fitted: CohortFit) -> str:
    """Rows that share a cluster are often one patient's. Those of a PSU are not."""
    unsure = fitted.summary.clusters and not (fitted.spec.id or fitted.spec.survey)
    return "Observations" if unsure else "Patients"


def _counts(fitted: CohortFit, style: Style) -> dict[Row, list[str]]:
    summary, clusters = fitted.summary, "PSUs" if fitted.spec.survey else "Clusters"
    sizes = {_unit(fitted): summary.nobs, clusters: summary.clusters, "Events": summary.events}
    return {
        Row(Kind.COUNT, name, (style.wording(name),)): [numbers.count(size)]
        for name, size in sizes.items()
        if size is not None
    }


def _count_notes(fitted: CohortFit) -> list[str]:
    if not fitted.summary.delayed:
        return []
    by_row = _unit(fitted) == "Patients" and fitted.summary.nobs == fitted.summary.rows
    return ["Entry is delayed." + (EACH_ROW_IS_A_PATIENT if by_row and not fitted.spec.id else "")]
