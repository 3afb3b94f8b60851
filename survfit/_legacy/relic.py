"""`Relic`: what an object of a class that is gone leaves in a pickle."""

from __future__ import annotations

from functools import cache
from typing import (
    TYPE_CHECKING,
    Any,  # noqa: TID251 (An old pickle's attributes are known to `states.py` alone.)
    Self,
)


class Relic:
    """It keeps the attributes, and as `items` those of a named tuple. It has no behaviour."""

    items: tuple[Any, ...]

    def __new__(cls, *items: object) -> Self:
        relic = super().__new__(cls)
        relic.items = items
        return relic

    def __setstate__(self, state: dict[str, object] | tuple[None, dict[str, object]]) -> None:
        vars(self).update(state[1] if isinstance(state, tuple) else state)  # A tuple has slots.

    def _method(self) -> None:
        """Old pickles hold bound methods, whose `__self__` leads to a resampler's parts."""

    if not TYPE_CHECKING:
        refit = influence = _method
    else:

        def __getattr__(self, name: str) -> Any: ...


@cache
def relic_class(name: str) -> type[Relic]:
    return type(name, (Relic,), {})
