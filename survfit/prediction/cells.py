"""A few nodes that stand for many patients who differ in several scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from survfit._validation import Array


class Cells(NamedTuple):
    """The patients in the `order` of their cells, and the `sizes` of those, which may be 0."""

    order: Array
    sizes: Array

    def sums(self, ordered: Array) -> Array:
        """Those of each cell, along the last axis."""
        filled, sums = self.sizes > 0, np.zeros((*ordered.shape[:-1], self.sizes.size))
        starts = (np.cumsum(self.sizes) - self.sizes)[filled]
        sums[..., filled] = np.add.reduceat(ordered, starts, axis=-1)
        return sums


def cells_of(scores: Array, depth: int) -> Cells:
    """The patients in 2^depth cells. `scores` has a row for each kind of score.

    Each cell is halved again and again, across the middle of its widest score.
    """
    cell = np.zeros(scores.shape[1], int)
    for count in 2 ** np.arange(depth):
        sizes = np.maximum(np.bincount(cell, minlength=count), 1)
        offsets = scores - np.array([np.bincount(cell, x, count) / sizes for x in scores])[:, cell]
        widest = np.argmax([np.bincount(cell, each**2, count) for each in offsets], axis=0)
        cell = 2 * cell + (offsets[widest[cell], np.arange(cell.size)] > 0)
    return Cells(
        np.argsort(cell.astype(np.uint16), kind="stable"), np.bincount(cell, None, 2**depth)
    )


def cell_nodes(cells: Cells, scores: Array, shares: Array) -> tuple[Array, Array]:
    """Two nodes for each cell and kind of score, which keep the cell's mean and covariance.

    The axes of `scores` are the kind, the replicate and the patient.
    """
    kinds, centre = len(scores), scores.mean(axis=-1, keepdims=True)
    scores, shares = scores.take(cells.order, axis=-1), shares.take(cells.order, axis=-1)
    scores -= centre
    weighted, totals = scores * shares, cells.sums(shares)
    per_share = 1 / np.where(totals > 0, totals, 1)
    means = cells.sums(weighted) * per_share
    spread = np.zeros((*means.shape[1:], kinds, kinds))
    for j, k in zip(*np.tril_indices(kinds), strict=True):
        spread[..., j, k] = cells.sums(weighted[j] * scores[k]) * per_share - means[j] * means[k]
    # The symmetric root moves smoothly with the scores, which the delta method needs.
    variances, axes = np.linalg.eigh(np.nan_to_num(spread))
    root = (axes * np.sqrt(kinds * np.maximum(variances, 0))[..., None, :]) @ axes.mT
    steps = np.moveaxis(np.concatenate([root, -root], axis=-1), -2, 0)
    nodes = (centre + means)[..., None] + steps
    return nodes.reshape(*nodes.shape[:2], -1), (totals / (2 * kinds)).repeat(2 * kinds, axis=1)
