"""The generalized gamma and spline families."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survfit._validation import Array
from survfit.families.accelerated import AFTWeibullFamily, LogNormalFamily, located_and_scaled
from survfit.families.base import Family, HazardFamily, PersonTime, Predictors, Simpler
from survfit.families.jet import Jet, pairs
from survfit.families.proportional import WeibullFamily
from survfit.lifetimes import generalized_gamma as gamma
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.spline import SplineLaw, spline_basis

# The incomplete gamma function has no usable derivative in its order, so the shape is differenced.
_SHAPE_STEP = 5e-4


class GeneralizedGammaFamily(Family):
    title = "Generalized gamma accelerated failure time"
    equation = "log T = Xb + exp(log_scale) * W, W log-gamma of the given shape"
    law = "generalized gamma"
    nests = ("exponential", "weibull", "log-normal")
    shape_names = ("log_scale", "shape")
    log_time = accelerated = stretches_time = True

    def start(self, events: float, person_time: PersonTime) -> list[float]:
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


@dataclass(frozen=True)
class SplineFamily(HazardFamily):
    """`knots` are in log time, with the two boundary knots at their ends."""

    knots: tuple[float, ...] = (0.0, 1.0)

    title = "Spline proportional hazards"
    equation = "log H(t) = Xb + a natural cubic spline in log t"
    law = "spline"
    nests = ("exponential", "weibull")
    log_time = proportional = True

    @property
    def shape_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"spline{number}" for number in range(1, len(self.knots)))

    @property
    def _size(self) -> float:
        """The cubics are divided by this, to bring their coefficients near 1."""
        return (self.knots[-1] - self.knots[0]) ** 2

    def basis(self, time: Array, derivative: bool = False) -> list[Array]:
        line, *cubics = spline_basis(time, np.array(self.knots) - self.centre, derivative)
        return [line, *(each / self._size for each in cubics)]

    def start(self, events: float, person_time: PersonTime) -> list[float]:
        level, log_shape = WeibullFamily(self.centre, self.spread).start(events, person_time)
        return self._from_weibull(level, [log_shape])

    def _from_weibull(self, level: float, shapes: list[float]) -> list[float]:
        return [level, np.exp(shapes[0]), *[0.0] * (len(self.knots) - 2)]

    def simpler(self) -> Iterator[Simpler]:
        yield WeibullFamily(self.centre, self.spread), self._from_weibull

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        values, slopes = self.basis(time), self.basis(time, derivative=True)
        slope = _combined(predictors[1:], slopes)
        shares: list[Any] = [0.0, *(each / slope for each in slopes)]
        return Jet(
            predictors[0] + _combined(predictors[1:], values) + np.log(slope),
            (1.0, *(value + share for value, share in zip(values, shares[1:], strict=True))),
            tuple(-shares[j] * shares[k] if j else 0.0 for j, k in pairs(len(shares))),
        )

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        values = self.basis(end)
        cumhaz = np.exp(predictors[0] + _combined(predictors[1:], values))
        firsts = (cumhaz, *(cumhaz * each for each in values))
        seconds = tuple(
            firsts[k] * values[j - 1] if j else firsts[k] for j, k in pairs(len(firsts))
        )
        total = Jet(cumhaz, firsts, seconds)
        return (
            total if begin is None else total.minus(self.cumulative_hazard(predictors, None, begin))
        )

    def natural(self, predictors: Predictors) -> Predictors:
        level, line, *cubics = predictors
        return [level - line * self.centre, line, *(each / self._size for each in cubics)]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return SplineLaw(np.array(self.knots), natural[0], natural[1:])

    def negative_span(self, shapes: Predictors) -> tuple[float, float] | None:
        """The first and last time at which these coefficients give a negative hazard."""
        grid = np.linspace(self.knots[0], self.knots[-1], 1001)
        negative = np.flatnonzero(_combined(shapes, self.basis(grid - self.centre, True)) < 0)
        times = np.concatenate([[0], np.exp(grid[1:-1]), [np.inf]])
        return (times[negative[0]], times[negative[-1]]) if negative.size else None


def _combined(coefficients: Predictors, columns: list[Array]) -> Array:
    return np.asarray(sum(a * b for a, b in zip(coefficients, columns, strict=True)))
