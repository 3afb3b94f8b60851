"""`Scorer`: what scikit-learn asks of an object in `scoring=`."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self, TypeAlias

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from survfit._columns import TableLike
from survfit._validation import ignore_float_errors

_Function: TypeAlias = Callable[
    [BaseEstimator, TableLike, ArrayLike | None, ArrayLike | None], float
]


class Scorer(ABC):
    """It asks for any routed `sample_weight` unless told not to: a score should match its fit."""

    _request: bool | str | None = True

    @abstractmethod
    def _score(
        self, estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, weights: ArrayLike | None
    ) -> float: ...

    @ignore_float_errors
    def __call__(
        self,
        estimator: BaseEstimator,
        X: TableLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        return self._score(estimator, X, y, sample_weight)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether it takes routed weights, or under what name, as in scikit-learn.

        Parameters
        ----------
        sample_weight : bool, str or None
            True takes them, False does not, and a name takes those that are passed under it.

        Returns
        -------
        scorer
            The one to use.
        """
        vars(self)["_request"] = sample_weight  # Its settings are frozen.
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """For scikit-learn's routing."""
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self._request)
        return request

    def _accept_sample_weight(self) -> bool:
        """Without routing, a search asks this of each scorer in a dict."""
        return True


class _FunctionScorer(Scorer):
    """It stands where a module's function did, so everyone shares it and pickles name it."""

    __name__: str
    __wrapped__: _Function

    def _score(
        self, estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, weights: ArrayLike | None
    ) -> float:
        return self.__wrapped__(estimator, X, y, weights)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """A copy has the request, which would otherwise reach every other user of this one."""
        other = object.__new__(type(self))
        vars(other).update(
            vars(self), _request=sample_weight, _shared=vars(self).get("_shared", self)
        )
        return other

    def __reduce__(self) -> str | tuple[object, ...]:
        if (shared := vars(self).get("_shared")) is None:
            return self.__name__
        return functools.partial(shared.set_score_request, sample_weight=self._request), ()

    def __get__(self, instance: object, owner: type | None = None) -> Self:
        """With this, `help` and Sphinx take it for a function."""
        return self

    def __repr__(self) -> str:
        return f"{self.__module__}.{self.__name__}"


def as_scorer(function: _Function) -> Scorer:
    scorer = _FunctionScorer()
    functools.update_wrapper(scorer, function)
    return scorer
