import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import reference, without_warnings

BRAIN, DEALE = (reference("papers")[name] for name in ("brain_cancer", "deale_family"))
CANADA = sf.LifeTable(range(0, 110, 5), qx=BRAIN["qx"])
US = sf.datasets.us_life_table(2000, "male")
LAW = sf.Gompertz(-10.5, 0.095)
pocket = sf.approximations


def all_methods(*arguments, **keywords):
    with without_warnings():
        frame = sf.life_years_lost(*arguments, method="all", **keywords).to_frame()
    return frame.set_index("method")


@pytest.mark.parametrize(
    "form", [list, pd.Series, lambda values: pd.Series(values, range(0, 105, 5))]
)
def test_the_brain_cancer_example(form):
    fractions = form(BRAIN["cause_fraction"])
    lost = all_methods(CANADA, 30, err=5, cause_fraction=fractions)
    assert_allclose(CANADA.life_expectancy(30), BRAIN["life_expectancy"], rtol=1e-12)
    assert_allclose(lost["estimate"][["life_table", "markov"]], BRAIN["years_lost"], rtol=1e-9)
    assert_allclose(sf.lifetime_risk(CANADA, fractions, 30), BRAIN["lifetime_risk"], rtol=1e-12)
    assert_allclose(lost["estimate"][["iph", "keyfitz"]], [0.46, 0.51], atol=0.005)
    assert_allclose(lost["error"], lost["estimate"] - BRAIN["years_lost"], atol=1e-9)
    assert_allclose(lost["relative_error"], lost["error"] / BRAIN["years_lost"], atol=1e-9)


def test_the_brain_cancer_example_by_pocket_formulas():
    given = BRAIN["plug_in"]
    le, err = given["le"], given["lifetime_risk"] * BRAIN["err"]
    assert_allclose(le - pocket.iph(le, given["iph_lambda"], err), given["iph"], atol=0.005)
    assert_allclose(le - pocket.keyfitz(le, given["entropy"], err), given["keyfitz"], atol=0.005)
    assert_allclose(le - pocket.deale(le, err / le), given["deale"], rtol=1e-12)


@pytest.mark.parametrize(("name", "modified"), DEALE["modified"].items())
def test_the_deale_family(name, modified):
    formula = getattr(pocket, name)
    assert_allclose(
        formula(DEALE["le"], [DEALE["excess_rate"], 0, 1e-14]), [30 - modified, 0, 0], atol=1e-10
    )


def test_the_formulas_from_birth():
    found = [
        pocket.extended_keyfitz_from_birth(80, 0.125, np.e - 1, 50, model) for model in (1, 2, 3)
    ]
    assert_allclose(found, [4 * np.exp(1.12), 10 - 10 * np.exp(-3.275), 12.64 - 10 * np.exp(-0.74)])


@given(st.floats(-13, -4), st.floats(0.03, 0.15), st.floats(0, 100), st.floats(-0.5, 20))
def test_the_gompertz_formula_is_exact_for_its_law(a, b, age, err):
    law = sf.Gompertz(a, b)
    le = law.life_expectancy(age)
    exact = le - law.scale_hazard(1 + err).life_expectancy(age)
    assert_allclose(pocket.gompertz(le, law.entropy(age), err), exact, rtol=1e-6, atol=1e-9)


def test_the_deale_is_exact_for_a_constant_hazard():
    lost = all_methods(sf.Exponential(0.05), 10, excess_rate=0.03)["estimate"]
    assert_allclose(lost[["life_table", "deale", "gompertz"]], 20 - 12.5)


@pytest.mark.parametrize(
    "baseline", [US, LAW, sf.RobustGompertz((40, 90)).fit(US)], ids=["table", "law", "fitted"]
)
@pytest.mark.parametrize("kind", ["err", "excess_rate"])
def test_no_excess_loses_nothing_and_more_never_adds_life(baseline, kind):
    unit = 1 if kind == "err" else 0.005
    lost = np.array(
        [
            all_methods(baseline, [50, 70], **{kind: unit * size})["estimate"]
            for size in (-0.3, 0, 0.3, 2)
        ]
    )
    assert_allclose(lost[1], 0, atol=1e-12)
    assert np.all(np.diff(lost, axis=0) > 0)


