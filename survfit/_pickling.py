"""Pickles that outlast the code that wrote them.

A pickle names a class by its public path, and holds a numbered state of plain values. So private
code is free to move. A change to what any state holds needs a new `VERSION`, and an upgrade.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from survfit._version import __version__
from survfit.errors import InputError

if TYPE_CHECKING:  # `import survfit` loads this module, and must not load numpy.
    from survfit._validation import Saved

VERSION = 2
_KEY = "survfit_state"

# For each older version, what turns the state of an object of some class into that of the next.
# A state that has no number is of version 0: an object's attributes as they are.
UPGRADES: dict[int, Callable[[type, Saved], Saved]] = {}

_Class = TypeVar("_Class", bound=type)


def public(cls: _Class) -> _Class:
    """Have pickles, and `help`, name a class as users do: `survfit.LifeTable`."""
    cls.__module__ = "survfit"
    return cls


class Versioned:
    """A class whose pickles hold a numbered state. By default that is its attributes."""

    def _state(self) -> Saved:
        return dict(vars(self))

    def _restore(self, state: Saved) -> None:
        vars(self).update(state)

    def __getstate__(self) -> Saved:
        if getattr(self, "__slots__", None):
            raise TypeError(f"A {type(self).__name__} cannot be pickled, since it has __slots__.")
        if type(self).__setstate__ is not Versioned.__setstate__:
            return dict(vars(self))  # A user's subclass that restores itself expects these.
        return self._state() | {_KEY: VERSION}

    def __setstate__(self, pickled: Saved) -> None:
        state = dict(pickled)
        version = state.pop(_KEY, 0)
        if version > VERSION:
            raise InputError(
                f"This {type(self).__name__} was pickled by a newer survfit than {__version__}. "
                "Upgrade it."
            )
        for older in range(version, VERSION):
            state = UPGRADES[older](type(self), state)
        self._restore(state)
