"""What a user pickled with a release opens whole."""

import json
import warnings
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import InconsistentVersionWarning

from tests.releases import stored
from tests.support import without_warnings

PICKLES = sorted(Path(__file__).parent.glob("*/*.joblib"))


def assert_same_answers(found, expected, rtol):
    assert len(found) == len(expected)
    for answer, wanted in zip(found, expected, strict=True):
        if isinstance(wanted, str):
            assert answer == wanted
        else:
            assert_allclose(answer, wanted, rtol=rtol, atol=rtol * 1e-3)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_pickle_answers_as_it_did(path):
    pytest.importorskip(stored.EXTRAS.get(path.stem, "survfit"))
    expected = json.loads((path.parent / "answers.json").read_text())[path.stem]
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        loaded = joblib.load(path)
    with without_warnings():
        assert_same_answers(stored.answers(loaded), expected, 1e-6)
