"""What joins the Kaplan-Meier curves of the moves out of one state: they share their risk sets."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survfit._ties import snapped
from survfit._validation import Array
from survfit.fitting.baselines import Baselines, Bins, product_limit_jumps


def _shared_steps(moves: Sequence[Baselines]) -> tuple[pd.MultiIndex, list[Array]]:
    """The group and the time of every step of any move, and where each move's steps are."""
    times: Array = np.empty(0)
    for each in moves:
        times = np.union1d(times, snapped(each.times, times))
    own = [pd.MultiIndex.from_arrays([each.group, snapped(each.times, times)]) for each in moves]
    shared = own[0].append(own[1:]).unique().sort_values()
    return shared, [shared.get_indexer(each) for each in own]


def leaving(moves: Sequence[Baselines]) -> Baselines:
    """The curves of staying in the state, whichever move ends the stay. They have no errors."""
    shared, places = _shared_steps(moves)
    shares = sum(
        np.bincount(at, -np.expm1(-each.jumps), len(shared))
        for each, at in zip(moves, places, strict=True)
    )
    group, times = (shared.get_level_values(level).to_numpy() for level in (0, 1))
    jumps = product_limit_jumps(np.asarray(shares))
    return replace(
        moves[0],
        times=times,
        group=group,
        jumps=jumps,
        variances=0 * jumps,
        slopes=np.empty((0, 0)),
    )


def add_ties(
    covariance: Array, moves: Sequence[Baselines], bins: Sequence[Bins], runs: Sequence[slice]
) -> None:
    """Fill in the covariance between the bins of different moves, which lie in these `runs`.

    At a shared step the counts are multinomial: whoever makes one move makes no other.
    """
    places = _shared_steps(moves)[1]
    for j, k in itertools.combinations(range(len(moves)), 2):
        _, first, second = np.intersect1d(places[j], places[k], return_indices=True)
        block = np.zeros((bins[j].sums.size, bins[k].sums.size))
        shared = -np.expm1(moves[j].jumps[first]) * moves[k].variances[second]
        np.add.at(block, (bins[j].places[first], bins[k].places[second]), shared)
        block /= np.outer(bins[j].sums, bins[k].sums)
        covariance[runs[j], runs[k]], covariance[runs[k], runs[j]] = block, block.T
