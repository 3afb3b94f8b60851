"""Text with columns at fixed positions. One such layout is known, and others are named."""

import re

import pandas as pd

from survfit.errors import InputError, in_rows
from survfit.readers.text import ALIGNED, Text

# The public-use linked mortality files of the US National Center for Health Statistics, with
# follow-up to 2015 or 2019. Each column has its first and last position, counted from 1.
_SHARED = {
    "eligstat": (15, 15),
    "mortstat": (16, 16),
    "ucod_leading": (17, 19),
    "diabetes": (20, 20),
    "hyperten": (21, 21),
}
_NHANES = {"seqn": (1, 14), **_SHARED, "permth_int": (43, 45), "permth_exm": (46, 48)}
_NHIS = {
    "publicid": (1, 14),
    **_SHARED,
    "dodqtr": (22, 22),
    "dodyear": (23, 26),
    "wgt_new": (27, 34),
    "sa_wgt_new": (35, 42),
}
_STATUS = r"(?:1[01]|[23][. ])(?:0(?:0[1-9]|10)|[. ]{3})[01. ]{2}"
_LAYOUTS = [
    (re.compile(rf"\d[\d ]{{5}} {{8}}{_STATUS}[. ]{{21}}[\d. ]{{4,6}}[. ]*"), _NHANES),
    (re.compile(rf"\d[\d ]{{13}}{_STATUS}[1-4. ](?:\d{{4}}|[. ]{{4}})[\d. ]{{1,16}}[. ]*"), _NHIS),
]
_SAMPLE_LINES = 200
_ADVICE = "Read it with pd.read_fwf and the positions in its codebook, or save it as CSV."


def read_linked_mortality(text: Text) -> pd.DataFrame | None:
    """The cells of a US linked mortality file, as text, or None if it is another file."""
    first = text.content[:200].lstrip("\n").partition("\n")[0]
    layout = next((each for each in _LAYOUTS if each[0].fullmatch(first)), None)
    if layout is None:
        return None
    pattern, columns = layout
    lines = {at: line for at, line in enumerate(text.content.split("\n"), 1) if line.strip()}
    if wrong := [at for at, line in lines.items() if not pattern.fullmatch(line)]:
        raise InputError(
            f"{text.name} has fixed widths, and starts as a US linked mortality file does, but has "
            f"another layout in {in_rows(wrong)}. Is it cut short? {_ADVICE}"
        )
    cells = {
        name: [line[start - 1 : end] for line in lines.values()]
        for name, (start, end) in columns.items()
    }
    return pd.DataFrame(cells, dtype=object)


def refuse_fixed_widths(text: Text, fault: str = "") -> None:
    """Name a file that has no delimiter, and whose lines hold several fields at fixed positions."""
    lines = [x.rstrip() for x in text.content[:100_000].split("\n")[:-1] if x.strip()]
    lines = lines[:_SAMPLE_LINES]
    is_delimited = text.delimiter != ALIGNED and 2 * sum(text.delimiter in x for x in lines) > len(
        lines
    )
    if is_delimited or len(lines) < 2 or len(lines[0]) < 8:
        return
    width = min(map(len, lines))
    gaps = "".join(" " if all(x[at] == " " for x in lines) else "x" for at in range(width))
    is_packed = max(map(len, lines)) <= 1.1 * width and all(
        3 * sum(map(str.isdigit, line)) >= len(line.replace(" ", "")) for line in lines
    )
    if is_packed or (len(gaps.split()) > 1 and any("  " in line.strip() for line in lines)):
        raise InputError(
            f"{fault}{text.name} seems to have columns of fixed width, with no delimiter. {_ADVICE}"
        )
