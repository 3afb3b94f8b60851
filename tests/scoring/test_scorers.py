import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import RFECV
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis, IPCRidge
from sksurv.svm import FastSurvivalSVM

import survfit as sf
from tests.scoring.cohorts import COHORT, HORIZON, LATE, RIGHT, by_definition, scorers
from tests.support import without_warnings

X, Y = COHORT[["x", "site"]], sf.Surv(COHORT["t"], COHORT["e"])
Y_LATE, WEIGHTS = sf.Surv(COHORT["entry"], COHORT["t"], COHORT["e"]), COHORT["w"].to_numpy()
EVERY = dict(zip(["brier", "auc", "uno"], scorers(), strict=True))
EVERY["log_likelihood"] = sf.scorers.log_likelihood


def test_a_death_comes_before_a_censoring_at_the_same_time():
    rows = {"t": [1, 1, 2, 3], "e": [1, 0, 1, 0]}
    model = sf.KaplanMeier("Surv(t, e) ~ 1").fit(rows)
    assert_allclose(sf.scorers.brier([1.5])(model, rows), -0.1875)


def test_the_models_own_weights_count():
    rows = {"t": [1, 2, 3, 4], "e": [1, 1, 1, 1], "w": [7, 1, 1, 1], "x": [1, 0, 2, 0]}
    curve = sf.KaplanMeier("Surv(t, e) ~ 1", weights="w").fit(rows)
    model = sf.CoxExponentialFit("Surv(t, e) ~ x", weights="w").fit(rows)
    assert_allclose(sf.scorers.brier(1.5)(curve, rows), -0.21)
    assert_allclose(sf.scorers.uno()(model, rows), 15.5 / 24)


@pytest.mark.parametrize(
    "model",
    [
        sf.CoxPHFit(),
        sf.AFTLogNormal(),
        CoxPHSurvivalAnalysis(),
        RandomSurvivalForest(10, random_state=0),
    ],
    ids=lambda each: type(each).__name__,
)
def test_without_ties_weights_or_entry_they_are_scikit_survivals(model):
    model, times = sklearn.clone(model).fit(X, Y), np.array([3.0, 5, 9, 12])
    alive = np.array([curve(times) for curve in model.predict_survival_function(X)])
    each, mean = metrics.cumulative_dynamic_auc(Y, Y, 1 - alive, times, tied_tol=1e-12)
    pairs = [
        (sf.scorers.brier(times), -metrics.integrated_brier_score(Y, Y, alive, times)),
        (sf.scorers.brier(5), -metrics.brier_score(Y, Y, alive[:, 1], 5)[1][0]),
        (sf.scorers.auc(times), mean),
        (sf.scorers.auc(9), each[2]),
        (sf.scorers.uno(9), metrics.concordance_index_ipcw(Y, Y, model.predict(X), 9)[0]),
    ]
    assert_allclose([scorer(model, X, Y) for scorer, _ in pairs], [x for _, x in pairs], rtol=1e-9)


def test_with_no_censoring_each_is_its_plain_form():
    rows = COHORT.assign(e=1)
    model = sf.CoxWeibullFit(RIGHT).fit(rows)
    risk, dead = 1 - model.predict(rows, "survival", times=HORIZON), rows["t"] <= HORIZON
    assert_allclose(sf.scorers.brier(HORIZON)(model, rows), -brier_score_loss(dead, risk))
    assert_allclose(sf.scorers.auc(HORIZON)(model, rows), roc_auc_score(dead, risk))
    assert_allclose(sf.scorers.uno()(model, rows), model.score(rows))


@pytest.mark.parametrize("kind", [sf.CoxPHFit, sf.AFTLogLogistic])
@pytest.mark.parametrize("cause", [None, "a"])
def test_the_horizon_and_the_risk_start_at_each_rows_entry(kind, cause):
    model = sf.CompetingRisks(kind(LATE, weights="w")).fit(COHORT)
    with without_warnings():
        shares = model.predict(COHORT, "incidence", age="entry", times=COHORT["entry"] + HORIZON)
    died = COHORT["e"].to_numpy() == 1
    case = died & (COHORT["cause"] == "a").to_numpy() if cause else died
    time, risk = (COHORT["t"] - COHORT["entry"]).to_numpy(), shares[:, 0 if cause else -1]
    found = [
        each(HORIZON, cause=cause)(model, COHORT)
        for each in (sf.scorers.uno, sf.scorers.auc, sf.scorers.brier)
    ]
    assert_allclose(np.abs(found), by_definition(time, died, case, risk, WEIGHTS, HORIZON))


def test_a_step_curve_is_held_at_its_last_value():
    model = sf.KaplanMeier("Surv(t, e) ~ 1").fit({"t": [1, 2, 3, 4], "e": [1, 0, 0, 0]})
    rows = {"t": [5, 20], "e": [1, 0]}
    with pytest.warns(sf.SurvfitWarning, match="2 of 2.*held level"):
        assert_allclose(sf.scorers.brier(10)(model, rows), -(0.75**2 + 0.25**2) / 2)


