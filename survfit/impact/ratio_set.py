"""Several hazard ratios, and how their errors go together."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from survfit._validation import Array, as_floats
from survfit.errors import InputError, show
from survfit.uncertainty.correlated import WithCorrelated
from survfit.uncertainty.estimates import ParameterEstimates, WithPublished
from survfit.uncertainty.limits import critical_value

_ROUNDING = 1e-6  # Of a covariance, as a share of its largest cell.


class Stated(Protocol):
    """A `HazardRatio`."""

    @property
    def estimate(self) -> float: ...
    @property
    def lower(self) -> float | None: ...
    @property
    def upper(self) -> float | None: ...
    @property
    def level(self) -> float: ...
    @property
    def log_se(self) -> float: ...
    def _errors(self) -> tuple[float, float]: ...


def shifted(ratio: Stated, logs: Array, level: float) -> Array:
    """The ratio times exp(logs). A shift to one of its limits gives that limit as it was stated.

    Through log and exp, a limit of 1 would come back as 1 + 2e-16, and gain -7e-15 years.
    """
    values = ratio.estimate * np.exp(logs)
    if ratio.lower is None or ratio.upper is None or level != ratio.level:
        return values
    reach = critical_value(ratio.level) * np.array(ratio._errors()) * [-1, 1]
    return np.select([logs == reach[0], logs == reach[1]], [ratio.lower, ratio.upper], values)


@dataclass(frozen=True, eq=False)
class Published:
    """Ratios with their limits. Those with the same source move together, and the rest apart.

    Each source is one parameter: the number of standard errors by which its ratios are off.
    """

    ratios: Sequence[Stated]
    sources: Sequence[Hashable]

    @property
    def estimate(self) -> Array:
        return np.array([each.estimate for each in self.ratios])

    @cached_property
    def _columns(self) -> dict[int, int]:
        """The parameter of each ratio that has limits."""
        loose = [place for place, each in enumerate(self.ratios) if each.log_se]
        sources = list(dict.fromkeys(self.sources[place] for place in loose))
        return {place: sources.index(self.sources[place]) for place in loose}

    def beside(self, fit: ParameterEstimates) -> ParameterEstimates:
        """The fit's parameters, followed by those of the ratios."""
        count = len(set(self._columns.values()))
        return WithPublished(fit, np.zeros(count), [(1.0, 1.0)] * count) if count else fit

    def values(self, params: Array, limits_at: float | None) -> Array:
        """Rows of ratios. To carry limits through at a level, each side has its own error."""
        drawn = np.tile(self.estimate, (len(params), 1))
        for place, column in self._columns.items():
            ratio, off = self.ratios[place], params[:, column]
            if limits_at is None:
                drawn[:, place] *= np.exp(off * ratio.log_se)
            else:
                logs = off * np.where(off < 0, *ratio._errors())
                drawn[:, place] = shifted(ratio, logs, limits_at)
        return drawn

    def limits(self, level: float) -> Array:
        """Rows of lower and upper limits, which are NaN for a ratio that has none."""
        off = critical_value(level) * np.array([[-1], [1]]) * np.ones(len(self.ratios))
        loose = np.isin(np.arange(len(self.ratios)), list(self._columns))
        return np.where(loose, self.values(off, level), np.nan)

    def bare(self) -> Array:
        """Marks the ratios that lack the limits which others have. A 1 is a reference."""
        lacking = [each.lower is None and each.estimate != 1 for each in self.ratios]
        return np.array(lacking) & bool(self._columns)


@dataclass(frozen=True, eq=False)
class Correlated:
    """Ratios with the covariance of their logs. Each one that varies is a parameter.

    A model with few clusters has a high `concentration`, which widens the intervals. So do the
    few degrees of `freedom` of a survey or a pooled model.
    """

    estimate: Array
    covariance: Array
    concentration: float = 0.0
    freedom: float = np.inf

    @classmethod
    def read(cls, estimate: Array, covariance: object, row: str) -> Correlated:
        """Check a user's matrix, which has a row for each `row`."""
        matrix, size = as_floats("covariance", covariance, "finite"), estimate.size
        if matrix.shape != (size, size):
            raise InputError(
                f"covariance must be {size} by {size}, with a row and a column for each {row}, but "
                f"has shape {matrix.shape}. For a reference, whose ratio is 1, they are all 0."
            )
        slack = _ROUNDING * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack:
            raise InputError("covariance is not symmetric. Fill in both of its triangles.")
        if np.linalg.eigvalsh(matrix).min() < -slack:
            raise InputError(
                "covariance cannot be that of the log ratios: it gives some contrast of them a "
                "negative variance. Is a cell mistyped, or rounded too far?"
            )
        if np.all(np.diag(matrix)[np.diag(matrix) > 0] == 1) and matrix.any():
            raise InputError(
                "covariance has ones on its diagonal, as a matrix of correlations has. Multiply "
                "its rows and its columns by the standard errors of the log ratios."
            )
        return cls(estimate, (matrix + matrix.T) / 2)

    @property
    def _loose(self) -> Array:
        return np.diag(self.covariance) > 0

    def beside(self, fit: ParameterEstimates) -> ParameterEstimates:
        own = self.covariance[np.ix_(self._loose, self._loose)]
        logs = ParameterEstimates(
            np.zeros(len(own)), own, concentration=self.concentration, freedom=self.freedom
        )
        return WithCorrelated(fit, logs) if own.size else fit

    def values(self, params: Array, limits_at: float | None) -> Array:
        drawn = np.tile(self.estimate, (len(params), 1))
        drawn[:, self._loose] *= np.exp(params)
        return drawn

    def limits(self, level: float) -> Array:
        errors = np.sqrt(np.where(self._loose, np.diag(self.covariance), np.nan))
        return self.estimate * np.exp(
            critical_value(level, self.freedom) * np.array([-errors, errors])
        )

    def bare(self) -> Array:
        return ~self._loose & (self.estimate != 1) & self._loose.any()


RatioSet = Published | Correlated


def independent(ratios: Sequence[Stated]) -> Published:
    return Published(ratios, range(len(ratios)))


def check_dependence(independent: object, covariance: object, limits: bool) -> None:
    """Refuse two accounts of how the errors go together."""
    if not isinstance(independent, bool | np.bool_):
        raise InputError(f"independent must be True or False, but got {show(independent)}.")
    if covariance is not None and (limits or independent):
        other = "the limits" if limits else "`independent`"
        raise InputError(f"covariance says all that is uncertain, so leave out {other}.")
