"""Missing, damaged, foreign and oversized files, for both readers."""

import gzip
import itertools
import struct

import numpy as np
import openpyxl
import pandas as pd
import pytest

import survfit as sf
from tests.readers.tables import as_text, rewritten, write, write_workbook

ROWS = [["age", "mx"], [80, 0.05], [85, 0.2]]
both_readers = pytest.mark.parametrize("read", [sf.read_cohort, sf.read_life_table])


@both_readers
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "is empty"),
        ("a.csv", b"\xef\xbb\xbf \r\n", "is empty"),
        ("a.csv", b"%PDF-1.7", "a PDF"),
        ("a.xls", b"<!DOCTYPE html><html>", "a web page"),
        ("a.csv", gzip.compress(b"age,mx"), "compressed"),
        ("a.csv", bytes(range(256)), "binary file"),
        ("a.csv", "age,mx".encode("utf-16")[:-1], "damaged"),
        ("a.xlsx", b"PK\x03\x04 and no more", "damaged"),
        ("a.xls", b"\xd0\xcf\x11\xe0 and no more", "damaged"),
        ("a.dta", b"<stata_dta> and no more", "damaged"),
        ("a.parquet", b"PAR1\x15 and no more", "damaged"),
        ("a.sav", b"age,mx", "not a .sav file"),
        ("a.xml", b"<?xml version='1.0'?><a/>", "is XML"),
    ],
    ids=itertools.count(),
)
def test_the_cause_is_named(tmp_path, read, name, content, message):
    with pytest.raises(sf.InputError, match=message):
        read(write(tmp_path, content, name))


@both_readers
def test_what_is_no_file(tmp_path, read):
    for path, message in [
        (tmp_path / "a.csv", "not exist"),
        (tmp_path, "folder"),
        (3, "path must"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            read(path)


def test_a_life_table_past_50_megabytes(tmp_path):
    with write(tmp_path, ROWS).open("ab") as stream:
        stream.truncate(50_000_001)
    with pytest.raises(sf.InputError, match="limit is 50 MB"):
        sf.read_life_table(tmp_path / "table.csv")


@both_readers
def test_a_workbook_that_unpacks_past_a_gigabyte(tmp_path, read):
    content = bytearray(write_workbook(tmp_path, {"A": ROWS}).read_bytes())
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 10**9)
    with pytest.raises(sf.InputError, match="limit is 1 GB"):
        read(write(tmp_path, bytes(content), "table.xlsx"))


@both_readers
def test_a_far_off_cell(tmp_path, read):
    book = openpyxl.load_workbook(path := write_workbook(tmp_path, {"A": ROWS}))
    book["A"]["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert "0.2" in str(read(path).to_frame() if read is sf.read_life_table else read(path))
    book["A"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(sf.InputError, match="1,048,576 rows by 16,384 columns"):
        read(path)


@both_readers
def test_repeated_rows_in_an_open_document(tmp_path, read):
    pd.DataFrame(ROWS).to_excel(path := tmp_path / "table.ods", index=False, engine="odf")
    repeated = b'<table:table-row table:number-rows-repeated="900000000">'
    with pytest.raises(sf.InputError, match="past the limit"):
        read(rewritten(path, "content.xml", b"<table:table-row>", repeated))


@both_readers
def test_entities_in_a_workbook(tmp_path, read):
    path, declared = write_workbook(tmp_path, {"A": ROWS}), b'<!DOCTYPE a [<!ENTITY b "c">]>'
    rewritten(path, "xl/worksheets/sheet1.xml", b"<worksheet", declared + b"<worksheet")
    with pytest.raises(sf.InputError, match="entities or outside references"):
        read(path)


@pytest.mark.parametrize("declared", ['[<!ENTITY b "c">]', 'SYSTEM "beside.dtd"'])
def test_entities_in_xml(tmp_path, declared):
    with pytest.raises(sf.InputError, match="entities or outside references"):
        sf.read_life_table(write(tmp_path, f"<!DOCTYPE XTbML {declared}><XTbML/>"))


@both_readers
@pytest.mark.parametrize("name", ["table.csv", "table.xlsx", "table.xls"])
@pytest.mark.filterwarnings("ignore::survfit.SurvfitWarning")
def test_random_damage_raises_nothing_but_input_errors(tmp_path, read, name):
    is_text, random, refused = name.endswith("csv"), np.random.default_rng(1), 0
    whole = (
        as_text(ROWS).encode()
        if is_text
        else write_workbook(tmp_path, {"A": ROWS}, name).read_bytes()
    )
    for turn in range(20):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(len(whole), size=3)] = random.integers(256, size=3)
        try:
            read(write(tmp_path, damaged[: len(whole) // (1 + turn % 2)].tobytes(), name))
        except sf.InputError:
            refused += 1
    assert refused
