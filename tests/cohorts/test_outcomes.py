import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated, tiny


@pytest.mark.parametrize(
    ("builder", "names"),
    [
        (sf.Surv, ["t", "e"]),
        (sf.Surv, ["entry", "t", "e"]),
        (sf.Interval, ["lower", "upper"]),
        (sf.Interval, ["lower", "upper", "entry"]),
    ],
)
def test_y_and_the_formula_agree_on_a_slice(builder, names):
    cohort = simulated()
    y, formula = (
        builder(*(cohort[name] for name in names)),
        f"{builder.__name__}({', '.join(names)})",
    )
    expected = sf.AFTWeibull.from_formula(f"{formula} ~ x + g", cohort[::2]).fit().params
    pd.testing.assert_series_equal(
        sf.AFTWeibull().fit(cohort[["x", "g"]][::2], y[::2]).params, expected
    )
    for both in (f"{formula} ~ x + g", "~ x + g", "x + g"):
        assert_allclose(sf.AFTWeibull(both).fit(cohort[::2], y[::2]).params, expected)


def test_y_must_not_contradict_the_formula():
    with pytest.raises(sf.InputError, match="y differs"):
        sf.AFTWeibull("Surv(t, e) ~ x").fit(tiny(), sf.Surv(tiny()["t"] * 2, tiny()["e"]))


def test_scikit_survivals_y_may_have_any_field_names():
    y = np.array(
        list(zip(tiny()["e"], tiny()["t"], strict=True)), [("Status", "?"), ("Days", "f8")]
    )
    model = sf.AFTWeibull().fit(tiny()[["x"]].to_numpy(), y)
    assert list(model.params.index) == ["Intercept", "x0", "log_scale"]
    assert_allclose(model.params, sf.AFTWeibull("Surv(t, e) ~ x").fit(tiny()).params)
    y["Days"][4] = np.nan
    with pytest.warns(sf.SurvfitWarning, match="Dropped 1 row"):
        assert model.fit(tiny()[["x"]], y).nobs == 5


def test_a_plain_vector_means_that_everyone_died():
    with pytest.warns(sf.SurvfitWarning, match="everyone is taken to have died"):
        model = sf.AFTLogNormal().fit(tiny()[["x"]], tiny()["t"])
    assert_allclose(model.coef_, np.diff(np.log(tiny()["t"]).groupby(tiny()["x"]).mean()))


def test_the_coding_of_y_is_decided_before_it_is_sliced():
    with pytest.warns(sf.SurvfitWarning, match="1/2"):
        y = sf.Surv([1, 2, 3], [1, 1, 2])
    assert y[:2]["event"].tolist() == [False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Surv([1, 2]), "Write Surv"),
        (lambda: sf.Surv([1, 2], [1]), "differ in length"),
        (lambda: sf.Surv([True, False], [3, 5]), "booleans"),
        (lambda: sf.Surv(pd.Series([1, 2]), pd.Series([1, 0], index=[1, 0])), "indexes"),
        (lambda: sf.AFTWeibull().fit(tiny()[["x"]], tiny()[["t", "e"]]), "sf.Surv"),
        (lambda: sf.AFTWeibull().fit(tiny()[["x"]], [1, 2]), "6 and 2"),
    ],
)
def test_bad_outcomes_are_explained(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
