import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfit as sf
from survfit._validation import ignore_float_errors
from survfit.lifetimes.generalized_gamma import GeneralizedGamma, minus_log_survival
from tests.support import FLEXIBLE, MAIN, PARAMETRIC, reference, simulated, without_warnings

COHORT = simulated(400)
FORMULA = "Surv(entry, t, e) ~ x + g"
US = sf.datasets.load("us_mortality")
MGUS = sf.datasets.load("mgus2")
BY_MONTHS = sf.Population(US, time_unit="months")
BUNDLED = [
    ("aids", "Surv(months, death) ~ drug + sqrt_cd4"),
    ("cosmesis", "Interval(lower, upper) ~ chemo"),
    ("flchain", MAIN),
    ("flchain", "Surv(days, death) ~ age + sex"),
    ("gbsg", "Surv(days, event) ~ hormone + nodes"),
    ("kidney", "Surv(days, infection) ~ age + sex"),
    ("lung", "Surv(days, status == 2) ~ age + sex"),
    ("mgus2", "Surv(months, death) ~ age + sex"),
    ("oldmort", "Surv(age_in, age_out, death) ~ sex + civil"),
]


@pytest.mark.parametrize("shape", [-3, -0.5, -0.031, -0.029, -0.002, 1e-4, 0.029, 0.031, 0.5, 3])
def test_the_gammas_tail_matches_mpmath_through_shape_zero(shape):
    def exact(w):
        k, q = 1 / mpmath.mpf(shape) ** 2, mpmath.mpf(shape)
        log_top = k * mpmath.log(k) - mpmath.loggamma(k) + mpmath.log(abs(q))
        at_w = q * w - mpmath.exp(q * w)
        scale = 1 / max(1, abs(mpmath.expm1(q * w) / q)) if w > 0 else 1
        cuts = (
            [w + scale * step for step in (0, 1, 3, 10, 30, 300)]
            if shape < 0 or w > 0
            else [w, -1, 0, 1, 3, 14]
        )
        area = mpmath.quad(lambda v: mpmath.exp(k * (q * v - mpmath.exp(q * v) - at_w)), cuts)
        return float(-(log_top + k * at_w + mpmath.log(area)))

    scores = np.array([-1.5, 0.3, 4])
    with mpmath.workdps(30):
        expected = [exact(mpmath.mpf(w)) for w in scores]
    assert_allclose(
        ignore_float_errors(minus_log_survival)(scores, np.array(shape)),
        expected,
        rtol=1e-9,
        atol=1e-13,
    )


def test_the_gamma_at_shapes_one_and_zero_is_the_weibull_and_the_log_normal():
    ages = np.array([0, 3, 40, 400])
    for shape, law in [
        (1, sf.Weibull(np.exp(-4), 2)),
        (0, sf.LogNormal(2, 0.5)),
        (1e-12, sf.LogNormal(2, 0.5)),
    ]:
        gamma = GeneralizedGamma(2, 0.5, shape)
        for name in ("life_expectancy", "cumulative_hazard"):
            assert_allclose(getattr(gamma, name)(ages), getattr(law, name)(ages), rtol=1e-8)
        assert_allclose(gamma.hazard(ages[1:]), law.hazard(ages[1:]), rtol=1e-8)
    peer = stats.gengamma(1 / 0.16, -0.4 / 0.5, scale=np.exp(2) * 0.16 ** (0.5 / -0.4))
    assert_allclose(GeneralizedGamma(2, 0.5, -0.4).life_expectancy(), peer.mean())


def test_a_spline_without_interior_knots_is_the_weibull():
    formula = "Interval(lower, upper, entry) ~ x + g"
    spline, weibull = (
        sf.CoxSplineFit(formula, knots=0).fit(COHORT),
        sf.CoxWeibullFit(formula).fit(COHORT),
    )
    assert_allclose(
        [*spline.params, spline.llf],
        [*weibull.params[:-1], np.exp(weibull.params.iloc[-1]), weibull.llf],
    )
    found, expected = (model.life_expectancy(age=2) for model in (spline, weibull))
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=1e-6)


def test_knots_follow_frequency_weights_or_a_list():
    repeated = sf.CoxSplineFit(FORMULA).fit(COHORT.loc[COHORT.index.repeat(COHORT["w"])])
    assert_allclose(
        sf.CoxSplineFit(FORMULA, weights="w").fit(COHORT).params, repeated.params, rtol=1e-6
    )
    assert_allclose(sf.CoxSplineFit(FORMULA, knots=[5, 9]).fit(COHORT).knots_[1:-1], [5, 9])
    with pytest.raises(sf.InputError, match="knots must rise"):
        sf.CoxSplineFit(FORMULA, knots=[500]).fit(COHORT)


