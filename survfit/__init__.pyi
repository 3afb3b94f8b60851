from . import datasets as datasets
from .errors import ConvergenceError as ConvergenceError
from .errors import InputError as InputError
from .errors import SurvfitWarning as SurvfitWarning
from .estimators.parametric import AFTLogLogistic as AFTLogLogistic
from .estimators.parametric import AFTLogNormal as AFTLogNormal
from .estimators.parametric import AFTWeibull as AFTWeibull
from .estimators.parametric import CoxExponentialFit as CoxExponentialFit
from .estimators.parametric import CoxGompertzFit as CoxGompertzFit
from .estimators.parametric import CoxWeibullFit as CoxWeibullFit
from .inputs.outcome import Interval as Interval
from .inputs.outcome import Surv as Surv
from .lifetimes.base import Lifetime as Lifetime
from .lifetimes.laws import Exponential as Exponential
from .lifetimes.laws import Gompertz as Gompertz
from .lifetimes.laws import LogLogistic as LogLogistic
from .lifetimes.laws import LogNormal as LogNormal
from .lifetimes.laws import Weibull as Weibull
from .lifetimes.mixture import Mixture as Mixture
from .lifetimes.old_age import Kannisto as Kannisto
from .lifetimes.old_age import Makeham as Makeham
from .lifetimes.table import LifeTable as LifeTable
from .results.estimate import Estimate as Estimate
from .results.life_expectancy import LifeExpectancyResult as LifeExpectancyResult
from .uncertainty.options import Bootstrap as Bootstrap
from .uncertainty.options import Simulation as Simulation

__version__: str
