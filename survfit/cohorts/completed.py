"""Completed sets from another tool: a list of tables, or one long table of them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Columns, read_table
from survfit.errors import InputError, listing

# The column that numbers the sets, with that of each row's identity: mice, Stata, SPSS and SAS.
_MARKS = {".imp": ".id", "_mi_m": "_mi_id", "Imputation_": None, "_Imputation_": None}
_INCOMPLETE = "_mi_miss"  # Stata's.


class CompletedSets(NamedTuple):
    """They share one index. The `original`, with its gaps, is known if a long table had it."""

    sets: list[Columns]
    original: Columns | None = None


def stacking_column(table: Columns) -> str | None:
    """The column that numbers the completed sets of a long table."""
    return next((name for name in _MARKS if name in table), None)


def stacking_warnings(table: Columns) -> list[str]:
    """For what takes every row as it is."""
    if (name := stacking_column(table)) is None or table.identifiers(name).nunique() < 2:
        return []
    return [
        f"{name!r} numbers imputed copies of one cohort, which are here taken as different people. "
        "That multiplies the counts, and makes errors far too small. Put a model in "
        "sf.MultipleImputation."
    ]


def is_listed(data: object) -> bool:
    """Whether it is several tables, and not the rows of one."""

    def is_table(each: object) -> bool:
        columns = each.values() if isinstance(each, Mapping) else ()
        return len(getattr(each, "shape", ())) == 2 or any(np.ndim(x) for x in columns)

    return isinstance(data, list | tuple) and bool(data) and all(map(is_table, data))


def completed_sets(data: object) -> CompletedSets | None:
    """Those that the data hold, or `None` for one table that is yet to be imputed."""
    if is_listed(data):
        assert isinstance(data, Sequence)
        return _aligned([read_table(each) for each in data], None)
    table = read_table(data)
    if (name := stacking_column(table)) is not None:
        return _unstacked(table, name)
    if _INCOMPLETE in table:
        raise InputError(
            "These are Stata's imputations in the wide style. Save them after `mi convert flong`."
        )
    return None


def _unstacked(table: Columns, name: str) -> CompletedSets:
    """Number 0 is the original. Stata's mlong style repeats none of its complete rows."""
    column, id = table[name], _MARKS[name]
    numbers = pd.to_numeric(np.asarray(column.values, object), errors="coerce").astype(float)
    if np.isnan(numbers).any():
        raise InputError(
            f"{name!r} must give the number of each row's completed set, and 0 for the original. "
            "If a file labels those numbers, read it with labels=False."
        )
    frame, is_identified = table.to_frame(), id in table
    if id is not None and is_identified:
        # Numbers give the order of the original rows. Text, such as R's row names, does not.
        frame = frame.set_axis(pd.factorize(table.identifiers(id), sort=not table[id].labelled)[0])
    parts = {number: frame[numbers == number] for number in np.unique(numbers)}
    original = parts.pop(0, None)
    if is_identified:
        if original is not None and _INCOMPLETE in table:
            complete = original[read_table(original)[_INCOMPLETE].values == 0]
            parts = {
                number: pd.concat([part, complete[~complete.index.isin(part.index)]])
                for number, part in parts.items()
            }
        parts = {number: part.sort_index() for number, part in parts.items()}
        original = None if original is None else original.sort_index()
    tables = [read_table(each.reset_index(drop=True)) for each in parts.values()]
    return _aligned(tables, None if original is None else read_table(original))


def _aligned(tables: list[Columns], original: Columns | None) -> CompletedSets:
    if len(tables) < 2:
        raise InputError(
            f"Pooling needs two completed sets or more, but got {len(tables)}. To impute, pass "
            "the one frame with its gaps."
        )
    sizes = [len(each) for each in (*tables, *filter(None, [original]))]
    if len({*sizes}) > 1:
        raise InputError(
            f"The completed sets differ in their rows: they have {listing(sizes, 8)}. Each must "
            "hold the same people, in the same order."
        )

    def tidied(table: Columns) -> Columns:
        spare = [*_MARKS, *_MARKS.values(), _INCOMPLETE]
        frame = table.to_frame().drop(columns=spare, errors="ignore").set_axis(tables[0].index)
        return Columns(frame, frame.index, frame.columns, table.named)

    return CompletedSets([tidied(each) for each in tables], original and tidied(original))
