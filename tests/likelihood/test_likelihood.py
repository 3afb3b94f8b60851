from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from survfit._validation import ignore_float_errors
from survfit.cohorts.spells import Spells
from survfit.likelihood.censored import Likelihood
from survfit.likelihood.in_memory import InMemoryProblem, Sample
from survfit.likelihood.parameters import ParameterMap
from survfit.likelihood.scaling import Scaling
from tests.support import FLEXIBLE, PARAMETRIC, simulated, without_warnings

ROWS = 7
KINDS = ["death", "right", "left", "interval"]


def build(estimator, kind, delayed, seed):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0.2, 1, ROWS) * delayed
    lower = entry + rng.uniform(0.2, 3, ROWS) * (kind != "left")
    upper = lower + {"death": 0, "right": np.inf}.get(kind, rng.uniform(0.3, 2, ROWS))
    spells, columns = Spells(entry, lower, upper), rng.normal(size=(2, ROWS))
    family = estimator._family.around(spells.typical_times(), None)
    if estimator is sf.CoxSplineFit:
        family = replace(family, knots=(-1.0, 0.3, 0.9, 2.0))
    parameter_map = ParameterMap(family, Scaling.of(columns, None))
    designs = [parameter_map.scaling.design(columns), *[None] * len(family.shape_names)]
    return ignore_float_errors(Likelihood)(family, spells, designs), parameter_map, spells, columns


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("estimator", [*PARAMETRIC, *FLEXIBLE])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), shape=st.sampled_from([0, 1e-9, 0.009, 0.011, -0.4, 0.5]))
def test_derivatives_match_finite_differences(estimator, kind, delayed, seed, shape):
    likelihood, *_ = build(estimator, kind, delayed, seed)
    rng = np.random.default_rng(seed)
    params = np.append(rng.normal(0, 0.3, 3), np.full(likelihood.size - 3, shape))
    if estimator is sf.CoxSplineFit:
        params[3] += 2  # The hazard must be positive.
    # Its gradient is itself a difference, whose rounding a short step would magnify.
    step = 5e-5 if estimator is sf.AFTGeneralizedGamma else 1e-5
    weights, steps = rng.uniform(0.5, 2, (1, ROWS)), step * np.eye(likelihood.size)
    sums = ignore_float_errors(likelihood.sums)
    repeated = np.repeat(weights, likelihood.size, axis=0)
    at, above, below = (
        sums(params[None], weights),
        *(sums(params + s, repeated) for s in (steps, -steps)),
    )
    assert_allclose(at.gradient[0], (above.loss - below.loss) / (2 * step), rtol=1e-6, atol=1e-7)
    assert_allclose(
        at.hessian[0], (above.gradient - below.gradient) / (2 * step), rtol=1e-6, atol=1e-6
    )


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("estimator", [*PARAMETRIC, *FLEXIBLE])
def test_each_row_adds_the_probability_that_its_law_gives(estimator, kind, delayed):
    likelihood, parameter_map, (entry, lower, upper), columns = build(estimator, kind, delayed, 3)
    params = np.array([-0.3, 0.1, 0.2, 0.6, 0.1, -0.2])[: likelihood.size]
    law = parameter_map.lifetimes(params[None], columns)[0, 0]
    chance = law.density(lower) if kind == "death" else law.survival(lower) - law.survival(upper)
    values, scores = ignore_float_errors(likelihood.row_terms)(params)
    assert_allclose(values, np.log(chance / law.survival(entry)), atol=1e-14)
    assert_allclose(
        scores.sum(axis=0), -ignore_float_errors(likelihood.sums)(params[None], None).gradient[0]
    )


