"""A `LifeTable` from a publisher's rounded columns, checked against its life expectancies."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, listing, warn
from survfit.lifetimes.life_table import LifeTable
from survfit.readers.life_table.age_intervals import (
    SPARSE_FROM,
    interval_ends,
    pool_oldest,
    usable_rows,
)
from survfit.readers.life_table.values import Figures

_TOLERANCE_YEARS = 0.02


def rebuild(figures: Figures, name: str) -> LifeTable:
    """The table, from whichever columns give it most precisely."""
    figures = with_rates_named(figures, name)
    if "deaths" in figures and "exposure" in figures and not {"qx", "lx"} & set(figures.columns):
        check_readable(figures, name, "deaths", "exposure")
        ages, deaths, exposure = pool_oldest(figures, name)
        with _blamed_on(name):
            table = LifeTable(ages, deaths=deaths, exposure=exposure)
    else:
        quantity = most_precise(figures, name)
        table = _from_rates(figures, quantity, name)
    _compare_expectancies(table, figures, name)
    return table


@contextlib.contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}, {error}") from None


def check_has_rates(quantities: set[str], name: str) -> None:
    """Refuse a file from which no choice of sex and year could give a table."""
    if len(quantities) == 1 and quantities <= {"ex", "deaths", "exposure"}:
        raise _no_rates(quantities, name)


def _no_rates(quantities: set[str], name: str) -> InputError:
    held = " and ".join(sorted(quantities))
    return InputError(
        f"{name} has no death rates or survivors, only "
        f"{'life expectancies' if held == 'ex' else held or 'missing values'}. A life table needs "
        "qx, mx, lx, or deaths with exposure, which may be a pair of files."
    )


def check_readable(figures: Figures, name: str, *quantities: str) -> None:
    """Refuse text among the figures that are needed."""
    for quantity in quantities:
        if quantity in figures.unreadable:
            raise InputError(
                f"In {name}, {quantity} should be numbers, but has {figures.unreadable[quantity]}."
            )


def with_rates_named(figures: Figures, name: str) -> Figures:
    """Take a bare "rate" for mx, if there is nothing better."""
    others = set(figures.columns)
    if "rate" not in others or others & {"qx", "mx", "lx"} or others >= {"deaths", "exposure"}:
        return figures
    check_readable(figures, name, "rate")
    warn(
        f"{name} does not say what kind of rate it holds. It is read as mx, deaths per "
        "person-year. Name the column mx, or qx if it holds probabilities of death."
    )
    return replace(
        figures,
        columns=figures.columns | {"mx": figures["rate"]},
        units=figures.units | {"mx": figures.unit("rate")},
    )


def most_precise(figures: Figures, name: str) -> str:
    """Which of qx, lx and mx to build from: the first, unless another is far less rounded."""
    offered = [quantity for quantity in ("qx", "lx", "mx") if quantity in figures]
    if not offered:
        raise _no_rates(set(figures.columns), name)
    check_readable(figures, name, *offered)
    lx, young = figures["lx"], figures.ages[:-1] < max(SPARSE_FROM, figures.ages[0] + 1)
    if "lx" in offered and "qx" in offered and (figures["qx"] > 1).any():
        _check_power_of_ten(figures, name)
        return "lx"
    errors = {
        "qx": figures.unit("qx")[:-1],
        "lx": (figures.unit("lx") / lx)[:-1],
        "mx": figures.unit("mx")[:-1] * np.diff(figures.ages),
    }
    # mx needs an assumption to give qx, so it must be much the finer to be worth it.
    handicap = {"qx": 1, "lx": 3, "mx": 3 if "ax" in figures else 30}

    def cost(quantity: str) -> tuple[int, float]:
        missing = np.isnan(figures[quantity][:-1][young]).sum()
        return missing, handicap[quantity] * np.nansum(np.maximum(errors[quantity][young], 1e-7))

    best = min(offered, key=cost)
    if {"qx", "lx"} <= set(offered):
        apart = np.abs(1 - lx[1:] / lx[:-1] - figures["qx"][:-1])
        wrong = young & (apart > errors["qx"] + errors["lx"] + 1e-4)
        if wrong.any():
            ages = listing(figures.ages[:-1][wrong])
            warn(f"In {name}, qx and lx disagree at age {ages}. The table follows qx.")
            return "qx"
    return best


def _check_power_of_ten(figures: Figures, name: str) -> None:
    """Some publishers print qx per 1,000 without saying so, which their survivors then prove."""
    lx = figures["lx"]
    ratios = figures["qx"][:-1] / (1 - lx[1:] / lx[:-1])
    ratios = ratios[np.isfinite(ratios)]
    if not ratios.size or np.median(ratios) < 50:
        ages = figures.ages[figures["qx"] > 1]
        raise InputError(f"In {name}, qx is above 1 at age {listing(ages)}. Correct it.")


def _from_rates(figures: Figures, quantity: str, name: str) -> LifeTable:
    if quantity == "qx" and (figures["qx"] > 1).any():
        raise InputError(
            f"In {name}, qx is above 1 at age {listing(figures.ages[figures['qx'] > 1])}. If it is "
            "per 1,000 or per 100,000, say so in its header, as in 'qx per 1,000'."
        )
    figures = usable_rows(figures, quantity, name)
    ages, values = figures.ages, figures[quantity]
    ends = interval_ends(figures, name, may_skip=quantity == "lx")
    end, tail, last_qx = ends[-1], _last_expectancy(figures), figures["qx"][-1]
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
            ages,
            qx=values if quantity == "qx" else None,
            mx=values if quantity == "mx" else None,
            lx=values if quantity == "lx" else None,
            ax=ax[: len(ages) - 1] if len(ages) > 1 else None,
            tail="auto" if np.isnan(tail) else float(tail),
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


def _compare_expectancies(table: LifeTable, figures: Figures, name: str) -> None:
    if "ex" not in figures:
        return
    frame = table.to_frame()
    # Where hardly anyone is left, the printed figures are mostly rounding.
    frame = frame[(frame["lx"] > 0.01 * frame["lx"].iloc[0]) & frame["age"].isin(figures.ages)]
    places, rebuilt = np.searchsorted(figures.ages, frame["age"]), frame["ex"].to_numpy()
    printed = figures["ex"][places]
    excess = np.abs(rebuilt - printed) - _TOLERANCE_YEARS - figures.unit("ex")[places] / 2
    if (excess > 0).any():
        worst = np.nanargmax(excess)
        warn(
            f"{name} prints a life expectancy of {printed[worst]:g} at age "
            f"{figures.ages[places[worst]]:g}, but its rates give {rebuilt[worst]:.2f}. "
            "Check the file's columns and units: the table follows the rates."
        )
