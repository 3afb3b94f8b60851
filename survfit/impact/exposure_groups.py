"""The table of exposure groups that `life_expectancy_by_group` takes, checked."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survfit._columns import Columns, read_table
from survfit._validation import Array, as_floats
from survfit.errors import InputError, in_rows, listing, show, suggestion
from survfit.impact.risk_groups import GroupsLike

RATIO_COLUMNS = ("hr", "lower", "upper")
_COLUMNS = ("group", "share", *RATIO_COLUMNS, "age", "term")
_LIKE = {
    "limits": re.compile(
        r"lower|upper|conf|(^|[^a-z])(lo|low|hi|high|up|upp|[lu](b|l|cl|ci)|ci|se)($|[^a-z])"
    ),
    "age": re.compile(r"(^|[^a-z])(age|band)"),
}


@dataclass(frozen=True)
class ExposureGroups:
    """`rows` has the table's row for each group and band. Each band's `shares` add up to 1.

    Without a column of ages there is one band, which starts at 0. A band's shares may be NaN.
    """

    table: Columns
    names: list[Hashable]
    starts: Array
    rows: Array
    shares: Array
    notes: list[str]

    @classmethod
    def read(cls, groups: GroupsLike) -> ExposureGroups:
        if not (isinstance(groups, dict) or hasattr(type(groups), "columns")):
            raise InputError("groups must be a frame with the columns 'group', 'share' and 'hr'.")
        table = _with_group_column(read_table(groups))
        notes = _unread(table)
        if table["group"].missing().any():
            where = in_rows(table.index[table["group"].missing()])
            raise InputError(f"group is empty in {where}. Write it in every row.")
        group, labels = pd.factorize(table.identifiers("group").astype(object))
        names = labels.tolist()
        if len(names) < 2:
            raise InputError(
                f"groups needs at least two, but has {listing(names) or 'none'}. Together they "
                "must make up the population, so add the unexposed, with an hr of 1."
            )
        ages = _ages(table) if "age" in table else np.zeros(len(table))
        starts, band = np.unique(ages, return_inverse=True)
        counts = np.zeros((len(names), starts.size), int)
        np.add.at(counts, (group, band), 1)
        _check_one_row_each(counts, names, starts if "age" in table else None)
        rows = np.empty_like(counts)
        rows[group, band] = np.arange(len(table))

        given = table["share"].numbers(table.index)
        sizes = as_floats("share", given, "finite and zero or more", missing=True)[rows]
        totals = sizes.sum(axis=0)
        if not totals.all():
            where = (
                f" in the band from age {listing(starts[totals == 0])}" if "age" in table else ""
            )
            raise InputError(f"The shares of the groups are all 0{where}. Somebody must be in one.")
        if np.any(np.abs(totals - 1) > 1e-9):
            known = totals[~np.isnan(totals)]
            shown = listing(dict.fromkeys(float(f"{each:.6g}") for each in known))
            notes.append(f"The shares added up to {shown}, and were rescaled.")
        return cls(table, names, starts, rows, sizes / totals, notes)

    @property
    def group_of_row(self) -> Array:
        return np.argsort(self.rows, axis=None) // self.starts.size

    def row_names(self) -> list[str]:
        """What a message calls each row of the table."""
        group, band = np.divmod(np.argsort(self.rows, axis=None), self.starts.size)
        return [
            show(self.names[g]) + (f" from age {self.starts[b]:g}" if "age" in self.table else "")
            for g, b in zip(group, band, strict=True)
        ]

    def check_covers(self, ages: Array, bands: Array | slice) -> None:
        """The ages must lie in a band, and these `bands` must have their shares."""
        if np.any(early := ages < self.starts[0]):
            raise InputError(
                f"The first band starts at {self.starts[0]:g}, so the shares at age "
                f"{listing(ages[early])} are not known. Add an earlier band, or raise `age`."
            )
        needed = np.unique(self.rows[:, bands])
        if (empty := needed[self.table["share"].missing()[needed]]).size:
            raise InputError(
                f"share is empty in {in_rows(self.table.index[empty])} of groups. Fixed shares are "
                "needed in every band, and thinning ones in the band that holds `age`."
            )

    def place_of(self, reference: Hashable, ratios: Array) -> int:
        """That of the reference. By default it is the first group whose every ratio is 1."""
        if reference is None:
            return int(np.argmax((ratios[self.rows] == 1).all(axis=1)))
        if not isinstance(reference, Hashable) or reference not in self.names:
            raise InputError(
                f"reference must be one of the groups, {listing(self.names, 20)}, but got "
                f"{show(reference)}.{suggestion(reference, self.names)}"
            )
        return self.names.index(reference)


def _with_group_column(table: Columns) -> Columns:
    """The groups and bands may also be in the index, as `groupby` leaves them."""
    levels = [name for name in ("group", "age") if name in table.index.names and name not in table]
    table = read_table(table.to_frame().reset_index(levels)) if levels else table
    if "group" not in table:
        hint = suggestion("group", table.names)
        raise InputError(
            "groups needs a column 'group', with the name of each."
            + (hint or " If the names are its index, pass groups.rename_axis('group').")
        )
    return table


def _unread(table: Columns) -> list[str]:
    """Name the other columns. One that may be a misspelt limit or age would change the answer."""
    others = [name for name in table.names if name not in _COLUMNS]
    for kind, wanted in (("limits", ("lower", "upper")), ("age", ("age",))):
        absent = [name for name in wanted if name not in table]
        for name in others if absent else ():
            slip = sorted(name.lower()) in map(sorted, absent) or _is_near(name, absent)
            if slip or _LIKE[kind].search(name.lower()):
                raise InputError(
                    f"groups has a column {name!r}, which would be ignored. Call the {kind} "
                    f"{' and '.join(map(repr, wanted))}, or drop that column."
                )
    return [f"These columns of groups were not read: {listing(others)}."] if others else []


def _is_near(name: str, wanted: list[str]) -> bool:
    alike = [x for x in wanted if x[0] == name[:1].lower() and abs(len(x) - len(name)) < 2]
    return bool(suggestion(name, alike))


def _ages(table: Columns) -> Array:
    column = table["age"]
    if column.labelled and column.values.categories.dtype.kind not in "iuf":
        raise InputError(
            "age must be the number at which each band starts, such as 40 for 40-49, but has "
            f"{listing(column.values.categories, 3)}."
        )
    if column.missing().any():
        raise InputError(f"age is empty in {in_rows(table.index[column.missing()])} of groups.")
    return as_floats("age", column.numbers(table.index), "finite and zero or more")


def _check_one_row_each(counts: Array, names: list[Hashable], starts: Array | None) -> None:
    for group, band in np.argwhere(counts > 1)[:1]:
        where, fix = (
            ("", "For bands, add the column 'age'.")
            if starts is None
            else (f" from age {starts[band]:g}", "Does the table hold several sexes or years?")
        )
        raise InputError(
            f"groups has {counts[group, band]} rows for {show(names[group])}{where}. {fix}"
        )
    for group, _ in np.argwhere(counts == 0)[:1]:
        assert starts is not None
        raise InputError(
            f"Group {show(names[group])} has no row for the band from age "
            f"{listing(starts[counts[group] == 0])}. Every group needs one in every band, if only "
            "with a share of 0."
        )
