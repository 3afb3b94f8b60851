"""Which rows of a cohort's file are its header, its data and its notes."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from survfit.errors import InputError, listing, warn
from survfit.readers.cohort.conventions import USUAL_MARKS, Conventions, cell_text, tidy_name
from survfit.readers.cohort.dates import is_date
from survfit.readers.cohort.stored import check_distinct
from survfit.readers.numerals import is_numeral
from survfit.readers.text import MAX_CELLS_IN_A_ROW
from survfit.readers.workbook import Cell, Rows

SAMPLE_ROWS = 200

_NOTE = re.compile(
    r"(?i)(sources?|(foot)?notes?|n\.?b\.?|quellen?|fuente|fonte|bron|notas?|legend)\s*\d*\s*(:|$)"
    r"|[*†‡©]+\s*\w|# |(\(\w\)|\[\w\]|\w\)) \w|\(\d+ rows?( affected)?\)"
)


def filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _is_value(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return is_numeral(cell) or is_date(cell) or bool(re.match(r"\d+[-/.]\d+[-/.]", cell))


def _can_be_names(cells: list[Cell]) -> bool:
    """Whether some cells are words, and any others are years."""
    values = [cell for cell in cells if _is_value(cell)]
    years_only = all(re.fullmatch(r"(19|20)\d\d", cell_text(cell)) for cell in values)
    return years_only and len(values) < len(cells)


def _without_comments(used: dict[int, list[Cell]]) -> dict[int, list[Cell]]:
    """The rows from the header on, if lines that start with # lead up to it or end with it."""
    items = list(
        itertools.dropwhile(lambda x: len(x[1]) == 1 and not _is_comment(x[1]), used.items())
    )
    rows = [cells for _, cells in items]
    count = next((at for at, cells in enumerate(rows) if not _is_comment(cells)), 0)
    is_one_column = len(rows) < len(used) and all(len(cells) == 1 for cells in rows)
    if not count or is_one_column:
        return used
    last, following = rows[count - 1 : count + 1]
    is_header = len(last) >= len(following) and _can_be_names(last)
    # A header may itself start with #. Then the next row is like those below it.
    may_be_data = any(cell in USUAL_MARKS or _is_value(cell) for cell in following) or not any(
        _is_value(cell) for cells in rows[count + 1 :] for cell in cells
    )
    if _can_be_names(following) and not (is_header and count == 1 and may_be_data):
        return dict(items[count:])
    return dict(items[count - 1 :]) if is_header else used


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#")


def find_header(rows: Rows, header: int | None, name: str) -> int:
    """The position of the row of names, among the leading rows."""
    used = {place: cells for place, row in enumerate(rows) if (cells := filled(row))}
    if not used:
        raise InputError(f"{name} is empty.")
    if (width := max(map(len, rows))) > MAX_CELLS_IN_A_ROW:
        raise InputError(f"{name} has {width:,} columns, and the limit is {MAX_CELLS_IN_A_ROW:,}.")
    if header is not None:
        if header - 1 not in used:
            raise InputError(f"header is {header}, but that row of {name} is empty.")
        return header - 1
    used = _without_comments(used)
    widths = Counter(len(cells) for cells in used.values())
    tabular = widths[1] < 0.8 * len(used) or len(next(iter(used.values()))) > 1
    wide = [place for place, cells in used.items() if len(cells) > tabular] or list(used)
    usual = max(Counter(len(used[place]) for place in wide).items(), key=lambda x: x[::-1])[0]
    chosen = wide[0]
    for place in wide[1:20]:
        # A title that holds the delimiter, or "Exported:" and a date, has too few cells.
        is_title = len(used[chosen]) < usual and (rows[chosen][0] != "" or len(used[chosen]) < 3)
        if not (is_title or str(used[chosen][0]).endswith(":")):
            break
        if not any(map(_is_value, used[place])) and len(used[place]) >= len(used[chosen]):
            is_data = place > 0 and rows[chosen][0] == "" and len(used[chosen]) == usual - 1
            chosen = chosen if is_data else place
        elif len(used[place]) >= usual:
            break
    if usual == 2 and chosen - 1 in used and rows[chosen - 1][0] == "":
        # The names of an index, which has none, and of one column.
        has_numbers = any(_is_value(cell) for place in wide for cell in used[place])
        chosen -= any(map(_is_value, used[chosen])) or not has_numbers
    if not _can_be_names(used[chosen]):
        raise InputError(
            f"{name} seems to have no header: row {chosen + 1} holds {listing(used[chosen])}. "
            "Add a row of column names, or give its number, as in header=1."
        )
    return chosen


