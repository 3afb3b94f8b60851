"""Newton's method, on many problems at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from survfit._numbers import Array

_MOST_STEPS = 300
_LONGEST_STEP = 5.0
_SINGULAR = 1e-13
# Gains below this are too small to show. Where the parameters still move after a few of them,
# they are on their way to infinity.
_FLAT, _MOST_FLAT_STEPS, _AT_REST = 1e-10, 4, 1e-3
VANISHED = -200.0  # Stands for the log of 0.
# A refit needs no Hessian at its end. Its last step is taken but not checked, and squares the error
# that is left, to below a millionth of a standard error.
REFIT_TOLERANCE = 1e-6


class Sums(NamedTuple):
    """A loss with its gradient and Hessian. The first axis runs over problems."""

    loss: Array
    gradient: Array
    hessian: Array

    def take(self, problems: Array) -> Sums:
        return Sums(self.loss[problems], self.gradient[problems], self.hessian[problems])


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
    params, live = np.repeat(start[None], count, axis=0), np.arange(count)
    sums = objective(start[None], live)
    ended = Solution(params.copy(), np.zeros(count, bool), sums, np.zeros_like(params))
    moved = _finite(sums)
    if not moved.all():
        live, params, sums, moved = live[moved], params[moved], sums.take(moved), moved[moved]
    fraction, flat_steps = np.ones(live.size), np.zeros(live.size, int)

    for left in reversed(range(_MOST_STEPS if live.size else 0)):
        step, regular = _newton_step(sums.gradient, sums.hessian)
        gain = -np.vecdot(sums.gradient, step)
        longest = np.abs(step).max(axis=1, initial=_LONGEST_STEP)
        fraction = np.where(moved, _LONGEST_STEP / longest, fraction / 2)
        flat = gain < _FLAT
        flat_steps = (flat_steps + moved) * flat
        small, stalled = gain < tolerance, flat_steps >= _MOST_FLAT_STEPS
        stuck = stalled | (fraction <= (1e-14 if left else 1))
        if (small | stuck).any():
            sinking = may_vanish & (step < -0.5) & flat[:, None]
            at_rest = regular & (np.abs(step * ~sinking) @ reach < _AT_REST)
            converged = at_rest & (small | stalled)
            done = converged | stuck
            places = live[done]
            ended.params[places], ended.step[places] = params[done], step[done]
            ended.converged[places] = converged[done]
            for kept, last in zip(ended.sums, sums, strict=True):
                kept[places] = last[done]
            if places.size == live.size:
                break
            live, params, step, fraction, flat_steps = (
                each[~done] for each in (live, params, step, fraction, flat_steps)
            )
            sums = sums.take(~done)

        trial = params + fraction[:, None] * step
        tried = objective(trial, live)
        rounding = 1e-11 * (1 + np.abs(sums.loss))
        moved = _finite(tried) & (tried.loss <= sums.loss + rounding)
        if not moved.all():
            for new, old in zip((trial, *tried), (params, *sums), strict=True):
                new[~moved] = old[~moved]
        params, sums = trial, tried

    ended.params[ended.converged] += ended.step[ended.converged]
    ended.params[ended.converged[:, None] & may_vanish & (ended.step < -0.5)] = VANISHED
    return ended


def tolerance_for(rows: int) -> float:
    """A tolerance that leaves the last Hessian within about 1e-8 of the one at the optimum."""
    return max(1e-15, 1e-17 * rows)  # Standard errors shrink as the root of the rows.


def _finite(sums: Sums) -> Array:
    return np.isfinite(sums.loss + sums.gradient.sum(axis=1) + sums.hessian.sum(axis=(1, 2)))


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """A step downhill, and whether the Hessian was safely positive definite."""
    diagonal = np.abs(hessian.diagonal(0, 1, 2))
    pivots, step = _by_cholesky(hessian, -gradient)
    if (pivots**2 > 100 * _SINGULAR * diagonal).all():
        return step, np.ones(len(step), bool)
    # Far from the optimum the loss may bend the wrong way. Flip those directions.
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))
    bends, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None, :])
    along = np.einsum("ijk,ij->ik", axes, gradient * scale) / np.maximum(np.abs(bends), _SINGULAR)
    return -scale * np.einsum("ijk,ik->ij", axes, along), bends[:, 0] > _SINGULAR


def _by_cholesky(matrices: Array, right: Array) -> tuple[Array, Array]:
    """The pivots of each matrix's factor, which are 0 if any has none, and the solutions."""
    if len(matrices) == 1 and right.size:  # numpy's checks would cost more than the arithmetic.
        factor, solution, failed = lapack.dposv(matrices[0], right[0])
        return factor.diagonal() * (not failed), solution[None]
    try:
        factors = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.zeros(1), right
    pivots = factors.diagonal(0, 1, 2)
    # numpy has no stacked triangular solver, and its general one would factorise again.
    lower, solution = factors.transpose(1, 2, 0), right.T.copy()
    for k, entry in enumerate(solution):
        entry /= lower[k, k]
        solution[k + 1 :] -= lower[k + 1 :, k] * entry
    for k, entry in reversed(list(enumerate(solution))):
        entry /= lower[k, k]
        solution[:k] -= lower[k, :k] * entry
    return pivots, solution.T


def restart(fitted: Array, fallback: Array) -> Array:
    """A start for refits. A parameter that vanished must be free to come back."""
    return np.where(fitted == VANISHED, fallback, fitted)
