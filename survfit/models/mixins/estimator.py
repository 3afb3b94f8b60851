"""The scikit-learn contract that every estimator shares, with saving and pickling."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import ClassVar, Self, TypeAlias, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survfit._pickling import Versioned, public
from survfit._validation import Array, Saved, as_floats, ignore_float_errors
from survfit.errors import InputError, listing, warn
from survfit.fitting.base import CohortFit
from survfit.storage import schema
from survfit.storage.file import write_model
from survfit.storage.schema import check_schema

_Estimator = TypeVar("_Estimator", bound="Estimator")
# Reads an estimator that is saved inside another.
ReadInner: TypeAlias = "Callable[[object], Estimator]"


class Estimator(Versioned, BaseEstimator):
    """All that a fit leaves is one object, so a failed fit cannot leave half of it.

    A subclass annotates `_fit` with that object's type, and says how it is saved and pickled.
    """

    _parameters: ClassVar[list[str]]
    _fitted: object

    @property
    def _fit(self) -> object:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    @classmethod
    def _get_param_names(cls) -> list[str]:
        if "_parameters" not in vars(cls):  # Reading a signature takes a twentieth of a small fit.
            cls._parameters = super()._get_param_names()
        return list(cls._parameters)

    @ignore_float_errors
    def save(self, path: str | os.PathLike[str], *, times: ArrayLike | None = None) -> None:
        """Write the fitted model as JSON, without the cohort. `sf.load` reads it back.

        It warns if the file says something of single patients, as the steps of a curve do.

        Parameters
        ----------
        path : str or path
            The file to write. A failure leaves any old file whole.
        times : list, optional
            For sharing a `CoxPHFit` or `KaplanMeier`: keep the curve at these times alone. The
            loaded model gives survival at them and its ratios, and refuses what needs other times.

        See Also
        --------
        survfit.load : Read the file.
        """
        if times is not None:
            times = np.unique(as_floats("times", times, "finite and zero or more"))
            if not times.size:
                raise InputError("times is empty. Give the times at which to keep the curve.")
        shared, disclosures = self._for_sharing(times)
        saved = to_dict(shared)
        warn(*disclosures)
        write_model(saved, path)

    def _for_sharing(self, times: Array | None) -> tuple[Estimator, list[str]]:
        """The estimator as it is saved, and what that would tell about single patients."""
        fit = self._fit
        if isinstance(fit, CohortFit):
            return holding(self, fit.for_sharing(times)), fit.disclosures(times)
        if times is not None:
            raise InputError(f"A {type(self).__name__} cannot be saved at some `times` alone.")
        return self, []

    def _core(self) -> object:
        """The model that is fitted to a cohort: itself, unless it only asks questions of one."""
        return self

    def _around(self, core: Estimator) -> Estimator:
        """A fitted estimator like this, whose `_core` is the given one."""
        return core

    def _to_dict(self) -> Saved:
        """What `save` writes of the fit."""
        raise NotImplementedError

    @classmethod
    def _from_dict(cls, saved: Saved, read_inner: ReadInner) -> Self:
        """The inverse, for a file that anyone may have written."""
        raise NotImplementedError

    def _fit_to_state(self) -> Saved:
        """The whole fit in plain values, with its data, for a pickle."""
        raise NotImplementedError

    def _fit_from_state(self, state: Saved) -> object:
        raise NotImplementedError

    def _state(self) -> Saved:
        state = {name: value for name, value in vars(self).items() if name != "_fitted"}
        return (
            state | {"_fit_state": self._fit_to_state()} if self.__sklearn_is_fitted__() else state
        )

    def _restore(self, state: Saved) -> None:
        fit = state.pop("_fit_state", None)
        self.__dict__.update(state)
        if fit is not None:
            self._fitted = self._fit_from_state(fit)


def bundled(cls: type[_Estimator]) -> type[_Estimator]:
    """Mark one of survfit's own estimators, which a saved file may name. Subclasses are not."""
    cls._bundled = True
    return public(cls)


def is_bundled(kind: object) -> TypeGuard[type[Estimator]]:
    return isinstance(kind, type) and "_bundled" in vars(kind)


def to_dict(estimator: object) -> Saved:
    """An estimator as a saved file holds it."""
    name = type(estimator).__name__
    if not (isinstance(estimator, Estimator) and is_bundled(type(estimator))):
        raise InputError(
            f"Only survfit's own estimators can be saved, and not a {name}. Use joblib."
        )
    return {"estimator": name} | estimator._to_dict()


def from_dict(kind: type[Estimator], saved: Saved, read_inner: ReadInner) -> Estimator:
    return kind._from_dict(saved, read_inner)


def check_settings(kind: type[Estimator], saved: Saved) -> None:
    """Refuse saved settings that the constructor would."""
    check_schema(saved, {"settings": schema.mapping})
    if unknown := [key for key in saved["settings"] if key not in kind._get_param_names()]:
        raise InputError(f"{kind.__name__} has no setting {listing(unknown)}.")


def holding(estimator: _Estimator, fit: object) -> _Estimator:
    """The estimator with this fit: itself if it still has it, and otherwise a copy."""
    if vars(estimator).get("_fitted") is fit:
        return estimator
    other = object.__new__(type(estimator))
    other.__dict__.update(vars(estimator), _fitted=fit)
    return other
