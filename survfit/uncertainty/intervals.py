"""The one routine that gives any quantity its interval."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from survfit._validation import Array, Numbers, as_level, ignore_float_errors
from survfit.errors import ConvergenceError, InputError
from survfit.uncertainty.degenerate import examine
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.limits import (
    corrected,
    critical_value,
    deviation,
    percentiles,
    reflected,
    symmetric,
    unlinked,
)
from survfit.uncertainty.options import Bootstrap, Method, Simulation, resolve
from survfit.uncertainty.progress import progress
from survfit.uncertainty.quantity import Quantity
from survfit.uncertainty.sampling import SamplingDesign
from survfit.uncertainty.sandwich import widening
from survfit.uncertainty.skewed_difference import skewed_limits

_VALUES = ("estimate", "se", "lower", "upper")
_STEP = 1e-5  # Working parameters are of order 1.
_VALUES_CHUNK = 2**21
_MAX_KEPT_DRAWS = 2**25
# Of a mean. It is Cochran's rule: 25 rows for each unit of their squared skewness.
_MAX_SKEW = 0.2


@dataclass
class Intervals:
    """A quantity's values with their uncertainty. `method` says in words how it was found."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    level: float
    method: str | None = None
    draws: Array | None = None
    failed: int = 0
    warning_messages: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def blank(self, rows: Array) -> None:
        """Make some values unknown."""
        for name in _VALUES:
            setattr(self, name, np.where(rows, np.nan, getattr(self, name)))
        if self.draws is not None:
            self.draws[:, rows] = np.nan

    def drop_limits(self, rows: Array | bool) -> None:
        """Keep some estimates, but not their errors or limits."""
        for name in _VALUES[1:]:
            setattr(self, name, np.where(rows, np.nan, getattr(self, name)))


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


def stacked(parts: list[Intervals], order: Array) -> Intervals:
    """Several quantities of one model as one, with its values in the given order."""
    estimate, se, lower, upper = (
        np.concatenate([getattr(each, name) for each in parts])[order] for name in _VALUES
    )
    kept = [each.draws for each in parts if each.draws is not None]
    messages = (message for each in parts for message in each.warning_messages)
    return replace(
        parts[0],
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        draws=np.hstack(kept)[:, order] if len(kept) == len(parts) else None,
        warning_messages=list(dict.fromkeys(messages)),
        notes=list(dict.fromkeys(note for each in parts for note in each.notes)),
    )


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
    wider = widening(own, level)
    # Every method then reaches as far as it would at a higher level.
    working = level if np.all(wider == 1) else special.erf(wider * special.erfinv(level))
    intervals = _by_method(quantity, estimates, method, working)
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
    values = (intervals.estimate, intervals.se, intervals.lower, intervals.upper)
    verdict = examine(
        values, quantity, estimates.params, known.settled, known.explained, bool(inverted)
    )
    intervals.se, intervals.lower, intervals.upper = verdict.se, verdict.lower, verdict.upper
    intervals.notes += verdict.notes
    intervals.warning_messages += verdict.warning_messages
    return replace(intervals, level=level)


def _by_method(
    quantity: Quantity, estimates: ParameterEstimates, method: Method, level: Numbers
) -> Intervals:
    """`level` may differ between the values."""
    computed = quantity.evaluate(estimates.params[None])[0]
    se, lower, upper = np.full((3, computed.size), np.nan)
    intervals = Intervals(quantity.scale.report(computed), se, lower, upper, level)
    if method == "delta":
        _delta(intervals, quantity, estimates, computed)
    elif method is not None:
        _from_draws(intervals, quantity, estimates, computed, method)
    return intervals


def _keeps_order(method: Method) -> bool:
    """Whether a quantity that is larger in every replicate has the larger limits."""
    return isinstance(method, Simulation) or getattr(method, "method", None) == "percentile"


