"""What a step curve keeps once it leaves its cohort, so that no patient's row can be rebuilt.

Each step has the covariates' means over its risk set. From one step to the next, those give back
the row of whoever died. So they are kept only as means over runs of many deaths.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import InputError
from survfit.fitting.baselines import Baselines
from survfit.lifetimes.steps import INFINITE_JUMP, steps_by

DEATHS_IN_A_RUN = 10


def pooled(baselines: Baselines, deaths: Array) -> Baselines:
    """With each step's slopes replaced by their mean over its run. `deaths` counts by step."""
    if baselines.pooled or not baselines.slopes.size:
        return replace(baselines, pooled=True)
    spans, runs = baselines.spans(), np.zeros(deaths.size, int)
    totals = np.bincount(baselines.group, deaths)
    # The steps of curves with too few deaths stay in run 0, which they share.
    for group in np.flatnonzero(totals >= DEATHS_IN_A_RUN):
        first, stop = spans[int(group)]
        runs[first:stop] = 1 + first + _runs(deaths[first:stop])
    if deaths[runs == 0].sum() < DEATHS_IN_A_RUN:
        runs[runs == 0] = runs[np.argmax(runs > 0)]
    runs = np.unique(runs, return_inverse=True)[1]
    moments = [np.bincount(runs, each * baselines.jumps) for each in baselines.slopes.T]
    means = np.nan_to_num(moments / np.bincount(runs, baselines.jumps)).T
    return replace(baselines, slopes=means[runs], pooled=True)


def _runs(deaths: Array) -> Array:
    """For each of one curve's steps, the first step of its run. The earliest run takes the rest."""
    backwards, starts, done = np.cumsum(deaths[::-1]), [], 0.0
    while backwards[-1] - done >= 2 * DEATHS_IN_A_RUN:
        place = int(np.searchsorted(backwards, done + DEATHS_IN_A_RUN))
        if backwards[-1] - (done := backwards[place]) >= DEATHS_IN_A_RUN:
            starts.append(deaths.size - 1 - place)
    first = np.zeros(deaths.size, int)
    first[starts] = starts
    return np.maximum.accumulate(first)


def distortion(exact: Baselines, kept: Baselines, covariance: Array) -> float:
    """The most that pooling changes an error of survival, at any time and for any covariates."""
    steps = np.column_stack([exact.variances, (kept.slopes - exact.slopes) * exact.jumps[:, None]])
    sums = pd.DataFrame(steps).groupby(np.array(exact.group)).cumsum().to_numpy()
    worst = np.nanmax(np.vecdot(sums[:, 1:] @ covariance, sums[:, 1:]) / sums[:, 0], initial=0)
    # Over all covariates, that is the largest singular value of a shear by the root of the share.
    return float((np.sqrt(worst) + np.sqrt(worst + 4)) / 2 - 1)


def at_times(baselines: Baselines, deaths: Array, times: Array) -> tuple[Baselines, Array]:
    """The curves at ascending `times` alone, and the deaths between each and the one before."""
    parts = []
    for group, (first, stop) in baselines.spans().items():
        ends = np.append(0, steps_by(baselines.times[first:stop], times))
        filled = np.flatnonzero(np.diff(ends))
        parts.append(
            [np.full(filled.size, group), filled, first + ends[filled], first + ends[filled + 1]]
        )
    group, places, starts, stops = np.hstack(parts)
    if not group.size:
        raise InputError(f"Nobody had died by {times[-1]:g}, so there is no curve to keep.")

    def sums(values: Array) -> Array:
        padded = np.concatenate([values, values[:1]])
        return np.add.reduceat(padded, np.column_stack([starts, stops]).ravel())[::2]

    jumps = sums(baselines.jumps)
    ended = jumps >= INFINITE_JUMP
    coarse = replace(
        baselines,
        times=times[places],
        group=group,
        jumps=np.where(ended, INFINITE_JUMP, jumps),
        variances=np.where(ended, 0, sums(baselines.variances)),
        slopes=sums(baselines.slopes * baselines.jumps[:, None]) / jumps[:, None],
        last=np.append(0, times)[steps_by(times, baselines.last)],
        kept_times=times,
    )
    return coarse, sums(deaths)
