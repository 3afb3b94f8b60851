"""Numbers as people write them, with either decimal mark and with digits in groups."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from survfit.errors import InputError, show

DecimalMark: TypeAlias = Literal[".", ","]

DECIMAL_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)
MISSING = ("", "NA", ".")

_SPACES = " \u00a0\u202f\u2009'’"
_NUMERALS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}−", ".-", other + _SPACES) for mark, other in (".,", ",.")
}


def is_numeral(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return bool(_NUMERALS["."].fullmatch(text) or _NUMERALS[","].fullmatch(text))


def to_number(text: str, decimal: str) -> float | None:
    """The number that the text is under this decimal mark, if any."""
    if _NUMERALS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return None


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks proved by numerals that can be read in one way only."""
    marks = set()
    for text in texts:
        if "," in text or "." in text:
            point, comma = _NUMERALS["."].fullmatch(text), _NUMERALS[","].fullmatch(text)
            if bool(point) != bool(comma):
                marks.add("." if point else ",")
    return marks


def settle_mark(texts: Iterable[str], shown: set[str], delimiter: str | None, where: str) -> str:
    """The decimal mark of these numerals, given the marks that their file shows."""
    if len(shown) == 1:
        return next(iter(shown))
    numerals = [text for text in texts if is_numeral(text)]
    # A point is a decimal mark unless something hints at the continental style.
    continental = bool(shown) or delimiter == ";"
    if delimiter != "," and any(re.fullmatch(r"\d{3}", text) for text in numerals):
        continental = True
    for text in numerals:
        if "," in text or (continental and "." in text):
            cause = "mixes decimal points and commas" if shown else "is ambiguous"
            raise InputError(
                f"{where} {cause}: the mark in {show(text)} may be a decimal mark or may separate "
                "thousands. Pass decimal='.' or decimal=','."
            )
    return "."


def check_decimal(decimal: object) -> None:
    """Refuse a decimal mark that is neither a point nor a comma."""
    if decimal is not None and not (isinstance(decimal, str) and decimal in DECIMAL_MARKS):
        raise InputError(f"decimal must be '.' or ',', but got {show(decimal)}.")
