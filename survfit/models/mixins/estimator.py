"""The scikit-learn contract that every estimator shares."""

from __future__ import annotations

import os
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survfit.errors import warn


class Estimator(BaseEstimator):
    """All that a fit leaves is one object, so a failed fit cannot leave half of it."""

    _parameters: ClassVar[list[str]]

    @property
    def _fit(self) -> Any:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    @classmethod
    def _get_param_names(cls) -> list[str]:
        if "_parameters" not in vars(cls):  # Reading a signature takes a twentieth of a small fit.
            cls._parameters = super()._get_param_names()
        return list(cls._parameters)

    def _keep(self, fitted: Any) -> Self:
        warn(*fitted.warning_messages)
        self._fitted = fitted
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON, without any patient's row. `sf.load` reads it back."""
        from survfit.storage.file import write_model

        write_model(self._saved(), path)

    def _saved(self) -> dict[str, Any]:
        from survfit.storage.file import describe

        return describe(self)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)
