"""`validate`: all that a paper on a prediction model reports of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Level, TableLike
from survfit._labels import level_label
from survfit._validation import Array, Saved, as_count, as_level, as_number, ignore_float_errors
from survfit.cohorts.survey import Survey
from survfit.diagnostics.calibration import Calibration
from survfit.diagnostics.performance import MEASURES, Performance
from survfit.errors import InputError, warn
from survfit.fitting.spec import ModelSpec, WeightType
from survfit.results.description import Description
from survfit.results.validation import Figure, Totals, ValidationResult
from survfit.scoring import remarks
from survfit.scoring.followed import Followed
from survfit.scoring.optimism import optimism_of
from survfit.scoring.rows import roles_in
from survfit.scoring.scored import Scored
from survfit.uncertainty.options import CI, DEFAULT, MAX_REPLICATES, Bootstrap, Method, resolve
from survfit.uncertainty.record import Intervals
from survfit.uncertainty.sampling import SamplingDesign
from survfit.uncertainty.statistics import intervals_of_statistics

_MAX_BINS = 100


@ignore_float_errors
def validate(
    model: object,
    X: TableLike,
    y: ArrayLike | None = None,
    *,
    horizon: float,
    optimism: int | Bootstrap | None = None,
    ci: CI = DEFAULT,
    level: float = 0.95,
    cause: Level | None = None,
    bins: int = 10,
    sample_weight: ArrayLike | None = None,
    weights: str | None = None,
    weight_type: WeightType | None = None,
    id: str | None = None,
    cluster: str | None = None,
    survey: Survey | None = None,
) -> ValidationResult:
    """How well a model predicts who dies within a horizon: its discrimination and calibration.

    Give it an external cohort, or the model's own with `optimism`. People are weighted to make up
    for censoring, which is taken not to depend on their risk. The model's own weights, `id`,
    clusters and survey apply if `X` has their columns.

    Parameters
    ----------
    model : fitted model, Pipeline or search
        Anything that `wrap` takes, or gives.
    X : frame or matrix
        The cohort. Rows that the model has no prediction for are left out, with a warning.
    y : structured array, optional
        Their outcome, unless the model reads it from `X`.
    horizon : float
        How long after each person's own entry the risk is judged. It is never an age.
    optimism : int or Bootstrap, optional
        The number of resamples, such as 200. The whole object is fitted again to each, with any
        tuning. A `Bootstrap` also sets the seed and the jobs, which are otherwise those of `ci`.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
        The kind of interval. All hold the predictions fixed.
    level : float
        The confidence level.
    cause : label, optional
        For `CompetingRisks`: the cause whose risk is judged. By default, death from any.
    bins : int
        The number of groups, by risk, in the calibration figure.
    sample_weight : array, optional
        The weight of each row, in place of any column.
    weights, id, cluster : str, optional
        The columns of this cohort's weights, people and clusters, if not the model's.
    weight_type : {"frequency", "sampling"}, optional
        The kind of those weights, if not the model's.
    survey : Survey, optional
        The design of this cohort, if not the model's.

    Returns
    -------
    ValidationResult
        A row for each `measure`: "concordance" (Uno's), "auc", "brier", "scaled_brier",
        "observed_to_expected" and "calibration_slope". Its `plot` is the calibration figure.

    See Also
    --------
    scorers : Single measures, for scikit-learn's searches.
    table : A development and an external cohort side by side.

    Examples
    --------
    >>> cohort = sf.datasets.load("mgus2")
    >>> model = sf.CoxPHFit("Surv(months, death) ~ age + sex").fit(cohort)
    >>> sf.validate(model, cohort, horizon=120.5).estimate.round(2)[1:5]
    array([0.77, 0.19, 0.22, 1.01])
    """
    horizon, bins = as_number("horizon", horizon, "positive"), as_count("bins", bins, 1, _MAX_BINS)
    method, level = resolve(ci), as_level(level)
    refits = _resamples_for(optimism, method)
    scored = Scored(model, X, cause)
    scored.require_curves()
    given = {"weights": weights, "weight_type": weight_type, "id": id, "cluster": cluster}
    spec, lacking = _spec_of(scored, given | {"survey": survey}, sample_weight is not None)

    followed = Followed.of(scored, spec, y, sample_weight)
    followed, scores = followed.having(followed.scores(np.array([horizon]))[0])
    followed.check_horizon("horizon", horizon)
    if np.all(scores == -np.inf):
        raise InputError(
            f"The model gives nobody any risk within {horizon:g}: its curve has no step by then. "
            "Is the outcome in the unit, and on the clock, of its fit?"
        )
    performance, sampling = followed.performance(scores, horizon), spec.sampling(followed.people)
    intervals = _intervals(followed, performance, sampling, method, level)
    calibration = Calibration(performance, followed.counts, bins)
    said = [
        remarks.on_method(performance, intervals),
        remarks.on_cohort(followed, sampling.freedom, lacking),
        remarks.on_held_curves(followed, horizon),
        remarks.on_measures(followed, performance, intervals, calibration),
    ]
    extra: dict[str, Array] = {}
    if refits is not None:
        gaps, about = optimism_of(followed, y, horizon, refits)
        extra, said = {"optimism": gaps, "corrected": intervals.estimate - gaps}, [*said, about]
    messages = [message for each in said for message in each.warning_messages]
    warn(*messages, *intervals.warning_messages)

    title, risk = _names(scored, horizon)
    notes = [note for each in said for note in each.notes]
    labels = pd.DataFrame({"measure": [*MEASURES]})
    return ValidationResult(
        Description(title, labels, notes, messages, extra),
        intervals,
        _totals(performance, followed.counts),
        calibration.groups(sampling, level if method else None),
        Figure(risk, calibration.curve(), calibration.spread()),
    )


def _intervals(
    followed: Followed,
    performance: Performance,
    sampling: SamplingDesign,
    method: Method,
    level: float,
) -> Intervals:
    clusters = followed.people.clusters
    if method and (sampling.freedom < 1 or (clusters is not None and not clusters.any())):
        raise InputError(
            "These rows are from one cluster or PSU, which cannot show how those differ. To "
            "validate within it, drop the design's columns from X. Or use ci=None."
        )
    statistics, unsorted = performance.statistics(), np.argsort(followed.endings.order)
    return intervals_of_statistics(
        np.concatenate([each.value for each in statistics]),
        list(MEASURES.values()),
        lambda place: statistics[place].influence()[unsorted, 0],
        performance.resampled,
        sampling,
        method,
        level,
    )


def _resamples_for(optimism: int | Bootstrap | None, method: Method) -> Bootstrap | None:
    if optimism is None or isinstance(optimism, Bootstrap):
        return optimism
    count = as_count("optimism, the number of resamples,", optimism, 2, MAX_REPLICATES)
    return (
        replace(method, n=count) if isinstance(method, Bootstrap) else Bootstrap(count, n_jobs=None)
    )


def _spec_of(scored: Scored, given: Saved, has_array: bool) -> tuple[ModelSpec, list[str]]:
    """How this cohort was sampled, and the model's columns for that which it lacks."""
    given = {role: each for role, each in given.items() if each is not None}
    replaced = {"weights", "cluster"} if "survey" in given else {"weights"} if has_array else set()
    own, lacking = roles_in(scored, {*given, *replaced})
    spec = ModelSpec.of("validate", own | given)
    if has_array and (spec.survey or spec.weights):
        raise InputError(
            f"Give `{'survey' if spec.survey else 'weights'}` or sample_weight, not both."
        )
    if spec.weighting is None and not has_array:
        if "weight_type" in given:
            raise InputError("weight_type needs weights. Name their column in `weights`.")
        spec = spec.changed(weight_type="frequency")
    return spec, lacking


def _names(scored: Scored, horizon: float) -> tuple[str, str]:
    """The result's title, and what a figure calls the risk."""
    span, fit = f"at a horizon of {horizon:g}", scored.fit
    if fit and (unit := fit.time_unit):
        span = f"at {horizon:g} {unit.removesuffix('s') if horizon == 1 else unit}"
    if fit is None or scored.cause is None:
        return f"Performance {span}", f"risk {span}"
    cause = level_label(fit.column_labels, "cause", scored.cause)
    cause = f"cause {cause}" if cause.isdigit() else cause
    return f"Performance for {cause} {span}", f"risk of {cause} {span}"


def _totals(performance: Performance, counts: Array) -> Totals:
    at = performance.at_horizon
    risks = at.observed(), performance.expected(at.censoring.weights)
    sizes = counts.sum(), counts[at.case].sum()
    return Totals(*map(float, (*sizes, *(each.value[0] for each in risks))))
