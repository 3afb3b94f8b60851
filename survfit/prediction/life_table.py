"""A life table's life expectancy, with the uncertainty of its counts of deaths."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, ignore_float_errors
from survfit.errors import InputError, listing, warn
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.discount import Discount
from survfit.lifetimes.life_table import LifeTable, with_scaled_rates
from survfit.prediction.single_lifetime import expectancy_of
from survfit.results.life_expectancy import LifeExpectancyResult
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import CI, Bootstrap, Simulation, resolve
from survfit.uncertainty.sampling import PoissonCounts

# A column of tables from rows of parameters, and those parameters' uncertainty.
_Uncertain: TypeAlias = tuple[Callable[[Array], Lifetime], ParameterEstimates]


@ignore_float_errors
def life_table_expectancy(
    table: LifeTable,
    age: ArrayLike | None = None,
    ci: CI = "delta",
    level: float = 0.95,
    *,
    until: ArrayLike | None = None,
    discount: float | None = None,
) -> LifeExpectancyResult:
    """The life expectancy of a table that has deaths and exposure, with its interval.

    The interval reflects the chance in the counts of deaths, which matters in a small population.

    Parameters
    ----------
    table : LifeTable
        A table that was built from `deaths` and `exposure`. With `ci=None`, any table serves.
    age : float or list, optional
        The age reached so far. By default, the table's first age.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, default "delta"
        "delta" is Chiang's method, with a Poisson variance for the open interval. The others
        rebuild the table from deaths drawn from the Poisson distribution. None gives no interval.
    level : float, default 0.95
        The confidence level.
    until : float or list, optional
        Count only the time lived before this age.
    discount : float, optional
        A yearly rate, such as 0.035. The result is then the value of a continuous life annuity.

    Returns
    -------
    LifeExpectancyResult
        The years that remain, with a row for each `age` and `until`.

    See Also
    --------
    LifeTable.life_expectancy : The estimate alone, as a number.

    Examples
    --------
    >>> table = sf.LifeTable([65, 75, 85], deaths=[40, 70, 60], exposure=[2500, 1400, 380])
    >>> result = sf.life_table_expectancy(table, 65)
    >>> result.estimate.round(1), result.se.round(2)
    (array([19.3]), array([0.66]))
    """
    if not isinstance(table, LifeTable):
        raise InputError(f"table must be a LifeTable, not {type(table).__name__}.")
    method = resolve(ci)
    if table._rows == 1 and table._end == np.inf:
        raise InputError("The table needs a closed interval before its open one.")
    if table.deaths is None and method is not None:
        raise InputError(
            "An interval needs a table that was built from deaths and exposure. "
            "For the estimate alone, use table.life_expectancy(age)."
        )
    asked = Bootstrap(method.n, seed=method.seed) if isinstance(method, Simulation) else method
    last, notes = table._fixed_from(), table.notes
    if method is not None and last < np.inf:
        notes.append("The tail past the last age is held fixed.")
    ages = np.atleast_1d(table._age(age)).reshape(-1)
    doubts = _nearly_all_die(table, ages) if method == "delta" else []
    lifetimes, estimates = _redrawn(table) if isinstance(asked, Bootstrap) else _by_chiang(table)
    description, intervals, observed = expectancy_of(
        lifetimes,
        estimates,
        ages,
        until,
        asked,
        level,
        last,
        doubts,
        notes,
        discount=Discount.of(discount),
    )
    in_tail = description.labels["at_age"].to_numpy() >= last
    if method is not None and in_tail.any():
        intervals.se, intervals.lower, intervals.upper = (
            np.where(in_tail, np.nan, each)
            for each in (intervals.se, intervals.lower, intervals.upper)
        )
        intervals.warning_messages.append(
            f"From age {last:g} the tail is a fixed law, which has no interval."
        )
        warn(intervals.warning_messages[-1])
    if method is not None:
        intervals.method = (
            "Chiang's method" if method == "delta" else f"{method}, of Poisson deaths"
        )
    return LifeExpectancyResult(description, intervals, observed)


def _nearly_all_die(table: LifeTable, ages: Array) -> list[str]:
    """Chiang's variance vanishes as qx nears 1, though the time of the deaths stays uncertain."""
    places = np.searchsorted(table._breaks, ages, side="right") - 1
    doubtful = ages[np.append(table._px(), 1)[places] < 0.05]
    message = (
        f"Over 95% die within the interval that holds age {listing(doubtful)}, so Chiang's limits "
        "are too narrow there. Use ci='bootstrap', or narrower intervals of age."
    )
    return [message] if doubtful.size else []


def _by_chiang(table: LifeTable) -> _Uncertain:
    """The parameters are the logs of factors on each closed qx, then on the open interval's mx."""
    deaths, survivors = table._deaths_by_break(), np.append(table._px(), 1)
    variance = np.where(deaths > 0, survivors / deaths, 0)
    return table._scaled_qx, ParameterEstimates(np.zeros(deaths.size), np.diag(variance))


def _redrawn(table: LifeTable) -> _Uncertain:
    """The parameters are the logs of factors on each mx, from which the table is built anew."""
    deaths = table._deaths_by_break()
    size, variance = deaths.size, np.diag(np.where(deaths > 0, 1 / deaths, 0))
    design, refit = PoissonCounts(size, deaths), functools.partial(_refit, deaths)
    # For BCa, a death's influence is Chiang's: sqrt(px) / deaths on log qx, which moves by the
    # share of the interval that is lived for each unit of log mx.
    starts, widths = table._breaks[:-1], np.diff(table._breaks)
    share_lived = table._restricted_mean(starts, widths) / widths
    influence = variance * np.append(np.sqrt(table._px()) / share_lived, 1)
    resampler = Resampler(design, refit, influence.copy, size)
    estimates = ParameterEstimates(np.zeros(size), variance, resampler)
    return functools.partial(with_scaled_rates, table), estimates


def _refit(deaths: Array, drawn: Array) -> Array:
    """The parameters that rows of drawn deaths give. An open interval without any fails."""
    factor = np.where(deaths > 0, drawn / deaths, 1)
    factor[factor[:, -1] == 0] = np.nan
    return np.log(factor)
