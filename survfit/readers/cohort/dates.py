"""Dates that are written as text."""

import contextlib
import datetime
import re

import numpy as np

from survfit._validation import Array
from survfit.errors import InputError, listing, show, warn

_ENGLISH = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_ENGLISH.split(), 1) for length in (9, 4, 3)
}
_TIME = (
    r"(?:(?:,? +|[T:])(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])m)?(?: ?(?:Z|UTC|GMT|(?P<zone>[-+]\d\d)(?::?(?P<past>\d\d))?))?"
    r"|Z|[-+]\d\d:\d\d)?"
)
_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = "|".join(_MONTHS)
_MONTH = rf"(?P<month>{_NAME})\.?"
_YEAR_FIRST, _YEAR_LAST, *_OTHERS = (
    re.compile(form + _TIME, re.I | re.A)
    for form in (
        rf"{_YEAR}(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?{_DAY}",
        rf"(?P<day>\d\d?)[-/.] ?(?P<month>\d\d?)[-/.] ?{_YEAR}",
        rf"{_DAY}[-/. ]*{_MONTH}[-/, ]*{_YEAR}",
        rf"{_MONTH}[- ]{_DAY}(?:,? |-){_YEAR}",
        rf"{_YEAR}[-/ ]{_MONTH}[-/ ]{_DAY}",
        rf"{_YEAR}年(?P<month>\d\d?)月{_DAY}日",
    )
)
_PLAIN = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?", re.A)
_SHORT_YEAR = re.compile(rf"\d\d?(?:([-/.])\d\d?\1|[-/. ]?(?:{_NAME})[-/. ]?)\d\d{_TIME}", re.I)


def _match(text: str) -> re.Match[str] | None:
    for form in (_YEAR_FIRST, _YEAR_LAST, *_OTHERS):
        if match := form.fullmatch(text):
            return match
    return None


def is_date(text: str) -> bool:
    """Whether the text is written as a date, which need not exist."""
    return bool(_match(text) or _SHORT_YEAR.fullmatch(text))


def year_first(text: str) -> datetime.datetime | None:
    """The date that a text such as 2020-12-31 is, if any."""
    return _moment(match, True) if (match := _YEAR_FIRST.fullmatch(text)) else None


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
) -> Array | None:
    """The texts as dates, in UTC if they give a zone, or None unless they all are dates."""
    if 2 * sum(map(is_date, texts[:50])) <= len(texts[:50]):
        return None
    # Identifiers such as 01-02-1003 have the shape of dates, but not their years.
    years = [int(match["year"]) for match in map(_match, texts[:50]) if match]
    if 2 * sum(1 < year < 1500 or 3000 < year < 9000 for year in years) > len(years):
        return None
    if all(map(_PLAIN.fullmatch, texts)):
        with contextlib.suppress(ValueError):  # A date that does not exist is named below.
            return np.array(texts, "M8[us]")
    matches = [match for match in map(_match, texts) if match]
    if len(matches) < len(texts):
        _warn_of_text([text for text in texts if not _match(text)], name)
        return None
    ambiguous = [x[0] for x in matches if x.re is _YEAR_LAST and int(x[1]) != int(x[2])]
    if dayfirst is None and ambiguous:
        dayfirst = _settle_order(ambiguous, name, file_orders)
    moments = [_moment(match, bool(dayfirst)) for match in matches]
    if wrong := [text for text, moment in zip(texts, moments, strict=True) if moment is None]:
        order = f" with dayfirst={dayfirst}" if ambiguous else ""
        raise InputError(
            f"{name!r} holds dates that do not exist{order}: {listing(wrong)}. Correct them, or "
            f"pass missing={wrong[:1]}, or keep the column as it is written with text=[{name!r}]."
        )
    return np.array(moments, "M8[us]")


def _moment(match: re.Match[str], dayfirst: bool) -> datetime.datetime | None:
    day, month = int(match["day"]), _MONTHS.get(match["month"].lower()) or int(match["month"])
    if match.re is _YEAR_LAST and not dayfirst:
        day, month = month, day
    hour, half, zone = int(match["hour"] or 0), match["half"], match["zone"]
    if half and hour <= 12:
        hour = hour % 12 + (12 if half in "pP" else 0)
    try:
        moment = datetime.datetime(int(match["year"]), month, day)
        if match["hour"] is None:
            return moment
        minute, second = (
            int(match["minute"] or 0),
            float((match["second"] or "0").replace(",", ".")),
        )
        ahead = 60 * int(zone) + int(zone[0] + (match["past"] or "0")) if zone else 0
        if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or abs(ahead) > 900:
            return None
        return moment + datetime.timedelta(hours=hour, minutes=minute - ahead, seconds=second)
    except (ValueError, OverflowError):
        return None


def _warn_of_text(others: list[str], name: str) -> None:
    if short := [text for text in others if _SHORT_YEAR.fullmatch(text)]:
        warn(
            f"{name!r} is left as text, because dates such as {show(short[0])} do not give their "
            "century. Convert it with pd.to_datetime and a format."
        )
    else:
        warn(
            f"{name!r} is left as text, because it has {listing(others)} among its dates. Write "
            f"those as whole dates, or if they stand for no date, pass missing={[others[0][:80]]}."
        )


def _settle_order(texts: list[str], name: str, file_orders: set[bool]) -> bool:
    orders = orders_shown(texts) or file_orders
    if len(orders) != 1:
        cause = "are written in both orders" if orders else "are ambiguous"
        raise InputError(
            f"The dates in {name!r} {cause}: {show(texts[0])} may give the day or the month first. "
            "Pass dayfirst=True or dayfirst=False."
        )
    return next(iter(orders))
