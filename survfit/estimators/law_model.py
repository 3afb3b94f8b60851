"""What a law that was fitted to a life table can say."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import RegressorTags

from survfit._numbers import Array, Numbers, plain, quietly
from survfit.errors import check_choice
from survfit.estimators.age_rates import read_ages
from survfit.estimators.arguments import ages_outside
from survfit.estimators.expectancy import expectancy_of
from survfit.estimators.parameters import Parameters, p_values
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.table import LifeTable
from survfit.likelihood.regression import Regression
from survfit.report import numbers, plots
from survfit.report.table import Summary, Table
from survfit.results.life_expectancy import LifeExpectancyResult
from survfit.uncertainty.options import CI
from survfit.uncertainty.sources import Uncertain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class FittedLaw:
    """`rows` has the fitted intervals. `table_years` has the table's own life expectancies."""

    caption: str
    regression: Regression
    uncertain: Uncertain
    rows: pd.DataFrame
    table_years: pd.Series
    statistics: dict[str, float]
    notes: list[str]
    doubts: list[str]
    settings: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return ["Intercept", *self.regression.family.shape_names]

    @property
    def span(self) -> tuple[float, float]:
        return self.rows["age"].iloc[0], (self.rows["age"] + self.rows["width"]).iloc[-1]

    def lifetimes(self, params: Array) -> Lifetime:
        """A column of laws, one for each row of parameters."""
        return self.regression.family.lifetime(list(self.regression.natural(params).T[:, :, None]))


def table_years(table: LifeTable | None, ages: Array) -> pd.Series:
    """The table's life expectancy at about every tenth of the fitted ages."""
    shown = np.union1d(ages[ages % 10 == 0], ages[[0, -1]])
    if table is None:
        return pd.Series(np.nan, shown)
    return pd.Series(table._remaining(shown, np.array(np.inf)), shown)


class LawModel(Parameters):
    """A law of mortality with its uncertainty. It serves as a baseline for other calculations."""

    def lifetime(self) -> Lifetime:
        """The fitted law."""
        return self._fit.lifetimes(self._fit.uncertain.params[None])[0, 0]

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
        law = f"{fitted.regression.family.law.capitalize()} law"
        return plots.mortality(rows, law, "Probability of death" if of_qx else "Death rate", ax)

    def _response(self, ages: Array, widths: Array) -> Array:
        raise NotImplementedError

    @quietly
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

    @quietly
    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² of the log of the response."""
        from sklearn.metrics import r2_score

        return float(r2_score(np.log(y), np.log(self.predict(X)), sample_weight=sample_weight))

    @quietly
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
        doubts = ages_outside(ages, first, last)
        return expectancy_of(
            fitted.lifetimes, fitted.uncertain, ages, until, ci, level, last, doubts
        )

    @quietly
    def summary(self, ci: CI = "delta", alpha: float = 0.05) -> Summary:
        """The parameters, the doubling time, and the life expectancy beside the table's own."""
        fitted, found = self._fit, self._inference(ci, alpha)
        columns = zip(fitted.names, found.estimate, found.se, found.lower, found.upper, strict=True)
        rows = [
            [
                name,
                *(numbers.number(each, 5) for each in values),
                numbers.p_value(p_values(values[0] / values[1])),
            ]
            for name, *values in columns
        ]
        notes = [f"{numbers.percent(found.level)} intervals: {found.method}."] * bool(found.method)
        if self.doubling_time > 0:
            slopes = np.array([found.estimate[1], found.upper[1], found.lower[1]])
            doubling = numbers.with_interval(*np.log(2) / np.maximum(slopes, 0))
            part = {"makeham": "the ageing part of ", "kannisto": "the odds of "}.get(
                fitted.regression.family.law, ""
            )
            notes.append(f"Doubling time of {part}mortality: {doubling} years.")
        header = ["", "coef", "se", "lower", "upper", "p"]
        parameters = Table(header, rows, caption=fitted.caption, notes=[*notes, *fitted.notes])

        ages, own = fitted.table_years.index.to_numpy(), fitted.table_years.to_numpy()
        by_law = self.lifetime()._remaining(ages, np.array(np.inf))
        rows = [
            [
                numbers.label(age),
                *("" if np.isnan(each) else f"{each:.2f}" for each in (law, table, law - table)),
            ]
            for age, law, table in zip(ages, by_law, own, strict=True)
        ]
        doubts = [f"Warning: {doubt}" for doubt in (*fitted.doubts, *found.doubts)]
        years = Table(["age", "law", "table", "difference"], rows, 1, "Life expectancy", doubts)
        return Summary([parameters, years])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags()
        # X is one column of ages, so the checks that feed in random matrices cannot apply.
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags
