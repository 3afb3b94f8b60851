"""Wider limits for a sandwich that rests on few clusters, or on a few heavy weights.

A unit's leverage is its score's squared length, measured against the sum of all the scores' outer
products. From the leverages comes the `concentration`: the sum of the units' squared shares in a
variance, averaged over all directions. It is about 3 / G for G like clusters.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import special

from survfit._validation import Array, Numbers, plain
from survfit.uncertainty.limits import critical_value

# Below the first, ordinary limits lose under half a point of coverage, and stand.
_SLIGHT, _MARKED, _MAX = 0.02, 0.04, 0.5
FARTHEST = 7.0  # Past this many standard errors, a level cannot be told from 1.

_Total = TypeVar("_Total", Array, float)


class OverUnits(Protocol):
    """Adds up a function over blocks of the sampled units' scores, which have a row for each."""

    def __call__(self, function: Callable[[Array], _Total], /) -> _Total: ...


class Meat(NamedTuple):
    """The filling of a sandwich: the covariance of the total score, and the units behind it."""

    covariance: Array
    over_units: OverUnits

    @classmethod
    def of(cls, over_units: OverUnits) -> Meat:
        """For independent units."""
        return cls(over_units(lambda units: units.T @ units), over_units)


def concentration_of(over_units: OverUnits, spread: Array) -> float:
    """`spread` is the sum of the scores' outer products."""
    if not (spread.size and np.isfinite(spread).all()):
        return 0.0
    variances, axes = np.linalg.eigh(spread)
    kept = variances > 1e-10 * variances.max()
    whiten, rank = axes[:, kept] / np.sqrt(variances[kept]), int(kept.sum())

    def squared_leverages(scores: Array) -> float:
        whitened = scores @ whiten
        return float(np.sum(np.vecdot(whitened, whitened) ** 2))

    return 3 * over_units(squared_leverages) / (rank * (rank + 2)) if rank else 0.0


def widening(concentration: Numbers, level: float) -> Numbers:
    """How many times as far from the estimate the limits must lie.

    The fit leans towards each unit and so shrinks its score, which understates a variance by about
    the share `concentration`. That variance has 2 / `concentration` degrees of freedom.
    """
    counted = np.minimum(concentration, _MAX) * np.clip(
        (concentration - _SLIGHT) / (_MARKED - _SLIGHT), 0, 1
    )
    if not np.any(counted):
        return 1.0
    z = critical_value(level)
    reach = special.stdtrit(2 / np.maximum(counted, 1e-9), (1 + level) / 2) / np.sqrt(1 - counted)
    return plain(np.where(counted, np.maximum(np.minimum(reach, FARTHEST), z) / z, 1))
