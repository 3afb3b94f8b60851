"""The scores that are weighted for censoring, each as one number."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from survfit._validation import Array
from survfit.diagnostics.accuracy import area_under_curve, brier_score, uno_concordance
from survfit.diagnostics.censoring import AtHorizon, Censoring
from survfit.diagnostics.concordance import NO_PAIRS
from survfit.diagnostics.pairs import RiskOrder
from survfit.diagnostics.performance import risk_of
from survfit.errors import InputError, warn
from survfit.scoring import remarks
from survfit.scoring.followed import Followed


def brier(followed: Followed, times: Array) -> float:
    found = [
        brier_score(at, risk_of(score)).value[0]
        for at, score in _at_each(followed, followed.scores(times), times)
    ]
    return float(found[0] if times.size == 1 else np.trapezoid(found, times) / np.ptp(times))


def auc(followed: Followed, times: Array) -> float:
    if followed.scored.has_curves or followed.entry.any():
        scores = followed.scores(times)
    else:
        scores = np.tile(followed.scored.order(followed.people.kept), (times.size, 1))
    areas, risks = np.transpose(
        [
            [area_under_curve(at, RiskOrder(score)).value[0], at.observed().value[0]]
            for at, score in _at_each(followed, scores, times)
        ]
    )
    # A time before the first death has no AUC, and no weight.
    return float(np.sum(areas * np.diff(risks, prepend=0), where=risks > 0) / risks[-1])


def uno(followed: Followed, tau: float) -> float:
    if followed.scored.has_one_order and not followed.entry.any():
        risk = followed.scored.order(followed.people.kept)
    else:
        risk = followed.scores(np.array([min(tau, followed.time.max())]))[0]
    followed, risk = followed.having(risk)
    followed.check_has_cases("tau", tau)
    warn(*followed.rows.warning_messages)
    endings = followed.endings
    censoring, order = Censoring(endings, followed.weights[:, None]), RiskOrder(risk[endings.order])
    share = uno_concordance(censoring, endings.ended_before(tau), order).value[0]
    if np.isnan(share):
        raise InputError(NO_PAIRS)
    return float(share)


def _at_each(followed: Followed, scores: Array, times: Array) -> Iterator[tuple[AtHorizon, Array]]:
    followed, scores = followed.having(scores)
    followed.check_horizon("time", times[-1])
    held = remarks.on_held_curves(followed, times[-1]).warning_messages
    warn(*followed.rows.warning_messages, *held, *remarks.on_ties(followed, times[-1]))
    censoring = Censoring(followed.endings, followed.weights[:, None])
    for time, score in zip(times, scores, strict=True):
        yield AtHorizon(censoring, time), score[followed.endings.order]
