"""Plain values to and from strict JSON. Nothing in a file can name a class or a function."""

from __future__ import annotations

import hashlib
import json
import math
import sys
from typing import Any

import numpy as np
import pandas as pd

from survfit.errors import InputError, show

_MAX_DEPTH = 30


def pack(value: Any) -> Any:
    """What JSON lacks becomes an object with one key, which starts with $."""
    if isinstance(value, np.ndarray):
        kind = "float" if value.dtype.kind == "f" else "int"
        return {f"${kind}s": [list(value.shape), pack(value.ravel().tolist())]}
    if isinstance(value, np.generic):
        return pack(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | range):
        return [pack(each) for each in value]
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: pack(each) for key, each in value.items()}
        return {"$pairs": pack(list(value.items()))}
    if isinstance(value, pd.Interval):  # The levels of pd.cut.
        return {"$interval": pack([value.left, value.right, value.closed])}
    if isinstance(value, pd.Timestamp):
        return {"$date": value.isoformat()}
    raise InputError(
        f"A value of type {type(value).__name__} cannot be saved. Use text or numbers."
    )


def _interval(held: Any) -> pd.Interval:
    left, right, closed = held
    return pd.Interval(left, right, closed)


def _array(held: Any, kind: type) -> Any:
    shape, values = held
    return np.array(values, kind).reshape(shape)


_READERS: dict[str, Any] = {
    "$float": float,
    "$floats": lambda held: _array(held, float),
    "$ints": lambda held: _array(held, int),
    "$pairs": dict,
    "$interval": _interval,
    "$date": lambda held: pd.Timestamp(str(held)),
}


def unpack(value: Any, depth: int = 0) -> Any:
    """The inverse of `pack`."""
    if depth > _MAX_DEPTH:
        raise InputError("it is nested too deeply.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError("it holds too large a number.")
    if isinstance(value, list):
        return [unpack(each, depth + 1) for each in value]
    if not isinstance(value, dict):
        return value
    held = {key: unpack(each, depth + 1) for key, each in value.items()}
    tag = next(iter(held), "")
    try:
        return _READERS[tag](held[tag]) if tag.startswith("$") else held
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"a value that is marked {show(tag)} cannot be read.") from None


def checksum(packed: Any) -> str:
    """A digest of the values, whatever the layout of the text."""
    text = json.dumps(packed, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()
