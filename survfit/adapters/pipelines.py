"""The steps inside scikit-learn's pipelines and searches."""

from __future__ import annotations

import copy
from typing import TypeVar

import pandas as pd
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.frozen import FrozenEstimator

from survfit._columns import Level
from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.errors import InputError
from survfit.models.base import CohortModel

_Model = TypeVar("_Model")


def layers(model: object) -> list[object]:
    """The model, and then each that is nested in it, down to the one that predicts."""
    if is_lifelines(model):
        return [model]
    if isinstance(model, FrozenEstimator):
        inner = model.estimator
    elif hasattr(model, "steps"):
        inner = model.steps[-1][1]
    elif hasattr(model, "best_estimator_"):
        inner = model.best_estimator_
    elif hasattr(model, "estimator_") and (_eliminates(model) or type(model).__name__[:3] == "as_"):
        inner = model.estimator_  # The latter is one of scikit-survival's scorer wrappers.
    else:
        return [model]
    return [model, *layers(inner)]


def unwrap(model: object) -> tuple[list[TransformerMixin], object]:
    """The transformers of nested pipelines and searches, and the model at their end."""
    *outer, last = layers(model)
    steps = (step for layer in outer for step in _steps_of(layer))
    return [step for step in steps if step not in (None, "passthrough")], last


def _eliminates(model: object) -> bool:
    """Whether it is a fitted RFE or RFECV, which chooses the columns of the model that it holds."""
    return {"ranking_", "estimator_"} <= getattr(model, "__dict__", {}).keys()


def _steps_of(layer: object) -> list[TransformerMixin]:
    return (
        [layer] if _eliminates(layer) else [step for _, step in vars(layer).get("steps", ())[:-1]]
    )


def last_step(model: object) -> object:
    return layers(model)[-1]


def column_for(model: object, role: str) -> str | None:
    """The column that a fitted model has for a role, such as `weights` or `id`."""
    if isinstance(model, CohortModel):
        model, role = model._fit.spec, "weighting" if role == "weights" else role
    name = getattr(model, role, None)
    return name if isinstance(name, str) else None


def snapshot(model: _Model) -> _Model:
    """A copy that stays as it is when the user fits theirs again.

    The last step may be large. A fit replaces its attributes, so the copy can share their values.
    """
    last = last_step(model)
    try:
        kept = object.__new__(type(last))
        vars(kept).update(vars(last))
        return copy.deepcopy(model, {id(last): kept})
    except TypeError:  # It holds what cannot be copied, such as a generator of folds.
        return model


def transformed(steps: list[TransformerMixin], rows: pd.DataFrame | Array) -> pd.DataFrame | Array:
    """The rows after every step, and never sparse."""
    try:
        for step in steps:
            rows = step.transform(rows)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"The pipeline cannot transform these rows: {error}") from None
    return rows.toarray() if isinstance(rows, sparse.sparray | sparse.spmatrix) else rows


def encoded_levels(steps: list[TransformerMixin], column: str) -> list[Level] | None:
    """The categories that an encoder among the first steps learnt for a column."""
    if not steps:
        return None
    first = steps[0]
    names = list(getattr(first, "feature_names_in_", ()))
    learnt = getattr(first, "categories_", None)
    if isinstance(learnt, list) and column in names:
        return _without_nan(learnt[names.index(column)])
    if isinstance(learnt, dict) and column in learnt:  # scikit-survival's encoder.
        return list(learnt[column])
    for _, inner, _ in getattr(first, "transformers_", ()):
        parts = [step for _, step in getattr(inner, "steps", [("", inner)])]
        chosen = list(getattr(parts[0], "feature_names_in_", ()))
        encoder = next((step for step in parts if hasattr(step, "categories_")), None)
        if encoder is not None and column in chosen and len(encoder.categories_) == len(chosen):
            return _without_nan(encoder.categories_[chosen.index(column)])
    return None


def _without_nan(categories: Array) -> list[Level]:
    return [each for each in categories.tolist() if each == each]
