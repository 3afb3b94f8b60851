"""Clusters that are too few for the sandwich."""

from __future__ import annotations

import pandas as pd

from survfit.errors import listing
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
    if not isinstance(data, FitData) or data.spec.penalty:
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
