"""`strata()`, `offset()`, `cluster()` and Breslow's ties. R is survival 3.8."""

import json
import pickle
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit.storage.codec import checksum, unpack
from tests.support import FLEXIBLE, PARAMETRIC, simulated, without_warnings

VETERAN, OUTCOME = sf.datasets.load("veteran"), "Surv(days, death) ~ "
ROW = {"karno": 60, "age": 70, "cell": "large", "treatment": "test"}


def cox(right, rows=VETERAN, **options):
    return sf.CoxPHFit(OUTCOME + right, **options).fit(rows)


def matched(sets=600, seed=0):
    rng = np.random.default_rng(seed)
    x, frailty = rng.normal(size=2 * sets), rng.normal(size=sets).repeat(2)
    days = rng.exponential(np.exp(-x - frailty))
    death = rng.random(2 * sets) < 0.7
    return pd.DataFrame({"days": days, "death": death, "x": x, "pair": np.arange(2 * sets) // 2})


def test_a_curve_with_an_offset_equals_r():
    result = cox("karno + strata(cell) + offset(age / 50)").survival(ROW, [60, 150])
    assert_allclose(result.estimate, [0.6329989887, 0.3491816113], rtol=1e-6)
    assert_allclose(result.se, [0.111045195, 0.1054797769], rtol=1e-5)


def test_residuals_and_concordance_are_within_strata_as_in_r():
    model = cox("karno + strata(cell) + offset(age / 50)", ties="breslow")
    assert_allclose(model.residuals()[:3], [0.5166301786, -0.9276404813, 0.2941697514], rtol=1e-6)
    model = cox("karno + age + strata(cell)")
    assert model.score(VETERAN) == pytest.approx(0.6988661143)
    assert model.score(VETERAN.assign(cell=VETERAN["cell"] + "2")) == model.score(VETERAN)


def test_breslows_ties_with_weights_equal_r():
    rows = VETERAN.assign(w=1 + (VETERAN.index + 1) % 3)
    counted, sampled = (
        cox("karno + strata(cell)", rows, ties="breslow", weights="w", weight_type=kind)
        for kind in ("frequency", "sampling")
    )
    found = [*counted.params, *counted.bse, *sampled.bse, counted.llf]
    assert_allclose(found, [-0.03556497455, 0.003875332697, 0.005215803374, -819.5615212], 1e-6)
    assert "Breslow's ties" in str(counted.summary())


def test_strata_in_an_interaction_have_their_own_coefficients_as_in_r():
    model = cox("karno:strata(cell) + treatment * strata(cell)")
    assert model.llf == pytest.approx(-313.962519)
    assert model.params["karno:strata(cell)[large]"] == pytest.approx(-0.0546546822, 1e-5)
    assert cox("karno:strata(cell) + treatment:strata(cell)").llf == pytest.approx(model.llf)
    ratio = model.effect("treatment", "hazard_ratio", at=ROW)
    assert float(ratio) == pytest.approx(np.exp(-0.21964826 + 0.86368567), 1e-5)


def test_a_ratio_for_each_period_equals_separate_fits():
    pieces = sf.split_follow_up("Surv(days, death)", VETERAN, at=90)
    both = sf.CoxPHFit("Surv(entry, exit, event) ~ karno:strata(period)", id="id").fit(pieces)
    apart = [
        sf.CoxPHFit("Surv(entry, exit, event) ~ karno").fit(rows).params["karno"]
        for _, rows in pieces.groupby("period")
    ]
    assert_allclose(both.params, apart, rtol=1e-6)


@pytest.mark.parametrize("ci", ["delta", None])
def test_with_no_coefficient_each_stratum_is_a_fit_of_its_own(ci):
    model, part = cox("strata(cell)"), cox("1", VETERAN.query("cell == 'large'"))
    for question in (
        lambda each: each.rmst(ROW, 300, 20, ci),
        lambda each: each.quantile(ROW, [0.3, 0.6], ci=ci),
    ):
        found, expected = (question(each).to_frame().iloc[:, -5:] for each in (model, part))
        # The errors of a quantile are smoothed over a width that depends on the mean stratum.
        assert_allclose(found.drop(columns="se"), expected.drop(columns="se"), rtol=1e-3)


def test_each_stratum_has_its_own_end():
    model = cox("karno + strata(cell)")
    assert float(model.rmst(ROW, 500)) > 0
    with pytest.raises(sf.InputError, match="until=186 or less"):
        model.rmst(ROW | {"cell": "adeno"}, 500)


def test_an_average_over_many_rows_of_few_strata_is_that_of_the_rows():
    rows = simulated(3000)
    model = sf.CoxPHFit("Surv(t, e) ~ x + offset(w / 4) + strata(g)").fit(rows)
    times = np.append(0, np.sort(rows.query("e == 1 and t < 9")["t"]))
    areas = model.predict(rows, "survival", times=times) @ np.diff(times, append=9)
    assert_allclose(model.predict(rows, "life_expectancy", until=9), areas, rtol=1e-8)
    # Each row's own age rules out the quadrature that the errors otherwise take.
    quick, slow = (
        model.rmst(None, 9, age, sf.Bootstrap(4)) for age in (0, pd.Series(0, rows.index))
    )
    assert float(quick) == pytest.approx(areas.mean())
    assert_allclose(quick.draws, slow.draws, rtol=1e-7)


def test_matched_pairs_have_the_conditional_likelihood():
    rows = matched()
    model = cox("x + strata(pair)", rows)
    ordered = rows.sort_values(["pair", "days"])
    first, second = ordered[::2], ordered[1::2]
    gaps = (first["x"].to_numpy() - second["x"].to_numpy())[first["death"]]
    assert model.llf == pytest.approx(-np.log1p(np.exp(-model.params["x"] * gaps)).sum())
    ratio = model.effect("x", "hazard_ratio")
    assert_allclose([ratio.lower, ratio.upper], np.exp(model.conf_int().T), rtol=1e-6)
    assert "There are no events where pair is" in str(model.summary())


def test_the_bootstrap_of_a_matched_study_draws_whole_strata():
    rows = matched()
    with pytest.raises(sf.InputError, match="break them up.*`cluster`"):
        cox("x + strata(pair)", rows).conf_int(ci="bootstrap")
    model, method = cox("x + strata(pair) + cluster(pair)", rows), sf.Bootstrap(2)
    ((_, weights),) = model._fit.estimates.resampler.weights(method)
    copies = rows.loc[rows.index.repeat(weights[0].astype(int))]
    expected = cox("x + strata(pair, copy)", copies.assign(copy=copies.groupby(level=0).cumcount()))
    found = model.effect("x", "hazard_ratio", ci=method).draws[0]
    assert_allclose(np.log(found), expected.params, rtol=1e-5)
    with pytest.raises(sf.InputError, match="copies of one would merge"):
        sf.wrap(make_pipeline(model), rows).effect("x", "hazard_ratio", ci=method)


def test_thousands_of_strata_answer_for_rows_and_refuse_what_is_too_large():
    rows = matched(5000)
    model = cox("x + strata(pair)", rows)
    died = rows[rows["death"]]
    assert np.all(model.predict(died, "survival", times=died["days"]) < 1)
    assert model.survival(died[:1], died["days"][:1]).se > 0
    with pytest.raises(sf.InputError, match="too many strata"):
        model.survival(died, died["days"])


def test_saved_means_of_small_strata_are_pooled_over_ten_deaths(tmp_path):
    with without_warnings():
        cox("x + strata(pair)", matched()).save(tmp_path / "model.json")
    steps = unpack(json.loads((tmp_path / "model.json").read_text())["model"])["steps"]
    assert np.unique(steps["slopes"], return_counts=True)[1].min() >= 10


def test_a_stratum_with_no_events_has_no_curve():
    rows = VETERAN.assign(death=VETERAN["death"] * (VETERAN["cell"] != "large"))
    with pytest.warns(sf.SurvfitWarning, match="no events where cell is 'large'"):
        model = cox("karno + strata(cell)", rows)
    assert_allclose(model.params, cox("karno + strata(cell)", rows.query("cell != 'large'")).params)
    for ask in (model.lifetime, lambda row: model.survival(row, 50)):
        with pytest.raises(sf.InputError, match="no events where cell is 'large'"):
            ask(ROW)
    with pytest.warns(sf.SurvfitWarning, match="nobody in such a stratum dies"):
        model.survival(None, 50)


def test_an_unseen_stratum_is_refused_and_a_missing_one_is_nan():
    model = cox(
        "karno + strata(cell, treatment)", VETERAN.query("cell != 'large' or treatment != 'test'")
    )
    with pytest.raises(sf.InputError, match="No patient was in the stratum 'large', 'test'"):
        model.survival(ROW, 50)
    with pytest.raises(sf.InputError, match="'cell' has 'Adeno'.*Did you mean 'adeno'"):
        model.survival(ROW | {"cell": "Adeno"}, 50)
    found = model.predict(ROW | {"cell": [None, "adeno"]}, "life_expectancy", until=50)
    assert np.isnan(found).tolist() == [True, False]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("karno + cell + strata(cell)", "constant within each stratum: 'cell"),
        ("karno + I(karno + (cell == 'large')) + strata(cell)", "follows from 'karno'"),
        ("karno + tt(karno)", r"time_varying=\{'x': 2\}.*split_follow_up"),
        ("karno:offset(age)", "cannot be in an interaction"),
        ("karno:strata(cell, treatment)", "takes one column"),
        ("I(strata(cell))", "whole term"),
        ("karno + strata(cell, shortlabel=True)", "no keywords"),
        ("karno + cluster(age) + cluster(cell)", r"one cluster\(\)"),
        ("karno + cluster(age // 10)", "one column as it stands"),
        ("karno + offset(cell)", "should hold numbers"),
        ("karno + offset(log(0 * age))", "infinite"),
        ("karno + strata(ns(age, 2))", "made of values"),
    ],
)
def test_a_special_term_that_cannot_be_fitted_is_refused(right, message):
    with pytest.raises(sf.InputError, match=message):
        cox(right)


