"""Years lost by cause, against surpyval's multi-state model and against the fits alone.

The gap is the largest relative difference, among the years and their standard errors.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import surpyval
from surpyval.multistate import ParametricMultiStateRegression

import survfit as sf
from benchmarks.harness import RIGHT_SIDE, Race, simulate_cohort, timed

CAUSES = ["Circulatory", "Neoplasms", "Other"]
AGE, UNTIL = 60, 90


def _flchain() -> pd.DataFrame:
    cohort = sf.datasets.load("flchain").query("days > 0")
    return cohort.assign(
        male=(cohort["sex"] == "M").astype(int),
        exit=cohort["age"] + cohort["days"] / 365.25,
        cause=cohort["cause"].where(cohort["cause"].isin(CAUSES), "Other"),
    )


def one_profile() -> Race:
    cohort = _flchain()

    def ours() -> np.ndarray:
        model = sf.CompetingRisks(sf.CoxGompertzFit("Surv(age, exit, death) ~ male")).fit(cohort)
        lost = model.years_lost({"male": 0}, AGE, UNTIL)
        return np.array([lost.estimate[:3], lost.se[:3]])

    def theirs() -> np.ndarray:
        model = ParametricMultiStateRegression.fit(
            cohort["exit"].to_numpy(),
            cohort[["male"]].to_numpy(),
            np.where(cohort["death"], cohort["cause"], None),
            np.full(len(cohort), "alive"),
            tl=cohort["age"].to_numpy(),
            model=surpyval.PH(surpyval.Gompertz),
        )
        questions = model.length_of_stay, model.length_of_stay_se
        found = [[ask([UNTIL], [[0]], each, AGE, "alive") for each in CAUSES] for ask in questions]
        return np.reshape(found, (2, 3))

    (own, found), (peer, wanted) = timed(ours), timed(theirs, repeats=2)
    gap = float(np.max(np.abs(found / wanted - 1)))
    return Race("three causes of flchain, with years lost", "surpyval", own, peer, 10, gap, 1e-3)


def standardised(kind: type[sf.CohortModel]) -> Race:
    """Every row has covariates of its own, and each cause depends on them in its own way."""
    cohort, rng = simulate_cohort(100_000), np.random.default_rng(1)
    leaning = 0.3 * cohort[["x0", "x1", "b0"]].to_numpy() + rng.gumbel(size=(len(cohort), 3))
    cohort["cause"] = np.array(CAUSES)[leaning.argmax(axis=1)]
    model = sf.CompetingRisks(kind(f"Surv(entry, exit, event) ~ {RIGHT_SIDE}"))
    fits, _ = timed(lambda: model.fit(cohort))
    effect, _ = timed(lambda: model.effect("b0", "years_lost", age=AGE, until=UNTIL), repeats=2)
    work = f"a standardised effect by cause, {kind.__name__}, {len(cohort):,} rows"
    return Race(work, "its fits", effect, fits, 1 / 20)


def races() -> Iterator[Race]:
    yield one_profile()
    yield from map(standardised, (sf.CoxGompertzFit, sf.CoxPHFit))
