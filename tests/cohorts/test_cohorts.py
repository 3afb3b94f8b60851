"""Ordinary, awkward and wrong cohorts."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import PARAMETRIC, simulated, tiny, without_warnings

FORMULA = "Surv(t, e) ~ x"
each_model = pytest.mark.parametrize("estimator", PARAMETRIC)


def assert_same_fit(first, second):
    assert_allclose(first.params, second.params, rtol=1e-7)
    assert_allclose(first.bse, second.bse, rtol=1e-6)
    assert_allclose(first.llf, second.llf, rtol=1e-10)


@each_model
@pytest.mark.parametrize("factor", [1e-4, 365.25, 3.2e7])
@pytest.mark.parametrize("ci", ["delta", "simulation"])
def test_the_unit_of_time_does_not_matter(estimator, factor, ci):
    plain = estimator(FORMULA).fit(tiny())
    scaled = estimator(FORMULA).fit(tiny(t=tiny()["t"] * factor))
    assert_allclose([scaled.params["x"], scaled.bse["x"]], [plain.params["x"], plain.bse["x"]])
    assert_allclose(scaled.llf, plain.llf - 4 * np.log(factor))
    with without_warnings():
        expected, found = (model.life_expectancy(tiny(), ci=ci) for model in (plain, scaled))
    for name in ("estimate", "se", "lower", "upper"):
        assert_allclose(getattr(found, name), factor * getattr(expected, name), rtol=1e-6)


@each_model
@pytest.mark.parametrize(("shift", "factor"), [(1990, 1), (0, 1e6), (1e9, 1)])
def test_the_origin_and_unit_of_a_covariate_do_not_matter(estimator, shift, factor):
    moved = tiny(x=shift + factor * tiny()["x"])
    expected = estimator(FORMULA).fit(tiny()).life_expectancy(tiny())
    found = estimator(FORMULA).fit(moved).life_expectancy(moved)
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=1e-7)


def test_a_flat_hazard_has_slope_zero():
    # The score of the slope at 0 is Σ e t - rate Σ t² / 2, which these times make vanish.
    flat = pd.DataFrame({"t": [1, 1 + np.sqrt(2)], "e": [1, 0]})
    model = sf.CoxGompertzFit("Surv(t, e) ~ 1").fit(flat)
    assert_allclose(model.params, [-np.log(2 + np.sqrt(2)), 0], atol=1e-10)


@each_model
@pytest.mark.parametrize(
    ("g", "named"),
    [("aaabbb", "'b' of 'g'"), ("bbbaaa", "'a' of 'g'"), ([0, 0, 0, 1, 1, 1], "1 of 'g'")],
)
def test_a_level_without_events_is_named(estimator, g, named):
    cohort = pd.DataFrame({"t": [2, 4, 6, 9, 9, 9], "e": [1, 1, 1, 0, 0, 0], "g": list(g)})
    with pytest.raises(sf.InputError, match=f"{named}.*Merge.*penalty"):
        estimator("Surv(t, e) ~ g").fit(cohort)
    assert np.isfinite(estimator("Surv(t, e) ~ g", penalty=1).fit(cohort).bse).all()


@each_model
def test_one_censored_row_with_its_own_indicator_is_found_in_a_large_cohort(estimator):
    cohort = simulated(40_000).assign(rare=0)
    cohort.loc[cohort["e"].idxmin(), "rare"] = 1
    with pytest.raises(sf.InputError, match="1 of 'rare'"):
        estimator("Surv(entry, t, e) ~ x + rare").fit(cohort)


@each_model
def test_an_empty_cell_of_an_interaction_does_not_converge(estimator):
    cohort = simulated().assign(b=lambda frame: (frame["x"] > 0).astype(int))
    cohort.loc[(cohort["b"] == 0) & (cohort["g"] == "north"), "e"] = 0
    with pytest.raises(sf.ConvergenceError, match="no bound on 'b'"):
        estimator("Surv(t, e) ~ b * g").fit(cohort)


@each_model
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (1 - tiny()["x"], "'x2' follows from 'x'"),
        (7.1, "'x2' is constant"),
        ("a", "'x2' is constant"),
    ],
)
def test_redundant_columns_are_named_and_fit_with_a_penalty(estimator, other, message):
    with pytest.raises(sf.InputError, match=message):
        estimator(f"{FORMULA} + x2").fit(tiny(x2=other))
    model = estimator(f"{FORMULA} + x2", penalty=0.5).fit(tiny(x2=other))
    expected = 0 if "constant" in message else -model.params["x"]
    assert_allclose(model.params.get("x2", 0), expected)
    assert "Ridge" in str(model.summary())


def test_codings_of_the_event():
    plain, died = sf.AFTWeibull(FORMULA).fit(tiny()), tiny()["e"]
    assert_same_fit(sf.AFTWeibull(FORMULA).fit(tiny(e=died == 1)), plain)
    with pytest.warns(sf.SurvfitWarning, match="2 is taken to mean died"):
        model = sf.AFTWeibull(FORMULA).fit(tiny(e=died + 1))
    assert_same_fit(model, plain)
    assert "Warning: 'e' is coded 1/2" in str(model.summary())
    with pytest.raises(sf.InputError, match="No pair"):  # All ones stays all censored.
        model.score(tiny(e=1))
    assert_allclose(sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(tiny(e=1)).params, np.log(6 / 61))


@pytest.mark.parametrize(
    ("status", "seen"),
    [
        ([0, 1, 2, 1, 0, 2], "0, 1, 2"),
        (["dead", "alive"] * 3, "'alive', 'dead'"),
        (0, "0"),
        (2, "2"),
    ],
)
def test_other_codings_are_refused_with_the_comparison_to_write(status, seen):
    with pytest.raises(sf.InputError, match=rf"holds {seen}\..*Surv\(t, status == "):
        sf.AFTWeibull("Surv(t, status) ~ x").fit(tiny(status=status))


def test_a_comparison_as_the_event():
    cohort = tiny(status=np.where(tiny()["e"], "dead", "alive"))
    model = sf.AFTWeibull("Surv(t, status == 'dead') ~ x").fit(cohort)
    assert_same_fit(model, sf.AFTWeibull(FORMULA).fit(cohort))
    with pytest.raises(sf.InputError, match="holds 'alive', 'dead'"):
        sf.AFTWeibull("Surv(t, status == 'Dead') ~ x").fit(cohort)
    cohort.loc[1, "status"] = None
    with pytest.warns(sf.SurvfitWarning, match="Dropped 1 row.*in the outcome"):
        assert sf.AFTWeibull("Surv(t, status == 'dead') ~ x").fit(cohort).nobs == 5


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_durations_are_days(unit):
    spans = pd.to_timedelta(tiny()["t"], unit="D").astype(f"timedelta64[{unit}]")
    by_formula = sf.AFTWeibull(FORMULA).fit(tiny(t=spans))
    by_y = sf.AFTWeibull().fit(tiny()[["x"]], sf.Surv(spans, tiny()["e"])[:])
    for model in (by_formula, by_y):
        assert_same_fit(model, sf.AFTWeibull(FORMULA).fit(tiny()))
        assert "read as days" in str(model.summary())
    assert by_y.rmst(until=pd.Timedelta(days=9)).estimate == by_y.rmst(until=9).estimate


def test_dates_are_refused_with_a_subtraction_that_works():
    start = pd.Timestamp("2020-01-01")
    cohort = tiny(start=start, end=start + pd.to_timedelta(tiny()["t"], unit="D"))
    with pytest.raises(sf.InputError, match=r"dates.*end - start"):
        sf.AFTWeibull("Surv(end, e) ~ x").fit(cohort)
    for time in ("end - start", "(end - start).dt.days"):
        model = sf.AFTWeibull(f"Surv({time}, e) ~ x").fit(cohort)
        assert_same_fit(model, sf.AFTWeibull(FORMULA).fit(cohort))


@each_model
def test_rows_at_time_zero(estimator):
    def with_row(event):
        return pd.concat([tiny(), pd.DataFrame({"t": [0], "e": [event], "x": [1]})])

    assert_same_fit(estimator(FORMULA).fit(with_row(0)), estimator(FORMULA).fit(tiny()))
    if estimator in (sf.CoxExponentialFit, sf.CoxGompertzFit):
        nearly = with_row(1).astype(float).replace({"t": {0: 1e-12}})
        assert_same_fit(estimator(FORMULA).fit(with_row(1)), estimator(FORMULA).fit(nearly))
        return
    with pytest.warns(sf.SurvfitWarning, match="1 death at time 0.*left-censored at 3"):
        model = estimator(FORMULA).fit(with_row(1))
    limits = with_row(1).assign(upper=[3, np.inf, 8, 11, np.inf, 20, 3])
    assert_same_fit(model, estimator("Interval(t, upper) ~ x").fit(limits))


@pytest.mark.parametrize("time", [-1, np.inf])
def test_impossible_times_are_named(time):
    with pytest.raises(sf.InputError, match=rf"'t' has {time} in row 1"):
        sf.AFTWeibull(FORMULA).fit(tiny(t=[3, time, 8, 11, 14, 20]))


def test_delayed_entry():
    cohort = pd.DataFrame({"a": [60, 65, 70, 75], "b": [72, 80, 85, 90], "e": [1, 1, 0, 1]})
    model = sf.CoxExponentialFit("Surv(a, b, e) ~ 1").fit(cohort)
    assert_allclose(np.exp(model.params), 3 / 57)
    assert_allclose(model.life_expectancy().to_frame()[["at_age", "estimate"]], [[60, 19]])
    with pytest.raises(sf.InputError, match="follow-up given in place of the exit"):
        sf.CoxExponentialFit("Surv(a, b - a, e) ~ 1").fit(cohort)


@each_model
def test_entry_at_zero_and_a_split_row_change_nothing(estimator):
    plain, late = estimator(FORMULA).fit(tiny()), "Surv(entry, t, e) ~ x"
    assert_same_fit(estimator(late).fit(tiny(entry=0)), plain)
    halves = pd.DataFrame({"entry": [0, 7], "t": [7, 20], "e": [0, 1], "x": 1})
    split = estimator(late).fit(pd.concat([tiny(entry=0)[:5], halves]))
    assert_same_fit(split, plain)
    assert split.nobs == 7


@each_model
def test_no_follow_up_is_the_limit_of_a_short_one(estimator):
    def fit(gap):
        return estimator("Surv(entry, t, e) ~ x").fit(tiny(entry=[0, 5 - gap, 8 - gap, 0, 0, 0]))

    assert_same_fit(fit(0), fit(1e-10))


@each_model
def test_every_kind_of_censoring_in_one_cohort(estimator):
    cohort = pd.DataFrame({"lower": [0, 2, 4, 7, 9], "upper": [3, 2, 6, np.inf, 12]})
    model = estimator("Interval(lower, upper) ~ 1").fit(cohort)
    law = model.lifetime()
    chances = law.survival(cohort["lower"]) - law.survival(cohort["upper"])
    chances[1] = law.density(2)
    assert_allclose(model.llf, np.log(chances).sum())
    assert_same_fit(
        estimator("Interval(lower, upper) ~ 1").fit(cohort.replace(np.inf, np.nan)), model
    )
    assert 0 < model.rmst(until=10).lower[0] < 10
    with pytest.warns(sf.SurvfitWarning, match="left-censored"):
        unstated = estimator("Interval(lower, upper) ~ 1").fit(cohort.replace(0, np.nan))
    assert_same_fit(unstated, model)
    with pytest.raises(sf.InputError, match="upper <= lower"):
        estimator("Interval(upper, lower) ~ 1").fit(cohort[:3])


@each_model
def test_weights(estimator):
    plain, heavy = estimator(FORMULA).fit(tiny()), tiny(w=100)
    counted = estimator(FORMULA, weights="w").fit(heavy)
    assert_allclose([*counted.params, *counted.bse], [*plain.params, *plain.bse / 10])
    assert counted.nobs == 600
    sampled = [
        estimator(FORMULA, weights="w", weight_type="sampling").fit(tiny(w=size))
        for size in (1e-9, 1, 100, 1e9)
    ]
    for model in sampled:
        assert_allclose([*model.params, *model.bse], [*plain.params, *sampled[1].bse])
    assert_allclose(sampled[2].llf, 100 * plain.llf)
    assert "AIC" not in str(sampled[2].summary())
    for refused in (lambda m: m.aic, lambda m: m.bic, lambda m: m.compare_lr_test(plain)):
        with pytest.raises(sf.InputError, match="not offered"):
            refused(sampled[2])


def test_odd_weights():
    with pytest.raises(sf.InputError, match="'w' has -1 in row 2"):
        sf.AFTWeibull(FORMULA, weights="w").fit(tiny(w=[1, 1, -1, 1, 1, 1]))
    with pytest.warns(sf.SurvfitWarning, match="weight_type='sampling'"):
        sf.AFTWeibull(FORMULA).fit(tiny(), sample_weight=[0.5] * 6)
    absent = sf.AFTWeibull(FORMULA).fit(tiny(), sample_weight=[1, 0, 1, 1, 1, 1])
    assert_same_fit(absent, sf.AFTWeibull(FORMULA).fit(tiny().drop(1)))


@pytest.mark.parametrize(
    "change",
    [
        pd.DataFrame.convert_dtypes,
        lambda frame: frame.astype(object),
        lambda frame: frame.astype({"x": bool, "e": "boolean", "t": "int8"}),
        lambda frame: frame.assign(x=frame["x"].map({0: "a", 1: "b"}).astype("string")),
        lambda frame: frame.assign(x=pd.Categorical.from_codes(frame["x"] + 1, ["q", "z", "b"])),
        lambda frame: frame.set_axis([1, 1, 1, 0, 0, 0]),
        lambda frame: frame.to_dict("list"),
    ],
)
def test_types_of_columns_do_not_matter(change):
    assert_same_fit(sf.AFTWeibull(FORMULA).fit(change(tiny())), sf.AFTWeibull(FORMULA).fit(tiny()))


@pytest.mark.parametrize("dtype", ["Int64", "boolean", object, "category"])
@pytest.mark.parametrize("name", ["e", "x"])
def test_incomplete_rows_are_dropped_and_counted(dtype, name):
    cohort = tiny().astype({name: dtype})
    cohort.loc[4, name] = pd.NA
    with pytest.warns(sf.SurvfitWarning, match="the outcome") if name == "e" else nullcontext():
        model = sf.AFTWeibull(FORMULA).fit(cohort)
    assert_same_fit(model, sf.AFTWeibull(FORMULA).fit(tiny().drop(4)))
    assert "Dropped 1 row with missing values" in str(model.summary())
    with pytest.raises(sf.InputError, match="missing .* in row 4"):
        sf.AFTWeibull(FORMULA, missing="raise").fit(cohort)


def test_losing_most_rows_is_a_warning():
    with pytest.warns(sf.SurvfitWarning, match="Dropped 5,705 rows"):
        sf.CoxGompertzFit("Surv(days, cause == 'Circulatory') ~ sex").fit(
            sf.datasets.load("flchain")
        )


def test_numbers_read_as_text_are_named():
    cohort = tiny(crp=["1.2", "<0.5", "3.4", "n/a", "2.0", "7.1"])
    with pytest.raises(sf.InputError, match=r"'crp'.*'<0.5', 'n/a' in rows 1, 3"):
        sf.AFTWeibull("Surv(t, e) ~ crp").fit(cohort)
    with pytest.raises(sf.InputError, match="numbers stored as text"):
        sf.AFTWeibull("Surv(t, e) ~ crp").fit(tiny(crp=["1.2", "0.5", "3.4"] * 2))
    with pytest.raises(sf.InputError, match="'t'.*'n/a' in row 5"):
        sf.AFTWeibull(FORMULA).fit(tiny(t=[3, 5, 8, 11, 14, "n/a"]))
    assert (
        len(
            sf.AFTWeibull("Surv(t, e) ~ C(s)")
            .fit(tiny(s=["1", "1", "2", "2b", "2", "2b"]), sample_weight=1)
            .params
        )
        == 4
    )


def test_the_frame_is_neither_changed_nor_shared():
    cohort = simulated()
    before = cohort.copy()
    model = sf.AFTWeibull("Surv(entry, t, e) ~ x + g", weights="w").fit(cohort)
    average = model.life_expectancy(ci=sf.Bootstrap(20)).to_frame()
    pd.testing.assert_frame_equal(cohort, before)
    cohort.loc[:, ["x", "t", "w"]] = 1
    pd.testing.assert_frame_equal(model.life_expectancy(ci=sf.Bootstrap(20)).to_frame(), average)


def test_a_failed_fit_leaves_the_estimator_as_it_was():
    model = sf.AFTWeibull(FORMULA).fit(tiny())
    before = model.params
    with pytest.raises(sf.ConvergenceError, match="log_scale"):
        model.fit(tiny(t=5, e=1))
    pd.testing.assert_series_equal(model.params, before)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weight_type": "samplng"}, "Did you mean 'sampling'"),
        ({"weight_type": "sampling"}, "needs weights"),
        ({"missing": "omit"}, "'drop', 'raise'"),
        ({"penalty": -1}, "penalty"),
        ({"weights": [1] * 6}, "sample_weight"),
        ({"cluster": "one"}, "one cluster"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(sf.InputError, match=message):
        sf.AFTWeibull(FORMULA, **keywords).fit(tiny(one=1))


def test_a_series_in_another_order_is_not_matched_by_position():
    with pytest.raises(sf.InputError, match="X and sample_weight have the same index"):
        sf.AFTWeibull(FORMULA).fit(tiny()[::-1], sample_weight=tiny()["t"])


def test_survivors_without_a_time_are_a_doubt():
    cohort = simulated().assign(t=lambda frame: frame["t"].where(frame["e"] == 1))
    with pytest.warns(sf.SurvfitWarning, match="Dropping survivors|Dropped 72 rows"):
        assert "Dropping survivors" in str(sf.AFTWeibull(FORMULA).fit(cohort).summary())


def test_a_duration_is_not_added_to_years_unnoticed():
    cohort = tiny(age=60, span=pd.to_timedelta(100 * tiny()["t"], unit="D"))
    with pytest.raises(sf.InputError, match="365.25"):
        sf.CoxExponentialFit("Surv(age, age + span, e) ~ 1").fit(cohort)
    model = sf.CoxExponentialFit("Surv(age, age + span / 365.25, e) ~ 1").fit(cohort)
    assert_allclose(np.exp(model.params), 4 / (6100 / 365.25))
