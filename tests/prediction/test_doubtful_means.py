"""Means that rest on the model's shape, and effects that may be misread."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from tests.support import PATIENTS, simulated, without_warnings

MOSTLY = "More than half of a mean"
ARMS = {"g": ["short", "long"]}


def two_arms():
    death = 15 * np.random.default_rng(0).weibull(1.5, 4000)
    end = np.tile([2, 40], 2000)
    arm = np.where(end == 2, "short", "long")
    return pd.DataFrame({"t": np.minimum(death, end), "e": death < end, "g": arm, "x": end == 2})


@pytest.mark.parametrize("ancillary", ["g", "x", "I(g == 'long')"])
def test_a_group_with_its_own_shape_has_its_own_follow_up(ancillary, tmp_path):
    model = sf.CoxWeibullFit("Surv(t, e) ~ g", ancillary=ancillary).fit(two_arms())
    rows = ARMS | {"x": [True, False]}
    laws = model.lifetime(rows)
    expected = 1 - laws.life_expectancy(until=[2, 40]) / laws.life_expectancy()
    assert expected[0] > 0.8
    model.save(tmp_path / "model.json")
    for each in (model, sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        with pytest.warns(sf.SurvfitWarning, match=MOSTLY):
            assert_allclose(each.life_expectancy(rows).extrapolated, expected)
    with without_warnings():
        average = model.life_expectancy()
    shares = laws.life_expectancy() / laws.life_expectancy().sum()
    assert_allclose(average.extrapolated, expected @ shares)
    assert_allclose(sf.CCE(model, 1).components(rows).extrapolated, expected)


def test_a_shared_shape_has_the_cohorts():
    model = sf.CoxWeibullFit("Surv(t, e) ~ g").fit(two_arms())
    assert np.all(model.life_expectancy(ARMS).extrapolated < 0.05)


def test_effects_and_bare_predictions_warn_too():
    model = sf.CoxWeibullFit("Surv(t, e) ~ g", ancillary="g").fit(two_arms())
    for ask in (lambda: model.effect("g"), lambda: model.predict(ARMS, "life_expectancy")):
        with pytest.warns(sf.SurvfitWarning, match=MOSTLY):
            ask()
    model.effect("g", until=2)


@pytest.mark.parametrize("ci", ["delta", sf.Simulation(100), sf.Bootstrap(30, "normal")], ids=str)
def test_a_mean_is_never_less_sure_than_its_observed_part(ci):
    rng = np.random.default_rng(0)
    death = np.where(rng.random(300) < 0.4, np.inf, rng.exponential(1, 300))
    model = sf.CoxSplineFit("Surv(t, e) ~ 1").fit({"t": np.minimum(death, 10), "e": death < 10})
    with pytest.warns(sf.SurvfitWarning) as caught:
        whole, part = (model.life_expectancy(until=until, ci=ci) for until in (None, 10))
    assert any(MOSTLY in str(each.message) for each in caught)
    assert whole.lower >= part.lower > 3


def test_a_constant_hazard_keeps_its_exact_limits():
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit({"t": [3, 5, 8, 20], "e": [1, 1, 1, 1]})
    assert_allclose(model.life_expectancy().lower, 9 * np.exp(stats.norm.ppf(0.025) / 2))


def test_an_average_hazard_ratio_says_how_it_differs_from_the_marginal_one():
    model = sf.CoxWeibullFit("Surv(t, e) ~ g * x").fit(cohort := simulated())
    found = model.effect("g", "hazard_ratio", values=("north", "south"), age=8)
    laws = [model.lifetime(cohort.assign(g=each)) for each in ("north", "south")]
    assert_allclose(found.estimate, laws[1].hazard(8).mean() / laws[0].hazard(8).mean())
    assert "among survivors" in " ".join(str(found).split())


def test_an_effect_says_when_the_populations_rates_change_too():
    population = sf.Population(sf.datasets.load("us_mortality"))
    cohort = PATIENTS.assign(sex=np.where(PATIENTS["site"] % 2, "M", "F"))
    model = sf.CoxWeibullFit("Surv(t, e) ~ sex + g", expected=population).fit(cohort)
    at = PATIENTS[:1]
    assert "rates change with sex too" in str(model.effect("sex", at=at, until=5))
    assert "rates change" not in str(model.effect("g", at=at, until=5))


def test_the_time_of_a_hazard_ratio_is_not_taken_for_a_persons_age():
    model = sf.CoxWeibullFit("Surv(days, event) ~ hormone + age", ancillary="hormone")
    model.fit(sf.datasets.load("gbsg")).effect("hormone", "hazard_ratio", age=[6, 12])
    with pytest.warns(sf.SurvfitWarning, match="not a person's age"):
        model.rmst(age=70, until=1000)


def test_an_effects_arguments_work_or_say_what_to_pass():
    model = sf.AFTWeibull("Surv(t, e) ~ bs(x, df=4) + w").fit(cohort := simulated())
    with pytest.raises(sf.InputError, match=r"as in values=\("):
        model.effect("x")
    several = model.effect("w", values=(5, [2, 10]), until=9)
    assert_allclose(several.estimate, model.effect("w", values=[5, 2, 10], until=9).estimate)
    for values in ([[1, 2], [3, 4]], "ab", 3, [1], [1, None]):
        with pytest.raises(sf.InputError, match="values must be a pair"):
            model.effect("w", values=values)
    with pytest.raises(sf.InputError, match="`at` has no rows"):
        model.effect("w", at=cohort[:0])
