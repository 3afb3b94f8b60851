"""The sentences that say what the reader made of a file."""

import pandas as pd

from survfit.errors import show
from survfit.readers.life_table.age_basis import NOTES
from survfit.readers.life_table.values import Figures

_MEANINGS = {
    "qx": "probabilities of death (qx)",
    "mx": "deaths per person-year (mx)",
    "lx": "survivors (lx)",
    "deaths": "deaths and exposure",
}


def how_built(figures: Figures, quantity: str, basis: str) -> list[str]:
    """The column that was used, its kind and unit, and what its ages mean."""
    origin = figures.origins[quantity]
    meaning = _MEANINGS[quantity]
    if origin is figures.origins.get("px"):
        meaning = "probabilities of survival (px)"
    parts = [f"The table is built from {meaning}"]
    if origin.per != 1:
        parts.append(f"printed per {origin.per:,.0f}")
    if origin.sheet:
        parts.append(f"on the sheet {show(origin.sheet)}")
    if origin.column:
        parts.append(f"under {show(' '.join(origin.column.split()))}")
    return [f"{', '.join(parts)}.", *([NOTES[basis]] if basis in NOTES else [])]


def whose(records: pd.DataFrame) -> str:
    """The sex and the period of one table's records, as far as their file states them."""
    first = records.iloc[0]
    sex, code, period = first["sex"] or "not stated", first["sex_code"], first["period"]
    coded = f" (coded {show(code)})" if 0 < len(code) < 3 else ""
    clock = "Year of birth" if first["by_birth"] else "Period"
    return f"Sex in the file: {sex}{coded}. {clock}: {period or 'not stated'}."
