import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import MAIN, fit_case, reference, without_warnings

CASES = reference("fits")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_fit_matches_r(case):
    model, params, errors = fit_case(case), pd.Series(case["params"]), pd.Series(case["bse"])
    listed = model.params.index
    if "log_time_knots" in case:  # The file has only the covariates of a spline fit.
        listed = listed[1:3]
        assert_allclose(np.log(model.knots_), case["log_time_knots"])
    assert list(listed) == list(params.index)
    assert_allclose(model.llf, case["llf"], atol=1e-5, rtol=0)
    assert_allclose((model.params[listed] - params) / errors, 0, atol=1e-3)
    assert_allclose(model.bse[listed], errors, rtol=1e-3)
    if "nobs" in case:
        assert model.nobs == case["nobs"]
    for expected in case.get("life_expectancy", []):
        with without_warnings():
            found = model.life_expectancy(
                expected["profile"], expected["age"], expected.get("until")
            )
        assert_allclose(found.estimate, expected["estimate"], rtol=1e-5)
        if "se" in expected:
            assert_allclose(found.se, expected["se"], rtol=5e-3)
    if "standardised_effect" in case:
        expected = case["standardised_effect"]
        found = model.effect(expected["variable"], expected["measure"], until=expected["until"])
        assert_allclose(found.estimate, expected["estimate"], rtol=1e-5)
        assert_allclose(found.se, expected["se"], rtol=5e-3)


def test_the_main_example():
    model = sf.CoxGompertzFit(MAIN).fit(sf.datasets.load("flchain").query("days > 0"))
    woman = model.life_expectancy({"sex": "F", "mgus": 0, "flc_group": 5}, age=70, ci="bootstrap")
    assert (round(model.llf, 4), round(woman.estimate[0], 3)) == (-8579.2979, 17.334)
    assert_allclose(woman.se, 0.2498, rtol=0.1)
