"""Pooled answers, against Rubin's rules worked by hand on the fits to each completed set."""

import pickle
from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf
from tests.figures import band_of, drawn
from tests.samples.cohorts import FORMULA, GAPPY, MODELS, PROFILES, SURVEY, WHOLE, numbers
from tests.support import EVERY_MODEL, PATIENTS, ROOT, without_warnings

M = 4
# Each scale's link, its inverse, and the slope of that.
LINEAR = (lambda x: x, lambda x: x, np.ones_like)
LOG = (np.log, np.exp, lambda x: x)
SURVIVAL = (lambda s: np.log(-np.log(s)), lambda x: np.exp(-np.exp(x)), lambda s: -s * np.log(s))
QUESTIONS = {
    "years": (lambda model, ci: model.rmst(PROFILES, 8, ci=ci), LOG),
    "survival": (lambda model, ci: model.survival(PROFILES, [4, 8], ci=ci), SURVIVAL),
    "subgroups": (lambda model, ci: model.rmst(sf.Average(by="g"), 8, ci=ci), LOG),
    "effect": (lambda model, ci: model.effect("g", until=8, ci=ci), LINEAR),
    "ratio": (
        lambda model, ci: model.effect("g", "mortality", until=8, contrast="ratio", ci=ci),
        LOG,
    ),
    "arms": (lambda model, ci: model.effect("g", until=8, ci=ci).arms, LOG),
}


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    pyplot.close("all")


@cache
def pooled(name, survey=None):
    return sf.MultipleImputation(MODELS[name](survey=survey), M).fit(GAPPY)


def by_hand(results, scale, complete):
    """The estimate, its error and its limits, and the missing information."""
    link, unlink, slope = scale
    values, errors = np.array([[x.estimate, x.se] for x in results]).swapaxes(0, 1)
    m, centre = len(values), link(values).mean(axis=0)
    within = np.mean((errors / slope(values)) ** 2, axis=0)
    total = within + (1 + 1 / m) * link(values).var(axis=0, ddof=1)
    share = 1 - within / total
    freedom = 1 / (share**2 / (m - 1) + (complete + 3) / ((complete + 1) * complete * (1 - share)))
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(total)
    limits = np.sort([unlink(centre - margin), unlink(centre + margin)], axis=0)
    return np.array([unlink(centre), np.sqrt(total) * slope(unlink(centre)), *limits]), share


def complete_freedom(model):
    return WHOLE["e"].sum() - len(getattr(model, "params", ()))


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("name", MODELS)
def test_each_answer_is_pooled_on_the_scale_of_its_interval(name, question):
    (ask, scale), model = QUESTIONS[question], pooled(name)
    found = ask(model, "delta")
    wanted, share = by_hand(
        [ask(x, "delta") for x in model.estimators_], scale, complete_freedom(model)
    )
    assert_allclose(numbers(found), wanted, 1e-6)
    assert_allclose(found.to_frame()["missing_information"], share, 1e-6)
    assert_allclose(found.missing_information, share, 1e-6)
    assert_allclose(ask(model, None).estimate, found.estimate)


@pytest.mark.parametrize("ci", ["delta", sf.Simulation(100), sf.Bootstrap(30)], ids=str)
@pytest.mark.parametrize("survey", [None, SURVEY], ids=["plain", "surveyed"])
@pytest.mark.parametrize("name", ["Gompertz", "Cox", "Aalen-Johansen"])
def test_each_kind_of_interval_gives_the_variance_within_a_set(name, survey, ci):
    model, (ask, scale) = pooled(name, survey), QUESTIONS["effect"]
    complete = 12 if survey else complete_freedom(model)
    wanted = by_hand([ask(each, ci) for each in model.estimators_], scale, complete)[0]
    assert_allclose(numbers(ask(model, ci)), wanted, 1e-6)
    assert "Rubin's rules" in str(ask(model, ci))


