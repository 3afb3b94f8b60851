"""The wider limits of a sandwich that rests on few units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit.uncertainty.sandwich import widening


def _clustered(clusters, seed=0, size=6):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(clusters), size)
    ranks = np.sqrt(0.5) * (rng.normal(size=clusters)[site] + rng.normal(size=site.size))
    return pd.DataFrame({"t": -stats.norm.logcdf(ranks), "e": 1, "site": site})


def _fit(cohort):
    return sf.CoxExponentialFit("Surv(t, e) ~ 1", cluster="site").fit(cohort)


def test_the_limits_follow_from_the_clusters_scores():
    cohort = _clustered(25)
    scores = (1 - cohort["t"] / cohort["t"].mean()).groupby(cohort["site"]).sum()
    concentration = (scores**4).sum() / (scores**2).sum() ** 2
    error = np.sqrt((scores**2).sum()) / len(cohort)
    reach = stats.t.ppf(0.975, 2 / concentration) / np.sqrt(1 - concentration)
    model = _fit(cohort)
    years = model.life_expectancy()
    limits = cohort["t"].mean() * np.exp([-reach * error, reach * error])
    assert_allclose([years.lower[0], years.upper[0]], limits)
    assert_allclose(years.se, cohort["t"].mean() * error)
    assert f"widened by {reach / stats.norm.ppf(0.975) - 1:.0%} for few clusters" in str(years)
    # The coefficients keep the Wald limits that other programs print.
    assert_allclose(np.diff(model.conf_int()), 2 * stats.norm.ppf(0.975) * error)


def test_a_bootstrap_reaches_as_far():
    model = _fit(_clustered(25))
    years = model.life_expectancy(ci="bootstrap")
    tail = stats.norm.cdf(
        stats.norm.ppf(0.025) * widening(model._fit.estimates.concentration, 0.95)
    )
    assert tail < 0.02
    assert_allclose([years.lower, years.upper], np.quantile(years.draws, [tail, 1 - tail], axis=0))
    assert years.level == 0.95


def test_many_like_clusters_keep_the_plain_limits():
    years = _fit(_clustered(1500)).life_expectancy()
    margin = stats.norm.ppf(0.975) * years.se / years.estimate
    assert_allclose([years.lower, years.upper], years.estimate * np.exp([-margin, margin]))
    assert "widened" not in str(years)


def test_fifteen_clusters_cover_better_than_they_would_unwidened():
    results = [_fit(_clustered(15, seed)).life_expectancy() for seed in range(500)]
    covered = np.mean([each.lower[0] < 1 < each.upper[0] for each in results])
    plain = np.mean([abs(np.log(r.estimate[0])) < 1.96 * r.se[0] / r.estimate[0] for r in results])
    assert plain < 0.925 < covered < 0.975


@pytest.mark.parametrize("concentration", [0.03, 0.2, 3])
def test_a_higher_level_always_reaches_farther(concentration):
    levels = np.array([0.01, 0.5, 0.9, 0.95, 0.99, 0.999999, 1 - 1e-14])
    reaches = stats.norm.ppf((1 + levels) / 2) * [widening(concentration, each) for each in levels]
    assert np.isfinite(reaches).all()
    assert np.all(np.diff(reaches) >= 0)


def test_a_saved_model_keeps_its_wider_limits(tmp_path):
    model = _fit(_clustered(25))
    model.save(tmp_path / "model.json")
    assert sf.load(tmp_path / "model.json").life_expectancy().upper == model.life_expectancy().upper
