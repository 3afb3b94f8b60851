"""Surveys, against closed forms, refits by hand, and the designs that they reduce to."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import survfit as sf
from tests.figures import band_of
from tests.samples.cohorts import FORMULA, MODELS, PROFILES, SURVEY, WHOLE, numbers, with_replicates
from tests.support import ROOT, cut_anywhere, without_warnings

T12 = stats.t.ppf(0.975, 12)


def years(model, ci="delta"):
    return model.rmst(PROFILES, 8, ci=ci)


def test_a_rate_has_the_error_of_a_ratio_of_totals():
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1", survey=SURVEY).fit(WHOLE)
    deaths = WHOLE["w"] @ WHOLE["e"]
    rate = deaths / (WHOLE["w"] @ WHOLE["t"])
    shares = WHOLE["w"] * (WHOLE["e"] - rate * WHOLE["t"]) / deaths
    pairs = shares.groupby([WHOLE["stratum"], WHOLE["psu"]]).sum().unstack()
    error = np.sqrt(np.sum((pairs[0] - pairs[1]) ** 2))
    limits = np.exp(T12 * error * np.array([-1, 1]))
    assert_allclose(numbers(model.life_expectancy())[:, 0], np.r_[1, error, limits] / rate, 1e-6)
    assert_allclose(model.conf_int().iloc[0], np.log(rate * limits))
    assert_allclose(model.pvalues, 2 * stats.t.sf(-np.log(rate) / error, 12))
    assert_allclose(model.summary_frame()["p"], model.pvalues)
    assert model.df_resid == 12


@pytest.mark.parametrize("name", MODELS)
def test_one_stratum_is_clusters_with_a_factor(name):
    design = sf.Survey("w", "site")
    surveyed = years(MODELS[name](survey=design).fit(WHOLE))
    plain = years(MODELS[name](weights="w", weight_type="sampling", cluster="site").fit(WHOLE))
    assert_allclose(surveyed.estimate, plain.estimate)
    assert_allclose(surveyed.se, plain.se * np.sqrt(25 / 24), 1e-3)
    assert_allclose(
        np.log(surveyed.estimate / surveyed.lower),
        stats.t.ppf(0.975, 24) * surveyed.se / surveyed.estimate,
    )
    assert "with t on 24 degrees of freedom" in str(surveyed)
    assert "widened" not in str(surveyed)


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_interval_agrees_with_refits_by_hand(name):
    """Replicates that barely move the weights give the derivative in each PSU's weight."""
    rows, replicates = with_replicates(WHOLE, 0.001)
    model = MODELS[name](survey=SURVEY).fit(WHOLE)
    refits = [
        years(MODELS[name](weights=each, weight_type="sampling").fit(rows), None).estimate
        for each in replicates.replicate_weights
    ]
    error = np.sqrt(np.sum((refits - years(model).estimate) ** 2, axis=0) * replicates.scale)
    given = MODELS[name](survey=replicates).fit(rows)
    for result in (years(model), years(given), years(given, "bootstrap")):
        assert_allclose(result.se, error, 0.005)
    assert "24 replicate weights, with t on 12 degrees" in str(result)
    for ci in (sf.Simulation(1000), sf.Bootstrap(400), sf.Bootstrap(400, "bca")):
        assert_allclose(years(model, ci).se, error, 0.15)


def test_few_clusters_do_not_inflate_the_simulated_error_of_a_step_curve():
    model = MODELS["Cox"](cluster="stratum").fit(WHOLE)
    assert_allclose(years(model, sf.Simulation(1000)).se, years(model).se, 0.12)


