import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import reference

EXAMPLE, STATINS = (reference("papers")[name] for name in ("component_example", "statins"))
LAW = sf.Gompertz(EXAMPLE["a"], EXAMPLE["b"])
GROUPS = pd.DataFrame(
    {name: values for name, values in EXAMPLE.items() if isinstance(values, list)}
)
US = sf.datasets.us_life_table(2010, "male")


def by_scenario(result, value="estimate"):
    frame = result.to_frame()
    return (
        frame[frame["at_age"] == frame["at_age"].max()]
        .set_index(["scenario", "group"])[value]
        .sort_index(level=0, sort_remaining=False)
    )


def statins(row, **options):
    groups = {"share": row["share"], "uptake": row["uptake"]} | STATINS["hazard_ratios"][
        str(row["age"])
    ]
    return sf.component_life_expectancy(
        sf.Gompertz(row["a"], row["b"]), groups, row["age"], **options
    )


@pytest.mark.parametrize("calibrate", ["survival", "life_expectancy"])
def test_the_worked_example(calibrate):
    result, expected = (
        sf.component_life_expectancy(LAW, GROUPS, 70, calibrate),
        EXAMPLE[f"calibrate_{calibrate}"],
    )
    found = by_scenario(result)
    assert_allclose(result.a0, expected["a0"], rtol=1e-9)
    for scenario in ("untreated", "treated"):
        assert_allclose(found[scenario].to_numpy()[:3], expected[scenario], rtol=1e-8)
        if calibrate == "survival":
            assert_allclose(
                found[scenario].to_numpy()[:3],
                EXAMPLE["published"][scenario],
                atol=EXAMPLE["tolerance"],
            )
    for scenario, years in expected["population"].items():
        assert_allclose(found[scenario, "population"], years, rtol=1e-8)


@pytest.mark.parametrize(
    "row",
    STATINS["rows"],
    ids=lambda row: f"{row['sex']}{row['deprivation_quintile']}-{row['age']}",
)
def test_the_statin_tables(row):
    found, published = by_scenario(statins(row, ci=None)), row["published"]
    for scenario in ("treated", "gain"):
        expected = np.array([*published[scenario], published[f"population_{scenario}"]], float)
        printed = ~np.isnan(expected)
        assert_allclose(
            found[scenario].to_numpy()[printed], expected[printed], atol=STATINS["tolerance_years"]
        )
        assert np.isfinite(found[scenario]).all()


def test_the_papers_plug_in_limits():
    result, printed = (
        statins(STATINS["rows"][0], ci="limits"),
        STATINS["plug_in_limits_of_first_row"],
    )
    found = pd.concat([by_scenario(result, side) for side in ("lower", "upper")], axis=1)
    assert_allclose(found.loc["treated"][:3], printed["treated"], atol=printed["tolerance_years"])
    assert_allclose(
        found.loc["gain"],
        [*printed["gain"], printed["population_gain"]],
        atol=printed["tolerance_years"],
    )


@st.composite
def risk_groups(draw):
    count = draw(st.integers(1, 5))

    def column(low, high):
        return draw(st.lists(st.floats(low, high), min_size=count, max_size=count))

    return {
        "share": column(0.1, 90),
        "uptake": column(0, 1),
        "risk_hr": column(0.2, 8),
        "treatment_hr": column(0.3, 1),
    }


@pytest.mark.parametrize("baseline", [LAW, US, sf.Kannisto(-11, 0.11)], ids=repr)
@settings(max_examples=10)
@given(groups=risk_groups())
def test_the_parts_add_up_to_the_whole(baseline, groups):
    found = by_scenario(sf.component_life_expectancy(baseline, groups, 66.5, "life_expectancy"))
    uptake, whole = np.array(groups["uptake"]), baseline.life_expectancy(66.5)
    years = (1 - uptake) * found["untreated"].to_numpy()[:-1] + uptake * found[
        "treated"
    ].to_numpy()[:-1]
    assert_allclose(
        [np.average(years, weights=groups["share"]), found["current", "population"]],
        whole,
        rtol=1e-9,
    )
    assert np.all(found["gain"] > -1e-9)
    alive = sf.component_life_expectancy(baseline, groups, 66.5).lifetime("population", "current")
    assert_allclose(alive.survival(66.5), baseline.survival(66.5))


@pytest.mark.parametrize("calibrate", ["survival", "life_expectancy"])
def test_later_ages_follow_each_components_lifetime(calibrate):
    result = sf.component_life_expectancy(US, GROUPS, [70, 85], calibrate, ci=None)
    for row in result.to_frame().query("scenario != 'gain'").itertuples():
        assert_allclose(
            result.lifetime(row.group, row.scenario).life_expectancy(row.at_age), row.estimate
        )
    assert result.theta == sf.component_life_expectancy(US, GROUPS, 70, calibrate, ci=None).theta


