import numpy as np
import pytest
from numpy.testing import assert_allclose
from sksurv import ensemble, linear_model, tree
from sksurv.meta import Stacking

import survfit as sf
from tests.support import simulated

COHORT = simulated(150)
X, Y = COHORT[["x", "w"]].astype(float), sf.Surv(COHORT["t"], COHORT["e"])
Cox = linear_model.CoxPHSurvivalAnalysis


@pytest.mark.parametrize(
    "model",
    [
        Cox(alpha=3, ties="efron"),
        linear_model.CoxnetSurvivalAnalysis(fit_baseline_model=True, normalize=True, n_alphas=4),
        ensemble.ComponentwiseGradientBoostingSurvivalAnalysis(n_estimators=5, random_state=0),
        ensemble.GradientBoostingSurvivalAnalysis(n_estimators=5, dropout_rate=0.2, random_state=0),
        ensemble.ExtraSurvivalTrees(3, random_state=0),
        tree.SurvivalTree(random_state=0),
        tree.ExtraSurvivalTree(random_state=0),
        Stacking(Cox(), [("cox", Cox())], probabilities=False),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_model_with_curves_keeps_them(model):
    model.fit(X, Y)
    alive = model.predict_survival_function(X, return_array=True)
    found = sf.wrap(model, X, Y).predict(X, "survival", times=model.unique_times_)
    assert_allclose(found, alive, atol=1e-12)


def test_a_hazard_ratio_holds_where_survival_rounds_to_zero():
    model, far = Cox().fit(X, Y), X[:1].assign(x=30.0)
    assert model.predict_survival_function(far, return_array=True)[0, -1] == 0
    found = sf.wrap(model).effect("x", "hazard_ratio", at=far, ci=None)
    assert_allclose(found.estimate, np.exp(model.coef_[0]))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ensemble.RandomSurvivalForest(2, low_memory=True), "low_memory"),
        (tree.SurvivalTree(low_memory=True), "low_memory"),
        (ensemble.GradientBoostingSurvivalAnalysis(n_estimators=2, loss="squared"), "coxph"),
        (linear_model.IPCRidge(), "no survival curve"),
    ],
    ids=["forest", "tree", "boosting", "ridge"],
)
def test_a_model_that_keeps_no_curves_says_why(model, message):
    with pytest.raises(sf.InputError, match=message):
        sf.wrap(model.fit(X, Y))


def test_rows_that_the_model_cannot_read_are_an_input_error():
    model = sf.wrap(Cox().fit(X.to_numpy(), Y))
    for rows in (np.ones((1, 3)), np.array([[np.inf, 1]])):
        with pytest.raises(sf.InputError, match="cannot predict"):
            model.rmst(rows, 5, ci=None)