def test_follow_up_may_end_at_the_horizon():
    model = sf.CoxWeibullFit(RIGHT).fit(COHORT)
    cut = COHORT.assign(
        t=np.minimum(COHORT["t"], HORIZON), e=COHORT["e"] * (COHORT["t"] <= HORIZON)
    )
    for scorer in scorers():
        assert_allclose(scorer(model, cut), scorer(model, COHORT))
    cut.loc[cut["t"].idxmax(), "t"] += 1
    with pytest.warns(sf.SurvfitWarning, match="just 1 followed past it"):
        sf.scorers.auc(HORIZON)(model, cut)


@pytest.mark.parametrize(
    "model",
    [
        sf.CoxPHFit("Surv(t, e) ~ strata(high)"),
        sf.CoxWeibullFit("Surv(t, e) ~ 1", ancillary="high"),
    ],
)
def test_uno_sees_what_the_linear_predictor_leaves_out(model):
    rows = COHORT.assign(high=(COHORT["x"] > 0).astype(int))
    plain = sf.CoxPHFit("Surv(t, e) ~ high").fit(rows)
    assert sf.scorers.uno(8)(model.fit(rows), rows) == sf.scorers.uno(8)(plain, rows) > 0.55


@pytest.mark.parametrize(
    "model", [IPCRidge(), FastSurvivalSVM(rank_ratio=0, fit_intercept=True), FastSurvivalSVM()]
)
def test_a_model_of_times_is_not_scored_backwards(model):
    pipeline = make_pipeline(StandardScaler(), sklearn.clone(model)).fit(X[["x"]], Y)
    cox = sf.CoxPHFit().fit(X[["x"]], Y)
    for scorer in (sf.scorers.uno(12), sf.scorers.auc(HORIZON)):
        assert scorer(pipeline, X[["x"]], Y) == scorer(cox, X[["x"]], Y) > 0.55
    with pytest.raises(sf.InputError, match="no survival curve"):
        sf.scorers.brier(HORIZON)(pipeline, X[["x"]], Y)
    with pytest.raises(sf.InputError, match="no survival curve"):
        sf.scorers.uno()(pipeline, X[["x"]], Y_LATE)


def test_an_unknown_regressor_is_said_to_be_taken_as_a_risk():
    class First(RegressorMixin, BaseEstimator):
        def predict(self, X):
            return X["x"]

    with pytest.warns(sf.SurvfitWarning, match="taken as risks"):
        assert sf.scorers.uno()(First(), X, Y) > 0.55


@pytest.mark.parametrize("scoring", [None, *EVERY.values()], ids=["default", *EVERY])
def test_a_search_is_told_that_its_models_have_other_rows(scoring):
    rows = COHORT.assign(z=COHORT["site"].where(COHORT.index % 5 > 0))
    search = GridSearchCV(
        sf.CoxWeibullFit(RIGHT), {"formula": [RIGHT, RIGHT + " + z"]}, scoring=scoring, cv=2
    )
    with pytest.warns(sf.SurvfitWarning, match="30 of 150 rows.*cannot be compared"):
        search.fit(rows)


def test_the_default_score_reads_an_ancillary_column_that_is_not_in_the_formula():
    rows = COHORT.assign(z=COHORT["site"].where(COHORT.index >= 20))
    model = sf.CoxWeibullFit(RIGHT, ancillary="z").fit(rows)
    with pytest.warns(sf.SurvfitWarning, match="20 of 300 rows"):
        found = model.score(rows)
    wanted = metrics.concordance_index_censored(
        Y["event"][20:], Y["time"][20:], model.predict(rows[20:])
    )
    assert_allclose(found, wanted[0])


def _by_hand(scorer, weights):
    found = []
    for train, test in KFold(2).split(X):
        model = sf.CoxWeibullFit().fit(X.iloc[train], Y_LATE[train], WEIGHTS[train])
        found.append(
            scorer(model, X.iloc[test], Y_LATE[test], None if weights is None else weights[test])
        )
    return found


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_routed_weights_reach_each_of_a_dict(n_jobs):
    with sklearn.config_context(enable_metadata_routing=True):
        model = sf.CoxWeibullFit().set_fit_request(sample_weight=True)
        params = {"sample_weight": WEIGHTS}
        found = cross_validate(model, X, Y_LATE, scoring=EVERY, cv=2, params=params, n_jobs=n_jobs)
    for name, scorer in EVERY.items():
        assert_allclose(found[f"test_{name}"], _by_hand(scorer, WEIGHTS))
        assert _by_hand(scorer, None) != _by_hand(scorer, WEIGHTS)


