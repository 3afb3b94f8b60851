"""What holds for every kind of lifetime."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate

import survfit as sf
from survfit._validation import ignore_float_errors
from survfit.lifetimes import numerics
from survfit.lifetimes.frailty import GammaFrailty
from survfit.lifetimes.generalized_gamma import GeneralizedGamma
from survfit.lifetimes.spline import SplineLaw
from tests.support import reference

US = sf.datasets.us_life_table(2000, "male")
GOMPERTZ = sf.Gompertz(-10, 0.09)
ABRIDGED = {"age": [50, 60, 65, 80, 95], "mx": [0.004, 0.01, 0.05, 0.2, 0.4]}
LIFETIMES = {
    "exponential": sf.Exponential(0.03),
    "gompertz": GOMPERTZ,
    "makeham": sf.Makeham(-12, 0.11, 0.002),
    "falling makeham": sf.Makeham(-3, -0.1, 0.02),
    "kannisto": sf.Kannisto(-11, 0.11),
    "flat kannisto": sf.Kannisto(-3, 0),
    "weibull": sf.Weibull(0.05, 0.8),
    "log-logistic": sf.LogLogistic(4, 0.3),
    "log-normal": sf.LogNormal(4, 0.5),
    "generalized gamma": GeneralizedGamma(4, 0.4, 0.5),
    "heavy gamma": GeneralizedGamma(4, 0.3, -0.4),
    "spline": SplineLaw(np.log([20, 60, 100]), np.array(-13.0), [np.array(3.0), np.array(-0.5)]),
    "frail": GammaFrailty(GOMPERTZ, np.array(0.7)),
    "complete table": US,
    "closed table": sf.LifeTable([40, 70, 90, 105], qx=[0.2, 0.6, 1], ax=[20, 12, 4]),
    **{
        name: sf.LifeTable(**ABRIDGED, assumption=name)
        for name in ("udd", "constant_force", "balducci")
    },
    "scaled table": US.scale_hazard(1.7, from_age=62.5),
    "scaled law": sf.LogNormal(4, 0.5).scale_hazard(0.6),
    "added": GOMPERTZ.add_hazard(0.01, from_age=55),
    "taken off": US.add_hazard(-0.005, from_age=60),
    "mixture": sf.Mixture([US, GOMPERTZ.scale_hazard(3), sf.Weibull(1e-4, 2)], [5, 3, 2]),
    "changed mixture": sf.Mixture([US, sf.Gompertz(-8, 0.08)], [1, 1])
    .scale_hazard(2, 70)
    .add_hazard(0.002),
}
each_lifetime = pytest.mark.parametrize("lifetime", LIFETIMES.values(), ids=LIFETIMES)
ages = st.floats(50, 100)


def area(function, lifetime, low, high):
    """scipy's quadrature, told of the kinks."""
    cuts = np.unique(np.clip([low, high, *lifetime._breaks, 200, 1000], low, high))
    return sum(integrate.quad(function, a, b, epsabs=1e-12)[0] for a, b in itertools.pairwise(cuts))


@each_lifetime
def test_survival_starts_at_one_and_never_rises(lifetime):
    alive = lifetime.survival([*np.linspace(lifetime._start, 130, 2000), np.inf])
    assert (alive[0], alive[-1]) == (1, 0)
    assert np.all(np.diff(alive) <= 0)


@each_lifetime
@settings(max_examples=10)
@given(p=st.floats(1e-6, 1 - 1e-6))
def test_the_quantile_inverts_survival(lifetime, p):
    assert_allclose(lifetime.cumulative_hazard(lifetime.quantile(p)), -np.log1p(-p), rtol=1e-8)


@each_lifetime
@settings(max_examples=10)
@given(age=ages, horizon=st.one_of(st.just(np.inf), st.floats(0.01, 40)))
def test_closed_forms_equal_the_quadrature(lifetime, age, horizon):
    generic = ignore_float_errors(numerics.integrate)(lifetime, np.array(age), np.array(horizon))
    assert_allclose(lifetime.life_expectancy(age, age + horizon), generic, rtol=1e-9)


