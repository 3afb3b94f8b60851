"""The simulated cohorts. Their true values come from closed forms and scipy, never from survfit."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import integrate, special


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

    def population_effect(self, horizon=np.inf) -> float:
        x2 = np.linspace(-12, 12, 961)
        return float(np.average(self.effect(x2, horizon), weights=np.exp(-(x2**2) / 2)))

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


def _late_entry(rng: np.random.Generator, rows: int, x1=None, ranks=None):
    """Entry at 50 to 80, and up to 34 years of follow-up. `ranks` place each death in its law."""
    x1 = rng.integers(2, size=rows) if x1 is None else x1
    ranks = rng.random(rows) if ranks is None else ranks
    x2, entry, censoring = (
        rng.normal(size=rows),
        rng.uniform(50, 80, rows),
        rng.uniform(0, 34, rows),
    )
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


@dataclass(frozen=True)
class Design:
    """`draw(rng, rows)` gives a cohort, which `estimator` fits with the `options`."""

    law: Law
    draw: Callable[[np.random.Generator, int], pd.DataFrame]
    estimator: str
    options: dict[str, str] = field(default_factory=dict)


DESIGNS = {
    "weibull": Design(WEIBULL, partial(_from_time_zero, WEIBULL), "CoxWeibullFit"),
    "log-logistic": Design(LOG_LOGISTIC, partial(_from_time_zero, LOG_LOGISTIC), "AFTLogLogistic"),
    "gompertz": Design(GOMPERTZ, _late_entry, "CoxGompertzFit"),
    "clusters": Design(GOMPERTZ, _clustered, "CoxGompertzFit", {"cluster": "cluster"}),
    "weights": Design(
        GOMPERTZ, _sampled, "CoxGompertzFit", {"weights": "weight", "weight_type": "sampling"}
    ),
}
