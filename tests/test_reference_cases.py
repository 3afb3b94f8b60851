"""Whole calls, against R. Each case is a few lines of a user's script, and what R gave."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import reference

FILES = ["people", "states", "samples", "designs", "validation", "performance"]


@pytest.mark.parametrize(
    "case",
    [case for name in FILES for case in reference(name)],
    ids=lambda case: case["id"],
)
def test_a_case(case):
    names = {"sf": sf, "np": np, "pd": pd, "d": sf.datasets.load(case["data"].removesuffix(".csv"))}
    exec("\n".join(case["setup"]), names)
    for check in case["checks"]:
        found = np.ravel(np.asarray(eval(check["value"], names), float))
        assert found.size == len(check["want"])
        assert_allclose(found, check["want"], check["rtol"], check["atol"], err_msg=check["value"])
