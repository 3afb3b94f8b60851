import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf

RATES, SHARES = np.array([0.1, 0.02]), np.array([0.25, 0.75])


@pytest.mark.parametrize(
    "parts", [sf.Exponential(RATES), [sf.Exponential(0.1), sf.Weibull(0.02, 1)]]
)
def test_a_mixture_of_exponentials_has_its_closed_forms(parts):
    mixture, alive = sf.Mixture(parts, 4 * SHARES), SHARES * np.exp(-30 * RATES)
    assert_allclose(mixture.survival(30), alive.sum())
    assert_allclose(mixture.hazard(30), alive @ RATES / alive.sum())
    assert_allclose(mixture.life_expectancy(30), alive @ (1 / RATES) / alive.sum())
    assert_allclose(mixture.quantile([0, 1 - alive.sum(), 1]), [0, 30, np.inf])
    assert_allclose(mixture.life_expectancy(1e6), 50)


def test_a_part_with_no_members_adds_nothing():
    mixture = sf.Mixture([sf.Exponential(0.1), sf.Gompertz(-3, -0.1)], [1, 0])
    assert_allclose([mixture.life_expectancy(), mixture.quantile(0.9)], [10, 10 * np.log(10)])


def test_arrays_of_parameters_give_many_mixtures():
    mixture = sf.Mixture([sf.Exponential([0.1, 0.2, 0.5]), sf.Exponential(1)], [1, 1])
    assert_allclose(mixture.life_expectancy(), [5.5, 3, 1.5])
    assert_allclose(mixture.survival(mixture.quantile(0.3)), 0.7)
    assert_allclose(mixture[1].life_expectancy(), 3)


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, -1]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(sf.InputError, match="weights"):
        sf.Mixture([sf.Exponential(1), sf.Exponential(2)], weights)
