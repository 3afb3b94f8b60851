"""The simulated cohorts. Their true values come from closed forms and scipy, never from survfit."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import integrate, special

import survfit as sf


@dataclass(frozen=True)
class Law:
    """`quantile(p, eta)` and `mean(eta, horizon)` are of the time that remains at `age`."""

    quantile: Callable
    mean: Callable
    coefficients: tuple[float, float]
    horizon: float
    age: float = 0.0

    def predictor(self, x1, x2):
        return self.coefficients[0] * x1 + self.coefficients[1] * x2

    def effect(self, x2, horizon=np.inf):
        """The years that x1 = 1 adds, for each x2."""
        treated, untreated = (self.mean(self.predictor(x1, x2), horizon) for x1 in (1, 0))
        return treated - untreated

    def population_effect(self, horizon=np.inf, shifts=(0.0,)) -> float:
        """Over a normal x2, plus one of some equally likely `shifts`."""
        x2 = np.linspace(-12, 12, 961)
        effects = np.mean([self.effect(x2 + each, horizon) for each in shifts], axis=0)
        return float(np.average(effects, weights=np.exp(-(x2**2) / 2)))

    @cached_property
    def deciles(self) -> np.ndarray:
        ends = itertools.pairwise(np.linspace(0, 1, 11))
        return 10 * np.array([integrate.quad(self.quantile, *each, (0.0,))[0] for each in ends])


def _weibull_mean(eta, horizon):
    rate = 0.05 * np.exp(eta)
    whole = special.gamma(1 + 1 / 1.5) * rate ** (-1 / 1.5)
    return whole * special.gammainc(1 / 1.5, rate * horizon**1.5)


def _gompertz_size(eta, age=65.0):
    return 10 * np.exp(-11 + 0.1 * age + eta)


def _gompertz_wait(p, eta, age=65.0):
    return 10 * np.log1p(-np.log1p(-p) / _gompertz_size(eta, age))


def _gompertz_mean(eta, horizon):
    size = _gompertz_size(eta)
    return 10 * np.exp(size) * (special.exp1(size) - special.exp1(size * np.exp(0.1 * horizon)))


WEIBULL = Law(
    lambda p, eta: (-np.log1p(-p) / (0.05 * np.exp(eta))) ** (1 / 1.5), _weibull_mean, (1, 3), 10
)
LOG_LOGISTIC = Law(
    lambda p, eta: np.exp(2 + eta) * np.sqrt(p / (1 - p)),
    lambda eta, horizon: np.exp(2 + eta) * np.arctan(horizon / np.exp(2 + eta)),
    (1, 3),
    30,
)
GOMPERTZ = Law(_gompertz_wait, _gompertz_mean, (0.5, 0.3), 20, age=65.0)


def _from_time_zero(law: Law, rng: np.random.Generator, rows: int):
    x1, x2 = rng.integers(2, size=rows), rng.normal(size=rows)
    death = law.quantile(rng.random(rows), law.predictor(x1, x2))
    censoring = rng.uniform(0, law.horizon, rows)
    return pd.DataFrame(
        {"x1": x1, "x2": x2, "entry": 0.0, "exit": np.minimum(death, censoring)}
    ).assign(event=death <= censoring)


def _late_entry(rng: np.random.Generator, rows: int, x1=None, ranks=None, x2=None):
    """Entry at 50 to 80, and up to 34 years of follow-up. `ranks` place each death in its law."""
    x1 = rng.integers(2, size=rows) if x1 is None else x1
    ranks = rng.random(rows) if ranks is None else ranks
    x2 = rng.normal(size=rows) if x2 is None else x2
    entry, censoring = rng.uniform(50, 80, rows), rng.uniform(0, 34, rows)
    death = _gompertz_wait(ranks, GOMPERTZ.predictor(x1, x2), entry)
    return pd.DataFrame(
        {"x1": x1, "x2": x2, "entry": entry, "exit": entry + np.minimum(death, censoring)}
    ).assign(event=death <= censoring)


def _clustered(rng: np.random.Generator, rows: int, size: int = 5, correlation: float = 0.3):
    """Clusters share x1, and a normal copula ties their deaths. Each row keeps its own law."""
    cluster = np.arange(rows) // size
    x1, shared = rng.integers(2, size=cluster[-1] + 1), rng.normal(size=cluster[-1] + 1)
    scores = np.sqrt(correlation) * shared[cluster]
    scores += np.sqrt(1 - correlation) * rng.normal(size=rows)
    return _late_entry(rng, rows, x1[cluster], special.ndtr(scores)).assign(cluster=cluster)


def _sampled(rng: np.random.Generator, rows: int):
    """Those who died are three times as likely to be sampled, so the weights matter."""
    source = _late_entry(rng, 4 * rows)
    source["weight"] = np.where(source["event"], 1.0, 3.0)
    return source[rng.random(len(source)) < 1 / source["weight"]].head(rows)


# What each level of a factor adds to x2, in the linear predictor.
LEVELS = {"a": 0.0, "b": 1.0, "c": 2.0}


def _with_gaps(rng: np.random.Generator, rows: int):
    """A number and a factor confound x1. Each is missing for 35% of the dead, and 5% of the rest.

    x2 holds what they add up to, which no model sees.
    """
    number, level = rng.normal(size=rows), rng.choice(list(LEVELS), rows)
    x2 = number + pd.Series(level).map(LEVELS).to_numpy()
    cohort = _late_entry(rng, rows, (rng.random(rows) < special.expit((x2 - 1) / 2)) * 1, x2=x2)
    lost = rng.random((2, rows)) < np.where(cohort["event"], 0.35, 0.05)
    return cohort.assign(
        number=pd.Series(number).mask(lost[0]), level=pd.Series(level).mask(lost[1])
    )


def _surveyed(rng: np.random.Generator, rows: int, size: int = 10, share: float = 0.15):
    """Strata of two PSUs. Each of those accounts for a `share` of a normal copula's variance.

    The strata are bands of risk. Those of high risk are narrow, so they are oversampled by up to
    four to one. x1 is more common in some PSUs than in others.
    """
    psu = np.arange(rows) // size
    stratum, widths = psu // 2, np.linspace(1, 4, psu[-1] // 2 + 1)
    widths, count = widths / widths.sum(), psu[-1] + 1
    band = special.ndtri(np.cumsum(widths)[stratum] - widths[stratum] * rng.random(count)[psu])
    scores = np.sqrt(share) * (band + rng.normal(size=count)[psu])
    scores += np.sqrt(1 - 2 * share) * rng.normal(size=rows)
    x1 = (rng.random(rows) < rng.beta(3, 3, count)[psu]) * 1
    cohort = _late_entry(rng, rows, x1, special.ndtr(scores))
    return cohort.assign(stratum=stratum, psu=psu % 2, weight=widths[stratum])


@dataclass(frozen=True)
class Design:
    """`draw(rng, rows)` gives a cohort, which `estimator` fits with the `options`.

    One that has gaps is `imputed`, and has a number and a factor in place of x2.
    """

    law: Law
    draw: Callable[[np.random.Generator, int], pd.DataFrame]
    estimator: str
    options: dict[str, object] = field(default_factory=dict)
    imputed: bool = False

    @property
    def profile(self) -> dict[str, object]:
        return {"x1": 0, **({"number": 0.0, "level": "a"} if self.imputed else {"x2": 0.0})}

    @property
    def shifts(self) -> tuple[float, ...]:
        return tuple(LEVELS.values()) if self.imputed else (0.0,)

    def model(self) -> sf.CohortModel:
        """It drops any rows that have gaps."""
        formula = f"Surv(entry, exit, event) ~ {' + '.join(self.profile)}"
        return getattr(sf, self.estimator)(formula, **self.options)


DESIGNS = {
    "weibull": Design(WEIBULL, partial(_from_time_zero, WEIBULL), "CoxWeibullFit"),
    "log-logistic": Design(LOG_LOGISTIC, partial(_from_time_zero, LOG_LOGISTIC), "AFTLogLogistic"),
    "gompertz": Design(GOMPERTZ, _late_entry, "CoxGompertzFit"),
    "clusters": Design(GOMPERTZ, _clustered, "CoxGompertzFit", {"cluster": "cluster"}),
    "weights": Design(
        GOMPERTZ, _sampled, "CoxGompertzFit", {"weights": "weight", "weight_type": "sampling"}
    ),
    "gaps": Design(GOMPERTZ, _with_gaps, "CoxGompertzFit", imputed=True),
    "survey": Design(
        GOMPERTZ, _surveyed, "CoxGompertzFit", {"survey": sf.Survey("weight", "psu", "stratum")}
    ),
}
