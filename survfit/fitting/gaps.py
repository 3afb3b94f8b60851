"""The gaps in a cohort's covariates, and what predicts their values (White and Royston 2009)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Column, Columns
from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.pieces import are_pieces
from survfit.cohorts.spells import Spells
from survfit.cohorts.summary import singles_out
from survfit.errors import InputError, counted, in_rows, listing
from survfit.fitting.chained import Predictand, draw_donors
from survfit.fitting.data import FitData
from survfit.fitting.spec import ModelSpec
from survfit.formula.formulaic_bridge import BASES
from survfit.likelihood.risk_sets import RiskSets

# Clusters or strata predict the gaps if they have so many people on average, and are not too many.
_LEAST_IN_A_GROUP, _MAX_GROUPS = 25, 300


class Covariates(NamedTuple):
    """The `columns` that some models need, but for those of the outcome, which are never imputed.

    Some are taken as `factors` whatever they hold. Each of the `intricate` ones is in a term that
    is no plain line.
    """

    columns: list[str]
    factors: set[str]
    intricate: set[str]

    @classmethod
    def of(cls, specs: Sequence[ModelSpec], inputs: list[str]) -> Covariates:
        columns, factors, intricate = dict[str, None](), set[str](), set[str]()
        for spec in specs:
            formula, ancillary = spec.formulas(inputs)
            needed = [*formula.covariate_columns(), *spec.other_columns(ancillary)]
            columns |= dict.fromkeys(x for x in needed if x not in formula.outcome_columns())
            intricate |= {*(ancillary.covariate_columns() if ancillary else ())}
            intricate |= {*(spec.time_varying or ())}
            for term in [*formula.terms, *((each,) for each in formula.strata)]:
                for step in (step for each in term for step in each.operation.walk()):
                    if len(term) > 1 or step.name in (*BASES, "power") or len(step.columns()) > 1:
                        intricate |= {*step.columns()}
                    if step.name == "C" and step.inputs[0].name == "column":
                        factors |= {*step.columns()}
        return cls(list(columns), factors, intricate)


def read_whole(
    table: Columns, covariates: Covariates, read: Callable[[Columns], FitData]
) -> FitData:
    """The cohort as it would be without gaps in its covariates. Any value stands in for those."""
    for name in covariates.columns:
        blank = table[name].missing()
        if blank.all() and blank.size:
            raise InputError(_all_gaps(name))
        if blank.any():
            table = _copied(table, name, np.flatnonzero(blank), np.argmin(blank))
    return read(table)


def _all_gaps(name: str) -> str:
    return f"{name!r} is all gaps, so there is nothing to impute it from. Leave it out."


def _copied(table: Columns, name: str, rows: Array, sources: Array | np.intp) -> Columns:
    """With cells of one column copied to other rows, so that it keeps its type."""
    places = np.arange(len(table))
    places[rows] = sources
    return table.assign(name, pd.Series(table.raw(name)).array.take(places))


class Gaps:
    """Those in the rows that a model can use. A person has one value of each incomplete column."""

    def __init__(
        self, table: Columns, data: FitData, covariates: Covariates, auxiliary: Sequence[str]
    ) -> None:
        self._table, self._cohort, self._rows = table, data.cohort, np.flatnonzero(data.cohort.kept)
        cohort, people = data.cohort, data.cohort.people
        self._person = np.arange(len(cohort)) if people is None else people.person
        self._first = self._row_of_each(
            np.ones(len(cohort), bool) if people is None else people.first
        )
        self.size = self._first.size
        self.cells = {name: table[name].missing() & cohort.kept for name in covariates.columns}
        self.cells = {name: cells for name, cells in self.cells.items() if cells.any()}
        names = dict.fromkeys(
            [*(x for x in cohort.table.names if x in covariates.columns), *auxiliary]
        )
        self._sources = {name: self._source_rows(table[name]) for name in names}
        self.columns = [self._predictand(table[x], x in covariates.factors) for x in names]
        self.warning_messages: list[str] = []
        if not self.cells:
            return
        self._check_weights(data.spec)
        self.columns += [*self._of_outcome(data), *self._of_design(data.spec)]
        if people is None and are_pieces(cohort.spells):
            self.warning_messages.append(
                "The rows look like pieces of people, but each is imputed on its own. Give the "
                "model an `id`, so that a person's rows share one value."
            )

    def rounds(self, asked: int) -> int:
        """One incomplete column depends on no other's draws, and needs no second round."""
        return asked if sum(bool(each.gaps.size) for each in self.columns) > 1 else 1

    def completed(self, rounds: int, seed: Sequence[int]) -> Columns:
        """The table after one imputation."""
        donors, table = draw_donors(self.columns, self.rounds(rounds), seed), self._table
        for column in (each for each in self.columns if each.name in self.cells):
            sources = self._sources[column.name].copy()
            if column.gaps.size:
                sources[column.gaps] = sources[donors[column.name]]
            blank = self.cells[column.name][self._rows]
            table = _copied(table, column.name, self._rows[blank], sources[self._person[blank]])
        return table

    def _row_of_each(self, marked: Array) -> Array:
        """For each person, one of their marked rows in the cohort, or else -1."""
        rows = np.full(self._person.max() + 1, -1)
        rows[self._person[marked]] = np.flatnonzero(marked)
        return rows

    def _source_rows(self, column: Column) -> Array:
        """The row of the table that has each person's value: their first, unless that lacks it."""
        known, bits = ~column.missing()[self._rows], column.bits()[self._rows]
        rows = np.where(known[self._first], self._first, self._row_of_each(known))
        changes = known & (bits != bits[rows[self._person]])
        if column.name in self.cells and changes.any():
            raise InputError(
                f"{column.name!r} has gaps, and changes between the rows of one person, as in "
                f"{in_rows(self._cohort.table.index[changes])}. One value is imputed for each "
                "person, so it cannot be. Carry its last value forward, or impute it with another "
                "tool and pass the completed sets."
            )
        return self._rows[np.where(rows < 0, self._first, rows)]

    def _predictand(self, column: Column, is_factor: bool) -> Predictand:
        name, rows = column.name, self._sources[column.name]
        if column.labelled:
            if not is_factor:
                column.check_is_factor(self._table.index)
            values = column.values.codes.astype(float)
        else:
            values = column.bits().view(np.int64) * 1.0 if column.kind == "date" else column.values
        values = np.where(column.missing(), np.nan, values)[rows]
        predictand = Predictand(name, values, is_factor or column.labelled)
        if np.isinf(values).any():
            raise InputError(
                f"{name!r} is infinite in {in_rows(self._table.index[rows][np.isinf(values)])}."
            )
        if not predictand.known.size:
            raise InputError(_all_gaps(name))
        if name in self.cells and predictand.levels.size == 1:
            raise InputError(
                f"{name!r} holds one value or a blank, so every gap would be given that value. If "
                "a blank means no, fill it in."
            )
        if (
            self.cells
            and predictand.is_factor
            and singles_out(predictand.levels.size, predictand.known.size)
        ):
            raise InputError(
                f"{name!r} has {counted(predictand.levels.size, 'level')}, nearly one for each "
                "person, so it can neither predict nor be imputed. Merge them, or leave it out."
            )
        return predictand

    def _check_weights(self, spec: ModelSpec) -> None:
        weights = self._cohort.weights
        if spec.frequency and weights is not None and np.any(weights != 1):
            raise InputError(
                "Gaps cannot be imputed with frequency weights: the people whom a row counts would "
                f"all get one value of {listing(self.cells)}. Repeat each row, as in "
                "cohort.loc[cohort.index.repeat(counts)]. If they are sampling weights, set "
                "weight_type='sampling'."
            )

    def _of_outcome(self, data: FitData) -> Iterator[Predictand]:
        """For each kind of event, whether it came, and the Nelson-Aalen hazard that was accrued."""
        cohort = self._cohort
        for exposed, ended in data.moves():
            rows = np.flatnonzero(exposed)
            accrued = _accrued(cohort.spells.take(rows), ended[rows], cohort.row_weights()[rows])
            for name, values in (("the event", ended[rows]), ("the cumulative hazard", accrued)):
                yield Predictand(name, np.bincount(self._person[rows], values, self.size))
            if np.ptp((starts := exposed[self._first]) * 1):
                yield Predictand("the state at entry", starts * 1.0)
        if np.ptp(entry := cohort.spells.entry[self._first]):
            yield Predictand("the time of entry", entry)

    def _of_design(self, spec: ModelSpec) -> Iterator[Predictand]:
        cohort = self._cohort
        if cohort.weights is not None and np.ptp(weights := cohort.weights[self._first]):
            yield Predictand("the weights", np.log(weights))
        for name, groups in _groupings(cohort, spec):
            count = np.unique(groups).size
            if 1 < count <= min(_MAX_GROUPS, self.size / _LEAST_IN_A_GROUP):
                yield Predictand(name, groups[self._first] * 1.0, True)
                return


def _accrued(spells: Spells, ended: Array, weights: Array) -> Array:
    """Each row's, from its entry to its exit. A death in an interval is put within it."""
    exits = spells.typical_times()
    sets = RiskSets(
        Spells(spells.entry, exits, np.where(ended & (exits > spells.entry), exits, np.inf))
    )
    if not sets.times.size:
        return np.zeros(exits.size)
    return sets.while_at_risk(sets.dying(weights) / sets.at_risk(weights))


def _groupings(cohort: Cohort, spec: ModelSpec) -> Iterator[tuple[str, Array]]:
    """From the finest."""
    if cohort.clusters is not None:
        yield "the PSU" if spec.survey else "the cluster", cohort.clusters
    if (sample := cohort.sample) and sample.psu is not None and sample.stratum is not None:
        yield "the survey's stratum", sample.stratum[sample.psu[cohort.kept]]
