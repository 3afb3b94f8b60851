"""What `HazardRatio.by_age` returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survfit._validation import Array, as_floats
from survfit.errors import InputError, listing
from survfit.impact.ratio_set import RatioSet
from survfit.rendering import numbers

TOGETHER = "The bands move together in the intervals: all are high, or all are low."
APART = "The bands' ratios are taken as independent."
JOINTLY = "The intervals use the covariance of the ratios."
_BANDS_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class HazardRatioByAge:
    """A hazard ratio for each band, which starts at one of the `ages`.

    `dependence` says how the bands' errors go together. The doubts are repeated by each result.
    """

    ages: Array
    ratios: RatioSet
    level: float
    dependence: str
    warning_messages: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each band: the `age` at its start, and its `estimate`, `lower` and `upper`."""
        lower, upper = self.ratios.limits(self.level)
        values = {"estimate": self.ratios.estimate, "lower": lower, "upper": upper}
        return pd.DataFrame({"age": self.ages} | values)

    def in_words(self) -> str:
        bands = [
            f"{numbers.with_interval(*ratio)} from {age:g}"
            for age, *ratio in self.to_frame().to_numpy()
        ]
        if len(bands) > _BANDS_SHOWN:
            bands[2:-1] = [f"{len(bands) - 3} more bands"]
        return "; ".join(bands)

    def notes(self, ages: Array, with_intervals: bool) -> list[str]:
        """What a result at these ages says of its ratio."""
        notes = [f"The ratio is {self.in_words()}."]
        if ages.min() < self.ages[0]:
            notes.append(f"Before {self.ages[0]:g} it is the first band's.")
        if with_intervals and np.isfinite(self.ratios.limits(self.level)[0]).sum() > 1:
            notes.append(self.dependence)
        return notes

    def __repr__(self) -> str:
        return f"<HazardRatio.by_age: {self.in_words()}>"


def band_starts(ages: object) -> Array:
    starts = as_floats("ages", ages, "finite and zero or more")
    if starts.ndim != 1 or not starts.size:
        raise InputError("ages must be a list, with the age at which each band starts.")
    if np.any(np.diff(starts) <= 0):
        raise InputError(
            f"The ages at which the bands start must rise, but are {listing(starts, 12)}. Sort the "
            "bands, and give each one once."
        )
    return starts


def by_band(name: str, values: object, count: int) -> Array:
    """A value for each band, with NaN for any that is left out."""
    if values is None:
        return np.full(count, np.nan)
    given = as_floats(name, values, missing=True)
    if given.shape != (count,):
        raise InputError(
            f"{name} needs a flat list of {count}, one for each of the ages, but has {given.size}. "
            "Each age is the start of a band, and the last band has no end."
        )
    return given


def refuse_by_age(name: str, value: object, fix: str = "life_years_gained takes one.") -> None:
    """For a calculation that needs one ratio for all ages."""
    listed = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(each, HazardRatioByAge) for each in listed):
        raise InputError(f"{name} cannot be a ratio by age, from HazardRatio.by_age. {fix}")
