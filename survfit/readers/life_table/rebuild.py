"""A `LifeTable` from a publisher's rounded columns, checked against its life expectancies."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import InputError, listing, warn
from survfit.lifetimes.life_table import LifeTable, with_notes
from survfit.lifetimes.life_table_tails import Tail
from survfit.readers.life_table.age_basis import PHRASES, UNSETTLED, exact_ages, unsettled
from survfit.readers.life_table.age_intervals import (
    check_spans,
    interval_ends,
    pool_oldest,
    usable_rows,
)
from survfit.readers.life_table.notes import how_built, whose
from survfit.readers.life_table.quantity import ages_in_dispute, rank_quantities
from survfit.readers.life_table.reading import Reading
from survfit.readers.life_table.values import Figures, arrange

_TOLERANCE_YEARS = 0.02


def rebuild(
    records: pd.DataFrame, name: str, reading: Reading, tail: Tail | float = "auto"
) -> LifeTable:
    """The table, from whichever columns give it most precisely, with notes that say how."""
    figures, quantities = rank_quantities(arrange(records, name), reading.rate, name)
    quantity, basis = quantities[0], reading.age_basis or _worded_basis(figures, quantities[0])
    bases = [basis] if reading.age_basis or basis == "exact" else ["reached", "exact"]
    ways = list(itertools.product(quantities, bases))
    # Where the headers leave a choice, the printed life expectancies may settle it.
    if len(ways) > 1 and len(proved := [x for x in ways if _agrees(figures, *x, name)]) == 1:
        quantity, basis = proved[0]
    if basis == UNSETTLED:
        raise unsettled(name)
    notes = [whose(records), *how_built(figures, quantity, basis)]
    if len(quantities) > 1:
        dispute = f"qx and lx disagree at age {listing(ages_in_dispute(figures))}"
        if quantity == "qx":
            warn(f"In {name}, {dispute}. The table follows qx. For the other, pass rate='lx'.")
        else:
            notes.append(f"The file's {dispute}, and only lx gives its life expectancies.")
    figures = _on_basis(figures, quantity, basis)
    table = _build(figures, quantity, basis, tail, name)
    if tail == "auto" and (gap := _gap_to_printed(table, figures)):
        warn(f"{name} {gap}. Check the file's columns and units: the table follows the rates.")
    return with_notes(table, notes, PHRASES.get(basis, ""))


def _worded_basis(figures: Figures, quantity: str) -> str:
    if (figures.ages % 1).any():  # The publisher has moved the ages already.
        return "exact"
    used = ("deaths", "exposure") if quantity == "deaths" else (quantity,)
    bases = {figures.origins[each].age_basis for each in used}
    # Survivors are counted at a moment, and the age of the year's deaths does not say which.
    is_settled = bases == {"exact"} or (bases == {"reached"} and quantity != "lx")
    return bases.pop() if is_settled else UNSETTLED


def _on_basis(figures: Figures, quantity: str, basis: str) -> Figures:
    if basis == "exact":
        return figures
    # The other columns may be at birthdays or between them. Only at birth do the two agree.
    at_birth = np.where(figures.ages == 0, figures["ex"], np.nan)
    kept = {name: figures[name] for name in (quantity, "exposure")}
    return replace(figures, columns=kept | {"ex": at_birth})


def _agrees(figures: Figures, quantity: str, basis: str, name: str) -> bool:
    """Whether this reading gives life expectancies that the file prints."""
    figures = _on_basis(figures, quantity, basis)
    if np.isnan(figures["ex"][0]):
        return False
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        table = _build(figures, quantity, basis, "auto", name)
        return not _gap_to_printed(table, figures)
    return False


def _build(figures: Figures, quantity: str, basis: str, tail: Tail | float, name: str) -> LifeTable:
    if quantity != "deaths":
        return _from_rates(figures, quantity, basis, tail, name)
    ages, deaths, exposure = pool_oldest(figures, name)
    with _blamed_on(name):
        return LifeTable(exact_ages(ages, basis), deaths=deaths, exposure=exposure, tail=tail)


@contextlib.contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        advice = str(error).replace("divide it by that", "pass per=1000 or per=100_000")
        raise InputError(f"In {name}, {advice}") from None


def _from_rates(
    figures: Figures, quantity: str, basis: str, rule: Tail | float, name: str
) -> LifeTable:
    if quantity == "qx" and (figures["qx"] > 1).any():
        raise InputError(
            f"In {name}, qx is above 1 at age {listing(figures.ages[figures['qx'] > 1])}. If it is "
            "per 1,000 or per 100,000, pass per=1000 or per=100_000, or say so in its header."
        )
    figures = usable_rows(figures, quantity, name)
    ages, values = figures.ages, figures[quantity]
    ends = interval_ends(figures, name, may_skip=quantity == "lx")
    if quantity == "qx":
        check_spans(figures, name)
    end, tail, last_qx = ends[-1], _last_expectancy(figures), figures["qx"][-1]
    if rule != "auto":
        tail = np.nan if isinstance(rule, str) else rule
    if np.isnan(end) and last_qx < 1:
        end = ages[-1] + (ages[-1] - ages[-2] if len(ages) > 1 else 1)
    ax = _years_lived_by_the_dying(figures, np.append(ends[:-1], end) - ages)
    closed = np.isfinite(end) and (quantity != "lx" or last_qx < 1)
    if closed and not np.isnan(tail):
        width = end - ages[-1]
        if np.isnan(last_qx):
            last_qx = width * values[-1] / (1 + width * values[-1] / 2)
        lived = width * (1 - last_qx) + last_qx * np.nan_to_num(ax[-1], nan=width / 2)
        closed = last_qx < 1 and tail > lived
        tail = (tail - lived) / (1 - last_qx) if closed else tail
    if closed:
        ages = np.append(ages, end)
        values = np.append(values, values[-1] * (1 - last_qx)) if quantity == "lx" else values
    with _blamed_on(name):
        return LifeTable(
            exact_ages(ages, basis),
            qx=values if quantity == "qx" else None,
            mx=values if quantity == "mx" else None,
            lx=values if quantity == "lx" else None,
            ax=ax[: len(ages) - 1] if len(ages) > 1 else None,
            tail=rule if np.isnan(tail) else float(tail),
        )


def _last_expectancy(figures: Figures) -> float:
    """The printed life expectancy at the last age, or NaN."""
    printed, lx = figures["ex"][-1], figures["lx"][-1]
    if np.isinf(figures.last_ages[-1]) or figures["qx"][-1] == 1:
        # In an open interval the other columns give it too, and perhaps with more digits.
        from_years, unit = figures["Lx"][-1] / lx, figures.unit("ex")[-1]
        is_finer = unit > 0.05 and figures.unit("lx")[-1] / lx < 1e-3
        if is_finer and abs(from_years - printed) < unit:
            return from_years
        for expectancy in (printed, 1 / figures["mx"][-1], from_years, figures["ax"][-1]):
            if 0 < expectancy < np.inf:
                return expectancy
    return printed if printed > 0 else np.nan


def _years_lived_by_the_dying(figures: Figures, widths: Array) -> Array:
    """The publisher's ax, or the ax that Lx or mx implies where their rounding allows."""
    lx, qx, mx = figures["lx"], figures["qx"], figures["mx"]
    next_lx = np.append(lx[1:], lx[-1] * (1 - qx[-1]))
    dying = lx - next_lx
    implied = [
        (
            (figures["Lx"] - widths * next_lx) / dying,
            (figures.unit("Lx") + widths * figures.unit("lx")) / (2 * dying),
        ),
        (
            1 / mx - widths / qx + widths,
            (figures.unit("mx") / mx**2 + widths * figures.unit("qx") / qx**2) / 2,
        ),
    ]
    ax = np.where((figures["ax"] >= 0) & (figures["ax"] <= widths), figures["ax"], np.nan)
    is_infancy = (figures.ages == 0) & (widths == 1)
    for years, error in implied:
        usable = np.isnan(ax) & (error < 0.05 * widths) & (years > 0) & (years < widths)
        is_midpoint = np.abs(years - widths / 2) <= error
        ax = np.where(usable, np.where(is_midpoint & ~is_infancy, widths / 2, years), ax)
    return ax


def _gap_to_printed(table: LifeTable, figures: Figures) -> str:
    """The worst disagreement with the file's life expectancies, or "" if there is none."""
    if "ex" not in figures:
        return ""
    frame = table.to_frame()
    # Where hardly anyone is left, the printed figures are mostly rounding.
    frame = frame[(frame["lx"] > 0.01 * frame["lx"].iloc[0]) & frame["age"].isin(figures.ages)]
    places, rebuilt = np.searchsorted(figures.ages, frame["age"]), frame["ex"].to_numpy()
    printed = figures["ex"][places]
    excess = np.abs(rebuilt - printed) - _TOLERANCE_YEARS - figures.unit("ex")[places] / 2
    if not (excess > 0).any():
        return ""
    worst = np.nanargmax(excess)
    return (
        f"prints a life expectancy of {printed[worst]:g} at age "
        f"{figures.ages[places[worst]]:g}, but its rates give {rebuilt[worst]:.2f}"
    )
