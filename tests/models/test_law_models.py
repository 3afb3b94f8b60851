import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import survfit as sf
from survfit._validation import ignore_float_errors
from tests.support import reference

US = sf.datasets.load("us_mortality")
WOMEN = sf.datasets.us_life_table(2010, "female")
AGES = np.arange(40, 101)
EXPOSURE = 3e4 * np.exp(-(((AGES - 40) / 35) ** 2))
LAWS = {
    "gompertz": (lambda p: sf.Gompertz(*p), [-11, 0.1]),
    "makeham": (lambda p: sf.Makeham(p[0], p[1], np.exp(p[2])), [-12, 0.11, -6]),
    "kannisto": (lambda p: sf.Kannisto(*p), [-11, 0.11]),
    "weibull": (lambda p: sf.Weibull(np.exp(p[0]), np.exp(p[1])), [-35, np.log(8)]),
}


def counted(law):
    deaths = np.random.default_rng(0).poisson(EXPOSURE * law.hazard(AGES + 0.5))
    return sf.LifeTable(AGES, deaths=deaths, exposure=EXPOSURE)


@pytest.mark.parametrize("case", reference("robust_and_km")["robust_gompertz"])
def test_robust_gompertz_matches_r_in_every_form_of_input(case):
    rows = US.query(f"year == {case['year']} and sex == '{case['sex']}'")
    if case["last_qx_set_to_1"]:
        rows = rows.query("age <= 90").assign(qx=lambda f: f["qx"].mask(f["age"] == 90, 1))
    model = sf.RobustGompertz(tuple(case["ages"]), case["age_correction"])
    for given in [
        (sf.LifeTable(rows["age"], rows["qx"]),),
        (rows[::-1],),
        (rows[["age"]], rows["qx"]),
    ]:
        model.fit(*given)
        assert_allclose(
            (model.params - [case["Intercept"], case["slope"]]) / case["bse"], 0, atol=1e-3
        )
        assert_allclose(model.bse, case["bse"], rtol=0.01)
        assert_allclose(model.scale, case["scale"], rtol=1e-5)
    line = case["Intercept"] + case["slope"] * (70 + case["age_correction"])
    assert_allclose(model.predict([70]), np.exp(line), rtol=1e-6)


def test_the_hazard_response_recovers_a_law_from_an_abridged_table():
    law = sf.Gompertz(-11, 0.1)
    table = law.life_table([0, 1, *range(5, 101, 5)])
    for given in (table, table.to_frame(), table.to_frame()[["age", "qx"]]):
        model = sf.RobustGompertz((60, 100), response="hazard").fit(given)
        # The mean of an exponential over five years is sinh(0.25) / 0.25 times its middle value.
        assert_allclose(model.params, [-11 + np.log(np.sinh(0.25) / 0.25), 0.1])
        assert_allclose(model.predict([70]), law.tqx(5, 70))
        with pytest.raises(sf.InputError, match="abridged.*response='hazard'"):
            sf.RobustGompertz().fit(given)


def test_the_automatic_correction_is_the_closest_to_the_table():
    ages = np.arange(60, 91)

    def gap(correction):
        law = sf.RobustGompertz(age_correction=correction).fit(WOMEN).lifetime()
        return np.sum((law.life_expectancy(ages) - WOMEN.life_expectancy(ages)) ** 2)

    assert gap("auto") <= min(gap(correction) for correction in np.linspace(0, 0.5, 21)) + 1e-9


def test_a_batch_of_robust_refits_equals_plain_ones():
    model = sf.RobustGompertz(age_correction=0.2).fit(WOMEN)
    rows, resampler = model.fitted_frame(), model._fit.estimates.resampler
    picks = resampler.sampling.draw(np.random.default_rng(0), 5)
    noise = (rows["observed"] / rows["fitted"]).to_numpy()[picks] ** np.sqrt(31 / 29)
    plain = [clone(model).fit(rows["age"], rows["fitted"] * each).params for each in noise]
    assert_allclose(
        model._fit.parameter_map.natural(ignore_float_errors(resampler.refit)(picks)),
        plain,
        rtol=1e-6,
    )


