"""Splines whose knots lie close together."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit.families import spline
from tests.support import without_warnings

CLOSE = pd.read_csv(Path(__file__).parents[1] / "inputs" / "close_knots.csv")


def log_likelihood(model, cohort):
    """From the reported parameters, by Royston and Parmar's formula."""
    knots, (level, line, *cubics) = np.log(model.knots_), model.params
    x = np.log(cohort["t"].to_numpy()) + 1e-20j
    cubes = [np.where(x.real > knot, x - knot, 0) ** 3 for knot in knots]
    shares = (knots[-1] - knots) / (knots[-1] - knots[0])
    log_cumhaz = level + line * x
    for k, coefficient in enumerate(cubics, 1):
        log_cumhaz += coefficient * (cubes[k] - shares[k] * cubes[0] - (1 - shares[k]) * cubes[-1])
    log_hazard = (log_cumhaz - x).real[cohort["e"] == 1]
    log_hazard += np.log(log_cumhaz.imag[cohort["e"] == 1] * 1e20)
    return log_hazard.sum() - np.exp(log_cumhaz.real).sum()


def test_close_knots_fit_and_keep_their_parameters(tmp_path):
    model = sf.CoxSplineFit("Surv(t, e) ~ 1", knots=4).fit(CLOSE)
    assert model.llf == pytest.approx(-607.726, abs=5e-4)
    assert log_likelihood(model, CLOSE) == pytest.approx(model.llf, abs=1e-8)
    model.save(tmp_path / "model.json")
    for copy in (sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_allclose(copy.params, model.params)
        assert_allclose(copy.rmst(until=900).se, model.rmst(until=900).se)


def test_deaths_heaped_at_a_visit_fit():
    rng = np.random.default_rng(0)
    times = np.where(rng.random(500) < 0.6, rng.normal(1, 0.01, 500), rng.exponential(size=500))
    cohort = pd.DataFrame({"t": times, "e": 1})
    with without_warnings():
        model = sf.CoxSplineFit("Surv(t, e) ~ 1", knots=6).fit(cohort)
    assert len(model.knots_) == 8
    assert log_likelihood(model, cohort) == pytest.approx(model.llf, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"ancillary": "hormone"}, {"cluster": "age"}])
def test_the_basis_inside_changes_nothing_outside(options, monkeypatch):
    fits = []
    for large in (0, np.inf):
        monkeypatch.setattr(spline, "_LARGE", large)
        model = sf.CoxSplineFit("Surv(days, event) ~ hormone", **options)
        fits.append(model.fit(sf.datasets.load("gbsg")))
    assert [each._fit.family.local for each in fits] == [True, False]
    assert_allclose(*(each.params for each in fits), rtol=1e-6)
    assert_allclose(*(each.cov_params() for each in fits), rtol=1e-5)


def test_nearly_tied_deaths_allow_the_knots_of_tied_ones():
    exact = np.repeat(np.arange(1, 10) / 10, [2, 2, 2, 2, 60, 2, 2, 2, 2])
    start = np.random.default_rng(0).uniform(1990, 2020, exact.size)
    fits = []
    for times in (exact, start + exact - start):
        with pytest.warns(sf.SurvfitWarning) as caught:
            fits.append(sf.CoxSplineFit("Surv(t, e) ~ 1").fit({"t": times, "e": times > 0}))
        assert "allow 1 of the 3 knots" in str(caught[0].message)
    assert_allclose(*(each.params for each in fits), rtol=1e-6)
