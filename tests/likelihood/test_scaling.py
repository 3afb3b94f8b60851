"""Standardised covariates."""

import numpy as np
import pytest

from survfit.likelihood.scaling import Scaling


@pytest.mark.parametrize("rows", [5, 40_000])
def test_scores_are_those_of_standardised_covariates(rows):
    rng = np.random.default_rng(0)
    columns, params = rng.normal(50, 3, (2, rows)), rng.normal(size=(4, 3))
    standard = (columns.T - columns.mean(axis=1)) / columns.std(axis=1)
    np.testing.assert_allclose(
        Scaling.of(columns, None).scores(params, columns),
        params[:, :1] + params[:, 1:] @ standard.T,
        atol=1e-11,
    )
