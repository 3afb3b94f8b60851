import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import NotFittedError
from statsmodels.iolib.summary2 import summary_col

import survfit as sf
from tests.releases.signatures import public_members
from tests.support import simulated

COHORT = simulated()
DESIGN = np.column_stack([np.ones(200), COHORT["x"], COHORT["g"] == "south", COHORT["g"] == "west"])
FORMULA = "Surv(entry, t, e) ~ x + g"


def poisson(**options):
    """The exponential model is a Poisson regression of the events on the time at risk."""
    exposure = (COHORT["t"] - COHORT["entry"]).to_numpy()
    return sm.GLM(COHORT["e"].to_numpy(), DESIGN, sm.families.Poisson(), exposure=exposure).fit(
        tol=1e-13, **options
    )


def test_the_vocabulary_matches_a_poisson_regression():
    model, peer = sf.CoxExponentialFit(FORMULA).fit(COHORT), poisson()
    for name in ("params", "bse", "tvalues", "pvalues", "nobs", "df_model", "df_resid"):
        assert_allclose(getattr(model, name), getattr(peer, name), rtol=1e-6)
    assert_allclose(model.conf_int(0.1), peer.conf_int(0.1), rtol=1e-6)
    assert_allclose(model.cov_params(), peer.cov_params(), rtol=1e-6)
    assert_allclose([model.aic, model.bic], -2 * model.llf + 4 * np.array([2, np.log(200)]))
    assert_allclose([model.intercept_, *model.coef_], peer.params)


def test_clustered_errors_match_statsmodels():
    peer = poisson(cov_type="cluster", cov_kwds={"groups": COHORT["site"], "use_correction": False})
    assert_allclose(
        sf.CoxExponentialFit(FORMULA, cluster="site").fit(COHORT).bse, peer.bse, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "matrix", "values"),
    [
        ("x = 0", [[0, 1, 0, 0]], [0]),
        ("g", [[0, 0, 1, 0], [0, 0, 0, 1]], [0, 0]),
        (["g[T.south] = 0", "g[T.west] = 0"], [[0, 0, 1, 0], [0, 0, 0, 1]], [0, 0]),
        ("2 * x - g[T.west] / 2 = 1, g[T.south] = x", [[0, 2, 0, -0.5], [0, -1, 1, 0]], [1, 0]),
    ],
)
def test_wald_tests_match_statsmodels(text, matrix, values):
    model = sf.CoxExponentialFit(FORMULA).fit(COHORT)
    expected = poisson().wald_test((np.array(matrix), np.array(values)), scalar=True)
    for found in (model.wald_test(text), model.wald_test((matrix, values))):
        assert_allclose(
            [found.statistic, found.pvalue], [expected.statistic, expected.pvalue], rtol=1e-6
        )
        assert "Wald test" in str(found)


@pytest.mark.parametrize("text", ["y = 0", "x * x = 0", "x, x", "x = "])
def test_bad_restrictions_are_refused(text):
    with pytest.raises(sf.InputError, match="restriction"):
        sf.CoxExponentialFit(FORMULA).fit(COHORT).wald_test(text)


