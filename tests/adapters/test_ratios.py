import math
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated, without_warnings

COHORT = simulated(200).assign(
    arm=lambda frame: np.where(frame["site"] % 2, "a: [high]", "b"),
    age=lambda frame: frame["x"] + 3,
    **{"my arm": lambda frame: frame["site"] % 2, "my age": lambda frame: frame["x"] + 3},
)
from_model = sf.HazardRatio.from_model


def fitted(library, terms):
    if library == "survfit":
        return sf.CoxPHFit(f"Surv(t, e) ~ {terms}").fit(COHORT)
    with warnings.catch_warnings(action="ignore"):
        if library == "lifelines":
            fitter = pytest.importorskip("lifelines").CoxPHFitter()
            return fitter.fit(COHORT, "t", "e", formula=terms)
        quoted = terms.replace("`my arm`", "Q('my arm')").replace("`my age`", "Q('my age')")
        return smf.phreg(f"t ~ {quoted}", COHORT, status=COHORT["e"], ties="efron").fit()


@pytest.mark.parametrize("library", ["survfit", "lifelines", "statsmodels"])
@pytest.mark.parametrize(
    ("terms", "term"),
    [
        ("C(arm) * age", "arm"),
        ("C(arm) * age", "age"),
        ("C(arm, Treatment('b')) * age", "arm"),
        ("`my arm` * age", "my arm"),
        ("C(`my arm`) * `my age`", "`my arm`"),
        ("`my age` + I(`my age` ** 2)", "my age"),
        ("age + np.log(w):age", "age"),
    ],
)
def test_a_ratio_that_holds_only_where_other_terms_are_zero_is_a_doubt(library, terms, term):
    with pytest.warns(sf.SurvfitWarning, match="also part of"):
        from_model(fitted(library, terms), term)


@pytest.mark.parametrize("library", ["survfit", "lifelines", "statsmodels"])
def test_a_ratio_that_stands_alone_is_none(library):
    model = fitted(library, "C(arm) + g + `my age` * np.log(w)")
    expected = np.exp(fitted("survfit", "arm + g + x * np.log(w)").params)
    assert_allclose(from_model(model, "arm").estimate, expected["arm[T.b]"], rtol=1e-4)
    assert_allclose(from_model(model, "g[T.west]").estimate, expected["g[T.west]"], rtol=1e-4)


def test_a_column_of_a_basis_is_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="also part of"):
        from_model(fitted("survfit", "bs(x, df=3)"), np.int64(0))


def test_a_regularized_fit_has_a_ratio_without_limits():
    X = COHORT[["x", "w"]]
    for model in (
        sm.PHReg(COHORT["t"], X, COHORT["e"]),
        sm.GLM(COHORT["e"], X.assign(const=1), sm.families.Poisson(), exposure=COHORT["t"]),
    ):
        with warnings.catch_warnings(action="ignore"):
            results = model.fit_regularized(alpha=0.01)
        with pytest.warns(sf.SurvfitWarning, match="no limits: statsmodels"):
            ratio = from_model(results, "x")
        assert (ratio.estimate, ratio.lower) == (math.exp(np.asarray(results.params)[0]), None)


def test_an_intercept_is_no_ratio():
    results = smf.poisson("e ~ x", COHORT, exposure=COHORT["t"]).fit(disp=False)
    ours = sf.CoxExponentialFit("Surv(t, e) ~ x").fit(COHORT)
    assert_allclose(from_model(results, "x").upper, from_model(ours, "x").upper, rtol=1e-6)
    with pytest.raises(sf.InputError, match="not a hazard ratio"):
        from_model(results, 0)


def test_the_limits_are_those_of_the_models_summary():
    with without_warnings():
        model = sf.CoxWeibullFit("Surv(t, e) ~ x", cluster="site").fit(COHORT)
    ratio = from_model(model, "x")
    assert_allclose([ratio.lower, ratio.upper], np.exp(model.conf_int().loc["x"]))


def test_a_term_that_changes_the_shape_has_no_ratio():
    model = sf.CoxWeibullFit("Surv(t, e) ~ x + arm", ancillary="arm").fit(COHORT)
    with pytest.raises(sf.InputError, match="changes with time"):
        from_model(model, "arm")


def test_a_ratio_too_large_for_a_float_is_refused():
    model = sf.CoxPHFit("Surv(t, e) ~ I(x / 1e4)").fit(COHORT)
    with pytest.raises(sf.InputError, match="0 or infinite"):
        from_model(model, 0)
