"""The bundled public data. They keep their sources' terms, and are not under survfit's licence."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from survfit._validation import as_count
from survfit.errors import InputError, check_choice
from survfit.lifetimes.life_table import LifeTable

__all__ = ["describe", "load", "names", "us_life_table"]

# An installed package holds the files as survfit/_data, and a checkout as datasets/.
_INSTALLED = Path(__file__).parent / "_data"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "datasets"


def names() -> list[str]:
    """The names that `load` takes.

    Examples
    --------
    >>> sf.datasets.names()[:3]
    ['aids', 'cosmesis', 'flchain']
    """
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a bundled data set.

    Examples
    --------
    >>> sf.datasets.load("flchain").shape
    (7874, 11)
    """
    check_choice("The data set", name, names())
    return pd.read_csv(_FOLDER / f"{name}.csv")


def describe(name: str) -> str:
    """What a data set holds, column by column, and whom to credit.

    Examples
    --------
    >>> print(sf.datasets.describe("kidney"))
    Infections at the catheter site ...
    """
    check_choice("The data set", name, names())
    sections = re.split(r"^## (\w+)\n", (_FOLDER / "README.md").read_text("utf-8"), flags=re.M)
    return sections[sections.index(name) + 1].strip()


def us_life_table(year: int, sex: str) -> LifeTable:
    """The United States life table of one year from 1960 to 2014, for "female" or "male".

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
