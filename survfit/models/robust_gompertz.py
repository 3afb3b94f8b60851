"""`RobustGompertz`: a straight line through log mortality that shrugs off odd ages."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from survfit._columns import TableLike
from survfit._validation import Array, Saved, as_number, ignore_float_errors
from survfit.errors import ConvergenceError, InputError, check_choice, listing
from survfit.families.base import HazardCurve
from survfit.families.proportional import GompertzFamily
from survfit.fitting.age_rates import AgeRates, read_rates
from survfit.fitting.law import RateFit, table_years
from survfit.lifetimes.laws import Gompertz
from survfit.lifetimes.life_table import LifeTable
from survfit.likelihood.parameters import ParameterMap
from survfit.models.law import LawModel
from survfit.models.mixins.estimator import bundled
from survfit.rendering import numbers
from survfit.storage import schema
from survfit.storage.schema import Schema
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sampling import SamplingDesign

_HUBER = 1.345
_MAX_STEPS = 2000
_TOLERANCE = 1e-11


Response: TypeAlias = Literal["qx", "hazard"]


@bundled
class RobustGompertz(LawModel):
    """Gompertz's law, by Huber regression of log qx on age.

    Parameters
    ----------
    ages : (float, float)
        The ages to fit, both ends included.
    age_correction : float or "auto"
        log qx is regressed on age + c, with c from 0 to 0.5. "auto" takes the c that brings the
        law's life expectancies closest to the table's, over the fitted ages.
    response : {"qx", "hazard"}
        "hazard" regresses log(-log(1 - qx) / width) on each interval's middle. That is free of the
        bias of log qx at high ages, and serves abridged tables.

    See Also
    --------
    LawFit : Other laws, by likelihood, for a table that has deaths and exposure.
    life_years_gained : What a hazard ratio is worth on this baseline.

    References
    ----------
    Kulinskaya, Gitsels, Bakbergenuly and Wright (2020), Calculation of changes in life expectancy
    based on proportional hazards model of an intervention.

    Examples
    --------
    >>> model = sf.RobustGompertz(ages=(60, 90)).fit(sf.datasets.us_life_table(2010, "female"))
    >>> model.params.round(4).to_dict()
    {'Intercept': -11.165, 'slope': 0.1001}
    """

    _schema: ClassVar[Schema] = {
        "statistics": {
            "scale": schema.finite(0),
            "correction": schema.finite(),
            "by_hazard": schema.truth,
        }
    }

    def __init__(
        self,
        ages: tuple[float, float] | None = (60, 90),
        age_correction: float | Literal["auto"] = 0.5,
        response: Response = "qx",
    ) -> None:
        self.ages = ages
        self.age_correction = age_correction
        self.response = response

    @ignore_float_errors
    def fit(self, X: LifeTable | TableLike, y: ArrayLike | None = None) -> Self:
        """Fit the law to a table's probabilities of death.

        Parameters
        ----------
        X : LifeTable, frame or array
            A life table, a frame with `age` and `qx`, or the ages alone.
        y : array, optional
            With ages as `X`, their qx.

        Returns
        -------
        self
            The fitted model.
        """
        from statsmodels.robust import norms, robust_linear_model, scale

        class MedianScale(scale.HuberScale):  # Before 0.15, RLM takes no plain function.
            def __call__(self, df_resid: float, nobs: float, resid: Array) -> Array:
                return _scale(resid)

        self._check_options()
        rates = read_rates(X, None if y is None else {"qx": y}, ("qx",)).between(self.ages)
        rates, log_rates, warning_messages = self._log_rates(rates)
        middles = rates.age + rates.width / 2
        family = GompertzFamily.around(middles, None)
        design = np.column_stack([np.ones(middles.size), family.clock(middles)])
        line = robust_linear_model.RLM(log_rates, design, norms.HuberT(_HUBER)).fit(
            maxiter=_MAX_STEPS,
            tol=_TOLERANCE,
            conv="coefs",
            scale_est=MedianScale(),
        )
        if line.fit_history["iteration"] >= _MAX_STEPS:
            raise ConvergenceError(
                "The robust regression did not settle. Try another range of ages."
            )

        correction = self._correction(rates, family, line.params)
        # On the family's clock the rate is per `spread` years, and the ages move by the correction.
        moved = np.array([[1, (0.5 - correction) / family.spread], [0, 1]])
        offset = np.array([np.log(family.spread), 0])
        clipped = np.clip(line.resid, -_HUBER * line.scale, _HUBER * line.scale)
        influence = clipped[:, None] * design @ np.linalg.inv(design.T @ design) @ moved.T
        estimates = ParameterEstimates(
            moved @ line.params + offset, moved @ line.cov_params() @ moved.T
        )
        refit_data = {
            "design": design,
            "line": line.params,
            "residuals": line.resid,
            "moved": moved,
            "offset": offset,
            "influence": influence,
        }

        weights = np.minimum(1, _HUBER * line.scale / np.abs(line.resid))
        rows = pd.DataFrame({"age": rates.age, "width": rates.width, "qx": rates.columns["qx"]})
        rows = rows.assign(
            observed=np.exp(log_rates), fitted=np.exp(line.fittedvalues), weight=weights
        )
        odd = [f"{row.age:g} ({row.weight:.2f})" for row in rows[weights < 1].itertuples()]
        notes = [f"Ages weighted down, with their weights: {', '.join(odd) or 'none'}."]
        notes += rates.notes()
        form = (
            "the log hazard" if self.response == "hazard" else f"log qx on age + {correction:.3g}"
        )
        caption = (
            "Robust Gompertz law: log h(t) = Intercept + slope * t\n"
            f"Huber regression of {form}, ages {rates.age[0]:g} to {rates.age[-1]:g}, "
            f"scale {numbers.number(line.scale, 4)}"
        )
        statistics = {
            "scale": line.scale,
            "correction": correction,
            "by_hazard": self.response == "hazard",
        }
        years = table_years(rates.table, rates.age)
        return self._keep(
            RateFit(
                caption,
                ParameterMap.plain(family),
                estimates,
                rows,
                years,
                statistics,
                notes,
                warning_messages,
                self.get_params(),
                refit_data,
            )
        )

    def _check_options(self) -> None:
        check_choice("response", self.response, get_args(Response))
        if isinstance(self.age_correction, str):
            check_choice("age_correction", self.age_correction, ("auto",))
        elif not 0 <= as_number("age_correction", self.age_correction) <= 0.5:
            raise InputError(f"age_correction must be from 0 to 0.5, not {self.age_correction}.")
        if self.response == "hazard" and self.age_correction != 0.5:
            raise InputError("response='hazard' uses each interval's middle, not age_correction.")

    def _log_rates(self, rates: AgeRates) -> tuple[AgeRates, Array, list[str]]:
        qx = rates.columns["qx"]
        if self.response == "qx" and not np.allclose(rates.width, 1):
            raise InputError(
                "log qx follows the hazard only in single years, and this table is abridged. "
                f"If each qx is for {rates.width.max():g} years, use response='hazard'. "
                "If it is for one year, give the frame a column `width` of 1."
            )
        logs = np.log(qx if self.response == "qx" else -np.log1p(-qx) / rates.width)
        warning = f"qx is 0 at age {listing(rates.age[qx == 0])}. That has no log, and is left out."
        usable = np.isfinite(logs)
        rates = rates.take(usable)
        rates.check_enough(2)
        return rates, logs[usable], [warning] if np.any(qx == 0) else []

    def _correction(self, rates: AgeRates, family: GompertzFamily, line: Array) -> float:
        if not isinstance(self.age_correction, str):
            return float(self.age_correction)
        if rates.table is None:
            raise InputError(
                "age_correction='auto' needs a whole life table, with no ages missing."
            )
        level, slope = family.natural([line[0] + np.log(family.spread), line[1]])
        forever = np.array(np.inf)
        own = rates.table._restricted_mean(rates.age, forever)

        def gap(correction: float) -> float:
            law = Gompertz._unchecked(level + slope * (0.5 - correction), slope)
            return float(np.sum((law._restricted_mean(rates.age, forever) - own) ** 2))

        if not slope > 0:
            raise InputError("age_correction='auto' needs mortality that rises with age.")
        inside = optimize.minimize_scalar(gap, bounds=(0, 0.5), options={"xatol": 1e-9}).x
        return float(min(0.0, 0.5, inside, key=gap))

    @property
    def scale(self) -> float:
        """The robust standard deviation of the residuals."""
        return float(self._fit.statistics["scale"])

    @property
    def age_correction_(self) -> float:
        """The correction that was used."""
        return self._fit.statistics["correction"]

    def _response(self, ages: Array, widths: Array) -> Array:
        if self._fit.statistics["by_hazard"]:
            return -np.expm1(-widths * self.lifetime().hazard(ages + widths / 2))
        return np.minimum(self.lifetime().hazard(ages + self.age_correction_), 1)

    @classmethod
    def _curve(cls, settings: Saved) -> type[HazardCurve]:
        return GompertzFamily

    @classmethod
    def _resampler(cls, fitted: RateFit, data: dict[str, Array]) -> Resampler:
        parts = (data[name] for name in ("design", "line", "residuals", "moved", "offset"))
        sampling = _ResidualDesign(len(fitted.rows), None)
        return Resampler(sampling, functools.partial(_refit, *parts), data["influence"].copy, 2)


def _scale(residuals: Array) -> Array:
    """The median absolute residual, as in R's rlm. The floor serves a table that is the law."""
    return np.maximum(np.median(np.abs(residuals), axis=-1) / 0.6745, 1e-12)


@dataclass(frozen=True)
class _ResidualDesign(SamplingDesign):
    """The ages are fixed by design, so it is their residuals that are resampled."""

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.integers(self.rows, size=(count, self.rows))


def _refit(
    design: Array, line: Array, residuals: Array, moved: Array, offset: Array, picks: Array
) -> Array:
    """RLM's reweighted least squares, on all the resamples at once."""
    noise = residuals[picks] * np.sqrt(len(design) / (len(design) - 2))
    shift, running = np.zeros((len(picks), 2)), np.arange(len(picks))
    for _ in range(_MAX_STEPS):
        gaps = noise[running] - shift[running] @ design.T
        weights = np.minimum(1, _HUBER * _scale(gaps)[:, None] / np.abs(gaps))
        gram = np.einsum("ri,ij,ik->rjk", weights, design, design)
        step = np.linalg.solve(gram, ((weights * gaps) @ design)[..., None])[..., 0]
        shift[running] += step
        running = running[np.abs(step).max(axis=1) > 1e-9]
        if not running.size:
            break
    shift[running] = np.nan
    return (line + shift) @ moved.T + offset
