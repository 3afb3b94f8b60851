"""`ns` and `rcs` give R's columns, and keep their knots wherever a model goes."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from survfit._columns import read_table
from survfit.formula.design import Design
from survfit.formula.parse import Formula
from survfit.storage.codec import checksum
from tests.support import reference

GBSG = sf.datasets.load("gbsg")
R = reference("splines")


def learnt(term, data=GBSG):
    design = Design(Formula.parse(f"~ {term}", list(data)).terms, ())
    design.learn(read_table(data))
    return design


def columns(design, ages):
    return design.matrix(read_table({"age": ages})).T


def weibull(right, data=GBSG):
    return sf.CoxWeibullFit(f"Surv(days, event) ~ {right}").fit(data)


@pytest.mark.parametrize("term", R["terms"])
def test_the_columns_and_the_coefficients_are_those_of_r(term):
    want = R["terms"][term]
    np.testing.assert_allclose(columns(learnt(term), R["ages"]), want["columns"], 1e-9, 1e-11)
    model = sf.CoxPHFit(f"Surv(days, event) ~ {term}").fit(GBSG)
    np.testing.assert_allclose(model.params, want["coefficients"], rtol=1e-5)


def test_the_columns_are_numbered_from_one():
    assert learnt("ns(age, 2)").names == ["ns(age, 2)[1]", "ns(age, 2)[2]"]
    assert learnt("rcs(age, 3)").names == ["rcs(age, 3)[1]", "rcs(age, 3)[2]"]


@pytest.mark.parametrize(
    ("term", "knots"),
    [
        ("ns(x, 4)", [0, 250, 500, 750, 1000]),
        ("ns(x, 2, boundary_knots=[100, 300])", [100, 200, 300]),
        ("ns(x, df=3, knots=[1, 2])", [0, 1, 2, 1000]),
        ("rcs(x, 3)", [100, 500, 900]),
        ("rcs(x, 3.0)", [100, 500, 900]),
        ("rcs(x)", [50, 275, 500, 725, 950]),
        ("rcs(x, 7)", np.linspace(25, 975, 7)),
    ],
)
def test_where_the_knots_lie(term, knots):
    (variable,) = learnt(term, {"x": np.arange(1001)}).variables
    np.testing.assert_allclose(variable.state["basis"]["knots"], knots)


@pytest.mark.parametrize("term", ["ns(age, 4)", "rcs(age, 5)"])
@pytest.mark.parametrize("ages", [[80, 90, 1e3, 1e9], [21, 10, -1e3, -1e9]])
def test_they_are_linear_however_far_beyond_the_knots(term, ages):
    slopes = np.diff(columns(learnt(term), ages), axis=0) / np.diff(ages)[:, None]
    np.testing.assert_allclose(slopes, slopes[[0, 0, 0]], rtol=1e-9, atol=1e-15)


def test_on_the_same_knots_they_are_one_model():
    one, other = weibull("rcs(age, [21, 45, 60, 80])"), weibull("ns(age, knots=[45, 60])")
    assert one.llf == pytest.approx(other.llf, rel=1e-11)


@pytest.mark.parametrize("term", ["ns({}, 3)", "rcs({}, 4)"])
@pytest.mark.parametrize("changed", ["age + 1990", "age * 1e6", "age * 1e-6", "-age", "scale(age)"])
def test_the_unit_and_the_origin_do_not_matter(term, changed):
    assert weibull(term.format(changed)).llf == pytest.approx(weibull(term.format("age")).llf)


@pytest.mark.parametrize("right", ["ns(age, 3) * C(grade)", "rcs(log(nodes + age), 4) + hormone"])
def test_one_row_is_as_in_a_batch_also_after_a_pickle_or_a_file(right, tmp_path):
    model, rows = weibull(right), GBSG.iloc[:3].assign(age=[95, np.nan, 50])
    batch = model.predict(rows, "median")
    assert np.isnan(batch).tolist() == [False, True, False]
    model.save(tmp_path / "model.json")
    for each in (model, pickle.loads(pickle.dumps(model)), sf.load(tmp_path / "model.json")):
        np.testing.assert_allclose(each.predict(rows.iloc[:1], "median"), batch[:1], rtol=1e-12)


@pytest.mark.parametrize(
    "term", ["ns(age, 2)", "ns(age, knots=[50])", "rcs(age, 3)", "rcs(age, [40, 50, 60])"]
)
@pytest.mark.parametrize(
    "state",
    [
        {},
        {"other": 1},
        *({"knots": each} for each in (None, "abc", 3, [], [1, 2], [1, 2, 3, 4], [[1, 50, 99]])),
        *({"knots": each} for each in ([60, 50, 40], [50, 50, 60], [1, 50, {"$float": "inf"}])),
        {"knots": [None, 50, 60]},
    ],
)
def test_a_file_with_impossible_knots_is_refused(term, state, tmp_path):
    with pytest.raises(sf.InputError, match="not a valid saved model"):
        sf.load(saved_with(term, state, tmp_path / "model.json"))


@pytest.mark.parametrize(
    "term", ["ns(age, knots=[50])", "ns(age, 2, boundary_knots=[30, 70])", "rcs(age, [40, 50, 60])"]
)
def test_a_file_whose_knots_contradict_its_formula_is_refused(term, tmp_path):
    with pytest.raises(sf.InputError, match="knots do not fit"):
        sf.load(saved_with(term, {"knots": [40, 51, 60]}, tmp_path / "model.json"))


def saved_with(term, state, path):
    weibull(term).save(path)
    document = json.loads(
        path.read_text(), object_hook=lambda each: {"basis": state} if "basis" in each else each
    )
    path.write_text(json.dumps(document | {"sha256": checksum(document["model"])}))
    return path


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ns(age)", "needs df or knots"),
        ("ns(age, 0)", "whole number from 1"),
        ("ns(age, 2.5)", "whole number from 1"),
        ("ns(age, True)", "whole number from 1"),
        ("ns(age, [40, 50])", r"write ns\(x, knots="),
        ("ns(age, 40, 50, 60)", "too many arguments"),
        ("ns(age, 3, df=3)", "df twice"),
        ("ns(age, df=4, knots=[50])", "not both"),
        ("ns(age, knot=[50])", "no option 'knot'.*Did you mean 'knots'"),
        ("ns(age, 3, intercept=True)", "no option 'intercept'"),
        ("ns(age, knots=['a'])", "finite numbers"),
        ("ns(age, knots=[50, 50])", "must all differ"),
        ("ns(age, knots=[21, 50])", "strictly between the least and the greatest value, 21 and 80"),
        ("ns(age, knots=[50], boundary_knots=[55, 70])", "strictly between its boundary_knots"),
        ("ns(age, 3, boundary_knots=[30])", "two numbers"),
        ("ns(age, 3, boundary_knots=[0, 1])", "no value lies within"),
        ("rcs(age, 2)", "from 3 up"),
        ("rcs(age, '4')", "from 3 up"),
        ("rcs(age, [40, 50])", "list of 3 or more"),
        ("rcs(age, 40, 50, 60)", "too many arguments"),
        ("rcs(age, 4, parms=4)", "Give one"),
        ("rcs(age, df=4)", "no option 'df'"),
        ("rcs(age, [40, None, 60])", "finite numbers"),
        ("ns(hormone, 2)", r"ns\(hormone, 2\) cannot be computed: it has 2 distinct values"),
        ("rcs(grade, [1, 1.5, 2, 3])", "3 distinct values, but 4 knots"),
        ("ns(nodes, 5)", "so many values are tied.*Lower df"),
        ("rcs(nodes, 7)", "so many values are tied.*fewer knots"),
        ("ns(log(pgr), 3)", "infinite or undefined"),
        ("log(ns(age, 3))", "whole term"),
        ("ns(age, 1000000000000)", "2,000 columns"),
        ("rcs(age, 1000000000000)", "2,000 columns"),
        ("ns(age, 50):rcs(pgr, 50)", "2,000 columns"),
    ],
)
def test_what_is_refused(term, message):
    with pytest.raises(sf.InputError, match=message):
        weibull(term)


def test_knots_that_differ_only_by_rounding_are_tied():
    x = [0, 0.1, *[0.3] * 10, *[0.1 + 0.2] * 10, 0.9, 1]
    with pytest.raises(sf.InputError, match="tied"):
        learnt("ns(x, 3)", pd.DataFrame({"x": x}))
