"""`LawFit`: a law of mortality, by Poisson likelihood on deaths and exposure."""

from __future__ import annotations

import functools
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import Array, as_floats, check_same_order, ignore_float_errors
from survfit.errors import ConvergenceError, InputError, check_choice, listing
from survfit.families.base import HazardCurve
from survfit.families.old_age import KannistoCurve, MakehamFamily
from survfit.families.proportional import GompertzFamily, WeibullFamily
from survfit.fitting.age_rates import read_rates
from survfit.fitting.parametric import ON_BOUNDARY
from survfit.likelihood.poisson import PoissonProblem
from survfit.models.law import LawModel, RateFit, table_years
from survfit.optimize.newton import LOG_ZERO, restart
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sampling import PoissonCounts

CURVES: dict[str, type[HazardCurve]] = {
    "gompertz": GompertzFamily,
    "makeham": MakehamFamily,
    "kannisto": KannistoCurve,
    "weibull": WeibullFamily,
}


class LawFit(LawModel):
    """A law of mortality, fitted to deaths and exposure by Poisson likelihood.

    The deaths of an interval have as their mean its exposure times the hazard at its middle.

    Parameters
    ----------
    law : {"gompertz", "makeham", "kannisto", "weibull"}
        The parameters are `Intercept` and `slope`, with `log_makeham` for Makeham's constant.
        The Weibull has `Intercept` and `log_shape`.
    ages : (float, float)
        The ages to fit, both ends included. An open interval is left out.

    Examples
    --------
    >>> counts = {"deaths": [120, 190, 300, 420, 500], "exposure": [9e3, 8e3, 7e3, 6e3, 3e3]}
    >>> table = sf.LifeTable([60, 65, 70, 75, 80], **counts)
    >>> round(sf.LawFit("gompertz").fit(table).doubling_time, 1)
    6.3
    """

    def __init__(self, law: str = "gompertz", ages: tuple[float, float] | None = (60, 90)) -> None:
        self.law = law
        self.ages = ages

    @ignore_float_errors
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit a `LifeTable`, or a frame with `age`, `deaths` and `exposure`.

        As in a Poisson regression in scikit-learn, `X` may instead be the ages, `y` their death
        rates and `sample_weight` their exposure.
        """
        check_same_order(X=X, y=y, sample_weight=sample_weight)
        check_choice("law", self.law, CURVES)
        rates = read_rates(X, _counts(y, sample_weight), ("deaths", "exposure")).between(self.ages)
        unexposed = rates.columns["exposure"] == 0
        if np.any(rates.columns["deaths"][unexposed]):
            raise InputError(
                f"There are deaths without exposure at age {listing(rates.age[unexposed])}."
            )
        rates, curve = rates.take(~unexposed), CURVES[self.law]
        rates.check_enough(1 + len(curve.shape_names))
        deaths, exposure = rates.columns["deaths"], rates.columns["exposure"]
        absurd = (deaths > 3 * exposure) & (rates.age < 90) & (rates.width >= 1)
        if absurd.any():
            raise InputError(
                f"There are over 3 deaths per person-year at age {listing(rates.age[absurd])}. "
                "y must be death rates, and not counts or rates per 1,000."
            )
        if not deaths.any():
            raise InputError("There are no deaths at the fitted ages. Widen `ages`.")

        problem = PoissonProblem(curve, rates.age + rates.width / 2, exposure)
        start = problem.start(deaths)
        solution = problem.solve(start, deaths[None])
        if not solution.converged[0]:
            raise ConvergenceError(
                f"The {self.law} law has no finite fit here. Widen `ages`, or try another law."
            )
        params, covariance = solution.params[0], solution.inverse_hessian()
        resampler = Resampler(
            PoissonCounts(deaths.size, deaths),
            functools.partial(problem.refit, restart(params, start)),
            (problem.slopes(params) @ covariance).copy,
            params.size,
        )

        expected = problem.expected(params)
        statistics = {
            "llf": np.sum(special.xlogy(deaths, expected) - expected - special.gammaln(deaths + 1)),
            "deviance": 2 * special.kl_div(deaths, expected).sum(),
        }
        rows = pd.DataFrame({"age": rates.age, "width": rates.width, **rates.columns})
        equation = curve.equation.replace("Xb", "Intercept")
        fitted = RateFit(
            f"{self.law.capitalize()} law: {equation}\n"
            f"Poisson likelihood of {deaths.sum():,.0f} deaths, "
            f"ages {rates.age[0]:g} to {rates.age[-1]:g}",
            problem.parameter_map,
            ParameterEstimates(
                params, covariance, resampler, may_be_zero=problem.parameter_map.may_be_zero
            ),
            rows.assign(observed=deaths / exposure, fitted=expected / exposure),
            table_years(rates.table, rates.age),
            statistics,
            _notes(statistics["deviance"], deaths.size - params.size),
            [ON_BOUNDARY["log_makeham"]] * bool(np.any(params == LOG_ZERO)),
            self.get_params(),
        )
        return self._keep(fitted)

    @property
    def llf(self) -> float:
        """The Poisson log-likelihood."""
        return float(self._fit.statistics["llf"])

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood that is lost against the table's own rates."""
        return float(self._fit.statistics["deviance"])

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * len(self._fit.names) - 2 * self.llf

    def _response(self, ages: Array, widths: Array) -> Array:
        return self.lifetime().hazard(ages + widths / 2)


def _counts(rates: Any, exposure: Any) -> dict[str, Array] | None:
    if rates is None and exposure is None:
        return None
    if rates is None or exposure is None or np.size(rates) != np.size(exposure):
        raise InputError(
            "With ages as X, give their death rates as y and exposure as sample_weight."
        )
    years = as_floats("sample_weight", exposure).reshape(-1)
    return {"deaths": as_floats("y", rates, missing=True).reshape(-1) * years, "exposure": years}


def _notes(deviance: float, freedom: int) -> list[str]:
    notes = [f"Deviance {deviance:,.1f} on {freedom} degrees of freedom."]
    if special.chdtrc(freedom, deviance) < 0.001:
        notes.append(
            "The rates stray from the law by more than chance. The errors count chance alone, and "
            f"would be {np.sqrt(deviance / freedom):.1f} times as large if they counted that too."
        )
    return notes
