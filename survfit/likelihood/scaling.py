"""Centred and scaled covariates, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from survfit._validation import Array, Saved

_CELLS_CHUNK = 2**15
_ROWS_CHUNK = 2**14

# A vector for each covariate: a list of them, which may be the cohort's own, or a matrix's rows.
Covariates: TypeAlias = list[Array] | Array


@dataclass(frozen=True)
class Scaling:
    """The weighted mean of each column, and the reciprocal of its standard deviation.

    A constant column has the reciprocal 0, and so the coefficient 0. Any offset is centred too, by
    its `mean_offset`.
    """

    mean: Array
    inverse_sd: Array
    mean_offset: float = 0.0

    @classmethod
    def of(cls, columns: Covariates, weights: Array | None) -> Scaling:
        """Measure the covariates."""
        if isinstance(columns, np.ndarray) and weights is None and columns.size <= _CELLS_CHUNK:
            mean = np.add.reduce(columns, 1) / columns.shape[1]
            centred = columns - mean[:, None]
            return cls.given(mean, np.sqrt(np.vecdot(centred, centred) / columns.shape[1]))
        mean, sd = np.zeros((2, len(columns)))
        for run, values in _runs(columns):
            total = values.shape[1] if weights is None else weights.sum()
            mean[run] = (values.sum(axis=1) if weights is None else values @ weights) / total
            for start in range(0, values.shape[1], _CELLS_CHUNK):
                rows = slice(start, start + _CELLS_CHUNK)
                centred = values[:, rows] - mean[run, None]
                weighted = centred if weights is None else centred * weights[rows]
                sd[run] += np.einsum("ij,ij->i", centred, weighted) / total
        return cls.given(mean, np.sqrt(sd))

    @classmethod
    def of_rows(
        cls, columns: Covariates, weights: Array | None, rows: Array | None, offset: Array | None
    ) -> Scaling:
        """Measure the covariates and any offset, in the marked rows or in all."""
        if rows is not None:
            weights = rows * (1.0 if weights is None else weights)
        scaling = cls.of(columns, weights)
        if offset is None:
            return scaling
        return replace(scaling, mean_offset=float(np.average(offset, weights=weights)))

    @classmethod
    def empty(cls) -> Scaling:
        return cls(np.empty(0), np.empty(0))

    def to_dict(self) -> Saved:
        offset = {"mean_offset": self.mean_offset} if self.mean_offset else {}
        return {"mean": self.mean, "inverse_sd": self.inverse_sd, **offset}

    @classmethod
    def given(cls, mean: Array, sd: Array) -> Scaling:
        return cls(mean, np.where(sd > 1e-13 * np.abs(mean), 1 / sd, 0))

    def centred(self, offset: Array | None) -> Array | None:
        return None if offset is None else offset - self.mean_offset

    def shifted(self, scores: Array, offset: Array | None) -> Array:
        return scores if offset is None else scores + (offset - self.mean_offset)

    def about_zero(self) -> Scaling:
        """The same scale, for a predictor that has no constant to take up a centre."""
        return replace(self, mean=np.zeros_like(self.mean))

    def about_medians(self, columns: Covariates, rows: Array) -> Scaling:
        """The same scale, from a centre that no outlier moves."""
        return replace(self, mean=np.array([np.median(each[rows]) for each in columns]))

    def design(self, columns: Array) -> Array:
        """A row of ones, then the standardised covariates."""
        design = np.empty((len(columns) + 1, columns.shape[1]))
        design[0] = 1
        np.subtract(columns, self.mean[:, None], out=design[1:])
        design[1:] *= self.inverse_sd[:, None]
        return design

    def scores(self, params: Array, columns: Array) -> Array:
        """`params @ design`, without the whole design at once."""
        if columns.shape[1] <= _ROWS_CHUNK:
            return params @ self.design(columns)
        scores = np.empty((len(params), columns.shape[1]), np.result_type(params, float))
        for start in range(0, columns.shape[1], _ROWS_CHUNK):
            rows = slice(start, start + _ROWS_CHUNK)
            scores[:, rows] = params @ self.design(columns[:, rows])
        return scores

    def sorted_design(self, columns: Covariates, order: Array) -> Array:
        """The design with its patients in another order, and no second copy on the way."""
        design = np.empty((len(columns) + 1, order.size))
        design[0] = 1
        for run, values in _runs(columns):
            part = values.take(order, axis=1, out=design[1:][run], mode="clip")
            part -= self.mean[run, None]
            part *= self.inverse_sd[run, None]
        return design

    def undo(self, params: Array) -> tuple[Array, Array]:
        """The intercepts and coefficients, for rows of working parameters."""
        coefficients = params[:, 1:] * self.inverse_sd
        return params[:, 0] - coefficients @ self.mean - self.mean_offset, coefficients


def compact(columns: list[Array]) -> Covariates:
    """Short vectors as one matrix, which saves calls."""
    few = columns and len(columns) * columns[0].size <= _CELLS_CHUNK
    return np.array(columns) if few else columns


def _runs(columns: Covariates) -> Iterator[tuple[slice, Array]]:
    """Short vectors a few at a time, to save calls, and long ones singly, to save copies."""
    step = max(1, _CELLS_CHUNK // max(1, len(columns[0]))) if len(columns) else 1
    for start in range(0, len(columns), step):
        run = slice(start, start + step)
        yield run, columns[start][None] if step == 1 else np.asarray(columns[run])
