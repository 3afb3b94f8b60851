"""`MarkovCohort`: years of life as a cohort passes through states."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, as_count, as_floats, as_level, as_number, ignore_float_errors
from survfit.errors import InputError, listing, show, warn
from survfit.impact.baseline import Baseline, BaselineLike
from survfit.impact.transitions import ByState, Transitions, TransitionsLike
from survfit.lifetimes.discount import Discount
from survfit.results.markov import MarkovResult
from survfit.uncertainty.limits import critical_value
from survfit.uncertainty.options import MAX_REPLICATES
from survfit.uncertainty.record import Intervals

MAX_CYCLES = 200_000
_EXTINCT = 1e-14

StateValues: TypeAlias = ArrayLike | pd.Series | ByState


class _Options(TypedDict, total=False):
    """What `from_life_table` passes on to the constructor."""

    start: Hashable | StateValues
    until: float | None
    half_cycle: bool


class MarkovCohort:
    """Years of life, or quality-adjusted years, as a cohort passes through states of health.

    The cohort moves between the states once in every cycle, until all have died. A state that is
    never left is death, unless it has a utility. Call `run` or `simulate` for the result.

    Parameters
    ----------
    transitions : matrix, list of matrices, or function of age
        Row i holds the probabilities of moving from state i within a cycle. A matrix may be an
        array, a frame or a dict of dicts. The last of a list goes on for ever.
    utilities : list or dict, optional
        The worth of a year in each state. By default it is 1 for the living.
    cycle : float, default 1
        The length of a cycle, in years.
    discount : float, default 0
        The yearly discount rate, such as 0.03.
    states : list, optional
        Names for the rows of an array.
    start : state, list or dict, optional
        The state in which everyone starts, or the share in each. By default, the first that can
        be left.
    age : float, default 0
        The age at the start.
    until : float, optional
        The age at which to stop counting: a whole number of cycles after `age`.
    half_cycle : bool, default True
        Moves fall at mid-cycle. If false, a cycle counts in full for the state that it starts in.

    Attributes
    ----------
    states : list
        The names of the states, in the order of the rows.

    Examples
    --------
    >>> moves = {"well": {"well": 0.9, "ill": 0.06, "dead": 0.04}, "ill": {"ill": 0.8, "dead": 0.2}}
    >>> result = sf.MarkovCohort(moves, utilities={"well": 1, "ill": 0.5}).run()
    >>> round(result.life_expectancy, 2), result.estimate.round(2)
    (12.5, array([11.]))
    """

    def __init__(
        self,
        transitions: TransitionsLike,
        utilities: StateValues | None = None,
        cycle: float = 1,
        discount: float = 0,
        *,
        states: Sequence[Hashable] | None = None,
        start: Hashable | StateValues = None,
        age: float = 0,
        until: float | None = None,
        half_cycle: bool = True,
    ) -> None:
        self._cycle = as_number("cycle", cycle, "positive")
        self._discount = Discount.of(discount).rate
        self._age, self._half_cycle = as_number("age", age, "finite and zero or more"), half_cycle
        self._transitions = Transitions(transitions, states, self._age, self._cycle)
        self.states = self._transitions.states
        self._utilities = None if utilities is None else self._by_state("utilities", utilities)
        self._start, self._start_given = self._read_start(start), start is not None
        self._cycles = None
        if until is not None:
            cycles = (as_number("until", until) - self._age) / self._cycle
            if cycles < 0.5 or abs(cycles - round(cycles)) > 1e-6:
                raise InputError(
                    f"until must lie a whole number of cycles after age {self._age:g}."
                )
            self._cycles = as_count("The number of cycles", round(cycles), 1, MAX_CYCLES)
        if self._transitions.listed is not None:
            _ = self._course  # A chain that never ends is refused at once.

    @classmethod
    @ignore_float_errors
    def from_life_table(
        cls,
        table: BaselineLike,
        age: float,
        utilities: StateValues | None = None,
        cycle: float = 1,
        discount: float = 0,
        **keywords: Unpack[_Options],
    ) -> Self:
        """A cohort with the states "alive" and "dead", which dies as a life table or a law says.

        Use it to discount a life expectancy, or to weight it by a utility.

        Parameters
        ----------
        table : Lifetime, RobustGompertz or LawFit
            The mortality. A fitted law's uncertainty is not used.
        age : float
            The age at the start.
        utilities : float, list or dict, optional
            The worth of a year alive, or in each state. By default it is 1 for the living.
        cycle : float, default 1
            The length of a cycle, in years.
        discount : float, default 0
            The yearly discount rate, such as 0.03.
        **keywords : dict
            `start`, `until` and `half_cycle`, as in `MarkovCohort`.

        Returns
        -------
        MarkovCohort
            The cohort, ready to `run`.
        """
        base, step = Baseline(table), as_number("cycle", cycle, "positive")
        ages = base.ages(as_number("age", age))
        until = keywords.get("until") or np.inf
        warn(*base.warning_messages(ages, until))
        span = np.fmin(base.lifetime._inverse_cumhaz(ages, np.array(40.0))[0], until)
        starts = ages + step * np.arange(min(span / step, MAX_CYCLES) + 1)
        alive = np.exp(-base.lifetime._cumhaz(starts, np.array(step)))
        matrices = np.zeros((starts.size, 2, 2))
        matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1] = alive, 1 - alive, 1
        if utilities is not None and not isinstance(utilities, Mapping) and np.ndim(utilities) == 0:
            utilities = [utilities, 0]
        return cls(
            matrices, utilities, cycle, discount, states=["alive", "dead"], age=age, **keywords
        )

    def _by_state(self, name: str, given: object) -> Array:
        """A value for each state. NaN marks one that a mapping leaves out."""
        if isinstance(given, Mapping | pd.Series):
            unknown = [state for state in dict(given) if state not in self.states]
            if unknown:
                raise InputError(
                    f"{name} has {listing(unknown)}, but the states are {listing(self.states, 20)}."
                )
            as_floats(name, list(dict(given).values()), "finite")
            return np.array([given.get(state, np.nan) for state in self.states], float)
        values = as_floats(name, given, "finite")
        if values.shape != (len(self.states),):
            raise InputError(
                f"{name} needs a value for each of the states {listing(self.states, 20)}."
            )
        return values

    def _read_start(self, start: Hashable | StateValues) -> Array:
        if start is None:
            listed = self._transitions.listed
            first = 0 if listed is None else (listed.diagonal(0, 1, 2) < 1).any(axis=0).argmax()
            start = self.states[first]
        if np.isscalar(start):
            start = {start: 1}
        sizes = as_floats("start", np.nan_to_num(self._by_state("start", start)), "zero or more")
        if not sizes.any():
            raise InputError("start must put somebody in some state.")
        return sizes / sizes.sum()

    @cached_property
    def _course(self) -> _Course:
        listed, count = self._transitions.listed, len(self.states)
        valued = (
            np.zeros(count, bool)
            if self._utilities is None
            else np.nan_to_num(self._utilities) != 0
        )
        # With a function, a state is death for as long as it has never been left.
        dead = ~valued & (
            self._start < 1 if listed is None else (listed.diagonal(0, 1, 2) == 1).all(axis=0)
        )
        shares = [self._start]
        matrices: list[Array] = []
        while len(matrices) != self._cycles:
            matrices.append(self._transitions.at(len(matrices)))
            dead &= matrices[-1].diagonal() == 1
            shares.append(shares[-1] @ matrices[-1])
            if self._cycles is None:
                if shares[-1][~dead].sum() < _EXTINCT:
                    break
                if listed is not None and len(matrices) == len(listed):
                    self._refuse_if(
                        _trapped(listed[-1], shares[-1] > _EXTINCT, dead), "cannot reach death"
                    )
                if len(matrices) == MAX_CYCLES:
                    late = f"still hold people after {MAX_CYCLES:,} cycles"
                    self._refuse_if(~dead & (shares[-1] > _EXTINCT / count), late)
        if dead[self._start > 0].all():
            self._refuse_if(self._start > 0, "are never left")
        unused = [
            state
            for state, seen in zip(self.states, np.any(shares, axis=0) | dead, strict=True)
            if not seen
        ]
        if unused and not self._start_given and self._cycles is None:
            warn(f"Nobody ever reaches {listing(unused)}. Is a state misspelt, or `start` missing?")
        utilities = np.where(dead, 0, 1.0 if self._utilities is None else self._utilities)
        if np.isnan(utilities).any():
            raise InputError(
                f"utilities lacks the state {show(self.states[np.isnan(utilities).argmax()])}."
            )
        return _Course(np.array(shares), matrices, ~dead, utilities)

    def _refuse_if(self, stuck: Array, fault: str) -> None:
        if stuck.any():
            names = [self.states[place] for place in np.flatnonzero(stuck)]
            raise InputError(
                f"The chain never ends: the states {listing(names)} {fault}. Add a way to an "
                "absorbing state of utility 0, or stop it with `until`."
            )

    def _clock(self) -> tuple[Array, Array]:
        """The years that each point of the trace stands for: plain, and discounted."""
        years = np.full(len(self._course.shares), self._cycle)
        years[[0, -1]] *= 0.5 if self._half_cycle else np.array([1, 0])
        return years, years * (1 + self._discount) ** -(self._cycle * np.arange(years.size))

    @ignore_float_errors
    def run(self) -> MarkovResult:
        """Follow the whole cohort, with no Monte Carlo error.

        Returns
        -------
        MarkovResult
            Its `estimate` is the expected years, weighted by utility and discounted. It also has
            the plain `life_expectancy`, the `time_in_state` and the `trace`.
        """
        course = self._course
        total = np.array([self._clock()[1] @ course.shares @ course.utilities])
        return self._result(
            course.shares, Intervals(total, np.zeros(1), total.copy(), total.copy(), 0.95)
        )

    @ignore_float_errors
    def simulate(self, n: int = 10_000, seed: int = 0, level: float = 0.95) -> MarkovResult:
        """Follow individuals at random, to see how their years vary.

        Parameters
        ----------
        n : int, default 10000
            The number of individuals.
        seed : int, default 0
            The same seed gives the same numbers.
        level : float, default 0.95
            The confidence level of the interval for their mean.

        Returns
        -------
        MarkovResult
            As from `run`, with each individual's total in `draws`. `se` is the Monte Carlo error:
            it shrinks with `n`, and says nothing of the uncertainty in the probabilities.
        """
        n, level = as_count("n", n, 2, MAX_REPLICATES), as_level(level)
        course, count = self._course, len(self.states)
        generator = np.random.default_rng(as_count("seed", seed, 0))
        who, state = np.arange(n), generator.choice(count, n, p=self._start)
        totals, shares, gone = np.zeros(n), np.zeros_like(course.shares), np.zeros(count)
        for cycle, worth in enumerate(self._clock()[1]):
            living = course.living[state]
            gone += np.bincount(state[~living], minlength=count)
            who, state = who[living], state[living]
            if not who.size:
                shares[cycle:] = gone / n
                break
            shares[cycle] = (gone + np.bincount(state, minlength=count)) / n
            totals[who] += worth * course.utilities[state]
            if cycle < len(course.matrices):
                steps = np.cumsum(course.matrices[cycle], axis=1)[:, :-1]
                state = (generator.random(who.size)[:, None] >= steps[state]).sum(axis=1)
        mean, se = totals.mean(keepdims=True), totals.std(ddof=1, keepdims=True) / np.sqrt(n)
        margin = critical_value(level) * se
        method = f"Monte Carlo error of {n:,} individuals, seed {seed}"
        return self._result(
            shares,
            Intervals(mean, se, mean - margin, mean + margin, level, method, totals[:, None]),
        )

    def _result(self, shares: Array, intervals: Intervals) -> MarkovResult:
        ages = pd.Index(self._age + self._cycle * np.arange(len(shares)), name="age")
        living = self._course.living
        years = pd.Series(self._clock()[0] @ shares, self.states)[living]
        title = "Expected years" if self._utilities is None else "Expected quality-adjusted years"
        if self._discount:
            title += f", discounted at {100 * self._discount:g}% a year"
        dead = [state for state, alive in zip(self.states, living, strict=True) if not alive]
        notes = [f"Taken as death: {listing(dead, 20)}."] if dead else []
        return MarkovResult(title, intervals, pd.DataFrame(shares, ages, self.states), years, notes)


@dataclass(frozen=True)
class _Course:
    """The share in each state at the start of each cycle, and the matrices that led there."""

    shares: Array
    matrices: list[Array]
    living: Array
    utilities: Array


def _trapped(matrix: Array, occupied: Array, dead: Array) -> Array:
    """The states that the cohort can reach, and from which no path leads to death."""
    paths: Array = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        paths = paths @ paths
    return np.any(paths[occupied], axis=0) & ~np.any(paths[:, dead], axis=1)