def test_the_summary_shows_the_odd_ages_the_doubling_time_and_the_table():
    rows = WOMEN.to_frame().assign(qx=lambda f: f["qx"].mask(f["age"] == 75, 0.1))
    model = sf.RobustGompertz().fit(rows)
    text, own = str(model.summary()), sf.LifeTable(rows["age"], rows["qx"]).life_expectancy(70)
    weight = 1.345 * model.scale / np.log(0.1 / model.predict(75))
    assert f"75 ({weight:.2f})" in text
    assert f"Doubling time of mortality: {np.log(2) / model.params['slope']:.2f}" in text
    assert f"{model.lifetime().life_expectancy(70):.2f}  {own:.2f}" in text


def assert_equals_poisson_glm(table, first, last):
    rows = table.to_frame().assign(deaths=table.deaths, exposure=table.exposure)
    rows = rows[rows["age"].between(first, last)]
    ages, deaths, exposure = rows[["age", "deaths", "exposure"]].to_numpy(float).T
    design = sm.add_constant(ages + 0.5)
    peer = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposure).fit(tol=1e-12)
    model = sf.LawFit(ages=(first, last)).fit(table)
    for name in ("params", "bse", "llf", "aic", "deviance"):
        assert_allclose(getattr(model, name), getattr(peer, name), rtol=1e-6)
    assert_allclose(model.predict(rows["age"]), peer.fittedvalues / rows["exposure"], rtol=1e-6)
    for given in [(rows,), (rows["age"], rows["mx"], rows["exposure"])]:
        assert_allclose(clone(model).fit(*given).params, peer.params, rtol=1e-6)


def test_gompertz_equals_a_poisson_glm():
    assert_equals_poisson_glm(counted(sf.Gompertz(-11, 0.1)), 50, 95)


