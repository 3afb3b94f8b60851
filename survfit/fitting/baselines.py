"""Baseline hazards that rise in steps, with their uncertainty.

A curve has a parameter for every time of death, far too many to differentiate one by one. So for
each question the steps are gathered into a few hundred bins, cut at the times that it names. Within
a bin the answer depends on the steps almost alike, and only their sum matters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from survfit._validation import Array, Saved
from survfit.errors import InputError
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.steps import INFINITE_JUMP, StepCurve, steps_by
from survfit.likelihood.risk_sets import RiskSets
from survfit.storage import schema
from survfit.storage.schema import Schema, sized
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Bootstrap, Simulation

_BINS, _MIN_BINS_IN_A_GROUP = 400, 40

BASELINES: Schema = {
    **dict.fromkeys(("times", "jumps", "variances", "last"), schema.array(1, 0)),
    "group": schema.array(1, 0, "i"),
    "slopes": schema.array(2),
}


@dataclass(frozen=True)
class RiskSetData:
    """The cohort behind the curves. `standardise` builds its `design`, if that is needed."""

    sets: RiskSets
    standardise: Callable[[], Array]
    weights: Array
    product_limit: bool

    @cached_property
    def design(self) -> Array:
        """A row for each standardised covariate."""
        return self.standardise()

    def totals(self, ratios: Array, weights: Array) -> tuple[Array, Array]:
        """The weight of the dying and of those at risk, with a row for each replicate."""
        return self.sets.dying(weights.T).T, self.sets.at_risk((weights * ratios).T).T

    def jumps(self, deaths: Array, at_risk: Array) -> Array:
        """The rises of the cumulative hazard: the product-limit's, or else Breslow's."""
        share = np.where(deaths > 0, deaths / at_risk, 0)
        return (
            np.where(share > 1 - 1e-10, INFINITE_JUMP, -np.log1p(-share))
            if self.product_limit
            else share
        )

    def sensitivities(self, ratios: Array) -> tuple[Array, Array]:
        """How each jump moves with the weight of one who dies, and with the risk of one at risk."""
        deaths, at_risk = (each[0] for each in self.totals(ratios, self.weights[None]))
        left = at_risk - deaths * self.product_limit
        per_death = np.where(left > 1e-10 * at_risk, 1 / left, 0)
        return per_death, per_death * deaths / at_risk


@dataclass(frozen=True)
class Baselines:
    """A curve for each group, which is observed until its entry in `last`.

    Each event time has its group, its jump, the jump's variance, and its slope in the coefficients.
    """

    times: Array
    group: Array
    jumps: Array
    variances: Array
    slopes: Array
    last: Array

    @classmethod
    def of(cls, data: RiskSetData, design: Array, params: Array, last: Array) -> Baselines:
        sets, weights, ratios = data.sets, data.weights, np.exp(params @ design)
        deaths, at_risk = (each[0] for each in data.totals(ratios, weights[None]))
        # These come before the slopes, so that their temporaries do not add to the fit's peak.
        variances, jumps = data.sensitivities(ratios)[1], data.jumps(deaths, at_risk)
        slopes = np.empty((at_risk.size, params.size))
        for slope, column in zip(slopes.T, design, strict=True):
            slope[:] = -sets.at_risk(column * weights * ratios) / at_risk
        return cls(sets.times, sets.group, jumps, variances, slopes, last)

    def to_dict(self) -> Saved:
        return dict(vars(self))

    @classmethod
    def from_dict(cls, saved: Saved, groups: int, coefficients: int) -> Baselines:
        count = len(saved["times"])
        shapes = {"slopes": (count, coefficients), "last": (groups,)}
        names = [each.name for each in fields(cls)]
        baselines = cls(*(sized(saved[name], *shapes.get(name, (count,))) for name in names))
        onward, later = np.diff(baselines.group), np.diff(baselines.times) > 0
        in_order = np.all((onward > 0) | ((onward == 0) & later))
        if not (count and in_order and baselines.group[-1] < groups):
            raise InputError("its curve is impossible.")
        return baselines

    def curves(self, jumps: Array, groups: Array | None, scores: Array | None) -> Lifetime:
        """For rows of jumps, each patient's curve: their group's, times the exp of their score."""
        count, ratios = len(jumps), None if scores is None else np.exp(scores)[:, None]
        last, first = np.tile(self.last, count), self.last.size * np.arange(count)[:, None, None]
        if groups is None:
            return StepCurve(self.times, jumps, last, first, ratios)
        times, places = np.unique(self.times, return_inverse=True)
        spread = np.zeros((count, self.last.size, times.size))
        spread[:, self.group, places] = jumps
        # A row whose group is missing is given a curve of NaN, after all the others.
        spread = np.vstack([spread.reshape(last.size, -1), np.full(times.size, np.nan)])
        row = np.where(np.isnan(groups), last.size, first + np.nan_to_num(groups).astype(int))
        return StepCurve(times, spread, np.append(last, np.inf), row, ratios)

    def bins(self, times: Array | None) -> Bins:
        """Bins that are cut at these times. Without any, one holds all the steps."""
        edges = np.array([0, self.times.size]) if times is None else self._edges(times)
        places = np.repeat(np.arange(edges.size - 1), np.diff(edges))
        sums = np.bincount(places, np.where(self.variances > 0, self.jumps, 0))
        variances = np.bincount(places, self.variances)
        sums = np.where(sums > 0, sums, 1)
        # A change in a bin's sum is shared among its steps as their variance is.
        loading = np.where(
            self.variances > 0, self.variances / self.jumps * (sums / variances)[places], 0
        )
        return Bins(edges, places, sums, variances, loading)

    def _edges(self, times: Array) -> Array:
        edges = [np.array([self.times.size])]
        count = max(_MIN_BINS_IN_A_GROUP, _BINS // len(self.last))
        for group in np.unique(self.group):
            first, stop = np.searchsorted(self.group, [group, group + 1])
            named = steps_by(self.times[first:stop], times)
            even = np.linspace(named.min(), named.max(), count + 1).round().astype(int)
            edges.append(first + np.concatenate([[0], named, even]))
        return np.unique(np.concatenate(edges))


class Bins(NamedTuple):
    """`edges` are the steps at which bins start, and then their number.

    Each bin has the sum of its jumps, and that sum's variance. Each step has its bin's place, and
    the `loading` by which its log follows the log of that sum.
    """

    edges: Array
    places: Array
    sums: Array
    variances: Array
    loading: Array


@dataclass
class BinnedEstimates(ParameterEstimates):
    """The coefficients, then the log of a factor on each bin's sum."""

    coefficients: int = 0

    def replicates(self, method: Bootstrap | Simulation) -> Array:
        drawn = super().replicates(method)
        if isinstance(method, Bootstrap):  # The curves are rebuilt from the resample's weights.
            return np.pad(drawn, ((0, 0), (0, self.params.size - self.coefficients)))
        # A bin may hold a single death. A log-normal factor would inflate it, and a gamma does not.
        bins = self.coefficients + np.flatnonzero(
            np.diag(self.covariance)[self.coefficients :] > 1e-14
        )
        variances = np.diag(self.covariance)[bins]
        shares = special.ndtr(drawn[:, bins] / np.sqrt(variances))
        drawn[:, bins] = np.log(
            np.maximum(special.gammaincinv(1 / variances, shares) * variances, 1e-300)
        )
        return drawn
