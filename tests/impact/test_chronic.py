import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import survfit as sf
from tests.support import reference

PAPERS = reference("papers")
METHODS = ["constant_edr", "constant_rr", "rating_up", "ple", "ldr"]
WOMEN = sf.datasets.us_life_table(1990, "female")
LAW = sf.Gompertz(-10.5, 0.095)
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
def test_the_papers_worked_example(method):
    case = PAPERS["chronic_example"]
    ages, known = np.arange(30, 65), [case[f"female_rate_{age}"] for age in (30, 50, 63)]

    # A table with the printed rates and life expectancies. Its other rates are solved for.
    def women(bulge, last):
        logs = np.interp(ages, [30, 40, 50, 63], [np.log(known[0]), bulge, *np.log(known[1:])])
        return sf.LifeTable(ages, mx=np.exp(logs), tail=last, assumption="constant_force")

    printed = [case["female_e30"], case["female_e50"]]
    table = women(
        *optimize.fsolve(lambda x: women(*x).life_expectancy([30, 50]) - printed, [-7, 19])
    )
    given = {
        "rating_up": {"years": case["years_rated_up"]},
        "constant_rr": {"rr": 3.5},
        "ldr": {"rr": 3.5},
    }
    men = sf.excess_mortality(
        table, method, 30, **given.get(method, {"rate": case["male_rate_30"]})
    )
    assert_allclose(men.hazard(50), case["male_rate_50"][method], atol=1e-6)


def test_american_men_from_women():
    case = PAPERS["chronic_us"]
    result = sf.compare_excess_mortality(WOMEN, case["age"], rate=case["rate"]).to_frame()
    assert_allclose(
        result["estimate"],
        result["method"].map(case["life_expectancy"]),
        atol=case["tolerance_years"],
    )
    assert result["leans"].tolist() == [
        "too high",
        "too low",
        "too low",
        "a little high",
        "least biased",
    ]
    rated = sf.excess_mortality(WOMEN, "rating_up", 30, rate=case["rate"])
    assert_allclose(rated.life_expectancy(30), WOMEN.life_expectancy(30 + case["years_rated_up"]))


@pytest.mark.skipif("SURVFIT_PUBLIC_FILES" not in os.environ, reason="needs the publishers' files")
def test_finnish_men_from_women():
    case, folder = PAPERS["chronic_finland"], Path(os.environ["SURVFIT_PUBLIC_FILES"])

    def mean_rates(name):
        rows = [line.split() for line in (folder / name).read_text().splitlines()[3:]]
        return np.reshape(
            [float(row[2]) for row in rows if "1990" <= row[0] <= "1995"], (6, 111)
        ).mean(axis=0)

    women, men = (mean_rates(f"hmd_FIN.{sex}ltper_1x1.txt") for sex in "fm")
    table = sf.LifeTable(range(111), mx=women)
    for row in case["rows"]:
        truth = sf.LifeTable(range(111), mx=men).life_expectancy(row["age"])
        assert_allclose(truth, row["truth"], atol=case["tolerance_years"])
        for method, error in row["error"].items():
            estimated = sf.excess_mortality(table, method, row["anchor"], rate=men[row["anchor"]])
            assert_allclose(
                estimated.life_expectancy(row["age"]) - truth, error, atol=case["tolerance_years"]
            )


@each_method
@pytest.mark.parametrize("rr", [0.6, 3])
@pytest.mark.parametrize(
    "base", [LAW, WOMEN, sf.LifeTable([40, 60, 70, 80, 95], qx=[0.06, 0.15, 0.35, 1])], ids=repr
)
def test_survival_follows_from_the_hazard(base, method, rr):
    ill = sf.excess_mortality(base, method, 62, rr=rr)
    cuts = np.unique(np.clip([*ill._breaks, 55, 100, 200], 55, min(ill._end, 200)))

    def area(function, until):
        return sum(
            integrate.quad(function, *ends)[0]
            for ends in itertools.pairwise(np.minimum(cuts, until))
        )

    assert_allclose(area(ill.hazard, 83), -np.log(ill.tpx(28, 55)), rtol=1e-7)
    assert_allclose(area(ill.survival, 200), ill.life_expectancy(55) * ill.survival(55), rtol=1e-6)
    assert_allclose(
        area(ill.survival, 75), ill.life_expectancy(55, 75) * ill.survival(55), rtol=1e-7
    )
    assert_allclose(ill.survival(ill.quantile(0.6)), 0.4)
    assert_allclose(ill.survival(62), base.survival(62))
    assert (ill.life_expectancy(62) > base.life_expectancy(62)) == (rr < 1)


