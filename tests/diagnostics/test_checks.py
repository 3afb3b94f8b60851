import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import survfit as sf
from tests.support import PARAMETRIC, reference, simulated, tiny

COHORT = simulated(400)
FORMULA = "Surv(entry, t, e) ~ x + g"
LONG = COHORT[COHORT["t"] > 6]
SPLIT = pd.concat([COHORT[COHORT["t"] <= 6], LONG.assign(t=6, e=0), LONG.assign(entry=6)])


def test_the_approximate_test_of_proportional_hazards_matches_r():
    case = reference("cox_and_relative")["proportional_hazards_test"]
    found = sf.check_proportional_hazards(
        case["formula"], sf.datasets.load("aids"), method="approximate"
    )
    pd.testing.assert_frame_equal(
        found[["chi2", "p"]], pd.DataFrame({name: case[name] for name in ("chi2", "p")}), rtol=1e-6
    )


def test_the_checks_honour_entry_and_weights():
    repeated = COHORT.loc[COHORT.index.repeat(COHORT["w"])]
    assert_allclose(
        sf.check_proportional_hazards(FORMULA, SPLIT),
        sf.check_proportional_hazards(FORMULA, COHORT),
    )
    assert_allclose(
        sf.check_proportional_hazards(FORMULA, COHORT, weights="w"),
        sf.check_proportional_hazards(FORMULA, repeated),
    )
    assert_allclose(
        sf.check_gompertz(FORMULA, SPLIT).slope, sf.check_gompertz(FORMULA, COHORT).slope
    )


def test_the_gompertz_check_finds_the_slope_and_sees_a_bend():
    rng = np.random.default_rng(0)
    entry = rng.uniform(50, 80, 8000)
    death = entry + np.log1p(0.1 * rng.exponential(size=8000) / np.exp(-11 + 0.1 * entry)) / 0.1
    cohort = {"entry": entry, "t": np.minimum(death, entry + 15), "e": death < entry + 15}
    straight = sf.check_gompertz("Surv(entry, t, e) ~ 1", cohort)
    assert_allclose(straight.slope, 0.1, atol=0.005)
    humped = sf.check_gompertz("Surv(days, event) ~ 1", sf.datasets.load("gbsg"))
    assert humped.r_squared < 0.5 < 0.95 < straight.r_squared


def test_the_gompertz_check_honours_or_refuses_each_special_term():
    whole = sf.check_gompertz(FORMULA, COHORT).to_frame()
    fixed = COHORT.assign(known=sf.CoxPHFit(FORMULA).fit(COHORT).params["x"] * COHORT["x"])
    for right in ("g + offset(known)", "x + g + cluster(site)"):
        found = sf.check_gompertz(f"Surv(entry, t, e) ~ {right}", fixed).to_frame()
        assert_allclose(found, whole, rtol=1e-6)
    with pytest.raises(sf.InputError, match=r"strata\(\).*each stratum's rows alone"):
        sf.check_gompertz("Surv(entry, t, e) ~ x + strata(g)", COHORT)


@pytest.mark.parametrize("estimator", [*PARAMETRIC, sf.CoxPHFit])
def test_residuals_count_the_hazard_from_entry(estimator):
    model = estimator(FORMULA).fit(COHORT)
    cumhaz = model.predict(COHORT, "cumulative_hazard", times="t", age="entry")
    assert_allclose(model.residuals("cox_snell"), cumhaz)
    assert_allclose(
        model.residuals("deviance") ** 2,
        2
        * (
            stats.poisson.logpmf(COHORT["e"], COHORT["e"])
            - stats.poisson.logpmf(COHORT["e"], cumhaz)
        ),
        atol=1e-9,
    )
    by_patient = estimator(FORMULA).fit(SPLIT).residuals("martingale").groupby(level=0).sum()
    assert_allclose(by_patient, COHORT["e"] - cumhaz, atol=1e-7)


def test_cox_martingales_sum_to_zero_against_each_covariate_under_delayed_entry():
    residuals = sf.CoxPHFit(FORMULA).fit(COHORT).residuals()
    assert_allclose([residuals.sum(), residuals @ COHORT["x"]], 0, atol=1e-7)
    peer = PHReg(COHORT["t"], COHORT[["x"]], COHORT["e"]).fit()
    assert_allclose(sf.CoxPHFit("Surv(t, e) ~ x").fit(COHORT).params, peer.params)


def test_martingales_of_intervals_sum_to_zero():
    assert_allclose(
        sf.CoxWeibullFit("Interval(lower, upper, entry) ~ x").fit(COHORT).residuals().sum(),
        0,
        atol=1e-7,
    )


def test_compare_ranks_fits_and_shows_their_answers():
    models = [
        estimator(FORMULA).fit(COHORT) for estimator in (sf.CoxExponentialFit, sf.CoxWeibullFit)
    ]
    frame = sf.compare(*models, sf.CoxWeibullFit("Surv(entry, t, e) ~ x").fit(COHORT), age=2)
    assert frame.index.tolist() == ["CoxWeibullFit(x + g)", "CoxWeibullFit(x)", "CoxExponentialFit"]
    years = models[0].life_expectancy(age=2)
    expected = [models[0].aic - models[1].aic, models[0].bic, *years.estimate, *years.extrapolated]
    assert_allclose(
        frame.iloc[-1][["delta_aic", "bic", "life_expectancy", "extrapolated"]], expected
    )
    for other, message in [
        (sf.AFTWeibull(FORMULA).fit(COHORT[1:]), "different rows"),
        (sf.CoxPHFit(FORMULA).fit(COHORT), "partial likelihood"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.compare(models[0], other)


def test_deaths_at_zero_make_likelihoods_differ_in_kind():
    cohort = tiny(t=[0, 5, 8, 11, 14, 20])
    with pytest.warns(sf.SurvfitWarning):
        weibull = sf.CoxWeibullFit("Surv(t, e) ~ 1").fit(cohort)
    with pytest.warns(sf.SurvfitWarning, match="not quite comparable"):
        sf.compare(weibull, sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(cohort))
