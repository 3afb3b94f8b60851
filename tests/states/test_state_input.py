"""`illness_death`, and what is refused of causes and states."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import survfit as sf
from tests.states.support import BY_CAUSE, BY_STAY, CAUSES, STAYS, TWO_CAUSES
from tests.support import EVERY_MODEL

PEOPLE = pd.DataFrame(
    {
        "age": [50, 50, 50, 50, 50, 50],
        "ill_at": [np.nan, 55, 40, 50, 60, np.inf],
        "out": [60, 60, 60, 60, 60, 60],
        "died": [1, 1, 0, 1, 0, 0],
    },
    index=[*"aabcde"],
)
ROLES = {"entry": "age", "onset": "ill_at", "exit": "out", "death": "died"}
WEIBULL, MOVING = sf.CoxWeibullFit(BY_CAUSE + "g"), sf.CoxWeibullFit(BY_STAY + "arm", id="id")
DEAD = CAUSES.index[CAUSES["e"] == 1]
FIRST_MOVE = STAYS.index[STAYS["next_state"] == "ill"][0]


def test_each_person_becomes_their_stays():
    given = PEOPLE.copy()
    stays = sf.illness_death(given, **ROLES)
    assert given.equals(PEOPLE)
    assert list(stays) == [*PEOPLE, "id", "entry", "exit", "moved", "state", "next_state"]
    assert stays.iloc[:, 4:].fillna("").to_numpy().tolist() == [
        [0, 50, 60, 1, "healthy", "dead"],
        [1, 50, 55, 1, "healthy", "ill"],
        [1, 55, 60, 1, "ill", "dead"],
        [2, 50, 60, 0, "ill", ""],
        [3, 50, 60, 1, "ill", "dead"],
        [4, 50, 60, 1, "healthy", "ill"],
        [5, 50, 60, 0, "healthy", ""],
    ]


def test_an_onset_at_death_is_a_death_without_the_illness():
    with pytest.warns(sf.SurvfitWarning, match="^1 onset at the time of death"):
        stays = sf.illness_death(PEOPLE.assign(died=1), **ROLES)
    assert stays.query("id == 4")[["state", "next_state"]].to_numpy().tolist() == [
        ["healthy", "dead"]
    ]


def test_nothing_of_the_users_is_lost():
    people = PEOPLE.assign(id=[*"uvwxyz"], state="Ohio", out=[np.nan, 60, 60, 60, 60, 60])
    with pytest.warns(sf.SurvfitWarning, match="kept as 'state_old'"):
        stays = sf.illness_death(people, **ROLES)
    assert (list(stays["id"]), set(stays["state_old"])) == ([*"uvvwxyz"], {"Ohio"})
    assert list(stays["moved"].isna()) == [True, *[False] * 6]


def test_durations_stay_durations():
    days = {name: pd.to_timedelta(PEOPLE[name][:5], "D") for name in ("ill_at", "out")}
    stays = sf.illness_death(PEOPLE[:5].assign(**days), onset="ill_at", exit="out", death="died")
    assert list(stays["exit"].dt.days[:3]) == [60, 55, 60]


@pytest.mark.parametrize(
    ("onsets", "said"),
    [([0, 55, 0, 0, 0, 0], "so they start ill"), ([np.nan, 55, 60, 60, 60, 60], "fall ill then")],
)
def test_a_code_for_never_is_noticed(onsets, said):
    with pytest.warns(sf.SurvfitWarning, match=said):
        sf.illness_death(PEOPLE.assign(ill_at=onsets, died=[1, 0, 0, 0, 0, 0]), **ROLES)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"ill_at": [np.nan, 55, 61, 50, 60, 1]}, "'ill_at' is after the exit 'out' in row 'b'"),
        ({"out": 45, "ill_at": np.nan}, "before the entry"),
        ({"died": "yes"}, "must be True/False"),
        ({"ill_at": pd.Timestamp("2020-01-01")}, "holds dates"),
        ({"id": [1, 1, 2, 3, 4, 5]}, "a row for each person, but 'id' repeats 1"),
    ],
)
def test_faulty_people_are_refused(changes, said):
    with pytest.raises(sf.InputError, match=said):
        sf.illness_death(PEOPLE.assign(**changes), **ROLES)


def changed(frame, rows, **cells):
    frame = frame.copy()
    for name, value in cells.items():
        frame.loc[rows, name] = value
    return frame


def each_cause(**models):
    return dict.fromkeys(["cancer", "heart", "other"], WEIBULL) | models


@pytest.mark.parametrize(
    ("model", "cohort", "said"),
    [
        (
            WEIBULL,
            changed(CAUSES, DEAD[:2], cause=None),
            r"empty for 2 deaths.*fillna\('Unknown'\)",
        ),
        (WEIBULL, changed(CAUSES, DEAD[:1], cause=" "), "empty for 1 death,"),
        (WEIBULL, changed(CAUSES, DEAD[:1], cause="bite"), r"cause 'bite' \(1 event\).*merge it"),
        (
            sf.CoxWeibullFit(BY_CAUSE + "x"),
            changed(CAUSES, DEAD[:2], cause="bite"),
            "'bite'.*merge",
        ),
        (WEIBULL, changed(CAUSES, DEAD[:9], cause="all"), "results use for a total"),
        (WEIBULL, changed(CAUSES, DEAD[:9], cause="alive"), "the outcome says that they died"),
        (WEIBULL, changed(CAUSES, DEAD[:9], cause="Heart "), "Both 'Heart ' and 'heart'"),
        (WEIBULL, CAUSES.assign(cause=CAUSES["x"]), "the limit is 50"),
        (WEIBULL, CAUSES.drop(columns="cause"), "no column 'cause'"),
        (sf.CoxWeibullFit(BY_CAUSE + "x + I(2 * x)"), CAUSES, "^Some columns are redundant"),
        (sf.CoxWeibullFit(BY_CAUSE + "cause"), CAUSES, "cannot be a covariate"),
        (sf.CoxWeibullFit("Interval(lower, upper) ~ x"), CAUSES, "needs exact or right-censored"),
        (EVERY_MODEL["expected"](), TWO_CAUSES, "count them twice"),
        (sf.CoxWeibullFit, CAUSES, "got the class CoxWeibullFit"),
        (make_pipeline(WEIBULL), CAUSES, "end of the pipeline"),
        (sf.CompetingRisks(WEIBULL), CAUSES, "one of survfit's cohort models"),
        ({}, CAUSES, "one of survfit's cohort models"),
        ({"heart": WEIBULL}, CAUSES, "'cancer', 'other' has none"),
        (each_cause(hart=WEIBULL), CAUSES, "Did you mean 'heart'"),
        (each_cause(heart=sf.CoxPHFit(BY_CAUSE + "g")), CAUSES, "share their kind of curve"),
        (each_cause(heart=sf.CoxWeibullFit("Surv(t, e) ~ g")), CAUSES, "share their outcome"),
        (
            each_cause(heart=sf.AFTWeibull(BY_CAUSE + "g", weights="w")),
            CAUSES,
            "share their `weights`",
        ),
    ],
)
def test_faulty_causes_are_refused(model, cohort, said):
    with pytest.raises(sf.InputError, match=said):
        sf.CompetingRisks(model).fit(cohort)


def test_a_rare_cause_that_can_be_fitted_is_warned_of():
    with pytest.warns(sf.SurvfitWarning, match="bite has just 6 events"):
        sf.CompetingRisks(sf.CoxWeibullFit(BY_CAUSE + "x")).fit(
            changed(CAUSES, DEAD[:6], cause="bite")
        )


def test_the_cause_is_given_once_and_not_read_for_the_censored():
    y = sf.Surv(CAUSES["t"], CAUSES["e"], cause=CAUSES["cause"].fillna("alive"))
    model = sf.CompetingRisks(sf.CoxWeibullFit())
    assert list(model.fit(CAUSES[["x", "cause"]], y).estimators_) == ["cancer", "heart", "other"]
    with pytest.raises(sf.InputError, match="cause in y differs"):
        model.fit(changed(CAUSES, DEAD[:1], cause="bite")[["x", "cause"]], y)
    with pytest.raises(sf.InputError, match="y has no cause"):
        model.fit(CAUSES[["x"]], y[["event", "time"]])
    with pytest.raises(sf.InputError, match="differ in length"):
        sf.Surv([1, 2], [1, 0], cause=["heart"])


def after_death(state, moved):
    last = STAYS.query("next_state == 'dead'").iloc[[0]]
    row = last.assign(entry=last["exit"], exit=50, state=state, moved=moved, next_state="ill")
    return pd.concat([STAYS, row], ignore_index=True)


@pytest.mark.parametrize(
    ("stays", "said"),
    [
        (changed(STAYS, FIRST_MOVE, exit=99.0), "overlap in time"),
        (after_death("well", 1), "followed after 'dead'.*absorbing"),
        (after_death("dead", 1), "stays in 'dead'.*Nobody leaves an absorbing state"),
        (after_death("dead", 0), "No stay in 'dead' ends in a move"),
        (
            changed(STAYS, FIRST_MOVE, moved=0, next_state=None),
            "ends in 'well', but the next starts in 'ill'",
        ),
        (changed(STAYS, FIRST_MOVE, next_state="well"), "is the same as 'state'"),
        (changed(STAYS, FIRST_MOVE, next_state=None), "'next_state' is empty in row"),
        (changed(STAYS, FIRST_MOVE, state=None), "'state' is empty in row"),
        (STAYS.replace({"next_state": {"ill": "Ill"}}), "Both 'ill' and 'Ill'"),
        (changed(STAYS, STAYS["state"] == "ill", arm=np.nan), "Every stay in 'ill' lacks a value"),
        (STAYS.assign(arm=12 * STAYS["entry"]), "'arm' is the time of entering a state"),
        (STAYS.eval("exit = exit - entry").assign(entry=0), "overlap.*semi-Markov"),
        (
            STAYS.eval("exit = exit - entry").assign(entry=0, id=STAYS.index),
            "at time 0.*semi-Markov",
        ),
        (
            changed(STAYS.astype({"arm": str}), STAYS.eval("state == 'well' and x > 0"), arm="2"),
            "no stay in 'ill'",
        ),
    ],
)
def test_faulty_stays_are_refused(stays, said):
    with pytest.raises(sf.InputError, match=said):
        sf.MultiState(MOVING).fit(stays)


def test_doubtful_stays_are_warned_of():
    with pytest.warns(sf.SurvfitWarning, match="has no `id`"):
        sf.MultiState(sf.CoxWeibullFit(BY_STAY + "arm")).fit(STAYS)
    with pytest.warns(sf.SurvfitWarning, match="'arm' changes when people move"):
        sf.MultiState(MOVING).fit(STAYS.assign(arm=STAYS.index % 7))
    with pytest.warns(sf.SurvfitWarning, match="own 'state' is not read"):
        sf.MultiState(MOVING, start="well").fit(STAYS).rmst({"arm": 1, "state": "ill"}, 5)
    models = each_cause(heart=sf.CoxWeibullFit(BY_CAUSE + "x"))
    with pytest.warns(sf.SurvfitWarning, match="Just some of the models use 'x'"):
        sf.CompetingRisks(models).fit(changed(CAUSES, DEAD[:2], x=np.nan))
    last = STAYS.index[STAYS["next_state"] == "dead"][0]
    with pytest.warns(sf.SurvfitWarning, match="names another state in row"):
        sf.MultiState(MOVING).fit(changed(STAYS, last, moved=0))


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda m: m.years(until=5), "No one state is where everybody begins"),
        (lambda m: m.years(start="wel"), "Did you mean 'well'"),
        (lambda m: m.years(start="dead"), "must be among 'ill', 'well'"),
        (lambda m: m.years(start={"well": 0.3}), "add up to 0.3"),
        (lambda m: m.years(start="well", without=("ill", "dead")), "one transition"),
        (lambda m: sf.compare(m, m), "not offered for CompetingRisks or MultiState"),
        (lambda m: m.years(start={"well": -1}), "zero or more"),
        (lambda m: m.years(start="well", without="dead"), "nobody would ever die"),
        (lambda m: m.years(start="well", utilities={"well": 1}), "lacks 'ill'"),
        (lambda m: m.years(start="well", utilities={"well": 100, "ill": 70}), "from 0 for death"),
        (lambda m: m.years(start="well", utilities=[1, 0.7]), "must be a dict"),
        (lambda m: m.years_lost(start="well"), "need a finite `until`"),
        (lambda m: m.effect("arm", "years_lost", start="well"), "need a finite `until`"),
        (lambda m: m.effect("arm", "occupancy", start="well"), "needs `until`"),
        (lambda m: m.effect("arm", "occupancy", until=1, times=1), "not both"),
        (lambda m: m.effect("arm", utilities={"well": 1}), "no use for `utilities`"),
        (
            lambda m: m.effect("arm", "effective_age", age=2, start="well"),
            "not offered for MultiState",
        ),
        (lambda m: m.effect("arm", "hazard_ratio", age=2), "not offered for MultiState"),
        (lambda m: m.plot_fit(), "not offered for MultiState"),
        (lambda m: m.from_formula("Surv(t, e) ~ x", STAYS), "no formula of its own"),
        (lambda m: m.estimators_["ill", "dead"].years_lost(until=5), "model of causes or states"),
        (
            lambda m: m.estimators_["ill", "dead"].rmst(until=5, without="x"),
            "`without` is for a model",
        ),
        (lambda m: sf.MultiState(clone(MOVING).set_params(frailty="site")).fit(STAYS), "`frailty`"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(ask, said):
    with pytest.raises(sf.InputError, match=said):
        ask(sf.MultiState(MOVING).fit(STAYS))


def test_causes_cannot_each_have_a_frailty():
    with pytest.raises(sf.InputError, match="`frailty` is not offered for several causes"):
        sf.CompetingRisks(sf.CoxWeibullFit("Surv(t, e) ~ x", frailty="site")).fit(CAUSES)


@pytest.mark.parametrize("gap", [{"x": np.nan}, {"w": 0}], ids=["missing", "no weight"])
@pytest.mark.parametrize("codes", [False, True])
def test_a_cause_whose_rows_are_all_left_out_is_named(gap, codes):
    cohort = changed(CAUSES, CAUSES.index[CAUSES["cause"] == "heart"], **gap)
    if codes:
        cohort["cause"] = cohort["cause"].map({"cancer": 1, "heart": 2, "other": 3}).fillna(0)
    model = sf.CompetingRisks(sf.CoxWeibullFit(BY_CAUSE + "x", weights="w"))
    with pytest.warns(sf.SurvfitWarning) as caught:
        model.fit(cohort)
    lost = f"Every row with the cause '{2 if codes else 'heart'}' lacks"
    assert any(lost in str(each.message) for each in caught)
    assert "no such cause" in " ".join(str(model.summary()).split())


def test_a_move_whose_rows_are_all_left_out_is_named():
    dying = STAYS.query("state == 'well' and next_state == 'dead'").index
    model = sf.MultiState(sf.CoxWeibullFit(BY_STAY + "x", id="id"))
    with pytest.warns(sf.SurvfitWarning) as caught:
        model.fit(changed(STAYS, dying, x=np.nan))
    assert any("the transition 'well → dead' lacks" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda cause: cause.replace("heart", " "),
        lambda cause: cause.where(cause != "heart"),
        lambda cause: cause.where(cause != "heart").astype("category"),
        lambda cause: cause.map({"cancer": 1, "other": 2}),
    ],
    ids=["blank", "missing", "categorical", "numbers"],
)
def test_the_advice_for_deaths_without_a_cause_works(spoilt):
    cohort, model = CAUSES.assign(cause=spoilt(CAUSES["cause"])), sf.CompetingRisks(WEIBULL)
    with pytest.raises(sf.InputError, match="is empty for") as caught:
        model.fit(cohort)
    advice = str(caught.value).partition("as in ")[2].partition("'Unknown')")
    model.fit(cohort.assign(cause=eval("".join(advice[:2]))))
    assert model.estimators_["Unknown"].llf == pytest.approx(
        sf.CompetingRisks(WEIBULL).fit(CAUSES).estimators_["heart"].llf
    )


def test_a_row_for_each_kind_of_event_is_not_steered_to_clusters():
    twice = pd.concat([CAUSES, CAUSES]).reset_index(names="who")
    with pytest.raises(sf.InputError, match="keep the earliest") as caught:
        sf.CompetingRisks(clone(WEIBULL).set_params(id="who")).fit(twice)
    assert "cluster" not in str(caught.value)


def test_a_dict_of_models_is_set_whole():
    model = sf.CompetingRisks({"heart": WEIBULL})
    with pytest.raises(sf.InputError, match="cannot reach into a dict"):
        model.set_params(model__heart__penalty=1)
    assert model.set_params(model=clone(WEIBULL), model__penalty=1).model.penalty == 1
