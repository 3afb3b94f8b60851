"""Effect sizes, in years or as ratios."""

from __future__ import annotations

from dataclasses import replace

from survfit._columns import TableLike
from survfit._validation import ignore_float_errors
from survfit.errors import InputError, check_choice, warn
from survfit.lifetimes.discount import Discount
from survfit.lifetimes.states import Scenario, Start, Without
from survfit.models.mixins.estimator import Estimator
from survfit.prediction.arguments import Times
from survfit.prediction.average import Average
from survfit.prediction.contrast import Contrast, ContrastKind, Values
from survfit.prediction.estimands import ESTIMANDS, Asked, Effect, Estimand
from survfit.prediction.parts import Parts
from survfit.prediction.predictor import Predictor
from survfit.prediction.request import Request
from survfit.prediction.state_measures import Utilities, Valuation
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
        *,
        times: Times | None = None,
        start: Start | None = None,
        without: Without | None = None,
        discount: float | None = None,
        utilities: Utilities | None = None,
    ) -> EffectSizeResult:
        """What changes when one column is set to another value, such as the years that it costs.

        Parameters
        ----------
        variable : str
            A column of the data, before any transform. Its interactions follow it.
        measure : str
            "life_expectancy", "median", "mortality" (the probability of death by `until`), "nnt",
            "hazard_ratio", "time_ratio" or "effective_age". A model of causes or states also has
            "years_lost", "incidence", "years" and "occupancy", with a row for each.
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
        times : float, list, Series or str, optional
            For "incidence" and "occupancy", another name for `until`.
        start : state or dict, optional
            For `MultiState`: the state that people are in at `age`, or the share in each.
        without : cause or list, optional
            Causes or states whose hazards are set to 0, while the others stay as they are.
        discount : float, optional
            A yearly rate, such as 0.035, for a clock in years. It counts from `age`.
        utilities : dict, optional
            The worth of a year in each living state, from 0 to 1, for quality-adjusted years.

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
        argument = _argument(measure, estimand, until, times)
        scenario, valuation = Scenario(start, without), Valuation(Discount.of(discount), utilities)
        parts = estimand.parts(measure, fitted, scenario, valuation)
        question = estimand.question(fitted, Asked(variable, contrast, age))
        if estimand.choose:
            parts = Parts.of(question.measure)
        elif contrast == "ratio":
            parts = parts.uncertain()
        if isinstance(at, Average) and at.total and not estimand.adds_up:
            raise InputError(f"measure={measure!r} does not add up over people. Leave `total` out.")

        request = Request(
            at,
            question.age,
            estimand.arguments(argument),
            ci,
            age_is_time=question.age_is_time,
            of_ratios=question.relative and bool(fitted.strata),
            scenario=scenario,
        )
        comparison, asked = Contrast(fitted, request, variable, values), parts.measures.values()
        if comparison.answers[0].average:
            comparison.notes += question.notes_on_average
        intervals = parts.joined(
            [
                comparison.compute_intervals(
                    each, estimand.builder(each, contrast), level, contrast
                )
                for each in asked
            ]
        )
        warn(*intervals.warning_messages)
        restricted = argument is not None
        title = valuation.titled(estimand.title_of_arms(restricted))
        arms = [
            comparison.relative_arms(intervals)
            if question.relative
            else comparison.arms(each, title, level)
            for each in asked
        ]
        unsaid = ["q", "at_age"] if question.timeless else ["q"]
        labels, of_each = (
            x.drop(columns=unsaid, errors="ignore") for x in (comparison.labels, arms[0][0].labels)
        )
        title = valuation.titled(estimand.title(contrast, restricted))
        of_arms = parts.described(replace(arms[0][0], labels=of_each))
        return estimand.result(
            parts.described(comparison.describe(title, labels, contrast)),
            intervals,
            Estimate(of_arms, parts.joined([each for _, each in arms])),
        )


def _argument(
    name: str, estimand: Estimand, until: Times | None, times: Times | None
) -> Times | None:
    """The time up to which an effect counts, or at which it is read."""
    if times is not None and not estimand.takes("times"):
        raise InputError(f"measure={name!r} has no use for `times`.")
    if until is not None and times is not None:
        raise InputError("Give `until` or `times`, not both.")
    if until is not None and not (estimand.takes("until") or estimand.takes("times")):
        raise InputError(f"measure={name!r} has no use for `until`.")
    if until is None and times is None and estimand.default is None:
        raise InputError(f"measure={name!r} needs `until`: the time by which deaths count.")
    return times if until is None else until
