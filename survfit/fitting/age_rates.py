"""The rows of a life table that a law is fitted to, from any of the forms that `fit` takes."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import TableLike, read_table
from survfit._validation import Array, as_floats, check_same_order
from survfit.errors import InputError, listing
from survfit.lifetimes.life_table import LifeTable


@dataclass(frozen=True)
class AgeRates:
    """Intervals of age with their `columns`. `table` is the whole table, if the input makes one.

    `last_age` is that of the input's last row, if the widths were taken from the spacing of ages.
    """

    age: Array
    width: Array
    columns: dict[str, Array]
    table: LifeTable | None
    last_age: float | None = None

    def take(self, rows: Array) -> AgeRates:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, age=self.age[rows], width=self.width[rows], columns=columns)

    def between(self, ages: ArrayLike | None) -> AgeRates:
        """The intervals that start within the range, both ends included."""
        limits = np.array([0, np.inf]) if ages is None else as_floats("ages", ages, "zero or more")
        if limits.shape != (2,) or limits[0] >= limits[1]:
            raise InputError(f"ages must be a range such as (60, 90), but got {ages!s}.")
        chosen = self.take((self.age >= limits[0]) & (self.age <= limits[1]))
        for name, values in chosen.columns.items():
            wrong = ~((values >= 0) & (values <= (1 if name == "qx" else 1e300)))
            if wrong.any():
                fault = f"{name} is missing or out of range at age {listing(chosen.age[wrong])}."
                if name == "qx":
                    fault += " If it is per 1,000 or per 100,000, divide it by that."
                raise InputError(fault)
        return chosen

    def notes(self) -> list[str]:
        """What was assumed of the intervals."""
        notes = []
        if self.width.max() != 1:
            notes.append(
                f"Each rate is taken to span its interval, of up to {self.width.max():g} years."
            )
        if self.age[-1] == self.last_age:
            notes.append(
                f"The last row is taken to cover ages {self.last_age:g} to "
                f"{self.last_age + self.width[-1]:g}. If it is open, end `ages` before it, or give "
                "it a `width` of inf."
            )
        return notes

    def check_enough(self, parameters: int) -> None:
        if self.age.size <= parameters:
            raise InputError(
                f"The law has {parameters} parameters, but `ages` holds {self.age.size} usable "
                "interval(s) of the table. Widen it."
            )


def _is_frame(X: object) -> bool:
    return isinstance(X, dict) or hasattr(type(X), "columns")


def read_ages(X: TableLike) -> Array:
    """Ages from a vector, a single column, or a frame with `age`."""
    if isinstance(X, pd.DataFrame | dict) and "age" in X:
        X = X["age"]
    elif _is_frame(X) and "age" in (frame := read_table(X)):
        X = frame["age"].numbers(frame.index)
    ages = as_floats("The ages", X, "finite and zero or more")
    if ages.ndim > 1 and ages.shape[1:] != (1,):
        raise InputError(f"X must be one column of ages, but has shape {ages.shape}.")
    return ages.reshape(-1) if ages.ndim else ages


def read_rates(
    X: LifeTable | TableLike, given: Mapping[str, ArrayLike] | None, needed: tuple[str, ...]
) -> AgeRates:
    """A `LifeTable`, a frame with `age` and the needed columns, or ages with the `given` ones."""
    if isinstance(X, LifeTable):
        if given is not None:
            raise InputError("A LifeTable holds its own rates, so y is not needed.")
        return _from_table(X, needed)
    whole_table = given is None
    check_same_order(X=X, **(given or {}))
    if given is None:
        if not _is_frame(X):
            raise InputError(
                f"fit takes a LifeTable, a frame of age and {listing(needed)}, or X, y."
            )
        frame = read_table(X)
        names = [*needed, *(["width"] if "width" in frame else [])]
        given = {name: frame[name].numbers(frame.index) for name in names}
        X = frame["age"].numbers(frame.index)
    age = np.atleast_1d(read_ages(X))
    columns = {
        name: as_floats(name, values, missing=True).reshape(-1) for name, values in given.items()
    }
    if any(values.size != age.size for values in columns.values()) or age.size < 2:
        raise InputError("There must be several ages, with one rate for each.")
    order = np.argsort(age)
    age, columns = age[order], {name: values[order] for name, values in columns.items()}
    spacing = np.diff(age)
    if np.any(spacing == 0):
        repeated = np.unique(age[1:][spacing == 0])
        raise InputError(f"Ages are repeated: {listing(repeated)}. Choose one year and sex.")
    # Intervals only widen with age, so a wide step before a narrower one is ages left out.
    width = np.minimum.accumulate(np.append(spacing, spacing[-1])[::-1])[::-1]
    if not whole_table and np.any(spacing[1:] == 1):  # A fold may lack the last ages too.
        width = np.ones(age.size)
    last_age = None if "width" in columns else age[-1]
    width = columns.pop("width", width)
    if not np.all(width > 0):
        raise InputError(f"width is missing or not positive at age {listing(age[~(width > 0)])}.")
    table = None
    if np.allclose(width[:-1], spacing):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            # Faults outside the fitted ages do not stop the fit.
            qx, deaths, exposure = (columns.get(name) for name in ("qx", "deaths", "exposure"))
            table = LifeTable(age, qx, deaths=deaths, exposure=exposure)
    return AgeRates(age, width, columns, table, last_age).take(np.isfinite(width))


def _from_table(table: LifeTable, needed: tuple[str, ...]) -> AgeRates:
    if needed == ("qx",):
        age, width, qx = table._qx_rows()
        return AgeRates(age, width, {"qx": qx}, table)
    if table.deaths is None or table.exposure is None:
        raise InputError(
            "LawFit needs a table that was built from deaths and exposure. "
            "For a table of qx or mx alone, use RobustGompertz."
        )
    age, width = table._breaks[:-1], np.diff(table._breaks)
    counts = {"deaths": table.deaths[: age.size], "exposure": table.exposure[: age.size]}
    return AgeRates(age, width, counts, table)