def test_each_method_is_its_formula_at_the_baselines_numbers():
    lost, le, entropy = (
        all_methods(US, 60, err=0.4)["estimate"],
        US.life_expectancy(60),
        US.entropy(60),
    )
    assert_allclose(lost["mixed_deale"], pocket.mixed_deale(le, 0.4 / le))
    for name in ("keyfitz", "extended_keyfitz", "gompertz"):
        assert_allclose(lost[name], getattr(pocket, name)(le, entropy, 0.4))
    from_birth = pocket.extended_keyfitz_from_birth(US.life_expectancy(), US.entropy(), 0.4, 60)
    assert_allclose(lost["extended_keyfitz_from_birth"], from_birth)
    rows = US.to_frame()[60:]
    earlier = (rows["qx"] / (1 - rows["qx"])).cumsum().shift(fill_value=0)
    assert_allclose(lost["iph"], pocket.iph(le, np.average(earlier, weights=rows["Lx"]), 0.4))


@pytest.mark.parametrize("err", [-1, 4])
def test_a_fine_table_gives_the_laws_answer_for_a_cause(err):
    cause, table = {0: 0.1, 50: 0.6, 75: 0.3}, LAW.life_table(np.arange(0, 130, 0.5))
    by_law, by_table = (
        all_methods(each, [40, 60.2], err=err, cause_fraction=cause) for each in (LAW, table)
    )
    assert_allclose(by_table.drop("iph")["estimate"], by_law.drop("iph")["estimate"], rtol=1e-4)
    alive = LAW.tpx([10, 35], 40)
    assert_allclose(sf.lifetime_risk(LAW, cause, 40), 0.1 + 0.5 * alive[0] - 0.3 * alive[1])


def test_a_fitted_baseline_gives_the_loss_an_interval():
    fitted = sf.RobustGompertz().fit(US)
    assert_allclose(
        sf.life_years_lost(fitted, 70, err=1).se, sf.life_years_gained(2, fitted, 70).se
    )
    assert np.all(
        all_methods(fitted, 70, err=1, cause_fraction={60: 0.2, 80: 0.1}, ci=sf.Simulation(50))[
            "se"
        ]
        > 0
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pocket.keyfitz(20, 0.3, 1), "keyfitz is outside its range"),
        (lambda: pocket.extended_keyfitz(8, 0.5, 15), "negative life expectancy"),
        (lambda: pocket.extended_keyfitz_from_birth(80, 0.13, 1, 85), "ages 0 to 80"),
        (lambda: pocket.extended_keyfitz_from_birth(80, 0.13, 25, 40), "-0.5 to 20"),
        (lambda: sf.life_years_lost(US, 80, err=15, method="extended_keyfitz"), "negative life"),
    ],
)
def test_a_formula_says_when_it_cannot_be_trusted(call, message):
    with pytest.warns(sf.SurvfitWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pocket.deale(30, -0.05), "undefined"),
        (lambda: pocket.gompertz(30, 1.2, 1), "entropy of at most 1"),
        (lambda: pocket.keyfitz(30, 0.2, -2), "below -1"),
        (lambda: pocket.deale(-30, 0.01), "le must be positive"),
        (lambda: sf.life_years_lost(US, 60), "exactly one"),
        (lambda: sf.life_years_lost(US, 60, err=-1), "every death"),
        (lambda: sf.life_years_lost(US, 30, excess_rate=-0.01), "negative at age 30"),
        (lambda: sf.life_years_lost(US, 60, excess_rate=0.1, cause_fraction=0.2), "goes with err"),
        (lambda: sf.life_years_lost(US, 60, err=1, cause_fraction=[0.1, 0.2]), "111 intervals"),
        (lambda: sf.life_years_lost(US, 60, err=1, cause_fraction=20), "between 0 and 1"),
        (lambda: sf.life_years_lost(LAW, 30, err=1, cause_fraction={50: 0.1}), "starts at age 50"),
        (lambda: sf.life_years_lost(US, 60, err=1, method="keyfits"), "Did you mean 'keyfitz'"),
        (
            lambda: sf.life_years_lost(
                LAW.life_table([50, 70, 90]), 60, 1, method="extended_keyfitz_from_birth"
            ),
            "at birth",
        ),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
