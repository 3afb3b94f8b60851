import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import survfit as sf
from tests.support import MAIN, PARAMETRIC, simulated, tiny

COHORT = simulated()
FORMULA = "Surv(entry, t, e) ~ x + g"


@pytest.fixture(scope="module", params=PARAMETRIC)
def model(request):
    return request.param(FORMULA, weights="w").fit(COHORT)


def test_predictions_agree_with_each_other(model):
    row = COHORT.head(1)

    def alive(time):
        return model.predict(row, "survival", times=time, age=2)[0]

    area = integrate.quad(alive, 2, 15)[0]
    assert_allclose(model.predict(row, "life_expectancy", age=2, until=15), area)
    assert_allclose(alive(2 + model.predict(row, "median", age=2)[0]), 0.5)
    assert_allclose(alive(2 + model.predict(row, "quantile", q=0.9, age=2)[0]), 0.1)
    assert_allclose(model.predict(row, "cumulative_hazard", times=7, age=2), -np.log(alive(7)))
    slope = np.log(alive(7 - 1e-5) / alive(7 + 1e-5)) / 2e-5
    assert_allclose(model.predict(row, "hazard", times=7), slope, rtol=1e-6)
    assert_allclose(model.lifetime(row).life_expectancy(2, 15), area)
    assert_allclose(model.rmst(row, 15, age=2).estimate, area)


def test_risk_is_higher_for_earlier_death(model):
    risk, medians = model.predict(COHORT), model.predict(COHORT, "median")
    assert np.array_equal(np.argsort(risk), np.argsort(-medians))
    assert_allclose(np.abs(model.predict({"x": 1, "g": "north"})), abs(model.params["x"]))


def test_functions_of_time(model):
    times = [0, 3, 9]
    alive = [curve(times) for curve in model.predict_survival_function(COHORT.head(3))]
    cumhaz = [curve(times) for curve in model.predict_cumulative_hazard_function(COHORT.head(3))]
    assert_allclose(alive, model.predict(COHORT.head(3), "survival", times=times))
    assert_allclose(np.exp(-np.array(cumhaz)), alive)


def test_the_cohort_is_a_mixture_of_its_rows_at_the_age(model):
    def mean(which, **arguments):
        return np.average(model.predict(COHORT, which, **arguments), 0, COHORT["w"])

    assert_allclose(model.life_expectancy(age=[1, 4]).estimate, mean("life_expectancy", age=[1, 4]))
    assert_allclose(model.survival(times=9, age=4).estimate, mean("survival", times=9, age=4))
    median = model.quantile(q=0.5, age=4).estimate[0]
    assert_allclose(mean("survival", times=4 + median, age=4), 0.5)
    before, after = mean("survival", times=[9 - 1e-5, 9 + 1e-5], age=4)
    assert_allclose(model.hazard(times=9, age=4).estimate, np.log(before / after) / 2e-5, rtol=1e-6)
    assert_allclose(model.lifetime().life_expectancy(), mean("life_expectancy"))
    for own in ("entry", COHORT["entry"][::-1]):
        assert_allclose(
            model.life_expectancy(age=own).estimate, mean("life_expectancy", age="entry")
        )


def test_lists_cross_with_the_rows_and_ages_vary_fastest(model):
    rows = COHORT.loc[[5, 3]]
    frame = model.survival(rows, times=[6, 8, 9], age=[1, 2]).to_frame()
    assert list(frame.columns) == ["x", "g", "at_age", "time", "estimate", "se", "lower", "upper"]
    assert frame.index.tolist() == [5] * 6 + [3] * 6
    assert frame["at_age"].tolist() == [1, 2] * 6
    array = model.predict(rows, "survival", times=[6, 8, 9], age=[1, 2])
    assert array.shape == (2, 3, 2)
    assert_allclose(frame["estimate"], array.ravel())
    assert_allclose(array[1, 2, 0], model.predict(COHORT.loc[3], "survival", times=9, age=1))


@pytest.mark.parametrize(
    "ci", ["delta", "simulation", *(sf.Bootstrap(30, m) for m in ("basic", "normal", "bca"))]
)
@pytest.mark.parametrize("gap", ["x", "g", "now"])
def test_a_row_with_a_gap_keeps_its_place(model, ci, gap):
    rows = pd.DataFrame({"now": [1, 2, 3.0], "g": "west", "x": [0, 1, 2.0]}, index=[9, 2, 2])
    rows[gap] = rows[gap].mask([False, True, False])
    frame = model.life_expectancy(rows, age=rows["now"], until=30, ci=ci).to_frame()
    assert frame.index.tolist() == [9, 2, 2]
    assert frame.loc[:, "estimate":].isna().to_numpy().tolist() == [
        [gap] * 5 for gap in (False, True, False)
    ]
    assert_allclose(
        frame["estimate"].iloc[2], model.predict(rows[2:], "life_expectancy", age=3, until=30)
    )
    assert np.isnan(model.predict(rows, "median", age="now")).tolist() == [False, True, False]


