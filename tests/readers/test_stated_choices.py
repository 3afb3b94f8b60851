"""What the life-table reader decides: each choice is certain or asks, shows, and has a keyword."""

import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import survfit as sf
from survfit.cli.main import main
from survfit.readers.life_table.population import population_table_of, read_population_table
from tests.readers.tables import made_up, write, write_workbook
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
LAW = sf.Gompertz(-10.5, 0.1)
AGES = np.arange(111)


def by_age_reached():
    """The law's probabilities from half a year before each birthday to half a year after."""
    cumhaz = np.exp(-10.5) / 0.1 * np.exp(0.1 * np.append(0, AGES + 0.5))
    return list(zip(AGES.tolist(), (-np.expm1(-np.diff(cumhaz))).tolist(), strict=True))


def assert_is_the_law(table):
    at = [0, 40, 65, 80]
    assert table.life_expectancy(at) == pytest.approx(LAW.life_expectancy(at), abs=0.01)


@pytest.mark.parametrize(
    "above",
    [
        [["Âge atteint dans l'année", "Quotient de mortalité"]],
        [["Âge atteint au cours de l\N{RIGHT SINGLE QUOTATION MARK}année", "qx"]],
        [["Age (en différence de millésimes)", "qx"]],
        [["Age reached during the year", "qx"]],
        [["Age at the end of the year", "qx"]],
        [["Alter (am 31.12.)", "qx"]],
        [["Leeftijd (op 31 december)", "Sterftekans"]],
        [["Ålder vid årets slut", "Dödsrisk"]],
        [["Alter am Jahresende", "Sterbewahrscheinlichkeit"]],
        [["Mortality by age reached during the year"], ["Age", "qx"]],
        [["Age", "qx by age reached during the year"]],
    ],
)
def test_rates_by_age_reached(tmp_path, above):
    table = sf.read_life_table(write(tmp_path, [*above, *by_age_reached()]))
    assert_is_the_law(table)
    assert table.to_frame()["age"][:3].tolist() == [0, 0.5, 1.5]
    for shown in (table, table.notes, sf.life_table_expectancy(table, ci=None)):
        assert "reached during the year" in " ".join(str(shown).split())
    assert pickle.loads(pickle.dumps(table)).notes == table.notes


def test_a_population_by_age_reached_with_ages_across(tmp_path):
    ages, qx = zip(*by_age_reached(), strict=True)
    rows = [
        ["Quotients de mortalité pour 100 000 - Sexe féminin"],
        ["", "Âge atteint dans l'année"],
        ["Année", *(f"{age} ans" for age in ages)],
        *([year, *(1e5 * each for each in qx)] for year in (2014, 2015)),
    ]
    path = write_workbook(tmp_path, {"F": rows})
    assert_is_the_law(sf.read_life_table(path, "female", 2015))
    frame = read_population_table(path)
    found = frame.query("year == 2015 and age == 70")["qx"]
    assert found.item() == pytest.approx(LAW.tqx(1, 70), rel=0.002)  # Unmoved, it is 5% lower.
    assert "reached during the year" in frame.attrs["notes"][0]


def test_a_column_says_how_age_is_defined(tmp_path):
    exact = zip(AGES.tolist(), LAW.tqx(1, AGES).tolist(), strict=True)
    rows = [["agedef", "age", "qx"], *(["REACH", *row] for row in by_age_reached())]
    path = write(tmp_path, rows + [["COMPLET", *row] for row in exact])
    for group in ("REACH", "COMPLET"):
        assert_is_the_law(sf.read_life_table(path, group=group))


def test_counts_by_age_reached(tmp_path):
    text = "Age reached during the year,deaths,exposure\n80,5,100\n81+,10,50"
    frame = sf.read_life_table(write(tmp_path, text)).to_frame()
    assert frame["age"].tolist() == [79.5, 80.5]
    assert frame["mx"].tolist() == pytest.approx([0.05, 0.2])


