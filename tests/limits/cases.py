"""Inputs past each limit. A case makes its input, and gives the call that must refuse it."""

import functools
import itertools
import json
import struct
import zipfile
import zlib

import numpy as np
import pandas as pd

import survfit as sf
from survfit.storage.codec import checksum
from tests.readers.tables import rewritten, write, write_workbook
from tests.support import ROOT, simulated

ROWS = [["age", "mx"], [80, 0.05], [85, 0.2]]
SHEET = "xl/worksheets/sheet1.xml"
LAUGHS = '<!DOCTYPE XTbML [<!ENTITY a0 "ha">{}]>'.format(
    "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(10))
)


@functools.cache
def cohort():
    """So many rows that 2,000 columns of them, 1.6 GB, are far past the cap."""
    rows, rng = simulated(100_000), np.random.default_rng(0)
    factors = {f"f{n}": pd.Categorical(rng.integers(3, size=len(rows))) for n in range(14)}
    return rows.assign(id=rows.index, name=[f"patient {n}" for n in rows.index], **factors)


def fit(right, estimator="AFTWeibull", **options):
    model = functools.partial(getattr(sf, estimator), f"Surv(t, e) ~ {right}", **options)
    return lambda folder: functools.partial(model().fit, cohort())


def wide(formula):
    def prepare(folder):
        frame = pd.DataFrame(np.ones((6, 50_000))).add_prefix("v")
        outcome = sf.Surv(np.arange(1, 7), np.ones(6))
        return lambda: sf.AFTWeibull(formula).fit(frame, outcome)

    return prepare


def replicates(option):
    def prepare(folder):
        model = sf.AFTWeibull("Surv(t, e) ~ x").fit(simulated())
        return lambda: model.life_expectancy(ci=getattr(sf, option)(1_000_001))

    return prepare


def reading(reader, make, *arguments):
    return lambda folder: functools.partial(getattr(sf, reader), make(folder, *arguments))


def padded(folder, size):
    with write(folder, ROWS).open("ab") as stream:
        stream.truncate(size)
    return folder / "table.csv"


def repeated(folder, start, part, times):
    return write(folder, start + part * times)


def saved_with(folder, right):
    document = json.loads((ROOT / "tests" / "format-1" / "AFTWeibull.json").read_text())
    document["model"]["settings"]["formula"] = f"Surv(t, e) ~ {right}"
    return write(folder, json.dumps(document | {"sha256": checksum(document["model"])}))


def long_parquet(folder):
    ages = pd.Categorical.from_codes(np.zeros(20_000_000, np.int8), ["80"])
    pd.DataFrame({"age": ages, "mx": ages}).to_parquet(folder / "table.parquet")
    return folder / "table.parquet"


