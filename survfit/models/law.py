"""What a law that was fitted to a life table can say."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import RegressorTags, Tags

from survfit._columns import TableLike
from survfit._pickling import public
from survfit._validation import Array, Numbers, Saved, ignore_float_errors, plain
from survfit.errors import check_choice, warn
from survfit.families.base import HazardCurve
from survfit.fitting.age_rates import read_ages
from survfit.fitting.law import RateFit
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.discount import Discount
from survfit.models.mixins.estimator import ReadInner, check_settings
from survfit.models.mixins.parameters import Parameters, level_of, parameter_intervals
from survfit.prediction.arguments import ages_outside
from survfit.prediction.single_lifetime import expectancy_of
from survfit.rendering import numbers
from survfit.rendering.plots import curves
from survfit.rendering.table import Summary, Table
from survfit.results.description import method_note, warning_notes
from survfit.results.life_expectancy import LifeExpectancyResult
from survfit.storage.estimates import bootstraps_to_dict, restore_bootstraps
from survfit.storage.schema import Schema, check_schema
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import CI
from survfit.uncertainty.wald import p_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


LawPrediction: TypeAlias = Literal["response", "hazard", "survival", "life_expectancy"]


@public
class LawModel(Parameters, ABC):
    """Any law of mortality that is fitted to a life table, for annotations and `isinstance`.

    It serves as a baseline for other calculations, and brings its uncertainty to them. Fit one of
    its subclasses, `LawFit` and `RobustGompertz`.

    Examples
    --------
    >>> isinstance(sf.RobustGompertz(), sf.LawModel)
    True
    """

    _fit: RateFit
    _schema: ClassVar[Schema]  # What a subclass's saved file holds besides that of any `RateFit`.

    @classmethod
    @abstractmethod
    def _curve(cls, settings: Saved) -> type[HazardCurve]:
        """The law that these settings ask for."""

    @classmethod
    @abstractmethod
    def _resampler(cls, fitted: RateFit, data: dict[str, Array]) -> Resampler:
        """The bootstrap, from a fit's `refit_data`."""

    @abstractmethod
    def _response(self, ages: Array, widths: Array) -> Array:
        """What was fitted, for intervals of age."""

    def _keep(self, fitted: RateFit) -> Self:
        warn(*fitted.warning_messages)
        self._fitted = self._with_bootstrap(fitted)
        return self

    @classmethod
    @ignore_float_errors
    def _with_bootstrap(cls, fitted: RateFit) -> RateFit:
        if fitted.refit_data is not None:
            fitted.estimates.resampler = cls._resampler(fitted, fitted.refit_data)
        return fitted

    def _to_dict(self) -> Saved:
        return self._fit.to_dict()

    @classmethod
    def _from_dict(cls, saved: Saved, read_inner: ReadInner) -> Self:
        check_settings(cls, saved)
        RateFit.check_dict(saved)
        check_schema(saved, cls._schema)
        settings = saved["settings"]
        if isinstance(settings.get("ages"), list):
            settings["ages"] = tuple(settings["ages"])
        model = cls(**settings)
        model._fitted = RateFit.from_dict(saved, cls._curve(settings))
        return model

    def _fit_to_state(self) -> Saved:
        fitted = self._fit
        bootstraps = bootstraps_to_dict(fitted.estimates)
        return {"model": fitted.to_dict(), "data": fitted.refit_data, "bootstraps": bootstraps}

    def _fit_from_state(self, state: Saved) -> RateFit:
        fitted = RateFit.from_dict(state["model"], self._curve(state["model"]["settings"]))
        fitted.refit_data = state["data"]
        restore_bootstraps(self._with_bootstrap(fitted).estimates, state["bootstraps"])
        return fitted

    def lifetime(self) -> Lifetime:
        """The fitted law, without its uncertainty.

        Returns
        -------
        Lifetime
            A law such as `Gompertz`, on a clock of age in years.
        """
        return self._fit.lifetimes(self._fit.estimates.params[None])[0, 0]

    @property
    def nobs(self) -> int:
        """The number of intervals that were fitted."""
        return len(self._fit.rows)

    @property
    def doubling_time(self) -> float:
        """The years in which the ageing part of mortality doubles: log 2 / slope."""
        slope = self.params.get("slope", np.nan)
        return float(np.log(2) / slope) if slope > 0 else np.nan

    def fitted_frame(self) -> pd.DataFrame:
        """Each fitted interval, with what was observed and what the law gives.

        Returns
        -------
        DataFrame
            Its `age` and `width`, the table's figures, and the rates `observed` and `fitted`.
        """
        return self._fit.rows.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fitted ages' mortality on a log scale, with the law's line through it.

        Ages that a robust fit weighted down are hollow. A rate is drawn at its interval's middle,
        and a probability of death at its start.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        fitted = self._fit
        rows = fitted.rows.assign(weight=fitted.rows.get("weight", 1.0))
        of_qx = not fitted.statistics.get("by_hazard", True)
        rows["x"] = rows["age"] + (0 if of_qx else rows["width"] / 2)
        law = f"{fitted.family.law.capitalize()} law"
        return curves.mortality(rows, law, "Probability of death" if of_qx else "Death rate", ax)

    @ignore_float_errors
    def predict(self, X: TableLike, which: LawPrediction = "response") -> Numbers:
        """The law at the ages `X`.

        Parameters
        ----------
        X : float, array or frame
            Ages in years, or a frame with the column `age`.
        which : {"response", "hazard", "survival", "life_expectancy"}
            "response" is what was fitted, for an interval that starts at each age and is as wide as
            the table's there: qx for `RobustGompertz`, and mx for `LawFit`.

        Returns
        -------
        float or ndarray
            A value for each age.
        """
        check_choice("which", which, get_args(LawPrediction))
        ages, rows = read_ages(X), self._fit.rows
        if which != "response":
            return getattr(self.lifetime(), which)(ages)
        nearest = np.maximum(np.searchsorted(rows["age"], ages, side="right") - 1, 0)
        return plain(self._response(ages, rows["width"].to_numpy()[nearest]))

    @ignore_float_errors
    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² of the log of the response.

        Parameters
        ----------
        X : array or frame
            Ages in years.
        y : array
            What was observed at those ages: qx for `RobustGompertz`, and mx for `LawFit`.
        sample_weight : array, optional
            The weight of each age.

        Returns
        -------
        float
            1 for a perfect fit.
        """
        from sklearn.metrics import r2_score

        return float(r2_score(np.log(y), np.log(self.predict(X)), sample_weight=sample_weight))

    @ignore_float_errors
    def life_expectancy(
        self,
        age: ArrayLike | None = None,
        until: ArrayLike | None = None,
        ci: CI = "delta",
        level: float = 0.95,
        *,
        discount: float | None = None,
    ) -> LifeExpectancyResult:
        """The law's remaining life expectancy, by default at the first fitted age.

        Parameters
        ----------
        age : float or list, optional
            In years.
        until : float or list, optional
            Count only the years lived before this age.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.
        discount : float, optional
            A yearly rate, such as 0.035. The result is then the value of a continuous life annuity.

        Returns
        -------
        LifeExpectancyResult
            A row for each age, with the share that is `extrapolated` past the fitted ages.
        """
        fitted = self._fit
        first, last = fitted.span
        ages = np.atleast_1d(read_ages(first if age is None else age))
        warning_messages = ages_outside(ages, first, last)
        parts = expectancy_of(
            fitted.lifetimes,
            fitted.estimates,
            ages,
            until,
            ci,
            level,
            last,
            warning_messages,
            discount=Discount.of(discount),
        )
        return LifeExpectancyResult(*parts)

    @ignore_float_errors
    def summary(
        self, ci: CI = "delta", alpha: float = 0.05, *, level: float | None = None
    ) -> Summary:
        """The parameters, the doubling time, and the life expectancy beside the table's own.

        Parameters
        ----------
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        alpha : float
            One less the confidence level, as in statsmodels.
        level : float, optional
            The confidence level, in place of `alpha`.

        Returns
        -------
        Summary
            Tables that print as text, HTML or LaTeX.
        """
        fitted = self._fit
        intervals = parameter_intervals(fitted, ci, level_of(alpha, level))
        values = np.array([intervals.estimate, intervals.se, intervals.lower, intervals.upper])
        rows = [
            [name, *(numbers.number(each, 5) for each in column), numbers.p_value(p)]
            for name, column, p in zip(
                fitted.names, values.T, p_values(values[0] / values[1]), strict=True
            )
        ]
        notes = method_note(intervals)
        if self.doubling_time > 0:
            slopes = np.array([intervals.estimate[1], intervals.upper[1], intervals.lower[1]])
            doubling = numbers.with_interval(*np.log(2) / np.maximum(slopes, 0))
            part = fitted.family.growing_part and f"{fitted.family.growing_part} of "
            notes.append(f"Doubling time of {part}mortality: {doubling} years.")
        header = ["", "coef", "se", "lower", "upper", "p"]
        parameters = Table(header, rows, caption=fitted.caption, notes=[*notes, *fitted.notes])

        ages, own = fitted.table_years.index.to_numpy(), fitted.table_years.to_numpy()
        by_law = self.lifetime()._restricted_mean(ages, np.array(np.inf))
        rows = [
            [
                numbers.label(age),
                *("" if np.isnan(each) else f"{each:.2f}" for each in (law, table, law - table)),
            ]
            for age, law, table in zip(ages, by_law, own, strict=True)
        ]
        warning_messages = warning_notes([*fitted.warning_messages, *intervals.warning_messages])
        years = Table(
            ["age", "law", "table", "difference"], rows, 1, "Life expectancy", warning_messages
        )
        return Summary([parameters, years])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags()
        # X is one column of ages, so the checks that feed in random matrices cannot apply.
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags
