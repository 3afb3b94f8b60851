"""`JointModel`: an estimator that fits a copy of a model for each move between states."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Self, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags

from survfit._columns import TableLike, composed
from survfit._validation import Saved
from survfit.cohorts.state_columns import StateColumns
from survfit.errors import InputError, show
from survfit.fitting.base import CohortFit
from survfit.fitting.covariates import Covariates
from survfit.fitting.joint import JointFit
from survfit.fitting.plans import Plan
from survfit.fitting.transitions import StaysData
from survfit.lifetimes.states import Start
from survfit.models.base import CohortModel, WrappingModel, held_data
from survfit.models.mixins.coefficients import coefficient_frame, main_effects
from survfit.models.mixins.estimator import ReadInner, holding, to_dict
from survfit.models.mixins.parameters import Parameters, level_of, parameter_intervals
from survfit.models.mixins.states import StatesOfLife
from survfit.models.mixins.summary import summarise_moves
from survfit.rendering.table import Summary
from survfit.storage import schema
from survfit.storage.estimates import restore_bootstraps
from survfit.storage.schema import check_schema
from survfit.uncertainty.options import CI

# One model for all the moves, or one for each. The type of a mapping's keys must match exactly.
Models: TypeAlias = (
    CohortModel
    | Mapping[str, CohortModel]
    | Mapping[int, CohortModel]
    | Mapping[tuple[str, str], CohortModel]
    | Mapping[tuple[int, int], CohortModel]
)


class JointModel(WrappingModel, StatesOfLife, Parameters):
    """A subclass says which columns hold the states."""

    _fit: JointFit
    _kind = JointFit
    model: Models

    @abstractmethod
    def _columns(self) -> StateColumns: ...

    def _start(self) -> Start | None:
        return None

    def _held_data(self) -> TableLike | None:
        return held_data(self.model)

    def remove_data(self) -> None:
        """Forget the cohort. Averages over it and the bootstrap are then refused."""
        super().remove_data()
        # A model that was fitted before, or made by `from_formula`, has a cohort of its own.
        self.model = clone(dict(self.model) if isinstance(self.model, Mapping) else self.model)

    def set_params(self, **params: object) -> Self:
        """Change settings, as in scikit-learn.

        Parameters
        ----------
        **params
            By name, such as `model__penalty`. A dict of models is set whole, as `model`.

        Returns
        -------
        self
            The model, with those settings.
        """
        if isinstance(params.get("model", self.model), Mapping):
            for name in (each for each in params if each.startswith("model__")):
                raise InputError(
                    f"{name!r} cannot reach into a dict of models. Set `model` to another dict, "
                    "or search over several, as in {'model': [one_dict, another]}."
                )
        super().set_params(**params)
        return self

    def _covariates(self, columns: list[str]) -> Covariates:
        inputs = [name for name in columns if name not in self._columns()]
        models = self._models().values()
        grouped = all(each._kind.is_grouped for each in models)
        return Covariates.of([each._spec() for each in models], inputs, grouped)

    def _read(
        self, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> StaysData:
        plans = {key: Plan(each._kind, each._spec()) for key, each in self._models().items()}
        given = plans if isinstance(self.model, Mapping) else plans[None]
        return StaysData(type(self).__name__, given, self._columns(), X, y, sample_weight)

    def _new_fit(
        self, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> JointFit:
        data, models = self._read(X, y, sample_weight), self._models()
        data.states = data.states.starting(self._start())
        with data.explaining():
            fitted = JointFit.of(data)
        keys = data.columns.keys(data.states)
        fitted.models = [clone(models.get(key) or models[None]) for key in keys]
        return fitted

    def _models(self) -> dict[Hashable, CohortModel]:
        """By their moves, or the one for all under `None`."""
        given = self.model.items() if isinstance(self.model, Mapping) else [(None, self.model)]
        for _, each in given or [(None, {})]:
            if not isinstance(each, CohortModel) or isinstance(each, WrappingModel):
                got = f"the class {each.__name__}" if isinstance(each, type) else show(str(each))
                hint = " Put it at the end of the pipeline." if hasattr(each, "steps") else ""
                if isinstance(each, WrappingModel) and not isinstance(each, JointModel):
                    hint = f" Put the {type(self).__name__} inside the MultipleImputation."
                raise InputError(
                    f"{type(self).__name__} takes one of survfit's cohort models, such as "
                    f"sf.CoxGompertzFit(formula), or a dict of them, but got {got}.{hint}"
                )
        return {_key_of(key): each for key, each in given}

    @property
    def estimators_(self) -> dict[Hashable, CohortModel]:
        """The fitted model of each cause, or of each pair of a state and the next."""
        fitted, found = self._fit, {}
        keys = fitted.columns.keys(fitted.states)
        for key, model, fit in zip(keys, fitted.models, fitted.fits, strict=True):
            assert isinstance(model, CohortModel)
            found[key] = holding(model, fit)
        return found

    def _variables(self) -> dict[str, list[int]]:
        """A column's name tests it in all the fits at once."""
        found, first = dict[str, list[int]](), 0
        for fit in self._fit.fits:
            for name, places in main_effects(fit).items():
                found.setdefault(name, []).extend(first + place for place in places)
            first += len(fit.names)
        return found

    def summary_frame(
        self, alpha: float = 0.05, ci: CI = "delta", *, level: float | None = None
    ) -> pd.DataFrame:
        """The coefficients of all the fits, with their hazard or time ratios.

        Parameters
        ----------
        alpha : float
            One less the confidence level, as in statsmodels.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float, optional
            The confidence level, in place of `alpha`.

        Returns
        -------
        DataFrame
            The rows of each fit's own `summary_frame`, under its cause or its transition. Around
            `KaplanMeier` it has none.
        """
        fitted = self._fit
        intervals = parameter_intervals(fitted, ci, level_of(alpha, level))
        frames = {
            label: coefficient_frame(each, own) for label, each, own in fitted.by_move(intervals)
        }
        return pd.concat(frames, names=[fitted.columns.noun, None])

    def summary(
        self, ci: CI = "delta", alpha: float = 0.05, *, level: float | None = None
    ) -> Summary:
        """The cohort, the events and the coefficients of each fit, and any warnings.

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
        frames = [coefficient_frame(each, own) for _, each, own in fitted.by_move(intervals)]
        return summarise_moves(fitted, frames, intervals)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        models = self.model.values() if isinstance(self.model, Mapping) else [self.model]
        tags.target_tags.required = all(getattr(each, "formula", None) is None for each in models)
        return tags

    def _to_dict(self) -> Saved:
        shared = holding(self, self._fit.without_data())
        return shared._fit.to_dict() | {
            "estimators": [to_dict(each) for each in shared.estimators_.values()]
        }

    @classmethod
    def _from_dict(cls, saved: Saved, read_inner: ReadInner) -> Self:
        JointFit.check_dict(saved)
        check_schema(saved, {"estimators": [schema.mapping]})
        estimators = [read_inner(each) for each in saved["estimators"]]
        inner = [
            x for x in estimators if isinstance(x, CohortModel) and not isinstance(x, WrappingModel)
        ]
        if not inner or len(inner) < len(estimators):
            raise InputError("model.estimators is impossible.")
        fitted = _joined(saved, inner)
        models = dict(zip(fitted.columns.keys(fitted.states), fitted.models, strict=True))
        alike = len({repr(each) for each in models.values()}) == 1
        model = cls._like(clone(inner[0]) if alike else clone(models), fitted)
        model._fitted = fitted
        return model

    @classmethod
    @abstractmethod
    def _like(cls, model: Models, fitted: JointFit) -> Self:
        """An estimator with the settings that would give this fit."""

    def _fit_to_state(self) -> Saved:
        return super()._fit_to_state() | {"estimators": list(self.estimators_.values())}

    def _fit_from_state(self, state: Saved) -> CohortFit:
        fitted = _joined(state["model"], state["estimators"]).with_data(state["data"])
        restore_bootstraps(fitted.estimates, state["bootstraps"])
        return fitted


def _key_of(key: Hashable) -> Hashable:
    """A user's name of a move, in the form in which the data are read."""
    return tuple(map(composed, key)) if isinstance(key, tuple) else composed(key)


def _joined(saved: Saved, estimators: list[CohortModel]) -> JointFit:
    fits = [each._fit for each in estimators]
    fitted = JointFit.from_dict(saved | {"fits": fits}, fits[0].spec)
    fitted.models = [clone(each) for each in estimators]
    return fitted
