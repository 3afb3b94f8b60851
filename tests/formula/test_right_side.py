"""Labels that look alike, covariates that foretell the outcome, and what a design keeps."""

import pickle
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import ROOT, simulated, tiny

INPUTS, COHORT = ROOT / "tests" / "inputs", simulated(120)
WHOLE, APART = (unicodedata.normalize(form, "Natufaé") for form in ("NFC", "NFD"))


def fit(right, cohort=COHORT, **keywords):
    return sf.CoxWeibullFit(f"Surv(t, e) ~ {right}", **keywords).fit(cohort)


def relabelled(*labels):
    return COHORT.assign(g=np.resize(labels, len(COHORT)))


def test_levels_that_differ_in_case_are_named():
    cohort = sf.read_cohort(INPUTS / "level_case.csv")
    with pytest.warns(sf.SurvfitWarning, match="'PLACEBO' and 'placebo'"):
        sf.CoxExponentialFit("Surv(end - start, died) ~ arm").fit(cohort)


@pytest.mark.parametrize("other", ["Low dose", "low dose ", "low\xa0dose", "lowdose", "low dose."])
@pytest.mark.parametrize("kind", [object, "category"])
def test_levels_that_look_alike_are_a_doubt_unless_listed(other, kind):
    cohort = relabelled("low dose", other, "none").astype({"g": kind})
    with pytest.warns(sf.SurvfitWarning, match="levels that differ only in case"):
        fit("g", cohort)
    with pytest.warns(sf.SurvfitWarning, match="clusters that differ only in case"):
        sf.CoxExponentialFit("Surv(t, e) ~ 1", cluster="g").fit(cohort)
    fit(f"C(g, levels=['none', 'low dose', {other!r}])", cohort)


def test_signs_tell_levels_apart():
    fit("g", relabelled("ER+", "ER-", "ER", "<5", ">5", ".5", "5"))


def test_a_failed_fit_names_the_doubt():
    with pytest.raises(sf.InputError, match="no events at level 'A'.*'A' and 'a'"):
        fit("g", tiny(g=list("aAbabb")))


def test_forms_of_one_letter_are_one_level():
    cohort = sf.read_cohort(INPUTS / "level_nfd.csv")
    model = sf.CoxExponentialFit("Surv(end - start, died) ~ arm").fit(cohort)
    assert list(model.params.index) == ["Intercept", "arm[T.drug]"]


@pytest.mark.parametrize(
    "right",
    ["g", "I(g == '{}')", "I(g in ['{}'])", "C(g, Treatment('{}'))", "C(g, levels=['{}', 'b'])"],
)
@pytest.mark.parametrize("kind", [object, "category"])
def test_either_form_works_in_data_formulas_and_predictions(right, kind):
    plain = fit(right.format("a"), relabelled("a", "a", "b"))
    model = fit(right.format(APART), relabelled(WHOLE, APART, "b").astype({"g": kind}))
    expected = plain.predict({"g": ["a", "a", "b"]})
    assert_allclose(model.predict({"g": [APART, WHOLE, "b"]}), expected)


def test_forms_of_one_letter_are_one_cluster():
    cohort = relabelled(WHOLE, APART, "b", "c")
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1", cluster="g").fit(cohort)
    assert model._fit.summary.clusters == 3


def test_a_saved_level_may_be_in_the_other_form():
    model = fit(f"C(g, Treatment('{APART}'))", relabelled(WHOLE, "b"))
    saved, expected = model._to_dict(), model.predict({"g": [WHOLE, "b"]})
    saved["design"]["variables"][0]["levels"] = [APART, "b"]
    saved["design"] |= {key: {"g": [APART, "b"]} for key in ("labels", "compared")}
    model._fitted = type(model)._restored(saved)
    assert_allclose(model.predict({"g": [APART, "b"]}), expected)


def test_comparisons_are_checked_on_the_right_too():
    with pytest.raises(sf.InputError, match="never 'North'. Did you mean 'north'"):
        fit("I(g in ['North', 'west'])")
    with pytest.raises(sf.InputError, match="never 'North'"):
        fit("x", ancillary="I(g == 'North')")
    with pytest.warns(sf.SurvfitWarning, match="'east', which no row holds"):
        fit("I(g in ['east', 'west'])")


def test_a_blank_flag_on_the_right_asks():
    cohort = relabelled("Y", None)
    for right in ("g", "I(g == 'Y')"):
        with pytest.raises(sf.InputError, match=r"only 'Y' or a blank.*fillna\('N'\)"):
            fit(right, cohort)
    with pytest.warns(sf.SurvfitWarning, match="only 'Y' or a blank"):
        sf.KaplanMeier("Surv(t, e) ~ g").fit(cohort)


