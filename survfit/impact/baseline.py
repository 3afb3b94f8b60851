"""A baseline and some hazard ratios, as one set of uncertain parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, as_floats
from survfit.errors import InputError
from survfit.impact.ratio_set import RatioSet, Stated, independent
from survfit.lifetimes.base import Lifetime, check_known
from survfit.lifetimes.discount import NO_DISCOUNT, Discount
from survfit.models.law import LawModel
from survfit.prediction.arguments import ages_outside
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.intervals import compute_intervals
from survfit.uncertainty.options import CI, resolve
from survfit.uncertainty.quantity import LINEAR, Quantity, Scale
from survfit.uncertainty.record import Intervals

BaselineLike: TypeAlias = Lifetime | LawModel
# From a column of baselines, and ratios with a row for each, to rows of values.
Calculation: TypeAlias = Callable[[Lifetime, Array], Array]
_NOISE = 1e-10  # Of the quadrature, as a share of the years.


def difference(years: Array, reference: Array) -> Array:
    """Where a ratio changes nothing it is exactly 0, though two sums may round differently."""
    return np.where(np.abs(years / reference - 1) <= _NOISE, 0, years - reference)


class Baseline:
    """A lifetime, or a fitted law with its uncertainty."""

    def __init__(self, given: BaselineLike) -> None:
        self._fitted = given._fit if isinstance(given, LawModel) else None
        lifetime = given.lifetime() if isinstance(given, LawModel) else given
        if not isinstance(lifetime, Lifetime):
            message = (
                "The baseline must be a law, a LifeTable, or a fitted RobustGompertz or LawFit, "
                f"not {type(given).__name__}."
            )
            if hasattr(given, "lifetime"):
                message += " For a cohort model, pass model.lifetime(one_row)."
            raise InputError(message)
        self.lifetime = lifetime._single("The baseline")
        self.last_fitted_age: float | None = self._fitted.span[1] if self._fitted else None

    def ages(self, age: ArrayLike | None) -> Array:
        """One age or several, as a vector."""
        if age is None:
            raise InputError("This calculation needs `age`.")
        ages = self.lifetime._age(as_floats("age", age, "finite"))
        if ages.ndim > 1 or not ages.size:
            raise InputError("age must be a number or a flat list of them.")
        return np.atleast_1d(ages)

    def warning_messages(
        self, ages: Array, until: Array | float = np.inf, discount: Discount = NO_DISCOUNT
    ) -> list[str]:
        """Why the baseline may not hold at these ages. An infinite life expectancy is an error."""
        check_known(until, self.lifetime._observed_until)
        years = discount.years(self.lifetime, ages, np.maximum(until - ages, 0))
        if not np.isfinite(years).all():
            raise InputError(
                "The baseline's life expectancy is infinite, so years cannot be counted from it. "
                "Use a baseline whose hazard rises, or `until` where it is offered."
            )
        return self.range_warnings(ages) + self.lifetime._warning_messages(years, until)

    def range_warnings(self, ages: Array) -> list[str]:
        return ages_outside(ages, *self._fitted.span) if self._fitted else []

    def compute_intervals(
        self,
        calculation: Calculation,
        size: int,
        ratios: Sequence[Stated] | RatioSet,
        ci: CI,
        level: float,
        scale: Scale = LINEAR,
    ) -> Intervals:
        """A calculation with its interval. Ratios in a list are independent of each other."""
        nothing = ParameterEstimates.none(
            why_no_bootstrap="A bootstrap needs a fitted baseline, whose data can be resampled."
        )
        estimates = self._fitted.estimates if self._fitted else nothing
        together = independent(ratios) if isinstance(ratios, Sequence) else ratios
        own, estimates = estimates.params.size, together.beside(estimates)
        limits_at = level if resolve(ci) == "delta" else None

        def function(params: Array) -> Array:
            drawn = together.values(params[:, own:], limits_at)
            lifetimes = self._fitted.lifetimes(params[:, :own]) if self._fitted else self.lifetime
            return calculation(lifetimes, drawn)

        quantity = Quantity.of(function, size, scale)
        if estimates is not nothing or ci is None:
            return compute_intervals(quantity, estimates, ci, level)
        exact = compute_intervals(quantity, estimates, None, level)
        exact.se = np.where(np.isfinite(exact.estimate), 0.0, np.nan)
        exact.lower, exact.upper = exact.estimate.copy(), exact.estimate.copy()
        exact.notes.append("Nothing that went in has an uncertainty, so there is no interval.")
        return exact
