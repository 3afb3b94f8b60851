"""What a type checker tells a user: wrong choices are caught, and results have known types."""

import os
import re
import subprocess
import sys

import pytest

from tests.support import ROOT

pytest.importorskip("mypy")

CORRECT = """\
from typing import assert_type

from sklearn.pipeline import make_pipeline

import survfit as sf

cohort = sf.datasets.load("aids")
model = sf.CoxWeibullFit("Surv(months, death) ~ drug", weight_type="sampling")
pipeline = make_pipeline(model).fit(cohort)
model.predict({"drug": "ddC"}, which="survival", times=[6, 12])
model.life_expectancy(ci="bootstrap", level=0.9)
model.effect("drug", measure="hazard_ratio", ci=sf.Bootstrap(method="bca")).to_frame()
sf.check_gompertz(model.formula, cohort)
round(sf.Gompertz(-11, 0.1).life_expectancy(70), 1)
sf.Gompertz(-11, 0.1).scale_hazard([1, 2]).life_expectancy(70).round(1)
""".splitlines()
KNOWN = [
    "assert_type(sf.wrap(pipeline), sf.CohortModel | sf.Wrapped)",
    "assert_type(sf.load('model.json'), sf.CohortModel | sf.LawModel | sf.CCE)",
    "assert_type(model.fit(cohort), sf.CoxWeibullFit)",
    "assert_type(model.effect('drug'), sf.EffectSizeResult)",
    "assert_type(sf.wrap(pipeline).effect('drug'), sf.EffectSizeResult)",
]
MISSPELT = {
    "ci": "model.life_expectancy(ci='boostrap')",
    "which": "model.predict(cohort, which='survial')",
    "measure": "sf.wrap(pipeline).effect('drug', measure='hazard_ration')",
    "weight_type": "sf.CoxPHFit(weight_type='samplng')",
    "method": "sf.Bootstrap(method='percentil')",
}


def test_a_type_checker_catches_wrong_choices_and_nothing_else(tmp_path):
    """It is one test, so that parallel workers do not each run mypy."""
    lines = [*CORRECT, *KNOWN, *MISSPELT.values()]
    (tmp_path / "program.py").write_text("\n".join(lines), "utf-8")
    # As for an installed package, errors within survfit are not the user's.
    flags = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "--cache-dir", tmp_path / "cache", "program.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    found = re.findall(r"^program\.py:(\d+): error: (.*)", done.stdout, re.M)
    errors = {lines[int(number) - 1]: message for number, message in found}
    assert list(errors) == list(MISSPELT.values()), done.stdout + done.stderr
    for keyword, line in MISSPELT.items():
        assert errors[line].startswith(f'Argument "{keyword}"'), errors[line]
