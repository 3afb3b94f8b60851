"""What is decided on the whole cohort does not depend on how it is cut."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from survfit.cohorts.right_side import RightSide
from survfit.formula.parse import Formula
from survfit.partitioned.data.cohort import PartitionedCohort, read_partitions
from survfit.partitioned.data.passes import add
from survfit.partitioned.data.quantiles import quantiles
from tests.partitioned.support import dask, dd, fit_both, joined, one_thread, split
from tests.support import simulated

__all__ = ["one_thread"]

COHORT = simulated(240)
BY_REGION = COHORT.sort_values("g", ascending=False, ignore_index=True)
BY_EVENT = COHORT.sort_values("e", ignore_index=True)
ROW = np.arange(240)


def weibull(right="x + g", left="Surv(t, e)", **options):
    return sf.CoxWeibullFit(f"{left} ~ {right}", **options)


def test_text_levels_that_some_partitions_lack(tmp_path):
    fit_both(weibull(), BY_REGION, split(BY_REGION, 6))
    fit_both(weibull(), BY_REGION, joined(BY_REGION[:50], BY_REGION[50:]))
    split(BY_REGION.drop(columns="upper").convert_dtypes()).to_parquet(tmp_path, partition_on="g")
    fit_both(weibull(), BY_REGION, dd.read_parquet(tmp_path))


def test_categories_keep_their_order_and_lose_the_unused(tmp_path):
    order = pd.CategoricalDtype(["west", "east", "north", "south"], ordered=True)
    cohort = BY_REGION.astype({"g": order})
    spread, _ = fit_both(weibull(), cohort)
    assert list(spread.params.index[2:4]) == ["g[T.north]", "g[T.south]"]
    split(cohort).to_parquet(tmp_path)
    fit_both(weibull(), cohort, dd.read_parquet(tmp_path))


def test_unknown_categories_are_those_of_the_whole_column():
    lazy = split(BY_REGION, 6).astype({"g": "category", "w": "category"})
    assert not lazy["g"].cat.known
    fit_both(weibull("g + w"), BY_REGION.astype({"g": "category", "w": "category"}), lazy)


def test_orders_that_contradict_each_other_are_refused():
    levels = ["west", "north", "south"]
    parts = [COHORT.astype({"g": pd.CategoricalDtype(o, True)}) for o in (levels, levels[::-1])]
    with pytest.raises(sf.InputError, match="do not agree on the order.*'g'"):
        weibull().fit(joined(*parts))


def test_a_level_whose_rows_are_all_dropped_is_no_level():
    cohort = BY_REGION.assign(x=BY_REGION["x"].where(BY_REGION["g"] != "north"))
    assert len(fit_both(weibull(), cohort, split(cohort, 6))[0].coef_) == 2


@pytest.mark.parametrize(
    "right",
    [
        "center(x) + scale(w) + standardize(site, ddof=2)",
        "scale(x, center=False) + scale(w, 2, True) + scale(site, scale=3)",
        "scale(center(x) ** 2) + C(center(w) > 0)",
        "poly(x, 3) + poly(w, 2, raw=True)",
        "bs(x, df=5) + bs(site, df=3, degree=1)",
        "bs(x, df=4, lower_bound=-1, upper_bound=1, extrapolation='clip')",
        "bs(x, df=4, lower_bound=-1, upper_bound=1, extrapolation='extend')",
        "bs(scale(x), knots=[0], degree=2)",
        "cr(site, df=4) + cc(x, df=3)",
        "cr(x, df=3, constraints='center') + cr(site, knots=[9], constraints='center')",
        "C(w, Treatment(2)) + C(g, Sum) + x:g",
        "C(g, levels=['west', 'south', 'north']) * x + I(site % 2)",
        "I(g == 'north') + I(g in ['west']) + log(w)",
        "1",
    ],
)
def test_transforms_learn_from_every_partition(right):
    cohort = COHORT.sort_values("x")
    spread, whole = fit_both(weibull(right), cohort)
    np.testing.assert_allclose(spread.predict(cohort, "median"), whole.predict(cohort, "median"))


def test_a_dot_and_columns_without_names():
    fit_both(weibull(".", weights="w"), COHORT[["t", "e", "x", "g", "w"]])
    fit_both(weibull("x2", "Surv(x0, x1)"), pd.DataFrame(COHORT[["t", "e", "x"]].to_numpy()))


def test_a_column_is_binary_only_if_the_whole_of_it_is():
    cohort = COHORT.assign(two=(ROW >= 80) * 5, three=ROW % 2 + (ROW >= 160), flag=ROW % 3 == 0)
    spread, _ = fit_both(weibull("two + three + flag"), cohort)
    found = [spread._fit.levels(name) for name in ("two", "three", "flag")]
    assert found == [[0, 5], None, [False, True]]


def test_large_offsets_lose_no_digits():
    cohort = COHORT.sort_values("x").assign(x=lambda rows: rows["x"] + 1e6, t=COHORT["t"] * 3e7)
    spread, whole = (weibull().fit(each) for each in (split(cohort), cohort))
    np.testing.assert_allclose(spread.bse, whole.bse, rtol=1e-8)


@pytest.mark.parametrize("shift", [0, 1])
def test_the_coding_of_events_is_decided_once(shift):
    """The first partition has no death, and the last nothing else."""
    cohort = BY_EVENT.assign(e=BY_EVENT["e"] + shift)
    spread, _ = fit_both(weibull(), cohort, split(cohort, 8))
    assert spread._fit.summary.events == COHORT["e"].sum()


def test_an_event_in_words_that_one_partition_lacks():
    cohort = BY_EVENT.assign(e=np.where(BY_EVENT["e"], "dead", "alive"))
    fit_both(weibull(left="Surv(t, e == 'dead')"), cohort, split(cohort, 8))


def test_dropped_rows_and_partitions_with_none_left():
    cohort = COHORT.assign(
        x=COHORT["x"].where(ROW >= 30),
        g=COHORT["g"].where(ROW % 17 > 0),
        w=COHORT["w"].where(ROW != 99) * ((ROW < 200) & (ROW != 50)),
    )
    lazy = joined(cohort[:30], cohort[:0], cohort[30:200], cohort[200:])
    spread, _ = fit_both(weibull(weights="w", cluster="site"), cohort, lazy)
    assert len(spread._fit.notes) == 2
    fit_both(weibull(), COHORT.assign(x=COHORT["x"].where(ROW >= 130)))


def test_columns_that_are_empty_in_a_partition_take_the_kind_of_the_rest():
    start = pd.Timestamp("2001-01-01")
    cohort = COHORT.assign(
        start=start,
        end=start + pd.to_timedelta(COHORT["t"], "D").dt.round("s"),
        status=np.where(COHORT["e"], "dead", "alive"),
    )
    blank = cohort[:20].assign(g=np.nan, end=None, status=np.nan, w=None)
    model = weibull("g + C(w)", "Surv(end - start, status == 'dead')")
    whole = cohort.astype({"w": "Int64"})
    whole.loc[:19, ["g", "end", "status", "w"]] = None
    fit_both(model, whole, joined(blank, cohort[20:]))


def test_doubts_count_the_rows_of_all_partitions():
    untimed = BY_EVENT.assign(t=BY_EVENT["t"].where(ROW >= 14))
    assert "survivors" in str(fit_both(weibull(), untimed)[0]._fit.warning_messages)
    few = BY_EVENT.assign(t=BY_EVENT["t"].where(ROW >= 8))  # Many only within one partition.
    assert "survivors" not in str(fit_both(weibull(), few)[0]._fit.warning_messages)
    open_below = COHORT.assign(lower=COHORT["lower"].where((ROW % 9 > 0) | (COHORT["e"] == 0)))
    assert fit_both(weibull(left="Interval(lower, upper)"), open_below)[0]._fit.warning_messages


@pytest.mark.parametrize("kind", [sf.CoxGompertzFit, sf.AFTWeibull, sf.CoxSplineFit])
def test_deaths_at_time_zero(kind):
    cohort = COHORT.assign(t=COHORT["t"].where(ROW >= 4, 0), e=COHORT["e"].where(ROW >= 3, 1))
    fit_both(kind("Surv(t, e) ~ x"), cohort, joined(cohort[:3], cohort[3:4], cohort[4:]))


MEASURED = (COHORT["x"] + 5).round(1).astype(str)
BAD = {
    "events 0, 1 and 2": (weibull(), BY_EVENT.assign(e=BY_EVENT["e"] + (ROW > 160))),
    "events all 2": (weibull(), COHORT.assign(e=2)),
    "events all 0": (weibull(), COHORT.assign(e=0)),
    "events in words": (weibull(), BY_EVENT.assign(e=np.where(BY_EVENT["e"], "dead", "alive"))),
    "nobody has the event": (weibull(left="Surv(t, g == 'East')"), BY_REGION),
    "deaths all dropped": (weibull(), COHORT.assign(x=COHORT["x"].where(COHORT["e"] == 0))),
    "no time at risk": (weibull(left="Surv(t, t, e)"), COHORT),
    "negative time": (weibull(), COHORT.assign(t=COHORT["t"].where(ROW != 200, -1))),
    "exit before entry": (weibull(left="Surv(z, t, e)"), COHORT.assign(z=99.0 * (ROW == 100))),
    "negative weight": (weibull(weights="w"), COHORT.assign(w=1 - 2 * (ROW == 5))),
    "no weight": (weibull(weights="w"), COHORT.assign(w=0)),
    "missing": (weibull(missing="raise"), COHORT.assign(x=COHORT["x"].where(ROW % 30 > 0))),
    "nothing complete": (weibull(), COHORT.assign(x=np.nan)),
    "no rows": (weibull(), COHORT[:0]),
    "misspelt": (weibull("sight"), COHORT),
    "infinite": (weibull("log(z)"), COHORT.assign(z=np.abs(ROW - 170))),
    "text among numbers": (weibull(), COHORT.assign(x=MEASURED.where(ROW != 220, "<0.5"))),
    "mostly numbers": (weibull(), COHORT.assign(x=np.where(ROW < 3, "n/a", (ROW % 2).astype(str)))),
    "level without deaths": (weibull(), COHORT.assign(e=COHORT["e"] * (COHORT["g"] != "west"))),
    "one level": (weibull(), COHORT.assign(g="north")),
    "constant": (weibull(), COHORT.assign(x=0.1)),
    "redundant": (weibull("x + w + z", weights="w"), COHORT.eval("z = 3 - x + 2 * w")),
    "too few rows": (weibull("x + w + site"), BY_EVENT[-3:]),
    "too many levels": (weibull("C(id)"), simulated(1200).assign(id=range(1200))),
    "one cluster": (weibull(cluster="site"), COHORT.assign(site=7)),
    "no shape": (sf.CoxExponentialFit("Surv(t, e) ~ x", ancillary="x"), COHORT),
    "out of bounds": (weibull("bs(x, df=4, lower_bound=0)"), COHORT),
    "bad option": (weibull("bs(x, df=1)"), COHORT),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_gives_the_error_of_the_fit_in_memory(name):
    model, cohort = BAD[name]
    with pytest.raises(sf.InputError) as whole:
        model.fit(cohort)
    with pytest.raises(sf.InputError) as spread:
        model.fit(split(cohort))
    assert re.sub(r" \((In )?partition [^)]*\)", "", str(spread.value)) == str(whole.value)
    assert not hasattr(model, "_fitted")


def test_columns_of_different_kinds_are_refused():
    with pytest.raises(sf.InputError, match="'x' should hold numbers.*'<1'.*In partition 1 "):
        weibull().fit(joined(COHORT[:200], COHORT[200:].assign(x="<1")))
    with pytest.raises(sf.InputError, match="'t' holds numbers in partition 0, and durations in"):
        weibull().fit(joined(COHORT, COHORT.assign(t=pd.Timedelta(3, "D"))))


def test_an_identifier_is_not_gathered(monkeypatch):
    for module in ("cohort", "design"):
        monkeypatch.setattr(f"survfit.partitioned.data.{module}.MAX_LABELS", 50)
    lazy = split(COHORT.assign(id=[f"p{row}" for row in ROW]))
    with pytest.raises(sf.InputError, match="'id' has more than 50 levels"):
        weibull("id").fit(lazy)
    with pytest.raises(sf.InputError, match="'id' has more than 50 labels"):
        weibull("I(id == 'p3')").fit(lazy)


def test_a_frame_that_is_random_is_refused():
    rng = np.random.default_rng(0)
    lazy = joined(COHORT).map_partitions(lambda rows: rows.assign(x=rng.normal(size=len(rows))))
    with pytest.raises(sf.InputError, match="rows have changed"):
        weibull().fit(lazy)


def test_a_file_that_is_rewritten_or_removed_is_noticed(tmp_path):
    paths = [tmp_path / f"{number}.parquet" for number in range(2)]
    for path in paths:
        COHORT.to_parquet(path)
    model = weibull().fit(dd.from_map(pd.read_parquet, paths))
    # Every column keeps its values, and so its sum.
    COHORT.assign(x=COHORT["x"].to_numpy()[::-1]).to_parquet(paths[1])
    with pytest.raises(sf.InputError, match="rows have changed.*In partition 1 "):
        model.life_expectancy()
    paths[1].unlink()
    with pytest.raises(sf.InputError, match="is gone"):
        model.life_expectancy()
    assert model.life_expectancy(COHORT.head(1)).estimate > 0


def test_rows_in_a_changing_order_can_be_fitted_but_not_resampled():
    rng = np.random.default_rng(0)
    lazy = split(COHORT).map_partitions(lambda rows: rows.iloc[rng.permutation(len(rows))])
    spread, whole = fit_both(weibull(), COHORT, lazy)
    assert spread.effect("g").estimate == pytest.approx(whole.effect("g").estimate)
    with pytest.raises(sf.InputError, match="another order"):
        spread.conf_int(ci=sf.Bootstrap(n=10))


def test_a_sample_and_a_merge_can_be_fitted():
    sites = pd.DataFrame({"site": range(25), "urban": np.arange(25) % 2})
    lazy = split(COHORT).sample(frac=0.8).merge(split(sites, 2), on="site", broadcast=False)
    with dask.config.set(scheduler="threads"):
        fit_both(weibull("x + urban"), lazy.compute(), lazy)


@pytest.mark.parametrize("counted", [False, True])
def test_quantiles_are_exact(counted):
    rng = np.random.default_rng(1)
    lots = [rng.standard_cauchy(5000) ** 5, np.repeat([0.0, 1e-300, 1.0], 900), np.empty(0)]
    lots.append(1 + np.arange(3000) * 2.0**-52)
    counts = [rng.integers(1, 5, lot.size) if counted else None for lot in lots]
    values = np.repeat(np.concatenate(lots), np.concatenate(counts) if counted else 1)

    def scan(count):
        found = [count(*each) for each in zip(lots, counts, strict=True)]
        return add(add(found[0], found[1]), add(found[2], found[3]))

    shares = np.linspace(0, 1, 24)
    found = quantiles(scan, shares, values.min(), values.max())
    np.testing.assert_allclose(found, np.quantile(values, shares), rtol=1e-15)


def test_a_cohort_saves_itself_without_naming_a_class_of_ours():
    formula = Formula.parse("Surv(t, e) ~ x + g + band", [])
    frame = split(COHORT.assign(band=pd.cut(COHORT.x, 3)))
    terms = RightSide(formula, None, cluster="g")
    cohort, _, rows = read_partitions(
        frame, terms, lambda p: len(p.cohort), weights=None, missing="drop", also=()
    )
    packed = pickle.dumps(cohort.to_dict())
    assert b"survfit." not in packed
    restored = PartitionedCohort.from_dict(pickle.loads(packed), formula)
    assert isinstance(restored.partitions._frame, bytes)
    assert (restored.reader, restored.tallies) == (cohort.reader, cohort.tallies)
    assert restored.partitions._digests == cohort.partitions._digests
    assert restored.reduce(lambda part: len(part.cohort), in_order=True) == len(restored) == rows


def with_a_slip(column):
    return column.where(len(column) - 5 > ROW, column.str.upper())


STATE = BY_EVENT["e"].map({0: "Alive", 1: "Dead"})
ENTERED = np.round(1990 + ROW / 10, 1)
DECIDED = {
    "a flag": ("Surv(t, v == 'Y') ~ x", {"v": np.where(BY_EVENT["e"], "Y", None)}, "or a blank"),
    "1 or blank": ("Surv(t, v) ~ x", {"v": np.where(BY_EVENT["e"], 1, np.nan)}, "or a blank"),
    "no flag": ("Surv(t, v == 'Dead') ~ x", {"v": STATE.where(ROW != 239)}, "Dropped 1 row"),
    "censoring": ("Surv(t, CNSR) ~ x", {"CNSR": BY_EVENT["e"]}, "CNSR == 0"),
    "a slip": ("Surv(t, v == 'Dead') ~ x", {"v": with_a_slip(STATE)}, "'DEAD'"),
    "look-alikes": ("Surv(t, e) ~ g", {"g": with_a_slip(BY_EVENT["g"].str[:1])}, "'S' and 's'"),
    "an absent value": ("Surv(t, e) ~ I(site in [3, 99])", {}, "with 99"),
    "the exit": ("Surv(t, e) ~ x + x:log(t)", {}, "part of the outcome"),
    "a residue": (
        "Surv(t, e) ~ x",
        {"t": BY_EVENT["t"].where(ROW < 239, 0.3 - 0.1 - 0.2)},
        "time 0",
    ),
    "float32": (
        "Surv(b - a, e) ~ x",
        {"a": np.float32(ENTERED), "b": np.float32(ENTERED + np.round(BY_EVENT["t"], 1))},
        "",
    ),
}


@pytest.mark.parametrize(("formula", "columns", "said"), DECIDED.values(), ids=DECIDED)
def test_every_guess_is_made_on_the_whole_cohort(formula, columns, said):
    spread, _ = fit_both(sf.CoxWeibullFit(formula), BY_EVENT.assign(**columns))
    assert said in " ".join(str(spread.summary()).split())
    restored = pickle.loads(pickle.dumps(spread))
    assert restored._fit.partitions.reader == spread._fit.partitions.reader


def test_a_flag_may_be_blank_throughout_a_partition():
    cohort = BY_EVENT.assign(v=np.where(BY_EVENT["e"], "Y", None))
    lazy = joined(cohort[:50].assign(v=np.nan), cohort[50:])
    assert fit_both(weibull(left="Surv(t, v == 'Y')"), cohort, lazy)[0].nobs == 240


def test_other_endings_and_the_unit_are_known_on_dask():
    cohort = BY_REGION.assign(span=pd.to_timedelta(BY_REGION["t"], "D"))
    spread, whole = fit_both(weibull("x", "Surv(span, g == 'south')"), cohort)
    assert spread._fit.partitions.caveats == whole._fit.cohort.caveats != []
    assert spread._fit.partitions.time_unit == "days"


def test_a_near_miss_is_refused_on_dask():
    with pytest.raises(sf.InputError, match="Did you mean 'Alive'"):
        weibull(left="Surv(t, v != 'alive')").fit(split(BY_EVENT.assign(v=STATE)))
