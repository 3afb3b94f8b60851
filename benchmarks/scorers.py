"""The scorers against scikit-survival's, and how their time and memory grow with the rows.

Both sides score the same fitted model, so each time includes its predictions.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sksurv import metrics

import survfit as sf
from benchmarks.harness import COVARIATES, Growth, Race, peak_bytes, simulate_cohort, timed

ROWS, TIMES, TAU = 20_000, np.linspace(3, 15, 5), 15
SCORERS = {
    "brier": (
        sf.scorers.brier(TIMES),
        partial(metrics.as_integrated_brier_score_scorer, times=TIMES),
    ),
    "auc": (sf.scorers.auc(TIMES), partial(metrics.as_cumulative_dynamic_auc_scorer, times=TIMES)),
    "uno": (sf.scorers.uno(TAU), partial(metrics.as_concordance_index_ipcw_scorer, tau=TAU)),
}


def _fitted(rows: int) -> tuple[sf.CoxPHFit, np.ndarray, np.ndarray]:
    cohort = simulate_cohort(rows)
    X, y = cohort[COVARIATES].to_numpy(), sf.Surv(cohort["time"], cohort["event"])
    return sf.CoxPHFit().fit(X, y), X, y


def races() -> Iterator[Race]:
    model, X, y = _fitted(ROWS)
    for name, (scorer, wrapper) in SCORERS.items():
        peer = wrapper(sf.CoxPHFit()).fit(X, y)
        ours, found = timed(partial(scorer, model, X, y))
        theirs, wanted = timed(partial(peer.score, X, y), repeats=1)
        work, gap = f"scorers.{name}, {ROWS:,} rows", abs(found / wanted - 1)
        yield Race(work, "scikit-survival", ours, theirs, 1, gap, 1e-8)

    # Its Brier scorer calls each row's curve in turn. This is its quickest way, from a matrix.
    def from_a_matrix() -> float:
        alive = model.predict(X, "survival", times=TIMES)
        return -metrics.integrated_brier_score(y, y, alive, TIMES)

    (ours, found), (theirs, wanted) = map(
        timed, (partial(SCORERS["brier"][0], model, X, y), from_a_matrix)
    )
    work, gap = f"scorers.brier, {ROWS:,} rows", abs(found / wanted - 1)
    yield Race(work, "its metric alone", ours, theirs, 1, gap, 1e-8)


def growths() -> Iterator[Growth]:
    cohorts = _fitted(ROWS), _fitted(10 * ROWS)
    works = {f"scorers.{name}": scorer for name, (scorer, _) in SCORERS.items()}
    for name, work in (works | {"validate": partial(sf.validate, horizon=TAU)}).items():
        small, large = (partial(work, *each) for each in cohorts)
        time = timed(large, repeats=10)[0] / timed(small, repeats=10)[0]
        yield Growth(f"{name}, from {ROWS:,} rows", time, peak_bytes(large) / peak_bytes(small))
