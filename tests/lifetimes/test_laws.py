import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit._validation import ignore_float_errors
from survfit.lifetimes import numerics
from survfit.lifetimes.special import scaled_exp1
from tests.support import reference

LAWS = reference("laws")
CASES = LAWS["cases"]
# The file has 96.266214 here, which is wrong in the fifth decimal. With x = exp(a) / b
# near 1e-17, exp(x) E1(x) / b is (-log x - Euler's constant) / b to machine precision: 96.266234.
STEEP = next(case for case in CASES if case["args"] == [-40, 0.4])
STEEP["life_expectancy"] = (40 + np.log(0.4) - np.euler_gamma) / 0.4


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['law']}{case['args']}")
def test_life_expectancy_matches_mpmath(case):
    law, expected = getattr(sf, case["law"])(*case["args"]), float(case["life_expectancy"])
    if expected == np.inf:
        with pytest.warns(sf.SurvfitWarning, match="until"):
            assert law.life_expectancy(case["age"]) == np.inf
    else:
        found = law.life_expectancy(case["age"], case["until"])
        assert type(found) is float
        assert_allclose(found, expected, rtol=LAWS["relative_tolerance"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['law']}{case['args']}")
def test_quadrature_alone_matches_mpmath(case):
    law, horizon = getattr(sf, case["law"])(*case["args"]), (case["until"] or np.inf) - case["age"]
    found = ignore_float_errors(numerics.integrate)(
        law, np.array(float(case["age"])), np.array(horizon)
    )
    assert_allclose(found, float(case["life_expectancy"]), rtol=LAWS["relative_tolerance"])


def test_scaled_exponential_integral_matches_mpmath():
    sizes = np.concatenate([np.geomspace(1e-12, 1e12, 60), [1.99, 2, 2.01, 699, 701]])
    x = np.concatenate([sizes, -sizes])
    with mpmath.workdps(30):
        expected = [float(-mpmath.exp(each) * mpmath.ei(-each)) for each in x]
    assert_allclose(scaled_exp1(x, np.log(np.abs(x))), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (sf.Exponential(0.2), stats.expon(scale=5)),
        (sf.Gompertz(-3, 0.2), stats.gompertz(np.exp(-3) / 0.2, scale=5)),
        (sf.Weibull(0.04, 2), stats.weibull_min(2, scale=5)),
        (sf.Weibull(0.5, 0.5), stats.weibull_min(0.5, scale=4)),
        (sf.LogLogistic(2, 0.5), stats.fisk(2, scale=np.exp(2))),
        (sf.LogNormal(2, 0.7), stats.lognorm(0.7, scale=np.exp(2))),
    ],
)
def test_functions_match_scipy(law, peer):
    t, p = np.array([0.01, 1, 7, 20]), np.array([0, 1e-6, 0.5, 0.999, 1])
    assert_allclose(law.survival(t), peer.sf(t))
    assert_allclose(law.density(t), peer.pdf(t))
    assert_allclose(law.hazard(t), peer.pdf(t) / peer.sf(t))
    assert_allclose(law.cumulative_hazard(t), -peer.logsf(t))
    assert_allclose(law.quantile(p), peer.ppf(p))
    assert (law.survival(0), law.survival(np.inf), law.density(np.inf)) == (1, 0, 0)
    assert stats.kstest(law.sample(2000, seed=1), peer.cdf).pvalue > 0.01


def test_a_falling_gompertz_hazard_leaves_survivors():
    law = sf.Gompertz(np.log(0.1), -0.1)
    assert_allclose(law.survival(np.inf), np.exp(-1))
    assert_allclose(law.quantile([0.5, 0.7]), [11.814, np.inf], atol=5e-4)


laws = st.one_of(
    st.builds(sf.Gompertz, st.floats(-14, 0), st.floats(-0.2, 0.3)),
    st.builds(sf.Makeham, st.floats(-14, 0), st.floats(-0.1, 0.3), st.floats(0, 0.5)),
    st.builds(sf.Weibull, st.floats(1e-8, 2), st.floats(0.2, 9)),
    st.builds(sf.LogLogistic, st.floats(-2, 5), st.floats(0.05, 2)),
    st.builds(sf.LogNormal, st.floats(-2, 5), st.floats(0.05, 3)),
)


@given(laws, st.floats(0, 90), st.floats(1e-3, 200))
def test_closed_forms_equal_the_quadrature(law, age, horizon):
    until = age + horizon
    generic = ignore_float_errors(numerics.integrate)(law, np.array(age), np.array(until - age))
    assert_allclose(law.life_expectancy(age, until), generic, rtol=1e-9)


def test_parameters_broadcast_and_index():
    laws = sf.Gompertz(np.array([[-11], [-10]]), [0.09, 0.1, 0.11])
    years = laws.life_expectancy(70, until=[70.0001, 90, np.inf])
    assert years.shape == (2, 3)
    assert years[1, 2] == sf.Gompertz(-10, 0.11).life_expectancy(70)
    assert_allclose(years[0, 0], sf.Gompertz(-11, 0.09).life_expectancy(70, 70.0001))
    assert (laws[1, 2].a, laws[1, 2].b, len(laws), len(list(laws[0]))) == (-10, 0.11, 2, 3)
    assert laws.life_expectancy(np.empty((0, 1, 1))).shape == (0, 2, 3)


def test_a_missing_age_gives_nan():
    for law in (sf.Exponential(1), sf.Gompertz(-3, 0.1), sf.Weibull(1, 2), sf.LogNormal(0, 1)):
        assert np.isnan(law.life_expectancy([1, np.nan])).tolist() == [False, True]
        assert np.isnan(law.life_expectancy([1, np.nan], until=5)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Weibull(1, 0), "shape must be positive"),
        (lambda: sf.Gompertz(np.nan, 1), "a must be finite"),
        (lambda: sf.Gompertz("x", 1), "must be numbers"),
        (lambda: sf.Gompertz([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: sf.Exponential(1).survival(-1), "starts at 0"),
        (lambda: sf.Exponential(1).quantile(50), "between 0 and 1"),
        (lambda: sf.Exponential(1).life_expectancy(70, until=10), "until=80"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()


def test_the_smallest_gompertz_slope_is_a_constant_hazard():
    law = sf.Gompertz(0, 5e-324)
    assert_allclose([law.survival(0.3), law.quantile(0.5)], [np.exp(-0.3), np.log(2)])
