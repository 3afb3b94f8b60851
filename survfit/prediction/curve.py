"""`Curve`: one row's survival or cumulative hazard, as a function of time."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from survfit._pickling import Versioned, public
from survfit._validation import Array, Numbers, as_floats, ignore_float_errors
from survfit.lifetimes.base import Lifetime
from survfit.prediction.estimands import ESTIMANDS
from survfit.prediction.measures import Measure

_CELLS_CHUNK = 2**20


@public
class Curve(Versioned):
    """One row's survival or cumulative hazard, as a function of time on the model's clock.

    `predict_survival_function` and `predict_cumulative_hazard_function` return an array of them.
    Call one with times to get its values.

    Attributes
    ----------
    domain : (float, float)
        The earliest entry, at which the curve starts, and the end of follow-up.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> (curve,) = model.predict_survival_function({"drug": "ddC"})
    >>> curve([6, 12]).round(3)
    array([0.882, 0.723])
    """

    def __init__(
        self, lifetimes: Lifetime, row: int, which: str, domain: tuple[float, float]
    ) -> None:
        self._lifetimes, self._row, self._which, self.domain = lifetimes, row, which, domain

    @property
    def _measure(self) -> Measure:
        return ESTIMANDS[self._which].measure

    @ignore_float_errors
    def __call__(self, times: ArrayLike) -> Numbers:
        checked = as_floats("times", times, "zero or more", missing=True)
        lifetime = self._lifetimes[self._row]
        values = _values(self._measure, lifetime, self.domain[0], checked)
        return lifetime._where_known(values, checked)

    @property
    def x(self) -> Array:
        """200 times that span the row's follow-up, for code that plots steps."""
        start, end = self.domain
        return np.linspace(start, np.fmin(end, self._lifetimes[self._row]._observed_until), 200)

    @property
    def y(self) -> Array:
        """The values at `x`."""
        return np.asarray(self(self.x))

    def __repr__(self) -> str:
        return f"<{self._measure.title} of {self._lifetimes[self._row]!r}>"


@ignore_float_errors
def values_of(lifetimes: Lifetime, which: str, start: float, times: Array) -> Array:
    """What the curves of a row of lifetimes would give, with a column for each time."""
    values = np.empty((times.size, len(lifetimes)))
    step = max(1, _CELLS_CHUNK // max(1, len(lifetimes)))
    for run in (slice(at, at + step) for at in range(0, times.size, step)):
        values[run] = _values(ESTIMANDS[which].measure, lifetimes, start, times[run, None])
    return lifetimes._where_known(values, times[:, None]).T


def _values(measure: Measure, lifetime: Lifetime, start: float, times: Array) -> Array:
    return measure.scale.report(measure.conditional(lifetime, np.array(start), times))
