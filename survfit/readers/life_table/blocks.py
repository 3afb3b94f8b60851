"""Where the ages of a grid are, and so its runs of data rows and the headings above each."""

import re
from dataclasses import dataclass

from survfit.readers.life_table.labels import parse_age, parse_period, words
from survfit.readers.life_table.vocabulary import parse_key
from survfit.readers.numerals import MISSING, is_numeral

Grid = list[list[str]]

_MAX_HEADING_ROWS = 100
_NO_VALUE = {*MISSING, "..", "...", "…", ":", "-", "–", "—", "x", "/", "NaN", "nan", "N/A", "n/a"}
_FLAG = re.compile(r"(?<=[\d:])(\s+[bdepsuE]{1,3}|\s*\*+|\s*[%‰])$")
_NO_AGE = re.compile(
    r"tota.*|all( ages)?|unk(nown)?|insgesamt|zusammen|ensemble.*|tous ages|sum|not stated"
)


@dataclass(frozen=True)
class Block:
    """Rows that each have an age, and the rows between them and the block before."""

    above: Grid
    rows: Grid

    def trimmed(self, least_width: int) -> "Block":
        """Without the empty columns at its right."""
        width = least_width
        for row in (*self.above, *self.rows):
            if any(row[width:]):
                width = max(place for place, cell in enumerate(row) if cell) + 1
        return Block([row[:width] for row in self.above], [row[:width] for row in self.rows])


def without_flag(cell: str) -> str:
    """A cell without the mark of a provisional figure, and "" if it is missing."""
    bare = cell if cell[-1:].isdigit() else _FLAG.sub("", cell)
    return "" if bare in _NO_VALUE else bare


def _has_number(row: list[str], age_column: int) -> bool:
    return any(is_numeral(without_flag(x)) for at, x in enumerate(row) if x and at != age_column)


def find_ages(grid: Grid, header: str | None = None) -> tuple[int, int] | None:
    """The first row that may hold data, and the column of ages, whose header may be given."""
    top = grid[:_MAX_HEADING_ROWS]

    def ages_below(row: int, column: int) -> list[tuple[float, float]]:
        below = [each for each in grid[row : row + 40] if _has_number(each, column)]
        ages = [age for each in below if (age := parse_age(each[column]))]
        return ages if 2 * len(ages) >= len(below) else []

    headed = [
        (row + 1, column)
        for row, cells in enumerate(top)
        for column, cell in enumerate(cells[:100])
        if cell and (parse_key(cell) == "age" if header is None else words(cell) == words(header))
        if sum(map(bool, cells)) > 1 or _is_last_heading(grid, row, column)
        if ages_below(row + 1, column)
    ]
    if headed:  # A wrapped header further right may have a line such as "ages x to x+1".
        return min((each for each in headed if each[0] < headed[0][0] + 4), key=lambda x: x[1])
    if header is not None:
        return None
    # Some publishers leave the column of ages without a header.
    for row, cells in enumerate(top):
        if _is_announced(grid, row) and ages_across(grid, row):
            return None
        for column, cell in enumerate(cells[:6]):
            if cell and parse_age(cell) and _has_number(cells, column):
                starts = list(dict.fromkeys(age[0] for age in ages_below(row, column)))[:5]
                is_worded = not is_numeral(cell)
                has_header = any(each[column] for each in grid[max(row - 1, 0) : row])
                if len(starts) > 2 and (is_worded or (starts == sorted(starts) and not has_header)):
                    return row, column
    return None


def _is_last_heading(grid: Grid, row: int, column: int) -> bool:
    if row + 1 < len(grid) and ages_across(grid, row + 1):
        return False
    return any(parse_age(each[column]) for each in grid[row + 1 : row + 4])


def _is_announced(grid: Grid, at: int) -> bool:
    return any(
        parse_key(x) == "age" for row in grid[max(at - 1, 0) : at + 1] for x in row[:10] if x
    )


def ages_across(grid: Grid, at: int) -> list[int]:
    """The columns of a row of rising ages. A few bare numbers need a heading that says so."""
    row = grid[at]
    ages = {place: age[0] for place, cell in enumerate(row) if cell and (age := parse_age(cell))}
    places, starts = list(ages), list(ages.values())
    is_worded = sum(not is_numeral(row[place]) for place in places) > 2
    if len(places) < (3 if is_worded or _is_announced(grid, at) else 11) or not places[0]:
        return []
    # The figures of a row of data may rise too, but they are seldom all whole.
    is_whole = is_worded or len(places) > 10 or not any(start % 1 for start in starts)
    return places if is_whole and starts == sorted(set(starts)) else []


def split_blocks(grid: Grid, first_row: int, age_column: int) -> tuple[list[Block], list[int]]:
    """The runs of data rows, and the places of any rows of numbers among them that have no age."""
    above, rows, previous = grid[:first_row], [], -1.0
    blocks, strays = [], []
    numeric = {place: _has_number(row, age_column) for place, row in enumerate(grid) if any(row)}
    last_numeric = max(place for place, has_number in numeric.items() if has_number)
    started = False
    for place in (each for each in numeric if each >= first_row):
        row = grid[place]
        label = row[age_column]
        age = parse_age(label)
        others = [cell for at, cell in enumerate(row) if cell and at != age_column]
        is_footnote = not numeric[place] and any(len(cell) > 25 for cell in others)
        if age and not started and _numbers_the_columns(row):
            continue
        if age and (
            numeric[place] or place < last_numeric or (age[0] > previous and not is_footnote)
        ):
            rows.append(row)
            previous, started = age[0], True
        elif not (numeric[place] and _is_total(row, label, is_last=place == last_numeric)):
            figures = [cell for cell in others if is_numeral(cell) and not parse_period(cell)]
            has_prose = len(figures) < 2 and any(len(cell) > 25 for cell in others)
            is_note = has_prose or len(label) > 25 or bool(re.match(r"\D+: ", row[0]))
            if figures and (started or label) and not is_note and parse_key(label) != "age":
                strays.append(place)
                continue
            if rows:
                blocks.append(Block(above, rows))
                above, rows = [], []
            above.append(row)
    return [*blocks, Block(above, rows)] if rows else blocks, strays


def _is_total(row: list[str], label: str, is_last: bool) -> bool:
    """A sum over ages says so in place of its age or, at the foot, in its first cell."""
    return bool(_NO_AGE.fullmatch(words(label or (row[0] if is_last else ""))))


def _numbers_the_columns(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return len(cells) > 3 and cells == [str(number + 1) for number in range(len(cells))]
