"""The checks of a fit, where times differ by rounding and where weights are no counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated, without_warnings

COHORT = simulated(300)
FORMULA = "Surv(entry, t, e) ~ x + g"
EXACT = COHORT.assign(entry=np.floor(COHORT["entry"]) / 10, t=np.ceil(COHORT["t"]) / 10)
_START = np.random.default_rng(0).uniform(1990, 2020, len(COHORT))
ROUNDED = {
    "dates": EXACT.assign(entry=_START + EXACT["entry"] - _START, t=_START + EXACT["t"] - _START),
    "float32": EXACT.astype({"t": np.float32}),
}


@pytest.mark.parametrize("died", [0.1 + 0.2, 0.3])
def test_one_censored_at_a_death_outlives_it(died):
    rows = {"t": [died, 0.3, 1, 2], "e": [1, 0, 1, 0], "x": [0, 1, 1, 0.5]}
    model = sf.CoxPHFit("Surv(t, e) ~ x").fit(rows)
    assert model.params["x"] < 0
    assert model.score(rows) == 0.75


@pytest.mark.parametrize("kind", ROUNDED)
def test_rounding_changes_no_check(kind):
    def checks(cohort):
        model = sf.CoxPHFit(FORMULA).fit(cohort)
        yield model.score(cohort)
        yield model.residuals()
        yield sf.check_proportional_hazards(FORMULA, cohort)
        yield sf.CoxSplineFit(FORMULA, knots=2).fit(cohort).knots_

    for found, expected in zip(checks(ROUNDED[kind]), checks(EXACT), strict=True):
        assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("size", [0.01, 1000.5])
def test_equal_sampling_weights_are_as_none(size):
    cohort, keywords = EXACT.assign(w=size), {"weights": "w", "weight_type": "sampling"}
    assert_allclose(
        sf.check_proportional_hazards(FORMULA, cohort, method="approximate", **keywords),
        sf.check_proportional_hazards(FORMULA, cohort, method="approximate"),
    )
    # The score test is then robust, as if each row were a cluster.
    assert_allclose(
        sf.check_proportional_hazards(FORMULA, cohort, **keywords),
        sf.check_proportional_hazards(FORMULA, cohort.assign(row=cohort.index), cluster="row"),
    )
    assert sf.check_gompertz(FORMULA, cohort, **keywords).slope == pytest.approx(
        sf.check_gompertz(FORMULA, cohort).slope
    )


def test_the_test_keeps_its_size_under_unequal_sampling():
    """A chi-squared with one degree of freedom has a mean of 1."""
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        x = rng.integers(2, size=300)
        cohort = pd.DataFrame({"t": rng.exponential(np.exp(-x / 2)), "e": 1, "x": x})
        cohort["w"] = np.where(x, 1, 8) * rng.choice([1, 4], 300)
        tests = sf.check_proportional_hazards(
            "Surv(t, e) ~ x", cohort, weights="w", weight_type="sampling"
        )
        found.append(tests.loc["x", "chi2"])
    assert np.mean(found) == pytest.approx(1, abs=0.35)


def test_fractional_frequencies_warn_in_every_check():
    cohort = COHORT.assign(w=1000.5)
    with without_warnings():
        full, small = (
            kind(FORMULA, weights="w").fit(cohort)
            for kind in (sf.CoxWeibullFit, sf.CoxExponentialFit)
        )
    for check in (
        lambda: sf.check_proportional_hazards(FORMULA, cohort, weights="w"),
        lambda: sf.check_gompertz(FORMULA, cohort, weights="w"),
        lambda: sf.compare(full, small),
        lambda: full.compare_lr_test(small),
    ):
        with pytest.warns(sf.SurvfitWarning, match="not whole numbers.*weight_type='sampling'"):
            check()
