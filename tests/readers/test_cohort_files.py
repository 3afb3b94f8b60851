"""A cohort gives the same frame however it was saved, or an error that says what to pass."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import survfit as sf
from tests.readers.tables import as_text, write, write_workbook
from tests.support import ROOT

ROWS = [
    ["id", "town", "years", "died", "seen"],
    [1, "Zürich", 2.5, 1, "2020-01-31"],
    [2, "Le Mans; Sarthe, FR", "", 0, "2020-02-01"],
    [3, "None", 1234.125, 1, ""],
]
EXPECTED = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "town": ["Zürich", "Le Mans; Sarthe, FR", "None"],
        "years": [2.5, np.nan, 1234.125],
        "died": [1, 0, 1],
        "seen": pd.to_datetime(["2020-01-31", "2020-02-01", None]).as_unit("us"),
    }
)
CLEAN = as_text(ROWS)
DRESSED = [
    ["Trial 7"],
    ["Exported:", "2024-01-01"],
    [],
    *ROWS[:2],
    [],
    *ROWS[2:],
    [],
    ["Source: us"],
]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        as_text(ROWS, ";", ","),
        as_text(ROWS, ";", ",").replace("1234", "1.234"),
        as_text(ROWS, ",", ","),
        as_text(ROWS, "\t"),
        as_text(DRESSED),
        as_text([row + [""] * (6 - len(row)) for row in DRESSED], ";", ","),
        f"Trial 7, second wave\n{CLEAN}* Provisional, as of May\n",
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("1234.125", '"1,234.125"'),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n").strip(),
        CLEAN.replace("id,town,", " id , town ,").replace("Zürich,2.5", " Zürich , 2.5 "),
        CLEAN.replace(",,", ",NA,"),
        CLEAN.replace(",,", ", . ,"),
        CLEAN.replace("2020-01-31", "31/01/2020").replace("2020-02-01", "1/2/2020"),
        CLEAN.replace("2020-01-31", "01/31/2020").replace("2020-02-01", "2/1/2020"),
        CLEAN.replace("2020-01-31", "31jan2020").replace("2020-02-01", "1-Feb-2020"),
    ],
    ids=itertools.count(),
)
def test_text_however_it_is_saved(tmp_path, content):
    pd.testing.assert_frame_equal(sf.read_cohort(write(tmp_path, content)), EXPECTED)


@pytest.mark.parametrize("name", ["cohort.xlsx", "cohort.xls"])
def test_workbooks(tmp_path, name):
    path = write_workbook(tmp_path, {"Read me": [["Made up."]], "Data": DRESSED}, name)
    pd.testing.assert_frame_equal(sf.read_cohort(path.rename(tmp_path / "no extension")), EXPECTED)


def test_several_sheets(tmp_path):
    path = write_workbook(tmp_path, {"2019": ROWS[:2], "2020": ROWS})
    with pytest.raises(sf.InputError, match="several sheets with data: '2019', '2020'.*sheet="):
        sf.read_cohort(path)
    assert [len(sf.read_cohort(path, sheet=sheet)) for sheet in ("2020", 2020, 0)] == [3, 3, 1]
    with pytest.raises(sf.InputError, match="no sheet 'Data'"):
        sf.read_cohort(path, sheet="Data")


WRITERS = {
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "parquet": lambda frame, path: frame.set_index("id").to_parquet(path),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("extension", WRITERS)
def test_other_formats(tmp_path, extension):
    # The oldest pyreadstat spoils a missing date in any other unit.
    written = EXPECTED.astype({"seen": "M8[ns]"}) if extension in ("dta", "sav") else EXPECTED
    WRITERS[extension](written, path := str(tmp_path / f"cohort.{extension}"))
    pd.testing.assert_frame_equal(sf.read_cohort(path), EXPECTED, check_dtype=False)


@pytest.mark.parametrize("extension", ["dta", "sav"])
def test_value_labels_are_categories_in_the_order_of_their_codes(tmp_path, extension):
    frame = pd.DataFrame({"stage": [2, 1, 7, 3, 4] * 4, "weight": [999, *range(50, 69)]})
    labels = {"stage": {1: "low", 2: "high", 3: "other", 4: "other"}, "weight": {999: "refused"}}
    WRITERS[extension](frame, path := str(tmp_path / "cohort"), variable_value_labels=labels)
    with pytest.warns(sf.SurvfitWarning, match="'weight'.*999 means 'refused'"):
        cohort = sf.read_cohort(path)
    assert list(cohort["stage"].cat.categories) == ["low", "high", "other (3)", "other (4)", "7"]
    assert cohort["stage"][:3].tolist() == ["high", "low", "7"]
    assert cohort["weight"].tolist() == frame["weight"].tolist()
    assert sf.read_cohort(path, labels=False)["stage"].tolist() == frame["stage"].tolist()


@pytest.mark.parametrize(
    ("content", "message", "options", "value"),
    [
        ('x,y\n"1,234",1', "'1,234'.*decimal=", {"decimal": "."}, 1234),
        ("x;y\n1,234;1", "'1,234'.*decimal=", {"decimal": ","}, 1.234),
        ("x;y\n1.234;1", "'1.234'.*decimal=", {"decimal": ","}, 1234),
        ("x;y\n1.5;1\n2,5;1", "mixes decimal points and commas", {"text": "x"}, "1.5"),
        ("x,y\n01/02/2020,1", "dayfirst=", {"dayfirst": True}, pd.Timestamp(2020, 2, 1)),
        ("x,y\n01/02/2020,1", "dayfirst=", {"dayfirst": False}, pd.Timestamp(2020, 1, 2)),
        ("x,y\n13/02/2020,1\n02/13/2020,1", "both orders", {"text": "x"}, "13/02/2020"),
        ("x,y\n2020-13-01,1", "do not exist", {"text": "x"}, "2020-13-01"),
        ("x,y\nКиїв,1".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, "Київ"),  # noqa: RUF001
        ("x,y\nBiałystok,1".encode("cp1250"), "encoding=", {"encoding": "cp1250"}, "Białystok"),
        ('x,y\n1.234,"1,2"', "'1.234'.*decimal=", {"decimal": ".", "text": "y"}, 1.234),
        ("x,1\n5,6", "no header", {"header": 1}, 5),
    ],
)
def test_a_keyword_settles_what_is_ambiguous(tmp_path, content, message, options, value):
    with pytest.raises(sf.InputError, match=message):
        sf.read_cohort(write(tmp_path, content))
    assert sf.read_cohort(write(tmp_path, content), **options)["x"][0] == value


@pytest.mark.parametrize(
    ("content", "first_column"),
    [
        ("x\n1\n2.5\n", [1, 2.5]),
        ("x,y\na,1\nb,\n", ["a", "b"]),
        ("x,y,z\nAnn Lee,1,2\nBo Li,,\n", ["Ann Lee", "Bo Li"]),
        ("x,y,z\nAnn,1,2\nvan der Berg Jr,,\n", ["Ann", "van der Berg Jr"]),
        ("x,y\nTRUE,1\nNA,NA\n,\nFALSE,2\n", [True, pd.NA, False]),
        ("x,y,z\nTRUE,1,a\n,,no reply\n", [True, pd.NA]),
        ("x,y\n#1,1\n#2,2\n", ["#1", "#2"]),
        (",y,z\na,b,c\nd,e,f\n", ["a", "d"]),
        (",y\na,b\nd,e\n", ["a", "d"]),
        ('x,y\n"two\nlines",1\nb,2\n', ["two\nlines", "b"]),
        ("x,y\n<0.5,1\n2,1\nn/a,0\n", ["<0.5", "2", "n/a"]),
        ("x,y\nTRUE,1\n,1\nfalse,0\n", [True, pd.NA, False]),
        ("x   y\n1.5 2\n3   .\n", [1.5, 3]),
        ("x;y\n1,234;0,5\n", [1.234]),
        ("x,y\n" + "1,1\n" * 300 + "2.5,1\n", [1] * 300 + [2.5]),
        ("x,y\n12345678901234567,1\n12345678901234568,1\n", [12345678901234567, 12345678901234568]),
    ],
    ids=itertools.count(),
)
def test_no_row_or_value_is_lost(tmp_path, content, first_column):
    assert sf.read_cohort(write(tmp_path, content)).iloc[:, 0].tolist() == first_column


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2,3\n4,5\n", "more cells than its 2 column names in row 2"),
        ("x,y\n" + "1,2\n" * 300 + "1,2,3\n", "in row 302"),
        ('x,y\n"a,1\nb,2\n', "quotation mark"),
        ("x,y,x\n1,2,3\n", "named 'x'"),
        ("x,y\n1,2\nx,y\n3,4\n", "header .* is repeated"),
        ("x,y\n", "no rows of data"),
        ("1,a\n2,b\n", "no header"),
    ],
    ids=itertools.count(),
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(sf.InputError, match=message):
        sf.read_cohort(write(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z\n1,2,3\n4,5", "fewer cells .* in row 3"),
        ("x,y\n(days),(kg)\n1,2\n3,4", "skipped as units"),
        ("x,y\na,2\nTotal,2", "starts with 'Total'"),
        ("x,y\n01/02/65,1\n13/02/65,1", "century"),
        ('x,y\n"a,1\nb,2\nc",3\nd,4', "seems to hold other rows"),
    ],
)
def test_doubts_are_warnings(tmp_path, content, message):
    with pytest.warns(sf.SurvfitWarning, match=message):
        assert len(sf.read_cohort(write(tmp_path, content))) == 2


@pytest.mark.parametrize("name", sf.datasets.names())
def test_the_bundled_files_read_as_pandas_reads_them(name):
    path = ROOT / "datasets" / f"{name}.csv"
    pd.testing.assert_frame_equal(sf.read_cohort(path), pd.read_csv(path))


def test_floats_are_read_to_the_last_bit(tmp_path):
    times = np.random.default_rng(0).exponential(size=1000).tolist()
    path = write(tmp_path, [["t", "e"], *([time, 1] for time in times)])
    assert sf.read_cohort(path)["t"].tolist() == times


def test_text_needs_no_extra_and_a_workbook_names_it(tmp_path):
    write(tmp_path, "age,mx\n80,0.05\n85,0.2")
    write_workbook(tmp_path, {"Data": ROWS})
    script = (
        "import sys, survfit as sf\n"
        "sys.modules.update(dict.fromkeys(['python_calamine', 'pyreadstat', 'defusedxml']))\n"
        "sf.read_cohort(sys.argv[1] + '.csv'), sf.read_life_table(sys.argv[1] + '.csv')\n"
        "sf.read_cohort(sys.argv[1] + '.xlsx')"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "table")]
    assert "survfit[files]" in subprocess.run(command, capture_output=True, text=True).stderr


def test_every_bundled_file_has_its_name_listed():
    files = sf.datasets._FOLDER.glob("*.csv")
    assert sf.datasets.names() == sorted(path.stem for path in files)
