"""Values that are not what they seem: dates as numbers, rounded identifiers and rows of totals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.errors import listing, show, warn
from survfit.readers.cohort.conventions import Conventions, cell_text
from survfit.readers.cohort.missing import without_marks

# What a spreadsheet writes to CSV for a number of 12 digits or more.
SHORTENED = re.compile(r"[1-9][.,][0-9]{5}E\+(1[1-9]|2[0-9])")

_DATE_NAME = re.compile(
    r"(?i)(?<!up)(?<!candi)(?<!vali)date(?![a-z])|datum|fecha|(?<![a-z])(date|do[bd]$|dt(?![a-z]))"
)
_OCCASION_NAME = re.compile(
    r"(?i)(?<![a-z])(entry|exit|start|stop|end|birth|born|death|died|dx|diagnosis|seen|visit"
    r"|admission|admitted|discharged?|enroll?(ed|ment)|randomi[sz](ed|ation)|surgery|last.?\w+)$"
)
_SPAN_NAME = re.compile(r"(?i)days|since|until|diff|(?<![a-z])(to|id|age)(?![a-z])")
_EMPTY_DATES = np.array(["0001-01-01", "1753-01-01", "1899-12-30", "1900-01-01"], "M8[us]")
_TOTAL = re.compile(
    r"(?i)((grand |overall )?(totals?|totale|totaal|totalt)|sum|summe|summa|somme|gesamt(ergebnis)?"
    r"|insgesamt|mean|average|median|moyenne|mittelwert|合計|合计)\s*(:|[(=:].*\d.*|général|general)?"
)
_LAST_ROWS = 4
_PAST_ANY_YEAR = 3000


def settle_dates(frame: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """Convert dates such as 20201231, whose differences are no days, and warn of doubtful ones."""
    for name, column in frame.items():
        if conventions.keeps(name):
            continue
        if column.dtype.kind in "iuf" and (dates := _dates_in_numbers(column)) is not None:
            frame[name] = column = without_marks(
                pd.Series(dates, frame.index, name=name), conventions
            )
        if column.dtype.kind == "M":
            _warn_of_placeholders(column)
    return frame


def _dates_in_numbers(column: pd.Series) -> Array | None:
    name, values = str(column.name), column.to_numpy(float, na_value=np.nan)
    if not (values > _PAST_ANY_YEAR).any():
        return None
    is_named = bool(_DATE_NAME.search(name)) and not _SPAN_NAME.search(name)
    distinct = np.unique(values[np.isfinite(values)])
    exist = ~np.isnat(dates := _from_digits(distinct))
    if not exist.any():
        _warn_of_day_counts(name, distinct, is_named)
        return None
    # Serial numbers that start with a year, as hospitals give out, run on past the month's end.
    is_varied = exist.sum() >= 10 and len(np.unique(dates[exist].astype("M8[M]"))) > 2
    if exist.all() and (is_named or is_varied):
        return _from_digits(values)
    if is_named or exist.sum() > max(1, 0.8 * len(exist) - 2):
        others = [cell_text(float(each)) for each in distinct[~exist]]
        fix = (
            f"If {listing(others)} stands for no date, pass missing={{{name!r}: [{others[0]}]}}."
            if others
            else "If they are dates, convert them with pd.to_datetime and format='%Y%m%d'."
        )
        warn(
            f"{name!r} is left as numbers, but {distinct[exist][0]:.0f} looks like a date. "
            f"Differences of such numbers are not days. {fix}"
        )
    return None


def _warn_of_day_counts(name: str, distinct: Array, is_named: bool) -> None:
    if not len(distinct) or (middle := float(distinct[len(distinct) // 2])) <= _PAST_ANY_YEAR:
        return
    # Under a vaguer name, the numbers must be past any age in days, and Excel's for recent dates.
    is_recent = distinct[0] > _PAST_ANY_YEAR and 40_000 < distinct[-1] < 55_000
    if not (is_named or (is_recent and _OCCASION_NAME.search(name))):
        return
    if middle < 80_000:
        day = np.datetime64("1899-12-30") + int(middle)
        meaning = (
            f"If they are Excel's count of days, that is {day}: format the cells as dates, or "
            "use pd.to_datetime with unit='D' and origin='1899-12-30'."
        )
    else:
        meaning = "Their differences may not be days. Convert dates with pd.to_datetime."
    warn(f"{name!r} holds numbers such as {show(middle)}, not dates. {meaning}")


def _from_digits(values: Array) -> Array:
    """The date that each number spells as year, month and day, or NaT."""
    plausible = (values > 1850e4) & (values < 2100e4) & (values == np.floor(values))
    digits = np.where(plausible, values, 0).astype(np.int64)
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    start = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = start.astype("M8[D]") + (day - 1)
    exist = plausible & (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == start)
    return np.where(exist, dates, np.datetime64("NaT", "D")).astype("M8[us]")


def _warn_of_placeholders(column: pd.Series) -> None:
    """Databases fill an empty date with their first or last, far from any that is real."""
    dates = column.dropna().dt.tz_localize(None).to_numpy("M8[us]")
    suspect = np.isin(dates, _EMPTY_DATES) | (dates > np.datetime64("2900"))
    if suspect.any() and not suspect.all():
        date = dates[suspect][0]
        if np.abs(dates[~suspect] - date).min() > np.timedelta64(20 * 365, "D"):
            written = str(date.astype("M8[s]")).removesuffix("T00:00:00")
            warn(
                f"{show(column.name)} has {written}, far from its other dates. If that stands for "
                f"no date, pass missing=[{written!r}]."
            )


def warn_of_rounded_ids(name: object, cells: Sequence[object], exact_below: float = 1e15) -> None:
    """Warn of identifiers that had lost digits when they were saved. Excel keeps 15."""
    rounded = [
        cell
        for cell in cells
        if (isinstance(cell, float) and exact_below <= cell < 1e25)
        or (isinstance(cell, str) and SHORTENED.fullmatch(cell))
    ]
    if 2 * len(rounded) > len(cells):
        warn(
            f"{show(name)} holds numbers such as {show(rounded[0])}, which lost their last digits "
            "when they were saved. If they are identifiers, different people may now share one. "
            "Export the column again as text."
        )


def warn_of_totals(frame: pd.DataFrame, file_name: str) -> None:
    """Warn of a last row that is headed as a total, or that sums the rows above it."""
    if (label := _total_label(frame)) is not None:
        warn(
            f"A row at the end of {file_name} starts with {show(label)}. "
            "Drop it if it is no person."
        )
        return
    has_gaps = len(frame) > 5 and frame.iloc[-1].isna().any()
    if has_gaps and (sums := [name for name, column in frame.items() if _ends_in_its_sum(column)]):
        warn(
            f"The last row of {file_name} holds the sum of the others in {listing(sums)}. "
            "Drop it if it is no person."
        )


def _total_label(frame: pd.DataFrame) -> str | None:
    for place in range(max(len(frame) - _LAST_ROWS, 1), len(frame)):
        row = frame.iloc[place].dropna()
        if len(row) and isinstance(label := row.iloc[0], str) and _TOTAL.fullmatch(label):
            # A level, such as a total gastrectomy, is in a whole row, or occurs again.
            is_apart = place == len(frame) - 1 or len(row) < frame.shape[1]
            if is_apart and (frame[row.index[0]] == label).sum() == 1:
                return label
    return None


def _ends_in_its_sum(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    above = values[:-1][np.abs(values[:-1]) < 1e100]
    if (above < 0).any() or not len(above) or not values[-1] > 2 * above.max():
        return False
    return bool(abs(values[-1] - above.sum()) <= 1e-4 * above.sum())
