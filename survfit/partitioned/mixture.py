"""A mixture whose parts lie elsewhere, so that each question about it is one pass over them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from survfit._validation import Array
from survfit.lifetimes import numerics
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.protocol import Index
from survfit.prediction.measures import mixture_of

# Of "inverse_cumhaz", the answers are the least and the most of the parts' own.
Topic: TypeAlias = Literal["cumhaz", "restricted_mean", "inverse_cumhaz"]
# From a topic, the numbers of some mixtures and an amount for each, to rows of answers.
Ask: TypeAlias = Callable[[Topic, Array, Array], Array]


class RemoteMixture(Lifetime):
    """The time that remains to numbered mixtures. It answers from the start of that clock alone."""

    def __init__(self, ask: Ask, numbers: Array) -> None:
        self._ask, self._numbers, self._batch = ask, numbers, numbers.shape

    def _answers(self, topic: Topic, age: Array, amount: Array) -> Array:
        assert not np.any(age)
        numbers, amounts, _ = np.broadcast_arrays(self._numbers, amount, age)
        if not numbers.size:
            return np.empty((2, *numbers.shape))
        return self._ask(topic, numbers.ravel(), amounts.ravel()).reshape(-1, *numbers.shape)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._answers("cumhaz", age, wait)[0]

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        return self._answers("restricted_mean", age, horizon)[0]

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        return numerics.invert(self, age, cumhaz, *self._answers("inverse_cumhaz", age, cumhaz))

    def _log_hazard(self, time: Array) -> Array:
        raise TypeError("Quantiles and fractions, which this serves, need no hazard.")

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        return RemoteMixture(self._ask, select(self._numbers, shape, index))


@mixture_of.register
def _already_mixed(lifetime: RemoteMixture, age: Array, shares: Array) -> Lifetime:
    return lifetime