@pytest.mark.parametrize("penalty", [0, 3])
@pytest.mark.parametrize("estimator", PARAMETRIC)
def test_a_replicate_in_a_batch_equals_a_plain_refit(estimator, penalty):
    cohort, formula = simulated(), "Interval(lower, upper, entry) ~ x + g"
    fitted = estimator(formula, penalty=penalty).fit(cohort)._fit
    resampler = fitted.estimates.resampler
    counts = resampler.sampling.draw(np.random.default_rng(0), 30)
    batch = fitted.parameter_map.natural(ignore_float_errors(resampler.refit)(counts))
    for replicate in (0, 13, 29):
        resample = cohort.loc[cohort.index.repeat(counts[replicate].astype(int))]
        plain = estimator(formula, penalty=penalty).fit(resample)
        assert_allclose((batch[replicate] - plain.params) / plain.bse, 0, atol=1e-6)


@pytest.mark.parametrize("estimator", PARAMETRIC)
def test_a_cohort_of_many_blocks_equals_its_frequency_table(estimator):
    cohort, formula = simulated(), "Interval(lower, upper, entry) ~ x + g"
    cohort["w"] *= 100
    counted = estimator(formula, weights="w").fit(cohort)
    repeated = estimator(formula).fit(cohort.loc[cohort.index.repeat(cohort["w"])])
    assert_allclose(repeated.params, counted.params, rtol=1e-8)
    assert_allclose(repeated.bse, counted.bse, rtol=1e-7)
    assert_allclose([repeated.llf, repeated.bic], [counted.llf, counted.bic], rtol=1e-12)


@pytest.mark.parametrize("estimator", PARAMETRIC)
@pytest.mark.parametrize("shape", [0.15, 1, 40])
def test_start_values_serve_any_shape_and_strong_effects(estimator, shape):
    rng = np.random.default_rng(1)
    x = rng.normal(size=400)
    death = (rng.exponential(size=400) * np.exp(-3 * x)) ** (1 / shape)
    end = np.quantile(death, 0.4)
    cohort = {"t": np.minimum(death, end), "e": death < end, "x": x}
    with without_warnings():
        model = estimator("Surv(t, e) ~ x").fit(cohort)
    assert model.score(cohort) > 0.8


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize(
    ("estimator", "terms"),
    [
        *((model, "frailty") for model in [*PARAMETRIC[:3], sf.CoxMakehamFit]),
        *(
            (model, terms)
            for model in [*PARAMETRIC[1:], *FLEXIBLE[:2]]
            for terms in ("shape_columns", "expected")
        ),
        (sf.CoxWeibullFit, "shape_columns frailty"),
    ],
)
def test_the_derivatives_of_each_term(estimator, terms, delayed):
    _, parameter_map, spells, columns = build(estimator, "death", delayed, 1)
    spells = spells._replace(upper=np.where(np.arange(ROWS) % 3, spells.upper, np.inf))
    extras = {
        "shape_columns": [columns[:1] ** 2],
        "expected": np.linspace(0, 1, ROWS),
        "frailty": np.arange(ROWS) % 4,
    }
    sample = Sample(
        spells, columns, np.arange(1.0, ROWS + 1), **{name: extras[name] for name in terms.split()}
    )
    likelihood = ignore_float_errors(InMemoryProblem)(parameter_map.family, sample, 0).likelihood
    params, steps = np.linspace(-0.3, 0.2, likelihood.size), 1e-5 * np.eye(likelihood.size)
    weights = np.tile(likelihood.sort(sample.weights), (likelihood.size, 1))
    at, above, below = (
        ignore_float_errors(likelihood.sums)(params + each, weights)
        for each in (0 * steps, steps, -steps)
    )
    assert_allclose(at.gradient[0], (above.loss - below.loss) / 2e-5, rtol=1e-6, atol=1e-6)
    assert_allclose(at.hessian[0], (above.gradient - below.gradient) / 2e-5, rtol=1e-5, atol=1e-5)
    assert_allclose(
        sample.weights @ ignore_float_errors(likelihood.row_terms)(params)[1],
        -at.gradient[0],
        atol=1e-9,
    )
