"""Cohorts and reference values that several tests use."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import survfit as sf

ROOT = Path(__file__).parents[1]
MAIN = "Surv(age, age + days / 365.25, death) ~ sex + mgus + flc_group"
PARAMETRIC = [
    sf.CoxExponentialFit,
    sf.CoxGompertzFit,
    sf.CoxWeibullFit,
    sf.AFTWeibull,
    sf.AFTLogLogistic,
    sf.AFTLogNormal,
]
FLEXIBLE = [sf.CoxMakehamFit, sf.AFTGeneralizedGamma, sf.CoxSplineFit]


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def tiny(**changes):
    """Six patients."""
    columns = {"t": [3, 5, 8, 11, 14, 20], "e": [1, 0, 1, 1, 0, 1], "x": [0, 1, 0, 1, 0, 1]}
    return pd.DataFrame(columns | changes)


def simulated(rows=200, seed=0):
    """Weibull deaths with late entry, a number, a factor, weights and clusters."""
    rng = np.random.default_rng(seed)
    x, g = rng.normal(size=rows), rng.choice(["north", "south", "west"], rows)
    entry = rng.uniform(0, 3, rows) * (rng.random(rows) < 0.6)
    rate = 0.01 * np.exp(0.5 * x + 0.4 * (g == "south"))
    death = np.sqrt(entry**2 + rng.exponential(size=rows) / rate)
    censoring = entry + rng.uniform(1, 20, rows)
    t, e = np.minimum(death, censoring), death <= censoring
    coarse = e & (rng.random(rows) < 0.5)
    return pd.DataFrame(
        {
            "entry": entry,
            "t": t,
            "e": e.astype(int),
            "lower": np.where(coarse, np.maximum(entry, 4 * np.floor(t / 4)), t),
            "upper": np.where(coarse, 4 * np.ceil(t / 4), np.where(e, t, np.inf)),
            "x": x,
            "g": g,
            "w": rng.integers(1, 4, rows),
            "site": rng.integers(25, size=rows),
        }
    )


def cut_anywhere(rows, seed):
    """Rows of `entry`, `t` and `e`, cut at random times up to twice over, in a random order."""
    rng = np.random.default_rng(seed)
    for _ in range(2):
        at = rng.uniform(rows["entry"], rows["t"])
        cut = (rng.random(len(rows)) < 0.5) & (rows["t"] > rows["entry"])
        earlier, later = rows.assign(t=at, e=0)[cut], rows.assign(entry=at)[cut]
        rows = pd.concat([rows[~cut], earlier, later]).astype({"e": int})
    return rows.sample(frac=1, random_state=rng).reset_index(drop=True)


def without_warnings():
    """For a test that is about something other than the warnings it would meet."""
    return warnings.catch_warnings(action="ignore", category=sf.SurvfitWarning)


def fit_case(case):
    """Fit one case of the reference files."""
    cohort = sf.datasets.load(case["data"].removesuffix(".csv"))
    cohort = cohort.query(case["rows"]) if "rows" in case else cohort
    with without_warnings():
        return getattr(sf, case["estimator"])(case["formula"], **case.get("options", {})).fit(
            cohort
        )


def _patients():
    """A cohort that suits every model: it ages, has a constant risk, and varies by site."""
    rng = np.random.default_rng(3)
    site, g = rng.integers(60, size=900), rng.choice(["north", "south"], 900)
    rate = 0.01 * rng.gamma(2, 0.5, 60)[site] * np.exp(0.4 * (g == "south"))
    death = np.minimum(
        np.log1p(0.45 * rng.exponential(size=900) / rate) / 0.45, rng.exponential(25, 900)
    )
    end, person = (
        rng.uniform(5, 25, 900),
        {"sex": "F", "age": rng.choice([50, 61.5], 900), "year": 1990},
    )
    return pd.DataFrame(
        {"t": np.minimum(death, end), "e": death < end, "g": g, "site": site, **person}
    )


PATIENTS, _BY_REGION = _patients(), "Surv(t, e) ~ g"
EVERY_MODEL = {
    **{
        kind.__name__: partial(kind, _BY_REGION)
        for kind in [*PARAMETRIC, *FLEXIBLE, sf.CoxPHFit, sf.KaplanMeier]
    },
    "ancillary": partial(sf.CoxGompertzFit, _BY_REGION, ancillary="g"),
    "frailty": partial(sf.CoxWeibullFit, _BY_REGION, frailty="site"),
    "expected": partial(
        sf.CoxWeibullFit,
        _BY_REGION,
        expected=sf.Population(
            sf.datasets.load("us_mortality").query("1990 <= year < 1993 and age >= 50")
        ),
    ),
}
