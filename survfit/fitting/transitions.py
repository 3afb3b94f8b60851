"""A cohort of stays, and the fit of each move on the stays in its origin."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Column, Columns, TableLike, composed, read_table
from survfit._validation import Array
from survfit.cohorts.outcome import cause_of_y
from survfit.cohorts.people import OVERLAP, NotOnePerson
from survfit.cohorts.stays import ONE_CLOCK, Stays, read_causes, read_stays, successions
from survfit.errors import ConvergenceError, InputError, counted, in_rows, listing, show, suggestion
from survfit.fitting.base import CohortFit
from survfit.fitting.data import FitData, check_in_memory
from survfit.fitting.identifiability import check_follow_up
from survfit.fitting.spec import ModelSpec
from survfit.fitting.step_curves import StepFit, keep_those_at_risk
from survfit.formula.groups import Groups
from survfit.formula.parse import Formula
from survfit.lifetimes.states import States

_FEW_EVENTS = 10
_SHARED = ("weights", "weight_type", "cluster", "frailty", "id", "missing")


class Plan(NamedTuple):
    """What is to be fitted for a move."""

    kind: type[CohortFit]
    spec: ModelSpec


class StateColumns(NamedTuple):
    """The columns of each row's state and of its next. With no `state`, the next is a cause."""

    state: str | None
    next_state: str

    @property
    def noun(self) -> str:
        return "cause" if self.state is None else "transition"

    def keys(self, states: States) -> list[Hashable]:
        """What users call each move: its cause, or the pair of its states."""
        pairs = [(states.names[origin], states.names[to]) for origin, to in states.moves]
        return [pair[1] if self.state is None else pair for pair in pairs]

    def labels(self, states: States) -> list[str]:
        keys = self.keys(states)
        return [f"{key[0]} → {key[1]}" if isinstance(key, tuple) else str(key) for key in keys]

    def next_states(self, table: Columns, y: ArrayLike | None) -> Column:
        """From `y` if it has them, and otherwise from their column."""
        given = cause_of_y(y)
        if given is not None:
            return given
        if self.next_state not in table and y is not None:
            raise InputError(
                f"X has no column {self.next_state!r}, and y has no cause. Build y with "
                f"sf.Surv(..., cause=cohort[{self.next_state!r}])."
            )
        return table[self.next_state]


