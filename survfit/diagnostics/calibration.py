"""Observed against predicted risk: in groups, as a smooth curve, and the spread of the risks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.diagnostics.censoring import AtHorizon, Censoring
from survfit.diagnostics.performance import Performance, risk_of
from survfit.diagnostics.smoothing import natural_basis
from survfit.likelihood.binomial import BinomialProblem
from survfit.uncertainty.limits import critical_value
from survfit.uncertainty.quantity import PROBABILITY
from survfit.uncertainty.sampling import SamplingDesign
from survfit.uncertainty.sandwich import widening

_DIGITS = 8  # Scores that agree so far are one.
_ROUNDING = 1e-10
_CASES_FOR_A_KNOT, _MOST_KNOTS = 25, 4
_KNOTTED, _DRAWN = (0.05, 0.95), (0.01, 0.99)  # As quantiles of the risks.
_POINTS, _BARS = 100, 50


class Calibration:
    """People in at most `bins` groups of about equal weight, by their risk.

    Censoring is allowed for within each group, so it may depend on the risk. Each stands for so
    many `counts` in a table.
    """

    def __init__(self, performance: Performance, counts: Array, bins: int) -> None:
        self._performance, self._counts, weights = performance, counts, performance.weights
        score = np.round(performance.score, _DIGITS)
        cuts = np.unique(score)
        if cuts.size > bins:
            cuts = _quantiles(score, weights, np.arange(1, bins) / bins)
        group = np.searchsorted(cuts, score)
        self._members = [np.flatnonzero(group == each) for each in np.unique(group)]
        self._at = [
            AtHorizon(Censoring(performance.endings.take(x), weights[x, None]), performance.horizon)
            for x in self._members
        ]

    def ends_early(self) -> int:
        """How many groups lose their last survivor before the horizon. Their risk is held."""
        horizon = self._performance.horizon
        endings = (each.censoring.endings for each in self._at)
        return sum(not x.died[-1] and x.ended_before(horizon) == x.time.size for x in endings)

    def groups(self, sampling: SamplingDesign, level: float | None) -> pd.DataFrame:
        """Each group's size, its mean risk, and its observed risk with limits at any `level`."""
        performance, rows = self._performance, []
        for members, at in zip(self._members, self._at, strict=True):
            observed, size = at.observed(), self._counts[members]
            limits = [np.nan, np.nan]
            if level is not None and 0 < at.case.sum() < np.count_nonzero(at.mass):
                influence = np.zeros(sampling.rows)
                influence[performance.endings.order[members]] = observed.influence()[:, 0]
                limits = _limits(observed.value[0], influence, sampling, level)
            elif level is not None:  # All whose fate is known share it: an exact binomial limit.
                bound = ((1 - level) / 2) ** (1 / size[at.mass[:, 0] > 0].sum())
                limits = [bound, 1] if at.case.any() else [0, 1 - bound]
            predicted = np.average(performance.risk[members], weights=performance.weights[members])
            rows.append([size.sum(), size[at.case].sum(), predicted, observed.value[0], *limits])
        columns = ["patients", "events", "predicted", "observed", "lower", "upper"]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="group"), columns)

    def curve(self) -> pd.DataFrame:
        """A binomial regression on a spline of the score. It is empty if there is none."""
        performance, counts = self._performance, self._counts
        mass, case = np.empty(counts.size), np.empty(counts.size, bool)
        for members, at in zip(self._members, self._at, strict=True):
            mass[members], case[members] = at.mass[:, 0], at.case
        kept = performance.uncertain
        score, weights = np.round(performance.score[kept], _DIGITS), performance.weights[kept]
        # Between a few distinct risks there is nobody for a curve to describe.
        if np.unique(score).size > _MOST_KNOTS:
            low, high = _quantiles(score, weights, np.array(_DRAWN))
            x = np.linspace(low, high, _POINTS)
            most = int(np.clip(counts[case].sum() // _CASES_FOR_A_KNOT + 1, 2, _MOST_KNOTS))
            for count in range(most, 1, -1):
                knots = np.unique(_quantiles(score, weights, np.linspace(*_KNOTTED, count)))
                knots = knots if knots.size > 1 else np.array([score.min(), score.max()])
                problem = BinomialProblem(natural_basis(knots, score).T, case[kept])
                if (solution := problem.solve(mass[None, kept])).converged[0]:
                    observed = risk_of(natural_basis(knots, x) @ solution.params[0])
                    return pd.DataFrame({"predicted": risk_of(x), "observed": observed})
        return pd.DataFrame({"predicted": [], "observed": []})

    def spread(self) -> pd.DataFrame:
        """The share of the people whose risk lies from each `start` to its `end`."""
        risk, weights = self._performance.risk, self._performance.weights
        # Bars of equal width, of which a few outliers must not leave the rest just one.
        top = max(float(_quantiles(risk, weights, np.array(_DRAWN[1]))), risk.max() / _BARS, 1e-12)
        edges = np.arange(np.ceil(_BARS * risk.max() / top) + 2) * top / _BARS
        shares = np.histogram(risk, edges, weights=weights)[0] / weights.sum()
        bars = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "share": shares})
        return bars[shares > 0].reset_index(drop=True)


def _quantiles(values: Array, weights: Array, shares: Array) -> Array:
    # Where the weights reach a share exactly, their rounding must not decide.
    return np.quantile(values, shares * (1 - _ROUNDING), weights=weights, method="inverted_cdf")


def _limits(risk: float, influence: Array, sampling: SamplingDesign, level: float) -> list[float]:
    """Symmetric in log(-log(1 - risk)), as Kaplan-Meier's are."""
    error = np.sqrt(sampling.variance_of_totals(influence[:, None]))[0, 0]
    wider = widening(sampling.concentration(influence), level) if sampling.robust else 1
    margin = (
        wider * critical_value(level, sampling.freedom) * error / PROBABILITY.slope(np.array(risk))
    )
    return list(PROBABILITY.unlink(PROBABILITY.link(np.array(risk)) + margin * np.array([-1, 1])))