def test_no_rows_give_no_predictions(model):
    assert model.predict(COHORT[:0], "survival", times=[1, 2]).shape == (0, 2)
    assert len(model.life_expectancy(COHORT[:0], ci="simulation").to_frame()) == 0


@pytest.mark.parametrize("right", ["g", "C(g)", "I(g == 'north')"])
def test_an_unseen_level_is_named(right):
    model = sf.AFTWeibull(f"Surv(t, e) ~ {right}").fit(COHORT)
    with pytest.raises(sf.InputError, match="'g' has 'North'.*'north', 'south', 'west'"):
        model.predict({"g": "North"})


def test_rows_past_what_was_fitted_are_refused():
    model = sf.AFTWeibull("Surv(t, e) ~ C(w) + bs(x, df=4)").fit(COHORT)
    with pytest.raises(sf.InputError, match="'w' has 7.*1, 2, 3"):
        model.predict({"w": 7, "x": 0})
    with pytest.raises(sf.InputError, match="outside the range"):
        model.predict({"w": 1, "x": 50})


def test_an_infinite_life_expectancy_suggests_until():
    model = sf.CoxGompertzFit("Surv(days, infection) ~ sex").fit(sf.datasets.load("kidney"))
    with pytest.warns(sf.SurvfitWarning, match="until"):
        result = model.life_expectancy({"sex": "female"})
    assert (result.estimate[0], result.extrapolated[0]) == (np.inf, 1)
    assert "Warning: The life expectancy is infinite" in str(result.summary())
    assert np.isfinite(model.rmst({"sex": "female"}, 365).se).all()


def test_extrapolated_is_the_share_past_the_last_time():
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(tiny())
    assert_allclose(
        model.life_expectancy(age=[0, 5]).extrapolated, np.exp(-4 / 61 * np.array([20, 15]))
    )
    assert model.rmst(until=20).extrapolated == 0


def test_a_misread_clock_is_a_warning():
    cohort, woman = sf.datasets.load("flchain"), {"sex": "F", "age": 70, "mgus": 0, "flc_group": 5}
    for formula in ("Surv(days / 365.25, death) ~ sex", "Surv(days, death) ~ age"):
        with pytest.warns(sf.SurvfitWarning, match=r"not a person's age.*Surv\(age, age \+"):
            sf.CoxGompertzFit(formula).fit(cohort).life_expectancy(woman, age=70)
    model = sf.CoxGompertzFit(MAIN).fit(cohort)
    with pytest.warns(sf.SurvfitWarning, match="outside the data"):
        model.life_expectancy(woman, age=20)
    with pytest.warns(sf.SurvfitWarning, match="Every time comes before age 50"):
        model.survival(woman, times=[5, 10])
    with pytest.raises(sf.InputError, match="until=60"):
        model.rmst(woman, until=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"which": "survivl"}, "Did you mean 'survival'"),
        ({"which": "survival"}, "needs `times`"),
        ({"times": 3}, "no use for `times`"),
        ({"which": "median", "q": 0.2}, "no use for `q`"),
        ({"which": "quantile", "q": 50}, "between 0 and 1"),
        ({"which": "median", "age": -1}, "age must be"),
        ({"which": "median", "age": pd.Series([1, 2])}, "as a list"),
    ],
)
def test_arguments_are_never_ignored(arguments, message):
    with pytest.raises(sf.InputError, match=message):
        sf.AFTWeibull(FORMULA).fit(COHORT).predict(COHORT, **arguments)


def test_without_its_data_a_model_still_predicts():
    model = sf.AFTWeibull.from_formula(FORMULA, COHORT).fit()
    before = model.life_expectancy(COHORT, ci="simulation").lower
    model.remove_data()
    assert_allclose(model.life_expectancy(COHORT, ci="simulation").lower, before)
    with pytest.raises(sf.InputError, match="cohort"):
        model.life_expectancy()
    with pytest.raises(sf.InputError, match="cohort"):
        model.conf_int(ci="bootstrap")


def test_memory_is_in_proportion_to_the_rows():
    model, rows = sf.CoxGompertzFit(FORMULA).fit(COHORT), simulated(500_000)[["x", "g"]]
    tracemalloc.start()
    model.life_expectancy(rows, age=2, until=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 8 * len(rows)
