"""A fitted estimator as a document. `survfit.loading` is the way back.

A change to what is written here needs a new `FORMAT`, and a migration there.
"""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from typing import Any

import numpy as np

import survfit
from survfit.cohorts.population import Population
from survfit.errors import InputError
from survfit.fitting.base import CohortFit
from survfit.formula.design import Design
from survfit.formula.groups import Groups
from survfit.models.law import RateFit
from survfit.rendering.writing import replacing
from survfit.storage.codec import checksum, pack

KIND, FORMAT = "survfit model", 1
MAX_BYTES = 50 * 10**6
STEP_ARRAYS = ("times", "group", "jumps", "variances", "slopes", "last")


def write_model(model: dict[str, Any], path: str | os.PathLike[str]) -> None:
    packed = pack(model)
    document = {"kind": KIND, "format": FORMAT, "written_by": f"survfit {survfit.__version__}"}
    text = json.dumps(document | {"sha256": checksum(packed), "model": packed}, allow_nan=False)
    if len(text) >= MAX_BYTES:
        raise InputError(
            f"The saved model would take {len(text) / 1e6:.0f} MB, but the limit is 50 MB. "
            "Use fewer columns or, for a step curve, round the times."
        )
    with replacing(path) as draft:
        draft.write_text(text + "\n", "ascii")


def describe(estimator: Any) -> dict[str, Any]:
    """Everything that predictions and their delta and simulation intervals need."""
    name = type(estimator).__name__
    if getattr(survfit, name, None) is not type(estimator):
        raise InputError(
            f"Only survfit's own estimators can be saved, and not a {name}. Use joblib."
        )
    fitted = estimator._fit
    shared = {
        "estimator": name,
        "params": fitted.estimates.params,
        "covariance": fitted.estimates.covariance,
        "concentration": fitted.estimates.concentration,
        "notes": fitted.notes,
        "doubts": fitted.warning_messages,
    }
    return shared | (_law(fitted) if isinstance(fitted, RateFit) else _cohort_model(fitted))


def _law(fitted: RateFit) -> dict[str, Any]:
    return {
        "settings": fitted.settings,
        "family": asdict(fitted.parameter_map.family),
        "caption": fitted.caption,
        "rows": {name: column.to_numpy(float) for name, column in fitted.rows.items()},
        "table_years": np.array([fitted.table_years.index, fitted.table_years], float),
        "statistics": fitted.statistics,
    }


def _cohort_model(fitted: CohortFit) -> dict[str, Any]:
    fitted.learn_binary_columns()
    parameter_map = fitted.parameter_map
    model = {
        "settings": {
            key: _population(value) if isinstance(value, Population) else value
            for key, value in fitted.settings.items()
        },
        "inputs": fitted.inputs,
        "named": fitted.named,
        "death_code": fitted.death_code,
        "design": _design(fitted.design),
        "scaling": parameter_map.scaling and asdict(parameter_map.scaling),
        "llf": fitted.llf,
        "facts": asdict(fitted.summary),
    }
    if fitted.stepped:
        return model | {
            "steps": {name: getattr(parameter_map, name) for name in STEP_ARRAYS},
            "robust": parameter_map.robust,
        }
    return model | {
        "family": asdict(parameter_map.family),
        "ancillary": fitted.ancillary
        and {"design": _design(fitted.ancillary), "scaling": asdict(parameter_map.ancillary)},
        "age_is_clock": fitted.expected_rates and fitted.expected_rates.age_is_clock,
    }


def _design(design: Design) -> dict[str, Any]:
    learnt = ("label", "state", "levels", "fields", "spans_intercept")
    saved = {
        "variables": [{name: getattr(each, name) for name in learnt} for each in design.variables],
        "names": design.names,
        "labels": design.labels,
        "compared": design.compared,
    }
    if isinstance(design, Groups):
        return saved | {
            "cells": design.cells,
            "sizes": design.sizes,
            "profiles": design.profiles.to_dict("list"),
        }
    return saved


def _population(population: Population) -> dict[str, Any]:
    grid = population._grid
    return {
        "columns": {
            name: getattr(population, name) for name in ("age", "sex", "year", "time_unit")
        },
        "sexes": population._sexes,
        "first_year": grid.first_year,
        "first_age": grid.first_age,
        "hazards": grid.hazards,
    }
