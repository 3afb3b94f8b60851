"""What stands beside a table's figures, and changes or does not change their meaning."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import survfit as sf

AGES = np.arange(111)
MX = 3e-4 + 2.2e-5 * np.exp(0.09 * AGES)
QX = MX / (1 + MX / 2)
LX = 1e5 * np.append(1, np.cumprod(1 - QX)[:-1])


@pytest.fixture
def years(tmp_path):
    """The years lived from 1 to 100."""

    def read(columns, title="", **keywords):
        (path := tmp_path / "table.csv").write_text(
            title + pd.DataFrame({"age": AGES, **columns}).to_csv(index=False), "utf-8"
        )
        return sf.read_life_table(path, **keywords).life_expectancy(1, until=100)

    return read


def lived(qx):
    return np.trapezoid(np.append(1, np.cumprod(1 - qx[1:100])))


@pytest.mark.parametrize("women", ["qy", "q(y)", "Female", "qx_fem"])
def test_a_column_of_women_beside_qx(years, women):
    columns = {"qx": 1.5 * QX, women: QX}
    assert_allclose(years(columns, sex="female"), lived(QX))
    with pytest.raises(sf.InputError, match="several sexes"):
        years(columns)


def test_beside_qy_qx_is_that_of_men(years):
    assert_allclose(years({"qx": 1.5 * QX, "qy": QX}, sex="male"), lived(1.5 * QX))


@pytest.mark.parametrize("per", [1, 1000])
def test_survivors_prove_the_unit_of_both_rates(years, per):
    assert_allclose(years({"mx": per * MX, "qx": 1000 * QX, "lx": LX}), lived(QX))


@pytest.mark.parametrize(
    "title",
    [
        "Probability of dying before the next age is reached during the year",
        "Life table 2019: by exact age (not age at the end of the year)",
        "Quotients par âge révolu (et non par âge atteint dans l'année)",
        "Death probabilities by age last birthday. Exposure from population by age at 31 December",
    ],
)
def test_a_title_that_only_mentions_another_basis_of_age(years, title):
    assert_allclose(years({"qx": QX}, title + "\n"), lived(QX))


def test_the_date_of_a_count_does_not_settle_the_basis(years):
    with pytest.raises(sf.InputError, match="age_basis"):
        years({"deaths": 1e6 * MX, "population": 1e6}, "Population by age at 31 December 2019\n")


def test_a_stata_year_stays_a_number(tmp_path):
    years = pd.DataFrame({"year": [1990.0, 2001.0]})
    pyreadstat.write_dta(years, str(path := tmp_path / "a.dta"), variable_format={"year": "%ty"})
    assert sf.read_cohort(path)["year"].tolist() == [1990, 2001]


def test_a_person_who_is_merged_over_two_lines_warns(tmp_path):
    book = openpyxl.Workbook()
    for row in [["t", "dead", "drug"], [5, 1, "a"], [None, None, "b"], [7, 0, "a"]]:
        book.active.append(row)
    for letter in "AB":
        book.active.merge_cells(f"{letter}2:{letter}3")
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(sf.SurvfitWarning, match="merged down over row 3"):
        assert sf.read_cohort(path)["dead"].tolist() == [1, 1, 0]


def test_a_stray_control_character_does_not_make_a_file_binary(tmp_path):
    (path := tmp_path / "a.csv").write_text("months,dead,arm\n5,1,a\x01b\n7,0,c\n8,1,c\n")
    assert sf.read_cohort(path)["months"].tolist() == [5, 7, 8]
