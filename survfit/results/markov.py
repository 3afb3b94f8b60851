"""What a Markov cohort gives."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from survfit.results.estimate import Estimate
from survfit.uncertainty.intervals import Inference


class MarkovResult(Estimate):
    """One `estimate`: the expected years, weighted by utility and discounted.

    Attributes
    ----------
    life_expectancy : float
        The years alive, with neither utilities nor discounting.
    time_in_state : Series
        Those years, by state.
    trace : DataFrame
        The share in each state at the start of each cycle, indexed by age.
    """

    def __init__(
        self,
        title: str,
        inference: Inference,
        trace: pd.DataFrame,
        years: pd.Series,
        notes: Sequence[str],
    ) -> None:
        self.trace, self.time_in_state, self.life_expectancy = trace, years, float(years.sum())
        parts = ", ".join(f"{state} {time:.3f}" for state, time in years.items())
        notes = [f"Plain years in each state: {parts}.", *notes]
        super().__init__(title, pd.DataFrame({"at_age": trace.index[:1]}), inference, notes)
