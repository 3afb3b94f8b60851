"""The measures of fractions of a population, in the order in which they die."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.lifetimes import summaries
from survfit.lifetimes.base import INFINITE_EXPECTANCY, Lifetime
from survfit.prediction import measures
from survfit.prediction.answer import Answer
from survfit.prediction.imputed import PooledAnswer
from survfit.prediction.measures import Asked, Measure, mixture_of
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Query
from survfit.results.life_expectancy import share_beyond

BOUNDS = ("share_from", "share_to")


@dataclass(frozen=True)
class Fractions:
    """The fractions are numbered from 1, and a query crosses those numbers with its rows."""

    cuts: Array
    scale: summaries.ComponentScale

    @property
    def numbers(self) -> Array:
        return np.arange(1, self.cuts.size)

    def component(
        self, lifetime: Lifetime, age: Array, number: Array, horizon: Array | float = np.inf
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
        def reach(query: Asked) -> Array:
            return query.latest_death(self.cuts[query.argument.astype(int)], measures.QUANTILE)

        return Measure(
            "",
            self.component,
            "fraction",
            "mixture",
            adds_up=self.scale == "contribution",
            reach=reach,
            if_infinite=INFINITE_EXPECTANCY,
        )

    def extrapolated(self, fitted: Predictor, answer: Answer | PooledAnswer) -> Array:
        """The share of each component that lies past the last observed time."""
        return answer.each(partial(self._extrapolated, fitted))

    def _extrapolated(self, fitted: Predictor, query: Query) -> Array:
        if fitted.stepped:
            return np.zeros(int(np.prod(query.shape)))
        ends, observed = query.last_seen(), np.zeros(int(np.prod(query.shape)))
        for last in np.unique(ends):
            within = partial(self._before, last)
            measure = _Observed("", within, "fraction", "mixture", fractions=self, last=last)
            observed = np.where(ends == last, query.values(measure), observed)
        return share_beyond(observed, query.values(self.measure()))

    def _before(self, last: float, lifetime: Lifetime, age: Array, number: Array) -> Array:
        return self.component(lifetime, age, number, np.maximum(last - age, 0))

    def labelled(self, labels: pd.DataFrame) -> pd.DataFrame:
        number = labels["fraction"].to_numpy().astype(int)
        return labels.assign(
            fraction=number, share_from=self.cuts[number - 1], share_to=self.cuts[number]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Observed(Measure):
    """The part of a component before the `last` time, which a mixture counts from its mean age."""

    fractions: Fractions
    last: float

    def marginal(self, lifetime: Lifetime, age: Array, argument: Array, shares: Array) -> Array:
        horizon = np.maximum(self.last - age.mean(axis=-1), 0)
        mixture = mixture_of(lifetime, age, shares)
        return self.fractions.component(mixture, np.zeros(()), argument[..., 0], horizon)
