"""The age intervals of a printed table: which rows can be used, and where each one ends."""

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, listing, warn
from survfit.readers.life_table.values import Figures

# From this age on, so few may be alive that a publisher has nothing to print.
SPARSE_FROM = 85


def usable_rows(figures: Figures, quantity: str, name: str) -> Figures:
    """The rows from the first value to the last, or to the age at which nobody is left."""
    values, ages = figures[quantity], figures.ages
    known = ~np.isnan(values)
    start, stop = np.argmax(known), len(known) - np.argmax(known[::-1])
    missing = np.flatnonzero(~known[:stop] & (np.arange(stop) > start))
    if quantity == "mx" and missing.size and ages[missing[0]] >= SPARSE_FROM:
        stop = missing[0]
    extinct = np.flatnonzero(values == {"qx": 1, "lx": 0}.get(quantity, np.nan))
    if extinct.size and extinct[0] < stop - 1 and ages[extinct[0]] >= SPARSE_FROM:
        stop = extinct[0] + 1
    while (
        quantity == "mx"
        and values[stop - 1] == 0
        and ages[stop - 1] > max(SPARSE_FROM, ages[start])
    ):
        stop -= 1
    if (missing := missing[missing < stop]).size:
        raise InputError(f"{name} has no {quantity} at age {listing(ages[missing])}. Fill the gap.")
    if start > 0 or (stop < len(ages) and ages[stop] < SPARSE_FROM + 10 and not extinct.size):
        warn(
            f"{name} has {quantity} only from age {ages[start]:g} to {ages[stop - 1]:g}, so the "
            "table is built from those ages."
        )
    return figures.part(int(start), int(stop))


def interval_ends(figures: Figures, name: str, *, may_skip: bool = False) -> Array:
    """Where each interval ends. The last is infinite if it is open, and NaN if it does not say."""
    ages, printed = figures.ages, figures.last_ages
    following, ranged = ages[1:], np.isfinite(printed[:-1])
    # "1-4" is followed by 5, but some publishers write "1-5".
    inclusive = (printed[:-1] + 1 == following).sum() >= (printed[:-1] == following).sum()
    ends = printed + inclusive
    widths = np.diff(ages)
    skipped = ranged & (ends[:-1] != following)
    if not may_skip:
        before, after = np.append(np.nan, widths[:-1]), np.append(widths[1:], np.nan)
        amid_equals = (before == after) & (widths > before) & (widths % before == 0)
        ends_single_years = np.isnan(after) & (widths == 2) & (len(widths) > 2) & (before == 1)
        skipped |= ~ranged & (amid_equals | ((widths > 1) & (after == 1)) | ends_single_years)
    if skipped.any():
        place = np.argmax(skipped)
        raise InputError(
            f"The ages of {name} have a gap or an overlap: the row for {ages[place]:g} is followed "
            f"by the row for {following[place]:g}. Each interval must end where the next starts."
        )
    return np.append(following, ends[-1])


def check_spans(figures: Figures, name: str) -> None:
    """A summary may print the one-year qx of every fifth age, and look like an abridged table."""
    ages, widths = figures.ages[:-1], np.diff(figures.ages)
    old = (ages >= 80) & (widths >= 5) & np.isnan(figures.last_ages[:-1])
    hazards = -np.log1p(-figures["qx"][:-1]) / widths
    # No population has had so low a hazard: 0.02 at 80, and twice that every 8 years.
    is_low = hazards < 0.02 * 2 ** ((ages - 80) / 8)
    if len(ages) > 3 and old.any() and is_low[old].all() and "ex" not in figures:
        warn(
            f"In {name}, qx at age {listing(ages[old])} is too low to span {widths[old][0]:g} "
            "years, as it is taken to. If each qx is for one year, a table needs every single age."
        )


def pool_oldest(figures: Figures, name: str) -> tuple[Array, Array, Array]:
    """Ages, deaths and exposure, with the sparse oldest ages gathered in the open interval."""
    known = ~np.isnan(figures["deaths"]) & ~np.isnan(figures["exposure"])
    if not known.any():
        raise InputError(f"{name} has no age with both deaths and exposure.")
    both = Figures(figures.ages, figures.last_ages, {"mx": np.where(known, 1.0, np.nan)}, {}, {})
    kept = usable_rows(both, "mx", name).ages
    figures = figures.part(int(np.searchsorted(figures.ages, kept[0])), len(figures.ages))
    ages, deaths, exposure = figures.ages, figures["deaths"], figures["exposure"]
    end = interval_ends(figures, name)[-1]
    if (deaths < 0).any() or (exposure < 0).any():
        raise InputError(f"{name} has negative deaths or exposure.")
    # Less than a person-year gives no rate worth the name.
    sparse = (ages >= SPARSE_FROM) & ~((exposure > 0) & (deaths <= 3 * exposure))
    last = min(len(kept) - 1, np.argmax(sparse) if sparse.any() else len(ages))
    deaths, exposure = np.nan_to_num(deaths), np.nan_to_num(exposure)
    if last == len(ages) - 1 and np.isfinite(end):
        return np.append(ages, end), deaths, exposure
    while last > 0 and ages[last] > SPARSE_FROM:
        if 0 < deaths[last:].sum() <= 3 * exposure[last:].sum():
            break
        last -= 1
    if last < len(ages) - 1 and ages[last] < SPARSE_FROM:  # A cohort that is still alive.
        return ages[: last + 2], deaths[: last + 1], exposure[: last + 1]
    return (
        ages[: last + 1],
        np.append(deaths[:last], deaths[last:].sum()),
        np.append(exposure[:last], exposure[last:].sum()),
    )