class StaysData(FitData):
    """The whole cohort is read once, so that all moves rest on the same rows."""

    def __init__(
        self,
        name: str,
        plans: Plan | Mapping[Hashable, Plan],
        columns: StateColumns,
        X: TableLike,
        y: ArrayLike | None,
        sample_weight: ArrayLike | None,
    ) -> None:
        check_in_memory(name, X, "its fits are joined row by row. Use a sample in memory.")
        given, table = [*plans.values()] if isinstance(plans, Mapping) else [plans], read_table(X)
        roles = [each for each in columns if each is not None]
        inputs = [each for each in table.names if each not in roles]
        needed = _covariates_of(given, inputs, roles)
        try:
            super().__init__(given[0].spec, table, y, sample_weight, inputs=inputs, also=[*needed])
        except NotOnePerson as fault:  # The usual advice would hide a clock that starts again.
            if columns.state is None:
                raise
            raise InputError(str(fault).replace(OVERLAP, ONE_CLOCK)) from None
        self.detach()  # The fits share its columns.
        self.columns = columns
        self.cohort.refuse_intervals(name, "Another ending within it would not be known.")
        self.warning_messages += [
            f"Just some of the models use {name!r}, but the {counted(lacking, 'row')} without it "
            "are left out of all the fits, so that those rest on the same people."
            for name, users in needed.items()
            if users < len(given) and (lacking := int(table[name].missing().sum()))
        ]
        with self.explaining():
            self.stays, before = self._read_stays(table, y), self.cohort.kept
            self.warning_messages += self.stays.warning_messages
            self.states, self.labels = self.stays.states, columns.labels(self.stays.states)
            self.plans = self._plan_for_each(plans)
        self._check_plans()
        self._check_markov([*needed])
        if issubclass(given[0].kind, StepFit):
            keep_those_at_risk(self)
            self.stays = self.stays.take(self.cohort.kept[before])

    def _read_stays(self, table: Columns, y: ArrayLike | None) -> Stays:
        def kept(column: Column) -> Column:
            return replace(column, values=column.values[self.cohort.kept])

        state, name = self.columns
        next_state = kept(self.columns.next_states(table, y))
        if cause_of_y(y) is not None and name in table:
            stated = np.asarray(kept(table[name]).values, object)
            differ = (stated != np.asarray(next_state.values, object)) & ~next_state.missing()
            if (differ := differ & self.cohort.died).any():
                rows = in_rows(self.cohort.table.index[differ])
                raise InputError(f"The cause in y differs from {name!r} in {rows}. Give it once.")
        if state is None:
            return read_causes(next_state, self.cohort)
        every = pd.Series(table[state].values)
        if len(lost := every[~every.isin(every[self.cohort.kept])].dropna().unique()):
            raise InputError(
                f"Every stay in {listing(lost)} lacks a value or has no weight, so that state "
                "would pass for a death. Give each of a person's rows their covariates."
            )
        return read_stays(kept(table[state]), next_state, self.cohort)

    def _plan_for_each(self, plans: Plan | Mapping[Hashable, Plan]) -> list[Plan]:
        keys, noun = self.columns.keys(self.states), self.columns.noun
        if not isinstance(plans, Mapping):
            return [plans] * len(keys)
        by_key = {key_of(key): plan for key, plan in plans.items()}
        for key in (key for key in by_key if key not in keys):
            raise InputError(
                f"There is a model for {show(key)}, which is no {noun} in the data. Those are "
                f"{listing(keys, 20)}.{suggestion(key, keys)}"
            )
        if without := [key for key in keys if key not in by_key]:
            raise InputError(f"Every {noun} needs a model, but {listing(without, 20)} has none.")
        return [by_key[key] for key in keys]

    def _check_plans(self) -> None:
        """Refuse what holds for one fit alone, and not once the fits are joined."""
        origins = []
        for (origin, to), (_, spec), label in zip(
            self.states.moves, self.plans, self.labels, strict=True
        ):
            if spec.frailty and origin in self.states.entered:
                raise InputError(
                    f"`frailty` is not offered for {label}: people enter its origin at different "
                    "times, so they share no one average over frailties. Use `cluster`."
                )
            if spec.expected and (to < self.states.living or origin in origins):
                raise InputError(
                    f"With `expected`, {label} would get the population's deaths too, which would "
                    "count them twice. Give a dict of models, with `expected` for one death from "
                    "each state. To split deaths into excess and other, use the model on its own."
                )
            origins += [origin] if spec.expected else []

    def _check_markov(self, covariates: list[str]) -> None:
        """A prediction holds each covariate fixed, so none can tell when a move was made."""
        cohort, (pairs, _) = self.cohort, successions(self.cohort)
        before, after = pairs[:, cohort.died[pairs[0]]]
        arrived = after if cohort.people else np.isin(self.stays.origin, self.states.entered)
        entry = cohort.spells.entry[arrived]
        for column in (cohort.table[name] for name in covariates if entry.size > 2):
            changes = column.bits()[before] != column.bits()[after]
            is_number = not column.labelled and column.kind != "date"
            if is_number and abs(np.corrcoef(column.values[arrived], entry)[0, 1]) > 1 - 1e-9:
                raise InputError(
                    f"{column.name!r} is the time of entering a state, but a Markov model's years "
                    "cannot depend on that. To test whether a move does, fit a model of its own to "
                    "the stays in its origin."
                )
            if changes.sum() > changes.size / 2:
                self.warning_messages.append(
                    f"{column.name!r} changes when people move, but a prediction holds it fixed "
                    "through every state, and an average as in each person's first row."
                )

    def fit_moves(self) -> list[CohortFit]:
        """Those that cannot be fitted are named together."""
        fits, faults = [], {}
        for place, label in enumerate(self.labels):
            try:
                fits.append(self._fit_move(place))
            except (InputError, ConvergenceError) as error:
                faults[place] = error
            else:
                events = fits[-1].summary.events
                if events < len(fits[-1].names) and not self.plans[place].spec.penalty:
                    faults[place] = InputError(f"It has {len(fits[-1].names)} parameters.")
                elif events < _FEW_EVENTS and fits[-1].names:
                    self.warning_messages.append(
                        f"{label} has just {counted(round(events), 'event')}, too few for its "
                        "intervals to be trusted. Merge it with another."
                    )
        if faults:
            raise self._fault(faults)
        return fits

    def _fit_move(self, place: int) -> CohortFit:
        (origin, to), (kind, spec) = self.states.moves[place], self.plans[place]
        part = self.part(spec, self.stays.origin == origin, self.stays.destination == to)
        part.is_start = origin not in self.states.entered
        part.caveats.append(
            f"This is the fit of {self.labels[place]} alone, with every other ending as censored. "
            "Its ratios stand, but its survival and years of life are those of a world without "
            "other endings. For the real ones, ask the model that holds it."
        )
        fit = kind.of(part)
        fit.transition = self.labels[place]
        if len(part.cohort) < len(self.cohort):
            _check_knows_everyone(fit, self.cohort.table, self.states.names[origin])
        return fit

    def _fault(self, faults: Mapping[int, InputError | ConvergenceError]) -> Exception:
        """A model that fails on every ending of the whole cohort is itself at fault."""
        place, error = next(iter(faults.items()))
        kind, spec = self.plans[place]
        try:
            kind.of(self.part(spec, np.ones(len(self.cohort), bool), self.cohort.died))
        except (InputError, ConvergenceError) as own:
            return own
        moves, noun, stays = self.states.moves, self.columns.noun, self.stays
        counts = (
            np.sum((stays.origin == moves[k][0]) & (stays.destination == moves[k][1]))
            for k in faults
        )
        named = [
            f"{self.labels[k]!r} ({counted(int(count), 'event')})"
            for k, count in zip(faults, counts, strict=True)
        ]
        return InputError(
            f"The model cannot be fitted to the {noun} {', '.join(named)}. If that is too rare, "
            f"merge it with another in {self.columns.next_state!r}, or give it a simpler model "
            f"in a dict of models. For {self.labels[place]!r}: {error}"
        )

    def part(self, spec: ModelSpec, rows: Array, ended: Array) -> FitData:
        """Some rows for another model, in which those that have not `ended` are censored."""
        part, spells = copy.copy(self), self.cohort.spells
        part.specify(spec)
        part.notes, part.warning_messages, part.caveats = [], [], list(self.caveats)
        part.cohort = replace(self.cohort, spells=spells.censored(~ended))
        if not rows.all():
            part.leave_out(~rows)
        check_follow_up(part.cohort)
        return part


