"""The bundled public data. They keep their sources' terms, and are not under survfit's licence."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from survfit.errors import check_choice

__all__ = ["describe", "load", "names"]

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
