"""Means, spreads and ranges that merge across partitions without losing digits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from survfit._validation import Array


@dataclass(frozen=True)
class Moments:
    """The total weight, the means, and the sums of squares about them, along a last axis.

    `squares` is a matrix of the sums of products if the moments are `crossed`.
    """

    weight: float
    mean: Any
    squares: Any
    low: Any
    high: Any

    @classmethod
    def of(cls, values: Array, weights: Array | None = None, crossed: bool = False) -> Moments:
        total = float(values.shape[-1] if weights is None else weights.sum())
        mean = (values.sum(axis=-1) if weights is None else values @ weights) / total
        centred = values - mean[..., None]
        weighted = centred if weights is None else centred * weights
        squares = weighted @ centred.T if crossed else np.vecdot(weighted, centred)
        return cls(total, mean, squares, values.min(axis=-1), values.max(axis=-1))

    def __add__(self, other: Moments) -> Moments:
        """Chan's update."""
        total, gap = self.weight + other.weight, other.mean - self.mean
        between = np.outer(gap, gap) if np.ndim(self.squares) == 2 else gap**2
        return Moments(
            total,
            self.mean + gap * (other.weight / total),
            self.squares + other.squares + between * (self.weight / total * other.weight),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )

    @property
    def sd(self) -> Any:
        return np.sqrt(self.squares / self.weight)
