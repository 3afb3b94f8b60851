"""What a validation says besides its numbers."""

from __future__ import annotations

import numpy as np

from survfit._ties import tied
from survfit._validation import Array
from survfit.cohorts.remarks import Remarks
from survfit.diagnostics.calibration import Calibration
from survfit.diagnostics.performance import MEASURES, Performance
from survfit.errors import InputError, counted, listing
from survfit.fitting.clusters import survey_note
from survfit.fitting.spec import ModelSpec
from survfit.rendering import numbers
from survfit.scoring.followed import Followed
from survfit.scoring.scored import Scored
from survfit.uncertainty.record import Intervals
from survfit.uncertainty.sampling import SamplingDesign

_FEW = 10
_MANY_HELD, _MANY_CERTAIN = 0.25, 0.05  # Shares of the people, past which a note is a warning.


def check_units(spec: ModelSpec, followed: Followed, sampling: SamplingDesign) -> None:
    """Refuse an interval that nothing could vary."""
    clusters = followed.people.clusters
    if sampling.freedom < 1 or (spec.cluster and clusters is not None and not clusters.any()):
        raise InputError(
            "These rows are from one cluster or PSU, which cannot show how those differ. To "
            "validate within it, drop that column from X. Or use ci=None."
        )


def of_reading(scored: Scored, followed: Followed, spec: ModelSpec, lacking: list[str]) -> Remarks:
    """Who was scored, and how they count."""
    rows, people = followed.rows, followed.people
    notes, messages = [*rows.notes, *rows.caveats], list(rows.warning_messages)
    if followed.entry.any():
        notes.append("The horizon counts from each person's own entry.")
    if spec.survey:
        notes.append(survey_note(spec.survey, spec.sampling(people).freedom))
    elif people.weights is not None:
        kind = (
            "Frequency weights."
            if spec.frequency
            else "Sampling weights: the counts are unweighted."
        )
        notes.append(kind)
        if spec.frequency and np.any(people.weights % 1):
            messages.append(
                "The weights are not whole numbers, yet are taken as frequencies, so the intervals "
                "depend on their scale. For survey or inverse-probability weights, set "
                "weight_type='sampling'."
            )
    if spec.cluster:
        notes.append(f"Intervals allow for clustering by {spec.cluster}.")
    if lacking:
        notes.append(f"These rows lack the model's {listing(lacking)}, and are scored without.")
    if scored.fit and scored.fit.rubin.m > 1:
        notes.append(
            f"Risks are pooled over {scored.fit.rubin.m} imputations. The rows that are scored are "
            "not imputed."
        )
    return Remarks(notes, messages)


def add_on_measures(
    said: Remarks,
    scored: Scored,
    followed: Followed,
    performance: Performance,
    intervals: Intervals,
    calibration: Calibration,
    counts: Array,
) -> None:
    """What the measures are, and where they rest on little."""
    slope = "a binomial model's" if performance.by_cause else "Cox's"
    said.notes[:0] = [
        "People are weighted for censoring. The concordance is Uno's, up to the horizon. The slope "
        f"is {slope} coefficient of log(-log(1 - risk)).",
        *(["The intervals hold the predictions fixed."] if intervals.method else []),
    ]

    def tell(people: float, many: float, remark: str) -> None:
        if people:
            told = said.warning_messages if people > many * counts.sum() else said.notes
            told.append(remark.format(f"{numbers.count(people)} of {numbers.count(counts.sum())}"))

    held = scored.outside_its_steps(followed.people.kept, followed.entry, performance.horizon)
    tell(
        counts[held[performance.endings.order]].sum(),
        _MANY_HELD,
        "For {} the time to the horizon reaches outside the model's own follow-up. Its curve is "
        "held level there, which understates their risk.",
    )
    tell(
        counts[~performance.uncertain].sum(),
        _MANY_CERTAIN,
        "The risk is exactly 0 or 1 for {}, who are left out of the slope and the smooth curve.",
    )
    if early := calibration.ends_early():
        said.notes.append(
            f"In {counted(early, 'group')} of the calibration figure, follow-up ends before the "
            "horizon, and the observed risk is as at that end."
        )
    said.warning_messages += [*_on_few(performance, counts), *_on_undefined(intervals)]


def _on_few(performance: Performance, counts: Array) -> list[str]:
    at, messages = performance.at_horizon, []
    if (events := counts[at.case].sum()) < _FEW:
        messages.append(
            f"The measures rest on just {counted(round(events), 'event')} within the horizon, too "
            "few for them or their intervals to be trusted."
        )
    endings, past = performance.endings, counts[at.ended :].sum()
    lost_at_it = tied(endings.time, performance.horizon) & ~endings.died
    at_it = counts[: at.ended][lost_at_it[: at.ended]].sum()
    if at_it > past or (past < _FEW and at.censoring.inverse[at.ended, 0] > 2):
        tie = f", and {numbers.count(at_it)} censored exactly at it" if at_it else ""
        messages.append(
            f"Just {numbers.count(past)} were followed past the horizon{tie}. The former stand in "
            "for all who survived, which makes the measures unstable. Choose an earlier horizon."
        )
    return messages


def _on_undefined(intervals: Intervals) -> list[str]:
    messages = []
    if np.isnan(intervals.estimate).any():
        messages.append(
            "There is no calibration slope: the risks are all equal, or they order the deaths "
            "perfectly."
        )
    edge = np.isin(intervals.estimate, (0, 1)) & np.isnan(intervals.se)
    if intervals.method and edge.any():
        names = listing([name for name, is_at in zip(MEASURES, edge, strict=True) if is_at])
        messages.append(f"There is no interval for {names}, at the very edge of what is possible.")
    return messages
