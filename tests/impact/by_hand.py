"""Years of life from the definitions, by scipy's solver and plain sums. It uses no survfit."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

AGES = np.arange(30, 101, 5)
QX = 0.005 * 1.42 ** np.arange(AGES.size)
FOREVER = 135  # Under `makeham`, and any ratio in these tests, nobody lives so long.


def makeham(t):
    return 0.001 + np.exp(-11 + 0.11 * t)


def table(t):
    """The hazard of `QX`, with deaths spread evenly over each interval."""
    row = int((t - 30) // 5)
    return QX[row] / (5 - QX[row] * (t - AGES[row]))


def in_band(starts, values, t):
    return np.asarray(values)[max(np.searchsorted(starts, t, side="right") - 1, 0)]


def in_force(since, lag=None, wane=None):
    """The share of the log ratio."""
    grown = min(since / lag, 1) if lag else 1
    if wane is None or since <= wane[0]:
        return grown
    return 0 if since >= wane[1] else grown * (wane[1] - since) / (wane[1] - wane[0])


def years(hazards, count, age, until, kinks=(), discount=0):
    """Those of `count` groups. `hazards(t, alive)` has a rate for each."""
    edges = np.unique(np.clip([age, until, *AGES, *kinks], age, until))
    state = np.zeros(2 * count)
    for start, stop in pairwise(edges):

        def slopes(t, state, start=start, stop=stop):
            alive, inside = np.exp(-state[:count]), np.clip(t, start + 1e-12, stop - 1e-12)
            return np.append(hazards(inside, alive), alive * (1 + discount) ** (age - t))

        state = solve_ivp(slopes, (start, stop), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return state[count:]


def gain(hazard, starts, ratios, age, until=FOREVER, lag=None, wane=None, discount=0):
    def hazards(t, alive):
        ratio = in_band(starts, ratios, t) ** in_force(t - age, lag, wane)
        return hazard(t) * np.array([ratio, 1])

    kinks = [*starts, *(age + np.array([lag or 0, *(wane or ())]))]
    exposed, others = years(hazards, 2, age, until, kinks, discount)
    return exposed - others


def by_group(hazard, starts, shares, ratios, age, thinning, until=FOREVER, discount=0):
    """`shares` and `ratios` are bands by groups."""

    def hazards(t, alive):
        own = in_band(starts, ratios, t)
        mix = in_band(starts, shares, age) * alive if thinning else in_band(starts, shares, t)
        return own * hazard(t) / np.average(own, weights=mix + 1e-300)

    return years(hazards, len(shares[0]), age, until, starts, discount)


def in_steps(times, survival, age, until, discount=0):
    """The area under a curve that is 1 at `age`, and falls to `survival` at the later `times`."""
    edges = np.minimum([age, *times, until], until) - age
    worth = -((1 + discount) ** -edges) / np.log1p(discount) if discount else edges
    return np.diff(worth) @ np.append(1, survival)
