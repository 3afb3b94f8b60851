import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from survfit.prediction import quadrature

COHORT = sf.datasets.load("gbsg")
FORMULA = "Surv(days, event) ~ hormone + age + log(nodes) + grade"


@given(seed=st.integers(0, 10**6), distinct=st.sampled_from([1, 2, 5, 300]))
def test_the_nodes_keep_the_moments(seed, distinct):
    rng = np.random.default_rng(seed)
    scores = rng.choice(rng.uniform(0, 2, distinct), (3, 300))
    shares = rng.multinomial(300, np.full(300, 1 / 300), 3) / 300
    nodes, sizes = quadrature.quadrature_nodes(scores, shares, 6)
    assert np.all(sizes >= 0)
    for power in range(12):
        assert_allclose(np.vecdot(nodes**power, sizes), np.vecdot(scores**power, shares), 1e-9)


@pytest.mark.parametrize("ci", ["delta", sf.Simulation(40), sf.Bootstrap(40, "bca")], ids=str)
@pytest.mark.parametrize(
    "ask",
    [
        lambda ci: sf.CCE(sf.AFTLogNormal(FORMULA), 4).fit(COHORT).effect("hormone", ci=ci),
        lambda ci: sf.CoxGompertzFit(FORMULA).fit(COHORT).quantile(None, [0.1, 0.4], ci=ci),
        lambda ci: sf.CoxSplineFit(FORMULA, knots=1).fit(COHORT).rmst(None, 2000, ci=ci),
        lambda ci: sf.CoxPHFit(FORMULA).fit(COHORT).effect("age", until=[900, 2000], ci=ci),
        lambda ci: sf.CCE(sf.CoxPHFit(FORMULA), [0, 0.2, 0.4]).fit(COHORT).components(ci=ci),
    ],
    ids=["fractions", "quantiles", "spline", "cox", "cox fractions"],
)
def test_intervals_by_quadrature_equal_those_from_every_row(ask, ci, monkeypatch):
    used, rule = [], quadrature.quadrature_nodes
    monkeypatch.setattr(
        quadrature, "quadrature_nodes", lambda *given: used.append(1) or rule(*given)
    )
    quick = ask(ci)
    assert used
    monkeypatch.setattr(quadrature, "MIN_ROWS", np.inf)
    exact = ask(ci)
    assert_allclose(quick.estimate, exact.estimate, rtol=0)
    for name in ("se", "lower", "upper"):
        assert_allclose(getattr(quick, name), getattr(exact, name), rtol=1e-6)