def test_ratios_of_one_change_nothing():
    groups = GROUPS[["share", "uptake"]].assign(risk_hr=1, treatment_hr=1)
    frame = sf.component_life_expectancy(US, groups, 70).to_frame()
    assert_allclose(
        frame["estimate"], np.where(frame["scenario"] == "gain", 0, US.life_expectancy(70))
    )


def test_a_table_that_starts_at_the_age_calibrates_its_hazard():
    result = sf.component_life_expectancy(LAW.life_table(range(70, 111)), GROUPS, 70, ci=None)
    mean_ratio = GROUPS["risk_hr"] * (1 + GROUPS["uptake"] * (GROUPS["treatment_hr"] - 1))
    assert_allclose(result.theta, 1 / np.average(mean_ratio, weights=GROUPS["share"]))


@pytest.mark.parametrize("calibrate", ["survival", "life_expectancy"])
def test_a_fine_table_gives_the_laws_answers_draw_by_draw(calibrate):
    table = LAW.life_table(np.arange(0, 125, 0.5))
    by_law, by_table = (
        sf.component_life_expectancy(each, GROUPS, 70, calibrate) for each in (LAW, table)
    )
    assert_allclose(by_table.draws, by_law.draws, atol=1e-4)
    assert_allclose(
        by_law.se,
        sf.component_life_expectancy(LAW, GROUPS, 70, calibrate, "delta").se,
        rtol=0.06,
        atol=1e-3,
    )


def test_groups_that_quote_one_estimate_share_its_draw():
    def gains(second_lower):
        groups = GROUPS[:2].assign(treatment_lower=[0.8, second_lower])
        draws = sf.component_life_expectancy(LAW, groups, 70).draws
        return np.corrcoef(draws[:, 2], draws[:, 5])[0, 1]

    assert gains(0.8) > 0.99
    assert abs(gains(0.801)) < 0.1


@pytest.mark.parametrize("ci", ["simulation", "bootstrap"])
@pytest.mark.parametrize("calibrate", ["survival", "life_expectancy"])
def test_a_fitted_baseline_widens_the_intervals(ci, calibrate):
    fitted = sf.RobustGompertz().fit(US)
    loose, fixed = (
        by_scenario(sf.component_life_expectancy(baseline, GROUPS, 70, calibrate, kind), "se")
        for baseline, kind in ((fitted, ci), (fitted.lifetime(), "simulation"))
    )
    expected = np.hypot(fixed["current", "population"], fitted.life_expectancy(70).se)
    assert_allclose(loose["current", "population"], expected, rtol=0.12)


def test_the_summary_is_a_papers_table():
    groups = GROUPS.set_axis(["low", "middle", "high"]).assign(share=[72, 18, 9])
    lines = str(sf.component_life_expectancy(LAW, groups, 70, ci="limits").summary()).splitlines()
    assert lines[1].split() == ["age", "group", "untreated", "treated", "gain", "current"]
    assert lines[3].split()[1:3] + lines[3].split()[5::3] == ["low", "18.00", "19.19", "1.18"]
    assert "added up to 99" in lines[-1]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (GROUPS.assign(uptake=[25, 57, 82]), "uptake.*between 0 and 1"),
        (GROUPS.assign(risk_hr=[0.8, 0, 1.5]), "risk_hr of group 1.*positive"),
        (GROUPS.assign(treatment_upper=0.79), "treatment_hr of group 0.*bracket"),
        (GROUPS.assign(share=-1), "share"),
        (GROUPS.drop(columns="risk_upper"), "no column 'risk_upper'"),
        (
            GROUPS.rename(columns={"risk_lower": "risk_low", "risk_upper": "risk_up"}),
            "Did you mean 'risk_lower'",
        ),
        (GROUPS.set_axis(["a", "b", "population"]), "distinct names"),
    ],
)
def test_bad_groups_are_explained(groups, message):
    with pytest.raises(sf.InputError, match=message):
        sf.component_life_expectancy(LAW, groups, 70)


def test_no_age_comes_before_the_intervention():
    with pytest.raises(sf.InputError, match="intervention"):
        sf.component_life_expectancy(LAW, GROUPS, [70, 60])


def test_plug_in_limits_hold_the_estimate_and_missing_ones_are_a_doubt():
    groups = GROUPS.assign(treatment_lower=[np.nan, 0.8, 0.7], treatment_upper=[np.nan, 0.88, 0.78])
    with pytest.warns(sf.SurvfitWarning, match="no limits in group 0"):
        result = sf.component_life_expectancy(US, groups, 70, ci="limits")
    assert np.all((result.lower <= result.estimate) & (result.estimate <= result.upper))
