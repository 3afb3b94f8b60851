"""A model's prediction for each row of a file, in columns that a program can read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survfit.errors import InputError, counted, warn
from survfit.inputs.columns import read_table
from survfit.publication.model_blocks import describe
from survfit.publication.reports import Report, provenance
from survfit.publication.wording import text_of
from survfit.report import numbers
from survfit.report.table import Table
from survfit.results.estimate import safe_label

_DECIMALS = 4


def prediction_report(
    model: Any,
    rows: pd.DataFrame,
    source: str,
    age: list[float] | str | None,
    until: float | None,
    keep: Sequence[str],
    level: float,
) -> Report:
    """`age` may name a column. `keep` names columns to copy, such as an identifier."""
    if not hasattr(model, "rmst"):
        raise InputError(f"Predictions for rows need a cohort's model, not {type(model).__name__}.")
    copied = {name: read_table(rows).raw(name) for name in keep}
    result = model.life_expectancy(rows, age, until, level=level)
    result._doubts += model._fit.doubts
    warn(*model._fit.doubts)
    frame, stubs = result.to_frame(), result._labels.shape[1]
    places = np.repeat(np.arange(len(rows)), len(frame) // max(1, len(rows)))
    unknown = np.unique(places[np.isnan(result.estimate)])
    if unknown.size:
        result._doubts.append(f"Missing values leave {counted(unknown.size, 'row')} unpredicted.")
        warn(result._doubts[-1])

    taken = ["row", "at_age", "until", "extrapolated"]
    columns = {"row": [str(place + 1) for place in places]}
    columns |= {safe_label(name, taken): _texts(each.iloc[places]) for name, each in copied.items()}
    for name in frame.columns[:stubs]:
        columns[safe_label(name, ["row"])] = _texts(frame[name])
    stubs = len(columns)
    for name in frame.columns[result._labels.shape[1] :]:
        columns[name] = ["" if np.isnan(x) else numbers.fixed(x, _DECIMALS) for x in frame[name]]
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    made = Table(list(columns), lines, stubs, result._title, result._footnotes())
    methods = (
        f"Each row of {source} was given its remaining life expectancy by the saved "
        f"{describe(model._fit)}. The column extrapolated is the share that lies past the last "
        f"observed time. {provenance()}"
    )
    return Report(f"Predictions for {source}", methods, [made])


def _texts(values: pd.Series) -> list[str]:
    return ["" if pd.isna(each) else text_of(each) for each in values.astype(object)]
