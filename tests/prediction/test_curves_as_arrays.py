import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis

import survfit as sf
from tests.support import EVERY_MODEL, PATIENTS, simulated, without_warnings

COHORT = simulated()
X, Y = COHORT[["x", "site"]], sf.Surv(np.ceil(COHORT["t"]), COHORT["e"])
METHODS = ["predict_survival_function", "predict_cumulative_hazard_function"]


@pytest.mark.parametrize("method", METHODS)
def test_cox_gives_scikit_survivals_matrix(method):
    theirs = CoxPHSurvivalAnalysis().fit(X, Y)
    pipeline = make_pipeline(StandardScaler(), sf.CoxPHFit(ties="breslow")).fit(X, Y)
    for ours in (sf.CoxPHFit(ties="breslow").fit(X, Y), sf.wrap(pipeline), sf.wrap(theirs)):
        assert_array_equal(ours.unique_times_, theirs.unique_times_)
        assert_allclose(
            *(getattr(x, method)(X, return_array=True) for x in (ours, theirs)), rtol=1e-5
        )


MODELS = EVERY_MODEL | {
    "pooled": lambda: sf.MultipleImputation(sf.CoxPHFit("Surv(t, e) ~ site"), 2),
    "causes": lambda: sf.CompetingRisks(sf.CoxPHFit("Surv(t, e) ~ site"), "g"),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", METHODS)
def test_the_matrix_holds_the_curves_with_or_without_the_cohort(name, method):
    rows = PATIENTS[:300]
    with without_warnings():
        model = MODELS[name]().fit(rows.assign(site=rows["site"].where(rows.index > 9)))
        assert np.isin(rows["t"][10:], model.unique_times_).all()
        for _ in range(2):
            curves, matrix = (
                getattr(model, method)(rows[:3], return_array=x) for x in (False, True)
            )
            assert_allclose(matrix, [each(model.unique_times_) for each in curves])
            model.remove_data()


def test_a_model_that_is_not_fitted_has_no_times():
    assert not hasattr(sf.CoxPHFit(), "unique_times_")
