"""Plain tables of ages and rates: however saved, ambiguous, or wrong."""

import itertools

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from survfit.readers.life_table.population import read_population_table
from tests.readers.tables import ABRIDGED, as_text, made_up, printed, write
from tests.support import ROOT

NAMES = ["age", "qx", "lx", "Lx", "ex"]
ROWS = [NAMES, *printed(made_up(), *NAMES)]
CLEAN = as_text(ROWS)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        f"Données\n{CLEAN}".encode("cp1252"),
        as_text(ROWS, ";", ","),
        as_text(ROWS, ",", ","),
        as_text(ROWS, "\t"),
        as_text(ROWS, " "),
        "sep=|\n" + as_text(ROWS, "|"),
        f"A table, made up\n\n{CLEAN}\nSource: nowhere, 2020\n1,A footnote\n",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.upper(),
        CLEAN.lower(),
        as_text([NAMES, *ROWS[:0:-1]]),
        as_text([row[::-1] for row in ROWS]).lower(),
    ],
    ids=itertools.count(),
)
def test_however_it_is_saved(tmp_path, content):
    frame = sf.read_life_table(write(tmp_path, content)).to_frame()
    np.testing.assert_allclose(frame["qx"], [row[1] for row in ROWS[1:]], rtol=1e-12)
    np.testing.assert_allclose(frame["ex"], made_up()["ex"], rtol=0, atol=0.005)
    assert frame["ax"][0] == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(
    "text",
    [
        "age,mx\n80,0.05\n85,0.2",
        "Age group,Death rate per 100 000\n80-84,5000\n85 and over,20000",
        "age,mx\n80,5%\n85,20%\nSource: us, 2020, 3",
        "age,deaths,exposure\n80,5,100\n85+,10,50",
        "age,deaths,person-years\n80,5,100\n85+,10,50",
        "Age,Dx,Ex\n80,50,1000\n85+,100,500",
        "x,nDx,nNx\n80,50,1000\n85+,100,500",
        "age,mx_female,mx_male\n80,0.05,0.1\n85,0.2,0.3",
        "age,sex,mx\n80,M,0.1\n80,F,0.05\n85,M,0.3\n85,F,0.2\nTotal,F,0.1",
        "age,sexo,mx\n80,H,0.1\n80,M,0.05\n85,H,0.3\n85,M,0.2",
        ",mx,,qx,\nage,male,female,male,female\n80,0.1,0.05,,\n85,0.3,0.2,,",
    ],
)
def test_rates_and_counts(tmp_path, text):
    frame = sf.read_life_table(write(tmp_path, text), sex="female").to_frame()
    assert frame["qx"].tolist() == pytest.approx([0.25 / 1.125, 1])
    assert frame["ex"].iloc[-1] == pytest.approx(5)


def test_survivors_keep_their_radix_and_a_closed_last_age_keeps_its_qx(tmp_path):
    frame = sf.read_life_table(write(tmp_path, "AGE,LX\n97,1000\n98,600\n99,150\n100,0")).to_frame()
    assert frame["lx"].tolist() == pytest.approx([1000, 600, 150])
    frame = sf.read_life_table(write(tmp_path, "age,qx,ex\n98,0.2,2.1\n99,0.5,1.5")).to_frame()
    assert frame["qx"].tolist() == pytest.approx([0.2, 0.5, 1])
    assert frame["ex"].tolist() == pytest.approx([2.1, 1.5, 1.5])


