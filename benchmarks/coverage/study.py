"""One simulated cohort with all its intervals, and the summary of many."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import survfit as sf
from benchmarks.coverage.designs import DESIGNS, Design

ROWS = 300
METHODS = ("delta", "simulation", "bootstrap", "bca", "rows dropped")
# The default bootstrap is the percentile one, but for a survey.
DEFAULTS = ("delta", "bootstrap")
QUANTITIES = (
    "life expectancy",
    "effect",
    "restricted effect",
    *(f"decile {number}" for number in range(1, 11)),
)
LOWEST, HIGHEST = 93.5, 96.5


def _truths(design: Design, cohort: pd.DataFrame, resampled: bool) -> list[float]:
    """A bootstrap resamples the covariates, so its effect is the population's, not the cohort's."""
    law = design.law
    effects = [
        law.population_effect(horizon, design.shifts)
        if resampled
        else np.average(law.effect(cohort["x2"], horizon), weights=cohort.get("weight"))
        for horizon in (np.inf, law.horizon)
    ]
    return [law.mean(0.0, np.inf), *effects, *law.deciles]


def questions(design: Design) -> list[Callable]:
    """Each takes a fitted model and a `ci`. The last has a row for each decile."""
    law, profile = design.law, design.profile
    return [
        lambda model, ci: model.life_expectancy(profile, law.age, ci=ci),
        lambda model, ci: model.effect("x1", age=law.age, ci=ci),
        lambda model, ci: model.effect("x1", age=law.age, until=law.age + law.horizon, ci=ci),
        lambda model, ci: sf.CCE(model).components(profile, law.age, ci=ci),
    ]


def _trials(design: Design, cohort: pd.DataFrame, run: int) -> dict[str, tuple]:
    """For each method that the design has: a model, a `ci`, and the questions to ask, by place.

    To ask everything by every method would multiply the study's time.
    """
    model, every, some = design.model().fit(cohort), (0, 1, 2, 3), (0, 1, 3)
    if design.imputed:
        pooled = sf.MultipleImputation(design.model(), seed=run).fit(cohort)
        return {
            "delta": (pooled, "delta", (0, 1)),
            "bootstrap": (pooled, sf.Bootstrap(100, seed=run), (0, 1)),
            "rows dropped": (model, "delta", (0, 1)),
        }
    return {
        "delta": (model, "delta", every),
        "simulation": (model, sf.Simulation(seed=run), some),
        "bootstrap": (model, sf.Bootstrap(seed=run), every),
        "bca": (model, sf.Bootstrap(method="bca", seed=run), some),
    }


def one_run(name: str, run: int) -> np.ndarray:
    """Methods by quantities by (truth, estimate, lower, upper, whether there was a warning)."""
    design = DESIGNS[name]
    cohort = design.draw(np.random.default_rng([*name.encode(), run]), ROWS)
    found = np.full((len(METHODS), len(QUANTITIES), 5), np.nan)
    with warnings.catch_warnings(action="ignore", category=sf.SurvfitWarning):
        trials = _trials(design, cohort, run)
    for method, (model, ci, places) in trials.items():
        own = found[METHODS.index(method)]
        own[:, 0] = _truths(design, cohort, isinstance(ci, sf.Bootstrap))
        for place in places:
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = questions(design)[place](model, ci)
            # The warning about extrapolation is of the model, and says nothing of the interval.
            doubted = any("end of follow-up" not in str(each.message) for each in caught)
            values = [result.estimate, result.lower, result.upper, np.full(len(result), doubted)]
            own[place : place + len(result), 1:] = np.transpose(values)
    return found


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
    biases = {
        "bias": summary["bias"]["delta"],
        "bias, rows dropped": summary["bias"]["rows dropped"],
    }
    return pd.DataFrame(biases | coverages).dropna(how="all").dropna(axis=1, how="all")


def misses(summary: pd.DataFrame) -> pd.DataFrame:
    """The default intervals whose coverage is outside the target."""
    defaults = summary.loc[list(DEFAULTS)].dropna(how="all")
    return defaults[~defaults["coverage"].round(6).between(LOWEST, HIGHEST)]
