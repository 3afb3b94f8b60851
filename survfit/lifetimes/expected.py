"""The mortality that a population's tables expect of a patient, and an excess on top of it."""

from __future__ import annotations

import copy

import numpy as np

from survfit._validation import Array
from survfit.lifetimes.base import Lifetime, select
from survfit.lifetimes.moves_smooth import SmoothMoves
from survfit.lifetimes.multistate import MultiStateLifetime
from survfit.lifetimes.protocol import Index
from survfit.lifetimes.states import States

_OLDEST = 200  # Past this age the hazard no longer changes.
EXCESS_AND_OTHER = States.of_causes(["excess", "other"])


class RateGrid:
    """Yearly hazards by sex, calendar year and age, held at the edges, by year of birth."""

    def __init__(self, hazards: Array, first_year: int, first_age: int) -> None:
        self.hazards, self.first_year, self.first_age = hazards, first_year, first_age
        self.last_age = first_age + hazards.shape[2] - 1
        ages, self.first_birth = np.arange(_OLDEST + 1), first_year - _OLDEST - 1
        births = np.arange(self.first_birth, first_year + hazards.shape[1] + 1)
        self.along = self.at(np.arange(len(hazards))[:, None, None], births[:, None] + ages, ages)
        self.summed = np.cumsum(self.along, axis=2) - self.along

    def at(self, sex: Array, year: Array, age: Array) -> Array:
        """The hazard at the whole years of age and calendar time."""
        # A birthday that was reached by adding months must not be missed by rounding.
        years, ages = (
            np.floor(each + 1e-9).astype(int)
            for each in (year - self.first_year, age - self.first_age)
        )
        _, year_count, age_count = self.hazards.shape
        return self.hazards[sex, np.clip(years, 0, year_count - 1), np.clip(ages, 0, age_count - 1)]


class Expected(Lifetime):
    """Patients of a `sex`, `born` in a year, of `age` at time 0. A year is `unit` of time."""

    def __init__(self, grid: RateGrid, unit: float, sex: Array, born: Array, age: Array) -> None:
        self._grid, self._unit = grid, unit
        self._place(sex, born, age)

    def _place(self, sex: Array, born: Array, age: Array) -> None:
        self._sex, self._born, self._origin = sex, born, age
        self._batch = np.broadcast_shapes(sex.shape, born.shape, age.shape)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        chosen = copy.copy(self)
        chosen._place(
            *(select(each, shape, index) for each in (self._sex, self._born, self._origin))
        )
        return chosen

    def _own_breaks(self) -> Array:
        """Each birthday, and each New Year's Day."""
        birthdays = np.arange(1, self._grid.last_age + 30)[:, None] - np.atleast_1d(self._origin)
        times = np.concatenate(np.broadcast_arrays(birthdays, birthdays - self._born % 1))
        return np.nan_to_num(times) * self._unit

    def _next_break(self, time: Array) -> Array:
        age = self._origin + time / self._unit
        wait = np.minimum(*(np.floor(x + 1e-9) + 1 - x for x in (age, self._born + age)))
        return np.where(age < self._grid.last_age + 30, time + wait * self._unit, np.inf)

    def _log_hazard(self, time: Array) -> Array:
        age = np.minimum(self._origin + time / self._unit, _OLDEST)
        rate = self._grid.at(self._sex, np.nan_to_num(self._born + age), np.nan_to_num(age))
        return np.log(rate / self._unit) + 0 * (age + self._born)

    def _since_birth(self, time: Array) -> Array:
        """Each year of age lies in two calendar years, and so on two diagonals of the grid."""
        grid, age = self._grid, self._origin + np.minimum(time, 1e300) / self._unit
        whole = np.clip(np.nan_to_num(age), 0, _OLDEST).astype(int)
        earlier = np.clip(
            np.floor(np.nan_to_num(self._born)) - grid.first_birth, 0, grid.along.shape[1] - 2
        ).astype(int)
        late, part = self._born % 1, age - whole
        first, second = (self._sex, earlier, whole), (self._sex, earlier + 1, whole)
        before = (1 - late) * grid.summed[first] + late * grid.summed[second]
        return (
            before
            + np.minimum(part, 1 - late) * grid.along[first]
            + np.maximum(part - 1 + late, 0) * grid.along[second]
        )

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return np.maximum(self._since_birth(age + wait) - self._since_birth(age), 0)

    def __repr__(self) -> str:
        return "<Expected mortality>"


class WithExcess(Lifetime):
    """Death from either of two causes: the hazards add up."""

    def __init__(self, expected: Lifetime, excess: Lifetime) -> None:
        self.expected, self.excess = expected, excess
        self._batch = np.broadcast_shapes(expected._batch, excess._batch)

    def _select(self, shape: tuple[int, ...], index: Index) -> Lifetime:
        return WithExcess(self.expected._select(shape, index), self.excess._select(shape, index))

    def _own_breaks(self) -> Array:
        return self.expected._own_breaks()

    def _next_break(self, time: Array) -> Array:
        return np.minimum(self.expected._next_break(time), self.excess._next_break(time))

    def _log_hazard(self, time: Array) -> Array:
        return np.logaddexp(self.expected._log_hazard(time), self.excess._log_hazard(time))

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        return self.expected._cumhaz(age, wait) + self.excess._cumhaz(age, wait)

    def __repr__(self) -> str:
        return f"<Expected mortality plus {self.excess!r}>"


def in_states(lifetime: Lifetime) -> MultiStateLifetime:
    """The lifetime of a model that has states, which an excess hazard has too."""
    if isinstance(lifetime, WithExcess):
        return SmoothMoves(EXCESS_AND_OTHER, [lifetime.excess, lifetime.expected])
    assert isinstance(lifetime, MultiStateLifetime)
    return lifetime
