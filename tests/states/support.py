"""Cohorts with causes and with states, whose truth is known."""

import numpy as np
import pandas as pd

from tests.support import PATIENTS, simulated

BY_CAUSE, BY_STAY = "Surv(entry, t, e) ~ ", "Surv(entry, exit, moved) ~ "
NAMES = ["well", "ill", "dead"]
RATES = np.array([[0, 0.3, 0.05], [0.2, 0, 0.15]])


def with_causes(rows=400, seed=0):
    """The simulated cohort, whose deaths have three causes. Later ones are more often of cancer."""
    cohort, rng = simulated(rows, seed), np.random.default_rng(seed + 1)
    cause = np.where(rng.random(rows) < 0.5, "heart", "other")
    cause = np.where(rng.random(rows) < cohort["t"] / 20 + 0.1 * (cohort["x"] > 0), "cancer", cause)
    return cohort.assign(cause=pd.Series(cause).where(cohort["e"] == 1))


def with_recovery(people=300, seed=0):
    """Stays at the constant `RATES`, each of which doubles in the treated arm."""
    rng, stays = np.random.default_rng(seed), []
    for person in range(people):
        own = {"id": person, "arm": person % 2, "x": rng.normal(), "site": person % 30}
        own["w"], state, time, end = (
            1 + person % 3,
            int(rng.random() < 0.2),
            0.0,
            rng.uniform(4, 12),
        )
        while state < 2 and time < end:
            rates = RATES[state] * 2 ** own["arm"]
            exit, to = time + rng.exponential(1 / rates.sum()), rng.choice(3, p=rates / rates.sum())
            ending = {"moved": int(exit < end), "next_state": NAMES[to] if exit < end else None}
            stays.append(
                own | {"entry": time, "exit": min(exit, end), "state": NAMES[state]} | ending
            )
            state, time = to, exit
    return pd.DataFrame(stays)


CAUSES, STAYS = with_causes(), with_recovery()
TWO_CAUSES = PATIENTS.assign(cause=np.where(PATIENTS.index % 2, "heart", "cancer"))


def values(result):
    return np.array([result.estimate, result.se, result.lower, result.upper])
