"""Shared gamma frailty: the likelihood of clusters whose members share a factor on the hazard."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from survfit._validation import Array
from survfit.cohorts.spells import Spells
from survfit.families.base import HazardFamily
from survfit.families.jet import Jet
from survfit.likelihood.accumulate import Accumulator, Designs
from survfit.optimize.newton import LossDerivatives

_CELLS_CHUNK = 2**16


class FrailtyLikelihood(Accumulator):
    """As `Likelihood`, with the log of the frailty's variance as one more parameter.

    A cluster with D deaths, and cumulative hazards that add up to H at exit and E at entry, adds
    Σ log h + Σ log(1 + jv) over j < D, - (1/v + D) log(1 + vH) + (1/v) log(1 + vE). A row's weight
    is its own frequency times the number of times that its cluster was drawn.

    Where the `first` rows of people are marked, those alone add to E. A later row adds to H what it
    accrues from its own entry.
    """

    def __init__(
        self,
        family: HazardFamily,
        spells: Spells,
        designs: Designs,
        clusters: Array,
        frequencies: Array | None,
        offset: Array | None = None,
        first: Array | None = None,
    ) -> None:
        super().__init__(np.argsort(clusters, kind="stable"), designs, offset)
        self.family, self.size = family, self.size + 1
        entry, lower, upper = spells.take(self.order)
        self._cluster = clusters[self.order]
        self._starts = np.flatnonzero(np.diff(self._cluster, prepend=-1))
        self._frequency = np.ones(lower.size) if frequencies is None else frequencies[self.order]
        self._died = upper < np.inf
        deaths = np.add.reduceat(self._frequency * self._died, self._starts)
        self._deaths = deaths.round().astype(int)
        # A time of 0 has no reading on a clock of log time. It counts for nothing, so any will do.
        exits, entries = (family.clock(np.where(x > 0, x, lower.max())) for x in (lower, entry))
        late = self._frequency * (entry > 0)
        resumed = 0 * late if first is None else late * ~first[self.order]
        # The sign of the terms in H and in E, and the times and counts of the hazards in each.
        self._ends = [(1, [(exits, self._frequency * (lower > 0))])]
        if resumed.any():
            self._ends[0][1].append((entries, -resumed))
        if np.any(late > resumed):
            self._ends.append((-1, [(entries, late - resumed)]))
        self._exits = np.where(self._died, family.clock(lower), exits)

    def reach(self) -> Array:
        return np.append(super().reach(), 1)

    def clock_term(self, weights: Array | None) -> float:
        return float(self.family.log_jacobian(self._exits) @ (self._frequency * self._died))

    def sums(
        self, params: Array, weights: Array | None, chosen: Array | slice = slice(None)
    ) -> LossDerivatives:
        starts = self._starts
        copies = (
            np.ones((1, starts.size))
            if weights is None
            else weights[:, starts][chosen] / self._frequency[starts]
        )
        params = np.broadcast_to(params, (len(copies), self.size))
        total = self.zeros(len(copies))
        step = max(1, _CELLS_CHUNK // self.order.size)
        for at in range(0, len(copies), step):
            chunk = slice(at, at + step)
            for clusters in self._chunks_of_clusters():
                part = LossDerivatives(*(each[chunk] for each in total))
                self._add_clusters(part, params[chunk], copies[chunk, clusters], clusters)
        total.hessian[:, -1, :-1] = total.hessian[:, :-1, -1]
        return total

    def _chunks_of_clusters(self) -> list[slice]:
        """Whole clusters, in chunks of about one block of rows."""
        cuts = np.unique(np.searchsorted(self._starts, np.arange(0, self.order.size, 8192)))
        return [
            slice(a, b) for a, b in zip(cuts, [*cuts[1:], self._starts.size], strict=True) if a < b
        ]

    def _add_clusters(
        self, total: LossDerivatives, params: Array, copies: Array, clusters: slice
    ) -> Array:
        """Add some clusters' terms to the total, and give each one's gradient."""
        starts = self._starts[clusters]
        is_last = clusters.stop >= self._starts.size
        rows = slice(starts[0], self.order.size if is_last else self._starts[clusters.stop])
        starts, member = starts - starts[0], self._cluster[rows] - clusters.start
        predictors, variance = self.predictors(params, rows), np.exp(params[:, -1:])
        deaths, drawn = self._deaths[clusters], copies[:, member]

        log_hazard = self.family.log_hazard(predictors, self._exits[rows])
        terms = log_hazard.times(-(self._frequency * self._died)[rows] * drawn, self._died[rows])
        scores = np.zeros((*copies.shape, self.size))
        loss, by_variance, twice = (-each for each in _rising_product(deaths, variance))
        for sign, ends in self._ends:
            cumhaz, counts = self._accrued(predictors, ends, rows)
            summed = np.add.reduceat(cumhaz.value * counts, starts, axis=1)
            value, slope, second_derivative, in_variance, mixed, in_variance_twice = (
                sign * each for each in _log_transform(summed, deaths * (sign > 0), variance)
            )
            gradients = self._by_cluster(cumhaz, counts, rows, starts)
            weighted = gradients * (copies * second_derivative)[..., None]
            total.hessian[:, :-1, :-1] += weighted.swapaxes(1, 2) @ gradients
            total.hessian[:, :-1, -1] += np.einsum("rc,rcp->rp", copies * mixed, gradients)
            scores[..., :-1] += slope[..., None] * gradients
            loss = loss + value
            by_variance, twice = by_variance + in_variance, twice + in_variance_twice
            terms = terms.plus_derivatives(cumhaz, slope[:, member] * drawn * counts)
        by_rows = self.unpacked(self.tally(terms, rows, None))
        total.gradient[:, :-1] += by_rows.gradient
        total.hessian[:, :-1, :-1] += by_rows.hessian
        total.loss[:] += by_rows.loss + np.vecdot(copies, loss)
        total.gradient[:, -1] += np.vecdot(copies, by_variance)
        total.hessian[:, -1, -1] += np.vecdot(copies, twice)
        scores[..., -1] = by_variance
        return scores

    def _accrued(
        self, predictors: list[Array], ends: list[tuple[Array, Array]], rows: slice
    ) -> tuple[Jet, Array]:
        """What each row adds to its cluster's sum, as a jet times counts."""
        jets = [self.family.cumulative_hazard(predictors, None, times[rows]) for times, _ in ends]
        if len(ends) == 1:
            return jets[0], ends[0][1][rows]
        first, second = (jet.times(end[1][rows]) for jet, end in zip(jets, ends, strict=True))
        return first.plus(second), np.ones(1)

    def _by_cluster(self, jet: Jet, counts: Array, rows: slice, starts: Array) -> Array:
        """The gradients of the clusters' sums: replicates by clusters by parameters."""
        parts = []
        for design, slope in zip(self.designs, jet.gradient, strict=True):
            weighted = np.broadcast_to(slope * counts, jet.value.shape)[:, None]
            by_row = weighted if design is None else weighted * design[:, rows]
            parts.append(np.add.reduceat(by_row, starts, axis=2))
        return np.concatenate(parts, axis=1).swapaxes(1, 2)

    def scores(self, params: Array) -> Iterator[tuple[slice, Array]]:
        yield slice(None), self.row_terms(params)[1]

    def row_terms(self, params: Array) -> tuple[Array, Array]:
        """The score of each cluster, given to its first row."""
        clusters, rows = slice(0, self._starts.size), slice(0, self.order.size)
        given, once = params[None], np.ones((1, self._starts.size))
        scores = -self._add_clusters(self.zeros(1), given, once, clusters)[0]
        log_hazard = self.family.log_hazard(self.predictors(given, rows), self._exits)
        deaths = log_hazard.times(np.ones((1, 1)), self._died)
        scores[:, :-1] += self._by_cluster(deaths, self._frequency, rows, self._starts)[0]
        by_row = np.zeros((self.order.size, self.size))
        by_row[self.order[self._starts]] = scores / self._frequency[self._starts, None]
        return np.full(self.order.size, np.nan), by_row


