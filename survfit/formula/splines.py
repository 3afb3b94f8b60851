"""Natural cubic splines of a covariate, with the columns that R's `ns` and rms's `rcs` give.

On the same knots the two span the same curves. They differ in where they put them by default.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from survfit._validation import Array, Saved
from survfit.errors import InputError, counted, listing, show, suggestion

_LEAST_GAP = 1e-10  # Of the knots' range. Closer knots differ only by rounding.


class Sample(NamedTuple):
    """What knots are placed by, wherever the values lie.

    `distinct` need not count past the number of knots. `quantiles` takes the shares, and the
    least and the greatest value to count. It gives NaN if there is none.
    """

    low: float
    high: float
    distinct: int
    quantiles: Callable[[Array, float, float], Array]

    @classmethod
    def of(cls, values: Array) -> Sample:
        def quantiles(shares: Array, low: float, high: float) -> Array:
            inside = values[(values >= low) & (values <= high)]
            return np.quantile(inside, shares) if inside.size else shares * np.nan

        return cls(values.min(), values.max(), pd.unique(values).size, quantiles)


class Spline(ABC):
    """A term's checked options. What is wrong with the data is a `ValueError`, to be labelled."""

    count: int  # Of all the knots, the outer two included. There is one column fewer.
    remedy: str

    @abstractmethod
    def __init__(self, arguments: Sequence[object], keywords: Mapping[str, object]) -> None: ...

    @abstractmethod
    def _place(self, sample: Sample) -> Array: ...

    @abstractmethod
    def _agrees_with(self, knots: list[float]) -> bool:
        """Whether these have every knot that the formula states."""

    @abstractmethod
    def _columns(self, values: Array, knots: Array) -> Array: ...

    def learn(self, sample: Sample) -> Saved:
        if sample.distinct < self.count:
            raise ValueError(
                f"it has {counted(sample.distinct, 'distinct value')}, but {self.count} knots "
                "need as many. Use fewer knots, the plain column, or a factor, C(x)."
            )
        knots = self._place(sample)
        if not _are_apart(knots):
            raise ValueError(
                f"so many values are tied that its knots would be {listing(knots, 8)}, which are "
                f"not all different. {self.remedy}"
            )
        return {"knots": knots.tolist()}

    def expand(self, values: Array, state: Saved) -> dict[str, Array]:
        """The columns, numbered from 1. An empty state learns its knots from these values."""
        if not state:
            state.update(self.learn(Sample.of(values)))
        knots = np.array(state.get("knots", ()), float)  # A saved file may hold anything.
        if not (
            knots.shape == (self.count,) and _are_apart(knots) and self._agrees_with(knots.tolist())
        ):
            raise ValueError("its knots do not fit its options.")
        return {str(n): each for n, each in enumerate(self._columns(values, knots), start=1)}


class NaturalSpline(Spline):
    """`ns(x, df, knots, boundary_knots=)`: B-splines, mixed to have no curvature at the ends."""

    remedy = "Lower df, or choose the inner knots, as in ns(x, knots=[1, 5])."

    def __init__(self, arguments: Sequence[object], keywords: Mapping[str, object]) -> None:
        given = _named("ns", ("df", "knots"), ("boundary_knots",), arguments, keywords)
        df = given.get("df")
        self._inner = _knots("ns", "knots", given["knots"]) if "knots" in given else None
        self._ends = None
        if "boundary_knots" in given:
            self._ends = _knots("ns", "boundary_knots", given["boundary_knots"])
            if len(self._ends) != 2:
                raise InputError("The boundary_knots of ns() are two numbers, as in [30, 80].")
        if self._inner is not None:
            self.count = len(self._inner) + 2
            if df is not None and df != self.count - 1:
                raise InputError(
                    f"ns() has df={show(df)}, but its knots make df={self.count - 1}. "
                    "Give df or knots, not both."
                )
        elif df is None:
            raise InputError("ns() needs df or knots, as in ns(x, df=3) or ns(x, knots=[50, 60]).")
        elif type(df) is int and df >= 1:
            self.count = df + 1
        else:
            raise InputError(
                f"The df of ns() must be a whole number from 1 up, not {show(df)}. "
                "To choose the knots, write ns(x, knots=[50, 60])."
            )

    def _place(self, sample: Sample) -> Array:
        low, high = self._ends or (sample.low, sample.high)
        if self._inner is None:
            inner = sample.quantiles(np.linspace(0, 1, self.count)[1:-1], low, high)
            if np.isnan(inner).any():
                raise ValueError("no value lies within its boundary_knots. Check their unit.")
            return np.array([low, *inner, high])
        knots = np.array([low, *self._inner, high])
        if not _are_apart(knots):
            ends = "its boundary_knots" if self._ends else "the least and the greatest value"
            raise ValueError(
                f"its knots must lie strictly between {ends}, {show(low)} and {show(high)}. "
                "Give only the inner ones as knots, and any outer two as boundary_knots=[a, b]."
            )
        return knots

    def _agrees_with(self, knots: list[float]) -> bool:
        return self._inner in (None, knots[1:-1]) and self._ends in (None, [knots[0], knots[-1]])

    def _columns(self, values: Array, knots: Array) -> Array:
        # From 0 to 1, so that no unit can overflow a derivative.
        x, knots = ((each - knots[0]) / (knots[-1] - knots[0]) for each in (values, knots))
        padded = np.pad(knots, 3, "edge")
        mixtures = np.eye(self.count + 2)[:, 1:]  # The intercept stands in for the first.
        for end in (0, 1):
            mixtures = _orthogonal_to(BSpline(padded, mixtures, 3)(end, nu=2), mixtures)
        curves, inside = BSpline(padded, mixtures, 3), np.clip(x, 0, 1)
        columns, outside = curves(inside), np.flatnonzero(x != inside)
        columns[outside] += (x - inside)[outside, None] * curves(inside[outside], nu=1)
        return columns.T


