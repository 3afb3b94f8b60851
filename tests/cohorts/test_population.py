"""How a cohort is matched to a `Population`: its clock, its unit, its ages and its sexes."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import survfit as sf

US = sf.datasets.load("us_mortality")
MEN = US.query("sex == 'male'").set_index(["year", "age"])["qx"]
SIX = pd.DataFrame(
    {"a": [20, 22, 24, 26, 28, 30], "b": [24, 42, 44, 38, 48, 50], "e": [1, 0, 0, 1, 0, 0]}
).assign(age=lambda rows: rows["a"], sex="M", year=1995)
STAY = pd.DataFrame(
    {"stay": pd.to_timedelta([3, 10, 20, 28, 28, 28, 28, 28], "D"), "e": [1] * 3 + [0] * 5}
).assign(age=40, sex="M", year=1995)
MAN = {"age": 30, "sex": "M", "year": 1995}


def fit(cohort, outcome="Surv(a, b, e)", **keywords):
    population = sf.Population(US, **keywords)
    return sf.CoxExponentialFit(f"{outcome} ~ 1", expected=population).fit(cohort)


def said(model):
    return " ".join(str(model.summary()).split())


def expected_life(model):
    return model.loss_of_life_expectancy(MAN, ci=None).to_frame()["expected_life"].item()


def in_pieces(cohort):
    cut = cohort["a"] + 0.9 * (cohort["b"] - cohort["a"])
    return pd.concat([cohort.assign(b=cut, e=0), cohort.assign(a=cut)])


@pytest.mark.parametrize("clock", [None, "age"])
@pytest.mark.parametrize(
    "cohort",
    [SIX, SIX.assign(age=[20, 23, 24, 26, 28, 30]), SIX.assign(a=SIX["a"] + 1), in_pieces(SIX)],
    ids=["exact", "one is a year out", "washout", "split"],
)
def test_age_is_counted_once(cohort, clock):
    model = fit(cohort, clock=clock)
    qx = np.array([MEN[min(1995 + t, 2014), min(30 + t, 109)] for t in range(150)])
    alive = np.append(1, np.cumprod(1 - qx)[:-1])
    assert expected_life(model) == pytest.approx(alive @ (qx / -np.log1p(-qx)))  # 47.85
    assert "The clock is age, in years" in said(model)


def rows(age, entry, follow_up=8.0):
    columns = {"age": age, "a": entry, "b": np.add(entry, follow_up), "e": np.arange(len(age)) % 2}
    return pd.DataFrame(columns).assign(sex="F", year=1990)


ADULTS, CHILDREN = np.arange(20.0, 40), np.arange(0.0, 10)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(
    ("cohort", "clock"),
    [
        (rows(ADULTS, 0), "follow-up"),
        (rows(ADULTS, ADULTS % 4), "follow-up"),
        (rows(CHILDREN, 0), "follow-up"),
        (rows(CHILDREN, CHILDREN), "age"),
        (rows(ADULTS, ADULTS + 0.7), "age"),
        (rows(ADULTS, ADULTS + 5), "age"),
        (rows(CHILDREN[:7], 5), None),
        (rows(ADULTS, np.where(ADULTS == 30, 0, ADULTS)), None),
        (rows(ADULTS, ADULTS - 20), None),
        (rows(ADULTS + 8, ADULTS), None),
        (rows(ADULTS, 0, ADULTS + 8), None),
        (rows(ADULTS, 45), None),
    ],
    ids=[
        *("no entry", "late entry", "children", "children by age", "whole ages", "washout"),
        *("five-year survivors", "one entry lost", "shifted ages", "age at exit"),
        *("ages without entry", "one entry for all"),
    ],
)
def test_only_a_clear_clock_is_decided_however_the_rows_are_split(cohort, clock, split):
    cohort = in_pieces(cohort) if split else cohort
    if clock:
        assert f"The clock is {clock}," in said(fit(cohort))
        return
    with pytest.raises(sf.InputError, match="clock='age'.*clock='follow_up'"):
        fit(cohort)
    assert "The clock is follow-up," in said(fit(cohort, clock="follow_up"))


def registry(size, whole, seed=0):
    rng = np.random.default_rng(seed)
    cohort = pd.DataFrame({"age": rng.uniform(50, 85, size), "b": rng.uniform(0, 9, size)})
    cohort = cohort.assign(year=rng.uniform(1985, 1995, size), e=rng.random(size) < 0.7)
    return (np.ceil(cohort) if whole else cohort).assign(a=0.0, sex="F")


def by_year(cohort):
    pieces = cohort.loc[cohort.index.repeat(np.ceil(cohort["b"]))]
    start = pieces.groupby(level=0).cumcount()
    last = start + 1 >= pieces["b"]
    pieces = pieces.assign(a=start, b=np.minimum(pieces["b"], start + 1), e=pieces["e"] * last)
    return pieces.sample(frac=1, random_state=0)


@pytest.mark.parametrize("column", ["age", "year"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("size", [30, 3000])
def test_a_column_that_moves_on_with_each_piece_warns(size, whole, column):
    cohort = registry(size, whole)
    pieces = by_year(cohort)
    assert_allclose(fit(pieces).params, fit(cohort).params)
    with pytest.warns(sf.SurvfitWarning, match=f"{column!r} brought up to date"):
        fit(pieces.assign(**{column: pieces[column] + pieces["a"]}), clock="follow_up")


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("size", [30, 300, 3000])
def test_patients_who_really_enter_late_are_not_taken_for_pieces(size, whole):
    cohort = registry(size, whole)
    wait = cohort.index % 4
    model = fit(cohort.assign(a=wait, b=cohort["b"] + wait))
    assert "brought up to date" not in said(model)


def test_a_stated_clock_is_obeyed_and_checked():
    loss = fit(SIX, clock="follow_up").loss_of_life_expectancy(MAN, age=30).to_frame()
    assert loss["expected_life"].item() == pytest.approx(21.7, abs=0.06)  # He is then 60.
    with pytest.warns(sf.SurvfitWarning, match="enter long before their 'age'"):
        fit(rows(ADULTS, 0), clock="age")
    with pytest.raises(sf.InputError, match="Did you mean 'follow_up'"):
        sf.Population(US, clock="follow-up")


@pytest.mark.parametrize("profile", [None, MAN])
def test_a_loss_counts_from_each_rows_age_in_any_unit(profile):
    by_year, by_month = fit(SIX), fit(SIX, "Surv(a * 12, b * 12, e)", time_unit="months")
    assert_allclose(
        by_month.loss_of_life_expectancy(profile).estimate,
        12 * by_year.loss_of_life_expectancy(profile).estimate,
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("outcome", "keywords", "days", "unit"),
    [
        ("stay", {}, 1, "days"),
        ("stay", {"time_unit": "days"}, 1, "days"),
        ("stay / 365.25", {}, 365.25, "years"),
        ("stay / 7", {"time_unit": "weeks"}, 7, "weeks"),
    ],
)
def test_a_duration_carries_its_unit(outcome, keywords, days, unit):
    model = fit(STAY, f"Surv({outcome}, e)", **keywords)
    rate = 3 / 173 + np.log1p(-MEN[1995, 40]) / 365.25
    assert_allclose(np.exp(model.params) / days, rate)
    assert f"The clock is follow-up, in {unit}" in said(model)


def test_a_unit_that_contradicts_the_outcome_is_not_taken_in_silence():
    with pytest.raises(sf.InputError, match="durations.*time_unit='years'.*by 365.25"):
        fit(STAY, "Surv(stay, e)", time_unit="years")
    months = STAY.assign(months=STAY["stay"].dt.days)
    for time in ("stay / 7", "months"):
        with pytest.warns(sf.SurvfitWarning, match="as years, but seem to be in another unit"):
            fit(months, f"Surv({time}, e)")
    fit(months, "Surv(months, e)", time_unit="years")


def test_the_clock_and_the_unit_are_kept(tmp_path):
    US.query("1990 <= year < 2000").to_csv(tmp_path / "rates.csv", index=False)
    population = sf.Population.from_file(tmp_path / "rates.csv", clock="follow_up")
    model = clone(sf.CoxExponentialFit("Surv(stay, e) ~ 1", expected=population)).fit(STAY)
    model.save(tmp_path / "model.json")
    for copy in (sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy.expected.clock == "follow_up"
        assert expected_life(copy) == pytest.approx(expected_life(model))
        assert "in days" in said(clone(copy).fit(STAY))
    stated = pickle.loads(pickle.dumps(sf.Population(US, time_unit="years")))
    with pytest.raises(sf.InputError, match="durations"):
        model.set_params(expected=stated).fit(STAY)


def test_an_age_that_is_a_duration_is_not_read_as_years():
    infants = STAY.assign(age=pd.Timedelta(days=60))
    hazard = -np.log1p(-MEN[1995, 0]) / 365.25
    assert_allclose(np.exp(fit(infants, "Surv(stay, e)").params), 3 / 173 - hazard)


def test_fits_on_different_clocks_are_not_compared():
    with pytest.raises(sf.InputError, match="different `expected`"):
        sf.compare(fit(SIX, clock="age"), fit(SIX, clock="follow_up"))


def test_the_excess_lifetime_needs_rows_only_if_they_differ():
    model = fit(SIX)
    assert model.excess_lifetime(None).survival(2) == pytest.approx(
        np.exp(-2 * np.exp(model.intercept_))
    )
    model.set_params(formula="Surv(a, b, e) ~ age").fit(SIX)
    with pytest.raises(sf.InputError, match="Pass a frame or a dict with 'age'"):
        model.excess_lifetime(None)


def test_a_frame_may_have_a_files_headers():
    frame = US.assign(prob=1 - US["qx"]).drop(columns="qx")
    population = sf.Population(frame.rename(columns={"age": "_age", "year": "_year"}))
    model = sf.CoxExponentialFit("Surv(a, b, e) ~ 1", expected=population).fit(SIX)
    assert_allclose(model.params, fit(SIX).params)


def test_what_the_reader_decided_reaches_the_summary(tmp_path):
    table = US.copy()
    table.attrs["notes"] = ["The ages were converted."]
    model = sf.CoxExponentialFit("Surv(a, b, e) ~ 1", expected=sf.Population(table)).fit(SIX)
    model.save(tmp_path / "model.json")
    assert "The ages were converted." in said(sf.load(tmp_path / "model.json"))


@pytest.mark.skipif("SURVFIT_PUBLIC_FILES" not in os.environ, reason="It needs the public files.")
def test_a_frame_of_a_stata_file_is_as_its_path():
    path = Path(os.environ["SURVFIT_PUBLIC_FILES"]) / "popmort.dta"
    from_frame, from_path = sf.Population(sf.read_cohort(path)), sf.Population(path)
    assert repr(from_frame) == repr(from_path)
    assert_allclose(from_frame._grid.hazards, from_path._grid.hazards)


def test_childrens_ages_at_death_are_not_taken_for_follow_up():
    rng = np.random.default_rng(0)
    children = pd.DataFrame({"age": rng.uniform(1, 10, 80), "t": rng.exponential(3, 80)})
    children = children.assign(e=1, sex="M", year=1995)
    with pytest.raises(sf.InputError, match="not clear whether the times are ages"):
        fit(children, "Surv(age + t, e)")
    assert "The clock is follow-up" in said(fit(children, "Surv(t, e)"))
