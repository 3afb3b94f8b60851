"""The standardised mortality ratio, against closed forms and R."""

import pickle

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from survfit.uncertainty.limits import poisson_limits
from tests.figures import drawn, words_shown
from tests.support import tiny

MGUS = sf.datasets.load("mgus2")
US = sf.Population(sf.datasets.load("us_mortality"))
OUTCOME = "Surv(months / 12, death)"
# A hazard of 0.01 below the age of 70, and of 0.05 from then on.
_HAZARDS = np.where(np.arange(100) < 70, 0.01, 0.05)
STEP = sf.Population({"age": range(100), "qx": -np.expm1(-_HAZARDS)}, sex=None, year=None)
SIX = tiny(age=60)


def same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-10)


def test_poisson_limits_are_those_of_r():
    # R 4.5.3: poisson.test(count, conf.level=0.9)
    lower, upper = poisson_limits(np.array([0, 1, 10, 963]), 0.9)
    np.testing.assert_allclose(lower, [0, 0.0512932943876, 5.42540569709, 912.531310389], 1e-10)
    np.testing.assert_allclose(upper, [2.99573227355, 4.74386451839, 16.9622192357, 1015.63215348])
    assert poisson_limits(0, 0.9) == (0, pytest.approx(-np.log(0.05)))


def test_the_whole_of_mgus2():
    # Person-years by whole years of age and period, and R's poisson.test.
    result = sf.smr(f"{OUTCOME} ~ 1", MGUS, US)
    got = result.to_frame()[["observed", "expected", "estimate", "lower", "upper"]].iloc[0]
    np.testing.assert_allclose(got, [963, 642.77201331, 1.498198397, 1.4050558, 1.5958927], 1e-5)


def test_groups_in_closed_form():
    result = sf.smr("Surv(t, e) ~ x", SIX, STEP, level=0.9)
    expected = np.array([0.21 + 4 * 0.05, 0.25 + 11 * 0.05])
    assert result.to_frame()["x"].tolist() == [0, 1]
    assert result.observed.tolist() == [2, 2]
    np.testing.assert_allclose(result.expected, expected)
    np.testing.assert_allclose(result.estimate, 2 / expected)
    np.testing.assert_allclose(result.se, np.sqrt(2) / expected)
    low = result.lower * expected  # The chance of 2 or more deaths is then 5%.
    np.testing.assert_allclose(1 - np.exp(-low) * (1 + low), 0.05)


def test_the_clock_and_the_unit_do_not_matter():
    want = sf.smr(f"{OUTCOME} ~ sex", MGUS, US)
    same(sf.smr("Surv(age, age + months / 12, death) ~ sex", MGUS, US), want)
    lasted = MGUS.assign(t=pd.to_timedelta(MGUS["months"] / 12 * 365.25, "D"))
    same(sf.smr("Surv(t, death) ~ sex", lasted, US), want)
    cut = sf.split_follow_up("Surv(t, death)", lasted, [365])
    same(sf.smr("Surv(entry, exit, event) ~ sex", cut, US), want)


@pytest.mark.parametrize(
    ("outcome", "at"), [(OUTCOME, [1, 5, 10]), ("Surv(age, age + months / 12, death)", [60, 75.5])]
)
def test_splitting_changes_nothing(outcome, at):
    cut = sf.split_follow_up(outcome, MGUS, at)
    same(sf.smr("Surv(entry, exit, event) ~ sex", cut, US), sf.smr(f"{OUTCOME} ~ sex", MGUS, US))


def test_by_period():
    cut = sf.split_follow_up("Surv(t, e)", SIX, [10])
    result = sf.smr("Surv(entry, exit, event) ~ period", cut, STEP)
    assert result.observed.tolist() == [2, 2]
    np.testing.assert_allclose(result.expected, [46 * 0.01, 15 * 0.05])


def test_a_cut_that_moves_the_age_but_not_the_year_is_noticed():
    data = MGUS.assign(age_out=MGUS["age"] + MGUS["months"] / 12, age_in=MGUS["age"])
    cut = sf.split_follow_up("Surv(age, age_out, death)", data, [60, 70, 80]).iloc[::-1]
    with pytest.warns(sf.SurvfitWarning, match="'age' brought up to date in each, but not 'year'"):
        sf.smr("Surv(entry, exit, event) ~ 1", cut, US)
    both = cut.assign(year=cut["year"] + cut["age"] - cut["age_in"])
    same(sf.smr("Surv(entry, exit, event) ~ 1", both, US), sf.smr(f"{OUTCOME} ~ 1", MGUS, US))


def test_weights_repeat_rows():
    data = SIX.assign(w=[2, 0, 1, 3, 1, 5])
    repeated = data.loc[data.index.repeat(data["w"])]
    same(
        sf.smr("Surv(t, e) ~ x", data, STEP, weights="w"), sf.smr("Surv(t, e) ~ x", repeated, STEP)
    )


@pytest.mark.parametrize("deaths", [[0, 1, 0, 0, 0, 0], 0, False])
def test_no_deaths(deaths):
    result = sf.smr("Surv(t, e) ~ x", SIX.assign(e=deaths), STEP)
    assert (result.estimate[0], result.lower[0]) == (0, 0)
    assert result.upper[0] == pytest.approx(-np.log(0.025) / 0.41)
    assert np.isnan(result.se[0])
    assert "0.00 (0.00, 9.00)" in words_shown(result.plot())


