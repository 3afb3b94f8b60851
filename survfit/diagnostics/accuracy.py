"""How well predictions tell who dies: the Brier score, the AUC and Uno's concordance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.diagnostics.censoring import AtHorizon, Censoring, Statistic
from survfit.diagnostics.pairs import RiskOrder


def brier_score(at: AtHorizon, risk: Array) -> Statistic:
    """The mean squared error of each person's probability of death."""
    return at.mean((at.case - risk) ** 2)


def area_under_curve(at: AtHorizon, order: RiskOrder) -> Statistic:
    """How often a case has a higher risk than someone who is alive, or died of another cause."""
    is_case = at.case[:, None]
    cases, controls = at.mass * is_case, at.mass * ~is_case
    all_cases, all_controls = cases.sum(axis=0), controls.sum(axis=0)
    beats = order.below(controls) / all_controls
    area = _share(np.sum(cases * beats, axis=0), all_cases)

    def influence() -> Array:
        beaten = 1 - order.below(cases) / all_cases
        return at.influence(
            np.where(is_case, (beats - area) / all_cases, (beaten - area) / all_controls)
        )

    return Statistic(area, influence)


class _Side(NamedTuple):
    """The `people` on one side of some pairs, each of whom counts for 1 / G to this `power`.

    A pair's second has the later of the two `moments`.
    """

    people: Array | slice
    moments: Array
    power: int

    def factors(self, censoring: Censoring) -> Array:
        return censoring.inverse[:-1][self.people] ** self.power

    def against(self, other: _Side, censoring: Censoring, order: RiskOrder) -> tuple[Array, Array]:
        """For each person, the mass of their later partners with a lower risk, and of them all."""
        mass = np.zeros(censoring.weights.shape)
        mass[other.people] = other.factors(censoring)
        mass *= censoring.weights
        return order.among_later(other.moments, mass, self.people, self.moments[self.people])

    def backwards(self, end: int) -> _Side:
        return self._replace(moments=end - self.moments)


def uno_concordance(censoring: Censoring, ended: int, order: RiskOrder) -> Statistic:
    """Uno's, over the cases among so many first endings. A pair counts for 1 / its chance.

    A case is compared with all who outlive it, and with all who have died of another cause by then.
    """
    endings, weights = censoring.endings, censoring.weights
    moments, end = endings.moment, int(endings.moment[-1]) + 1
    cases = np.flatnonzero(endings.case[:ended])
    others = np.flatnonzero(endings.died[:ended] & ~endings.case[:ended])
    kinds = [(_Side(cases, moments, 2), _Side(slice(None), moments, 0))]
    if others.size:
        kinds.append((_Side(cases, end - 1 - moments, 1), _Side(others, end - moments, 1)))
    sums = [case.against(partner, censoring, order) for case, partner in kinds]
    masses = np.array([weights[cases] * case.factors(censoring) for case, _ in kinds])
    agreeing, total = np.sum(masses[:, None] * sums, axis=(0, 2))
    share = _share(agreeing, total)

    def influence() -> Array:
        direct, by_log_inverse = np.zeros(weights.shape), np.zeros(censoring.inverse.shape)
        for (case, partner), (right, pairs) in zip(kinds, sums, strict=True):
            wrong, met = partner.backwards(end).against(case.backwards(end), censoring, order)
            for side, excess in (
                (case, right - share * pairs),
                (partner, (1 - share) * met - wrong),
            ):
                by_weight = side.factors(censoring) * excess / total
                direct[side.people] += by_weight
                by_log_inverse[:-1][side.people] += side.power * weights[side.people] * by_weight
        return direct + censoring.influence(by_log_inverse)

    return Statistic(share, influence)


def _share(part: Array, whole: Array) -> Array:
    """Rounding must not take a perfect order past 1, or leave it short."""
    return np.where(part > whole * (1 - 1e-12), 1, part / whole)
