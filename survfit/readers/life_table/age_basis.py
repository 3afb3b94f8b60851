"""What a file means by an age, and so which exact ages each of its rates covers."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError
from survfit.readers.life_table.labels import words

AgeBasis: TypeAlias = Literal["exact", "reached", "january"]

# A file speaks of another basis, but does not settle that its rates have it.
UNSETTLED = "unsettled"

_AGE = r"\b(ages?|alter|edad|eta|idade|leeftijd|alder)\b[^.;]{0,25}?"
_WORDINGS = {
    "reached": (
        rf"^reach(ed)?$|{_AGE}((reached|attained) (during|in) (the|that) (calendar )?year|"
        r"atteints? (dans|au cours de|durant|pendant|en cours d)|difference de millesime|"
        r"raggiunta nell|(alcanzada|cumplida|atingida) (durante|en el ano|no ano)|"
        r"31(st|\.)? (de )?(dec|dez|dic)|december 31|31[./]12\b|"
        r"(end of|fin d[e']) ?(the |l')?(year|annee)(?! of age)|"
        r"year.end|jahresende|arets (slut|udgang|utgang)|utgangen av aret)|"
        r"im (laufe des jahres|(kalender)?jahr) erreichte[sn]? alter"
    ),
    "january": (
        rf"^(?!.*population).*?{_AGE}(\b1(st|er|\.|o)? (de )?(jan|gen|ene)|january 1\b|"
        r"(start|beginning|debut) (of|de|d') ?(the |l')?(year|annee)(?! of age)|"
        r"jahres(anfang|beginn))"
    ),
    UNSETTLED: r"\bage atteint$|geburtsjahrmethode",
    "exact": r"\b(exacte?s?|exatas?|exacta|genaues|revolue?s?|completed|vollendetes|birthday)\b",
}

_DENIED = re.compile(r"\b(not|non|pas|nicht|niet) [^);.]*|\bnext age\b")
_OF_A_COUNT = re.compile(r"popula|exposure|bevolk|poblacion|popolazione|befolk")
PHRASES = {
    "reached": "rates by age reached during the year",
    "january": "rates by age on 1 January",
}
NOTES = {
    "reached": (
        "Each rate is for the age x reached during the year. So it covers exact ages x - 0.5 to "
        "x + 0.5, and that of age 0 covers 0 to 0.5."
    ),
    "january": (
        "Each rate is for the age x on 1 January. So it covers exact ages x + 0.5 to x + 1.5."
    ),
}


def bases_named(texts: Iterable[str]) -> set[str]:
    """The bases that any of the texts speaks of."""
    return set().union(*map(_bases_in, set(texts)))


def _bases_in(text: str) -> set[str]:
    label = _DENIED.sub("", words(text).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))
    found = {name for name, form in _WORDINGS.items() if re.search(form, label)}
    if "reached" in found and _OF_A_COUNT.search(label):
        # The day on which people were counted does not say how their deaths were.
        return found - {"reached"} or {UNSETTLED}
    return found


def settle_basis(headers: set[str], titles: set[str], elsewhere: set[str]) -> str:
    """The basis, from those named in a column's headers, its titles and the rest of its page."""
    nearest = headers or titles
    if nearest == {"exact"} or nearest | elsewhere <= {"exact"}:
        return "exact"
    # "On 1 January" often heads counts of people, whose rates are still between birthdays.
    return "reached" if nearest == {"reached"} else UNSETTLED


def unsettled(name: str) -> InputError:
    """The error that asks for the basis."""
    return InputError(
        f"{name} speaks of age by the calendar year, which would move its table by half a year. "
        "Pass age_basis='reached' if its figures are for the age reached during the year, "
        "'january' for the age on 1 January, or 'exact' if they run from birthday to birthday."
    )


def exact_ages(ages: Array, basis: str) -> Array:
    """Where the intervals of these printed ages start."""
    return np.maximum(ages + {"reached": -0.5, "january": 0.5}.get(basis, 0), 0)
