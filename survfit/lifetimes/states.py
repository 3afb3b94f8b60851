"""`States`: where people can be, and the moves between. Competing risks have one living state."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from survfit._columns import Level, composed
from survfit._validation import Array, as_number
from survfit.errors import InputError, listing, show, suggestion

ALIVE, ALL = "alive", "all"
# A state, or the shares of several. The type of a mapping's keys would have to match exactly.
Start: TypeAlias = Hashable | Mapping[str, float] | Mapping[int, float] | pd.Series
Without: TypeAlias = Hashable | Sequence[Hashable]


class Scenario(NamedTuple):
    """Where people start, and the states that nobody is to move into, as a user gave them."""

    start: Start | None = None
    without: Without | None = None

    @property
    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is not None]


class Course(NamedTuple):
    """The share in each state at some time, and the years spent in each until then.

    The states run along the first axis.
    """

    occupancy: Array
    years: Array


@dataclass(frozen=True)
class States:
    """The first so many `names` are `living`, and the rest are never left.

    Each of the `moves` has the places of its origin and its destination. `start` has the shares of
    the living states, if those are settled. Nobody moves into the `closed` states.
    """

    names: tuple[Level, ...]
    living: int
    moves: tuple[tuple[int, int], ...]
    start: tuple[float, ...] | None = None
    closed: tuple[int, ...] = ()

    @classmethod
    def of_causes(cls, causes: Sequence[Level]) -> States:
        moves = tuple((0, place + 1) for place in range(len(causes)))
        return cls((ALIVE, *causes), 1, moves, (1.0,))

    @classmethod
    def of_moves(
        cls, names: Sequence[Level], living: int, moves: Sequence[tuple[int, int]]
    ) -> States:
        """People start in the state that nobody moves into, if there is just one."""
        states = cls(tuple(names), living, tuple(moves))
        sources = [place for place in range(living) if place not in states.entered]
        return states.starting(names[sources[0]] if len(sources) == 1 else None)

    @property
    def open(self) -> list[int]:
        """The states that a result has rows for. One that is closed may hold some at the start."""
        held = np.flatnonzero(self.start or ())
        return [k for k in range(len(self.names)) if k not in self.closed or k in held]

    @property
    def entered(self) -> list[int]:
        """The living states that some move leads to."""
        return sorted({to for _, to in self.moves if to < self.living})

    def place_of(self, argument: str, name: object, among: Sequence[int]) -> int:
        """That of a state which a user named."""
        known = {self.names[place]: place for place in among}
        if isinstance(name, np.generic):
            name = name.item()
        if not isinstance(name, Hashable) or composed(name) not in known:
            raise InputError(
                f"{argument} has {show(name)}, but must be among {listing(known, 20)}."
                + suggestion(name, known)
            )
        return known[composed(name)]

    def by_living_state(self, argument: str, given: Mapping[Level, float] | pd.Series) -> Array:
        """A user's number for each living state, or NaN. Any other state may be given 0."""
        values = np.full(self.living, np.nan)
        for name, value in given.items():
            number = as_number(f"{argument}[{show(name)}]", value, "finite and zero or more")
            if number or name not in self.names[self.living :]:
                values[self.place_of(argument, name, range(self.living))] = number
        return values

    def starting(self, start: Start | None) -> States:
        """With everyone in that state, or in those shares. `None` keeps any default."""
        if start is None:
            return self
        if isinstance(start, Mapping | pd.Series):
            shares = np.nan_to_num(self.by_living_state("start", start))
        else:
            shares = np.eye(self.living)[self.place_of("start", start, range(self.living))]
        if shares.sum() < 0.98:  # More than 1 may be counts, and a little less is rounding.
            raise InputError(f"The shares of start add up to {shares.sum():g}, and not to 1.")
        return replace(self, start=tuple((shares / shares.sum()).tolist()))

    def under(self, scenario: Scenario) -> States:
        """As a question wants them. Its start is settled."""
        states, without = self.starting(scenario.start), scenario.without
        if states.start is None:
            names = self.names[: self.living]
            raise InputError(
                f"No one state is where everybody begins, so say where they are at `age`: one of "
                f"{listing(names, 20)}, as in start={show(names[0])}, or a dict of shares. "
                "MultiState takes `start` too, for all questions."
            )
        if without is None:
            return states
        reached = sorted({to for _, to in self.moves})
        if isinstance(without, tuple) and without in [
            (self.names[origin], self.names[to]) for origin, to in self.moves
        ]:
            raise InputError(
                f"without={without} looks like one transition, which cannot be removed alone. It "
                "takes a state that nobody is to move into, or a list of those."
            )
        listed = without if is_list_like(without) and isinstance(without, Iterable) else [without]
        closed = {self.place_of("without", name, reached) for name in listed}
        moves = tuple(move for move in self.moves if move[1] not in closed)
        states = replace(states, moves=moves, closed=tuple(sorted(closed)))
        if max(states.reachable()) < self.living <= max(reached):
            raise InputError(f"Without {listing(self.named(closed))} nobody would ever die.")
        return states

    def reachable(self) -> set[int]:
        """The states that those who start can ever be in."""
        found = set(np.flatnonzero(self.start or ()).tolist())
        for _ in range(self.living):
            found |= {to for origin, to in self.moves if origin in found}
        return found

    def named(self, places: Sequence[int] | set[int]) -> list[Level]:
        return [self.names[place] for place in sorted(places)]

    def departures(self, scenario: Scenario) -> list[str]:
        """What a title must add for a question that changes them, since figures have no notes."""
        asked, phrases = self.under(scenario), []
        if asked.start != self.start:
            held = self.named(np.flatnonzero(asked.start or ()).tolist())
            phrases.append(f"starting in {' or '.join(map(str, held))}")
        if asked.closed:
            phrases.append(f"without {' or '.join(map(str, self.named(asked.closed)))}")
        return phrases

    def notes(self) -> list[str]:
        """What a result rests on."""
        notes = []
        if self.names[: self.living] != (ALIVE,):
            shares = {self.names[k]: each for k, each in enumerate(self.start or ()) if each}
            parts = [f"{share:.4g} in {show(name)}" for name, share in shares.items()]
            start = f"shares of {', '.join(parts)}" if len(parts) > 1 else listing(shares)
            ends = listing(self.names[self.living :], 20)
            notes.append(
                f"People start in {start}. A move depends on the state and the clock, and not on "
                f"the time spent in the state. {f'Life ends in {ends}' if ends else 'Nobody dies'}."
            )
        if self.closed:
            notes.append(
                f"Without {listing(self.named(self.closed))}: the other hazards stay as they are. "
                "That holds only if they are independent of it, which no data can show."
            )
        return notes
