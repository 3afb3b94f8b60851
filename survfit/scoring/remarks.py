"""What a score or a validation says besides its numbers."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.cohorts.remarks import Remarks, fractional_frequencies
from survfit.diagnostics.calibration import Calibration
from survfit.diagnostics.performance import MEASURES, Performance
from survfit.errors import counted, listing
from survfit.fitting.base import CohortFit
from survfit.fitting.clusters import survey_note
from survfit.rendering import numbers
from survfit.scoring.followed import Followed
from survfit.uncertainty.record import Intervals

_FEW = 10
_MANY_HELD, _MANY_CERTAIN = 0.25, 0.05  # Shares of the people, past which a note is a warning.


def on_method(performance: Performance, intervals: Intervals) -> Remarks:
    slope = "a binomial model's" if performance.by_cause else "Cox's"
    notes = [
        "People are weighted for censoring. The concordance is Uno's, up to the horizon. The slope "
        f"is {slope} coefficient of log(-log(1 - risk))."
    ]
    return Remarks(
        [*notes, "The intervals hold the predictions fixed."] if intervals.method else notes
    )


def on_cohort(followed: Followed, freedom: float, lacking: list[str]) -> Remarks:
    """Who was scored, and how they count. The rows are `lacking` some of the model's columns."""
    rows, spec, fit = followed.rows, followed.spec, followed.scored.fit
    notes = [*rows.notes, *rows.caveats, *followed.scored.notes]
    messages = list(rows.warning_messages)
    if followed.entry.any():
        notes.append("The horizon counts from each person's own entry.")
    if spec.survey:
        notes.append(survey_note(spec.survey, freedom))
    elif not spec.frequency:
        notes.append("Sampling weights: the counts are unweighted.")
    elif rows.weights is not None:
        notes.append("Frequency weights.")
        if np.any(rows.weights % 1):
            messages.append(fractional_frequencies("intervals"))
    elif fit and fit.spec.weighting is None and _had_weights(fit):
        notes.append("The model was fitted with sample_weight, but these rows are given none.")
    if spec.cluster:
        notes.append(f"Intervals allow for clustering by {spec.cluster}.")
    if lacking:
        notes.append(f"These rows lack the model's {listing(lacking)}, and are scored without.")
    if fit and fit.rubin.m > 1:
        notes.append(
            f"Risks are pooled over {fit.rubin.m} imputations. The rows that are scored are not "
            "imputed."
        )
    return Remarks(notes, messages)


def _had_weights(fit: CohortFit) -> bool:
    return fit.spec.weight_type == "sampling" or fit.summary.nobs != fit.summary.patients


def on_held_curves(followed: Followed, horizon: float) -> Remarks:
    held = followed.scored.outside_its_steps(followed.people.kept, followed.entry, horizon)
    return _about_some(
        followed,
        held[followed.endings.order],
        _MANY_HELD,
        "For {} the time to the horizon reaches outside the model's own follow-up. Its curve is "
        "held level there, which understates their risk.",
    )


def _about_some(followed: Followed, marked: Array, many: float, remark: str) -> Remarks:
    if not marked.any():
        return Remarks()
    some, everyone = followed.counts[marked].sum(), followed.counts.sum()
    said = [remark.format(f"{numbers.count(some)} of {numbers.count(everyone)}")]
    return Remarks([], said) if some > many * everyone else Remarks(said)


def on_ties(followed: Followed, horizon: float) -> list[str]:
    """Those who are censored at the very horizon have no weight, unless nobody is followed on."""
    endings, counts = followed.endings, followed.counts
    at_it = slice(endings.ended_before(horizon), ended := endings.ended_by(horizon))
    lost, past = counts[at_it][~endings.died[at_it]].sum(), counts[ended:].sum()
    if lost <= past:
        return []
    return [
        f"{numbers.count(lost)} are censored exactly at {horizon:g}, and just "
        f"{numbers.count(past)} followed past it. These stand in for all who survived, which makes "
        "the result unstable. Choose a slightly earlier time."
    ]


def on_measures(
    followed: Followed, performance: Performance, intervals: Intervals, calibration: Calibration
) -> Remarks:
    """Where they rest on little, or are undefined."""
    at, counts = performance.at_horizon, followed.counts
    certain = (
        "The risk is exactly 0 or 1 for {}, who are left out of the slope and the smooth curve."
    )
    said = _about_some(followed, ~performance.uncertain, _MANY_CERTAIN, certain)
    messages = said.warning_messages
    if early := calibration.ends_early():
        said.notes.append(
            f"In {counted(early, 'group')} of the calibration figure, follow-up ends before the "
            "horizon, and the observed risk is as at that end."
        )
    if (events := counts[at.case].sum()) < _FEW:
        messages.append(
            f"The measures rest on just {counted(round(events), 'event')} within the horizon, too "
            "few for them or their intervals to be trusted."
        )
    if ties := on_ties(followed, performance.horizon):
        messages += ties
    elif (past := counts[at.ended :].sum()) < _FEW and at.censoring.inverse[at.ended, 0] > 2:
        messages.append(
            f"Just {numbers.count(past)} followed past the horizon must stand in for all who "
            "survived, which makes the measures unstable. Choose an earlier horizon."
        )
    if np.isnan(intervals.estimate).any():
        messages.append(
            "There is no calibration slope: the risks are all equal, or they order the deaths "
            "perfectly."
        )
    edge = np.isin(intervals.estimate, (0, 1)) & np.isnan(intervals.se)
    if intervals.method and edge.any():
        names = listing([name for name, is_at in zip(MEASURES, edge, strict=True) if is_at])
        messages.append(f"There is no interval for {names}, at the very edge of what is possible.")
    return said
