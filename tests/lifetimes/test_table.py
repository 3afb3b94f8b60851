import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import survfit as sf
from tests.support import reference

PAPERS = reference("papers")
ASSUMPTIONS = ["udd", "constant_force", "balducci"]


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
def test_fractional_ages(assumption):
    case = PAPERS["fractional_age"]
    table = sf.LifeTable(case["age"], lx=case["lx"], assumption=assumption)
    assert_allclose(case["lx"][0] * table.survival(60), case["l60"][assumption], rtol=1e-12)
    year = sf.LifeTable([90, 91], qx=[0.25], assumption=assumption)
    assert_allclose(
        year.tqx(1 / 12, 90), case["q_first_month_when_p_is_075"][assumption], rtol=1e-12
    )


def test_canadian_women_in_2000():
    case = PAPERS["canada_females_2000"]
    frame = sf.LifeTable(case["age"], deaths=case["deaths"], exposure=case["population"]).to_frame()
    below_90 = frame["age"] < 90
    last_printed_digit = 1e-5
    assert_allclose(frame["qx"][below_90], np.array(case["qx"])[below_90], atol=last_printed_digit)
    assert_allclose(frame["mx"], np.divide(case["deaths"], case["population"]))


def test_a_high_rate_falls_back_on_constant_force():
    frame = sf.LifeTable([95, 100], mx=[0.55, 0.7]).to_frame()
    assert_allclose(frame["qx"], [1 - np.exp(-2.75), 1])
    assert_allclose(frame["mx"], [0.55, 0.7])


@pytest.mark.parametrize("rate", [0.004, 0.1, 0.3])
def test_the_infant_rule_is_for_the_first_year_alone(rate):
    by_rate = sf.LifeTable([0, 1, 5], mx=[rate, 0.01, 0.02]).to_frame()
    assert_allclose(by_rate["ax"][:2], [min(0.07 + 1.7 * rate, 0.35), 2])
    assert_allclose(sf.LifeTable([0, 1, 5], qx=by_rate["qx"], tail=50).to_frame(), by_rate)
    assert_allclose(sf.LifeTable([1, 2, 5], mx=[rate, 0.01, 0.02]).to_frame()["ax"][:2], [0.5, 1.5])


@st.composite
def tables(draw):
    widths = np.array(draw(st.lists(st.sampled_from([0.5, 1, 4, 5, 10]), min_size=1, max_size=8)))
    ages = draw(st.sampled_from([0, 60])) + np.append(0, np.cumsum(widths))
    rate = st.one_of(st.just(0.0), st.floats(1e-5, 1.2))
    mx = [*(draw(rate) for _ in widths), draw(st.floats(0.05, 1))]
    shares = [draw(st.one_of(st.just(np.nan), st.floats(0.02, 0.98))) for _ in widths]
    options = {"assumption": draw(st.sampled_from(ASSUMPTIONS))}
    return sf.LifeTable(ages, mx=mx, ax=widths * shares, **options), mx, options


@given(tables())
def test_the_columns_are_consistent(drawn):
    table, mx, _ = drawn
    frame = table.to_frame()
    closed = frame[:-1]
    assert_allclose(frame["mx"], mx, rtol=1e-9)
    assert frame["qx"].between(0, 1).all()
    assert_allclose(frame["dx"].sum(), 100_000)
    assert_allclose(frame["Tx"], frame["Lx"][::-1].cumsum()[::-1])
    assert_allclose(
        closed["Lx"], closed["width"] * frame["lx"][1:].to_numpy() + closed["ax"] * closed["dx"]
    )
    areas = [integrate.quad(table.tpx, 0, row.width, (row.age,))[0] for row in closed.itertuples()]
    assert_allclose(closed["Lx"] / closed["lx"], areas, rtol=1e-7)


@given(tables(), st.sampled_from(["qx", "mx", "lx"]))
def test_a_table_rebuilt_from_its_own_columns_is_the_same(drawn, column):
    table, _, options = drawn
    frame = table.to_frame()
    rebuilt = sf.LifeTable(
        frame["age"],
        **{column: frame[column]},
        ax=frame["ax"],
        tail=frame["ex"].iloc[-1],
        **options,
    )
    pd.testing.assert_frame_equal(rebuilt.to_frame(), frame, rtol=1e-7)
    between = frame["age"].to_numpy() + 0.3
    assert_allclose(rebuilt.survival(between), table.survival(between), rtol=1e-7)


