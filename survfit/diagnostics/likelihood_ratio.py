"""The likelihood ratio test of two nested fits."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from survfit.cohorts.population import matched_columns, population_to_dict
from survfit.errors import InputError, warn
from survfit.fitting.base import CohortFit
from survfit.fitting.parametric import ParametricFit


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
    warn(*full.warnings_about_nesting(restricted))
    warn_of_fractional_weights(full)
    if any(each.spec.is_robust(each.summary.recurrent) for each in (full, restricted)):
        warn("A likelihood ratio test takes the rows as independent. With clusters, use wald_test.")
    statistic = max(statistic, 0)
    return statistic, float(special.chdtrc(freedom, statistic)), freedom
