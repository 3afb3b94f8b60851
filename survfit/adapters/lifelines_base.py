"""What the adapters of lifelines' regression fitters share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._validation import Array
from survfit.adapters.base import ModelAdapter
from survfit.adapters.lifelines_columns import Coding
from survfit.adapters.lifelines_outcomes import GIVE_THE_FRAME, Outcomes
from survfit.adapters.lifelines_protocols import Fitter, is_parametric, is_time_varying
from survfit.errors import InputError

NOT_ITS_ROWS = f"These are not the rows that this lifelines model was fitted to. {GIVE_THE_FRAME}"


class FittedRows(NamedTuple):
    """All that a fit reads, as numbers."""

    design: Array
    stratum: Array
    outcomes: Outcomes

    def take(self, rows: Array) -> FittedRows:
        return FittedRows(self.design[rows], self.stratum[rows], self.outcomes.take(rows))


class FitterAdapter(ModelAdapter):
    """A regression fitter. `learnt` is all that differs between it and a refit."""

    learnt: tuple[Array, ...]

    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.outcomes = fitter, Outcomes.kept_by(fitter)
        # lifelines moves the strata into the index.
        by_strata = is_parametric(fitter) or is_time_varying(fitter)
        indexed = fitter.event_observed if by_strata else fitter._predicted_partial_hazards_
        self.coding = Coding(fitter, indexed.index)
        self.strata, self.summary = list(map(str, self.coding.strata)), self.outcomes.follow_up()
        self.ends = np.zeros(self.coding.count + 1)  # The last is for rows with no stratum.
        np.maximum.at(self.ends, self.coding.fitted_strata, self.outcomes.last_seen)
        self.ends = self.ends[:-1]

    def columns(self) -> list[str]:
        return self.coding.columns

    def levels(self, column: str) -> list[Level] | None:
        return self.coding.levels(column)

    def last_seen(self, rows: TableLike | Columns) -> Array:
        if not self.strata:
            return super().last_seen(rows)
        return self.ends[self.coding.code(read_table(rows)).stratum]

    def unique_times(self) -> Array:
        return np.unique(self.outcomes.last_seen)

    def fitted_rows(self, table: Columns, y: Array | None) -> FittedRows:
        """The rows of its fit, from the user's. Any others are refused."""
        coded, outcomes = self.coding.code(table), Outcomes.read(self.fitter, table, y)
        own = self.outcomes.take(self.coding.fitted_strata >= 0)
        rows = FittedRows(coded.design, coded.stratum, outcomes).take(coded.usable)
        if not rows.outcomes.are(own):
            raise InputError(NOT_ITS_ROWS)
        return rows

    @abstractmethod
    def learn(self, params: Array, rows: FittedRows) -> tuple[Array, ...]:
        """What a fit to these rows, which found these parameters, has `learnt`."""

    def having(self, learnt: tuple[Array, ...]) -> Self:
        other = copy.copy(self)
        other.learnt = learnt
        return other
