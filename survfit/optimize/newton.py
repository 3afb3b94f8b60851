"""Newton's method, on many problems at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from survfit._validation import Array
from survfit.optimize.paths import STRAIGHT, Path

_MAX_STEPS = 300
# An outlier shrinks the rest of a standardised column, so a large parameter may take longer steps.
_LONGEST_STEP, _GROWTH = 5.0, 0.25
_SINGULAR = 1e-13
# Gains below this are too small to show. Where the parameters still move after a few of them,
# they are on their way to infinity.
_FLAT, _MAX_FLAT_STEPS, _AT_REST = 1e-10, 4, 1e-3
LOG_ZERO = -200.0  # Stands for the log of 0.
# A refit needs no Hessian at its end. Its last step is taken but not checked, and squares the error
# that is left, to below a millionth of a standard error.
REFIT_TOLERANCE = 1e-6


class LossDerivatives(NamedTuple):
    """A loss with its gradient and Hessian. The first axis runs over problems."""

    loss: Array
    gradient: Array
    hessian: Array

    def take(self, problems: Array) -> LossDerivatives:
        return LossDerivatives(self.loss[problems], self.gradient[problems], self.hessian[problems])


# The sums of the numbered problems, at a row of parameters for each, or at one row for all.
Objective: TypeAlias = Callable[[Array, Array], LossDerivatives]


class Solution(NamedTuple):
    """Where each problem ended, with the sums at its last evaluation and its last step."""

    params: Array
    converged: Array
    sums: LossDerivatives
    step: Array

    def fitted(self) -> Array:
        """The parameters, which are NaN where a problem did not converge."""
        return np.where(self.converged[:, None], self.params, np.nan)

    def inverse_hessian(self) -> Array:
        """For the first problem. A parameter at `LOG_ZERO` is held fixed."""
        hessian, free = self.sums.hessian[0], self.params[0] != LOG_ZERO
        if _all(free):
            inverse = _inverse(hessian)
        else:
            inverse, block = np.zeros(hessian.shape), np.ix_(free, free)
            inverse[block] = _inverse(hessian[block])
        return (inverse + inverse.T) / 2


def minimise(
    objective: Objective,
    start: Array,
    count: int = 1,
    *,
    reach: Array,
    may_be_zero: Array,
    tolerance: float = 1e-15,
    path: Path = STRAIGHT,
) -> Solution:
    """Minimise `count` losses from one start, halving any step that does not help.

    `reach` is the most that a unit of each parameter moves any row's predictor.
    A problem ends when the square of its step, in standard errors, is below `tolerance`.
    The parameters marked `may_be_zero` are logs, and end as `LOG_ZERO` if they sink for ever.
    """
    params, live = start[None].repeat(count, axis=0), np.arange(count)
    sums = objective(start[None], live)
    ended = Solution(params, np.zeros(count, bool), sums, np.zeros(params.shape))
    if not _all_finite(sums):
        usable = _finite(sums)
        live, params, sums = live[usable], params[usable], sums.take(usable)
    # Each is one number for as long as it is the same for all the problems.
    moved: Array | bool = True
    fraction: Array | float = 1.0
    flat_steps: Array | int = 0
    any_may_be_zero = np.count_nonzero(may_be_zero)

    for left in reversed(range(_MAX_STEPS if live.size else 0)):
        step, regular = _newton_step(sums.gradient, path.curvature(sums.gradient, sums.hessian))
        gain = -np.vecdot(sums.gradient, step)
        if moved is True and np.vdot(step, step) <= _LONGEST_STEP**2:
            fraction = 1.0
        else:
            allowed = np.maximum(np.abs(params) * (_GROWTH / _LONGEST_STEP), 1)
            longest = (np.abs(step) / allowed).max(axis=1, initial=_LONGEST_STEP)
            fraction = np.where(moved, _LONGEST_STEP / longest, fraction / 2)
        exhausted = fraction <= (1e-14 if left else 1)
        if exhausted is False and not np.count_nonzero(gain < max(tolerance, _FLAT)):
            flat_steps = 0
        else:
            flat = gain < _FLAT
            flat_steps = (flat_steps + moved) * flat
            stalled = flat_steps >= _MAX_FLAT_STEPS
            moving = step
            if any_may_be_zero:
                moving = step * ~(may_be_zero & (step < -0.5) & flat[:, None])
            at_rest = regular & (np.abs(moving) @ reach < _AT_REST)
            converged = at_rest & ((gain < tolerance) | stalled)
            done = converged | stalled | exhausted
            finished = np.count_nonzero(done)
            if finished == count:
                ended = Solution(params, converged, sums, step)
            elif finished:
                now = (params, converged, step, *sums)
                kept = (ended.params, ended.converged, ended.step, *ended.sums)
                for into, values in zip(kept, now, strict=True):
                    into[live[done]] = values[done]
            if finished == live.size:
                break
            if finished:
                live, params, step, flat_steps = (
                    each[~done] for each in (live, params, step, flat_steps)
                )
                sums, fraction = sums.take(~done), np.broadcast_to(fraction, done.shape)[~done]

        taken = step if isinstance(fraction, float) else step * fraction[:, None]
        trial = params + path.travel(taken)
        tried = objective(trial, live)
        moved = _all(tried.loss <= sums.loss) and _all_finite(tried)
        if not moved:
            rounding = 1e-11 * (1 + np.abs(sums.loss))
            moved = _finite(tried) & (tried.loss <= sums.loss + rounding)
            for new, old in zip((trial, *tried), (params, *sums), strict=True):
                new[~moved] = old[~moved]
        params, sums = trial, tried

    converged = ended.converged[:, None]
    np.add(ended.params, ended.step, out=ended.params, where=converged)
    if any_may_be_zero:
        ended.params[converged & may_be_zero & (ended.step < -0.5)] = LOG_ZERO
    return ended


def tolerance_for(rows: int) -> float:
    """A tolerance that leaves the last Hessian within about 1e-8 of the one at the optimum."""
    return max(1e-15, 1e-17 * rows)  # Standard errors shrink as the root of the rows.


def _all(flags: Array) -> bool:
    return bool(np.count_nonzero(flags) == flags.size)  # On a few, it is quicker than `all`.


def _finite(sums: LossDerivatives) -> Array:
    return np.isfinite(sums.loss + sums.gradient.sum(axis=1) + sums.hessian.sum(axis=(1, 2)))


def _all_finite(sums: LossDerivatives) -> bool:
    """A quick test, which huge values fail too."""
    loss, gradient, hessian = sums
    return math.isfinite(
        np.vdot(loss, loss) + np.vdot(gradient, gradient) + np.vdot(hessian, hessian)
    )


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array | bool]:
    """A step downhill, and whether the Hessian was safely positive definite."""
    step = _by_cholesky(hessian, -gradient)
    if step is not None:
        return step, True
    diagonal = np.abs(hessian.diagonal(0, 1, 2))
    # Far from the optimum the loss may bend the wrong way. Flip those directions.
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))
    eigenvalues, axes = np.linalg.eigh(hessian * scale[:, :, None] * scale[:, None, :])
    along = np.einsum("ijk,ij->ik", axes, gradient * scale)
    along /= np.maximum(np.abs(eigenvalues), _SINGULAR)
    return -scale * np.einsum("ijk,ik->ij", axes, along), eigenvalues[:, 0] > _SINGULAR


def _by_cholesky(matrices: Array, right: Array) -> Array | None:
    """The solutions, unless some matrix is not safely positive definite."""
    least = 100 * _SINGULAR
    if len(matrices) == 1 and right.size:  # numpy's checks would cost more than the arithmetic.
        matrix = matrices[0].T
        factor, solution, failed = lapack.dposv(matrix, right[0])
        if failed or not min((factor.diagonal() ** 2 / matrix.diagonal()).tolist()) > least:
            return None
        return solution[None]
    try:
        factors = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return None
    if not _all(factors.diagonal(0, 1, 2) ** 2 > least * matrices.diagonal(0, 1, 2)):
        return None
    # numpy has no stacked triangular solver, and its general one would factorise again.
    lower, solution = factors.transpose(1, 2, 0).copy(), right.T.copy()
    for k, entry in enumerate(solution):
        entry /= lower[k, k]
        solution[k + 1 :] -= lower[k + 1 :, k] * entry
    for k, entry in reversed(list(enumerate(solution))):
        entry /= lower[k, k]
        solution[:k] -= lower[k, :k] * entry
    return solution.T


def _inverse(matrix: Array) -> Array:
    if not matrix.size:
        return matrix
    _, inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    return np.linalg.inv(matrix) if failed else inverse


def restart(fitted: Array, fallback: Array | float) -> Array:
    """A start for refits. A parameter at `LOG_ZERO` must be free to come back."""
    return np.where(fitted == LOG_ZERO, fallback, fitted)
