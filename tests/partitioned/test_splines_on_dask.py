"""`ns` and `rcs` learn the same knots from partitions as from memory."""

import numpy as np
import pytest

import survfit as sf
from tests.partitioned.support import fit_both, joined, one_thread, split
from tests.support import simulated

__all__ = ["one_thread"]

COHORT = simulated().sort_values("x")


def weibull(right):
    return sf.CoxWeibullFit(f"Surv(entry, t, e) ~ {right}")


@pytest.mark.parametrize(
    "right",
    [
        "ns(x, 4) + rcs(site, 4)",
        "rcs(scale(x)) + ns(site, 1)",
        "ns(x, 3, boundary_knots=[-1, 1]) + rcs(site, [5, 10, 20])",
        "ns(x, knots=[0]):g",
    ],
)
def test_the_knots_are_those_of_the_whole_cohort(right):
    lazy = joined(COHORT.iloc[:2], COHORT.iloc[:0], COHORT.iloc[2:90], COHORT.iloc[90:])
    models = fit_both(weibull(right), COHORT, lazy)
    for one, other in zip(*(each._fit.design.variables for each in models), strict=True):
        if one.fields:
            knots = (each.state["basis"]["knots"] for each in (one, other))
            np.testing.assert_allclose(*knots, rtol=1e-12, atol=1e-14)


def test_distinct_values_are_counted_over_all_partitions():
    cohort = COHORT.sort_values("w")
    fit_both(weibull("ns(w, 2)"), cohort, joined(*(part for _, part in cohort.groupby("w"))))


@pytest.mark.parametrize(
    "right", ["ns(w, 3)", "rcs(maximum(x, 0), 4)", "ns(x, 2, boundary_knots=[50, 60])"]
)
def test_the_refusals_are_the_same(right):
    messages = []
    for data in (COHORT, split(COHORT)):
        with pytest.raises(sf.InputError, match="cannot be computed") as caught:
            weibull(right).fit(data)
        messages.append(str(caught.value).partition("would be")[0])
    assert messages[0] == messages[1]