@pytest.mark.parametrize(
    "text",
    [
        "Age on 1 January,qx\n90,0.2\n91,0.3\n92,0.4",
        "Âge atteint,qx\n90,0.2\n91,0.3\n92,0.4",
        "Age reached during the year,lx\n90,1000\n91,800\n92,560",
        "age,qx\n90,0.2\n91,0.3\n92,0.4\nNote: age is that reached during the year",
    ],
)
def test_an_unsettled_age_asks(tmp_path, text):
    path = write(tmp_path, text)
    with pytest.raises(sf.InputError, match="age_basis='reached'"):
        sf.read_life_table(path)
    for basis, start in {"exact": 90, "reached": 89.5, "january": 90.5}.items():
        frame = sf.read_life_table(path, age_basis=basis).to_frame()
        assert frame.loc[0, ["age", "qx"]].tolist() == pytest.approx([start, 0.2])


def test_ages_that_are_moved_already_stay(tmp_path):
    text = "Leeftijd (op 31 december),qx\n0,0.1\n0.5,0.2\n1.5,0.3\n2.5,1"
    assert sf.read_life_table(write(tmp_path, text)).to_frame()["age"][1] == 0.5


def test_sheets_of_counts_beside_the_rates(tmp_path):
    def sheet(title, *values, foot=()):
        return [[title], ["Âge", 2030], *zip((90, 91, "92 et +"), values, strict=True), *foot]

    sheets = {
        "births": sheet("Naissances", 3, 2, 1, foot=[["dont filles", 3]]),
        "deaths": sheet("Nombre de décès", 30, 20, 10, foot=[["Total des décès", 60]]),
        "rates": sheet("Quotients de mortalité des femmes (pour 10000)", 2000, 3000, 10000),
    }
    frame = read_population_table(write_workbook(tmp_path, sheets))
    assert frame["qx"][:2].tolist() == pytest.approx([0.2, 0.3])
    assert set(frame["sex"]) == {"female"}


@pytest.mark.parametrize(
    ("name", "sex", "expected"),
    [
        ("austria_geschlecht.xlsx", "female", 5.139325),
        ("austria_geschlecht.xlsx", "male", 4.03925),
        ("ibge.xlsx", "total", 5.139325),
    ],
)
def test_headers_over_several_rows(name, sex, expected):
    assert sf.read_life_table(INPUTS / name, sex).life_expectancy() == pytest.approx(expected)


@pytest.mark.parametrize("last", ["83 et +", "83 ans ou +", "83 u. mehr", "83 ou mais", "83 e +"])
def test_words_for_an_open_group(tmp_path, last):
    text = (INPUTS / "ages_et_plus.csv").read_text("utf-8").replace("83 et +", last)
    frame = sf.read_life_table(write(tmp_path, text)).to_frame()
    assert frame["qx"].tolist() == pytest.approx([0.1, 0.2, 0.3, 1])
    assert frame.loc[3, ["age", "width"]].tolist() == [83, np.inf]


def test_a_few_ages_across(tmp_path):
    table = sf.read_life_table(INPUTS / "insee_survivants_across.xlsx", "female", 2015)
    assert table.tqx(1, 0) == pytest.approx(0.05)
    # These rates could pass for a column of ages.
    text = "qx per 1000\n,Age\nYear,90,91,92\n2014,50,120,130\n2015,60,125,140\n2016,70,130,150"
    assert sf.read_life_table(write(tmp_path, text), year=2015).tqx(1, 91) == pytest.approx(0.125)


def test_the_kind_of_rate_is_asked_for():
    path = INPUTS / "wpp_mx.txt"
    with pytest.raises(sf.InputError, match=r"under '2010-2015', '2015-2020'.*rate='mx'"):
        sf.read_life_table(path)
    for rate in ("mx", "qx"):
        frame = sf.read_life_table(path, year=2017, group="Bland", rate=rate).to_frame()
        assert frame[rate][:3].tolist() == pytest.approx([0.02, 0.002, 0.004])
    assert read_population_table(path, group="Aland", rate="mx")["year"].nunique() == 10


def test_the_column_is_asked_for():
    path = INPUTS / "named_rate_columns.xlsx"
    with pytest.raises(sf.InputError, match=r"rate='qx'.*column='Total Females Healthy"):
        sf.read_life_table(path)
    with pytest.raises(sf.InputError, match="several columns of qx: 'Total Males Employee', 'Tot"):
        sf.read_life_table(path, "male", rate="qx")
    annuitants = sf.read_life_table(path, "male", rate="qx", column="healthy annuitant")
    assert annuitants.tqx(1, [62, 66]) == pytest.approx([0.1, 0.7])
    employees = sf.read_life_table(path, rate="qx", column="Total Females Employee")
    assert employees.tqx(1, [60, 63]) == pytest.approx([0.0025, 0.05])