@pytest.mark.parametrize("name", [*MODELS, *EVERY_MODEL])
def test_with_no_gaps_it_is_the_plain_model(name):
    make, rows = (MODELS[name], WHOLE) if name in MODELS else (EVERY_MODEL[name], PATIENTS)
    plain, model = make().fit(rows), sf.MultipleImputation(make(), 3).fit(rows)
    for ci in ("delta", sf.Bootstrap(20)):
        found, wanted = (each.effect("g", until=8, ci=ci) for each in (model, plain))
        assert_allclose(numbers(found)[:2], numbers(wanted)[:2], 1e-12)
        assert not found.missing_information.any()
    if hasattr(plain, "params"):
        assert model.params.equals(plain.params)
        assert_allclose(model.cov_params(), plain.cov_params(), 1e-12)
    assert "nothing was imputed" in str(model.summary())


def test_few_clusters_still_widen_the_limits():
    rows, model = WHOLE.assign(site=WHOLE["site"] % 8), sf.CoxWeibullFit(FORMULA, cluster="site")
    for ci in ("delta", sf.Bootstrap(200, "normal")):
        plain, found = (
            x.fit(rows).effect("g", until=8, ci=ci)
            for x in (model, sf.MultipleImputation(model, 2))
        )
        assert np.all(plain.upper - plain.estimate > 2.3 * plain.se)
        assert_allclose(found.upper - found.lower, plain.upper - plain.lower, 0.01)


def test_causes_states_and_fractions_are_pooled():
    causes = pooled("causes")
    found, *each = (x.years_lost(PROFILES, until=8) for x in (causes, *causes.estimators_))
    assert_allclose(numbers(found), by_hand(each, LOG, complete_freedom(causes))[0], 1e-6)
    cce = sf.MultipleImputation(sf.CCE(MODELS["Gompertz"](), 3), M).fit(GAPPY)
    for ask, scale in (
        (lambda x: x.components(PROFILES), LOG),
        (lambda x: x.effect("g", PROFILES), LINEAR),
    ):
        wanted = by_hand(list(map(ask, cce.estimators_)), scale, WHOLE["e"].sum() - 5)[0]
        assert_allclose(numbers(ask(cce)), wanted, 1e-6)
        assert_allclose(numbers(ask(sf.CCE(pooled("Gompertz"), 3))), wanted, 1e-6)
    assert_allclose(cce.predict(PROFILES).ravel(), cce.components(PROFILES).estimate)

    cohort = sf.datasets.load("nafld")[:3000]
    stays = sf.illness_death(cohort, onset="diabetes_days", exit="days", death="death")
    inner = sf.CoxWeibullFit("Surv(entry / 365.25, exit / 365.25, moved) ~ bmi", id="id")
    states = sf.MultipleImputation(sf.MultiState(inner), 3).fit(stays)
    found, *each = (x.effect("bmi", "years", until=10) for x in (states, *states.estimators_))
    assert_allclose(numbers(found), by_hand(each, LINEAR, stays["moved"].sum() - 9)[0], 1e-6)
    assert all(x.groupby(stays["id"])["bmi"].nunique().max() == 1 for x in states.completed())


def test_a_number_needed_to_treat_is_pooled_as_a_difference():
    nnt, deaths = (pooled("Cox").effect("g", name, until=8) for name in ("nnt", "mortality"))
    assert_allclose(nnt.estimate, -1 / deaths.estimate)
    assert_allclose(nnt.missing_information, deaths.missing_information)


def test_the_total_of_an_imputed_subgroup_counts_the_doubt_about_its_size():
    model, by = pooled("Gompertz"), sf.Average(by="g", total=True)
    found, *each = (x.rmst(by, 8) for x in (model, *model.estimators_))
    assert_allclose(numbers(found), by_hand(each, LOG, complete_freedom(model))[0], 1e-6)
    assert_allclose(model.predict(by, "life_expectancy", until=8), found.estimate)


