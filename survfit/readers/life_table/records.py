"""The form to which every layout is brought: one row for each number, with all its labels."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from survfit._validation import Array

# One value for each record, or one for them all.
Field: TypeAlias = Array | Sequence[str] | Sequence[float] | str | float

# Each column, and what it holds where the file does not say.
_DEFAULTS: dict[str, Field] = {
    "sheet": "",
    "region": "",
    "others": "",  # The remaining labels, joined by SEPARATOR.
    "sex": "",
    "sex_code": "",  # The cell that gave the sex, in a column of sexes.
    "period": "",
    "by_birth": False,  # The period is one of birth, not of death.
    "quantity": "",
    "column": "",  # The lowest cell of its header.
    "age_basis": "exact",
    "age": float("nan"),
    "last_age": float("nan"),
    "value": float("nan"),
    "unreadable": "",  # The cell, if it is neither a number nor missing.
    "scale": 1.0,
    "title_scale": 1.0,
}
SEPARATOR = "\x1f"


def make_records(**columns: Field) -> pd.DataFrame:
    """Records from arrays of one length and single values."""
    return pd.DataFrame(_DEFAULTS | columns)


def stack_records(parts: list[dict[str, Field]], rows: int) -> pd.DataFrame:
    """Records from many parts of one length. A frame for each would cost far more."""
    columns = {}
    for name in parts[0]:
        kind = object if isinstance(_DEFAULTS[name], str) else type(_DEFAULTS[name])
        stacked = np.empty((len(parts), rows), kind)
        for run, part in zip(stacked, parts, strict=True):
            run[:] = part[name]
        columns[name] = stacked.ravel()
    return make_records(**columns)
