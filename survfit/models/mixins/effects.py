"""Effect sizes, in years or as ratios."""

from __future__ import annotations

from dataclasses import replace

from survfit._columns import TableLike
from survfit._validation import ignore_float_errors
from survfit.errors import InputError, check_choice, warn
from survfit.models.mixins.estimator import Estimator
from survfit.prediction.arguments import Times
from survfit.prediction.average import Average
from survfit.prediction.contrast import Contrast, ContrastKind, Values, contrast_of, paired_by
from survfit.prediction.estimands import ESTIMANDS, Asked, Effect
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Request
from survfit.results.effect_size import EffectSizeResult
from survfit.results.estimate import Estimate
from survfit.uncertainty.options import CI, DEFAULT


class Effects(Estimator):
    """What changes when one column does."""

    _fit: Predictor

    @ignore_float_errors
    def effect(
        self,
        variable: str,
        measure: Effect = "life_expectancy",
        values: Values | None = None,
        at: TableLike | Average | None = None,
        age: Times | None = None,
        until: Times | None = None,
        contrast: ContrastKind | None = None,
        ci: CI = DEFAULT,
        level: float = 0.95,
    ) -> EffectSizeResult:
        """What changes when one column is set to another value, such as the years that it costs.

        Parameters
        ----------
        variable : str
            A column of the data, before any transform. Its interactions follow it.
        measure : str
            "life_expectancy", "median", "mortality" (the probability of death by `until`), "nnt",
            "hazard_ratio", "time_ratio" or "effective_age".
        values : (reference, other), optional
            By default each level is compared with the reference, a binary column goes from its
            lower value to its higher, and any other number goes up by one from each row's own.
            More values, or a list in place of `other`, are each compared with the reference.
        at : frame, dict or Average, optional
            Covariate profiles, or populations. By default, the average over the fitted cohort.
        age : float, list, Series or str, optional
            The time already survived, on the model's clock: a person's age only if the formula
            makes age the clock. By default, the earliest entry.
        until : float, list, Series or str, optional
            Where a life expectancy stops, or the time by which deaths count, on the same clock.
        contrast : {"difference", "ratio"}, optional
            By default a ratio for the two ratio measures, and otherwise a difference.
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval. A bootstrap of an average resamples the covariates too.
        level : float
            The confidence level.

        Returns
        -------
        EffectSizeResult
            A row for each profile, compared value and age. Its `arms` are the values compared.

        See Also
        --------
        survfit.CCE.effect : Who gains, by fraction of the population.
        survfit.plot_effects : Several effects in one forest plot.
        """
        fitted = self._fit
        check_choice("measure", measure, [name for name, each in ESTIMANDS.items() if each.phrase])
        estimand = ESTIMANDS[measure]
        contrast = estimand.contrasts[0] if contrast is None else contrast
        check_choice("contrast", contrast, sorted(estimand.contrasts))
        if until is not None and not estimand.takes("until"):
            raise InputError(f"measure={measure!r} has no use for `until`.")
        if until is None and estimand.default is None:
            raise InputError(f"measure={measure!r} needs `until`: the time by which deaths count.")

        question = estimand.question(fitted, Asked(variable, contrast, age))
        asked, arguments = question.measure, estimand.arguments(until)
        build = paired_by(estimand.paired) if estimand.paired else contrast_of(asked, contrast)
        if isinstance(at, Average) and at.total and not estimand.adds_up:
            raise InputError(f"measure={measure!r} does not add up over people. Leave `total` out.")
        of_ratios = question.relative and bool(fitted.strata)
        request = Request(at, question.age, arguments, ci, None, question.age_is_time, of_ratios)
        comparison = Contrast(fitted, request, variable, values)
        if comparison.answers[0].average:
            comparison.notes += question.notes_on_average
        intervals = comparison.compute_intervals(asked, build, level, contrast)
        warn(*intervals.warning_messages)
        if question.relative:
            of_arms, arms = comparison.relative_arms(intervals)
        else:
            of_arms, arms = comparison.arms(asked, estimand.title_of_arms(until is not None), level)
        unsaid = ["q", "at_age"] if question.timeless else ["q"]
        labels, of_each = (
            x.drop(columns=unsaid, errors="ignore") for x in (comparison.labels, of_arms.labels)
        )
        title = estimand.title(contrast, restricted=until is not None)
        description = comparison.describe(title, labels, contrast)
        return estimand.result(
            description, intervals, Estimate(replace(of_arms, labels=of_each), arms)
        )
