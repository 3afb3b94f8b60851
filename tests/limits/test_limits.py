"""Past a limit, the refusal comes before the memory or the time is taken."""

import json
import os
import subprocess
import sys

import pytest

from tests.limits.cases import CASES, CONTROLS
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")


def test_each_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    # Each thread of a numerical library would reserve address space of its own.
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-m", "tests.limits.capped", str(tmp_path)],
        cwd=ROOT,
        env=os.environ | single,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    outcomes = {each["case"]: each["outcome"] for each in map(json.loads, done.stdout.splitlines())}
    for name, (_, words) in CONTROLS.items():
        assert words in outcomes[name]
    late = {
        name: outcomes[name]
        for name, (_, words) in CASES.items()
        if not (outcomes[name].startswith("refused") and words in outcomes[name])
    }
    assert not late
