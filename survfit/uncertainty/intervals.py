"""The one routine that gives any quantity its interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from survfit._validation import Array, Numbers, as_level, ignore_float_errors
from survfit.errors import counted
from survfit.uncertainty.degenerate import examine
from survfit.uncertainty.delta import fill_by_delta
from survfit.uncertainty.draws import fill_from_draws
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.limits import critical_value, with_freedom
from survfit.uncertainty.options import Method, Simulation, resolve
from survfit.uncertainty.quantity import Quantity
from survfit.uncertainty.record import Intervals
from survfit.uncertainty.sandwich import FARTHEST, widening

_SLIGHT = 0.005  # A gap between limits that is left alone in a mean with little extrapolation.


@dataclass(frozen=True)
class Known:
    """What the asker knows about a quantity's values, and their parameters do not tell.

    The asker gives the reason for those that are `explained`. Those that are `settled` by the
    question may have an interval of no width: by default, those that no parameter moves. None can
    be more than `most`, or less than the quantity that `least` builds. Each may have a
    `concentration` of its own. `inverted` names and gives the limits at a level, to replace the
    delta method's.
    """

    explained: Array | bool = False
    settled: Array | None = None
    most: Array | float = np.inf
    least: Callable[[], Quantity] | None = None
    concentration: Numbers | None = None
    inverted: tuple[str, Callable[[Numbers], Array]] | None = None

    def contrasted(self, other: Known) -> Known:
        """What holds for a difference or a ratio of the two."""
        settled, concentration = None, None
        if self.settled is not None and other.settled is not None:
            settled = self.settled & other.settled
        if self.concentration is not None and other.concentration is not None:
            concentration = np.maximum(self.concentration, other.concentration)
        return Known(self.explained | other.explained, settled, concentration=concentration)


@ignore_float_errors
def compute_intervals(
    quantity: Quantity,
    estimates: ParameterEstimates,
    ci: object,
    level: float,
    known: Known | None = None,
) -> Intervals:
    """Evaluate a quantity, with a delta, simulation or bootstrap interval."""
    method, level, known = resolve(ci), as_level(level), known or Known()
    own = estimates.concentration if known.concentration is None else known.concentration
    freedom = estimates.freedom
    wider = widening(own, level)
    # Every method then reaches as far as it would at a higher level.
    reach = wider * critical_value(level, freedom)
    is_plain = np.all(wider == 1) and np.isinf(freedom)
    working = level if is_plain else special.erf(np.minimum(reach, FARTHEST) / np.sqrt(2))
    intervals = _by_method(quantity, estimates, method, working)
    intervals.freedom, intervals.widening = freedom, wider
    if intervals.method is None:
        return replace(intervals, level=level)
    if inverted := known.inverted if method == "delta" else None:
        intervals.method, limits = inverted
        intervals.lower, intervals.upper = limits(working)
    if known.least and not _keeps_order(method):
        _raise_lower_limits(intervals, known.least(), estimates, method)
    intervals.upper = np.minimum(intervals.upper, known.most)
    if (most := np.max(wider, initial=1)) > 1.005:
        amount = f"{'' if np.all(wider == most) else 'up to '}{most - 1:.0%}"
        intervals.method += f", widened by {amount} for few clusters or uneven weights"
    intervals.method += with_freedom(freedom)
    if np.isfinite(freedom) and reach > FARTHEST:
        intervals.warning_messages.append(
            f"With {counted(int(freedom), 'degree')} of freedom the limits at this level lie "
            "further out than can be computed, so those given are too narrow."
        )
    examine(intervals, quantity, estimates.params, known.settled, known.explained, bool(inverted))
    return replace(intervals, level=level)


def _by_method(
    quantity: Quantity, estimates: ParameterEstimates, method: Method, level: Numbers
) -> Intervals:
    """`level` may differ between the values."""
    computed = quantity.evaluate(estimates.params[None])[0]
    se, lower, upper = np.full((3, computed.size), np.nan)
    intervals = Intervals(quantity.scale.report(computed), se, lower, upper, level)
    if method == "delta":
        fill_by_delta(intervals, quantity, estimates, computed)
    elif method is not None:
        fill_from_draws(intervals, quantity, estimates, computed, method)
    return intervals


def _keeps_order(method: Method) -> bool:
    """Whether a quantity that is larger in every replicate has the larger limits."""
    return isinstance(method, Simulation) or getattr(method, "method", None) == "percentile"


def _raise_lower_limits(
    intervals: Intervals, least: Quantity, estimates: ParameterEstimates, method: Method
) -> None:
    """Limits that are symmetric in the log of a very uncertain mean fall far below what is sure."""
    part = least.scale.report(least.evaluate(estimates.params[None])[0])
    beyond = 1 - part / intervals.estimate
    doubtful = (intervals.lower < part) & (beyond > _SLIGHT / 5)
    if not doubtful.any():
        return
    floor = _by_method(least, estimates, method, intervals.level).lower
    margin = np.where(beyond > 10 * _SLIGHT, 1, 1 + _SLIGHT)
    if np.any(raised := doubtful & (floor > margin * intervals.lower)):
        intervals.lower = np.where(raised, floor, intervals.lower)
        intervals.notes.append("A lower limit is raised to that of the mean within the follow-up.")
