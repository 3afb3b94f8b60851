"""The accelerated failure time families: log T = Xb + scale · W."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from survfit._numbers import Array
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import LogLogistic, LogNormal, Weibull
from survfit.likelihood.family import Exposure, Family, Predictors
from survfit.likelihood.jet import Jet

# A function of W, with its first and second derivative.
Curve = tuple[Any, Any, Any]

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class _AcceleratedFamily(Family):
    """A family that is stated through the distribution of W."""

    shape_names = ("log_scale",)
    log_time = True
    accelerated = stretches_time = True

    @staticmethod
    @abstractmethod
    def minus_log_survival(score: Array) -> Curve: ...

    @staticmethod
    @abstractmethod
    def minus_log_density(score: Array) -> Curve: ...

    def start(self, events: float, exposure: Exposure) -> list[float]:
        log_exposure = exposure.log_total_power(1 / self.spread)
        return [self.spread * (log_exposure - np.log(events)), np.log(self.spread)]

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        return self._since(
            predictors, begin, located_and_scaled(self.minus_log_survival, predictors, end)
        )

    def death(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        value, (by_location, by_scale), curvature = located_and_scaled(
            self.minus_log_density, predictors, end
        )
        total = Jet(value + predictors[1], (by_location, by_scale + 1), curvature)
        return self._since(predictors, begin, total)

    def _since(self, predictors: Predictors, begin: Array | None, total: Jet) -> Jet:
        if begin is None:
            return total
        return total.minus(located_and_scaled(self.minus_log_survival, predictors, begin))

    def natural(self, predictors: Predictors) -> Predictors:
        return [predictors[0] + self.centre, predictors[1]]


def located_and_scaled(curve: Callable[[Array], Curve], predictors: Predictors, time: Array) -> Jet:
    """A curve of (time - location) / scale, differentiated in location and log scale."""
    location, log_scale = predictors
    precision = np.exp(-log_scale)
    score = (time - location) * precision
    value, slope, bend = curve(score)
    mixed = bend * score + slope
    return Jet(
        value,
        (slope * -precision, -(slope * score)),
        (bend * precision**2, mixed * precision, mixed * score),
    )


class AFTWeibullFamily(_AcceleratedFamily):
    title = "Weibull accelerated failure time"
    equation = "log T = Xb + exp(log_scale) * W, W extreme value"
    law = "weibull"
    proportional = True
    nests = ("exponential",)

    @staticmethod
    def minus_log_survival(score: Array) -> Curve:
        accrued = np.exp(score)
        return accrued, accrued, accrued

    @staticmethod
    def minus_log_density(score: Array) -> Curve:
        accrued = np.exp(score)
        return accrued - score, accrued - 1, accrued

    def lifetime(self, natural: Predictors) -> Lifetime:
        shape = np.exp(-natural[1])
        return Weibull._of(-natural[0] * shape, shape)


class LogLogisticFamily(_AcceleratedFamily):
    title = "Log-logistic accelerated failure time"
    equation = "log T = Xb + exp(log_scale) * W, W logistic"
    law = "log-logistic"

    @staticmethod
    def minus_log_survival(score: Array) -> Curve:
        odds = np.exp(np.minimum(score, 700))
        alive = 1 / (1 + odds)
        dead = odds * alive
        return np.maximum(np.log1p(odds), score), dead, dead * alive

    @staticmethod
    def minus_log_density(score: Array) -> Curve:
        accrued, dead, bend = LogLogisticFamily.minus_log_survival(score)
        return 2 * accrued - score, 2 * dead - 1, 2 * bend

    def lifetime(self, natural: Predictors) -> Lifetime:
        return LogLogistic._of(natural[0], np.exp(natural[1]))


class LogNormalFamily(_AcceleratedFamily):
    title = "Log-normal accelerated failure time"
    equation = "log T = Xb + exp(log_scale) * W, W normal"
    law = "log-normal"

    @staticmethod
    def minus_log_survival(score: Array) -> Curve:
        accrued = -special.log_ndtr(-score)
        hazard = np.exp(accrued - 0.5 * score**2 - _LOG_ROOT_TWO_PI)
        return accrued, hazard, hazard * (hazard - score)

    @staticmethod
    def minus_log_density(score: Array) -> Curve:
        return 0.5 * score**2 + _LOG_ROOT_TWO_PI, score, 1.0

    def lifetime(self, natural: Predictors) -> Lifetime:
        return LogNormal._of(natural[0], np.exp(natural[1]))
