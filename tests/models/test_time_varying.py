"""Effects that are splines in log time. The references are from rstpm2 1.7.1 and flexsurv 2.3.2."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survfit as sf
from survfit.lifetimes.spline import spline_basis
from tests.support import simulated, tiny, without_warnings

TRIAL = sf.datasets.load("gbsg").eval("high = grade == 3").astype({"high": int})
FORMULA, VARYING = (
    "Surv(days / 365.25, event) ~ hormone + high + nodes",
    {"hormone": 2, "high": 3, "nodes": 1},
)
ROW = {"hormone": 1, "high": 1, "nodes": 4}


@pytest.fixture(scope="module")
def model():
    with without_warnings():
        return sf.CoxSplineFit(FORMULA, knots=2, time_varying=VARYING).fit(TRIAL)


def test_several_effects_equal_stpm2(model):
    assert model.llf == pytest.approx(-808.7619596, abs=1e-3)
    survival = model.survival(ROW, [1, 3, 5])
    assert_allclose(survival.estimate, [0.8865514218, 0.6505055644, 0.534197347], rtol=5e-4)
    assert_allclose(survival.lower, [0.8164155977, 0.5538277045, 0.4215009864], rtol=1e-3)
    hazard = model.hazard(ROW, [1, 3, 5]).estimate
    assert_allclose(hazard, [0.2688847132, 0.1037119588, 0.09393102891], rtol=2e-3)


def test_delayed_entry_equals_flexsurv():
    model = sf.CoxSplineFit(
        "Surv(start, stop, death) ~ surgery + age",
        knots=1,
        time_varying={"surgery": 2},
        id="patient",
    ).fit(sf.datasets.load("heart"))
    assert model.llf == pytest.approx(-483.805728545, abs=1e-6)
    assert model.params["age"] == pytest.approx(0.0306716185, rel=1e-6)
    survival = model.survival({"surgery": 1, "age": 45}, [100, 365, 1000]).estimate
    assert_allclose(survival, [0.7932514, 0.6223663, 0.4249495], rtol=1e-6)


def test_an_excess_hazard_equals_stpm2():
    population = sf.Population(sf.datasets.load("us_mortality"))
    model = sf.CoxSplineFit(
        "Surv(months / 12, death) ~ sex", knots=2, expected=population, time_varying={"sex": 2}
    ).fit(sf.datasets.load("mgus2"))
    assert model.llf == pytest.approx(-2439.224634, abs=1e-3)
    relative = model.excess_lifetime({"sex": "M"}).survival([1, 5, 10])
    assert_allclose(relative, [0.9231284552, 0.8457652362, 0.781424317], rtol=5e-4)


def test_one_degree_of_freedom_is_ancillary():
    found, expected = (
        sf.CoxSplineFit(FORMULA, **options).fit(TRIAL).params
        for options in ({"time_varying": {"hormone": 1}}, {"ancillary": "hormone"})
    )
    assert found.equals(expected)


@pytest.mark.parametrize("crowded", [False, True])
def test_the_printed_coefficients_give_the_curve(crowded):
    rows = simulated(600)
    if crowded:  # The knots are then so close that the fit takes other columns.
        rows["t"] = np.where(rows.index % 20, 8 * (rows["t"] / 8) ** 0.003, rows["t"])
    with without_warnings():
        model = sf.CoxSplineFit("Surv(t, e) ~ x", knots=3, time_varying={"x": 4}).fit(rows)
    assert model._fit.family.varying[0].local == crowded
    logs, params = np.log([7.98, 8.0, 8.01]), model.params
    basis = np.array(spline_basis(logs, np.log(model.knots_)))
    own = params.filter(like=":x").to_numpy()
    line = params["Intercept"] + params.filter(regex=r"^spline\d$").to_numpy() @ basis
    expected = np.exp(line + 0.5 * (params["x"] + own @ basis))
    assert_allclose(
        model.predict({"x": 0.5}, "cumulative_hazard", times=np.exp(logs))[0], expected, 1e-6
    )


def test_on_the_baselines_knots_neither_the_reference_nor_the_unit_matters():
    formula, knots = "Surv(days, event) ~ ", 2
    both = sf.CoxSplineFit(formula + "hormone", knots=knots, time_varying={"hormone": 3}).fit(TRIAL)
    months = sf.CoxSplineFit(
        "Surv(days / 30, event) ~ C(hormone)", knots=knots, time_varying={"hormone": 3}
    )
    flipped = months.fit(TRIAL.eval("hormone = 1 - hormone"))
    found, expected = (
        flipped.survival({"hormone": 0}, [20, 50]),
        both.survival({"hormone": 1}, [600, 1500]),
    )
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"penalty": 5.0}, {"frailty": "site"}, {"weights": "w", "weight_type": "sampling"}],
)
def test_its_errors_agree_with_the_bootstrap(options):
    rows = simulated(500)
    model = sf.CoxSplineFit("Surv(entry, t, e) ~ x + g", knots=1, time_varying={"x": 2}, **options)
    with without_warnings():
        delta = model.fit(rows).survival(rows[:2], 6)
        spread = model.survival(rows[:2], 6, ci=sf.Bootstrap(150))
    assert_allclose(spread.se, delta.se, rtol=0.3)


def test_it_is_saved_and_pickled(model, tmp_path):
    model.save(tmp_path / "model.json")
    expected = model.effect("high", "hazard_ratio", at=ROW, age=[1, 4])
    for copy in (sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy.time_varying == VARYING
        assert_array_equal(
            copy.effect("high", "hazard_ratio", at=ROW, age=[1, 4]).lower, expected.lower
        )
    lifetime = pickle.loads(pickle.dumps(model.lifetime(ROW)))
    assert_allclose(lifetime.scale_hazard(2).survival(3), model.survival(ROW, 3).estimate ** 2)


def test_such_a_term_has_no_single_ratio(model):
    assert model.summary_frame()["hazard_ratio"].isna().all()
    assert "varies with time" in str(sf.table(model))
    with pytest.raises(sf.InputError, match="changes with time. Give `age`"):
        model.effect("hormone", "hazard_ratio")
    with pytest.raises(sf.InputError, match="`time_varying` its ratio changes"):
        sf.HazardRatio.from_model(model, "hormone")


def test_a_likelihood_ratio_test_needs_nested_knots():
    plain, two, three = (
        sf.CoxSplineFit(FORMULA, time_varying=each).fit(TRIAL)
        for each in (None, {"high": 2}, {"high": 3, "hormone": 1})
    )
    assert two.compare_lr_test(plain)[2] == 2
    with pytest.warns(sf.SurvfitWarning, match="different knots"):
        three.compare_lr_test(two)


def test_a_hazard_that_is_negative_for_some_patients_warns():
    model = sf.CoxSplineFit("Surv(days, event) ~ pgr", time_varying={"pgr": 6})
    with pytest.warns(sf.SurvfitWarning, match="hazard is negative.*degrees of freedom"):
        model.fit(TRIAL)
    hazards = model.predict(
        {"pgr": TRIAL["pgr"].max()}, "hazard", times=np.geomspace(72, 2456, 500)
    )
    assert hazards.min() == 0


@pytest.mark.parametrize(
    ("varying", "message"),
    [
        ({"hormones": 2}, "also be a term of the formula. Did you mean 'hormone'"),
        ({"hormone": 0}, r"time_varying\['hormone'\]"),
        ({"hormone": 1.5}, r"time_varying\['hormone'\]"),
        (["hormone"], "degrees of freedom, as in"),
    ],
)
def test_a_bad_setting_is_refused(varying, message):
    with pytest.raises(sf.InputError, match=message):
        sf.CoxSplineFit(FORMULA, time_varying=varying).fit(TRIAL)


def test_too_few_deaths_are_refused():
    with pytest.raises(sf.InputError, match="too few or tied for 4 degrees"):
        sf.CoxSplineFit("Surv(t, e) ~ x", knots=0, time_varying={"x": 4}).fit(tiny())
