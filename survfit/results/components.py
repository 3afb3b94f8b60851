"""`ComponentLEResult`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from survfit._pickling import public
from survfit._validation import as_count
from survfit.errors import InputError, listing, show
from survfit.lifetimes.base import Lifetime
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results import plotting
from survfit.results.description import Description
from survfit.results.estimate import Estimate, intervals_of
from survfit.uncertainty.record import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class ComponentLEResult(Estimate):
    """A life expectancy in parts, with their intervals.

    The parts are risk groups, from `component_life_expectancy`, or fractions of the population in
    order of death, from `CCE`.

    Attributes
    ----------
    theta : float
        For risk groups: the reference group's hazard as a multiple of the baseline's.
    a0 : float
        For risk groups on a Gompertz baseline: the reference group's log hazard at age 0.

    Examples
    --------
    >>> groups = pd.DataFrame(
    ...     {"share": [3, 1], "uptake": [0.2, 0.6], "risk_hr": [1, 2], "treatment_hr": 0.8},
    ...     index=["low", "high"],
    ... )
    >>> result = sf.component_life_expectancy(sf.Gompertz(-11, 0.1), groups, age=70)
    >>> round(result.a0, 2), round(result.lifetime("high", "treated").life_expectancy(70), 1)
    (-11.14, 13.3)
    """

    def __init__(
        self,
        description: Description,
        intervals: Intervals,
        lifetimes: Mapping[tuple[Hashable, str], Lifetime] | None = None,
        theta: float = np.nan,
        a0: float = np.nan,
    ) -> None:
        super().__init__(description, intervals)
        self._lifetimes, self.theta, self.a0 = lifetimes, theta, a0

    def lifetime(
        self, group: Hashable, scenario: Literal["untreated", "treated", "current"]
    ) -> Lifetime:
        """The distribution of the time to death in one risk group, under one scenario.

        Parameters
        ----------
        group : label
            A risk group, as the column `group` of `to_frame` names it, or "population".
        scenario : {"untreated", "treated", "current"}
            No one is treated, everyone is, or uptake is as given. The last is for "population".

        Returns
        -------
        Lifetime
            At the estimated ratios, for survival, quantiles or a life table.
        """
        known = self._lifetimes or {}
        if (group, scenario) not in known:
            groups, scenarios = (dict.fromkeys(key[side] for key in known) for side in (0, 1))
            raise InputError(
                f"There is no lifetime of {show(group)} under {show(scenario)}. The groups are "
                f"{listing(groups, 20) or 'none'}, and the scenarios {listing(scenarios)}."
            )
        return known[group, scenario]

    def summary(self, digits: int = 2) -> Summary:
        """A table of every row. Risk groups go down it and scenarios across, as in a paper.

        Parameters
        ----------
        digits : int
            The number of decimal places.

        Returns
        -------
        Summary
            To print, or to save through its `tables`.
        """
        if self._lifetimes is None:
            return super().summary(digits)
        digits = as_count("digits", digits, 0, 15)
        scenarios = list(dict.fromkeys(self._description.labels["scenario"]))
        cells: dict[tuple[float, Hashable], dict[str, str]] = {}
        for row in self.to_frame().itertuples():
            lower, upper = (row.lower, row.upper) if self._method else (np.nan, np.nan)
            cell = numbers.with_interval(row.estimate, lower, upper, digits)
            cells.setdefault((row.at_age, row.group), {})[row.scenario] = cell
        rows = [
            [*map(numbers.label, key), *(cells[key].get(name, "") for name in scenarios)]
            for key in sorted(cells, key=lambda key: key[0])
        ]
        title, notes = self._description.title, self._description.footnotes(intervals_of(self))
        return Summary([Table(["age", "group", *scenarios], rows, 2, title, notes)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each risk group's scenarios side by side, or else the fractions in order.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Axes
            matplotlib's, to adjust or save.
        """
        if self._lifetimes is None:
            return super().plot(ax)
        return plotting.risk_groups(self._description, intervals_of(self), ax)

    def _preview(self) -> Table:
        return self.summary().tables[0] if self._lifetimes else super()._preview()
