"""Cohorts to score, and the measures as their definitions have them, pair by pair."""

import numpy as np
import pandas as pd

import survfit as sf
from tests.support import simulated

HORIZON = 6
LATE, RIGHT = "Surv(entry, t, e) ~ x + g", "Surv(t, e) ~ x + g"
COHORT = simulated(300)
COHORT["id"] = np.arange(300)
COHORT["cause"] = np.where(np.random.default_rng(0).logistic(size=300) < COHORT["x"], "a", "b")


def scorers(**options):
    times = [HORIZON - 2, HORIZON]
    return [
        sf.scorers.brier(times, **options),
        sf.scorers.auc(times, **options),
        sf.scorers.uno(HORIZON, **options),
    ]


def everything(model, X, y=None, **options):
    """Each scorer's value, and a validation's numbers with those of its figure."""
    result = sf.validate(model, X, y, horizon=HORIZON, **options)
    curve = next(each for each in result.plot().lines if each.get_gid() in ("curve", "groups"))
    shared = {name: options[name] for name in ("cause",) if name in options}
    scores = [each(model, X, y, options.get("sample_weight")) for each in scorers(**shared)]
    numbers = [scores, result.to_frame().iloc[:, 1:], result.calibration, curve.get_xydata()]
    return np.concatenate([np.ravel(each) for each in numbers]).astype(float)


def by_definition(time, died, case, risk, weights, horizon):
    """Uno's concordance, the AUC and the Brier score."""
    rows = pd.DataFrame({"time": time, "lost": weights * ~died})
    lost = rows.groupby("time")["lost"].sum()
    stay = 1 - lost / [weights[time > t].sum() + lost[t] or 1 for t in lost.index]
    before = np.array([stay[stay.index < t].prod() for t in time])
    known = np.where(time > horizon, 1 / stay[stay.index <= horizon].prod(), died / before)
    mass, is_case = weights * known, case & (time <= horizon)
    agrees = (np.sign(risk[:, None] - risk) + 1) / 2

    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~died)
    gone = died & ~case & (time <= time[:, None])
    chance = np.where(gone, before[:, None] * before, before[:, None] ** 2)
    ordered = np.outer(weights * is_case, weights) * (outlives | gone) / chance
    parted = np.outer(mass * is_case, mass * ~is_case)
    shares = [np.sum(pairs * agrees) / pairs.sum() for pairs in (ordered, parted)]
    return [*shares, mass @ (is_case - risk) ** 2 / weights.sum()]
