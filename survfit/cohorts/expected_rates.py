"""A population's rates, matched to the rows of one cohort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts.population import UNITS, Population, sex_key
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, in_rows, listing
from survfit.formula.design import level_numbers, levels_of
from survfit.lifetimes.expected import Expected

_Total = TypeVar("_Total")


class Summed(Protocol):
    """Adds up a function of the rows' `matrix` and spells, over the parts of a cohort."""

    def __call__(self, function: Callable[[Array, Spells], _Total], /) -> _Total: ...


_OLDEST_PATIENT, _YEARS_AHEAD = 125, 25

# Years that are read as days leave the population at most 1 in 365 of the deaths.
_LEAST_SHARE_EXPECTED = 0.005


def _enters_at(age: Array, entry: Array) -> bool:
    """A split row enters later than its patient did, but no row enters earlier."""
    return bool(entry.any() and np.all(entry > age - 1) and np.any(entry < age + 1))


@dataclass(frozen=True)
class ExpectedRates:
    """A population as one fit uses it. `age_is_clock` if the rows enter at their age."""

    population: Population
    age_is_clock: bool

    @classmethod
    def of(cls, population: Population, table: Columns, spells: Spells) -> ExpectedRates:
        age, entry = (
            table[population.age].numbers(table.index),
            spells.entry / UNITS[population.time_unit],
        )
        return cls(population, _enters_at(age, entry))

    @property
    def unit(self) -> float:
        return UNITS[self.population.time_unit]

    def matrix(self, table: Columns) -> Array:
        """The rows: sex as the table numbers it, the time of birth, and the age at time 0."""
        population, grid = self.population, self.population._grid
        age, year = table[population.age].numbers(table.index), self._years(table)
        last_year = grid.first_year + grid.hazards.shape[1] - 1
        for name, values, low, high, held in (
            (population.age, age, grid.first_age, grid.last_age, _OLDEST_PATIENT),
            (population.year, year, grid.first_year, last_year, last_year + _YEARS_AHEAD),
        ):
            outside = (values < low) | (values >= max(held, high + 1))
            if outside.any():
                raise InputError(
                    f"{name!r} is {listing(values[outside])} in "
                    f"{in_rows(table.index[outside])}, which "
                    f"matches no row of the population. Its table runs from {low} to "
                    f"{high}, in years."
                )
        sex = self._sexes(table)
        at_zero = 0 * age if self.age_is_clock else age
        return np.array([sex, year - age + 0 * sex, at_zero])

    def _years(self, table: Columns) -> Array:
        if self.population.year is None:
            return np.full(len(table), self.population._grid.first_year, float)
        column = table[self.population.year]
        if column.kind != "date":
            return column.numbers(table.index)
        dates = pd.DatetimeIndex(column.values)
        return np.asarray(dates.year + (dates.dayofyear - 1) / (365 + dates.is_leap_year), float)

    def _sexes(self, table: Columns) -> Array:
        sexes = np.zeros(len(table))
        if self.population.sex is None:
            return sexes
        column, known = table[self.population.sex], self.population._sexes
        seen, given = levels_of(column), ~column.missing()
        strangers = [level for level in seen if sex_key(level) not in known]
        if strangers:
            raise InputError(
                f"{column.name!r} has {listing(strangers)}, which matches no row of the "
                "population. "
                f"Its sexes are {listing(known)}. Spell them out, as F and M or female and male."
            )
        complete = table.take([column.name], np.flatnonzero(given))
        places = np.array([known.index(sex_key(level)) for level in seen], int)
        sexes[given] = places[level_numbers(complete[column.name], seen, complete.index)]
        return np.where(given, sexes, np.nan)

    def warning_messages(self, table: Columns) -> list[str]:
        grid = self.population._grid
        last_year = grid.first_year + grid.hazards.shape[1] - 1
        warning_messages = []
        if np.any(self._years(table) >= last_year + 1):
            warning_messages.append(
                f"Some patients start after {last_year}, the population's last year, "
                "whose rates they take."
            )
        if grid.last_age < 85:
            warning_messages.append(
                f"The population stops at age {grid.last_age}, and its rate is held "
                "there. That overstates the life expected."
            )
        return warning_messages

    def unit_warnings(self, table: Columns, spells: Spells, summed: Summed) -> list[str]:
        """Signs that the times are in years, though `time_unit` is smaller.

        A short study with many deaths is no such sign if it counts whole days, as most do.
        """
        population, unit = self.population, self.population.time_unit
        if self.unit == 1 or self.age_is_clock:
            return []
        advice = "If the times are in years, set the Population's time_unit to 'years'."
        if _enters_at(table[population.age].numbers(table.index), spells.entry):
            return [
                f"The entry times equal {population.age!r}, which is in years, but they are read "
                f"as {unit}. {advice}"
            ]

        def count(matrix: Array, spells: Spells) -> tuple[int, int, int, int, list[float]]:
            times, deaths = spells.lower, np.isfinite(spells.upper).sum()
            too_old = np.sum(matrix[2] + times > _OLDEST_PATIENT)
            return times.size, np.sum(times % 1 == 0), too_old, deaths, [times.max()]

        def expect(matrix: Array, spells: Spells) -> float:
            return self.lifetimes(matrix)._cumhaz(spells.entry, spells.lower - spells.entry).sum()

        rows, whole, too_old, deaths, latest = summed(count)
        if whole > rows / 2 or too_old:
            return []
        expected = summed(expect)
        if expected >= _LEAST_SHARE_EXPECTED * deaths:
            return []
        return [
            f"Follow-up ends after {max(latest):.3g} {unit}, in which the population expects only "
            f"{expected:.2g} of the {deaths:,} deaths. {advice}"
        ]

    def lifetimes(self, matrix: Array) -> Expected:
        sex, born, age = matrix
        return Expected(self.population._grid, self.unit, np.nan_to_num(sex).astype(int), born, age)

    def hazard_at_exit(self, matrix: Array, spells: Spells, index: pd.Index) -> Array:
        attained = matrix[2] + spells.lower / self.unit
        if np.any(attained > _OLDEST_PATIENT):
            raise InputError(
                f"With time in {self.population.time_unit}, patients would reach the age of "
                f"{attained.max():.0f}, in {in_rows(index[attained > _OLDEST_PATIENT])}. "
                "Set the Population's time_unit to that of the follow-up."
            )
        return np.exp(self.lifetimes(matrix)._log_hazard(spells.lower))
