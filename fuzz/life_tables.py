"""`read_life_table`, and the same file as a `Population`. An input is the file."""

from __future__ import annotations

import contextlib
from pathlib import Path

import survfit as sf
from fuzz.files import in_every_format, mutate
from tests.readers.tables import as_text, made_up, printed

__all__ = ["mutate", "run", "seeds"]

_NAMES = ["age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
_TEXTS = [
    "Age group,Death rate per 100 000\n80-84,5000\n85 and over,20000",
    "age,deaths,exposure\n84,5,100\n85,9,80\n86,3,9\n87+,1,2",
    "AGE;LX\n97;1000\n98;600\n99;150\n100;0",
    "age,px,ex\n98,0.8,2.1\n99,0.5,1.5",
    ",mx,,qx,\nage,male,female,male,female\n80,0.1,0.05,,\n85,0.3,0.2,,",
    "year,sex,age,qx\n2000,F,60,0.1\n2000,F,61,0.2\n2000,M,60,0.2\n2000,M,61,0.3",
    "Utopia, Death rates (period 1x1)\n\nYear  Age  Female  Male\n2000  97  0.3  0.4\n"
    "2000  98  0.4  0.5\n2000  99+  0.6  0.7",
    "country,indicator,age,value\nA,qx,0,0.1\nA,qx,1,0.2\nA,lx,0,1000\nA,lx,1,900",
    "Probabilities of death, Females\n"
    + as_text([["Year", *range(12)], [2000, *[0.01] * 12], [2001, *[0.02] * 12]]),
    "<XTbML><ContentClassification><ContentType>Life Table</ContentType><TableName>Females, 2000"
    "</TableName></ContentClassification><Table><MetaData><ScalingFactor>0</ScalingFactor>"
    '<AxisDef id="Age"><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>'
    '<Y t="60">0.1</Y><Y t="61">0.2</Y><Y t="62">0.3</Y></Axis></Values></Table></XTbML>',
]


def seeds(folder: Path) -> list[bytes]:
    table = made_up(ages=[0, 1, *range(5, 101, 5)])
    texts = [*_TEXTS, as_text([_NAMES, *printed(table, *_NAMES)])]
    return [text.encode() for text in texts] + in_every_format(table[-5:][_NAMES[:5]], folder)


def run(data: bytes, folder: Path) -> None:
    (path := folder / "table").write_bytes(data)
    if len(data) % 4 == 0:
        with contextlib.suppress(sf.InputError):
            sf.Population.from_file(path)
    if len(data) % 16 == 1:
        with contextlib.suppress(sf.InputError):
            sf.read_life_table((path, path), "female", 2000)
    try:
        table = sf.read_life_table(path)
    except sf.InputError as error:
        if "Choose one" not in str(error):
            raise
        table = sf.read_life_table(path, "female", 2000)
    table.to_frame()
    table.life_expectancy()