def key_of(key: Hashable) -> Hashable:
    """A user's name of a move, in the form in which the data are read."""
    return tuple(map(composed, key)) if isinstance(key, tuple) else composed(key)


def _covariates_of(plans: Sequence[Plan], inputs: list[str], roles: list[str]) -> Counter[str]:
    """How many of the models need each column. Models that cannot be joined are refused."""
    formulas = [each.spec.formulas(inputs) for each in plans]
    facts = [_facts(plan, formula) for plan, (formula, _) in zip(plans, formulas, strict=True)]
    for name, value in facts[0].items():
        if any(each[name] != value for each in facts):
            values = dict.fromkeys(str(each[name]) for each in facts)
            raise InputError(
                f"The models must share their {name}, but have {listing(values)}. They may differ "
                "in their covariates, and parametric ones in their family."
            )
    needed = [
        name
        for plan, (formula, ancillary) in zip(plans, formulas, strict=True)
        for name in dict.fromkeys(
            [*formula.covariate_columns(), *plan.spec.other_columns(ancillary)]
        )
    ]
    if leaked := [name for name in roles if name in needed]:
        raise InputError(
            f"{listing(leaked)} says which fit a row is in, so it cannot be a covariate. Each of "
            "its values has coefficients of its own already."
        )
    return Counter(needed)


def _facts(plan: Plan, formula: Formula) -> dict[str, object]:
    """What all the models must agree on."""
    spec, stepped = plan.spec.with_cluster_of(formula), issubclass(plan.kind, StepFit)
    grouped = getattr(plan.kind, "product_limit", False)
    return {
        "kind of curve": spec.name if stepped else "a smooth one",
        "outcome": "".join(formula.outcome_label.split()),
        "groups": [each.label for term in formula.grouping_terms() for each in term] * grouped,
        **{f"`{name}`": getattr(spec, name) for name in _SHARED},
    }


def _check_knows_everyone(fit: CohortFit, table: Columns, state: Hashable) -> None:
    """Anyone may come to be in a state, so its fits need every level of the whole cohort."""
    try:
        for design in fit.designs:
            if isinstance(design, Groups):
                design.matrix(table)
            for variable in (each for each in design.variables if each.levels is not None):
                variable.values(table)
    except InputError as error:
        raise InputError(f"Some group has no stay in {show(state)}. {error}") from None
