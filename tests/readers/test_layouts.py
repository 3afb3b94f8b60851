"""Each publisher's layout, filled with a made-up table."""

import numpy as np
import pytest

import survfit as sf
from survfit.readers.life_table.population import read_population_table
from tests.readers.tables import ABRIDGED, as_text, made_up, printed, write, write_workbook

FEMALE, MALE = made_up("female"), made_up("male")
BOTH = {"male": MALE, "female": FEMALE}


def check(table, expected):
    frame = table.to_frame().set_index("age")
    expected = expected.set_index("age").loc[[0, 1, 65, 90]]
    np.testing.assert_allclose(frame.loc[expected.index, "qx"], expected["qx"], rtol=0, atol=2e-4)
    np.testing.assert_allclose(frame.loc[expected.index, "ex"], expected["ex"], rtol=0, atol=0.02)


def side_by_side(*parts):
    return [[cell for part in row for cell in part] for row in zip(*parts, strict=True)]


def labelled(pattern, last, ages=range(101)):
    return [[pattern.format(age, age + 1)] for age in ages[:-1]] + [[last]]


def long_rows(names, scale=None):
    for sex, table in BOTH.items():
        for quantity, name in names.items():
            for age, value in zip(table["age"], table[quantity], strict=True):
                yield sex, name, age, round(value * (scale or {}).get(quantity, 1), 6)


@pytest.mark.parametrize("sex", BOTH)
@pytest.mark.parametrize("offset", [0, 2], ids=["sex at the left", "sex centred"])
def test_older_ons_workbook(tmp_path, sex, offset):
    def sheet(period, worse):
        names = ("mx", "qx", "lx", "dx", "ex")
        male, female = (printed(made_up(each, range(103), worse), *names)[:101] for each in BOTH)
        return [
            ["Interim Life Tables, Wales"],
            ["Period expectation of life", *[""] * 7, "Office for National Statistics"],
            [f"Based on data for the years {period}"],
            [],
            ["Age", *[""] * offset, "Males", *[""] * 5, "Females"],
            ["x", *names, "", *names],
            [],
            *side_by_side([[age] for age in range(101)], male, [[""]] * 101, female),
        ]

    sheets = {"Notes": [["qx", "is the mortality rate between age x and (x +1)"]]}
    sheets |= {"2000-02": sheet("2000-2002", 1), "1999-01": sheet("1999-2001", 1.2)}
    path = write_workbook(tmp_path, sheets, "ons.xls")
    table, expected = sf.read_life_table(path, sex, 2001), made_up(sex, range(103))
    check(table, expected)
    last = table.to_frame().set_index("age").loc[100]
    assert (last["qx"], last["ex"]) == pytest.approx(printed(expected, "qx", "ex")[100], abs=1e-9)
    check(sf.read_life_table(path, sex, sheet="1999-01"), made_up(sex, range(103), 1.2))
    assert read_population_table(path)["year"].unique().tolist() == [2000, 2001]


def test_older_cdc_workbook_with_wrapped_headers(tmp_path):
    rows = [
        ["Table 2. Life table for males: United States, 2003"],
        ["", "Probability", "", "Number", "Person-years", "Total", ""],
        ["", "of dying", "Number", "dying", "lived", "number of", "Expectation"],
        ["", "between", "surviving to", "between", "between", "person-years", "of life"],
        ["", "ages x to x+1", "age x", "ages x to x+1", "ages x to x+1", "lived above", "at age x"],
        ["Age", "q(x)", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)"],
        *side_by_side(
            labelled("{}-{} . . . .", "100+"), printed(MALE, "qx", "lx", "dx", "Lx", "Tx", "ex")
        ),
    ]
    path = write_workbook(tmp_path, {"Sheet1": rows}, "cdc.xls")
    check(sf.read_life_table(path, "male", 2003), MALE)
    assert sf.read_life_table(path).life_expectancy(100) == pytest.approx(1.8)
    with pytest.raises(sf.InputError, match="holds only 'male'"):
        sf.read_life_table(path, "female")
    with pytest.raises(sf.InputError, match="holds only '2003'"):
        sf.read_life_table(path, year=2004)


