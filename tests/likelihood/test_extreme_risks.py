"""Cox fits in which risks differ hugely, against cohorts that must give the same answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf

FORMULA = "Surv(a, b, e) ~ x + z"
TYPICAL = {"x": [0], "z": [1]}
# The root of the score of x = 1, 0, 1, 0 with e = 1, 1, 1, 0, which is 0.94061364.
FOUR_ROWS = np.log((1 + np.sqrt(17)) / 2)


def cohort(seed, start=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=60), rng.integers(2, size=60)
    time = np.ceil(20 * rng.exponential(np.exp(z / 2 - x))) / 20
    columns = {"a": start, "b": start + 1 + np.minimum(time, 3), "e": time < 3, "x": x, "z": z}
    return pd.DataFrame(columns).assign(g=100 * start + np.arange(60) // 2)


def assert_same_fit(first, second, **keywords):
    fits = [sf.CoxPHFit(FORMULA, **keywords).fit(each) for each in (first, second)]
    assert_allclose(*(each.params for each in fits), rtol=1e-8)
    assert_allclose(*(each.bse for each in fits), rtol=1e-6)
    assert_allclose(*(each.llf for each in fits), rtol=1e-9)
    curves = [each.survival(TYPICAL, times=[1.5, 3]) for each in fits]
    assert_allclose(*(each.estimate for each in curves), rtol=1e-8)
    assert_allclose(*(each.se for each in curves), rtol=1e-5)
    return fits


@pytest.mark.parametrize("last", [20, 2000])
def test_one_alone_in_a_risk_set_says_nothing(last):
    rows = {"a": [0] * 6 + [7], "b": [1, 2, 3, 4, 5, 6, 8], "x": [1, 1, 0, 1, 0, 0, last]}
    model = sf.CoxPHFit("Surv(a, b, e) ~ x").fit(rows | {"e": [1] * 7})
    assert_allclose(model.params, 1.68784628, atol=1e-8)


def two_periods(shift):
    rows = {"a": [0] * 4 + [10] * 4, "b": [1, 2, 3, 4, 11, 12, 13, 14], "e": [1, 1, 1, 0] * 2}
    return rows | {"x": [1, 0, 1, 0, shift + 1, shift, shift + 1, shift]}


@pytest.mark.parametrize("shift", [40, -40, 400])
def test_each_of_two_periods_has_its_own_curve(shift):
    model = sf.CoxPHFit("Surv(a, b, e) ~ x").fit(two_periods(shift))
    assert_allclose(model.params, FOUR_ROWS, rtol=1e-9)
    ratio = np.exp(FOUR_ROWS)
    alive = np.exp(-np.cumsum([0, 1 / (2 * ratio + 2), 1 / (ratio + 2), 1 / (ratio + 1)]))
    for x, age in [(0, 0), (shift, 10)]:
        assert_allclose(model.survival({"x": [x]}, times=age + 2, age=age).estimate, alive[2])
        assert_allclose(model.rmst({"x": [x]}, until=age + 4, age=age).estimate, alive.sum())
    assert_allclose(*np.split(model.residuals().to_numpy(), 2))


def test_risks_that_no_baseline_can_hold_warn():
    with pytest.warns(sf.SurvfitWarning, match="curves and residuals for such rows do not"):
        model = sf.CoxPHFit("Surv(a, b, e) ~ x").fit(two_periods(4000))
    assert_allclose(model.params, FOUR_ROWS, rtol=1e-9)


@pytest.mark.parametrize("extreme", [999, -999, 1e9])
def test_a_row_that_is_never_at_risk_says_nothing(extreme):
    rows = {"t": [0.5, 1, 2, 3, 4], "e": [0, 1, 1, 1, 0], "x": [extreme, 1, 0, 1, 0]}
    model = sf.CoxPHFit("Surv(t, e) ~ x").fit(rows)
    assert_allclose(model.params, FOUR_ROWS, rtol=1e-9)
    assert model.residuals().iloc[0] == 0


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize(
    "row",
    [(0, 0.5, False, 9999), (0, 0.5, True, 999), (0, 3, False, -9999), (7, 8, True, 200)],
    ids=["never at risk", "dies first", "has no risk", "alone"],
)
def test_an_extreme_row_leaves_the_rest_as_they_were(row, cluster):
    rest = cohort(0)
    extreme = pd.DataFrame([[*row, 0, 0]], [60], rest.columns)
    assert_same_fit(pd.concat([rest, extreme]), rest, cluster=cluster)


@pytest.mark.parametrize("cluster", [None, "g"])
@pytest.mark.parametrize("shift", [30, -30, 200])
def test_a_shift_in_one_period_is_taken_up_by_the_baseline(shift, cluster):
    early, late = cohort(0), cohort(1, start=10)
    fits = assert_same_fit(
        *(pd.concat([early, late.assign(x=late["x"] + by)]) for by in (shift, 0)), cluster=cluster
    )
    bootstrap = sf.Bootstrap(40)
    curves = [each.survival(TYPICAL, times=2, ci=bootstrap) for each in fits]
    assert_allclose(*(each.se for each in curves), rtol=1e-5)
    assert_allclose(*(each.summary_frame(ci=bootstrap)["se"] for each in fits), rtol=1e-5)


@pytest.mark.parametrize(
    "x",
    [[4, 3, 2, 1, 44, 43, 42, 41], [999, 3, 2, 1, 1, 1, 0, 0], [0, 0, 0, 0, 40, 40, 40, 40]],
    ids=["in order", "with an outlier", "constant in every risk set"],
)
def test_a_coefficient_without_a_maximum_is_refused(x):
    with pytest.raises(sf.ConvergenceError, match="did not converge"):
        sf.CoxPHFit("Surv(a, b, e) ~ x").fit(two_periods(0) | {"x": x})
