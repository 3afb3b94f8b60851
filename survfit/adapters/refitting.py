"""The bootstrap of a whole pipeline, or of another library's model, by fitting it again."""

from __future__ import annotations

import pickle
import warnings
from typing import TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone

from survfit._columns import Columns
from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.adapters.lifelines_protocols import Fitter
from survfit.adapters.lifelines_refitting import fit_again
from survfit.adapters.pipelines import last_step
from survfit.cohorts.outcome import outcome_of_y
from survfit.errors import InputError
from survfit.models.base import CohortModel
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.progress import progress
from survfit.uncertainty.sampling import SamplingDesign

_MAX_BYTES = 4 * 2**30
_Model = TypeVar("_Model")


def as_given(table: Columns) -> pd.DataFrame | Array:
    """A frame, or a matrix if the columns had no names."""
    return table.to_frame() if table.named else table.to_frame().to_numpy()


def fit_copy(model: _Model, table: Columns, y: ArrayLike | None) -> _Model | Fitter:
    """A fitted copy of any model that can be wrapped."""
    if is_lifelines(model):
        spells = None if y is None else outcome_of_y(y, table.index).spells
        return fit_again(model, table.to_frame(), spells)
    return clone(model).fit(as_given(table), y)


class Refits(Resampler):
    """Its replicates are the numbers of fitted copies. Number 0 stands for the model itself."""

    def __init__(
        self, model: object, table: Columns, y: Array | None, sampling: SamplingDesign
    ) -> None:
        super().__init__(sampling, np.asarray, lambda: None, 1)
        self._data, self._model = (table, y), model
        self._key: tuple[int, int] | None = None
        self.models: list[object] = []  # A refit that failed is None.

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
        weighted = self.sampling.weights is not None
        if isinstance(last, CohortModel) and weighted and last.weights is None:
            raise InputError(
                "The pipeline was fitted with sample_weight, which a refit cannot pass on. Name a "
                "column in the model's `weights`, or wrap it without y to resample its last step."
            )
        if not self.sampling.repeats_rows:
            raise InputError(
                "A whole pipeline cannot be resampled by frequency weights. Repeat the rows."
            )
        if is_lifelines(self._model):
            again = fit_copy(self._model, *self._data)
            if not np.isclose(again.log_likelihood_, self._model.log_likelihood_, rtol=1e-6):
                raise InputError(
                    "This lifelines model cannot be fitted again as it was, from these rows."
                )
        elif not isinstance(last, CohortModel):
            size = len(pickle.dumps(self._model))
            if size * bootstrap.n > _MAX_BYTES:
                raise InputError(
                    f"{bootstrap.n:,} refits of this model would take "
                    f"{size * bootstrap.n / 2**30:.0f} GB. "
                    f"Use sf.Bootstrap(n={_MAX_BYTES // size}) or less, or a smaller model."
                )


def _fit_resample(model: object, table: Columns, y: Array | None, counts: Array) -> object:
    """A copy fitted to each row so many times, or `None` if that fails."""
    rows = np.repeat(np.arange(counts.size), counts)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            fitted = fit_copy(model, table.rows(rows), None if y is None else y[rows])
    except (ValueError, RuntimeError, ArithmeticError):  # It is counted as a failed replicate.
        return None
    if isinstance(last := last_step(fitted), CohortModel):
        last.remove_data()
    return fitted
