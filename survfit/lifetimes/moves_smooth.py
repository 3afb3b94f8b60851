"""Moves with smooth hazards, whose equations are solved panel by panel.

A panel is a stretch of log time, in which the laws of log time have no sharp start and heavy tails
are short. On it the shares are polynomials that meet the equations at Radau's nodes. That holds
even where a state is left far faster than it is entered.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from survfit._validation import Array
from survfit.lifetimes.discount import present_value
from survfit.lifetimes.multistate import MultiStateLifetime
from survfit.lifetimes.numerics import LONGEST, SHORTEST
from survfit.lifetimes.states import Course

_COUNT = 16
# Of the last terms of a panel's series. The error at its end is nearer the square of that.
_TOLERANCE = 1e-6
_LEAK = 1e-2  # The share of the people that may go missing before a row has no answer.
_FEW, _NEGLIGIBLE, _HIGHEST_CUMHAZ = 1e-4, 1e-15, 1e100
_WIDEST, _NARROWEST, _DEEPEST = 16.0, 1e-12, 500.0
# Past so many panels it is rounding noise that is being chased, and the tolerance grows tenfold
# with each hundred. Past the second, a row has no answer.
_PATIENCE, _MAX_PANELS = 1000, 1300
_CELLS_CHUNK = 2**18


def _radau() -> tuple[Array, Array, Array, Array]:
    """The nodes on (0, 1], and the matrices that lead from values at them to other things.

    Those are the slopes of a polynomial that starts at 0, its integral, and its last two terms.
    """
    nodes = legendre.legroots([*[0] * (_COUNT - 1), -1, 1])
    nodes[-1] = 1
    slopes = legendre.legval(nodes, legendre.legder(np.eye(_COUNT + 1))).T
    derivative = (2 * slopes @ np.linalg.inv(legendre.legvander([-1, *nodes], _COUNT)))[:, 1:]
    last_terms = np.linalg.inv(legendre.legvander(nodes, _COUNT - 1))[-2:]
    return (nodes + 1) / 2, derivative, np.linalg.inv(derivative)[-1], last_terms


_NODES, _DERIVATIVE, _WEIGHTS, _LAST_TERMS = _radau()


class _Panel(NamedTuple):
    """The shares at its end, the years that it adds, and each row's error.

    `lived` is what the living states' years grow by in a unit of log time, at its first node and
    at its last.
    """

    occupancy: Array
    years: Array
    error: Array
    lived: Array


class SmoothMoves(MultiStateLifetime):
    """Any hazards that have no steps."""

    def _own_breaks(self) -> Array:
        breaks = [each._own_breaks() for each in self._hazards]
        width = max(each.shape[1] for each in breaks)
        return np.vstack([np.broadcast_to(each, (len(each), width)) for each in breaks])

    def _advance(self, shares: Array, age: Array, wait: Array, force: float) -> Course:
        """All rows share the width of a panel, so that they can share its times."""
        living, until = self.states.living, np.minimum(age + wait, LONGEST)
        shape = np.broadcast_shapes(self._batch, until.shape, shares.shape[1:])
        occupancy, years = np.zeros((2, len(self.states.names), *shape))
        occupancy[:living] = shares
        # A panel from time 0 is in plain time. It is cut short by a factor of exp(depth).
        opening = np.minimum(np.where(until < LONGEST, until, 1), 5 / force if force else np.inf)
        age, until = (np.where(each < SHORTEST, 0, each) for each in (age, until))
        low, width, depth = age + 0 * until, 1.0, 0.0
        for count in range(_MAX_PANELS):
            alive, lived = occupancy[:living].sum(axis=0), years[:living].sum(axis=0)
            going = (low < until) & (alive * (1 + low / lived) > _NEGLIGIBLE)
            going |= (low < until) & (low == 0) & (alive > 0)
            if not going.any():
                break
            high = np.where(low == 0, opening * np.exp(-depth), low * np.exp(width))
            high = functools.reduce(np.fmin, (x._next_break(low) for x in self._hazards), high)
            high = np.where(high > until * (1 - _NARROWEST), until, high)
            panel = self._panel(occupancy, lived, going, low, high, age, wait, force)
            tolerance = _TOLERANCE * 10 ** max(0, (count - _PATIENCE) / 100)
            error = np.where(going, panel.error, 0) / tolerance
            # From 0 a hazard may be no polynomial at all, and the error is not squared.
            from_zero = 100 * error.max(where=low == 0, initial=0)
            later = error.max(where=low > 0, initial=0)
            spans = np.log(high / low)
            if later:
                taken = np.max(np.where(going & (low > 0), spans, 0))
                change = np.clip(0.8 * later ** (-1 / (_COUNT - 2)), 0.2, 3)
                width = min(max(taken * change, _NARROWEST if later > 1 else width), _WIDEST)
            else:
                width = min(3 * width, _WIDEST)
            if (from_zero > 1 and depth < _DEEPEST) or (later > 1 and width > _NARROWEST):
                depth = 2 * depth + 1 if from_zero > 1 else depth
                continue
            # A row that no panel can cross has no answer, and must not hold up the rest.
            unknown = np.where(error == np.inf, np.nan, 0)
            occupancy = np.where(going, panel.occupancy + unknown, occupancy)
            years = years + np.where(going, panel.years + unknown, 0)
            if np.any(endless := going & (high == LONGEST)):
                # What is left of a tail that has all but ended is noise, which has no slope.
                endless = endless & (panel.lived[:, 1] > _TOLERANCE * lived)
                years[:living] += np.where(endless, _power_tail(panel.lived, spans), 0)
            low = high
        # A drawn spline may have an endless hazard at 0, whose deaths no panel sees.
        lost = going | (occupancy.sum(axis=0) < 1 - _LEAK)
        occupancy, years = (np.where(lost, np.nan, each) for each in (occupancy, years))
        return _balanced(occupancy, years, present_value(0 * wait, wait, force))

    def _panel(
        self,
        start: Array,
        lived: Array,
        going: Array,
        low: Array,
        high: Array,
        age: Array,
        wait: Array,
        force: float,
    ) -> _Panel:
        """From the shares at its `start`, for people who have `lived` so long since `age`."""
        states, nodes = self.states, _NODES.reshape(-1, *[1] * going.ndim)
        span = np.log1p((high - low) / low)
        passed = np.where(low == 0, high * nodes, low * np.expm1(span * nodes))
        pace = np.where(low == 0, high, (low + passed) * span)
        cumhaz = [
            np.where(going, np.minimum(each._cumhaz(low, passed), _HIGHEST_CUMHAZ), 0)
            for each in self._hazards
        ]
        # The slope of the cumulative hazard is finite even where the hazard itself is not.
        rates = [np.tensordot(_DERIVATIVE, each, 1) for each in cumhaz]
        leaving = self._by_origin(cumhaz)
        shares = self._shares(start, leaving, rates)

        since = low - age + passed
        worth = pace * np.exp(-force * since)
        to_come = present_value(since, np.maximum(wait - since, 0), force)
        (occupancy, years), error = np.zeros((2, *start.shape)), np.zeros(going.shape)
        for (origin, to), rate in zip(states.moves, rates, strict=True):
            flow = shares[origin] * rate
            if to < states.living:  # What a state soon passes on shows in the flows out of it.
                error += _roughness(flow) / (1 + leaving[to][-1])
            else:
                error += _roughness(flow)
                occupancy[to] += np.tensordot(_WEIGHTS, flow, 1)
                years[to] += np.tensordot(_WEIGHTS, flow * to_come, 1)
        living = [each * worth for each in shares]
        for state, each in enumerate(living):
            occupancy[state], years[state] = shares[state][-1], np.tensordot(_WEIGHTS, each, 1)
        # A fall that comes before the first node shows only in the total.
        alive = start[: states.living].sum(axis=0)
        error = (error + np.abs(occupancy.sum(axis=0) - alive)) / (alive + _FEW)
        occupancy[states.living :] += start[states.living :]
        whole = lived + np.abs(years[: states.living]).sum(axis=0)
        error += np.where(whole == 0, 0, sum(map(_roughness, living)) / whole)
        ends = np.array([each[[0, -1]] / span for each in living])
        # A row with a missing value is NaN throughout, which no shorter panel would mend.
        error = np.where(
            np.isnan(sum(x[0] for x in cumhaz)), 0, np.where(np.isnan(error), np.inf, error)
        )
        return _Panel(np.maximum(occupancy, 0), years, error, ends)

    def _shares(self, start: Array, leaving: list[Array], rates: list[Array]) -> list[Array]:
        """Those of each living state, at the nodes. Each has its cumulative hazard of `leaving`."""
        states, entered = self.states, self.states.entered
        # That is all for a state which nobody enters.
        shares = [share * np.exp(-each) for share, each in zip(start, leaving, strict=False)]
        if not entered:
            return shares
        # Linear equations, for each entered state and node.
        places, shape = {state: place for place, state in enumerate(entered)}, rates[0].shape
        known = np.array([np.multiply.outer(_DERIVATIVE.sum(axis=1), start[x]) for x in entered])
        exchange = np.zeros((len(entered), *known.shape))
        for (origin, to), rate in zip(states.moves, rates, strict=True):
            if origin in places:
                exchange[places[origin], places[origin]] += rate
                if to in places:
                    exchange[places[to], places[origin]] -= rate
            elif to in places:
                known[places[to]] += shares[origin] * rate
        solved = _solve(
            exchange.reshape(*exchange.shape[:3], -1), known.reshape(*known.shape[:2], -1)
        )
        for state, each in zip(entered, solved, strict=True):
            shares[state] = each.reshape(shape)
        return shares


def _solve(exchange: Array, known: Array) -> Array:
    """The shares p, by state, node and row, for which dp/ds + exchange · p is `known`."""
    count, nodes = len(known), np.arange(_COUNT)
    size, solved = count * _COUNT, np.empty(known.shape)
    slopes, step = np.kron(np.eye(count), _DERIVATIVE), max(1, _CELLS_CHUNK // size**2)
    for at in range(0, known.shape[-1], step):
        own, right = exchange[..., at : at + step], known[..., at : at + step].reshape(size, -1)
        matrices = np.tile(slopes, (own.shape[-1], 1, 1))
        by_node = matrices.reshape(-1, count, _COUNT, count, _COUNT)
        by_node[:, :, nodes, :, nodes] += np.nan_to_num(own).transpose(2, 3, 0, 1)
        found = np.linalg.solve(matrices, right.T[..., None])
        solved[..., at : at + step] = found[..., 0].T.reshape(count, _COUNT, -1)
    return solved


def _roughness(values: Array) -> Array:
    return np.abs(np.tensordot(_LAST_TERMS, values, 1)).sum(axis=0)


def _power_tail(lived: Array, span: Array) -> Array:
    """The years past the longest time, by when a share is a power of time, or nothing."""
    first, last = lived[:, 0], lived[:, 1]
    decay = np.log(first / last) / (span * (1 - _NODES[0]))
    return np.where(decay > 1e-9, last / decay, np.inf)


def _balanced(occupancy: Array, years: Array, horizon: Array) -> Course:
    """Shares that add up to 1, and years that add up to the horizon, to their last digits."""
    years = np.maximum(years, 0)
    total = years.sum(axis=0)
    factor = np.where((total > 0) & (horizon < np.inf), horizon / total, 1)
    return Course(occupancy / occupancy.sum(axis=0), years * factor)
