"""The arithmetic of the measures, apart from any model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from survfit.diagnostics.censoring import Endings
from survfit.diagnostics.performance import Performance, risk_of
from tests.scoring.cohorts import by_definition

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Entry points silence numpy.
HORIZON = 5


def drawn(seed, by_cause, rows=60):
    """Times and risks with many ties, some of them at the horizon."""
    rng = np.random.default_rng(seed)
    score = rng.integers(-4, 4, rows) / 3
    time = np.clip(np.ceil(rng.exponential(6 * np.exp(-score / 2))), 1, 12)
    died = rng.random(rows) < 0.7
    case = died & (rng.random(rows) < (0.6 if by_cause else 1))
    return time, died, case, score, rng.uniform(0.5, 2, rows)


def performance(time, died, case, score, weights, by_cause):
    endings = Endings.of(time, died, case)
    return Performance(
        endings, score[endings.order], weights[endings.order], False, HORIZON, by_cause
    )


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_they_follow_their_definitions_under_ties_weights_and_causes(seed, by_cause):
    time, died, case, score, weights = drawn(seed, by_cause)
    found = performance(time, died, case, score, weights, by_cause).statistics()
    wanted = by_definition(time, died, case, risk_of(score), weights, HORIZON)
    assert_allclose([each.value[0] for each in found[:3]], wanted)


@pytest.mark.parametrize("by_cause", [False, True])
def test_an_influence_is_the_derivative_in_a_weight(by_cause):
    *columns, weights = drawn(1, by_cause)
    measured, steps = performance(*columns, weights, by_cause), 1e-4 * np.eye(weights.size)
    slopes = (measured.resampled(weights + steps) - measured.resampled(weights - steps)) / 2e-4
    found = np.hstack([each.influence() for each in measured.statistics()])
    assert np.abs(found).mean() > 1e-3
    assert_allclose(found, slopes[measured.endings.order], atol=2e-6)


@pytest.mark.parametrize("by_cause", [False, True])
def test_a_weight_of_zero_leaves_a_person_out(by_cause):
    columns, kept = drawn(2, by_cause, 120), np.arange(120) % 3 > 0
    found = performance(*columns, by_cause).resampled((columns[-1] * kept)[None])[0]
    wanted = performance(*(each[kept] for each in columns), by_cause).statistics()
    assert_allclose(found, [each.value[0] for each in wanted], rtol=1e-6)
