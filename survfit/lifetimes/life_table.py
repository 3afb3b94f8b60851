"""`LifeTable`: published rates as a lifetime."""

from __future__ import annotations

from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._pickling import public
from survfit._validation import Array, Saved, as_floats, check_same_order, ignore_float_errors
from survfit.errors import InputError, check_choice, listing, warn
from survfit.lifetimes import life_table_rates, life_table_tails
from survfit.lifetimes.base import Lifetime, check_known
from survfit.lifetimes.laws import Exponential, Gompertz
from survfit.lifetimes.life_table_rates import Assumption
from survfit.lifetimes.life_table_tails import Tail
from survfit.lifetimes.piecewise import Piecewise, harmonic_fraction, mean_fraction
from survfit.lifetimes.protocol import LifeTableHooks

_RADIX = 100_000.0


@public
class LifeTable(Piecewise):
    """A complete or abridged life table, as a lifetime at any real age from its first.

    Give exactly one of `qx`, `mx`, `lx`, or `deaths` with `exposure`.

    Parameters
    ----------
    age : array
        The start of each interval. The last is open, unless `age` outnumbers the rates by one.
    qx : array, optional
        The probability of dying in each interval, for someone alive at its start.
    mx : array, optional
        The central death rate in each interval: deaths per person-year.
    lx : array, optional
        The survivors at each age, out of any number.
    deaths : array, optional
        The number of deaths in each interval.
    exposure : array, optional
        The person-years lived in each interval.
    ax : float or array, optional
        The years lived in each interval by those who die in it. NaN leaves it to the assumption.
        It is shortened where a death rate is too high for it.
    assumption : {"udd", "constant_force", "balducci"}, default "udd"
        How deaths fall within an interval. "udd" is uniformly, but earlier where a death rate
        would then kill more than 90%.
    tail : {"auto", "constant", "gompertz", "kannisto"} or float, default "auto"
        What happens past the last age, or the life expectancy there. "auto" gives an open interval
        with a rate the life expectancy 1 / mx, and otherwise fits a Kannisto law to the last ages.

    See Also
    --------
    read_life_table : Read a published table from a file.
    life_table_expectancy : The life expectancy with an interval, from deaths and exposure.

    Examples
    --------
    >>> table = sf.LifeTable([80, 85], mx=[0.05, 0.2], assumption="constant_force")
    >>> table.life_expectancy([80, 82.5, 85]).round(3)
    array([8.318, 6.763, 5.   ])
    """

    # What a reader decided: in sentences, and in a phrase if it moved the ages.
    _notes: tuple[str, ...] = ()
    _age_note = ""

    @ignore_float_errors
    def __init__(
        self,
        age: ArrayLike,
        qx: ArrayLike | None = None,
        *,
        mx: ArrayLike | None = None,
        lx: ArrayLike | None = None,
        deaths: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        ax: ArrayLike | None = None,
        assumption: Assumption = "udd",
        tail: Tail | float = "auto",
    ) -> None:
        check_choice("assumption", assumption, get_args(Assumption))
        tail = life_table_tails.as_tail(tail)
        check_same_order(age=age, qx=qx, mx=mx, lx=lx, deaths=deaths, exposure=exposure, ax=ax)
        ages = _checked_ages(age)
        given = _checked_columns(ages, qx=qx, mx=mx, lx=lx, deaths=deaths, exposure=exposure)
        self._assumption, self._radix = assumption, given["lx"][0] if "lx" in given else _RADIX
        self._deaths, self._exposure = given.get("deaths"), given.get("exposure")
        if "deaths" in given:
            given["mx"] = given["deaths"] / given["exposure"]

        count = len(next(iter(given.values())))
        years = _checked_ax(ax, ages, count)
        fraction, closed = years[:-1] / np.diff(ages), len(ages) - 1
        self._stated_fraction: Array | None = fraction
        if "mx" in given:
            cumhaz, fraction = life_table_rates.cumhaz_from_rates(
                ages, given["mx"][:closed], fraction, assumption
            )
        elif "lx" in given:
            cumhaz = -np.diff(np.log(np.append(given["lx"], 0)[: closed + 1]))
        else:
            cumhaz = -np.log1p(-given["qx"][:closed])
        if tail == "auto" and "mx" not in given and years[-1] > 0:
            tail = float(years[-1])
        # What the rates say of the open interval.
        self._open_mx = given["mx"][-1] if "mx" in given and count > closed else None
        self._open_qx = given["qx"][-1] if "qx" in given and count > closed else None
        self._build(ages, cumhaz, fraction, tail)
        if self._open_mx is not None and abs(years[-1] * self._open_mx - 1) > 0.05:
            warn(
                f"The open interval's ax is {years[-1]:g}, but its rate gives 1 / mx = "
                f"{1 / self._open_mx:.3g}, which is used. To use the other, pass it as `tail`."
            )

    def _restore(self, state: Saved) -> None:
        # Older pickles do not say which ax were given.
        super()._restore({"_stated_fraction": None} | state)

    def _build(self, ages: Array, cumhaz: Array, fraction: Array, tail: Tail | float) -> None:
        edges, law, self._rows, self._tail_note = ages, None, len(ages), ""
        extinct = np.flatnonzero(cumhaz == np.inf)
        if extinct.size:
            self._rows = extinct[0] + 1
            if np.isfinite(cumhaz[self._rows :]).any():
                warn(f"Nobody survives age {ages[extinct[0]]:g}, so the later ages are left out.")
            edges = ages[: self._rows + 1]
            cumhaz, fraction = cumhaz[: self._rows], fraction[: self._rows]
        elif self._open_qx is not None and self._open_qx < 1:
            # A last qx below 1 is kept, for one more interval like the one before.
            width = ages[-1] - ages[-2] if len(ages) > 1 else 1
            if isinstance(tail, str) or tail > width * (1 - self._open_qx / 2):
                edges = np.append(ages, ages[-1] + width)
                cumhaz = np.append(cumhaz, -np.log1p(-self._open_qx))
                fraction = np.append(fraction, np.nan)
        intervals = life_table_rates.shape_intervals(edges, cumhaz, fraction, self._assumption)
        if not extinct.size:
            law = self._tail_law(edges, intervals, tail, extended=len(edges) > len(ages))
        if not cumhaz.size and isinstance(law, Exponential):
            # A lone open interval: any first stretch of it has the same constant hazard.
            edges, cumhaz = ages + np.array([0, 1 / law.rate]), np.ones(1)
            intervals = life_table_rates.Intervals(cumhaz, -cumhaz, np.zeros(1, bool))
        super().__init__(edges, *intervals, law)

        if tail == "auto":
            self._tail_warning = self._warning_about_tail()

    def _warning_about_tail(self) -> tuple[float, str] | None:
        last, alive = self._edges[-1], np.exp(-self._cumulative[0, -1])
        remedy = "Give `until`, or the last life expectancy as `tail`."
        if self._tail_note and alive > 0.2 and last < 85:
            ends = f"The table ends at {last:g} with {alive:.0%} alive."
            return last, f"{ends} Past that it follows {self._tail_note}. {remedy}"
        before = self._interval_cumhaz[0, -1] / self._widths[-1]
        if (
            self._open_mx is None
            or alive < 0.1
            or not 30 <= last <= 85
            or self._open_mx <= 1.01 * before
        ):
            return None
        # A true open interval holds all the later ages, and its rate is far above the one before.
        ageing = Gompertz._unchecked(np.log(before) + 0.05 * self._widths[-1], np.array(0.1))
        if not 1 / self._open_mx > 1.35 * ageing._restricted_mean(np.zeros(()), np.array(np.inf)):
            return None
        return last, (
            f"The last rate is taken to hold for everyone from {last:g} on, which gives them "
            f"{1 / self._open_mx:.1f} years. If the table was only cut short there, set "
            f"tail='gompertz'. If the rate is right, set tail='constant'."
        )

    def _tail_law(
        self,
        edges: Array,
        intervals: life_table_rates.Intervals,
        tail: Tail | float,
        extended: bool,
    ) -> Lifetime:
        if not isinstance(tail, str):
            if extended:
                cumhaz, tilt, harmonic = (values[-1] for values in intervals)
                share = harmonic_fraction(cumhaz) if harmonic else mean_fraction(tilt)
                lived = (edges[-1] - edges[-2]) * (1 + np.expm1(-cumhaz) * (1 - share))
                tail = float((tail - lived) * np.exp(cumhaz))
            self._open_mx = None
            return Exponential(1 / tail)
        if self._open_mx is not None and tail in ("auto", "constant"):
            if self._open_mx == 0:
                raise InputError(
                    f"The open interval from age {edges[-1]:g} has no deaths, so its life "
                    "expectancy would be infinite. Merge it with the ages before, or set `tail`."
                )
            return Exponential(self._open_mx)
        if not intervals.cumhaz.size:
            raise InputError("A table of one open interval needs its mx, or a number as `tail`.")
        self._open_mx = None
        law, self._tail_note = life_table_tails.extend(edges, intervals.cumhaz, self._deaths, tail)
        return law

    # `LifeTableHooks` in protocol.py says what each of these is.

    def _px(self) -> Array:
        return np.exp(-self._interval_cumhaz[0])

    def _qx_rows(self) -> tuple[Array, Array, Array]:
        qx = -np.expm1(-self._interval_cumhaz[0])
        if self._tail and self._open_qx == 1:
            return self._edges, np.append(self._widths, self._widths[-1]), np.append(qx, 1)
        return self._edges[:-1], self._widths, qx

    def _fixed_from(self) -> float:
        return self._edges[-1] if self._open_mx is None else np.inf

    def _deaths_by_break(self) -> Array:
        deaths = np.zeros(len(self._edges))
        if self._deaths is not None:
            counted = self._deaths[: deaths.size - 1] if self._open_mx is None else self._deaths
            deaths[: counted.size] = counted
        return deaths

    def _scaled_qx(self, log_ratios: Array) -> Lifetime:
        own, closed = self._interval_cumhaz, log_ratios[:, :-1]
        qx = -np.expm1(-own)
        cumhaz = own - np.log1p(-np.minimum(np.expm1(closed) * qx / (1 - qx), 1 - 1e-15))
        cumhaz = np.where(closed == 0, own, np.maximum(cumhaz, 0))
        tail = self._tail and self._tail._scaled(np.exp(log_ratios[:, -1:]))
        harmonic = self._harmonic & (cumhaz > 0).all(0)
        tables = Piecewise(self._edges, cumhaz, self._tilt, harmonic, tail)
        tables._tail_warning = self._tail_warning
        return tables

    def _scaled_by_break(self, ratios: Array) -> Lifetime:
        cumhaz = self._interval_cumhaz[0] * ratios[:-1]
        # Uniform deaths stay uniform. Any other shape moves, as a constant force does.
        uniform = (np.abs(self._tilt) < 1e-9) | np.isinf(cumhaz)
        tilt = np.where(uniform, self._tilt, self._tilt + self._interval_cumhaz[0] - cumhaz)
        tail = self._tail and self._tail._scaled(ratios[-1])
        return Piecewise(self._edges, cumhaz, tilt, self._harmonic & (cumhaz > 0), tail)

    @ignore_float_errors
    def to_frame(self) -> pd.DataFrame:
        """The table in the usual columns.

        Returns
        -------
        DataFrame
            A row for each interval, with age, width, mx, qx, ax, lx, dx, Lx, Tx and ex. lx starts
            at 100,000, unless it was given. An open interval has qx = 1 and an infinite width.
        """
        rows = self._rows
        closed = rows - 1 if self._tail else rows
        ex, cumhaz = self._expectancy[0, :rows], self._interval_cumhaz[0, :closed]

        def column(closed_values: Array, open_value: float) -> Array:
            return np.append(closed_values[:closed], open_value)[:rows]

        qx, lived = column(-np.expm1(-cumhaz), 1), column(self._lived[0], ex[-1])
        lx = self._radix * np.exp(-self._cumulative[0, :rows])
        columns = {
            "age": self._edges[:rows],
            "width": column(self._widths, np.inf),
            "mx": qx / lived,
            "qx": qx,
            "ax": column(self._widths * self._fractions(), ex[-1]),
            "lx": lx,
            "dx": lx * qx,
            "Lx": lx * lived,
            "Tx": lx * ex,
            "ex": ex,
        }
        return pd.DataFrame(columns)

    @property
    def deaths(self) -> Array | None:
        """The deaths in each interval, if the table was built from them."""
        return None if self._deaths is None else self._deaths.copy()

    @property
    def exposure(self) -> Array | None:
        """The person-years in each interval, if the table was built from them."""
        return None if self._exposure is None else self._exposure.copy()

    @property
    def notes(self) -> list[str]:
        """How the table was read from its file. It is empty for a table that had none."""
        return list(self._notes)

    def __repr__(self) -> str:
        last = f"{self._edges[self._rows - 1]:g}+" if self._tail else f"{self._end:g}"
        first = f"e({self._start:g}) = {self._expectancy[0, 0]:.2f}"
        tail = f", then {self._tail_note}" if self._tail_note else ""
        basis = f", from {self._age_note}" if self._age_note else ""
        return f"<LifeTable: ages {self._start:g} to {last}{basis}{tail}; {first}>"