def test_each_methods_hazard_also_holds_below_the_anchor():
    ages, excess = np.array([25, 40, 70, 105.0]), 2 * LAW.hazard(40)
    expected = {
        "constant_edr": LAW.hazard(ages) + excess,
        "constant_rr": 3 * LAW.hazard(ages),
        "rating_up": LAW.hazard(ages + round(np.log(3) / 0.095)),
        "ple": LAW.hazard(ages) + excess * LAW.life_expectancy(40) / LAW.life_expectancy(ages),
        "ldr": LAW.hazard(ages) * 3 ** (np.maximum(100 - ages, 0) / 60),
    }
    for method, hazard in expected.items():
        for given in ({"rr": 3}, {"edr": excess}, {"rate": 1.5 * excess}):
            assert_allclose(
                sf.excess_mortality(LAW, method, 40, from_age=20, **given).hazard(ages), hazard
            )


def test_ple_keeps_the_ratio_and_no_parity_is_a_constant_risk():
    ages = [30, 47.5, 80]
    share = sf.excess_mortality(WOMEN, "ple", 30, rr=4).life_expectancy(
        ages
    ) / WOMEN.life_expectancy(ages)
    assert_allclose(share, share[0])
    endless = sf.excess_mortality(WOMEN, "ldr", 30, rr=4, parity_age=np.inf)
    assert_allclose(endless.life_expectancy(ages), WOMEN.scale_hazard(4).life_expectancy(ages))


def test_a_risk_of_one_changes_nothing_and_a_fine_table_gives_the_laws_answer():
    ages = [30, 60]
    assert_allclose(
        sf.compare_excess_mortality(WOMEN, ages, rr=1).estimate,
        np.tile(WOMEN.life_expectancy(ages), 5),
    )
    table = LAW.life_table(np.arange(0, 130, 0.1))
    by_table, by_law = (
        sf.compare_excess_mortality(each, ages, rr=2.5).estimate for each in (table, LAW)
    )
    assert_allclose(by_table, by_law, rtol=2e-3)
    one_by_one = [
        sf.excess_mortality(LAW, m, age, rr=2.5).life_expectancy(age)
        for m in METHODS
        for age in ages
    ]
    assert_allclose(by_law, one_by_one)


@pytest.mark.parametrize(
    "base", [WOMEN, sf.RobustGompertz((30, 90)).fit(WOMEN)], ids=["table", "fitted"]
)
def test_the_comparison_carries_the_ratios_limits(base):
    ratio = sf.HazardRatio(3, 2, 4.5)
    delta, drawn = (
        sf.compare_excess_mortality(base, 50, rr=ratio, ci=ci)
        for ci in ("delta", sf.Simulation(400))
    )
    assert np.all(delta.lower <= sf.compare_excess_mortality(base, 50, rr=4.5).estimate + 1e-9)
    assert_allclose(drawn.se, delta.se, rtol=0.25)


def test_a_method_that_cannot_express_the_condition_is_nan_in_the_comparison():
    with pytest.warns(sf.SurvfitWarning, match="rating_up: .*none of its ages"):
        result = sf.compare_excess_mortality(WOMEN, 90, rr=9)
    assert np.isnan(result.estimate).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("constant_edr", {"edr": -0.5}, "negative"),
        ("constant_edr", {"rr": 0.5, "from_age": 20}, "negative at age 20"),
        ("ple", {"rr": 0.3, "from_age": 10}, "negative"),
        ("constant_rr", {"rr": 0}, "positive"),
        ("constant_rr", {"rr": 2, "edr": 0.1}, "exactly one"),
        ("constant_rr", {"rr": 2, "parity_age": 140}, "belongs to"),
        ("ldr", {"rr": 2, "parity_age": 50}, "after `age`"),
        ("rating_up", {"years": -70}, "starts at 0"),
        ("edr", {"rr": 2}, "'constant_edr'"),
    ],
)
def test_bad_conditions_are_explained(method, arguments, message):
    with pytest.raises(sf.InputError, match=message):
        sf.excess_mortality(WOMEN, method, 60, **arguments)


def test_years_rated_up_mean_the_same_on_an_abridged_table():
    abridged = LAW.life_table([0, 1, *range(5, 111, 5)])
    by_table, by_law = (
        sf.compare_excess_mortality(each, [50, 54], years=3) for each in (abridged, LAW)
    )
    assert_allclose(by_table.estimate, by_law.estimate, atol=0.4)


def test_rating_up_where_mortality_falls():
    assert_allclose(
        sf.excess_mortality(WOMEN, "rating_up", [0, 5], rr=1).life_expectancy([0, 5]),
        WOMEN.life_expectancy([0, 5]),
    )
    with pytest.warns(sf.SurvfitWarning, match="does not rise"):
        sf.excess_mortality(WOMEN, "rating_up", 2, rr=1.5)
