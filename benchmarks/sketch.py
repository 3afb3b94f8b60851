"""The bare arithmetic of a Gompertz bootstrap: three Newton steps, no checks and no intervals."""

import numpy as np

_CHUNK, _ROWS_CHUNK, _STEPS = 40, 1600, 3


def gompertz_refits(X, entry, exit, died, start, replicates) -> np.ndarray:
    """Rows of (intercept, coefficients, slope), from resamples of the rows."""
    rng, rows = np.random.default_rng(0), len(X)
    design = np.column_stack([np.ones(rows), X])
    observed = died[:, None] * np.column_stack([design, exit])
    fits = []
    for _ in range(replicates // _CHUNK):
        picks = rng.integers(rows, size=(_CHUNK, rows))
        counts = np.array([np.bincount(each, minlength=rows) for each in picks], float)
        params, deaths = np.tile(start, (_CHUNK, 1)), counts @ observed
        for _ in range(_STEPS):
            runs = (slice(at, at + _ROWS_CHUNK) for at in range(0, rows, _ROWS_CHUNK))
            hessian = sum(
                _hessian(params, counts[:, i], design[i], entry[i], exit[i]) for i in runs
            )
            # With an intercept, the first row of the Hessian is the expected part of the score.
            params += np.linalg.solve(hessian, (deaths - hessian[:, 0])[..., None])[..., 0]
        fits.append(params)
    return np.concatenate(fits)


def _hessian(params, counts, design, entry, exit) -> np.ndarray:
    level, slope = params[:, :-1] @ design.T, params[:, -1:]
    first, last = (counts * np.exp(level + slope * time) for time in (entry, exit))
    accrued = (last - first) / slope
    timed = (last * exit - first * entry - accrued) / slope
    twice_timed = (last * exit**2 - first * entry**2 - 2 * timed) / slope
    left, right = np.triu_indices(design.shape[1])
    hessian = np.empty((*params.shape, params.shape[1]))
    hessian[:, left, right] = hessian[:, right, left] = accrued @ (
        design[:, left] * design[:, right]
    )
    hessian[:, -1, :-1] = hessian[:, :-1, -1] = timed @ design
    hessian[:, -1, -1] = twice_timed.sum(axis=1)
    return hessian