def hmd(title, names, rows):
    lines = ["".join(f"{cell:>13}" for cell in row) for row in [["Year", "Age", *names], *rows]]
    return f"{title}\tLast modified: 02 Aug 2021;  Methods Protocol: v6 (2017)\n\n" + "\n".join(
        lines
    )


def hmd_table(title, periods):
    names = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
    ages = [["0"], ["1-4"], *([f"{age}-{age + 4}"] for age in range(5, 100, 5)), ["100+"]]
    rows = [
        [period, *row]
        for period, worse in periods.items()
        for row in side_by_side(ages, printed(made_up("total", ABRIDGED, worse), *names))
    ]
    return hmd(title, names, rows)


def test_hmd_periods_of_five_years(tmp_path):
    text = hmd_table("Utopia, Life tables (period 5x5), Total", {"1990-1994": 1.3, "1995-1999": 1})
    path = write(tmp_path, text)
    for year in (1995, "1995-1999", "1995/99"):
        check(sf.read_life_table(path, "total", year), made_up("total", ABRIDGED))
    with pytest.raises(sf.InputError, match="holds only 'total'"):
        sf.read_life_table(path, "male", 1995)
    everything = read_population_table(path).set_index(["year", "age"])["qx"]
    assert len(everything) == 10 * 101
    five_years = made_up("total", ABRIDGED).set_index("age")["qx"][65]
    assert everything[1997, 67] == pytest.approx(1 - (1 - five_years) ** 0.2, abs=1e-6)
    assert everything[1997, 100] == pytest.approx(1 - np.exp(-1 / 1.8))


def test_hmd_change_of_territory_and_cohorts(tmp_path):
    text = hmd_table("Utopia, Life tables (period 5x1), Total", {"1914-": 1.3, "1914+": 1})
    check(sf.read_life_table(write(tmp_path, text), year="1914+"), made_up("total", ABRIDGED))
    with pytest.raises(sf.InputError, match=r"Several periods .* '1914\+', '1914-'"):
        sf.read_life_table(write(tmp_path, text), year=1914)
    with pytest.raises(sf.InputError, match="by year of birth"):
        read_population_table(write(tmp_path, text.replace("period", "cohort")))


def hmd_counts(tmp_path, title, values):
    ages = [*range(97, 102), "102+"]
    rows = [[2000, age, value, 1, 1] for age, value in zip(ages, values, strict=True)]
    return write(tmp_path, hmd(f"{title} (period 1x1)", ["Female", "Male", "Total"], rows), title)


def test_hmd_pair_pools_the_sparse_top(tmp_path):
    deaths = hmd_counts(tmp_path, "Utopia, Deaths", [30, 20, 9, 0, 0, 0])
    exposure = hmd_counts(tmp_path, "Utopia, Exposure to risk", [100, 50, 16, 2, 0, 0])
    table = sf.read_life_table((deaths, exposure), "female")
    assert (table.deaths.tolist(), table.exposure.tolist()) == ([30, 20, 9], [100, 50, 18])
    assert table.life_expectancy(99) == pytest.approx(2)
    elsewhere = hmd_counts(tmp_path, "Erewhon, Exposure to risk", [9] * 6)
    with pytest.raises(sf.InputError, match="differ in region"):
        sf.read_life_table((deaths, elsewhere), "female")
    with pytest.raises(sf.InputError, match="must be deaths and exposures"):
        sf.read_life_table((deaths, deaths), "female")
    with pytest.raises(sf.InputError, match="no death rates or survivors, only deaths"):
        sf.read_life_table(deaths, "female")


def test_hmd_rates_end_where_nobody_is_left(tmp_path):
    rates = hmd_counts(tmp_path, "Utopia, Death rates", [0.3, 0.4, 1.25, 0.0, ".", "."])
    frame = sf.read_life_table(rates, "female").to_frame()
    assert frame["mx"].tolist() == pytest.approx([0.3, 0.4, 1.25])


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_ssa_actuarial_functions_are_not_rates(tmp_path, case):
    names = "Year,x,q(x),l(x),d(x),L(x),T(x),e(x),D(x),M(x),A(x),N(x),a(x),12a(x)"
    body = printed(MALE, "age", "qx", "lx", "dx", "Lx", "Tx", "ex")
    title = (
        "Life table functions at 2.3 percent interest\nused in the 2020 Trustees Report.\nMales\n"
    )
    rows = as_text([[1950, *row, 9000, 400, 0.4, 2605, 0.3, 307.1] for row in body])
    check(sf.read_life_table(write(tmp_path, f"{title}{case(names)}\n{rows}"), "male", 1950), MALE)


