import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import reference

STATES = ["well", "ill", "dead"]
MATRIX = np.array([[0.85, 0.1, 0.05], [0.2, 0.6, 0.2], [0, 0, 1]])
FRAME = pd.DataFrame(MATRIX, STATES, STATES)


def closed_form(utilities, discount=0.0, cycle=1.0):
    """The first row of the fundamental matrix, less the half cycle at the start."""
    visits = np.linalg.inv(np.eye(2) - MATRIX[:2, :2] / (1 + discount) ** cycle)[0]
    return cycle * (visits - [0.5, 0]) @ utilities


@pytest.mark.parametrize(
    "form",
    [
        MATRIX,
        MATRIX.tolist(),
        [MATRIX] * 3,
        FRAME[STATES[::-1]],
        [FRAME],
        FRAME[:2].T.to_dict(),
        lambda age: FRAME,
    ],
)
def test_every_form_of_a_chain_gives_the_fundamental_matrix(form):
    result = sf.MarkovCohort(form, [1, 0.6, 0], cycle=0.5, discount=0.03).run()
    assert_allclose(float(result), closed_form([1, 0.6], 0.03, 0.5))
    assert_allclose(result.life_expectancy, closed_form([1, 1], cycle=0.5))
    assert_allclose(result.time_in_state, closed_form(np.eye(2), cycle=0.5))
    assert_allclose(result.trace.loc[1.0], (MATRIX @ MATRIX)[0])


def test_the_half_cycle_the_start_and_the_horizon():
    assert_allclose(
        sf.MarkovCohort(FRAME, half_cycle=False).run().estimate, closed_form([1, 1]) + 0.5
    )
    each = [float(sf.MarkovCohort(FRAME, start=state).run()) for state in ("well", "ill")]
    assert_allclose(
        sf.MarkovCohort(FRAME, start={"well": 30, "ill": 70}).run().estimate,
        np.dot(each, [0.3, 0.7]),
    )
    assert_allclose(sf.MarkovCohort(FRAME, age=60, until=61).run().estimate, 0.975)


def test_transitions_may_change_with_age():
    def moves(age):
        dying = float(age >= 64)
        return [[1 - dying, dying], [0, 1]]

    assert_allclose(sf.MarkovCohort(moves, age=60).run().estimate, 4.5)


@given(st.lists(st.floats(0, 0.9), min_size=1, max_size=30), st.sampled_from([1, 5]))
def test_the_cohort_equals_the_life_table(qx, width):
    table = sf.LifeTable(40 + width * np.arange(len(qx) + 2), qx=[*qx, 1])
    assert_allclose(
        sf.MarkovCohort.from_life_table(table, 40).run().estimate, table.life_expectancy(40)
    )


def test_the_brain_cancer_example():
    case = reference("papers")["brain_cancer"]
    for err, printed in zip((0, 5), case["published_markov"], strict=True):
        qx = 1 - (1 - np.array(case["qx"])) ** (1 + err * np.array(case["cause_fraction"]))
        cohort = sf.MarkovCohort.from_life_table(sf.LifeTable(range(0, 110, 5), qx), 30, cycle=5)
        assert_allclose(cohort.run().estimate, printed, atol=0.01)


def test_the_markov_method_of_years_lost_is_this_cohort():
    law = sf.Gompertz(-10, 0.09)
    normal, ill = (
        float(sf.MarkovCohort.from_life_table(each, 55).run())
        for each in (law, law.scale_hazard(3))
    )
    assert_allclose(sf.life_years_lost(law, 55, err=2, method="markov").estimate, normal - ill)


def test_individuals_agree_with_the_cohort_within_their_error():
    cohort = sf.MarkovCohort(FRAME, {"well": 1, "ill": 0.6}, discount=0.03)
    runs, exact = [cohort.simulate(500, seed) for seed in range(200)], cohort.run()
    scores = np.array([(run.estimate - exact.estimate) / run.se for run in runs])
    assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.2)
    assert_allclose(np.mean([run.trace for run in runs], axis=0), exact.trace, atol=0.006)
    assert_allclose(cohort.simulate(500, 3).draws, runs[3].draws)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transitions": [[0.9, 0.2], [0, 1]]}, "state 0 at age 0 sum to 1.1"),
        ({"transitions": FRAME.T}, "'well'.*sum to 1.05"),
        ({"transitions": [[1.1, -0.1], [0, 1]]}, "negative"),
        ({"transitions": [[0.5, 0.5], [0.5, 0.5]]}, "never ends"),
        ({"transitions": np.eye(2)}, "never ends"),
        (
            {"transitions": [[0, 0.5, 0, 0.5], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]},
            "never ends: the states 1, 2",
        ),
        ({"transitions": FRAME, "utilities": [1, 1, 1]}, "never ends"),
        ({"transitions": [[0.5, 0.5, 0], [0, 1, 0]]}, "2 by 2"),
        ({"transitions": lambda age: [[0.5, 0.5 + (age > 2)], [0, 1]]}, "at age 3"),
        ({"transitions": FRAME, "utilities": {"well": 1}}, "lacks the state 'ill'"),
        ({"transitions": FRAME, "utilities": {"sick": 1}}, "'sick'"),
        ({"transitions": FRAME, "discount": 3}, "0.03"),
        ({"transitions": FRAME, "until": 2.5}, "whole number of cycles"),
    ],
)
def test_bad_chains_are_explained(arguments, message):
    with pytest.raises(sf.InputError, match=message):
        sf.MarkovCohort(**arguments).run()


def test_death_may_be_listed_first_and_a_misspelt_state_is_a_doubt():
    reversed_order = FRAME.iloc[[2, 0, 1]].astype("float32")
    assert_allclose(sf.MarkovCohort(reversed_order).run().estimate, closed_form([1, 1]), rtol=1e-6)
    with pytest.warns(sf.SurvfitWarning, match="Nobody ever reaches 'Ill'"):
        sf.MarkovCohort({"well": {"well": 0.8, "ill": 0.2}, "Ill": {"Ill": 0.8, "dead": 0.2}})
