"""`Imputation`: what was imputed, how much and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from survfit._validation import Array, Saved
from survfit.cohorts.completed import CompletedSets
from survfit.errors import InputError, in_rows, listing
from survfit.fitting.covariates import Covariates
from survfit.fitting.data import FitData
from survfit.fitting.gaps import Gaps
from survfit.storage import schema
from survfit.storage.schema import Schema, check_schema

_SCHEMA: Schema = {
    "columns": [{"name": schema.text, "gaps": schema.whole(0), "method": schema.text}],
    "size": schema.whole(1),
    "predictors": [schema.text],
    "seed": schema.or_none(schema.whole(0)),
    "rounds": schema.whole(0),
    "doubts": [schema.text],
}
_GIVEN, _DIFFERING = "given", "given; the gaps are the cells in which the sets differ"


class Filled(NamedTuple):
    """A column, the number of people who lacked it, and how their values were drawn."""

    name: str
    gaps: int
    method: str


@dataclass(frozen=True)
class Imputation:
    """Among so many people. It has no `seed` if the completed sets were given.

    `cells` marks each column's gaps among the rows of the user's table, for as long as the model
    holds its data.
    """

    columns: Sequence[Filled]
    size: int
    predictors: Sequence[str] = ()
    seed: int | None = None
    rounds: int = 0
    warning_messages: Sequence[str] = ()
    cells: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def drawn(cls, gaps: Gaps, covariates: Covariates, seed: int, rounds: int) -> Imputation:
        columns = [
            Filled(x.name, x.gaps.size, x.method if x.gaps.size else "the person's other rows")
            for x in gaps.columns
            if x.name in gaps.cells
        ]
        messages = list(gaps.warning_messages)
        weakened = [
            x.name
            for x in gaps.columns
            if x.name in gaps.cells and x.gaps.size
            if x.name in covariates.crossed or (x.name in covariates.bent and not x.is_categorical)
        ]
        if weakened:
            messages.append(
                f"{listing(weakened)} is imputed as if its effect were one plain line. So a band, "
                "a spline or an interaction in it, or a change of its effect with time, is "
                "weakened. Put a band in a column of its own, with its gaps. For the others, "
                "impute with a tool such as smcfcs, and pass the completed sets."
            )
        rounds = gaps.rounds(rounds)
        predictors = [*{x.name: None for x in gaps.columns if rounds > 1 or not x.gaps.size}]
        return cls(columns, gaps.size, predictors, seed, rounds, messages, gaps.cells)

    @classmethod
    def given(
        cls, given: CompletedSets, data: Sequence[FitData], covariates: Covariates
    ) -> Imputation:
        """`data` has each set as it would be without gaps. Sets that differ are refused."""
        (first, *others), cohort = given.sets, data[0].cohort
        for number, (table, each) in enumerate(zip(given.sets, data, strict=True), 1):
            _check_alike(data[0], each, number)
            for name in covariates.columns:
                if (blank := table[name].missing() & cohort.kept).any():
                    raise InputError(
                        f"Completed set {number} still has gaps in {name!r}, in "
                        f"{in_rows(table.index[blank])}. Impute those too, or drop their rows from "
                        "every set. If it is the original, leave it out."
                    )
        cells, columns = {}, []
        for name in covariates.columns:
            if given.original is not None:
                blank = given.original[name].missing()
            else:
                blank = np.any([x[name].bits() != first[name].bits() for x in others], axis=0)
            if (blank := blank & cohort.kept).any():
                rows = np.flatnonzero(blank[cohort.kept])
                count = np.unique(cohort.people.person[rows] if cohort.people else rows).size
                cells[name] = blank
                columns.append(Filled(name, count, _GIVEN if given.original else _DIFFERING))
        return cls(columns, data[0].summarise().patients, cells=cells)

    def sentences(self, m: int) -> list[str]:
        """For a table's notes, and for the methods of a paper."""
        if not self.columns:
            return ["The model's columns had no gaps, so nothing was imputed."]
        amounts = ", ".join(
            f"{x.name} for {x.gaps:,} ({x.gaps / self.size:.1%})" for x in self.columns
        )
        if self.seed is None:
            return [f"The model was fitted to {m} completed sets, which had imputed {amounts}."]
        how = f" by chained equations, in {self.rounds} rounds," if self.rounds > 1 else ""
        *others, last = self.predictors or ["the other columns"]
        return [
            f"Missing values were imputed {m} times, with seed {self.seed}: {amounts}.",
            f"They were predicted{how} from {', '.join(others)} and {last}.",
        ]

    def to_dict(self) -> Saved:
        return {
            "columns": [each._asdict() for each in self.columns],
            "size": self.size,
            "predictors": list(self.predictors),
            "seed": self.seed,
            "rounds": self.rounds,
            "doubts": list(self.warning_messages),
        }

    @classmethod
    def from_dict(cls, saved: Saved, cells: Mapping[str, Array]) -> Imputation:
        check_schema(saved, _SCHEMA, "model.imputation")
        columns = [Filled(each["name"], each["gaps"], each["method"]) for each in saved["columns"]]
        how = saved["predictors"], saved["seed"], saved["rounds"]
        return cls(columns, saved["size"], *how, saved["doubts"], cells)


def _check_alike(first: FitData, other: FitData, number: int) -> None:
    """All but the covariates must be the same in every set."""
    one, own = first.cohort, other.cohort

    def facts(data: FitData) -> dict[str, list[Array]]:
        cohort = data.cohort
        design = (cohort.weights, cohort.clusters, cohort.people.person if cohort.people else None)
        strata = cohort.sample.strata_of(cohort.kept) if cohort.sample else None
        return {
            "outcomes": [*cohort.spells, *(marks for move in data.moves() for marks in move)],
            "weights, clusters, strata or ids": [
                each for each in (*design, strata) if each is not None
            ],
        }

    what, rows = (
        "rows that have an outcome and are in any `subset`",
        one.index[one.kept != own.kept],
    )
    for (name, ours), theirs in zip(facts(first).items(), facts(other).values(), strict=True):
        if not len(rows):
            differ = np.zeros(len(one), bool) | (len(ours) != len(theirs))
            for a, b in zip(ours, theirs, strict=False):
                differ |= a != b
            what, rows = name, one.table.index[differ]
    if len(rows):
        raise InputError(
            f"Completed sets 1 and {number} differ in their {what}, in {in_rows(rows)}. Each must "
            "hold the same people in the same order, with only their covariates imputed."
        )