@pytest.mark.parametrize(
    ("text", "stated", "shown"),
    [
        ("age,rate\n90,0.2\n91,0.3", {"rate": "qx"}, "death (qx), under 'rate'"),
        ("age,prob\n90,0.2\n91,0.3", {"rate": "qx", "column": "prob"}, "under 'prob'"),
        ("age,s\n90,0.8\n91,0.7", {"rate": "px"}, "survival (px)"),
        ("age,n\n90,50\n91,40\n92,28", {"rate": "lx"}, "survivors (lx)"),
        ("age,ours,ex\n90,0.2,1.94\n91,0.3,1.3", {"rate": "qx"}, "under 'ours'"),
        ("age,qx,lx\n90,0.5,100\n91,0.5,80\n92,1,56", {"rate": "lx"}, "under 'lx'"),
        ("age,lx,Lx\n90,100,90\n91,80,68\n92,56,70", {"column": "lx"}, "under 'lx'"),
        ("Death rates\nage,value\n90,0.2\n91,0.3", {"rate": "qx"}, "death (qx)"),
        ("age,qx\n90,200\n91,300", {"per": 1000}, "printed per 1,000"),
        ("age,qx (%)\n90,20\n91,30", {}, "printed per 100,"),
        ("Per 1,000 men\nage,qx ‰\n90,0.2\n91,0.3", {"per": 1}, "(qx), under"),
        ("yaş,qx\n90,0.2\n91,0.3", {"age_column": "Yaş"}, "Period: not stated"),
        ("age,now,qx\n60,90,0.2\n61,91,0.3", {"age_column": "now"}, "file: not stated"),
        ("age,qx\n90,0.2\n91,0.3", {"tail": 1.3}, "from age 92, 0.64 years"),
        ("age,qx,ex\n90,0.2,1.94\n91,0.3,1.3", {"tail": "gompertz"}, "a Gompertz law"),
        ("qx,year,age\n0.2,2019.0,90\n0.3,2019.0,91", {}, "Period: 2019"),
        ("edad,qx H,qx M\n90,0.2,0.1\n91,0.3,0.2", {"sex": "male"}, "under 'qx H'"),
        ("Alter,m,w\n90,0.4,0.2\n91,0.5,0.3", {"sex": "female", "rate": "qx"}, "under 'w'"),
        ("age,qx\n90,0.2\n91,0.3\nFrom the population by age on 1 January", {}, "(qx)"),
        ("Men qx,age\n0.2,90\n0.3,91", {}, "file: male"),
        ("year,age,qx\n2019,90,0.2\n2019,91,0.3\nTotal,,0.5", {}, "Period: 2019"),
        ("Alter,Sterbe-wahr-schein-lichkeit\n90,0.2\n91,0.3", {}, "death (qx)"),
    ],
)
def test_a_choice_is_stated_and_shown(tmp_path, text, stated, shown):
    table = sf.read_life_table(write(tmp_path, text), **stated)
    assert table.tqx(1, [90, 91]) == pytest.approx([0.2, 0.3])
    assert shown in " ".join(table.notes)


@pytest.mark.parametrize(("women", "men"), [(0, 1), (1, 2), ("M", "V"), ("1.0", "0.0")])
def test_codes_of_sex(tmp_path, women, men):
    rows = [[women, 80, 0.05], [women, 85, 0.2], [men, 80, 0.1], [men, 85, 0.25]]
    path = write(tmp_path, [["sex", "age", "mx"], *rows])
    table = sf.read_life_table(path, "female", sex_codes={women: "female", men: "male"})
    assert table.life_expectancy(85) == pytest.approx(5)
    assert "female" in table.notes[0]


def test_printed_expectancies_settle_a_dispute(tmp_path):
    truth = made_up()[["age", "qx", "lx", "Lx", "ex"]]
    table = sf.read_life_table(write(tmp_path, truth.eval("qx = qx ** 0.95").to_csv(index=False)))
    assert table.life_expectancy() == pytest.approx(truth["ex"][0])
    assert "only lx gives its life expectancies" in " ".join(table.notes)


