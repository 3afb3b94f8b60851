"""What the rows above a block of numbers say of each column, and of the whole block."""

import re
from dataclasses import dataclass, field, replace

from survfit.readers.life_table.blocks import Grid, without_flag
from survfit.readers.life_table.labels import (
    SEXES,
    parse_age,
    parse_period,
    parse_sex,
    parse_sex_codes,
    sex_initial,
    words,
)
from survfit.readers.life_table.vocabulary import (
    IGNORED,
    is_qualifier,
    parse_key,
    parse_quantity,
    parse_scale,
)
from survfit.readers.numerals import is_numeral

# The Human Mortality Database: "Australia, Deaths (period 1x1), Last modified: ..."
_HMD_TITLE = re.compile(r"(.+), [^,]+ \((?:period|cohort) \d+x\d+\)", re.I)


@dataclass(frozen=True)
class Titles:
    """What holds for a whole block, unless a row or a column says otherwise."""

    lines: tuple[str, ...] = ()
    sex: str = ""
    period: str = ""
    region: str = ""
    section: str = ""

    def after(self, lines: list[str]) -> "Titles":
        """The titles once these lines are read too."""
        sexes = {parse_sex(line, title=True) for line in lines} - {""}
        sexes = sexes - {"total"} or sexes
        periods = [period for line in lines if (period := parse_period(line))]
        alone = [period for line in lines if len(line) < 15 and (period := parse_period(line))]
        sections = [line for line in lines if not is_qualifier(line) or len(line) > 20]
        return Titles(
            (*self.lines, *lines)[-100:],
            sexes.pop() if len(sexes) == 1 else self.sex,
            next(iter(alone[::-1] + periods), self.period),
            next((m[1] for line in lines if (m := _HMD_TITLE.match(line))), self.region),
            sections[-1] if sections else self.section,
        )

    @property
    def by_birth(self) -> bool:
        pattern = r"\(cohort \d|cohort life table|year of birth|generationensterbetafel"
        mentions = [line for line in self.lines if re.search(pattern, words(line))]
        return any(len(line) < 150 for line in mentions)

    def quantity(self) -> tuple[str, str]:
        """The one quantity that the titles name, if any, and the line that names it."""
        named = {}
        for line in self.lines:
            parts = [part for part in (line, *line.split(",")) if parse_quantity(part)]
            if parts:
                named[parse_quantity(parts[0])] = line
        if len(named) > 1:
            named = {name: line for name, line in named.items() if name not in ("deaths", "rate")}
        return next(iter(named.items())) if len(named) == 1 else ("", "")

    def scale(self, quantity: str) -> float:
        """The unit that a title gives for a quantity."""
        about = [line for line in self.lines if parse_quantity(line) in (quantity, "rate", "")]
        scales = {parse_scale(line, title=True) for line in about} - {1.0}
        return scales.pop() if len(scales) == 1 else 1.0


@dataclass
class Heading:
    """One column. `key` is its role if it labels the rows; `labels` span it from above."""

    own: list[str]
    key: str = ""
    quantity: str = ""
    labels: list[str] = field(default_factory=list)
    sex: str = ""

    @property
    def period(self) -> str:
        return next(filter(None, map(parse_period, self.labels[::-1])), "")

    @property
    def scale(self) -> float:
        return parse_scale(" ".join(self.labels))


def separate_titles(above: Grid, numeric: list[bool]) -> tuple[list[str], Grid]:
    """The lines of text above a block, and the rows that head its columns."""
    lines: list[str] = []
    header: Grid = []
    naming = [at for at, row in enumerate(above) if sum(map(bool, map(parse_quantity, row))) > 1]
    for depth, row in enumerate(above):
        if not (cells := [cell for cell in row if cell]):
            continue
        is_indented_title = (
            len(cells) == 1 and len(cells[0]) > 25 and depth < max(naming, default=0)
        )
        is_title = (
            is_indented_title
            or not any(cell and flag for cell, flag in zip(row, numeric, strict=True))
            or (len(cells) == 2 and cells[0].endswith(":"))
            or (len(cells) == 2 and not header and depth < len(above) - 1 and _is_setting(row))
            or (not header and _is_split_sentence(row))
        )
        if is_title and not (header and any(map(parse_key, cells))):
            lines.append(re.sub(r"(?<=\d), (?=\d{3}\b)", ",", ", ".join(cells)))
        else:
            header.append(row)
    return lines, header


def _is_setting(row: list[str]) -> bool:
    """Whether a row of two cells is a name and its value, such as "Sex" and "Males"."""
    name = row[0]
    return bool(name) and not is_qualifier(name) and parse_key(name) != "age"


def _is_split_sentence(row: list[str]) -> bool:
    """Whether this is a title that has been split at its commas, or has a credit at its side."""
    if not re.search(r"\w \w", row[0]) or parse_key(row[0]):
        return False
    is_series = any(sum(map(bool, map(parse, row))) > 1 for parse in (parse_sex, parse_period))
    has_names = any(parse_key(cell) or parse_quantity(cell) for cell in row[1:] if len(cell) < 20)
    return not is_series and not has_names and sum(map(bool, map(parse_quantity, row))) < 2


