"""A quantity that remembers its values, for when one is both reported and contrasted."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from survfit._validation import Array
from survfit.uncertainty.quantity import Function, Quantity

_MAX_VALUES, _MAX_ROWS = 2**22, 2**16


def remembered(quantity: Quantity) -> Quantity:
    """The same quantity, which computes nothing twice for as long as its memory lasts."""
    return replace(
        quantity,
        function=_Remembering(quantity.function),
        smooth=quantity.smooth and _Remembering(quantity.smooth),
        quick=quantity.quick and cache(lambda: remembered(quantity.quickest())),
    )


class _Remembering:
    """It goes row by row of the parameters, since callers cut them into tiles of any size."""

    def __init__(self, function: Function) -> None:
        self._function, self._size = function, 0
        self._known: dict[tuple[int, float, int, int], Array] = {}
        self._probe: Array = np.empty(0)

    def __call__(self, params: Array, parts: slice, weights: Array | None) -> Array:
        resamples = np.zeros(len(params)) if weights is None else self._signatures(weights)
        keys = [
            (hash(row.tobytes()), resample, parts.start, parts.stop)
            for row, resample in zip(params, resamples.tolist(), strict=True)
        ]
        if keys and all(key in self._known for key in keys):
            return np.array([self._known[key] for key in keys])
        values = self._function(params, parts, weights)
        self._size += values.size
        if self._size <= _MAX_VALUES and len(self._known) < _MAX_ROWS:
            rows = np.broadcast_to(values, (len(params), values.shape[-1]))
            self._known.update(zip(keys, rows, strict=True))
        return values

    def _signatures(self, weights: Array) -> Array:
        if self._probe.size != weights.shape[1]:
            self._probe = 1 + np.random.default_rng(0).random(int(weights.shape[1]))
        return np.vecdot(weights, self._probe)