def test_a_loss_of_life_expectancy_is_pooled():
    rows = PATIENTS.assign(g=PATIENTS["g"].mask(PATIENTS.index % 4 == 0))
    model = sf.MultipleImputation(EVERY_MODEL["expected"](), 3).fit(rows)
    found, *each = (x.loss_of_life_expectancy(PATIENTS[:2]) for x in (model, *model.estimators_))
    assert_allclose(numbers(found), by_hand(each, LOG, PATIENTS["e"].sum() - 3)[0], 1e-6)
    relative = [x.excess_lifetime(PATIENTS[:2]).survival(5) for x in (model, *model.estimators_)]
    assert_allclose(relative[0], np.mean(relative[1:], axis=0))


def test_settled_unknown_and_extreme_values():
    model = pooled("Kaplan-Meier")
    assert_allclose(numbers(model.survival(PROFILES, 0))[[0, 2, 3]], 1)
    assert np.isnan(numbers(pooled("Cox").rmst({"x": np.nan, "g": "north"}, 8))).all()
    assert np.all(model.rmst(PROFILES, 1.5).upper <= 1.5)
    # The first to die is in one group in one set, and in another in the next.
    first = WHOLE.loc[WHOLE["e"] == 1, "t"].idxmin()
    sets = [WHOLE.assign(g=WHOLE["g"].mask(WHOLE.index == first, x)) for x in ("north", "south")]
    model = sf.MultipleImputation(MODELS["Kaplan-Meier"]()).fit(sets)
    with pytest.warns(sf.SurvfitWarning) as caught:
        found = model.survival({"g": "north"}, WHOLE.loc[first, "t"])
    assert found.estimate == pytest.approx(1 - 0.5 / np.sum(sets[0]["g"] == "north"), abs=1e-4)
    assert "pooled as a plain mean" in str(caught[-1].message)
    assert str(caught[0].message).startswith("In 1 of 2 completed sets: ")


@pytest.mark.parametrize("m", [2, 6])
def test_several_coefficients_are_tested_by_d1(m):
    model, terms = sf.MultipleImputation(MODELS["Cox"](), m).fit(GAPPY), ["g[T.south]", "g[T.west]"]
    values = np.array([each.params[terms] for each in model.estimators_])
    inverse = np.linalg.inv(
        np.mean([x.cov_params().loc[terms, terms] for x in model.estimators_], 0)
    )
    r, t = (1 + 1 / m) * np.trace(np.cov(values.T) @ inverse) / 2, 2 * (m - 1)
    d1 = values.mean(0) @ inverse @ values.mean(0) / (2 * (1 + r))
    freedom = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * 1.5 * (1 + 1 / r) ** 2 / 2
    test = model.wald_test("g")
    assert_allclose([test.statistic, test.pvalue], [d1, stats.f.sf(d1, 2, freedom)])
    assert_allclose(model.wald_test("x").pvalue, model.pvalues["x"])
    assert_allclose(model.summary_frame()["p"], model.pvalues)
    ratio = sf.HazardRatio.from_model(model, "x")
    assert_allclose(np.log([ratio.lower, ratio.upper]), model.conf_int().loc["x"])


def test_pooled_ratios_from_few_clusters_are_widened_as_a_plain_models_are():
    groups = {"group": sorted(set(WHOLE["g"])), "share": [0.5, 0.3, 0.2]}

    def width(model):
        with without_warnings():
            model.fit(WHOLE.assign(clinic=WHOLE["stratum"] % 6))
        gap = sf.life_expectancy_by_group(
            sf.Gompertz(-10, 0.09), groups, age=60, model=model, variable="g"
        ).gap
        return (gap.upper - gap.lower).ravel()

    plain = sf.CoxPHFit(FORMULA, cluster="clinic")
    assert_allclose(width(sf.MultipleImputation(plain, 2)), width(plain), 0.03)


def test_the_test_of_proportional_hazards_is_pooled():
    same = sf.MultipleImputation(MODELS["Cox"](), 2).fit(WHOLE)
    plain = sf.check_proportional_hazards(FORMULA, WHOLE)
    assert_allclose(sf.check_proportional_hazards(same), plain, 0.01)
    # The effect of x fades, so that every set has a slope of one sign.
    rows = WHOLE.assign(x=(WHOLE["x"] - 3 * WHOLE["e"] / WHOLE["t"]).mask(GAPPY["x"].isna()))
    model = sf.MultipleImputation(sf.CoxPHFit("Surv(t, e) ~ x"), 5).fit(rows)
    z = np.sqrt([sf.check_proportional_hazards(x).loc["x", "chi2"] for x in model.estimators_])
    found = sf.check_proportional_hazards(model).loc["x", "chi2"]
    assert found == pytest.approx(z.mean() ** 2 / (1 + 1.2 * z.var(ddof=1)))


