"""With `id`, rows are pieces of people."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import survfit as sf
from survfit.uncertainty.sampling import PiecesOfPeople
from tests.support import EVERY_MODEL, PATIENTS, cut_anywhere, simulated, tiny, without_warnings

HEART, ON_HEART = sf.datasets.load("heart"), "Surv(start, stop, death) ~ age + surgery + transplant"
_rng = np.random.default_rng(1)
WHOLE = PATIENTS[:400].assign(
    entry=lambda rows: rows["t"] * _rng.random(400) / 2 * (rows.index % 4 == 0),
    x=_rng.normal(size=400),
    w=_rng.integers(1, 4, 400),
    who=np.arange(400),
)
ROWS = pd.DataFrame({"g": ["north", "south"], "x": [0.5, -1], "sex": "F", "age": 50, "year": 1990})
SETTINGS = {
    **{name: (name, {}) for name in EVERY_MODEL},
    "frequencies": ("CoxPHFit", {"weights": "w"}),
    "weighted frailty": ("frailty", {"weights": "w"}),
    "sampling weights": ("KaplanMeier", {"weights": "w", "weight_type": "sampling"}),
    "clusters": ("CoxGompertzFit", {"cluster": "site"}),
    "penalty": ("AFTLogNormal", {"penalty": 30.0}),
    "penalised Cox": ("CoxPHFit", {"penalty": 30.0, "cluster": "site"}),
}


def everything(name, frame, **options):
    """Every kind of estimate, interval and count."""
    kind, own = SETTINGS[name]
    model = EVERY_MODEL[kind]()
    right = "g" if kind == "KaplanMeier" else "g + offset(x / 9) + ns(center(x), 2)"
    model.set_params(formula=model.formula.replace("(t", "(entry, t").replace("~ g", f"~ {right}"))
    with without_warnings():
        model.set_params(**own, **options).fit(frame)
        results = [
            result
            for ci in ("delta", sf.Simulation(20), sf.Bootstrap(20))
            for result in (
                model.survival(ROWS, 6, ci=ci),
                model.survival(sf.Average(by="g"), 6, ci=ci),
            )
        ]
        results.append(model.effect("g", "mortality", at=sf.Average(total=True), until=7))
        results.append(model.quantile(None, 0.3, ci=None))
        if "frailty" not in name:
            results.append(model.survival(None, 6, ci=sf.Bootstrap(20, "bca")))
        numbers = [model.summary_frame().select_dtypes("number"), model.nobs, model.score(frame)]
        numbers.append(getattr(model, "bic", 0))
        if not model._fit.stepped:
            numbers.append(sf.scorers.log_likelihood(model, frame))
    numbers += [[each.estimate, each.se, each.lower, each.upper] for each in results]
    return np.concatenate([np.ravel(each) for each in numbers]).astype(float)


@pytest.mark.parametrize("name", SETTINGS)
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32 - 1))
def test_cutting_rows_anywhere_changes_nothing(name, seed):
    pieces, expected = cut_anywhere(WHOLE, seed), everything(name, WHOLE)
    assert len(pieces) > 1.5 * len(WHOLE)
    assert np.isfinite(expected).mean() > 0.8
    assert_allclose(everything(name, pieces, id="who"), expected, rtol=2e-5, atol=1e-7)


def test_nor_does_it_move_a_death_at_time_zero():
    whole = tiny(t=[0, 5, 8, 11, 14, 20], entry=0.0, who=range(6))
    with without_warnings():
        fits = [
            sf.AFTWeibull("Surv(entry, t, e) ~ 1", id="who").fit(rows)
            for rows in (whole, cut_anywhere(whole, 1))
        ]
    assert_allclose(fits[1].params, fits[0].params, rtol=1e-7)


def test_nor_the_resamples_of_a_cohort_that_is_drawn_in_batches():
    whole = simulated(40_000).assign(who=range(40_000))
    fits = [
        sf.CoxExponentialFit("Surv(entry, t, e) ~ 1", id=column).fit(rows)
        for rows, column in ((whole, None), (cut_anywhere(whole, 0), "who"))
    ]
    sampling = fits[1]._fit.estimates.resampler.sampling
    assert isinstance(sampling, PiecesOfPeople)
    assert len(list(sampling.draw_in_runs(np.random.default_rng(0), 104))) > 1
    expected, found = (each.survival(None, 5, ci=sf.Bootstrap(110)).draws for each in fits)
    assert_allclose(found, expected, rtol=1e-6)


def test_a_life_expectancy_stays_when_follow_up_is_split_by_year():
    cohort = sf.datasets.load("mgus2").assign(years=lambda rows: rows.months / 12)
    pieces = sf.split_follow_up("Surv(years, death)", cohort, at=range(1, 36))
    whole = sf.CoxGompertzFit("Surv(years, death) ~ age + sex").fit(cohort).life_expectancy()
    model = sf.CoxGompertzFit("Surv(entry, exit, event) ~ age + sex")
    with pytest.warns(sf.SurvfitWarning, match="look like pieces of people"):
        assert float(model.fit(pieces).life_expectancy()) > float(whole) + 1
    assert_allclose(model.set_params(id="id").fit(pieces).life_expectancy(), whole, rtol=1e-7)


def test_an_average_takes_each_person_as_in_their_first_row():
    model = sf.CoxWeibullFit(ON_HEART, id="patient").fit(HEART.sample(frac=1, random_state=0))
    expected = model.predict(HEART.drop_duplicates("patient"), "survival", times=100).mean()
    for rows in (None, sf.Average(HEART[::-1])):
        result = model.survival(rows, 100)
        assert float(result) == pytest.approx(expected)
        assert "103 people" in str(result)


def test_counts_are_of_people():
    model = sf.CoxPHFit(ON_HEART, id="patient").fit(HEART)
    assert model.nobs == 103
    assert ["Patients", "103", ""] in sf.table(model).rows
    assert "172 rows are of 103 people" in str(model.summary())
    curves = sf.KaplanMeier("Surv(start, stop, death) ~ transplant", id="patient").fit(HEART)
    # R: survfit(..., id = patient).
    assert curves.summary_frame()[["n", "events", "median"]].to_numpy().tolist() == [
        [103, 30, 149],
        [69, 45, 90],
    ]


def infections():
    rows = sf.datasets.load("kidney")
    stop = rows.groupby("patient")["days"].cumsum()
    return rows.assign(start=stop - rows["days"], stop=stop)


def test_several_events_make_the_errors_robust():
    model = sf.CoxPHFit("Surv(start, stop, infection) ~ age + sex", id="patient").fit(infections())
    # R: coxph(..., id = patient).
    assert_allclose(model.params, [0.003446071791, 0.8729516855], rtol=1e-6)
    assert_allclose(model.bse, [0.008252137791, 0.4199471606], rtol=1e-6)
    assert "several events" in str(model.summary())


@pytest.mark.parametrize("kind", [sf.CoxPHFit, sf.CoxWeibullFit, sf.KaplanMeier])
def test_frequencies_of_people_with_several_events_are_as_their_copies(kind):
    rows = infections().eval("w = patient % 3 + 1")
    copies = rows.loc[rows.index.repeat(rows["w"])]
    copies = copies.assign(patient=copies["patient"] * 10 + copies.groupby(level=0).cumcount())
    formula = "Surv(start, stop, infection) ~ sex"
    found, expected = (
        kind(formula, id="patient", weights=weights).fit(frame).survival(rows[:4], 60).to_frame()
        for frame, weights in ((rows, "w"), (copies, None))
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


def test_a_frailty_of_people_has_the_negative_binomial_likelihood():
    rows = infections()
    model = sf.CoxExponentialFit(
        "Surv(start, stop, infection) ~ 1", id="patient", frailty="patient"
    )
    rate, variance = np.exp(model.fit(rows).params)
    people = rows.groupby("patient")[["infection", "days"]].sum()
    events, hazard = people["infection"], rate * people["days"]
    rising = np.log1p(variance) * (events == 2)
    terms = events * np.log(rate) + rising - (1 / variance + events) * np.log1p(variance * hazard)
    assert model.llf == pytest.approx(terms.sum())


def test_weights_may_change_with_time_if_they_are_not_frequencies():
    rows = HEART.assign(w=1 + HEART.transplant / 2)
    model = sf.CoxPHFit(ON_HEART, id="patient", weights="w")
    with pytest.raises(sf.InputError, match="is 3, the rows have different weights.*'sampling'"):
        model.fit(rows)
    model.set_params(weight_type="sampling").fit(rows)
    clustered = sf.CoxPHFit(ON_HEART, cluster="patient", weights="w", weight_type="sampling")
    assert_allclose(model.bse, clustered.fit(rows).bse)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"start": 0}, {}, "'patient' is 3, the rows overlap in time: 0 to 1 and 0 to 16.*2, 3"),
        ({"site": HEART["transplant"]}, {"cluster": "site"}, "have different clusters"),
        ({}, {"id": "patiend"}, "Did you mean 'patient'"),
        ({}, {"id": HEART["patient"]}, "id must name a column"),
    ],
)
def test_rows_that_cannot_be_one_persons_are_refused(change, options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.AFTWeibull(ON_HEART, **{"id": "patient"} | options).fit(HEART.assign(**change))


def test_rounding_is_no_overlap_and_a_missing_id_is_counted():
    rows = HEART.assign(
        start=HEART["start"] * (1 - 1e-12), patient=HEART["patient"].mask(HEART.index == 0)
    )
    model = sf.CoxPHFit(ON_HEART, id="patient").fit(rows)
    assert model.nobs == 102
    assert "1 in 'patient'" in str(model.summary())


@pytest.mark.parametrize(
    ("formula", "column", "message"),
    [
        ("Surv(entry, exit, event) ~ 1", "age", "'age' changes between the rows of one person"),
        ("Surv(age0 + entry, age0 + exit, event) ~ 1", "year", "different years of birth"),
    ],
)
def test_an_age_that_is_brought_up_to_date_is_refused(formula, column, message):
    rows = sf.split_follow_up("Surv(months / 12, death)", sf.datasets.load("mgus2"), [5])
    rows = rows.assign(age0=rows["age"], **{column: rows[column] + rows["entry"]})
    clock = "age" if "age0" in formula else "follow_up"
    population = sf.Population(sf.datasets.load("us_mortality"), clock=clock)
    with pytest.raises(sf.InputError, match=message):
        sf.CoxExponentialFit(formula, id="id", expected=population).fit(rows)


def _pieces():
    by_age = sf.datasets.load("flchain").assign(out=lambda rows: rows.age + rows.days / 365.25)
    by_age = sf.split_follow_up("Surv(age, out, death)", by_age, [60, 70, 80])
    one_cut = pd.concat(
        [tiny(entry=0)[:5], pd.DataFrame({"t": [9, 20], "e": [0, 1], "entry": [0, 9], "x": 1})]
    )
    fine = cut_anywhere(simulated().eval("entry = entry + 50 + site").eval("t = t + 50 + site"), 0)
    return {
        "heart": ("Surv(start, stop, death) ~ age", HEART),
        "shuffled": ("Surv(start, stop, death) ~ age", HEART.sample(frac=1, random_state=0)),
        "oldmort": ("Surv(age_in, age_out, death) ~ sex", sf.datasets.load("oldmort")),
        "whole ages": ("Surv(entry, exit, event) ~ sex", by_age),
        "fine ages": ("Surv(entry, t, e) ~ x", fine),
        "recurrent": ("Surv(start, stop, infection) ~ sex", infections()),
        "one cut": ("Surv(entry, t, e) ~ x", one_cut),
    }


@pytest.mark.parametrize("name", _pieces())
def test_without_id_an_average_of_pieces_warns(name):
    formula, rows = _pieces()[name]
    model = sf.CoxExponentialFit(formula).fit(rows)
    model.hazard(rows[:1], 70)
    for average in (None, sf.Average(rows)):
        with pytest.warns(sf.SurvfitWarning, match="look like pieces of people"):
            model.hazard(average, 70)


@pytest.mark.parametrize("rows", [30, 300, 30_000])
@pytest.mark.parametrize("design", ["whole ages", "fixed follow-up", "a few late", "sorted"])
def test_people_who_merely_share_times_draw_no_warning(design, rows):
    rng = np.random.default_rng(rows)
    entry = rng.integers(50, 80, rows)
    if design == "a few late":
        entry = rng.integers(1, 6, rows) * (rng.random(rows) < 0.1)
    end = 5 if design == "fixed follow-up" else rng.integers(1, 12, rows)
    death = rng.exponential(15, rows)
    cohort = pd.DataFrame({"entry": entry, "t": entry + np.minimum(death, end), "e": death < end})
    cohort = cohort.assign(x=rng.normal(size=rows))
    cohort = cohort.sort_values("entry") if design == "sorted" else cohort
    result = sf.CoxExponentialFit("Surv(entry, t, e) ~ x").fit(cohort).hazard(None, 70)
    assert "pieces" not in str(result)


@pytest.mark.parametrize("seed", range(5))
def test_a_few_late_entries_on_days_that_others_leave_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(1, 1000, 1000) * (rng.random(1000) < 0.04)
    cohort = pd.DataFrame({"entry": entry, "t": rng.integers(entry + 1, 1001)})
    cohort = cohort.assign(e=rng.random(1000) < 0.2, x=rng.normal(size=1000))
    result = sf.CoxExponentialFit("Surv(entry, t, e) ~ x").fit(cohort).hazard(None, 70)
    assert "pieces" not in str(result)


def test_given_rows_are_one_persons_only_if_they_can_be():
    model = sf.CoxWeibullFit(ON_HEART, id="patient").fit(HEART)
    with pytest.raises(sf.InputError, match="Where 'patient' is 1, the rows overlap"):
        model.survival(sf.Average(pd.concat([HEART, HEART])), 100)
    with pytest.warns(sf.SurvfitWarning, match="no start time says which is first"):
        model.survival(sf.Average(HEART.drop(columns="start")), 100)
    assert "the 1 person that was given" in str(model.survival(sf.Average(HEART[2:4]), 100))


def test_a_baseline_table_says_when_the_order_of_rows_describes_a_patient():
    eyes = tiny()[:6].assign(patient=[1, 1, 2, 2, 3, 3], treated=[0, 1] * 3, age=70)
    sf.baseline_table("Surv(t, e) ~ age", eyes, patient="patient")
    for formula, by in (("Surv(t, e) ~ treated", None), ("Surv(t, e) ~ age", "treated")):
        with pytest.warns(sf.SurvfitWarning, match="start together, yet differ in 'treated'"):
            sf.baseline_table(formula, eyes, by, patient="patient")


def test_people_survive_saving_and_pickling(tmp_path):
    model = sf.CoxWeibullFit("Surv(start, stop, infection) ~ sex", id="patient").fit(infections())
    model.save(tmp_path / "model.json")
    loaded, copy = sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))
    assert (loaded.id, loaded.nobs, str(loaded.summary())) == ("patient", 38, str(model.summary()))
    assert float(loaded.rmst(sf.Average(infections()), 100)) == pytest.approx(
        float(model.rmst(None, 100))
    )
    assert_array_equal(*(each.rmst(None, 100, ci=sf.Bootstrap(20)).draws for each in (copy, model)))


def test_a_pipeline_resamples_people_as_the_model_does():
    X, y = HEART[["age", "transplant", "patient"]], sf.Surv(HEART.start, HEART.stop, HEART.death)
    step = make_column_transformer(
        (FunctionTransformer(), ["age"]), remainder="passthrough", verbose_feature_names_out=False
    ).set_output(transform="pandas")
    pipeline = make_pipeline(step, sf.CoxWeibullFit(id="patient")).fit(X, y)
    found, expected = (
        each.rmst(None, 200, ci=sf.Bootstrap(12))
        for each in (sf.wrap(pipeline, X, y), sf.CoxWeibullFit(id="patient").fit(X, y))
    )
    assert found.n_failed == 0
    assert_allclose(found.draws, expected.draws, rtol=1e-4)
    assert pipeline[-1].params.index.tolist() == ["Intercept", "age", "transplant", "log_shape"]