@each_lifetime
def test_the_functions_follow_from_survival(lifetime):
    age, at_age = 63.3, lifetime.survival(63.3)

    def alive(t):
        return lifetime.survival(t) / at_age

    years = area(alive, lifetime, age, np.inf)
    assert_allclose(lifetime.life_expectancy(age), years, rtol=1e-8)
    assert_allclose(area(lifetime.hazard, lifetime, age, 97), -np.log(alive(97)), rtol=1e-8)
    spread = area(lambda t: -alive(t) * np.log(alive(t) or 1), lifetime, age, np.inf)
    assert_allclose(lifetime.entropy(age), spread / years, rtol=1e-7)
    assert_allclose(
        lifetime.curtate_expectancy(age), alive(age + np.arange(1, 200_000)).sum(), rtol=1e-7
    )
    assert_allclose(lifetime.tpx(7, age), alive(age + 7))
    assert_allclose(lifetime.tqx(2, age, deferred=7), alive(age + 7) - alive(age + 9))


@each_lifetime
def test_components_rise_and_add_up_to_the_mean(lifetime):
    assert_allclose(lifetime.cce(7, "contribution", age=60).sum(), lifetime.life_expectancy(60))
    means, limits = lifetime.cce(5), lifetime.quantile(np.linspace(0, 1, 6)) - lifetime._start
    assert np.all((limits[:-1] < means) & (means < limits[1:]))


@each_lifetime
def test_samples_tables_and_plots(lifetime):
    drawn = lifetime.sample(4000, seed=0) - lifetime._start
    assert abs(drawn.mean() - lifetime.life_expectancy()) < 4 * drawn.std() / np.sqrt(4000)
    table = pickle.loads(pickle.dumps(lifetime)).life_table([55, 56, 70, 100])
    assert_allclose(table.to_frame()["ex"], lifetime.life_expectancy([55, 56, 70, 100]))
    assert_allclose(table.tpx(15, 55), lifetime.tpx(15, 55))
    times, alive = lifetime.plot(ax=Figure().subplots()).lines[0].get_data()
    assert_allclose(alive, lifetime.survival(times))


@each_lifetime
def test_changed_hazards(lifetime):
    before, after = lifetime.cumulative_hazard(70), -np.log(lifetime.tpx(15, 70))
    assert_allclose(lifetime.scale_hazard(2.5, 70).cumulative_hazard(85), before + 2.5 * after)
    assert_allclose(lifetime.add_hazard(0.01, 70).cumulative_hazard(85), before + after + 0.15)
    years = lifetime.scale_hazard([[0.8], [1], [2]], from_age=[60, 80]).life_expectancy(55)
    assert_allclose(years[1], lifetime.life_expectancy(55), rtol=1e-9)
    assert_allclose(years[2, 0], lifetime.scale_hazard(2, 60).life_expectancy(55), rtol=1e-9)
    assert np.all(np.diff(years, axis=0) < 0)


@pytest.mark.parametrize("name", ["weibull", "log_logistic"])
def test_deciles_match_mpmath(name):
    case = reference("papers")["cce_deciles"][name]
    law = sf.Weibull(0.05, 1.5) if name == "weibull" else sf.LogLogistic(2, 0.5)
    assert_allclose(law.cce(10, "contribution"), case["components"], rtol=1e-9)
    assert_allclose(
        law.cce([0.1, 0.9]), np.add.reduceat(case["components"], [0, 1, 9]) / [0.1, 0.8, 0.1]
    )


def test_heavy_tails_survive_a_changed_hazard():
    # With sigma 1 and the ratio r, S = (1 + t)^-r, whose mean is 1 / (r - 1).
    assert_allclose(
        sf.LogLogistic(0, 1).scale_hazard([1.01, 3]).life_expectancy(), [100, 0.5], rtol=1e-9
    )
    with pytest.warns(sf.SurvfitWarning, match="infinite"):
        assert sf.LogLogistic(0, 0.5).scale_hazard(0.5).life_expectancy() == np.inf
    with pytest.warns(sf.SurvfitWarning, match="infinite"):
        assert np.isinf(sf.Gompertz(np.log(0.1), -0.1).cce(5)).tolist() == [0, 0, 0, 1, 1]


def test_a_curtate_expectancy_with_a_long_tail():
    assert_allclose(sf.Exponential(1e-4).curtate_expectancy(0), 1 / np.expm1(1e-4), rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: US.scale_hazard(0), "ratio must be positive"),
        (lambda: US.add_hazard(-0.005), "negative at age"),
        (lambda: GOMPERTZ.add_hazard([0, -0.005], 40), "negative at age 40"),
        (lambda: sf.Weibull(0.5, 0.5).add_hazard(-0.001), "negative"),
        (lambda: US.cce([0.5, 0.2]), "rising"),
        (lambda: sf.Exponential([1, 2]).life_table([0, 1]), "one lifetime"),
    ],
)
def test_bad_changes_are_refused(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
