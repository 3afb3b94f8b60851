"""`CCE`: life expectancy by fraction of the population, in the order in which they die."""

from __future__ import annotations

from dataclasses import replace
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from survfit._columns import TableLike, read_table
from survfit._validation import Array, Saved, ignore_float_errors
from survfit.adapters.base import library_of
from survfit.adapters.lifelines_protocols import is_fitted
from survfit.adapters.predictor import WrappedPredictor
from survfit.adapters.resamples import fit_copy
from survfit.adapters.wrapped import wrap
from survfit.errors import InputError, check_choice, listing, warn
from survfit.fitting.base import CohortFit
from survfit.fitting.imputed import ImputedFit
from survfit.lifetimes import summaries
from survfit.lifetimes.summaries import ComponentScale
from survfit.models.base import CohortModel, held_data
from survfit.models.mixins.estimator import Estimator, ReadInner, bundled, holding, to_dict
from survfit.prediction.arguments import Times
from survfit.prediction.average import Average
from survfit.prediction.contrast import Contrast, ContrastKind, Values, contrast_of, contrast_title
from survfit.prediction.fractions import BOUNDS, Fractions
from survfit.prediction.imputed import answer_to
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Request
from survfit.rendering.table import Summary
from survfit.results.components import ComponentLEResult
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.results.estimate import Estimate
from survfit.storage import schema
from survfit.storage.schema import check_schema
from survfit.uncertainty.options import CI, DEFAULT

_TITLES = {"mean": "life expectancy", "contribution": "contribution to life expectancy"}


