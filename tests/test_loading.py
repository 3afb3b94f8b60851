import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit.storage.codec import checksum
from survfit.storage.file import FORMAT
from tests.support import EVERY_MODEL, PATIENTS, ROOT, simulated, without_warnings

TABLE = sf.LifeTable(
    range(60, 96, 5),
    deaths=[90, 120, 190, 270, 380, 470, 420, 300],
    exposure=[9e3, 8e3, 7e3, 6e3, 5e3, 4e3, 2e3, 900],
)
FITS = {
    **{name: lambda make=make: make().fit(PATIENTS) for name, make in EVERY_MODEL.items()},
    "CCE": lambda: sf.CCE(sf.AFTWeibull("Surv(t, e) ~ g"), [0.3, 0.6]).fit(PATIENTS),
    "RobustGompertz": lambda: sf.RobustGompertz(response="hazard").fit(TABLE),
    "LawFit": lambda: sf.LawFit("makeham").fit(TABLE),
}
FORMAT_1 = ROOT / "tests" / "format-1"


def answers(model):
    """Estimates, errors and limits, by the delta method and by simulation."""
    rows = pd.DataFrame({"g": ["north", "south"], "sex": "F", "age": 50, "year": 1990})
    if isinstance(model, sf.CCE):
        questions = [lambda ci: model.components(rows, ci=ci)]
    elif isinstance(model, sf.RobustGompertz | sf.LawFit):
        questions = [
            lambda ci: model.life_expectancy(70, ci=ci),
            lambda ci: sf.life_years_gained(0.8, model, 70, ci),
        ]
    else:
        questions = [
            lambda ci: model.rmst(rows, 9, ci=ci),
            lambda ci: model.effect("g", at=rows[:1], until=9, ci=ci),
        ]
    with without_warnings():
        results = [ask(ci) for ci in ("delta", sf.Simulation(50)) for ask in questions]
    return np.concatenate(
        [[each.estimate, each.se, each.lower, each.upper] for each in results], axis=1
    )


def fitted(name):
    with without_warnings():
        return FITS[name]()


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_model_answers_exactly_as_the_original(name, tmp_path):
    model = fitted(name)
    with without_warnings():
        model.save(tmp_path / "model.json")
        loaded = sf.load(tmp_path / "model.json")
        loaded.save(tmp_path / "again.json")
    assert type(loaded) is type(model)
    assert_array_equal(answers(loaded)[0], answers(model)[0])
    # Cox's errors rest on means over runs of deaths, which hide the patients' covariates.
    assert_allclose(answers(loaded), answers(model), rtol=0.02 if name == "CoxPHFit" else 0)
    if name != "CCE":
        assert str(loaded.summary()) == str(model.summary())
    assert (tmp_path / "again.json").read_text() == (tmp_path / "model.json").read_text()


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_files_of_every_format_open_whole(number, name):
    path, model = ROOT / "tests" / f"format-{number}" / f"{name}.json", fitted(name)
    assert json.loads(path.read_text())["format"] == number
    if number > 1 and name == "CoxPHFit":  # Its errors are those of a model without its cohort.
        model.remove_data()
    assert_allclose(answers(sf.load(path)), answers(model), rtol=1e-5, atol=1e-8)


SINCE_FORMAT_2 = {
    "strata": sf.CoxPHFit("Surv(t, e) ~ g + offset(age / 50) + strata(year)", ties="breslow"),
    "time_varying": sf.CoxSplineFit("Surv(t, e) ~ g", knots=1, time_varying={"g": 3}),
    "people": sf.AFTWeibull("Surv(t, e) ~ g + ns(age, 2) + cluster(site)", id="who"),
}
LATER_COHORT = PATIENTS.assign(
    who=PATIENTS.index, year=1990 + PATIENTS["site"] % 2, age=45 + PATIENTS.index % 20
)


@pytest.mark.parametrize("name", SINCE_FORMAT_2)
def test_files_of_models_that_came_with_format_2_open_whole(name):
    loaded = sf.load(ROOT / "tests" / "format-2" / f"{name}.json")
    model = clone(SINCE_FORMAT_2[name]).fit(LATER_COHORT)
    model.remove_data()
    assert loaded.get_params() == model.get_params()
    assert_allclose(answers(loaded), answers(model), rtol=1e-5, atol=1e-8)


def test_a_file_of_format_2_at_some_times_alone_opens_whole():
    models = sf.load(ROOT / "tests" / "format-2" / "times.json"), fitted("KaplanMeier")
    found, expected = (each.survival({"g": "north"}, [3, 6]) for each in models)
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se])


