"""One table's records as columns by age, under their true names and in plain units."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import listing
from survfit.readers.life_table.age_basis import UNSETTLED
from survfit.readers.life_table.selection import explain_repeats

_LONGEST_LIFE = 150
SCALED = ("qx", "mx", "px", "rate")


class Origin(NamedTuple):
    """Where a quantity was found, and how it was printed."""

    column: str
    sheet: str
    per: float
    age_basis: str


@dataclass(frozen=True)
class Figures:
    """Printed columns. `units` holds the value of the last printed digit of each figure."""

    ages: Array
    last_ages: Array
    columns: dict[str, Array]
    units: dict[str, Array]
    unreadable: dict[str, str]
    origins: dict[str, Origin] = field(default_factory=dict)

    def __contains__(self, quantity: str) -> bool:
        return quantity in self.columns

    def __getitem__(self, quantity: str) -> Array:
        return self.columns.get(quantity, np.full(len(self.ages), np.nan))

    def unit(self, quantity: str) -> Array:
        return self.units.get(quantity, np.full(len(self.ages), np.nan))

    def part(self, start: int, stop: int) -> "Figures":
        rows = slice(start, stop)
        return Figures(
            self.ages[rows],
            self.last_ages[rows],
            {name: values[rows] for name, values in self.columns.items()},
            {name: values[rows] for name, values in self.units.items()},
            self.unreadable,
            self.origins,
        )

    def without(self, *quantities: str) -> "Figures":
        kept = {name: values for name, values in self.columns.items() if name not in quantities}
        return replace(self, columns=kept)

    def with_alias(self, name: str, source: str, values: Array | None = None) -> "Figures":
        """With a column under another name as well, or with these values in its place."""
        unreadable = {name: self.unreadable[source]} if source in self.unreadable else {}
        return Figures(
            self.ages,
            self.last_ages,
            self.columns | {name: self[source] if values is None else values},
            self.units | {name: self.units[source]},
            self.unreadable | unreadable,
            self.origins | {name: self.origins[source]},
        )


def arrange(records: pd.DataFrame, name: str) -> Figures:
    """Sort the records of one table by age, and refuse any that repeat."""
    table = {column: records[column].to_numpy() for column in records}
    age, last_age, value = table["age"], table["last_age"], table["value"]
    stated = ~np.isnan(value) | (table["unreadable"] != "")
    top = age[stated].max(initial=0)
    # A file of many years may have both "85+" and the single ages from 85, and fill either.
    is_open = np.isinf(last_age)
    superseded = is_open & ((age < top) | (~stated & (stated & ~is_open & (age == top)).any()))
    superseded |= ~stated & ~is_open & (age >= top) & (stated & is_open & (age == top)).any()
    ages, first = np.unique(age[~superseded], return_index=True)
    quantity = _with_survivors_named(table, ~superseded)
    columns, units, unreadable, origins = {}, {}, {}, {}
    for each in pd.unique(quantity[stated & ~superseded]):
        rows = np.flatnonzero((quantity == each) & ~superseded)
        places = np.searchsorted(ages, age[rows])
        if (uses := np.bincount(places)).max() > 1:
            raise explain_repeats(records.iloc[rows[places == np.argmax(uses > 1)]], name)
        printed, scale = np.full(len(ages), np.nan), np.ones(len(ages))
        printed[places] = value[rows]
        if each in SCALED:
            scale[places] = table["scale"][rows]
            if (scale == 1).all() and _fits_unit_in_title(printed, ages):
                scale[places] = table["title_scale"][rows]
        columns[each], units[each] = printed / scale, _last_digit(printed) / scale
        bases = set(table["age_basis"][rows])
        basis = bases.pop() if len(bases) == 1 else UNSETTLED
        origins[each] = Origin(
            table["column"][rows[0]], table["sheet"][rows[0]], scale.max(), basis
        )
        if (bad := rows[table["unreadable"][rows] != ""]).size:
            unreadable[each] = f"{listing(table['unreadable'][bad])} at age {listing(age[bad])}"
    figures = Figures(ages, last_age[~superseded][first], columns, units, unreadable, origins)
    for old, new in _true_names(columns).items():
        figures = figures.with_alias(new, old).without(old)
    return figures


def _with_survivors_named(table: dict[str, Array], kept: Array) -> Array:
    """Tell lx from Lx by their values, where the headers have lost their letter case."""
    quantity = table["quantity"].copy()
    for name, other in (("lx", "Lx"), ("Lx", "lx")):
        rows = np.flatnonzero((quantity == name) & kept)
        if not rows.size or (quantity == other).any():
            continue
        ages = pd.Series(table["age"][rows])
        turn = ages.groupby(ages).cumcount().to_numpy()
        firsts = table["value"][rows[ages == ages.min()]]
        is_radix = [_is_radix(first) for first in firsts]
        has_rates = np.isin(quantity, [*SCALED, "Sx"]).any()
        if len(firsts) == 2 and sum(is_radix) == 1 and len(set(table["sheet"][rows])) == 1:
            if (np.bincount(ages.factorize()[0]) == 2).all() and _once_each(table, kept):
                quantity[rows] = np.where(turn == is_radix.index(True), "lx", "Lx")
        elif name == "Lx" and (all(is_radix) or (not has_rates and ages.min() > 0)):
            quantity[rows] = "lx"
        break
    return quantity


def _once_each(table: dict[str, Array], kept: Array) -> bool:
    """Whether some other quantity is not repeated, so that this is one table and not two."""
    at_first_age = table["quantity"][kept & (table["age"] == table["age"][kept].min())]
    return 1 in np.unique(at_first_age, return_counts=True)[1] or len(at_first_age) == 2


def _is_radix(value: float) -> bool:
    return bool(value > 0 and np.log10(value) % 1 == 0)


def _true_names(columns: dict[str, Array]) -> dict[str, str]:
    names = {}
    if "Sx" in columns and "lx" not in columns and _is_radix(columns["Sx"][0]):
        names["Sx"] = "lx"
    # Demographers write Dx and Ex, or Nx, for deaths and exposure.
    if "exposure" not in columns:
        large = [
            x for x in ("ex", "Nx", "px") if (columns.get(x, np.zeros(1)) > _LONGEST_LIFE).any()
        ]
        names |= dict.fromkeys(large[:1], "exposure")
    if "dx" in columns and not {"deaths", "lx", "qx"} & set(columns):
        names["dx"] = "deaths"
    return names


def _fits_unit_in_title(rates: Array, ages: Array) -> bool:
    """A title's "per 100,000" may be about the survivors, if the rates are too small for it."""
    return bool((rates[ages < 90] > 1).any() or ages[-1] < 60)


def _last_digit(values: Array) -> Array:
    """The rounding of each value, whether the column has fixed decimals or significant digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size:
        return np.ones(len(values))
    shifted = sizes[:, None] * 10.0 ** np.arange(13)
    whole = np.abs(shifted - np.round(shifted)) <= 1e-12 * shifted
    decimals = np.where(whole.any(axis=1), whole.argmax(axis=1), 12)
    digits = min((decimals + np.floor(np.log10(sizes))).max(), 6)  # Single precision has no more.
    return np.fmax(10.0 ** -decimals.max(), 10 ** (np.floor(np.log10(np.abs(values))) - digits))
