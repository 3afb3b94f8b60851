import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfit as sf
from tests.support import reference

US = sf.datasets.us_life_table(2010, "female")
LAW = sf.Makeham(-12, 0.11, 0.001)
FITTED = sf.RobustGompertz().fit(US)
STATINS = sf.HazardRatio(0.84, 0.80, 0.88)
BASELINES = [sf.Gompertz(-11, 0.1), LAW, sf.Kannisto(-11, 0.11), sf.Weibull(1e-15, 8), US, FITTED]
PAPER = reference("papers")["effective_age"]


def limits(result):
    return np.concatenate([result.estimate, result.lower, result.upper])


@pytest.mark.parametrize("case", PAPER["cases"])
def test_effective_ages_match_the_paper(case):
    result = sf.effective_age(sf.HazardRatio(*case["hr"]), sf.Gompertz(-11, case["slope"]))
    assert_allclose(limits(result), case["years"], atol=PAPER["tolerance"])


@pytest.mark.parametrize("law", BASELINES[:4], ids=repr)
@given(hr=st.floats(0.5, 5))
def test_the_effective_age_has_the_changed_hazard(law, hr):
    ages = np.array([65, 80])
    assert_allclose(
        law.hazard(ages + sf.effective_age(hr, law, ages).estimate), hr * law.hazard(ages)
    )


def test_the_weibulls_effective_age_has_a_closed_form():
    assert_allclose(sf.effective_age(2, sf.Weibull(1e-15, 8), 70).estimate, 70 * (2 ** (1 / 7) - 1))


@pytest.mark.parametrize("baseline", BASELINES, ids=repr)
def test_a_ratio_of_one_changes_nothing_and_more_hazard_never_adds_life(baseline):
    assert not sf.effective_age(1, baseline, [65, 80]).estimate.any()
    gains = np.array(
        [sf.life_years_gained(hr, baseline, [65, 80]).estimate for hr in (0.2, 0.99, 1, 1.01, 9)]
    )
    assert not gains[2].any()
    assert np.all(np.diff(gains, axis=0) < 0)


def test_the_gain_is_the_area_between_the_curves():
    def gain(hr, until):
        return integrate.quad(lambda t: LAW.tpx(t, 70) ** hr - LAW.tpx(t, 70), 0, until - 70)[0]

    for until in (85, 150):
        result = sf.life_years_gained(STATINS, LAW, 70, until=until)
        assert_allclose(limits(result), [gain(hr, until) for hr in (0.84, 0.88, 0.8)])


def test_a_fine_table_gives_the_laws_answers():
    table = LAW.life_table(np.arange(0, 130, 0.25))
    for function in (sf.effective_age, sf.life_years_gained):
        assert_allclose(
            limits(function(STATINS, table, [55.1, 80])),
            limits(function(STATINS, LAW, [55.1, 80])),
            rtol=2e-4,
        )


@pytest.mark.parametrize("baseline", [US, LAW], ids=repr)
def test_simulation_draws_the_log_ratio_from_the_normal(baseline):
    ratio = sf.HazardRatio(2, 1.6, 2.5, level=0.9)
    result = sf.life_years_gained(ratio, baseline, 70, ci=sf.Simulation(20_000), level=0.9)
    assert_allclose(
        limits(result), limits(sf.life_years_gained(ratio, baseline, 70, level=0.9)), atol=0.02
    )
    drawn = sf.life_years_gained(
        ratio, sf.Exponential(1), 70, ci=sf.Simulation(20_000), level=0.9
    ).draws
    assert_allclose(
        baseline.scale_hazard(1 / (1 + drawn[7])).life_expectancy(70)
        - baseline.life_expectancy(70),
        result.draws[7],
        rtol=1e-9,
    )
    assert (
        stats.kstest(-np.log1p(drawn[:, 0]), stats.norm(np.log(2), ratio.log_se).cdf).pvalue > 0.001
    )


