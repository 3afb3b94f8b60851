"""The steps inside scikit-learn's pipelines and searches."""

from __future__ import annotations

import pandas as pd
from scipy import sparse
from sklearn.base import TransformerMixin

from survfit._columns import Level
from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.errors import InputError


def unwrap(model: object) -> tuple[list[TransformerMixin], object]:
    """The transformers of nested pipelines and searches, and the model at their end."""
    steps: list[TransformerMixin] = []
    while not is_lifelines(model):
        if hasattr(model, "steps"):
            steps += [step for _, step in model.steps[:-1] if step not in (None, "passthrough")]
            model = model.steps[-1][1]
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif type(model).__name__.startswith("as_") and hasattr(model, "estimator_"):
            model = model.estimator_  # One of scikit-survival's scorer wrappers.
        else:
            break
    return steps, model


def last_step(model: object) -> object:
    return unwrap(model)[1]


def transformed(steps: list[TransformerMixin], rows: pd.DataFrame | Array) -> pd.DataFrame | Array:
    """The rows after every step, and never sparse."""
    try:
        for step in steps:
            rows = step.transform(rows)
    except (ValueError, KeyError) as error:
        raise InputError(f"The pipeline cannot transform these rows: {error}") from None
    return rows.toarray() if isinstance(rows, sparse.sparray | sparse.spmatrix) else rows


def encoded_levels(steps: list[TransformerMixin], column: str) -> list[Level] | None:
    """The categories that an encoder among the first steps learnt for a column."""
    if not steps:
        return None
    first = steps[0]
    names = list(getattr(first, "feature_names_in_", ()))
    if hasattr(first, "categories_") and column in names and isinstance(first.categories_, list):
        return _without_nan(first.categories_[names.index(column)])
    for _, inner, _ in getattr(first, "transformers_", ()):
        parts = [step for _, step in getattr(inner, "steps", [("", inner)])]
        chosen = list(getattr(parts[0], "feature_names_in_", ()))
        encoder = next((step for step in parts if hasattr(step, "categories_")), None)
        if encoder is not None and column in chosen and len(encoder.categories_) == len(chosen):
            return _without_nan(encoder.categories_[chosen.index(column)])
    return None


def _without_nan(categories: Array) -> list[Level]:
    return [each for each in categories.tolist() if each == each]