def test_a_spline_whose_hazard_goes_negative_says_so():
    rng = np.random.default_rng(0)
    times = np.concatenate([rng.uniform(1, 1.5, 100), rng.uniform(50, 60, 100)])
    with pytest.warns(sf.SurvfitWarning, match="hazard is negative between"):
        sf.CoxSplineFit("Surv(t, e) ~ 1", knots=2).fit({"t": times, "e": np.ones(200)})


@pytest.mark.parametrize("estimator", FLEXIBLE)
@pytest.mark.parametrize(("name", "formula"), BUNDLED)
def test_each_family_converges_on_each_bundled_cohort(estimator, name, formula):
    cohort = sf.datasets.load(name)
    if (estimator, name) == (sf.CoxMakehamFit, "kidney"):
        with pytest.raises(sf.ConvergenceError, match="ageing part of the hazard tends to 0"):
            estimator(formula).fit(cohort)
        return
    nested = sf.CoxGompertzFit if estimator is sf.CoxMakehamFit else sf.CoxWeibullFit
    with without_warnings():
        assert estimator(formula).fit(cohort).llf > nested(formula).fit(cohort).llf - 1e-7


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (sf.CoxMakehamFit(BUNDLED[-1][1]), "log_makeham"),
        (sf.CoxGompertzFit(BUNDLED[-1][1], frailty="lot"), "log_frailty_variance"),
    ],
)
def test_a_parameter_on_the_boundary_is_reported_and_predictions_work(model, name):
    cohort = (
        sf.datasets.load("oldmort")
        .sort_values(["death", "age_out"])
        .assign(lot=np.arange(6495) % 50)
    )
    with pytest.warns(sf.SurvfitWarning) as caught:
        model.fit(cohort)
    assert any(f"{name} is on the boundary" in str(each.message) for each in caught)
    plain = sf.CoxGompertzFit(model.formula).fit(cohort)
    assert_allclose(
        [*model.params, *model.bse, model.llf],
        [*plain.params, -np.inf, *plain.bse, np.nan, plain.llf],
        rtol=1e-6,
    )
    assert_allclose(
        model.life_expectancy(age=70).upper, plain.life_expectancy(age=70).upper, rtol=1e-6
    )
    assert_allclose(model.wald_test("sex").pvalue, plain.wald_test("sex").pvalue, rtol=1e-4)
    assert model.life_expectancy(age=70, ci=sf.Bootstrap(20)).n_failed == 0


@pytest.mark.parametrize("estimator", [*PARAMETRIC[1:], sf.CoxSplineFit])
def test_an_ancillary_factor_is_a_separate_fit_for_each_level(estimator):
    options = {"id": "person"} | ({"knots": 0} if estimator is sf.CoxSplineFit else {})
    cohort = sf.datasets.load("oldmort")
    joint = estimator("Surv(age_in, age_out, death) ~ sex", ancillary="sex", **options).fit(cohort)
    parts = [
        estimator("Surv(age_in, age_out, death) ~ 1", **options).fit(rows)
        for _, rows in cohort.groupby("sex")
    ]
    assert_allclose(joint.llf, sum(part.llf for part in parts))
    assert_allclose(
        joint.params.iloc[-1], parts[1].params.iloc[-1] - parts[0].params.iloc[-1], rtol=1e-5
    )
    hazards = [part.hazard(times=[65, 90]).estimate for part in parts]
    assert_allclose(
        joint.effect("sex", "hazard_ratio", age=[65, 90]).estimate,
        hazards[1] / hazards[0],
        rtol=1e-6,
    )
    assert_allclose(
        joint.life_expectancy({"sex": "male"}).se, parts[1].life_expectancy().se, rtol=1e-5
    )
    assert joint.summary_frame().iloc[:, -3:].isna().all(axis=None)
    assert "changes with time" in str(joint.summary())


def test_an_ancillary_column_need_not_be_a_covariate():
    model = sf.CoxGompertzFit("Surv(entry, t, e) ~ g", ancillary="x").fit(COHORT)
    intercept, _, west, slope, by_x = model.params
    found = model.predict({"g": "west", "x": [2, np.nan]}, "hazard", times=5)
    assert_allclose(found, [np.exp(intercept + west + (slope + 2 * by_x) * 5), np.nan])


def frail_cohort(variance, clusters, seed=0):
    """Pairs who are enrolled only if both are alive at their entry."""
    rng = np.random.default_rng(seed)
    x, entry = rng.normal(size=(clusters, 2)), rng.uniform(0, 6, (clusters, 2))
    rate = 0.02 * rng.gamma(1 / variance, variance, (clusters, 1)) * np.exp(0.5 * x)
    death = np.sqrt(rng.exponential(size=x.shape) / rate)
    rows = {
        "entry": entry,
        "t": np.minimum(death, 15),
        "e": death < 15,
        "x": x,
        "pair": np.arange(clusters)[:, None] + 0 * x,
    }
    return pd.DataFrame(
        {name: values[(death > entry).all(axis=1)].ravel() for name, values in rows.items()}
    )


