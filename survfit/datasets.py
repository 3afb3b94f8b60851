"""The bundled public data. They keep their sources' terms, and are not under survfit's licence."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import pandas as pd

from survfit._validation import as_count
from survfit.errors import InputError, check_choice
from survfit.lifetimes.life_table import LifeTable

__all__ = ["describe", "load", "names", "us_life_table"]

_Name: TypeAlias = Literal[
    "aids", "cosmesis", "flchain", "gbsg", "heart", "kidney", "lung", "mgus2", "nafld",
    "oldmort", "us_mortality", "veteran",
]  # fmt: skip

# An installed package holds the files as survfit/_data, and a checkout as datasets/.
_INSTALLED = Path(__file__).parent / "_data"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "datasets"


def names() -> list[_Name]:
    """The names of the bundled data sets.

    Returns
    -------
    list of str
        What `load` and `describe` take, in alphabetical order.

    Examples
    --------
    >>> sf.datasets.names()[:3]
    ['aids', 'cosmesis', 'flchain']
    """
    return list(get_args(_Name))


def load(name: _Name) -> pd.DataFrame:
    """Load a bundled data set, to try survfit on real data.

    Parameters
    ----------
    name : str
        One of `names()`, such as "flchain" or "aids".

    Returns
    -------
    pandas.DataFrame
        A fresh copy, which you may change.

    See Also
    --------
    describe : What its columns mean, and whom to credit.

    Examples
    --------
    >>> sf.datasets.load("flchain").shape
    (7874, 11)
    """
    check_choice("The data set", name, names())
    return pd.read_csv(_FOLDER / f"{name}.csv")


def describe(name: _Name) -> str:
    """What a data set holds, column by column, and whom to credit.

    Parameters
    ----------
    name : str
        One of `names()`, such as "flchain" or "aids".

    Returns
    -------
    str
        The description, in Markdown.

    Examples
    --------
    >>> print(sf.datasets.describe("kidney"))
    Infections at the catheter site ...
    """
    check_choice("The data set", name, names())
    sections = re.split(r"^## (\w+)\n", (_FOLDER / "README.md").read_text("utf-8"), flags=re.M)
    return sections[sections.index(name) + 1].strip()


def us_life_table(year: int, sex: str) -> LifeTable:
    """The United States life table of one calendar year and sex.

    Parameters
    ----------
    year : int
        From 1960 to 2014.
    sex : {"female", "male"}
        Whose table it is. The initial will do, and so will capitals.

    Returns
    -------
    LifeTable
        The period table, in single years of age. ``describe("us_mortality")`` gives its source.

    See Also
    --------
    survfit.read_life_table : Read the table of another country from its publisher's file.

    Examples
    --------
    >>> round(sf.datasets.us_life_table(2010, "female").life_expectancy(65), 1)
    20.3
    """
    rates = load("us_mortality")
    sex = {"f": "female", "m": "male"}.get(str(sex).lower(), str(sex).lower())
    check_choice("sex", sex, ("female", "male"))
    if as_count("year", year, 0) not in rates["year"].to_numpy():
        first, last = rates["year"].min(), rates["year"].max()
        raise InputError(f"The bundled tables run from {first} to {last}, but year is {year}.")
    rows = rates[(rates["year"] == year) & (rates["sex"] == sex)]
    return LifeTable([*rows["age"], rows["age"].max() + 1], qx=rows["qx"])
