"""A family on a design: what its working parameters mean."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survfit._validation import Array
from survfit.families.base import Parametrisation
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.frailty import GammaFrailty
from survfit.likelihood.scaling import Scaling
from survfit.optimize.newton import LOG_ZERO

FRAILTY = "log_frailty_variance"


@dataclass(frozen=True)
class ParameterMap:
    """It holds nothing of any patient.

    The parameters run: intercept, coefficients, the first shape, its `ancillary` coefficients, the
    other shapes, and the log variance of any frailty. A matrix has the ancillary columns last.
    """

    family: Parametrisation
    scaling: Scaling
    ancillary: Scaling | None = None
    frailty: bool = False

    @classmethod
    def plain(cls, family: Parametrisation) -> ParameterMap:
        """A law without covariates."""
        return cls(family, Scaling(np.empty(0), np.empty(0)))

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return len(self.scaling.mean)

    def _split(self, params: Array) -> list[Array]:
        """The columns of each predictor, and then of the frailty."""
        sizes = [self.width + 1, *[1] * len(self.family.shape_names)]
        if self.ancillary:
            sizes[1] += len(self.ancillary.mean)
        return np.split(params, np.cumsum(sizes), axis=1)

    def names(self, coefficients: list[str], ancillary: list[str] | None = None) -> list[str]:
        shapes = list(self.family.shape_names)
        shapes[1:1] = [f"{shapes[0]}:{name}" for name in ancillary or ()]
        return ["Intercept", *coefficients, *shapes, *[FRAILTY] * self.frailty]

    @cached_property
    def may_be_zero(self) -> Array:
        """Which parameters may be the log of 0."""
        blanks = [""] * len(self.ancillary.mean) if self.ancillary else []
        logs = {*self.family.may_be_zero, FRAILTY}
        return np.array([name in logs for name in self.names([""] * self.width, blanks)])

    def natural(self, params: Array) -> Array:
        """The parameters in the user's units."""
        linear, *shapes, frailty = self._split(params)
        intercept, coefficients = self.scaling.undo(linear)
        predictors, ancillary = [intercept, *(each[:, 0] for each in shapes)], []
        if self.ancillary:
            predictors[1], slopes = self.ancillary.undo(shapes[0])
            # The first shape is rescaled on the way back, and its coefficients with it.
            unit = np.diff(self.family.natural([np.array([0.0, 1])] * len(predictors))[1])
            ancillary = [slopes * unit]
        intercept, *natural = self.family.natural(predictors)
        values = np.column_stack(
            [intercept, coefficients, *natural[:1], *ancillary, *natural[1:], frailty]
        )
        values[self.may_be_zero & (params.real < LOG_ZERO + 1)] = -np.inf
        return values

    def jacobian(self, params: Array) -> Array:
        """The derivative of `natural`, exact to rounding by a complex step."""
        return self.natural(params + 1e-30j * np.eye(params.size)).imag.T * 1e30

    def risk(self, params: Array, matrix: Array) -> Array:
        """Xb without the intercept, signed so that higher is earlier death."""
        linear = self.natural(params[None])[0, 1 : self.width + 1] @ matrix[: self.width]
        return -linear if self.family.accelerated else linear

    def predictors(self, params: Array, matrix: Array) -> list[Array]:
        """On the inner clock, along three axes: the rows of `params`, a spare one, and patients."""
        scores = self.scaling.scores(params[:, : self.width + 1], matrix[: self.width])
        predictors = self._around(params, scores)
        if self.ancillary:
            shape = self.ancillary.scores(self._shapes(params)[0], matrix[self.width :])
            predictors[1] = shape[:, None]
            predictors[0] = predictors[0] + 0 * predictors[1]  # A gap in either is a gap in both.
        return predictors

    def _shapes(self, params: Array) -> list[Array]:
        vanished = self.may_be_zero & (params < LOG_ZERO + 1)
        return self._split(np.where(vanished, -np.inf, params))[1:-1]

    def _around(self, params: Array, scores: Array) -> list[Array]:
        return [each[:, None] for each in (scores, *self._shapes(params))]

    def lifetimes(self, params: Array, matrix: Array) -> Lifetime:
        """The lifetimes of those predictors. With a frailty they are marginal."""
        return self._laws(params, self.predictors(params, matrix))

    def lifetimes_at(self, params: Array, scores: Array) -> Lifetime:
        """The lifetimes at values of the linear predictor, where patients differ in no other."""
        return self._laws(params, self._around(params, scores))

    def _laws(self, params: Array, predictors: list[Array]) -> Lifetime:
        laws = self.family.lifetime(self.family.natural(predictors))
        if not self.frailty:
            return laws
        log_variance = params[:, -1, None, None]
        return GammaFrailty(laws, np.where(log_variance < LOG_ZERO + 1, 0, np.exp(log_variance)))
