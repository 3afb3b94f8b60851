"""The Poisson likelihood of deaths and exposure by age."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.families.base import HazardCurve
from survfit.families.jet import Jet, pairs
from survfit.likelihood.parameters import ParameterMap
from survfit.optimize.newton import LossDerivatives, Solution, minimise


class PoissonProblem:
    """Deaths in each interval are Poisson, with mean exposure times the hazard at its middle."""

    def __init__(self, curve: type[HazardCurve], middles: Array, exposure: Array) -> None:
        self.curve = curve.around(middles, None)
        self.parameter_map = ParameterMap.plain(self.curve)
        self._times = self.curve.clock(middles)
        self._offset = np.log(exposure) + self.curve.log_jacobian(self._times)

    def _log_hazard(self, params: Array) -> Jet:
        return self.curve.log_hazard(list(params.T[:, :, None]), self._times)

    def expected(self, params: Array) -> Array:
        """The mean number of deaths in each interval."""
        return np.exp(self._log_hazard(params[None]).value[0] + self._offset)

    def slopes(self, params: Array) -> Array:
        """The derivatives of each interval's log hazard."""
        gradient = self._log_hazard(params[None]).gradient
        return np.vstack([np.broadcast_to(each, (1, self._times.size)) for each in gradient]).T

    def start(self, deaths: Array) -> Array:
        """From a straight line through the log rates."""
        log_rates = np.log(deaths + 0.5) - self._offset
        slope, level = np.polyfit(self._times, log_rates, 1, w=np.sqrt(deaths + 0.5))
        if self.curve.log_time:
            shape = max(slope, 0.1)
            return np.array([level - np.log(shape), np.log(shape)])
        return np.array([level, slope, log_rates.min() - 1][: 1 + len(self.curve.shape_names)])

    def solve(self, start: Array, deaths: Array) -> Solution:
        """Fit every row of deaths together."""
        size = start.size
        # National counts run to millions. In units of the mean count, one tolerance serves all.
        unit = deaths.mean()

        def objective(params: Array, problems: Array) -> LossDerivatives:
            log_hazard, counts = self._log_hazard(params), deaths[problems] / unit
            mean = np.exp(log_hazard.value + self._offset) / unit
            loss = log_hazard.through(mean - counts * log_hazard.value, mean - counts, mean)
            hessian = np.empty((problems.size, size, size))
            for (j, k), second_derivative in zip(pairs(size), loss.curvature, strict=True):
                hessian[:, j, k] = hessian[:, k, j] = np.sum(second_derivative, axis=1)
            gradient = np.column_stack([np.sum(each, axis=1) for each in loss.gradient])
            return LossDerivatives(loss.value.sum(axis=1), gradient, hessian)

        vanishing = self.parameter_map.may_be_zero
        found = minimise(objective, start, len(deaths), reach=np.ones(size), may_be_zero=vanishing)
        return found._replace(sums=LossDerivatives(*(each * unit for each in found.sums)))

    def refit(self, start: Array, deaths: Array) -> Array:
        """The parameters of each row of deaths. A fit that fails is NaN."""
        return self.solve(start, deaths).fitted()
