"""How an event is coded: what is decided, what is asked, and what the hints say."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import ROOT, simulated, tiny, without_warnings

INPUTS = ROOT / "tests" / "inputs"
FLAGS, DIED = pd.read_csv(INPUTS / "flag_y_blank.csv"), tiny()["e"] == 1
STATE = np.where(DIED, "Dead", "Alive")


def fit(event, cohort):
    return sf.CoxExponentialFit(f"Surv(t, {event}) ~ 1").fit(cohort)


def rate(model):
    return np.exp(model.intercept_)


def said(model):
    return " ".join(str(model.summary()).split())


def test_a_blank_flag_is_no_event():
    model = sf.CoxExponentialFit('Surv(DAYS, DTHFL == "Y") ~ ARM').fit(FLAGS)
    assert model.nobs == 12
    assert_allclose(np.exp(model.coef_), (4 / 84) / (4 / 135))
    assert "'DTHFL' holds only 'Y' or a blank" in said(model)


@pytest.mark.parametrize(
    ("event", "flag"),
    [
        ("v == 'Y'", np.where(DIED, "Y", " ")),
        ("v in ['Y']", pd.Categorical(np.where(DIED, "Y", None), ["N", "Y"])),
        ("v != 'Y'", np.where(DIED, None, "Y")),
        ("v not in ['Y']", pd.array(np.where(DIED, None, "Y"), "string")),
        ("v", np.where(DIED, 1, np.nan)),
        ("v", pd.array(np.where(DIED, True, None), "boolean")),
        ("v == 2", np.where(DIED, 2, np.nan)),
        ("v == 0", np.where(DIED, np.nan, 1)),
        ("v == 0", np.where(DIED, 0, np.nan)),
        ("1 - v", np.where(DIED, np.nan, 1)),
        ("(v == 'Y') & (t < 99)", np.where(DIED, "Y", None)),
    ],
)
def test_every_kind_of_flag(event, flag):
    model = fit(event, tiny(v=flag))
    assert_allclose(rate(model), 4 / 61)
    assert "or a blank" in said(model)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("v != ''", ["a", None, "b", "a", None, "b"]),
        ("~isnan(v)", [1990, None, 1990, 1990, None, 1990]),
        ("~isnan(v)", pd.to_datetime(np.where(DIED, "2020-01-01", None))),
        ("(e == 1) & (v != 'c')", ["a", "c", "b", "a", None, "b"]),
        ("(e == 1) | (v == 'c')", ["c", "a", None, "a", "a", None]),
    ],
)
def test_a_formula_can_say_what_a_blank_means(event, cause):
    assert_allclose(rate(fit(event, tiny(v=cause))), 4 / 61)


def test_surv_reads_one_or_blank_as_a_flag_and_says_so():
    with pytest.warns(sf.SurvfitWarning, match="only 1 or a blank"):
        y = sf.Surv([3, 5, 8], [1, None, 1])
    assert y.tolist() == [(True, 3), (False, 5), (True, 8)]


@pytest.mark.parametrize("copy", ["itself", "pickled", "saved"])
def test_new_rows_follow_the_fits_flag(copy, tmp_path):
    model = sf.CoxExponentialFit('Surv(DAYS, DTHFL == "Y") ~ ARM').fit(FLAGS)
    if copy == "pickled":
        model = pickle.loads(pickle.dumps(model))
    elif copy == "saved":
        model.save(tmp_path / "model.json")
        model = sf.load(tmp_path / "model.json")
    new = pd.DataFrame({"DAYS": [1, 2, 3], "DTHFL": ["Y", None, "N"], "ARM": ["B", "A", "B"]})
    assert model.score(new) == 0.75


def test_new_rows_do_not_make_a_flag_of_their_own():
    model = sf.CoxExponentialFit('Surv(DAYS, DTHFL == "Y") ~ ARM').fit(FLAGS.fillna("N"))
    new = pd.DataFrame({"DAYS": [1, 2, 3], "DTHFL": ["Y", None, "Y"], "ARM": ["B", "A", "B"]})
    with pytest.warns(sf.SurvfitWarning, match="Dropped 1 row"):
        assert model.score(new) == 0.5


def test_a_column_of_censoring_is_a_doubt():
    trial = pd.read_csv(INPUTS / "adtte_cnsr.csv").rename(columns={"AVAL": "t"})
    for name in ("CNSR", "censored", "isCensored", "os_censor", "alive"):
        with pytest.warns(sf.SurvfitWarning, match=f"{name} == 0"):
            fit(name, trial.rename(columns={"CNSR": name}))
    with pytest.warns(sf.SurvfitWarning, match="CNSR == 0"):
        sf.Surv(trial["t"], trial["CNSR"])
    assert sf.Surv(trial["t"], trial["CNSR"] == 0)["event"].sum() == 8
    assert_allclose(rate(fit("CNSR == 0", trial)), 8 / 219)
    for name in ("not_censored", "uncensored", "census"):
        fit(name, trial.rename(columns={"CNSR": name}))


@pytest.mark.parametrize(
    "event", ["v != 'alive'", "'Alive ' != v", "v not in ['ALIVE']", "v == 'dead.'"]
)
def test_a_near_miss_is_refused(event):
    with pytest.raises(sf.InputError, match="Did you mean '(Alive|Dead)'"):
        fit(event, tiny(v=STATE))


def test_a_near_miss_is_refused_in_new_rows():
    model = sf.CoxExponentialFit("Surv(t, v != 'Alive') ~ x").fit(tiny(v=STATE))
    with pytest.raises(sf.InputError, match="Did you mean 'alive'"):
        model.score(tiny(v=np.char.lower(STATE)))


def test_a_value_that_never_occurs_is_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="'Alvie', which no row holds.*mean 'Alive'"):
        fit("v != 'Alvie'", tiny(v=STATE))
    with pytest.warns(sf.SurvfitWarning, match="with 2, which no row holds"):
        fit("e != 2", tiny())


def test_a_second_spelling_is_a_doubt_unless_it_is_listed():
    cohort = tiny(v=["DEAD", *STATE[1:]])
    with pytest.warns(sf.SurvfitWarning, match="has 'DEAD', which the formula's 'Dead'"):
        fit("v == 'Dead'", cohort)
    assert_allclose(rate(fit("v in ['Dead', 'DEAD', 'dead']", cohort)), 4 / 61)


@pytest.mark.parametrize(
    ("event", "has_caveat"),
    [
        ("first_event == 'progression'", True),
        ("code == 1", True),
        ("code > 1", True),
        ("(code > 0) & (first_event != 'death')", True),
        ("first_event != 'censored'", False),
        ("code in [1, 2]", False),
        ("(code > 0) & (t < 100)", False),
        ("death == 1", False),
    ],
)
def test_other_endings_are_a_caveat(event, has_caveat):
    cohort = sf.datasets.load("mgus2").rename(columns={"first_months": "t"})
    cohort["code"] = cohort["first_event"].map({"censored": 0, "progression": 1, "death": 2})
    model = fit(event, cohort)
    assert ("world without that ending" in said(model)) == has_caveat


@pytest.mark.parametrize(
    ("values", "hint", "wrong"),
    [
        ([1, 0, 1, 9, 0, 1], "9 means unknown.*v == 1", "== 9"),
        ([1, 2, 1, 99, 2, 1], "99 means unknown.*v == 2", "== 99"),
        ([0, 1, 2, 1, 0, 2], r"v == 1\) or Surv\(t, v == 2", "== 0"),
        (["discharged", "expired"] * 3, "'discharged'.* or .*'expired'", "None"),
        (["0:LIVING", "1:DECEASED"] * 3, "v == '1:DECEASED'", "== '0:LIVING'"),
        ([3, 5, 8, 11, 14, 20], "event comes last", "=="),
    ],
)
def test_a_hint_does_not_guess(values, hint, wrong):
    with pytest.raises(sf.InputError, match=hint) as refusal:
        fit("v", tiny(v=values))
    assert wrong not in str(refusal.value)


def test_swapped_arguments_are_named():
    with pytest.raises(sf.InputError, match="event comes last"):
        sf.Surv(simulated()["e"], simulated()["t"])


@pytest.mark.parametrize(
    ("name", "formula", "hint"),
    [
        ("total_row.csv", "Surv(end - start, died) ~ arm", "18 is the sum.*total, remove it.$"),
        ("stata_labelled_event.dta", "Surv(t, dead == 1) ~ age", "holds 'alive', 'dead'"),
        ("spss_string_dot.sav", "Surv(t, dead) ~ age", r"missing=\['\.'\]"),
        (
            "cbioportal_not_available.txt",
            "Surv(OS_MONTHS, OS_STATUS == '1:DECEASED') ~ AGE",
            r"missing=\['\[Not Available\]'\]",
        ),
    ],
)
def test_the_hints_for_files(name, formula, hint):
    with without_warnings():
        cohort = sf.read_cohort(INPUTS / name)
    with pytest.raises(sf.InputError, match=hint):
        sf.CoxExponentialFit(formula).fit(cohort)


def test_an_unknown_outcome_is_not_a_death_unnoticed():
    cohort = tiny(v=["Unknown", *STATE[1:]], code=[9, 0, 1, 1, 0, 1])
    for event in ("v != 'Alive'", "code > 0"):
        with pytest.warns(sf.SurvfitWarning, match="counts as the event"):
            fit(event, cohort)
    assert_allclose(rate(fit("v in ['Dead', 'Unknown']", cohort)), 4 / 61)


def test_a_field_of_censoring_is_a_doubt():
    y = np.rec.fromarrays([tiny()["t"], DIED], names="t,censored")
    with pytest.warns(sf.SurvfitWarning, match="field 'censored' of y is taken as the event"):
        sf.CoxExponentialFit("~ 1").fit(tiny(), y)
