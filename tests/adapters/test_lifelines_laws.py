import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import survfit as sf
from tests.support import simulated

lifelines = pytest.importorskip("lifelines")  # It cannot be installed beside pandas 3.

COHORT = simulated(150).assign(b=lambda frame: pd.Categorical(frame["site"] % 2, [1, 0]))
GBSG = sf.datasets.load("gbsg").assign(t=lambda f: f["days"] / 365.25, e=lambda f: f["event"])
GAMMA = {"mu_": "x", "sigma_": "1", "lambda_": "1"}


def fit(fitter, frame=COHORT, **options):
    with warnings.catch_warnings(action="ignore"):
        return fitter.fit(frame, "t", "e", **options)


def cox(method, **settings):
    return lifelines.CoxPHFitter(baseline_estimation_method=method, **settings)


def accelerated_spline(knots, frame, formula):
    shapes = {f"gamma{k}_": "1" for k in range(knots)}
    return fit(lifelines.CRCSplineFitter(knots), frame, regressors={"beta_": formula} | shapes)


def their_survival(fitter, rows, times):
    with warnings.catch_warnings(action="ignore"):
        return fitter.predict_survival_function(rows, times=times)[rows.index].to_numpy()


@pytest.mark.parametrize("knots", [3, 4, "accelerated"])
def test_a_spline_has_a_mean_though_lifelines_curve_breaks_down_far_out(knots):
    if knots == "accelerated":
        fitter = accelerated_spline(3, GBSG, "hormone")
    else:
        fitter = fit(cox("spline", n_baseline_knots=knots), GBSG, formula="hormone")
    rows, times = pd.DataFrame({"hormone": [0, 1]}), np.geomspace(1e-7, 2000, 4001)
    areas = integrate.simpson(their_survival(fitter, rows, times), x=times, axis=0)
    assert_allclose(sf.wrap(fitter).life_expectancy(rows).estimate, areas, rtol=1e-6)


def test_a_generalized_gamma_has_the_right_errors_and_the_mean_of_its_heavy_tail():
    # lifelines labels this fitter's errors in the wrong order.
    fitter = fit(lifelines.GeneralizedGammaRegressionFitter(), regressors=GAMMA)
    ours = sf.AFTGeneralizedGamma("Surv(t, e) ~ x").fit(COHORT)
    for ask in (lambda m: m.life_expectancy({"x": 1}), lambda m: m.effect("x", "time_ratio")):
        found, expected = ask(sf.wrap(fitter, COHORT)), ask(ours)
        assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=2e-3)

    mu, sigma, q = 1.0, 1.1, -0.85
    fitter.params_[:] = [mu, 0, np.log(sigma), q]
    log_mean = mu + sigma / q * np.log(q**2) + special.gammaln(q**-2 + sigma / q)
    with pytest.warns(sf.SurvfitWarning, match="past the end of follow-up"):
        found = sf.wrap(fitter).life_expectancy({"x": 0}, ci=None)
    assert_allclose(found.estimate, np.exp(log_mean - special.gammaln(q**-2)))


def test_a_spline_of_two_knots_is_the_weibull_model():
    found, expected = (
        model.rmst({"x": 1}, 12, age=2)
        for model in (
            sf.wrap(accelerated_spline(2, COHORT, "x")),
            sf.AFTWeibull("Surv(t, e) ~ x").fit(COHORT),
        )
    )
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=5e-3)


