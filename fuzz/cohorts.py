"""`read_cohort`. An input is the file."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

import survfit as sf
from fuzz.files import in_every_format, mutate

__all__ = ["mutate", "run", "seeds"]

_FRAME = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "town": ["Zürich", "Le Mans", "None"],
        "years": [2.5, None, 1234.125],
        "seen": pd.to_datetime(["2020-01-31", "2020-02-01", "2021-03-04"]),
    }
)
_R_FILE = Path(__file__).parents[1] / "tests" / "inputs" / "r" / "kinds.rds"
_TEXTS = [
    _FRAME.to_csv(),
    "Trial 7\nExported:;2024-01-01\n\nyears;died;seen\n2,5;1;31/01/2020\n.;0;1/2/2020\n\nNote: a",
    'id\tnote\tdied\n1\t"two\nlines"\tTRUE\n2\tNA\tfalse\n',
    "id  years  died\n1   2.5    1\n2   NA     0\n3   4.25   1\n",
    "t,age,seen\ndays,years,\n1,60,31jan2020\n2,70,1-Feb-2020\n",
    "t\n1\n2\n",
    "#Patient\tSeen\n#1\t1\nid\tdate\n007\t20200131\n12345678901234567\t20200201\nTotal\t\n",
    "".join(f"{line:<42}10 9\n" for line in ("1             1100710", "2             10   ..")),
]


def seeds(folder: Path) -> list[bytes]:
    texts = [text.encode() for text in _TEXTS]
    return [*texts, *in_every_format(_FRAME, folder), _R_FILE.read_bytes()]


def run(data: bytes, folder: Path) -> None:
    (path := folder / "cohort").write_bytes(data)
    try:
        sf.read_cohort(path)
    except sf.InputError:
        sf.read_cohort(path, header=1 + len(data) % 3, decimal=",."[len(data) % 2], dayfirst=True)
    else:
        sf.read_cohort(path, missing=["-", 1, 0.5, "9999-12-31"])
