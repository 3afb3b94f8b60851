"""Fits and bootstraps against the fastest peers. Gaps are in standard errors."""

import warnings
from collections.abc import Iterator
from functools import partial

import lifelines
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


def flexible(cohort: pd.DataFrame) -> Iterator[Race]:
    """Against lifelines. The gap is how far our log-likelihood falls short of theirs."""
    frame = cohort[[*COVARIATES, "time", "event"]]
    knots = list(sf.CoxSplineFit(FORMULA).fit(cohort).knots_)
    regressors = {"mu_": RIGHT_SIDE, "sigma_": "1", "lambda_": "1"}
    for estimator, peer, options in [
        (
            sf.CoxSplineFit,
            lifelines.CoxPHFitter(baseline_estimation_method="spline", knots=knots),
            {},
        ),
        (
            sf.AFTGeneralizedGamma,
            lifelines.GeneralizedGammaRegressionFitter(),
            {"regressors": regressors},
        ),
    ]:
        ours, model = timed(partial(estimator(FORMULA).fit, cohort))
        with warnings.catch_warnings(action="ignore"):
            theirs, fit = timed(partial(peer.fit, frame, "time", "event", **options), repeats=0)
        work = f"{estimator.__name__}, {len(cohort):,} rows"
        yield Race(work, "lifelines", ours, theirs, 5, fit.log_likelihood_ - model.llf, 1e-3)


def frailty(rows: int, variance: float) -> Race:
    """It may cost 5 times the plain fit, and must not fall below that in likelihood."""
    cohort = simulate_cohort(rows, frailty_variance=variance)
    with warnings.catch_warnings(action="ignore", category=sf.SurvfitWarning):
        ours, model = timed(lambda: sf.CoxGompertzFit(FORMULA, frailty="practice").fit(cohort))
    theirs, plain = timed(lambda: sf.CoxGompertzFit(FORMULA).fit(cohort))
    work = f"Frailty of variance {variance:g}, 1,000 clusters"
    return Race(work, "its plain fit", ours, theirs, 0.2, plain.llf - model.llf, 1e-6)


def races() -> Iterator[Race]:
    cohort = simulate_cohort(100_000)
    yield accelerated(cohort, sf.AFTWeibull, "weibull")
    yield accelerated(cohort, sf.AFTLogLogistic, "loglogistic")
    yield gompertz(cohort)
    yield from flexible(cohort)
    yield from (frailty(len(cohort), variance) for variance in (0.3, 0))
