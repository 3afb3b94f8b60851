"""The diagnostics' figures, against lifelines, statsmodels and cohorts whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS

import survfit as sf
from tests.figures import band_of, drawn, words_shown

TRIAL = sf.datasets.load("gbsg")
FORMULA = "Surv(days, event) ~ hormone + nodes"


@pytest.fixture(scope="module")
def late():
    """Gompertz deaths, with entry at any age from 50 to 90 and ten years of follow-up."""
    random = np.random.default_rng(0)
    age, x = random.uniform(50, 90, 6000), random.normal(size=6000)
    death = 10 * np.log(np.exp(age / 10) + 0.1 * random.exponential(size=6000) * np.exp(10 - x / 2))
    return pd.DataFrame(
        {"age": age, "x": x, "exit": np.minimum(death, age + 10), "died": death < age + 10}
    )


def test_scaled_schoenfeld_residuals_are_lifelines_about_the_coefficient():
    lifelines = pytest.importorskip("lifelines")
    rows = TRIAL.assign(days=TRIAL["days"] + TRIAL.index / 1000)
    rows = rows[["days", "event", "hormone", "nodes"]].sort_values("days")
    theirs = lifelines.CoxPHFitter().fit(rows, "days", "event", fit_options={"precision": 1e-12})
    scaled = theirs.compute_residuals(rows, "scaled_schoenfeld")["nodes"] + theirs.params_["nodes"]
    ax = sf.plot_proportional_hazards(FORMULA, rows, "nodes")
    times, values = drawn(ax, "residuals")[0]
    assert_allclose(times, rows["days"][rows["event"] == 1])
    assert_allclose(values, scaled, atol=1e-4)  # lifelines stops its search early.
    assert_allclose(drawn(ax, "reference")[0][1], theirs.params_["nodes"], atol=1e-4)


def test_the_smooth_finds_a_hazard_ratio_that_falls_under_delayed_entry():
    random = np.random.default_rng(0)
    entry, x = random.uniform(0, 1, 8000), np.arange(8000) % 2
    # The log hazard ratio is 0.8 - 0.8 t, on a baseline hazard of 1.
    cumhaz = random.exponential(size=8000)
    left = np.maximum(np.exp(0.8 - 0.8 * entry) - 0.8 * cumhaz, 1e-9)
    death = np.where(x, 1 - np.log(left) / 0.8, entry + cumhaz)
    rows = pd.DataFrame({"a": entry, "t": np.minimum(death, 2), "e": death < 2, "x": x})
    ax = sf.plot_proportional_hazards("Surv(a, t, e) ~ x", rows)
    times, smooth = drawn(ax, "trend")[0]
    for place in np.searchsorted(times, [0.5, 1, 1.5]):
        lower, upper = band_of(ax.collections[0], [times[place]])
        assert lower < 0.8 - 0.8 * times[place] < upper < smooth[place] + 0.15


def test_frequencies_draw_the_smooth_of_the_repeated_rows():
    rows = TRIAL.assign(w=1 + TRIAL.index % 3)
    weighted = sf.plot_proportional_hazards(FORMULA, rows, "nodes", weights="w")
    repeated = sf.plot_proportional_hazards(FORMULA, rows.loc[rows.index.repeat(rows.w)], "nodes")
    assert_allclose(drawn(weighted, "trend"), drawn(repeated, "trend"))


def test_the_gompertz_check_draws_the_log_hazard_over_its_line(late):
    check = sf.check_gompertz("Surv(age, exit, died) ~ x", late)
    ax = check.plot()
    assert_allclose(drawn(ax, "observed")[0], check.to_frame()[["time", "log_hazard"]].T)
    assert_allclose(np.polyfit(*drawn(ax, "reference")[0], 1)[0], 0.1, atol=0.01)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Age", "Log hazard")


def test_cox_snell_is_nelson_aalen_of_the_hazard_from_entry():
    rows = pd.DataFrame(
        {"a": [0, 5, 1, 2], "t": [1, 7, 4, 6], "e": [1, 1, 0, 1], "w": [2, 1, 1, 1]}
    )
    model = sf.CoxExponentialFit("Surv(a, t, e) ~ 1", weights="w").fit(rows)
    x, y = drawn(model.plot_residuals("cox_snell"), "observed")[0]
    assert_allclose(x, np.array([0, 1, 2, 4]) * 4 / 11)
    assert_allclose(y, np.cumsum([0, 2 / 5, 1 / 3, 1]))


def test_cox_snell_follows_the_diagonal_under_the_true_model_with_late_entry(late):
    ax = sf.CoxGompertzFit("Surv(age, exit, died) ~ x").fit(late).plot_residuals("cox_snell")
    levels = [0.25, 0.5, 1]
    assert_allclose(np.interp(levels, *drawn(ax, "observed")[0]), levels, atol=0.05)


def test_martingale_residuals_and_their_spline(late):
    model = sf.CoxExponentialFit("Surv(age, exit, died) ~ 1").fit(late)
    years = late["exit"] - late["age"]
    expected = late["died"] - years * late["died"].sum() / years.sum()
    ax = model.plot_residuals(against=late["x"])
    censored, events = drawn(ax, "residuals")
    assert_allclose(events, [late["x"][late["died"]], expected[late["died"]]])
    assert_allclose(censored[1], expected[~late["died"]])
    knots = np.sort(late["x"])[[1999, 3999]].tolist()
    design = model_matrix(f"0 + cr(x, knots={knots})", late)
    x, smooth = drawn(ax, "trend")[0]
    wanted = design.model_spec.get_model_matrix(pd.DataFrame({"x": x}))
    assert_allclose(smooth, OLS(expected, design).fit().predict(wanted), atol=1e-10)


def test_levels_get_their_means_and_deviance_residuals_none():
    model = sf.CoxPHFit(FORMULA).fit(TRIAL)
    grade = TRIAL["grade"].map({1: "$1 to $2", 2: ">50% & up", 3: "_low"})
    ax = model.plot_residuals(against=grade)
    assert_allclose(drawn(ax, "trend")[0][1], model.residuals().groupby(grade).mean())
    assert all(name in words_shown(ax) for name in grade.unique())
    ax = model.plot_residuals("deviance")
    events = TRIAL["event"] == 1
    expected = [model.predict(TRIAL[events]), model.residuals("deviance")[events]]
    assert_allclose(drawn(ax, "residuals")[1], expected)
    assert not drawn(ax, "trend")


def test_mistakes_are_named():
    with pytest.raises(sf.InputError, match="which `term`"):
        sf.plot_proportional_hazards(FORMULA, TRIAL)
    with pytest.raises(sf.InputError, match="Did you mean 'nodes'"):
        sf.plot_proportional_hazards(FORMULA, TRIAL, "node")
    model = sf.AFTWeibull("Interval(lower, upper) ~ chemo").fit(sf.datasets.load("cosmesis"))
    with pytest.raises(sf.InputError, match="lies in an interval"):
        model.plot_residuals("cox_snell")
    with pytest.raises(sf.InputError, match="no use for `against`"):
        model.plot_residuals("cox_snell", "chemo")
