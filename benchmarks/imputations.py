"""Twenty imputations of nafld with a pooled effect, against the draws, fits and effects alone.

The gap is the relative difference between the pooled effect and the mean of the twenty.
"""

from collections.abc import Iterator

import numpy as np

import survfit as sf
from benchmarks.harness import Race, timed
from survfit._columns import read_table
from survfit.fitting.covariates import Covariates
from survfit.fitting.data import FitData
from survfit.fitting.gaps import Gaps, read_whole
from survfit.fitting.spec import ModelSpec

FORMULA, M = "Surv(age, age + days / 365.25, death) ~ sex + nafld + bmi", 20


def races() -> Iterator[Race]:
    cohort, spec = sf.datasets.load("nafld"), ModelSpec("The benchmark", FORMULA)
    table = read_table(cohort)
    covariates = Covariates.of([spec], table.names)
    gaps = Gaps(table, read_whole(table, covariates, lambda x: FitData(spec, x)), covariates, [])

    def effect(model: sf.CohortModel) -> float:
        return float(model.effect("nafld", age=50, until=90))

    def pooled() -> float:
        return effect(sf.MultipleImputation(sf.CoxGompertzFit(FORMULA), M).fit(cohort))

    def one_by_one() -> float:
        sets = (gaps.completed(1, [0, k]) for k in range(M))
        return float(np.mean([effect(sf.CoxGompertzFit(FORMULA).fit(each)) for each in sets]))

    (own, found), (bare, wanted) = timed(pooled), timed(one_by_one)
    work, peer = f"{M} imputations of nafld, with a pooled effect", "its draws, fits and effects"
    yield Race(work, peer, own, bare, 1 / 1.2, abs(found / wanted - 1), 1e-9)
