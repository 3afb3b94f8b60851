"""The Poisson bootstrap, in which each partition draws its own part of a resample.

Each unit is counted a Poisson number of times, independently of the others. So no partition needs
to know another's draws, and a resample travels as one number, its seed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from joblib import parallel_config
from scipy import special

from survfit._validation import Array
from survfit.errors import InputError
from survfit.partitioned.data.cohort import Part
from survfit.partitioned.data.hashing import scrambled
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.sampling import SamplingDesign, design_of

_HESSIAN_CELLS = 2**20
_MAX_IN_A_PASS = 1000
_WEIGHTS_CHUNK = 2**21
_AT_MOST = special.pdtr(np.arange(20), 1.0)


@dataclass(frozen=True)
class SeededDesign(SamplingDesign):
    """Its rows of "weights" are seeds, from which `poisson_weights` draws."""

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.integers(2**53, size=(count, 1))


class SeededResampler(Resampler):
    """Refits many resamples in each pass over the partitions."""

    def _batches(self, bootstrap: Bootstrap) -> list[slice]:
        step = max(1, min(_MAX_IN_A_PASS, _HESSIAN_CELLS // self.size**2))
        return [slice(at, min(at + step, bootstrap.n)) for at in range(0, bootstrap.n, step)]

    def replicates(self, bootstrap: Bootstrap) -> Array:
        with parallel_config(backend="threading"):  # The passes already use every worker.
            return super().replicates(replace(bootstrap, n_jobs=1))


def no_influence() -> Array:
    raise InputError(
        "The BCa bootstrap needs each patient's influence in one place, so it is not offered for "
        "a fit to a Dask frame. Use method='percentile', 'basic' or 'normal'."
    )


def sampling_of(part: Part, frequency: bool) -> SamplingDesign:
    cohort = part.cohort
    return design_of(len(cohort), cohort.weights, frequency, cohort.clusters, robust=True)


def runs_of(count: int, part: Part) -> list[slice]:
    """So many resamples, in runs whose weights take bounded memory."""
    step = max(1, _WEIGHTS_CHUNK // len(part.cohort))
    return [slice(at, at + step) for at in range(0, count, step)]


def poisson_weights(seeds: Array, part: Part, frequency: bool) -> Array:
    """The weights of a partition's rows in some resamples. A seed always gives the same."""
    weights, clusters = part.cohort.weights, part.cohort.clusters
    people = weights if frequency and clusters is None else None
    if clusters is not None:
        # A cluster's count comes from its key, so it is the same in every partition.
        bits = scrambled(scrambled(part.keys) ^ scrambled(seeds.astype(np.uint64)))
        counts = np.searchsorted(_AT_MOST, bits * 2.0**-64).astype(float)[:, clusters]
    else:
        counts = np.empty((len(seeds), len(part.cohort)))
        for row, (seed,) in zip(counts, seeds, strict=True):
            generator = np.random.default_rng([int(seed), part.number])
            row[:] = generator.poisson(1.0 if people is None else people, row.size)
    return counts if weights is None or people is not None else counts * weights
