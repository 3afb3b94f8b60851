"""From all the records of a file to those of the one table that the user means."""

import numbers
from collections.abc import Sequence

import pandas as pd

from survfit.errors import InputError, check_choice, listing, show, suggestion, warn
from survfit.readers.life_table.labels import (
    SEXES,
    Sex,
    parse_period,
    parse_sex_codes,
    words,
    years_of,
)
from survfit.readers.life_table.records import SEPARATOR


def choose_group(
    records: pd.DataFrame, group: str | Sequence[str] | None, name: str
) -> pd.DataFrame:
    """The records of one country, region or other group."""
    wanted = [] if group is None else group if isinstance(group, list | tuple) else [group]
    for label in wanted:
        joined = records["region"] + SEPARATOR + records["others"]
        parts = {each: each.split(SEPARATOR) for each in joined.unique()}
        matching = [each for each in parts if words(str(label)) in map(words, parts[each])]
        if not matching:
            known = dict.fromkeys(part for each in parts.values() for part in each if part)
            raise InputError(f"{name} has no group {show(label)}.{suggestion(label, known)}")
        _warn_of_strays(records["age"], joined, matching, name)
        records = records[joined.isin(matching)]
    if len(regions := records["region"].unique()) > 1:
        raise InputError(
            f"{name} holds several countries or regions: {listing(regions, 20)}. "
            "Choose one with group=."
        )
    return records


def _warn_of_strays(ages: pd.Series, groups: pd.Series, chosen: list[str], name: str) -> None:
    """A misspelt group takes a row out of its table, and at either end leaves no gap."""
    spans = ages.groupby(groups).agg(["min", "max"]).drop(chosen)
    alone = (spans["min"] == spans["max"]) & ~spans["min"].isin(ages[groups.isin(chosen)].unique())
    if alone.any():
        labels = [part for part in spans.index[alone][0].split(SEPARATOR) if part]
        warn(
            f"{name} has age {spans['min'][alone].iloc[0]:g} under {listing(labels)}, and not in "
            "the chosen group. If that label is misspelt, correct it."
        )


def choose_table(
    records: pd.DataFrame, sex: Sex | None, year: int | str | None, name: str
) -> pd.DataFrame:
    """The records of one sex and period. A file that states neither contradicts neither."""
    undecided, everything = [], records
    periods = sorted(records["period"].unique())
    if year is not None:
        period = _period_for(year, periods, name)
        records = records[records["period"] == period]
    elif len(periods) > 1:
        undecided.append(f"several years: {_described(periods)}. Choose one with year=.")
    sexes = sorted(records["sex"].unique())
    check_sexes(sexes, name)
    if sex is not None and sexes != [""]:
        if sex not in sexes:
            hint = " Name its codes with sex_codes=." if set(sexes) - {*SEXES, ""} else ""
            raise InputError(f"sex is {sex!r}, but {name} holds only {listing(sexes)}.{hint}")
        records = records[records["sex"] == sex]
    elif len(sexes) > 1:
        stated = [each or "(not stated)" for each in sexes]
        undecided.append(f"several sexes: {listing(stated)}. Choose one with sex=.")
    if undecided:
        raise InputError(f"{name} holds " + " It also holds ".join(undecided))
    _check_none_astray(everything, records, name)
    return records


def _check_none_astray(everything: pd.DataFrame, chosen: pd.DataFrame, name: str) -> None:
    """A misspelt sex or year must not take the first or the last row out of its table."""
    absent = everything[~everything["age"].isin(chosen["age"].unique())]
    for label, other, is_known in (
        ("sex", "period", SEXES.__contains__),
        ("period", "sex", years_of),
    ):
        nearby = absent.loc[absent[other] == chosen[other].iloc[0], label].unique()
        if unknown := [each for each in nearby if not is_known(each)]:
            raise InputError(f"{name} has rows whose {label} is {listing(unknown)}. Correct them.")


def as_sex(sex: object) -> Sex | None:
    """The user's `sex`, checked."""
    if sex is None:
        return None
    known = parse_sex_codes([sex])[sex] if isinstance(sex, str) and len(sex) > 1 else sex
    check_choice("sex", known, SEXES)
    return SEXES[SEXES.index(known)]


def check_sexes(sexes: list[str], name: str) -> None:
    """Refuse codes, such as 0 and 1, that do not say which sex is which."""
    if any(sexes) and not set(sexes) & set(SEXES):
        raise InputError(
            f"{name} codes sex as {listing(sexes)}, which does not say which is which. "
            "Name each code with sex_codes=, or write 'female', 'male' or 'total' in that column."
        )


def _described(periods: list[str]) -> str:
    if len(periods) <= 12:
        return listing([period or "(not stated)" for period in periods], 12)
    return f"{', '.join(periods[:3])}, ..., {periods[-1]} ({len(periods)} in all)"


def _period_for(year: object, periods: list[str], name: str) -> str:
    is_whole = isinstance(year, numbers.Real) and float(year).is_integer()
    wanted = parse_period(f"{year:.0f}" if is_whole else str(year))
    if not wanted:
        raise InputError(f"year must be like 2019 or '2017-2019', but got {show(year)}.")
    if wanted in periods:
        return wanted
    if periods == [""]:
        return ""
    holding = [each for each in periods if wanted.isdigit() and int(wanted) in years_of(each)]
    centred = [each for each in holding if middle_year(each) == int(wanted)]
    for candidates in (holding, centred):
        if len(candidates) == 1:
            return candidates[0]
    if holding:
        raise InputError(
            f"Several periods of {name} hold {wanted}: {listing(holding)}. "
            f"Choose one, as in year={holding[-1]!r}."
        )
    raise InputError(f"year is {wanted}, but {name} holds only {_described(periods)}.")


def middle_year(period: str) -> float:
    """The centre of a period, which is no whole year if the period has an even length."""
    years = years_of(period)
    return (years[0] + years[-1]) / 2


def explain_repeats(clashing: pd.DataFrame, name: str) -> InputError:
    """The error for records that give one quantity twice at one age."""
    if len(sheets := clashing["sheet"].unique()) > 1:
        return InputError(
            f"{name} has such a table on several sheets: {listing(sheets, 30)}. "
            "Choose one with sheet=."
        )
    if len(headers := clashing["column"].unique()) > 1:
        return InputError(
            f"{name} has several columns of {clashing['quantity'].iloc[0]}: "
            f"{listing(headers, 20)}. Choose one, as in column={show(headers[-1])}."
        )
    labels = pd.DataFrame([each.split(SEPARATOR) for each in clashing["others"].unique()])
    differing = [column.dropna().unique() for _, column in labels.items() if column.nunique() > 1]
    if differing:
        choices = max(differing, key=lambda each: sum(map(str.isalpha, "".join(each))))
        return InputError(
            f"{name} holds several tables: {listing(choices, 20)}. Choose one with group=."
        )
    first = clashing.iloc[0]
    return InputError(
        f"{name} gives {first['quantity']} more than once at age {first['age']:g}. Remove the "
        "repeated rows or columns, or label them by sex and year."
    )
