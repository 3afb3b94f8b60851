"""Means, spreads and ranges that merge across partitions without losing digits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from survfit._validation import Array


@dataclass(frozen=True)
class Moments:
    """The total weight, the means, and the sums of squares about them, along a last axis.

    `squares` is a matrix of the sums of products if the moments are `crossed`. Of a single vector
    of values, each field is a numpy scalar.
    """

    weight: float
    mean: Array
    squares: Array
    low: Array
    high: Array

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
        total, shift = self.weight + other.weight, other.mean - self.mean
        between = np.outer(shift, shift) if np.ndim(self.squares) == 2 else shift**2
        return Moments(
            total,
            self.mean + shift * (other.weight / total),
            self.squares + other.squares + between * (self.weight / total * other.weight),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )

    @property
    def sd(self) -> Array:
        return np.sqrt(self.squares / self.weight)
