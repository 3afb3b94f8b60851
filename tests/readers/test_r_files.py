"""R's files, as `tests/inputs/r/make.R` wrote them."""

import bz2
import datetime
import gzip
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import survfit as sf
from survfit.readers.cohort import r_frames
from tests.readers.tables import write
from tests.support import ROOT

FOLDER = ROOT / "tests" / "inputs" / "r"
HOUR = datetime.timedelta(hours=1)
KINDS = {
    "id": [3, 2, 1],
    "years": [2.5, None, 8],
    "nodes": [1, None, 3],
    "died": [True, None, False],
    "town": ["Zürich", None, "NA"],
    "latin": ["Nîmes", "a", "b"],
    "code": ["7", None, "9"],
    "arm": ["placebo", None, "drug"],
    "stage": ["low", "high", "low"],
    "unknown": ["a", None, "a"],
    "entry": [datetime.datetime(1650, 3, 1), None, datetime.datetime(2020, 1, 31)],
    "seen": [pd.Timestamp("1960-01-01 00:30+01:00"), None, pd.Timestamp("2020-07-01 12:00+02:00")],
    "stay": [49.5 * HOUR, None, HOUR],
    "wait": [336 * HOUR, None, 168 * HOUR],
    "iso": [datetime.datetime(2020, 1, 31), None, datetime.datetime(2020, 2, 1)],
    "sorted": [1, 2, 3],
    "clock": [49.5 * HOUR, None, HOUR],
    "day": [datetime.datetime(2020, 1, 31), None, datetime.datetime(2020, 2, 1)],
    "long": ["12345678901234567", None, "12345678901234568"],
    "sex": ["female", None, "male"],
    "scaled": [-1, 0, 1],
    "y_time": [3, 5, 8],
    "y_status": [1, 0, 1],
}


def cells(frame):
    return {name: [None if pd.isna(x) else x for x in column] for name, column in frame.items()}


def test_a_small_cohort():
    cohort = sf.read_cohort(FOLDER.parent / "cohort.rds")
    assert cells(cohort) == {"t": [3, 5, 8], "dead": [1, 0, 1]}


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize(
    "name", ["kinds.rds", "kinds_ascii.rds", "kinds_version_2.rds", "kinds.rda"]
)
def test_every_kind_of_column(name):
    cohort = sf.read_cohort(FOLDER / name)
    assert cells(cohort) == KINDS
    assert list(cohort["arm"].cat.categories) == ["placebo", "drug"]
    assert (cohort["arm"].cat.ordered, cohort["stage"].cat.ordered) == (False, True)
    assert cohort["seen"][0].year == 1960
    assert np.isnan(cohort["years"].to_numpy() * 2)[1]  # R's own NaN would make numpy warn.


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda x: pa.compress(x, "zstd", True)]
)
def test_every_compression(tmp_path, pack):
    path = write(tmp_path, pack((FOLDER / "kinds.rds").read_bytes()), "no extension")
    assert cells(sf.read_cohort(path)) == KINDS


@pytest.mark.usefixtures("in_this_process")
def test_the_keywords():
    options = {"labels": False, "text": "iso", "missing": ["drug", "NA", {"nodes": 3}]}
    read = cells(sf.read_cohort(FOLDER / "kinds.rds", **options))
    assert read == KINDS | {
        "sex": [2, None, 1],
        "iso": ["2020-01-31", None, "2020-02-01"],
        "arm": ["placebo", None, None],
        "town": ["Zürich", None, None],
        "nodes": [1, None, None],
    }


@pytest.mark.usefixtures("in_this_process")
def test_a_workspace_is_chosen_from_and_its_code_is_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = FOLDER / "several.RData"
    with pytest.raises(
        sf.InputError, match=r"several data frames: 'trial', 'study\$sites'.*sheet="
    ):
        sf.read_cohort(path)
    with pytest.raises(sf.InputError, match="no data frame 'trail'.*Did you mean 'trial'"):
        sf.read_cohort(path, sheet="trail")
    for sheet in ("trial", 0):
        assert cells(sf.read_cohort(path, sheet=sheet)) == {"t": [3, 5, 8], "dead": [1, 0, 1]}
    with pytest.raises(sf.InputError, match="only R can read.*saveRDS"):
        sf.read_cohort(FOLDER / "promise.RData")
    assert not list(tmp_path.iterdir())


def test_a_column_of_lists_is_left_out_by_name():
    with pytest.warns(sf.SurvfitWarning, match="without 'visits'"):
        sites = sf.read_cohort(FOLDER / "several.RData", sheet="study$sites")
    assert sites.to_dict() == {"t": {"Ann": 1, "Bo": 2}}


@pytest.mark.usefixtures("in_this_process")
def test_what_cannot_be_read_is_named(tmp_path, monkeypatch):
    with pytest.raises(sf.InputError, match="holds no data frame"):
        sf.read_cohort(FOLDER / "vector.rds")
    whole = (FOLDER / "kinds.rds").read_bytes()
    for content in (whole[:500], gzip.compress(whole)[:300], b"t,dead\n1,0\n"):
        with pytest.raises(sf.InputError, match="damaged"):
            sf.read_cohort(write(tmp_path, content, "cut.rds"))
    monkeypatch.setattr(r_frames, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(sf.InputError, match="too large"):
        sf.read_cohort(FOLDER / "kinds.rda")