@pytest.mark.parametrize(
    ("method", "settings", "strata"),
    [
        ("spline", {"n_baseline_knots": 2}, "b"),
        ("spline", {"knots": [2, 6, 14]}, None),
        ("piecewise", {"breakpoints": [4, 9]}, None),
        ("piecewise", {"breakpoints": [6]}, ["g", "b"]),
    ],
    ids=["spline strata", "given knots", "piecewise", "piecewise strata"],
)
def test_parametric_cox_models_have_lifelines_curves(method, settings, strata):
    fitter = fit(cox(method, **settings), formula="x", strata=strata)
    model, rows = pickle.loads(pickle.dumps(sf.wrap(fitter, COHORT))), COHORT[:8]
    times = np.linspace(1, 12, 1101)
    alive = their_survival(fitter, rows, times)
    assert_allclose(model.predict(rows, "survival", times=times), (alive).T)
    areas = integrate.trapezoid(alive / alive[0], times, axis=0)
    assert_allclose(model.rmst(rows, 12, age=1).estimate, areas, rtol=1e-5)
    ratio, theirs = model.effect("x", "hazard_ratio"), fitter.summary.loc[("beta_", "x")]
    assert_allclose(
        [ratio.estimate[0], ratio.upper[0]], theirs[["exp(coef)", "exp(coef) upper 95%"]], rtol=1e-4
    )
    if strata == "b":
        with pytest.raises(sf.InputError, match="changes with time"):
            model.effect("b", "hazard_ratio")
        drawn = model.effect("x", "hazard_ratio", ci=sf.Bootstrap(2)).draws
        assert np.all((np.abs(drawn - ratio.estimate) > 0) & (np.abs(drawn - ratio.estimate) < 1))


@pytest.mark.parametrize("kind", ["counts", "ancillary", "interval", "left"])
def test_a_bootstrap_refits_as_our_own_model_does(kind):
    frame = COHORT.assign(lower=COHORT["lower"].clip(1e-6), w=50 * COHORT["w"])
    fitter = lifelines.WeibullAFTFitter()
    with warnings.catch_warnings(action="ignore"):
        if kind == "counts":
            fitter.fit(frame, "t", "e", formula="x", weights_col="w", entry_col="entry")
            ours = sf.AFTWeibull("Surv(entry, t, e) ~ x", weights="w")
        elif kind == "ancillary":
            fitter.fit(frame[["x", "t", "e"]], "t", "e", ancillary=frame[["w"]] / 1)
            ours = sf.AFTWeibull("Surv(t, e) ~ x", ancillary="w")
        elif kind == "interval":
            fitter.fit_interval_censoring(frame, "lower", "upper", formula="x")
            ours = sf.AFTWeibull("Interval(lower, upper) ~ x")
        else:
            fitter.fit_left_censoring(frame, "t", "e", formula="x")
            ours = sf.AFTWeibull("Interval(t * e, t) ~ x")
    before = fitter.params_.copy()
    found, expected = (
        model.rmst(until=10, ci=sf.Bootstrap(3)).draws
        for model in (sf.wrap(fitter, frame), ours.fit(frame))
    )
    assert_allclose(found, expected, rtol=1e-4)
    assert fitter.params_.equals(before)


def test_errors_that_lifelines_lacks_or_misreads_are_named():
    robust = fit(lifelines.WeibullAFTFitter(), COHORT[:60], formula="x", robust=True)
    with pytest.raises(sf.InputError, match="no robust covariance"):
        sf.wrap(robust).rmst({"x": 0}, 10, ci="delta")
    with pytest.warns(sf.SurvfitWarning, match="no limits: lifelines keeps no robust"):
        ratio = sf.HazardRatio.from_model(robust, "x")
    ours = sf.CoxWeibullFit("Surv(t, e) ~ x").fit(COHORT[:60])
    assert_allclose(ratio.estimate, np.exp(ours.params["x"]), rtol=1e-4)

    frame = COHORT.assign(w=COHORT["w"] / 3)
    weighted = fit(lifelines.WeibullAFTFitter(), frame, formula="x", weights_col="w")
    with pytest.warns(sf.SurvfitWarning, match="not whole numbers"):
        sf.wrap(weighted).rmst({"x": 0}, 10)


