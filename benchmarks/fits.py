"""Fits and bootstraps against the fastest peers. Gaps are in standard errors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import surpyval
import survival

import survfit as sf
from benchmarks.harness import COVARIATES, RIGHT_SIDE, Race, simulate_cohort, timed

FORMULA = f"Surv(time, event) ~ {RIGHT_SIDE}"


def _survreg(cohort: pd.DataFrame, law: str) -> np.ndarray:
    fit = survival.survreg(FORMULA, cohort, dist=law)
    return np.append(fit.coefficients, np.log(fit.scale))


def _gap(model: sf.AFTWeibull, theirs: np.ndarray) -> float:
    return float(np.max(np.abs(model.params - theirs) / model.bse))


def accelerated(cohort: pd.DataFrame, estimator: type, law: str) -> Race:
    ours, model = timed(lambda: estimator(FORMULA).fit(cohort))
    theirs, params = timed(lambda: _survreg(cohort, law))
    work = f"{estimator.__name__}, {len(cohort):,} rows"
    return Race(work, "survival", ours, theirs, 5, _gap(model, params), 0.01)


def gompertz(cohort: pd.DataFrame) -> Race:
    formula = f"Surv(entry, exit, event) ~ {RIGHT_SIDE}"
    ours, model = timed(lambda: sf.CoxGompertzFit(formula).fit(cohort))
    theirs, fit = timed(
        lambda: surpyval.PH(surpyval.Gompertz).fit(
            x=cohort["exit"].to_numpy(),
            Z=cohort[COVARIATES].to_numpy(),
            c=1 - cohort["event"].to_numpy(),
            tl=cohort["entry"].to_numpy(),
        ),
        repeats=2,
    )
    slope, level, *coefficients = fit.params
    params = np.array([np.log(level), *coefficients, slope])
    work = f"CoxGompertzFit, delayed entry, {len(cohort):,} rows"
    return Race(work, "surpyval", ours, theirs, 20, _gap(model, params), 0.01)


def races() -> Iterator[Race]:
    cohort = simulate_cohort(100_000)
    yield accelerated(cohort, sf.AFTWeibull, "weibull")
    yield accelerated(cohort, sf.AFTLogLogistic, "loglogistic")
    yield gompertz(cohort)
