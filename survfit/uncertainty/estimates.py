"""Where uncertainty comes from: a fit, and estimates that were published with limits."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError
from survfit.optimize.newton import LOG_ZERO
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import Bootstrap, Simulation

_NO_COHORT = "A bootstrap needs the cohort, which this model does not hold."


@dataclass
class ParameterEstimates:
    """Parameters with their covariance, and a way to refit them if there is one.

    `stated` maps a published parameter's place to its standard errors below and above. Those
    marked `may_be_zero` are logs of something that may be 0. A sandwich that rests on few units has
    a high `concentration`, which widens the limits. So do few degrees of `freedom`.
    """

    params: Array
    covariance: Array
    resampler: Resampler | None = None
    why_no_bootstrap: str = _NO_COHORT
    stated: dict[int, tuple[float, float]] = field(default_factory=dict)
    may_be_zero: Array | bool = False
    concentration: float = 0.0
    freedom: float = np.inf

    @classmethod
    def none(cls, why_no_bootstrap: str = _NO_COHORT) -> ParameterEstimates:
        """Those of something that has no parameters to vary."""
        return cls(np.empty(0), np.empty((0, 0)), why_no_bootstrap=why_no_bootstrap)

    def replicates(self, method: Bootstrap | Simulation) -> Array:
        """Rows of parameters. One whose refit failed is NaN."""
        if isinstance(method, Simulation):
            variances, axes = np.linalg.eigh(self.covariance)
            root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
            noise = np.random.default_rng(method.seed).standard_normal((method.n, len(root)))
            return self.shifted(noise @ root)
        if self.resampler is None:
            raise InputError(f"{self.why_no_bootstrap} Use ci='delta' or ci='simulation'.")
        return self.refitted(self.resampler.replicates(method))

    def shifted(self, shifts: Array) -> Array:
        """The parameters that rows of normal shifts, with their covariance, stand for."""
        # Near 0 the likelihood is nearly quadratic in the thing itself, and not in its log.
        linear = np.maximum(np.log1p(np.maximum(shifts, -1)), LOG_ZERO - self.params)
        return self.params + np.where(self.may_be_zero, linear, shifts)

    def refitted(self, refits: Array) -> Array:
        """The parameters that the resampler's rows stand for."""
        return refits


class WithPublished(ParameterEstimates):
    """A fit's parameters, then independent published ones, which are drawn from the normal."""

    def __init__(
        self, fit: ParameterEstimates, estimates: Array, errors: list[tuple[float, float]]
    ) -> None:
        """`errors` has each estimate's standard errors below and above, from its limits."""
        stated = dict(enumerate(errors, start=fit.params.size))
        covariance = np.pad(fit.covariance, (0, len(errors)))
        super().__init__(np.append(fit.params, estimates), covariance, stated=stated)
        self._fitted = fit

    def replicates(self, method: Bootstrap | Simulation) -> Array:
        fitted = self._fitted.replicates(method)
        errors = np.mean(list(self.stated.values()), axis=1)
        noise = np.random.default_rng([method.seed, 1, 1]).standard_normal((method.n, errors.size))
        return np.hstack([fitted, self.params[-errors.size :] + errors * noise])