def _rising_product(deaths: Array, variance: Array) -> list[Array]:
    """Σ log(1 + jv) over j < D, and its two derivatives in log v."""
    steps = variance * np.arange(-1, deaths.max()).clip(0)
    share = steps / (1 + steps)
    return [
        np.cumsum(each, axis=1)[:, deaths] for each in (np.log1p(steps), share, share / (1 + steps))
    ]


def _log_transform(cumhaz: Array, deaths: Array, variance: Array) -> tuple[Array, ...]:
    """(1/v + D) log(1 + vH), and its derivatives in H, HH, log v, H and log v, and log v twice."""
    x = variance * cumhaz
    left, per_x = 1 / (1 + x), np.where(x > 0, np.log1p(x) / x, 1)
    # The derivative in log v of log(1 + vH) / v. Near 0 it cancels, so a series takes over.
    no_deaths = cumhaz * np.where(x < 1e-4, x * (-1 / 2 + x * (2 / 3 - x * 3 / 4)), left - per_x)
    slope, mixed = (1 + variance * deaths) * left, variance * (deaths - cumhaz) * left**2
    value = cumhaz * per_x + deaths * np.log1p(x)
    in_variance, in_variance_twice = no_deaths + deaths * x * left, cumhaz * mixed - no_deaths
    return value, slope, -variance * slope * left, in_variance, mixed, in_variance_twice
