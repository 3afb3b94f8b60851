"""What a shared frailty needs of the model and of the cohort."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from survfit.cohorts.cohort import OR_AT_TIME_ZERO
from survfit.cohorts.spells import Spells
from survfit.errors import ConvergenceError, InputError, counted, show
from survfit.families.base import Family, HazardFamily
from survfit.fitting.data import FitData
from survfit.optimize.newton import Solution


def check_frailty(data: FitData, family: Family, spells: Spells) -> None:
    """Refuse what a frailty cannot be combined with, and warn of start-stop rows."""
    spec, cohort = data.spec, data.cohort
    if not isinstance(family, HazardFamily):
        raise InputError(
            f"`frailty` multiplies the hazard, so {spec.name} cannot take it. Use "
            "CoxWeibullFit, or `cluster`."
        )
    if not spec.frequency or data.fractional:
        raise InputError(
            "`frailty` takes whole frequency weights only. Use `cluster` with other weights."
        )
    if spec.expected is not None:
        raise InputError("`frailty` cannot be combined with `expected`. Use `cluster`.")
    replace(cohort, spells=spells).refuse_intervals("`frailty`", where=OR_AT_TIME_ZERO)
    assert cohort.clusters is not None
    if spells.entry.any() and cohort.people is None:
        ends = pd.MultiIndex.from_arrays([cohort.clusters, spells.lower])
        late = (spells.entry > 0) & (spells.lower > spells.entry)
        follows = pd.MultiIndex.from_arrays([cohort.clusters[late], spells.entry[late]]).isin(ends)
        if follows.any():
            data.warning_messages.append(
                f"In {counted(follows.sum(), 'case')}, a row starts just as another of its "
                f"{show(spec.frailty)} ends. A frailty takes each row as a separate "
                "person, which is wrong for start-stop rows: say whose they are with `id`."
            )


def check_late_frailty(solution: Solution, spells: Spells) -> None:
    if spells.entry.any() and solution.params[0, 0] > 5:
        raise ConvergenceError(
            "The fit did not converge: the level of the hazard has no bound. Under delayed entry a "
            "frailty takes a cluster to be seen only if all its members reached their entry, which "
            "large clusters that enter late contradict. Use `cluster`, or time since entry as the "
            "clock."
        )
