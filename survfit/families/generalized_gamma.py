"""The generalized gamma family."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from survfit._validation import Array
from survfit.families.accelerated import AFTWeibullFamily, LogNormalFamily, located_and_scaled
from survfit.families.base import Family, Predictors, Simpler, TimeAtRisk
from survfit.families.jet import Jet
from survfit.lifetimes import generalized_gamma as gamma
from survfit.lifetimes.base import Lifetime

# The incomplete gamma function has no usable derivative in its order, so the shape is differenced.
_SHAPE_STEP = 5e-4


class GeneralizedGammaFamily(Family):
    title = "Generalized gamma accelerated failure time"
    equation = "log T = Xb + exp(log_scale) * W, W log-gamma of the given shape"
    law = "generalized gamma"
    nests = ("exponential", "weibull", "log-normal")
    shape_names = ("log_scale", "shape")
    log_time = accelerated = stretches_time = True

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        return [*AFTWeibullFamily(self.centre, self.spread).start(events, person_time), 1.0]

    def simpler(self) -> Iterator[Simpler]:
        yield AFTWeibullFamily(self.centre, self.spread), lambda level, shapes: [level, *shapes, 1]
        yield LogNormalFamily(self.centre, self.spread), lambda level, shapes: [level, *shapes, 0]

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        return self._since(predictors, begin, _in_three(_survival_curve, predictors, end))

    def death(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        value, (by_location, by_scale, by_shape), curvature = _in_three(
            _density_curve, predictors, end
        )
        total = Jet(value + predictors[1], (by_location, by_scale + 1, by_shape), curvature)
        return self._since(predictors, begin, total)

    def _since(self, predictors: Predictors, begin: Array | None, total: Jet) -> Jet:
        return (
            total if begin is None else total.minus(_in_three(_survival_curve, predictors, begin))
        )

    def natural(self, predictors: Predictors) -> Predictors:
        return [predictors[0] + self.centre, *predictors[1:]]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return gamma.GeneralizedGamma._unchecked(natural[0], np.exp(natural[1]), natural[2])


def _density_curve(score: Array, shape: Array) -> tuple[Array, Array, Array]:
    rise = shape * score
    slope = np.where(shape == 0, score, np.expm1(rise) / shape)
    return gamma.minus_log_density(score, shape), slope, 1 + shape * slope


def _survival_curve(score: Array, shape: Array) -> tuple[Array, Array, Array]:
    cumhaz, (density, slope, _) = (
        gamma.minus_log_survival(score, shape),
        _density_curve(score, shape),
    )
    hazard = np.exp(cumhaz - density)
    return cumhaz, hazard, np.where(hazard == 0, 0, hazard * (hazard - slope))


def _in_three(
    curve: Callable[[Array, Array], tuple[Array, Array, Array]], predictors: Predictors, time: Array
) -> Jet:
    def at_shape(shape: Array) -> Jet:
        return located_and_scaled(lambda score: curve(score, shape), predictors[:2], time)

    below, at, above = (at_shape(predictors[2] + step) for step in (-_SHAPE_STEP, 0, _SHAPE_STEP))
    by_shape = (above.value - below.value) / (2 * _SHAPE_STEP)
    twice = (above.value - 2 * at.value + below.value) / _SHAPE_STEP**2
    mixed = [
        (high - low) / (2 * _SHAPE_STEP)
        for low, high in zip(below.gradient, above.gradient, strict=True)
    ]
    location, crossed, scale = at.curvature
    return Jet(
        at.value, (*at.gradient, by_shape), (location, crossed, mixed[0], scale, mixed[1], twice)
    )
