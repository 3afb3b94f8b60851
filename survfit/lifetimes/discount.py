"""Years that are worth less the later they come."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from survfit._validation import Array, as_number
from survfit.errors import InputError
from survfit.lifetimes.protocol import LifetimeHooks


class Discount(NamedTuple):
    """A yearly rate d. A year that lies t ahead counts for (1 + d)^-t."""

    rate: float = 0.0

    @classmethod
    def of(cls, given: object) -> Discount:
        """Check a user's rate. `None` is no discount."""
        rate = 0.0 if given is None else as_number("discount", given, "finite and zero or more")
        if rate >= 1:
            raise InputError(f"discount is a yearly rate. Did you mean {rate / 100:g}?")
        return cls(rate)

    @property
    def force(self) -> float:
        """The force of interest, which acts as an added hazard."""
        return math.log1p(self.rate)

    def years(self, lifetime: LifetimeHooks, age: Array, horizon: Array) -> Array:
        """The present value of the time that those alive at `age` live in the next `horizon`."""
        if not self.rate:
            return lifetime._restricted_mean(age, horizon)
        return lifetime._annuity(age, horizon, self.force)

    def titled(self, title: str) -> str:
        return f"{title}, discounted at {100 * self.rate:.6g}% a year" if self.rate else title


NO_DISCOUNT = Discount()


def present_value(start: Array, width: Array, force: float) -> Array:
    """That of a stretch of time, which begins so long after the present."""
    return np.exp(-force * start) * -np.expm1(-force * width) / force if force else width
