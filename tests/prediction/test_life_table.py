import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import reference

CANADA = reference("papers")["canada_females_2000"]
# A two-hundredth of Canada, with the ages from 90 pooled.
DEATHS, EXPOSURE = (
    np.add.reduceat(CANADA[name], range(20)) / 200 for name in ("deaths", "population")
)
TOWN = sf.LifeTable(CANADA["age"][:-2], deaths=DEATHS, exposure=EXPOSURE)


def test_the_delta_method_is_chiangs():
    rows = TOWN.to_frame()
    onward = rows["width"] - rows["ax"] + rows["ex"].shift(-1)
    terms = onward**2 * rows["qx"] ** 2 * (1 - rows["qx"]) / TOWN.deaths
    terms.iloc[-1] = rows["ex"].iloc[-1] ** 2 / TOWN.deaths[-1]
    variance = (rows["lx"] ** 2 * terms)[::-1].cumsum()[::-1] / rows["lx"] ** 2
    result = sf.life_table_expectancy(TOWN, rows["age"])
    assert_allclose([result.estimate, result.se], [rows["ex"], np.sqrt(variance)], rtol=1e-7)
    assert "Chiang" in repr(result)


@pytest.mark.parametrize("ci", ["simulation", sf.Bootstrap(2000, "bca")], ids=str)
@pytest.mark.parametrize("assumption", ["udd", "constant_force", "balducci"])
def test_simulated_deaths_match_tables_that_are_rebuilt_one_by_one(ci, assumption):
    def table(deaths):
        return sf.LifeTable(
            CANADA["age"][:-2], deaths=deaths, exposure=TOWN.exposure, assumption=assumption
        )

    drawn = np.random.default_rng(1).poisson(TOWN.deaths, (300, TOWN.deaths.size))
    rebuilt = np.array([table(deaths).life_expectancy([0, 67.5]) for deaths in drawn])
    result = sf.life_table_expectancy(table(TOWN.deaths), [0, 67.5], ci)
    assert_allclose(result.se, rebuilt.std(axis=0), rtol=0.12)
    assert_allclose(result.draws.mean(axis=0), rebuilt.mean(axis=0), atol=0.12)


def test_a_table_of_rates_alone_has_no_interval():
    table = sf.datasets.us_life_table(2000, "male")
    assert_allclose(
        sf.life_table_expectancy(table, 65, ci=None).estimate, table.life_expectancy(65)
    )
    with pytest.raises(sf.InputError, match="deaths and exposure"):
        sf.life_table_expectancy(table, 65)


def test_a_fitted_tail_has_no_interval_of_its_own():
    table = sf.LifeTable(
        [65, 75, 85], deaths=[40, 70, 60], exposure=[2500, 1400, 380], tail="gompertz"
    )
    with pytest.warns(sf.SurvfitWarning, match="From age 85"):
        assert np.isnan(sf.life_table_expectancy(table, [65, 85]).se).tolist() == [False, True]
