"""Row-wise values that carry their first and second derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from survfit._validation import Array


def pairs(count: int) -> Iterator[tuple[int, int]]:
    """The order of second derivatives: (0, 0), (0, 1), ..., (1, 1), ..."""
    return ((first, second) for first in range(count) for second in range(first, count))


class Jet(NamedTuple):
    """A value and its derivatives in a family's predictors. Entries broadcast, so 0.0 serves."""

    value: Any
    gradient: tuple[Any, ...]
    curvature: tuple[Any, ...]

    def terms(self) -> tuple[Any, ...]:
        return self.value, *self.gradient, *self.curvature

    def plus(self, other: Jet) -> Jet:
        return Jet(
            self.value + other.value,
            tuple(a + b for a, b in zip(self.gradient, other.gradient, strict=True)),
            tuple(a + b for a, b in zip(self.curvature, other.curvature, strict=True)),
        )

    def minus(self, other: Jet) -> Jet:
        return Jet(
            self.value - other.value,
            tuple(a - b for a, b in zip(self.gradient, other.gradient, strict=True)),
            tuple(a - b for a, b in zip(self.curvature, other.curvature, strict=True)),
        )

    def times(self, factor: Array, only: Array | None = None) -> Jet:
        """Multiplied by a constant. Outside the rows `only`, it is 0 whatever it was."""

        def scaled(each: Any) -> Any:
            if isinstance(each, float) and each == 0:
                return each
            return each * factor if only is None else np.where(only, each * factor, 0)

        return Jet(
            scaled(self.value),
            tuple(map(scaled, self.gradient)),
            tuple(map(scaled, self.curvature)),
        )

    def through(self, value: Array, slope: Array, second_derivative: Array) -> Jet:
        """The chain rule: f of this jet, given f, f' and f'' at its value."""
        places = pairs(len(self.gradient))
        return Jet(
            value,
            tuple(slope * first for first in self.gradient),
            tuple(
                slope * second + second_derivative * self.gradient[j] * self.gradient[k]
                for second, (j, k) in zip(self.curvature, places, strict=True)
            ),
        )
