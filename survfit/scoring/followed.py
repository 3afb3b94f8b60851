"""`Followed`: the people whom a model is scored on, each from their own entry."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from survfit._ties import later
from survfit._validation import Array, Saved
from survfit.adapters.base import is_lifelines
from survfit.adapters.lifelines_outcomes import outcome_in, roles_of
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.people import Timeline, spread_by
from survfit.cohorts.pieces import are_pieces
from survfit.cohorts.reading import read_cohort_rows
from survfit.cohorts.remarks import unscored
from survfit.cohorts.spells import Spells
from survfit.cohorts.stays import read_causes
from survfit.cohorts.survey import survey_columns
from survfit.diagnostics.censoring import Endings
from survfit.diagnostics.performance import Performance
from survfit.errors import InputError, listing, show
from survfit.fitting.joint import JointFit
from survfit.fitting.spec import ModelSpec
from survfit.formula.parse import Formula
from survfit.scoring.scored import Scored

NEEDS_Y = "A score needs the outcome. Give y, such as sf.Surv(time, event)."


def roles_in(scored: Scored, unwanted: Collection[str] = ()) -> tuple[Saved, list[str]]:
    """The model's settings for weights, people and clusters, as far as the rows have their columns.

    A new cohort need not. The columns that it lacks come second.
    """
    roles: Saved = roles_of(scored.last) if is_lifelines(scored.last) else {}
    if scored.fit:
        spec = scored.fit.spec
        roles = {"weights": spec.weights, "id": spec.id, "cluster": spec.grouping}
        roles |= {"weight_type": spec.weight_type, "survey": spec.survey}
    table, found, lacking = scored.columns, {}, list[str]()
    for role, setting in roles.items():
        if setting is not None and role not in unwanted:
            names = survey_columns(setting, table.names) if role == "survey" else [setting]
            if role == "weight_type" or not names or any(name in table for name in names):
                found[role] = setting
            else:
                lacking += names
    return found, lacking


@dataclass
class Followed:
    """`rows` are those that were read, and `people` has each person's first, with their outcome.

    A `case` is a death of the cause that is predicted. The notes and warnings are those of `rows`.
    """

    rows: Cohort
    people: Cohort
    case: Array
    y: ArrayLike | None

    @classmethod
    def of(
        cls, scored: Scored, y: ArrayLike | None, sample_weight: ArrayLike | None, spec: ModelSpec
    ) -> Followed:
        table, fit = scored.columns, scored.fit
        formula = (
            Formula(fit.formula.outcome_label, fit.formula.outcome, [])
            if fit
            else Formula("", {}, [])
        )
        if y is None and is_lifelines(scored.last):
            y = outcome_in(scored.last, table)
        if y is None and not formula.outcome:
            raise InputError(NEEDS_Y)
        rows = read_cohort_rows(
            formula,
            table,
            y,
            sample_weight=sample_weight,
            weights=spec.weighting if sample_weight is None else None,
            cluster=spec.cluster,
            id=spec.id,
            frequency=spec.frequency,
            coding=fit.coding if fit else None,
            survey=spec.survey,
        )
        if fit:
            fit.deaths(rows.spells, table, y, rows.kept)  # It refuses the fit of one move.
            rows.warning_messages += map(_held_fixed, fit.roles.periods)
        rows.refuse_intervals("Weighting for censoring", "Use sf.scorers.log_likelihood.")
        case = rows.died if scored.cause is None else _cases(scored, rows, y)
        if rows.people is not None:
            people, last = _from_first_rows(rows, rows.people.person)
            return cls(rows, people, case[last], y)
        if are_pieces(rows.spells):
            rows.warning_messages.append(
                "The rows look like pieces of people's follow-up, but each is scored as a person, "
                "from its own start. Fit the model with id='column', and keep that column in X."
            )
        return cls(rows, rows, case, y)

    @property
    def entry(self) -> Array:
        return self.people.spells.entry

    @property
    def time(self) -> Array:
        return self.people.spells.lower - self.entry

    def having(self, predicted: Array) -> tuple[Followed, Array]:
        """Those who have a prediction, along its last axis, and their predictions."""
        lacking = np.logical_or.reduce(np.isnan(np.atleast_2d(predicted)))
        if not lacking.any():
            return self, predicted
        if lacking.all():
            raise InputError("No row is complete, so there is nothing to score.")
        messages = [*self.rows.warning_messages, unscored(int(lacking.sum()), lacking.size)]
        rows, people = replace(self.rows, warning_messages=messages), self.people.without(lacking)
        return Followed(rows, people, self.case[~lacking], self.y), predicted[..., ~lacking]

    def performance(
        self, scores: Array, horizon: float, spec: ModelSpec, scored: Scored
    ) -> Performance:
        endings = self.endings()
        weights = self.people.row_weights()[endings.order]
        counts = spec.frequency and not np.any(weights % 1)
        by_cause = scored.cause is not None
        return Performance(endings, scores[endings.order], weights, counts, horizon, by_cause)

    def endings(self) -> Endings:
        return Endings.of(self.time, self.people.died, self.case)

    def check_reaches(self, name: str, horizon: float) -> None:
        """Refuse a horizon at which nobody is known to be alive."""
        time, alive = self.time, ~self.people.died
        if later(longest := time.max(), horizon) or np.any(alive & ~later(horizon, time)):
            return
        late = " It counts from each row's own entry, and is no age." if self.entry.any() else ""
        raise InputError(
            f"{name} {horizon:g} is past the follow-up of the scored rows, which ends at "
            f"{longest:g}. Choose an earlier one.{late}"
        )

    def check_has_cases(self, name: str, horizon: float, scored: Scored) -> None:
        """Refuse a horizon by which nobody has died."""
        deaths = "deaths" if scored.cause is None else f"deaths from {show(scored.cause)}"
        if not self.case.any():
            raise InputError(f"The scored rows have no {deaths}, so there is nothing to predict.")
        if later(first := self.time[self.case].min(), horizon):
            raise InputError(
                f"There are no {deaths} before {name.lower()} {horizon:g}: the first is at "
                f"{first:g}. Choose a later one, in the unit of the outcome."
            )


def _cases(scored: Scored, rows: Cohort, y: ArrayLike | None) -> Array:
    assert scored.fit is not None
    fit = scored.fit.sets[0]
    assert isinstance(fit, JointFit)
    causes = fit.columns.next_states(scored.columns, y)
    stays = read_causes(replace(causes, values=causes.values[rows.kept]), rows)
    names = stays.states.names
    if unknown := [each for each in names if each not in fit.states.names]:
        rows.warning_messages.append(
            f"The model has no cause {listing(unknown)}. Those deaths count as from another cause "
            f"than {show(scored.cause)}."
        )
    return np.isin(stays.destination, [k for k, each in enumerate(names) if each == scored.cause])


def _from_first_rows(rows: Cohort, person: Array) -> tuple[Cohort, Array]:
    """Each person up to their first event or gap, and the row in which that comes."""
    assert rows.people is not None
    first = rows.people.first
    ends = Timeline(person, rows.spells).ends_of_first_runs()
    last = ends[person[first]]
    people, (entry, lower, upper) = rows.without(~first), rows.spells
    people.spells = Spells(entry[first], lower[last], upper[last])
    if first.all():
        return people, last
    rows.notes.append("Each person's risk is predicted from their first row.")
    if stopped := np.unique(person[later(lower, lower[ends][person])]).size:
        rows.notes.append(
            "Follow-up ends at a person's first event or gap, which leaves out later rows of "
            f"{stopped:,}."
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