@pytest.mark.parametrize("ci", ["delta", "simulation", "bootstrap"])
def test_a_fitted_baseline_adds_its_uncertainty(ci):
    slope, error, ratio = FITTED.params["slope"], FITTED.bse["slope"], sf.HazardRatio(3, 2.94, 3.06)
    from_slope = np.log(3) / slope**2 * error
    assert_allclose(sf.effective_age(3, FITTED, ci=ci).se, from_slope, rtol=0.1)
    assert_allclose(
        sf.effective_age(ratio, FITTED, ci=ci).se,
        np.hypot(from_slope, ratio.log_se / slope),
        rtol=0.1,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.HazardRatio(0), "positive"),
        (lambda: sf.life_years_gained(-1, US, 70), "positive"),
        (lambda: sf.HazardRatio(0.84, 0.88, 0.8), "bracket"),
        (lambda: sf.HazardRatio(0.84, 0.8), "both limits"),
        (lambda: sf.HazardRatio(0.84, 0.8, 0.88, 95), "0.95"),
        (lambda: sf.effective_age((0.84, 0.8, 0.88), US, 70), "sf.HazardRatio"),
        (lambda: sf.effective_age(2, US), "depends on `age`"),
        (lambda: sf.effective_age(2, US, 2), "does not rise at age 2"),
        (lambda: sf.effective_age(2, sf.Exponential(0.1), 70), "does not rise"),
        (lambda: sf.effective_age(2, sf.Gompertz(-3, -0.1)), "does not rise"),
        (lambda: sf.effective_age(50, sf.Kannisto(-11, 0.11), 90), "no later age"),
        (lambda: sf.effective_age(0.1, LAW, 50), "no earlier age"),
        (lambda: sf.life_years_gained(2, sf.Gompertz(-3, -0.1), 0), "infinite"),
        (lambda: sf.life_years_gained(2, sf.Exponential([1, 2]), 0), "one lifetime"),
        (lambda: sf.life_years_gained(2, US.to_frame(), 0), "not DataFrame"),
        (lambda: sf.life_years_gained(STATINS, US, 70, ci="bootstrap"), "fitted baseline"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()


def test_lopsided_limits_are_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="mistyped"):
        sf.HazardRatio(0.84, 0.08, 0.88)


@pytest.mark.parametrize("stated", [(0.9, 0.81, 1), (0.83, 0.7, 1), (1.17, 1, 1.37), (1.3, 1, 1.7)])
def test_a_limit_of_one_gains_exactly_nothing(stated):
    ratio, women = sf.HazardRatio(*stated), sf.datasets.us_life_table(2010, "female")
    groups = {"share": [3, 1, 2.2], "uptake": [0.2, 0.6, 0.3], "risk_hr": [1, 2, 1.3]}
    groups = pd.DataFrame(groups | {"treatment_hr": [ratio] * 3})
    for baseline in (women, sf.Gompertz(-11, 0.1)):
        frames = [
            sf.life_years_gained(ratio, baseline, [40, 65.5, 80]).to_frame(),
            sf.effective_age(ratio, baseline, [40, 65.5, 80]).to_frame(),
        ]
        for ci in ("delta", "limits"):
            result = sf.component_life_expectancy(baseline, groups, [70, 75], ci=ci)
            frames.append(result.to_frame().query("scenario == 'gain'"))
        limits = pd.concat(frames)
        assert (limits["lower"] * limits["upper"] == 0).all()


@pytest.mark.parametrize("calibrate", ["survival", "life_expectancy"])
def test_a_treatment_of_no_effect_gains_exactly_nothing(calibrate):
    groups = {"share": [3, 1, 2.2, 5, 7], "uptake": 0.3, "risk_hr": [1, 2, 1.3, 0.7, 3]}
    groups = pd.DataFrame(groups | {"treatment_hr": 1})
    women = sf.datasets.us_life_table(2010, "female")
    result = sf.component_life_expectancy(women, groups, [70, 75, 81], calibrate, ci=None)
    assert (result.to_frame().query("scenario == 'gain'")["estimate"] == 0).all()
