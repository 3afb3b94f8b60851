"""`EffectSizeResult`."""

from __future__ import annotations

import numpy as np

from survfit.results.estimate import Estimate


class EffectSizeResult(Estimate):
    """Contrasts, such as years of life gained or lost, with their intervals.

    Examples
    --------
    >>> statins = sf.HazardRatio(0.84, 0.80, 0.88)
    >>> sf.life_years_gained(statins, sf.Gompertz(-11, 0.1), age=70).to_frame().round(2)
       at_age  estimate    se  lower  upper
    0    70.0      1.27  0.18   0.93   1.63
    """

    _no_effect, _compares = 0.0, True

    def _invert_to_nnt(self) -> None:
        """Turn differences in the probability of death into numbers needed to treat.

        Where a difference's interval spans 0, that of the NNT runs out to infinity and comes back
        as a number needed to harm (Altman 1998). The limits then hold the part with the estimate in
        it.
        """
        self._no_effect = np.nan  # It lies at infinity.
        benefit, least, most = -self.estimate, -self.upper, -self.lower
        near, far, spans = 1 / most, 1 / least, (least <= 0) & (most >= 0)
        self.estimate, self.se = np.where(benefit == 0, np.inf, 1 / benefit), self.se / benefit**2
        self.lower = np.where(spans & (benefit < 0), -np.inf, near)
        self.upper = np.where(spans & (benefit >= 0), np.inf, far)
        self.draws = None if self.draws is None else -1 / self.draws
        if self._method:
            readings = [_reading(*each) for each in zip(near, far, spans, strict=True)]
            self._extra["interval"] = np.array(readings)
        self._notes.append("A negative number is a number needed to harm.")
        if self._method and spans.any():
            self._notes.append("An interval that passes through infinity spans no effect.")


def _reading(near: float, far: float, spans: bool) -> str:
    if np.isnan(near + far) and not spans:
        return ""
    first, second = (f"{'benefit' if each > 0 else 'harm'} {abs(each):.1f}" for each in (near, far))
    return f"{first} to ∞ to {second}" if spans else f"{first} to {second}"
