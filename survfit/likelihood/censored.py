"""The one likelihood: any family, any censoring, delayed entry, and many sets of weights."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from survfit._numbers import Array
from survfit.likelihood.family import Exposure, Family
from survfit.likelihood.jet import Jet, pairs
from survfit.likelihood.newton import Sums

_BLOCK_ROWS = 8192
_BLOCK_CELLS = 64_000  # Rows by replicates. The temporaries of one block stay in cache.
_MOST_PAIRED_COLUMNS = 48

_EMPTY, _CENSORED, _DEATH, _LEFT, _INTERVAL = range(5)


class Spells(NamedTuple):
    """Who was seen when: at risk from `entry`, alive at `lower`, dead by `upper`.

    `upper` equals `lower` for an exact death, and is infinite for a censored row.
    """

    entry: Array
    lower: Array
    upper: Array

    def take(self, rows: Any) -> Spells:
        return Spells(self.entry[rows], self.lower[rows], self.upper[rows])

    def typical_times(self) -> Array:
        """One time for each row: its exit, or the middle of its interval."""
        return np.where(self.upper == np.inf, self.lower, (self.lower + self.upper) / 2)


@dataclass
class _Block:
    """Rows of one kind, with their times on the inner clock."""

    kind: int
    rows: slice
    entry: Array | None
    lower: Array
    upper: Array | None


class Layout:
    """Where the parameters of each predictor lie, and how the rows' derivatives add up in them.

    `designs` has a matrix for each predictor of the family, with a row per parameter and a column
    per patient, or `None` where the predictor is one constant. The patients are kept in `order`.
    """

    def __init__(self, order: Array, designs: Sequence[Array | None]) -> None:
        self.order = order
        self.designs: list[Any] = [
            None if each is None else each.take(order, 1) for each in designs
        ]
        edges = np.cumsum([0, *(1 if each is None else len(each) for each in designs)])
        self.slots = [slice(*ends) for ends in itertools.pairwise(edges)]
        self.size = int(edges[-1])

    def sort(self, weights: Array) -> Array:
        """Weights in the inner order of the rows, as `sums` takes them."""
        return weights.take(self.order, axis=-1)

    def reach(self) -> Array:
        """The most that a unit of each parameter moves any row's predictor."""
        return np.concatenate(
            [
                [1.0] if design is None else np.maximum(design.max(axis=1), -design.min(axis=1))
                for design in self.designs
            ]
        )

    def predictors(self, params: Array, rows: slice) -> list[Array]:
        return [
            params[:, slot] if design is None else params[:, slot] @ design[:, rows]
            for slot, design in zip(self.slots, self.designs, strict=True)
        ]

    def zeros(self, count: int) -> Sums:
        shapes = [(count,), (count, self.size), (count, self.size, self.size)]
        return Sums(*map(np.zeros, shapes))

    def accumulate(self, total: Sums, loss: Jet, rows: slice, weights: Array | None) -> None:
        """Add some rows to the loss, its gradient, and the upper blocks of its Hessian."""
        designs = [None if each is None else each[:, rows] for each in self.designs]
        shape = loss.value.shape

        def summed(values: Any, first: Array | None, second: Array | None = None) -> Array:
            if np.shape(values) != shape:
                values = np.broadcast_to(values, shape)
            return weighted_products(values, weights, first, second)

        total.loss[:] += summed(loss.value, None)[:, 0, 0]
        for slot, design, slope in zip(self.slots, designs, loss.gradient, strict=True):
            total.gradient[:, slot] += summed(slope, design)[:, :, 0]
        for (j, k), bend in zip(pairs(len(designs)), loss.curvature, strict=True):
            total.hessian[:, self.slots[j], self.slots[k]] += summed(bend, designs[j], designs[k])

    def mirrored(self, total: Sums) -> Sums:
        """The sums, with the Hessian's lower triangle filled in from its upper."""
        left, right, _ = _upper_triangle(self.size)
        total.hessian[:, right, left] = total.hessian[:, left, right]
        return total


