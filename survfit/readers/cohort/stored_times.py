"""Dates and durations that a statistical package stores as numbers with a display format."""

import re

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import show, warn

DAY = 86_400
# The days that began just after a leap second, which Stata's %tC counts.
_JANUARIES = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_JULYS = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAPS = np.array([f"{x}-01-01" for x in _JANUARIES] + [f"{x}-07-01" for x in _JULYS], "M8[s]")
_SAS = {
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JUL(DAY|IAN)|QTRR?|YEAR"
    r"|MON(NAME|TH|YY)|YYMON|(WEEK|WORD)DAT[EX]|WEEK(DAY|[UVW])|([BE]|IS)8601DA|NLDATE[A-Z]*"
    r"|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|W[DK]X)|NENGO|MINGUO|H(EB)?DATE": "days",
    r"DATE(TIME|AMPM)|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|MDYAMPM|([BE]|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT": "seconds",
    r"TIME|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": "duration",
    r"TOD|TIMEAMPM": "clock",
}
_SPSS = {
    r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR": "seconds",
    r"[DM]?TIME": "duration",
}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}


def with_format(column: pd.Series, display: str, kind: str) -> pd.Series:
    """A column of numbers as dates or durations, if its format in this kind of file says so."""
    if column.dtype.kind not in "iuf":
        return column
    values = column.to_numpy(float)
    if kind == "dta":
        return _from_stata(column, values, display)
    spss = kind in ("sav", "por")
    name, formats = display.upper().rstrip("0123456789."), _SPSS if spss else _SAS
    unit = next((unit for names, unit in formats.items() if re.fullmatch(names, name)), None)
    if unit is None:
        return column
    if unit == "duration" or (unit == "clock" and _is_short(values)):
        return as_durations(column, 1)
    return as_dates(column, DAY if unit == "days" else 1, "1582-10-14" if spss else "1960-01-01")


def _from_stata(column: pd.Series, values: Array, display: str) -> pd.Series:
    if not (match := re.fullmatch(r"%-?(?:t([bcCdwmqh])|d)(.*)", display)):  # A %ty is the year.
        return column
    unit, start = match[1] or "d", np.datetime64("1960-01-01", "s")
    if unit == "b":
        warn(
            f"{show(column.name)} is left as numbers: it counts the days of a business calendar, "
            "which the file does not hold. Convert it in Stata with dofb()."
        )
        return column
    if unit in "cC":
        seconds = values / 1000
        if re.fullmatch(r"(?i)hh:mm(:ss(\.s+)?)?", match[2]) and _is_short(seconds):
            return _or_numbers(column, to_durations(seconds))
        if unit == "C":
            leaps = np.sort(_LEAPS - start).astype(float) + np.arange(len(_LEAPS))
            seconds = seconds - np.searchsorted(leaps, seconds, "right")
    elif unit == "d":
        seconds = values.clip(-1e9, 1e9) * DAY
    else:
        count = np.nan_to_num(values).clip(-1e6, 1e6).astype(int)
        # Each of Stata's years has 52 weeks, and the first starts on 1 January.
        months = count // 52 * 12 if unit == "w" else count * _STATA_MONTHS[unit]
        seconds = ((np.datetime64("1960-01") + months).astype("M8[s]") - start).astype(float)
        seconds += count % 52 * 7 * DAY if unit == "w" else 0
        seconds[np.isnan(values)] = np.nan
    return _or_numbers(column, _to_dates(seconds, "1960-01-01"))


def _is_short(seconds: Array) -> bool:
    """A format that shows the hour alone may be on a whole date, which is years from the origin."""
    return not (np.abs(seconds) > 365 * DAY).any()


def as_dates(column: pd.Series, seconds: float, origin: str) -> pd.Series:
    """Numbers that count so many seconds each since the origin."""
    return _or_numbers(column, _to_dates(_scaled(column, seconds), origin))


def as_durations(column: pd.Series, seconds: float) -> pd.Series:
    """Numbers that count so many seconds each."""
    return _or_numbers(column, to_durations(_scaled(column, seconds)))


def _scaled(column: pd.Series, seconds: float) -> Array:
    return column.to_numpy(float).clip(-1e15, 1e15) * seconds


def to_durations(seconds: Array) -> Array | None:
    """In nanoseconds, as pandas prefers, if they fit. None if they are past any unit."""
    longest = np.abs(np.nan_to_num(seconds)).max(initial=0)
    if longest > 9e12:
        return None
    return _microseconds(seconds).astype("m8[ns]" if longest < 9e9 else "m8[us]")


def _to_dates(seconds: Array, origin: str) -> Array | None:
    start = np.datetime64(origin, "s")
    first, last = (np.array(["0001-01-01", "10000-01-01"], "M8[s]") - start).astype(float)
    if ((seconds < first) | (seconds >= last)).any():
        return None
    return start + _microseconds(seconds)


def _microseconds(seconds: Array) -> Array:
    known = np.nan_to_num(seconds)
    whole = np.floor(known)  # Apart, since centuries of microseconds are past a float's digits.
    counts = whole.astype(np.int64) * 10**6 + np.round((known - whole) * 1e6).astype(np.int64)
    return np.where(np.isnan(seconds), np.timedelta64("NaT", "us"), counts.astype("m8[us]"))


def _or_numbers(column: pd.Series, times: Array | None) -> pd.Series:
    if times is not None:
        return pd.Series(times, column.index, name=column.name)
    extreme = show(float(column.iloc[column.abs().argmax()]))
    warn(
        f"{show(column.name)} is left as numbers: its format is that of a date or a time, but "
        f"{extreme} cannot be one. If that stands for no date, pass missing=[{extreme}]."
    )
    return column
