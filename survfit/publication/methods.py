"""What a report on a cohort is asked, and the paragraph that says how it was answered."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from survfit.cohorts.survey import Survey
from survfit.errors import counted
from survfit.fitting.imputation import Imputation
from survfit.models.base import CohortModel
from survfit.models.kaplan_meier import KaplanMeier
from survfit.models.states import CompetingRisks
from survfit.publication.reports import provenance
from survfit.rendering import numbers
from survfit.uncertainty.options import CI, Bootstrap


@dataclass(frozen=True)
class Questions:
    """What a report should answer, besides the coefficients."""

    ages: Sequence[float] = ()
    until: float | None = None
    by: str | None = None
    effects: Sequence[str] = ()
    fractions: int | None = None
    ci: CI = "delta"
    level: float = 0.95
    patient: str | None = None
    time_unit: str | None = None

    @property
    def age(self) -> list[float] | None:
        return list(self.ages) or None


def model_title(model: CohortModel) -> str:
    return f"{model._fit.title} model"


def _estimation(model: CohortModel) -> str:
    if isinstance(model, CompetingRisks):
        causes, inner = (
            ", ".join(map(str, model.estimators_)),
            next(iter(model.estimators_.values())),
        )
        said = (
            "We estimated the cumulative incidence of each cause by the Aalen-Johansen method."
            if isinstance(inner, KaplanMeier)
            else f"{_estimation(inner)} It was fitted to each cause, with the others as censored."
        )
        return (
            f"The causes of death were {causes}. {said} The time lost to a cause is the area under "
            "its cumulative incidence (Andersen 2013)."
        )
    if isinstance(model, KaplanMeier):
        return "We estimated survival by the Kaplan-Meier method."
    fitted = model._fit
    method = "partial likelihood" if fitted.stepped else "likelihood"
    method = f"penalised {method}" if fitted.spec.penalty else method
    return f"We fitted the {model_title(model)}, {fitted.equation}, by maximum {method}."


def methods_paragraph(model: CohortModel, source: str, asked: Questions) -> str:
    fitted, level = model._fit, numbers.percent(asked.level)
    summary = fitted.summary
    unit = "observation" if fitted.spec.id is None else "patient"
    sentences = [
        f"We analysed {numbers.count(summary.nobs)} {unit}s with "
        f"{numbers.count(summary.events)} events from {source}.",
        *fitted.notes,
        _estimation(model),
        f"The formula was {' '.join((fitted.spec.formula or '').split())}.",
        f"Times are in {asked.time_unit or 'the unit of its left side'}.",
    ]
    if summary.delayed:
        sentences.append(f"Each {unit} was at risk only from entry (left truncation).")
    if fitted.spec.survey is not None:
        sentences += _design(fitted.spec.survey, fitted.sets[0].estimates.freedom)
    seed = None
    if fitted.imputation:
        sentences += _imputation(fitted.imputation, fitted.rubin.m)
        seed = fitted.imputation.seed if fitted.imputation.columns else None
    if fitted.spec.weights is not None:
        kind = fitted.spec.weight_type
        sentences.append(f"Rows had {kind} weights from {fitted.spec.weights}.")
    if fitted.spec.cluster is not None:
        sentences.append(f"Errors allow for clustering by {fitted.spec.cluster}.")
    elif summary.recurrent:
        sentences.append("Some patients had several events, and errors allow for that.")
    if not fitted.stepped:
        sentences.append(
            "Life expectancy is the area under the fitted survival curve, averaged over the "
            f"cohort. Past {summary.last_time:.4g}, the last observed time, it rests on the model."
        )
    if asked.until is not None:
        sentences.append(f"Means are restricted to the time before {asked.until:g}.")
    if asked.effects:
        sentences.append("An effect sets one variable to two values in turn, for the whole cohort.")
    if asked.fractions is not None:
        sentences.append(
            f"The cohort's life expectancy was split among {asked.fractions} equal fractions, in "
            "order of death (the conditional compound expectation)."
        )
    if isinstance(asked.ci, Bootstrap):
        sentences.append(f"The model's {level} confidence intervals are from the {asked.ci}.")
        sentences += (
            ["It resampled PSUs within strata (Rao and Wu 1988)."] if fitted.spec.survey else []
        )
    else:
        medians = "Brookmeyer and Crowley's for medians, " if fitted.stepped else ""
        sentences.append(
            f"The {level} confidence intervals are Wald's for coefficients, {medians}and from the "
            "delta method for other estimates."
        )
    return " ".join([*sentences, provenance(asked.ci, seed)])


def _design(survey: Survey, freedom: float) -> list[str]:
    roles = {
        "sampling weights": survey.weights,
        "primary sampling units (PSUs)": survey.psu,
        "strata": survey.strata,
    }
    parts = ", ".join(f"{role} from {name}" for role, name in roles.items() if name)
    sentences = [
        f"We allowed for the survey's design, with {parts}.",
        "Errors are by Taylor linearisation, and limits and tests use t on the design's "
        f"{counted(int(freedom), 'degree')} of freedom. Counts are unweighted.",
    ]
    if survey.subset:
        sentences.append(f"The subpopulation {survey.subset} was analysed within the whole design.")
    if survey.lonely_psu == "centre":
        sentences.append("Any stratum with one PSU was centred on the grand mean.")
    return sentences


def _imputation(imputation: Imputation, m: int) -> list[str]:
    sentences = imputation.sentences(m)
    if imputation.seed is not None and imputation.columns:
        methods = ", ".join(f"{each.method} for {each.name}" for each in imputation.columns)
        sentences.append(
            f"We used {methods}. The cumulative hazard was Nelson and Aalen's (White and Royston "
            "2009), and values were taken to be missing at random."
        )
    return [
        *sentences,
        "Each estimate was pooled by Rubin's rules, on the scale of its interval, with Barnard and "
        "Rubin's degrees of freedom.",
    ]
