import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit.formula.formulaic_bridge import apply_basis, basis_shape
from survfit.formula.parse import Formula
from tests.support import simulated, tiny

RIGHT_SIDES = [
    "x + g",
    "g * x",
    "g:x",
    "g / x",
    "g * h",
    "g:h",
    "(x + g + h)**2",
    "x * g * h - x:g:h",
    "C(w) + flag",
    "C(flag):x + C(g, Treatment('south'))",
    "C(g, contr.sum) + C(w, contr.poly)",
    "C(g, levels=['west', 'north', 'south'])",
    "center(x) + scale(w) + I(x**2) + {x * w}",
    "np.log(w) + exp(x) + I(x > 0)",
    "poly(x, 3) * h",
    "bs(x, df=5) + cr(entry, df=3, constraints='center')",
    "`body mass` + log(`body mass`) + ph.ecog",
    "np.where(g == 'north', x, 0) + np.maximum(x, 0)",
]


@pytest.fixture(scope="module")
def cohort():
    rows, rng = simulated(300), np.random.default_rng(5)
    extra = {"body mass": rng.uniform(18, 35, 300), "ph.ecog": rng.random(300)}
    return rows.assign(h=rng.choice(["a", "b"], 300), flag=rng.random(300) < 0.5, **extra)


@pytest.mark.parametrize("right", RIGHT_SIDES)
def test_the_design_is_formulaics(cohort, right):
    design = sf.AFTWeibull(f"Surv(t, e) ~ {right}").fit(cohort)._fit
    expected = formulaic.model_matrix(right, cohort).iloc[:, 1:]
    assert design.design.names == list(expected.columns)
    assert_allclose(
        design.design.matrix(design.table(cohort)).T, expected.astype(float), atol=1e-12
    )


@pytest.mark.parametrize("right", [*RIGHT_SIDES, "cr(x, df=4) * h"])
def test_one_row_alone_is_as_in_a_batch_even_after_pickling(cohort, right):
    model = sf.AFTWeibull(f"Surv(t, e) ~ {right}").fit(cohort)
    alone = pickle.loads(pickle.dumps(model)).predict(cohort.iloc[[7]], "median")
    assert_allclose(alone, model.predict(cohort, "median")[7])


@pytest.mark.parametrize(
    "term",
    [
        "poly(x)", "poly(x, 4, raw=True)", "bs(x)", "bs(x, 6, None, 2, True)",
        "bs(x, knots=[0, 0, 1], degree=2)", "bs(x, knots=[0], include_intercept=True)", "cr(x, 4)",
        "cs(x, knots=[0, 0, 1])", "cr(x, knots=[0, 1], constraints='center')", "cc(x, df=3)",
        "cc(x, knots=[0, 1])", "cr(x, knots=[0, 1], cyclic=True)",
        "cc(x, None, [-1, 0, 1], None, None, 'center')",
    ],
)  # fmt: skip
def test_a_basis_is_counted_exactly_before_it_is_built(cohort, term):
    basis = Formula.parse(term, []).terms[0][0].operation
    columns, spans = apply_basis(
        basis.name, cohort["x"].to_numpy(), basis.options, basis.keywords, {}
    )
    assert basis_shape(basis.name, basis.options, basis.keywords) == (len(columns), spans)


def test_a_dot_is_every_column_without_another_role():
    model = sf.AFTWeibull("Surv(t, e) ~ . - entry", weights="w", cluster="site")
    model.fit(simulated().drop(columns=["lower", "upper"]))
    assert list(model.feature_names_in_) == ["x", "g"]


def test_small_integers_do_not_overflow():
    cohort = simulated().assign(age=lambda frame: (70 + 9 * frame["x"]).astype("int8"))
    narrow, wide = (
        sf.AFTWeibull("Surv(t, e) ~ I(age**2)").fit(each)
        for each in (cohort, cohort.astype({"age": float}))
    )
    assert_allclose(narrow.params, wide.params)


def test_membership_and_logic():
    cohort = simulated().assign(by_hand=lambda f: f["g"].isin(["north", "west"]) & (f["x"] > 0))
    expected = sf.AFTWeibull("Surv(t, e) ~ by_hand").fit(cohort).llf
    for test in ("g in ['north', 'west'] and 0 < x < 99", "g.isin(['north', 'west']) & ~(x <= 0)"):
        assert sf.AFTWeibull(f"Surv(t, e) ~ I({test})").fit(cohort).llf == expected


@pytest.mark.parametrize("name", ["slope", "shape", "estimate", "Intercept", "at_age", "log"])
def test_a_covariate_may_have_any_name(name):
    cohort = tiny().rename(columns={"x": name})
    model, plain = sf.CoxGompertzFit(f"Surv(t, e) ~ {name}"), sf.CoxGompertzFit("Surv(t, e) ~ x")
    label = f"Q('{name}')" if name in ("slope", "Intercept") else name
    assert list(model.fit(cohort).params.index) == ["Intercept", label, "slope"]
    frame = model.life_expectancy(cohort).to_frame()
    assert frame.columns.is_unique
    assert frame.iloc[:, 0].tolist() == cohort[name].tolist()
    assert_allclose(frame["estimate"], plain.fit(tiny()).life_expectancy(tiny()).estimate)


