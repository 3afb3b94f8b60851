"""The predictions of a fitted model: bare arrays, lifetimes, and estimates with intervals."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from survfit._columns import TableLike
from survfit._validation import Array, ignore_float_errors
from survfit.errors import InputError, check_choice, warn
from survfit.lifetimes.base import Lifetime
from survfit.models.mixins.estimator import Estimator
from survfit.prediction.arguments import Times
from survfit.prediction.curve import Curve
from survfit.prediction.estimands import ESTIMANDS, Prediction
from survfit.prediction.measures import Measure
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Query, Request, predicted
from survfit.results.description import Description
from survfit.results.estimate import Estimate
from survfit.results.life_expectancy import LifeExpectancyResult, expectancy_title
from survfit.uncertainty.options import CI, DEFAULT


class Predictions(Estimator):
    """What every fitted cohort model can say about its rows, or about new ones."""

    _fit: Predictor

    @ignore_float_errors
    def predict(
        self,
        X: TableLike | None,
        which: Prediction = "risk",
        *,
        times: Times | None = None,
        age: Times | None = None,
        until: Times | None = None,
        q: ArrayLike | None = None,
    ) -> Array:
        """Predictions without intervals, a row for each row of `X`.

        Parameters
        ----------
        X : frame, dict or matrix
            Covariate profiles. A row with a missing covariate gives NaN.
        which : str
            "risk" is the linear predictor without its intercept, signed so that higher is earlier
            death. The others are "life_expectancy" (optionally `until`), "median", "quantile"
            (`q`), and "survival", "hazard" and "cumulative_hazard" (`times`).
        times : float, list, Series or str, optional
            Times on the model's clock. They are not counted from `age`.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        until : float, list, Series or str, optional
            Count only the time lived before this, on the same clock as `age`.
        q : float or list, optional
            The share who have died, between 0 and 1.

        Returns
        -------
        ndarray
            Each list among the arguments adds an axis. That of `age` comes last.

        See Also
        --------
        life_expectancy, survival, quantile, hazard : The same, with intervals.
        """
        fitted = self._fit
        offered = {name: each for name, each in ESTIMANDS.items() if each.predicted}
        check_choice("which", which, ["risk", *offered])
        estimand, given = offered.get(which), {"times": times, "age": age, "until": until, "q": q}
        for name, value in given.items():
            if value is not None and not (estimand and (name == "age" or estimand.takes(name))):
                raise InputError(
                    f"which={which!r} has no use for `{name}`. Choose another `which`."
                )
        if estimand is not None:
            arguments = estimand.arguments(given[estimand.measure.argument])
            return predicted(fitted.query(Request(X, age, arguments)), estimand.measure)
        if X is None:
            raise InputError("which='risk' needs the rows X.")
        return fitted.risk(fitted.table(X))

    @ignore_float_errors
    def lifetime(self, X: TableLike | None = None) -> Lifetime:
        """The fitted distribution of the time to death, to use as a baseline or to draw from.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the fitted cohort as one population.

        Returns
        -------
        Lifetime
            One for each row, from time 0. The cohort's mixture starts at the earliest entry.
        """
        return self._fit.query(Request(X, None, {"until": np.inf})).lifetime()

    def predict_survival_function(self, X: TableLike) -> Array:
        """Each row's survival as a function of time, as in scikit-survival.

        Parameters
        ----------
        X : frame, dict or matrix
            Covariate profiles.

        Returns
        -------
        ndarray of Curve
            Each starts from 1 at the earliest entry.

        See Also
        --------
        survival : Values at given times, with intervals.
        """
        return self._curves(X, "survival")

    def predict_cumulative_hazard_function(self, X: TableLike) -> Array:
        """Each row's cumulative hazard as a function of time, as in scikit-survival.

        Parameters
        ----------
        X : frame, dict or matrix
            Covariate profiles.

        Returns
        -------
        ndarray of Curve
            Each starts from 0 at the earliest entry.
        """
        return self._curves(X, "cumulative_hazard")

    def _curves(self, X: TableLike, which: Prediction) -> Array:
        summary, lifetimes = self._fit.summary, self.lifetime(self._fit.table(X))
        domain = (summary.first_age, summary.last_time)
        curves = (Curve(lifetimes, row, which, domain) for row in range(len(lifetimes)))
        return np.fromiter(curves, object)

    @ignore_float_errors
    def life_expectancy(
        self,
        X: TableLike | None = None,
        age: Times | None = None,
        until: Times | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> LifeExpectancyResult:
        """The mean time that remains after `age`, with its interval.

        A list of ages crosses with the rows. A Series, or a column's name, gives each row its own.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the average over the fitted cohort.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        until : float, list, Series or str, optional
            Count only the time lived before this, on the same clock as `age`.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        LifeExpectancyResult
            A row for each profile and age, with the share that is `extrapolated` past the data.

        See Also
        --------
        effect : The difference that one variable makes to it.
        """
        query, measure = self._query("life_expectancy", X, until, age, ci)
        intervals, observed = query.compute_intervals(measure, level), query.observed(measure)
        intervals.warning_messages += query.extrapolation_warnings(intervals.estimate, observed)
        warn(*intervals.warning_messages)
        description = Description(
            expectancy_title(until), query.labels(), query.notes(), time_label=self._fit.time_label
        )
        return LifeExpectancyResult(description, intervals, observed)

    def rmst(
        self,
        X: TableLike | None = None,
        until: Times | None = None,
        age: Times | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> LifeExpectancyResult:
        """The restricted mean survival time: the time lived between `age` and `until`.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the average over the fitted cohort.
        until : float, list, Series or str
            Where to stop counting, on the same clock as `age`.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        LifeExpectancyResult
            A row for each profile, `until` and age.

        See Also
        --------
        life_expectancy : The same, over the whole of life.
        """
        if until is None:
            raise InputError("A restricted mean needs `until`, as in rmst(X, until=10).")
        return self.life_expectancy(X, age, until, ci, level)

    def survival(
        self,
        X: TableLike | None = None,
        times: Times | None = None,
        age: Times | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The probability of being alive at `times`, for those alive at `age`.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the average over the fitted cohort.
        times : float, list, Series or str
            Times on the model's clock. They are not counted from `age`.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        Estimate
            A row for each profile, time and age. Its `plot` draws the curves.
        """
        return self._estimate("survival", X, times, age, ci, level)

    def quantile(
        self,
        X: TableLike | None = None,
        q: ArrayLike = 0.5,
        age: Times | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The time after `age` within which the share `q` dies: by default, the median.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the fitted cohort as one population.
        q : float or list
            The share who have died, between 0 and 1.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        Estimate
            A row for each profile, share and age. A step curve that stops short gives NaN.
        """
        return self._estimate("quantile", X, q, age, ci, level)

    def hazard(
        self,
        X: TableLike | None = None,
        times: Times | None = None,
        age: Times | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The rate of death at `times`. A model whose curves fall in steps has none.

        Parameters
        ----------
        X : frame or dict, optional
            Covariate profiles. By default, the hazard of the cohort's average survival curve.
        times : float, list, Series or str
            Times on the model's clock. They are not counted from `age`.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        Estimate
            A row for each profile, time and age, in deaths per unit of the model's clock.
        """
        return self._estimate("hazard", X, times, age, ci, level)

    @ignore_float_errors
    def _estimate(
        self,
        name: str,
        X: TableLike | None,
        argument: Times | None,
        age: Times | None,
        ci: CI,
        level: float,
    ) -> Estimate:
        query, measure = self._query(name, X, argument, age, ci)
        intervals = query.compute_intervals(measure, level)
        warn(*intervals.warning_messages)
        description = Description(
            measure.title,
            query.labels(),
            query.notes(),
            time_label=self._fit.time_label,
            steps=self._fit.stepped,
            axis_limits=measure.axis_limits,
            depends_on_age=not measure.needs_hazard,
        )
        return Estimate(description, intervals)

    def _query(
        self, name: str, X: TableLike | None, argument: Times | None, age: Times | None, ci: CI
    ) -> tuple[Query, Measure]:
        estimand = ESTIMANDS[name]
        return self._fit.query(Request(X, age, estimand.arguments(argument), ci)), estimand.measure