@pytest.mark.parametrize(
    ("law", "tail"),
    [
        (sf.Gompertz(-11, 0.1), "gompertz"),
        (sf.Kannisto(-11, 0.11), "kannisto"),
        (sf.Kannisto(-11, 0.11), "auto"),
        (sf.Exponential(0.1), "constant"),
        (sf.Exponential(0.1), "auto"),
    ],
)
@pytest.mark.parametrize("last", ["closed", "open", "open with qx"])
def test_a_tail_continues_the_law_of_the_table(law, tail, last):
    ages = np.arange(60, 91)
    qx = {
        "closed": law.tqx(1, ages[:-1]),
        "open": [*law.tqx(1, ages[:-1]), 1],
        "open with qx": law.tqx(1, ages),
    }[last]
    table = sf.LifeTable(ages, qx=qx, tail=tail, assumption="constant_force")
    assert_allclose(
        table.life_expectancy([60, 90, 104.5]), law.life_expectancy([60, 90, 104.5]), rtol=2e-3
    )
    assert table.to_frame()["age"].tolist() == ages.tolist()


def test_a_last_qx_and_a_last_life_expectancy_are_both_kept():
    table = sf.LifeTable([99, 100], qx=[0.3, 0.35], tail=2.2)
    assert_allclose([table.tqx(1, 100), table.life_expectancy(100)], [0.35, 2.2])


def test_a_closed_table_ends():
    table = sf.LifeTable([90, 95, 100], qx=[0.5, 1])
    assert_allclose(table.life_expectancy([90, 95, 99]), [5, 2.5, 0.5])
    assert_allclose(table.quantile([0.75, 1]), [97.5, 100])
    assert_allclose(table.survival([100, 120]), 0)
    assert_allclose(table.scale_hazard(0.5).life_expectancy(95), 5 / 1.5, rtol=1e-9)
    assert_allclose(sf.LifeTable([90, 95, 100, 105], lx=[10, 5, 0, 0]).to_frame()["Tx"], [50, 12.5])
    with pytest.raises(sf.InputError, match="Nobody lives past 100"):
        table.life_expectancy(100)


def test_one_open_interval_is_an_exponential():
    table = sf.LifeTable([85], mx=[0.2])
    assert_allclose(table.life_expectancy([85, 87, 200]), 5)
    assert table.to_frame()[["age", "qx", "ex"]].round(9).to_numpy().tolist() == [[85, 1, 5]]


def test_a_table_that_stops_early_says_that_its_tail_is_a_guess():
    table = sf.LifeTable([40, 45, 50], qx=[0.01, 0.02])
    assert table.life_expectancy(40, until=50) < 10
    for lifetime in (table, table.scale_hazard(2, 42), sf.Mixture([table, table], [1, 1])):
        with pytest.warns(sf.SurvfitWarning, match="ends at 50 with 97% alive"):
            lifetime.life_expectancy(40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"qx": [4.5, 12, 1000]}, "above 1 at age 60, 65, 70.*per 1,000"),
        ({"mx": [12, 20, 45]}, "too high.*per 1,000"),
        ({"deaths": [900, 800, 700], "exposure": [9, 20, 45]}, "too high"),
        ({"qx": [0.1, np.nan, 1]}, "gap at age 65"),
        ({"mx": [0.1, -0.1, 1]}, "negative"),
        ({"lx": [100, 101, 50]}, "rises at age 65"),
        ({"deaths": [1, 2, 0], "exposure": [9, 9, 9]}, "open interval from age 70 has no deaths"),
        ({"deaths": [1, 0, 2], "exposure": [9, 0, 9]}, "exposure is zero at age 65"),
        ({"deaths": [1, 2, 3]}, "exactly one"),
        ({"qx": [0.1, 0.2, 1], "mx": [1, 1, 1]}, "qx and mx"),
        ({"qx": [0.1]}, "1 values for 3 ages"),
        ({"qx": [0.1, 0.2, 1], "ax": [6, 2, 2]}, "longer than its interval at age 60"),
        ({"qx": [0.2, 0.1, 1], "tail": "gompertz"}, "rises"),
        ({"qx": [0.1, 0.2, 1], "tail": 0}, "positive"),
        ({"qx": [0.1, 0.2, 1], "assumption": "uniform"}, "'udd'"),
        ({"age": [60, 70, 65], "qx": [0.1, 0.2, 1]}, "out of order: 65 follows 70"),
        ({"age": [60, 65, 60], "qx": [0.1, 0.2, 1]}, "repeated: 60"),
    ],
)
def test_bad_tables_are_explained(arguments, message):
    with pytest.raises(sf.InputError, match=message):
        sf.LifeTable(**{"age": [60, 65, 70]} | arguments)


def test_an_age_below_the_table_is_refused():
    with pytest.raises(sf.InputError, match="starts at 80"):
        sf.LifeTable([80, 85], mx=[0.05, 0.2]).life_expectancy(79)


def test_the_bundled_tables():
    # The life expectancies at birth that the NCHS published for 2010.
    found = [sf.datasets.us_life_table(2010, sex).life_expectancy() for sex in ("female", "M")]
    assert_allclose(found, [81.0, 76.2], atol=0.05)
    with pytest.raises(sf.InputError, match="1960 to 2014"):
        sf.datasets.us_life_table(2020, "male")


