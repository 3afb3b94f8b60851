"""A few nodes that stand for many patients who differ in several scores."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from survfit._validation import Array


def cells_of(scores: Array, depth: int) -> sparse.csr_array:
    """Which of 2^depth cells each patient is in. `scores` has a row for each kind of score.

    Each cell is halved again and again, across the middle of its widest score.
    """
    cell = np.zeros(scores.shape[1], int)
    for count in 2 ** np.arange(depth):
        sizes = np.maximum(np.bincount(cell, minlength=count), 1)
        offsets = scores - np.array([np.bincount(cell, x, count) / sizes for x in scores])[:, cell]
        widest = np.argmax([np.bincount(cell, each**2, count) for each in offsets], axis=0)
        cell = 2 * cell + (offsets[widest[cell], np.arange(cell.size)] > 0)
    return sparse.csr_array(
        (np.ones(cell.size), (np.arange(cell.size), cell)), (cell.size, 2**depth)
    )


def cell_nodes(cells: sparse.csr_array, scores: Array, shares: Array) -> tuple[Array, Array]:
    """Two nodes for each cell and kind of score, which keep the cell's mean and covariance.

    The axes of `scores` are the kind, the replicate and the patient.
    """
    kinds, totals = len(scores), shares @ cells
    centre = scores.mean(axis=-1, keepdims=True)
    scores = scores - centre

    def mean(values: Array) -> Array:
        return (values * shares) @ cells / np.where(totals > 0, totals, 1)

    means = np.array([mean(each) for each in scores])
    spread = np.zeros((*means.shape[1:], kinds, kinds))
    for j, k in zip(*np.tril_indices(kinds), strict=True):
        spread[..., j, k] = mean(scores[j] * scores[k]) - means[j] * means[k]
    # The symmetric root moves smoothly with the scores, which the delta method needs.
    variances, axes = np.linalg.eigh(np.nan_to_num(spread))
    root = (axes * np.sqrt(kinds * np.maximum(variances, 0))[..., None, :]) @ axes.mT
    steps = np.moveaxis(np.concatenate([root, -root], axis=-1), -2, 0)
    nodes = (centre + means)[..., None] + steps
    return nodes.reshape(*nodes.shape[:2], -1), (totals / (2 * kinds)).repeat(2 * kinds, axis=1)
