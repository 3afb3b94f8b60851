"""`CCE`: life expectancy by fraction of the population, in the order in which they die."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin
from sklearn.exceptions import NotFittedError

from survfit._columns import read_table
from survfit._validation import Array, ignore_float_errors
from survfit.adapters import lifelines_models
from survfit.adapters.base import library_of
from survfit.adapters.refitting import fit_copy
from survfit.adapters.wrapped import wrap
from survfit.errors import InputError, check_choice, listing, warn
from survfit.formula.parse import clock_label
from survfit.lifetimes import summaries
from survfit.lifetimes.base import INFINITE_EXPECTANCY, Lifetime
from survfit.models.base import CohortModel
from survfit.models.mixins.estimator import Estimator
from survfit.prediction import measures
from survfit.prediction.contrast import Contrast, contrast_of
from survfit.prediction.measures import Measure
from survfit.prediction.query import RowQuery, ask
from survfit.rendering.table import Summary
from survfit.results.components import ComponentLEResult
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.results.life_expectancy import share_beyond
from survfit.storage.file import describe
from survfit.uncertainty.options import CI, DEFAULT
from survfit.uncertainty.quantity import POSITIVE

_TITLES = {"mean": "life expectancy", "contribution": "contribution to life expectancy"}


class CCE(MetaEstimatorMixin, Estimator):
    """The conditional compound expectation (García-Pareja et al.).

    Fraction k is those whose deaths fall between the quantiles τ(k-1) and τ(k). Its contribution is
    ∫ Q(p) dp over that range, and the contributions add up to the life expectancy. Divided by the
    fraction's size, it is their own life expectancy.

    Parameters
    ----------
    estimator : a survfit cohort model, a pipeline, or a lifelines or scikit-survival model
        `fit` fits a copy. One that is already fitted can be used without `fit`.
    grid : int or list
        The number of equal fractions, or the cut points between 0 and 1.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug")
    >>> cce = sf.CCE(model, grid=4).fit(sf.datasets.load("aids"))
    >>> cce.predict({"drug": ["ddC", "ddI"]}).round(1)
    array([[ 6.1, 15.8, 27.3, 51.1],
           [ 5.2, 13.6, 23.4, 43.8]])
    """

    def __init__(self, estimator: Any, grid: ArrayLike = 10) -> None:
        self.estimator = estimator
        self.grid = grid

    def fit(self, X: Any = None, y: Any = None, **keywords: Any) -> Self:
        """Fit a copy of the estimator, and keep the rows for averages and the bootstrap."""
        summaries.cut_points(self.grid)
        given = self.estimator
        X = getattr(given, "_data", None) if X is None and library_of(given) == "survfit" else X
        if X is None:
            raise InputError("fit needs the data, as in CCE(model).fit(cohort).")
        if isinstance(given, CohortModel):
            fitted = type(given)(**given.get_params(deep=False)).fit(X, y, **keywords)
        elif keywords:
            raise InputError(f"Around this estimator, fit has no use for {listing(keywords)}.")
        elif library_of(given) == "lifelines" and lifelines_models.is_fitted(given):
            fitted = given  # Its formula and columns were arguments of its own fit.
        else:
            fitted = fit_copy(given, read_table(X), y)
        self._fitted = wrap(fitted, X, y)._fit
        self.estimator_ = fitted
        return self

    @property
    def _fit(self) -> Any:
        if self.__sklearn_is_fitted__():
            return self._fitted
        try:
            return wrap(self.estimator)._fit
        except (InputError, NotFittedError) as error:
            raise NotFittedError(f"This CCE is not fitted yet. Call fit first. {error}") from None

    def _fractions(self, scale: str) -> _Fractions:
        check_choice("scale", scale, summaries.SCALES)
        return _Fractions(summaries.cut_points(self.grid), scale)

    @ignore_float_errors
    def predict(self, X: Any, age: Any = None, scale: str = "mean") -> Array:
        """The components without intervals: rows by fractions, and by ages if `age` is a list."""
        fractions = self._fractions(scale)
        query, measure = (
            ask(self._fit, X, age, "fraction", fractions.numbers),
            fractions.measure(),
        )
        values = query.values(measure)
        unknown = query.unknown(measure, values)
        warn(*query.warning_messages(), *unknown.warning_messages)
        return np.where(unknown.rows, np.nan, values).reshape(query.shape)

    @ignore_float_errors
    def components(
        self,
        X: Any = None,
        age: Any = None,
        scale: str = "mean",
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> ComponentLEResult:
        """The time that remains after `age` in each fraction, with its interval.

        Parameters
        ----------
        X : frame, optional
            Covariate profiles. By default, the fractions are those of the whole fitted cohort.
        age : float, list, Series or str, optional
            The time survived so far. By default, the earliest entry.
        scale : {"mean", "contribution"}
            Each fraction's own life expectancy, or its part of the whole.
        ci, level
            The interval. Around a pipeline, the bootstrap fits every step again.
        """
        fractions = self._fractions(scale)
        query = ask(self._fit, X, age, "fraction", fractions.numbers, ci)
        intervals = query.compute_intervals(fractions.measure(), level)
        warn(*intervals.warning_messages)
        title = (
            f"Remaining {_TITLES[scale]}" if scale == "mean" else "Contribution to life expectancy"
        )
        labels = fractions.labelled(query.labels(taken=_BOUNDS))
        description = Description(title, labels, query.notes(), time_label=clock_label(self._fit))
        return ComponentLEResult(
            _by_fraction(description, fractions.extrapolated(query)), intervals
        )

    @ignore_float_errors
    def effect(
        self,
        variable: str,
        at: Any = None,
        contrast: str = "difference",
        ci: CI = DEFAULT,
        level: float = 0.95,
        *,
        values: Any = None,
        age: Any = None,
        scale: str = "mean",
    ) -> EffectSizeResult:
        """The contrast between two values of a column, fraction by fraction.

        It compares the same fraction of two distributions, which need not be the same people.
        The arguments are those of a model's `effect`.
        """
        contrast = contrast or "difference"
        check_choice("contrast", contrast, ("difference", "ratio"))
        fractions = self._fractions(scale)
        measure = fractions.measure()
        comparison = Contrast(
            self._fit, variable, values, at, age, "fraction", fractions.numbers, ci
        )
        intervals = comparison.compute_intervals(measure, contrast_of(measure, contrast), level)
        title = f"{'Ratio of' if contrast == 'ratio' else 'Difference in'} {_TITLES[scale]}"
        description = comparison.describe(title, fractions.labelled(comparison.labels), contrast)
        shares = [fractions.extrapolated(query) for query in comparison.queries]
        extrapolated = comparison.in_order([np.fmax(shares[0], each) for each in shares[1:]])
        warn(*description.warning_messages, *intervals.warning_messages)
        return EffectSizeResult(_by_fraction(description, extrapolated), intervals)

    def summary(self, ci: CI = DEFAULT, level: float = 0.95) -> Summary:
        """The model, if it is one of ours, and the components of the whole cohort."""
        model = getattr(self, "estimator_", self.estimator)
        own = model.summary().tables if isinstance(model, CohortModel) else []
        return Summary([*own, *self.components(ci=ci, level=level).summary().tables])

    def _saved(self) -> dict[str, Any]:
        _ = self._fit  # An unfitted CCE says so.
        inner = describe(getattr(self, "estimator_", self.estimator))
        return {"estimator": "CCE", "grid": np.asarray(self.grid), "of": inner}

    def score(self, X: Any, y: Any = None) -> float:
        """The estimator's own score."""
        return float(getattr(self, "estimator_", self.estimator).score(X, y))

    def __sklearn_tags__(self) -> Any:
        own = (
            hasattr(self.estimator, "__sklearn_tags__")
            and library_of(self.estimator) != "lifelines"
        )
        return self.estimator.__sklearn_tags__() if own else super().__sklearn_tags__()

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_