def test_a_spline_whose_survival_rises_is_a_doubt():
    fitter = fit(cox("spline", n_baseline_knots=2), formula="x")
    fitter.params_["phi2_", "Intercept"] = 2.0
    times = np.linspace(0.1, 100, 5000)
    alive = their_survival(fitter, COHORT[:1], times).ravel()
    assert alive[-1] > alive.min()
    with pytest.warns(sf.SurvfitWarning, match="survival rises"):
        model = sf.wrap(fitter)
    found = model.predict(COHORT[:1], "survival", times=times)
    assert_allclose(found[0], np.minimum.accumulate(alive), rtol=1e-4)
    assert_allclose(model.predict(COHORT[:1], "quantile", q=1 - alive[100]), times[100])


class Fragile(lifelines.fitters.ParametricRegressionFitter):
    """An exponential model, written so that it is not a number past `limit`."""

    _fitted_parameter_names = ("rate_",)
    limit = 1e6

    def _cumulative_hazard(self, params, T, Xs):
        from autograd import numpy as anp

        return T * anp.exp(Xs["rate_"] @ params["rate_"]) + 0 * anp.sqrt(self.limit - T)


def test_a_users_own_fitter_is_trusted_while_anyone_is_alive():
    fitter = fit(Fragile(), regressors={"rate_": "x"})
    model, rows = sf.wrap(fitter, COHORT), pd.DataFrame({"x": [0, np.nan]})
    mean = np.exp(-fitter.params_["rate_", "Intercept"])
    for age in (0, 70 * mean):
        assert_allclose(model.lifetime(rows).life_expectancy(age), [mean, np.nan], rtol=1e-8)
    ours, ci = sf.CoxExponentialFit("Surv(t, e) ~ x").fit(COHORT), sf.Bootstrap(2)
    found, expected = (each.rmst(rows[:1], 10, ci=ci).draws for each in (model, ours))
    assert_allclose(found, expected, rtol=1e-4)
    fitter.limit = 30
    with pytest.raises(sf.InputError, match="not a number at time"):
        sf.wrap(fitter).life_expectancy(rows)


def test_fitting_the_users_fitter_again_does_not_change_the_wrapped_one():
    fitter = fit(lifelines.LogNormalAFTFitter(), formula="x")
    model, expected = sf.wrap(fitter), fitter.predict_median(COHORT[:2])
    fit(fitter, COHORT[:50], formula="x + g")
    assert_allclose(model.predict(COHORT[:2], "median"), expected)


def test_fitters_without_such_curves_say_why():
    with pytest.raises(sf.InputError, match="no covariates"):
        sf.wrap(lifelines.KaplanMeierFitter().fit(COHORT["t"], COHORT["e"]))
    with pytest.raises(sf.InputError, match="falls for every row"):
        sf.wrap(fit(lifelines.AalenAdditiveFitter(), formula="x"))
    for name in ("CoxPHFitter", "WeibullAFTFitter", "CoxTimeVaryingFitter"):
        with pytest.raises(sf.InputError, match="not fitted"):
            sf.wrap(getattr(lifelines, name)())


@pytest.mark.parametrize("kind", ["ancillary", "strata"])
def test_a_group_with_its_own_shape_is_extrapolated_past_its_own_follow_up(kind):
    short = (COHORT["b"] == 1) & (COHORT["t"] > 7)
    frame = COHORT.assign(t=COHORT["t"].mask(short, 7), e=COHORT["e"].mask(short, 0))
    if kind == "strata":
        fitter = fit(cox("piecewise", breakpoints=[4]), frame, formula="x", strata="b")
    else:
        fitter = fit(lifelines.WeibullAFTFitter(), frame, formula="x + b", ancillary="b")
    model, row = sf.wrap(fitter, frame), {"x": 1, "b": 1}
    found, seen = model.life_expectancy(row), model.rmst(row, 7)
    assert_allclose(found.to_frame()["extrapolated"], 1 - seen.estimate / found.estimate)


def test_the_log_likelihood_score_is_lifelines_own():
    fitter = fit(lifelines.LogLogisticAFTFitter(), formula="x")
    found = sf.scorers.log_likelihood(fitter, COHORT, sf.Surv(COHORT["t"], COHORT["e"]))
    assert_allclose(found, fitter.log_likelihood_ / len(COHORT))