def test_a_column_for_each_age(tmp_path):
    rows = [["Probabilities of death, Females"], ["Year", *range(101)]]
    rows += [[2000, *made_up(worse=2)["qx"].round(6)], [2001, *FEMALE["qx"].round(6)]]
    frame = sf.read_life_table(write(tmp_path, rows), "female", 2001).to_frame()
    np.testing.assert_allclose(frame["qx"], FEMALE["qx"], rtol=0, atol=1e-6)


WHO = {
    "mx": "nMx - age-specific death rate between ages x and x+n",
    "qx": "nqx - probability of dying between ages x and x+n",
    "lx": "lx - number of people left alive at age x",
    "Lx": "nLx - person-years lived between ages x and x+n",
    "Tx": "Tx - person-years lived above age x",
    "ex": "ex - expectation of life at age x",
}
WHO_AGES = ["<1 year", "1-4 years", *(f"{x}-{x + 4} years" for x in range(5, 100, 5)), "100+ years"]


def test_who_wide_export_is_read_from_survivors(tmp_path):
    rows = [["", "", 2016, 2016], ["Indicator", "Age Group", " Male", " Female"]]
    for quantity, name in WHO.items():
        digits = 1 if quantity == "ex" else 3
        male, female = (made_up(sex, ABRIDGED)[quantity].round(digits) for sex in BOTH)
        for age, *values in zip(WHO_AGES, male, female, strict=True):
            rows.append([name, age.replace("<", "&lt;"), *values])
    table = sf.read_life_table(write(tmp_path, rows), "female")
    np.testing.assert_allclose(table.to_frame()["qx"], made_up(ages=ABRIDGED)["qx"], atol=1e-6)


@pytest.mark.parametrize("case", [str, str.upper])
def test_who_long_export_in_any_order(tmp_path, case):
    header = (
        "IndicatorCode,Indicator,ValueType,ParentLocation,Location type,Location,Period type,"
        "Period,IsLatestYear,Dim1 type,Dim1,Dim2 type,Dim2,Dim2ValueCode,Dim3,FactValueNumeric,"
        "FactValueUoM,FactValueNumericLow,Value,DateModified"
    )
    rows = [
        [f"LIFE_{len(name)}", case(name), "numeric", "Europe", "Country", country, "Year", year,
         "false", "Sex", sex.title(), "Age Group", age, f"AGE{age[:-6]}", "",
         round(value, 6), "", "", round(value, 1), "2020-12-06T00:00:00.000Z"]
        for country, year, worse in [("Utopia", 2019, 1), ("Utopia", 2015, 2), ("Erewhon", 2010, 3)]
        for sex in BOTH
        for quantity, name in WHO.items()
        for age, value in zip(WHO_AGES, made_up(sex, ABRIDGED, worse)[quantity], strict=True)
    ]  # fmt: skip
    path = write(
        tmp_path,
        [header.split(","), *(rows[at] for at in np.random.default_rng(0).permutation(792))],
    )
    check(sf.read_life_table(path, "male", 2019, group="utopia"), made_up("male", ABRIDGED))
    with pytest.raises(sf.InputError, match="several countries or regions: .*'Erewhon'"):
        sf.read_life_table(path, "male", 2019)


STATCAN = {
    "lx": "Number of survivors at age x (lx)",
    "qx": "Death probability between age x and x+1 (qx)",
    "mx": "Margin of error of the death probability (m.e.(qx))",
    "Lx": "Number of life years lived between age x and x+1 (Lx)",
    "Tx": "Cumulative number of life years lived beyond age x (Tx)",
    "ex": "Life expectancy (in years) at age x (ex)",
}


