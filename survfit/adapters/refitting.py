"""The bootstrap of a whole pipeline, or of another library's model, by fitting it again."""

from __future__ import annotations

import pickle
import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from survfit._columns import Columns
from survfit._validation import Array
from survfit.adapters import lifelines_models
from survfit.adapters.base import library_of
from survfit.cohorts.outcome import outcome_of_y
from survfit.errors import InputError
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.progress import progress
from survfit.uncertainty.sampling import SamplingDesign

_MAX_BYTES = 4 * 2**30


def as_given(table: Columns) -> Any:
    """A frame, or a matrix if the columns had no names."""
    return table.to_frame() if table.named else table.to_frame().to_numpy()


def fit_copy(model: Any, table: Columns, y: Any) -> Any:
    """A fitted copy of any model that can be wrapped."""
    if library_of(model) == "lifelines":
        spells = None if y is None else outcome_of_y(y, table.index).spells
        return lifelines_models.fit_again(model, table.to_frame(), spells)
    return clone(model).fit(as_given(table), y)


class Refits(Resampler):
    """Its replicates are the numbers of fitted copies. Number 0 stands for the model itself."""

    def __init__(self, model: Any, table: Columns, y: Any, sampling: SamplingDesign) -> None:
        super().__init__(sampling, np.asarray, lambda: None, 1)
        self._data, self._model = (table, y), model
        self._key: tuple[int, int] | None = None
        self.models: list[Any] = []

    def replicates(self, bootstrap: Bootstrap) -> Array:
        if self._key != (bootstrap.n, bootstrap.seed):
            self._check(bootstrap)
            base = 1 if self.sampling.weights is None else self.sampling.weights
            tasks = (
                delayed(_fit_resample)(self._model, *self._data, np.round(row / base).astype(int))
                for _, weights in self.weights(bootstrap)
                for row in weights
            )
            self._key, self.models = None, [self._model]
            with progress(bootstrap.n, "Bootstrap") as advance:
                for fitted in Parallel(bootstrap.n_jobs, return_as="generator")(tasks):
                    self.models.append(fitted)
                    advance(1)
            self._key = (bootstrap.n, bootstrap.seed)
        return np.array(
            [[np.nan if each is None else number] for number, each in enumerate(self.models)][1:]
        )

    def _check(self, bootstrap: Bootstrap) -> None:
        last = last_step(self._model)
        if (
            library_of(last) == "survfit"
            and self.sampling.weights is not None
            and last.weights is None
        ):
            raise InputError(
                "The pipeline was fitted with sample_weight, which a refit cannot pass on. Name a "
                "column in the model's `weights`, or wrap it without y to resample its last step."
            )
        if not self.sampling.repeats_rows:
            raise InputError(
                "A whole pipeline cannot be resampled by frequency weights. Repeat the rows."
            )
        if library_of(self._model) == "lifelines":
            again = fit_copy(self._model, *self._data)
            if not np.isclose(again.log_likelihood_, self._model.log_likelihood_, rtol=1e-6):
                raise InputError(
                    "This lifelines model cannot be fitted again as it was, from these rows."
                )
        elif library_of(last_step(self._model)) != "survfit":
            size = len(pickle.dumps(self._model))
            if size * bootstrap.n > _MAX_BYTES:
                raise InputError(
                    f"{bootstrap.n:,} refits of this model would take "
                    f"{size * bootstrap.n / 2**30:.0f} GB. "
                    f"Use sf.Bootstrap(n={_MAX_BYTES // size}) or less, or a smaller model."
                )


def last_step(model: Any) -> Any:
    return unwrap(model)[1]


def unwrap(model: Any) -> tuple[list[Any], Any]:
    """The transformers of nested pipelines and searches, and the model at their end."""
    steps: list[Any] = []
    while library_of(model) != "lifelines":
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


def _fit_resample(model: Any, table: Columns, y: Any, counts: Array) -> Any:
    rows = np.repeat(np.arange(counts.size), counts)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            fitted = fit_copy(model, table.rows(rows), None if y is None else np.asarray(y)[rows])
    except (ValueError, RuntimeError, ArithmeticError):  # It is counted as a failed replicate.
        return None
    if library_of(last_step(fitted)) == "survfit":
        last_step(fitted).remove_data()
    return fitted
