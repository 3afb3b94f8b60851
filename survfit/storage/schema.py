"""How to say what each part of a saved model may hold.

A checksum shows damage, but anyone can make one.

A schema is a test of one value, a list of one schema for every item, or a dict with a schema for
each key. `Each` is for a dict with any keys.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import InputError

Test: TypeAlias = Callable[[object], bool]
Schema: TypeAlias = "Test | Sequence[Schema] | Mapping[str, Schema] | Each"


@dataclass(frozen=True)
class Each:
    schema: Schema


def check_schema(value: object, schema: Schema, place: str = "model") -> None:
    """Refuse the first part of a value that is missing or of the wrong kind."""
    if isinstance(schema, list) and isinstance(value, list):
        for item in value:
            check_schema(item, schema[0], place)
    elif isinstance(schema, dict | Each) and isinstance(value, dict) and all(map(text, value)):
        parts = dict.fromkeys(value, schema.schema) if isinstance(schema, Each) else schema
        for key, part in parts.items():
            if key not in value:
                raise InputError(f"{place}.{key} is missing.")
            check_schema(value[key], part, f"{place}.{key}")
    elif not (callable(schema) and schema(value)):
        raise InputError(f"{place} is impossible.")


def sized(values: object, *shape: int) -> Array:
    """The values, if they have this shape."""
    if not isinstance(values, np.ndarray) or values.shape != shape:
        raise InputError(f"an array should hold {' by '.join(map(str, shape))} finite numbers.")
    return values


def instance_of(*kinds: type) -> Test:
    return lambda value: isinstance(value, kinds)


def or_none(test: Test) -> Test:
    return lambda value: value is None or test(value)


def one_of(*choices: str) -> Test:
    return lambda value: isinstance(value, str) and value in choices


def whole(least: int, most: float = 2**63) -> Test:
    return lambda value: type(value) is int and least <= value <= most


def finite(least: float = -math.inf) -> Test:
    return lambda value: isinstance(value, int | float) and math.isfinite(value) and value >= least


def array(axes: int, least: float = -math.inf, kinds: str = "fi") -> Test:
    """Finite numbers. Their count is checked where it is known."""
    return lambda value: (
        isinstance(value, np.ndarray)
        and (value.ndim == axes and value.dtype.kind in kinds)
        and bool(np.all(np.isfinite(value) & (value >= least)))
    )


def distinct(test: Test, most: float = math.inf) -> Test:
    return lambda value: (
        isinstance(value, list)
        and all(map(test, value))
        and 0 < len(set(value)) == len(value) <= most
    )


text, number, truth, mapping = (
    instance_of(str),
    instance_of(int, float),
    instance_of(bool),
    instance_of(dict),
)
level = instance_of(str, int, float, pd.Interval, pd.Timestamp)
CLOCK: dict[str, Schema] = {"centre": finite(), "spread": finite(math.ulp(0))}
