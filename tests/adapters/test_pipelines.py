import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import SelectKBest
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv import metrics
from statsmodels.iolib.summary2 import summary_col

import survfit as sf
from tests.support import PARAMETRIC, simulated

COHORT = simulated(300)
X, Y = COHORT[["x", "g", "site"]], sf.Surv(COHORT["entry"], COHORT["t"], COHORT["e"])
RIGHT = sf.Surv(COHORT["t"], COHORT["e"])
FORMULA = "Surv(entry, t, e) ~ x + g"


def pipeline(model):
    columns = make_column_transformer(
        (StandardScaler(), ["x"]), (OneHotEncoder(drop="first"), ["g"])
    )
    return make_pipeline(columns, model)


@pytest.mark.parametrize("estimator", [sf.CoxGompertzFit, sf.CoxPHFit])
def test_a_wrapped_pipeline_equals_the_formula(estimator):
    fitted, plain = (
        pickle.loads(pickle.dumps(pipeline(estimator()).fit(X, Y))),
        estimator(FORMULA).fit(COHORT),
    )
    assert_allclose(
        fitted.predict(X, which="survival", times=5), plain.predict(X, "survival", times=5)
    )
    for ask in (
        lambda model: model.rmst(X[:4], 12, age=2),
        lambda model: model.rmst(until=12),
        lambda model: model.effect("g", until=12),
        lambda model: model.effect("x", "hazard_ratio"),
    ):
        found, expected = ask(sf.wrap(fitted, X, Y)), ask(plain)
        assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=1e-6)
    alone = sf.wrap(fitted).effect("g", at=X[:1], until=12)
    assert_allclose(alone.estimate, plain.effect("g", at=X[:1], until=12).estimate)
    assert "held fixed" in repr(alone)
    with pytest.raises(sf.InputError, match=r"sf.wrap\(model, X, y\)"):
        sf.wrap(fitted).effect("g", until=12)


def test_refitting_a_pipeline_draws_the_same_resamples_as_the_model_itself():
    ci = sf.Bootstrap(25, seed=4)
    whole, plain = (
        sf.CCE(pipeline(sf.AFTWeibull()), 3).fit(X, Y),
        sf.CCE(sf.AFTWeibull(FORMULA), 3).fit(COHORT),
    )
    for rows in (X[:2], None):
        assert_allclose(
            whole.components(rows, ci=ci).draws, plain.components(rows, ci=ci).draws, rtol=1e-6
        )
    assert_allclose(
        whole.effect("g", ci=sf.Bootstrap(25, seed=4, n_jobs=2)).draws,
        plain.effect("g", ci=ci).draws,
        atol=1e-5,
    )


def by_correlation(X, y):
    return np.abs(np.corrcoef(X.T, np.log(y["time"]))[-1, :-1])


def test_the_bootstrap_of_a_pipeline_repeats_its_selection():
    noise = np.random.default_rng(0).normal(size=(300, 15))
    cce = sf.CCE(make_pipeline(SelectKBest(by_correlation, k=1), sf.AFTWeibull()), 1).fit(
        noise, RIGHT
    )
    far = 6.0 * ~cce.estimator_[0].get_support()[None]
    whole = cce.components(far, ci=sf.Bootstrap(60)).se
    assert whole > 3 * sf.wrap(cce.estimator_).life_expectancy(far, ci=sf.Bootstrap(60)).se


@pytest.mark.parametrize("scoring", [None, sf.scorers.log_likelihood])
def test_entry_travels_in_y_through_a_search_on_two_jobs(scoring):
    grid = {"coxweibullfit__penalty": [0, 1e5]}
    search = GridSearchCV(pipeline(sf.CoxWeibullFit()), grid, scoring=scoring, cv=3, n_jobs=2).fit(
        X, Y
    )
    by_formula = cross_val_score(sf.CoxWeibullFit(FORMULA), COHORT, scoring=scoring, cv=3, n_jobs=2)
    assert_allclose(search.cv_results_["mean_test_score"][0], by_formula.mean(), rtol=1e-7)
    assert_allclose(
        sf.wrap(search).life_expectancy(X[:3]).estimate,
        search.best_estimator_.predict(X[:3], which="life_expectancy"),
    )


def test_permutation_importance_finds_the_real_covariate():
    found = permutation_importance(
        pipeline(sf.AFTLogNormal()).fit(X, Y), X, Y, random_state=0
    ).importances_mean
    assert found[0] > found[1] > found[2] == 0


def test_sample_weights_are_routed():
    expected = sf.AFTWeibull(FORMULA, weights="w")
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            sf.AFTWeibull("~ x + g")
            .set_fit_request(sample_weight=True)
            .set_score_request(sample_weight=True)
        )
        # scikit-learn 1.6 routes no weights to a pipeline's score.
        model = model if sklearn.__version__.startswith("1.6.") else make_pipeline(model)
        found = cross_validate(model, X, Y, params={"sample_weight": COHORT["w"]}, cv=KFold(3))
    assert_allclose(found["test_score"], cross_val_score(expected, COHORT, cv=KFold(3)))


@pytest.mark.parametrize("estimator", PARAMETRIC)
def test_the_log_likelihood_score_is_the_fits_own(estimator):
    model = estimator("Interval(lower, upper, entry) ~ x", weights="w").fit(COHORT)
    assert_allclose(sf.scorers.log_likelihood(model, COHORT), model.llf / model.nobs)


@pytest.mark.parametrize("estimator", [sf.AFTLogLogistic, sf.CoxPHFit])
def test_scikit_survivals_scorers_and_ours_agree(estimator):
    times, numbers = [4, 6, 8, 10], X[["x", "site"]]
    model = estimator().fit(numbers, RIGHT)
    uno = metrics.as_concordance_index_ipcw_scorer(estimator(), tau=12).fit(numbers, RIGHT)
    brier = metrics.as_integrated_brier_score_scorer(estimator(), times=times).fit(numbers, RIGHT)
    assert_allclose(sf.scorers.uno(12)(model, numbers, RIGHT), uno.score(numbers, RIGHT))
    assert_allclose(sf.scorers.brier(times)(model, numbers, RIGHT), brier.score(numbers, RIGHT))
    assert (
        metrics.as_cumulative_dynamic_auc_scorer(estimator(), times=times)
        .fit(numbers, RIGHT)
        .score(numbers, RIGHT)
        > 0.6
    )
    assert np.all(
        cross_val_score(estimator("Surv(t, e) ~ x"), COHORT, scoring=sf.scorers.brier(6)) < 0
    )


def test_cox_stands_beside_a_parametric_model_in_summary_col():
    models = [estimator(FORMULA).fit(COHORT) for estimator in (sf.CoxPHFit, sf.CoxWeibullFit)]
    assert f"{models[0].params['x']:.4f}" in str(summary_col(models, stars=True))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LinearRegression(), "no survival curves"),
        (pipeline(sf.AFTWeibull()), "not fitted"),
        (GridSearchCV(sf.AFTWeibull(), {}), "not fitted"),
    ],
)
def test_what_cannot_be_wrapped(model, message):
    with pytest.raises(sf.InputError, match=message):
        sf.wrap(model)
