"""The uncertainty of a fit: the inverse information or the sandwich, and the refits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from survfit._validation import Array
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sampling import SamplingDesign
from survfit.uncertainty.sandwich import Meat, concentration_of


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
    meat, over_units = find_meat()
    concentration = concentration_of(over_units, meat)
    return ParameterEstimates(params, bread @ meat @ bread, concentration=concentration)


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
