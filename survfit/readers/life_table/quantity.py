"""Which of a table's printed quantities it is rebuilt from."""

from dataclasses import replace

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, listing, warn
from survfit.readers.life_table.age_intervals import SPARSE_FROM
from survfit.readers.life_table.reading import RATES, Rate
from survfit.readers.life_table.values import Figures


def rank_quantities(figures: Figures, rate: Rate | None, name: str) -> tuple[Figures, list[str]]:
    """The figures with every rate under its kind, and "deaths" or the kinds to build from.

    There are two kinds only where they disagree.
    """
    if rate is not None:
        return _as_stated(figures, rate, name), ["qx" if rate == "px" else rate]
    if "px" in figures and "qx" not in figures:
        if np.nanmedian(figures["px"][:20]) < 0.5 and figures.ages[0] < 80:
            raise InputError(
                f"The probabilities of survival in {name} are mostly below a half. If they are "
                "probabilities of death, name the column qx, or pass rate='qx' and "
                f"column={figures.origins['px'].column!r}. If not, pass rate='px'."
            )
        px = figures["px"]
        if "lx" not in figures and px[0] == 1 and px.size > 2 and np.all(np.diff(px) < 0):
            raise InputError(
                f"The probabilities of survival in {name} fall from 1, as a survival curve does. "
                f"If they are one, pass rate='lx' and column={figures.origins['px'].column!r}. "
                "If each is for its own interval, pass rate='px'."
            )
        figures = figures.with_alias("qx", "px", 1 - px)
    held = set(figures.columns)
    if held >= {"deaths", "exposure"} and not held & {"qx", "lx"}:
        check_readable(figures, name, "deaths", "exposure")
        return figures, ["deaths"]
    if "rate" in held and not held & set(RATES):
        check_readable(figures, name, "rate")
        warn(
            f"{name} does not say what kind of rate it holds. It is read as mx, deaths per "
            "person-year. Pass rate='mx', or rate='qx' if it holds probabilities of death."
        )
        figures = figures.with_alias("mx", "rate")
    best = _most_precise(figures, name)
    if "lx" in figures and (figures["qx"] > 1).any():
        return _in_proved_unit(figures, name), [best]
    return figures, ["qx", "lx"] if ages_in_dispute(figures).size else [best]


def _as_stated(figures: Figures, rate: Rate, name: str) -> Figures:
    if rate not in figures and "rate" in figures:
        figures = figures.with_alias(rate, "rate")
    if rate not in figures:
        raise InputError(
            f"rate is {rate!r}, but the headers of {name} name only {listing(figures.columns, 9)}. "
            "Leave rate out or, if a header is wrong, name that column with column=."
        )
    check_readable(figures, name, rate)
    return figures.with_alias("qx", "px", 1 - figures["px"]) if rate == "px" else figures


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


def _most_precise(figures: Figures, name: str) -> str:
    """Which of qx, lx and mx to build from: the first, unless another is far less rounded."""
    offered = [quantity for quantity in ("qx", "lx", "mx") if quantity in figures]
    if not offered:
        raise _no_rates(set(figures.columns), name)
    check_readable(figures, name, *offered)
    lx, young = figures["lx"], _is_young(figures)
    if "lx" in offered and "qx" in offered and (figures["qx"] > 1).any():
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
    if best == "lx" and figures.origins["lx"].age_basis != "exact":
        return next((each for each in offered if each != "lx"), best)
    return best


def ages_in_dispute(figures: Figures) -> Array:
    """Where qx and lx differ by more than their rounding."""
    qx, lx = figures["qx"], figures["lx"]
    if (qx > 1).any() or any(each.age_basis != "exact" for each in figures.origins.values()):
        return np.empty(0)
    rounding = (figures.unit("qx") + figures.unit("lx") / lx)[:-1]
    wrong = np.abs(1 - lx[1:] / lx[:-1] - qx[:-1]) > rounding + 1e-4
    return figures.ages[:-1][wrong & _is_young(figures)]


def _is_young(figures: Figures) -> Array:
    return figures.ages[:-1] < max(SPARSE_FROM, figures.ages[0] + 1)


def _in_proved_unit(figures: Figures, name: str) -> Figures:
    """Some publishers print qx per 1,000 without saying so, which their survivors then prove."""
    lx = figures["lx"]
    ratios = figures["qx"][:-1] / (1 - lx[1:] / lx[:-1])
    ratios = ratios[np.isfinite(ratios)]
    if not ratios.size or np.median(ratios) < 50:
        ages = figures.ages[figures["qx"] > 1]
        raise InputError(f"In {name}, qx is above 1 at age {listing(ages)}. Correct it.")
    per = 10 ** np.round(np.log10(np.median(ratios)))
    # Their mx is then most likely in that unit too.
    scaled = ["qx", "mx"] if np.any(figures["mx"] > figures["qx"] / 20) else ["qx"]
    return replace(
        figures,
        columns=figures.columns | {each: figures[each] / per for each in scaled},
        units=figures.units | {each: figures.unit(each) / per for each in scaled},
    )
