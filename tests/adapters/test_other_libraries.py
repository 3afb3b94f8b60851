import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.svm import FastSurvivalSVM

import survfit as sf
from tests.support import simulated

COHORT = simulated(300).assign(b=lambda frame: frame["site"] % 2)
X, Y = COHORT[["x", "b"]], sf.Surv(COHORT["t"], COHORT["e"])
FRAME = COHORT[["x", "g", "t", "e"]]
PAIRS = [
    (sf.AFTWeibull, "WeibullAFTFitter"),
    (sf.AFTLogLogistic, "LogLogisticAFTFitter"),
    (sf.AFTLogNormal, "LogNormalAFTFitter"),
]


@pytest.fixture
def lifelines():
    return pytest.importorskip("lifelines")  # It cannot be installed beside pandas 3.


def their_fit(fitter, frame=FRAME, **options):
    with warnings.catch_warnings(action="ignore"):
        return fitter.fit(frame, "t", "e", **options)


@pytest.mark.parametrize("entry", [None, "entry"])
@pytest.mark.parametrize(("estimator", "fitter"), PAIRS)
def test_our_fits_equal_lifelines(lifelines, estimator, fitter, entry):
    theirs = their_fit(
        getattr(lifelines, fitter)(),
        COHORT[[*FRAME, "entry"]],
        formula="x + g",
        entry_col=entry,
        fit_options={"ftol": 1e-14},
    )
    ours = estimator(f"Surv({entry or 0}, t, e) ~ x + g").fit(COHORT)
    assert_allclose(ours.llf, theirs.log_likelihood_, atol=1e-5)
    assert_allclose(ours.params[:-1], theirs.params_[:-1], atol=2e-4)
    assert_allclose(ours.bse, theirs.standard_errors_, rtol=1e-3)
    for ask in (
        lambda model: model.life_expectancy(FRAME[:3], age=2),
        lambda model: model.effect("g"),
    ):
        found, expected = ask(sf.wrap(theirs, COHORT)), ask(ours)
        assert_allclose(
            [found.estimate, found.se], [expected.estimate, expected.se], rtol=2e-3, atol=2e-3
        )


@pytest.mark.parametrize(
    ("name", "settings", "options"),
    [
        ("WeibullAFTFitter", {}, {"formula": "x + g", "ancillary": "x"}),
        (
            "CoxPHFitter",
            {"baseline_estimation_method": "spline", "n_baseline_knots": 3},
            {"formula": "x + g"},
        ),
        (
            "PiecewiseExponentialRegressionFitter",
            {"breakpoints": [5, 10]},
            {"regressors": dict.fromkeys(["lambda_0_", "lambda_1_", "lambda_2_"], "x")},
        ),
        (
            "GeneralizedGammaRegressionFitter",
            {},
            {"regressors": {"mu_": "x + g", "sigma_": "1", "lambda_": "1"}},
        ),
    ],
    ids=["ancillary", "spline", "piecewise", "gamma"],
)
def test_any_parametric_fitter_gives_the_area_under_its_own_curve(
    lifelines, name, settings, options
):
    fitter = their_fit(getattr(lifelines, name)(**settings), **options)
    times = np.linspace(1e-6, 120, 30_001)
    with warnings.catch_warnings(action="ignore"):
        areas = integrate.trapezoid(
            fitter.predict_survival_function(FRAME[:2], times=times), times, axis=0
        )
    result = sf.wrap(fitter).life_expectancy(FRAME[:2])
    assert_allclose(result.estimate, areas, rtol=1e-5)
    wrapped = sf.wrap(fitter, FRAME)
    drawn = wrapped.rmst(FRAME[:2], 15, ci=sf.Bootstrap(3))
    assert np.all(np.abs(drawn.draws - drawn.estimate) < 4 * wrapped.rmst(FRAME[:2], 15).se)


