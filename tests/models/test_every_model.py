"""Every estimator, through every prediction and every kind of interval."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import EVERY_MODEL, PATIENTS, without_warnings

KINDS = [
    "delta",
    sf.Simulation(60),
    *(sf.Bootstrap(60, method) for method in ("percentile", "basic", "normal", "bca")),
]


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_every_prediction_with_every_interval(name):
    with without_warnings():
        model = EVERY_MODEL[name]().fit(PATIENTS)
    cce, smooth = sf.CCE(model, [0, 0.2, 0.4]), not isinstance(model, sf.CoxPHFit | sf.KaplanMeier)
    questions = [
        lambda X, ci: model.rmst(X, 9, ci=ci),
        lambda X, ci: model.survival(X, 6, ci=ci),
        lambda X, ci: model.quantile(X, 0.3, ci=ci),
        lambda X, ci: model.effect("g", at=X, until=9, ci=ci),
        lambda X, ci: model.effect("g", "mortality", at=X, until=9, contrast="ratio", ci=ci),
        lambda X, ci: cce.components(X, ci=ci),
        lambda X, ci: cce.effect("g", X, ci=ci),
        *[
            lambda X, ci: model.hazard(X, 6, ci=ci),
            lambda X, ci: model.effect("g", "hazard_ratio", at=X, age=4, ci=ci),
        ]
        * smooth,
    ]
    for rows in (PATIENTS[:1], None):
        for ask in questions:
            with without_warnings():
                delta, *drawn = (ask(rows, ci) for ci in KINDS)
            for found in drawn:
                assert_allclose(found.estimate, delta.estimate)
                assert np.all(found.lower < found.upper)
                assert np.all(
                    np.abs(np.log((found.upper - found.lower) / (delta.upper - delta.lower))) < 1
                )