@pytest.mark.parametrize(
    "make", [lambda: sf.scorers.brier(HORIZON), lambda: sf.scorers.log_likelihood]
)
def test_a_request_may_decline_weights_or_name_others(make):
    other = WEIGHTS[::-1]
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = {
            "none": make().set_score_request(sample_weight=False),
            "other": make().set_score_request(sample_weight="other"),
            "usual": make(),
        }
        found = cross_validate(
            sf.CoxWeibullFit().set_fit_request(sample_weight=True),
            X,
            Y_LATE,
            scoring=pickle.loads(pickle.dumps(scoring)),
            cv=2,
            params={"sample_weight": WEIGHTS, "other": other},
        )
    for name, weights in zip(scoring, [None, other, WEIGHTS], strict=True):
        assert_allclose(found[f"test_{name}"], _by_hand(make(), weights))


@pytest.mark.skipif(sklearn.__version__.startswith("1.6"), reason="It gives a scorer no weights.")
def test_a_search_passes_its_weights_without_routing():
    search = GridSearchCV(sf.CoxWeibullFit(), {"penalty": [0]}, scoring=EVERY, refit="brier", cv=2)
    found = search.fit(X, Y_LATE, sample_weight=WEIGHTS).cv_results_
    for name, scorer in EVERY.items():
        assert_allclose(found[f"mean_test_{name}"], np.mean(_by_hand(scorer, WEIGHTS)))


def test_the_log_likelihood_still_passes_for_a_function():
    scorer = sf.scorers.log_likelihood
    assert pickle.loads(pickle.dumps(scorer)) is scorer
    assert inspect.isroutine(scorer)
    assert scorer.__name__ == "log_likelihood"


def test_they_need_no_extra():
    script = (
        "import sys, survfit as sf; rows = sf.datasets.load('gbsg');"
        "model = sf.CoxPHFit('Surv(days, event) ~ nodes').fit(rows);"
        "[each(900)(model, rows) for each in (sf.scorers.uno, sf.scorers.auc, sf.scorers.brier)];"
        "sf.validate(model, rows, horizon=900); sys.exit('sksurv' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_elimination_is_scored_on_the_columns_that_it_kept():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 3)), columns=[*"abc"])
    wide = noise.assign(x=X["x"])
    chosen = RFECV(sf.CoxWeibullFit(), scoring=sf.scorers.brier(HORIZON), cv=3).fit(wide, Y_LATE)
    kept = wide.loc[:, chosen.support_]
    assert "x" in kept
    assert kept.shape[1] < 4
    alone = sf.CoxWeibullFit().fit(kept, Y_LATE)
    for scorer in EVERY.values():
        assert_allclose(scorer(chosen, wide, Y_LATE), scorer(alone, kept, Y_LATE))


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda m: sf.scorers.brier([3, 99])(m, COHORT), "99 is past the follow-up.*own entry"),
        (lambda m: sf.scorers.auc(99)(m, COHORT), "past the follow-up"),
        (lambda m: sf.scorers.brier(1e-3)(m, COHORT), "no deaths before"),
        (lambda m: sf.scorers.auc(1e-3)(m, COHORT), "no deaths before"),
        (lambda m: sf.scorers.uno(1e-3)(m, COHORT), "no deaths before tau"),
        (lambda m: sf.scorers.uno()(m, COHORT.assign(e=0)), "no deaths"),
        (lambda m: sf.scorers.uno()(m, COHORT.assign(entry=0, t=1, e=1)), "No pair"),
        (lambda m: sf.scorers.brier([]), "times is empty"),
        (lambda m: sf.scorers.auc(-1), "positive"),
        (lambda m: sf.scorers.brier(3, cause="a")(m, COHORT), "`cause` is for"),
        (lambda m: sf.scorers.brier(3)(m, COHORT.assign(x=np.nan)), "No row is complete"),
        (lambda m: sf.scorers.brier(3)(m, COHORT, None, -WEIGHTS), "not negative"),
        (lambda m: sf.scorers.log_likelihood(m, COHORT, None, -WEIGHTS), "not negative"),
        (lambda m: sf.scorers.log_likelihood(m, COHORT, None, 0 * WEIGHTS), "Every weight is zero"),
        (lambda m: sf.scorers.log_likelihood(m, COHORT, None, WEIGHTS[1:]), "has shape"),
        (lambda m: sf.scorers.brier(3)(m, COHORT, Y[1:]), "inconsistent"),
        (lambda m: sf.scorers.uno()(sf.CoxPHFit().fit(X, Y), X), "needs the outcome"),
        (lambda m: sf.scorers.uno()(sf.CoxPHFit(), X, Y), "not fitted"),
        (lambda m: sf.scorers.uno()("cox", X, Y), "needs a fitted model"),
        (
            lambda m: sf.scorers.auc(3)(m, COHORT, sf.Interval(COHORT["lower"], COHORT["upper"])),
            "lies in an interval.*log_likelihood",
        ),
    ],
)
def test_what_is_refused(score, message):
    with pytest.raises(sf.InputError, match=message):
        score(sf.CoxWeibullFit(LATE).fit(COHORT))
