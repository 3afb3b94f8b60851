"""64-bit hashes that are the same in every partition and on every machine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Columns, hashed_text
from survfit._validation import Array

_ROWS_CHUNK = 2**15
_ODD = np.uint64(0x9E3779B97F4A7C15)


def scrambled(bits: Array) -> Array:
    """Each integer's own pseudo-random one. No two share it."""
    return pd.util.hash_array(bits.ravel()).reshape(bits.shape)


class Digest(NamedTuple):
    """A table in three numbers. `contents` is the same for its rows in any order."""

    rows: int
    contents: int
    order: int

    @classmethod
    def of(cls, table: Columns) -> Digest:
        columns = [table[name].bits() for name in table.names]
        contents = order = 0
        for start in range(0, len(table), _ROWS_CHUNK):
            places = np.arange(start, min(start + _ROWS_CHUNK, len(table)), dtype=np.uint64)
            rows = np.zeros_like(places)
            for bits in columns:
                rows ^= bits[start : start + _ROWS_CHUNK]
                rows ^= rows >> np.uint64(31)
                rows *= _ODD
            rows = scrambled(rows)
            contents += int(rows.sum())
            order += int(scrambled(rows + places).sum())
        return cls(len(table), contents % 2**64, order % 2**64)


def keys_of(values: pd.Index) -> Array:
    """A key for each distinct label, whichever type its partition stores it in."""
    if isinstance(values, pd.CategoricalIndex):
        values = values.categories[values.codes]
    held = pd.api.types.infer_dtype(values)
    if held == "string":
        return hashed_text(values)
    if held.startswith("date"):
        return pd.to_datetime(values, utc=True).as_unit("us").asi8.view(np.uint64)
    if held == "integer" and int(values.min()) >= -(2**63) and int(values.max()) < 2**63:
        return values.to_numpy(np.int64).view(np.uint64)
    return np.array([_key(each) for each in values.tolist()], np.uint64)


def _key(value: object) -> int:
    if isinstance(value, int | float) and abs(value) < 2**63 and value == int(value):
        return int(value) % 2**64
    return int(hashed_text([value])[0])
