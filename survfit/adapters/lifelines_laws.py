"""The laws of lifelines' parametric fitters, in forms that hold at any time.

lifelines bounds its exponentials and multiplies them, so its own curves break down far out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from survfit._validation import Array
from survfit.adapters.lifelines_protocols import Fitter
from survfit.errors import InputError
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.generalized_gamma import GeneralizedGamma
from survfit.lifetimes.laws import LogLogistic, LogNormal, Weibull
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.spline import SplineLaw, spline_basis
from survfit.lifetimes.transformed import Changed

_GRID = 200
_DEFINING = ("_cumulative_hazard", "_survival_function", "basis")


class Law(NamedTuple):
    """A fitter's lifetimes, from the predictors of its `main` parameter and of its `shapes`.

    With covariates on the main one alone, they act as `proportional` and `stretches_time` say.
    """

    lifetime: Callable[[Array, Sequence[Array]], Lifetime]
    main: str
    shapes: Sequence[str]
    proportional: bool = False
    stretches_time: bool = False
    # For a spline, whether its cumulative hazard falls somewhere under these shapes.
    falls: Callable[[Sequence[Array]], bool] | None = None
    # With strata, lifelines' number for the first shape, which goes into each stratum's names.
    first_number: int = 1


def law_of(fitter: Fitter) -> Law | None:
    """`None` for a fitter whose curve the user has written."""
    for kind in type(fitter).__mro__:
        if kind.__module__.startswith("lifelines."):
            return _LAWS[kind.__name__](fitter) if kind.__name__ in _LAWS else None
        if any(name.startswith(_DEFINING) for name in vars(kind)):
            break
    return None


def _weibull(main: Array, shapes: Sequence[Array]) -> Lifetime:
    return Weibull._unchecked(-main * np.exp(shapes[0]), np.exp(shapes[0]))


def _rising(name: str, values: Sequence[float] | Array) -> Array:
    points = np.asarray(values, float)
    if np.any(np.diff(points) < 0):
        raise InputError(f"This model's {name} are not in rising order. Sort them, and fit again.")
    return points


def _spline(knots: Array, level: Array, shapes: Sequence[Array]) -> Lifetime:
    """lifelines lets a cumulative hazard turn down for good. From there on it is held level."""
    law = SplineLaw(knots, level, shapes)
    turns = _along(knots, shapes, knots[-1:], derivative=True)[..., 0] < 0
    if not turns.any():
        return law
    grid = np.linspace(knots[0], knots[-1], _GRID)
    peak = np.exp(grid[_along(knots, shapes, grid).argmax(axis=-1)])
    return Levelled(law, np.where(turns, peak, np.inf))


def _along(knots: Array, shapes: Sequence[Array], logs: Array, derivative: bool = False) -> Array:
    """A spline at these log times, which run along the last axis."""
    pairs = zip(shapes, spline_basis(logs, knots, derivative), strict=True)
    return np.asarray(sum(shape[..., None] * column for shape, column in pairs))


def _falls(knots: Array, shapes: Sequence[Array]) -> bool:
    grid = np.linspace(knots[0], knots[-1], _GRID)
    return bool(np.any(_along(knots, shapes, grid, derivative=True) < 0))


def _cox_spline(fitter: Fitter) -> Law:
    # Given its knots, lifelines fits a term for the last one too, which is 0 at all times.
    knots = np.log(_rising("knots", fitter.knots))
    return Law(
        lambda main, shapes: _spline(knots, main, shapes),
        "beta_",
        [f"phi{k}_" for k in range(1, knots.size)],
        proportional=True,
        falls=lambda shapes: _falls(knots, shapes),
    )


def _accelerated_spline(fitter: Fitter) -> Law:
    knots = _rising("knots", fitter.knots)  # They are in log time.
    return Law(
        lambda main, shapes: Stretched(_spline(knots, shapes[0], shapes[1:]), np.exp(main)),
        "beta_",
        [f"gamma{k}_" for k in range(knots.size)],
        stretches_time=True,
        falls=lambda shapes: _falls(knots, shapes[1:]),
    )


def _cox_piecewise(fitter: Fitter) -> Law:
    cuts = _rising("breakpoints", fitter.breakpoints)
    return Law(
        lambda main, shapes: PiecewiseRates(cuts, [main, *(main + each for each in shapes)]),
        "beta_",
        [f"log_lambda{k + 2}_" for k in range(cuts.size)],
        proportional=True,
        first_number=2,
    )


def _piecewise(fitter: Fitter) -> Law:
    cuts = _rising("breakpoints", fitter.breakpoints)
    return Law(
        lambda main, shapes: PiecewiseRates(cuts, [-each for each in (main, *shapes)]),
        "lambda_0_",
        [f"lambda_{k + 1}_" for k in range(cuts.size)],
    )


_LAWS: dict[str, Callable[[Fitter], Law]] = {
    "WeibullAFTFitter": lambda _: Law(_weibull, "lambda_", ["rho_"], True, True),
    "LogLogisticAFTFitter": lambda _: Law(
        lambda main, shapes: LogLogistic._unchecked(main, np.exp(-shapes[0])),
        "alpha_",
        ["beta_"],
        stretches_time=True,
    ),
    "LogNormalAFTFitter": lambda _: Law(
        lambda main, shapes: LogNormal._unchecked(main, np.exp(shapes[0])),
        "mu_",
        ["sigma_"],
        stretches_time=True,
    ),
    "GeneralizedGammaRegressionFitter": lambda _: Law(
        lambda main, shapes: GeneralizedGamma._unchecked(main, np.exp(shapes[0]), shapes[1]),
        "mu_",
        ["sigma_", "lambda_"],
        stretches_time=True,
    ),
    "ParametricSplinePHFitter": _cox_spline,
    "CRCSplineFitter": _accelerated_spline,
    "ParametricPiecewiseBaselinePHFitter": _cox_piecewise,
    "PiecewiseExponentialRegressionFitter": _piecewise,
}


class Levelled(Changed):
    """No hazard after a time."""

    def _log_hazard(self, time: Array) -> Array:
        return np.where(time > self._amount, -np.inf, self._base._log_hazard(time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._base._cumhaz(age, np.clip(self._amount - age, 0, wait))

    def __repr__(self) -> str:
        return f"<{self._base!r}, held level past its peak>"


class Stretched(Changed):
    """Every time of death times a factor."""

    def _log_hazard(self, time: Array) -> Array:
        return self._base._log_hazard(time / self._amount) - np.log(self._amount)

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self._base._cumhaz(age / self._amount, wait / self._amount)

    def _own_breaks(self) -> Array:
        return self._base._own_breaks() * self._amount

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        if np.any(age != 0) or np.any(horizon != np.inf):
            return super()._restricted_mean(age, horizon)
        return self._base._restricted_mean(age, horizon) * self._amount

    def __repr__(self) -> str:
        return f"<{self._base!r}, with time stretched>"


class PiecewiseRates(Lifetime):
    """A hazard that is constant up to each of the `cuts`, and after the last."""

    def __init__(self, cuts: Array, log_rates: Sequence[Array]) -> None:
        self._breaks, self._log_rates = cuts, log_rates
        self._batch = np.broadcast_shapes(*map(np.shape, log_rates))

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = [select(each, shape, index) for each in self._log_rates]
        return PiecewiseRates(self._breaks, chosen)

    def _log_hazard(self, time: Array) -> Array:
        logs = self._log_rates[0] + np.where(np.isnan(time), np.nan, 0)
        for cut, later in zip(self._breaks, self._log_rates[1:], strict=True):
            logs = np.where(time > cut, later, logs)
        return logs

    def _pieces(self, age: Array, wait: Array) -> list[tuple[Array, Array]]:
        """Each rate, and how much of the wait is spent under it."""
        reached = [np.clip(cut - age, 0, wait) for cut in (0, *self._breaks, np.inf)]
        pairs = zip(self._log_rates, reached, reached[1:], strict=False)
        return [(np.exp(log), end - start) for log, start, end in pairs]

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return np.asarray(sum(rate * spent for rate, spent in self._pieces(age, wait)))

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        years, cumhaz = np.zeros(()), np.zeros(())
        for rate, spent in self._pieces(age, horizon):
            lived = np.where(rate == 0, spent, -np.expm1(-rate * spent) / rate)
            years, cumhaz = years + np.exp(-cumhaz) * lived, cumhaz + rate * spent
        return years

    def __repr__(self) -> str:
        return f"<A hazard that changes at {np.array2string(self._breaks, precision=3)}>"
