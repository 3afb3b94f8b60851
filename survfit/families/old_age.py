"""Makeham's and Kannisto's refinements of the Gompertz family."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from survfit._validation import Array
from survfit.families.base import Ending, HazardCurve, Predictors, Simpler, TimeAtRisk
from survfit.families.jet import Jet
from survfit.families.proportional import GompertzFamily
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.old_age import Kannisto, Makeham
from survfit.lifetimes.special import softplus


class MakehamFamily(GompertzFamily):
    title = "Gompertz-Makeham"
    equation = "h(t) = exp(log_makeham) + exp(Xb + slope * t)"
    law = "makeham"
    proportional = False
    nests = ("exponential", "gompertz")
    shape_names = ("slope", "log_makeham")
    may_be_zero: ClassVar[Mapping[str, str]] = {
        "log_makeham": "the constant is 0, so the fit is Gompertz's"
    }
    notes = ("The ratios are those of the ageing part of the hazard.",)
    growing_part = "the ageing part"

    def explain_failure(self, ending: Ending, suspected: str | None) -> str | None:
        if suspected or not np.any(np.abs(ending.linear) > 8):
            return suspected
        return (
            "The fit did not converge: the ageing part of the hazard tends to 0, for "
            "some or all of the cohort, and leaves the constant alone. Use CoxGompertzFit."
        )

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        level = super().start(events, person_time)[0]
        return [level, 0.5, level - 3]

    def simpler(self) -> Iterator[Simpler]:
        yield (
            GompertzFamily(self.centre, self.spread),
            lambda level, shapes: [level, *shapes, level - 3],
        )

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        level, slope, log_constant = predictors
        gap = level + slope * time - log_constant
        log_constant_share = -softplus(gap)
        ageing, constant = np.exp(gap + log_constant_share), np.exp(log_constant_share)
        curvature = ageing * constant
        timed = curvature * time
        return Jet(
            log_constant - log_constant_share,
            (ageing, ageing * time, constant),
            (curvature, timed, -curvature, timed * time, -timed, curvature),
        )

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        value, gradient, (both_level, mixed, both_slope) = super().cumulative_hazard(
            predictors[:2], begin, end
        )
        constant = np.exp(predictors[2]) * (
            end - (self.clock(np.zeros(())) if begin is None else begin)
        )
        return Jet(
            value + constant,
            (*gradient, constant),
            (both_level, mixed, 0.0, both_slope, 0.0, constant),
        )

    def natural(self, predictors: Predictors) -> Predictors:
        return [*super().natural(predictors[:2]), predictors[2] - np.log(self.spread)]

    def lifetime(self, natural: Predictors) -> Lifetime:
        return Makeham._unchecked(natural[0], natural[1], np.exp(natural[2]))


class KannistoCurve(HazardCurve):
    title = "Kannisto"
    equation = "logit h(t) = Xb + slope * t"
    law = "kannisto"
    shape_names = ("slope",)
    log_time = False
    growing_part = "the odds"

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        level, slope = predictors
        log_odds = Jet(level - np.log(self.spread) + slope * time, (1.0, time), (0.0, 0.0, 0.0))
        log_hazard = -softplus(-log_odds.value)
        rest = -np.expm1(log_hazard)
        return log_odds.through(log_hazard + np.log(self.spread), rest, -rest * np.exp(log_hazard))

    def natural(self, predictors: Predictors) -> Predictors:
        return GompertzFamily(self.centre, self.spread).natural(predictors)

    def lifetime(self, natural: Predictors) -> Lifetime:
        return Kannisto._unchecked(*natural)
