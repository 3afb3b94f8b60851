"""Newton's method, on many problems at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survfit._numbers import Array

_MOST_STEPS = 300
_LONGEST_STEP = 5.0
_SINGULAR = 1e-13
# Gains below this are too small to show. Where the parameters still move after a few of them,
# they are on their way to infinity.
_FLAT, _MOST_FLAT_STEPS, _AT_REST = 1e-10, 4, 1e-3
VANISHED = -200.0  # Stands for the log of 0.


class Sums(NamedTuple):
    """A loss with its gradient and Hessian. The first axis runs over problems."""

    loss: Array
    gradient: Array
    hessian: Array


class Solution(NamedTuple):
    """Where each problem ended, with the sums at its last evaluation and its last step."""

    params: Array
    converged: Array
    sums: Sums
    step: Array

    def fitted(self) -> Array:
        """The parameters, which are NaN where a problem did not converge."""
        return np.where(self.converged[:, None], self.params, np.nan)

    def inverse_hessian(self) -> Array:
        """For the first problem. A parameter that vanished is held fixed."""
        free = np.ix_(*[self.params[0] != VANISHED] * 2)
        inverse = np.zeros_like(self.sums.hessian[0])
        inverse[free] = np.linalg.inv(self.sums.hessian[0][free])
        return (inverse + inverse.T) / 2


def minimise(
    objective: Callable[[Array, Array], Sums],
    start: Array,
    count: int = 1,
    *,
    reach: Array,
    may_vanish: Array,
    tolerance: float = 1e-15,
) -> Solution:
    """Minimise `count` losses from one start, halving any step that does not help.

    `objective(params, problems)` gives the sums of the numbered problems; a single row of `params`
    is shared by all. `reach` is the most that a unit of each parameter moves any row's predictor.
    A problem ends when the square of its step, in standard errors, is below `tolerance`.
    The parameters marked `may_vanish` are logs, and end as `VANISHED` if they sink for ever.
    """
    params = np.tile(start, (count, 1))
    sums = objective(start[None], np.arange(count))
    step, regular = np.zeros_like(params), np.zeros(count, bool)
    fraction, flat_steps = np.ones(count), np.zeros(count, int)
    converged, running = np.zeros(count, bool), _finite(sums)
    moved = np.flatnonzero(running)

    for _ in range(_MOST_STEPS):
        step[moved], regular[moved] = _newton_step(sums.gradient[moved], sums.hessian[moved])
        gain = -np.einsum("ij,ij->i", sums.gradient[moved], step[moved])
        fraction[moved] = np.minimum(1, _LONGEST_STEP / np.abs(step[moved]).max(axis=1, initial=0))
        flat_steps[moved] = np.where(gain < _FLAT, flat_steps[moved] + 1, 0)
        stalled = flat_steps[moved] >= _MOST_FLAT_STEPS
        sinking = may_vanish & (step[moved] < -0.5) & (gain < _FLAT)[:, None]
        at_rest = regular[moved] & (np.abs(step[moved] * ~sinking) @ reach < _AT_REST)
        converged[moved] = at_rest & ((gain < tolerance) | stalled)
        running[moved] &= ~(converged[moved] | stalled)

        active = np.flatnonzero(running & (fraction > 1e-14))
        if not active.size:
            break
        trial = params[active] + fraction[active, None] * step[active]
        tried = objective(trial, active)
        rounding = 1e-11 * (1 + np.abs(sums.loss[active]))
        better = _finite(tried) & (tried.loss <= sums.loss[active] + rounding)
        moved = active[better]
        params[moved] = trial[better]
        for kept, new in zip(sums, tried, strict=True):
            kept[moved] = new[better]
        fraction[active[~better]] /= 2

    params[converged] += step[converged]
    params[converged[:, None] & may_vanish & (step < -0.5)] = VANISHED
    return Solution(params, converged, sums, step)


def _finite(sums: Sums) -> Array:
    return np.isfinite(sums.loss + sums.gradient.sum(axis=1) + sums.hessian.sum(axis=(1, 2)))


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """A step downhill, and whether the Hessian was safely positive definite."""
    diagonal = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
    try:
        pivots = np.diagonal(np.linalg.cholesky(hessian), axis1=1, axis2=2)
        if np.all(pivots**2 > 100 * _SINGULAR * diagonal):
            step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
            return step, np.ones(len(step), bool)
    except np.linalg.LinAlgError:
        pass
    # Far from the optimum the loss may bend the wrong way. Flip those directions.
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))
    bends, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None, :])
    along = np.einsum("ijk,ij->ik", axes, gradient * scale) / np.maximum(np.abs(bends), _SINGULAR)
    return -scale * np.einsum("ijk,ik->ij", axes, along), bends[:, 0] > _SINGULAR


def restart(fitted: Array, fallback: Array) -> Array:
    """A start for refits. A parameter that vanished must be free to come back."""
    return np.where(fitted == VANISHED, fallback, fitted)