def test_statistics_canada_download(tmp_path):
    rows = [
        ["REF_DATE", "GEO", "Age group", "Sex", "Element", "UOM", "VECTOR", "VALUE", "DECIMALS"]
    ]
    for sex, name, age, value in long_rows(STATCAN):
        label = f"{age} years" + " and over" * (age == 100)
        rows.append(["2018/2020", "Canada", label, f"{sex}s", name, "Number", len(rows), value, 5])
    check(sf.read_life_table(write(tmp_path, rows), "female", 2019), FEMALE)


def test_statistics_canada_as_displayed(tmp_path):
    values = [
        [[f"{x:,}" for x in row] for row in printed(table, *STATCAN)] for table in BOTH.values()
    ]
    rows = [
        ["Life expectancy and other elements of the complete life table, three-year estimates 1 2"],
        ["Frequency: Annual"],
        ["Release date: 2023-11-27"],
        [],
        ["", "Geography", "Canada"],
        ["", "Sex", "Males", *[""] * 5, "Females"],
        ["", "Element", *STATCAN.values(), *STATCAN.values()],
        ["", "Age group", *["2018 to 2020"] * 12],
        ["", "", "Number"],
        *side_by_side([[""]] * 101, labelled("{} years", "100 years and over"), *values),
        ["Footnotes:"],
        ["", 1, "Entries in the life tables represent averages over three years."],
    ]
    check(sf.read_life_table(write(tmp_path, rows), "female", 2019), FEMALE)


def test_destatis_periods_one_below_the_other(tmp_path):
    names = ["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebende [l(x)]", "", "[e(x)]", ""]
    rows = [["Sterbetafel: Deutschland, Jahre"], ["", "männlich", *[""] * 5, "weiblich"]]
    rows += [
        ["", *names, *names],
        ["", *["Ziffer", "Ziffer", "Anzahl", "Anzahl", "Jahre", "Jahre"] * 2],
    ]
    for period, worse in {"2021/23": 1.5, "2022/24": 1}.items():
        parts = [printed(made_up(sex, worse=worse), "qx", "lx", "ex") for sex in BOTH]
        flagged = [[x for cell in row for x in (cell, "e")] for row in side_by_side(*parts)]
        rows += [[period], *side_by_side(labelled("{} Jahre", "100 Jahre"), flagged)]
    path = write(tmp_path, as_text(rows, ";", ","), encoding="cp1252")
    check(sf.read_life_table(path, "female", 2023), FEMALE)
    check(sf.read_life_table(path, "male", "2021/23"), made_up("male", worse=1.5))


def test_insee_legend_gives_the_unit(tmp_path):
    parts = [
        printed(table.assign(dx=table["qx"] * 1e5), "lx", "dx", "ex") for table in BOTH.values()
    ]
    rows = [
        ["TABLE DE MORTALITÉ DES ANNÉES 2001 - 2003"],
        ["", "Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x"],
        ["", "Sexe masculin", "", "", "Sexe féminin"],
        ["Âge"],
        ["x"],
        ["", *["S(x)", "Q(x, x+1)", "E(x)"] * 2],
        *side_by_side(labelled("{} ", "100 "), *parts),
    ]
    check(sf.read_life_table(write_workbook(tmp_path, {"2003": rows}), "male", 2003), MALE)


def test_abs_sheet_for_each_state(tmp_path):
    def sheet(state, worse):
        parts = [printed(made_up(sex, worse=worse), "lx", "qx", "Lx", "ex") for sex in BOTH]
        return [
            ["Australian Bureau of Statistics"],
            ["Released at 11:30 am (Canberra time) 4 Nov 2021"],
            [f"Table 1.1 Life Tables, {state}, 2018-2020"],
            ["", "Males", "", "", "", "Females"],
            ["", *["lx", "qx", "Lx", "ex"] * 2],
            ["Age", *["no.", "rate", "no.", "years"] * 2],
            *side_by_side(labelled("{}", "100"), *parts),
            ["© Commonwealth of Australia 2021"],
        ]

    path = write_workbook(
        tmp_path, {"Table_1.1": sheet("Victoria", 1), "Table_1.2": sheet("WA", 2)}
    )
    check(sf.read_life_table(path, "female", 2019, "Table_1.1"), FEMALE)
    with pytest.raises(sf.InputError, match="several sheets: 'Table_1.1', 'Table_1.2'"):
        sf.read_life_table(path, "female")


