"""Dates that are written as text."""

import re

import pandas as pd

from survfit.errors import InputError, listing, show, warn

_TIME = r"(?:[ T]+(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?))?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_TIME}(Z|[-+]\d\d:?\d\d)?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}){_TIME}")
_NAMED_MONTH = re.compile(rf"(?i)(\d\d?[-/. ]*{_MONTH}[-/, ]*|{_MONTH} \d\d?,? )\d{{4}}{_TIME}")
_SHORT_YEAR = re.compile(rf"(?i)\d\d?([-/.])(\d\d?|{_MONTH})\1\d\d{_TIME}")


def orders_shown(texts: list[str]) -> set[bool]:
    """The values of `dayfirst` that are proved by a day past the 12th."""
    orders = set()
    for text in texts:
        if not (match := _YEAR_LAST.fullmatch(text)):
            return set()
        if max(int(match[1]), int(match[2])) > 12:
            orders.add(int(match[1]) > 12)
    return orders


def to_dates(
    texts: list[str], name: str, dayfirst: bool | None, file_orders: set[bool]
) -> pd.DatetimeIndex | None:
    """The texts as dates, or None unless they all are written as dates."""
    forms = (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH, _SHORT_YEAR)
    if not all(any(form.fullmatch(text) for form in forms) for text in texts):
        return None
    if short := [text for text in texts if _SHORT_YEAR.fullmatch(text)]:
        warn(
            f"{name!r} is left as text, because dates such as {show(short[0])} do not give their "
            "century. Convert it with pd.to_datetime and a format."
        )
        return None
    matches = [_YEAR_LAST.fullmatch(text) for text in texts]
    ambiguous = [match[0] for match in matches if match and int(match[1]) != int(match[2])]
    if dayfirst is None and ambiguous:
        dayfirst = _settle_order(ambiguous, name, file_orders)
    day, month = (1, 2) if dayfirst else (2, 1)
    year_first = [
        f"{match[3]}-{match[month]:0>2}-{match[day]:0>2} {match[4] or ''}".strip()
        if match
        else text
        for text, match in zip(texts, matches, strict=True)
    ]
    dates = pd.to_datetime(year_first, format="ISO8601", errors="coerce", utc=True)
    if dates.hasnans:
        dates = pd.to_datetime(year_first, format="mixed", errors="coerce", utc=True)
    # The lenient parser swaps an impossible month with the day.
    wrong = [
        text
        for text, written, failed in zip(texts, year_first, dates.isna(), strict=True)
        if failed or re.match(r"\d{4}[-/.](1[3-9]|[2-9]\d)", written)
    ]
    if wrong:
        order = "" if dayfirst is None else f" with dayfirst={dayfirst}"
        raise InputError(
            f"{name!r} holds dates that do not exist{order}: {listing(wrong)}. "
            f"Correct them, or keep the column as it is written with text=[{name!r}]."
        )
    return dates.tz_localize(None).as_unit("us")


def _settle_order(texts: list[str], name: str, file_orders: set[bool]) -> bool:
    orders = orders_shown(texts) or file_orders
    if len(orders) != 1:
        cause = "are written in both orders" if orders else "are ambiguous"
        raise InputError(
            f"The dates in {name!r} {cause}: {show(texts[0])} may give the day or the month first. "
            "Pass dayfirst=True or dayfirst=False."
        )
    return next(iter(orders))