def _raise_lower_limits(
    intervals: Intervals, least: Quantity, estimates: ParameterEstimates, method: Method
) -> None:
    """Limits that are symmetric in the log of a very uncertain mean fall far below what is sure."""
    part = least.scale.report(least.evaluate(estimates.params[None])[0])
    doubtful = (intervals.lower < part) & (part < intervals.estimate * (1 - 1e-9))
    if doubtful.any():
        floor = _by_method(least, estimates, method, intervals.level).lower
        if np.any(doubtful & (floor > 1.005 * intervals.lower)):
            intervals.notes.append("A lower limit is that of the mean within the follow-up.")
        intervals.lower = np.where(doubtful, np.fmax(intervals.lower, floor), intervals.lower)


def linked_errors(quantity: Quantity, estimates: ParameterEstimates) -> Array:
    """The delta method's standard errors, on the scale on which limits are symmetric."""
    runs = quantity.slices(_VALUES_CHUNK // (2 * estimates.params.size + 1))
    return np.concatenate(
        [_errors(_gradient(quantity, estimates.params, parts), estimates) for parts in runs]
    )


def _errors(gradient: Array, estimates: ParameterEstimates) -> Array:
    variance = np.einsum("ij,ij->j", gradient, estimates.covariance @ gradient)
    return np.sqrt(np.maximum(variance, 0))


def _gradient(quantity: Quantity, params: Array, parts: slice) -> Array:
    """The derivative of the linked values, a row for each parameter, by central differences."""
    quantity = quantity.quickest()
    quantity = replace(quantity, function=quantity.smooth or quantity.function)
    steps = _STEP * np.eye(params.size)
    shifted = quantity.evaluate(np.vstack([params + steps, params - steps]), parts)
    above, below = np.split(quantity.scale.link(shifted), 2)
    # A value that is certain, such as the survival at time 0, may be infinite once linked.
    return np.where(above == below, 0, (above - below) / (2 * _STEP))


def _delta(
    intervals: Intervals, quantity: Quantity, estimates: ParameterEstimates, computed: Array
) -> None:
    sides = quantity.sides or ()
    times = np.array([each.evaluate(estimates.params[None])[0] for each in sides])
    spread, of_logs = np.zeros(computed.size), np.zeros((2, 2, computed.size if sides else 0))
    for parts in quantity.slices(_VALUES_CHUNK // (2 * estimates.params.size + 1)):
        columns = quantity.columns(parts)
        if sides:
            logs = np.array([_gradient(each, estimates.params, parts) for each in sides])
            of_logs[..., columns] = np.einsum("aij,bij->abj", logs, estimates.covariance @ logs)
            gradient = times[1, columns] * logs[1] - times[0, columns] * logs[0]
        else:
            gradient = _gradient(quantity, estimates.params, parts)
        spread[columns] = _errors(gradient, estimates)
    spread[~np.isfinite(intervals.estimate) | ~np.isfinite(spread)] = np.nan
    intervals.method = "delta method"
    intervals.se = np.where(spread == 0, 0, spread * np.abs(quantity.scale.slope(computed)))
    intervals.lower, intervals.upper = symmetric(quantity, computed, spread, intervals.level)
    if sides:
        plain, z = np.array([intervals.lower, intervals.upper]), critical_value(intervals.level)
        intervals.lower, intervals.upper = limits = skewed_limits(plain, times, of_logs, z)
        if not np.array_equal(limits, plain, equal_nan=True):
            intervals.method += ", allowing for the skew of the difference"
    if estimates.stated:
        _add_stated_limits(intervals, quantity, estimates, computed, spread)


def _add_stated_limits(
    intervals: Intervals,
    quantity: Quantity,
    estimates: ParameterEstimates,
    computed: Array,
    spread: Array,
) -> None:
    """Move each published estimate to its own limits, and add the distances in squares.

    With a single one, this is the exact image of its interval (Zou and Donner's MOVER).
    """
    z, centre = critical_value(intervals.level), quantity.scale.link(computed)
    below, above = np.array([z * spread, z * spread]) ** 2
    for place, sides in estimates.stated.items():
        moved = np.tile(estimates.params, (2, 1))
        moved[:, place] += z * np.array(sides) * [-1, 1]
        shifts = quantity.scale.link(quantity.evaluate(moved)) - centre
        below += np.minimum(shifts.min(axis=0), 0) ** 2
        above += np.maximum(shifts.max(axis=0), 0) ** 2
    below, above = np.sqrt(below), np.sqrt(above)
    intervals.lower, intervals.upper = unlinked(
        quantity, np.array([centre - below, centre + above])
    )
    intervals.se = (below + above) / (2 * z) * np.abs(quantity.scale.slope(computed))
    if np.any(np.isfinite(intervals.estimate) & np.isinf(below + above)):
        intervals.warning_messages.append("At a limit of the ratio there is no finite answer.")
    intervals.method = "the ratio's limits at this level, carried through"
    if np.any(spread > 0):
        intervals.method += ", with the delta method for the baseline"


def _from_draws(
    intervals: Intervals,
    quantity: Quantity,
    estimates: ParameterEstimates,
    computed: Array,
    method: Bootstrap | Simulation,
) -> None:
    kind = method.method if isinstance(method, Bootstrap) else "percentile"
    influence = estimates.resampler.influence() if kind == "bca" and estimates.resampler else None
    params = estimates.replicates(method) if kind != "bca" or influence is not None else None
    if params is None:
        raise InputError(
            "BCa needs each patient's influence, which is not known here. Use 'percentile'."
        )
    fitted = ~np.isnan(params).any(axis=1)
    intervals.method, intervals.failed = str(method), int((~fitted).sum())
    if method.n * (1 - np.max(intervals.level, initial=0)) < 2:
        intervals.method += ", which is too few for such limits"
    if isinstance(method, Simulation) and not fitted.any():
        raise InputError("The model's covariance is not finite, so nothing can be drawn from it.")
    if fitted.sum() < 2:
        raise ConvergenceError(
            f"{intervals.failed:,} of {method.n:,} bootstrap refits failed. There are too few "
            "events for this model: simplify it, set penalty > 0, or use ci='delta'."
        )
    if intervals.failed:
        intervals.warning_messages.append(
            f"{intervals.failed:,} of {method.n:,} bootstrap refits failed and are left out, which "
            "can narrow the interval. The usual cause is a resample with no deaths in some group."
        )
    if fitted.sum() * quantity.size <= _MAX_KEPT_DRAWS:
        intervals.draws = np.empty((fitted.sum(), quantity.size))

    levels = np.broadcast_to(intervals.level, quantity.size)
    unbounded, undefined, astray, dominated = 0, 0, False, False
    with progress(method.n * quantity.parts, "Intervals") as advance:
        for parts in quantity.slices(_VALUES_CHUNK // method.n):
            columns = quantity.columns(parts)
            tails = np.array([1 - levels[columns], 1 + levels[columns]]) / 2
            draws = _draws(quantity, estimates, method, params, parts, advance)
            reported, estimate = quantity.scale.report(draws), intervals.estimate[columns]
            if kind == "percentile":
                limits = percentiles(reported, tails)
            elif influence is not None:
                skew = _acceleration(quantity, estimates, influence, parts, computed[columns])
                limits = percentiles(reported, corrected(tails, reported, estimate, skew))
            elif kind == "basic":
                limits = reflected(quantity, computed[columns], draws, tails)
            else:
                spread = deviation(quantity.scale.link(draws))
                limits = symmetric(quantity, computed[columns], spread, levels[columns])
            intervals.lower[columns], intervals.upper[columns] = limits
            intervals.se[columns] = np.where(np.isinf(reported).any(0), np.inf, deviation(reported))
            if intervals.draws is not None:
                intervals.draws[:, columns] = reported
            if isinstance(method, Bootstrap) and quantity.unbounded and quantity.by_row:
                dominated |= _rests_on_few_rows(quantity, estimates, parts, intervals.se[columns])
            finite = np.isfinite(estimate)
            centre, margin = (
                reported.mean(axis=0),
                5 * intervals.se[columns] + 1e-6 * np.abs(estimate),
            )
            astray |= method.n >= 10 and bool(np.any(np.abs(estimate - centre) > margin))
            unbounded = max(unbounded, np.isinf(reported[:, finite]).sum(axis=0).max(initial=0))
            undefined = max(undefined, np.isnan(reported[:, finite]).sum(axis=0).max(initial=0))
    if unbounded:
        intervals.warning_messages.append(
            f"Up to {unbounded:,} of {fitted.sum():,} replicates are infinite. They stay in the "
            "percentiles, and make the standard error infinite."
        )
    if astray:
        intervals.warning_messages.append(
            "The replicates lie far from the estimate, so the interval is not to be "
            "trusted. If the model was wrapped, were X, y and any weights those of its own fit?"
        )
    if dominated:
        intervals.warning_messages.append(
            "A few rows with very long lives dominate this average, so the bootstrap's limits are "
            "likely too narrow for the population. Restrict the mean with `until`."
        )
    if undefined:
        intervals.warning_messages.append(
            f"Up to {undefined:,} of {fitted.sum():,} replicates are undefined and are left out, "
            "which can narrow the interval."
        )


def _draws(
    quantity: Quantity,
    estimates: ParameterEstimates,
    method: Bootstrap | Simulation,
    params: Array,
    parts: slice,
    advance: Callable[[int], None],
) -> Array:
    """The values under every replicate that was fitted. A bootstrap resamples averages too."""
    quantity = quantity.quickest()
    batches: Iterable[tuple[slice, Array | None]]
    if quantity.reweighted and isinstance(method, Bootstrap) and estimates.resampler:
        batches = estimates.resampler.weights(method)
    else:
        step = max(1, _VALUES_CHUNK // max(1, quantity.cost * quantity.width))
        batches = ((slice(at, at + step), None) for at in range(0, len(params), step))
    draws = []
    for batch, weights in batches:
        fitted = ~np.isnan(params[batch]).any(axis=1)
        chosen = None if weights is None else weights[fitted]
        draws.append(quantity.evaluate(params[batch][fitted], parts, chosen))
        advance(fitted.size * (parts.stop - parts.start))
    return np.concatenate(draws)


def _acceleration(
    quantity: Quantity,
    estimates: ParameterEstimates,
    influence: Array,
    parts: slice,
    computed: Array,
) -> Array:
    """A sixth of the skewness of the units' influence: the jackknife's limit, with no refits."""
    assert estimates.resampler is not None
    sampling = estimates.resampler.sampling
    gradient = _gradient(quantity, estimates.params, parts) * quantity.scale.slope(computed)
    skew = []
    for run in quantity.slices(_VALUES_CHUNK // sampling.rows, parts):
        per_row = influence @ gradient[:, quantity.columns(run, parts.start)]
        if quantity.by_row:  # A row also moves an average by being part of it.
            per_row += _own_parts(quantity, estimates.params, sampling, run)
        skew.append(sampling.spread_and_skew(per_row)[1] / 6)
    return np.nan_to_num(np.concatenate(skew), posinf=0, neginf=0)


def _own_parts(quantity: Quantity, params: Array, sampling: SamplingDesign, parts: slice) -> Array:
    """How far a unit of each row's weight moves an average, with the parameters held."""
    assert quantity.by_row is not None
    own = quantity.scale.report(quantity.by_row(params, parts))
    total = sampling.rows if sampling.weights is None else sampling.weights.sum()
    return (own - np.average(own, axis=0, weights=sampling.weights)) / total


def _rests_on_few_rows(
    quantity: Quantity, estimates: ParameterEstimates, parts: slice, se: Array
) -> bool:
    """Whether the rows add much to an average's error, and are too skewed for their number."""
    assert estimates.resampler is not None
    sampling = estimates.resampler.sampling
    runs = quantity.slices(_VALUES_CHUNK // sampling.rows, parts)
    spread, skew = np.hstack(
        [
            sampling.spread_and_skew(_own_parts(quantity, estimates.params, sampling, run))
            for run in runs
        ]
    )
    return bool(np.any((np.abs(skew) > _MAX_SKEW) & (spread > se / 2)))