def test_eurostat_bulk_file(tmp_path):
    names = {
        "mx": "DEATHRATE",
        "ex": "LIFEXP",
        "qx": "PROBDEATH",
        "lx": "SURVIVORS",
        "Lx": "PYLIVED",
    }
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2021 \t2022 "]
    for sex, name, age, value in long_rows(names):
        code = {0: "Y_LT1", 100: "Y_GE100"}.get(age, f"Y{age}")
        lines.append(f"A,{name},{sex[0].upper()},{code},AT\t: \t{value} p")
        if age == 85:
            lines.append(f"A,{name},{sex[0].upper()},Y_GE85,AT\t1 \t: ")
    check(sf.read_life_table(write(tmp_path, "\n".join(lines)), "male", 2022), MALE)


def test_ine_rates_per_thousand_that_do_not_say_so(tmp_path):
    names = {"mx": "Tasa de mortalidad", "qx": "Riesgo de muerte", "lx": "Supervivientes"}
    names |= {"Lx": "Población estacionaria", "ex": "Esperanza de vida"}
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, name, age, value in long_rows(names, {"mx": 1000, "qx": 1000}):
        number = f"{value:_f}".replace(".", ",").replace("_", ".")
        label = "100 y más años" if age == 100 else f"{age} años"
        rows.append([{"male": "Hombres", "female": "Mujeres"}[sex], label, name, 2022, number])
    check(sf.read_life_table(write(tmp_path, as_text(rows, ";")), "female", 2022), FEMALE)


@pytest.mark.parametrize(
    "header",
    [
        "Sesso;Età;Sopravviventi;Probabilità di morte (per mille);Speranza di vita",
        "kön;ålder;Kvarlevande av 100 000;Dödsrisker, promille;Återstående medellivslängd",
        "Geslacht;Leeftijd (op 31 december);Levenden (aantal);Sterftekans (‰);Levensverwachting",
        "Sex;Age (x);Number of survivors l(x);1000 q(x,n);Expectation of life e(x)",
    ],
)
def test_headers_in_other_languages(tmp_path, header):
    rows = [
        [label, int(row.age), round(row.lx), round(1000 * row.qx, 4), round(row.ex, 3)]
        for label, table in {"Maschi": MALE, "kvinnor": FEMALE}.items()
        for row in table.itertuples()
    ]
    table = sf.read_life_table(write(tmp_path, f"{header}\n{as_text(rows, ';', ',')}"), "female")
    check(table, FEMALE)
    assert table.to_frame()["qx"][90] == pytest.approx(FEMALE["qx"][90], abs=1e-7)


def test_eurostat_workbook_with_a_sheet_for_each_sex(tmp_path):
    def sheet(sex):
        values = [made_up(sex, worse=worse)["qx"].round(6) for worse in (1, 2)]
        ages = ["Less than 1 year", *(f"{age} years" for age in range(1, 100)), "100 years or over"]
        return [
            ["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"],
            ["Dataset: ", "Life table [demo_mlifetable]"],
            ["Time frequency", "", "Annual"],
            ["Demographic indicator", "", "Probability of dying between exact ages (qx)"],
            ["Sex", "", f"{sex.title()}s"],
            ["TIME", "2021", "", "2022", ""],
            ["AGE (Labels)"],
            *([age, one, "", two, "p"] for age, one, two in zip(ages, *values, strict=True)),
            ["Special value"],
            [":", "not available"],
        ]

    path = write_workbook(tmp_path, {"Sheet 1": sheet("male"), "Sheet 2": sheet("female")})
    frame = sf.read_life_table(path, "female", 2021).to_frame()
    np.testing.assert_allclose(frame["qx"], FEMALE["qx"], rtol=0, atol=1e-6)


def test_stats_nz_sentences_over_the_symbols(tmp_path):
    body = printed(MALE.assign(sx=1), "age", "lx", "Lx", "dx", "qx", "mx", "sx", "ex")
    rows = [
        ["Total New Zealand male population period life table, 2017–19"],
        ["Exact age (years)", "Out of 100,000 males born", "", "", "Probability that a male"],
        ["", "Number alive at exact age", "Average number alive in the age interval"],
        ["x", "lx", "Lx", "dx", "qx", "mx", "sx", "ex"],
        *body,
    ]
    rows[2] += ["Number dying", "Dies within a year", "Central annual death rate"]
    rows[2] += ["Proportion of age group x to x+1 surviving another year", "Expected years of life"]
    check(sf.read_life_table(write_workbook(tmp_path, {"Table 1": rows}), "male", 2018), MALE)


