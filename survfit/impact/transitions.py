"""The transition matrices of a Markov cohort, in any of the forms that users write them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import (
    Any,  # noqa: TID251 (Mapping is invariant in its keys.)
    TypeAlias,
)

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_floats
from survfit.errors import InputError, listing, show

# A state is any hashable. `Mapping` is invariant in its keys, so `Hashable` would refuse a
# dict[str, float].
ByState: TypeAlias = Mapping[Any, float]
Matrix: TypeAlias = ArrayLike | pd.DataFrame | Mapping[Any, ByState]
TransitionsLike: TypeAlias = Matrix | Sequence[Matrix] | Callable[[float], Matrix]


class Transitions:
    """Checked matrices, by cycle. `listed` holds them all, unless a function of age makes them."""

    def __init__(
        self, given: TransitionsLike, states: Sequence[Hashable] | None, age: float, cycle: float
    ) -> None:
        self._function, self._age, self._cycle = given if callable(given) else None, age, cycle
        labelled = _labelled_list(given)
        own = _names(given(age) if callable(given) else labelled[0] if labelled else given)
        self.states = own if states is None else list(states)
        if len(set(self.states)) < len(self.states) or len(self.states) != len(own):
            raise InputError(f"The matrix needs {len(own)} states with distinct names.")
        self.listed: Array | None = None
        if not callable(given):
            matrices = (
                np.array([self._array(each) for each in labelled])
                if labelled
                else self._array(given)
            )
            self.listed = self._checked(matrices if matrices.ndim == 3 else matrices[None], 0)

    def at(self, cycle: int) -> Array:
        """The matrix of one cycle. The last of a list goes on for ever."""
        if self.listed is not None:
            return self.listed[min(cycle, len(self.listed) - 1)]
        assert self._function is not None
        matrix = self._array(self._function(self._age + cycle * self._cycle))
        return self._checked(matrix[None], cycle)[0]

    def _array(self, matrix: object) -> Array:
        if isinstance(matrix, Mapping):
            # A state that has no row of its own is never left.
            rows = {state: matrix.get(state, {state: 1}) for state in _names(matrix)}
            matrix = pd.DataFrame(
                [[rows[a].get(b, 0) for b in rows] for a in rows], list(rows), list(rows)
            )
        if isinstance(matrix, pd.DataFrame):
            if not set(matrix.index) == set(matrix.columns) == set(self.states):
                raise InputError(
                    f"The rows and the columns must both be the states {listing(self.states, 20)}."
                )
            matrix = matrix.loc[self.states, self.states].to_numpy()
        return as_floats("The transition probabilities", matrix)

    def _checked(self, matrices: Array, first_cycle: int) -> Array:
        if matrices.ndim != 3 or not len(matrices) or matrices.shape[1:] != (len(self.states),) * 2:
            raise InputError(
                f"A transition matrix must be {len(self.states)} by {len(self.states)}."
            )
        totals = matrices.sum(axis=2)
        for wrong, fault in (
            ((matrices < -1e-12).any(axis=2), "include a negative one"),
            (~(np.abs(totals - 1) < 1e-6), "sum to {total:.10g}, not 1"),
        ):
            if wrong.any():
                cycle, state = np.argwhere(wrong)[0]
                raise InputError(
                    f"The probabilities from state {show(self.states[state])} at age "
                    f"{self._age + (first_cycle + cycle) * self._cycle:g} "
                    f"{fault.format(total=totals[cycle, state])}. Each state has a row."
                )
        return np.maximum(matrices, 0) / totals[..., None]


def _labelled_list(given: object) -> Sequence[object]:
    """The matrices of a list of frames or dicts. Any other form gives none."""
    if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping | pd.DataFrame):
        return given
    return []


def _names(matrix: object) -> list[Hashable]:
    if isinstance(matrix, pd.DataFrame):
        return matrix.index.tolist()
    if isinstance(matrix, Mapping):
        if not all(isinstance(row, Mapping) for row in matrix.values()):
            raise InputError("Write the transitions as {'well': {'well': 0.9, 'dead': 0.1}}.")
        return list(dict.fromkeys([*matrix, *(state for row in matrix.values() for state in row)]))
    shape = as_floats("The transition probabilities", matrix).shape
    if len(shape) not in (2, 3):
        raise InputError(
            "transitions must be a square matrix, a list of them, or a function of age."
        )
    return list(range(shape[-2]))
