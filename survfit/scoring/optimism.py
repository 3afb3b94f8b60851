"""Harrell's optimism: how much better a refit scores on its resample than on the cohort."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.adapters.predictor import WrappedPredictor
from survfit.adapters.refitting import EstimatorRefitter, Refits, Refitter, Task
from survfit.adapters.resamples import on_resamples
from survfit.diagnostics.performance import MEASURES
from survfit.errors import ConvergenceError, InputError
from survfit.fitting.spec import ModelSpec
from survfit.scoring.followed import Followed
from survfit.scoring.scored import Scored
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.survey import ReplicateWeights

_NOT_ITS_COHORT = (
    "`optimism` corrects a model's scores on the rows that it was fitted to, and these are other "
    "rows. Give it that cohort. An external cohort needs no correction."
)


@dataclass(frozen=True)
class Optimism:
    """That of each measure, and what the user should know of it."""

    values: Array
    notes: list[str]
    warning_messages: list[str]

    @classmethod
    def of(
        cls, scored: Scored, followed: Followed, spec: ModelSpec, horizon: float, asked: Bootstrap
    ) -> Optimism:
        refitter, resampled = _refitter(scored, followed, spec)
        messages = refitter.check(1)
        places = (np.cumsum(resampled) - 1)[followed.people.kept]
        task = partial(_gap, refitter, refitter.task(), scored, followed, places, spec, horizon)
        found = on_resamples(task, Refits(refitter), asked, "Optimism")
        gaps = np.array([np.full(len(MEASURES), np.nan) if x is None else x for x in found])
        known = ~np.isnan(gaps)
        if not known.any():
            raise ConvergenceError(
                f"All {asked.n:,} refits for the optimism failed. There are too few events for "
                "this model, or a level that most resamples lack. Simplify it."
            )
        if failed := int(np.sum(~known.any(axis=1))):
            messages.append(
                f"{failed:,} of {asked.n:,} refits for the optimism failed and are left out, which "
                "can understate it. The usual cause is a resample that lacks a rare level."
            )
        if partly := int(np.sum(known.any(axis=1) & (known < known.any(axis=0)).any(axis=1))):
            messages.append(
                f"{partly:,} of {asked.n:,} refits for the optimism have no calibration slope, as "
                "when all their risks are equal, and are left out of its correction."
            )
        said = f"Corrected for optimism by Harrell's bootstrap, {asked.n:,} resamples"
        notes = [f"{said}, seed {asked.seed}. {' '.join(refitter.notes())}"]
        return cls(np.sum(gaps, axis=0, where=known) / known.sum(axis=0), notes, messages)


def _refitter(scored: Scored, followed: Followed, spec: ModelSpec) -> tuple[Refitter, Array]:
    """And a mark on the rows that it resamples. Those that lack a covariate may be imputed."""
    rows, y = followed.rows, None if followed.y is None else np.asarray(followed.y)
    if is_lifelines(scored.model):
        predictor = WrappedPredictor(scored.model, scored.table, y)
        assert predictor.refits is not None
        assert predictor.cohort is not None
        return predictor.refits.refitter, predictor.cohort.kept
    sampling = spec.sampling(rows)
    if isinstance(sampling, ReplicateWeights):
        raise InputError(
            "`optimism` is not offered with replicate weights, which are no resamples of the "
            "cohort. Give the survey's PSUs and strata."
        )
    kept = np.flatnonzero(rows.kept)
    table, y = scored.table.rows(kept), None if y is None else y[kept]
    refitter = EstimatorRefitter(
        scored.chain, table, y, sampling, scored.model, bool(rows.kept.all())
    )
    if not refitter.has_its_rows():
        raise InputError(_NOT_ITS_COHORT)
    return refitter, rows.kept


def _gap(
    refitter: Refitter,
    fit: Task,
    scored: Scored,
    followed: Followed,
    places: Array,
    spec: ModelSpec,
    horizon: float,
    times: Array,
) -> Array:
    """One set of predictions serves both scores: the resample is the cohort under other weights."""
    refit = Scored(scored.model, scored.table, scored.cause, refitter.read(fit(times)))
    scores = refit.scores(followed.people.kept, followed.entry, np.array([horizon]))[0]
    known = ~np.isnan(scores)
    followed = followed.having(scores)[0]
    performance = followed.performance(scores[known], horizon, spec, scored)
    weights = followed.people.row_weights()
    on_resample, on_cohort = performance.resampled(
        np.array([weights * times[places][known], weights])
    )
    return on_resample - on_cohort
