"""`Population`: the general population's mortality, tied to a cohort's columns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survfit._columns import Columns, read_table
from survfit._validation import Array, as_floats, ignore_float_errors
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, check_choice, in_rows, listing
from survfit.formula.design import level_numbers, levels_of
from survfit.lifetimes.expected import Expected, RateGrid
from survfit.readers.life_table.labels import parse_sex

UNITS = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_OLDEST_PATIENT, _YEARS_AHEAD = 125, 25
# Years that are read as days leave the population at most 1 in 365 of the deaths.
_LEAST_SHARE_EXPECTED = 0.005


class Population:
    """The expected mortality of each patient, by sex, age and calendar year.

    A model that is fitted with ``expected=population`` is a model of the excess hazard.

    Parameters
    ----------
    table : frame or path
        The columns `year`, `sex`, `age` and `qx`, in single years; or a life-table file of many
        years.
    age, sex, year : str
        The cohort's columns. Age, in years, and the calendar year (or a date) are those at time 0.
        Where age is the model's clock, they are those at entry. `sex` or `year` may be None if the
        table has just one.
    time_unit : {"years", "months", "weeks", "days"}
        The unit of the model's clock.

    Examples
    --------
    >>> population = sf.Population(sf.datasets.load("us_mortality"), time_unit="months")
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ sex", expected=population)
    >>> man = {"sex": "M", "age": 70, "year": 1985}
    >>> model.fit(sf.datasets.load("mgus2")).loss_of_life_expectancy(man).estimate.round(1)
    array([29.2])
    """

    @ignore_float_errors
    def __init__(
        self,
        table: Any,
        age: str = "age",
        sex: str | None = "sex",
        year: str | None = "year",
        time_unit: str = "years",
    ) -> None:
        check_choice("time_unit", time_unit, UNITS)
        self.age, self.sex, self.year, self.time_unit = age, sex, year, time_unit
        if isinstance(table, str | os.PathLike | tuple):
            from survfit.readers.life_table.population import read_population_table

            table = read_population_table(table)
        self._sexes, self._grid = _read_grid(read_table(table), sex is not None, year is not None)

    @classmethod
    def from_file(
        cls,
        path: Any,
        age: str = "age",
        sex: str | None = "sex",
        year: str | None = "year",
        time_unit: str = "years",
        **reading: Any,
    ) -> Self:
        """From a publisher's file of many years, or a list of them, such as one for each sex.

        `reading` takes the keywords `sheet`, `group`, `decimal` and `encoding` of
        `read_life_table`.
        """
        from survfit.readers.life_table.population import read_population_table

        paths = path if isinstance(path, list) else [path]
        table = pd.concat([read_population_table(each, **reading) for each in paths])
        return cls(table, age, sex, year, time_unit)

    @property
    def _columns(self) -> list[str]:
        return [name for name in (self.age, self.sex, self.year) if name is not None]

    def __repr__(self) -> str:
        grid = self._grid
        years = f", {grid.first_year} to {grid.first_year + grid.hazards.shape[1] - 1}" * (
            self.year is not None
        )
        return (
            f"<Population: {listing(self._sexes)}, ages {grid.first_age} to {grid.last_age}{years}>"
        )


def _sex_key(value: Any) -> Any:
    return (parse_sex(value) or value.strip().casefold()) if isinstance(value, str) else value


def _read_grid(table: Columns, by_sex: bool, by_year: bool) -> tuple[list[Any], RateGrid]:
    def whole(name: str) -> Array:
        values = as_floats(
            f"The population's {name}", table[name].numbers(table.index), "zero or more"
        )
        if np.any(values % 1) or values.max(initial=0) > (3000 if name == "year" else 150):
            raise InputError(f"The population's {name} must be in whole years.")
        return values.astype(int)

    qx = as_floats(
        "The population's qx, a probability,", table["qx"].numbers(table.index), "between 0 and 1"
    )
    keys = pd.DataFrame(
        {
            "sex": [_sex_key(each) for each in table.raw("sex")]
            if by_sex or "sex" in table
            else "total",
            "year": whole("year") if by_year or "year" in table else 0,
            "age": whole("age"),
        }
    )
    for name, used in (("sex", by_sex), ("year", by_year)):
        if not used and keys[name].nunique() > 1:
            raise InputError(
                f"The table has more than one {name}, so `{name}` must name the cohort's column."
            )
    if keys.empty or keys.duplicated().any():
        twice = listing(keys[keys.duplicated()].iloc[:1].to_numpy().ravel()) or "nothing"
        raise InputError(
            f"The population needs one row for each sex, year and age, but repeats {twice}."
        )
    sexes, sex = np.unique(keys["sex"].astype(str), return_index=True, return_inverse=True)[1:]
    if sexes.size > 10:
        raise InputError(
            f"The population's sex has {sexes.size} values. Choose one country or region."
        )
    year, age = (keys[name].to_numpy() - keys[name].min() for name in ("year", "age"))
    hazards = np.full((sexes.size, year.max() + 1, age.max() + 1), np.nan)
    # A closing qx of 1 is no yearly rate. Like a year's missing last ages, it takes the rate
    # before.
    hazards[sex, year, age] = np.where(qx < 1, -np.log1p(-qx), np.nan)
    known = ~np.isnan(hazards)
    last = np.where(known, np.arange(hazards.shape[2]), 0).max(axis=2, keepdims=True)
    hazards = np.take_along_axis(hazards, np.minimum(np.arange(hazards.shape[2]), last), axis=2)
    names = keys["sex"].iloc[sexes].tolist()
    if np.isnan(hazards).any():
        at = np.argwhere(np.isnan(hazards))[0] + [0, keys["year"].min(), keys["age"].min()]
        raise InputError(
            f"The population has no qx for {names[at[0]]} at age {at[2]} in {at[1]}. "
            "It needs every single year and year of age."
        )
    return names, RateGrid(hazards, int(keys["year"].min()), int(keys["age"].min()))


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
        return np.array([sex, year - age + 0 * sex, age * (not self.age_is_clock)])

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
        strangers = [level for level in seen if _sex_key(level) not in known]
        if strangers:
            raise InputError(
                f"{column.name!r} has {listing(strangers)}, which matches no row of the "
                "population. "
                f"Its sexes are {listing(known)}. Spell them out, as F and M or female and male."
            )
        complete = table.take([column.name], np.flatnonzero(given))
        places = np.array([known.index(_sex_key(level)) for level in seen], int)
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

    def unit_warnings(
        self, table: Columns, spells: Spells, summed: Callable[..., Any]
    ) -> list[str]:
        """Signs that the times are in years, though `time_unit` is smaller.

        A short study with many deaths is no such sign if it counts whole days, as most do.
        `summed` adds up a function of the matrix and the spells over the cohort's parts.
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

        def count(matrix: Array, spells: Spells) -> tuple[Any, ...]:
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
