"""A bootstrap gives the same numbers wherever it runs."""

import joblib
import numpy as np
import pytest

import survfit as sf
from survfit.uncertainty import bootstrap
from tests.support import simulated


# Python warns of a fork beside threads, which the user's choice of backend brings.
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "threading", "sequential"])
def test_every_backend_of_joblib(backend, monkeypatch):
    monkeypatch.setattr(bootstrap, "_CELLS_IN_A_TASK", 1)
    for kind in (sf.CoxPHFit, sf.CoxWeibullFit):
        first, second = (kind("Surv(entry, t, e) ~ x + g").fit(simulated()) for _ in range(2))
        second.conf_int(ci=sf.Bootstrap(50))  # Its problem is then built, and must travel too.
        with joblib.parallel_config(backend=backend):
            found = second.conf_int(ci=sf.Bootstrap(260, n_jobs=2))
        np.testing.assert_array_equal(found, first.conf_int(ci=sf.Bootstrap(260)))
