"""Imputation by chained equations. The regressions and the matching are scikit-learn's.

Every draw starts from a bootstrap sample of those whose value is known. That redraws the parameters
and the donors alike, so the draws are proper.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn import config_context

from survfit._validation import Array

_DONORS = 5
# On standardised predictors. It leaves a fit as it is, unless they are collinear or separate it.
_RIDGE = 0.1
_JITTER = 1e-7


@dataclass(frozen=True)
class Predictand:
    """A value for each person, or NaN. Those of a factor number its levels."""

    name: str
    values: Array
    is_factor: bool = False

    @cached_property
    def gaps(self) -> Array:
        return np.flatnonzero(np.isnan(self.values))

    @cached_property
    def known(self) -> Array:
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def levels(self) -> Array:
        return np.unique(self.values[self.known])

    @property
    def is_categorical(self) -> bool:
        return self.is_factor or self.levels.size == 2

    @property
    def method(self) -> str:
        if not self.is_categorical:
            return "predictive mean matching"
        return "logistic regression" if self.levels.size == 2 else "multinomial regression"

    @cached_property
    def coded(self) -> Array:
        """As a predictor, with a row for each person. The rows of its gaps are to be replaced."""
        if self.is_factor:
            return (self.values[:, None] == self.levels).astype(float)
        known = self.values[self.known]
        return ((self.values - known.mean()) / (known.std() or 1))[:, None]


def draw_donors(
    columns: Sequence[Predictand], rounds: int, seed: Sequence[int]
) -> dict[str, Array]:
    """One imputation. For each gap of each column, a person whose known value fills it."""
    generator = np.random.default_rng(seed)
    ends = np.cumsum([0, *(each.coded.shape[1] for each in columns)])
    design = np.hstack([each.coded for each in columns])
    incomplete = [(x, np.arange(*ends[k : k + 2])) for k, x in enumerate(columns) if x.gaps.size]
    incomplete.sort(key=lambda pair: pair[0].gaps.size)
    donors: dict[str, Array] = {}
    # A column predicts the others once it is filled. Columns that go missing together are then
    # drawn right in the first round, however alike they are.
    is_filled = np.repeat([not each.gaps.size for each in columns], np.diff(ends))
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for column, places in incomplete * rounds:
            is_filled[places] = False
            sample = generator.choice(column.known, column.known.size)
            draw = _by_level if column.is_categorical else _by_matching
            donors[column.name] = chosen = draw(column, design[:, is_filled], sample, generator)
            design[np.ix_(column.gaps, places)], is_filled[places] = column.coded[chosen], True
    return donors


def _by_matching(
    column: Predictand, predictors: Array, sample: Array, generator: np.random.Generator
) -> Array:
    """One of the few in the sample whose predicted value is nearest."""
    from sklearn.linear_model import Ridge
    from sklearn.neighbors import KDTree

    regression = Ridge(_RIDGE).fit(predictors[sample], column.coded[sample, 0])
    # Without some jitter, all who tie would share the same few donors.
    offered, wanted = (
        (predictors[rows] @ regression.coef_ + _JITTER * generator.random(rows.size))[:, None]
        for rows in (sample, column.gaps)
    )
    nearest = KDTree(offered).query(wanted, min(_DONORS, sample.size), return_distance=False)
    picks = generator.integers(nearest.shape[1], size=len(nearest))
    return sample[nearest[np.arange(len(nearest)), picks]]


def _by_level(
    column: Predictand, predictors: Array, sample: Array, generator: np.random.Generator
) -> Array:
    """Someone in the sample who has a level that is drawn by its predicted probability."""
    from sklearn.linear_model import LogisticRegression

    _, first, codes = np.unique(column.values[sample], return_index=True, return_inverse=True)
    if first.size == 1:
        return np.full(column.gaps.size, sample[0])
    regression = LogisticRegression(C=1 / _RIDGE, max_iter=2000).fit(predictors[sample], codes)
    below = regression.predict_proba(predictors[column.gaps]).cumsum(axis=1)[:, :-1]
    return sample[first[np.sum(generator.random((len(below), 1)) > below, axis=1)]]
