"""Closed forms against numerical integration. The gap is relative."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import integrate

import survfit as sf
from benchmarks.harness import Race, timed

VALUES, SAMPLED = 1_000_000, 2000


def _by_quadrature(a: float, b: float, age: float) -> float:
    x = math.exp(a + b * age) / b
    return integrate.quad(lambda t: math.exp(-x * math.expm1(b * t)), 0, 200 - age)[0]


def races() -> Iterator[Race]:
    rng = np.random.default_rng(0)
    a, b, age = rng.uniform([-12, 0.08, 0], [-9, 0.12, 100], (VALUES, 3)).T
    ours, years = timed(lambda: sf.Gompertz(a, b).life_expectancy(age))
    few = np.column_stack([a, b, age])[:SAMPLED].tolist()
    theirs, areas = timed(lambda: [_by_quadrature(*row) for row in few])
    gap = float(np.max(np.abs(years[:SAMPLED] / areas - 1)))
    work = f"{VALUES:,} Gompertz life expectancies"
    yield Race(work, "scipy quad", ours, theirs * VALUES / SAMPLED, 100, gap, 1e-6)
