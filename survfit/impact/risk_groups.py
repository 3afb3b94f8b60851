"""The table of risk groups that `component_life_expectancy` takes, checked."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import (
    Any,  # noqa: TID251 (A user's tuple is unpacked into HazardRatio, which checks it.)
    TypeAlias,
)

import numpy as np
import pandas as pd

from survfit._columns import Columns, read_table
from survfit._validation import Array, as_floats
from survfit.errors import InputError, listing, show, suggestion
from survfit.impact.hazard_ratio import HazardRatio
from survfit.impact.ratio_by_age import refuse_by_age

GroupsLike: TypeAlias = pd.DataFrame | Mapping[str, object]
POPULATION = "population"
_KINDS = ("risk", "treatment")
_COLUMNS = [
    "share",
    "uptake",
    *(f"{kind}_{part}" for kind in _KINDS for part in ("hr", "lower", "upper")),
]


@dataclass(frozen=True)
class RiskGroups:
    """`risk` and `treatment` give each group's place in `ratios`, which lists an estimate once."""

    names: list[Hashable]
    share: Array
    uptake: Array
    ratios: list[HazardRatio]
    risk: Array
    treatment: Array
    given_total: float

    @classmethod
    def read(cls, groups: GroupsLike) -> RiskGroups:
        if not (isinstance(groups, dict) or hasattr(type(groups), "columns")):
            raise InputError(f"groups must be a frame with the columns {listing(_COLUMNS, 8)}.")
        table = read_table(groups)
        names = table.index.tolist()
        if not names or len(set(names)) < len(names) or POPULATION in names:
            raise InputError(f"groups needs rows with distinct names, other than {POPULATION!r}.")
        absent = [name for name in _COLUMNS if name not in table]
        for name in table.names:
            # A misspelt pair of limits would silently narrow the intervals.
            limit_like = re.match(r"(risk|treatment).*(lo|up|hi)", name, re.I)
            if limit_like and absent and name not in _COLUMNS:
                hint = suggestion(name, absent)
                raise InputError(f"groups has a column {name!r}, which would be ignored.{hint}")
        share = as_floats("share", _numbers(table, "share"), "finite and zero or more")
        if not share.any():
            raise InputError("The shares of the groups cannot all be 0.")
        uptake = as_floats("uptake, a proportion,", _numbers(table, "uptake"), "between 0 and 1")

        quoted = [(kind, ratio) for kind in _KINDS for ratio in _ratios(table, kind)]
        distinct = {key: place for place, key in enumerate(dict.fromkeys(quoted))}
        risk, treatment = np.split(np.array([distinct[key] for key in quoted]), 2)
        ratios = [ratio for _, ratio in distinct]
        return cls(names, share / share.sum(), uptake, ratios, risk, treatment, share.sum())

    def warning_messages(self) -> list[str]:
        """Ratios that lack the limits which the rest of their column has."""
        warning_messages = []
        for kind, places in zip(_KINDS, (self.risk, self.treatment), strict=True):
            ratios = [self.ratios[place] for place in places]
            bare = [
                name
                for name, each in zip(self.names, ratios, strict=True)
                if each.lower is None and each.estimate != 1
            ]
            if bare and any(each.log_se for each in ratios):
                warning_messages.append(
                    f"{kind}_hr has no limits in group {listing(bare)}, and is taken as "
                    "exact there."
                )
        return warning_messages

    def weights(self, uptake: Array | float) -> Array:
        """The sizes of the untreated parts, then of the treated parts."""
        return np.concatenate([self.share * (1 - uptake), self.share * uptake])

    def part_ratios(self, drawn: Array) -> Array:
        """The hazard ratios of those parts, from rows of values for `ratios`."""
        risk = drawn[:, self.risk]
        return np.hstack([risk, risk * drawn[:, self.treatment]])


def _numbers(table: Columns, name: str) -> Array:
    return table[name].numbers(table.index)


def _ratios(table: Columns, kind: str) -> list[HazardRatio]:
    columns = [f"{kind}_{part}" for part in ("hr", "lower", "upper")]
    return ratios_in(table, columns, [show(name) for name in table.index])


def ratios_in(table: Columns, columns: Sequence[str], groups: list[str]) -> list[HazardRatio]:
    """Those in a column of ratios, with any limits in the next two. `groups` names the rows."""
    name, *limits = columns
    cells = list(table.raw(name))
    refuse_by_age(name, cells, "life_expectancy_by_group takes a row for each band of age.")
    if any(each in table for each in limits):
        cells = list(zip(*(_numbers(table, each) for each in columns), strict=True))
    ratios = []
    for group, cell in zip(groups, cells, strict=True):
        estimate, *bounds = cell if isinstance(cell, tuple) else (cell,)
        try:
            known: list[Any] = [None if np.isnan(each) else each for each in bounds]
            ratios.append(cell if isinstance(cell, HazardRatio) else HazardRatio(estimate, *known))
        except InputError as error:
            raise InputError(f"{name} of group {group}: {error}") from None
    return ratios