@pytest.mark.skipif("SURVFIT_PUBLIC_FILES" not in os.environ, reason="needs the publishers' files")
def test_gompertz_equals_a_poisson_glm_on_australian_deaths():
    folder = Path(os.environ["SURVFIT_PUBLIC_FILES"])
    pair = [folder / f"hmd_AUS.{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    assert_equals_poisson_glm(sf.read_life_table(pair, sex="female", year=2000), 60, 90)


@pytest.mark.parametrize("name", LAWS)
def test_each_law_maximises_its_poisson_likelihood(name):
    build, truth = LAWS[name]
    table = counted(build(truth))
    model = sf.LawFit(name, ages=(40, 99)).fit(table)
    root = np.linalg.cholesky(model.cov_params())

    def loss(errors):
        mean = EXPOSURE * build(model.params.to_numpy() + root @ errors).hazard(AGES + 0.5)
        return -stats.poisson.logpmf(table.deaths, mean)[:-1].sum()

    origin = np.zeros(len(truth))
    assert_allclose(model.llf, -loss(origin))
    assert_allclose(optimize.minimize(loss, origin + 0.5, method="Powell").x, 0, atol=0.01)
    assert_allclose(sm.tools.numdiff.approx_hess(origin, loss, 1e-3), np.eye(len(truth)), atol=0.01)
    assert np.all(np.abs(model.params - truth) < 3 * model.bse)


def test_a_makeham_constant_may_be_on_the_boundary():
    table = counted(sf.Kannisto(-9, 0.12))
    with pytest.warns(sf.SurvfitWarning, match="boundary"):
        model = sf.LawFit("makeham").fit(table)
    plain = sf.LawFit("gompertz").fit(table)
    assert_allclose(
        [*model.params, *model.bse], [*plain.params, -np.inf, *plain.bse, np.nan], rtol=1e-6
    )
    for ci in ("delta", "bootstrap"):
        assert_allclose(
            model.life_expectancy(ci=ci).upper, plain.life_expectancy(ci=ci).upper, rtol=1e-6
        )
    assert "on the boundary" in str(model.summary())


@pytest.mark.parametrize("ci", ["simulation", "bootstrap", sf.Bootstrap(method="bca")], ids=str)
@pytest.mark.parametrize("model", [sf.RobustGompertz(), *map(sf.LawFit, LAWS)], ids=str)
def test_the_kinds_of_interval_agree(model, ci):
    model = clone(model).fit(counted(sf.Makeham(-12, 0.11, 0.004)))
    found, delta = (
        pickle.loads(pickle.dumps(model)).life_expectancy([60, 80], ci=each)
        for each in (ci, "delta")
    )
    assert_allclose(found.estimate, model.lifetime().life_expectancy([60, 80]))
    assert_allclose(found.upper - found.lower, delta.upper - delta.lower, rtol=0.25)


def test_a_law_can_be_tuned_by_scikit_learn():
    rows = US.query("year == 2010 and sex == 'male' and 60 <= age <= 90")
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(sf.RobustGompertz(), {"response": ["qx", "hazard"]}, cv=folds)
    assert np.all(search.fit(rows[["age"]], rows["qx"]).cv_results_["mean_test_score"] > 0.99)


def test_a_law_used_far_from_its_ages_warns():
    with pytest.warns(sf.SurvfitWarning, match="age=0 lies outside the data"):
        sf.RobustGompertz().fit(WOMEN).life_expectancy(0)


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (sf.LawFit(), WOMEN, "deaths and exposure.*RobustGompertz"),
        (sf.LawFit("gomperz"), WOMEN, "Did you mean 'gompertz'"),
        (sf.RobustGompertz(), US, "repeated"),
        (sf.RobustGompertz((120, 130)), WOMEN, "Widen"),
        (sf.RobustGompertz((90, 60)), WOMEN, "range"),
        (sf.RobustGompertz(age_correction=1), WOMEN, "0 to 0.5"),
        (sf.RobustGompertz(age_correction=0.2, response="hazard"), WOMEN, "middle"),
        (sf.RobustGompertz(), pd.DataFrame({"age": [60, 61, 62], "qx": [7, 8, 9]}), "per 1,000"),
        (sf.RobustGompertz(), pd.DataFrame({"age": [60, 61], "q": 0.1}), "no column 'qx'"),
    ],
)
def test_bad_fits_are_explained(model, given, message):
    with pytest.raises(sf.InputError, match=message):
        model.fit(given)


def test_the_last_row_of_a_frame_is_said_to_be_closed():
    counts = {"deaths": [120, 190, 300, 420, 900], "exposure": [9e3, 8e3, 7e3, 6e3, 3e3]}
    frame = pd.DataFrame({"age": [60, 65, 70, 75, 80], **counts})
    shown = " ".join(str(sf.LawFit().fit(frame).summary()).split())
    assert "The last row is taken to cover ages 80 to 85" in shown
    stated = sf.LawFit().fit(frame.assign(width=[5, 5, 5, 5, np.inf]))
    assert "The last row" not in str(stated.summary())
    expected = sf.LawFit().fit(sf.LifeTable(frame["age"], **counts)).params
    assert stated.params.tolist() == pytest.approx(expected.tolist())


def test_a_polars_frame_of_rates():
    polars = pytest.importorskip("polars")
    ages = np.arange(60, 70)
    frame = polars.DataFrame({"age": ages, "qx": np.exp(-11 + 0.1 * (ages + 0.5))})
    model = sf.RobustGompertz().fit(frame)
    assert model.params.tolist() == pytest.approx([-11, 0.1])
    assert model.predict(frame) == pytest.approx(frame["qx"].to_list())
    assert sf.LifeTable(frame["age"], frame["qx"]).tqx(1, 60) == pytest.approx(frame["qx"][0])