def test_likelihood_ratio_tests():
    full, small = sf.AFTWeibull(FORMULA).fit(COHORT), "Surv(entry, t, e) ~ x"
    restricted = sf.CoxExponentialFit(small).fit(COHORT)
    statistic = 2 * (full.llf - restricted.llf)
    assert_allclose(full.compare_lr_test(restricted), [statistic, stats.chi2.sf(statistic, 3), 3])
    for larger, smaller, message in [
        (restricted, full, "nested"),
        (full, sf.AFTLogNormal(small).fit(COHORT), "nested"),
        (full, sf.AFTWeibull(small).fit(COHORT[1:]), "different rows"),
        (full, sf.AFTWeibull("Surv(t, e) ~ x").fit(COHORT), "different rows"),
        (full, sf.AFTWeibull(small, penalty=1).fit(COHORT), "penalty"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            larger.compare_lr_test(smaller)


def test_the_penalty_is_a_ridge_on_standardised_coefficients():
    weights, died = COHORT["w"].to_numpy(), COHORT["e"].to_numpy() == 1
    variances = np.diag(np.cov(DESIGN.T, fweights=weights, ddof=0))

    def llf(params):
        law = stats.lognorm(np.exp(params[4]), scale=np.exp(DESIGN @ params[:4]))
        ends = np.where(died, law.logpdf(COHORT["t"]), law.logsf(COHORT["t"]))
        return weights @ (ends - law.logsf(COHORT["entry"]))

    def loss(params):
        return 40 / 2 * variances @ params[:4] ** 2 - llf(params)

    model = sf.AFTLogNormal(FORMULA, weights="w", penalty=40).fit(COHORT)
    assert_allclose(model.params, optimize.minimize(loss, [2, 0, 0, 0, 0]).x, atol=1e-5)
    assert_allclose(model.llf, llf(model.params.to_numpy()))
    information = sm.tools.numdiff.approx_hess(model.params.to_numpy(), loss)
    assert_allclose(model.bse, np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-4)


def test_the_summary_labels_its_ratios():
    hazards, times = (model(FORMULA).fit(COHORT) for model in (sf.CoxWeibullFit, sf.AFTWeibull))
    ratio, lower, upper = np.exp([hazards.params["x"], *hazards.conf_int().loc["x"]])
    assert "Hazard ratio (95% CI)" in str(hazards.summary())
    assert f"{ratio:.2f} ({lower:.2f}, {upper:.2f})" in hazards.summary().as_text()
    assert "Time ratio (90% CI)" in str(times.summary(alpha=0.1))
    assert "percentile bootstrap" in str(times.summary(ci="bootstrap"))
    assert_allclose(times.summary_frame()["time_ratio"], [np.nan, *np.exp(times.coef_), np.nan])
    assert f"{hazards.params['x']:.4f}" in str(summary_col([hazards, times]))


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        sf.AFTWeibull().summary()
    assert not hasattr(sf.AFTWeibull(), "params")


def test_level_works_wherever_alpha_does():
    table = sf.datasets.us_life_table(2010, "female")
    trial, formula = sf.datasets.load("aids"), "Surv(months, death) ~ drug"
    models = [kind(formula).fit(trial) for kind in (sf.CoxPHFit, sf.AFTWeibull)]
    methods = [
        getattr(model, name)
        for model in (*models, sf.RobustGompertz().fit(table))
        for name in ("conf_int", "summary", "summary_frame")
        if hasattr(model, name)
    ]
    assert len(methods) == 8
    for method in methods:
        assert str(method(level=0.9)) == str(method(alpha=0.1)) != str(method())
        with pytest.warns(sf.SurvfitWarning, match="disagree"):
            assert str(method(alpha=0.2, level=0.9)) == str(method(level=0.9))
        with pytest.raises(sf.InputError, match="Did you mean 0.9"):
            method(level=90)
    for member in public_members().values():
        if inspect.isfunction(member) and "alpha" in inspect.signature(member).parameters:
            assert "level" in inspect.signature(member).parameters


@pytest.mark.parametrize("kind", [sf.CoxPHFit, sf.AFTWeibull])
@pytest.mark.parametrize(("name", "term"), [("w", "C(w)"), ("x", "cr(x, df=4)")])
def test_a_variable_is_tested_by_its_name_whatever_its_coding(kind, name, term):
    model = kind("Surv(entry, t, e) ~ C(w) + cr(x, df=4) + g + w:x").fit(COHORT)
    own = model.params.index.str.startswith(term)
    params, covariance = model.params[own], model.cov_params().loc[own, own]
    found = model.wald_test(name)
    assert found.df_denom == own.sum() > 1
    assert found.statistic == pytest.approx(params @ np.linalg.solve(covariance, params))


def test_a_wald_test_says_when_a_name_stands_for_one_of_its_columns():
    model = sf.CoxExponentialFit("Surv(t, e) ~ x + I(x**2)").fit(COHORT)
    with pytest.warns(sf.SurvfitWarning, match="that alone is tested"):
        assert model.wald_test("x").pvalue == model.wald_test("x = 0").pvalue
