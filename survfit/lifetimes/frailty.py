"""A population whose members' hazards differ by a gamma-distributed factor."""

from __future__ import annotations

import numpy as np

from survfit._numbers import Array
from survfit.lifetimes.changed import Changed


class GammaFrailty(Changed):
    """S = (1 + vH)^(-1/v), for a factor of mean 1 and variance v on the base's hazard."""

    def _thinning(self, age: Array) -> Array:
        """1 over the mean factor of those who are still alive."""
        return 1 + np.where(self._amount == 0, 0, self._amount * self._base._since_start(age))

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(time) - np.log(self._thinning(time))

    def _accrued(self, age: Array, wait: Array) -> Array:
        plain = self._base._accrued(age, wait) / self._thinning(age)
        return np.where(self._amount == 0, plain, np.log1p(self._amount * plain) / self._amount)

    def _wait(self, age: Array, accrued: Array) -> Array:
        plain = np.where(
            self._amount == 0, accrued, np.expm1(self._amount * accrued) / self._amount
        )
        return self._base._wait(age, plain * self._thinning(age))

    def __repr__(self) -> str:
        return f"<{self._base!r} with a gamma frailty>"
