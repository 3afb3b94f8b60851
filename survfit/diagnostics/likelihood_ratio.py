"""The likelihood ratio test of two nested fits."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts.population import matched_columns, population_to_dict
from survfit.errors import InputError, UnavailableError, warn
from survfit.fitting.base import CohortFit
from survfit.fitting.parametric import ParametricFit
from survfit.formula.design import Design

_ROWS_COMPARED = 2000
_OUTSIDE = 1e-4  # In standard deviations. It allows for a column that was stored in 32 bits.


def check_has_likelihood(fitted: CohortFit) -> None:
    if fitted.imputation:
        raise UnavailableError(
            "A model that is pooled over imputations has no one likelihood, so no AIC and no "
            "likelihood ratio test. Use wald_test, or ask each of its `estimators_`."
        )


def check_same_rows(first: CohortFit, second: CohortFit) -> None:
    """Refuse to compare the likelihoods of different data."""
    if not (first.spec.frequency and second.spec.frequency):
        raise InputError(
            "Likelihood ratio tests and AIC are not offered with sampling weights, because they "
            "would depend on the weights' scale. Use wald_test."
        )
    if _expected(first) != _expected(second):
        raise InputError(
            "The models have different `expected` mortality, so their likelihoods differ in kind."
        )
    same = math.isclose(first.summary.fingerprint, second.summary.fingerprint, rel_tol=1e-11)
    if not same or first.summary.nobs != second.summary.nobs:
        raise InputError(
            f"The models were fitted to different rows or outcomes (nobs {first.summary.nobs:,} "
            f"and {second.summary.nobs:,}). Drop the rows that either lacks, then fit both again."
        )


def warn_of_fractional_weights(fitted: CohortFit) -> None:
    """A fit that no longer holds its rows still has their totals."""
    weights = fitted.cohort.weights if fitted.cohort else None
    counts = [fitted.summary.nobs, fitted.summary.events] if weights is None else weights
    if np.any(np.mod(counts, 1)):
        warn(
            "The weights are not whole numbers, yet are taken as frequencies, so differences in "
            "likelihood and AIC depend on their scale. For survey or inverse-probability weights, "
            "fit with weight_type='sampling' and use wald_test."
        )


def _expected(fitted: CohortFit) -> tuple[object, ...]:
    """All that decides the rows' expected hazards."""
    rates = fitted.expected_rates if isinstance(fitted, ParametricFit) else None
    if rates is None:
        return ()
    hazards = population_to_dict(rates.population)["hazards"].tobytes()
    return hazards, matched_columns(rates.population), rates.age_is_clock, rates.time_unit


def _spans(full: CohortFit, restricted: CohortFit) -> bool:
    """Whether the larger model's linear predictor can be any of the other's.

    Unless both hold their rows in one order, no more is known than whether their offsets agree.
    """
    one, other = full.cohort, restricted.cohort
    if not (one and other and np.array_equal(one.spells.lower, other.spells.lower)):
        labels = [{each.label for each in fit.formula.offsets} for fit in (full, restricted)]
        return labels[0] == labels[1]
    rows = np.arange(0, len(one), max(1, len(one) // _ROWS_COMPARED))
    basis, offset = _linear_part(full.design, one.table.rows(rows))
    terms, its_offset = _linear_part(restricted.design, other.table.rows(rows))
    basis, wanted = _standardised(basis), _standardised(np.vstack([terms, offset - its_offset]))
    return bool(np.allclose(basis @ np.linalg.lstsq(basis, wanted)[0], wanted, atol=_OUTSIDE))


def _linear_part(design: Design, table: Columns) -> tuple[Array, Array]:
    offset = design.offset(table)
    return design.matrix(table), np.zeros(len(table)) if offset is None else offset


def _standardised(matrix: Array) -> Array:
    """Its rows as centred columns. One that varies by rounding alone is 0."""
    spread = matrix.std(axis=1)
    varies = spread > 1e-10 * np.abs(matrix).max(axis=1)
    return (matrix.T - matrix.mean(axis=1)) / np.where(varies, spread, np.inf)


def likelihood_ratio_test(full: CohortFit, restricted: CohortFit) -> tuple[float, float, int]:
    """Twice the gain in log-likelihood, its p-value and its degrees of freedom."""
    check_same_rows(full, restricted)
    if full.spec.penalty or restricted.spec.penalty:
        raise InputError("A likelihood ratio test does not hold with a penalty. Set penalty=0.")
    freedom, statistic = len(full.names) - len(restricted.names), 2 * (full.llf - restricted.llf)
    if freedom <= 0 or statistic < -1e-6 or not full.nests(restricted):
        raise InputError(
            "The restricted model must be nested in this one, with fewer parameters. "
            "Call compare_lr_test on the larger model, or compare their AIC."
        )
    if not set(restricted.covariates()) <= set(full.covariates()):
        warn("The restricted model uses columns that the larger lacks, so it may not be nested.")
    elif not _spans(full, restricted):
        warn(
            "The restricted model's terms or offsets are no special case of the larger one's, so "
            "it may not be nested, and then this test does not hold. Compare their AIC."
        )
    warn(*full.warnings_about_nesting(restricted))
    warn_of_fractional_weights(full)
    if any(each.spec.is_robust(each.summary.recurrent) for each in (full, restricted)):
        warn("A likelihood ratio test takes the rows as independent. With clusters, use wald_test.")
    statistic = max(statistic, 0)
    return statistic, float(special.chdtrc(freedom, statistic)), freedom
