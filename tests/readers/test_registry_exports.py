"""Text files as hospitals, registries and portals export them."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from tests.readers.tables import write, write_workbook
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"


def first_column(folder, content, **options):
    column = sf.read_cohort(write(folder, content), **options).iloc[:, 0]
    return [None if pd.isna(cell) else cell for cell in column]


def test_cbioportal():
    cohort = sf.read_cohort(INPUTS / "cbioportal.txt")
    assert list(cohort) == ["PATIENT_ID", "AGE", "OS_MONTHS", "OS_STATUS"]
    assert (len(cohort), cohort["OS_MONTHS"].sum()) == (12, 219)
    marked = sf.read_cohort(INPUTS / "cbioportal_not_available.txt", missing=["[Not Available]"])
    pd.testing.assert_frame_equal(
        marked, cohort.assign(OS_MONTHS=cohort["OS_MONTHS"].replace(8, np.nan))
    )


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("# Trial 7, wave 2, all sites\nid,t\n1,2\n", ["id", "t"], 1),
        ("#Patient,Months\nid,t\n1,2\n", ["id", "t"], 1),
        ("#Patient,Sex\n#STRING,STRING\nid,sex\na,f\n", ["id", "sex"], 1),
        ("Trial 7\n#Patient,Months\n#1,1\nid,t\n1,2\n", ["id", "t"], 1),
        ("# Saved on Monday\n\n# by us\nid t\n1 2\n3 4\n5 6\n7 8\n", ["id", "t"], 4),
        ("#,t\n1,2\n3,4\n", ["#", "t"], 2),
        ("# Trial 7, wave 2\n#id,t\n1,2\n3,4\n", ["#id", "t"], 2),
        ("#id,sex\na,f\nb,m\n", ["#id", "sex"], 2),
        ("#id,t\n#1,2\n#2,4\n3,5\n", ["#id", "t"], 3),
        ("#id,year\na,1990\nb,1991\n", ["#id", "year"], 2),
        ("#id,t\na,NA\nb,4\n", ["#id", "t"], 2),
    ],
    ids=itertools.count(),
)
def test_lines_that_start_with_a_hash(tmp_path, content, names, rows):
    cohort = sf.read_cohort(write(tmp_path, content))
    assert (list(cohort), len(cohort)) == (names, rows)


@pytest.mark.parametrize("heading", ["site\ncode", "site  code", " site\u00a0code "])
@pytest.mark.parametrize(
    "writer", [write, lambda folder, rows: write_workbook(folder, {"A": rows})]
)
def test_text_is_honoured_however_the_heading_is_spaced(tmp_path, heading, writer):
    path = writer(tmp_path, [[heading, "t"], ["7", 1], ["007", 2], ["7.0", 3]])
    for name in ("site code", heading):
        assert sf.read_cohort(path, text=[name])["site code"].tolist() == ["7", "007", "7.0"]


@pytest.mark.parametrize(
    ("content", "missing", "expected"),
    [
        ("x,y\n1.5,1\n n/a ,1\n.,1\n", "n/a", [1.5, None, None]),
        ("x,y\n1.5,1\n-99.0,1\n", [-99], [1.5, None]),
        ("x;y\n1,5;1\n999,9;1\n", ["999,9"], [1.5, None]),
        ("x,y\n1.5,1\n#DIV/0!,1\n#NULL!,1\n", (), [1.5, None, None]),
        ("x,y\n1,9\n9,1\n", {"y": 9}, [1, 9]),
        ("x,y\n1,9\n9,1\n?,1\n", ["?", {"x": [9]}], [1, None, None]),
        ("x,y\nlow,1\n9,1\n", [9], ["low", None]),
        ("x,y\nTRUE,1\nNULL,1\n", ["NULL"], [True, None]),
        ("x,y,z\n?,?,a\n1,2,b\n", ["?"], [None, 1]),
        ("x,y\n0000-00-00,1\n2020-01-31,1\n", ["0000-00-00"], [None, pd.Timestamp("2020-01-31")]),
        ("x,y\n31.12.9999,1\n31.01.2020,1\n", ["9999-12-31"], [None, pd.Timestamp("2020-01-31")]),
        ("x,y\n0,1\n31.01.2020,1\n", [0], [None, pd.Timestamp("2020-01-31")]),
        ("date,y\n99999999,1\n20200131,1\n", [99999999], [None, pd.Timestamp("2020-01-31")]),
        ("x,y\n-9,1\n12345678901234567,1\n", [-9], [None, 12345678901234567]),
    ],
    ids=itertools.count(),
)
def test_marks_for_missing(tmp_path, content, missing, expected):
    assert first_column(tmp_path, content, missing=missing) == expected


def test_a_mark_that_is_also_a_value_elsewhere(tmp_path):
    content = "t,stage\n3,1\n9,2\n12,9\n"
    with pytest.warns(sf.SurvfitWarning, match=r"9 is read as missing in 1 row of 't'.*missing=\{"):
        first_column(tmp_path, content, missing=[9])


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ({"stag": 9}, "no column 'stag'. Did you mean 'stage'"),
        (True, "text or numbers"),
        (b"x", "text or"),
    ],
)
def test_wrong_marks(tmp_path, missing, message):
    with pytest.raises(sf.InputError, match=message):
        first_column(tmp_path, "t,stage\n3,1\n", missing=missing)


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        ("1650-03-01", (1650, 3, 1)),
        ("31/12/9999", (9999, 12, 31)),
        ("1 March 1650", (1650, 3, 1)),
        ("Sept. 3rd, 2020", (2020, 9, 3)),
        ("31JAN2020:08:30:15", (2020, 1, 31, 8, 30, 15)),
        ("1/31/2020 12:05 AM", (2020, 1, 31, 0, 5)),
        ("Jan 31 2020  1:05PM", (2020, 1, 31, 13, 5)),
        ("2020-01-31T08", (2020, 1, 31, 8)),
        ("2020-01-31 08:30:00.250 UTC", (2020, 1, 31, 8, 30, 0, 250_000)),
        ("2020-01-31 08:30:00-03:30", (2020, 1, 31, 12)),
        ("2020-01-31 08:30:00+01", (2020, 1, 31, 7, 30)),
        ("2020年1月31日", (2020, 1, 31)),
        ("\uff12\uff10\uff12\uff10\uff0f\uff11\uff0f\uff13\uff11", (2020, 1, 31)),
    ],
)
def test_dates(tmp_path, cell, meaning):
    assert first_column(tmp_path, [["x", "y"], [cell, 1]]) == [datetime.datetime(*meaning)]


def test_dates_of_eight_digits(tmp_path):
    days = pd.date_range("2019-12-30", periods=12, freq="9D")
    rows = [[f"{day:%Y%m%d}", 1] for day in days]
    assert first_column(tmp_path, [["dx", "y"], *rows]) == list(days)
    assert first_column(tmp_path, [["DX_DATE", "y"], rows[0]]) == [days[0]]
    serials = list(range(20_200_001, 20_200_500))
    assert first_column(tmp_path, [["case", "y"], *([each, 1] for each in serials)]) == serials


@pytest.mark.parametrize(
    "content",
    [
        "id,t\n--,---\n1,2\n3,4\n\n(2 rows affected)\n",
        " id | t \n----+---\n  1 | 2\n  3 | 4\n(2 rows)\n",
        "| id | t |\n|:--|--:|\n| 1 | 2 |\n| 3 | 4 |\n",
        '"id" "t"\n"1" 1 2\n"2" 3 4\n',
        '"id"\t"t"\n"1"\t1\t2\n"2"\t3\t4\n',
    ],
    ids=["SQL Server", "PostgreSQL", "Markdown", "R with spaces", "R with tabs"],
)
def test_what_programs_print(tmp_path, content):
    assert sf.read_cohort(write(tmp_path, content))[["id", "t"]].values.tolist() == [[1, 2], [3, 4]]


def test_identifiers_in_the_shape_of_dates(tmp_path):
    ids = ["01-01-1001", "01-13-1002"]
    assert first_column(tmp_path, [["id", "y"], *([each, 1] for each in ids)]) == ids


def test_digits_of_full_width(tmp_path):
    content = "x,y\n\uff11\uff12\uff0e\uff15,1\n3,1\n"
    assert first_column(tmp_path, content) == [12.5, 3]
    assert first_column(tmp_path, content, text="x") == ["\uff11\uff12\uff0e\uff15", "3"]


@pytest.mark.parametrize("digits", [17, 19, 20, 30])
@pytest.mark.parametrize("blank", [[], [""]])
def test_long_identifiers_far_down_a_file(tmp_path, digits, blank):
    ids = [*range(1, 300), *(10**digits - each for each in (1, 2))]
    read = first_column(tmp_path, [["id", "y"], *([each, 1] for each in ids + blank)])
    assert [int(each) for each in read if each is not None] == ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n007,1\n7,1\n", r"'007' and '7'.*text=\['x'\]"),
        ("x,y\n1.23457E+16,1\n1.23458E+16,1\n", "lost their last digits"),
        ("x,y\n2020-01-31,1\n2020-02-01,1\nalive,1\n", r"among its dates.*missing=\['alive'\]"),
        (
            "x,y\n2020-01-31,1\n9999-12-31,1\n",
            r"far from its other dates.*missing=\['9999-12-31'\]",
        ),
        ("x,y\n1950-01-31,1\n1900-01-01,1\n", "has 1900-01-01, far from"),
        ("x,y\n31JAN20,1\n01FEB20,1\n", "century"),
        (
            "x,y\n20200131,1\n20200201,1\n0,1\n",
            r"20200131 looks like a date.*missing=\{'x': \[0\]\}",
        ),
        ("exit_date,y\n43831,1\n", "Excel's count of days"),
        ("entry,y\n43831,1\n36000,1\n", "Excel's count of days"),
        ("exit_date,y\n31012020,1\n", "differences may not be days"),
        ("x,y,z\na,1,2\nb,2,2\n,Total (n=2),4\n", "starts with 'Total"),
        ("x,y,z\na,1,2\nb,3,2\nMean,2,\nSD,1,\n", "starts with 'Mean'"),
        ("x,y\n" + "a,1\nb,0\n" * 4 + ",4\n", "holds the sum of the others in 'y'"),
    ],
    ids=itertools.count(),
)
def test_doubts_are_warnings(tmp_path, content, message):
    with pytest.warns(sf.SurvfitWarning, match=message):
        sf.read_cohort(write(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n007,1\n012,1\n",
        "x,y\n1900-01-01,1\n1903-05-01,1\n",
        "candidate,days_to_date,birth_date_year\n43831,4000,1950\n",
        "resection,y\nSubtotal,1\nTotal,2\nSubtotal,3\n",
        "entry,exit\n25000,36600\n",
        "x\n#1\nb\n",
        "x,y\n1.5E+12,1\n2E+13,1\n",
    ],
    ids=itertools.count(),
)
def test_what_only_resembles_a_doubt(tmp_path, content):
    assert len(sf.read_cohort(write(tmp_path, content))) == content.count("\n") - 1


def test_linked_mortality_of_nhanes():
    expected = {
        "seqn": [10_001, 10_002, 10_003, 10_004, 10_005],
        "eligstat": [1, 1, 1, 2, 1],
        "mortstat": [0, 1, 0, np.nan, 1],
        "ucod_leading": [np.nan, 7, np.nan, np.nan, 10],
        "diabetes": [np.nan, 1, np.nan, np.nan, 0],
        "hyperten": [np.nan, 0, np.nan, np.nan, 0],
        "permth_int": [78, 58, 83, np.nan, 10],
        "permth_exm": [78, 58, 82, np.nan, 9],
    }
    pd.testing.assert_frame_equal(
        sf.read_cohort(INPUTS / "nhanes_mort.dat"), pd.DataFrame(expected)
    )


def test_long_follow_up_leaves_no_space_between_its_months(tmp_path):
    line = "5".ljust(14) + "10   .." + " " * 21 + "244243"
    cohort = sf.read_cohort(write(tmp_path, f"{line}\r\n{line}\r\n"))
    assert cohort.loc[1, ["seqn", "permth_int", "permth_exm"]].tolist() == [5, 244, 243]
    with pytest.raises(sf.InputError, match="another layout in row 2"):
        sf.read_cohort(write(tmp_path, f"{line}\n{line[:30]}"))


def test_linked_mortality_of_nhis(tmp_path):
    content = "200400000101011100201320113512.5  4100    \n2004000001010210   ....   2987    .\n"
    cohort = sf.read_cohort(write(tmp_path, content))
    assert cohort.iloc[0].tolist() == ["20040000010101", 1, 1, 2, 0, 1, 3, 2011, 3512.5, 4100]
    assert cohort.loc[1, ["mortstat", "wgt_new"]].tolist() == [0, 2987]


@pytest.mark.parametrize(
    "content",
    [
        "0001061120200131\n0002070020190704\n0003055120180101\n",
        "A001M061C509\nA002F070C341\nA003F055C189\n",
        "1001  61 1  12\n1002     0 108\n1003  55 1   7\n",
        "1001  61 1  12\n1002  70 0 108\n1003  55 1   7\n",
        "id    age died t\n1001  61  1    12\n1002      0    108\n1003  55  1    7\n",
        "name     sex   town\nAnn Lee  f     Le Mans\nBo Li    m     Nantes\n",
        f"10001         1110071{' ' * 22}58 58 1\n10002         10    ..{' ' * 21}83 82 .\n",
    ],
    ids=itertools.count(),
)
def test_other_fixed_widths_are_named(tmp_path, content):
    with pytest.raises(sf.InputError, match="fixed width.*read_fwf"):
        sf.read_cohort(write(tmp_path, content))
