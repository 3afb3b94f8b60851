"""The years of life lost to an excess hazard, exactly and by the pocket formulas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survfit._validation import Array, Numbers, as_number, ignore_float_errors, plain
from survfit.errors import InputError, check_choice, warn
from survfit.impact import pocket_formulas
from survfit.impact.baseline import Baseline, BaselineLike
from survfit.impact.causes import Cause, CauseFraction, Steps
from survfit.impact.hazard_ratio import HazardRatio
from survfit.impact.pocket_formulas import FormulaName
from survfit.impact.ratio_by_age import refuse_by_age
from survfit.lifetimes import summaries
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.life_table import LifeTable
from survfit.lifetimes.transformed import Added
from survfit.results.description import Description
from survfit.results.effect_size import EffectSizeResult
from survfit.uncertainty.options import CI

LossMethod: TypeAlias = Literal["life_table", "markov", FormulaName]
METHODS: tuple[LossMethod, ...] = get_args(LossMethod)
_FROM_BIRTH = "extended_keyfitz_from_birth"
_WIDE_INTERVALS = (
    "Deaths that were uniform in an interval stay so. In an abridged table with a large "
    "ratio, that understates the loss; life_years_gained moves them earlier."
)
_FOREVER = np.array(np.inf)


@ignore_float_errors
def life_years_lost(
    baseline: BaselineLike,
    age: ArrayLike,
    err: float | None = None,
    excess_rate: float | None = None,
    cause_fraction: CauseFraction | None = None,
    method: LossMethod | Literal["all"] = "life_table",
    ci: CI = "delta",
    level: float = 0.95,
) -> EffectSizeResult:
    """The life expectancy that is lost to an excess hazard from `age` on.

    Give the excess as exactly one of `err` and `excess_rate`.

    Parameters
    ----------
    baseline : Lifetime, RobustGompertz or LawFit
        The mortality without the excess. A fitted one gives the result an interval.
    age : float or list
        The age at which the excess starts.
    err : float, optional
        The excess rate ratio: the cause's death rate is multiplied by 1 + err. -1 removes it.
    excess_rate : float, optional
        A hazard that is added at every age, to all causes together.
    cause_fraction : float, list, Series or dict, optional
        The cause's share of deaths: one number, one for each interval of a table, or a Series or
        dict by the ages at which its intervals start. It goes with `err`, and is 1 by default.
    method : str, default "life_table"
        "life_table" is exact. "markov" follows a cohort in yearly cycles, and each name in
        `sf.approximations` is a pocket formula. "all" gives a row for each, with its `error` and
        `relative_error` against the exact value.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, default "delta"
        How the interval is found, from the uncertainty of a fitted baseline.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    EffectSizeResult
        The years lost, with a row for each method and age.

    See Also
    --------
    life_years_gained : For a hazard ratio with confidence limits.
    lifetime_risk : The probability of dying of the cause.

    References
    ----------
    Gu (2006). Estimating life-expectancy changes for medical decision making: new approximations.
    Thesis, Ottawa.

    Examples
    --------
    >>> men = sf.datasets.us_life_table(2000, "male")
    >>> sf.life_years_lost(men, age=[30, 60], err=1).estimate.round(2)
    array([7.51, 5.4 ])
    """
    check_choice("method", method, (*METHODS, "all"))
    base = Baseline(baseline)
    ages = base.ages(age)
    warning_messages = base.warning_messages(ages)
    excess = _Excess.read(base.lifetime, ages, err, excess_rate, cause_fraction)
    methods = METHODS if method == "all" else (method,)

    def losses(lifetime: Lifetime, ratios: Array) -> Array:
        loss = _Loss(lifetime, ages, excess)
        shape = (len(ratios), ages.size)
        return np.hstack([np.broadcast_to(loss.by(name), shape) for name in methods])

    intervals = base.compute_intervals(losses, len(methods) * ages.size, [], ci, level)
    point, lost = _Loss(base.lifetime, ages, excess), intervals.estimate.reshape(len(methods), -1)
    for name, years in zip(methods, lost, strict=True):
        if not np.isfinite(years).all():
            reason = _why_undefined(name, base.lifetime)
            if method != "all" or name == "life_table":
                raise InputError(reason)
            warning_messages.append(reason)
        elif name in pocket_formulas.FORMULAS:
            warning_messages += pocket_formulas.warnings_about(
                name, point.values(name), years, point.le
            )
    warn(*warning_messages, *intervals.warning_messages)

    labels = pd.DataFrame(
        {"method": np.repeat(methods, ages.size), "at_age": np.tile(ages, len(methods))}
    )
    wide = err is not None and np.diff(base.lifetime._breaks).max(initial=0) > 1
    notes = [_WIDE_INTERVALS] if wide and isinstance(base.lifetime, LifeTable) else []
    extra = {}
    if method == "all":
        errors = lost - lost[0]
        relative = np.where(np.abs(errors) < 1e-12, 0, errors / lost[0])
        extra = {"error": errors.ravel(), "relative_error": relative.ravel()}
    title = "Years of life lost"
    description = Description(title, labels, notes, warning_messages, extra, null_value=0.0)
    return EffectSizeResult(description, intervals)


@ignore_float_errors
def lifetime_risk(
    table: BaselineLike, cause_fraction: CauseFraction, age: ArrayLike | None = None
) -> Numbers:
    """The probability that someone alive at `age` will die of one cause.

    It adds up the deaths in each later interval, times the cause's share of them: Σ S q ψ.

    Parameters
    ----------
    table : Lifetime, RobustGompertz or LawFit
        The mortality from all causes.
    cause_fraction : float, list, Series or dict
        The cause's share of deaths: one number, one for each interval of a table, or a Series or
        dict by the ages at which its intervals start.
    age : float or list, optional
        The age reached so far. By default, the table's first age.

    Returns
    -------
    float or ndarray
        The probability at each age.

    See Also
    --------
    life_years_lost : The years that the cause, or an excess of it, takes.

    Examples
    --------
    >>> table = sf.LifeTable([60, 80], qx=[0.4, 1], tail=8)
    >>> round(sf.lifetime_risk(table, cause_fraction=[0.5, 0.1], age=60), 2)
    0.26
    """
    base = Baseline(table)
    ages = base.ages(base.lifetime._start if age is None else age)
    cause = Cause.read(cause_fraction, base.lifetime)
    cause.check_covers(ages)
    warn(*base.range_warnings(ages))
    risk = Steps(base.lifetime, cause, np.empty(0), ages).lifetime_risk()
    return plain(risk.reshape(() if age is None else np.shape(age)))


def _why_undefined(method: LossMethod, baseline: Lifetime) -> str:
    if method == _FROM_BIRTH and baseline._start > 0:
        return f"{method} needs a baseline that starts at birth."
    if method in pocket_formulas.FORMULAS:
        return pocket_formulas.why_undefined(method)
    return "With so much of the hazard taken off, the life expectancy is infinite."


@dataclass(frozen=True)
class _Excess:
    """An added `rate`, or else a cause whose rate is raised by `err`. IPH sums over `edges`."""

    cause: Cause
    err: float
    rate: float | None
    edges: Array

    @classmethod
    def read(
        cls,
        baseline: Lifetime,
        ages: Array,
        err: float | None,
        rate: float | None,
        fraction: CauseFraction | None,
    ) -> _Excess:
        if (err is None) == (rate is None):
            raise InputError("Give exactly one of err and excess_rate.")
        refuse_by_age("err", err)
        if isinstance(err, HazardRatio):
            raise InputError(
                "err is the hazard ratio less 1. For a HazardRatio, use life_years_gained."
            )
        cause, edges = Cause.read(fraction, baseline), baseline._breaks
        cause.check_covers(ages)
        if edges.size < 3:  # A law has no intervals of its own, so it takes single years.
            longest = float(baseline._inverse_cumhaz(ages.max(), np.array(30.0)))
            span = min(longest + np.ptp(ages), 1e9)
            edges = np.floor(ages.min()) + np.arange(0, span + 1, np.ceil(span / 500))
        if rate is not None:
            if fraction is not None:
                raise InputError(
                    "cause_fraction goes with err. An excess_rate is added to all causes."
                )
            rate = as_number("excess_rate", rate)
            baseline.add_hazard(rate, from_age=ages.min())  # Refuses a hazard that goes negative.
            return cls(cause, np.nan, rate, edges)
        ratio = as_number("err", err)
        if ratio < -1:
            raise InputError(f"err is {ratio:g}, but below -1 the hazard would go negative.")
        if ratio * cause.at(np.minimum(np.nextafter(baseline._end, 0), 1e300)) == -1:
            raise InputError(
                "err=-1 would remove every death at the last ages. Give cause_fraction."
            )
        return cls(cause, ratio, None, edges)


@dataclass
class _Loss:
    """The years lost by each method, for a column of baselines at a vector of ages."""

    baseline: Lifetime
    ages: Array
    excess: _Excess

    @cached_property
    def le(self) -> Array:
        return self.baseline._restricted_mean(self.ages, _FOREVER)

    @cached_property
    def changed(self) -> Lifetime:
        if self.excess.rate is None:
            return self.excess.cause.raised(self.baseline, self.excess.err)
        return Added(self.baseline, np.array(self.excess.rate))

    def _steps(self, edges: Array) -> Steps:
        return Steps(self.baseline, self.excess.cause, edges, self.ages)

    @cached_property
    def _risk(self) -> Array:
        return self._steps(np.empty(0)).lifetime_risk()

    @cached_property
    def _overall_err(self) -> Array:
        """The excess as a ratio of the hazard from all causes."""
        rate = self.excess.rate
        return self._risk * self.excess.err if rate is None else rate * self.le

    def values(self, method: FormulaName) -> pocket_formulas.Values:
        """The numbers that a formula takes."""
        values = {
            "le": self.le,
            "err": self._overall_err,
            "excess_rate": self._overall_err / self.le,
        }
        if method in ("iph", "keyfitz"):
            # The cause's own sums, as multiples of the overall excess: L Λ_c ε_c = L (Λ_c / LR) ε.
            by_odds = method == "iph"
            steps = self._steps(self.excess.edges if by_odds else np.empty(0))
            total = steps.years_times_odds() if by_odds else steps.years_times_entropy()
            values["iph_lambda" if by_odds else "entropy"] = np.where(
                self._risk > 0, total / (self.le * self._risk), 0
            )
        elif "entropy" in pocket_formulas.FORMULAS[method].needs:
            birth = np.array([np.nan if self.baseline._start else 0.0])
            at = birth if method == _FROM_BIRTH else self.ages
            le = self.baseline._restricted_mean(at, _FOREVER)
            entropy = summaries.entropy(self.baseline, at, le)
            values |= {"le": le, "entropy": entropy, "age": self.ages}
        return values

    def by(self, method: LossMethod) -> Array:
        if method in pocket_formulas.FORMULAS:
            formula, values = pocket_formulas.FORMULAS[method], self.values(method)
            return formula.years_lost(*(values[name] for name in formula.needs))
        if self.excess.err == 0 or self.excess.rate == 0:
            return np.zeros_like(self.le)
        if method == "markov":
            # In yearly cycles, with deaths at mid-cycle, a cohort lives its curtate years + 1/2.
            normal = summaries.curtate(self.baseline, self.ages)
            return normal - summaries.curtate(self.changed, self.ages)
        return self.le - self.changed._restricted_mean(self.ages, _FOREVER)
