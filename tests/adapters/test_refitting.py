import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.ensemble import GradientBoostingSurvivalAnalysis

import survfit as sf
from tests.support import simulated

COHORT = simulated(150)
X, Y = COHORT[["x", "w"]], sf.Surv(COHORT["t"], COHORT["e"])
CI = sf.Bootstrap(3)


def pipeline():
    return make_pipeline(StandardScaler(), sf.AFTWeibull())


@pytest.mark.parametrize("frozen", ["all", "last"])
def test_a_frozen_model_is_not_bootstrapped_and_keeps_its_data(frozen):
    fitted = pipeline().fit(X, Y)
    given = FrozenEstimator(fitted)
    if frozen == "last":
        given = make_pipeline(fitted[0], FrozenEstimator(fitted[1]))
    expected = fitted[-1].rmst(until=10).estimate
    assert_allclose(sf.wrap(given, X, Y).rmst(until=10).estimate, expected)
    with pytest.raises(sf.InputError, match="FrozenEstimator is never fitted"):
        sf.wrap(given, X, Y).rmst(until=10, ci=CI)
    assert_allclose(fitted[-1].rmst(until=10).estimate, expected)


def test_a_frozen_transformer_is_held_and_the_rest_is_refitted():
    fitted = make_pipeline(FrozenEstimator(StandardScaler().fit(X)), sf.AFTWeibull()).fit(X, Y)
    found = sf.wrap(fitted, X, Y).rmst(until=10, ci=CI)
    assert_allclose(found.draws, sf.AFTWeibull().fit(X, Y).rmst(until=10, ci=CI).draws)
    assert "frozen steps" in repr(found)


def test_fitting_the_users_pipeline_again_does_not_change_the_wrapped_one():
    fitted = pipeline().fit(X, Y)
    model, expected = sf.wrap(fitted, X, Y), fitted.predict(X, which="median")
    fitted.fit(X[:60] * 3, Y[:60])
    assert_allclose(model.predict(X, "median"), expected)


@pytest.mark.parametrize(
    ("folds", "keywords", "message"),
    [
        (GroupKFold(2), {"groups": COHORT["site"]}, "GroupKFold needs the `groups`"),
        (list(KFold(2).split(X)), {}, "name rows by their place"),
    ],
    ids=["groups", "listed"],
)
def test_a_search_whose_folds_cannot_follow_a_resample_says_so(folds, keywords, message):
    search = GridSearchCV(pipeline(), {"aftweibull__penalty": [0, 1]}, cv=folds)
    search.fit(X, Y, **keywords)
    with pytest.raises(sf.InputError, match=message):
        sf.wrap(search, X, Y).rmst(until=10, ci=CI)
    assert sf.wrap(search.best_estimator_, X, Y).rmst(until=10, ci=CI).se > 0
    found = sf.CCE(search, 1).fit(X, Y, **keywords).predict(X)
    assert_allclose(found[:, 0], search.best_estimator_.predict(X, which="life_expectancy"))


def test_a_search_that_kept_no_model_says_so():
    search = GridSearchCV(sf.AFTWeibull(), {"penalty": [0]}, cv=2, refit=False).fit(X, Y)
    with pytest.raises(sf.InputError, match="refit=False"):
        sf.wrap(search)


def test_rows_that_do_not_give_the_model_again_are_named():
    fitted = pipeline().fit(X, Y)
    with pytest.raises(sf.InputError, match="y must have as many"):
        sf.wrap(fitted, X, Y[1:])
    with pytest.raises(sf.InputError, match="fails on X and y"):
        sf.wrap(fitted, X, sf.Surv(np.ones(150), COHORT["e"] > -1)).rmst(until=10, ci=CI)
    weighted = GradientBoostingSurvivalAnalysis(n_estimators=5, random_state=0)
    weighted.fit(X, Y, sample_weight=COHORT["w"].to_numpy(float))
    with pytest.warns(sf.SurvfitWarning, match="gives another model"):
        sf.wrap(weighted, X, Y).rmst(until=10, ci=CI)


def test_refits_work_under_the_multiprocessing_backend():
    fitted = pipeline().fit(X, Y)
    with joblib.parallel_config("multiprocessing"):
        found = sf.wrap(fitted, X, Y).rmst(until=10, ci=sf.Bootstrap(3, n_jobs=2))
    assert_allclose(found.draws, sf.AFTWeibull().fit(X, Y).rmst(until=10, ci=CI).draws)


@pytest.mark.parametrize(
    "settings", [{"weights": "w"}, {"frailty": "site"}, {"cluster": "site"}], ids=str
)
def test_a_pipeline_resamples_counts_and_frailties_as_the_model_itself(settings):
    frame = COHORT.assign(t=COHORT["t"] * np.exp(COHORT["site"] % 5 / 2))
    model = sf.CoxWeibullFit("Surv(t, e) ~ x", **settings)
    found = sf.wrap(make_pipeline(model).fit(frame), frame).rmst(until=20, ci=CI)
    expected = model.rmst(until=20, ci=CI)
    assert_allclose([*found.draws, found.lower], [*expected.draws, expected.lower], rtol=1e-6)