def starts_with_units(rows: Rows, name: str, conventions: Conventions) -> bool:
    """Whether the first row under the header is dashes, or text over every column of numbers."""
    first = [str(cell) for row in rows[:1] for cell in filled(row)]
    if any(len(cell) > 2 for cell in first) and all(set(cell) <= set("-+:") for cell in first):
        return True
    marks = set(USUAL_MARKS).union(*conventions.missing.values())
    below = [["" if cell in marks else cell for cell in row] for row in rows[1:] if filled(row)]
    if not below or any(map(_is_value, filled(rows[0]))):
        return False
    over_numbers = [
        cell
        for cell, *column in zip(rows[0], *below, strict=False)
        if cell not in marks and filled(column) and all(map(_is_value, filled(column)))
    ]
    if len(over_numbers) > 1:
        warn(
            f"The row under the header of {name} is skipped as units: {listing(filled(rows[0]))}. "
            "If it is the header, give its number as header=. If it is a person, name those "
            "cells in missing=[...]."
        )
    return len(over_numbers) > 1


def count_notes(last_rows: Rows, width: int) -> int:
    """How many of the last rows are footnotes or empty. A row that may be data is kept."""
    notes = 0
    for place in range(len(last_rows) - 1, -1, -1):
        cells = filled(last_rows[place])
        if not cells:
            notes += notes == len(last_rows) - place - 1
            continue
        first, above = str(cells[0]), [row for row in last_rows[:place] if filled(row)]
        set_apart = place > 0 and not filled(last_rows[place - 1])
        has_values = any(map(_is_value, cells))
        is_prose = " " in first and not has_values and len(cells) < width
        under_values = bool(above) and _is_value(filled(above[0])[0])
        is_marked = _NOTE.match(first) and (len(cells) < width or not has_values or under_values)
        is_sentence = len(first.split()) > (2 if first.endswith(".") else 6) and len(cells) == 1
        cannot_be_data = last_rows[place][0] != "" and (under_values or is_sentence)
        if is_marked or (is_prose and (set_apart or cannot_be_data)):
            notes = len(last_rows) - place
        elif len(cells) > 2 or " " not in str(cells[-1]) or len(str(cells[-1])) < 25:
            break  # Anything but a numbered footnote, which a heading above may yet claim.
    return notes if width > 1 or notes < len(last_rows) else 0


def column_name(cell: Cell, place: int) -> str:
    return tidy_name(cell) or f"column_{place + 1}"


def name_columns(body: pd.DataFrame, header: Sequence[Cell], name: str) -> pd.DataFrame:
    """Give the columns their names, and drop those that are nameless and empty."""
    names = [tidy_name(cell) for cell in header]
    names += [""] * (body.shape[1] - len(names))
    has_values = body.notna().to_numpy().any(axis=0)
    kept = [place for place, label in enumerate(names) if label or has_values[place]]
    labels = [column_name(names[place], place) for place in kept]
    check_distinct(labels, name)
    if len(kept) < body.shape[1]:
        body = body.iloc[:, kept]
    if body.empty:
        raise InputError(f"{name} has a header, {listing(labels)}, but no rows of data.")
    body = body.set_axis(labels, axis=1)
    if len(labels) > 1 and all(body[x].dtype.kind == "O" and x in body[x].values for x in labels):
        raise InputError(f"The header of {name} is repeated among its rows. Keep one table in it.")
    return body
