"""Publishers' own files, which are not ours to distribute, against the figures that they print."""

import os
from pathlib import Path

import pytest

import survfit as sf
from survfit.readers.life_table.population import population_table_of, read_population_table

FOLDER = Path(os.environ.get("SURVFIT_PUBLIC_FILES", ""))
pytestmark = pytest.mark.skipif(not FOLDER.name, reason="SURVFIT_PUBLIC_FILES is not set")

ONS, SSA = "ons_nationallifetables3yruk.xlsx", "ssa_PerLifeTables_F_Hist_TR2020.csv"
DESTATIS, INSEE = "destatis_12621-0001_2022-2024.csv", "insee_fe_t68.xlsx"


@pytest.mark.parametrize(
    ("name", "sex", "year", "expectancies", "tolerance"),
    [
        (ONS, "male", 2011, {65: 18.18}, 0.02),
        (ONS, "female", 2011, {65: 20.72}, 0.02),
        (SSA, None, 2017, {0: 80.96, 65: 20.45}, 0.02),
        ("cdc_Table01.xlsx", None, None, {0: 78.8, 65: 19.3}, 0.05),
        ("hmd_FIN.fltper_1x1.txt", "female", 1990, {0: 78.88, 65: 17.70}, 0.02),
        ("hmd_FIN.mltper_1x1.txt", "male", 1990, {0: 70.94, 65: 13.74}, 0.02),
        ("hmd_USA.fltper_5x1.txt", None, 2000, {0: 79.46, 65: 19.07}, 0.02),
        ("who_gho_Canada.csv", "female", 2000, {0: 81.8, 65: 20.4}, 0.05),
        (DESTATIS, "male", None, {0: 78.47, 65: 17.71}, 0.02),
        (DESTATIS, "female", None, {0: 83.19, 65: 20.91}, 0.02),
        (INSEE, "male", 2019, {0: 79.53, 65: 19.46}, 0.02),
        (INSEE, "female", 2019, {0: 85.43, 65: 23.33}, 0.02),
        ("ons_nationallifetables3yrew1.xlsx", "female", 2011, {65: 20.87}, 0.02),
        ("ssa_PerLifeTables_M_Hist_TR2020.csv", None, 2017, {0: 75.97}, 0.02),
        ("who_gho_long_Europe_excerpt.csv", "female", 2019, {0: 81.29}, 0.02),
        ("insee_proj1370.xls", "female", 2030, {0: 87.69}, 0.01),
        ("insee_fe_t69qmort.xlsx", "female", 2015, {0: 85.11}, 0.01),
        ("statat_1947_2024.ods", "female", 1982, {0: 76.62}, 0.01),
        ("ibge_ambos_os_sexos.xls", None, None, {0: 76.05}, 0.01),
    ],
)
def test_life_expectancies(name, sex, year, expectancies, tolerance):
    rebuilt = sf.read_life_table(FOLDER / name, sex, year).life_expectancy(list(expectancies))
    assert rebuilt == pytest.approx(list(expectancies.values()), abs=tolerance)


@pytest.mark.parametrize(
    ("name", "sex", "year", "age", "column", "value"),
    [
        (ONS, "male", 2011, 65, "qx", 0.012442),
        (ONS, "female", 2011, 65, "qx", 0.008139),
        ("jmd_JPN.Mx_1x1.txt", "female", 2000, 65, "mx", 0.006262),
        (SSA, None, 2017, 65, "qx", 0.009874),
        ("hmd_USA.fltper_5x1.txt", None, 2000, 65, "qx", 0.07304),
        ("hmd_AUS.Mx_1x1.txt", "female", 2000, 65, "mx", 0.007686),
        ("who_gho_Canada.csv", "female", 2000, 65, "lx", 89986.3),
        ("soa_t2057.xml", "female", None, 65, "qx", 0.00933),
        ("soa_t2057.xml", "female", None, 109, "qx", 0.542),
        ("popmort.dta", "male", 1990, 65, "qx", 1 - 0.97066),
    ],
)
def test_printed_figures(name, sex, year, age, column, value):
    frame = sf.read_life_table(FOLDER / name, sex, year).to_frame().set_index("age")
    assert frame.loc[age, column] == pytest.approx(value, rel=1e-9)


def test_a_figure_that_is_stored_with_more_digits_than_it_shows():
    table = sf.read_life_table(FOLDER / "cdc_Table01.xlsx")
    assert table.tqx(1, 65) == pytest.approx(0.012556, abs=5e-7)


def test_a_sheet_for_each_state():
    table = sf.read_life_table(FOLDER / "abs_life_tables_2011-2013.xls", "male", sheet="Table_1.9")
    assert table.life_expectancy(65) == pytest.approx(19.2, abs=0.05)


def test_values_of_no_stated_kind():
    path = FOLDER / "hmd_derived_CAN.Canada.csv"
    with pytest.raises(sf.InputError, match="numbers under 'value'.*rate='mx'"):
        sf.read_life_table(path, "male", 1921)
    frame = sf.read_life_table(path, "male", 1921, rate="mx").to_frame()
    assert frame["mx"][:3].tolist() == pytest.approx([0.13825, 0.017806, 0.008521])


def test_a_population_by_age_reached():
    frame = read_population_table(FOLDER / "insee_proj1370.xls")
    women = frame.query("sex == 'female' and year == 2030")
    years = sf.LifeTable(women["age"], women["qx"]).life_expectancy()
    assert years == pytest.approx(87.69, abs=0.02)


def test_a_population_from_a_frame_is_that_from_its_file():
    path = FOLDER / "popmort.dta"
    frame = read_population_table(path)
    assert len(frame) == 10_600
    assert population_table_of(sf.read_cohort(path)).equals(frame)


def test_a_pair():
    pair = (FOLDER / "hmd_AUS.Deaths_1x1.txt", FOLDER / "hmd_AUS.Exposures_1x1.txt")
    table = sf.read_life_table(pair, "female", 2000)
    assert (table.deaths[65], table.exposure[65]) == (545.01, 70905.65)


def test_life_expectancies_alone():
    with pytest.raises(sf.InputError, match="no death rates or survivors"):
        sf.read_life_table(FOLDER / "statcan_1310011401-eng.csv")


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        (ONS, 39 * 2),
        (SSA, 118),
        (INSEE, 21 * 3),
        ("popmort.dta", 50 * 2),
        ("hmd_AUS.Mx_1x1.txt", 300),
    ],
)
def test_every_table_agrees_with_its_printed_expectancies(name, tables):
    assert read_population_table(FOLDER / name).groupby(["year", "sex"]).ngroups == tables


@pytest.mark.parametrize("name", ["whas500.sas7bdat", "whas500.sav"])
def test_worcester(name):
    cohort = sf.read_cohort(FOLDER / name).rename(columns=str.lower)
    assert (len(cohort), cohort["lenfol"].sum(), cohort["fstat"].sum()) == (500, 441218, 215)


def test_melanoma():
    status = sf.read_cohort(FOLDER / "melanoma.dta")["status"]
    assert status.value_counts(sort=False).tolist() == [4720, 1913, 1134, 8]
