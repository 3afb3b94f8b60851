"""Ratios that change with age, grow in and wear off, and years that are discounted."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import survfit as sf
from tests.impact import by_hand
from tests.support import ROOT

US = sf.datasets.us_life_table(2010, "female")
LAW = sf.Makeham(-11, 0.11, 0.001)
TABLE = sf.LifeTable(by_hand.AGES, qx=by_hand.QX)
FITTED = sf.RobustGompertz().fit(US)
STARTS, RATIOS = [50, 62.5, 80], np.array([2.8, 1.9, 1.3])
ERRORS, Z = np.array([0.1, 0.06, 0.08]), stats.norm.ppf(0.975)
LIMITS = RATIOS * np.exp(-Z * ERRORS), RATIOS * np.exp(Z * ERRORS)
by_age, gained = sf.HazardRatio.by_age, sf.life_years_gained
SMOKING = by_age(STARTS, RATIOS, *LIMITS)
COURSES = [
    {},
    {"discount": 0.035},
    {"lag": 3},
    {"wane": (5, 22)},
    {"wane": (7.5, 7.5)},
    {"lag": 12, "wane": (4, 30)},
    {"lag": 2, "wane": (10, 20), "discount": 0.05},
]


def by_definition(ratios, **course):
    return by_hand.gain(by_hand.makeham, STARTS, ratios, 55, **course)


@pytest.mark.parametrize("course", COURSES, ids=str)
@pytest.mark.parametrize(
    ("baseline", "hazard", "until"),
    [(LAW, by_hand.makeham, None), (LAW, by_hand.makeham, 84), (TABLE, by_hand.table, 98)],
    ids=["for life", "restricted", "table"],
)
def test_the_gain_solves_its_differential_equation(baseline, hazard, until, course):
    ages, end = [41.3, 62.5, 83], until or by_hand.FOREVER
    for hr, bands in [(SMOKING, (STARTS, RATIOS)), (0.6, ([0], [0.6]))]:
        expected = [by_hand.gain(hazard, *bands, age, end, **course) for age in ages]
        assert_allclose(gained(hr, baseline, ages, until=until, **course).estimate, expected, 1e-8)


def test_a_discounted_gain_on_a_constant_hazard_has_a_closed_form():
    force = np.log(1.035)
    result = gained(0.5, sf.Exponential(0.1), 70, discount=0.035)
    assert_allclose(result.estimate, 1 / (0.05 + force) - 1 / (0.1 + force))
    assert "discounted at 3.5% a year" in str(result)


@pytest.mark.parametrize("course", COURSES, ids=str)
def test_each_step_of_a_curve_is_raised_to_the_ratio_in_force(course):
    """A step at the very end of a band, or of the effect, is still in it."""
    times = np.array([56, 57.5, 61, 62.5, 66, 74, 80, 83, 90.0])
    curve = sf.KaplanMeier("Surv(t, e) ~ 1").fit({"t": times, "e": np.ones(9)}).lifetime()
    steps, rate = 1 - 1 / np.arange(9, 0, -1), course.get("discount", 0)
    shares = [by_hand.in_force(t - 55, course.get("lag"), course.get("wane")) for t in times]
    ratios = np.array([by_hand.in_band(STARTS, RATIOS, t - 1e-9) for t in times]) ** shares
    exposed, others = (
        by_hand.in_steps(times, np.cumprod(each), 55, 90, rate) for each in (steps**ratios, steps)
    )
    assert_allclose(gained(SMOKING, curve, 55, **course).estimate, exposed - others, 1e-9)


@pytest.mark.parametrize("baseline", [LAW, US, FITTED], ids=["law", "table", "fitted"])
@given(
    hr=st.floats(0.1, 10),
    starts=st.lists(st.floats(0, 115), min_size=1, max_size=4, unique=True).map(sorted),
    age=st.floats(65, 90),
)
def test_the_same_ratio_in_every_band_is_one_ratio(baseline, hr, starts, age):
    stated = hr, hr / 1.3, hr * 1.4
    banded = gained(by_age(starts, *(np.full(len(starts), x) for x in stated)), baseline, age)
    single = gained(sf.HazardRatio(*stated), baseline, age)
    assert_allclose(banded.to_frame(), single.to_frame(), rtol=1e-6, atol=1e-7)


@given(hr=st.floats(0.2, 0.95), lag=st.floats(0.1, 20), start=st.floats(0, 20))
def test_a_later_start_and_an_earlier_end_each_gain_less(hr, lag, start):
    courses = [{}, {"lag": lag}, {"lag": lag, "wane": (start, start + 5)}]
    gains = [float(gained(hr, US, 60, **each)) for each in courses]
    assert gains[0] > gains[1] > gains[2] > 0


@pytest.mark.parametrize("course", COURSES, ids=str)
def test_a_ratio_of_one_gains_exactly_nothing(course):
    assert not gained(by_age(STARTS, [1, 1, 1]), US, [45, 70], **course).estimate.any()


def test_a_table_in_which_all_die_may_end_while_the_effect_grows():
    def alive(t):  # The hazard is 2^(t / 4) / (2 - t), whose integral is an exponential integral.
        k = np.log(2) / 4
        return np.exp(-np.exp(2 * k) * (special.exp1(k * (2 - t)) - special.exp1(2 * k)))

    expected = integrate.quad(alive, 0, 2)[0] - 1
    short = sf.LifeTable([98, 99, 100], qx=[0.5, 1])
    assert_allclose(gained(2, short, 98, lag=4).estimate, expected, 1e-8)


@pytest.mark.parametrize("course", [{}, COURSES[-1]], ids=str)
def test_bands_that_move_together_reach_their_limits_together(course):
    result = gained(SMOKING, LAW, 55, **course)
    expected = [[by_definition(each, **course)] for each in LIMITS]
    assert_allclose([result.upper, result.lower], expected, 1e-8)
    assert "move together" in str(result)
    drawn = gained(SMOKING, LAW, 55, sf.Simulation(4000), **course)
    assert_allclose([drawn.upper, drawn.lower], expected, 0.01)


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.7, 1])
def test_a_covariance_gives_the_error_of_the_delta_method(correlation):
    covariance = np.outer(ERRORS, ERRORS) * np.where(np.eye(3), 1, correlation)
    steps = np.exp(1e-4 * np.eye(3))
    slopes = np.array([by_definition(RATIOS * x) - by_definition(RATIOS / x) for x in steps]) / 2e-4
    expected, hr = (
        np.sqrt(slopes @ covariance @ slopes),
        by_age(STARTS, RATIOS, covariance=covariance),
    )
    assert_allclose(gained(hr, LAW, 55).se, expected, 1e-6)
    assert_allclose(gained(hr, LAW, 55, sf.Simulation(10_000)).se, expected, 0.03)
    if not correlation:
        apart = by_age(STARTS, RATIOS, *LIMITS, independent=True)
        assert_allclose(gained(apart, LAW, 55, sf.Simulation(10_000)).se, expected, 0.03)
        assert_allclose(gained(apart, LAW, 55).se, expected, 0.01)


@pytest.mark.parametrize("course", [{}, COURSES[-1]], ids=str)
def test_a_fitted_baselines_uncertainty_is_independent_of_the_ratios(course):
    noisy = sf.LifeTable(range(60, 91, 5), deaths=[9, 12, 27, 35, 71, 99, 150], exposure=[900] * 7)
    fitted = sf.LawFit("gompertz").fit(noisy)
    exact, loose = (
        by_age(STARTS, RATIOS),
        by_age(STARTS, RATIOS, covariance=np.diag(ERRORS**2 / 50)),
    )
    parts = [
        gained(*each, 65, **course).se for each in [(exact, fitted), (loose, fitted.lifetime())]
    ]
    assert_allclose(gained(loose, fitted, 65, **course).se, np.hypot(*parts), 1e-6)
    drawn = gained(loose, fitted, 65, sf.Simulation(4000), **course)
    assert_allclose(drawn.se, np.hypot(*parts), 0.04)


def test_a_result_says_what_was_assumed():
    text = " ".join(str(gained(SMOKING, LAW, 40, lag=8, wane=(5, 9))).split())
    for phrase in ["1.90 (1.69, 2.14) from 62.5", "Before 50", "over 8 years", "shares multiply"]:
        assert phrase in text
    assert "stops after 1 year." in str(gained(0.8, LAW, 40, wane=(1, 1)))


def test_the_bands_are_listed_as_given():
    expected = pd.DataFrame({"age": STARTS, "estimate": RATIOS, "lower": LIMITS[0]})
    pd.testing.assert_frame_equal(SMOKING.to_frame(), expected.assign(upper=LIMITS[1]))
    assert "17 more bands" in repr(by_age(range(20), [2] * 20))


def test_a_band_that_lacks_the_limits_of_the_others_is_a_doubt():
    hr = by_age([40, 70, 90], [2, 1.5, 1], [1.6, None, None], [2.5, None, None])
    with pytest.warns(sf.SurvfitWarning, match="no limits from age 70, and"):
        gained(hr, LAW, 50)


def test_pickles_open_and_take_the_new_arguments():
    again = pickle.loads(pickle.dumps(SMOKING))
    assert str(gained(again, LAW, 55)) == str(gained(SMOKING, LAW, 55))
    released = joblib.load(ROOT / "tests" / "releases" / "1" / "others.joblib")[0]
    assert released == sf.HazardRatio(0.8, 0.7, 0.9)
    expected = by_hand.gain(by_hand.makeham, [0], [0.7], 55, lag=2)
    assert_allclose(gained(released, LAW, 55, lag=2).upper, expected, 1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ages": [70, 40]}, "must rise"),
        ({"ages": [40, 40]}, "must rise"),
        ({"ages": [-1, 40]}, "zero or more"),
        ({"ages": 40}, "must be a list"),
        ({"ages": ["40-69", "70+"]}, "must be numbers"),
        ({"ages": [40, 70, 100]}, "the last band has no end"),
        ({"estimate": [2, 0]}, "from age 70: A hazard ratio must be positive"),
        ({"estimate": [2, None]}, "from age 70: A hazard ratio must be positive"),
        ({"lower": [1, 1]}, "both limits"),
        ({"lower": [1, 1.6], "upper": [4, 2]}, "from age 70: The limits must bracket"),
        ({"level": 95}, "0.95"),
        ({"independent": "no"}, "True or False"),
        ({"covariance": np.eye(3)}, "2 by 2"),
        ({"covariance": [[0.1, 0.01], [0, 0.1]]}, "not symmetric"),
        ({"covariance": [[0.1, 0.2], [0.2, 0.1]]}, "negative variance"),
        ({"covariance": [[1, 0.2], [0.2, 1]]}, "correlations"),
        ({"covariance": np.eye(2) / 9, "independent": True}, "leave out `independent`"),
        ({"covariance": np.eye(2) / 9, "lower": [1, 1], "upper": [4, 2]}, "leave out the limits"),
    ],
)
def test_bad_bands_are_refused(changes, message):
    with pytest.raises(sf.InputError, match=message):
        by_age(**{"ages": [40, 70], "estimate": [2, 1.5]} | changes)


@pytest.mark.parametrize(
    ("course", "message"),
    [
        ({"lag": -1}, "lag must be"),
        ({"lag": [1, 2]}, "single number"),
        ({"wane": 5}, r"wane=\(5, 5\)"),
        ({"wane": (10, 5)}, r"wane=\(10, 15\)"),
        ({"wane": (5, np.inf)}, "finite"),
        ({"discount": 3.5}, "0.035"),
        ({"discount": -0.01}, "zero or more"),
    ],
)
def test_a_bad_course_is_refused(course, message):
    with pytest.raises(sf.InputError, match=message):
        gained(0.8, US, 60, **course)


@pytest.mark.parametrize(
    "call",
    [
        lambda hr: sf.effective_age(hr, US, 60),
        lambda hr: sf.life_years_lost(US, 60, err=hr),
        lambda hr: sf.excess_mortality(US, "ldr", 60, rr=hr),
        lambda hr: sf.compare_excess_mortality(US, 60, rr=hr),
        lambda hr: sf.component_life_expectancy(
            US, {"share": [1], "uptake": [0.5], "risk_hr": [1], "treatment_hr": [hr]}, 60
        ),
        lambda hr: sf.life_expectancy_by_group(
            US, {"group": ["a", "b"], "share": [1, 1], "hr": [1, hr]}, 60
        ),
        US.scale_hazard,
    ],
)
def test_what_needs_one_ratio_refuses_bands_by_name(call):
    with pytest.raises(sf.InputError, match=r"HazardRatio\.by_age"):
        call(SMOKING)
