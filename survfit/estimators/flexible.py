"""The parametric cohort models whose hazards can take many shapes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survfit._numbers import Array, as_count, as_floats
from survfit.errors import InputError, listing
from survfit.estimators.base import ParametricModel
from survfit.estimators.family_fitting import fit_family
from survfit.estimators.fitted import Fitted
from survfit.estimators.fitting import Reading
from survfit.inputs.population import Population
from survfit.likelihood.censored import Spells
from survfit.likelihood.family import Family
from survfit.likelihood.flexible import GeneralizedGammaFamily, SplineFamily
from survfit.likelihood.old_age import MakehamFamily

_MOST_KNOTS = 20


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

    def _fit_reading(self, reading: Reading) -> Fitted:
        return fit_family(self._family, reading, partial(self._place_knots, reading.cohort.doubts))

    def _place_knots(
        self, doubts: list[str], family: Family, spells: Spells, weights: Array | None
    ) -> Family:
        died = spells.upper < np.inf
        logs = np.log(spells.typical_times()[died])
        if np.ndim(self.knots):
            inner = np.log(as_floats("knots", self.knots, "positive")).ravel()
            as_count("The number of knots", inner.size, 0, _MOST_KNOTS)
        else:
            asked = as_count("knots", self.knots, 0, _MOST_KNOTS)
            # With a knot for every few times of death, the density could spike at each of them.
            distinct = len(pd.unique(logs))
            shares = np.linspace(0, 1, min(asked, distinct // 4) + 2)[1:-1]
            counts = None if weights is None or self.weight_type == "sampling" else weights[died]
            inner = np.setdiff1d(_quantiles(logs, shares, counts), [logs.min(), logs.max()])
            if inner.size < asked:
                doubts.append(
                    f"The times of death are few or tied, and allow {inner.size} of the "
                    f"{asked} knots."
                )
        if logs.min() == logs.max():
            raise InputError(
                f"A spline needs several times of death, but the {logs.size} sample(s) share one."
            )
        knots = np.concatenate([[logs.min()], inner, [logs.max()]])
        if np.any(np.diff(knots) < 1e-9):
            raise InputError(
                "The knots must rise from the first death to the last, but fall at "
                f"{listing(np.exp(knots), 8)}. Use fewer, or give their times as a list."
            )
        return replace(family, knots=tuple(knots.tolist()))  # type: ignore[call-arg]


def _quantiles(values: Array, shares: Array, counts: Array | None) -> Array:
    """numpy's quantiles, of values that are repeated by whole counts."""
    if counts is None or np.any(counts % 1):
        return np.quantile(values, shares)
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    place = shares * (ends[-1] - 1)
    low, high = (
        values[order][np.searchsorted(ends, each, side="right")]
        for each in (np.floor(place), np.ceil(place))
    )
    return low + (place % 1) * (high - low)
