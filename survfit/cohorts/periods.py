"""Columns that only mark stretches of follow-up, such as the `period` of split rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from survfit._ties import later
from survfit.cohorts.cohort import Cohort
from survfit.errors import show

# For each column, when its values were seen. Those of a cohort's parts can be joined.
Stretches: TypeAlias = dict[str, list[pd.DataFrame | None]]

_GLANCE = 64


def stretches_of(cohort: Cohort, columns: Sequence[str]) -> Stretches:
    """A column has `None` if a glance shows two of its values at one time."""
    entry, exits, _ = cohort.spells
    some = np.arange(0, entry.size, max(1, entry.size // _GLANCE))
    moment = np.sort(entry[some] + exits[some])[some.size // 2] / 2
    together = some[(entry[some] < moment) & (moment < exits[some])]
    found: Stretches = {}
    for name in columns:
        values = cohort.table[name].values[together]
        if values.size and (values != values[0]).any():
            found[name] = [None]
        else:
            rows = pd.DataFrame({"start": entry, "stop": exits, "rows": 1})
            found[name] = [_by_value(rows.set_axis(pd.Index(cohort.table[name].bits())))]
    return found


def periods_among(stretches: Stretches) -> list[str]:
    """The columns whose values follow one another in time, alike for everyone."""
    periods = []
    for name, parts in stretches.items():
        if all(each is not None for each in parts):
            start, stop, rows = _by_value(pd.concat(parts)).sort_values("start").to_numpy().T
            if 1 < rows.size < rows.sum() / 2 and not later(stop[:-1], start[1:]).any():
                periods.append(name)
    return periods


def _by_value(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(level=0, sort=False).agg({"start": "min", "stop": "max", "rows": "sum"})


def held_for_life(name: str) -> str:
    return (
        f"{show(name)} marks stretches of follow-up, but this average holds it fixed at all times. "
        "So it is right within the first stretch alone. For the hazard ratio in each stretch, use "
        f"at=sf.Average(set={{{name!r}: values}}). For whole curves, fit a model without "
        f"{show(name)}, such as CoxSplineFit with time_varying."
    )
