"""Plain values to and from strict JSON. Nothing in a file can name a class or a function."""

from __future__ import annotations

import hashlib
import json
import math
import sys

import numpy as np
import pandas as pd

from survfit.errors import InputError, show

_MAX_DEPTH = 30


def pack(value: object) -> object:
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


def _tagged(tag: str, held: object) -> object:
    match tag, held:
        case "$float", str() | int() | float():
            return float(held)
        case "$floats" | "$ints", [list() | int() as shape, values]:
            return np.array(values, float if tag == "$floats" else int).reshape(shape)
        case "$pairs", list() if all(isinstance(pair, list) for pair in held):
            return dict(held)
        case "$interval", [left, right, closed]:
            return pd.Interval(left, right, closed)
        case "$date", _:
            return pd.Timestamp(str(held))
    raise ValueError


def unpack(value: object, depth: int = 0) -> object:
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
        return _tagged(tag, held[tag]) if tag.startswith("$") else held
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a value that is marked {show(tag)} cannot be read.") from None


def checksum(packed: object) -> str:
    """A digest of the values, whatever the layout of the text."""
    text = json.dumps(packed, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()
