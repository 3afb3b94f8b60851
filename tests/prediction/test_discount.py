"""Years that are worth less the later they come."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import EVERY_MODEL, PATIENTS, without_warnings

PROFILE = pd.DataFrame({"g": ["south"], "sex": "F", "age": 50, "year": 1990})
FORCE = np.log(1.035)


@pytest.mark.parametrize("name", EVERY_MODEL)
@pytest.mark.parametrize("rows", [PROFILE, None], ids=["profile", "cohort"])
def test_it_is_the_area_under_the_discounted_curve(name, rows):
    model, waits = EVERY_MODEL[name]().fit(PATIENTS), (np.arange(4000) + 0.5) / 500
    with without_warnings():  # Beside a column of ages, age=1 looks like a mistake.
        area = model.survival(rows, 1 + waits, age=1, ci=None).estimate @ 1.035**-waits / 500
        found, plain = (model.rmst(rows, 9, 1, discount=rate) for rate in (0.035, 0))
    assert_allclose(found.estimate, area, rtol=2e-5)
    assert "discounted at 3.5% a year" in str(found)
    assert found.lower < found.estimate < found.upper < plain.upper


def test_a_constant_hazard_has_its_annuity_and_the_error_of_that():
    model = sf.CoxExponentialFit("Surv(t, e) ~ g").fit(PATIENTS)
    totals = PATIENTS.groupby("g")[["e", "t"]].sum()
    rates = totals["e"] / totals["t"]
    annuities, errors = 1 / (rates + FORCE), rates / np.sqrt(totals["e"]) / (rates + FORCE) ** 2
    effect = model.effect("g", discount=0.035)
    assert_allclose([effect.arms.estimate, effect.arms.se], [annuities, errors], rtol=1e-6)
    assert_allclose(
        [*effect.estimate, *effect.se], [np.diff(annuities)[0], np.hypot(*errors)], 1e-6
    )
    assert_allclose(
        model.predict({"g": totals.index}, "life_expectancy", discount=0.035), annuities
    )


def test_laws_and_tables_have_it_too():
    assert_allclose(sf.Exponential(0.1).life_expectancy(60, discount=0.035), 1 / (0.1 + FORCE))
    table = sf.Gompertz(-11, 0.1).life_table(range(111))
    assert_allclose(
        table.life_expectancy(60, discount=0.035), table.add_hazard(FORCE).life_expectancy(60)
    )
    assert np.isfinite(sf.LogLogistic(mu=2, sigma=1.5).life_expectancy(discount=0.035))


def test_a_rate_that_cannot_be_meant_is_refused_or_warned_of():
    model = sf.CoxWeibullFit("Surv(t, e) ~ g").fit(PATIENTS)
    with pytest.raises(sf.InputError, match=r"Did you mean 0\.035"):
        model.life_expectancy(discount=3.5)
    with pytest.raises(sf.InputError, match="'median' has no use for `discount`"):
        model.effect("g", "median", discount=0.035)
    in_days = sf.CoxWeibullFit("Surv(t * 365, e) ~ g").fit(PATIENTS)
    with pytest.warns(sf.SurvfitWarning, match="does not seem to count years"):
        in_days.life_expectancy(discount=0.035)
    daily = in_days.life_expectancy(discount=1.035 ** (1 / 365) - 1)
    assert_allclose(daily.estimate / 365, model.life_expectancy(discount=0.035).estimate, rtol=1e-6)


@pytest.mark.parametrize("clock", ["d / 30.4", "d/7", "t * 12"])
def test_a_clock_that_was_turned_into_weeks_or_months_is_warned_of(clock):
    cohort = PATIENTS.assign(t=PATIENTS["t"] / 4, d=PATIENTS["t"] * 30)
    model = sf.CoxWeibullFit(f"Surv({clock}, e) ~ 1").fit(cohort)
    assert cohort.eval(clock).max() < 150
    with pytest.warns(sf.SurvfitWarning, match="does not seem to count years"):
        model.life_expectancy(discount=0.035)
