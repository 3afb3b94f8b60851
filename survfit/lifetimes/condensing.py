"""A few stand-ins for many patients who differ in a single score: Gauss's rule for their scores."""

from __future__ import annotations

import numpy as np

from survfit._numbers import Array

_EXHAUSTED = 1e-9


def stand_ins(scores: Array, shares: Array, count: int) -> tuple[Array, Array]:
    """`count` scores and positive shares for each row, with its first 2 · count - 1 moments.

    The mean of a smooth function over them tends to the patients' own at a geometric rate. They are
    the eigenvalues of Lanczos's tridiagonal matrix (Golub and Welsch).
    """
    centre = np.vecdot(scores, shares)[:, None]
    scores = scores - centre
    matrix = np.zeros((len(centre), count, count))
    vector, before = np.broadcast_to(np.sqrt(shares), scores.shape), np.zeros(scores.shape)
    for k in range(count):
        residual = scores * vector
        residual -= before
        matrix[:, k, k] = np.vecdot(residual, vector)
        if k + 1 < count:
            residual -= matrix[:, k, k, None] * vector
            length = np.sqrt(np.vecdot(residual, residual))[:, None]
            # With no distinct score left, the remaining stand-ins get no share.
            length[length < _EXHAUSTED] = 0
            matrix[:, k + 1, k] = length[:, 0]
            residual *= 1 / np.where(length > 0, length, np.inf)
            vector, before = residual, length * vector
    nodes, axes = np.linalg.eigh(matrix)
    return centre + nodes, axes[:, 0] ** 2
