"""`split_follow_up` keeps every death, all the person-time and all that the user had."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survfit as sf
from tests.support import simulated, tiny

ADDED = ["id", "entry", "exit", "event", "period"]
TWO = pd.DataFrame({"t": [7, 3], "e": [1, 0]})
TWO_CUT = [[0, 0, 1, 0, 1], [0, 1, 5, 0, 2], [0, 5, 7, 1, 3], [1, 0, 1, 0, 1], [1, 1, 3, 0, 2]]


def rows(frame, columns=ADDED):
    return frame[columns].to_numpy().tolist()


def test_start_stop_rows_are_cut_as_in_r():
    # survival 3.8.12: survSplit(Surv(start, stop, death) ~ patient, heart[1:6, ], cut=c(1, 16, 30))
    heart = sf.datasets.load("heart").iloc[:6]
    cut = sf.split_follow_up("Surv(start, stop, death)", heart, [1, 16, 30], id="patient")
    want = [
        [1, 0, 1, 0, 1], [1, 1, 16, 0, 2], [1, 16, 30, 0, 3], [1, 30, 50, 1, 4], [2, 0, 1, 0, 1],
        [2, 1, 6, 1, 2], [3, 0, 1, 0, 1], [3, 1, 16, 1, 2], [4, 0, 1, 0, 1], [4, 1, 16, 0, 2],
        [4, 16, 30, 0, 3], [4, 30, 36, 0, 4], [4, 36, 39, 1, 4],
    ]  # fmt: skip
    assert rows(cut) == rows(cut, ["patient", "start", "stop", "death", "period"]) == want
    pd.testing.assert_series_equal(cut.dtypes[list(heart)], heart.dtypes)


def test_the_totals_of_each_period_are_those_of_r():
    # survival 3.8.12: survSplit(Surv(days, death) ~ ., veteran, cut=c(90, 180))
    cut = sf.split_follow_up("Surv(days, death)", sf.datasets.load("veteran"), at=[90, 180])
    totals = cut.assign(n=1, time=cut["exit"] - cut["entry"]).groupby("period").sum()
    assert rows(totals, ["n", "event", "time"]) == [[137, 73, 8105], [61, 30, 3581], [27, 25, 4977]]


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.booleans()), min_size=1),
    st.lists(st.integers(0, 13)),
)
def test_it_agrees_with_a_loop(spells, at):
    data = pd.DataFrame([(a, a + length, e) for a, length, e in spells], columns=["a", "b", "e"])
    want = []
    for row, (a, b, e) in enumerate(data.itertuples(index=False)):
        edges = [a, *sorted({cut for cut in at if a < cut < b}), b]
        for start, stop in itertools.pairwise(edges):
            period = 1 + sum(cut <= start for cut in set(at))
            want.append([row, start, stop, int(e and stop == b), period])
    cut = sf.split_follow_up("Surv(a, b, e)", data, at)
    assert rows(cut) == want
    assert cut["e"].dtype == bool
    assert cut["e"].tolist() == cut["event"].tolist()


def test_a_fit_is_unchanged():
    data = simulated()
    cut = sf.split_follow_up("Surv(entry, t, e) ~ x", data, at=[2, 5, 9])
    whole = sf.CoxWeibullFit("Surv(entry, t, e) ~ x + g").fit(data)
    for outcome in ("Surv(entry, exit, event)", "Surv(entry, t, e)"):
        model = sf.CoxWeibullFit(f"{outcome} ~ x + g").fit(cut)
        np.testing.assert_allclose(model.params, whole.params, rtol=1e-7)
        assert model.llf == pytest.approx(whole.llf)


@pytest.mark.parametrize(
    "outcome",
    ["Surv(t, e) ~ nothing(here", "Surv(t, ~(e == 0))", "Surv(t + 0, event=e == 1) ~ `a ~ b`"],
)
def test_ways_to_write_the_outcome(outcome):
    assert rows(sf.split_follow_up(outcome, TWO, [1, 5])) == TWO_CUT


@pytest.mark.parametrize(
    "at", [[5, 1, 5, 1.0], (1, 5), {1, 5}, range(1, 6, 4), np.array([1, 5]), pd.Series([5, 1, 99])]
)
def test_ways_to_give_the_cuts(at):
    assert rows(sf.split_follow_up("Surv(t, e)", TWO, at)) == TWO_CUT


@pytest.mark.parametrize(("at", "count"), [(5, 3), (np.array(5.0), 3), ([], 2)])
def test_one_cut_or_none(at, count):
    assert len(sf.split_follow_up("Surv(t, e)", TWO, at)) == count


def test_the_frame_is_unchanged_and_its_other_columns_are_repeated():
    data = TWO.assign(g=pd.Categorical(["b", "a"], ["b", "a"]), n=pd.array([None, 2**60], "Int64"))
    data.index, data.attrs["labels"] = [9, 9], {"g": "Group"}
    before = data.copy()
    cut = sf.split_follow_up("Surv(t, e)", data, [1, 5])
    pd.testing.assert_frame_equal(data, before)
    assert data.attrs == {"labels": {"g": "Group"}}
    assert cut.attrs["labels"] == {"g": "Group"}
    assert list(cut) == [*data, *ADDED]
    repeated = data[["g", "n"]].iloc[[0, 0, 0, 1, 1]].reset_index(drop=True)
    pd.testing.assert_frame_equal(cut[["g", "n"]], repeated, check_index_type=True)


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_cut_that_is_tied_with_a_time_leaves_no_sliver(kind):
    data = pd.DataFrame({"a": [0, 0.7 - 0.4, 0], "b": [0.1 + 0.2, 0.9, 0.9]}).astype(kind)
    cut = sf.split_follow_up("Surv(a, b, e)", data.assign(e=1), [0.3, 0.1 + 0.2])
    assert rows(cut, ["id", "event", "period"]) == [[0, 1, 1], [1, 1, 2], [2, 0, 1], [2, 1, 2]]
    assert cut["exit"][0] == cut["entry"][1] == cut["exit"][2] == 0.3


def test_rows_with_a_missing_outcome_stay_whole_for_a_fit_to_report():
    data = tiny(t=[3, np.nan, 8, 11, 14, 20], e=[1, 0, np.nan, 1, 0, 1])
    cut = sf.split_follow_up("Surv(t, e)", data, [4])
    np.testing.assert_array_equal(cut.loc[1:2, ADDED], [[1, 0, np.nan, 0, 1], [2, 0, 8, np.nan, 1]])
    with pytest.warns(sf.SurvfitWarning, match="Dropped 2 rows"):
        sf.CoxExponentialFit("Surv(entry, exit, event) ~ 1").fit(cut)


@pytest.mark.parametrize(
    "at",
    [
        [1, 5],
        pd.to_timedelta([24, 120], "h"),
        np.array([1, 5], "timedelta64[D]"),
        [datetime.timedelta(1), pd.Timedelta(days=5)],
    ],
)
def test_durations_stay_durations(at):
    data = TWO.assign(t=pd.to_timedelta(TWO["t"], "D"))
    cut = sf.split_follow_up("Surv(t, e)", data, at)
    assert cut["t"].equals(cut["exit"])
    assert rows(cut.assign(entry=cut["entry"].dt.days, exit=cut["exit"].dt.days)) == TWO_CUT
    assert rows(sf.split_follow_up("Surv(t.dt.days, e)", data, at)) == TWO_CUT


def test_a_missing_duration_stays_missing():
    data = TWO.assign(t=pd.to_timedelta([7, None], "D"))
    cut = sf.split_follow_up("Surv(t, e)", data, pd.Timedelta(days=5))
    assert cut["exit"].isna().tolist() == [False, False, True]


def test_polars():
    polars = pytest.importorskip("polars")
    assert rows(sf.split_follow_up("Surv(t, e)", polars.DataFrame(dict(TWO)), [1, 5])) == TWO_CUT


def test_dask_is_refused_with_a_way_that_works():
    dd = pytest.importorskip("dask.dataframe")
    data = tiny(patient=range(6))
    lazy = dd.from_pandas(data, npartitions=3)

    def cut(part):
        return sf.split_follow_up("Surv(t, e == 1)", part, at=[1, 5], id="patient")

    with pytest.raises(sf.InputError, match="map_partitions.*id='patient'"):
        cut(lazy)
    assert rows(lazy.map_partitions(cut).compute(scheduler="synchronous")) == rows(cut(data))


def test_no_events_or_no_rows_are_no_error():
    assert sf.split_follow_up("Surv(t, e)", TWO.assign(e=0), [1, 5])["event"].tolist() == [0] * 5
    assert sf.split_follow_up("Surv(t, e)", TWO.iloc[:0], [1, 5]).shape == (0, 7)
    with pytest.warns(sf.SurvfitWarning, match="Nobody has the event e == 2. 'e' holds 0, 1"):
        sf.split_follow_up("Surv(t, e == 2)", TWO, [1, 5])


@pytest.mark.parametrize(
    ("codes", "warning", "pieces"),
    [([2, 1], "coded 1/2", [1, 1, 2, 1, 1]), ([1, None], "a blank", [-1, -1, 1, -1, -1])],
)
def test_the_outcomes_warnings_are_issued_and_its_coding_is_kept(codes, warning, pieces):
    with pytest.warns(sf.SurvfitWarning, match=warning):
        cut = sf.split_follow_up("Surv(t, e)", TWO.assign(e=codes), [1, 5])
    assert rows(cut) == TWO_CUT
    assert cut["e"].fillna(-1).tolist() == pieces


def test_a_tested_column_repeats_no_death():
    cut = sf.split_follow_up("Surv(t, e == 'dead')", TWO.assign(e=["dead", "alive"]), [1, 5])
    assert cut["e"].tolist() == ["alive", "alive", "dead", "alive", "alive"]
    causes = pd.DataFrame({"t": 2, "cause": [0, 1, 2]})
    cut = sf.split_follow_up("Surv(t, cause == 2)", causes, [1])
    np.testing.assert_array_equal(cut["cause"], [np.nan, 0, np.nan, 1, np.nan, 2])


def test_columns_that_a_time_is_computed_from_are_left():
    cut = sf.split_follow_up("Surv(age, age + t, e)", TWO.assign(age=[60, 70]), [65])
    want = [[60, 7, 60, 65], [60, 7, 65, 67], [70, 3, 70, 73]]
    assert rows(cut, ["age", "t", "entry", "exit"]) == want


def test_the_outcomes_own_columns_may_have_the_new_names():
    data = pd.DataFrame({"entry": 0, "exit": [7, 3], "event": [True, False]})
    cut = sf.split_follow_up("Surv(entry, exit, event)", data, [1, 5])
    assert (rows(cut), cut.shape[1]) == (TWO_CUT, 5)
    assert rows(sf.split_follow_up("Surv(exit, event == 1)", data, [1, 5])) == TWO_CUT


@pytest.mark.parametrize("id", [None, "id"])
def test_an_own_id_is_kept(id):
    cut = sf.split_follow_up("Surv(t, e)", TWO.assign(id=["b", "a"]), [1, 5], id=id)
    assert (cut["id"].tolist(), cut.shape[1]) == (list("bbbaa"), 7)


def test_a_named_index_is_kept_as_a_column():
    data = TWO.set_axis(pd.MultiIndex.from_arrays([["b", "a"], [8, 9]], names=["id", "site"]))
    cut = sf.split_follow_up("Surv(t, e)", data, [5])
    assert rows(cut, ["id", "site"]) == [["b", 8], ["b", 8], ["a", 9]]
    assert list(data) == ["t", "e"]


@pytest.mark.parametrize("name", ADDED)
def test_another_column_of_such_a_name_is_kept_with_a_warning(name):
    data = TWO.assign(patient=[0, 1], **{name: [8, 9], f"{name}_old": 0})
    with pytest.warns(sf.SurvfitWarning, match=f"kept as '{name}_old_2'"):
        cut = sf.split_follow_up("Surv(t, e)", data, [1, 5], id="patient")
    assert rows(cut) == TWO_CUT
    assert cut[f"{name}_old_2"].tolist() == [8, 8, 8, 9, 9]


def test_codes_in_a_column_named_event_are_not_lost():
    data = pd.DataFrame({"t": 2, "event": [0, 1, 2]})
    with pytest.warns(sf.SurvfitWarning, match="kept as 'event_old'"):
        cut = sf.split_follow_up("Surv(t, event == 2)", data, [1])
    assert cut["event"].tolist() == [0, 0, 0, 0, 0, 1]
    assert cut["event_old"].dropna().tolist() == [0, 1, 2]


def test_dates_named_entry_and_exit_are_not_lost():
    start = pd.Timestamp("2020-01-01")
    data = TWO.assign(entry=start, exit=start + pd.to_timedelta(TWO["t"], "D"))
    with pytest.warns(sf.SurvfitWarning, match="kept as '(entry|exit)_old'"):
        cut = sf.split_follow_up("Surv((exit - entry).dt.days, e)", data, [1, 5])
    assert rows(cut) == TWO_CUT
    assert cut["exit_old"].dt.day.tolist() == [8, 8, 8, 4, 4]


@pytest.mark.parametrize("again", ["Surv(entry, exit, event)", "Surv(entry, t, event)"])
def test_two_cuts_in_turn_are_as_one(again):
    data = tiny().assign(status=[2, 0, 2, 2, 1, 2])
    once = sf.split_follow_up("Surv(t, status == 2)", data, [4, 10])
    first = sf.split_follow_up("Surv(t, status == 2)", data, [4])
    twice = sf.split_follow_up(again, first, [10])
    same = once.columns.drop("period")
    pd.testing.assert_frame_equal(twice[same], once[same])
    assert (twice["period"] + twice["period_old"] - 1).equals(once["period"])


def test_a_second_cut_on_another_clock_repeats_no_death():
    first = sf.split_follow_up("Surv(t, e)", TWO.assign(age=[60, 70]), [5])
    with pytest.warns(sf.SurvfitWarning, match="kept as '(entry|exit)_old'"):
        cut = sf.split_follow_up("Surv(age + entry, age + exit, event)", first, [66])
    want = [[60, 65, 1, 1, 0], [65, 66, 2, 1, 0], [66, 67, 2, 2, 1], [70, 73, 1, 2, 0]]
    assert rows(cut, ["entry", "exit", "period_old", "period", "e"]) == want


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "Interval(t, t)"}, r"cannot cut an Interval\(...\)"),
        ({"outcome": "~ t"}, "outcome comes first"),
        ({"outcome": TWO}, "outcome comes first"),
        ({"outcome": "t"}, "left side must be"),
        ({"outcome": "Surv(time, e)"}, "no column 'time'"),
        ({"outcome": "Surv(e, t)"}, "The event 't' must be"),
        ({"at": [1, np.nan]}, "at must be finite"),
        ({"at": None}, "at must be"),
        ({"at": [-1]}, "zero or more"),
        ({"at": "1, 5"}, "times on the outcome's clock"),
        ({"at": [[1, 5]]}, "times on the outcome's clock"),
        ({"at": [pd.Timestamp("2020-01-01")]}, "times on the outcome's clock"),
        ({"at": [1, pd.Timedelta(days=5)]}, "times on the outcome's clock"),
        ({"at": pd.Timedelta(days=1)}, "plain numbers"),
        ({"id": "who"}, "no column 'who'"),
        ({"id": ["t"]}, "id must name one column"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(sf.InputError, match=message):
        sf.split_follow_up(**{"outcome": "Surv(t, e)", "data": TWO, "at": [1]} | changes)