def swollen(folder, admits_it):
    """A workbook of a megabyte whose first cell unpacks to 1.1 GB."""
    with zipfile.ZipFile(path := write_workbook(folder, {"A": ROWS})) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    del members[SHEET]
    start = b'<worksheet><sheetData><row r="1"><c r="A1" t="inlineStr"><is><t>'
    packer = zlib.compressobj(wbits=-15)
    head, block = (
        packer.compress(part) + packer.flush(zlib.Z_FULL_FLUSH) for part in (start, b"a" * 10**6)
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(SHEET, head + block * 1100 + packer.flush())
        for name, content in members.items():
            archive.writestr(name, content)
    # The sheet was stored as it is. Both of its headers now call it deflated.
    content = bytearray(path.read_bytes())
    for method in (8, content.index(b"PK\x01\x02") + 10):
        struct.pack_into("<H", content, method, zipfile.ZIP_DEFLATED)
        struct.pack_into("<I", content, method + 6, zlib.crc32(start))
        struct.pack_into("<I", content, method + 14, len(start) + admits_it * 1100 * 10**6)
    return write(folder, bytes(content), path.name)


def outside(folder):
    beside = write(folder, "0.1", "beside.txt").as_uri()
    return f'<!DOCTYPE XTbML [<!ENTITY a10 SYSTEM "{beside}">]>'


def xml(folder, declare, encoding="utf-8"):
    return write(folder, f"{declare(folder)}<XTbML>&a10;</XTbML>", "table.xml", encoding)


def workbook_declaring(folder, declare):
    path = rewritten(write_workbook(folder, {"A": ROWS}), SHEET, b"0.05", b"&a10;")
    return rewritten(path, SHEET, b"<worksheet", declare(folder).encode() + b"<worksheet")


def laughs(folder):
    return LAUGHS


def warm_up(folder):
    """Load every library, so that the caps are on the refusals alone."""
    model = sf.AFTWeibull("Surv(t, e) ~ g * bs(x, df=4)").fit(simulated())
    model.save(folder / "model.json")
    sf.load(folder / "model.json")
    sf.read_life_table(write_workbook(folder, {"A": ROWS}))
    sf.read_cohort(write(folder, ROWS))


FACTORS = [f"f{n}" for n in range(14)]
CHARACTERS, NESTING, COLUMNS = "limit is 10,000", "50 levels", "2,000 columns"
LEVELS, ENTITIES = "limit is 1,000.", "entities or outside references"
# Each with words that its refusal must hold.
CASES = {
    "formula of 10,001 characters": (fit("x".ljust(10_001 - len("Surv(t, e) ~ "))), CHARACTERS),
    "formula of 10 million characters": (fit("x + " * 2_500_000 + "x"), CHARACTERS),
    "51 brackets": (fit("(" * 51 + "x" + ")" * 51), NESTING),
    "3,000 calls": (fit("I(" * 3000 + "x" + ")" * 3000), NESTING),
    "9,000 signs": (fit("I(" + "-" * 9000 + "x)"), "cannot be read"),
    "201 operations": (fit("I(" + "x + " * 201 + "x)"), "at most 200"),
    "2,000 operations": (fit("I(" + "x + " * 2000 + "x)"), "too many operations"),
    "50,000 columns without a formula": (wide(None), COLUMNS),
    "50,000 columns as a dot": (wide("~ ."), COLUMNS),
    "40 variables crossed": (fit(" * ".join(f"v{n}" for n in range(40))), COLUMNS),
    "13 variables crossed": (fit(" * ".join(f"I(x + {n})" for n in range(13))), COLUMNS),
    "a high power of a sum": (fit("(x + t + w)**99"), COLUMNS),
    "four-way interactions of factors": (fit(f"({' + '.join(FACTORS)})**4"), COLUMNS),
    "two large factors crossed": (fit("C(id % 900):C(id % 901)"), COLUMNS),
    "three large factors": (fit("C(id % 900) + C(id % 901) + C(id % 902)"), COLUMNS),
    "a polynomial": (fit("poly(x, 1000000000)"), COLUMNS),
    "two splines": (fit("bs(x, df=1500) + cr(t, df=1500)"), COLUMNS),
    "a spline's knots and degree": (fit(f"bs(x, knots=[{'0,' * 1990}], degree=20)"), COLUMNS),
    "a spline's degree": (fit("bs(x, degree=1000)"), "at most 20"),
    "a polynomial by a factor": (fit("poly(x, 900) * g"), COLUMNS),
    "a spline beside large factors": (fit("bs(x, df=900) + C(id % 900) + C(id % 901)"), COLUMNS),
    "ancillary terms": (fit("x", ancillary="cr(x, df=900):g"), COLUMNS),
    "Cox terms": (fit("C(id % 900) * g", "CoxPHFit"), COLUMNS),
    "1,001 levels": (fit("C(id % 1001)"), LEVELS),
    "100,000 names": (fit("name"), LEVELS),
    "100,000 curves": (fit("C(id % 900) + C(id % 901)", "KaplanMeier"), LEVELS),
    "bootstrap": (replicates("Bootstrap"), "limit is 1,000,000"),
    "simulation": (replicates("Simulation"), "limit is 1,000,000"),
    "saved model of 50 MB and a byte": (reading("load", padded, 50_000_001), "50 MB"),
    "saved model of 5 GB": (reading("load", padded, 5 * 10**9), "50 MB"),
    "saved model of too many columns": (reading("load", saved_with, "poly(x, 9999)"), COLUMNS),
    "life table of 50 MB and a byte": (reading("read_life_table", padded, 50_000_001), "50 MB"),
    "life table of 5 GB": (reading("read_life_table", padded, 5 * 10**9), "50 MB"),
    "life table of 10 million lines": (
        reading("read_life_table", repeated, "age,qx\n", "1,1\n", 10**7),
        "3,000,000 lines",
    ),
    "life table of 20 million rows in Parquet": (
        reading("read_life_table", long_parquet),
        "past the limit",
    ),
    "entities in XML": (reading("read_life_table", xml, laughs), ENTITIES),
    "entities in UTF-16": (reading("read_life_table", xml, laughs, "utf-16"), ENTITIES),
    "outside reference in XML": (reading("read_life_table", xml, outside), ENTITIES),
}
for reader in ("read_life_table", "read_cohort"):
    CASES |= {
        f"{reader}, 30 million columns": (
            reading(reader, repeated, "age", ",", 3 * 10**7),
            "limit",
        ),
        f"{reader}, 1.1 GB unpacked": (reading(reader, swollen, True), "limit is 1 GB"),
        f"{reader}, 1.1 GB that claims less": (reading(reader, swollen, False), "damaged"),
        f"{reader}, entities in a sheet": (reading(reader, workbook_declaring, laughs), ENTITIES),
        f"{reader}, outside reference": (reading(reader, workbook_declaring, outside), ENTITIES),
    }

# What the caps must let through, and what they must stop.
CONTROLS = {
    "a small fit": (fit("x + g"), "accepted"),
    "too much memory": (lambda folder: lambda: np.ones((100_000, 2000)), "MemoryError"),
    "too much time": (lambda folder: lambda: sum(itertools.count()), "killed"),
}