_BOUNDS = ("share_from", "share_to")


@dataclass(frozen=True)
class _Fractions:
    """The fractions are numbered from 1, and a query crosses those numbers with its rows."""

    cuts: Array
    scale: str

    @property
    def numbers(self) -> Array:
        return np.arange(1, self.cuts.size)

    def _component(
        self, lifetime: Lifetime, age: Array, number: Array, horizon: Any = np.inf
    ) -> Array:
        high = number.astype(int)
        if (
            np.size(horizon) == 1
            and (age.ndim == 0 or len(age) == 1)
            and np.all(np.diff(high, axis=0) == 1)
        ):
            # Neighbours share a cut point, so each is solved for once.
            axis = -number.ndim
            cuts = self.cuts[np.concatenate([high[:1] - 1, high])]
            areas = summaries.area_under_quantiles(lifetime, age, cuts, horizon)
            below, above = np.delete(areas, -1, axis), np.delete(areas, 0, axis)
        else:
            below, above = (
                summaries.area_under_quantiles(lifetime, age, self.cuts[each], horizon)
                for each in (high - 1, high)
            )
        return summaries.between(below, above, self.cuts[high] - self.cuts[high - 1], self.scale)

    def measure(self) -> Measure:
        def reach(query: RowQuery) -> Array:
            return query.latest_death(self.cuts[query.argument.astype(int)])

        pooled = measures.OfMixture(self._component)
        return Measure("", POSITIVE, self._component, pooled, reach, INFINITE_EXPECTANCY)

    def extrapolated(self, query: RowQuery) -> Array:
        """The share of each component that lies past the last observed time."""
        last = query.fitted.summary.last_time

        def within(lifetime: Lifetime, age: Array, number: Array) -> Array:
            return self._component(lifetime, age, number, np.maximum(last - age, 0))

        def pooled(lifetime: Lifetime, age: Array, number: Array, shares: Array) -> Array:
            horizon = np.maximum(last - age.mean(axis=-1), 0)
            return measures.OfMixture(partial(self._component, horizon=horizon))(
                lifetime, age, number, shares
            )

        if query.fitted.stepped:
            return np.zeros(int(np.prod(query.shape)))
        return share_beyond(
            query.values(Measure("", POSITIVE, within, pooled)), query.values(self.measure())
        )

    def labelled(self, labels: pd.DataFrame) -> pd.DataFrame:
        number = labels["fraction"].to_numpy().astype(int)
        return labels.assign(
            fraction=number, share_from=self.cuts[number - 1], share_to=self.cuts[number]
        )


def _by_fraction(description: Description, extrapolated: Array) -> Description:
    notes = list(description.notes)
    late = np.unique(description.labels["fraction"].to_numpy()[extrapolated > 0])
    if late.size:
        notes.append(
            f"From fraction {late[0]} on, deaths lie past the follow-up and rest on the "
            "model's shape."
        )
    return replace(
        description,
        title=f"{description.title} by fraction",
        axis_title=description.title,
        notes=notes,
        extra={"extrapolated": extrapolated},
    )