@bundled
class CCE(MetaEstimatorMixin, Estimator):
    """Life expectancy by fraction of the population, from the first to die to the last.

    It shows who gains from a treatment. Its authors call it the conditional compound expectation.

    Fraction k is those whose deaths fall between the quantiles τ(k-1) and τ(k). Its contribution is
    ∫ Q(p) dp over that range, and the contributions add up to the life expectancy. Divided by the
    fraction's size, it is their own life expectancy.

    Parameters
    ----------
    estimator : a survfit cohort model, a pipeline, or a lifelines or scikit-survival model
        `fit` fits a copy. One that is already fitted can be used without `fit`.
    grid : int or list
        The number of equal fractions, or the cut points between 0 and 1.

    Attributes
    ----------
    estimator_ : fitted model
        The copy that `fit` fitted.

    See Also
    --------
    Lifetime.cce : The same for a law or a life table.

    References
    ----------
    García-Pareja, Santacatterina, Ekström and Bottai, Conditional life expectancy estimation by
    ordered fractions of population with censored data.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug")
    >>> cce = sf.CCE(model, grid=4).fit(sf.datasets.load("aids"))
    >>> cce.predict({"drug": ["ddC", "ddI"]}).round(1)
    array([[ 6.1, 15.8, 27.3, 51.1],
           [ 5.2, 13.6, 23.4, 43.8]])
    """

    _fitted: Predictor

    def __init__(self, estimator: BaseEstimator, grid: ArrayLike = 10) -> None:
        self.estimator = estimator
        self.grid = grid

    def fit(
        self, X: TableLike | None = None, y: ArrayLike | None = None, **keywords: ArrayLike | None
    ) -> Self:
        """Fit a copy of the estimator, and keep the rows for averages and the bootstrap.

        Parameters
        ----------
        X : frame or matrix
            The cohort.
        y : structured array, optional
            Its outcome, unless the estimator's formula names it.
        **keywords
            For the `fit` of a survfit model, such as `sample_weight`, or a search's `groups`.

        Returns
        -------
        self
            The fitted CCE.
        """
        summaries.cut_points(self.grid)
        given = self.estimator
        X = held_data(given) if X is None else X
        if X is None:
            raise InputError("fit needs the data, as in CCE(model).fit(cohort).")
        fitted: BaseEstimator
        if isinstance(given, CohortModel):
            fitted = type(given)(**given.get_params(deep=False)).fit(X, y, **keywords)
        elif keywords and not (set(keywords) == {"groups"} and hasattr(given, "cv")):
            raise InputError(f"Around this estimator, fit has no use for {listing(keywords)}.")
        elif library_of(given) == "lifelines" and is_fitted(given):
            fitted = given  # Its formula and columns were arguments of its own fit.
        else:
            fitted = fit_copy(given, read_table(X), y, **keywords)
        self._fitted = wrap(fitted, X, y)._fit
        self.estimator_ = fitted
        return self

    @property
    def _fit(self) -> Predictor:
        if self.__sklearn_is_fitted__():
            return self._fitted
        try:
            return wrap(self.estimator)._fit
        except (InputError, NotFittedError) as error:
            raise NotFittedError(f"This CCE is not fitted yet. Call fit first. {error}") from None

    def _fractions(self, scale: ComponentScale) -> Fractions:
        check_choice("scale", scale, summaries.SCALES)
        return Fractions(summaries.cut_points(self.grid), scale)

    @ignore_float_errors
    def predict(
        self, X: TableLike | Average, age: Times | None = None, scale: ComponentScale = "mean"
    ) -> Array:
        """The components without intervals.

        Parameters
        ----------
        X : frame, dict, matrix or Average
            Covariate profiles, or populations.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        scale : {"mean", "contribution"}
            Each fraction's own life expectancy, or its part of the whole.

        Returns
        -------
        ndarray
            Rows by fractions, and by ages if `age` is a list.
        """
        fractions = self._fractions(scale)
        answer = answer_to(self._fit, Request(X, age, {"fraction": fractions.numbers}))
        return answer.predicted(fractions.measure())

    @ignore_float_errors
    def components(
        self,
        X: TableLike | Average | None = None,
        age: Times | None = None,
        scale: ComponentScale = "mean",
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> ComponentLEResult:
        """The time that remains after `age` in each fraction, with its interval.

        Parameters
        ----------
        X : frame or Average, optional
            Covariate profiles, or populations. By default, the whole fitted cohort.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        scale : {"mean", "contribution"}
            Each fraction's own life expectancy, or its part of the whole.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval. Around a pipeline, the bootstrap fits every step again.
        level : float
            The confidence level.

        Returns
        -------
        ComponentLEResult
            A row for each profile, fraction and age.
        """
        fractions = self._fractions(scale)
        fitted = self._fit
        answer = answer_to(fitted, Request(X, age, {"fraction": fractions.numbers}, ci))
        intervals = answer.compute_intervals(fractions.measure(), level)
        warn(*intervals.warning_messages)
        title = answer.titled(_title_of(scale))
        labels = fractions.labelled(answer.labels(taken=BOUNDS))
        description = Description(title, labels, answer.notes(), **fitted.wording)
        return ComponentLEResult(
            _by_fraction(description, fractions.extrapolated(fitted, answer)), intervals
        )

    @ignore_float_errors
    def effect(
        self,
        variable: str,
        at: TableLike | Average | None = None,
        contrast: ContrastKind = "difference",
        ci: CI = DEFAULT,
        level: float = 0.95,
        *,
        values: Values | None = None,
        age: Times | None = None,
        scale: ComponentScale = "mean",
    ) -> EffectSizeResult:
        """The contrast between two values of a column, fraction by fraction.

        It compares the same fraction of two distributions, which need not be the same people.

        Parameters
        ----------
        variable : str
            A column of the data, before any transform.
        at : frame, dict or Average, optional
            Covariate profiles, or populations. By default, the fitted cohort as one population.
        contrast : {"difference", "ratio"}
            How the two values are compared.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.
        values : (reference, other), optional
            By default, as in a model's `effect`: each level against the reference, or one unit.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        scale : {"mean", "contribution"}
            Each fraction's own life expectancy, or its part of the whole.

        Returns
        -------
        EffectSizeResult
            A row for each profile, compared value, fraction and age. Its `arms` are the values
            compared.
        """
        contrast = contrast or "difference"
        check_choice("contrast", contrast, get_args(ContrastKind))
        fractions = self._fractions(scale)
        measure = fractions.measure()
        fitted, request = self._fit, Request(at, age, {"fraction": fractions.numbers}, ci)
        comparison = Contrast(fitted, request, variable, values)
        intervals = comparison.compute_intervals(
            measure, contrast_of(measure, contrast), level, contrast
        )
        title = contrast_title(contrast, _TITLES[scale])
        description = comparison.describe(title, fractions.labelled(comparison.labels), contrast)
        shares = [fractions.extrapolated(fitted, each) for each in comparison.answers]
        extrapolated = comparison.in_order([np.fmax(shares[0], each) for each in shares[1:]])
        warn(*intervals.warning_messages)
        of_arms, arms = comparison.arms(measure, f"{_title_of(scale)} by fraction", level)
        of_arms = replace(of_arms, labels=fractions.labelled(of_arms.labels))
        description = _by_fraction(description, extrapolated)
        return EffectSizeResult(description, intervals, Estimate(of_arms, arms))

    def summary(self, ci: CI = DEFAULT, level: float = 0.95) -> Summary:
        """The model, if it is one of ours, and the components of the whole cohort.

        Parameters
        ----------
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        Summary
            Tables that print as text, HTML or LaTeX.
        """
        model = getattr(self, "estimator_", self.estimator)
        own = model.summary().tables if isinstance(model, CohortModel) else []
        return Summary([*own, *self.components(ci=ci, level=level).summary().tables])

    def score(self, X: TableLike, y: ArrayLike | None = None) -> float:
        """The estimator's own score.

        Parameters
        ----------
        X : frame or matrix
            The rows to score.
        y : structured array, optional
            Their outcome, unless the estimator's formula names it.

        Returns
        -------
        float
            Usually Harrell's concordance.
        """
        model = getattr(self, "estimator_", self.estimator)
        if library_of(model) == "lifelines":
            raise InputError(
                "lifelines scores a frame in its own way. Use the fitter's score, or one of "
                "sf.scorers on the fitter."
            )
        return float(model.score(X, y))

    def __sklearn_tags__(self) -> Tags:
        own = (
            hasattr(self.estimator, "__sklearn_tags__")
            and library_of(self.estimator) != "lifelines"
        )
        return self.estimator.__sklearn_tags__() if own else super().__sklearn_tags__()

    @property
    def n_features_in_(self) -> int:
        """The number of columns that the fitted estimator needs."""
        return self.estimator_.n_features_in_

    def _core(self) -> object:
        return getattr(self, "estimator_", self.estimator)

    def _around(self, core: Estimator) -> Estimator:
        summaries.cut_points(self.grid)
        other = holding(self, core._fit)
        other.estimator = other.estimator_ = core
        return other

    def _for_sharing(self, times: Array | None) -> tuple[Estimator, list[str]]:
        if times is not None:
            raise InputError("Fractions need the whole curve, so a CCE is saved without `times`.")
        fit = self._fit
        return self, fit.disclosures() if isinstance(fit, CohortFit | ImputedFit) else []

    def _to_dict(self) -> Saved:
        _ = self._fit  # An unfitted CCE says so.
        inner = to_dict(getattr(self, "estimator_", self.estimator))
        return {"grid": np.asarray(self.grid), "of": inner}

    @classmethod
    def _from_dict(cls, saved: Saved, read_inner: ReadInner) -> Self:
        axes = min(getattr(saved.get("grid"), "ndim", 1), 1)  # A count of fractions has none.
        check_schema(saved, {"grid": schema.array(axes), "of": {"estimator": schema.text}})
        grid = saved["grid"].tolist()
        summaries.cut_points(grid)
        inner = read_inner(saved["of"])
        if not isinstance(inner, CohortModel):
            raise InputError("its fractions are not those of a cohort's model.")
        cce = cls(inner, grid)
        cce.estimator_, cce._fitted = inner, inner._fit
        return cce

    def _fit_to_state(self) -> Saved:
        if isinstance(self._fitted, WrappedPredictor):
            return self._fitted.to_dict()
        return {"own": holding(self.estimator_, self._fitted)}  # It may since have been refitted.

    def _fit_from_state(self, state: Saved) -> Predictor:
        return state["own"]._fit if "own" in state else WrappedPredictor.from_dict(state)


def _title_of(scale: ComponentScale) -> str:
    return f"Remaining {_TITLES[scale]}" if scale == "mean" else _TITLES[scale].capitalize()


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
