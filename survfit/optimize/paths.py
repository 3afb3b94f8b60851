"""Curves for Newton's steps to follow. Each keeps the optimum, and reaches it in fewer passes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from survfit._validation import Array

_MAX_TWISTED = 32  # Parameters. It takes a pass for each to find the twist.
_NUDGE = 1e-5


class Path:
    """A straight line. Every array has a row for each problem."""

    def curvature(self, gradient: Array, hessian: Array) -> Array:
        """The second derivative of the loss along such paths."""
        return hessian

    def travel(self, step: Array) -> Array:
        """How far the parameters move along the path that sets out as `step`."""
        return step


STRAIGHT = Path()


class Rescaled(Path):
    """For locations b, then a log scale s: a line in (b, 1) / exp(s). There the loss is convex."""

    def curvature(self, gradient: Array, hessian: Array) -> Array:
        curved = hessian.copy()
        curved[:, -1] = curved[:, :, -1] = hessian[:, -1] + gradient
        return curved

    def travel(self, step: Array) -> Array:
        ratio = 1 / (1 - step[:, -1:])  # Of the new scale to the old.
        moved = step * ratio
        np.log(ratio, out=moved[:, -1:])
        return moved


@dataclass
class Twisted(Path):
    """Chebyshev's method: a quadratic form in the step adds what Newton's method misses.

    The resamples of a cohort share that form nearly enough, which saves each of them a pass.
    """

    twist: Array

    @classmethod
    def at(cls, optimum: Array, hessian_at: Callable[[Array], Array]) -> Path:
        size = optimum.size
        if size > _MAX_TWISTED:
            return STRAIGHT
        hessian, *nudged = map(hessian_at, optimum + _NUDGE * np.eye(size + 1, size, -1))
        third = (np.array(nudged) - hessian).reshape(size, -1) / _NUDGE
        _, twist, failed = lapack.dposv(hessian, -third / 2)
        return STRAIGHT if failed or not np.isfinite(twist).all() else cls(twist.T)

    def travel(self, step: Array) -> Array:
        turn = (step[:, :, None] * step[:, None]).reshape(len(step), -1) @ self.twist
        # A turn nearly as long as the step shows that the expansion does not reach so far.
        return step + turn * (np.vecdot(turn, turn) < np.vecdot(step, step) / 2)[:, None]
