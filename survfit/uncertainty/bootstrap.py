"""Resamples of a cohort as rows of weights, and the refits that they give."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from survfit._validation import Array, ignore_float_errors
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.parallel import in_order
from survfit.uncertainty.progress import progress
from survfit.uncertainty.sandwich import OverUnits

_WEIGHTS_CHUNK = 2**22
_MAX_IN_BATCH = 125
_CELLS_IN_A_TASK = 2**18
_KEPT_RUNS = 4


@dataclass(frozen=True)
class SamplingDesign:
    """What was sampled independently: clusters, rows, or the people that frequencies count."""

    rows: int
    weights: Array | None = None
    frequency: bool = True
    clusters: Array | None = None
    # Frequencies that are counts of events, whose total is random too.
    poisson: bool = False
    # Clusters that the model accounts for, by a frailty.
    modelled: bool = False

    @property
    def counts_people(self) -> bool:
        return self.frequency and self.weights is not None and self.clusters is None

    @property
    def robust(self) -> bool:
        """Whether the errors must come from the sandwich."""
        return (self.clusters is not None and not self.modelled) or not self.frequency

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """The rows' weights in `count` resamples."""
        if self.poisson and self.weights is not None:
            return generator.poisson(self.weights, (count, self.rows)).astype(float)
        if self.counts_people and self.weights is not None:
            total = self.weights.sum()
            people = max(1, round(total))
            return generator.multinomial(people, self.weights / total, count) * (total / people)
        units = self.rows if self.clusters is None else int(self.clusters.max()) + 1
        picks = generator.integers(units, size=(count, units))
        picks += units * np.arange(count)[:, None]
        counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)
        counts = counts if self.clusters is None else counts[:, self.clusters]
        return counts if self.weights is None else counts * self.weights

    def by_unit(self, per_row: Array) -> tuple[Array, Array]:
        """Weighted sums of the rows of a matrix by sampled unit, and how often each unit occurs."""
        if self.counts_people and self.weights is not None:
            return per_row, self.weights
        weighted = per_row if self.weights is None else per_row * self.weights[:, None]
        if self.clusters is not None:
            members = (np.ones(self.rows), (self.clusters, np.arange(self.rows)))
            weighted = sparse.csr_array(members) @ weighted
        return weighted, np.ones(len(weighted))

    def spread_and_skew(self, per_row: Array) -> tuple[Array, Array]:
        """The standard deviation and the skewness of each column's sum, from its sampled units."""
        units, occurrences = self.by_unit(per_row)
        squares = units**2
        spread = np.sqrt(occurrences @ squares)
        return spread, occurrences @ (squares * units) / spread**3

    def sandwich(self, influence: Array) -> Array:
        """The robust covariance, from each row's influence on the parameters."""
        units, occurrences = self.by_unit(influence)
        return (units.T * occurrences) @ units

    def over_units(self, blocks: Callable[[], Iterable[tuple[Any, Array]]]) -> OverUnits:
        """Sums over a robust plan's units. `blocks` gives places of rows, with their scores."""

        def weighted() -> Iterator[tuple[Any, Array]]:
            for rows, scores in blocks():
                yield rows, scores if self.weights is None else scores * self.weights[rows, None]

        if self.clusters is None:
            return lambda function: sum(function(scores) for _, scores in weighted())
        totals: Any = None
        for rows, scores in weighted():
            if totals is None:
                totals = np.zeros((scores.shape[1], self.clusters.max() + 1))
            members = self.clusters[rows]
            for sums, column in zip(totals, scores.T, strict=True):
                np.add.at(sums, members, column)
        return lambda function: function(totals.T)


@dataclass
class Resampler:
    """Refits a cohort under resampled weights, and keeps the results.

    `refit` maps rows of weights to rows of parameters, which are NaN where the fit failed.
    `influence` gives the change in the parameters per unit of each row's weight.
    """

    plan: SamplingDesign
    refit: Callable[[Array], Array]
    influence: Callable[[], Any]
    size: int
    _kept: dict[tuple[int, int], Array] = field(default_factory=dict)

    def _batches(self, bootstrap: Bootstrap) -> list[slice]:
        # The batches depend on the cohort alone, so any number of jobs draws the same resamples.
        step = max(1, min(_MAX_IN_BATCH, _WEIGHTS_CHUNK // max(self.plan.rows, self.size**2)))
        return [slice(at, min(at + step, bootstrap.n)) for at in range(0, bootstrap.n, step)]

    def weights(self, bootstrap: Bootstrap) -> Iterator[tuple[slice, Array]]:
        """The resamples again, batch by batch. They are redrawn so as not to be stored."""
        for batch in self._batches(bootstrap):
            yield batch, _draw(self.plan, bootstrap.seed, batch)

    def replicates(self, bootstrap: Bootstrap) -> Array:
        """The parameters of every resample."""
        key = (bootstrap.n, bootstrap.seed)
        if key not in self._kept:
            batches = self._batches(bootstrap)
            # On a small cohort a few batches are solved together, to spread the solver's overhead.
            together = max(
                1, _CELLS_IN_A_TASK // (batches[0].stop * max(self.plan.rows, self.size**2))
            )
            tasks = [
                partial(_refit, self.refit, self.plan, bootstrap.seed, batches[at : at + together])
                for at in range(0, len(batches), together)
            ]
            fits = []
            with progress(bootstrap.n, "Bootstrap") as advance:
                for fitted in in_order(tasks, bootstrap.n_jobs):
                    fits.append(fitted)
                    advance(len(fitted))
            if len(self._kept) == _KEPT_RUNS:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = np.concatenate(fits)
        return self._kept[key]


def _draw(plan: SamplingDesign, seed: int, batch: slice) -> Array:
    return plan.draw(np.random.default_rng([seed, batch.start]), batch.stop - batch.start)


@ignore_float_errors
def _refit(
    refit: Callable[[Array], Array], plan: SamplingDesign, seed: int, batches: list[slice]
) -> Array:
    drawn = [_draw(plan, seed, batch) for batch in batches]
    return refit(drawn[0] if len(drawn) == 1 else np.concatenate(drawn))
