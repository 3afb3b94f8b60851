"""The general reader: from a grid of cells, wide or long, to records."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import InputError, show, warn
from survfit.readers.life_table.age_basis import bases_named, settle_basis
from survfit.readers.life_table.blocks import (
    Grid,
    ages_across,
    find_ages,
    split_blocks,
    without_flag,
)
from survfit.readers.life_table.headers import (
    Heading,
    Titles,
    numeric_columns,
    read_headings,
    separate_titles,
)
from survfit.readers.life_table.labels import (
    code_of,
    parse_age,
    parse_period,
    parse_sex,
    parse_sex_codes,
    words,
)
from survfit.readers.life_table.reading import Reading
from survfit.readers.life_table.records import SEPARATOR, Field, stack_records
from survfit.readers.life_table.value_columns import columns_headed, indicator_column, value_columns
from survfit.readers.life_table.vocabulary import (
    IGNORED,
    is_qualifier,
    parse_key,
    parse_quantity,
    parse_scale,
)
from survfit.readers.numerals import marks_shown, settle_mark, to_number

MAX_CELLS = 30_000_000
_MAX_COLUMNS = 5000
_SIGNS = {"%": 100.0, "‰": 1000.0}


class Stored(str):
    """A number that the file stores as a number, so that no decimal mark is in question."""


@dataclass(frozen=True)
class Page:
    """A sheet or a text file. `quantity` is what the caller says that unnamed numbers are."""

    rows: Grid
    name: str
    sheet: str = ""
    delimiter: str | None = None
    reading: Reading = field(default_factory=Reading)
    quantity: str = ""


def read_page(page: Page) -> Iterator[pd.DataFrame]:
    """The records of every table on a page."""
    grid = _rectangular(page)
    found = find_ages(grid, page.reading.age_column)
    elsewhere = bases_named(_prose(grid))
    if found is None and (turned := _with_ages_down(grid)):
        grid, found = turned, find_ages(turned)
    if found is None:
        return
    age_column, titles = found[1], Titles()
    headings: list[Heading] = []
    blocks, strays = split_blocks(grid, *found)
    for padded in blocks:
        # One long title pads every row, and each column of each block takes time.
        headed = max((place for place, each in enumerate(headings) if each.own), default=0)
        block = padded.trimmed(least_width=headed + 1)
        numeric = numeric_columns(block.rows, age_column)
        lines, header = separate_titles(block.above, numeric)
        titles = titles.after(lines)
        if header or not headings:
            headings = read_headings(header, block.rows, numeric, age_column)
        headings = headings[: len(numeric)] + [Heading([]) for _ in numeric[len(headings) :]]
        if page.reading.age_column is not None:
            headings = _with_ages_under(headings[age_column].own, headings)
        cells = np.array(block.rows, object)
        if columns := list(_read_block(cells, headings, numeric, titles, elsewhere, page)):
            records = stack_records(columns, len(cells))
            kept = ~records["quantity"].isin(["", IGNORED, "Tx"]) & records["age"].notna()
            if strays and kept.any():  # A sheet of births or migrants may hold what it likes.
                raise InputError(
                    f"Row {strays[0] + 1} has numbers, but {show(grid[strays[0]][age_column])} is "
                    "not an age. Correct it: a spreadsheet may have made a date of an age group."
                )
            yield records[kept]


def _prose(grid: Grid) -> list[str]:
    """The titles and the footnotes of a page."""
    filled = [row for row in grid if any(row)]
    return [cell for row in filled[:30] + filled[-30:] for cell in row[:10] if " " in cell]


def _with_ages_under(header: list[str], headings: list[Heading]) -> list[Heading]:
    """No column with another header is taken for the ages."""
    return [
        replace(each, key="value") if each.key == "age" and each.own != header else each
        for each in headings
    ]


def _rectangular(page: Page) -> Grid:
    rows = page.rows
    if rows and rows[0] and re.fullmatch(r"(\w+,)+\w+\\\w+", rows[0][0]):
        # Eurostat packs the keys into the first cell: "freq,indic_de,sex,age,geo\TIME_PERIOD".
        rows = [[*row[0].partition("\\")[0].split(","), *row[1:]] for row in rows if row]
    width = max(map(len, rows), default=0)
    if width > _MAX_COLUMNS or width * len(rows) > MAX_CELLS:
        raise InputError(
            f"{page.name} has {len(rows):,} rows of up to {width:,} cells, which is past the limit "
            "for a life table."
        )
    return [row + [""] * (width - len(row)) if len(row) < width else row for row in rows]


def _with_ages_down(grid: Grid) -> Grid | None:
    """The grid turned over, if it has a column for each age."""
    for place in range(min(len(grid), 30)):
        if aged := ages_across(grid, place):
            width = len(body := [each for each in grid[place:] if any(each[aged[0] :])])
            if width > _MAX_COLUMNS:
                return None
            turned = [list(column) for column in zip(*body, strict=True)]
            for keys in turned[: aged[0]]:
                keys[0] = keys[0] if parse_key(keys[0]) == "age" else "age"
            titles = [[", ".join(filter(None, each))] + [""] * (width - 1) for each in grid[:place]]
            return titles + turned
    return None


def _mapped(function: Callable[[str], object], column: Array, dtype: type = object) -> Array:
    codes, distinct = pd.factorize(column)
    return np.array([function(cell) for cell in distinct], dtype)[codes]


def _filled_down(column: Array) -> Array:
    """A label that is printed once holds for the rows below it."""
    return column[np.maximum.accumulate(np.where(column != "", np.arange(len(column)), 0))]


def _read_block(
    cells: Array,
    headings: list[Heading],
    numeric: list[bool],
    titles: Titles,
    bases_on_page: set[str],
    page: Page,
) -> Iterator[dict[str, Field]]:
    """The fields of the records of each column of figures."""
    reading, indicator = page.reading, indicator_column(cells, headings, numeric)
    default = reading.rate or titles.quantity()[0] or page.quantity or parse_quantity(page.sheet)
    is_stated = bool(reading.rate or page.quantity)
    wanted = valued = value_columns(
        headings, numeric, default if indicator is None else None, is_stated
    )
    if reading.column is not None:
        places = columns_headed(reading.column, headings, numeric)
        wanted = {at: reading.rate or headings[at].quantity or default for at in places}
        valued = valued | wanted
    by_row = _row_labels(cells, headings, valued, indicator, reading)
    named = [place for place, heading in enumerate(headings) if heading.key == "age"]
    first_age, first_valued = named[0], min(valued, default=0)
    marks = marks_shown(x for x in set(cells[:, list(valued)].flat) if type(x) is str)
    by_birth = titles.by_birth or any(
        each.key == "period" and re.search("cohort|birth", words(each.own[-1])) for each in headings
    )
    bases_in_titles = bases_named(titles.lines)
    for place, quantity in wanted.items():
        heading = headings[place]
        # Tables side by side have their own ages. Two columns of ages in a row are one table's.
        own_ages = [at for at in named if first_valued < at < place]
        age_place = own_ages[-1] if own_ages else first_age
        ages, age_header = cells[:, age_place], " ".join(headings[age_place].own)
        _check_in_years(age_header, page)
        bases = bases_named([" ".join(heading.own), *heading.labels]) - {"exact"}
        basis = settle_basis(bases or bases_named([age_header]), bases_in_titles, bases_on_page)
        spans = _mapped(lambda cell: parse_age(cell) or (np.nan, np.nan), ages, float)
        values, unreadable = _numbers(cells[:, place], marks, page)
        sex, period = heading.sex, heading.period
        if indicator is not None and "sex" in by_row:
            sex = ""  # A lone column of values may be headed "Total".
        quantities = by_row.get("quantity", np.full(len(cells), quantity, object))
        yield {
            "sheet": page.sheet,
            "region": by_row.get("region", titles.region),
            "others": by_row["others"] + SEPARATOR.join([*_other_labels(heading), titles.section]),
            "sex": sex or by_row.get("sex", _sex_of_page(page, titles)),
            "sex_code": "" if sex else by_row.get("sex_code", ""),
            "period": period or by_row.get("period", parse_period(page.sheet) or titles.period),
            "by_birth": by_birth,
            "quantity": quantities,
            "column": heading.own[-1] if heading.own else "",
            "age_basis": by_row.get("age_basis", basis),
            "age": spans[:, 0],
            "last_age": spans[:, 1],
            "value": values,
            "unreadable": unreadable,
            "scale": np.maximum(
                by_row.get("scale", 1.0), _scales(cells[:, place], heading, titles)
            ),
            "title_scale": _mapped(titles.scale, quantities, float),
        }


def _check_in_years(header: str, page: Page) -> None:
    label = words(header)
    short = re.search(r"\b(months|weeks|days|mois|jours|monaten?|tagen?|meses|dias)\b", label)
    if short and not re.search(r"\b(years?|ans?|annees|jahren?|anos)\b", label):
        raise InputError(f"The ages of {page.name} are in {short[0]}. Convert them to years.")


def _sex_of_page(page: Page, titles: Titles) -> str:
    """A title may speak of males and females, and a sheet be named "All", above one sex."""
    stated = [sex for sex in (titles.sex, parse_sex(page.sheet, title=True)) if sex]
    return min(stated, key="total".__eq__, default="")


def _other_labels(heading: Heading) -> list[str]:
    return [label for label in heading.labels if not is_qualifier(label) or len(label) > 20]


def _scales(column: Array, heading: Heading, titles: Titles) -> Array:
    """The unit of each cell: its own sign of percent, or the unit that stands above it."""
    above = heading.scale
    if above == 1 and not heading.quantity:
        above = parse_scale(titles.quantity()[1], title=True)
    return np.array([_SIGNS.get(cell[-1:], above) for cell in column])


def _row_labels(
    cells: Array,
    headings: list[Heading],
    valued: dict[int, str],
    indicator: int | None,
    reading: Reading,
) -> dict[str, Array]:
    labels = {"others": np.full(len(cells), "", object)}
    units = []
    if indicator is not None:
        units.append(_filled_down(cells[:, indicator]))
        labels["quantity"] = _mapped(parse_quantity, units[0])
    for place, heading in enumerate(headings):
        if place in valued or heading.key in ("age", "value"):
            continue
        column = _filled_down(cells[:, place])
        distinct = list(pd.unique(column))
        key = heading.key or _key_by_content(distinct)
        if not key and len(distinct) <= 3 and bases_named(distinct) - {"exact"}:
            # Eurostat has a column that says how age is defined.
            labels["age_basis"] = _mapped(_basis_of_row, column)
        if key == "sex" and "sex" not in labels:
            sexes = _sexes(distinct, headings, reading.sexes)
            labels["sex"], labels["sex_code"] = _mapped(sexes.__getitem__, column), column
        elif key == "period" and "period" not in labels and any(map(parse_period, distinct)):
            labels["period"] = _mapped(lambda cell: parse_period(cell) or cell, column)
        elif key == "region" and "region" not in labels:
            labels["region"] = column
        elif key == "unit":
            units.append(column)
        elif 1 < len(distinct) <= len(cells) / 2:
            labels["others"] = labels["others"] + column + SEPARATOR
    if units:
        labels["scale"] = np.max([_mapped(parse_scale, column, float) for column in units], axis=0)
    return labels


def _basis_of_row(cell: str) -> str:
    return settle_basis(bases_named([cell]), set(), set())


def _sexes(codes: list[str], headings: list[Heading], stated: dict[str, str]) -> dict[str, str]:
    if stated:  # Beside a stated code, no other number or initial is guessed.
        worded = {code: parse_sex(code) if len(code) > 1 else "" for code in codes}
        return {code: stated.get(code_of(code)) or worded[code] or code for code in codes}
    # Stata's tables for relative survival have this header, and always this coding.
    is_population_table = any(words(x) == "prob" for each in headings for x in each.own)
    if {"1", "2"} >= set(map(code_of, codes)) and not is_population_table:
        warn(
            "Sex is coded 1 and 2. It is read as 1 for male and 2 for female. To state it, pass "
            "sex_codes={1: 'male', 2: 'female'}."
        )
    return parse_sex_codes(codes)


def _key_by_content(distinct: list[str]) -> str:
    if all(len(cell) > 1 and len(cell) < 30 and parse_sex(cell) for cell in distinct):
        return "sex" if {parse_sex(cell) for cell in distinct} != {"total"} else ""
    is_period = all(re.fullmatch(r"\d{4}\D{1,4}\d{4}", x) and parse_period(x) for x in distinct)
    return "period" if is_period and not parse_key(distinct[0]) else ""


def _numbers(column: Array, marks: set[str], page: Page) -> tuple[Array, Array]:
    """The values of a column, and the cells that are neither numbers nor missing."""
    codes, distinct = pd.factorize(column)
    bare = [cell if type(cell) is Stored else without_flag(cell) for cell in distinct]
    written = [cell for cell in bare if type(cell) is str]
    shown = marks if len(marks) < 2 else marks_shown(written) or marks
    mark = page.reading.decimal or settle_mark(written, shown, page.delimiter, page.name)
    values = np.array(
        [float(cell) if type(cell) is Stored else to_number(cell, mark) for cell in bare], float
    )
    return values[codes], np.where(np.isfinite(values), "", np.array(bare, object))[codes]
