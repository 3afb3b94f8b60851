"""The inner interface of a lifetime: the underscore members that any package may use.

They keep their underscore because lifetimes are public objects. Unless a hook says otherwise, it
takes checked arrays, broadcasts them against `_batch`, and runs with numpy's warnings off.
"""

from __future__ import annotations

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from survfit._validation import Array, Numbers

# One array of positions for each leading axis, as in numpy's advanced indexing.
Index: TypeAlias = tuple[Array, ...]


class LifetimeHooks(Protocol):
    """What every `Lifetime` has."""

    _batch: tuple[int, ...]  # The shape of the parameters: () for a single lifetime.
    _start: float  # Everyone is alive here.
    _end: Numbers  # Nobody is alive past this.
    _observed_until: Numbers  # A curve from data stops here, perhaps above zero.
    _stepped: bool  # It falls in steps, and so has no hazard.
    _breaks: Array  # Times at which the hazard is not smooth, such as a table's ages.
    _cost: int  # The number of plain lifetimes behind one value.

    def _log_hazard(self, time: Array) -> Array:
        """log h(time)."""

    def _cumhaz(self, age: Array, wait: Array) -> Array:
        """H(age + wait) - H(age)."""

    def _since_start(self, time: Array) -> Array:
        """H(time) - H(start)."""

    def _inverse_cumhaz(self, age: Array, cumhaz: Array) -> Array:
        """The time after `age` in which the hazard adds up to `cumhaz`."""

    def _restricted_mean(self, age: Array, horizon: Array) -> Array:
        """The mean time that those alive at `age` live in the next `horizon`, which may be inf."""

    def _annuity(self, age: Array, horizon: Array, force: float) -> Array:
        """That mean, with a time t after `age` counting for exp(-force · t)."""

    def _own_breaks(self) -> Array:
        """The quadrature's breaks, with a column for each of a flat run of lifetimes."""

    def _next_break(self, time: Array) -> Array:
        """The earliest of those breaks that lies after `time`, or inf."""

    def _starting_at(self, age: Array) -> LifetimeHooks:
        """That of people who are in their first state at `age`. Most lifetimes have just one."""

    def _select(self, shape: tuple[int, ...], index: Index) -> LifetimeHooks:
        """The lifetimes at `index`, once the parameters are broadcast to `shape`."""

    def _scaled(self, ratio: Array) -> LifetimeHooks:
        """The lifetime with its hazard times `ratio` at all ages."""

    def _single(self, purpose: str) -> LifetimeHooks:
        """The one lifetime that this holds. Several are an error, which names the `purpose`."""

    def _age(self, age: ArrayLike | None) -> Array:
        """Check a user's ages, at which somebody must be alive. None is the start."""

    def _where_known(self, values: Array, latest: Array) -> Numbers:
        """The values, but NaN with a warning where `latest` lies past the end of the curve."""

    def _warning_messages(self, years: Array, until: Numbers = np.inf) -> list[str]:
        """What a user should know about the expectancies `years`, counted up to `until`."""


class LifeTableHooks(LifetimeHooks, Protocol):
    """What a `LifeTable` has besides.

    Its closed intervals lie between its `_breaks`. A vector with one value for each break has
    those of the closed intervals, and then that of the tail.
    """

    _rows: int  # The number of rows in `to_frame`.
    _tail_note: str  # The law that was fitted to extend the table, in words. Empty if none was.

    def _px(self) -> Array:
        """The probability of surviving each closed interval."""

    def _qx_rows(self) -> tuple[Array, Array, Array]:
        """The age, width and qx of each closed interval, and of an open one given with qx = 1."""

    def _fixed_from(self) -> float:
        """The age from which no rate of the table's applies. inf if its open interval has one."""

    def _deaths_by_break(self) -> Array:
        """The deaths behind each rate: 0 for a fixed tail, and in a table that has no counts."""

    def _scaled_qx(self, log_ratios: Array) -> LifetimeHooks:
        """A column of tables, from rows of log ratios of each closed qx and the tail's hazard."""

    def _scaled_by_break(self, ratios: Array) -> LifetimeHooks:
        """The table with its hazard times a ratio from each break on."""
