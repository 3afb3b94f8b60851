"""`ComponentLEResult`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from survfit._pickling import public
from survfit._validation import as_count
from survfit.errors import InputError, listing, show
from survfit.lifetimes.base import Lifetime
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results import plotting
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.results.estimate import Estimate, intervals_of
from survfit.uncertainty.record import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By group, and then by scenario, by the age that it starts from, or by `None`.
Lifetimes: TypeAlias = Mapping[tuple[Hashable, Hashable], Lifetime]


@public
class ComponentLEResult(Estimate):
    """A life expectancy in parts, with their intervals.

    The parts are one of these:

    - exposure groups, from `life_expectancy_by_group`, with a row for each `group`;
    - risk groups, from `component_life_expectancy`, with a row for each `group` and `scenario`;
    - the years lost to each `cause`, from `CompetingRisks.years_lost`, and last to "all";
    - the years lived in each `state`, from `MultiState.years`, and last in "all";
    - fractions of the population in order of death, from `CCE`.

    Attributes
    ----------
    gap : EffectSizeResult or None
        For exposure groups: each other group's years less the reference's.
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

    gap: EffectSizeResult | None = None

    def __init__(
        self,
        description: Description,
        intervals: Intervals,
        lifetimes: Lifetimes | None = None,
        theta: float = np.nan,
        a0: float = np.nan,
        *,
        gap: EffectSizeResult | None = None,
    ) -> None:
        super().__init__(description, intervals)
        self._lifetimes, self.theta, self.a0, self.gap = lifetimes, theta, a0, gap

    def lifetime(
        self,
        group: Hashable,
        scenario: Literal["untreated", "treated", "current"] | None = None,
        *,
        age: float | None = None,
    ) -> Lifetime:
        """The distribution of the time to death in one group.

        Parameters
        ----------
        group : label
            As the column `group` of `to_frame` names it. Risk groups also have "population".
        scenario : {"untreated", "treated", "current"}, optional
            Risk groups need it. No one is treated, everyone is, or uptake is as given. The last is
            for "population".
        age : float, optional
            Exposure groups with thinning shares have a lifetime from each of the result's ages.
            This says which, if there are several.

        Returns
        -------
        Lifetime
            At the estimated ratios, for survival, quantiles or a life table. It is not discounted,
            and does not stop at `until`.
        """
        known = self._lifetimes
        if not known:
            raise InputError(
                "Only exposure groups and risk groups have lifetimes. These parts are no groups."
            )
        groups, kinds = (list(dict.fromkeys(key[side] for key in known)) for side in (0, 1))
        if self.gap is None:
            if age is not None:
                raise InputError("`age` is for exposure groups. These lifetimes serve every age.")
            if (group, scenario) not in known:
                raise InputError(
                    f"There is no lifetime of {show(group)} under {show(scenario)}. The groups are "
                    f"{listing(groups, 20)}, and the scenarios {listing(kinds)}."
                )
            return known[group, scenario]
        if group not in groups:
            raise InputError(f"There is no group {show(group)}. They are {listing(groups, 20)}.")
        if scenario is not None:
            raise InputError("Exposure groups have no scenarios. An age is given as `age=`.")
        if kinds == [None] or (age is None and len(kinds) == 1):
            return known[group, kinds[0]]
        if age not in kinds:
            raise InputError(
                "With thinning shares a lifetime depends on the age at which they were taken. "
                f"Give `age` as one of {listing(kinds, 20)}."
            )
        return known[group, age]

    def summary(self, digits: int = 2) -> Summary:
        """A table of every row. For groups, their scenarios or their gap go across, as in a paper.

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
        labels, title = self._description.labels, self._description.title
        columns: list[tuple[Estimate, list[str]]]
        if self.gap is None:
            columns = [(self, list(labels["scenario"]))]
        else:
            reference = labels["group"][~labels["group"].isin(self.gap.to_frame()["group"])].iloc[0]
            heading = f"gap to {numbers.label(reference)}"
            columns = [(self, ["years"] * len(self)), (self.gap, [heading] * len(self.gap))]
            title += f", until {labels['until'].iloc[0]:g}" if "until" in labels else ""
        cells: dict[tuple[float, Hashable], dict[str, str]] = {}
        for result, headings in columns:
            for row, name in zip(result.to_frame().itertuples(), headings, strict=True):
                lower, upper = (row.lower, row.upper) if self._method else (np.nan, np.nan)
                cell = numbers.with_interval(row.estimate, lower, upper, digits)
                cells.setdefault((row.at_age, row.group), {})[name] = cell
        names = list(dict.fromkeys(name for _, headings in columns for name in headings))
        rows = [
            [*map(numbers.label, key), *(cells[key].get(name, "") for name in names)]
            for key in sorted(cells, key=lambda key: key[0])
        ]
        notes = self._description.footnotes(intervals_of(self))
        return Summary([Table(["age", "group", *names], rows, 2, title, notes)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each risk group's scenarios side by side, or else the parts with their intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Axes
            matplotlib's, to adjust or save.
        """
        if self._lifetimes is None or self.gap is not None:
            return super().plot(ax)
        return plotting.risk_groups(self._description, intervals_of(self), ax)

    def _preview(self) -> Table:
        return self.summary().tables[0] if self._lifetimes else super()._preview()