class Likelihood(Layout):
    """Minus the log-likelihood of a cohort, as a function of the working parameters.

    Patients are sorted by their kind of censoring, so that each block takes a single formula and no
    masks. With the `expected` hazard at each exit, the family is that of the excess hazard.
    """

    def __init__(
        self,
        family: Family,
        spells: Spells,
        designs: Sequence[Array | None],
        expected: Array | None = None,
    ) -> None:
        self.family = family
        codes = 2 * _kinds(spells) + (spells.entry > 0)
        super().__init__(np.argsort(codes, kind="stable"), designs)
        self._expected = None if expected is None else expected[self.order]

        self._runs: list[_Block] = []
        ends = np.cumsum([0, *np.bincount(codes)])
        for code, (start, stop) in enumerate(itertools.pairwise(ends)):
            kind, delayed = divmod(code, 2)
            if stop > start and kind != _EMPTY:
                rows = self.order[start:stop]
                entry = family.clock(spells.entry[rows]) if delayed else None
                upper = family.clock(spells.upper[rows]) if kind >= _LEFT else None
                lower = family.clock(spells.lower[rows])
                self._runs.append(_Block(kind, slice(start, stop), entry, lower, upper))

    def clock_term(self, weights: Array | None) -> float:
        """What the densities of exact deaths gain on the way back to the user's clock."""
        total = 0.0
        for run in self._runs:
            if run.kind == _DEATH:
                pace = self.family.log_pace(run.lower)
                total += pace.sum() if weights is None else pace @ weights[run.rows]
        return float(total)

    def sums(self, params: Array, weights: Array | None, chosen: Any = slice(None)) -> Sums:
        """The loss and its derivatives for the `chosen` rows of sorted `weights`."""
        count = len(params) if weights is None else len(weights[chosen, :0])
        total = self.zeros(count)
        for block in self._blocks(count):
            block_weights = None if weights is None else weights[chosen, block.rows]
            self.accumulate(total, self._loss(params, block), block.rows, block_weights)
        return self.mirrored(total)

    def row_terms(self, params: Array) -> tuple[Array, Array]:
        """Each row's unweighted log-likelihood and score, in the cohort's own order."""
        values, scores = np.zeros(self.order.size), np.zeros((self.order.size, self.size))
        for block in self._blocks(1):
            loss, rows = self._loss(params[None], block), self.order[block.rows]
            values[rows] = -loss.value[0]
            if block.kind == _DEATH:
                values[rows] += self.family.log_pace(block.lower)
            for slot, design, slope in zip(self.slots, self.designs, loss.gradient, strict=True):
                scores[rows, slot] = -(slope if design is None else slope * design[:, block.rows]).T
        return values, scores

    def _blocks(self, replicates: int) -> Iterator[_Block]:
        length = min(_BLOCK_ROWS, max(64, _BLOCK_CELLS // replicates))
        for run in self._runs:
            for start in range(0, run.lower.size, length):
                cut = slice(start, min(start + length, run.lower.size))
                yield _Block(
                    run.kind,
                    slice(run.rows.start + cut.start, run.rows.start + cut.stop),
                    None if run.entry is None else run.entry[cut],
                    run.lower[cut],
                    None if run.upper is None else run.upper[cut],
                )

    def _loss(self, params: Array, block: _Block) -> Jet:
        family, predictors = self.family, self.predictors(params, block.rows)
        expected = None if self._expected is None else self._expected[block.rows]
        if block.kind == _DEATH and expected is not None:
            return _dies_of_either(family, predictors, block, expected)
        if block.kind == _DEATH:
            return family.death(predictors, block.entry, block.lower)
        if block.upper is None:
            return family.cumulative_hazard(predictors, block.entry, block.lower)
        if block.kind == _LEFT:
            accrued = family.cumulative_hazard(predictors, block.entry, block.upper)
            if expected is not None:  # A death at time 0, on a clock of log time.
                accrued = accrued._replace(
                    value=accrued.value + expected * np.exp(-family.log_pace(block.upper))
                )
            return _dies_within(accrued)
        within = _dies_within(family.cumulative_hazard(predictors, block.lower, block.upper))
        return within.plus(family.cumulative_hazard(predictors, block.entry, block.lower))


def exposure_of(family: Family, spells: Spells, weights: Array | None) -> Exposure:
    """The time at risk, taking a death in an interval to fall at its middle."""
    return Exposure(family.clock(spells.entry), family.clock(spells.typical_times()), weights)


def _kinds(spells: Spells) -> Array:
    entry, lower, upper = spells
    seen_alive = (lower > entry).astype(np.int8)
    kinds = np.where(upper == np.inf, seen_alive * _CENSORED, _LEFT + seen_alive)
    kinds[lower == upper] = _DEATH
    return kinds


def _dies_of_either(family: Family, predictors: list[Array], block: _Block, expected: Array) -> Jet:
    """H - log(h* + h), for an exact death under the expected hazard h* and the excess h."""
    accrued = family.cumulative_hazard(predictors, block.entry, block.lower)
    log_excess = accrued.minus(family.death(predictors, block.entry, block.lower))
    log_total = np.logaddexp(log_excess.value, np.log(expected) - family.log_pace(block.lower))
    share = np.exp(log_excess.value - log_total)
    return accrued.minus(log_excess.through(log_total, share, share * (1 - share)))


def _dies_within(accrued: Jet) -> Jet:
    """-log(1 - exp(-H)), for the hazard H accrued over an interval."""
    odds = 1 / np.expm1(accrued.value)
    return accrued.through(np.log1p(odds), -odds, odds * (1 + odds))


def weighted_products(
    values: Array, weights: Array | None, first: Array | None, second: Array | None
) -> Array:
    """Σ weight · value · first · second' over patients, as one matrix for each replicate."""
    if first is None or second is None:
        design = second if first is None else first
        if design is None:
            total = values.sum(axis=1) if weights is None else np.vecdot(values, weights)
            return total[:, None, None]
        total = (values if weights is None else values * weights) @ design.T
        return total[:, None, :] if first is None else total[:, :, None]
    if weights is not None:
        values = values * weights
    if first is second and len(first) <= min(2 * len(values), _MOST_PAIRED_COLUMNS):
        # With the products of columns formed once, all replicates take one matrix product.
        left, right, place = _upper_triangle(len(first))
        return (values @ (first[left] * first[right]).T)[:, place]
    return np.stack([(first * row) @ second.T for row in values])


@functools.lru_cache(maxsize=8)
def _upper_triangle(size: int) -> tuple[Array, Array, Array]:
    left, right = np.triu_indices(size)
    place = np.empty((size, size), int)
    place[left, right] = place[right, left] = np.arange(left.size)
    return left, right, place
