import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import parametrize_with_checks

import survfit as sf
from survfit.cohorts.spells import Spells
from survfit.diagnostics.concordance import concordance
from tests.support import FLEXIBLE, PARAMETRIC, simulated

NO_FINITE_FIT = dict.fromkeys(
    [
        "check_sample_weight_equivalence_on_dense_data",
        "check_sample_weights_shape",
        "check_sample_weights_not_overwritten",
    ],
    "The check's data have no finite fit.",
)


UNSEEN_GROUPS = dict.fromkeys(
    ["check_sample_weight_equivalence_on_dense_data", "check_fit_idempotent"],
    "The check predicts for rows that are in no fitted group.",
)
NO_AGEING = dict.fromkeys(
    [
        "check_sample_weights_pandas_series",
        "check_sample_weights_not_an_array",
        "check_dtype_object",
    ],
    "In the check's data the ageing part of the hazard tends to 0, so there is no finite fit.",
)
UNBOUNDED_SHAPE = dict.fromkeys(
    [
        "check_dtype_object",
        "check_estimators_dtypes",
        "check_estimators_pickle",
        "check_fit_check_is_fitted",
        "check_fit_idempotent",
        "check_fit_score_takes_y",
        "check_n_features_in_after_fitting",
        "check_sample_weights_list",
    ],
    "On the check's data the shape does not converge, and the fit is refused.",
)
SPARSE = {
    "check_sample_weight_equivalence_on_sparse_data": (
        "scikit-learn 1.6 runs it although the tags refuse sparse data."
    )
}
EXCEPTIONS = {
    sf.AFTGeneralizedGamma: NO_FINITE_FIT | UNBOUNDED_SHAPE,
    sf.CoxMakehamFit: NO_FINITE_FIT | NO_AGEING,
    sf.CoxExponentialFit: dict([*NO_FINITE_FIT.items()][:1]),
    sf.KaplanMeier: UNSEEN_GROUPS,
    sf.CCE: {},
}


@parametrize_with_checks(
    [
        *(model() for model in [*PARAMETRIC, *FLEXIBLE, sf.CoxPHFit, sf.KaplanMeier]),
        sf.CCE(sf.AFTWeibull()),
    ],
    expected_failed_checks=lambda estimator: (
        SPARSE | EXCEPTIONS.get(type(estimator), NO_FINITE_FIT)
    ),
)
def test_estimator_contract(estimator, check):
    with warnings.catch_warnings(action="ignore", category=sf.SurvfitWarning):
        check(estimator)


@given(st.integers(0, 10**6))
def test_concordance_equals_a_count_of_all_pairs(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, 40).astype(float)
    lower = entry + rng.integers(0, 5, 40)
    upper = lower + rng.choice([0, 0, 2, np.inf], 40)
    risk, weights = rng.integers(0, 6, 40).astype(float), rng.uniform(0.5, 2, 40)
    death = upper[:, None]
    outlives = (lower > death) | ((lower == death) & (upper > lower))
    pairs = (outlives & ((entry < death) | (entry == 0))) * np.outer(weights, weights)
    agreement = (np.sign(risk[:, None] - risk) + 1) / 2
    found = concordance(Spells(entry, lower, upper), risk, weights)
    assert_allclose(found, (pairs * agreement).sum() / pairs.sum())


def test_score_reads_the_outcome_from_the_formula_or_from_y():
    cohort = simulated()
    model = sf.AFTWeibull("Surv(entry, t, e) ~ x").fit(cohort)
    assert model.score(cohort) == model.score(
        cohort[["x"]], sf.Surv(cohort["entry"], cohort["t"], cohort["e"])
    )
    assert model.score(cohort) != model.score(cohort[["x"]], sf.Surv(cohort["t"], cohort["e"]))


def test_columns_go_by_name_or_else_by_position():
    cohort = simulated()
    model = sf.AFTWeibull().fit(cohort[["x", "w"]], sf.Surv(cohort["t"], cohort["e"]))
    expected = model.predict(cohort[["x", "w"]])
    assert_allclose(model.predict(cohort[["w", "g", "x"]]), expected)
    assert_allclose(model.predict(cohort[["x", "w"]].to_numpy()), expected)
    with pytest.raises(sf.InputError, match="X has 1 features"):
        model.predict(cohort[["x"]].to_numpy())
