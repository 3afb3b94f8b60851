"""The body of a cohort's text file, through pandas' C parser."""

import contextlib
import csv
import functools
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from survfit._validation import WHOLE_IN_FLOAT
from survfit.errors import InputError, in_rows, warn
from survfit.readers.cohort.column_types import ZERO_PADDED, type_columns
from survfit.readers.cohort.conventions import USUAL_MARKS, Conventions
from survfit.readers.cohort.doubts import SHORTENED
from survfit.readers.cohort.rows import (
    SAMPLE_ROWS,
    column_name,
    count_notes,
    filled,
    find_header,
    name_columns,
    starts_with_units,
)
from survfit.readers.numerals import marks_shown
from survfit.readers.text import Text

# As the decimal mark, it leaves every number but a whole one to be settled afterwards.
_NO_MARK = "\x01"
# The default parser can miss the last bit, until pandas 3.1, which deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_delimited(text: Text, header: int | None, conventions: Conventions) -> pd.DataFrame:
    """A cohort from text that has a delimiter."""
    leading = list(itertools.islice(text.records(), SAMPLE_ROWS + (header or 0)))
    place = find_header([row for _, row in leading], header, text.name)
    header_line, names = leading[place]
    if starts_with_units([row for _, row in leading[place + 1 :]], text.name, conventions):
        header_line = leading[place + 1][0]
    body = _without_notes(_after_line(text, header_line), len(filled(names)))
    sample = [row for _, row in itertools.islice(body.records(), SAMPLE_ROWS)]
    width = min(max(map(len, [names, *sample])), len(names) + 1000)
    labels = [column_name(names[at] if at < len(names) else "", at) for at in range(width)]
    kept = {at for at, label in enumerate(labels) if conventions.keeps(label)}
    marks = marks_shown(cell for row in sample for at, cell in enumerate(row) if at not in kept)
    mark: str = conventions.decimal or (min(marks) if len(marks) == 1 else _NO_MARK)
    # Rows of nothing but delimiters are empty. A row of NA is a person.
    rows = re.sub(rf'\n(?:""|[ {text.delimiter}])++(?=\n)', "", "\n" + body.content)[1:]
    by_column = itertools.islice(itertools.zip_longest(*sample, fillvalue=""), width)
    written = kept | {at for at, cells in enumerate(by_column) if _may_be_codes(cells)}
    parse = functools.partial(_parse, rows.encode(errors="replace"), text.delimiter, width, mark)
    try:
        frame = parse(written)
        if long := {at for at, column in frame.items() if _has_long_numbers(column)}:
            frame = parse(written | long)
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        if "EOF inside string" not in str(error):
            _check_widths(body, len(names), header_line)
        raise InputError(
            f"{text.name} is damaged or cut short. Is a quotation mark left open? ({error})"
        ) from None
    if frame.iloc[:, len(names) :].notna().any(axis=None) or _may_be_ragged(body, frame, names):
        _check_widths(body, len(names), header_line)
    if '"' in rows and len(frame) < rows.count("\n"):
        _check_quotes(body, len(names), header_line)
    named = name_columns(frame, names, text.name)
    return type_columns(named, conventions, text.delimiter, marks & {mark})


def _parse(rows: bytes, delimiter: str, width: int, mark: str, written: set[int]) -> pd.DataFrame:
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        return pd.read_csv(
            io.BytesIO(rows),
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(written, object),
            decimal=mark,
            na_values=USUAL_MARKS,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
            **_EXACT_FLOATS,
        )


def _may_be_codes(sample: tuple[str, ...]) -> bool:
    """Whether the spelling of some numbers may say more than their values. Serials' does not."""
    if any(map(SHORTENED.fullmatch, sample)):
        return True
    is_serial = len(set(map(len, sample))) == 1 and len(set(sample)) == SAMPLE_ROWS
    return not is_serial and any(map(ZERO_PADDED.fullmatch, sample))


def _has_long_numbers(column: pd.Series) -> bool:
    """Whether pandas may have rounded identifiers, or has left them as Python's integers."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in ("integer", "integer-na", "mixed-integer")
    return (
        column.dtype.kind == "f"
        and WHOLE_IN_FLOAT <= np.fmax.reduce(np.abs(column.to_numpy()), initial=0) < np.inf
    )


def with_row_names(text: Text) -> Text:
    """R's write.table leaves the column of row names out of its header. Give it an empty name."""
    start = text.content[:100_000].split("\n")[:-1][:SAMPLE_ROWS]
    if len(start) < 2 or not all(re.match(r'"[^"]+"', line) for line in start):
        return text
    with contextlib.suppress(csv.Error):
        names, *rows = csv.reader(start, delimiter=text.delimiter)
        is_short = {len(row) for row in rows} == {len(names) + 1} and any(row[-1] for row in rows)
        if is_short and len(names) > 1 and start[0].endswith('"'):
            return replace(text, content=f'""{text.delimiter}{text.content}')
    return text


def _after_line(text: Text, line: int) -> Text:
    start = 0
    for _ in range(line):
        start = text.content.index("\n", start) + 1
    return Text(text.content[start:], text.delimiter, text.name)


def _without_notes(body: Text, width: int) -> Text:
    lines = body.content.rsplit("\n", SAMPLE_ROWS)[:-1][-SAMPLE_ROWS + 1 :]
    last = list(Text("".join(f"{line}\n" for line in lines), body.delimiter, body.name).records())
    kept = len(last) - count_notes([row for _, row in last], width)
    cut = sum(len(line) + 1 for line in lines[last[kept - 1][0] if kept else 0 :])
    return Text(body.content[: len(body.content) - cut], body.delimiter, body.name)


def _may_be_ragged(body: Text, frame: pd.DataFrame, names: list[str]) -> bool:
    """Whether a row may be short, which pandas pads without a word."""
    if not frame[len(names) - 1].hasnans:
        return False
    unquoted = re.sub(r'"[^"]*"', "", body.content) if '"' in body.content else body.content
    return unquoted.count(body.delimiter) != len(frame) * (len(names) - 1)


def _data_rows(body: Text, header_line: int) -> Iterator[tuple[int, list[str]]]:
    return ((header_line + line, row) for line, row in body.records() if any(row))


def _check_widths(body: Text, width: int, header_line: int) -> None:
    short, long = [], []
    for line, row in _data_rows(body, header_line):
        if len(row) < width:
            short.append(line)
        elif len(row) > width:
            long.append((line, any(row[width:])))
    if overflowing := [line for line, has_values in long if has_values]:
        raise InputError(
            f"{body.name} has more cells than its {width} column names in {in_rows(overflowing)}. "
            f"Put quotation marks around cells that hold {body.delimiter!r}, or add the name."
        )
    if short:
        warn(
            f"{body.name} has fewer cells than its {width} column names in {in_rows(short)}. "
            "The last cells are read as missing. Is the file cut short?"
        )


def _check_quotes(body: Text, width: int, header_line: int) -> None:
    """Two stray quotation marks would fold the rows between them into one cell."""
    for line, row in _data_rows(body, header_line):
        for cell in row:
            if "\n" in cell and cell.count(body.delimiter) >= (width - 1) * cell.count("\n") > 0:
                warn(
                    f"A quoted cell of {body.name} that ends in row {line} seems to hold other "
                    "rows. If so, remove the stray quotation marks."
                )
                return
