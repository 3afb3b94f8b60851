"""The shares and the years in each state, against closed forms and other solvers."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import survfit as sf
from survfit.lifetimes.moves_smooth import SmoothMoves
from survfit.lifetimes.spline import SplineLaw
from survfit.lifetimes.states import States
from tests.states.support import BY_CAUSE, BY_STAY, CAUSES, STAYS, TWO_CAUSES, values
from tests.support import EVERY_MODEL, PATIENTS, without_warnings

MOVES = ((0, 1), (0, 2), (0, 3), (1, 0), (1, 2), (1, 3))
STATES = States(("a", "b", "x", "y"), 2, MOVES, (0.7, 0.3))
PROFILES = pd.DataFrame({"g": ["north", "south"], "sex": "F", "age": 50, "year": 1990})
JOINABLE = [name for name in EVERY_MODEL if name not in ("expected", "frailty")]


def generator(rates, moves=MOVES, count=4):
    matrix = np.zeros((count, count))
    matrix[tuple(np.transpose(moves))] = rates
    return matrix - np.diag(matrix.sum(axis=1))


def course(matrix, start, wait, force=0.0):
    """The shares and the years, from the exponential of a matrix that holds its own integral."""
    count = len(matrix)
    whole = np.block(
        [[matrix - force * np.eye(count), np.eye(count)], [np.zeros((count, 2 * count))]]
    )
    return start @ linalg.expm(matrix * wait), start @ linalg.expm(whole * wait)[:count, count:]


@given(
    arrays(float, 6, elements=st.floats(-8, 4)),
    st.floats(0, 50),
    st.floats(0.01, 100),
    st.sampled_from([0, 0.035]),
)
@example(np.zeros(6), 5e-324, 100, 0.035)
def test_constant_hazards_give_the_matrix_exponential(logs, age, wait, force):
    lifetime = SmoothMoves(STATES, [sf.Exponential(each) for each in np.exp(logs)], age)
    with np.errstate(all="ignore"):
        found = lifetime.follow(np.array(age), np.array(wait), force)
    shares, years = course(generator(np.exp(logs)), np.array([0.7, 0.3, 0, 0]), wait, force)
    assert_allclose(found.occupancy, shares, rtol=1e-7, atol=1e-9)
    assert_allclose(found.years, years, rtol=1e-7, atol=1e-9)


@given(arrays(float, 6, elements=st.floats(0.5, 4)), st.floats(0.1, 5))
def test_changing_hazards_agree_with_another_solver(shapes, age):
    laws = [sf.Weibull(0.01 * (1 + k), each) for k, each in enumerate(shapes)]

    def slopes(time, now):
        return np.append(now[:4] @ generator([each.hazard(time) for each in laws]), now[:4])

    start, accuracy = [0.7, 0.3, *[0] * 6], {"rtol": 1e-10, "atol": 1e-13}
    solved = integrate.solve_ivp(slopes, (age, age + 3), start, "DOP853", **accuracy)
    with np.errstate(all="ignore"):
        found = SmoothMoves(STATES, laws, age).follow(np.array(age), np.array(3.0))
    assert_allclose(np.ravel(found), solved.y[:, -1], rtol=1e-7, atol=1e-9)


def test_states_that_are_swapped_ever_faster_do_not_hold_up_the_solver():
    swapping, dying = sf.Gompertz(0, 1), sf.Exponential(0.05)
    states = States(("a", "b", "x"), 2, ((0, 1), (0, 2), (1, 0), (1, 2)), (1, 0))
    years = SmoothMoves(states, [swapping, dying] * 2).life_expectancy(until=25)
    assert_allclose(years, dying.life_expectancy(until=25), rtol=1e-5)


@pytest.mark.parametrize(("power", "finite"), [(1.15, True), (3, True), (0.9, False)])
def test_a_heavy_tail_with_recovery_has_its_mean(power, finite):
    dying, moving = sf.LogLogistic(1, 1 / power), sf.LogLogistic(0, 2)
    states = States(("a", "b", "x"), 2, ((0, 1), (0, 2), (1, 0), (1, 2)), (1, 0))
    with without_warnings():  # Both states die alike, so the moves change nothing.
        mean = SmoothMoves(states, [moving, dying] * 2).life_expectancy()
    assert_allclose(
        mean, np.e * (np.pi / power) / np.sin(np.pi / power) if finite else np.inf, 1e-6
    )


def test_a_fit_of_constant_hazards_has_the_rates_of_each_move():
    model = sf.MultiState(sf.CoxExponentialFit(BY_STAY + "1", id="id")).fit(STAYS)
    exposure = (STAYS["exit"] - STAYS["entry"]).groupby(STAYS["state"]).sum()
    counts, places = STAYS.groupby(["state", "next_state"]).size(), {"ill": 0, "well": 1, "dead": 2}
    rates = [count / exposure[origin] for (origin, _), count in counts.items()]
    matrix = generator(rates, [(places[a], places[b]) for a, b in counts.index], 3)
    shares, years = course(matrix, np.array([0.25, 0.75, 0]), 6)
    ask = {"age": 1, "start": {"well": 3, "ill": 1}}
    assert_allclose(model.occupancy(times=7, **ask).estimate, shares, rtol=1e-7)
    assert_allclose(model.years(until=7, **ask).estimate, [*years[:2], years[:2].sum()], rtol=1e-7)
    whole = np.array([0.25, 0.75]) @ np.linalg.inv(-matrix[:2, :2])
    assert_allclose(model.years(**ask).estimate, [*whole, whole.sum()], rtol=1e-7)
    assert_allclose(
        model.hazard(times=7, **ask).estimate, shares[:2] @ matrix[:2, 2] / shares[:2].sum()
    )
    median = float(model.quantile(**ask))
    assert_allclose(course(matrix, np.array([0.25, 0.75, 0]), median)[0][2], 0.5)

    worth = course(matrix, np.array([0.25, 0.75, 0]), 6, np.log(1.035))[1][:2] * [0.6, 0.9]
    adjusted = model.years(until=7, discount=0.035, utilities={"well": 0.9, "ill": 0.6}, **ask)
    assert_allclose(adjusted.estimate, [*worth, worth.sum()], rtol=1e-7)
    prevented = model.years(start="well", without="ill", until=7)
    assert list(prevented.to_frame()["state"]) == ["well", "all"]
    whole = model.life_expectancy(without="ill", **ask).estimate
    assert_allclose(model.years(without="ill", **ask).estimate[2], whole)  # Some start ill.
    assert_allclose(prevented.estimate, -np.expm1(-7 * matrix[1, 2]) / matrix[1, 2])


@pytest.mark.parametrize("kind", [sf.KaplanMeier, sf.CoxPHFit])
def test_step_curves_are_the_product_of_their_matrices(kind):
    stays = STAYS.assign(entry=np.ceil(STAYS["entry"] * 4) / 4, exit=np.ceil(STAYS["exit"] * 4) / 4)
    stays = stays.query("exit > entry").drop(columns="id")
    with without_warnings():
        model = sf.MultiState(kind(BY_STAY + "1"), start="well").fit(stays)
    places, shares, years = {"ill": 0, "well": 1, "dead": 2}, np.array([0.0, 1, 0]), np.zeros(3)
    for time in np.arange(1.25, 6.1, 0.25):
        at_risk = stays[(stays["entry"] < time) & (time <= stays["exit"])]
        moved = at_risk[at_risk["exit"] == time].groupby(["state", "next_state"]).size()
        rises = [count / (at_risk["state"] == a).sum() for (a, _), count in moved.items()]
        step = generator(rises, [(places[a], places[b]) for a, b in moved.index], 3)
        years += shares / 4
        shares = shares @ (np.eye(3) + step if kind is sf.KaplanMeier else linalg.expm(step))
    assert_allclose(model.occupancy(times=6, age=1).estimate, shares, rtol=1e-10)
    assert_allclose(model.years(until=6, age=1).estimate[:2], years[:2], rtol=1e-10)


@pytest.fixture(scope="module", params=JOINABLE)
def causes(request):
    with without_warnings():
        return sf.CompetingRisks(EVERY_MODEL[request.param]()).fit(TWO_CAUSES)


@pytest.mark.parametrize("rows", [PROFILES, None, sf.Average(by="g")], ids=["rows", "all", "by"])
def test_years_alive_and_years_lost_add_up_to_the_horizon(causes, rows):
    ask = {"age": [0, 2], "until": [5, 9.5], "ci": None}
    lost = causes.years_lost(rows, **ask).estimate.reshape(-1, 3)
    alive = causes.rmst(rows, **ask)
    assert_allclose(lost[:, :2].sum(axis=1), lost[:, 2])
    assert_allclose(alive.estimate + lost[:, 2], alive.to_frame().eval("until - at_age"), rtol=1e-9)
    dead = causes.incidence(rows, times=[5, 9.5], age=[0, 2], ci=None).estimate[2::3]
    assert_allclose(1 - dead, causes.survival(rows, [5, 9.5], [0, 2], None).estimate, rtol=1e-8)


@pytest.mark.parametrize("kind", [sf.CoxWeibullFit, sf.AFTLogNormal, sf.CoxPHFit, sf.KaplanMeier])
def test_the_occupancies_add_up_to_1(kind):
    model = sf.MultiState(kind(BY_STAY + "arm", id="id"), start="well").fit(STAYS)
    for rows in ({"arm": [0, 1]}, None):
        shares = model.occupancy(rows, times=[0, 2, 7], age=[0, 1], ci=None).estimate
        assert_allclose(shares.reshape(-1, 3).sum(axis=1), 1, rtol=1e-12)
        alive = model.years(rows, until=7, ci=None).estimate[2::3]
        assert_allclose(alive + model.years_lost(rows, until=7, ci=None).estimate[1::2], 7)


@pytest.mark.parametrize("name", EVERY_MODEL)
@pytest.mark.parametrize("ci", ["delta", sf.Simulation(20), sf.Bootstrap(10)], ids=str)
def test_one_cause_gives_the_models_own_answer(name, ci):
    questions = [
        lambda model: model.rmst(PROFILES, until=9, age=1, ci=ci),
        lambda model: model.survival(None, times=[3, 8], ci=ci),
        lambda model: model.quantile(PROFILES, ci=ci),
        lambda model: model.effect("g", until=9, discount=0.03, ci=ci),
    ]
    with without_warnings():
        own = EVERY_MODEL[name]().fit(PATIENTS)
        joined = sf.CompetingRisks(EVERY_MODEL[name]()).fit(PATIENTS.assign(cause="any"))
        for ask in questions:
            assert_allclose(values(ask(joined)), values(ask(own)), rtol=1e-5)
    assert joined.score(PATIENTS) == own.score(PATIENTS)


def test_aalen_johansen_gives_kaplan_meier_with_its_errors_however_many_are_tied():
    cohort = CAUSES.assign(t=np.ceil(CAUSES["t"] / 3) * 3, entry=np.floor(CAUSES["entry"]))
    own = sf.KaplanMeier(BY_CAUSE + "g").fit(cohort)
    joined = sf.CompetingRisks(sf.KaplanMeier(BY_CAUSE + "g")).fit(cohort)
    for ask in (lambda x: x.survival(own.groups, [6, 12]), lambda x: x.rmst(own.groups, 14)):
        assert_allclose(values(ask(joined)), values(ask(own)), rtol=1e-7)


def test_without_censoring_the_incidence_is_a_share_with_its_binomial_error():
    cohort = CAUSES.query("e == 1").assign(t=lambda rows: np.ceil(rows["t"] / 4))
    model = sf.CompetingRisks(sf.KaplanMeier("Surv(t, e) ~ 1")).fit(cohort)
    for time in (2, 100):  # The curve has reached zero, so later times are known.
        shares = cohort["cause"][cohort["t"] <= time].value_counts().sort_index() / len(cohort)
        with without_warnings():
            found = model.incidence(times=time)
        assert_allclose(found.estimate[:3], shares)
        assert_allclose(found.se[:3], np.sqrt(shares * (1 - shares) / len(cohort)), rtol=1e-6)
    assert_allclose(model.life_expectancy().estimate, cohort["t"].mean())


def test_without_a_cause_the_others_keep_their_hazards():
    model = sf.CompetingRisks(sf.CoxWeibullFit(BY_CAUSE + "x")).fit(CAUSES)
    alone = sf.CoxWeibullFit("Surv(entry, t, hit) ~ x").fit(CAUSES.eval("hit = cause == 'heart'"))
    result = model.rmst({"x": 1}, 15, 2, without=["cancer", "other"])
    assert_allclose(values(result), values(alone.rmst({"x": 1}, 15, 2)), rtol=1e-6)
    assert "independent" in str(result)
    lost = model.years_lost({"x": 1}, 2, 15, without="other").to_frame()
    assert list(lost["cause"]) == ["cancer", "heart", "all"]


def test_an_excess_hazard_splits_into_excess_and_other():
    model = EVERY_MODEL["expected"]().fit(PATIENTS)
    whole, excess = model.lifetime(PROFILES)[1], model.excess_lifetime(PROFILES)[1]
    area = partial(integrate.quad, a=0, b=8, points=range(1, 8), epsabs=1e-12)
    dying = area(lambda t: whole.survival(t) * excess.hazard(t))[0]
    lost = area(lambda t: (8 - t) * whole.survival(t) * excess.hazard(t))[0]
    incidence, years = model.incidence(PROFILES[1:], 8), model.years_lost(PROFILES[1:], until=8)
    assert list(years.to_frame()["cause"]) == ["excess", "other", "all"]
    assert_allclose(
        incidence.estimate, [dying, 1 - whole.survival(8) - dying, 1 - whole.survival(8)]
    )
    assert_allclose(years.estimate[[0, 2]], [lost, 8 - whole.life_expectancy(until=8)], rtol=1e-8)
    assert_allclose(years.se[2], model.rmst(PROFILES[1:], 8).se, rtol=1e-5)
    net = model.rmst(PROFILES[1:], 8, without="other")
    assert_allclose(net.estimate, excess.life_expectancy(until=8), rtol=1e-8)


def test_states_that_are_all_left_again_have_years_but_no_death():
    stays = STAYS.assign(moved=STAYS["next_state"].isin(["well", "ill"]))
    stays["next_state"] = stays["next_state"].where(stays["moved"])
    model = sf.MultiState(sf.CoxExponentialFit(BY_STAY + "1", id="id"), start="well").fit(stays)
    assert_allclose(model.years(until=5, ci=None).estimate[-1], 5)
    with pytest.raises(sf.InputError, match="nobody dies"):
        model.years_lost(until=5)


@pytest.mark.parametrize("kind", [sf.CoxExponentialFit, sf.CoxPHFit])
@pytest.mark.parametrize("rows", [{"x": [0, 1]}, None], ids=["profiles", "the cohort"])
def test_a_lifetime_puts_people_in_their_start_at_its_age(kind, rows):
    aged = STAYS.assign(entry=STAYS["entry"] + 50, exit=STAYS["exit"] + 50)
    model = sf.MultiState(kind(BY_STAY + "x", id="id"), start="well").fit(aged)
    lifetime = model.lifetime(rows, age=53)
    wanted = model.rmst(rows, 58, 53, ci=None).estimate
    assert_allclose(np.ravel(lifetime.life_expectancy(until=58)), wanted, rtol=1e-7)
    with pytest.raises(sf.InputError, match="starts at 53"):
        lifetime.life_expectancy(51, until=58)
    with pytest.warns(sf.SurvfitWarning, match="in their `start` at 50"):
        from_entry = model.lifetime(rows)
    assert (from_entry.life_expectancy(53, until=58) < wanted - 0.05).all()


def test_a_population_has_its_mix_at_the_age_of_its_lifetime():
    model = sf.CoxWeibullFit(BY_CAUSE + "x + g").fit(CAUSES)
    wanted = model.predict(CAUSES, "life_expectancy", age=6).mean()
    assert_allclose(model.lifetime(age=6).life_expectancy(), wanted)


def test_a_split_on_the_clock_of_age_says_that_it_ignores_the_rows_own_age():
    population = sf.Population(sf.datasets.load("us_mortality"), time_unit="years")
    cohort = PATIENTS.assign(out=PATIENTS["age"] + PATIENTS["t"])
    model = sf.CoxExponentialFit("Surv(age, out, e) ~ g", expected=population).fit(cohort)
    older = PROFILES.assign(age=cohort["age"].min() + 5)
    with pytest.warns(sf.SurvfitWarning, match="not from each row's own 'age'"):
        model.years_lost(older, until=90)
    assert "Warning" not in str(model.years_lost(older, age="age", until=70))


def test_people_whom_a_hazard_loses_at_time_0_have_no_answer():
    """A drawn spline may fall from infinity, and must not count as a life that loses no years."""
    falling = SplineLaw(np.array([0.0, 1.0]), np.array(-4.0), [np.array([-0.2, 1.0])])
    lifetime = SmoothMoves(States.of_causes(["a", "b"]), [falling, sf.Exponential(0.1)])
    with np.errstate(all="ignore"):
        years = lifetime.follow(np.zeros(()), np.array(10.0)).years
    assert np.isnan(years[:, 0]).all()
    assert_allclose(years[0, 1], sf.Exponential(0.1 + np.exp(-4)).life_expectancy(until=10))
