"""The parametric cohort models. Each is a name for one family."""

from typing import Any

import numpy as np

from survfit._validation import Array
from survfit.cohorts.population import Population
from survfit.families import accelerated, proportional
from survfit.families.old_age import MakehamFamily
from survfit.families.spline import GeneralizedGammaFamily, SplineFamily
from survfit.models.base import ParametricModel


class CoxExponentialFit(ParametricModel):
    """Proportional hazards that are constant in time: log h = Xβ.

    Examples
    --------
    >>> model = sf.CoxExponentialFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> model.params.round(3).to_dict()
    {'Intercept': -3.547, 'drug[T.ddI]': 0.198}
    """

    _family = proportional.ExponentialFamily


class CoxGompertzFit(ParametricModel):
    """Proportional hazards that change exponentially with time: log h = Xβ + slope · t.

    With age as the clock, this is the usual model of adult mortality.

    Examples
    --------
    >>> spells = sf.datasets.load("oldmort")
    >>> model = sf.CoxGompertzFit("Surv(age_in, age_out, death) ~ sex + civil").fit(spells)
    >>> wife = {"sex": "female", "civil": "married"}
    >>> model.life_expectancy(wife, age=60).estimate.round(2)
    array([17.34])
    """

    _family = proportional.GompertzFamily


class CoxWeibullFit(ParametricModel):
    """Proportional hazards that change as a power of time: H = exp(Xβ) t^k, k = exp(log_shape).

    Examples
    --------
    >>> spells = sf.datasets.load("oldmort")
    >>> model = sf.CoxWeibullFit("Surv(age_in, age_out, death) ~ sex + civil").fit(spells)
    >>> round(model.llf, 2)
    -7275.97
    """

    _family = proportional.WeibullFamily


class AFTWeibull(ParametricModel):
    """Accelerated failure time, log T = Xβ + exp(log_scale) · W, with W extreme value.

    It is the model of `CoxWeibullFit`, stated in time ratios.

    Examples
    --------
    >>> model = sf.AFTWeibull("Interval(lower, upper) ~ chemo").fit(sf.datasets.load("cosmesis"))
    >>> model.params.round(3).to_dict()
    {'Intercept': 3.887, 'chemo': -0.566, 'log_scale': -0.518}
    """

    _family = accelerated.AFTWeibullFamily


class AFTLogLogistic(ParametricModel):
    """Accelerated failure time, log T = Xβ + exp(log_scale) · W, with W logistic.

    The hazard may rise and then fall. The life expectancy is infinite unless log_scale < 0.

    Examples
    --------
    >>> cohort = sf.datasets.load("cosmesis")
    >>> model = sf.AFTLogLogistic("Interval(lower, upper) ~ chemo").fit(cohort)
    >>> model.predict({"chemo": [0, 1]}, which="median").round(1)
    array([36.7, 22.8])
    """

    _family = accelerated.LogLogisticFamily


class AFTLogNormal(ParametricModel):
    """Accelerated failure time, log T = Xβ + exp(log_scale) · W, with W standard normal.

    Examples
    --------
    >>> cohort = sf.datasets.load("gbsg")
    >>> y = sf.Surv(cohort["days"], cohort["event"])
    >>> sf.AFTLogNormal().fit(cohort[["hormone", "nodes"]], y).coef_.shape
    (2,)
    """

    _family = accelerated.LogNormalFamily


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
        return np.exp(self._fit.parameter_map.family.knots)