def test_yearly_qx_at_every_fifth_age(tmp_path):
    rows = made_up()[["age", "qx"]][60:96:5]
    with pytest.warns(sf.SurvfitWarning, match="age 80, 85, 90 is too low to span 5 years"):
        sf.read_life_table(write(tmp_path, rows.to_csv(index=False)))
    abridged = made_up(ages=range(60, 96, 5), worse=0.4)[["age", "qx"]]
    assert sf.read_life_table(write(tmp_path, abridged.to_csv(index=False))).notes


def test_a_misspelt_group_does_not_shorten_the_table_in_silence(tmp_path):
    text = (INPUTS / "wpp_mx.txt").read_text().replace("Aland", "Aland.", 1)
    with pytest.warns(sf.SurvfitWarning, match="age 0 under '1', 'Aland.'"):
        sf.read_life_table(write(tmp_path, text), year=2017, group="Aland", rate="mx")


@pytest.mark.parametrize(
    ("text", "stated", "message"),
    [
        ("age,mx\n90,0.2\n91,0.3", {"rate": "qx"}, "name only 'mx'.*column="),
        ("age,mx\n90,0.2\n91,0.3", {"rate": "hazard"}, "rate must be one of"),
        ("age,ours\n90,0.2\n91,0.3", {"rate": "qx", "column": "our"}, "Did you mean 'ours'"),
        ("age,mx\n90,0.2\n91,0.3", {"column": 1}, "text of a header"),
        ("age,mx\n90,0.2\n91,0.3", {"age_column": "x"}, "no table with ages under 'x'"),
        ("age,mx\n90,0.2\n91,0.3", {"age_basis": "last"}, "age_basis must be one of"),
        ("age,mx\n90,0.2\n91,0.3", {"per": 0.001}, "per must be 1 or more"),
        ("age,mx\n90,0.2\n91,0.3", {"tail": "flat"}, "tail must be one of"),
        ("age,mx\n90,0.2\n91,0.3", {"sex_codes": {1: "male"}}, "needs a column headed 'sex'"),
        ("age,mx\n90,0.2\n91,0.3", {"sex_codes": {1: "man"}}, "value of sex_codes must be"),
        ("age,lx\n90,100\n91,80", {"per": 1000}, "no qx, mx or px"),
        ("age,mx\n60,8.1\n61,9.2", {}, "pass per=1000"),
        ("sex,age,mx\nM,90,0.2\nV,90,0.3", {"sex": "male"}, "which is which.*sex_codes="),
        ("age,qx V,qx M\n90,0.2,0.1\n91,0.3,0.2", {"sex": "male"}, "several columns of qx"),
        ("age,survival probability\n90,1\n91,0.8\n92,0.6", {}, "fall from 1.*rate='lx'"),
        ("age,cumulative probability of death\n90,0\n91,0.2", {}, "column= with rate="),
        ("Age (months),qx\n0,0.002\n1,0.001", {}, "are in months"),
    ],
)
def test_what_cannot_be_is_refused(tmp_path, text, stated, message):
    with pytest.raises(sf.InputError, match=message):
        sf.read_life_table(write(tmp_path, text), **stated)


def test_a_frame_is_read_as_a_file_is():
    columns = {"sex": [1, 1, 2, 2], "_year": 1990, "_age": [60, 61] * 2}
    frame = population_table_of(pd.DataFrame(columns | {"prob": [0.97, 0.96, 0.99, 0.98]}))
    assert frame["sex"].tolist() == ["female", "female", "male", "male"]
    assert frame["qx"].tolist() == pytest.approx([0.01, 0.02, 0.03, 0.04], rel=1e-12)


def test_the_command_takes_each_keyword(tmp_path):
    text = "sex,t,A,B\n0,80,50,1\n0,85,200,1\n1,80,90,1\n1,85,300,1"
    stated = (
        "--rate mx --column A --per 1000 --age-column t --age-basis reached --tail 4 "
        "--sex-codes 0=female,1=male --sex female --age 84.5"
    )
    result = CliRunner().invoke(main, ["life-table", str(write(tmp_path, text)), *stated.split()])
    shown = " ".join(result.output.split())
    assert "84.5 4.00" in shown
    assert "printed per 1,000, under 'A'. Each rate is for the age x reached" in shown


def test_the_command_asks_in_its_own_terms():
    result = CliRunner().invoke(main, ["life-table", str(INPUTS / "named_rate_columns.xlsx")])
    assert result.exit_code == 2
    assert "--rate 'qx'" in result.output
    assert "--column 'Total Females Healthy Annuitant'" in result.output
