"""The pointwise 95% band of a cumulative hazard that assumes no shape, for the figures."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.fitting.base import CohortFit
from survfit.likelihood.risk_sets import RiskSets
from survfit.uncertainty.limits import critical_value
from survfit.uncertainty.sampling import SamplingDesign

_KNOTS, _KNOTS_CHUNK = 200, 20


def band_margins(fitted: CohortFit, rows: Array, sets: RiskSets, per_death: Array) -> Array | None:
    """How far it reaches to each side, at each event time of some of the fitted `rows`.

    A death raises the curve by `per_death` for each unit of its weight. With sampling weights or
    clusters there is no band, unless they are a survey's.
    """
    cohort = fitted.require_cohort("A band")
    weights = cohort.row_weights()[rows]
    per_risk = per_death * sets.dying(weights) / sets.at_risk(weights)
    if fitted.spec.survey is None:
        independent = fitted.spec.frequency and cohort.units is None
        return critical_value(0.95) * np.sqrt(np.cumsum(per_risk)) if independent else None
    sampling = fitted.spec.sampling(cohort)
    variances = _variances(sampling, rows, sets, per_death, per_risk)
    # Rows that all lie in one PSU show no variance.
    variances[variances <= 1e-12 * np.cumsum(per_risk) * weights.mean()] = np.nan
    return critical_value(0.95, sampling.freedom) * np.sqrt(variances)


def _variances(
    sampling: SamplingDesign, rows: Array, sets: RiskSets, per_death: Array, per_risk: Array
) -> Array:
    """Exact at many steps, and in a line between them."""
    count, found = sets.times.size, []
    knots = np.unique(np.linspace(1, count, _KNOTS).round().astype(int))
    per_death, per_risk = (np.nan_to_num(each, posinf=0) for each in (per_death, per_risk))
    for start in range(0, knots.size if count else 0, _KNOTS_CHUNK):
        ends = knots[start : start + _KNOTS_CHUNK]
        by_bin = sets.by_bin(per_death, per_risk, np.ones(rows.size), np.r_[0, ends, count])
        influence = np.zeros((sampling.rows, ends.size))
        influence[rows] = by_bin[:, :-1].cumsum(axis=1)
        found += np.diag(sampling.variance_of_totals(influence)).tolist()
    return np.interp(np.arange(1, count + 1), knots, found) if count else np.empty(0)
