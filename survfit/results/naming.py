"""What a figure calls a result's rows and axes."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from survfit.rendering import numbers
from survfit.results.description import Description
from survfit.uncertainty.record import Intervals

AXES = {"time": "Time", "at_age": "Age", "until": "Until", "q": "Share who have died"}
_PHRASES = {"at_age": "from", "time": "at", "until": "until", "q": "q ="}
CONTRAST = ["variable", "reference", "value"]
FRACTION = ["fraction", "share_from", "share_to"]


def varying_labels(labels: pd.DataFrame) -> list[str]:
    return [name for name in labels if labels[name].nunique(dropna=False) > 1]


def covariate_labels(labels: pd.DataFrame) -> list[str]:
    return [name for name in labels if name not in AXES]


def axis_label(column: str, time_label: str) -> str:
    survived = time_label if time_label == "Age" else f"{time_label} already survived"
    named = {"time": time_label, "at_age": survived, "fraction": "Fraction, in order of death"}
    return (AXES | named).get(column, column)


def figure_title(
    title: str, description: Description, labels: pd.DataFrame, varying: list[str]
) -> str:
    """The quantity, with the ages and times that all its rows share."""
    shared = {name: labels[name].iloc[0] for name in AXES if name in labels.columns.drop(varying)}
    if not description.depends_on_age and covariate_labels(labels):
        shared.pop("at_age", None)
    phrases = [
        _phrase(*each, description.time_label) for each in shared.items() if each != ("at_age", 0)
    ]
    return joined([title, *phrases])


def row_names(
    description: Description, labels: pd.DataFrame, columns: list[str], contrast: bool = True
) -> list[str]:
    """A name for each row from these columns, after the contrast if the result is an effect."""
    compared = set(CONTRAST) <= set(labels) and description.contrasts
    contrast = compared and (contrast or bool(set(columns) & set(CONTRAST)))
    columns = [name for name in columns if not (compared and name in CONTRAST)]
    if "fraction" in columns:
        columns = [name for name in columns if name not in FRACTION[1:]]
    parts = [
        [_phrase(name, value, description.time_label) for value in labels[name]] for name in columns
    ]
    if contrast:
        parts.insert(0, [_contrast(*row) for row in labels[CONTRAST].astype(object).to_numpy()])
    return [joined(row) for row in zip(*parts, strict=True)] if parts else [""] * len(labels)


def _phrase(name: str, value: object, time_label: str) -> str:
    shown = numbers.label(value)
    if name in ("at_age", "time"):
        word = "age" if time_label == "Age" else "time"
        shown = f"each one's own {word}" if value == "own" else f"{word} {shown}"
    return f"{_PHRASES.get(name, f'{name} =')} {shown}"


def _contrast(variable: str, reference: object, value: object) -> str:
    if (reference, value) == ("own", "own + 1"):
        return f"{variable}: per unit"
    return f"{variable}: {numbers.label(value)} vs {numbers.label(reference)}"


def joined(parts: Sequence[str]) -> str:
    return ", ".join(part for part in parts if part)


def level_suffix(intervals: Intervals) -> str:
    return f" ({numbers.percent(intervals.level)} CI)" if intervals.method else ""
