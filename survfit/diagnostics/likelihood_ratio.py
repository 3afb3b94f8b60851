"""The likelihood ratio test of two nested fits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from survfit.errors import InputError, warn
from survfit.fitting.base import CohortFit


def check_same_rows(first: CohortFit, second: CohortFit) -> None:
    """Refuse to compare the likelihoods of different data."""
    if first.sampling_weights or second.sampling_weights:
        raise InputError(
            "Likelihood ratio tests and AIC are not offered with sampling weights, because they "
            "would depend on the weights' scale. Use wald_test."
        )
    rates: list[Any] = [
        each.expected_rates and each.expected_rates.population._grid.hazards
        for each in (first, second)
    ]
    if not np.array_equal(*rates):
        raise InputError(
            "The models have different `expected` mortality, so their likelihoods differ in kind."
        )
    same = math.isclose(first.summary.fingerprint, second.summary.fingerprint, rel_tol=1e-11)
    if not same or first.summary.nobs != second.summary.nobs:
        raise InputError(
            f"The models were fitted to different rows or outcomes (nobs {first.summary.nobs:,} and "
            f"{second.summary.nobs:,}). Drop the rows that either lacks, then fit both again."
        )


def likelihood_ratio_test(full: CohortFit, restricted: CohortFit) -> tuple[float, float, int]:
    """Twice the gain in log-likelihood, its p-value and its degrees of freedom."""
    check_same_rows(full, restricted)
    if full.settings["penalty"] or restricted.settings["penalty"]:
        raise InputError("A likelihood ratio test does not hold with a penalty. Set penalty=0.")
    freedom, statistic = len(full.names) - len(restricted.names), 2 * (full.llf - restricted.llf)
    larger, smaller = full.parameter_map.family, restricted.parameter_map.family
    if freedom <= 0 or statistic < -1e-6 or smaller.law not in (larger.law, *larger.nests):
        raise InputError(
            "The restricted model must be nested in this one, with fewer parameters. "
            "Call compare_lr_test on the larger model, or compare their AIC."
        )
    if not set(restricted.covariates()) <= set(full.covariates()):
        warn("The restricted model uses columns that the larger lacks, so it may not be nested.")
    if not set(getattr(smaller, "knots", ())[1:-1]) <= set(getattr(larger, "knots", ())):
        warn("The two splines have different knots, so they are not nested. Compare their AIC.")
    if {"log_makeham", "log_frailty_variance"} & (set(full.names) - set(restricted.names)):
        warn(
            "The restricted model lies on the larger one's boundary, so this p-value is too large."
        )
    if full.settings["cluster"] or restricted.settings["cluster"]:
        warn("A likelihood ratio test takes the rows as independent. With clusters, use wald_test.")
    statistic = max(statistic, 0)
    return statistic, float(special.chdtrc(freedom, statistic)), freedom
