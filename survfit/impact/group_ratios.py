"""The hazard ratios of exposure groups: from their table, with a covariance, or from a model."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit.errors import InputError, check_column_names, listing
from survfit.impact import model_ratios
from survfit.impact.exposure_groups import RATIO_COLUMNS, ExposureGroups
from survfit.impact.hazard_ratio import HazardRatio
from survfit.impact.ratio_by_age import APART, JOINTLY, TOGETHER
from survfit.impact.ratio_set import Correlated, Published, RatioSet, check_dependence
from survfit.impact.risk_groups import ratios_in


class GroupRatios(NamedTuple):
    """A ratio for each row of the table. `dependence` says how their errors go together."""

    ratios: RatioSet
    dependence: list[str]
    warning_messages: list[str]


def group_ratios(
    groups: ExposureGroups,
    model: object,
    variable: str | None,
    covariance: ArrayLike | None,
    independent: bool,
) -> GroupRatios:
    """Each argument is used or refused."""
    table = groups.table
    check_column_names(variable=variable)
    stated = {
        "the column 'hr'": "hr" in table,
        "the column 'lower'": "lower" in table,
        "the column 'upper'": "upper" in table,
        "covariance": covariance is not None,
        "independent": independent,
    }
    given = [name for name, present in stated.items() if present]
    if model is not None:
        if given:
            raise InputError(
                f"The ratios and their covariance come from the model, so leave out {given[0]}."
            )
        return _of_model(groups, model, variable)
    if variable is not None or "term" in table:
        raise InputError("`variable` and the column 'term' name a model's ratios. Give `model`.")
    quoted = ratios_in(table, RATIO_COLUMNS, groups.row_names())
    check_dependence(independent, covariance, any(each.lower is not None for each in quoted))
    if covariance is None:
        return _published(groups, quoted, independent)
    estimate = np.array([each.estimate for each in quoted])
    ratios = Correlated.read(estimate, _in_order(covariance, groups), "row of groups")
    return GroupRatios(ratios, [JOINTLY], _without_limits(ratios, groups))


def _without_limits(ratios: RatioSet, groups: ExposureGroups) -> list[str]:
    bare = [name for name, lacks in zip(groups.row_names(), ratios.bare(), strict=True) if lacks]
    where = ", ".join(bare[:5]) + (" and others" if len(bare) > 5 else "")
    return [f"hr has no limits in group {where}, and is taken as exact there."] if bare else []


def _published(groups: ExposureGroups, quoted: list[HazardRatio], independent: bool) -> GroupRatios:
    """A ratio that is quoted again with the same limits is one estimate, and has one draw."""
    courses = [tuple(quoted[row] for row in rows) for rows in groups.rows]
    sources: list[Hashable] = (
        [*quoted] if independent else [courses[g] for g in groups.group_of_row]
    )
    varied = [{each for each in course if each.log_se} for course in courses]
    notes = []
    if any(len(each) > 1 for each in varied):
        notes.append(APART if independent else TOGETHER.replace("The bands", "A group's bands"))
    distinct = {course for course, own in zip(courses, varied, strict=True) if own}
    if len(distinct) < sum(map(bool, varied)):
        notes.append("Groups that quote the same ratios and limits share one estimate.")
    if len(distinct) > 1:
        notes.append(
            "The groups' ratios are taken as independent. If they come from one model they are "
            "not: give `model` or `covariance`."
        )
    ratios = Published(quoted, sources)
    return GroupRatios(ratios, notes, _without_limits(ratios, groups))


def _of_model(groups: ExposureGroups, model: object, variable: str | None) -> GroupRatios:
    table = groups.table
    if (variable is None) != ("term" in table):
        raise InputError(
            "With `model`, give either `variable`, the column whose levels the groups are, or a "
            "column 'term' in groups, with each row's coefficient."
        )
    if variable is not None:
        levels = [groups.names[each] for each in groups.group_of_row]
        ratios, doubts = model_ratios.of_levels(model, variable, levels)
        return GroupRatios(ratios, [JOINTLY], doubts)
    empty = table["term"].missing()
    terms = [None if gap else str(x) for x, gap in zip(table.raw("term"), empty, strict=True)]
    ratios, doubts = model_ratios.of_terms(model, terms)
    if np.any(crowded := empty[groups.rows].sum(axis=0) > 1):
        names = [
            x for x, own in zip(groups.names, groups.rows, strict=True) if empty[own[crowded]].any()
        ]
        doubts.append(f"term is empty for {listing(names)}, which all get the reference's hazard.")
    return GroupRatios(ratios, [JOINTLY], doubts)


def _in_order(covariance: ArrayLike, groups: ExposureGroups) -> ArrayLike:
    """A labelled matrix goes by its labels, in which a reference may be left out."""
    if not isinstance(covariance, pd.DataFrame) or covariance.index.equals(groups.table.index):
        return covariance
    labels = covariance.index
    if not (labels.is_unique and {*labels} == {*covariance.columns} <= {*groups.names}):
        raise InputError(
            f"covariance is labelled {listing(labels)}, but the groups are "
            f"{listing(groups.names)}. Label its rows and columns by group, or pass .to_numpy() "
            "with a row and a column for each row of groups."
        )
    names = [groups.names[each] for each in groups.group_of_row]
    return covariance.reindex(index=names, columns=names, fill_value=0.0)