def test_a_test_that_nobody_passes_is_doubted():
    with pytest.warns(sf.SurvfitWarning, match="Nobody has the event e == 2"):
        assert float(sf.smr("Surv(t, e == 2) ~ 1", SIX, STEP)) == 0


def test_a_group_with_no_time_at_risk_has_no_ratio():
    with pytest.warns(sf.SurvfitWarning, match="No deaths are expected in 1 group"):
        result = sf.smr("Surv(t, e) ~ x", SIX.assign(t=SIX["t"] * SIX["x"]), STEP)
    assert np.isnan([result.estimate, result.upper]).tolist() == [[True, False]] * 2


def test_missing_values():
    data = SIX.assign(age=[np.nan, *[60] * 5])
    result = sf.smr("Surv(t, e) ~ x", data, STEP)
    same(result, sf.smr("Surv(t, e) ~ x", SIX.iloc[1:], STEP))
    assert "Dropped 1 row" in str(result)
    with pytest.raises(sf.InputError, match="1 in 'age'"):
        sf.smr("Surv(t, e) ~ x", data, STEP, missing="raise")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(t, status) ~ 1", "coded 1/2"),
        ("Surv(weeks, e) ~ 1", "seem to be in another unit"),
        ("Surv(t, e) ~ I(t > 9)", "is part of the outcome"),
    ],
)
def test_doubts_are_issued_and_printed(formula, message):
    with pytest.warns(sf.SurvfitWarning, match=message):
        result = sf.smr(formula, SIX.assign(status=SIX["e"] + 1, weeks=SIX["t"]), STEP)
    assert message in " ".join(str(result).split())


@pytest.mark.parametrize("name", ["observed", "expected", "estimate", "time"])
def test_a_group_may_be_named_as_a_column_of_the_result(name):
    frame = sf.smr(f"Surv(t, e) ~ {name}", SIX.rename(columns={"x": name}), STEP).to_frame()
    assert frame[f"Q({name!r})"].tolist() == [0, 1]
    assert frame["observed"].tolist() == [2, 2]


def test_it_prints_plots_pickles_and_goes_into_a_table():
    result = pickle.loads(pickle.dumps(sf.smr("Surv(t, e) ~ x", SIX, STEP)))
    assert result.observed.tolist() == [2, 2]
    assert "95% intervals: exact Poisson." in str(result)
    assert "The clock is follow-up, in years" in str(result)
    assert drawn(result.plot(), "reference")[0][0].tolist() == [1, 1]
    table = sf.table(result)
    assert table.header == ["x", "Estimate (95% CI)", "Observed", "Expected"]
    assert table.rows[1][1] == "2.50 (0.30, 9.03)"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formula": "~ x"}, "no outcome"),
        ({"formula": SIX}, "formula comes first"),
        ({"formula": "Interval(t, t + 1) ~ 1"}, "smr needs exact or right-censored"),
        ({"formula": "Surv(t * 12, e) ~ 1"}, "would reach the age of 300"),
        ({"formula": "Surv(t, e) ~ ns(t, 2)"}, r"no use for ns\(t, 2\)"),
        ({"data": SIX.drop(columns="age")}, "no column 'age'"),
        ({"data": SIX.iloc[:0]}, "no rows"),
        ({"data": SIX.assign(w=1.5), "weights": "w"}, "whole numbers.*sampling weights"),
        ({"data": SIX.assign(w=-1), "weights": "w"}, "not negative"),
        ({"weights": [1] * 6}, "weights must name one column"),
        ({"population": sf.Exponential(0.1)}, "must be a Population"),
        ({"missing": "skip"}, "missing must be one of"),
        ({"level": 95}, "Did you mean 0.95"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(sf.InputError, match=message):
        sf.smr(**{"formula": "Surv(t, e) ~ x", "data": SIX, "population": STEP} | changes)


def test_a_stratum_is_one_more_group():
    same(sf.smr("Surv(t, e) ~ strata(x)", SIX, STEP), sf.smr("Surv(t, e) ~ x", SIX, STEP))


@pytest.mark.parametrize("term", ["offset(x)", "cluster(x)"])
def test_other_special_terms_are_refused(term):
    with pytest.raises(sf.InputError, match=f"no use for {term[:-3]}"):
        sf.smr(f"Surv(t, e) ~ {term}", SIX, STEP)


def test_id_checks_the_rows_of_each_person():
    cut, formula = sf.split_follow_up("Surv(t, e)", SIX, at=[4]), "Surv(entry, exit, event) ~ x"
    same(sf.smr(formula, cut, STEP, id="id"), sf.smr("Surv(t, e) ~ x", SIX, STEP))
    for rows, message in [
        (cut.assign(entry=0), "overlap"),
        (cut.assign(age=cut["age"] + cut["entry"]), "'age' changes between the rows"),
        (cut.assign(event=1), "several events"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.smr(formula, rows, STEP, id="id")


def test_the_observed_deaths_print_as_counts():
    result = sf.smr(f"{OUTCOME} ~ sex", MGUS, US)
    assert "423" in result.summary().tables[0].rows[0]
    assert "423" in sf.table(result).rows[0]
