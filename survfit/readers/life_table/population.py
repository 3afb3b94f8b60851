"""Every year and sex of a life-table file, as one frame of annual probabilities of death."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survfit._validation import Array, ignore_float_errors
from survfit.errors import InputError, listing
from survfit.lifetimes.life_table import LifeTable
from survfit.readers.life_table.age_basis import NOTES, AgeBasis
from survfit.readers.life_table.files import FilePath, join_pair, read_records, records_of
from survfit.readers.life_table.labels import SEXES, years_of
from survfit.readers.life_table.reading import Rate, Reading, SexCodes
from survfit.readers.life_table.rebuild import rebuild
from survfit.readers.life_table.selection import check_sexes, middle_year
from survfit.readers.numerals import DecimalMark


@ignore_float_errors
def read_population_table(
    path: FilePath | Sequence[FilePath],
    sheet: str | int | None = None,
    *,
    group: str | Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    rate: Rate | None = None,
    column: str | None = None,
    per: float | None = None,
    age_column: str | None = None,
    age_basis: AgeBasis | None = None,
    sex_codes: SexCodes | None = None,
) -> pd.DataFrame:
    """The columns year, sex, age and qx, with a row for each single year and year of age.

    Overlapping periods stand for their middle years, and others for each of their years. In a
    wider or an open age group, qx is the annual probability under a constant hazard. A file that
    does not state its sex gives "total". The frame's `attrs["notes"]` say if its ages were moved.
    """
    reading = Reading(
        sheet, group, decimal, encoding, rate, column, per, age_column, age_basis, sex_codes
    )
    files = read_records(path, reading)
    name = " with ".join(name for name, _ in files)
    return _by_year_and_sex(join_pair([records for _, records in files], name), name, reading)


@ignore_float_errors
def population_table_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The same columns from a frame, whose headers are read as a file's are."""
    name = "the population's table"
    return _by_year_and_sex(records_of(frame, name), name, Reading())


def _by_year_and_sex(records: pd.DataFrame, name: str, reading: Reading) -> pd.DataFrame:
    if records["by_birth"].any():
        raise InputError(f"{name} is by year of birth. A population table is by calendar year.")
    sexes = sorted(records["sex"].unique())
    check_sexes(sexes, name)
    if sexes != [""] and (unknown := [sex for sex in sexes if sex not in SEXES]):
        raise InputError(
            f"{name} has rows whose sex is {listing(unknown)}. Label them, remove them, or name "
            "their codes with sex_codes=."
        )
    years = _calendar_years(sorted(records["period"].unique()), name)
    frames, notes = [], set()
    for (period, sex), part in records.groupby(["period", "sex"]):
        label = f"{name} ({', '.join(filter(None, [sex, period]))})"
        table = rebuild(part, label, reading)
        notes |= set(table.notes) & set(NOTES.values())
        ages, qx = _annual(table, part["age"].max())
        columns = {"sex": sex or "total", "age": ages, "qx": qx}
        frames += [pd.DataFrame({"year": year, **columns}) for year in years[period]]
    frame = pd.concat(frames).sort_values(["year", "sex", "age"], ignore_index=True)
    if notes:
        frame.attrs["notes"] = sorted(notes)
    return frame


def _calendar_years(periods: list[str], name: str) -> dict[str, Sequence[int]]:
    years: dict[str, Sequence[int]] = {period: years_of(period) for period in periods}
    if not all(years.values()):
        raise InputError(f"{name} does not say which year its rates are for. Add a column 'year'.")
    # At a change of territory, "1914+" is the territory that the later years have.
    years |= {period: [] for period in periods if period[-1] == "-" and period[:-1] + "+" in years}
    listed = [year for each in years.values() for year in each]
    if len(set(listed)) == len(listed):
        return years
    ordered = [period for period in periods if years[period]]
    spans = [years[period] for period in ordered]
    # The United Nations write 1950-1955 and 1955-1960.
    if all(len(one) > 3 and one[-1] == after[0] for one, after in itertools.pairwise(spans)):
        return years | {period: years[period][:-1] for period in ordered}
    middles = {period: [int(middle_year(period))] for period in ordered}
    if len({middle[0] for middle in middles.values()}) < len(middles):
        raise InputError(f"{name} has periods that share a middle year: {listing(ordered)}.")
    return years | middles


def _annual(table: LifeTable, last_printed_age: float) -> tuple[Array, Array]:
    frame = table.to_frame()
    frame = frame[frame["age"] <= last_printed_age]
    starts, widths, qx, mx = (frame[column].to_numpy() for column in ("age", "width", "qx", "mx"))
    is_open = np.isinf(widths)
    ages = np.arange(np.ceil(starts[0]), starts[-1] + (1 if is_open[-1] else widths[-1]))
    if (starts % 1).any():
        return ages.astype(int), np.asarray(table.tqx(1, ages))
    annual = -np.expm1(np.where(is_open, -mx, np.log1p(-qx) / widths))
    return ages.astype(int), annual[np.searchsorted(starts, ages, side="right") - 1]
