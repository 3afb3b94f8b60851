"""Times that differ by rounding, and times in two units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survfit as sf
from tests.support import tiny

STARTS, ENDS = np.array([2001.1, 2001.2, 2003.3, 2002.5]), np.array([2001.4, 2001.5, 2003.6, 2004])
RESIDUES = [0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1, 2001.1 + 0.3 - 2001.3999999999996]


@pytest.mark.parametrize("unit", [1, 1e-9, 3.2e7])
@pytest.mark.parametrize(
    ("first", "second"), [(0.1 + 0.2, 0.3), (0.3, 0.1 + 0.2), (float(np.float32(0.3)), 0.3)]
)
def test_limits_that_differ_by_rounding_are_equal(first, second, unit):
    if abs(first - second) > 1e-12:
        unit = 2 ** round(np.log2(unit)) / 32  # It stays a float32.
    first, second = [first * unit], [second * unit]
    y = sf.Surv(first, second, [1])
    assert y["entry"] == y["time"]
    y = sf.Interval(first, second)
    assert y["lower"] == y["upper"]
    y = sf.Interval(first, [unit], second)
    assert y["lower"] == y["entry"]


def test_a_real_gap_is_no_tie():
    with pytest.raises(sf.InputError, match="before the entry"):
        sf.Surv([0.30000003], [0.3], [1])


@pytest.mark.parametrize("unit", [1, 1 / 12, 365.25, 1e-9])
@pytest.mark.parametrize("residue", RESIDUES)
def test_a_residue_of_zero_is_zero(residue, unit):
    assert residue != 0
    times = np.array([residue, 5, 8, 11, 14, 20]) * unit
    assert sf.Surv(times, DIED := tiny()["e"])["time"][0] == 0
    assert sf.Surv(times[:1].repeat(6), times + unit, DIED)["entry"][0] == 0
    with pytest.warns(sf.SurvfitWarning, match="death at time 0"):
        found, exact = (
            sf.AFTWeibull("Surv(t, e) ~ 1").fit(tiny(t=each)) for each in (times, [0, *times[1:]])
        )
    assert_array_equal(found.params, exact.params)


def test_a_residue_of_float32_is_zero():
    residue = np.float32(0.3) - np.float32(0.2) - np.float32(0.1)
    assert residue != 0
    assert sf.Surv(np.float32([residue, 0.5, 1.1, 2]), [1] * 4)["time"][0] == 0


@pytest.mark.parametrize(
    "times",
    [
        np.random.default_rng(0).weibull(0.1, 200),
        np.random.default_rng(0).weibull(0.2, 5000).astype(np.float32),
        np.random.default_rng(0).lognormal(0, 12, 50),
        2.0 ** -np.arange(80),
        np.array([1e-12, 1, 2, 3]),
        np.array([1.234, 2.345, 3.456, 1e15]),
    ],
)
def test_truly_tiny_times_are_kept(times):
    assert_array_equal(sf.Surv(times, np.ones(times.size))["time"], times)


@pytest.mark.parametrize(
    ("starts", "ends"),
    [
        (STARTS, ENDS),
        (2001 + np.array([1, 2, 26, 7]) / 12, 2001 + np.array([5, 6, 30, 25]) / 12),
        (
            np.array([22001, 23017, 25555, 9000]) / 365.25,
            np.array([22101, 23117, 25655, 9600]) / 365.25,
        ),
    ],
    ids=["decimals", "months", "days"],
)
def test_a_difference_of_float32_columns_keeps_its_ties(starts, ends):
    cohort = pd.DataFrame({"a": np.float32(starts), "b": np.float32(ends), "e": [1, 0, 1, 0]})
    formula = "Surv(b - a, e) ~ 1"
    for y in (None, sf.Surv(cohort["b"] - cohort["a"], cohort["e"])):
        model = sf.CoxExponentialFit(formula).fit(cohort, y)
        assert_allclose(np.exp(model.intercept_), 2 / np.sum(ends - starts), rtol=1e-10)
    assert float(sf.KaplanMeier(formula).fit(cohort).survival(times=1)) == pytest.approx(0.5)


def test_other_float32_times_stay_float32():
    times = np.float32([np.pi, np.e, np.sqrt(2), np.sqrt(30)])
    curve = sf.KaplanMeier("Surv(t / 12, e) ~ 1").fit({"t": times, "e": [1] * 4})
    assert_array_equal(curve._fit.cohort.spells.lower, times / np.float32(12))


def test_y_may_differ_from_the_formula_by_rounding():
    cohort = tiny(t=tiny()["t"] / 10)
    y = sf.Surv(cohort["t"].astype(np.float32), cohort["e"])
    assert_allclose(np.exp(sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(cohort, y).params), 4 / 6.1)


SPANS = tiny(span=pd.to_timedelta(100 * tiny()["t"], unit="D"), age=60, zero=0)


def test_a_duration_beside_a_plain_number_is_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="divide the duration by 365.25"):
        sf.CoxExponentialFit("Surv(age, span, e) ~ 1").fit(SPANS)
    with pytest.warns(sf.SurvfitWarning, match="divide the duration by 365.25"):
        sf.Surv(SPANS["age"], SPANS["span"], SPANS["e"])


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        ("span", "days"),
        ("zero, span", "days"),
        ("30, span", "days"),
        ("age, span.dt.days", "days"),
        ("minimum(span, 900)", "days"),
        ("span / 365.25", "from days"),
        ("age, age + span / 365.25", "from days"),
        ("t", None),
    ],
)
def test_the_unit_of_durations_is_known(times, unit):
    assert sf.CoxExponentialFit(f"Surv({times}, e) ~ 1").fit(SPANS)._fit.cohort.time_unit == unit