if TYPE_CHECKING:  # The type checker holds the class to its declared hooks.
    _: type[LifeTableHooks] = LifeTable


def with_notes(table: LifeTable, notes: list[str], age_note: str) -> LifeTable:
    """A reader's new table, with what the reader decided."""
    last, years = table._edges[-1], table._expectancy[0, -1]
    if table._tail_note:
        notes = [*notes, f"From age {last:g} it follows {table._tail_note}."]
    elif table._tail:
        notes = [*notes, f"Its last interval is open: from age {last:g}, {years:.2f} years remain."]
    table._notes, table._age_note = tuple(notes), age_note
    return table


def with_scaled_rates(table: LifeTable, log_ratios: Array) -> Lifetime:
    """A column of tables, rebuilt with each mx and the tail's hazard times rows of ratios."""
    ratios, edges, assumption = np.exp(log_ratios), table._edges, table._assumption
    mx = -np.expm1(-table._interval_cumhaz) / table._lived * ratios[:, :-1]
    stated = table._fractions() if table._stated_fraction is None else table._stated_fraction
    cumhaz, fraction = life_table_rates.cumhaz_from_rates(edges, mx, stated, assumption)
    intervals = life_table_rates.shape_intervals(edges, cumhaz, fraction, assumption)
    tables = Piecewise(edges, *intervals, table._tail and table._tail._scaled(ratios[:, -1:]))
    tables._tail_warning = table._tail_warning
    return tables