def test_dates_are_strata_once_they_are_text():
    rows = VETERAN.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(VETERAN.index % 4, "D"))
    model = sf.CoxPHFit(OUTCOME + "karno + strata(day)")
    with pytest.raises(sf.InputError, match=r"'day' holds dates.*astype\(str\)"):
        model.fit(rows)
    found = model.fit(rows.astype({"day": str})).llf
    assert found == pytest.approx(model.fit(rows.assign(day=rows.index % 4)).llf)


def test_other_refusals():
    with pytest.raises(sf.InputError, match="ties must be one of"):
        cox("karno", ties="exact")
    with pytest.raises(sf.InputError, match=r"has cluster\(age\), but cluster='karno'"):
        cox("cell + cluster(age)", cluster="karno")
    with pytest.raises(sf.InputError, match="no linear predictor"):
        sf.KaplanMeier(OUTCOME + "cell + offset(age)").fit(VETERAN)
    with pytest.raises(sf.InputError, match="not in ancillary"):
        sf.AFTWeibull(OUTCOME + "cell", ancillary="offset(age)").fit(VETERAN)
    model = cox("karno + age + strata(cell)")
    for other in (cox("karno"), cox("karno + strata(cell)", ties="breslow")):
        with pytest.raises(sf.InputError, match="differ in their strata or their `ties`"):
            model.compare_lr_test(other)
    assert model.compare_lr_test(cox("karno + strata(cell)"))[2] == 1
    for ask in (
        lambda: model.effect("cell", "hazard_ratio"),
        lambda: sf.HazardRatio.from_model(model, "cell"),
    ):
        with pytest.raises(sf.InputError, match="baseline of its own"):
            ask()


