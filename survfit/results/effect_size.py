"""`EffectSizeResult`."""

from __future__ import annotations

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