def _checked_ages(age: ArrayLike) -> Array:
    if isinstance(age, pd.DataFrame):
        raise InputError("Give a table's columns, as in LifeTable(frame['age'], qx=frame['qx']).")
    ages = as_floats("age", age, "finite and zero or more")
    if ages.ndim != 1 or not ages.size:
        raise InputError("age must be a list of the ages at which the intervals start.")
    ordered = np.sort(ages)
    repeated = np.unique(ordered[1:][np.diff(ordered) == 0])
    if repeated.size:
        raise InputError(
            f"Ages are repeated: {listing(repeated)}. Does the table hold several years or sexes?"
        )
    if np.any(ages != ordered):
        place = np.flatnonzero(np.diff(ages) < 0)[0]
        raise InputError(
            f"Ages are out of order: {ages[place + 1]:g} follows {ages[place]:g}. Sort the rows."
        )
    return ages


def _checked_columns(ages: Array, **offered: ArrayLike | None) -> dict[str, Array]:
    given = {
        name: as_floats(name, values, missing=True)
        for name, values in offered.items()
        if values is not None
    }
    if list(given) not in (["qx"], ["mx"], ["lx"], ["deaths", "exposure"]):
        raise InputError(
            "Give exactly one of qx, mx, lx, or deaths with exposure, but got "
            f"{' and '.join(given) or 'none'}."
        )
    for name, values in given.items():
        if values.ndim != 1 or not values.size or len(ages) - values.size not in (0, 1):
            raise InputError(
                f"{name} has {values.size} values for {len(ages)} ages. It needs one for each age, "
                "or one fewer if the last age closes the table."
            )
        _check_values(name, values, ages[: values.size])
    if len({values.size for values in given.values()}) > 1:
        raise InputError("deaths and exposure differ in length.")
    if "deaths" in given:
        _check_values("deaths / exposure", given["deaths"] / given["exposure"], ages)
    return given


