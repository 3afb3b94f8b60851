"""A population whose members' hazards differ by a gamma-distributed factor."""

from __future__ import annotations

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.transformed import Changed


class GammaFrailty(Changed):
    """S = (1 + vH)^(-1/v), for a factor of mean 1 and variance v on the base's hazard."""

    def _thinning(self, age: Array) -> Array:
        """1 over the mean factor of those who are still alive."""
        return 1 + np.where(self._amount == 0, 0, self._amount * self._base._since_start(age))

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(time) - np.log(self._thinning(time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        plain = self._base._cumhaz(age, wait) / self._thinning(age)
        return np.where(self._amount == 0, plain, np.log1p(self._amount * plain) / self._amount)

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        plain = np.where(self._amount == 0, cumhaz, np.expm1(self._amount * cumhaz) / self._amount)
        return self._base._inverse_cumhaz(age, plain * self._thinning(age))

    def __repr__(self) -> str:
        return f"<{self._base!r} with a gamma frailty>"