@pytest.mark.parametrize(
    "right",
    [
        ".",
        "center(x) * g + scale(entry)",
        "poly(x, 3) + bs(entry, df=4)",
        "cr(x, df=3, constraints='center') + cc(entry, df=3)",
        "C(w, contr.sum) + band + `$odd`",
        None,
    ],
)
def test_the_formulas_state_is_saved(right, tmp_path):
    cohort = simulated()[["t", "e", "x", "g", "entry", "w"]].assign(
        **{"$odd": np.arange(200) % 2 == 0}
    )
    cohort["band"] = pd.cut(cohort["x"], [-9, 0, 9])
    X, y = (
        (cohort, None)
        if right
        else (cohort[["x", "w"]].to_numpy(), sf.Surv(cohort["t"], cohort["e"]))
    )
    model = sf.AFTLogNormal(right and f"Surv(t, e) ~ {right}").fit(X, y)
    model.save(tmp_path / "model.json")
    assert_array_equal(
        sf.load(tmp_path / "model.json").life_expectancy(X[3:5]).upper,
        model.life_expectancy(X[3:5]).upper,
    )


def test_a_file_holds_no_rows_and_says_what_needs_them(tmp_path):
    sizes = []
    for rows in (200, 20_000):
        sf.CoxWeibullFit("Surv(t, e) ~ x + g").fit(simulated(rows)).save(tmp_path / "model.json")
        sizes.append((tmp_path / "model.json").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]
    model = sf.load(tmp_path / "model.json")
    for call in (
        model.life_expectancy,
        model.residuals,
        lambda: model.effect("g"),
        lambda: model.conf_int(ci="bootstrap"),
    ):
        with pytest.raises(sf.InputError, match="needs the (fitted cohort|data)"):
            call()


def resealed(document, path):
    path.write_text(json.dumps(document | {"sha256": checksum(document["model"])}))
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: "", "not JSON"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: "{}", "not a saved survfit model"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "newer survfit"),
        (lambda text: text.replace('"llf": -', '"llf": -1'), "changed after it was saved"),
        (lambda text: text + " " * 50_000_000, "50 MB"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(change((FORMAT_1 / "AFTWeibull.json").read_text()))
    with pytest.raises(sf.InputError, match=message):
        sf.load(tmp_path / "bad.json")


def test_a_file_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    document = json.loads((FORMAT_1 / "AFTWeibull.json").read_text())
    document["model"]["settings"]["formula"] = "Surv(t, e) ~ I(open('made-by-formula', 'w'))"
    with pytest.raises(sf.InputError, match="not allowed"):
        sf.load(resealed(document, tmp_path / "bad.json"))
    document["model"]["estimator"] = "read_cohort"
    with pytest.raises(sf.InputError, match="not one of survfit's estimators"):
        sf.load(resealed(document, tmp_path / "bad.json"))
    (tmp_path / "bad.json").write_bytes(pickle.dumps(print))
    with pytest.raises(sf.InputError, match="not JSON"):
        sf.load(tmp_path / "bad.json")
    assert [path.name for path in tmp_path.iterdir()] == ["bad.json"]


@given(
    st.sampled_from(["ancillary", "KaplanMeier", "CoxSplineFit", "LawFit"]),
    st.sampled_from(["params", "covariance"]),
    st.sampled_from([None, "x", [], 1e300, {"$floats": [[1], [0.5]]}, {"$open": 1}]),
)
def test_parts_that_do_not_fit_are_refused_even_with_a_right_checksum(
    tmp_path_factory, name, part, value
):
    document = json.loads((FORMAT_1 / f"{name}.json").read_text())
    document["model"][part] = value
    with pytest.raises(sf.InputError, match="not a valid saved model"):
        sf.load(resealed(document, tmp_path_factory.mktemp("bad") / "bad.json"))


def test_what_cannot_be_saved_leaves_the_old_file_whole(tmp_path):
    (tmp_path / "model.json").write_text("old")
    pipeline = make_pipeline(sf.AFTWeibull("Surv(t, e) ~ g")).fit(PATIENTS)
    for model in (sf.wrap(pipeline), sf.CCE(pipeline)):
        with pytest.raises(sf.InputError, match="own estimators"):
            model.save(tmp_path / "model.json")
    with pytest.raises(sf.InputError, match="folder does not exist"):
        pipeline[0].save(tmp_path / "nowhere" / "model.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("forget", ["save", "remove_data"])
def test_a_binary_column_still_has_an_effect_without_the_cohort(forget, tmp_path):
    model = sf.AFTWeibull("Surv(days, event) ~ hormone + age").fit(sf.datasets.load("gbsg"))
    at = {"hormone": 0, "age": 50}
    expected = model.effect("hormone", at=at).to_frame()
    if forget == "save":
        model.save(tmp_path / "model.json")
        model = sf.load(tmp_path / "model.json")
    else:
        model.remove_data()
    assert model.effect("hormone", at=at).to_frame().equals(expected)


def test_a_count_of_fractions_is_saved(tmp_path):
    model = sf.CCE(sf.AFTWeibull("Surv(t, e) ~ g"), 4).fit(PATIENTS)
    model.save(tmp_path / "model.json")
    assert_allclose(answers(sf.load(tmp_path / "model.json")), answers(model))