def test_a_resample_has_all_but_one_psu_of_each_stratum():
    rows = WHOLE.assign(psu=np.arange(480) // 12 % (2 + WHOLE["stratum"] % 3))
    model = sf.KaplanMeier("Surv(t, e) ~ 1", survey=SURVEY).fit(rows)
    drawn = model._fit.estimates.resampler.sampling.draw(np.random.default_rng(0), 4000) / [
        rows["w"]
    ]
    for _, members in rows.groupby("stratum"):
        factors = drawn[:, members.drop_duplicates("psu").index]
        size = factors.shape[1]
        assert_allclose(factors.sum(axis=1), size)
        assert_allclose(factors * (size - 1) / size, np.round(factors * (size - 1) / size))
        assert_allclose(factors.var(axis=0), 1, 0.1)


def test_a_lonely_psu_varies_as_much_in_the_bootstrap():
    rows = WHOLE.query("stratum < 11 or psu == 0")
    rows = rows.assign(w=rows["w"] * np.where(rows["stratum"] == 11, 8, 1))
    model = MODELS["Gompertz"](survey=replace(SURVEY, lonely_psu="centre")).fit(rows)
    assert_allclose(years(model, sf.Bootstrap(500)).se, years(model).se, 0.2)
    assert "centred on the grand mean" in str(model.summary())


def test_a_subpopulation_and_incomplete_rows_add_zeros():
    inside = (WHOLE["x"] > -1) & ((WHOLE["stratum"] != 3) | (WHOLE["psu"] == 0))
    # Rows outside it may lack even their outcome, with no warning and no refusal.
    marked = WHOLE.assign(inside=inside, t=WHOLE["t"].where(inside), w=WHOLE["w"].where(inside))
    subset = sf.CoxPHFit(FORMULA, missing="raise", survey=replace(SURVEY, subset="inside"))
    subset.fit(marked)
    assert subset.nobs == inside.sum()
    for rows in (WHOLE.assign(w=WHOLE["w"] * inside), WHOLE.assign(x=WHOLE["x"].where(inside))):
        assert_allclose(
            numbers(years(MODELS["Cox"](survey=SURVEY).fit(rows))), numbers(years(subset))
        )
    with pytest.raises(sf.InputError, match=r"'stratum' is 3.*one PSU.*`subset`.*'centre'"):
        MODELS["Cox"](survey=SURVEY).fit(WHOLE[inside])


@pytest.mark.parametrize(
    ("design", "inside", "freedom"),
    [
        (SURVEY, "stratum != 3 or psu == 0", 12),
        (SURVEY, "stratum < 8", 8),
        (sf.Survey(psu="site"), "site < 4", 3),
    ],
)
def test_a_subpopulation_in_few_psus_has_their_freedom(design, inside, freedom):
    model = sf.CoxPHFit("Surv(t, e) ~ x", survey=replace(design, subset="inside"))
    assert model.fit(WHOLE.assign(inside=WHOLE.eval(inside))).df_resid == freedom


def test_what_a_design_may_have_been_meant_to_say_is_told():
    with pytest.warns(sf.SurvfitWarning, match="takes each as a PSU"):
        MODELS["Cox"](survey=sf.Survey("w")).fit(cut_anywhere(WHOLE, 0))
    rows, _ = with_replicates(WHOLE)
    model = MODELS["Cox"](survey=sf.Survey("w", replicate_weights=r"r\d_\d", scale=1)).fit(rows)
    assert "20 replicate weights, from r0_0 to r9_1" in str(model.summary())
    # A cause that only those outside the subpopulation have is no loss.
    rows = WHOLE.assign(
        inside=WHOLE.index > 20, cause=WHOLE["cause"].where(WHOLE.index > 20, "old")
    )
    causes = MODELS["causes"](survey=replace(SURVEY, subset="inside")).fit(rows)
    assert list(causes.estimators_) == ["heart", "other"]


def test_few_psus_have_too_few_resamples_for_percentiles():
    rows = WHOLE.assign(inside=WHOLE["stratum"] < 8)
    model = MODELS["Cox"](survey=replace(SURVEY, subset="inside")).fit(rows)
    with pytest.warns(sf.SurvfitWarning, match="too few distinct resamples"):
        years(model, sf.Bootstrap(100, "percentile"))
    usual = years(model, sf.Bootstrap(200))
    assert "normal bootstrap" in str(usual)
    assert_allclose(usual.lower, years(model).lower, 0.03)


@pytest.mark.parametrize("survey", [SURVEY, sf.Survey("w", strata="stratum")])
@pytest.mark.parametrize("name", ["Gompertz", "Cox", "causes"])
def test_cut_and_shuffled_rows_change_nothing(name, survey):
    whole, cut = (
        MODELS[name](survey=survey, id="person").fit(rows)
        for rows in (WHOLE, cut_anywhere(WHOLE, 1))
    )
    for ci in ("delta", sf.Bootstrap(50)):
        assert_allclose(*(numbers(x.effect("g", until=8, ci=ci)) for x in (whole, cut)), rtol=1e-5)


def test_the_scale_of_the_weights_and_the_names_of_the_psus_do_not_matter():
    other = WHOLE.assign(w=WHOLE["w"] / 1e4, psu=WHOLE["stratum"].map(str) + WHOLE["psu"].map(str))
    models = [MODELS["Cox"](survey=SURVEY).fit(rows) for rows in (WHOLE, other)]
    assert_allclose(*(numbers(years(each)) for each in models), rtol=1e-7)
    assert_allclose(*map(sf.check_proportional_hazards, models), rtol=1e-6)


def test_a_joint_test_is_hotellings():
    model = MODELS["Cox"](survey=SURVEY).fit(WHOLE)
    terms = ["g[T.south]", "g[T.west]"]
    chi2 = model.params[terms] @ np.linalg.solve(
        model.cov_params().loc[terms, terms], model.params[terms]
    )
    test = model.wald_test("g")
    assert_allclose([test.statistic, test.df_num, test.df_denom], [chi2 * 11 / 24, 2, 11])
    assert_allclose(test.pvalue, stats.f.sf(chi2 * 11 / 24, 2, 11))
    assert_allclose(model.wald_test("x").pvalue, model.pvalues["x"])
    ratio = sf.HazardRatio.from_model(model, "x")
    assert_allclose(np.log([ratio.lower, ratio.upper]), model.conf_int().loc["x"])


@pytest.mark.parametrize("method", ["score", "approximate"])
def test_the_test_of_proportional_hazards_has_the_designs_variance(method):
    found = sf.check_proportional_hazards(
        FORMULA, WHOLE, method=method, survey=sf.Survey("w", "site")
    )
    clustered = sf.CoxPHFit(FORMULA, weights="w", weight_type="sampling", cluster="site").fit(WHOLE)
    # About their mean, the totals of 25 PSUs vary less than about 0.
    plain = sf.check_proportional_hazards(clustered, method=method)["chi2"]
    assert_allclose(found["chi2"], 24 * plain / (25 - plain))
    left = 24 - found["df"] + 1
    assert_allclose(
        found["p"], stats.f.sf(found["chi2"] * left / 24 / found["df"], found["df"], left)
    )


def test_the_log_rank_test_counts_weighted_deaths_and_takes_strata_and_late_entry():
    rows = WHOLE.assign(w=WHOLE["w"].round())
    formula = "Surv(entry, t, e) ~ g + strata(cause)"
    found, counted = (
        sf.logrank_test(formula, rows, **x) for x in ({"survey": SURVEY}, {"weights": "w"})
    )
    assert_allclose(*(x.to_frame()[["observed", "expected"]] for x in (found, counted)))
    assert found.to_frame()["n"].sum() == 480
    assert_allclose(found.pvalue, stats.f.sf(found.statistic * 11 / 24, 2, 11))
    with pytest.raises(sf.InputError, match="too few PSUs to compare 25 groups"):
        sf.logrank_test("Surv(t, e) ~ site", rows, survey=SURVEY)


def test_the_band_of_the_figure_is_the_curves_interval():
    model = sf.KaplanMeier("Surv(t, e) ~ 1", survey=SURVEY).fit(WHOLE)
    time = np.sort(WHOLE.loc[WHOLE["e"] == 1, "t"])[120]
    curve = model.survival(times=time)
    band = band_of(model.plot_fit().collections[0], [time], steps=True)
    assert_allclose(band, [curve.lower[0], curve.upper[0]], 1e-3)
    assert MODELS["Cox"](survey=SURVEY).fit(WHOLE).plot_residuals("cox_snell").collections
    pyplot.close("all")


@pytest.mark.parametrize("name", ["Gompertz", "causes"])
@pytest.mark.parametrize("replicated", [False, True])
def test_it_is_saved_pickled_and_cloned(name, replicated, tmp_path):
    rows, survey = with_replicates(WHOLE) if replicated else (WHOLE, SURVEY)
    model = MODELS[name](survey=survey).fit(rows)
    model.save(tmp_path / "model.json")
    loaded, unpickled = sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))
    for other in (loaded, unpickled, clone(loaded).fit(rows)):
        assert_allclose(numbers(years(other)), numbers(years(model)))
        assert str(other.summary()) == str(model.summary())
    assert_allclose(*(numbers(years(x, sf.Bootstrap(50))) for x in (model, unpickled)))


