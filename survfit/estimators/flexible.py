"""The parametric cohort models whose hazards can take many shapes."""

from __future__ import annotations

from typing import Any

import numpy as np

from survfit._numbers import Array
from survfit.estimators.base import ParametricModel
from survfit.inputs.population import Population
from survfit.likelihood.flexible import GeneralizedGammaFamily, SplineFamily
from survfit.likelihood.old_age import MakehamFamily


class CoxMakehamFit(ParametricModel):
    """Gompertz's hazard with a constant beside it: h = exp(log_makeham) + exp(Xβ + slope · t).

    The covariates multiply the ageing part alone. A constant of 0 is reported as on the boundary.

    Examples
    --------
    >>> cohort = sf.datasets.load("flchain").query("days > 0")
    >>> model = sf.CoxMakehamFit("Surv(age, age + days / 365.25, death) ~ sex").fit(cohort)
    >>> model.params.round(3).to_dict()
    {'Intercept': -13.532, 'sex[T.M]': 0.451, 'slope': 0.128, 'log_makeham': -5.639}
    """

    _family = MakehamFamily


class AFTGeneralizedGamma(ParametricModel):
    """Accelerated failure time, log T = Xβ + exp(log_scale) · W, with W in Prentice's family.

    Its `shape` is 1 for the Weibull and 0 for the log-normal, so it can choose between them.

    Examples
    --------
    >>> formula = "Surv(days, event) ~ hormone + nodes"
    >>> model = sf.AFTGeneralizedGamma(formula).fit(sf.datasets.load("gbsg"))
    >>> float(model.params["shape"].round(2))
    -0.62
    """

    _family = GeneralizedGammaFamily


class CoxSplineFit(ParametricModel):
    """Royston and Parmar's model: log H = Xβ + a natural cubic spline in log t.

    `knots` is the number of interior knots, at equally spaced quantiles of the log times of death,
    or a list of their times. The boundary knots lie at the first and the last death. With no
    interior knots it is the Weibull.

    Examples
    --------
    >>> formula = "Surv(days, event) ~ hormone + nodes"
    >>> sf.CoxSplineFit(formula, knots=2).fit(sf.datasets.load("gbsg")).knots_.round()
    array([  72.,  502.,  873., 2456.])
    """

    _family = SplineFamily

    def __init__(
        self,
        formula: str | None = None,
        *,
        knots: Any = 3,
        weights: str | None = None,
        weight_type: str = "frequency",
        cluster: str | None = None,
        missing: str = "drop",
        penalty: float = 0.0,
        ancillary: str | None = None,
        frailty: str | None = None,
        expected: Population | None = None,
    ) -> None:
        super().__init__(
            formula,
            weights=weights,
            weight_type=weight_type,
            cluster=cluster,
            missing=missing,
            penalty=penalty,
            ancillary=ancillary,
            frailty=frailty,
            expected=expected,
        )
        self.knots = knots

    @property
    def knots_(self) -> Array:
        """The times of all the knots, the two boundary ones included."""
        return np.exp(self._fit.regression.family.knots)
