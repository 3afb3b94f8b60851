"""`validate`: all that a paper on a prediction model reports of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._columns import Level, TableLike
from survfit._labels import labels_of, level_label
from survfit._validation import Array, Saved, as_count, as_level, as_number, ignore_float_errors
from survfit.cohorts.survey import Survey
from survfit.diagnostics.calibration import Calibration
from survfit.diagnostics.performance import MEASURES, Performance
from survfit.errors import InputError, warn
from survfit.fitting.spec import ModelSpec, WeightType
from survfit.results.description import Description
from survfit.results.validation import Figure, Totals, ValidationResult
from survfit.scoring import remarks
from survfit.scoring.followed import Followed, roles_in
from survfit.scoring.optimism import Optimism
from survfit.scoring.scored import Scored
from survfit.uncertainty.options import CI, DEFAULT, MAX_REPLICATES, Bootstrap, resolve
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

    followed = Followed.of(scored, y, sample_weight, spec)
    scores = scored.scores(followed.people.kept, followed.entry, np.array([horizon]))[0]
    followed, scores = followed.having(scores)
    followed.check_reaches("The horizon", horizon)
    followed.check_has_cases("The horizon", horizon, scored)
    performance = followed.performance(scores, horizon, spec, scored)
    sampling, statistics = spec.sampling(followed.people), performance.statistics()
    if method is not None:
        remarks.check_units(spec, followed, sampling)
    values, unsorted = (
        np.concatenate([x.value for x in statistics]),
        np.argsort(performance.endings.order),
    )
    intervals = intervals_of_statistics(
        values,
        list(MEASURES.values()),
        lambda place: statistics[place].influence()[unsorted, 0],
        performance.resampled,
        sampling,
        method,
        level,
    )

    counts = performance.weights if spec.frequency else np.ones(sampling.rows)
    calibration = Calibration(performance, bins)
    groups = calibration.groups(sampling, counts, level if method else None)
    said = remarks.of_reading(scored, followed, spec, lacking)
    remarks.add_on_measures(said, scored, followed, performance, intervals, calibration, counts)
    extra: dict[str, Array] = {}
    if refits is not None:
        found = Optimism.of(scored, followed, spec, horizon, refits)
        extra = {"optimism": found.values, "corrected": values - found.values}
        said.notes += found.notes
        said.warning_messages += found.warning_messages
    warn(*said.warning_messages, *intervals.warning_messages)

    labels = {**(scored.fit.column_labels if scored.fit else {}), **labels_of(scored.table)}
    event = "death" if scored.cause is None else level_label(labels, "cause", scored.cause)
    span = _span(horizon, scored.fit.time_unit if scored.fit else None)
    description = Description(
        f"Performance {'' if scored.cause is None else f'for {event} '}{span}",
        pd.DataFrame({"measure": list(MEASURES)}),
        said.notes,
        said.warning_messages,
        extra,
    )
    risk = f"risk {'' if scored.cause is None else f'of {event} '}{span}"
    figure = Figure(risk, calibration.curve(counts), calibration.spread())
    return ValidationResult(description, intervals, _totals(performance, counts), groups, figure)


def _resamples_for(optimism: int | Bootstrap | None, method: object) -> Bootstrap | None:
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


def _span(horizon: float, unit: str | None) -> str:
    if unit is None:
        return f"at a horizon of {horizon:g}"
    return f"at {horizon:g} {unit.removesuffix('s') if horizon == 1 else unit}"


def _totals(performance: Performance, counts: Array) -> Totals:
    at = performance.at_horizon
    risks = at.observed(), performance.expected(at.censoring.weights)
    sizes = counts.sum(), counts[at.case].sum()
    return Totals(*map(float, (*sizes, *(each.value[0] for each in risks))))
