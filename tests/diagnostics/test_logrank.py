"""The log-rank test, against R, closed forms and its own properties."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit.diagnostics import logrank_sums
from tests.diagnostics.cohorts import COHORTS, HEART, VETERAN
from tests.support import reference, tiny

FORMULA = "Surv(months, death) ~ cell + strata(treatment)"


def same(one, other):
    assert (one.statistic, one.df) == (pytest.approx(other.statistic, rel=1e-10), other.df)
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-10)


@pytest.mark.parametrize("cells", [7, 2**20])
@pytest.mark.parametrize("case", reference("diagnostics")["logrank"], ids=lambda case: case["id"])
def test_it_matches_r_in_chunks_of_any_size(case, cells, monkeypatch):
    monkeypatch.setattr(logrank_sums, "_CELLS_CHUNK", cells)
    result = sf.logrank_test(case["formula"], COHORTS[case["data"]], **case["options"])
    found = {"statistic": result.statistic, "pvalue": result.pvalue, **result.to_frame()}
    for name in found.keys() & case.keys():
        assert_allclose(found[name], case[name], rtol=1e-8)


def test_matched_pairs_give_the_sign_test():
    times = np.random.default_rng(0).exponential([1, 1.1], (3000, 2))
    pairs = {"t": times.ravel(), "e": [1] * 6000, "x": [0, 1] * 3000, "pair": np.arange(6000) // 2}
    first = np.count_nonzero(times[:, 0] < times[:, 1])
    for rho in (0, 1):
        result = sf.logrank_test("Surv(t, e) ~ x + strata(pair)", pairs, rho)
        assert result.statistic == pytest.approx((2 * first - 3000) ** 2 / 3000)


@pytest.mark.parametrize("rho", [0, 1])
def test_cutting_rows_changes_nothing_with_id(rho):
    cut = sf.split_follow_up("Surv(months, death)", VETERAN, at=[1, 2.5, 6])
    formula = "Surv(entry, exit, event) ~ cell + strata(treatment)"
    whole = sf.logrank_test(FORMULA, VETERAN, rho, weights="count")
    same(sf.logrank_test(formula, cut, rho, weights="count", id="id"), whole)
    by_row = sf.logrank_test(formula, cut, rho, weights="count")
    assert by_row.statistic == pytest.approx(whole.statistic)
    assert "n counts rows" in repr(by_row)


def test_a_person_counts_in_each_group_that_they_are_in():
    result = sf.logrank_test("Surv(start, stop, death) ~ transplant", HEART, id="patient")
    assert result.to_frame()["n"].tolist() == [*HEART.groupby("transplant")["patient"].nunique()]


def test_rounding_breaks_no_tie():
    start = np.random.default_rng(0).uniform(1990, 2020, len(VETERAN))
    rounded = VETERAN.assign(months=start + VETERAN["months"] / 12 - start)
    same(sf.logrank_test(FORMULA, rounded), sf.logrank_test(FORMULA, VETERAN))


def test_a_group_that_meets_no_other_lowers_df():
    gone = pd.concat([VETERAN, VETERAN[:3].assign(months=0.5, death=0, cell="a lost one")])
    with pytest.warns(sf.SurvfitWarning, match="never at risk.*'a lost one'.*df is 3, not 4"):
        result = sf.logrank_test(FORMULA, gone)
    assert result.pvalue == pytest.approx(sf.logrank_test(FORMULA, VETERAN).pvalue)
    assert "Warning: Some groups" in repr(result)


def test_groups_in_separate_strata_add_their_tests():
    with pytest.warns(sf.SurvfitWarning, match="df is 6, not 7"):
        result = sf.logrank_test(f"{FORMULA} + treatment", VETERAN)
    parts = [sf.logrank_test(FORMULA, rows) for _, rows in VETERAN.groupby("treatment")]
    assert result.statistic == pytest.approx(sum(each.statistic for each in parts))


def test_a_curve_that_ends_before_some_enter_is_reported():
    rows = tiny(a=[0, 0, 4, 4, 4, 4], t=[2, 3, 8, 11, 14, 20], e=[1] * 6)
    with pytest.warns(sf.SurvfitWarning, match="no weight to the 4 deaths"):
        assert sf.logrank_test("Surv(a, t, e) ~ x", rows, 1).statistic == pytest.approx(1)


def test_memory_is_not_times_by_groups():
    rng, rows = np.random.default_rng(0), 40_000
    cohort = {"t": rng.exponential(size=rows), "e": np.ones(rows), "g": np.arange(rows) % 500}
    tracemalloc.start()
    result = sf.logrank_test("Surv(t, e) ~ g", cohort)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows * 500 * 8 / 4
    assert "500 groups" in repr(result)
    assert len(repr(result).splitlines()) < 20 < len(result.summary().tables[0].rows)


def test_it_prints_and_pickles():
    rows = tiny(n=["<b>", "a"] * 3, t=[3, 5, 8, 11, 14, None])
    with pytest.warns(sf.SurvfitWarning, match="Dropped 1 row"):
        result = sf.logrank_test("Surv(t, e) ~ n", rows)
    assert list(result.to_frame()) == ["Q('n')", "n", "observed", "expected"]
    assert "&lt;b&gt;" in result._repr_html_()
    assert b"diagnostics" not in pickle.dumps(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"weights": "w"}, "whole numbers, but 'w' has 0.5"),
        (FORMULA, {"weights": VETERAN["count"]}, "name one column"),
        (f"{FORMULA} + cluster(site)", {}, r"no use for cluster\(site\)"),
        (f"{FORMULA} + offset(age)", {}, r"no use for offset\(age\)"),
        ("Surv(days, death) ~ cell * strata(treatment)", {}, "not in an interaction"),
        ("Interval(days, days + 1) ~ cell", {}, "lies in an interval"),
        ("Surv(days, death) ~ 1", {}, "single group"),
        ("Surv(days, death) ~ strata(cell)", {}, "single group"),
        ("Surv(days, death) ~ I(age > 0)", {}, "single group"),
        ("Surv(days, death) ~ cell + strata(cell)", {}, "nothing to compare"),
        ("cell", {}, "no outcome"),
        (None, {}, "formula comes first"),
        (FORMULA, {"id": "site"}, "overlap"),
        (FORMULA, {"missing": "keep"}, "missing must be"),
        *((FORMULA, {"rho": rho}, "rho") for rho in (-1, np.nan, np.inf, "peto", [0, 1], None)),
    ],
)
def test_mistakes_are_named(formula, options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.logrank_test(formula, VETERAN, **options)


def test_several_events_are_refused():
    with pytest.raises(sf.InputError, match="several events, in rows"):
        sf.logrank_test("Surv(start, stop, death) ~ surgery", HEART.assign(death=1), id="patient")


def test_dask_is_refused():
    frame = pytest.importorskip("dask.dataframe").from_pandas(VETERAN, 2)
    with pytest.raises(sf.InputError, match="logrank_test is not offered on a Dask frame"):
        sf.logrank_test(FORMULA, frame)