def test_united_nations_file(tmp_path):
    names = ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex", "ax")
    rows = [["LocID", "Location", "Variant", "Time", "MidPeriod", "SexID", "Sex", "AgeGrp"]]
    rows[0] += ["AgeGrpStart", "AgeGrpSpan", *names, "Sx"]
    for variant, worse in {"Medium": 1, "High": 2}.items():
        body = printed(made_up("male", ABRIDGED, worse), *names)
        for age, label, row in zip(ABRIDGED, WHO_AGES, body, strict=True):
            keys = [4, "Utopia", variant, "1950-1955", 1953, 1, "Male", label[:-5].strip()]
            rows.append([*keys, age, 5, *row, 0.9])
    path = write(tmp_path, rows)
    check(sf.read_life_table(path, "male", 1952, group="Medium"), made_up("male", ABRIDGED))
    with pytest.raises(sf.InputError, match="several tables: 'Medium', 'High'"):
        sf.read_life_table(path)


def test_tables_one_below_the_other(tmp_path):
    rows = []
    for sex, table in BOTH.items():
        names = ("age", "qx", "lx", "ex")
        rows += [[f"Life table, {sex}s, 2019"], names, *printed(table, *names), []]
    for sex, table in BOTH.items():
        check(sf.read_life_table(write(tmp_path, rows), sex, 2019), table)


def xtbml(*tables, content="Insured Lives Mortality"):
    return (
        f'\ufeff<?xml version="1.0"?><XTbML><ContentClassification><ContentType>{content}'
        "</ContentType><TableName>Made up - Male, ANB</TableName></ContentClassification>"
        f"{''.join(tables)}</XTbML>"
    )


ULTIMATE = (
    "<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id='Age'/></MetaData><Values><Axis>"
    "<Y t='97'>0.25</Y><Y t='98'>0.5</Y><Y t='99'>1</Y></Axis></Values></Table>"
)
SELECT = (
    "<Table><MetaData><AxisDef id='Age'/><AxisDef id='Duration'/></MetaData><Values><Axis t='97'>"
    "<Axis><Y t='1'>0.1</Y><Y t='2'>0.2</Y></Axis></Axis></Values></Table>"
)


def test_xtbml(tmp_path):
    expectancy = 0.5 + 0.75 + 0.375
    table = sf.read_life_table(write(tmp_path, xtbml(ULTIMATE)), "male")
    assert table.life_expectancy(97) == pytest.approx(expectancy)
    survivors = ULTIMATE.replace(">0.25<", ">800<").replace(">0.5<", ">600<").replace(">1<", ">0<")
    table = sf.read_life_table(write(tmp_path, xtbml(survivors, content="Life Table")))
    assert table.life_expectancy(97) == pytest.approx(0.5 + 0.75)
    path = write(tmp_path, xtbml(SELECT, ULTIMATE))
    with pytest.warns(sf.SurvfitWarning, match="only its ultimate rates"):
        assert sf.read_life_table(path).life_expectancy(97) == pytest.approx(expectancy)
    assert sf.read_life_table(path, sheet="Table 2").life_expectancy(97) == pytest.approx(
        expectancy
    )
    with pytest.raises(sf.InputError, match="no rates by age alone"):
        sf.read_life_table(path, sheet=0)
    with pytest.raises(sf.InputError, match="table of 'Projection Scale'"):
        sf.read_life_table(write(tmp_path, xtbml(ULTIMATE, content="Projection Scale")))


def test_ages_may_have_exponents(tmp_path):
    rates = [[0, 0.01], [1, 0.01], [10, 0.01], [100, 0.01]]
    np.savetxt(path := tmp_path / "t.csv", rates, delimiter=",", header="age,mx", comments="")
    table = sf.read_life_table(path).to_frame().reset_index()
    assert table[["age", "mx"]].to_numpy() == pytest.approx(np.array(rates))
