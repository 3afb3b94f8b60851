"""What is said of a fit's clusters or its survey, such as that they are too few."""

from __future__ import annotations

import pandas as pd

from survfit.cohorts.survey import Survey
from survfit.errors import counted, listing
from survfit.fitting.data import FitData, FitDataBase
from survfit.formula.design import Variable, few_values
from survfit.formula.formulaic_bridge import BASES


def cluster_warnings(data: FitDataBase, clusters: int, parameters: int) -> list[str]:
    """Why the robust errors are too small, if they are."""
    if clusters <= parameters:
        return [
            f"There are only {clusters} clusters for {parameters} parameters, "
            "so the cluster-robust errors are too small to be trusted."
        ]
    return _lone_levels(data) if isinstance(data, FitData) else []


def survey_warnings(data: FitData, parameters: int) -> list[str]:
    """Why a survey's errors cannot bear the model, if they cannot."""
    freedom = int(data.spec.sampling(data.cohort).freedom)
    messages = [] if data.cohort.clusters is None else _lone_levels(data)
    if freedom < parameters:
        messages.append(
            f"The survey has only {counted(freedom, 'degree')} of freedom for {parameters} "
            "parameters. Each interval allows for that, but they cannot all be tested together."
        )
    return messages


def survey_note(survey: Survey, freedom: float) -> str:
    """The design in a sentence or two."""
    roles = {"weights": survey.weights, "PSUs": survey.psu, "strata": survey.strata}
    parts = [f"{role} from {name}" for role, name in roles.items() if name is not None]
    parts += ["replicate weights"] if survey.replicate_weights else []
    parts += [f"the subpopulation {survey.subset}"] if survey.subset else []
    said = f"Survey design, with {', '.join(parts)}: {counted(int(freedom), 'degree')} of freedom."
    if survey.lonely_psu == "centre":
        said += " Any stratum with one PSU is centred on the grand mean."
    return f"{said} The counts are unweighted."


def _lone_levels(data: FitData) -> list[str]:
    if data.spec.penalty:
        return []
    # The fit matches such a level exactly, so its cluster's score is 0 and adds nothing.
    table, members = data.cohort.table, pd.Series(data.cohort.units)
    for expression in {each.label: each for term in data.formula.terms for each in term}.values():
        variable = Variable(expression.label, expression)
        if expression.operation.name in BASES:
            continue
        column = variable.column(table)
        if expression.operation.name == "C" or few_values(column):
            spans = members.groupby(column.values, observed=True).agg(["min", "max"])
            if len(lone := spans.index[spans["min"] == spans["max"]]):
                return [
                    f"All the rows with {listing(lone)} in {variable.label} are in one cluster, "
                    "so the cluster-robust errors of that group are too small to be trusted."
                ]
    return []
