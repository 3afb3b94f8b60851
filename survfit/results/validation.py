"""`ValidationResult`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from survfit._pickling import public
from survfit._validation import Array
from survfit.rendering import numbers
from survfit.rendering.plots import calibration
from survfit.rendering.table import Table
from survfit.results.description import Description
from survfit.results.estimate import Estimate, intervals_of
from survfit.results.naming import level_suffix
from survfit.uncertainty.record import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Totals(NamedTuple):
    """The cohort at the horizon."""

    patients: float
    events: float
    observed: float
    expected: float


class Figure(NamedTuple):
    """What the axes call the `risk`, the smooth curve, and the bars of a histogram."""

    risk: str
    curve: pd.DataFrame
    spread: pd.DataFrame


@public
class ValidationResult(Estimate):
    """How well a model predicts at a horizon, with a row for each `measure`.

    `validate` returns one.

    Attributes
    ----------
    optimism, corrected : ndarray or None
        If they were asked for: how much each measure flatters the model, and it less that.
    patients, events : float
        The people, and those who died within the horizon. Sampling weights do not count.
    observed, expected : float
        The cohort's risk by the horizon, and the mean of its predicted risks.
    calibration : DataFrame
        The groups of the figure, by rising risk: their `patients` and `events`, their `predicted`
        and `observed` risks, and the `lower` and `upper` limits of the latter.

    See Also
    --------
    table : Several side by side, for a paper.

    Examples
    --------
    >>> cohort = sf.datasets.load("gbsg")
    >>> model = sf.AFTLogNormal("Surv(days, event) ~ log(nodes) + hormone").fit(cohort)
    >>> sf.validate(model, cohort, horizon=1825).plot().get_xlabel()
    'Predicted risk at 1825 days'
    """

    def __init__(
        self,
        description: Description,
        intervals: Intervals,
        totals: Totals,
        groups: pd.DataFrame,
        figure: Figure,
    ) -> None:
        super().__init__(description, intervals)
        self.optimism: Array | None = description.extra.get("optimism")
        self.corrected: Array | None = description.extra.get("corrected")
        self.patients, self.events, self.observed, self.expected = totals
        self.calibration = groups
        self._risk, self._curve, self._spread = figure

    def _table(self, rows: Sequence[int], digits: int = 3) -> Table:
        table = super()._table(rows, digits)
        table.notes.insert(
            0,
            f"Patients: {numbers.count(self.patients)}. Events: {numbers.count(self.events)}. "
            f"Observed risk: {numbers.number(self.observed, digits)}. "
            f"Mean predicted risk: {numbers.number(self.expected, digits)}.",
        )
        return table

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the observed risk against the predicted, over a histogram of the predictions.

        The points are groups of people, with the limits of their observed risk. The smooth curve
        spans the middle 98% of the predictions. Both follow the diagonal if the model is right.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure. Several results may share one.
        label : str, optional
            What the legend calls this result.

        Returns
        -------
        Axes
            matplotlib's, to adjust or save.
        """
        names = f"Groups{level_suffix(intervals_of(self))}", None if label is None else str(label)
        return calibration.draw(self.calibration, self._curve, self._spread, *names, self._risk, ax)
