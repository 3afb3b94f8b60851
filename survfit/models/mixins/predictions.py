"""The predictions of a fitted model: bare arrays, lifetimes, and estimates with intervals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, Numbers, as_floats, ignore_float_errors, plain
from survfit.errors import InputError, check_choice, warn
from survfit.formula.parse import clock_label
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.mixture import Mixture
from survfit.models.mixins.estimator import Estimator
from survfit.prediction import measures
from survfit.prediction.measures import Measure
from survfit.prediction.query import RowQuery, ask
from survfit.results.description import Description
from survfit.results.estimate import Estimate
from survfit.results.life_expectancy import LifeExpectancyResult, expectancy_title
from survfit.uncertainty.intervals import Intervals
from survfit.uncertainty.options import CI, DEFAULT

# Each kind of prediction: its measure, the name of its argument, and that argument's default.
_KINDS: dict[str, tuple[Measure, str, float | None]] = {
    "life_expectancy": (measures.LIFE_EXPECTANCY, "until", np.inf),
    "median": (measures.QUANTILE, "q", 0.5),
    "quantile": (measures.QUANTILE, "q", None),
    "survival": (measures.SURVIVAL_PROBABILITY, "times", None),
    "hazard": (measures.HAZARD, "times", None),
    "cumulative_hazard": (measures.CUMULATIVE_HAZARD, "times", None),
}


class Predictions(Estimator):
    """What every fitted cohort model can say about its rows, or about new ones.

    `age`, `until` and `times` are on the model's own clock. Everything is conditional on being
    alive at `age`, which defaults to the earliest entry. A Series or a column's name gives each row
    its own value, while a list crosses with the rows. `X=None` averages over the fitted cohort.
    """

    @ignore_float_errors
    def predict(
        self,
        X: Any,
        which: str = "risk",
        *,
        times: Any = None,
        age: Any = None,
        until: Any = None,
        q: ArrayLike | None = None,
    ) -> Array:
        """Predictions without intervals, a row for each row of `X`.

        Parameters
        ----------
        X : frame or matrix
            A row with a missing covariate gives NaN.
        which : str
            "risk" is the linear predictor without its intercept, signed so that higher is earlier
            death. The others are "life_expectancy" (optionally `until`), "median", "quantile"
            (`q`), and "survival", "hazard" and "cumulative_hazard" (`times`).
        times, age, until, q : float, list, Series or str
            Each list adds an axis to the result. That of `age` comes last.
        """
        fitted = self._fit
        check_choice("which", which, ["risk", *_KINDS])
        given = {"times": times, "age": age, "until": until, "q": q}
        usable = (
            () if which == "risk" else ("age",) if which == "median" else ("age", _KINDS[which][1])
        )
        for name, value in given.items():
            if value is not None and name not in usable:
                raise InputError(
                    f"which={which!r} has no use for `{name}`. Choose another `which`."
                )
        if which == "risk":
            if X is None:
                raise InputError("which='risk' needs the rows X.")
            return fitted.risk(fitted.table(X))
        measure, name, default = _KINDS[which]
        query = ask(fitted, X, age, name, default if given[name] is None else given[name])
        values = query.values(measure)
        unknown = query.unknown(measure, values)
        warn(*query.warning_messages(), *unknown.warning_messages)
        return np.where(unknown.rows, np.nan, values).reshape(query.shape)

    @ignore_float_errors
    def lifetime(self, X: Any = None) -> Lifetime:
        """The fitted law of each row of `X`, as one `Lifetime` that starts at time 0.

        With `X=None` it is the cohort's mixture, which starts at the earliest entry.
        """
        fitted = self._fit
        if X is None and fitted.partitions and not fitted.is_uniform:
            fitted.require_cohort("lifetime() without X")
        query = RowQuery(fitted, X, None, "until", np.inf)
        laws = query.lifetimes[0, 0]
        if query.pooled:
            return Mixture._unchecked(laws, query.sizes()[0], fitted.summary.first_age)
        return laws[0] if X is None else laws

    def predict_survival_function(self, X: Any) -> Array:
        """A function of time for each row, as in scikit-survival."""
        return self._curves(X, measures.SURVIVAL_PROBABILITY)

    def predict_cumulative_hazard_function(self, X: Any) -> Array:
        """A function of time for each row, as in scikit-survival."""
        return self._curves(X, measures.CUMULATIVE_HAZARD)

    def _curves(self, X: Any, measure: Measure) -> Array:
        summary, lifetimes = self._fit.summary, self.lifetime(self._fit.table(X))
        domain = (summary.first_age, summary.last_time)
        curves = (_Curve(lifetimes, row, measure, domain) for row in range(len(lifetimes)))
        return np.fromiter(curves, object)

    @ignore_float_errors
    def life_expectancy(
        self,
        X: Any = None,
        age: Any = None,
        until: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> LifeExpectancyResult:
        """The mean time that remains after `age`, with its interval.

        Parameters
        ----------
        X : frame, optional
            Covariate profiles. By default, the average over the fitted cohort.
        age : float, list, Series or str, optional
            The time survived so far. By default, the earliest entry.
        until : float, list, Series or str, optional
            Count only the time lived before this.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            Its confidence level.
        """
        limit = np.inf if until is None else until
        query, intervals = self._infer("life_expectancy", X, limit, age, ci, level)
        intervals.upper = np.minimum(intervals.upper, query.horizon())
        observed = query.values_until(measures.LIFE_EXPECTANCY, self._fit.summary.last_time)
        warn(*intervals.warning_messages)
        description = Description(
            expectancy_title(until),
            query.labels(),
            query.notes(),
            time_label=clock_label(self._fit),
        )
        return LifeExpectancyResult(description, intervals, observed)

    def rmst(
        self,
        X: Any = None,
        until: Any = None,
        age: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> LifeExpectancyResult:
        """The restricted mean survival time: `life_expectancy` up to `until`."""
        if until is None:
            raise InputError("A restricted mean needs `until`, as in rmst(X, until=10).")
        return self.life_expectancy(X, age, until, ci, level)

    def survival(
        self,
        X: Any = None,
        times: Any = None,
        age: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The probability of being alive at `times`, for those alive at `age`."""
        return self._estimate("survival", X, times, age, ci, level)

    def quantile(
        self,
        X: Any = None,
        q: ArrayLike = 0.5,
        age: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The time after `age` within which the share `q` dies."""
        return self._estimate("quantile", X, q, age, ci, level)

    def hazard(
        self,
        X: Any = None,
        times: Any = None,
        age: Any = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> Estimate:
        """The hazard at `times`. For the cohort, it is the hazard of the average survival curve."""
        return self._estimate("hazard", X, times, age, ci, level)

    @ignore_float_errors
    def _estimate(
        self, which: str, X: Any, argument: Any, age: Any, ci: CI, level: float
    ) -> Estimate:
        query, intervals = self._infer(which, X, argument, age, ci, level)
        warn(*intervals.warning_messages)
        description = Description(
            _KINDS[which][0].title,
            query.labels(),
            query.notes(),
            time_label=clock_label(self._fit),
            steps=self._fit.stepped,
            axis_limits=(0, 1.02) if which == "survival" else None,
            depends_on_age=which != "hazard",
        )
        return Estimate(description, intervals)

    def _infer(
        self, which: str, X: Any, argument: Any, age: Any, ci: CI, level: float
    ) -> tuple[RowQuery, Intervals]:
        measure, name, _ = _KINDS[which]
        query = ask(self._fit, X, age, name, argument, ci)
        return query, query.compute_intervals(measure, level)


@dataclass(frozen=True)
class _Curve:
    """One row's curve. `x` and `y` trace it over the follow-up, for code that plots steps."""

    _lifetimes: Lifetime
    _row: int
    _measure: Measure
    domain: tuple[float, float]

    @ignore_float_errors
    def __call__(self, times: ArrayLike) -> Numbers:
        checked = as_floats("times", times, "zero or more", missing=True)
        values = self._measure.each(self._lifetimes[self._row], np.array(self.domain[0]), checked)
        return plain(self._measure.scale.report(values))

    @property
    def x(self) -> Array:
        return np.linspace(*self.domain, 200)

    @property
    def y(self) -> Array:
        return self(self.x)

    def __repr__(self) -> str:
        return f"<{self._measure.title} of {self._lifetimes[self._row]!r}>"
