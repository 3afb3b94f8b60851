import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import MAIN, PARAMETRIC, reference, simulated

COHORT = simulated().assign(b=lambda frame: (frame["site"] % 2).astype(int))
AIDS = sf.datasets.load("aids")
CROSSED = sf.CoxGompertzFit("Surv(entry, t, e) ~ g * x + I(x**2) + b", weights="w").fit(COHORT)


def standardised(which, column, value, **arguments):
    rows = CROSSED.predict(COHORT.assign(**{column: value}), which, **arguments)
    return np.average(rows, 0, COHORT["w"])


@pytest.mark.parametrize(
    ("column", "values", "settings"),
    [
        ("g", None, ["north", "south", "west"]),
        ("b", None, [0, 1]),
        ("x", None, [COHORT["x"], COHORT["x"] + 1]),
        ("x", (-1, 2), [-1, 2]),
        ("g", ("west", "north"), ["west", "north"]),
    ],
)
def test_an_effect_sets_the_raw_column_for_everyone(column, values, settings):
    years = np.array(
        [standardised("life_expectancy", column, each, age=[1, 3]) for each in settings]
    )
    assert_allclose(
        CROSSED.effect(column, values=values, age=[1, 3]).estimate, (years[1:] - years[0]).ravel()
    )
    dead = 1 - np.array([standardised("survival", column, each, times=8) for each in settings])
    assert_allclose(
        CROSSED.effect(column, "mortality", values, until=8, contrast="ratio").estimate,
        dead[1:] / dead[0],
    )
    assert_allclose(
        CROSSED.effect(column, "nnt", values, until=8).estimate, 1 / (dead[0] - dead[1:])
    )


def test_profiles_keep_their_order_and_a_median_is_the_mixtures():
    rows = COHORT.loc[[8, 2], ["x", "b"]]
    frame = CROSSED.effect("g", "median", at=rows, age=[0, 2]).to_frame()
    assert list(frame.columns[:6]) == ["variable", "reference", "value", "x", "b", "at_age"]
    assert (frame.index.tolist(), frame["value"].tolist()) == (
        [8] * 4 + [2] * 4,
        ["south", "south", "west", "west"] * 2,
    )
    medians = [
        CROSSED.predict(rows.assign(g=level), "median", age=[0, 2])
        for level in ("north", "south", "west")
    ]
    assert_allclose(
        frame["estimate"], np.stack([each - medians[0] for each in medians[1:]], axis=1).ravel()
    )
    pooled = [
        sf.Mixture(CROSSED.lifetime(COHORT.assign(b=b)), COHORT["w"]).quantile(0.5) for b in (0, 1)
    ]
    assert_allclose(CROSSED.effect("b", "median").estimate, np.diff(pooled))


@pytest.mark.parametrize("estimator", [*PARAMETRIC, sf.CoxPHFit])
def test_a_models_own_ratio_is_its_coefficient(estimator):
    model = estimator("Surv(entry, t, e) ~ g + x").fit(
        COHORT.assign(entry=COHORT["entry"] + 0.1, t=COHORT["t"] + 0.1)
    )
    expected = model.summary_frame().loc[["g[T.south]", "g[T.west]"]].iloc[:, -3:]
    found = model.effect("g", expected.columns[0]).to_frame()
    assert_allclose(found[["estimate", "lower", "upper"]], expected, rtol=1e-6)
    assert "at_age" not in found


def test_the_weibull_has_both_ratios():
    formula = "Surv(months, death) ~ drug + sex + prior_aids + sqrt_cd4"
    hazards, times = (model(formula).fit(AIDS) for model in (sf.CoxWeibullFit, sf.AFTWeibull))
    expected = reference("papers")["cce_deciles"]["aids"]["time_ratio_ddC_to_ddI"]
    assert_allclose(
        hazards.effect("drug", "time_ratio", ("ddI", "ddC")).estimate, expected, rtol=1e-6
    )
    assert_allclose(
        times.effect("drug", "hazard_ratio").upper,
        hazards.effect("drug", "hazard_ratio").upper,
        rtol=1e-6,
    )


