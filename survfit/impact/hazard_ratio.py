"""`HazardRatio`: a published estimate with its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import as_level, as_number
from survfit.adapters.ratios import log_hazard_ratio
from survfit.errors import InputError, listing, show, warn
from survfit.impact.model_ratios import LARGEST_LOG, of_terms
from survfit.impact.ratio_by_age import (
    APART,
    JOINTLY,
    TOGETHER,
    HazardRatioByAge,
    band_starts,
    by_band,
    refuse_by_age,
)
from survfit.impact.ratio_set import Correlated, Published, RatioSet, check_dependence
from survfit.uncertainty.limits import critical_value


@dataclass(frozen=True)
class HazardRatio:
    """A published hazard ratio, with its confidence limits if it has any.

    Pass it in place of a plain number, and the limits carry through to the years gained or lost.

    Parameters
    ----------
    estimate : float
        The hazard ratio. Below 1, the exposure lowers mortality.
    lower : float, optional
        Its lower confidence limit. Give both limits, or neither.
    upper : float, optional
        Its upper confidence limit.
    level : float, default 0.95
        The confidence level of those limits.

    See Also
    --------
    life_years_gained : The change in life expectancy that a ratio brings.
    effective_age : The years that a ratio adds to the age.

    Examples
    --------
    >>> round(sf.HazardRatio(0.84, 0.80, 0.88).log_se, 4)
    0.0243
    """

    estimate: float
    lower: float | None = None
    upper: float | None = None
    level: float = 0.95

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", as_level(self.level))
        object.__setattr__(self, "estimate", as_number("A hazard ratio", self.estimate, "positive"))
        if self.lower is None and self.upper is None:
            return
        if self.lower is None or self.upper is None:
            raise InputError("Give both limits of the hazard ratio, or neither.")
        for name in ("lower", "upper"):
            limit = as_number(
                f"The {name} limit of a hazard ratio", getattr(self, name), "positive"
            )
            object.__setattr__(self, name, limit)
        stated = f"{self.estimate:g} ({self.lower:g}, {self.upper:g})"
        if not self.lower <= self.estimate <= self.upper:
            raise InputError(f"The limits must bracket the hazard ratio, but it is {stated}.")
        narrow, wide = sorted(self._errors())
        if wide > 2 * narrow + 0.02:
            warn(
                f"The limits of {stated} are far from symmetric on the log scale. Is one mistyped?"
            )

    @classmethod
    def from_model(cls, model: object, term: str | int, level: float = 0.95) -> HazardRatio:
        """One term's hazard ratio, with its limits, from a fitted model.

        A Weibull AFT model's time ratio is converted. Where the library reports no error, as
        scikit-survival never does, the ratio has no limits, and a warning says why.

        Parameters
        ----------
        model : fitted model
            A proportional hazards model of survfit, lifelines, scikit-survival or statsmodels.
        term : str or int
            The coefficient's name or position. A factor with two levels may go by its own name.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        HazardRatio
            The ratio for one unit of the term, with Wald limits.

        Examples
        --------
        >>> model = sf.CoxPHFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
        >>> round(sf.HazardRatio.from_model(model, "drug[T.ddI]").estimate, 2)
        1.23
        """
        level = as_level(level)
        log, error, freedom = log_hazard_ratio(model, term)
        margin = 0.0 if isinstance(error, str) else critical_value(level, freedom) * error
        if not abs(log) + margin < LARGEST_LOG:
            raise InputError(
                f"The hazard ratio of {show(term)}, or a limit of it, is 0 or infinite. Either the "
                "term needs a smaller unit, or the data cannot tell it: has a group no deaths?"
            )
        if isinstance(error, str):
            warn(f"This hazard ratio has no limits: {error}.")
            return cls(math.exp(log), level=level)
        return cls(math.exp(log), math.exp(log - margin), math.exp(log + margin), level)

    @classmethod
    def by_age(
        cls,
        ages: ArrayLike,
        estimate: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        level: float = 0.95,
        independent: bool = False,
        covariance: ArrayLike | None = None,
    ) -> HazardRatioByAge:
        """A hazard ratio for each band of age, for `life_years_gained`.

        Most ratios shrink towards 1 in old age, so one ratio for life overstates the years.

        Parameters
        ----------
        ages : list
            The age at which each band starts, in rising order. The last band has no end. Before
            the first, the ratio is the first band's.
        estimate : list
            Each band's hazard ratio.
        lower, upper : list, optional
            Their confidence limits. A band whose limits are both NaN is taken as exact.
        level : float, default 0.95
            The confidence level of those limits.
        independent : bool, default False
            Whether the bands' errors are independent, as where each rests on its own deaths. By
            default they move together, which gives the wider interval.
        covariance : matrix, optional
            That of the log ratios, in place of their limits, with a row and a column for each band.

        Returns
        -------
        HazardRatioByAge
            To pass as `hr`. Its `to_frame()` lists the bands.

        See Also
        --------
        by_age_from_model : The same from a fitted model, with its covariance.

        Examples
        --------
        >>> sf.HazardRatio.by_age([40, 70], [2.8, 1.9], [2.5, 1.7], [3.1, 2.1])
        <HazardRatio.by_age: 2.80 (2.50, 3.10) from 40; 1.90 (1.70, 2.10) from 70>
        """
        starts, level, bands = band_starts(ages), as_level(level), []
        given = {"estimate": estimate, "lower": lower, "upper": upper}
        columns = [by_band(name, values, starts.size) for name, values in given.items()]
        for start, ratio, *limits in zip(starts, *columns, strict=True):
            low, high = (None if np.isnan(each) else each for each in limits)
            try:
                bands.append(cls(ratio, low, high, level))
            except InputError as error:
                raise InputError(f"The band from age {start:g}: {error}") from None
        check_dependence(independent, covariance, lower is not None or upper is not None)
        ratios: RatioSet
        if covariance is None:
            sources = range(starts.size) if independent else [0] * starts.size
            ratios, dependence = Published(bands, sources), APART if independent else TOGETHER
        else:
            ratios, dependence = Correlated.read(columns[0], covariance, "band"), JOINTLY
        doubts = []
        if (bare := starts[ratios.bare()]).size:
            doubts.append(
                f"The ratio has no limits from age {listing(bare)}, and is taken as exact there."
            )
        return HazardRatioByAge(starts, ratios, level, dependence, tuple(doubts))

    @classmethod
    def by_age_from_model(
        cls,
        model: object,
        ages: ArrayLike,
        terms: Sequence[str | int | None],
        *,
        level: float = 0.95,
    ) -> HazardRatioByAge:
        """A fitted model's hazard ratios by band of age, with their covariance.

        Cut the follow-up at the bands with `split_follow_up`, with age as the clock, and fit
        ``x:strata(period)``. Each coefficient is then the ratio of `x` in one band.

        Parameters
        ----------
        model : fitted model
            Any that `from_model` takes.
        ages : list
            The age at which each band starts, in rising order.
        terms : list of str or int
            The name or position of each band's coefficient. `None` is a ratio of exactly 1.
        level : float, default 0.95
            The confidence level of the limits that are shown.

        Returns
        -------
        HazardRatioByAge
            To pass as `hr` to `life_years_gained`. Its `to_frame()` lists the bands.

        Examples
        --------
        >>> cohort = sf.datasets.load("flchain").query("days > 0")
        >>> rows = sf.split_follow_up("Surv(age, age + days / 365.25, death)", cohort, at=80)
        >>> model = sf.CoxPHFit("Surv(entry, exit, event) ~ sex:strata(period)", id="id").fit(rows)
        >>> sf.HazardRatio.by_age_from_model(model, [50, 80], model.params.index)
        <HazardRatio.by_age: 1.60 (1.42, 1.81) from 50; 1.41 (1.25, 1.59) from 80>
        """
        starts = band_starts(ages)
        listed = [terms] if isinstance(terms, str) or not np.iterable(terms) else list(terms)
        if len(listed) != starts.size:
            raise InputError(
                f"terms needs a coefficient for each of the {starts.size} bands, but has "
                f"{listing(listed)}. Each age is the start of a band, so the first is the age at "
                "which follow-up starts."
            )
        ratios, doubts = of_terms(model, listed)
        warn(*doubts)
        return HazardRatioByAge(starts, ratios, as_level(level), JOINTLY, tuple(doubts))

    def _errors(self) -> tuple[float, float]:
        """The standard errors of its log that the lower and the upper limit imply."""
        if self.lower is None or self.upper is None:
            return 0.0, 0.0
        z = critical_value(self.level)
        return math.log(self.estimate / self.lower) / z, math.log(self.upper / self.estimate) / z

    @property
    def log_se(self) -> float:
        """The standard error of its log. It is 0 without limits."""
        return sum(self._errors()) / 2

    def __float__(self) -> float:
        return self.estimate


def as_ratio(name: str, value: float | HazardRatio) -> HazardRatio:
    """A number or a `HazardRatio`, as the latter."""
    if isinstance(value, HazardRatio):
        return value
    refuse_by_age(name, value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        raise InputError(f"{name} must be one number, or sf.HazardRatio(estimate, lower, upper).")
    return HazardRatio(as_number(f"The hazard ratio {name}", value, "positive"))
