"""The dates, durations, identifiers and missing values of Stata, SPSS, SAS and Parquet."""

import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import survfit as sf
from survfit.readers import isolation
from tests.readers.tables import write
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
SPSS_1960 = 11_903_760_000  # Seconds from 14 October 1582.
here = pytest.mark.usefixtures("in_this_process")


def saved(folder, extension, columns, **options):
    WRITERS[extension](pd.DataFrame(columns), path := str(folder / f"a.{extension}"), **options)
    return path


def test_an_old_stata_date():
    assert sf.read_cohort(INPUTS / "stata_percent_d.dta")["doe"][0] == pd.Timestamp("1960-02-16")


@here
@pytest.mark.parametrize(
    ("extension", "formats", "number", "meaning"),
    [
        ("dta", "%td %d %dD_m_Y %-td %tdDD/NN/CCYY %tdMonth_dd,_CCYY", 46, "1960-02-16"),
        ("dta", "%td", -17_993.5, "1910-09-26 12:00"),
        ("dta", "%tc %tcDDmonCCYY_HH:MM:SS %tcHH:MM", 1_893_456_001_500, "2020-01-01 00:00:01.5"),
        ("dta", "%tC", 1_893_456_027_000, "2020-01-01"),
        ("dta", "%tw", 53, "1961-01-08"),
        ("dta", "%tm %tmMon_CCYY", -1, "1959-12-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%th", 3, "1961-07-01"),
        ("sav", "DATE11 ADATE10 EDATE8 SDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS_1960, "1960-01-01"),
        ("sav", "DATETIME20 DATETIME23.2", SPSS_1960 + 5400, "1960-01-01 01:30"),
        ("xpt", "DATE9. YYMMDD10. DDMMYYP10. MONYY7. E8601DA. WORDDATE. YYQ6.", 46, "1960-02-16"),
        ("xpt", "DATETIME20. E8601DT19. DTDATE9. DATEAMPM.", 178_200, "1960-01-03 01:30"),
    ],
)
def test_dates(tmp_path, extension, formats, number, meaning):
    formats = {f"x{place}": each for place, each in enumerate(formats.split())}
    columns = {name: [float(number), np.nan] for name in formats} | {"row": [1.0, 2.0]}
    cohort = sf.read_cohort(saved(tmp_path, extension, columns, variable_format=formats))
    assert cohort.loc[0, list(formats)].tolist() == [pd.Timestamp(meaning)] * len(formats)
    assert cohort.loc[1, list(formats)].isna().all()


@here
@pytest.mark.parametrize(
    ("extension", "display", "per_hour"),
    [
        ("sav", "TIME8", 3600),
        ("sav", "DTIME11", 3600),
        ("xpt", "TIME8.", 3600),
        ("xpt", "HHMM5.", 3600),
        ("dta", "%tcHH:MM:SS", 3_600_000),
    ],
)
def test_durations(tmp_path, extension, display, per_hour):
    columns = {"t": np.array([49.5, np.nan, 22.5]) * per_hour, "e": [1.0, 1.0, 1.0]}
    cohort = sf.read_cohort(saved(tmp_path, extension, columns, variable_format={"t": display}))
    np.testing.assert_array_equal(cohort["t"] / pd.Timedelta(hours=1), [49.5, np.nan, 22.5])
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(cohort.dropna())
    assert float(model.life_expectancy()) == pytest.approx(1.5)


@here
@pytest.mark.parametrize(
    ("extension", "display"), [("dta", "%tg"), ("sav", "WKDAY9"), ("xpt", "8.")]
)
def test_other_formats_are_numbers(tmp_path, extension, display):
    path = saved(tmp_path, extension, {"x": [3.0, 4.0]}, variable_format={"x": display})
    assert sf.read_cohort(path)["x"].tolist() == [3, 4]


@here
def test_a_number_that_can_be_no_date(tmp_path):
    path = saved(tmp_path, "dta", {"x": [46.0, 99_999_999.0]}, variable_format={"x": "%td"})
    with pytest.warns(sf.SurvfitWarning, match=r"'x' is left as numbers.*missing=\[99999999\]"):
        sf.read_cohort(path)
    assert sf.read_cohort(path, missing=[99_999_999])["x"][0] == pd.Timestamp("1960-02-16")


@here
def test_the_years_of_a_table_of_rates_stay_years(tmp_path):
    columns = {"year": [1990, 1990, 1991, 1991], "age": [80, 85] * 2, "mx": [0.05, 0.2, 0.05, 0.25]}
    path = saved(tmp_path, "dta", columns, variable_format={"year": "%ty"})
    assert sf.read_life_table(path, year=1991).life_expectancy(85) == pytest.approx(4)


@here
def test_dates_that_are_stored_as_text():
    cohort = sf.read_cohort(INPUTS / "flag_y_blank.xpt")
    model = sf.CoxExponentialFit("Surv(RFENDTC - RFSTDTC, DIED) ~ 1").fit(cohort)
    mean = cohort["DAYS"].sum() / cohort["DIED"].sum()
    assert float(model.life_expectancy()) == pytest.approx(mean)
    assert sf.read_cohort(INPUTS / "flag_y_blank.xpt", text="RFSTDTC")["RFSTDTC"][0] == "2020-01-01"


@here
@pytest.mark.parametrize("extension", [*WRITERS, "parquet"])
def test_only_dates_are_taken_from_stored_text(tmp_path, extension):
    columns = {
        "seen": ["2020-01-31T08:30", ""],
        "site": ["701", "702"],
        "vague": ["01/02/2020"] * 2,
    }
    if extension == "parquet":
        pd.DataFrame(columns).to_parquet(path := tmp_path / "a.parquet")
    else:
        path = saved(tmp_path, extension, columns)
    with pytest.warns(sf.SurvfitWarning, match="'vague' are ambiguous.*dayfirst"):
        cohort = sf.read_cohort(path)
    assert cohort.iloc[0].tolist() == [pd.Timestamp("2020-01-31 08:30"), "701", "01/02/2020"]
    assert sf.read_cohort(path, dayfirst=True)["vague"][0] == pd.Timestamp("2020-02-01")


@here
def test_a_mark_in_numbers_that_are_stored_as_text():
    with pytest.raises(sf.InputError, match=r"missing=\['\.'\]"):
        sf.AFTWeibull("Surv(t, dead) ~ age").fit(sf.read_cohort(INPUTS / "spss_string_dot.sav"))
    ages = sf.read_cohort(INPUTS / "spss_string_dot.sav", missing=["."])["age"]
    np.testing.assert_array_equal(ages, [61, 70, 55, 66, 58, 72, 49, 63, 57, 68, 52, np.nan])


@here
@pytest.mark.parametrize("mark", [9, "9", "unknown", {"stage": ["unknown"]}])
def test_a_mark_is_a_code_or_its_label(tmp_path, mark):
    labels = {"stage": {1: "low", 2: "high", 9: "unknown"}}
    path = saved(tmp_path, "sav", {"stage": [2, 9, 1]}, variable_value_labels=labels)
    stage = sf.read_cohort(path, missing=mark)["stage"]
    assert (list(stage.cat.categories), stage.cat.codes.tolist()) == (["low", "high"], [1, -1, 0])


@here
def test_values_that_the_file_declares_missing(tmp_path):
    columns = {"bmi": [25.0, 999, -2], "town": ["a", "?", "b"]}
    declared = {"bmi": [999, {"lo": -9, "hi": -1}], "town": ["?"]}
    cohort = sf.read_cohort(saved(tmp_path, "sav", columns, missing_ranges=declared))
    assert cohort.isna().to_dict("list") == {"bmi": [0, 1, 1], "town": [0, 1, 0]}
    labels = {"bmi": {"a": "refused"}}
    options = {"missing_user_values": {"bmi": ["a"]}, "variable_value_labels": labels}
    cohort = sf.read_cohort(saved(tmp_path, "dta", {"bmi": [25.5, "a"]}, **options))
    np.testing.assert_array_equal(cohort["bmi"], [25.5, np.nan])


def test_a_large_sparse_zsav(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_SPARE_BYTES", 0)  # As if the table were far larger.
    frame = pd.DataFrame(np.full((30_000, 100), np.nan)).add_prefix("v")
    frame.iloc[-1, -1] = 7
    pyreadstat.write_sav(frame, path := str(tmp_path / "a.zsav"), compress=True)
    cohort = sf.read_cohort(path)
    assert (cohort.shape, cohort["v99"].sum()) == ((30_000, 100), 7)


@here
def test_two_tables_in_a_transport_file(tmp_path):
    one = (INPUTS / "flag_y_blank.xpt").read_bytes()
    with pytest.raises(sf.InputError, match="several tables"):
        sf.read_cohort(write(tmp_path, one + one[240:], "two.xpt"))


@pytest.mark.parametrize("index", [["id"], ["id", "visit"]])
@pytest.mark.parametrize("drop", [True, False])
def test_a_parquet_index_is_a_column_once(tmp_path, index, drop):
    frame = pd.DataFrame({"id": [7, 3, 9], "visit": [1, 2, 1], "t": [1.5, 2, 3]})
    frame.set_index(index, drop=drop).to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(sf.read_cohort(tmp_path / "a.parquet"), frame)


IDS = [None, *(12_345_678_901_234_567 + place // 2 for place in range(2, 400))]


@pytest.mark.parametrize("kind", ["csv", pa.int64(), pa.uint64(), pa.decimal128(38)], ids=str)
def test_long_identifiers_beside_a_blank_are_whole(tmp_path, kind):
    times = np.random.default_rng(0).exponential(size=len(IDS))
    if kind == "csv":
        path = write(
            tmp_path, [["id", "t", "e"], *([x, t, 1] for x, t in zip(IDS, times, strict=True))]
        )
    else:
        table = pa.table({"id": pa.array(IDS, kind), "t": times, "e": [1] * len(IDS)})
        pq.write_table(table, path := tmp_path / "a.parquet")
    cohort = sf.read_cohort(path)
    assert pd.isna(cohort["id"][0])
    assert [int(each) for each in cohort["id"][1:]] == IDS[1:]
    model = sf.AFTWeibull("Surv(t, e) ~ 1", cluster="id")
    short = cohort[1:].assign(id=[each % 1000 for each in IDS[1:]])
    assert model.fit(cohort[1:]).bse.tolist() == pytest.approx(model.fit(short).bse.tolist())


def test_decimals_in_parquet_are_numbers(tmp_path):
    pq.write_table(pa.table({"x": [decimal.Decimal("2.50"), None]}), tmp_path / "a.parquet")
    np.testing.assert_array_equal(sf.read_cohort(tmp_path / "a.parquet")["x"], [2.5, np.nan])


@here
@pytest.mark.parametrize("extension", WRITERS)
def test_identifiers_that_were_rounded_on_saving(tmp_path, extension):
    with pytest.warns(sf.SurvfitWarning, match="'id'.*lost their last digits"):
        sf.read_cohort(saved(tmp_path, extension, {"id": np.array(IDS[1:9], float)}))
