import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import survfit as sf
from survfit.uncertainty import draws, progress
from tests.support import PARAMETRIC, simulated, tiny, without_warnings

COHORT = simulated()
FORMULA = "Surv(entry, t, e) ~ x + g"
METHODS = ["percentile", "basic", "normal", "bca"]
EVERY_KIND = ["delta", "simulation", *(sf.Bootstrap(400, method) for method in METHODS)]
Z = stats.norm.ppf(0.975)


def test_delta_intervals_of_the_exponential_have_closed_forms():
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(tiny())
    rate, margin = 4 / 61, np.exp([0, -Z / 2, Z / 2])
    for result, expected, se in [
        (model.life_expectancy(), margin / rate, 0.5 / rate),
        (model.hazard(times=3), margin * rate, 0.5 * rate),
        (model.quantile(q=0.5), margin * np.log(2) / rate, 0.5 * np.log(2) / rate),
        (model.survival(times=9), np.exp(-9 * rate / margin), 4.5 * rate * np.exp(-9 * rate)),
    ]:
        assert_allclose(
            [*result.estimate, *result.lower, *result.upper, *result.se], [*expected, se]
        )


def test_simulation_of_the_exponential_is_log_normal():
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(tiny())
    draws = model.life_expectancy(ci=sf.Simulation(5000, seed=3)).draws[:, 0]
    assert stats.kstest(draws, stats.lognorm(0.5, scale=61 / 4).cdf).pvalue > 0.01


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_bootstrap_limits_match_scipy(method):
    # The exponential's mean is that of the times, and skewed times keep the methods apart.
    times = np.random.default_rng(2).lognormal(0, 1.1, 120)
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit({"t": times, "e": np.ones(120)})
    found = model.life_expectancy(ci=sf.Bootstrap(20_000, method))
    peer = stats.bootstrap(
        (times,), lambda t, axis: np.log(t.mean(axis)), n_resamples=20_000, method=method, rng=1
    )
    assert_allclose(np.log([*found.lower, *found.upper]), peer.confidence_interval, atol=0.012)


def test_the_normal_and_percentile_limits_follow_from_the_draws():
    model = sf.AFTWeibull(FORMULA).fit(COHORT)
    normal, percentile = (
        model.life_expectancy(COHORT[:3], ci=sf.Bootstrap(200, m)) for m in ("normal", "percentile")
    )
    assert_array_equal(normal.draws, percentile.draws)
    assert_allclose(normal.upper, normal.estimate * np.exp(Z * np.log(normal.draws).std(0, ddof=1)))
    assert_allclose(
        [percentile.lower, percentile.upper], np.percentile(normal.draws, [2.5, 97.5], 0)
    )
    assert_allclose(percentile.se, normal.draws.std(0, ddof=1))


@pytest.mark.parametrize(
    "ask", [lambda m, **k: m.rmst(until=25, **k), lambda m, **k: m.survival(times=12, **k)]
)
def test_the_acceleration_of_an_average_is_the_jackknifes(ask, monkeypatch):
    cohort, seen = simulated(120), []
    corrected = draws.corrected
    monkeypatch.setattr(draws, "corrected", lambda *a: seen.append(a[3]) or corrected(*a))
    ask(sf.AFTWeibull(FORMULA).fit(cohort), ci=sf.Bootstrap(20, "bca"))
    # Each row's weight is nudged, which is the jackknife without its error of order 1 / n.
    with without_warnings():
        fits = (
            sf.AFTWeibull(FORMULA).fit(cohort, sample_weight=1 - 1e-3 * row) for row in np.eye(120)
        )
        values = np.array([ask(model, ci=None).estimate[0] for model in fits])
    gaps = values.mean() - values
    assert_allclose(seen[0], (gaps**3).sum() / (6 * (gaps**2).sum() ** 1.5), atol=1e-4)


@pytest.mark.parametrize("estimator", PARAMETRIC)
@pytest.mark.parametrize("ci", EVERY_KIND, ids=str)
def test_every_quantity_has_every_kind_of_interval(estimator, ci):
    model = estimator("Interval(lower, upper, entry) ~ x + g").fit(COHORT)
    for rows in (COHORT[:2], None):
        for ask in (
            lambda ci, X=rows: model.rmst(X, 15, age=[0, 2], ci=ci),
            lambda ci, X=rows: model.survival(X, [5, 10], ci=ci),
            lambda ci, X=rows: model.hazard(X, 8, ci=ci),
            lambda ci, X=rows: model.quantile(X, 0.4, age=1, ci=ci),
        ):
            found = ask(ci)
            assert np.all((found.lower < found.estimate) & (found.estimate < found.upper))
            assert_allclose(found.se, ask("delta").se, rtol=0.6)
    limits = model.conf_int(ci=ci)
    assert np.all((limits[0] < model.params) & (model.params < limits[1]))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "w"},
        {"weights": "w", "weight_type": "sampling"},
        {"cluster": "pair"},
        {"cluster": "pair", "weights": "w"},
    ],
    ids=str,
)
def test_the_bootstrap_resamples_what_was_sampled(options):
    twins = pd.concat([simulated(400).assign(pair=range(400))] * 3).assign(w=lambda f: 5 * f["w"])
    model = sf.CoxWeibullFit(FORMULA, **options).fit(twins)
    assert_allclose(model.summary_frame(ci="bootstrap")["se"], model.bse, rtol=0.12)


