"""`Parts`: the measures that one result holds, such as the years lost to each cause."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Level
from survfit._validation import Array
from survfit.prediction.measures import Measure
from survfit.results.description import Description, safe_label
from survfit.uncertainty.record import Intervals, stacked


class Parts(NamedTuple):
    """Each output of a question becomes a row for each of the `measures`, named in `label`.

    Most results have one measure, and no label.
    """

    measures: dict[Level, Measure]
    label: str | None = None
    warning_messages: Sequence[str] = ()

    @classmethod
    def of(cls, measure: Measure) -> Parts:
        return cls({None: measure})

    @property
    def title(self) -> str:
        return next(iter(self.measures.values())).title

    def uncertain(self) -> Parts:
        """Without those that are 0 by the question, and so have no ratio."""
        return self._replace(measures={k: x for k, x in self.measures.items() if not x.is_certain})

    def each(self, function: Callable[[Measure], Array]) -> Array:
        """Values of any shape, with the parts along a last axis if they have a label."""
        values = [function(measure) for measure in self.measures.values()]
        return np.stack(values, axis=-1) if self.label else values[0]

    def joined(self, found: Sequence[Intervals]) -> Intervals:
        """The intervals of each part as one."""
        found[0].warning_messages[:0] = self.warning_messages
        if not self.label:
            return found[0]
        order = np.arange(len(found) * found[0].estimate.size).reshape(len(found), -1)
        return stacked(list(found), order.T.ravel())

    def described(self, description: Description) -> Description:
        """That of one part, for the rows of them all."""
        if not self.label:
            return description
        labels, count = description.labels, len(self.measures)
        numbered = labels.index.equals(pd.RangeIndex(len(labels)))
        labels = labels.rename(columns={self.label: safe_label(self.label, [self.label])})
        labels = labels.iloc[np.arange(len(labels)).repeat(count)]
        names = pd.Series([*self.measures] * (len(labels) // count), dtype=object).to_numpy()
        labels = labels.reset_index(drop=True) if numbered else labels
        return replace(description, labels=labels.assign(**{self.label: names}), parts=self.label)
