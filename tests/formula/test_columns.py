"""A table of columns comes back from its saved state as it was."""

import pickle

import numpy as np
import pandas as pd
import pytest

import survfit as sf
from survfit._columns import Columns, read_table

FRAME = pd.DataFrame(
    {
        "whole": [1, 2, 3],
        "flag": [True, False, True],
        "text": ["b", None, "a"],
        "band": pd.cut([1.0, 2.0, 3.0], 2),
        "day": pd.date_range("2020-01-01", periods=3),
        "wait": pd.to_timedelta([1, 2, 3], "D"),
    },
    index=["p", "q", "r"],
)
COPIED = read_table(FRAME).take(FRAME.columns, None)
TABLES = {
    "frame": read_table(FRAME),
    "matrix": read_table(np.eye(3)),
    "copied": COPIED,
    "assigned": COPIED.assign("new", 1),
    "renamed": read_table(FRAME).renamed(list("abcdef")),
}


def restored(table):
    packed = pickle.dumps(table.to_dict())
    assert b"survfit" not in packed
    return Columns.from_dict(pickle.loads(packed))


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_is_restored_whole(table):
    copy = restored(table)
    assert (copy.names, copy.named) == (table.names, table.named)
    assert [copy[name].kind for name in copy.names] == [table[name].kind for name in table.names]
    pd.testing.assert_frame_equal(copy.to_frame(), table.to_frame())


def test_a_repeated_name_is_still_refused():
    copy = restored(read_table(FRAME[["whole", "whole", "flag"]]))
    with pytest.raises(sf.InputError, match="Several columns"):
        copy.raw("whole")