@pytest.mark.parametrize("last", [60, 75, 85])
def test_a_table_of_rates_that_was_cut_short_is_a_doubt(last):
    whole = sf.datasets.us_life_table(2010, "male")
    rows = whole.to_frame()[: last + 1]
    with pytest.warns(sf.SurvfitWarning, match="cut short"):
        sf.LifeTable(rows["age"], mx=rows["mx"]).life_expectancy()
    pooled = whole.life_table(range(0, last + 1, 5)).to_frame()
    assert_allclose(sf.LifeTable(pooled["age"], mx=pooled["mx"]).life_expectancy(), 76.2, atol=0.2)


def test_slips_in_ax_are_doubts():
    with pytest.warns(sf.SurvfitWarning, match="looks like a fraction"):
        sf.LifeTable([60, 65, 70, 75], qx=[0.1, 0.2, 0.3, 1], ax=[0.5, 0.5, 0.5, 9])
    with pytest.warns(sf.SurvfitWarning, match="1 / mx = 10"):
        sf.LifeTable([60, 65], mx=[0.02, 0.1], ax=[2.5, 6])


def with_deaths(count, **options):
    return sf.LifeTable([85, 90], deaths=[count, 10], exposure=[100, 40], **options)


@pytest.mark.parametrize("assumption", ["udd", "constant_force", "balducci"])
@pytest.mark.parametrize("ax", [None, 0.2, 1, 2.5, 4.9])
def test_more_deaths_never_lengthen_life(assumption, ax):
    counts = np.append(np.arange(60), np.arange(60, 301, 20))
    rows = pd.concat(
        with_deaths(count, assumption=assumption, ax=ax).to_frame()[:1] for count in counts
    )
    np.testing.assert_allclose(rows["mx"], counts / 100, rtol=1e-9)
    assert np.all(np.diff(rows["ex"]) < 0)
    assert np.all(np.diff(rows["qx"]) > -1e-15)
    assert np.diff(rows["qx"][:60]).max() < 0.06  # No jump: a death adds at most about 5 / 100.


def test_more_infant_deaths_never_lengthen_life():
    years = [sf.LifeTable([0, 1], mx=[mx, 0.1]).life_expectancy() for mx in np.linspace(0, 3, 61)]
    assert np.all(np.diff(years) < 0)


@pytest.mark.parametrize(
    ("count", "ax", "qx"),
    [
        (30, None, 1.5 / 1.75),
        (39, None, 0.9),
        (40, None, 0.9),
        (60, None, 1 - np.exp(-3)),
        (50, 1.8, 2.5 / 2.6),
    ],
)
def test_qx_from_a_high_rate(count, ax, qx):
    years = qx / (count / 100) + (1 - qx) * 4
    row = with_deaths(count, ax=ax).to_frame().iloc[0]
    assert row[["qx", "ex"]].tolist() == pytest.approx([qx, years])


@pytest.mark.parametrize("assumption", ["udd", "constant_force", "balducci"])
def test_more_deaths_never_raise_a_limit(assumption):
    results = [
        sf.life_table_expectancy(with_deaths(count, assumption=assumption)) for count in range(60)
    ]
    assert np.all(np.diff([[each.lower[0], each.upper[0]] for each in results], axis=0) < 0)


@pytest.mark.parametrize("assumption", ["udd", "constant_force", "balducci"])
@pytest.mark.parametrize(("count", "ax"), [(2, None), (39, None), (39, 2.5), (100, 1)])
def test_a_resample_is_the_table_of_its_deaths(assumption, count, ax):
    def closed(deaths):
        return sf.LifeTable(
            [85, 90], deaths=[deaths], exposure=[100], tail=4, ax=ax, assumption=assumption
        )

    possible = np.array([closed(each).life_expectancy() for each in range(2 * count + 15)])
    result = sf.life_table_expectancy(closed(count), 85, sf.Bootstrap(200))
    draws = np.ravel(result.draws)
    assert np.abs(draws[:, None] - possible).min(axis=1).max() < 1e-9
    assert result.lower[0] < result.estimate[0] < result.upper[0]


def test_chiangs_limits_warn_where_nearly_all_die():
    with pytest.warns(sf.SurvfitWarning, match="age 85, so Chiang's limits are too narrow"):
        sf.life_table_expectancy(with_deaths(200), [85, 90])
    # Life is then exponential, and its mean has a relative error of 1 / sqrt(deaths).
    result = sf.life_table_expectancy(with_deaths(200), 85, "bootstrap")
    assert result.se[0] == pytest.approx(0.5 / np.sqrt(200), rel=0.1)


def test_masked_is_missing():
    with pytest.raises(sf.InputError, match="mx has a gap at age 81"):
        sf.LifeTable([80, 81, 82], mx=np.ma.masked_equal([0.1, 0.999, 0.3], 0.999))
    ax = np.ma.masked_equal([0.9, 0.3], 0.9)
    frame = sf.LifeTable([80, 81, 82], mx=[0.1, 0.2, 0.3], ax=ax).to_frame()
    assert frame["ax"][:2].tolist() == pytest.approx([0.5, 0.3])