def test_a_hazard_ratio_that_changes_needs_ages():
    model = sf.AFTLogLogistic("Surv(months, death) ~ drug").fit(AIDS)
    hazards = model.predict({"drug": ["ddC", "ddI"]}, "hazard", times=[3, 18])
    assert_allclose(
        model.effect("drug", "hazard_ratio", age=[3, 18]).estimate, hazards[1] / hazards[0]
    )
    with pytest.raises(sf.InputError, match="changes with time"):
        model.effect("drug", "hazard_ratio")


def test_effective_ages():
    model = sf.CoxGompertzFit(MAIN).fit(sf.datasets.load("flchain"))
    ratio, slope = model.params[["sex[T.M]", "slope"]]
    gradient = np.array([0, 1 / slope, 0, 0, -ratio / slope**2])
    found = model.effect("sex", "effective_age")
    assert_allclose(
        [*found.estimate, *found.se],
        [ratio / slope, np.sqrt(gradient @ model.cov_params() @ gradient)],
        rtol=1e-6,
    )
    weibull = sf.CoxWeibullFit("Surv(t, e) ~ b").fit(COHORT)
    power = weibull.params["b"] / np.expm1(weibull.params["log_shape"])
    assert_allclose(weibull.effect("b", "effective_age", age=5).estimate, 5 * np.expm1(power))
    with pytest.raises(sf.InputError, match="does not rise"):
        sf.CoxExponentialFit("Surv(t, e) ~ b").fit(COHORT).effect("b", "effective_age", age=5)


def test_the_reference_is_the_formulas_and_a_numeric_factor_has_levels():
    model = sf.AFTWeibull("Surv(t, e) ~ C(g, Treatment('west')) + C(w)").fit(COHORT)
    assert model.effect("g").to_frame()[["reference", "value"]].to_numpy().tolist() == [
        ["west", "north"],
        ["west", "south"],
    ]
    assert model.effect("w").to_frame()["value"].tolist() == [2, 3]


def test_an_nnt_whose_interval_spans_no_effect_says_so():
    model = sf.CoxWeibullFit("Surv(months, death) ~ drug + prior_aids").fit(AIDS)
    risk, nnt = (
        model.effect("drug", measure, ("ddI", "ddC"), until=12) for measure in ("mortality", "nnt")
    )
    assert risk.lower < 0 < risk.upper
    assert_allclose([nnt.lower, nnt.upper], [-1 / risk.lower, [np.inf]])
    assert f"benefit {-1 / risk.lower[0]:.1f} to ∞ to harm {1 / risk.upper[0]:.1f}" in repr(nnt)
    harm = model.effect("prior_aids", "nnt", until=12)
    assert harm.lower < harm.estimate < harm.upper < 0
    assert "∞" not in repr(harm)


def test_a_standardised_bootstrap_resamples_the_covariates():
    rng = np.random.default_rng(0)
    x, b = rng.normal(size=400), rng.integers(2, size=400)
    cohort = {
        "x": x,
        "b": b,
        "t": np.exp(0.5 * x + b + 0.01 * rng.normal(size=400)),
        "e": np.ones(400),
    }
    model, gains = sf.AFTLogNormal("Surv(t, e) ~ x + b").fit(cohort), np.exp(0.5 * x) * (np.e - 1)
    assert_allclose(model.effect("b", ci="bootstrap").se, gains.std() / 20, rtol=0.1)
    assert model.effect("b").se < 0.1 * gains.std() / 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "gg"}, "Did you mean 'g'"),
        ({"variable": "w"}, "does not use"),
        ({"variable": "g", "values": ("north", "North")}, "'North'"),
        ({"variable": "g", "values": "north"}, "pair"),
        ({"variable": "g", "measure": "nnt"}, "needs `until`"),
        ({"variable": "g", "measure": "median", "until": 5}, "no use for `until`"),
        ({"variable": "g", "measure": "nnt", "until": 5, "contrast": "ratio"}, "'difference'"),
        ({"variable": "x", "at": {"g": "west", "b": 0}}, "own value"),
    ],
)
def test_bad_effects_are_explained(arguments, message):
    with pytest.raises(sf.InputError, match=message):
        CROSSED.effect(**arguments)


def test_one_up_past_a_splines_bounds_is_an_error():
    with pytest.raises(sf.InputError, match="outside the range"):
        sf.AFTWeibull("Surv(t, e) ~ bs(x, df=4)").fit(COHORT).effect("x")
