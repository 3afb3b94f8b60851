"""One input for each kind of failure that the fuzzers have found. Formulas have their own list."""

import datetime
import functools
import json
import operator
import struct
import sys
import tracemalloc

import numpy as np
import pytest

import survfit as sf
from fuzz import saved_models
from fuzz.verdict import judge
from survfit.readers.life_table import blocks, records
from tests.readers.tables import write, write_workbook
from tests.support import ROOT

GONE, HUGE = object(), 10**400
ENDLESS = {"$floats": [[10**15, 0], []]}
DEEP = functools.reduce(lambda inner, _: [inner], range(200), [])


def _changed(name, place, value):
    saved = json.loads((ROOT / "tests" / "format-1" / f"{name}.json").read_text())["model"]
    *path, key = (int(part) if part.isdigit() else part for part in place.split("."))
    parent = functools.reduce(operator.getitem, path, saved)
    if value is GONE:
        del parent[key]
    else:
        parent[key] = value
    return json.dumps(saved).encode()


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("CoxMakehamFit", "doubts", ENDLESS),
        ("CoxMakehamFit", "doubts", {"$interval": ENDLESS}),
        ("CoxMakehamFit", "doubts", {"$pairs": [ENDLESS]}),
        ("CCE", "grid", ENDLESS),
        ("CoxMakehamFit", "notes", DEEP),
        ("CoxMakehamFit", "params", {"$date": [1]}),
        ("KaplanMeier", "design.cells.$ints.1.0", 1),
        ("CoxGompertzFit", "settings.weight_type", GONE),
        ("CoxGompertzFit", "settings.weight_type", {"$floats": [[2], [1, 2]]}),
        ("AFTLogNormal", "settings.penalty", "g"),
        ("AFTLogNormal", "settings.penalty", HUGE),
        ("AFTLogNormal", "design.variables.0.levels.0", {}),
        ("AFTLogNormal", "design.compared.g", {"a": 1}),
        ("AFTLogNormal", "design.compared.g.0", []),
        ("AFTLogNormal", "design.compared.g.1", HUGE),
        ("CoxExponentialFit", "facts.first_age", HUGE),
        ("CoxExponentialFit", "facts.nobs", -1),
        ("CoxExponentialFit", "facts.rows", -1),
        ("CoxExponentialFit", "llf", HUGE),
        ("CoxExponentialFit", "concentration", -1),
        ("CoxSplineFit", "family.knots.4", 1e300),
        ("expected", "settings.expected.columns.age", 3),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_part_of_a_saved_model_that_does_not_fit_is_refused(name, place, value, tmp_path):
    with pytest.raises(sf.InputError, match="not a valid saved model"):
        saved_models.run(_changed(name, place, value), tmp_path)


@pytest.mark.parametrize("basis", ["bs", "cr"])
def test_a_spline_with_endless_empty_knots_is_refused(basis, tmp_path):
    model = sf.AFTWeibull(f"Surv(days, event) ~ {basis}(age, df=4)")
    model.fit(sf.datasets.load("gbsg")).save(path := tmp_path / "spline.json")
    saved = json.loads(path.read_text())["model"]
    saved["design"]["variables"][0]["state"]["basis"]["knots"] = ENDLESS
    with pytest.raises(sf.InputError, match="what it has learnt does not fit"):
        saved_models.run(json.dumps(saved).encode(), tmp_path)


@pytest.mark.parametrize("total", ["inf", "nan"])
def test_a_time_at_risk_past_the_range_of_floats_is_shown_as_it_is(total, tmp_path):
    saved_models.run(_changed("AFTWeibull", "facts.time_at_risk", {"$float": total}), tmp_path)
    assert total in str(sf.load(tmp_path / "model.json").summary())


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("CoxExponentialFit", "scaling.mean.$floats.1.0", -1e300),
        ("CoxGompertzFit", "family.spread", 1e-320),
        ("CoxWeibullFit", "params.$floats.1.2", 1e9),
        ("CoxPHFit", "steps.jumps.$floats.1.204", 1e-320),
    ],
)
def test_numbers_that_overflow_give_an_answer_or_a_refusal(name, place, value, tmp_path):
    assert not judge(lambda: saved_models.run(_changed(name, place, value), tmp_path)).failed


