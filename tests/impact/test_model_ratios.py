"""A fitted model's ratios, passed in with their covariance."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated, without_warnings

LAW = sf.Gompertz(-11, 0.1)
COHORT = simulated(400).assign(entry=0.0, odd=lambda frame: frame["site"] % 2)
GROUPS = {"group": ["west", "north", "south"], "share": [2, 5, 3]}
COX = sf.CoxPHFit("Surv(t, e) ~ g + x + odd").fit(COHORT)
PIECES = sf.split_follow_up("Surv(t, e)", COHORT, at=7)
from_model = sf.HazardRatio.by_age_from_model


def split(groups=GROUPS, **options):
    result = sf.life_expectancy_by_group(LAW, groups, 60, ci="delta", **options)
    return np.concatenate([result.estimate, result.se, result.gap.estimate, result.gap.se])


def typed_in(logs, covariance):
    """From the log ratios of south and west."""
    names = ["south", "west"]
    groups = GROUPS | {"hr": np.exp([logs[1], 0, logs[0]])}
    return split(groups, covariance=pd.DataFrame(covariance, names, names))


def statsmodels_fit():
    return smf.phreg("t ~ g + x + odd", COHORT, status=COHORT["e"], ties="efron").fit()


def lifelines_fit(kind, settings=None, **options):
    fitter = getattr(pytest.importorskip("lifelines"), kind)(**settings or {})
    with warnings.catch_warnings(action="ignore"):
        return fitter.fit(COHORT, "t", "e", formula="g + x + odd", **options)


@pytest.mark.parametrize(
    "fit", [lambda: COX, statsmodels_fit, lambda: lifelines_fit("CoxPHFitter")]
)
def test_a_cox_models_levels_come_with_statsmodels_covariance(fit):
    theirs, model = statsmodels_fit(), fit()
    expected = typed_in(theirs.params[:2], theirs.cov_params()[:2, :2])
    assert_allclose(split(model=model, variable="g"), expected, 1e-4)
    named = GROUPS | {"term": ["g[T.west]", None, "g[T.south]"]}
    assert_allclose(split(named, model=model), expected, 1e-4)


@pytest.mark.parametrize(
    "fit",
    [lambda: sf.AFTWeibull(COX.formula).fit(COHORT), lambda: lifelines_fit("WeibullAFTFitter")],
)
def test_time_ratios_are_converted_with_their_covariance(fit):
    direct, terms = sf.CoxWeibullFit(COX.formula).fit(COHORT), ["g[T.south]", "g[T.west]"]
    expected = typed_in(
        direct.params[terms].to_numpy(), direct.cov_params().loc[terms, terms].values
    )
    assert_allclose(split(model=fit(), variable="g"), expected, 1e-3)


def test_a_spline_baselines_parameters_are_left_out_of_the_covariance():
    model = lifelines_fit(
        "CoxPHFitter", {"baseline_estimation_method": "spline", "n_baseline_knots": 2}
    )
    terms = [("beta_", "g[T.south]"), ("beta_", "g[T.west]")]
    matrix = model.variance_matrix_.loc[terms, terms].to_numpy()
    expected = typed_in(model.params_[terms].to_numpy(), matrix)
    assert_allclose(split(model=model, variable="g"), expected)


def test_a_covariance_that_does_not_go_with_robust_errors_is_not_used():
    with pytest.warns(sf.SurvfitWarning, match="no limits: the model keeps no covariance"):
        split(model=lifelines_fit("CoxPHFitter", robust=True), variable="g")


def test_the_models_reference_level_does_not_matter():
    other = sf.CoxPHFit("Surv(t, e) ~ C(g, Treatment('south')) + x + odd").fit(COHORT)
    found, expected = (split(model=x, variable="g", reference="west") for x in (other, COX))
    assert_allclose(found, expected, 1e-6)


def test_a_saved_model_gives_the_same(tmp_path):
    with without_warnings():
        COX.save(tmp_path / "cox.json")
    loaded = sf.load(tmp_path / "cox.json")
    assert_allclose(split(model=loaded, variable="g"), split(model=COX, variable="g"))


@pytest.mark.parametrize(("variable", "values"), [("odd", [0, 1]), ("x", [-1, 0.5, 2])])
def test_the_values_of_a_number_are_groups(variable, values):
    groups, doses = {"group": values, "share": [1] * len(values)}, np.subtract(values, values[0])
    ratios, errors = np.exp(doses * COX.params[variable]), doses * COX.bse[variable]
    expected = split(groups | {"hr": ratios}, covariance=np.outer(errors, errors))
    assert_allclose(split(groups, model=COX, variable=variable), expected, 1e-6)


def test_few_clusters_widen_the_intervals():
    with without_warnings():
        model = sf.CoxPHFit("Surv(t, e) ~ g", cluster="site").fit(COHORT)
    assert "widened" in str(sf.life_expectancy_by_group(LAW, GROUPS, 60, model=model, variable="g"))


def test_a_ratio_for_each_period_is_that_of_the_periods_own_rows():
    model = sf.CoxPHFit("Surv(entry, exit, event) ~ odd:strata(period)", id="id").fit(PIECES)
    apart = [
        smf.phreg("exit ~ odd", rows, status=rows["event"], entry=rows["entry"]).fit()
        for _, rows in PIECES.astype({"event": int}).groupby("period", observed=True)
    ]
    logs, errors = np.array([[each.params[0], each.bse[0]] for each in apart]).T
    expected = sf.HazardRatio.by_age([60, 67], np.exp(logs), covariance=np.diag(errors**2))
    found = from_model(model, [60, 67], model.params.index)
    assert_allclose(found.to_frame(), expected.to_frame(), 1e-6)
    gains = [sf.life_years_gained(each, LAW, 60).to_frame() for each in (found, expected)]
    assert_allclose(*gains, 1e-5)
    assert_allclose(sf.HazardRatio.from_model(model, 1).estimate, np.exp(logs[1]), 1e-6)
    assert from_model(model, [60, 67], [0, None]).to_frame()["estimate"][1] == 1


def test_a_ratio_of_ratios_is_refused():
    model = sf.CoxPHFit("Surv(entry, exit, event) ~ odd * strata(period)", id="id").fit(PIECES)
    with pytest.raises(sf.InputError, match="no hazard ratio itself"):
        from_model(model, [60, 67], [0, 1])


def test_a_variable_in_an_interaction_is_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="also part of"):
        split(model=sf.CoxPHFit("Surv(t, e) ~ g * x").fit(COHORT), variable="g")


@pytest.mark.parametrize(
    ("terms", "message"),
    [(["x"], "each of the 2 bands"), ([None, None], "No term"), (["x", "y"], "must be one of")],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(sf.InputError, match=message):
        from_model(COX, [60, 70], terms)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"hr": [1, 2, 3]}, {}, "leave out the column 'hr'"),
        ({}, {"independent": True}, "leave out independent"),
        ({}, {"variable": None}, "give either `variable`"),
        ({"term": [None, "x", "odd"]}, {}, "give either `variable`"),
        ({}, {"variable": "region"}, "must be one of"),
        ({}, {"variable": "g[T.west]"}, "is a coefficient"),
        ({}, {"variable": "x"}, "'x' is a number"),
        ({"group": [1, 2, 3]}, {"variable": "odd"}, "Code them alike"),
        ({"group": ["west", "North", "south"]}, {}, "Did you mean 'north'"),
        ({"group": ["west", "south"], "share": [1, 1]}, {}, "lacks the model's level 'north'"),
        ({}, {"model": sf.AFTLogNormal("Surv(t, e) ~ g").fit(COHORT)}, "hazard ratio"),
        ({}, {"model": sf.CoxPHFit("Surv(t, e) ~ x + strata(g)").fit(COHORT)}, "its strata"),
    ],
)
def test_groups_that_do_not_fit_the_model_are_refused(changes, options, message):
    with pytest.raises(sf.InputError, match=message):
        split(GROUPS | changes, **{"model": COX, "variable": "g"} | options)