def _check_values(name: str, values: Array, ages: Array) -> None:
    def refuse(wrong: Array, fault: str, fix: str) -> None:
        if wrong.any():
            raise InputError(f"{name} {fault} at age {listing(ages[: wrong.size][wrong])}. {fix}")

    refuse(np.isnan(values), "has a gap", "Fill it, or merge that interval with the next.")
    refuse((values < 0) | np.isinf(values), "is negative or infinite", "Correct those values.")
    units = "If it is per 1,000 or per 100,000, divide it by that."
    if name == "qx":
        refuse(values > 1, "is above 1", units)
    elif name in ("mx", "deaths / exposure"):
        # Only at the sparse oldest ages, or in short spans after birth, can a true rate be high.
        yearly = np.append(np.diff(ages), 1)[: values.size] >= 1
        highest = np.where(ages[: values.size] < 90, 3, 30)
        refuse(yearly & (values > highest), "is too high to be a rate", units)
    elif name == "exposure":
        refuse(values == 0, "is zero", "Merge that interval with its neighbour.")
    elif name == "lx":
        refuse(np.append(False, np.diff(values) > 0), "rises", "Survivors can only fall.")
        refuse(values[:1] == 0, "is zero", "Somebody must be alive at the first age.")


def _checked_ax(ax: ArrayLike | None, ages: Array, count: int) -> Array:
    """One value for each age, with NaN where none is given."""
    years = np.full(len(ages), np.nan)
    if ax is None:
        return years
    given = as_floats("ax", ax, "finite and zero or more", missing=True)
    if given.ndim == 0:
        given = np.full(len(ages) - 1, given)
    if given.ndim != 1 or given.size not in (count, len(ages) - 1):
        raise InputError(f"ax has {given.size} values, but the table has {count} intervals.")
    years[: given.size] = given
    wide = years[:-1][np.diff(ages) >= 5]
    if wide.size > 2 and np.all((wide > 0.2) & (wide < 0.8)):
        warn(
            "ax is in years, but looks like a fraction of each interval. Multiply it by the widths."
        )
    long = years[:-1] > np.diff(ages) * (1 + 1e-9)
    if long.any():
        raise InputError(
            f"ax is in years, but is longer than its interval at age {listing(ages[:-1][long])}."
        )
    return years


def tabulate(lifetime: Lifetime, age: ArrayLike) -> LifeTable:
    """The table that has a lifetime's survival and life expectancy at each of the ages."""
    single = lifetime._single("A life table")
    check_known(np.inf, single._observed_until)
    ages = single._age(_checked_ages(age))
    widths, last = np.diff(ages), float(single._restricted_mean(ages[-1:], np.array(np.inf))[0])
    if not np.isfinite(last):
        raise InputError("The life expectancy is not finite, so the table cannot be closed.")
    cumhaz = single._cumhaz(ages[:-1], widths)
    alive, lived = np.exp(-cumhaz), single._restricted_mean(ages[:-1], widths)
    share = np.where(cumhaz > 1e-8, (lived / widths - alive) / -np.expm1(-cumhaz), 0.5)
    table = LifeTable(ages[-1:], mx=[1], tail=last)
    # The hazard is handed over as it is, because qx rounds to 1 at the highest ages.
    table._build(ages, cumhaz, np.clip(share, 0, 1), last)
    return table
