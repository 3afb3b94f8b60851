"""`Average`, and the `arms` of an effect."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit import Average
from tests.support import EVERY_MODEL, PATIENTS, simulated, without_warnings

COHORT = simulated(300).assign(old=lambda rows: rows["site"] > 12)
FORMULA = "Surv(t, e) ~ x * old + g"
METHODS = ["delta", sf.Simulation(30), sf.Bootstrap(30), sf.Bootstrap(30, "bca")]


def numbers(result):
    return np.array([result.estimate, result.se, result.lower, result.upper])


@pytest.fixture(scope="module", params=[sf.CoxWeibullFit, sf.CoxPHFit])
def model(request):
    return request.param(FORMULA).fit(COHORT)


@pytest.mark.parametrize("name", EVERY_MODEL)
@pytest.mark.parametrize("ci", METHODS, ids=str)
def test_every_model_and_interval(name, ci):
    with without_warnings():
        model = EVERY_MODEL[name]().fit(PATIENTS)
        parity = (PATIENTS["site"] % 2).rename("parity")
        result = model.survival(Average(by=parity, set={"g": ["north", "south"]}), [4, 8], ci=ci)
    expected = [
        model.predict(rows.assign(g=g), "survival", times=[4, 8]).mean(axis=0)
        for _, rows in PATIENTS.groupby(parity)
        for g in ("north", "south")
    ]
    assert_allclose(result.estimate, np.ravel(expected))
    assert np.all((result.lower < result.estimate) & (result.estimate < result.upper))
    frame = result.to_frame()
    assert frame[["parity", "g", "time"]].iloc[6].tolist() == [1, "south", 4]


@pytest.mark.parametrize("ci", METHODS, ids=str)
def test_a_bare_average_is_the_default(model, ci):
    assert_array_equal(
        numbers(model.rmst(Average(), 9, ci=ci)), numbers(model.rmst(None, 9, ci=ci))
    )


@pytest.mark.parametrize(
    "ask",
    [
        lambda model, rows: model.rmst(rows, 9, [0, 2]),
        lambda model, rows: model.quantile(rows, [0.2, 0.4]),
        lambda model, rows: model.effect("g", "median", at=rows),
        lambda model, rows: model.effect("x", "hazard_ratio", at=rows),
        lambda model, rows: model.effect("x", "nnt", at=rows, until=8),
        lambda model, rows: sf.CCE(model, [0, 0.2, 0.4]).components(rows),
        lambda model, rows: sf.CCE(model, [0, 0.2, 0.4]).effect("g", rows),
    ],
)
def test_a_subgroup_is_as_its_rows_given_as_data(model, ask):
    found = numbers(ask(model, Average(by="old")))
    apart = [numbers(ask(model, Average(rows))) for _, rows in COHORT.groupby("old")]
    assert_allclose(found, np.hstack(apart), rtol=1e-7)


def test_the_bootstrap_resamples_the_cohort_and_holds_data_fixed(model):
    method = sf.Bootstrap(2)
    ((_, weights),) = model._fit.estimates.resampler.weights(method)
    drawn = COHORT.loc[COHORT.index.repeat(weights[0].astype(int))]
    again = type(model)(FORMULA).fit(drawn)

    def mean(rows, weights=None):
        return np.average(again.predict(rows, "life_expectancy", until=9), weights=weights)

    young, own = drawn[~drawn["old"]], COHORT["w"]
    for average, expected in (
        (Average(by="old"), mean(young)),
        (Average(by="old", weights=own), mean(young, young["w"])),
        (Average(COHORT[~COHORT["old"]]), mean(COHORT[~COHORT["old"]])),
        (Average(COHORT, weights="w"), mean(COHORT, own)),
    ):
        assert model.rmst(average, 9, ci=method).draws[0, 0] == pytest.approx(expected, 1e-5)


def test_a_subgroup_that_a_resample_leaves_out_is_counted():
    rows = simulated(2000).eval("small = site == 0")
    model = sf.CoxWeibullFit("Surv(t, e) ~ x", cluster="site").fit(rows)
    large = (rows["site"] < 2).rename("large")
    for ask in (model.rmst, lambda *given, ci: model.quantile(given[0], ci=ci)):
        for by in (rows["small"], large):
            with pytest.warns(sf.SurvfitWarning, match="replicates are undefined"):
                assert np.isfinite(ask(Average(by=by), 9, ci=sf.Bootstrap(40)).upper).all()


@pytest.mark.parametrize("ci", METHODS[:3], ids=str)
def test_a_total_is_the_average_times_the_people(model, ci):
    sizes = COHORT.groupby("old").size().to_numpy()
    for ask in (
        lambda rows: model.rmst(rows, 9, ci=ci),
        lambda rows: model.survival(rows, 9, ci=ci),
        lambda rows: model.effect("x", "mortality", at=rows, until=9, ci=ci),
        lambda rows: sf.CCE(model, [0, 0.3]).components(rows, scale="contribution", ci=ci),
    ):
        total = ask(Average(by="old", total=True))
        assert_allclose(numbers(total), sizes * numbers(ask(Average(by="old"))))
        assert "summed over people" in str(total)
    ratios = [
        model.effect("x", at=Average(total=each), until=9, contrast="ratio")
        for each in (True, False)
    ]
    assert_array_equal(*map(numbers, ratios))


def test_the_years_that_the_ill_lose_from_their_own_ages():
    rows = COHORT.eval("ill = g == 'south'")
    model = sf.CoxGompertzFit("Surv(entry, t, e) ~ ill + x", weights="w").fit(rows)
    ill = rows[rows["ill"]].eval("onset = entry + 1")
    each = model.effect("ill", at=ill, age="onset", until=15).estimate
    total = model.effect("ill", at=Average(ill, total=True), age="onset", until=15)
    assert float(total) == pytest.approx(each @ ill["w"])


def test_arrays_and_lifetimes(model):
    average = Average(set={"g": ["north", "west"], "old": [True, False]})
    expected = model.survival(average, [3, 6]).estimate.reshape(4, 2)
    assert_allclose(model.predict(average, "survival", times=[3, 6]), expected)
    assert_allclose([each([3, 6]) for each in model.predict_survival_function(average)], expected)
    lifetimes = pickle.loads(pickle.dumps(model.lifetime(average)))
    assert_allclose(lifetimes.survival([[3], [6]]), expected.T)
    assert_allclose(lifetimes.quantile(0.3), model.quantile(average, 0.3).estimate)
    assert_allclose(lifetimes[1:].life_expectancy(0, until=9), model.rmst(average, 9).estimate[1:])
    assert_allclose(model.predict_survival_function(Average())[0](3), model.survival(None, 3))


def test_a_model_without_its_cohort_averages_over_data(model):
    bare, average = (
        pickle.loads(pickle.dumps(model)),
        pickle.loads(pickle.dumps(Average(COHORT, by="g"))),
    )
    bare.remove_data()
    assert_allclose(bare.rmst(average, 9).estimate, model.rmst(Average(by="g"), 9).estimate)
    with pytest.raises(sf.InputError, match="needs the fitted cohort"):
        bare.rmst(Average(by="g"), 9)


def test_a_pipeline_takes_one_too(model):
    wrapped, average = sf.wrap(make_pipeline(model), COHORT), Average(by="site", set={"x": 1})
    expected = model.rmst(Average(by=COHORT["site"], set={"x": 1}), 9)
    assert_allclose(numbers(wrapped.rmst(average, 9)), numbers(expected))


def test_relative_survival_takes_one_too():
    with without_warnings():
        model = EVERY_MODEL["expected"]().fit(PATIENTS)
    loss = model.loss_of_life_expectancy(Average(by="g"), until=10)
    rows = model.loss_of_life_expectancy(PATIENTS, None, until=10).to_frame()
    assert_allclose(loss.estimate, rows.groupby("g")["estimate"].mean())
    assert_allclose(np.diff(loss.arms.estimate)[::2], loss.estimate)
    relative = model.excess_lifetime(PATIENTS).survival(5).mean()
    assert model.excess_lifetime(Average()).survival(5) == pytest.approx(relative)


def test_the_treated_may_be_given_the_other_treatment(model):
    frame = model.rmst(Average(by="old", set={"old": False}), 9).to_frame()
    assert frame[["old", "old (set)"]].to_numpy().tolist() == [[False, False], [True, False]]


def test_gaps_are_left_out_with_a_warning(model):
    rows = COHORT.assign(x=COHORT["x"].mask(COHORT.index < 3))
    with pytest.warns(sf.SurvfitWarning, match="leaves out 3 rows with missing values"):
        assert_allclose(model.rmst(Average(rows), 9), model.rmst(Average(rows[3:]), 9))
    assert_allclose(
        model.rmst(Average(rows, set={"x": 0}), 9), model.rmst(Average(set={"x": 0}), 9)
    )
    with pytest.warns(sf.SurvfitWarning, match="3 rows with no high"):
        assert (
            len(model.rmst(Average(by=(rows["x"] > 0).mask(rows["x"].isna()).rename("high")), 9))
            == 2
        )


def test_subgroups_keep_a_stated_order(model):
    bands = pd.cut(COHORT["x"], [-9, 0, 8, 9], labels=["low", "high", "unused"])
    assert model.rmst(Average(by=bands), 9).to_frame()["x"].tolist() == ["low", "high"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.rmst(Average(COHORT[:0]), 9), "has no rows"),
        (lambda m: m.effect("g", at=Average(COHORT[:0]), until=9), "has no rows"),
        (lambda m: m.rmst(Average(by="old", weights=COHORT["old"]), 9), "old = False has no rows"),
        (lambda m: m.rmst(Average(COHORT.assign(x=np.nan)), 9), "Every row"),
        (lambda m: m.rmst(Average(COHORT[["x", "g"]]), 9), "no column 'old'"),
        (lambda m: m.rmst(Average(by="site"), 9), r"by=cohort\['site'\]"),
        (lambda m: m.rmst(Average(COHORT, by="sight"), 9), "no column 'sight'"),
        (lambda m: m.rmst(Average(by=COHORT["g"][1:]), 9), "cohort's index"),
        (lambda m: m.rmst(Average(set={"site": 1}), 9), "does not use a column 'site'"),
        (lambda m: m.rmst(Average(set={"g": "North"}), 9), "Did you mean 'north'"),
        (lambda m: m.rmst(Average(weights=[1, 2]), 9), "300 rows"),
        (lambda m: m.rmst(Average(weights="x"), 9), "not negative"),
        (lambda m: m.effect("g", at=Average(set={"g": "west"}), until=9), "sets 'g' itself"),
        (lambda m: m.quantile(Average(total=True)), "adds up over people"),
        (lambda m: m.effect("x", "hazard_ratio", at=Average(total=True)), "adds up over people"),
        (lambda m: m.effect("x", "nnt", at=Average(total=True), until=9), "does not add up"),
        (lambda m: m.lifetime(Average(total=True)), "one person's"),
        (lambda m: m.predict(Average()), "needs the rows"),
        (lambda m: m.score(Average()), "needs single rows"),
        (lambda m: Average(by=3), "by must name"),
        (lambda m: Average(set={"g": []}), "list of values"),
        (lambda m: Average(set="g"), "set must give"),
        (lambda m: Average(total="yes"), "True or False"),
    ],
)
def test_mistakes_are_named(model, ask, message):
    with pytest.raises(sf.InputError, match=message):
        ask(model)


@pytest.mark.parametrize("ci", METHODS, ids=str)
def test_arms_are_the_adjusted_values(model, ci):
    effect = model.effect("g", at=Average(by="old"), age=[0, 2], until=9, ci=ci)
    adjusted = model.rmst(Average(by="old", set={"g": ["north", "south", "west"]}), 9, [0, 2], ci)
    assert_allclose(numbers(effect.arms), numbers(adjusted))
    arms = pickle.loads(pickle.dumps(effect)).arms.estimate.reshape(2, 3, 2)
    assert_allclose((arms[:, 1:] - arms[:, :1]).ravel(), effect.estimate)
    columns = ["old", "g", "at_age"]
    assert effect.arms.to_frame()[columns].equals(adjusted.to_frame()[columns])


@pytest.mark.parametrize("at", [None, COHORT[:2]])
@pytest.mark.parametrize(
    ("measure", "until", "contrast"),
    [
        ("median", None, np.subtract),
        ("mortality", 9, np.subtract),
        ("nnt", 9, lambda other, reference: 1 / (reference - other)),
        ("hazard_ratio", None, np.divide),
        ("time_ratio", None, np.divide),
    ],
)
def test_arms_give_back_every_effect(at, measure, until, contrast):
    effect = sf.CoxWeibullFit(FORMULA).fit(COHORT).effect("x", measure, at=at, until=until)
    reference, other = effect.arms.estimate.reshape(-1, 2).T
    assert_allclose(contrast(other, reference), effect.estimate)
    assert "own + 1" in str(sf.table(effect.arms))


def test_the_arms_of_fractions(model):
    cce = sf.CCE(model, [0, 0.2, 0.4])
    expected = cce.components(Average(set={"old": [False, True]}))
    assert_allclose(numbers(cce.effect("old").arms), numbers(expected))


def test_an_effect_that_is_not_a_models_has_no_arms():
    assert sf.life_years_gained(0.8, sf.Gompertz(-11, 0.1), age=70).arms is None


def test_the_class_in_place_of_an_average_is_refused():
    model = sf.CoxWeibullFit("Surv(days, death) ~ age").fit(sf.datasets.load("veteran"))
    with pytest.raises(sf.InputError, match=r"Write Average\(\)"):
        model.survival(sf.Average, 100)
