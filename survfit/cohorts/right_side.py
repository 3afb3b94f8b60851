"""Doubts about a model's covariates and clusters, from facts that add up over a cohort's parts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from survfit._columns import Columns
from survfit._validation import WHOLE_IN_FLOAT
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.remarks import Remarks
from survfit.errors import counted, listing, show, written
from survfit.formula import comparisons
from survfit.formula.census import Census
from survfit.formula.expressions import Operation
from survfit.formula.parse import Formula

_HEAD = 16
_PROPER_WAY = (
    "A covariate must be known at entry, or it foretells the outcome and every estimate is biased. "
    "For an effect that changes with time, give a parametric model ancillary='x', or CoxSplineFit "
    "time_varying={'x': 2}. Or cut the rows with sf.split_follow_up, and use their entry or their "
    "period on the right side."
)


class CovariateFacts(NamedTuple):
    columns: dict[str, Census]
    ordered: dict[str, int]  # The columns whose levels the user has put in order.
    rounded_ids: dict[str, int]


class RightSide:
    """The terms of a model, with any ancillary ones, and its columns of clusters and people."""

    def __init__(
        self,
        formula: Formula,
        ancillary: Formula | None,
        cluster: str | None,
        id: str | None = None,
    ) -> None:
        self.formula, self.cluster, self.id = formula, cluster, id
        self._identifiers = {
            name: what for name, what in ((cluster, "clusters"), (id, "people")) if name
        }
        expressions = [*formula.right_side(), *(ancillary.right_side() if ancillary else ())]
        self._operations = [each.operation for each in expressions]
        self.columns = list({name: None for each in self._operations for name in each.columns()})
        self._constants = comparisons.constants_of(self._operations)

    def facts(self, table: Columns, gaps: bool = True) -> CovariateFacts:
        """Without `gaps` anywhere in the cohort, its plain numbers need no look."""
        names = [
            name
            for name in self.columns
            if gaps or name in self._constants or table[name].kind not in ("number", "integer")
        ]
        rounded = {}
        for name in self._identifiers:
            if table[name].labelled:
                names.append(name)
            elif table[name].kind == "number":
                kind = table.raw(name).dtype
                most = (
                    2**24 if kind == np.float32 else WHOLE_IN_FLOAT if kind.kind == "f" else np.inf
                )
                rounded[name] = int(np.count_nonzero(np.abs(table[name].values) > most))
        return CovariateFacts(
            {name: Census.of(table[name], self._constants.get(name, ())) for name in names},
            {name: 1 for name in names if table[name].labelled and table[name].values.ordered},
            rounded,
        )

    def remarks(self, facts: CovariateFacts) -> Remarks:
        """A near miss in a comparison is refused."""
        remarks = Remarks(warning_messages=self._outcome_warnings() if self.formula.outcome else [])
        for name, census in facts.columns.items():
            remarks.warning_messages += self._warnings(census, name in facts.ordered)
            if census.kind == "days":
                remarks.notes.append(f"{name!r} holds durations, which were read as days.")
        remarks.warning_messages += [
            f"{name!r} holds floats that are too large to keep every digit, so some "
            f"{self._identifiers[name]} may have merged. Read the ids as text."
            for name, rounded in facts.rounded_ids.items()
            if rounded
        ]
        return remarks

    def _warnings(self, census: Census, ordered: bool) -> list[str]:
        name, messages = census.name, []
        if name in self._constants:
            messages += comparisons.check_near_misses(census, self._constants[name])
            messages += comparisons.absent_warnings(census, self._constants[name])
        if name in self._identifiers:
            return messages + comparisons.look_alike_warnings(census, self._identifiers[name])
        if not ordered and self._levels_are_unstated(name):
            advice = f" If not, list them in C({written(name)}, levels=[...])."
            messages += comparisons.look_alike_warnings(census, "levels", advice)
        if (flag := census.sole_value) is not None:
            other = "'N'" if isinstance(flag, str) else "False" if flag is True else int(flag == 0)
            messages.append(
                f"{name!r} holds only {show(flag)} or a blank, and a blank is missing, which drops "
                f"{counted(census.blank, 'row')}. If it means no, use .fillna({other})."
            )
        return messages

    def _levels_are_unstated(self, name: str) -> bool:
        factors = (
            each.inputs[0] if each.name == "C" and "levels" not in each.keywords else each
            for each in self._operations
        )
        return any(each.name == "column" and each.options[0] == name for each in factors)

    def _outcome_warnings(self) -> list[str]:
        roles = {role: each.operation for role, each in self.formula.outcome.items()}
        exits = [each for role, each in roles.items() if role not in ("entry", "event")]
        signs = [pair for each in exits for pair in _signed(each, True)]
        later = {name for name, adds in signs if adds}
        # What the exit only subtracts is the start of the clock, as in died_on - born_on.
        at_entry = {name for name, _ in signs} - later
        at_entry |= {*roles["entry"].columns()} if "entry" in roles else set()
        later |= {*roles["event"].columns()} if "event" in roles else set()
        leaked = [name for name in self.columns if name in later and name not in at_entry]
        return _foretelling(leaked, "is part of")

    def copies_of_y(self, cohort: Cohort) -> list[str]:
        """The warning about covariates that equal the time or the event of a separate `y`."""
        died = cohort.died
        parts = [cohort.spells.lower, *(() if died.all() else (died, ~died))]
        heads = [each[:_HEAD].tolist() for each in parts]  # Most columns differ at a glance.
        copies = [
            name
            for name in self.columns
            if cohort.table[name].values[:_HEAD].tolist() in heads
            and any(np.array_equal(cohort.table[name].values, each) for each in parts)
        ]
        return _foretelling(copies, "repeats a part of")


def _signed(operation: Operation, adds: bool) -> Iterator[tuple[str, bool]]:
    """Each column that makes up a time, and whether it is added. Conditions are passed over."""
    if operation.name == "column":
        yield operation.options[0], adds
    for place, each in enumerate(operation.inputs):
        if (operation.name, place) != ("where", 0):
            flips = (operation.name, place) in (("subtract", 1), ("negative", 0))
            yield from _signed(each, adds != flips)


def _foretelling(names: Iterable[str], relation: str) -> list[str]:
    if not (found := list(names)):
        return []
    return [f"The covariate {listing(found)} {relation} the outcome. {_PROPER_WAY}"]
