"""The proportional hazards families."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from survfit._validation import Array
from survfit.families.base import HazardFamily, Predictors, TimeAtRisk
from survfit.families.jet import Jet
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.laws import Exponential, Gompertz, Weibull


class ExponentialFamily(HazardFamily):
    title = "Exponential proportional hazards"
    equation = "log h(t) = Xb"
    law = "exponential"
    proportional = stretches_time = True
    log_time = False

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        return [np.log(events) - np.log(person_time.total())]

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        return Jet(predictors[0], (1.0,), (0.0,))

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        begin = self.clock(np.zeros(())) if begin is None else begin
        cumhaz = np.exp(predictors[0]) * (end - begin)
        return Jet(cumhaz, (cumhaz,), (cumhaz,))

    def natural(self, predictors: Predictors) -> Predictors:
        return [predictors[0] - np.log(self.spread)]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return Exponential._unchecked(np.exp(natural[0]))


class GompertzFamily(HazardFamily):
    title = "Gompertz proportional hazards"
    equation = "log h(t) = Xb + slope * t"
    law = "gompertz"
    proportional = True
    nests: ClassVar[tuple[str, ...]] = ("exponential",)
    shape_names: ClassVar[tuple[str, ...]] = ("slope",)
    log_time = False

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        return [np.log(events) - np.log(person_time.total()), 0.0]

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        level, slope = predictors
        return Jet(level + slope * time, (1.0, time), (0.0, 0.0, 0.0))

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        level, slope = predictors
        begin = self.clock(np.zeros(())) if begin is None else begin
        width = end - begin
        area, mean, square = _exponential_moments(slope, width)
        height = np.exp(level + slope * begin)
        cumhaz, mean = height * area, height * mean
        first = begin * cumhaz + mean
        second = begin * (first + mean) + height * square
        return Jet(cumhaz, (cumhaz, first), (cumhaz, first, second))

    def natural(self, predictors: Predictors) -> Predictors:
        level, slope = predictors[0], predictors[1] / self.spread
        return [level - (slope * self.centre + np.log(self.spread)), slope]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return Gompertz._unchecked(*natural)


_SERIES = [1 / ((k + 3) * math.factorial(k)) for k in range(5, -1, -1)]


def _exponential_moments(slope: Array, width: Array) -> tuple[Array, Array, Array]:
    """∫ s^k exp(slope · s) ds from 0 to `width`, for k = 0, 1 and 2."""
    rise = slope * width
    growth, reciprocal = np.expm1(rise), 1 / slope
    area = growth * reciprocal
    edge = (growth + 1) * width
    mean = (edge - area) * reciprocal
    square = (edge * width - 2 * mean) * reciprocal
    # Those steps cancel as the slope nears 0. There, start from a series and step downwards.
    level = np.abs(slope) < 1e-2
    if level.any():
        near = level & (np.abs(rise) < 1e-2)
        small, span = rise[near], np.broadcast_to(width, rise.shape)[near]
        second = np.polyval(_SERIES, small)
        first = (np.exp(small) - small * second) / 2
        area[near] = span * (np.exp(small) - small * first)
        mean[near], square[near] = span**2 * first, span**3 * second
    return area, mean, square


class WeibullFamily(HazardFamily):
    title = "Weibull proportional hazards"
    equation = "H(t) = exp(Xb) * t^exp(log_shape)"
    law = "weibull"
    proportional = stretches_time = True
    nests = ("exponential",)
    shape_names = ("log_shape",)
    log_time = True

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        return [np.log(events) - person_time.log_total_power(1 / self.spread), -np.log(self.spread)]

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        level, log_shape = predictors
        power = np.exp(log_shape) * time
        return Jet(level + log_shape + power, (1.0, 1 + power), (0.0, 0.0, power))

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        level, log_shape = predictors
        power = np.exp(log_shape) * end
        cumhaz = np.exp(level + power)
        first = cumhaz * power
        total = Jet(cumhaz, (cumhaz, first), (cumhaz, first, first * (1 + power)))
        if begin is None:
            return total
        return total.minus(self.cumulative_hazard(predictors, None, begin))

    def natural(self, predictors: Predictors) -> Predictors:
        level, log_shape = predictors
        return [level - np.exp(log_shape) * self.centre, log_shape]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return Weibull._unchecked(natural[0], np.exp(natural[1]))
