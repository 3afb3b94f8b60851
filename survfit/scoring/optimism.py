"""Harrell's optimism: how much better a refit scores on its resample than on the cohort."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.adapters.predictor import WrappedPredictor
from survfit.adapters.refitting import EstimatorRefitter, Refits, Refitter, Task
from survfit.adapters.resamples import on_resamples
from survfit.cohorts.remarks import Remarks
from survfit.diagnostics.performance import MEASURES
from survfit.errors import ConvergenceError, InputError
from survfit.scoring.followed import Followed
from survfit.scoring.scored import Scored
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.survey import ReplicateWeights

_SLOPE, _LOPSIDED = list(MEASURES).index("calibration_slope"), 0.1


def optimism_of(
    followed: Followed, y: ArrayLike | None, horizon: float, asked: Bootstrap
) -> tuple[Array, Remarks]:
    """That of each measure, and what the user should know of it."""
    refitter, resampled = _refitter(followed, None if y is None else np.asarray(y))
    messages = refitter.check(1)  # No refit is kept.
    task = partial(_gap, refitter, refitter.task(), followed, np.cumsum(resampled) - 1, horizon)
    found = on_resamples(task, Refits(refitter), asked, "Optimism")
    gaps = np.array([np.full(len(MEASURES), np.nan) if each is None else each for each in found])
    known = ~np.isnan(gaps)
    fitted = known.any(axis=1)
    if not fitted.any():
        raise ConvergenceError(
            f"All {asked.n:,} refits for the optimism failed. There are too few events for this "
            "model, or a level that most resamples lack. Simplify it."
        )
    if failed := int(np.sum(~fitted)):
        messages.append(
            f"{failed:,} of {asked.n:,} refits for the optimism failed and are left out, which can "
            "understate it. The usual cause is a resample that lacks a rare level."
        )
    if partly := int(np.sum((known[fitted] < known.any(axis=0)).any(axis=1))):
        messages.append(
            f"{partly:,} of {asked.n:,} refits for the optimism have no calibration slope, as when "
            "all their risks are equal, and are left out of its correction."
        )
    said = (
        f"Corrected for optimism by Harrell's bootstrap, {asked.n:,} resamples, seed {asked.seed}."
    )
    notes = [" ".join([said, *refitter.notes()])]
    means = np.sum(gaps, axis=0, where=known) / known.sum(axis=0)
    slopes = gaps[known[:, _SLOPE], _SLOPE]
    if slopes.size and abs(means[_SLOPE] - np.median(slopes)) > _LOPSIDED:
        notes.append(
            "A few refits sway the slope's optimism, as when their risks are nearly equal. Its "
            f"median is {np.median(slopes):.2f}."
        )
    return means, Remarks(notes, messages)


def _refitter(followed: Followed, y: Array | None) -> tuple[Refitter, Array]:
    """And a mark on the rows that it resamples. Those that lack a covariate may be imputed."""
    scored, kept = followed.scored, followed.rows.kept
    if is_lifelines(scored.model):
        predictor = WrappedPredictor(scored.model, scored.table, y)
        assert predictor.refits is not None
        assert predictor.cohort is not None
        return predictor.refits.refitter, predictor.cohort.kept
    sampling = followed.spec.sampling(followed.rows)
    if isinstance(sampling, ReplicateWeights):
        raise InputError(
            "`optimism` is not offered with replicate weights, which are no resamples of the "
            "cohort. Give the survey's PSUs and strata."
        )
    table, y = scored.table.rows(np.flatnonzero(kept)), None if y is None else y[kept]
    refitter = EstimatorRefitter(scored.chain, table, y, sampling, scored.model, bool(kept.all()))
    if not refitter.has_its_rows():
        raise InputError(
            "`optimism` corrects a model's scores on the rows that it was fitted to, but these are "
            "other rows, or its fit had a sample_weight. Give it that cohort, with any weights in "
            "a column that the model names. An external cohort needs no correction."
        )
    return refitter, kept


def _gap(
    refitter: Refitter, fit: Task, followed: Followed, places: Array, horizon: float, times: Array
) -> Array:
    """One set of predictions serves both scores: the resample is the cohort under other weights.

    Each of the user's rows has its place among the `times`.
    """
    own = followed.scored
    refit = Scored(own.model, own.table, own.cause, refitter.read(fit(times)))
    followed = replace(followed, scored=refit)
    followed, scores = followed.having(followed.scores(np.array([horizon]))[0])
    weights = followed.people.row_weights()
    both = np.array([weights * times[places[followed.people.kept]], weights])
    return -np.diff(followed.performance(scores, horizon).resampled(both), axis=0)[0]