@pytest.mark.parametrize(
    "term",
    [
        "__import__('os').getcwd()",
        "I(open('made-by-formula', 'w'))",
        "np.save('made-by-formula', x)",
        "x.to_csv('made-by-formula')",
        "I(x.__class__)",
        "I([k for k in x])",
        "I((lambda: x)())",
        "I(x[0])",
        "I(f'{x}')",
        "np.add(x, x, out=x)",
        "np.add.reduce(x)",
        "np.matmul(x, x)",
        "center(x, _state=1)",
        "C(x, eval('1'))",
        "bs(x, df=len(x))",
        "I(np.load)",
        "I('a' * 1000000000)",
        "I(x + 9**9**9)",
        "I(secret * x)",
    ],
)
def test_a_formula_runs_no_code_and_sees_no_variables(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    secret = 2  # noqa: F841
    with pytest.raises(sf.InputError):
        sf.AFTWeibull(f"Surv(t, e) ~ {term}").fit(tiny())
    with pytest.raises(sf.InputError):
        sf.AFTWeibull(f"Surv({term}, e) ~ x").fit(tiny())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(t, e) ~ xx", "no column 'xx'. Did you mean 'x'"),
        ("Surv(t, e) ~ body", "backticks"),
        ("Surv(t, e) ~ body mass", "cannot be read"),
        ("t ~ x", r"must be Surv\(time, event\)"),
        ("Surv(t) ~ x", "left side"),
        ("Surv(t, e)", "no ~"),
        ("Surv(t, e) ~", "no right side"),
        ("Surv(t, e) ~ x ~ x", "one ~"),
        ("Surv(t, e) ~ (x", "not closed"),
        ("Surv(t, e) ~ x - 1", "intercept"),
        ("Surv(t, e) ~ x + x**2", r"I\(x\*\*2\)"),
        ("Surv(t, e) ~ I(x^2)", r"write \*\*"),
        ("Surv(t, e) ~ factor(x)", r"C\(x\)"),
        ("Surv(t, e) ~ log(x)", r"'log\(x\)' is infinite or undefined in rows 0, 2, 4"),
        ("Surv(t, e) ~ I(x == 'a')", "holds numbers"),
        ("Surv(t, e) ~ C(x, Treatment(7))", "levels 0, 1"),
        ("Surv(t, e) ~ C(x, levels=[0])", "has 1 in rows"),
        ("~ x", "requires y"),
        ("Surv(t, e) ~ bs(x, df=5, degree=-1000000000)", "degree of bs.. must be a whole number"),
        ("Surv(t, e) ~ cr(x, df=1e9)", "df of cr.. must be a whole number"),
        pytest.param(f"Surv(t, e in [0x{'f' * 4000}]) ~ x", "too large a number", id="huge"),
        pytest.param(f"Surv(t{'.a' * 600}, e) ~ x", "too many names", id="dotted"),
        ("Surv(t, e) ~ I(x.isin(-True))", "must be written out"),
    ],
)
def test_mistakes_are_explained(formula, message):
    with pytest.raises(sf.InputError, match=message):
        sf.AFTWeibull(formula).fit(tiny().assign(**{"body mass": 1}))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x + " * 2500 + "x", "10,000"),
        ("(" * 51 + "x" + ")" * 51, "50 levels"),
        ("I(" + "x+" * 4000 + "x)", "cannot be read|chain"),
        (" * ".join(f"v{k}" for k in range(40)), "2,000 columns"),
        ("(" + " + ".join(f"v{k}" for k in range(40)) + ")**9", "2,000 columns"),
        ("(x + t)**99", "2,000 columns"),
        ("poly(x, 1000000000)", "2,000 columns"),
        ("bs(x, df=1500) + cr(x, df=1500)", "2,000 columns"),
        ("bs(x, degree=500)", "degree"),
        ("C(id)", "3,000 levels.*1,000"),
        ("C(id % 900):C(id % 7)", "2,000 columns"),
        ("C(id % 900) + C(id % 901) + C(id % 902)", "2,000 columns"),
    ],
    ids=lambda text: text[:25],
)
def test_limits(right, message):
    with pytest.raises(sf.InputError, match=message):
        sf.AFTWeibull(f"Surv(t, e) ~ {right}").fit(simulated(3000).assign(id=range(3000)))


def test_too_wide_a_matrix_is_refused():
    with pytest.raises(sf.InputError, match="2,000 columns"):
        sf.AFTWeibull().fit(np.zeros((6, 2001)), sf.Surv(tiny()["t"], tiny()["e"]))


def test_columns_that_share_a_name_are_refused():
    with pytest.raises(sf.InputError, match="Several columns are named 'x'"):
        sf.AFTWeibull("Surv(t, e) ~ x").fit(pd.concat([tiny(), tiny()["x"]], axis=1))
