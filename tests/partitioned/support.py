"""Dask frames for the tests, and the comparison of a fit to one with the fit in memory."""

import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import survfit as sf

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def split(frame, count=3):
    return dd.from_pandas(frame, npartitions=count, sort=False)


def joined(*parts):
    """A frame of exactly these partitions, whatever their types."""
    with dask.config.set({"dataframe.convert-string": False}):
        pieces = [dask.delayed(part) for part in parts]
        return dd.from_delayed(pieces, meta=parts[0].iloc[:0], verify_meta=False)


def with_warnings(work, *arguments, **keywords):
    """The result of a call, and the messages of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sf.SurvfitWarning)
        return work(*arguments, **keywords), [str(each.message) for each in caught]


def fit_both(model, frame, lazy=None):
    """Fit on Dask and in memory, check that all is the same, and give the two models."""
    copies = [type(model)(**model.get_params(deep=False)) for _ in range(2)]
    spread, said = with_warnings(copies[0].fit, split(frame) if lazy is None else lazy)
    whole, expected = with_warnings(copies[1].fit, frame)
    assert said == expected
    pd.testing.assert_series_equal(spread.params, whole.params, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(spread.cov_params(), whole.cov_params(), rtol=1e-6, atol=1e-10)
    assert spread.llf == pytest.approx(whole.llf, rel=1e-11)
    for name, fact in asdict(whole._fit.summary).items():
        close = pytest.approx(fact, rel=1e-12) if isinstance(fact, float) else fact
        assert getattr(spread._fit.summary, name) == close
    for column in whole._fit.covariates():
        assert spread._fit.levels(column) == whole._fit.levels(column)
    assert spread._fit.estimates.concentration == pytest.approx(whole._fit.estimates.concentration)
    assert spread._fit.design.labels == whole._fit.design.labels
    assert str(spread.summary()) == str(whole.summary())
    return spread, whole


def count_passes(monkeypatch):
    """A list that grows by one at each pass over the partitions."""
    from survfit.partitioned.data.passes import Partitions

    passes, computed = [], Partitions._computed
    monkeypatch.setattr(
        Partitions, "_computed", lambda self, task: passes.append(1) or computed(self, task)
    )
    return passes
