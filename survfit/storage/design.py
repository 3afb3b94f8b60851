"""What a design learnt from the cohort, as a saved model holds it."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from survfit._columns import MAX_COLUMNS
from survfit._validation import Saved
from survfit.errors import InputError, show
from survfit.formula.design import Design, Variable
from survfit.formula.evaluation import blamed_on
from survfit.formula.formulaic_bridge import BASES, RESCALINGS, apply_basis
from survfit.formula.groups import Groups, Strata
from survfit.likelihood.scaling import Scaling
from survfit.storage import schema
from survfit.storage.schema import Each, Schema, check_schema, sized

_Design = TypeVar("_Design", bound=Design)

SCALING: Schema = {"mean": schema.array(1), "inverse_sd": schema.array(1, 0)}
DESIGN: Schema = {
    "variables": [
        {
            "label": schema.text,
            "state": Each(Each(lambda learnt: True)),  # Each transform tests its own.
            "levels": schema.or_none(schema.distinct(schema.level)),
            "fields": schema.or_none(schema.distinct(schema.text)),
            "spans_intercept": schema.truth,
        }
    ],
    "names": [schema.text],
    "labels": Each([schema.level]),
    "compared": Each(schema.distinct(schema.level)),
}
CELLS: Schema = {"cells": schema.array(2, 0, "i")}
GROUPS: Schema = {"cells": schema.array(2, 0, "i"), "sizes": schema.array(2, 0)}


def design_to_dict(design: Design) -> Saved:
    learnt = ("label", "state", "levels", "fields", "spans_intercept")
    saved = {
        "variables": [{name: getattr(each, name) for name in learnt} for each in design.variables],
        "names": design.names,
        "labels": design.labels,
        "compared": design.compared,
    }
    if isinstance(design, Strata):
        return saved | {"cells": design.cells}
    if isinstance(design, Groups):
        return saved | {"cells": design.cells, "sizes": design.sizes}
    return saved


def scaling_from_dict(saved: Saved, design: Design) -> Scaling:
    mean, inverse_sd = (sized(saved[name], len(design.names)) for name in ("mean", "inverse_sd"))
    check_schema(offset := saved.get("mean_offset", 0.0), schema.finite(), "its mean offset")
    return Scaling(mean, inverse_sd, offset)


def design_from_dict(design: _Design, saved: Saved) -> _Design:
    """Teach a design that has only its terms what was saved."""
    if [each.label for each in design.variables] != [each["label"] for each in saved["variables"]]:
        raise InputError("its formula does not match its terms.")
    for variable, learnt in zip(design.variables, saved["variables"], strict=True):
        for name in ("state", "levels", "fields", "spans_intercept"):
            setattr(variable, name, learnt[name])
        if not _is_learnt(variable):
            raise InputError(f"what it has learnt does not fit the term {show(variable.label)}.")
    design.labels, design.compared = saved["labels"], saved["compared"]
    design.arrange()
    if design.names != saved["names"] or not {*design.labels, *design.compared} <= {
        *design.columns
    }:
        raise InputError("its formula does not match its coefficients.")
    if isinstance(design, Groups):
        _fill_groups(design, saved)
    return design


def _is_learnt(variable: Variable) -> bool:
    """Whether it lacks nothing. A transform would learn the rest from the rows to predict."""
    operation, state = variable.expression.operation, variable.state
    values = (value for each in state.values() for value in each.values())
    if any(isinstance(value, np.ndarray) and not value.size for value in values):
        return False  # An array with no columns can claim any number of rows.
    rescalings = sum(each.name in RESCALINGS for each in operation.walk())
    if sum({"center", "scale"} <= set(each) for each in state.values()) != rescalings:
        return False
    if operation.name not in BASES:
        is_factor = variable.levels is not None
        if len(variable.levels or ()) > variable.max_levels:
            return False
        is_coded = variable.spans_intercept == is_factor and (is_factor or operation.name != "C")
        return is_coded and variable.fields is None
    learnt = dict(state.get("basis", {}))
    with blamed_on(variable.label):
        if variable.levels is not None or np.size(learnt.get("knots", 0)) > 2 * MAX_COLUMNS:
            return False
        probe = np.array([learnt.get("lower_bound", 0)], float)
        options = list(operation.options)
        columns, spans = apply_basis(operation.name, probe, options, operation.keywords, learnt)
    unchanged = all(each is state.get("basis", {}).get(key) for key, each in learnt.items())
    return unchanged and (list(columns), spans) == (variable.fields, variable.spans_intercept)


def _fill_groups(groups: Groups, saved: Saved) -> None:
    cells, count = saved["cells"], len(saved["cells"])
    if not (
        0 < count <= groups.limit
        and cells.shape[1] == len(groups.variables)
        and np.all(cells < [each.width(False) for each in groups.variables])
        and len(set(map(tuple, cells))) == count
    ):
        raise InputError("its groups are impossible.")
    groups.cells = cells
    if not isinstance(groups, Strata):
        groups.sizes = sized(saved["sizes"], 2, count)
    groups.describe()