@pytest.mark.parametrize("strata", [None, "g"])
def test_lifelines_cox(lifelines, strata):
    fitter = their_fit(lifelines.CoxPHFitter(), formula="x" if strata else "x + g", strata=strata)
    rows, time = FRAME[:5], np.sort(COHORT["t"])[150]
    expected = fitter.predict_survival_function(rows, times=[time])[rows.index]
    assert_allclose(sf.wrap(fitter).predict(rows, "survival", times=time), expected.to_numpy()[0])
    if strata:
        return
    ours, ci = sf.CoxPHFit("Surv(t, e) ~ x + g").fit(COHORT), sf.Bootstrap(5)
    assert_allclose(
        sf.wrap(fitter, FRAME).effect("g", until=12, ci=ci).draws,
        ours.effect("g", until=12, ci=ci).draws,
        atol=1e-3,
    )
    with pytest.warns(sf.SurvfitWarning, match="no interval: lifelines reports no errors"):
        result = sf.wrap(fitter).rmst(rows.assign(x=[0, np.nan, 1, 2, 3]), 12)
    assert (np.isnan(result.estimate).sum(), np.isnan(result.se).all()) == (1, True)
    for call, message in [
        (lambda model: model.rmst(rows, 12, ci="delta"), "no interval"),
        (lambda model: model.rmst(rows, 12, ci="bootstrap"), "fit the model again"),
        (lambda model: model.life_expectancy(rows, ci=None), "until="),
        (lambda model: model.rmst(rows.assign(g="North"), 12, ci=None), "'North'"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            call(sf.wrap(fitter))


@pytest.mark.parametrize(
    "model",
    [
        CoxPHSurvivalAnalysis(),
        CoxnetSurvivalAnalysis(fit_baseline_model=True, n_alphas=5),
        RandomSurvivalForest(10, min_samples_leaf=15, random_state=0),
        GradientBoostingSurvivalAnalysis(n_estimators=10),
    ],
    ids=lambda model: type(model).__name__,
)
def test_scikit_survivals_models_give_the_area_under_their_steps(model):
    cce = sf.CCE(model, [0, 0.2, 0.4]).fit(X, Y)
    curves = cce.estimator_.predict_survival_function(X)
    widths = np.diff(np.minimum([0, *curves[0].x], 12))
    areas = np.array([np.append(1, curve.y[:-1]) @ widths for curve in curves])
    wrapped = sf.wrap(cce.estimator_, X)
    assert_allclose(wrapped.rmst(X[["b", "x"]], 12, ci=None).estimate, areas)
    assert_allclose(wrapped.rmst(until=12, ci=None).estimate, areas.mean())
    assert wrapped.effect("x", until=12, ci=None).estimate < 0
    result = cce.components(ci=sf.Bootstrap(4))
    assert np.all((result.se > 0) & (np.diff(result.estimate) > 0))


def test_cce_fits_a_new_lifelines_fitter(lifelines):
    found = sf.CCE(lifelines.LogNormalAFTFitter(), 4).fit(X, Y).predict(X[:3])
    assert_allclose(found, sf.CCE(sf.AFTLogNormal(), 4).fit(X, Y).predict(X[:3]), rtol=1e-3)


def test_a_model_without_curves_says_so():
    for model in (FastSurvivalSVM(max_iter=50, random_state=0), CoxnetSurvivalAnalysis(n_alphas=3)):
        with pytest.raises(sf.InputError, match="no survival curve"):
            sf.wrap(model.fit(X, Y))


def limits(model, term="b"):
    ratio = sf.HazardRatio.from_model(model, term)
    return [ratio.estimate, ratio.lower, ratio.upper]


def test_hazard_ratios_from_lifelines(lifelines):
    frame = X.assign(t=COHORT["t"], e=COHORT["e"])
    cox, weibull = (
        their_fit(each, frame) for each in (lifelines.CoxPHFitter(), lifelines.WeibullAFTFitter())
    )
    assert_allclose(
        limits(cox), sf.CoxPHFit().fit(X, Y).summary_frame().loc["b"].iloc[-3:], rtol=1e-4
    )
    assert_allclose(limits(weibull), limits(sf.CoxWeibullFit().fit(X, Y)), rtol=1e-3)


def test_hazard_ratios_from_the_other_libraries():
    ours = sf.CoxPHFit().fit(X, Y)
    expected = ours.summary_frame().loc["b"].iloc[-3:]
    for model in (ours, sm.PHReg(COHORT["t"], X, COHORT["e"]).fit()):
        assert_allclose(limits(model), expected, rtol=1e-4)
    with pytest.warns(sf.SurvfitWarning, match="no limits"):
        assert limits(CoxPHSurvivalAnalysis().fit(X, Y)) == [
            pytest.approx(expected.iloc[0]),
            None,
            None,
        ]
    assert_allclose(
        limits(sf.AFTWeibull().fit(X, Y)), limits(sf.CoxWeibullFit().fit(X, Y)), rtol=1e-3
    )
    with pytest.raises(sf.InputError, match="no hazard ratios"):
        limits(sf.AFTLogNormal().fit(X, Y))
    with pytest.raises(sf.InputError, match=r"'g\[T.south\]', 'g\[T.west\]'"):
        limits(sf.CoxPHFit("Surv(t, e) ~ g").fit(COHORT), "g")


def test_lifelines_cox_baseline_is_rebuilt_for_delayed_entry_and_refits_use_its_own_columns(
    lifelines,
):
    fitter = their_fit(lifelines.CoxPHFitter(), COHORT[["x", "t", "e", "entry"]], entry_col="entry")
    ours, ci = sf.CoxPHFit("Surv(entry, t, e) ~ x").fit(COHORT), sf.Bootstrap(3)
    found, expected = (model.rmst(X[:2], 12, ci=ci) for model in (sf.wrap(fitter, COHORT), ours))
    assert_allclose([found.estimate, *found.draws], [expected.estimate, *expected.draws], rtol=1e-3)


def test_refits_that_cannot_reproduce_the_model_are_a_doubt():
    forest = RandomSurvivalForest(3, min_samples_leaf=30, random_state=0).fit(
        X, Y, sample_weight=20 - 19 * COHORT["e"].to_numpy(float)
    )
    with pytest.warns(sf.SurvfitWarning, match="far from the estimate"):
        sf.wrap(forest, X, Y).rmst(until=12, ci=sf.Bootstrap(10))


def test_a_ratio_that_is_part_of_an_interaction_is_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="also part of 'b:x'"):
        sf.HazardRatio.from_model(sf.CoxPHFit("Surv(t, e) ~ b * x").fit(COHORT), "b")
