import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit.uncertainty.skewed_difference import skewed_limits

Z = stats.norm.ppf(0.975)


def limits(times, covariance):
    times, covariance = np.array(times, float), np.array(covariance)
    gradient = times * [-1, 1]
    symmetric = gradient.sum() + Z * np.sqrt(gradient @ covariance @ gradient) * np.array([-1, 1])
    found = skewed_limits(symmetric[:, None], times[:, None], covariance[..., None], Z)
    return found[:, 0], symmetric


@pytest.mark.parametrize("times", [(10, 30), (30, 10), (10, 15)])
def test_they_are_the_extremes_over_the_confidence_ellipse(times):
    covariance = np.array([[0.2, 0.19], [0.19, 0.22]])
    angles = np.linspace(0, 2 * np.pi, 100_001)
    edge = Z * np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]
    differences = times[1] * np.exp(edge[1]) - times[0] * np.exp(edge[0])
    assert_allclose(limits(times, covariance)[0], [differences.min(), differences.max()], rtol=1e-6)


def test_a_known_reference_leaves_the_other_times_own_limits():
    found, _ = limits((10, 30), [[0, 0], [0, 0.25]])
    assert_allclose(found, 30 * np.exp(0.5 * Z * np.array([-1, 1])) - 10, rtol=1e-6)


def test_a_slight_skew_leaves_the_symmetric_limits():
    assert_allclose(*limits((10, 12), [[0.002, 0.001], [0.001, 0.002]]), rtol=0)


def test_an_effect_on_life_expectancy_says_when_it_allows_for_skew():
    cohort = {"t": [1, 2, 3, 4, 30, 40, 50, 60], "e": [1] * 8, "x": [0] * 4 + [1] * 4}
    model = sf.CoxExponentialFit("Surv(t, e) ~ x").fit(cohort)
    # Each mean has 4 deaths, so its log has a variance of a quarter.
    expected, symmetric = limits((2.5, 45), np.eye(2) / 4)
    effect = model.effect("x")
    assert_allclose([effect.lower[0], effect.upper[0]], expected, rtol=1e-6)
    assert_allclose(effect.se, np.diff(symmetric) / (2 * Z), rtol=1e-6)
    assert "allowing for the skew" in str(effect)
    restricted = model.effect("x", until=20)
    assert_allclose(restricted.upper - restricted.estimate, Z * restricted.se)