def test_a_parametric_model_shows_how_to_write_strata():
    with pytest.raises(sf.InputError, match="is for CoxPHFit") as refusal:
        sf.CoxWeibullFit(OUTCOME + "strata(cell)").fit(VETERAN)
    model = eval("sf." + str(refusal.value).partition("write ")[2].rstrip(".")).fit(VETERAN)
    apart = [sf.CoxWeibullFit(OUTCOME + "1").fit(rows).llf for _, rows in VETERAN.groupby("cell")]
    assert model.llf == pytest.approx(sum(apart))


def test_kaplan_meier_takes_strata_as_groups():
    found, expected = (
        sf.KaplanMeier(OUTCOME + right).fit(VETERAN).summary_frame()
        for right in ("treatment + strata(cell)", "treatment + cell")
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_dot_leaves_out_the_columns_of_special_terms():
    assert list(cox(". + strata(cell) + offset(age / 50) + cluster(karno)").params.index) == [
        "treatment[T.test]"
    ]


@pytest.mark.parametrize("kind", [sf.CoxPHFit, sf.KaplanMeier, sf.AFTWeibull])
def test_cluster_in_a_formula_is_the_setting(kind, tmp_path):
    rows = simulated()
    model = kind("Surv(t, e) ~ g + cluster(site)").fit(rows)
    expected = kind("Surv(t, e) ~ g", cluster="site").fit(rows).survival(None, 5)
    assert_array_equal(pickle.loads(pickle.dumps(model)).survival(None, 5).lower, expected.lower)
    with without_warnings():
        model.save(tmp_path / "model.json")
        assert "clustering by site" in str(sf.load(tmp_path / "model.json").summary())


def test_a_parametric_offset_equals_survreg():
    model = sf.AFTWeibull(OUTCOME + "karno + offset(-age / 50)").fit(VETERAN)
    assert_allclose(
        [*model.params, model.llf], [3.980869387, 0.03233967414, 0.03239648375, -728.222252], 1e-6
    )


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in [*PARAMETRIC, *FLEXIBLE, sf.CoxPHFit]),
        (sf.CoxWeibullFit, {"frailty": "site", "ancillary": "g"}),
        (sf.CoxSplineFit, {"time_varying": {"g": 2}, "cluster": "site"}),
    ],
)
def test_an_offset_of_a_covariate_only_moves_its_coefficient(kind, options, tmp_path):
    rows = simulated(400).eval("x = x + 30")
    with without_warnings():
        plain, moved = (
            kind(f"Surv(t, e) ~ g + x{offset}", **options).fit(rows)
            for offset in ("", " + offset(0.4 * x)")
        )
        moved.save(tmp_path / "model.json")
    assert_allclose(moved.params + 0.4 * (moved.params.index == "x"), plain.params, atol=1e-4)
    assert_allclose(moved.predict(rows), plain.predict(rows), rtol=1e-5)
    for ask in (
        lambda model: model.rmst(None, 8, ci=sf.Bootstrap(8)),
        lambda model: model.quantile(rows[:3], 0.3),
    ):
        with without_warnings():
            assert_allclose(ask(moved).upper, ask(plain).upper, rtol=1e-4)
    loaded = sf.load(tmp_path / "model.json")
    assert_array_equal(
        loaded.predict(rows, "survival", times=5), moved.predict(rows, "survival", times=5)
    )


