"""A fit's parameters, beside estimates from elsewhere that come with their covariance."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Bootstrap, Simulation


class WithCorrelated(ParameterEstimates):
    """A fit's parameters, then others that are independent of them and drawn from the normal."""

    def __init__(self, fit: ParameterEstimates, others: ParameterEstimates) -> None:
        covariance = np.pad(fit.covariance, (0, others.params.size))
        covariance[fit.params.size :, fit.params.size :] = others.covariance
        params = np.append(fit.params, others.params)
        super().__init__(
            params, covariance, concentration=others.concentration, freedom=others.freedom
        )
        self._fitted, self._others = fit, others

    def replicates(self, method: Bootstrap | Simulation) -> Array:
        # With the fit's own seed, the two would be drawn from the same noise.
        seed = int(np.random.SeedSequence([method.seed, 1, 1]).generate_state(1)[0])
        fitted = self._fitted.replicates(method)
        return np.hstack([fitted, self._others.replicates(Simulation(method.n, seed))])
