"""`HazardRatio`: a published estimate with its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass

from survfit._validation import as_level, as_number
from survfit.adapters.ratios import log_hazard_ratio
from survfit.errors import InputError, show, warn
from survfit.uncertainty.limits import critical_value

_LARGEST_LOG = 700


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
        log, error = log_hazard_ratio(model, term)
        margin = 0.0 if isinstance(error, str) else critical_value(level) * error
        if not abs(log) + margin < _LARGEST_LOG:
            raise InputError(
                f"The hazard ratio of {show(term)}, or a limit of it, is 0 or infinite. Either the "
                "term needs a smaller unit, or the data cannot tell it: has a group no deaths?"
            )
        if isinstance(error, str):
            warn(f"This hazard ratio has no limits: {error}.")
            return cls(math.exp(log), level=level)
        return cls(math.exp(log), math.exp(log - margin), math.exp(log + margin), level)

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
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        raise InputError(f"{name} must be one number, or sf.HazardRatio(estimate, lower, upper).")
    return HazardRatio(as_number(f"The hazard ratio {name}", value, "positive"))
