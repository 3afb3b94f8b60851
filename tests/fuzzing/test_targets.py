"""A short seeded run of each fuzzer, without the guidance of coverage."""

import importlib
from collections import Counter
from functools import partial
from random import Random

import pytest

import survfit as sf
from fuzz import TARGETS
from fuzz.verdict import judge
from survfit.formula.parse import Formula
from tests.support import without_warnings


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_inputs_are_read_or_refused(name, tmp_path):
    target, random, kinds = importlib.import_module(f"fuzz.{name}"), Random(0), Counter()
    with without_warnings():
        seeds = target.seeds(tmp_path)
    for _ in range(40):
        data = target.mutate(random.choice(seeds), random.choice(seeds), random)
        verdict = judge(partial(target.run, data, tmp_path))
        assert not verdict.failed, verdict.details
        kinds[verdict.kind] += 1
    assert kinds["accepted"]
    assert kinds["refused"]


def test_any_other_error_is_a_failure():
    assert judge(partial(sf.Surv, [-1], [1])).kind == "refused"
    assert judge(lambda: 1 / 0).failed
    assert judge(partial(Formula.parse, "I(" + "-" * 9000 + "x)", ["x"])).kind == "refused"