def test_the_figures_are_pooled():
    model = pooled("Kaplan-Meier")
    ax = model.plot_fit()
    times, heights = drawn(ax, "observed")[0][:, 60]
    curve = model.survival({"g": "north"}, times)
    assert heights == pytest.approx(float(curve))
    assert_allclose(band_of(ax.collections[0], [times], steps=True), numbers(curve)[2:, 0], 1e-4)

    cox = pooled("Cox")
    for draw in (lambda x: sf.plot_proportional_hazards(x, term="x"), lambda x: x.plot_fit()):
        lines = [
            drawn(draw(x), "trend") or drawn(draw(x), "fitted") for x in (cox, *cox.estimators_)
        ]
        assert_allclose(lines[0][0][1, -1], np.mean([x[0][1, -1] for x in lines[1:]]), atol=1e-3)
    assert_allclose(cox.residuals(), np.mean([x.residuals() for x in cox.estimators_], axis=0))
    assert "completed set 1 of 4" in cox.plot_residuals(against="x").get_ylabel().replace("\n", " ")
    assert not cox.plot_residuals("cox_snell").collections


@pytest.mark.parametrize("name", ["Cox", "Kaplan-Meier", "Aalen-Johansen"])
def test_a_pooled_step_curves_quantile_lies_among_those_of_its_sets(name):
    model = pooled(name)
    for rows in (None, PROFILES):
        shares = np.linspace(0.1, 0.6, 11)[:, None]
        found, *each = (x.lifetime(rows).quantile(shares) for x in (model, *model.estimators_))
        assert np.all((np.min(each, axis=0) <= found) & (found <= np.max(each, axis=0) + 1e-6))


def test_bare_predictions_and_lifetimes():
    model = pooled("Gompertz")
    assert_allclose(
        model.predict(PROFILES, "survival", times=8), model.survival(PROFILES, 8).estimate
    )
    for ask in (lambda x: x.predict(PROFILES), lambda x: x.lifetime(PROFILES).survival(8)):
        assert_allclose(ask(model), np.mean(list(map(ask, model.estimators_)), axis=0))
    assert_allclose(model.coef_, model.params.iloc[1:-1])
    assert model.intercept_ == model.params["Intercept"]
    with pytest.warns(sf.SurvfitWarning, match="Rows that are given are not imputed"):
        model.rmst(sf.Average(GAPPY), 8)


@pytest.mark.parametrize("name", MODELS)
def test_a_table_has_the_pooled_numbers(name):
    model = pooled(name)
    text = " ".join(str(sf.table(model)).split())
    assert "imputed 4 times, with seed 0" in text
    with without_warnings():
        frame = model.summary_frame()
    if name == "Kaplan-Meier":
        medians = np.array([x.summary_frame()["median"] for x in model.estimators_])
        assert_allclose(frame["median"], stats.gmean(medians))
        assert frame["n"].sum() == pytest.approx(480)
    elif len(frame):
        ratio, lower, upper = frame.iloc[:, 6:9].dropna().iloc[0]
        assert f"{ratio:.2f} ({lower:.2f}, {upper:.2f})" in text
    assert "Missing information" not in str(sf.table(model.rmst(PROFILES, 8)))


def test_the_summary_warns_of_too_few_imputations():
    with pytest.warns(sf.SurvfitWarning, match=r"4 imputations are too few.*Use m=\d+ or more"):
        text = str(pooled("Cox").summary())
    assert "too few" in text
    assert str(pooled("Aalen-Johansen").incidence(PROFILES, [4, 8])).count("too few") == 1
    assert f"predictive mean matching {GAPPY['x'].isna().sum()}" in " ".join(text.split())
    rows = WHOLE.assign(x=WHOLE["x"].mask(WHOLE.index < 10))
    assert "too few" not in str(sf.MultipleImputation(MODELS["Cox"]()).fit(rows).summary())


