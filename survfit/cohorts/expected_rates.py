"""A population's rates, matched to the rows of one cohort."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts import pieces
from survfit.cohorts.clock import Entries
from survfit.cohorts.cohort import OR_AT_TIME_ZERO, Cohort
from survfit.cohorts.people import spread_by
from survfit.cohorts.population import (
    UNITS,
    Population,
    TimeUnit,
    sex_key,
    stated_unit,
)
from survfit.cohorts.spells import Spells
from survfit.errors import InputError, in_rows, listing
from survfit.formula.design import level_numbers, levels_of
from survfit.formula.parse import Formula
from survfit.lifetimes.expected import Expected

_Total = TypeVar("_Total")


class Summed(Protocol):
    """Adds up a function over the parts of a cohort: numbers by adding, and lists end to end."""

    def __call__(self, function: Callable[[Cohort], _Total], /) -> _Total: ...


_OLDEST_PATIENT, _YEARS_AHEAD = 125, 25
_ROUNDING, _WHOLE_YEARS = 1e-3, 1.5  # By so many years, two rows of one person may disagree.

# Years that are read as days leave the population at most 1 in 365 of the deaths.
_LEAST_SHARE_EXPECTED = 0.005


@dataclass(frozen=True)
class ExpectedRates:
    """A population as one fit uses it, on that fit's clock and in its unit."""

    population: Population
    age_is_clock: bool
    time_unit: TimeUnit

    @classmethod
    def of(
        cls,
        population: Population,
        formula: Formula,
        outcome_unit: str | None,
        summed: Summed,
        has_id: bool = False,
    ) -> tuple[ExpectedRates, list[str]]:
        """Settle the unit and the clock for the whole cohort, and give the warnings."""
        time_unit, messages = _unit_of(population, formula, outcome_unit)
        unsettled = cls(population, False, time_unit)
        entries, remarks = summed(unsettled._survey)
        seems = entries.clock(unsettled.unit)
        if not (population.clock or seems):
            raise InputError(
                f"It is not clear whether the times are ages. Set beside {population.age!r}, and "
                f"read as {time_unit}, they look neither like ages nor like a follow-up that "
                "starts near 0. If they are ages, give the Population clock='age': its age and "
                "year are then those at entry. If they count from the start of follow-up, give "
                "clock='follow_up': its age and year are then those at time 0."
            )
        if (population.clock, seems) == ("age", "follow_up"):
            messages.append(
                f"The Population has clock='age', but patients enter long before their "
                f"{population.age!r}. Check the entry times, and that they are in {time_unit}."
            )
        rates = replace(unsettled, age_is_clock=(population.clock or seems) == "age")
        if has_id:
            summed(rates._check_people)
        may_enter_late = "entry" in formula.outcome or not formula.outcome
        if may_enter_late and not rates.age_is_clock:
            messages += rates._piece_warnings(summed)
        if outcome_unit != "days":
            messages += rates._unit_warnings(entries, summed)
        return rates, [*dict.fromkeys(remarks), *messages]

    def _survey(self, cohort: Cohort) -> tuple[Entries, list[str]]:
        cohort.refuse_intervals("`expected`", where=OR_AT_TIME_ZERO)
        table = cohort.table
        self.matrix(table)  # It refuses the patients whom the population lacks.
        entries = Entries.of(self.ages(table), cohort.spells, self.unit)
        return entries, self.warning_messages(table)

    @property
    def unit(self) -> float:
        return UNITS[self.time_unit]

    @property
    def notes(self) -> list[str]:
        """How the population was read, and how the cohort was matched to it."""
        age, year = self.population.age, self.population.year
        clock, when = ("age", "entry") if self.age_is_clock else ("follow-up", "time 0")
        said = f"The clock is {clock}, in {self.time_unit}"
        if year is None:
            said += f": {age!r} is that at {when}."
        else:
            said += f": {age!r} and {year!r} are those at {when}. A whole year is its 1 January."
        return [said, *self.population._notes]

    def ages(self, table: Columns) -> Array:
        """In years, even if the column is a duration."""
        column = table[self.population.age]
        return column.numbers(table.index) / (UNITS["days"] if column.kind == "days" else 1)

    def ages_on_clock(self, table: Columns) -> Array:
        """In the unit of the model's clock."""
        return self.ages(table) * self.unit

    def matrix(self, table: Columns) -> Array:
        """The rows: sex as the table numbers it, the time of birth, and the age at time 0."""
        population, grid = self.population, self.population._grid
        age, year = self.ages(table), self._years(table)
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
            advice = "Spell them out, as F and M or female and male."
            if known == ["total"]:
                advice = "To give everyone those rates, use Population(..., sex=None)."
            raise InputError(
                f"{column.name!r} has {listing(strangers)}, which matches no row of the "
                "population. "
                f"Its sexes are {listing(known)}. {advice}"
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

    def _check_people(self, cohort: Cohort) -> None:
        """Refuse an age or a year that was brought up to date in the later rows of a person."""
        assert cohort.people is not None
        age, years = self.ages(cohort.table), self._years(cohort.table)
        population, person = self.population, cohort.people.person
        if self.age_is_clock and population.year is not None:
            if np.any(spread_by(person, years - age) > _WHOLE_YEARS):
                raise InputError(
                    f"{population.age!r} and {population.year!r} give the rows of one person "
                    "different years of birth. Give all their rows both as they were at entry."
                )
        elif not self.age_is_clock:
            for name, values in ((population.age, age), (population.year, years)):
                if np.any(spread_by(person, values) > _ROUNDING):
                    raise InputError(
                        f"{name!r} changes between the rows of one person. It is read as that at "
                        "time 0, so the time before each row would be counted twice. Give all "
                        f"their rows the {name!r} at time 0."
                    )

    def _piece_warnings(self, summed: Summed) -> list[str]:
        """Signs that an age or a year is that at each row's entry, and so counts the wait twice."""

        def count(cohort: Cohort) -> Array:
            columns = self.ages(cohort.table), self._years(cohort.table)
            return np.array([pieces.unmatched(each, cohort.spells, self.unit) for each in columns])

        names = self.population.age, self.population.year
        return [
            f"The rows look like pieces of patients, with {name!r} brought up to date in each. But "
            "it is read as that at time 0, so the time before each piece is counted twice. Give "
            f"all of a patient's rows their {name!r} at time 0."
            for name, counts in zip(names, summed(count), strict=True)
            if pieces.moves_on(counts)
        ]

    def _unit_warnings(self, entries: Entries, summed: Summed) -> list[str]:
        """Signs that the times are in years, though `time_unit` is smaller.

        A short study with many deaths is no such sign if it counts whole days, as most do.
        """
        population, unit = self.population, self.time_unit
        if stated_unit(population) in (None, "years") or self.age_is_clock:
            return []
        advice = "If the times are in years, set the Population's time_unit to 'years'."
        if entries.are_ages(1):
            return [
                f"The entry times equal {population.age!r}, which is in years, but they are read "
                f"as {unit}. {advice}"
            ]

        def count(cohort: Cohort) -> tuple[int, int, int, int, list[float]]:
            times, deaths = cohort.spells.lower, cohort.died.sum()
            too_old = int(np.sum(self.ages(cohort.table) + times > _OLDEST_PATIENT))
            return times.size, np.sum(times % 1 == 0), too_old, deaths, [times.max()]

        def expect(cohort: Cohort) -> float:
            entry, left, _ = cohort.spells
            return self.lifetimes(self.matrix(cohort.table))._cumhaz(entry, left - entry).sum()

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
                f"With time in {self.time_unit}, patients would reach the age of "
                f"{attained.max():.0f}, in {in_rows(index[attained > _OLDEST_PATIENT])}. "
                "Set the Population's time_unit to that of the follow-up."
            )
        return np.exp(self.lifetimes(matrix)._log_hazard(spells.lower))


def _unit_of(
    population: Population, formula: Formula, outcome_unit: str | None
) -> tuple[TimeUnit, list[str]]:
    """The unit of the times, and a warning if the outcome casts doubt on the default."""
    stated = stated_unit(population)
    if outcome_unit == "days":
        if stated not in (None, "days"):
            raise InputError(
                f"The times are durations, which are read as days, but the Population has "
                f"time_unit={stated!r}. Leave that out or, for {stated}, divide the durations by "
                f"{UNITS['days'] / UNITS[stated]:g} in the formula."
            )
        return "days", []
    label = formula.outcome["time"].label if "time" in formula.outcome else ""
    if outcome_unit == "from days":
        doubtful = "365" not in label
    else:
        words = set(re.findall("[a-z]+", label.casefold())) if label.isidentifier() else set()
        doubtful = not words.isdisjoint({"hours", "days", "weeks", "months"})
    if stated or not doubtful:
        return stated or "years", []
    return "years", [
        f"The times {label!r} are matched to the population as years, but seem to be in another "
        "unit. Give the Population its time_unit."
    ]
