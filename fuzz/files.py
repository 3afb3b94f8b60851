"""Changes to a file that respect its kind: the cells of text, the tags of XML, a zip's members."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from random import Random

import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt

_NUMBERS = [
    "0", "1", "-1", "2", "0.5", "1.5", "150", "151", "999", "1000", "100000", "2000", "1e308",
    "1e-320", "1e999", "-0", "65536", "1048576", "4294967295", "9" * 20, "9" * 400, "9" * 5000,
]  # fmt: skip
_CELLS = [
    *_NUMBERS, "", "", " ", ".", "NA", "nan", "inf", "-", "1,234", "1.234,5", "1 000", "5%", "2‰",
    "0.1 p", "²", "٣", "85+", "<1", "1-4", "4-1", "0-0", "0.5-1", "Total", "age", "Age group", "x",
    "qx", "px", "mx", "lx", "Lx", "dx", "ax", "ex", "Tx", "Sx", "Nx", "rate", "prob", "deaths",
    "exposure", "qx per 1,000", "value", "unit", "sex", "male", "female", "F", "year", "2001",
    "2000-2002", "2199-00", "1914+", "country", "Source: a note that is rather long", "true",
    "2020-01-31", "0001-01-01", "9999-12-31", "0000-00-00", "2020-01-01T25:00", "31/02/2020",
    "1/2/2020", "1 Jan 2020 1:05 pm", "1 Janx 2020", "2020-01-01 10:00+99:99", "1/2/20", '"', '""',
    "'", "\n", "\t", "\x1f", "\x0c", "\x85", "\ufeff", "sep=;", "a,b\\c", "=1+1",
    "&#1;", "&#xD800;",
]  # fmt: skip
_BINARY = (b"\xd0\xcf", b"PAR1", b"<stata", b"$FL", b"HEADER REC", b"\xff\xfe", b"\xfe\xff")
_XML_VALUE = re.compile(rb'(?<==")[^"]*(?=")|(?<=>)[^<>]+(?=<)')
_XML_ELEMENT = re.compile(rb"<([\w:-]+)[^<>]*?(?:/>|>.{0,600}?</\1>)", re.S)


def in_every_format(frame: pd.DataFrame, folder: Path) -> list[bytes]:
    """The frame as each kind of workbook, and as each statistical package saves it."""
    writers: dict[str, Callable[[str], object]] = {
        "xlsx": lambda path: frame.to_excel(path, index=False, engine="xlsxwriter"),
        "ods": lambda path: frame.to_excel(path, index=False, engine="odf"),
        "xls": lambda path: _write_xls(frame, path),
        "parquet": frame.to_parquet,
        "dta": lambda path: pyreadstat.write_dta(frame, path),
        "sav": lambda path: pyreadstat.write_sav(frame, path),
        "xpt": lambda path: pyreadstat.write_xport(frame, path),
    }
    for extension, write in writers.items():
        write(str(folder / f"seed.{extension}"))
    return [(folder / f"seed.{extension}").read_bytes() for extension in writers]


def _write_xls(frame: pd.DataFrame, path: str) -> None:
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for down, row in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()]):
        for across, cell in enumerate(row):
            sheet.write(down, across, "" if pd.isna(cell) else cell)
    book.save(path)


def mutate(data: bytes, other: bytes, random: Random) -> bytes:
    if data.startswith(b"PK"):
        return _in_archive(data, random)
    if data.startswith(_BINARY) or b"\0" in data:
        return _in_bytes(data, random)
    if data.startswith(b"<"):
        return _in_xml(data, random)
    return _in_text(data.decode(errors="replace"), other.decode(errors="replace"), random)


def _in_bytes(data: bytes, random: Random) -> bytes:
    """Overwrite in place, so that offsets hold. Padding is passed over."""
    place = random.choice([at for at, byte in enumerate(data) if byte not in b"\0 \xff"] or [0])
    place += random.randrange(3)
    new = random.choice([b"\0", b"\xff", b"\xff\xff", b"\xff\xff\xff\x7f", random.randbytes(1)])
    return data[:place] + new + data[place + len(new) :] if random.random() < 0.95 else data[:place]


def _in_xml(data: bytes, random: Random) -> bytes:
    if random.random() < 0.7 and (values := list(_XML_VALUE.finditer(data))):
        found = random.choice([each for each in values if b":/" not in each[0]] or values)
        new = random.choice([*_CELLS, *_NUMBERS, "A0", "XFD1", "A1048576", "A1:ZZZZZZ99999999"])
        replacement = new.encode() if random.random() < 0.7 else random.choice(values)[0]
        return data[: found.start()] + replacement + data[found.end() :]
    element = _XML_ELEMENT.search(data, random.randrange(len(data) + 1))
    if element is None:
        return _in_bytes(data, random)
    return data[: element.start()] + element[0] * random.choice([0, 0, 2]) + data[element.end() :]


def _in_archive(data: bytes, random: Random) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # An earlier change broke the archive itself, in one of many ways.
        members = {}
    if not members or random.random() < 0.05:
        return _in_bytes(data, random)
    weights = [20 if re.search("sheet|content.xml|Strings", name) else 1 for name in members]
    name = random.choices(list(members), weights)[0]
    members[name] = _in_xml(members[name], random)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _in_text(text: str, other: str, random: Random) -> bytes:
    delimiter = max(",;\t", key=text.count) if re.search("[,;\t].*\n.*[,;\t]", text) else " "
    rows = [
        line.split(None if delimiter == " " else delimiter) or [""] for line in text.split("\n")
    ]
    down = random.choice([random.randrange(len(rows)), min(random.randrange(3), len(rows) - 1)])
    across, cell = random.randrange(len(rows[down])), random.choice(_CELLS)
    match random.randrange(16):
        case 0:
            del rows[down : down + random.choice([1, 1, 3, 999])]
        case 1:
            rows[down:down] = rows[down : down + random.randint(1, 4)] * random.choice([1, 1, 50])
        case 2:
            rows = [row[:across] + row[across + 1 :] for row in rows]
        case 3:
            rows = [[*row[: across + 1], *row[across:]] for row in rows]
        case 4:
            rows[down + 1 :] = [
                [*row[:across], cell, *row[across + 1 :]] for row in rows[down + 1 :]
            ]
        case 5:
            rows[down:down] = [[line] for line in other.split("\n")[: random.randint(1, 9)]]
        case 6:
            rows = [list(column) for column in zip(*filter(any, rows), strict=False)]
        case 7:
            delimiter = random.choice([",", ";", "\t", "|", " ", "   "])
        case 8:
            return _as_workbook(rows, random)
        case 9:
            return text.encode(random.choice(["utf-16", "utf-16-be", "cp1252"]), "replace")
        case 10:
            rows[down][across] += cell * random.choice([1, 1, 2, 3000])
        case 11:
            rows[down][across] = random.choice(random.choice(rows))
        case _:
            rows[down][across] = cell
    return "\n".join(map(delimiter.join, rows)).encode()


def _as_workbook(rows: list[list[str]], random: Random) -> bytes:
    """Numbers are stored as numbers, and a few cells as truths, dates, times or durations."""
    book = xlsxwriter.Workbook(packed := io.BytesIO(), {"in_memory": True})
    book.set_properties({"created": datetime.datetime(2000, 1, 1)})
    sheet = book.add_worksheet()
    styles = [book.add_format({"num_format": each}) for each in ("yyyy-mm-dd", "h:mm", "[h]:mm")]
    odd_column, odd_style = random.randrange(12), random.choice(styles)
    for down, row in enumerate(rows[:200]):
        for across, cell in enumerate(row[:50]):
            if random.random() < 0.01:
                sheet.write_boolean(down, across, True)
            elif re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]+)?", cell):
                is_odd = across == odd_column or random.random() < 0.01
                sheet.write_number(down, across, float(cell), odd_style if is_odd else None)
            elif cell:
                sheet.write_string(down, across, cell)
    book.close()
    return packed.getvalue()