def test_strata_are_saved_whole_or_at_some_times(tmp_path):
    model, path = cox("karno + strata(cell, treatment)", ties="breslow"), tmp_path / "model.json"
    for times in (None, [30, 90]):
        with without_warnings():
            model.save(path, times=times)
        loaded = sf.load(path)
        assert loaded.ties == "breslow"
        found, expected = (each.survival(ROW, [30, 90]) for each in (loaded, model))
        assert_allclose(found.estimate, expected.estimate)
        (stated,) = re.findall(r"may be off by up to (\d+)%", " ".join(str(found).split()))
        assert_allclose(found.se, expected.se, rtol=int(stated) / 100)
    document = json.loads(path.read_text())
    del document["model"]["strata"]
    path.write_text(json.dumps(document | {"sha256": checksum(document["model"])}))
    with pytest.raises(sf.InputError, match="does not match its strata"):
        sf.load(path)


@pytest.mark.parametrize("kind", [sf.CoxPHFit, sf.CoxWeibullFit])
@pytest.mark.parametrize(
    ("full", "restricted", "nested"),
    [
        ("karno + age + offset(karno**2 / 1e4)", "karno", False),
        ("ns(karno, 3)", "ns(karno, 2)", False),
        ("ns(karno, 3)", "karno", True),
        ("karno + age", "age + offset(-karno / 30)", True),
        ("karno + age + offset(log(age))", "karno + offset(log(age))", True),
    ],
)
def test_a_likelihood_ratio_test_looks_for_the_smaller_model(kind, full, restricted, nested):
    larger, smaller = (kind(f"Surv(days, death) ~ {x}").fit(VETERAN) for x in (full, restricted))
    with nullcontext() if nested else pytest.warns(sf.SurvfitWarning, match="no special case"):
        larger.compare_lr_test(smaller)


@pytest.mark.parametrize("terms", ["age - offset(karno)", "age - (karno + offset(age))"])
def test_an_offset_cannot_be_subtracted(terms):
    with pytest.raises(sf.InputError, match=r"Write \+ offset\(-x\)"):
        cox(terms)
