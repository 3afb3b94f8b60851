"""Delta limits of a difference of two times, each of which is normal on its log scale.

Where the times are uncertain by a large factor their difference is skewed, and limits at equal
distances from it miss on the side away from 0 far more often than they should.
"""

from __future__ import annotations

import numpy as np

from survfit._validation import Array

# Limits that are this lopsided, as a share of their width, start to count and count in full.
# Below the first, the symmetric ones lose under half a point of coverage, and stand.
_SLIGHT, _MARKED = 0.1, 0.2
_ANGLES, _ROUNDS = np.linspace(-1, 1, 9)[:, None], 8


def skewed_limits(symmetric: Array, times: Array, covariance: Array, z: float) -> Array:
    """The least and the most that the difference can be, over an ellipse of the two log times.

    `times` has the reference and the other in its rows, and `covariance` is that of their logs
    along its first two axes. The limits take in 0 just when those of the ratio take in 1.
    """
    first = np.sqrt(covariance[0, 0])
    shared = covariance[0, 1] / np.where(first > 0, first, np.inf)
    own = np.sqrt(np.maximum(covariance[1, 1] - shared**2, 0))

    def difference(angle: Array) -> Array:
        along, across = z * np.cos(angle), z * np.sin(angle)
        return times[1] * np.exp(shared * along + own * across) - times[0] * np.exp(first * along)

    limits = []
    for side in (-1, 1):
        best, reach = np.zeros(first.size), np.pi
        for _ in range(_ROUNDS):
            angles = best + reach * _ANGLES
            chosen = np.argmax(side * difference(angles), axis=0)
            best, reach = np.take_along_axis(angles, chosen[None], 0)[0], reach / 4
        limits.append(difference(best))
    lower, upper = limits
    lopsided = np.abs(lower + upper - symmetric.sum(axis=0)) / (upper - lower)
    share = np.clip((lopsided - _SLIGHT) / (_MARKED - _SLIGHT), 0, 1)
    return np.where(share > 0, symmetric + share * (np.array(limits) - symmetric), symmetric)
