"""Which columns of a block hold a table's figures, and the quantity that each holds."""

import re

from survfit._validation import Array
from survfit.readers.life_table.headers import Heading
from survfit.readers.life_table.labels import words
from survfit.readers.life_table.reading import RATES
from survfit.readers.life_table.vocabulary import IGNORED, parse_quantity


def indicator_column(cells: Array, headings: list[Heading], numeric: list[bool]) -> int | None:
    """In a long layout, the column that says which quantity each row holds."""
    if any(heading.quantity not in ("", IGNORED) for heading in headings):
        return None
    counts = {}
    for place, heading in enumerate(headings):
        if not heading.key and not numeric[place] and len(names := set(cells[:, place])) < 100:
            counts[place] = len({parse_quantity(name) for name in names if len(name) > 1} - {""})
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def value_columns(
    headings: list[Heading], numeric: list[bool], default: str | None, is_stated: bool
) -> dict[int, str]:
    """`default` is the quantity where no header names one, or None if each row names its own."""
    named = {place: each.quantity for place, each in enumerate(headings) if each.quantity}
    quantities, is_rate = set(named.values()) - {IGNORED}, is_stated and default in RATES
    if quantities & {*RATES, "rate", "Sx", "Lx", "deaths"} or (quantities and not is_rate):
        # A file of one quantity for a pair may name it "population" or "person-years".
        return named
    free = [at for at, each in enumerate(headings) if numeric[at] and each.own and at not in named]
    unkeyed = [place for place in free if headings[place].key in ("", "value")]
    marked = [place for place in free if headings[place].key == "value"]
    qualified = [place for place in unkeyed if headings[place].sex or headings[place].period]
    if marked and not set(marked) & set(qualified):
        # WHO prints each number twice: rounded under "Value", and in full.
        chosen = [at for at in marked if "numeric" in words(headings[at].own[-1])] or marked
    elif len(unkeyed) == 1 and (default is None or is_stated):
        chosen = unkeyed
    else:
        chosen = qualified or (unkeyed if is_rate else [])
    return (named if quantities else {}) | dict.fromkeys(chosen, default or "")


def columns_headed(header: str, headings: list[Heading], numeric: list[bool]) -> list[int]:
    """The columns of numbers with this header or, failing that, with these words in theirs."""
    texts = {
        place: [*each.own, " ".join(each.own), *each.labels]
        for place, each in enumerate(headings)
        if numeric[place] and each.key in ("", "value")
    }
    within = re.compile(rf"(?<!\w){re.escape(words(header))}(?!\w)")
    return (
        [at for at in texts if header.strip() in texts[at]]  # lx and Lx differ by case alone.
        or [at for at in texts if words(header) in map(words, texts[at])]
        or [at for at in texts if any(within.search(words(text)) for text in texts[at])]
    )
