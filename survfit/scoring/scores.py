"""The scores that are weighted for censoring, each as one number."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array
from survfit.cohorts.survey import Survey
from survfit.diagnostics.accuracy import area_under_curve, brier_score, uno_concordance
from survfit.diagnostics.censoring import AtHorizon, Censoring
from survfit.diagnostics.concordance import NO_PAIRS
from survfit.diagnostics.pairs import RiskOrder
from survfit.diagnostics.performance import risk_of
from survfit.errors import InputError, warn
from survfit.fitting.spec import ModelSpec
from survfit.scoring.followed import Followed, roles_in
from survfit.scoring.scored import Scored


def brier(scored: Scored, y: ArrayLike | None, weights: ArrayLike | None, times: Array) -> float:
    scored.require_curves()
    followed = _read(scored, y, weights)
    scores = scored.scores(followed.people.kept, followed.entry, times)
    found = [
        brier_score(at, risk_of(score)).value[0]
        for at, score in _at_each(scored, followed, scores, times)
    ]
    return float(found[0] if times.size == 1 else np.trapezoid(found, times) / np.ptp(times))


def auc(scored: Scored, y: ArrayLike | None, weights: ArrayLike | None, times: Array) -> float:
    followed = _read(scored, y, weights)
    if scored.has_curves or followed.entry.any():
        scores = scored.scores(followed.people.kept, followed.entry, times)
    else:
        scores = np.tile(scored.order(followed.people.kept), (times.size, 1))
    areas, risks = np.transpose(
        [
            [area_under_curve(at, RiskOrder(score)).value[0], at.observed().value[0]]
            for at, score in _at_each(scored, followed, scores, times)
        ]
    )
    # A time before the first death has no AUC, and no weight.
    return float(np.sum(areas * np.diff(risks, prepend=0), where=risks > 0) / risks[-1])


def uno(scored: Scored, y: ArrayLike | None, weights: ArrayLike | None, tau: float | None) -> float:
    followed = _read(scored, y, weights)
    if scored.has_one_order and not followed.entry.any():
        risk = scored.order(followed.people.kept)
    else:
        horizon = np.array([min(tau or np.inf, followed.time.max())])
        risk = scored.scores(followed.people.kept, followed.entry, horizon)[0]
    followed, risk = followed.having(risk)
    followed.check_has_cases("tau", tau or np.inf, scored)
    censoring = _censoring(followed)
    endings = censoring.endings
    ended = endings.ended_before(tau or np.inf)
    share = uno_concordance(censoring, ended, RiskOrder(risk[endings.order])).value[0]
    if np.isnan(share):
        raise InputError(NO_PAIRS)
    return float(share)


def _read(scored: Scored, y: ArrayLike | None, weights: ArrayLike | None) -> Followed:
    """A score has no interval, and so needs no clusters. A fold may lack most of a survey's."""
    roles = roles_in(scored, ["cluster"])[0]
    if survey := roles.get("survey"):
        centred = survey.weights is None and replace(survey, lonely_psu="centre")
        roles["survey"] = centred or Survey(survey.weights, subset=survey.subset)
    return Followed.of(scored, y, weights, ModelSpec.of("A score", roles))


def _censoring(followed: Followed) -> Censoring:
    warn(*followed.rows.warning_messages)
    endings = followed.endings()
    return Censoring(endings, followed.people.row_weights()[endings.order, None])


def _at_each(
    scored: Scored, followed: Followed, scores: Array, times: Array
) -> Iterator[tuple[AtHorizon, Array]]:
    followed, scores = followed.having(scores)
    followed.check_reaches("The time", times[-1])
    followed.check_has_cases("The time", times[-1], scored)
    censoring = _censoring(followed)
    for time, score in zip(times, scores, strict=True):
        yield AtHorizon(censoring, time), score[censoring.endings.order]
