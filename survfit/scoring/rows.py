"""The outcome, weights and people of the rows that a model is scored on."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, Saved
from survfit.adapters.base import is_lifelines
from survfit.adapters.lifelines_outcomes import outcome_in, roles_of
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.reading import read_cohort_rows
from survfit.cohorts.remarks import unscored
from survfit.cohorts.survey import Survey, survey_columns
from survfit.errors import InputError
from survfit.fitting.spec import ModelSpec
from survfit.formula.parse import Formula
from survfit.scoring.scored import Scored


def roles_in(scored: Scored, unwanted: Collection[str]) -> tuple[Saved, list[str]]:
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
            if role == "weight_type" or any(name in table for name in names):
                found[role] = setting
            else:
                lacking += names
    return found, lacking


def spec_for_score(scored: Scored) -> ModelSpec:
    """A score has no interval, and so needs no clusters. A fold may lack most of a survey's."""
    roles = roles_in(scored, ["cluster"])[0]
    if (survey := roles.get("survey")) and survey.weights:
        roles["survey"] = Survey(survey.weights, subset=survey.subset)
    elif survey:
        roles["survey"] = replace(survey, lonely_psu="centre")
    return ModelSpec.of("A score", roles)


def read_rows(
    scored: Scored, spec: ModelSpec, y: ArrayLike | None, sample_weight: ArrayLike | None
) -> Cohort:
    """Those that have an outcome. Whether they have a prediction is not yet known."""
    table, fit, formula = scored.columns, scored.fit, Formula("", {}, [])
    if fit:
        formula = Formula(fit.formula.outcome_label, fit.formula.outcome, [])
    if y is None and is_lifelines(scored.last):
        y = outcome_in(scored.last, table)
    if y is None and not formula.outcome:
        raise InputError("A score needs the outcome. Give y, such as sf.Surv(time, event).")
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
        rows.spells = fit.deaths(rows.spells, table, y, rows.kept)
    if fit or is_lifelines(scored.last):
        rows.warning_messages += _doubts_of_clock(scored, rows.spells.entry)
    return rows


def _doubts_of_clock(scored: Scored, entry: Array) -> list[str]:
    own = scored.chain.adapter.summary
    if own.first_age > 0 and not entry.any():
        said = f"These rows all start at 0, but the model's own did not before {own.first_age:g}."
    elif np.mean(entry > own.last_time) > 0.5:
        said = f"Most of these rows start after {own.last_time:g}, where the model's own end."
    else:
        return []
    return [f"{said} Give the outcome on the model's clock, with any entry, as in its fit."]


def left_out(lacking: Array) -> list[str]:
    """The warning about the marked rows, which have no prediction."""
    if lacking.all():
        raise InputError("No row is complete, so there is nothing to score.")
    return unscored(lacking)