def test_its_saved_file_opens():
    loaded, model = sf.load(ROOT / "tests/format-2/survey.json"), MODELS["Gompertz"](survey=SURVEY)
    assert loaded.survey == SURVEY
    assert_allclose(numbers(years(loaded)), numbers(years(model.fit(WHOLE))), 1e-6)


def test_a_pipeline_is_resampled_by_the_design():
    model = MODELS["Gompertz"](survey=SURVEY)
    wrapped = sf.wrap(make_pipeline(FunctionTransformer(), model).fit(WHOLE), WHOLE)
    ci = sf.Bootstrap(20, "normal")
    assert_allclose(*(numbers(x.effect("g", until=8, ci=ci)) for x in (wrapped, model)), rtol=1e-4)


def test_an_average_says_that_the_delta_method_holds_its_covariates_fixed():
    model = MODELS["Gompertz"](survey=SURVEY).fit(WHOLE)
    assert "mix of covariates fixed" in str(model.rmst(until=8))
    assert "fixed" not in str(model.rmst(until=8, ci=sf.Bootstrap(100)))


def test_its_columns_are_no_covariates():
    X, y = WHOLE[["x", "w", "psu", "stratum"]], sf.Surv(WHOLE["t"], WHOLE["e"])
    assert list(sf.CoxPHFit(survey=SURVEY).fit(X, y).params.index) == ["x"]