def test_a_frailty_with_delayed_entry_recovers_its_variance():
    model = sf.CoxWeibullFit("Surv(entry, t, e) ~ x", frailty="pair").fit(frail_cohort(0.8, 30_000))
    assert np.all(
        np.abs(model.params - [np.log(0.02), 0.5, np.log(2), np.log(0.8)]) < 3 * model.bse
    )
    assert model.bse["log_frailty_variance"] < 0.04
    level, _, shape, variance = np.exp(model.params)
    assert_allclose(
        model.predict({"x": 0}, "survival", times=9),
        (1 + variance * level * 9**shape) ** (-1 / variance),
    )


def test_a_frailty_replicate_draws_whole_clusters():
    cohort = frail_cohort(0.8, 400).assign(w=lambda frame: 1 + frame.index % 2)
    model = sf.CoxGompertzFit("Surv(entry, t, e) ~ x", frailty="pair", weights="w")
    fitted = model.fit(cohort)._fit
    weights = fitted.estimates.resampler.sampling.draw(np.random.default_rng(0), 3)
    batch = fitted.parameter_map.natural(
        ignore_float_errors(fitted.estimates.resampler.refit)(weights)
    )
    copies = [
        cohort[weights[2] / cohort["w"] > k].assign(pair=lambda f, k=k: f["pair"] + 1000 * k)
        for k in range(9)
    ]
    assert_allclose(batch[2], model.fit(pd.concat(copies)).params, rtol=1e-6)


def test_a_frailty_warns_of_start_stop_rows():
    with pytest.warns(sf.SurvfitWarning) as caught:
        sf.CoxGompertzFit(BUNDLED[-1][1], frailty="person").fit(sf.datasets.load("oldmort"))
    assert any("start-stop rows" in str(each.message) for each in caught)


def test_relative_survival_matches_flexsurv():
    case = reference("cox_and_relative")["relative_survival"]
    model = sf.CoxWeibullFit(case["formula"], expected=BY_MONTHS).fit(MGUS)
    assert_allclose(
        (model.params - pd.Series(case["params"])) / pd.Series(case["bse"]), 0, atol=1e-3
    )
    assert_allclose(model.bse, list(case["bse"].values()), rtol=1e-3)
    loss = model.loss_of_life_expectancy(case["profile"]).to_frame()
    assert_allclose(
        loss[["expected_life", "life_expectancy"]],
        [[case["expected_life"], case["life_expectancy"]]],
        rtol=1e-5,
    )
    assert_allclose(model.life_expectancy(case["profile"]).se, loss["se"], rtol=1e-4)
    assert_allclose(model.excess_lifetime({"sex": "F"}).rate, np.exp(model.intercept_))


@pytest.mark.parametrize("estimator", [*PARAMETRIC, *FLEXIBLE])
def test_zero_expected_mortality_is_the_plain_fit(estimator):
    formula, nobody = (
        "Surv(months, death) ~ sex",
        sf.Population(US.assign(qx=0), time_unit="months"),
    )
    with without_warnings():
        relative, plain = (
            estimator(formula, expected=nobody).fit(MGUS),
            estimator(formula).fit(MGUS),
        )
    assert_allclose(
        [*relative.params, *relative.bse, relative.llf],
        [*plain.params, *plain.bse, plain.llf],
        rtol=1e-5,
    )
    assert_allclose(
        relative.rmst(MGUS[:2], 200).estimate, plain.rmst(MGUS[:2], 200).estimate, rtol=1e-6
    )


@pytest.mark.parametrize(("age", "year"), [(70.3, 1985.6), (70.9, 1985.2), (104, 2012.5)])
def test_expected_mortality_changes_at_birthdays_and_new_years_and_is_held_at_the_edge(age, year):
    rates = US.query("sex == 'female'").set_index(["year", "age"])["qx"].to_dict()
    times = (np.arange(80_000) + 0.5) / 1000
    hazards = np.array(
        [-np.log1p(-rates[min(int(year + t), 2014), min(int(age + t), 109)]) for t in times]
    )
    alive = np.exp(-np.append(0, np.cumsum(hazards)) / 1000)
    model = sf.CoxExponentialFit("Surv(months, death) ~ 1", expected=BY_MONTHS).fit(MGUS)
    found = model.loss_of_life_expectancy({"sex": "woman", "age": age, "year": year}).to_frame()
    assert_allclose(found["expected_life"], 12 * integrate.trapezoid(alive, dx=1e-3), rtol=1e-6)