def test_ax_comes_from_person_years_in_an_abridged_table(tmp_path):
    expected = made_up(ages=ABRIDGED)
    frame = sf.read_life_table(write(tmp_path, [NAMES, *printed(expected, *NAMES)])).to_frame()
    np.testing.assert_allclose(frame["ax"][12:], expected["ax"][12:], rtol=0, atol=0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,8.1\n61,9.2", "qx is above 1 at age 60, 61. If it is per 1,000"),
        ("age,mx\n60,8.1\n61,9.2", "too high to be a rate"),
        ("age,qx\n60,0.1\n61,NA\n62,0.3", "no qx at age 61"),
        ("age,qx\n60,0.1\n61,0.2\n62,oops", "'oops' at age 62"),
        ("age,qx\n60,0.1\n61,0.1\n63,0.2\n64,0.3", "the row for 61 is followed by the row for 63"),
        ("age,mx\n60-64,0.1\n70-74,0.1\n75+,0.2", "a gap or an overlap"),
        ("age,qx\n60,0.1\n61,0.2\n61,0.3", "qx more than once at age 61"),
        ("age,mx\n0,0.1\n04-Jan,0.2\n5-9,0.1\n10+,0.3", "'04-Jan' is not an age"),
        ("age,sex,qx\n60,0,0.1\n60,1,0.2", "codes sex as '0', '1'"),
        ("age,male qx,female qx\n60,0.1,0.2\n61,0.2,0.3", "several sexes: 'female', 'male'"),
        ("year,age,qx\n2000,60,0.1\n2001,60,0.2", "several years: '2000', '2001'"),
        ('age,lx\n0,"100,000"\n1,"99,500"', "'100,000' may be a decimal mark.*decimal="),
        (
            "age,ex,male\n60,20.1,1\n61,19.2,1",
            "no death rates or survivors, only life expectancies",
        ),
        ("age,prob\n60,0.01\n61,0.02", "name the column qx"),
        ("id,time,died\n1,2,1\n2,3,0", "No life table was found"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(sf.InputError, match=message):
        sf.read_life_table(write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx,ex\n98,0.2,2.6\n99,0.5,1.5", "2.6 at age 98, but its rates give 2.10"),
        ("age,qx,lx\n60,0.1,1000\n61,0.5,700\n62,1,350", "qx and lx disagree at age 60"),
        ("age,rate\n80,0.05\n85,0.2", "read as mx"),
        ("age,mx\n60,0.05\n61,0.2\n62,.", "only from age 60 to 61"),
        ("sex,age,mx\n1,80,0.05\n1,85,0.2", "1 for male"),
    ],
)
def test_doubts_are_warnings(tmp_path, text, message):
    with pytest.warns(sf.SurvfitWarning, match=message):
        sf.read_life_table(write(tmp_path, text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sex": "femal"}, "Did you mean 'female'"),
        ({"year": "last"}, "year must be like"),
        ({"sheet": "A"}, "sheet= does not apply"),
        ({"group": "Wales"}, "no group 'Wales'"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.read_life_table(write(tmp_path, CLEAN), **options)


def test_a_misspelt_label_does_not_shorten_the_table(tmp_path):
    path = write(tmp_path, "sex,age,mx\nfemal,75,0.02\nfemale,80,0.05\nfemale,85,0.2")
    with pytest.raises(sf.InputError, match="rows whose sex is 'femal'"):
        sf.read_life_table(path, "female")


def test_every_year_of_a_long_table():
    path = ROOT / "datasets" / "us_mortality.csv"
    expected = pd.read_csv(path).sort_values(["year", "sex", "age"], ignore_index=True)
    pd.testing.assert_frame_equal(read_population_table(path), expected, rtol=1e-12)


def test_a_population_table_of_survival(tmp_path):
    columns = {"sex": [1, 1, 2, 2], "_year": 1990, "_age": [60, 61] * 2}
    prob = np.float32([0.97, 0.96, 0.99, 0.98])
    pd.DataFrame(columns | {"prob": prob}).to_stata(tmp_path / "pop.dta", write_index=False)
    frame = read_population_table(tmp_path / "pop.dta")
    assert frame["sex"].tolist() == ["female", "female", "male", "male"]
    assert frame["qx"].tolist() == pytest.approx([0.01, 0.02, 0.03, 0.04], rel=1e-12)
    with pytest.raises(sf.InputError, match="which year"):
        read_population_table(write(tmp_path, CLEAN))
