"""What a Markov cohort gives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from survfit._pickling import public
from survfit.rendering.plots import curves
from survfit.results.description import Description
from survfit.results.estimate import Estimate
from survfit.uncertainty.record import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class MarkovResult(Estimate):
    """The years that a Markov cohort can expect, in all and in each state.

    `MarkovCohort.run` returns it. Its one `estimate` is weighted by utility and discounted.

    Attributes
    ----------
    life_expectancy : float
        The years alive, with neither utilities nor discounting.
    time_in_state : Series
        Those years, by state.
    trace : DataFrame
        The share in each state at the start of each cycle, indexed by age.

    Examples
    --------
    >>> result = sf.MarkovCohort([[0.9, 0.1], [0, 1]]).run()
    >>> round(result.life_expectancy, 1), result.trace.iloc[1].tolist()
    (9.5, [0.9, 0.1])
    """

    def __init__(
        self,
        title: str,
        intervals: Intervals,
        trace: pd.DataFrame,
        years: pd.Series,
        notes: Sequence[str],
    ) -> None:
        self.trace, self.time_in_state, self.life_expectancy = trace, years, float(years.sum())
        parts = ", ".join(f"{state} {time:.3f}" for state, time in years.items())
        notes = [f"Plain years in each state: {parts}.", *notes]
        labels = pd.DataFrame({"at_age": trace.index[:1]})
        super().__init__(Description(title, labels, notes), intervals)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share in each state, until fewer than 1 in 1,000 are alive.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Axes
            matplotlib's, to adjust or save.
        """
        alive = self.trace[self.time_in_state.index].sum(axis=1)
        shown = self.trace.iloc[: int((alive >= 1e-3).sum()) + 1]
        frame = pd.concat(
            pd.DataFrame({"name": str(state), "x": shown.index, "estimate": shares.to_numpy()})
            for state, shares in shown.items()
        )
        ax = curves.curves(frame, "Age" if shown.index[0] else "Time", "Share of the cohort", ax)
        ax.set_ylim(0, 1.02)
        return ax
