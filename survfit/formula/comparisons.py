"""The values that a formula compares columns with, checked against those that the columns hold."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable

from survfit._columns import Level, composed
from survfit.errors import InputError, listing, show, suggestion
from survfit.formula.census import Census
from survfit.formula.expressions import Operation

_END_PUNCTUATION = ".,;:!?*。"  # Not + or -, which tell ER+ from ER-.
_QUOTES = "'\"‘’“”"  # noqa: RUF001


def constants_of(operations: Iterable[Operation]) -> dict[str, list[Level]]:
    """For each column that is tested with ==, != or in [...], the values that it is tested for."""
    found: dict[str, list[Level]] = {}
    for operation in operations:
        for node in operation.walk() if operation.inputs else ():
            if node.name not in ("isin", "equal", "not_equal"):
                continue
            tested = [each.options[0] for each in node.inputs if each.name == "column"]
            fixed = [each.options[0] for each in node.inputs if each.name == "constant"]
            if tested and (members := [*node.options, *fixed]):
                found.setdefault(tested[0], []).extend(map(composed, members))
    return {name: list(dict.fromkeys(members)) for name, members in found.items()}


def spelling(level: Level) -> Level:
    """What is left of a label without its case, its spaces and the punctuation at its end."""
    if not isinstance(level, str):
        return level
    text = "".join(unicodedata.normalize("NFKC", level).casefold().split())
    if not text.isprintable():
        text = "".join(filter(str.isprintable, text))
    return text.rstrip(_END_PUNCTUATION + _QUOTES).lstrip(_QUOTES) or level


def near_misses(values: Iterable[Level], constants: Collection[Level]) -> dict[Level, Level]:
    """The values that are spelt almost as a constant is, each with that constant."""
    by_spelling = {spelling(each): each for each in constants if isinstance(each, str)}
    others = (each for each in values if each not in constants) if by_spelling else ()
    return {each: by_spelling[key] for each in others if (key := spelling(each)) in by_spelling}


def near_miss_warnings(name: str, missed: dict[Level, Level]) -> list[str]:
    if not missed:
        return []
    return [
        f"{name!r} has {listing(missed)}, which the formula's "
        f"{listing(dict.fromkeys(missed.values()))} does not match. If they mean the same, give "
        "them one spelling, or list each with in [...]."
    ]


def check_near_misses(census: Census, constants: Collection[Level]) -> list[str]:
    """Refuse a constant that only nearly occurs. Warn of one that misses some of its rows."""
    missed = near_misses(census.values() if census.complete else (), constants)
    found = {spelling(each) for each in constants if each in census}
    for value, constant in missed.items():
        if spelling(constant) not in found:
            raise InputError(
                f"{census.name!r} is never {show(constant)}. Did you mean {show(value)}? Case, "
                f"spaces and punctuation count.{census.holds()}"
            )
    return near_miss_warnings(census.name, missed)


def absent_warnings(census: Census, constants: Collection[Level]) -> list[str]:
    """The warning about constants that no row holds in any spelling."""
    found = {spelling(each) for each in constants if each in census}
    absent = [each for each in constants if spelling(each) not in found]
    if not absent:
        return []
    misspelt = census.are_codes and isinstance(absent[0], str)
    return [
        f"The formula compares {census.name!r} with {listing(absent)}, which no row holds."
        + census.holds()
        + (suggestion(absent[0], census.values()) if misspelt else "")
    ]


def look_alike_warnings(census: Census, noun: str, advice: str = "") -> list[str]:
    """The warning about labels that differ only in case, spaces or end punctuation."""
    by_spelling: dict[Level, list[Level]] = {}
    for value in census.values() if census.complete else ():
        by_spelling.setdefault(spelling(value), []).append(value)
    alike = [" and ".join(map(show, each[:4])) for each in by_spelling.values() if len(each) > 1]
    if not alike:
        return []
    more = f" and {len(alike) - 3:,} more" if len(alike) > 3 else ""
    return [
        f"{census.name!r} has {noun} that differ only in case, spaces or punctuation, and are kept "
        f"apart: {'; '.join(alike[:3])}{more}. If they mean the same, give them one spelling."
        + advice
    ]