def test_a_bootstrap_of_an_average_resamples_the_covariates():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    cohort = {"x": x, "t": np.exp(0.5 * x + 0.01 * rng.normal(size=300)), "e": np.ones(300)}
    model = sf.AFTLogNormal("Surv(t, e) ~ x").fit(cohort)
    assert_allclose(model.life_expectancy(ci="bootstrap").se, stats.sem(cohort["t"]), rtol=0.1)
    assert model.life_expectancy().se < 0.1 * stats.sem(cohort["t"])


def test_the_same_seed_gives_the_same_numbers_for_any_number_of_jobs():
    def draws(**options):
        return (
            sf.AFTLogLogistic(FORMULA)
            .fit(COHORT)
            .rmst(until=9, ci=sf.Bootstrap(300, **options))
            .draws
        )

    assert_array_equal(draws(), draws(n_jobs=2))
    assert not np.array_equal(draws(), draws(seed=1))


def test_quantities_share_the_refits():
    model = sf.AFTWeibull(FORMULA).fit(COHORT)
    model.conf_int(ci="bootstrap")
    model._fit.estimates.resampler.refit = None
    assert model.life_expectancy(ci=sf.Bootstrap(method="bca", n_jobs=2)).draws.shape == (1000, 1)


def test_failed_refits_are_counted():
    cohort = pd.DataFrame({"t": range(1, 33), "e": [1, 1] + [0] * 30})
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1").fit(cohort)
    with pytest.warns(sf.SurvfitWarning, match="of 4,000 bootstrap refits failed"):
        result = model.rmst(until=30, ci=sf.Bootstrap(4000))
    assert_allclose(result.n_failed / 4000, (30 / 32) ** 32, atol=0.015)
    assert len(result.draws) == 4000 - result.n_failed
    assert "refits failed" in repr(result)


def test_a_resample_that_lacks_a_level_fails():
    cohort = COHORT.assign(rare=np.arange(200) == COHORT["e"].idxmax())
    with pytest.warns(sf.SurvfitWarning, match="failed"):
        result = sf.AFTWeibull("Surv(t, e) ~ rare").fit(cohort).rmst(until=9, ci="bootstrap")
    assert_allclose(result.n_failed / 1000, np.exp(-1), atol=0.04)


def test_infinite_replicates_stay_in_the_percentiles():
    model = sf.CoxGompertzFit("Surv(t, e) ~ 1").fit(tiny())
    with pytest.warns(sf.SurvfitWarning, match="replicates are infinite"):
        result = model.life_expectancy(ci="simulation")
    assert (result.upper[0], result.se[0]) == (np.inf, np.inf)
    assert 0 < result.lower[0] < result.estimate[0]


@pytest.mark.parametrize("ci", EVERY_KIND, ids=str)
def test_intervals_respect_the_range(ci):
    cohort = pd.DataFrame({"t": [20, 60] + [100] * 30, "e": [1, 1] + [0] * 30})
    model = sf.CoxWeibullFit("Surv(t, e) ~ 1").fit(cohort)
    with without_warnings():
        alive, years = model.survival(times=[0, 100], ci=ci), model.rmst(until=100, ci=ci)
    assert (alive.lower[0], alive.upper[0], alive.se[0]) == (1, 1, 0)
    assert 0 < alive.lower[1] < alive.upper[1] < 1
    assert 0 < years.lower[0] < years.upper[0] <= 100


def test_a_higher_level_is_wider_and_none_is_no_interval():
    model = sf.AFTWeibull(FORMULA).fit(COHORT)
    assert model.life_expectancy(level=0.99).lower < model.life_expectancy().lower
    assert np.isnan(model.life_expectancy(ci=None).to_frame()[["se", "lower", "upper"]]).all(
        axis=None
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.life_expectancy(level=95), "Did you mean 0.95"),
        (lambda model: model.conf_int(alpha=5), "Did you mean 0.05"),
        (lambda model: model.life_expectancy(ci="bca"), r"Bootstrap\(method='bca'\)"),
        (lambda model: model.life_expectancy(ci=0.95), "set by level"),
        (lambda model: sf.Bootstrap(n=1_000_001), "limit is 1,000,000"),
        (lambda model: sf.Simulation(n=10**9), "limit is 1,000,000"),
        (lambda model: sf.Bootstrap(method="student"), "percentile"),
        (lambda model: sf.Bootstrap(n_jobs=0), "n_jobs"),
    ],
)
def test_bad_options_are_explained(call, message):
    with pytest.raises(sf.InputError, match=message):
        call(sf.AFTWeibull("Surv(t, e) ~ x").fit(tiny()))


def test_progress_shows_only_once_a_run_is_long(capsys, monkeypatch):
    model = sf.AFTWeibull(FORMULA).fit(COHORT)
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", np.inf)
    model.conf_int(ci=sf.Bootstrap(3000))
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    model.conf_int(ci=sf.Bootstrap(3000, seed=1))
    shown = capsys.readouterr()
    assert (shown.out, "Bootstrap" in shown.err) == ("", True)


def test_a_bootstrap_warns_where_a_few_long_lives_dominate_the_average():
    rng = np.random.default_rng(0)
    cohort = {"x": rng.normal(size=300), "arm": rng.integers(2, size=300), "e": np.ones(300)}
    cohort["t"] = np.exp(2.5 * cohort["x"] + cohort["arm"]) * rng.weibull(2, 300)
    model, ci = sf.AFTWeibull("Surv(t, e) ~ x + arm").fit(cohort), sf.Bootstrap(100)
    with pytest.warns(sf.SurvfitWarning, match="A few rows with very long lives"):
        model.effect("arm", ci=ci)
    # Any other warning would fail the test.
    assert model.effect("arm", until=10, ci=ci).lower > 0
    assert model.life_expectancy({"x": 0, "arm": 1}, ci=ci).lower > 0
