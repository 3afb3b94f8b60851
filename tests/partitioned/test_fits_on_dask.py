"""A fit to a Dask frame is the fit in memory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import survfit as sf
from tests.partitioned.support import (
    count_passes,
    dask,
    dd,
    fit_both,
    joined,
    one_thread,
    split,
    with_warnings,
)
from tests.support import EVERY_MODEL, FLEXIBLE, PARAMETRIC, PATIENTS, simulated, without_warnings

__all__ = ["one_thread"]

COHORT = simulated(400)
FORMULA = "Surv(entry, t, e) ~ x + g"


@pytest.mark.parametrize("kind", [*PARAMETRIC, *FLEXIBLE])
@pytest.mark.parametrize("outcome", ["Surv(entry, t, e)", "Interval(lower, upper, entry)"])
def test_every_family_and_censoring(kind, outcome):
    fit_both(kind(f"{outcome} ~ x + g"), COHORT)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"weights": "share"},
        {"weights": "share", "weight_type": "sampling"},
        {"cluster": "site"},
        {"cluster": "site", "weights": "w"},
        {"cluster": "name", "weights": "share", "weight_type": "sampling"},
        {"cluster": "g"},
        {"penalty": 3.0, "weights": "w"},
        {"ancillary": "g + scale(x)", "penalty": 1.0},
        {"ancillary": "x"},
    ],
    ids=str,
)
def test_options(options):
    cohort = COHORT.assign(share=COHORT["w"] * 0.37, name=COHORT["site"].astype(str) + "b")
    fit_both(sf.CoxWeibullFit(FORMULA, **options), cohort)


@pytest.mark.parametrize(
    "options",
    [{"weights": "w"}, {"weights": "w", "weight_type": "sampling"}, {"knots": [4, 9]}],
    ids=str,
)
def test_the_knots_of_a_spline(options):
    spread, whole = fit_both(sf.CoxSplineFit(FORMULA, **options), COHORT)
    np.testing.assert_allclose(spread.knots_, whole.knots_, rtol=1e-14)


def test_a_spline_with_tied_times_and_an_ancillary_term():
    tied = COHORT.assign(t=np.ceil(COHORT["t"] / 2))
    fit_both(sf.CoxSplineFit("Surv(t, e) ~ x", knots=5, ancillary="g"), tied)


def test_relative_survival():
    spread, whole = fit_both(EVERY_MODEL["expected"](), PATIENTS)
    for ask in (
        lambda model: model.loss_of_life_expectancy(until=20),
        lambda model: model.effect("age", until=10),
    ):
        pd.testing.assert_frame_equal(ask(spread).to_frame(), ask(whole).to_frame(), rtol=1e-6)


def test_relative_survival_decides_the_clock_on_the_whole_cohort():
    population = EVERY_MODEL["expected"].keywords["expected"]
    model = sf.CoxGompertzFit("Surv(start, start + t, e) ~ g", expected=population)
    late = PATIENTS.assign(start=PATIENTS["age"] + 5 * (PATIENTS.index < 600))
    assert fit_both(model, late)[0]._fit.expected_rates.age_is_clock


def test_a_clock_that_only_each_partition_finds_clear_is_asked_for():
    population = EVERY_MODEL["expected"].keywords["expected"]
    model = sf.CoxGompertzFit("Surv(start, start + t, e) ~ g", expected=population)
    parts = PATIENTS.assign(start=PATIENTS["age"]), PATIENTS[:3].assign(start=0.0)
    with pytest.raises(sf.InputError, match="clock='follow_up'"):
        model.fit(joined(*parts))


def test_an_age_that_moves_on_is_seen_though_a_patients_pieces_lie_apart():
    population = EVERY_MODEL["expected"].keywords["expected"]
    cut = PATIENTS["t"] / 2
    before = PATIENTS.assign(start=0.0, t=cut, e=False)
    after = PATIENTS.assign(start=cut, age=PATIENTS["age"] + cut)
    model = sf.CoxGompertzFit("Surv(start, t, e) ~ g", expected=population)
    with pytest.warns(sf.SurvfitWarning, match="'age' brought up to date"):
        model.fit(joined(before, after))


def test_a_duration_carries_its_unit_to_the_population():
    population = EVERY_MODEL["expected"].keywords["expected"]
    cohort = PATIENTS.assign(stay=pd.to_timedelta(np.ceil(PATIENTS["t"]), "D"))
    spread, _ = fit_both(sf.CoxWeibullFit("Surv(stay, e) ~ g", expected=population), cohort)
    assert "follow-up, in days" in " ".join(str(spread.summary()).split())


def test_deaths_that_differ_by_rounding_count_once_for_the_knots():
    start = np.random.default_rng(0).uniform(1990, 2020, len(COHORT))
    cohort = COHORT.assign(t=start + np.ceil(COHORT["t"]).clip(1, 9) / 10 - start)
    spread, _ = fit_both(sf.CoxSplineFit("Surv(t, e) ~ x"), cohort)
    assert len(spread.knots_) <= 4


def test_a_group_with_its_own_shape_has_its_own_end():
    end = np.where(COHORT["g"] == "north", COHORT["t"].median(), np.inf)
    cohort = COHORT.assign(t=np.minimum(COHORT["t"], end), e=COHORT["e"] * (COHORT["t"] < end))
    spread, _ = fit_both(sf.CoxWeibullFit("Surv(t, e) ~ g", ancillary="g"), cohort)
    north = {"g": ["north"]}
    seen = spread.life_expectancy(north, until=end.min()).estimate
    whole = with_warnings(spread.life_expectancy, north)[0]
    np.testing.assert_allclose(whole.extrapolated, 1 - seen / whole.estimate)


def test_clusters_are_summed_across_partitions_in_many_buckets(monkeypatch):
    monkeypatch.setattr("survfit.partitioned.data.cohort._CELLS_IN_A_BUCKET", 10)
    # As floats, these identifiers would be one.
    cohort = COHORT.assign(patient=2**60 + np.arange(400) % 130)
    spread, _ = fit_both(sf.AFTWeibull(FORMULA, cluster="patient"), cohort, split(cohort, 10))
    assert spread._fit.summary.clusters == 130


def test_a_cluster_is_the_same_as_an_integer_a_float_and_a_category():
    parts = [COHORT[:100], COHORT[100:250].astype({"site": float}), COHORT[250:]]
    fit_both(sf.AFTWeibull(FORMULA, cluster="site"), COHORT, joined(*parts))
    lazy = split(COHORT).astype({"site": "category"})
    fit_both(sf.AFTWeibull(FORMULA, cluster="site"), COHORT, lazy)


@pytest.mark.parametrize("order", ["as given", "by time"])
def test_a_large_cohort_takes_few_passes_even_if_no_partition_is_typical(order, monkeypatch):
    cohort = simulated(40_000)
    cohort = cohort.sort_values("t") if order == "by time" else cohort
    passes = count_passes(monkeypatch)
    fit_both(sf.CoxGompertzFit(FORMULA), cohort, split(cohort, 4))
    assert len(passes) <= {"as given": 10, "by time": 14}[order]


def test_the_default_scheduler_gives_the_same_digits():
    alone = sf.AFTLogNormal(FORMULA).fit(split(COHORT, 20))
    with dask.config.set(scheduler=None):
        threaded = sf.AFTLogNormal.from_formula(FORMULA, split(COHORT, 20)).fit()
    assert threaded.params.equals(alone.params)


def test_it_is_an_ordinary_model(tmp_path):
    split(COHORT).to_parquet(tmp_path / "cohort")
    lazy = dd.read_parquet(tmp_path / "cohort").map_partitions(lambda part: part)
    spread, whole = fit_both(sf.CoxWeibullFit(FORMULA), COHORT, lazy)
    smaller = sf.CoxWeibullFit("Surv(entry, t, e) ~ x").fit(COHORT)
    assert spread.compare_lr_test(smaller) == pytest.approx(whole.compare_lr_test(smaller))
    pd.testing.assert_frame_equal(sf.compare(spread, smaller), sf.compare(whole, smaller))
    assert sf.table(spread).to_text() == sf.table(whole).to_text()
    assert spread.score(COHORT) == pytest.approx(whole.score(COHORT))

    expected = whole.life_expectancy(COHORT.head()).to_frame()
    spread.save(tmp_path / "model.json")
    loaded = sf.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.life_expectancy(COHORT.head()).to_frame(), expected)
    unpickled = pickle.loads(pickle.dumps(spread))
    assert unpickled.effect("g").estimate == pytest.approx(whole.effect("g").estimate)
    each_row = lazy.map_partitions(
        lambda part: pd.Series(spread.predict(part, "median")), meta=(None, float)
    )
    np.testing.assert_allclose(each_row.compute(), whole.predict(COHORT, "median"))

    spread.remove_data()
    assert b"read_parquet" not in pickle.dumps(spread)
    with pytest.raises(sf.InputError, match="no longer holds"):
        spread.life_expectancy()


def test_a_fit_that_has_no_maximum_says_why():
    cohort = COHORT.assign(flag=(COHORT["e"] == 0) & (COHORT.index % 7 == 0))
    with pytest.raises(sf.InputError, match="no events at level 1 of 'flag'"):
        sf.CoxWeibullFit(f"{FORMULA} + flag").fit(split(cohort))
    with pytest.raises(sf.ConvergenceError, match="no bound on 'log_scale'"):
        sf.AFTWeibull("Surv(t, e) ~ 1").fit(split(pd.DataFrame({"t": [5.0] * 6, "e": 1}), 2))


@pytest.fixture(scope="module")
def model():
    with dask.config.set(scheduler="synchronous"):
        return sf.CoxWeibullFit(FORMULA).fit(split(COHORT))


def _untouchable():
    def read(part):
        raise AssertionError("A refusal must not read the frame.")

    return split(COHORT).map_partitions(read, meta=split(COHORT)._meta)


REFUSED = {
    "CoxPHFit is not": lambda m, X: sf.CoxPHFit(FORMULA).fit(X),
    "KaplanMeier is not": lambda m, X: sf.KaplanMeier("Surv(t, e) ~ g").fit(X),
    "`frailty` is not": lambda m, X: sf.CoxWeibullFit(FORMULA, frailty="site").fit(X),
    "needs a formula": lambda m, X: sf.CoxWeibullFit().fit(X),
    "formula with its outcome": lambda m, X: sf.CoxWeibullFit("~ x").fit(X),
    "`y` is not": lambda m, X: sf.CoxWeibullFit(FORMULA).fit(X, sf.Surv(COHORT.t, COHORT.e)),
    "`sample_weight` is not": lambda m, X: sf.CoxWeibullFit(FORMULA).fit(X, None, X.w),
    "needs a DataFrame": lambda m, X: sf.CoxWeibullFit(FORMULA).fit(X.values),
    r"scale\(\) cannot be part": lambda m, X: sf.AFTWeibull("Surv(scale(t) + 9, e) ~ x").fit(X),
    "check_gompertz is not": lambda m, X: sf.check_gompertz(FORMULA, X),
    "proportional hazards is not": lambda m, X: sf.check_proportional_hazards(FORMULA, X),
    "values is a Dask": lambda m, X: m.effect("x", values=X.x),
    "y is a Dask": lambda m, X: sf.CoxWeibullFit().fit(COHORT[["x"]], X.t),
    "sample_weight is a Dask": lambda m, X: sf.CoxWeibullFit(FORMULA).fit(COHORT, None, X.w),
    "time is a Dask": lambda m, X: sf.Surv(X.t, X.e),
    "'x' is a Dask": lambda m, X: m.predict({"x": X.x, "g": "west"}),
    "age is a Dask": lambda m, X: m.life_expectancy(COHORT, age=X.entry),
    "name of a column": lambda m, X: m.life_expectancy(age=X.entry),
    "and not a Series": lambda m, X: m.life_expectancy(age=COHORT.entry),
    "and not 'lower'": lambda m, X: m.life_expectancy(age="lower"),
    "BCa": lambda m, X: m.conf_int(ci=sf.Bootstrap(method="bca")),
    "A residual needs.*Dask": lambda m, X: m.residuals(),
    "residual needs.*Dask": lambda m, X: m.plot_residuals(),
    "plot_fit needs.*Dask": lambda m, X: m.plot_fit(),
    r"lifetime\(\) without X.*Dask": lambda m, X: m.lifetime(),
}
TAKE_ROWS = {
    "predict": lambda m, X: m.predict(X),
    "life_expectancy": lambda m, X: m.life_expectancy(X),
    "survival": lambda m, X: m.survival(X, 3),
    "lifetime": lambda m, X: m.lifetime(X),
    "curves": lambda m, X: m.predict_survival_function(X),
    "effect": lambda m, X: m.effect("g", at=X),
    "score": lambda m, X: m.score(X),
    "scorer": lambda m, X: sf.scorers.log_likelihood(m, X),
    "CCE": lambda m, X: sf.CCE(m).predict(X),
    "wrap": lambda m, X: sf.wrap(make_pipeline(m), X),
    "Schoenfeld plot": lambda m, X: sf.plot_proportional_hazards(FORMULA, X),
    "baseline table": lambda m, X: sf.baseline_table(FORMULA, X),
    "population": lambda m, X: sf.Population(X),
    "life table": lambda m, X: sf.LifeTable(X.t, qx=X.x),
    "law": lambda m, X: sf.RobustGompertz().fit(X.t, X.x),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_distributed_is_refused_by_name(model, message):
    with pytest.raises(sf.InputError, match=message):
        REFUSED[message](model, _untouchable())


@pytest.mark.parametrize("name", TAKE_ROWS)
def test_nothing_else_gathers_a_dask_frame(model, name):
    with without_warnings(), pytest.raises(sf.InputError, match="Dask.*gathered in one place"):
        TAKE_ROWS[name](model, _untouchable())
