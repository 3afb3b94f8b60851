"""What leaves with a saved model: no patient's covariates."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit.storage.codec import unpack
from tests.support import EVERY_MODEL, PATIENTS, ROOT, without_warnings

GBSG = sf.datasets.load("gbsg")
COX, COLUMNS = "Surv(days, event) ~ age + nodes + hormone", ["age", "nodes", "hormone"]
YEARS = [365, 730, 1095, 1460, 1825]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def stored(model, path, **options):
    with without_warnings():
        model.save(path, **options)
    return unpack(json.loads(path.read_text())["model"])


def leavers(saved):
    """The attack: differences of the sums over risk sets are the rows of those who left them."""
    steps, scaling = saved["steps"], saved["scaling"]
    total = steps["jumps"] / steps["variances"]
    sums = -steps["slopes"] * total[:, None]
    with np.errstate(all="ignore"):
        return (
            np.diff(sums, axis=0) / np.diff(total)[:, None] / scaling["inverse_sd"]
            + scaling["mean"]
        )


def rebuilt(guesses, rows):
    return int(np.isclose(guesses[:, None], rows, rtol=0, atol=1e-3).all(axis=2).any(axis=1).sum())


def numbers_in(value):
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return np.concatenate([[], *map(numbers_in, parts)])
    return np.ravel(value) if isinstance(value, float | np.ndarray) else np.empty(0)


def test_the_attack_works_on_the_full_fit_and_fails_on_what_is_saved(path):
    model, rows = sf.CoxPHFit(COX).fit(GBSG), GBSG[COLUMNS].to_numpy()
    assert rebuilt(leavers(model._fit.to_dict()), rows) > 100
    assert rebuilt(leavers(stored(model, path)), rows) == 0
    assert rebuilt(leavers(stored(model, path, times=GBSG["days"])), rows) == 0
    assert rebuilt(leavers(stored(sf.CCE(model), path)["of"]), rows) == 0
    model.remove_data()
    assert rebuilt(leavers(pickle.loads(pickle.dumps(model))._fit.to_dict()), rows) == 0


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_no_kind_of_saved_model_holds_a_patients_covariate(name, path):
    cohort = PATIENTS.assign(secret=np.random.default_rng(1).normal(50, 10, len(PATIENTS)))
    model = EVERY_MODEL[name]()
    model.formula += " + I(secret > 50)" if name == "KaplanMeier" else " + secret"
    with without_warnings():
        saved = stored(model.fit(cohort), path)
    secrets = cohort["secret"].to_numpy()
    standardised = (secrets - secrets.mean()) / secrets.std()
    held = numbers_in(saved)
    if name == "CoxPHFit":
        held = np.append(held, leavers(saved))
    for values in (secrets, standardised, -standardised):
        assert not np.isclose(held[:, None], values, rtol=1e-9, atol=0).any()


def test_means_of_covariates_are_over_ten_deaths_or_more(path):
    steps = stored(sf.CoxPHFit(COX).fit(GBSG), path)["steps"]
    deaths = GBSG[GBSG["event"] == 1]["days"].value_counts()[steps["times"]]
    runs = deaths.groupby(steps["slopes"][:, 0]).sum()
    assert runs.min() >= 10
    assert len(runs) > 20


def test_saving_a_file_of_format_1_again_pools_it(path):
    slopes = stored(sf.load(ROOT / "tests" / "format-1" / "CoxPHFit.json"), path)["steps"]["slopes"]
    assert np.unique(slopes, axis=0, return_counts=True)[1].min() >= 10


def test_loaded_estimates_are_exact_and_errors_within_two_percent(path):
    model = sf.CoxPHFit(COX).fit(GBSG)
    with pytest.warns(sf.SurvfitWarning, match="time and the risk score of each death"):
        model.save(path)
    for ask in (
        lambda m: m.survival(GBSG[:30], range(100, 2600, 50)),
        lambda m: m.rmst(GBSG[:9], 900),
    ):
        before, after = ask(model), ask(sf.load(path))
        assert_allclose(after.estimate, before.estimate, rtol=0)
        assert_allclose(after.se, before.se, rtol=0.02)


def test_a_small_cohorts_loaded_errors_say_how_far_off_they_may_be(path):
    model = sf.CoxPHFit("Surv(days, event) ~ nodes").fit(GBSG[GBSG["event"] == 1][::40])
    stored(model, path)
    rows, times = {"nodes": range(-20, 60)}, model._fit.baselines.times[:-1]
    before, after = (each.survival(rows, times) for each in (model, sf.load(path)))
    stated = re.search(r"off by up to (\d+)%", str(after))[1]
    assert 2 < 100 * np.max(np.abs(after.se / before.se - 1)) <= int(stated)


@pytest.mark.parametrize("estimator", [sf.CoxPHFit, sf.KaplanMeier])
def test_a_curve_for_sharing_is_known_at_its_times_alone(estimator, path):
    model = estimator("Surv(days, event) ~ hormone").fit(GBSG)
    model.save(path, times=YEARS)
    assert set(unpack(json.loads(path.read_text())["model"])["steps"]["times"]) == set(YEARS)
    loaded, rows = sf.load(path), {"hormone": [0, 1]}
    for ask in (
        lambda m: m.survival(rows, [0, *YEARS]),
        lambda m: m.survival(rows, 1825, age=365),
        lambda m: m.effect("hormone", "mortality", at={"hormone": 0}, until=730),
    ):
        assert_allclose(ask(loaded).estimate, ask(model).estimate, rtol=1e-12)
        assert_allclose(ask(loaded).se, ask(model).se, rtol=0.02)
    for refused in (
        lambda: loaded.survival(rows, 500),
        lambda: loaded.survival(rows, 730, age=100),
        lambda: loaded.rmst(rows, 730),
        lambda: loaded.quantile(rows, 0.2),
        lambda: loaded.lifetime(rows),
        lambda: sf.CCE(loaded).predict(rows),
        lambda: loaded.save(path, times=[500]),
    ):
        with pytest.raises(sf.InputError, match="at 365, 730, 1095, 1460, 1825 alone"):
            refused()
    assert "hormone" in str(loaded.summary())
    loaded.save(path, times=YEARS[:2])


def test_times_that_hide_nothing_or_have_no_use(path):
    with pytest.warns(sf.SurvfitWarning, match="still show single deaths"):
        sf.CoxPHFit(COX).fit(GBSG).save(path, times=range(2000))
    with pytest.raises(sf.InputError, match="falls in steps"):
        sf.AFTWeibull(COX).fit(GBSG).save(path, times=YEARS)
    with pytest.raises(sf.InputError, match="Nobody had died by 1"):
        sf.CoxPHFit(COX).fit(GBSG).save(path, times=[1])


def test_groups_are_labelled_by_the_terms_values(path):
    cohort = GBSG.assign(age=GBSG["age"] + 0.123456)
    model = sf.KaplanMeier("Surv(days, event) ~ I(age > 60) + hormone").fit(cohort)
    expected = pd.DataFrame({"I(age > 60)": [False, False, True, True], "hormone": [0, 1] * 2})
    by_columns = model.rmst({"age": [50, 50, 70, 70], "hormone": [0, 1] * 2}, 900)
    stored(model, path)
    assert ".123456" not in path.read_text()
    for each in (model, sf.load(path), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(each.groups, expected)
        found = each.rmst(each.groups, 900)
        assert_allclose(found.estimate, by_columns.estimate)
        assert list(found.to_frame())[:2] == list(expected)


def test_only_the_ids_that_a_prediction_needs_are_kept(path):
    cohort = GBSG[:119].assign(mrn=[f"P{number:04}" for number in range(119)])
    chosen = list(cohort["mrn"][cohort["event"] == 1][:5])
    for estimator in (sf.AFTWeibull, sf.CoxPHFit, sf.KaplanMeier):
        model = estimator(f"Surv(days, event) ~ I(mrn in {chosen})").fit(cohort)
        stored(model, path)
        model.remove_data()
        for held in (path.read_bytes(), pickle.dumps(model)):
            assert [each for each in cohort["mrn"] if each.encode() in held] == chosen


def test_a_factor_with_a_level_for_nearly_every_row_warns(path):
    cohort = GBSG[:119].assign(mrn=[f"P{number:04}" for number in range(119)])
    model = sf.CoxExponentialFit("Surv(days, event) ~ mrn", penalty=1).fit(cohort)
    with pytest.warns(sf.SurvfitWarning, match="mrn has 119 levels in 119 rows"):
        model.save(path)


def test_ids_that_an_earlier_release_kept_do_not_reach_a_new_file(path):
    cohort = GBSG[:119].assign(mrn=[f"P{number:04}" for number in range(119)])
    model = sf.AFTWeibull("Surv(days, event) ~ I(mrn in ['P0001', 'P0004'])").fit(cohort)
    design = model._fit.design
    design.labels["mrn"], design.compared["mrn"] = list(cohort["mrn"]), list(cohort["mrn"])
    model.save(path)
    assert "P0100" not in path.read_text()


def test_groups_of_single_patients_warn_and_lose_their_last_times(path):
    model = sf.KaplanMeier("Surv(days, event) ~ age + nodes").fit(GBSG[:100])
    with pytest.warns(sf.SurvfitWarning) as caught:
        model.save(path, times=[365, 730])
    assert "groups single out patients" in str(caught[0].message)
    assert set(stored(model, path, times=[365, 730])["steps"]["last"]) == {0, 365, 730}


def test_one_death_between_two_times_warns(path):
    last = np.sort(GBSG[GBSG["event"] == 1]["days"])[-2:]
    with pytest.warns(sf.SurvfitWarning, match="just one patient died"):
        sf.CoxPHFit(COX).fit(GBSG).save(path, times=[*YEARS, *last])


def test_a_loaded_curve_with_clusters_has_its_summary_without_limits(path):
    model = sf.KaplanMeier("Surv(days, event) ~ hormone", cluster="age").fit(GBSG)
    stored(model, path)
    loaded = sf.load(path)
    assert loaded.summary_frame()["median"].equals(model.summary_frame()["median"])
    for table in (loaded.summary(), sf.table(loaded)):
        assert "robust ones need the cohort" in " ".join(str(table).split())
