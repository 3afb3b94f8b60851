"""A surveyed cohort with three causes, and the same with gaps."""

import numpy as np
import pandas as pd

import survfit as sf
from tests.support import simulated

FORMULA = "Surv(entry, t, e) ~ x + g"
PROFILES = {"x": [0.5, -1], "g": ["north", "south"]}
SURVEY = sf.Survey("w", "psu", "stratum")


def _cohort():
    rows, rng = simulated(480, seed=4), np.random.default_rng(5)
    return rows.assign(
        w=rng.uniform(50, 300, 480),
        stratum=np.arange(480) % 12,
        psu=np.arange(480) // 12 % 2,
        cause=rng.choice(["heart", "other"], 480),
        person=np.arange(480),
        helper=rows["x"] + 0.1 * rng.normal(size=480),
    )


WHOLE = _cohort()
_LOST = np.random.default_rng(6).random((2, 480)) < 0.2
GAPPY = WHOLE.assign(x=WHOLE["x"].mask(_LOST[0]), g=WHOLE["g"].mask(_LOST[1]))
MODELS = {
    "Gompertz": lambda **more: sf.CoxGompertzFit(FORMULA, **more),
    "AFT": lambda **more: sf.AFTLogNormal("Interval(lower, upper) ~ x + g", **more),
    "spline": lambda **more: sf.CoxSplineFit(FORMULA, knots=1, **more),
    "Cox": lambda **more: sf.CoxPHFit(FORMULA, **more),
    "Kaplan-Meier": lambda **more: sf.KaplanMeier("Surv(t, e) ~ g", **more),
    "causes": lambda **more: sf.CompetingRisks(sf.CoxWeibullFit(FORMULA, **more)),
    "Aalen-Johansen": lambda **more: sf.CompetingRisks(sf.KaplanMeier("Surv(t, e) ~ g", **more)),
}


def numbers(result):
    return np.array([result.estimate, result.se, result.lower, result.upper])


def with_replicates(rows, moved=1):
    """A jackknife that moves so much of each PSU's weight to the other, and its design."""
    columns = {
        f"r{h}_{k}": rows["w"]
        * (1 + moved * (rows["stratum"] == h) * np.where(rows["psu"] == k, -1, 1))
        for h, k in np.ndindex(12, 2)
    }
    survey = sf.Survey("w", replicate_weights=list(columns), scale=1 / 2 / moved**2)
    return pd.concat([rows, pd.DataFrame(columns)], axis=1), survey