class RestrictedSpline(Spline):
    """`rcs(x, k)`: x, then truncated cubes in the unit of x (Harrell 2015, section 2.4.5)."""

    remedy = "Use fewer knots, or choose them, as in rcs(x, [1, 5, 10])."

    def __init__(self, arguments: Sequence[object], keywords: Mapping[str, object]) -> None:
        given = _named("rcs", ("k",), ("parms",), arguments, keywords)
        if len(given) > 1:
            raise InputError("In rcs(), k and parms are two names of one option. Give one.")
        option = next(iter(given.values()), 5)
        self._stated = _knots("rcs", "knots", option) if isinstance(option, list) else None
        count = option if self._stated is None else len(self._stated)
        if type(count) is not int or count < 3:
            raise InputError(
                f"rcs() takes a whole number of knots from 3 up, or a list of 3 or more, not "
                f"{show(option)}. Write rcs(x, 4) or rcs(x, [40, 50, 60])."
            )
        self.count = count

    def _place(self, sample: Sample) -> Array:
        if self._stated is not None:
            return np.array(self._stated)
        tail = 0.1 if self.count == 3 else 0.05 if self.count < 7 else 0.025
        return sample.quantiles(np.linspace(tail, 1 - tail, self.count), sample.low, sample.high)

    def _agrees_with(self, knots: list[float]) -> bool:
        return self._stated in (None, knots)

    def _columns(self, values: Array, knots: Array) -> Array:
        span = knots[-1] - knots[0]
        x, knots = ((each - knots[0]) / span for each in (values, knots))
        own, shared = knots[:-2, None], knots[-2]
        # Past the last knot the cubes would cancel, and lose every digit. The line is exact.
        inside, slope = np.minimum(x, 1), 3 * (1 - own) * (shared - own)
        cubes = np.maximum(inside - own, 0) ** 3
        cubes -= (1 - own) / (1 - shared) * np.maximum(inside - shared, 0) ** 3
        return np.vstack([values, span * (cubes + slope * (x - inside))])


SPLINES: dict[str, type[Spline]] = {"ns": NaturalSpline, "rcs": RestrictedSpline}


def _orthogonal_to(curvatures: Array, mixtures: Array) -> Array:
    """One mixture fewer, none of them curved: a reflection turns all the curvature to the first.

    Any such set would fit alike. Householder's, with this sign, makes the coefficients R's.
    """
    normal = curvatures / np.linalg.norm(curvatures)
    normal[0] += 1 if normal[0] >= 0 else -1
    return (mixtures - np.outer(mixtures @ normal, normal) / abs(normal[0]))[:, 1:]


def _are_apart(knots: Array) -> bool:
    return bool(np.all(np.diff(knots) > _LEAST_GAP * np.ptp(knots)))


def _named(
    basis: str,
    by_place: tuple[str, ...],
    by_name: tuple[str, ...],
    arguments: Sequence[object],
    keywords: Mapping[str, object],
) -> dict[str, object]:
    """The options by their names. One that is None was not given, and 4.0 is 4."""
    known, given = (*by_place, *by_name), dict(zip(by_place, arguments, strict=False))
    if len(arguments) > len(by_place):
        raise InputError(
            f"{basis}() has too many arguments. Put knots in a list, as in [40, 50, 60], and "
            f"name the options, which are {listing(known)}."
        )
    for name in keywords:
        if name not in known:
            raise InputError(
                f"{basis}() has no option {show(name)}. Its options are {listing(known)}."
                + suggestion(name, known)
            )
        if name in given:
            raise InputError(f"{basis}() is given {name} twice. Give it once.")
    return {
        name: int(each) if isinstance(each, float) and each.is_integer() else each
        for name, each in {**given, **keywords}.items()
        if each is not None
    }


def _knots(basis: str, option: str, given: object) -> list[float]:
    listed = given if isinstance(given, list) else [given]
    knots = sorted(float(each) for each in listed if isinstance(each, int | float))
    if len(knots) < len(listed) or not np.isfinite(knots).all():
        raise InputError(f"The {option} of {basis}() must be finite numbers, not {show(given)}.")
    if knots and not _are_apart(np.array(knots)):
        raise InputError(f"The {option} of {basis}() must all differ, but are {listing(knots, 8)}.")
    return knots
