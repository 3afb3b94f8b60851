"""The parametric cohort models. Each is a name for one family."""

from survfit.estimators.base import ParametricModel
from survfit.likelihood import accelerated, proportional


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
