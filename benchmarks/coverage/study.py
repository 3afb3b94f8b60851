"""One simulated cohort with all its intervals, and the summary of many."""

import warnings

import numpy as np
import pandas as pd

import survfit as sf
from benchmarks.coverage.designs import DESIGNS, Law

ROWS = 300
METHODS = ("delta", "simulation", "percentile", "bca")
DEFAULTS = ("delta", "percentile")
QUANTITIES = (
    "life expectancy",
    "effect",
    "restricted effect",
    *(f"decile {number}" for number in range(1, 11)),
)
LOWEST, HIGHEST = 93.5, 96.5
_PROFILE = pd.DataFrame({"x1": [0], "x2": [0.0]})


def _truths(law: Law, cohort: pd.DataFrame, resampled: bool) -> list[float]:
    """A bootstrap resamples the covariates, so its effect is the population's, not the cohort's."""
    effects = [
        law.population_effect(horizon)
        if resampled
        else np.average(law.effect(cohort["x2"], horizon), weights=cohort.get("weight"))
        for horizon in (np.inf, law.horizon)
    ]
    return [law.mean(0.0, np.inf), *effects, *law.deciles]


def one_run(name: str, run: int) -> np.ndarray:
    """Methods by quantities by (truth, estimate, lower, upper, whether there was a warning)."""
    design = DESIGNS[name]
    law, cohort = design.law, design.draw(np.random.default_rng([*name.encode(), run]), ROWS)
    estimator = getattr(sf, design.estimator)
    model = estimator("Surv(entry, exit, event) ~ x1 + x2", **design.options).fit(cohort)
    questions = [
        lambda ci: model.life_expectancy(_PROFILE, law.age, ci=ci),
        lambda ci: model.effect("x1", age=law.age, ci=ci),
        lambda ci: model.effect("x1", age=law.age, until=law.age + law.horizon, ci=ci),
        lambda ci: sf.CCE(model).components(_PROFILE, law.age, ci=ci),
    ]
    intervals = ["delta", sf.Simulation(seed=run)]
    intervals += [sf.Bootstrap(method=method, seed=run) for method in METHODS[2:]]
    found = []
    for method, ci in zip(METHODS, intervals, strict=True):
        answers = []
        for place, question in enumerate(questions):
            # By every method, the restricted effect would double the study's time.
            if QUANTITIES[place] == "restricted effect" and method not in DEFAULTS:
                answers.append(np.full((4, 1), np.nan))
                continue
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = question(ci)
            # The warning about extrapolation is of the model, and says nothing of the interval.
            doubted = any("end of follow-up" not in str(each.message) for each in caught)
            warned = np.full(result.estimate.size, doubted)
            answers.append([result.estimate, result.lower, result.upper, warned])
        truths = _truths(law, cohort, isinstance(ci, sf.Bootstrap))
        found.append(np.vstack([truths, np.hstack(answers)]).T)
    return np.array(found)


def summarise(runs: np.ndarray) -> pd.DataFrame:
    """Percentages, for each method and quantity. An interval that is missing does not cover."""
    truth, estimate, lower, upper, warned = np.moveaxis(runs, -1, 0)
    shares = {
        "bias": (estimate - truth).mean(axis=0) / truth.mean(axis=0),
        "coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0),
        "too high": (lower > truth).mean(axis=0),
        "too low": (upper < truth).mean(axis=0),
        "warned": warned.mean(axis=0),
    }
    index = pd.MultiIndex.from_product([METHODS, QUANTITIES], names=["method", "quantity"])
    summary = pd.DataFrame({name: 100 * each.ravel() for name, each in shares.items()}, index)
    return summary.where(summary["warned"].notna(), axis=0)


def table(summary: pd.DataFrame) -> pd.DataFrame:
    """The bias of each quantity, and its coverage by each method."""
    coverages = {method: summary["coverage"][method] for method in METHODS}
    return pd.DataFrame({"bias": summary["bias"]["delta"], **coverages})


def misses(summary: pd.DataFrame) -> pd.DataFrame:
    """The default intervals whose coverage is outside the target."""
    defaults = summary.loc[list(DEFAULTS)]
    return defaults[~defaults["coverage"].round(6).between(LOWEST, HIGHEST)]
