"""The parameters of several fits to one cohort, end to end, with the uncertainty of them all."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from survfit._validation import Array
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.sampling import SamplingDesign


def runs_of(sizes: Sequence[int]) -> list[slice]:
    """Where things of these sizes lie when they stand end to end."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


@dataclass
class JointEstimates(ParameterEstimates):
    """Each of the `parts` has a run of the parameters, and says how those are drawn."""

    parts: Sequence[ParameterEstimates] = ()

    @classmethod
    def of(cls, parts: Sequence[ParameterEstimates], events: Sequence[float]) -> JointEstimates:
        """As if they were independent, and with no refits. Each rests on so many `events`."""
        params = np.concatenate([each.params for each in parts])
        # scipy takes a matrix without entries for one with a row.
        blocks = [each.covariance for each in parts if each.params.size]
        return cls(
            params,
            linalg.block_diag(*blocks) if blocks else np.empty((0, 0)),
            why_no_bootstrap=parts[0].why_no_bootstrap,
            may_be_zero=np.concatenate(
                [np.broadcast_to(each.may_be_zero, each.params.shape) for each in parts]
            ),
            concentration=float(np.average([each.concentration for each in parts], weights=events)),
            freedom=min(each.freedom for each in parts),
            parts=parts,
        )

    @property
    def runs(self) -> list[slice]:
        return runs_of([each.params.size for each in self.parts])

    def shifted(self, shifts: Array) -> Array:
        drawn = [
            replace(each, covariance=self.covariance[run, run]).shifted(shifts[:, run])
            for each, run in zip(self.parts, self.runs, strict=True)
        ]
        return np.hstack(drawn)

    def refitted(self, refits: Array) -> Array:
        runs = runs_of([each.resampler.size if each.resampler else 0 for each in self.parts])
        return np.hstack(
            [x.refitted(refits[:, at]) for x, at in zip(self.parts, runs, strict=True)]
        )


class JointRefits(NamedTuple):
    """Each of the `resamplers` has some of the `rows` of a cohort, which is drawn once for all."""

    sampling: SamplingDesign
    resamplers: Sequence[Resampler]
    rows: Sequence[Array]

    def resampler(self) -> Resampler:
        size = sum(each.size for each in self.resamplers)
        return Resampler(self.sampling, self.refit, self.influence, size)

    def refit(self, weights: Array) -> Array:
        parts = zip(self.resamplers, self.rows, strict=True)
        return np.hstack([each.refit(weights[:, rows]) for each, rows in parts])

    def influence(self) -> Array:
        """That of each row on every parameter."""
        blocks = []
        for each, rows in zip(self.resamplers, self.rows, strict=True):
            own = each.influence()
            assert own is not None
            blocks.append(np.zeros((self.sampling.rows, own.shape[1])))
            blocks[-1][rows] = own
        return np.hstack(blocks)

    def sandwich(self) -> Array:
        """Each unit's scores are stacked, so the covariance reaches across the fits."""
        return self.sampling.variance_of_totals(self.influence())
