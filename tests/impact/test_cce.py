import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import survfit as sf
from tests.support import PARAMETRIC, reference, simulated, without_warnings

AIDS = sf.datasets.load("aids")
COHORT = simulated()
FORMULA = "Surv(entry, t, e) ~ x + g"
PAPER = reference("papers")["cce_deciles"]["aids"]
TRIAL = sf.CCE(sf.CoxWeibullFit("Surv(months, death) ~ drug + sex + prior_aids + sqrt_cd4")).fit(
    AIDS
)


def test_the_trials_deciles():
    assert_allclose(
        TRIAL.components(PAPER["profile"], scale="contribution").estimate,
        PAPER["components"],
        rtol=1e-5,
    )
    assert_allclose(
        TRIAL.predict(PAPER["profile"]), [np.multiply(PAPER["components"], 10)], rtol=1e-5
    )
    ratios = TRIAL.effect("drug", PAPER["profile"], "ratio", values=("ddI", "ddC"))
    assert_allclose(ratios.estimate, np.full(10, PAPER["time_ratio_ddC_to_ddI"]), rtol=1e-5)
    assert "Hazard ratio" in str(TRIAL.summary())


def test_fractions_past_the_follow_up_are_flagged():
    result = TRIAL.components(PAPER["profile"])
    ends = TRIAL.estimator_.lifetime(PAPER["profile"]).quantile(np.arange(1, 11) / 10)
    assert ((result.to_frame()["extrapolated"] > 0) == (ends > AIDS["months"].max())).all()
    whole = TRIAL.estimator_.life_expectancy(PAPER["profile"])
    assert_allclose(np.average(result.extrapolated, weights=result.estimate), whole.extrapolated)
    assert "past the follow-up" in repr(result)


@pytest.mark.parametrize("estimator", PARAMETRIC)
@pytest.mark.parametrize("rows", [COHORT[:3], None], ids=["profiles", "cohort"])
def test_contributions_add_up_and_fractions_rise(estimator, rows):
    cce = sf.CCE(estimator(FORMULA, weights="w"), grid=[0.1, 0.5, 0.8]).fit(COHORT)
    model = cce.estimator_
    for age in ([0, 3], "entry"):
        parts = cce.predict(rows, age, "contribution")
        assert_allclose(parts.sum(axis=1), model.predict(rows, "life_expectancy", age=age))
        assert np.all(np.diff(cce.predict(rows, age), axis=1) > 0)
    assert_allclose(cce.predict(rows).squeeze(), model.lifetime(rows).cce([0.1, 0.5, 0.8]))
    gains = cce.effect("g", rows, scale="contribution").estimate.reshape(-1, 4)
    assert_allclose(gains.sum(axis=1), model.effect("g", at=rows).estimate)


@pytest.mark.parametrize("estimator", [sf.CoxWeibullFit, sf.CoxPHFit, sf.KaplanMeier])
@pytest.mark.parametrize("rows", [{"g": "south"}, None], ids=["profile", "cohort"])
def test_the_kinds_of_interval_agree(estimator, rows):
    cce = sf.CCE(estimator("Surv(t, e) ~ g"), grid=[0, 0.2, 0.4, 0.6]).fit(simulated(3000))
    for ci in (sf.Simulation(500), sf.Bootstrap(500)):
        assert_allclose(cce.components(rows, ci=ci).se, cce.components(rows).se, rtol=0.15)
        assert_allclose(cce.effect("g", rows, ci=ci).se, cce.effect("g", rows).se, rtol=0.15)


@pytest.mark.parametrize("estimator", [sf.CoxPHFit, sf.KaplanMeier])
@pytest.mark.parametrize("rows", [{"drug": "ddC"}, None], ids=["profile", "cohort"])
def test_a_curve_that_stops_gives_its_observed_fractions(estimator, rows):
    cce = sf.CCE(estimator("Surv(months, death) ~ drug")).fit(AIDS)
    with pytest.warns(sf.SurvfitWarning, match="stops above zero"):
        result = cce.components(rows)
    dead = 1 - cce.estimator_.survival(rows, 20.8).estimate
    assert (np.isfinite(result.estimate) == (np.arange(1, 11) / 10 <= dead)).all()
    assert np.isnan(result.lower[-1])
    assert "stops above zero" in repr(result)
    with without_warnings():
        assert_allclose(cce.estimator_.lifetime(rows).cce().ravel(), result.estimate)


def test_it_is_a_scikit_learn_estimator():
    model = sf.AFTWeibull(FORMULA)
    cce = clone(sf.CCE(model, 4)).set_params(estimator__penalty=2)
    with pytest.raises(NotFittedError):
        cce.predict(COHORT)
    assert cce.fit(COHORT).estimator_.penalty == 2
    assert not hasattr(cce.estimator, "params")
    assert_allclose(sf.CCE(cce.estimator_, 4).predict(COHORT), cce.predict(COHORT))