def test_a_column_of_the_outcome_is_a_doubt():
    formula = "Surv(months, death) ~ sqrt_cd4 + I(sqrt_cd4 * log(months))"
    with pytest.warns(sf.SurvfitWarning, match="'months' is part of the outcome.*ancillary"):
        sf.CoxPHFit(formula).fit(sf.datasets.load("aids"))
    with pytest.warns(sf.SurvfitWarning, match="'e' is part of the outcome"):
        fit("1", ancillary="I(e * (x > 0))")
    with pytest.warns(sf.SurvfitWarning, match="'upper' is part of the outcome"):
        sf.CoxExponentialFit("Interval(lower, upper) ~ x:I(upper > 9)").fit(COHORT)


@pytest.mark.parametrize("formula", [None, "~ ."])
def test_a_copy_of_y_is_a_doubt(formula):
    y = sf.Surv(COHORT["t"], COHORT["e"])
    with pytest.warns(sf.SurvfitWarning, match="'t' repeats a part of the outcome"):
        sf.CoxExponentialFit(formula).fit(COHORT[["x", "t"]], y)


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(age, age + t, e) ~ age",
        "Surv(age_out - age, e) ~ age",
        "Surv(minimum(t, 80 - age), (e == 1) & (age + t < 80)) ~ age",
        "Surv(entry, t, e) ~ x + x:entry",
    ],
)
def test_what_is_known_at_entry_is_no_doubt(formula):
    age = 40 + COHORT["site"]
    model = sf.CoxExponentialFit(formula).fit(COHORT.assign(age=age, age_out=age + COHORT["t"]))
    assert not model._fit.warning_messages


def test_an_effect_beyond_a_splines_range_says_what_to_pass():
    model = fit("bs(x, df=4)")
    with pytest.raises(sf.InputError, match=r"values=\(a, b\)"):
        model.effect("x")
    assert np.isfinite(float(model.effect("x", values=(0, 1))))


@pytest.mark.parametrize("kind", ["text", "category", "number", "category of numbers"])
def test_ids_that_are_only_tested_are_not_kept(kind, tmp_path):
    ids = [7310000 + k if "number" in kind else f"M{7310000 + k}" for k in range(len(COHORT))]
    cohort = COHORT.assign(mrn=pd.Categorical(ids) if "category" in kind else ids)
    model = fit(f"I(mrn in {ids[:5]})", cohort)
    expected = model.predict(cohort)
    model.save(tmp_path / "model.json")
    model.remove_data()
    assert "7310077" not in (tmp_path / "model.json").read_text() + str(model._to_dict())
    assert b"7310077" not in pickle.dumps(model)
    assert_allclose(sf.load(tmp_path / "model.json").predict(cohort), expected)


def test_a_slip_in_an_id_is_a_doubt_at_prediction():
    model = fit("I(mrn in ['M1', 'M2', 'M3'])", COHORT.assign(mrn=[f"M{k}" for k in range(120)]))
    with pytest.warns(sf.SurvfitWarning, match="'m1', which the formula's 'M1'"):
        model.predict({"mrn": ["m1", "new"]})


def test_long_numbers_are_never_rounded_in_silence():
    ids = 9 * 10**16 + np.arange(120)
    for right in (f"I(id in [{ids[0]}])", f"I(id == {ids[0]})", "C(id)"):
        with pytest.raises(sf.InputError, match="over 15 digits"):
            fit(right, COHORT.assign(id=ids))
    with pytest.warns(sf.SurvfitWarning, match="clusters may have merged"):
        fit("x", COHORT.assign(id=ids.astype(float)), cluster="id")
    listed = COHORT.to_dict("list") | {"id": [None, *ids[1:].tolist()]}
    assert fit("x", listed, cluster="id")._fit.summary.clusters == 119


@pytest.mark.parametrize("test", ["v == 0.1", "v <= 0.1", "0.7 > v", "v in [0.1]", "v != 0.7"])
def test_a_float32_is_compared_as_the_number_that_it_stands_for(test):
    cohort = tiny(v=np.where(tiny()["x"], 0.1, 0.7).astype(np.float32))
    assert_allclose(fit(f"I({test})", cohort).params, fit("x", cohort).params)


@pytest.mark.parametrize(("typed", "held"), [("µg", "µg"), (WHOLE, APART)])
@pytest.mark.parametrize("right", ["{}", "I(1 * {})"])
def test_a_name_is_found_in_any_form(typed, held, right):
    cohort = tiny().rename(columns={"x": held})
    model = pickle.loads(pickle.dumps(fit(right.format(typed), cohort)))
    assert_allclose(model.predict(cohort), fit("x", tiny()).predict(tiny()))