def test_a_replicate_that_cannot_be_fitted_is_told():
    rows, survey = with_replicates(WHOLE)
    rows["rare"] = (rows["stratum"] == 0) & (rows["psu"] == 0)
    with pytest.warns(sf.SurvfitWarning, match="to the first order"):
        model = sf.CoxWeibullFit("Surv(t, e) ~ x + rare", survey=survey).fit(rows)
    assert np.isfinite(model.bse).all()
    with without_warnings(), pytest.raises(sf.InputError, match="under every replicate"):
        model.conf_int(ci="bootstrap")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": "w"}, r"cannot be combined with `weights`.*Survey\(weights='w'"),
        ({"cluster": "site"}, r"cannot be combined with `cluster`.*Survey\(psu='site'"),
        ({"formula": "Surv(t, e) ~ x + cluster(site)"}, "cannot be combined with `cluster`"),
        ({"frailty": "site"}, "`frailty` cannot be combined with `survey`"),
        ({"survey": {"weights": "w"}}, "survey must be a Survey"),
        ({"survey": sf.Survey("w", "psus")}, "no column 'psus'. Did you mean 'psu'"),
        ({"survey": sf.Survey("w", "stratum", "stratum", lonely_psu="centre")}, "no degrees of"),
        ({"survey": sf.Survey("w", subset="stratum")}, "must be true or false"),
        ({"survey": sf.Survey("w", subset="g")}, "must be true or false"),
        ({"survey": sf.Survey("w", subset="x > 0")}, "subset must name a column"),
        ({"survey": sf.Survey("w", subset="never")}, "false in every row"),
        ({"survey": sf.Survey("w", "gappy")}, "'gappy' is empty in row 0"),
        ({"survey": sf.Survey("x")}, "not negative"),
        ({"survey": sf.Survey("w", replicate_weights="rep.*", scale=1)}, "names 0 columns"),
        ({"survey": sf.Survey("w", replicate_weights="(", scale=1)}, "not a regular expression"),
        (
            {"survey": sf.Survey("w", replicate_weights=["psu", "e"], scale=1)},
            "If they are factors",
        ),
        ({"survey": sf.Survey("w", replicate_weights=["psu", "e"], scale=[1])}, "but 1 scales"),
        ({"survey": sf.Survey("w", replicate_weights=["w", "gappy"], scale=1)}, "'gappy' is empty"),
    ],
)
def test_a_faulty_design_is_refused(settings, message):
    rows = WHOLE.assign(never=False, gappy=WHOLE["psu"].mask(WHOLE.index == 0))
    with pytest.raises(sf.InputError, match=message):
        sf.CoxWeibullFit(**{"formula": FORMULA, "survey": SURVEY} | settings).fit(rows)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs a column"),
        ({"weights": [1, 2]}, "must name one column"),
        ({"weights": "w", "scale": 1}, "goes with `replicate_weights`"),
        ({"weights": "w", "lonely_psu": "center"}, "Did you mean 'centre'"),
        ({"replicate_weights": "r.*", "scale": 1}, "full sample's `weights`"),
        ({"weights": "w", "replicate_weights": "r.*"}, "need their `scale`"),
        ({"weights": "w", "psu": "p", "replicate_weights": "r.*", "scale": 1}, "one or the other"),
        ({"weights": "w", "replicate_weights": np.ones((3, 2)), "scale": 1}, "names of distinct"),
    ],
)
def test_faulty_arguments_are_refused(settings, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Survey(**settings)


def test_what_a_survey_cannot_do_is_refused_by_name():
    model = MODELS["Gompertz"](survey=SURVEY)
    with pytest.raises(sf.InputError, match="cannot be combined with sample_weight"):
        model.fit(WHOLE, sample_weight=WHOLE["w"])
    with pytest.raises(sf.InputError, match="AIC is not offered"):
        _ = model.fit(WHOLE).aic
    with pytest.raises(sf.InputError, match="must share their `survey`"):
        sf.CompetingRisks({"heart": model, "other": MODELS["Gompertz"]()}).fit(WHOLE)
    rows, replicates = with_replicates(WHOLE)
    with pytest.raises(sf.InputError, match="no 'bca' interval"):
        years(MODELS["Cox"](survey=replicates).fit(rows), sf.Bootstrap(method="bca"))
    cut = cut_anywhere(WHOLE, 0)
    with pytest.raises(sf.InputError, match="in more than one of 'stratum'"):
        sf.CoxPHFit(FORMULA, id="person", survey=sf.Survey(strata="stratum")).fit(
            cut.assign(stratum=cut.index % 2)
        )
    frames = pytest.importorskip("dask.dataframe")
    with pytest.raises(sf.InputError, match="`survey` is not offered on a Dask frame"):
        model.fit(frames.from_pandas(WHOLE, 2))
