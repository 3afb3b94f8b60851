"""`Quantity`: any function of the parameters, in a form that can be evaluated piece by piece."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ParamSpec

import numpy as np
from scipy import special

from survfit._validation import Array

_CELLS_CHUNK = 2**17
_ALL_BUT_ONE = 1 - 1e-12
_Given = ParamSpec("_Given")


def _same(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Scale:
    """How computed values are reported, and the scale on which their intervals are symmetric."""

    link: Callable[[Array], Array] = _same
    unlink: Callable[[Array], Array] = _same
    report: Callable[[Array], Array] = _same
    # The reported value's derivative in the link, at a computed value.
    slope: Callable[[Array], Array] = np.ones_like
    bounds: tuple[float, float] = (np.nan, np.nan)  # Of a probability.
    reported: Scale | None = None  # The same limits, for values that have been through `report`.

    @property
    def of_reported(self) -> Scale:
        return self.reported or self


LINEAR = Scale()
POSITIVE = Scale(np.log, np.exp, slope=_same)
# For a probability that is computed as itself: that of dying, and that of staying.
PROBABILITY = Scale(
    lambda p: np.log(-np.log1p(-p)),
    lambda x: -np.expm1(-np.exp(x)),
    slope=lambda p: (p - 1) * np.log1p(-p),
    bounds=(0, 1),
)
STAYING = Scale(
    lambda p: np.log(-np.log(p)),
    lambda x: np.exp(-np.exp(x)),
    slope=lambda p: p * np.log(p),
    bounds=(0, 1),
)
SHARE = Scale(special.logit, special.expit, slope=lambda p: p * (1 - p), bounds=(0, 1))
# Survival is computed as a cumulative hazard, which keeps its digits near both 0 and 1.
SURVIVAL = Scale(np.log, np.exp, lambda h: np.exp(-h), lambda h: -h * np.exp(-h), (0, 1), STAYING)
MORTALITY_SCALE = Scale(
    np.log, np.exp, lambda h: -np.expm1(-h), lambda h: h * np.exp(-h), (0, 1), PROBABILITY
)

Function = Callable[[Array, slice, Array | None], Array]


@dataclass(frozen=True)
class Quantity:
    """A vector of values that depend on the parameters.

    The vector has `parts` runs of `width` values. `function(params, parts, weights)` gives the
    values of a slice of the parts, with a row for each row of `params`.

    One that is `reweighted` also depends on the `weights` of the bootstrap's resamples, which are
    `None` for the cohort as it is. An average has `by_row(params, parts)`, the values of each row
    on its own, and the `sizes` of the rows in it. A function that jumps is differentiated as its
    `smooth` twin. `quick()` gives an equal quantity that is cheaper to evaluate many times. A mean
    time that nothing holds down is `unbounded`. So is a difference of two, which names them as its
    `sides`.

    `cost` is the number of lifetimes behind one value, and `overhead` the memory that a row of
    parameters takes besides. A `serial` function takes one such row at a time.
    """

    function: Function
    parts: int
    width: int = 1
    scale: Scale = LINEAR
    cost: int = 1
    by_row: Callable[[Array, slice], Array] | None = None
    reweighted: bool = False
    smooth: Function | None = None
    overhead: int = 1
    serial: bool = False
    quick: Callable[[], Quantity] | None = None
    unbounded: bool = False
    sides: tuple[Quantity, Quantity] | None = None
    sizes: Array | None = None

    @classmethod
    def of(cls, function: Callable[[Array], Array], size: int, scale: Scale = LINEAR) -> Quantity:
        """A few values that are computed together, from rows of parameters."""
        return cls(lambda params, parts, weights: function(params), 1, size, scale)

    @property
    def size(self) -> int:
        return self.parts * self.width

    def quickest(self) -> Quantity:
        return self.quick() if self.quick else self

    def columns(self, parts: slice, origin: int = 0) -> slice:
        """Where the values of some parts lie, counting from the part `origin`."""
        return slice((parts.start - origin) * self.width, (parts.stop - origin) * self.width)

    def slices(self, chunk: int, within: slice | None = None) -> Iterator[slice]:
        """The parts, in runs of about so many values."""
        start, stop = (0, self.parts) if within is None else (within.start, within.stop)
        step = max(1, chunk // max(1, self.width))
        return (slice(first, min(first + step, stop)) for first in range(start, stop, step))

    def evaluate(
        self, params: Array, parts: slice | None = None, weights: Array | None = None
    ) -> Array:
        """Computed values, in tiles that are small enough to stay in cache."""
        parts = slice(0, self.parts) if parts is None else parts
        values = np.empty((len(params), (parts.stop - parts.start) * self.width))
        for run in self.slices(_CELLS_CHUNK // self.cost, parts):
            columns = self.columns(run, parts.start)
            cells = (columns.stop - columns.start) * self.cost + self.overhead
            step = 1 if self.serial else max(1, _CELLS_CHUNK // cells)
            for start in range(0, len(params), step):
                rows = slice(start, start + step)
                chosen = None if weights is None else weights[rows]
                values[rows, columns] = self.function(params[rows], run, chosen)
        return values


def contrasted(reference: Quantity, other: Quantity, ratio: bool) -> Quantity:
    """The other quantity less the reference, or divided by it."""
    report, compare = reference.scale.report, np.divide if ratio else np.subtract
    unbounded = reference.unbounded and not ratio

    def both(
        first: Callable[_Given, Array], second: Callable[_Given, Array]
    ) -> Callable[_Given, Array]:
        def contrast(*given: _Given.args, **named: _Given.kwargs) -> Array:
            return compare(report(second(*given, **named)), report(first(*given, **named)))

        return contrast

    def quick() -> Quantity:
        return contrasted(reference.quickest(), other.quickest(), ratio)

    return replace(
        reference,
        cost=max(reference.cost, other.cost),
        quick=quick if reference.quick else None,
        function=both(reference.function, other.function),
        by_row=reference.by_row and other.by_row and both(reference.by_row, other.by_row),
        smooth=reference.smooth and other.smooth and both(reference.smooth, other.smooth),
        scale=POSITIVE if ratio else LINEAR,
        unbounded=unbounded,
        sides=(reference, other) if unbounded else None,
    )


def shortfall(smaller: Quantity, larger: Quantity) -> Quantity:
    """A difference that only rounding could make negative."""
    difference = contrasted(smaller, larger, ratio=False)

    def function(params: Array, parts: slice, weights: Array | None) -> Array:
        return np.maximum(difference.function(params, parts, weights), 0)

    return replace(difference, function=function, scale=POSITIVE, unbounded=False, sides=None)


def weighted_sum(
    whole: Quantity, count: int, weights: Mapping[int, float], scale: Scale
) -> Quantity:
    """From a quantity whose values come in runs of `count`, a sum over some places in each run."""
    places, factors = list(weights), np.array([*weights.values()], float)

    def summing(function: Callable[_Given, Array]) -> Callable[_Given, Array]:
        def summed(*given: _Given.args, **named: _Given.kwargs) -> Array:
            values = function(*given, **named)
            runs = values.reshape(len(values), -1, count)
            total = np.where(np.isnan(runs[..., 0]), np.nan, runs[..., places] @ factors)
            # Rounding must not take a probability past 1, or leave a certain one short of it.
            return np.where((total > _ALL_BUT_ONE) & (scale.bounds[1] == 1), 1, total)

        return summed

    def quick() -> Quantity:
        return weighted_sum(whole.quickest(), count, weights, scale)

    return replace(
        whole,
        function=summing(whole.function),
        width=whole.width // count,
        scale=scale,
        by_row=whole.by_row and summing(whole.by_row),
        quick=quick if whole.quick else None,
    )


def ratio_at(params: Array, wanted: Quantity, found: Quantity) -> Array:
    """What the values of one must be multiplied by, to equal those of another."""
    ratios = wanted.evaluate(params[None])[0] / found.evaluate(params[None])[0]
    return np.where(np.isfinite(ratios), ratios, 1)


def rescaled(quantity: Quantity, factors: Array) -> Quantity:
    """With each value times its factor."""

    def function(params: Array, parts: slice, weights: Array | None) -> Array:
        return quantity.function(params, parts, weights) * factors[quantity.columns(parts)]

    return replace(quantity, function=function, quick=None)