def test_durations_of_centuries_are_read(tmp_path):
    rows = [["id", "span"], [1, datetime.timedelta(days=496_661)], [2, datetime.timedelta(days=2)]]
    spans = sf.read_cohort(write_workbook(tmp_path, {"A": rows}))["span"].to_numpy()
    assert (spans / np.timedelta64(1, "D")).tolist() == [496_661, 2]


@pytest.mark.parametrize("read", [sf.read_cohort, sf.read_life_table])
def test_an_xls_cell_far_from_its_table_is_refused(read, tmp_path):
    path = write_workbook(tmp_path, {"A": [["age", "mx"], [80, 0.05], [85, "x"]]}, "table.xls")
    # A text cell's record, with its row and its column.
    near, far = (struct.pack("<4H", 0xFD, 10, *place) for place in [(2, 1), (65_282, 255)])
    assert near in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(near, far))
    with pytest.raises(sf.InputError, match="stray cell far from its table"):
        read(path)


def test_a_title_of_many_cells_does_not_widen_the_table(tmp_path, monkeypatch):
    widths, trimmed = [], blocks.Block.trimmed

    def measured(block, least_width):
        result = trimmed(block, least_width)
        widths.append(len(result.rows[0]))
        return result

    monkeypatch.setattr(blocks.Block, "trimmed", measured)
    path = write(tmp_path, "age,mx\n80,0.05\n85,0.2\n\n" + "note," * 3000)
    assert sf.read_life_table(path).life_expectancy(85) == pytest.approx(5)
    assert widths == [2]


@pytest.mark.parametrize("read", [sf.read_cohort, lambda x: sf.read_life_table(x).to_frame()])
def test_a_note_far_below_a_table_costs_little_for_each_empty_row(read, tmp_path):
    table = [["age", "mx"], [80, 0.05], [85, 0.2]]
    read(write_workbook(tmp_path, {"A": table}))  # Imports are not counted.
    path = write_workbook(tmp_path, {"A": [*table, *[[]] * 200_000, ["Source: the registry"]]})
    tracemalloc.start()
    try:
        found, peak = list(read(path)["mx"]), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found == pytest.approx([0.05, 0.2])
    assert peak < 200_000 * sys.getsizeof([])


@pytest.mark.parametrize("name", ["table.xlsx", "table.xls"])
def test_a_table_away_from_the_corner_keeps_its_row_numbers(name, tmp_path):
    rows = [[], [], [], ["", "", "age", "mx"], ["", "", 80, 0.05], [], ["", "", 85, 0.2]]
    frame = sf.read_cohort(write_workbook(tmp_path, {"A": rows, "B": []}, name), header=4)
    assert frame.to_dict("list") == {"age": [80, 85], "mx": [0.05, 0.2]}


def test_a_table_of_many_columns_makes_one_frame_of_records(tmp_path, monkeypatch):
    frames, make = [], records.make_records
    monkeypatch.setattr(records, "make_records", lambda **x: frames.append(make(**x)) or frames[-1])
    years = ",".join(map(str, range(1800, 2000)))
    text = f"Death rates\nage,{years}\n80{',0.05' * 200}\n85{',0.2' * 199},0.25\n"
    table = sf.read_life_table(write(tmp_path, text), year=1999)
    assert table.life_expectancy(85) == pytest.approx(4)
    assert [len(frame) for frame in frames] == [400]


@pytest.mark.parametrize("value", ["'no'", "[1]"])
def test_a_spline_option_that_is_no_truth_is_refused(value):
    model = sf.AFTWeibull(f"Surv(days, event) ~ bs(age, 5, include_intercept={value})")
    with pytest.raises(sf.InputError, match="include_intercept must be True or False"):
        model.fit(sf.datasets.load("gbsg"))
