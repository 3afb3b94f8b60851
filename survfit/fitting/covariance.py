"""The uncertainty of a fit: the inverse information or the sandwich, and the refits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from survfit._validation import Array
from survfit.optimize.newton import LOG_ZERO
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.sampling import SamplingDesign
from survfit.uncertainty.sandwich import Meat


class Refittable(Protocol):
    """A likelihood in memory, which can be solved again under other weights."""

    def refit(self, start: Array, weights: Array) -> Array: ...

    def row_scores(self, params: Array) -> Array: ...


def estimates_of(
    params: Array, bread: Array, sampling: SamplingDesign, find_meat: Callable[[], Meat]
) -> ParameterEstimates:
    """The covariance that a design calls for. `bread` is the inverse of the information.

    A sandwich that rests on few units will widen the limits.
    """
    if not sampling.robust:
        return ParameterEstimates(params, bread)
    meat = find_meat()
    covariance = bread @ meat.covariance @ bread
    return ParameterEstimates(params, covariance, concentration=sampling.concentration_in(meat))


def use_replicates(estimates: ParameterEstimates) -> list[str]:
    """Take the covariance from refits, if the design defines it so. It says why it could not."""
    resampler = estimates.resampler
    assert resampler is not None

    def refit(bootstrap: Bootstrap) -> Array:
        # The log of what has fallen to 0 is no distance from the estimate.
        refits = resampler.replicates(bootstrap)
        return np.where(estimates.may_be_zero & (refits < LOG_ZERO + 1), np.nan, refits)

    covariance = resampler.sampling.refitted_covariance(estimates.params, refit)
    if covariance is not None and np.isnan(covariance).any():
        return [
            "The model cannot be fitted under every replicate weight, as when a replicate has no "
            "deaths in some group. So the errors are those of the replicates to the first order."
        ]
    estimates.covariance = estimates.covariance if covariance is None else covariance
    return []


def resampler_of(
    sampling: SamplingDesign,
    rebuild: Callable[[], Refittable],
    params: Array,
    bread: Array,
    restart: Array,
) -> Resampler:
    """Refits that start from `restart`."""
    refits = _Refits(rebuild, params, bread, restart)
    return Resampler(sampling, refits.refit, refits.influence, restart.size)


@dataclass
class _Refits:
    """Most fits are never resampled, so the problem with its design is built again on demand."""

    rebuild: Callable[[], Refittable]
    params: Array
    bread: Array
    restart: Array

    @cached_property
    def problem(self) -> Refittable:
        return self.rebuild()

    def refit(self, weights: Array) -> Array:
        return self.problem.refit(self.restart, weights)

    def influence(self) -> Array:
        """How far a unit of each row's weight moves the parameters."""
        return self.problem.row_scores(self.params) @ self.bread