@pytest.mark.parametrize("name", [*MODELS, "CCE"])
def test_it_is_saved_pickled_and_cloned(name, tmp_path):
    def ask(model):
        return numbers(model.components(PROFILES) if name == "CCE" else model.rmst(PROFILES, 8))

    inner = sf.CCE(MODELS["Gompertz"](), 3) if name == "CCE" else MODELS[name]()
    model = sf.MultipleImputation(inner, 3, 7, ["helper"], rounds=2).fit(GAPPY)
    with without_warnings():
        model.save(tmp_path / "model.json")
    loaded, unpickled = sf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))
    assert_allclose(ask(loaded), ask(model), 0.01 if name == "Cox" else 1e-9)
    for other in (unpickled, clone(loaded).fit(GAPPY)):
        assert_allclose(ask(other), ask(model))
        assert other.completed()[2].equals(model.completed()[2])
    with pytest.raises(sf.InputError, match="needs the fitted cohort"):
        loaded.plot_imputed()
    model.remove_data()
    assert GAPPY["x"].dropna().to_numpy()[:4].tobytes() not in pickle.dumps(model)
    assert_allclose(ask(model), ask(loaded))


def test_its_saved_file_opens_and_a_curve_is_shared_at_some_times(tmp_path):
    loaded = sf.load(ROOT / "tests/format-2/MultipleImputation.json")
    sets = [GAPPY.fillna({"x": value, "g": "west"}) for value in (-0.5, 0.5)]
    model = sf.MultipleImputation(MODELS["Gompertz"]()).fit(sets)
    assert_allclose(numbers(loaded.rmst(PROFILES, 8)), numbers(model.rmst(PROFILES, 8)), 1e-6)
    pooled("Kaplan-Meier").save(tmp_path / "model.json", times=[4, 8])
    found = (
        x.survival(PROFILES, 8) for x in (sf.load(tmp_path / "model.json"), pooled("Kaplan-Meier"))
    )
    assert_allclose(*map(numbers, found), rtol=1e-6)


def test_it_ends_a_pipeline_in_a_search():
    X, y = GAPPY[["x", "site"]], sf.Surv(GAPPY["t"], GAPPY["e"])
    pipeline = make_pipeline(StandardScaler(), sf.MultipleImputation(sf.CoxWeibullFit(), 2))
    grid = {"multipleimputation__model__penalty": [0, 1e4]}
    with pytest.warns(sf.SurvfitWarning, match="The score leaves out"):
        search = GridSearchCV(pipeline, grid, scoring=sf.scorers.log_likelihood, cv=2).fit(X, y)
    assert [*search.best_params_.values()] == [0]
    wrapped, row = sf.wrap(search, X, y), {"x": 1, "site": 3}
    alone = sf.MultipleImputation(sf.CoxWeibullFit(), 2).fit(X, y)
    assert_allclose(*(numbers(x.rmst(row, 8)) for x in (wrapped, alone)), rtol=1e-5)
    with pytest.raises(sf.InputError, match="once its gaps are imputed"):
        wrapped.rmst(until=8)


def test_it_has_its_models_attributes_and_no_likelihood():
    model = pooled("Gompertz")
    assert hasattr(model, "conf_int")
    assert "conf_int" in dir(model)
    assert not hasattr(pooled("Kaplan-Meier"), "conf_int")
    for ask in (
        lambda: model.llf,
        lambda: model.aic,
        lambda: model.compare_lr_test(model),
        lambda: sf.compare(model),
    ):
        with pytest.raises(sf.InputError, match="no one likelihood"):
            ask()
    with pytest.raises(NotFittedError):
        clone(model).conf_int()
    with pytest.raises(sf.InputError, match="not offered for a pooled model"):
        _ = model._fit.at_rows
