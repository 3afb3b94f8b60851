import os
import sys

import numpy as np
import pytest

import survfit as sf
from survfit.readers import isolation
from survfit.readers.isolation import decode_apart
from survfit.readers.source import open_source
from tests.readers import decoders
from tests.readers.tables import write


@pytest.fixture
def source(tmp_path):
    return open_source(write(tmp_path, "age,mx\n80,0.1"))


def test_the_answer_comes_from_another_process_whatever_it_prints(source):
    process, values = decode_apart(decoders.chatty, source, 3)
    assert process != os.getpid()
    np.testing.assert_array_equal(values, [0, 1, 2])


def test_a_crash_is_a_refusal(source):
    with pytest.raises(sf.InputError, match="table.csv' is damaged: its reader crashed"):
        decode_apart(decoders.crashing, source)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_gigabytes_for_a_tiny_file_are_a_refusal(source):
    with pytest.raises(sf.InputError, match="far more memory"):
        decode_apart(decoders.chatty, source, 10**8)


@pytest.mark.parametrize("executable", ["", "frozen-application", "python-that-is-gone"])
def test_a_python_that_cannot_start_another_reads_for_itself(source, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert decode_apart(decoders.chatty, source, 3)[0] == os.getpid()


def test_a_reader_that_hangs_is_stopped(source, monkeypatch):
    monkeypatch.setattr(isolation, "_SPARE_SECONDS", 1)
    with pytest.raises(sf.InputError, match="stopped after 1 second"):
        decode_apart(decoders.endless, source)
