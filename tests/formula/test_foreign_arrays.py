"""Masked arrays, polars and Arrow give what the same values give in a list or in pandas."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit._columns import read_column
from tests.support import tiny

T, E = [3, 5, 8, 999, 14, 20], [1, 0, 1, 1, 0, 1]
X = [0.0, 1, 0, 1, 0, 1]
MASKED = np.ma.masked_equal(T, 999)
pytestmark = pytest.mark.filterwarnings("ignore:Dropped 1 row:survfit.SurvfitWarning")


@pytest.fixture
def pl():
    return pytest.importorskip("polars")


def hiding_row_3(values):
    return np.ma.array(values, mask=MASKED.mask)


def rate(data=None, y=None, formula="~ 1", **more):
    model = sf.CoxExponentialFit(formula).fit(tiny() if data is None else data, y, **more)
    return np.exp(model.intercept_)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: rate(y=sf.Surv(MASKED, E)),
        lambda: rate(y=sf.Surv(list(MASKED), E)),
        lambda: rate(y=sf.Surv(MASKED.astype("timedelta64[D]"), E)),
        lambda: rate(y=sf.Surv(T, hiding_row_3(E))),
        lambda: rate(y=sf.Surv(T, hiding_row_3(np.array(E, bool)))),
        lambda: rate(y=sf.Interval(MASKED, hiding_row_3(np.where(E, T, np.inf)))),
        lambda: rate(y=hiding_row_3(sf.Surv(T, E))),
        lambda: rate(y=sf.Surv(T, E), sample_weight=hiding_row_3(np.ones(6))),
        lambda: rate({"t": MASKED, "e": E}, formula="Surv(t, e) ~ 1"),
        lambda: rate(hiding_row_3(sf.Surv(T, E)), formula="Surv(time, event) ~ 1"),
        lambda: rate(
            y=sf.Surv(pa.array([3, 5, 8, None, 14, 20]), pa.chunked_array([E[:2], E[2:]]))
        ),
    ],
)
def test_a_masked_cell_is_missing(fit):
    assert fit() == pytest.approx(3 / 50)


@pytest.mark.parametrize("kind", [int, float, bool])
def test_a_masked_cell_of_a_matrix_is_missing(kind):
    matrix = hiding_row_3(np.array(X, kind))[:, None]
    model = sf.CoxExponentialFit().fit(matrix, sf.Surv(T, E))
    assert_allclose(np.exp(model.coef_), (1 / 25) / (2 / 25))
    assert np.isnan(model.predict(matrix)).tolist() == MASKED.mask.tolist()


def test_a_masked_rate_or_age_is_not_read():
    with pytest.raises(sf.InputError):
        sf.LifeTable([80, 85, 90], mx=np.ma.masked_equal([0.05, 9, 0.2], 9))
    with pytest.raises(sf.InputError, match="nan"):
        sf.LifeTable(np.ma.masked_equal([80, 99], 99), mx=[0.05, 0.2])


def test_a_polars_series_is_as_a_list(pl):
    assert rate(y=sf.Surv(pl.Series([3, 5, 8, None, 14, 20]), pl.Series(E) == 1)) == pytest.approx(
        0.06
    )
    assert rate(y=sf.Surv(T, E), sample_weight=pl.Series([1, 1, 1, 0, 1, 1])) == pytest.approx(0.06)
    table = sf.LifeTable(pl.Series([80, 85]), mx=pl.Series([0.05, 0.2]))
    assert_allclose(table.life_expectancy(pl.Series([85])), [5])


def test_a_lazy_frame_is_to_be_collected(pl):
    with pytest.raises(sf.InputError, match=r"LazyFrame.*\.collect\(\)"):
        rate(pl.LazyFrame({"t": T, "e": E}), formula="Surv(t, e) ~ 1")


def term(data):
    return sf.CoxExponentialFit("Surv(t, e) ~ g").fit(data).params.index[1]


@pytest.mark.parametrize(("ordered", "expected"), [(True, "g[T.high]"), (False, "g[T.low]")])
def test_only_a_stated_order_of_an_arrow_dictionary_is_kept(ordered, expected):
    g = pa.DictionaryArray.from_arrays([0, 1] * 3, ["low", "high"], ordered=ordered)
    table = pa.table({"t": T, "e": E, "g": g})
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    assert term(table) == term(frame) == term({"t": T, "e": E, "g": g}) == expected


def test_only_a_stated_order_of_polars_labels_is_kept(pl):
    frame = pl.DataFrame({"t": T, "e": E, "g": ["low", "high"] * 3})
    for rows in (frame, frame.reverse()):
        assert term(rows.cast({"g": pl.Categorical})) == "g[T.low]"
        assert term(rows.cast({"g": pl.Enum(["low", "unused", "high"])})) == "g[T.high]"


@pytest.mark.parametrize("library", ["polars", "pyarrow", "masked", "pandas on arrow"])
def test_long_ids_stay_whole_beside_a_gap(library):
    ids = [10**16 * 9 + k for k in range(5)] + [None]
    data = {"t": T, "e": E, "id": ids}
    if library == "polars":
        data = pytest.importorskip("polars").DataFrame(data)
    elif library == "masked":
        data["id"] = np.ma.masked_equal([*ids[:5], 0], 0)
    else:
        data = pa.table(data)
        data = data if library == "pyarrow" else data.to_pandas(types_mapper=pd.ArrowDtype)
    model = sf.CoxExponentialFit("Surv(t, e) ~ 1", cluster="id").fit(data)
    assert model._fit.summary.clusters == 5


@pytest.mark.parametrize("year", [1650, 9998])
@pytest.mark.parametrize("table", [dict, pa.table])
def test_dates_of_any_year_are_read(year, table):
    start = dt.date(year, 1, 1)
    data = {"a": [start] * 3, "b": [start + dt.timedelta(d) for d in (10, 20, 600)], "e": [1, 1, 0]}
    assert rate(table(data), formula="Surv(b - a, e) ~ 1") == pytest.approx(2 / 630)


def test_a_duration_may_last_for_centuries():
    assert sf.Surv([dt.timedelta(200_000), None], [1, 1])["time"][0] == 200_000


@pytest.mark.parametrize("column", [list, pd.Series, pa.array])
def test_a_date_in_a_time_zone_is_on_its_own_day(column):
    dates = column([dt.datetime(1960, 1, 1, tzinfo=ZoneInfo("Asia/Tokyo")), None])
    assert pd.DatetimeIndex(read_column("d", dates).values).year[0] == 1960


def test_the_time_between_zones_is_that_which_passed():
    noon = pd.Series(pd.to_datetime(["2020-01-01 12:00"] * 2))
    data = {"a": noon.dt.tz_localize("Asia/Tokyo"), "b": noon.dt.tz_localize("UTC"), "e": [1, 1]}
    assert rate(data, formula="Surv(b - a, e) ~ 1") == pytest.approx(24 / 9)
    plain = data | {"b": noon + pd.Timedelta(days=2)}
    assert rate(plain, formula="Surv(b - a, e) ~ 1") == pytest.approx(1 / 2)