def numeric_columns(rows: Grid, age_column: int) -> list[bool]:
    """Which columns hold numbers, or nothing, in most of a spread of the rows."""
    flags = []
    for place, column in enumerate(zip(*rows[:: 1 + len(rows) // 200], strict=True)):
        cells = [bare for cell in column if (bare := without_flag(cell))]
        is_numeric = 2 * sum(map(is_numeral, cells)) >= len(cells)
        flags.append(is_numeric and place != age_column)
    return flags


def read_headings(header: Grid, rows: Grid, numeric: list[bool], age_column: int) -> list[Heading]:
    """The role or the quantity of each column, and the labels that stand over it."""
    headings = []
    for place, is_numeric in enumerate(numeric):
        own = [row[place] for row in header if row[place]]
        key = next(filter(None, map(parse_key, own[::-1])), "")
        quantity = _quantity(own) if is_numeric else ""
        if key == "age" and not any(parse_age(row[place]) for row in rows[:50]):
            key = ""
        # A row of units may say "years" under a life expectancy.
        if quantity or (is_numeric and key in ("sex", "period") and parse_key(own[-1]) != key):
            key = ""
        if key in ("sex", "period", "region", "unit") and _holds_fractions(rows, place):
            key = ""
        headings.append(Heading(own, "age" if place == age_column else key, quantity))
    valued = [at for at, each in enumerate(headings) if numeric[at] and each.key in ("", "value")]
    for depth, row in enumerate(header):
        # The first line of "Total number of person-years" is no sex.
        cells = [
            "" if heading.quantity == "Tx" and words(cell) in ("total", "insgesamt") else cell
            for heading, cell in zip(headings, row, strict=True)
        ]
        for place, label in _spanned(cells, header[depth + 1 :], headings, valued).items():
            headings[place].labels.append(label)
    for place in valued:
        heading = headings[place]
        if heading.own and not heading.quantity:
            heading.quantity = _quantity(heading.labels)
    _name_sexes([headings[place] for place in valued])
    _name_twins([headings[place] for place in valued if headings[place].own])
    return _without_commutation_functions(headings)


def _name_sexes(headings: list[Heading]) -> None:
    """Initials are read together, since M is for women beside the H of hombres."""
    initials = {sex_initial(label) for each in headings for label in each.labels} - {""}
    known = parse_sex_codes(list(initials)) if len(initials) > 1 else {}
    for heading in headings:
        sexes = (known.get(sex_initial(x)) or parse_sex(x) for x in heading.labels[::-1])
        heading.sex = next((sex for sex in sexes if sex in SEXES), "")


def _name_twins(headings: list[Heading]) -> None:
    """Beside a quantity of no stated sex may stand that of women: qy beside qx, or "Female"."""
    named = [each for each in headings if each.quantity not in ("", IGNORED)]
    if any(each.sex for each in named):
        return
    quantities = {each.quantity for each in named}
    for heading in headings:
        if symbol := re.fullmatch(r"(n?[qmlpdeLT])[ _]?\(?y\)?", heading.own[-1]):
            heading.quantity, heading.sex = parse_quantity(f"{symbol[1]}x"), "female"
            for other in named:  # Actuaries write x for a man's age, and y for a woman's.
                other.sex = "male"
        elif heading.sex and not heading.quantity and len(quantities) == 1:
            heading.quantity = named[0].quantity


def _holds_fractions(rows: Grid, place: int) -> bool:
    return any(re.fullmatch(r"0[.,]0*[1-9]\d*", row[place]) for row in rows[:50])


def _quantity(stack: list[str]) -> str:
    """A header may be wrapped over several rows, with a symbol or a unit in the last."""
    whole = parse_quantity(" ".join(stack))
    parts = [quantity for cell in stack[::-1] if (quantity := parse_quantity(cell))]
    return whole if whole in (IGNORED, "Tx", "Lx") else whole or next(iter(parts), "")


def _spanned(
    row: list[str], below: Grid, headings: list[Heading], valued: list[int]
) -> dict[int, str]:
    """The cell of this header row that applies to each column of numbers."""
    wanted = set(valued)
    places = [
        place
        for place, cell in enumerate(row)
        if cell and (place in wanted or not (parse_key(cell) or (place == 0 and not below)))
    ]
    groups = _repeated_groups(headings, valued)
    qualifiers = [place for place in places if is_qualifier(row[place])]
    if len(groups) > 1 and len(qualifiers) == len(groups):
        # A label may be centred over its group, so that it does not stand over the first column.
        ends = [-1] + [group[-1] for group in groups]
        if all(ends[n] < place <= ends[n + 1] for n, place in enumerate(qualifiers)):
            return {at: row[x] for x, group in zip(qualifiers, groups, strict=True) for at in group}
    if len(groups) == 1 and len(places) == len(qualifiers) == 1 and below:
        return dict.fromkeys(valued, row[places[0]])
    spanned, label, starts = {}, "", set(places)
    for place, cell in enumerate(row):
        label = cell if place in starts else label
        is_covered = any(lower[place] for lower in below)
        rivals = headings[place].quantity and not cell and not is_qualifier(label)
        has_foreign_unit = rivals and (parse_quantity(label) or parse_scale(label) != 1)
        if label and place in wanted and (cell or is_covered) and not has_foreign_unit:
            spanned[place] = label
    return spanned


def _repeated_groups(headings: list[Heading], valued: list[int]) -> list[list[int]]:
    """Runs of columns, of which a new one starts where the first quantity comes again."""
    named = [place for place in valued if headings[place].quantity]
    groups: list[list[int]] = []
    for place in named:
        if not groups or headings[place].own[-1] == headings[named[0]].own[-1]:
            groups.append([])
        groups[-1].append(place)
    return groups if groups and all(len(group) > 1 for group in groups) else []


def _without_commutation_functions(headings: list[Heading]) -> list[Heading]:
    """Beside N(x), the columns D(x), M(x), A(x) and a(x) are for pricing annuities."""
    quantities = [heading.quantity for heading in headings]
    if "Nx" not in quantities or not {"qx", "lx", "Lx"} & set(quantities):
        return headings
    return [
        replace(each, quantity=IGNORED) if each.quantity in ("Nx", "dx", "mx", "ax") else each
        for each in headings
    ]
