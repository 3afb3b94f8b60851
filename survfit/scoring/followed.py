"""`Followed`: the people whom a model is scored on, each from their own entry."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from survfit._ties import later
from survfit._validation import Array
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.people import People, Timeline, spread_by
from survfit.cohorts.pieces import are_pieces
from survfit.cohorts.spells import Spells
from survfit.cohorts.stays import read_causes
from survfit.diagnostics.censoring import Endings
from survfit.diagnostics.performance import Performance
from survfit.errors import InputError, listing, show
from survfit.fitting.spec import ModelSpec
from survfit.scoring.rows import left_out, read_rows
from survfit.scoring.scored import Scored

_MANY_GAPS = 0.1  # As a share of the people.


@dataclass(frozen=True)
class Followed:
    """`rows` are those that were read, and `people` has each person's first, with their outcome.

    A `case` is a death of the cause that is predicted. The notes and warnings are those of `rows`.
    """

    scored: Scored
    spec: ModelSpec
    rows: Cohort
    people: Cohort
    case: Array

    @classmethod
    def of(
        cls, scored: Scored, spec: ModelSpec, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> Followed:
        rows = read_rows(scored, spec, y, sample_weight)
        rows.refuse_intervals("Weighting for censoring", "Use sf.scorers.log_likelihood.")
        rows.warning_messages += map(_held_fixed, scored.fit.roles.periods if scored.fit else ())
        case = rows.died if scored.cause is None else _cases(scored, rows, y)
        if rows.people is not None:
            people, last = _from_first_rows(rows, rows.people)
            return cls(scored, spec, rows, people, case[last])
        if are_pieces(rows.spells):
            rows.warning_messages.append(
                "The rows look like pieces of people's follow-up, but each is scored as a person, "
                "from its own start. Fit the model with id='column', and keep that column in X."
            )
        return cls(scored, spec, rows, rows, case)

    @property
    def entry(self) -> Array:
        return self.people.spells.entry

    @cached_property
    def time(self) -> Array:
        return self.people.spells.lower - self.entry

    @cached_property
    def endings(self) -> Endings:
        return Endings.of(self.time, self.people.died, self.case)

    @cached_property
    def weights(self) -> Array:
        """In the order of the endings."""
        return self.people.row_weights()[self.endings.order]

    @property
    def counts(self) -> Array:
        """How many people each is, in that order. Sampling weights do not count."""
        return self.weights if self.spec.frequency else np.ones(self.weights.size)

    def scores(self, horizons: Array) -> Array:
        """Those of `Scored`, for its people."""
        return self.scored.scores(self.people.kept, self.entry, horizons)

    def having(self, predicted: Array) -> tuple[Followed, Array]:
        """Those who have a prediction, along its last axis, and their predictions."""
        lacking = np.logical_or.reduce(np.isnan(np.atleast_2d(predicted)))
        if not (said := left_out(lacking)):
            return self, predicted
        rows = replace(self.rows, warning_messages=[*self.rows.warning_messages, *said])
        kept = replace(
            self, rows=rows, people=self.people.without(lacking), case=self.case[~lacking]
        )
        return kept, predicted[..., ~lacking]

    def performance(self, scores: Array, horizon: float) -> Performance:
        are_counts = self.spec.frequency and not np.any(self.weights % 1)
        scores, by_cause = scores[self.endings.order], self.scored.cause is not None
        return Performance(self.endings, scores, self.weights, are_counts, horizon, by_cause)

    def check_horizon(self, name: str, horizon: float) -> None:
        """Refuse one at which nobody is known to be alive, or to have died."""
        longest, alive = self.endings.time[-1], not self.endings.died[-1]
        if later(horizon, longest) or not (alive or later(longest, horizon)):
            late = (
                " It counts from each row's own entry, and is no age." if self.entry.any() else ""
            )
            raise InputError(
                f"The {name} {horizon:g} is past the follow-up of the scored rows, which ends at "
                f"{longest:g}. Choose an earlier one.{late}"
            )
        self.check_has_cases(f"the {name}", horizon)

    def check_has_cases(self, name: str, horizon: float) -> None:
        cause, endings = self.scored.cause, self.endings
        deaths = "deaths" if cause is None else f"deaths from {show(cause)}"
        if not endings.case.any():
            raise InputError(f"The scored rows have no {deaths}, so there is nothing to predict.")
        if later(first := endings.time[endings.case.argmax()], horizon):
            raise InputError(
                f"There are no {deaths} before {name} {horizon:g}: the first is at {first:g}. "
                "Choose a later one, in the unit of the outcome."
            )


def _cases(scored: Scored, rows: Cohort, y: ArrayLike | None) -> Array:
    fit, cause = scored.fit_of_causes(), show(scored.cause)
    causes = fit.columns.next_states(scored.columns, y)
    stays = read_causes(replace(causes, values=causes.values[rows.kept]), rows)
    names = stays.states.names
    if scored.cause not in names:
        found = f" Their causes are {listing(names[1:], 12)}." if names[1:] else ""
        raise InputError(f"The scored rows have no deaths from {cause}.{found}")
    if unknown := [each for each in names if each not in fit.states.names]:
        rows.warning_messages.append(
            f"The model has no cause {listing(unknown)}. Those deaths count as from another cause "
            f"than {cause}."
        )
    return stays.destination == names.index(scored.cause)


def _from_first_rows(rows: Cohort, whose: People) -> tuple[Cohort, Array]:
    """Each person up to their first event or gap, and the row in which that comes."""
    person, first, (entry, lower, upper) = whose.person, whose.first, rows.spells
    ends = Timeline(person, rows.spells).ends_of_first_runs()
    last, people = ends[person[first]], rows.without(~first)
    people.spells = Spells(entry[first], lower[last], upper[last])
    if first.all():
        return people, last
    rows.notes.append("Each person is scored from their first row, up to their first event.")
    seen_again = np.unique(person[later(lower, lower[ends][person])])
    if gaps := int(np.count_nonzero(upper[ends[seen_again]] == np.inf)):
        (rows.warning_messages if gaps > _MANY_GAPS * ends.size else rows.notes).append(
            f"There is a gap between the rows of {gaps:,} of {ends.size:,} people, who are "
            "censored there. In cross-validation, GroupKFold keeps a person's rows together."
        )
    if rows.weights is not None and spread_by(person, rows.weights).any():
        rows.warning_messages.append(
            "Some people's weights change with time. Each is scored with that of their first row."
        )
    return people, last


def _held_fixed(name: str) -> str:
    return (
        f"{show(name)} marks stretches of follow-up, but a prediction holds it fixed from entry. "
        "So the risks are right within the first stretch alone. Fit a model without "
        f"{show(name)}, such as CoxSplineFit with time_varying."
    )
