"""The study is too long to run here, but its truths and its arithmetic are checked."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from benchmarks.coverage import __main__ as command
from benchmarks.coverage import study
from benchmarks.coverage.designs import DESIGNS
from tests.support import without_warnings


@pytest.mark.parametrize("name", DESIGNS)
def test_a_huge_cohort_finds_each_truth(name):
    design = DESIGNS[name]
    law, cohort = design.law, design.draw(np.random.default_rng(0), 100_000)
    model = sf.MultipleImputation(design.model(), m=3) if design.imputed else design.model()
    with without_warnings():  # In two designs, the cohort's mean is mostly extrapolated.
        model.fit(cohort)
        found = [ask(model, "delta") for ask in study.questions(design)]
    estimates, errors = (
        np.hstack([getattr(r, part) for r in found]) for part in ("estimate", "se")
    )
    assert_allclose((estimates - study._truths(design, cohort, False)) / errors, 0, atol=3.5)
    assert estimates[2] == pytest.approx(
        law.population_effect(law.horizon, design.shifts), rel=0.06
    )


def test_the_summary_counts_each_kind_of_miss():
    # The truth, estimate, limits and warning of four runs: right, too high, too low and missing.
    runs = np.array(
        [[2, 2, 1, 3, 0], [2, 4, 3, 5, 1], [2, 1, 0, 1.5, 0], [2, 3, np.nan, np.nan, 1]]
    )
    shape = (4, len(study.METHODS), len(study.QUANTITIES), 5)
    summary = study.summarise(np.broadcast_to(runs[:, None, None], shape))
    assert_allclose(summary.iloc[0], [25, 25, 25, 25, 50])
    assert len(study.misses(summary)) == len(study.DEFAULTS) * len(study.QUANTITIES)


def test_the_command_fails_where_coverage_misses(tmp_path):
    out = tmp_path / "coverage.csv"
    assert command.main(f"--designs gompertz --runs 2 --jobs 1 --out {out}".split()) == 1
    assert set(pd.read_csv(out)["coverage"].dropna()) <= {0, 50, 100}
