"""An answer does not change with the unit of time, rounding, the order of rows or the frame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from survfit._ties import DOUBLE, starts_of_ties
from tests.support import EVERY_MODEL, PATIENTS, without_warnings

# Tenths, so that many times are tied and few are exact in binary.
COHORT = PATIENTS[:500].assign(
    t=lambda rows: np.ceil(rows["t"] * 10) / 10,
    entry=lambda rows: np.floor(rows["t"] * 10 * (rows.index % 3 == 0) / 4) / 10,
    x=np.random.default_rng(0).normal(size=500),
)
ROWS = {"g": ["north", "south"], "x": [0.5, -1.0], "sex": ["F", "F"], "age": [50, 50]}
ROWS["year"] = [1990, 1990]
UNITS = {"months": 12, "weeks": 365.25 / 7, "days": 365.25}
few = settings(
    max_examples=3, deadline=None, derandomize=True, phases=[Phase.explicit, Phase.generate]
)
seeds = st.integers(0, 2**32 - 1)
every_model = pytest.mark.parametrize("name", [*EVERY_MODEL, "CCE"])


def answers(name, frame, unit=1, rows=ROWS, **settings):
    """Estimates, errors and limits in the first unit, and the score."""
    model = EVERY_MODEL["CoxPHFit" if name == "CCE" else name]()
    entry = "" if name in ("expected", "frailty") else "entry, "
    right = "g" if name == "KaplanMeier" else "g + x"
    model.set_params(formula=f"Surv({entry}t, e) ~ {right}", **settings)
    tied = np.sort(COHORT.query("e == 1")["t"])[[20, 60, 120]] * unit
    with without_warnings():
        if name == "CCE":
            model = sf.CCE(model, [0, 0.2, 0.4]).fit(frame)
            times, shares = [model.components(rows, age=tied[0])], []
        else:
            model.fit(frame)
            times = [model.rmst(rows, tied[2], tied[0]), model.quantile(rows, 0.3, tied[0])]
            shares = [model.survival(None, tied[1:], tied[0])]
            shares.append(model.effect("g", "mortality", until=tied[2]))
        score = model.score(frame)
    values = [
        np.ravel([each.estimate, each.se, each.lower, each.upper]) / (unit if each in times else 1)
        for each in [*times, *shares]
    ]
    return np.concatenate([*values, [score]])


@pytest.fixture(scope="module")
def expected():
    known = {}
    return lambda name: (
        known[name] if name in known else known.setdefault(name, answers(name, COHORT))
    )


def assert_same(found, wanted, rtol=1e-5):
    assert np.isfinite(wanted).all()
    assert_allclose(found, wanted, rtol=rtol, atol=rtol)


@pytest.mark.parametrize("name", [each for each in [*EVERY_MODEL, "CCE"] if each != "expected"])
@few
@given(power=st.floats(-9, 9).filter(lambda power: abs(power) > 0.1))
@example(power=-9)
def test_the_unit_of_time(name, expected, power):
    unit = 10**power
    scaled = COHORT.assign(entry=COHORT["entry"] * unit, t=COHORT["t"] * unit)
    assert_same(answers(name, scaled, unit), expected(name))


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_of_time_beside_a_population(unit, expected):
    rates = sf.datasets.load("us_mortality").query("1990 <= year < 1993 and age >= 50")
    population = sf.Population(rates, time_unit=unit)
    scaled = COHORT.assign(t=COHORT["t"] * UNITS[unit])
    assert_same(answers("expected", scaled, UNITS[unit], expected=population), expected("expected"))


@every_model
@few
@given(seed=seeds, single=st.booleans())
def test_rounding_in_the_last_digits(name, expected, seed, single):
    rng, kind = np.random.default_rng(seed), np.float32 if single else float
    size = 6e-8 if single else 1e-11
    rounded = COHORT.assign(
        **{
            column: (COHORT[column] * (1 + size * rng.uniform(-1, 1, len(COHORT)))).astype(kind)
            for column in ("entry", "t")
        }
    )
    assert rounded["t"].nunique() > COHORT["t"].nunique()
    assert_same(answers(name, rounded), expected(name), 1e-4 if single else 1e-5)


@every_model
@few
@given(seed=seeds)
def test_the_order_of_rows(name, expected, seed):
    assert_same(answers(name, COHORT.sample(frac=1, random_state=seed)), expected(name))


FRAMES = {
    "polars": pl.from_pandas,
    "polars categories": lambda frame: pl.from_pandas(frame).cast({"g": pl.Categorical}),
    "arrow": pa.Table.from_pandas,
    "arrow in pandas": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "nullable": pd.DataFrame.convert_dtypes,
    "categories": lambda frame: frame.astype({"g": "category"}),
    "dict": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_records(index=False),
    "masked": lambda frame: {name: np.ma.array(frame[name].to_numpy()) for name in frame},
}


@every_model
@settings(few, max_examples=len(FRAMES))
@given(kind=st.sampled_from(list(FRAMES)))
def test_the_kind_of_frame(name, expected, kind):
    frame, rows = FRAMES[kind](COHORT[::-1]), FRAMES[kind](pd.DataFrame(ROWS))
    assert_same(answers(name, frame, rows=rows), expected(name))


def test_a_polars_series_is_each_rows_own_or_else_a_list():
    model, rows = sf.AFTWeibull("Surv(t, e) ~ g").fit(COHORT), {"g": ["north", "south"]}
    for ages, alike in (([1, 2], pd.Series([1, 2])), ([1, 2, 3], [1, 2, 3])):
        found = model.survival(rows, 5, age=pl.Series(ages))
        assert_allclose(found.estimate, model.survival(rows, 5, age=alike).estimate, rtol=0)


@pytest.mark.parametrize("estimator", [sf.RobustGompertz, sf.LawFit])
@pytest.mark.parametrize("column", [pl.Series, pa.array, pd.Series, np.ma.array])
def test_a_law_from_any_kind_of_column(estimator, column):
    ages, deaths = np.arange(60, 90), np.random.default_rng(0).poisson(9 * 1.1 ** np.arange(30))
    years = [
        estimator()
        .fit(sf.LifeTable(make(ages), deaths=make(deaths), exposure=make(np.full(30, 1e3))))
        .life_expectancy(make(ages[:2]))
        for make in (column, list)
    ]
    assert_allclose(years[0].upper, years[1].upper, rtol=0)


def test_a_dense_cohort_is_not_chained_into_one_time():
    dense = 70 * (1 + DOUBLE / 2 * np.arange(1000))
    assert starts_of_ties(dense, DOUBLE).all()
    assert starts_of_ties(dense[:4], DOUBLE).tolist() == [True, False, False, False]