def test_age_may_be_the_clock_and_the_population_may_come_from_a_file(tmp_path):
    US.query("year < 2005").to_csv(tmp_path / "rates.csv", index=False)
    by_age = sf.CoxExponentialFit(
        "Surv(age, age + months / 12, death) ~ sex", expected=sf.Population(tmp_path / "rates.csv")
    )
    by_time = sf.CoxExponentialFit(
        "Surv(months / 12, death) ~ sex", expected=sf.Population(US.query("year < 2005"))
    )
    assert_allclose(by_age.fit(MGUS).params, by_time.fit(MGUS).params, rtol=1e-6)
    losses = (
        by_age.loss_of_life_expectancy(MGUS[:5]),
        by_time.loss_of_life_expectancy(MGUS[:5]),
    )
    assert_allclose(losses[0].estimate, losses[1].estimate, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "cohort", "message"),
    [
        (sf.CoxExponentialFit(FORMULA, ancillary="x"), COHORT, "no shape parameter"),
        (sf.AFTWeibull(FORMULA, ancillary="Surv(t, e) ~ x"), COHORT, "right side"),
        (sf.AFTWeibull(FORMULA, frailty="site"), COHORT, "multiplies the hazard"),
        (
            sf.CoxWeibullFit("Interval(lower, upper) ~ x", frailty="site"),
            COHORT,
            "exact or right-censored",
        ),
        (sf.CoxWeibullFit(FORMULA, frailty="site", cluster="g"), COHORT, "same column"),
        (sf.CoxWeibullFit(FORMULA, expected=US), COHORT, "must be a Population"),
        (
            sf.CoxWeibullFit("Surv(months, death) ~ 1", expected=sf.Population(US)),
            MGUS,
            "time_unit",
        ),
        (
            sf.CoxWeibullFit("Surv(months, death) ~ 1", expected=BY_MONTHS),
            MGUS.replace("F", "X"),
            "'X', which matches no row",
        ),
        (
            sf.CoxWeibullFit("Surv(months, death) ~ 1", expected=BY_MONTHS),
            MGUS.assign(year=85),
            "85.*matches no row",
        ),
    ],
)
def test_terms_that_cannot_be_honoured_are_refused(model, cohort, message):
    with pytest.raises(sf.InputError, match=message):
        model.fit(cohort)


def test_a_population_with_holes_and_a_cohort_without_excess_are_explained():
    with pytest.raises(sf.InputError, match="no qx for female at age 0 in 1961"):
        sf.Population(US.query("year != 1961"))
    with pytest.raises(sf.ConvergenceError, match="no faster than the population"):
        sf.CoxExponentialFit(
            "Surv(months, death) ~ 1", expected=sf.Population(US.assign(qx=0.5), time_unit="months")
        ).fit(MGUS)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_cohort_without_frailty_ends_where_a_small_ones_path_would(seed):
    cohort = simulated(33_000, seed).assign(site=np.arange(33_000) % 300)
    with without_warnings():
        model = sf.CoxWeibullFit("Surv(t, e) ~ x + g", frailty="site").fit(cohort)
    problem = model._fit.estimates.resampler.refit.__self__.problem
    slow = ignore_float_errors(problem._minimise)(
        np.append(model._fit.estimates.params[:-1], -1.0), None, 1e-15
    )
    assert_allclose(model._fit.estimates.params, slow.params[0], atol=1e-5)


def test_a_makeham_constant_on_the_boundary_is_exactly_zero():
    with without_warnings():
        model = sf.CoxMakehamFit(BUNDLED[-1][1]).fit(sf.datasets.load("oldmort"))
    assert model.lifetime({"sex": "male", "civil": "widow"}).c == 0


def test_the_ranking_of_an_ancillary_model_is_the_same_in_any_unit():
    scores = [
        sf.CoxWeibullFit(f"Surv({time}, e) ~ x + g", ancillary="g").fit(COHORT).score(COHORT)
        for time in ("t", "365 * t")
    ]
    assert_allclose(scores[0], scores[1], atol=1e-3)


def test_recurrent_events_and_a_short_population_are_doubts():
    rows = {"a": [0, 2, 0, 1, 0], "b": [2, 5, 1, 4, 6], "e": [1, 0, 1, 1, 0], "id": [1, 1, 2, 2, 3]}
    with pytest.warns(sf.SurvfitWarning) as caught:
        sf.CoxExponentialFit("Surv(a, b, e) ~ 1", frailty="id").fit(rows)
    assert any("start-stop" in str(each.message) for each in caught)
    with pytest.warns(sf.SurvfitWarning, match="stops at age 70"):
        sf.CoxExponentialFit(
            "Surv(months / 12, death) ~ 1", expected=sf.Population(US.query("age <= 70"))
        ).fit(MGUS)
