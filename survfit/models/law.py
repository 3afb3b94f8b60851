"""What a law that was fitted to a life table can say."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import RegressorTags

from survfit._validation import Array, Numbers, ignore_float_errors, plain
from survfit.errors import check_choice
from survfit.fitting.age_rates import read_ages
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.life_table import LifeTable
from survfit.likelihood.parameters import ParameterMap
from survfit.models.mixins.parameters import Parameters
from survfit.prediction.arguments import ages_outside
from survfit.prediction.single_lifetime import expectancy_of
from survfit.rendering import numbers
from survfit.rendering.plots import curves
from survfit.rendering.table import Summary, Table
from survfit.results.life_expectancy import LifeExpectancyResult
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import CI
from survfit.uncertainty.wald import p_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class RateFit:
    """`rows` has the fitted intervals. `table_years` has the table's own life expectancies."""

    caption: str
    parameter_map: ParameterMap
    estimates: ParameterEstimates
    rows: pd.DataFrame
    table_years: pd.Series
    statistics: dict[str, float]
    notes: list[str]
    warning_messages: list[str]
    settings: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return ["Intercept", *self.parameter_map.family.shape_names]

    @property
    def span(self) -> tuple[float, float]:
        return self.rows["age"].iloc[0], (self.rows["age"] + self.rows["width"]).iloc[-1]

    def lifetimes(self, params: Array) -> Lifetime:
        """A column of laws, one for each row of parameters."""
        return self.parameter_map.family.lifetime(
            list(self.parameter_map.natural(params).T[:, :, None])
        )


def table_years(table: LifeTable | None, ages: Array) -> pd.Series:
    """The table's life expectancy at about every tenth of the fitted ages."""
    shown = np.union1d(ages[ages % 10 == 0], ages[[0, -1]])
    if table is None:
        return pd.Series(np.nan, shown)
    return pd.Series(table._restricted_mean(shown, np.array(np.inf)), shown)


class LawModel(Parameters):
    """A law of mortality with its uncertainty. It serves as a baseline for other calculations."""

    def lifetime(self) -> Lifetime:
        """The fitted law."""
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
        """Each fitted interval, with what was observed and what the law gives."""
        return self._fit.rows.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fitted ages' mortality on a log scale, with the law's line through it.

        Ages that a robust fit weighted down are hollow. A rate is drawn at its interval's middle,
        and a probability of death at its start.
        """
        fitted = self._fit
        rows = fitted.rows.assign(weight=fitted.rows.get("weight", 1.0))
        of_qx = not fitted.statistics.get("by_hazard", True)
        rows["x"] = rows["age"] + (0 if of_qx else rows["width"] / 2)
        law = f"{fitted.parameter_map.family.law.capitalize()} law"
        return curves.mortality(rows, law, "Probability of death" if of_qx else "Death rate", ax)

    def _response(self, ages: Array, widths: Array) -> Array:
        raise NotImplementedError

    @ignore_float_errors
    def predict(self, X: ArrayLike, which: str = "response") -> Numbers:
        """The law at the ages `X`.

        Parameters
        ----------
        which : {"response", "hazard", "survival", "life_expectancy"}
            "response" is what was fitted, for an interval that starts at each age and is as wide as
            the table's there: qx for `RobustGompertz`, and mx for `LawFit`.
        """
        check_choice("which", which, ("response", "hazard", "survival", "life_expectancy"))
        ages, rows = read_ages(X), self._fit.rows
        if which != "response":
            return getattr(self.lifetime(), which)(ages)
        nearest = np.maximum(np.searchsorted(rows["age"], ages, side="right") - 1, 0)
        return plain(self._response(ages, rows["width"].to_numpy()[nearest]))

    @ignore_float_errors
    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² of the log of the response."""
        from sklearn.metrics import r2_score

        return float(r2_score(np.log(y), np.log(self.predict(X)), sample_weight=sample_weight))

    @ignore_float_errors
    def life_expectancy(
        self,
        age: ArrayLike | None = None,
        until: ArrayLike | None = None,
        ci: CI = "delta",
        level: float = 0.95,
    ) -> LifeExpectancyResult:
        """The law's remaining life expectancy, by default at the first fitted age."""
        fitted = self._fit
        first, last = fitted.span
        ages = np.atleast_1d(read_ages(first if age is None else age))
        warning_messages = ages_outside(ages, first, last)
        parts = expectancy_of(
            fitted.lifetimes, fitted.estimates, ages, until, ci, level, last, warning_messages
        )
        return LifeExpectancyResult(*parts)

    @ignore_float_errors
    def summary(self, ci: CI = "delta", alpha: float = 0.05) -> Summary:
        """The parameters, the doubling time, and the life expectancy beside the table's own."""
        fitted, intervals = self._fit, self._intervals(ci, alpha)
        columns = zip(
            fitted.names,
            intervals.estimate,
            intervals.se,
            intervals.lower,
            intervals.upper,
            strict=True,
        )
        rows = [
            [
                name,
                *(numbers.number(each, 5) for each in values),
                numbers.p_value(p_values(values[0] / values[1])),
            ]
            for name, *values in columns
        ]
        notes = [f"{numbers.percent(intervals.level)} intervals: {intervals.method}."] * bool(
            intervals.method
        )
        if self.doubling_time > 0:
            slopes = np.array([intervals.estimate[1], intervals.upper[1], intervals.lower[1]])
            doubling = numbers.with_interval(*np.log(2) / np.maximum(slopes, 0))
            part = {"makeham": "the ageing part of ", "kannisto": "the odds of "}.get(
                fitted.parameter_map.family.law, ""
            )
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
        warning_messages = [
            f"Warning: {warning}"
            for warning in (*fitted.warning_messages, *intervals.warning_messages)
        ]
        years = Table(
            ["age", "law", "table", "difference"], rows, 1, "Life expectancy", warning_messages
        )
        return Summary([parameters, years])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags()
        # X is one column of ages, so the checks that feed in random matrices cannot apply.
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags
