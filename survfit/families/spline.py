"""Royston and Parmar's family, and where its knots go."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from survfit._validation import Array, Saved, as_count, as_floats
from survfit.errors import InputError, listing
from survfit.families.base import (
    DeathTimes,
    Ending,
    HazardFamily,
    Parametrisation,
    Predictors,
    Simpler,
    TimeAtRisk,
    distinct_logs,
)
from survfit.families.jet import Jet, pairs
from survfit.families.proportional import WeibullFamily
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.spline import SplineLaw, spline_basis

_MAX_KNOTS = 20

# With a knot for every few times of death, the density could spike at each of them.
_TIMES_PER_KNOT = 4
_MAX_LOG = 750  # No float has a log beyond 745.
# Where knots are close, the cubics are nearly alike, and their coefficients are large and cancel.
# Past the first size the fit takes other columns. Past the second, rounding would show.
_LARGE, _TOO_LARGE = 1e3, 1e9


@dataclass(frozen=True)
class SplineFamily(HazardFamily):
    """`knots` are in log time, with the two boundary knots at their ends.

    If it is `local`, the working columns are those of `_rises`, and not the cubics themselves.
    Effects that change with time share its line, and take the cubics of the splines in `varying`.
    """

    knots: tuple[float, ...] = (0.0, 1.0)
    local: bool = False
    varying: tuple[SplineFamily, ...] = ()

    title = "Spline proportional hazards"
    equation = "log H(t) = Xb + a natural cubic spline in log t"
    law = "spline"
    nests = ("exponential", "weibull")
    log_time = proportional = True

    @property
    def shape_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"spline{number}" for number in range(1, len(self.knots)))

    @property
    def departure_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(
            f"{name}[df={len(each.shape_names)}]"
            for each in self.varying
            for name in each.shape_names[1:]
        )

    def departures(self) -> list[int]:
        return [len(each.shape_names) for each in self.varying for _ in each.shape_names[1:]]

    def without_departures(self) -> Self:
        return replace(self, varying=())

    @property
    def _size(self) -> float:
        """The cubics are divided by this, to bring their coefficients near 1."""
        return (self.knots[-1] - self.knots[0]) ** 2

    @cached_property
    def _rises(self) -> Array:
        """The cubics' coefficients, a row for each of the splines that rise over four knots alone.

        They are divided differences of truncated cubes. The last, on three knots, ends in a line.
        """
        knots = np.array(self.knots)
        rises = np.zeros((knots.size - 2, knots.size))
        for first, row in enumerate(rises):
            own = knots[first : first + 4]
            gaps = own - own[:, None] + np.eye(own.size)
            row[first : first + 4] = 1 / gaps.prod(axis=1)
        rises[-1:] /= 3 * (knots[-1] - knots[0])
        return rises[:, 1:-1]

    def _with(self, knots: Array) -> Self | None:
        """The family on these knots, unless they do not rise or are too close to tell apart."""
        if not np.array_equal(distinct_logs(knots), knots):
            return None
        placed = replace(self, knots=tuple(knots.tolist()))
        largest = np.abs(placed._rises).max(initial=0) * placed._size
        return replace(placed, local=bool(largest > _LARGE)) if largest < _TOO_LARGE else None

    def prepare(
        self, death_times: Callable[[int], DeathTimes], options: Mapping[str, object]
    ) -> tuple[Self, list[str]]:
        """Place the `knots`, and those of the effects that are `time_varying`."""
        deaths, asked = death_times(_MAX_KNOTS * _TIMES_PER_KNOT), options.get("time_varying")
        placed, messages = self._placed(options["knots"], deaths)
        varying = []
        for freedom in sorted({*asked.values()} - {1}) if isinstance(asked, Mapping) else ():
            own, too_few = self._placed(freedom - 1, deaths)
            if too_few:
                raise InputError(
                    f"The times of death are too few or tied for {freedom} degrees of freedom in "
                    f"time_varying. They allow {len(own.shape_names)}."
                )
            varying.append(own)
        return replace(placed, varying=tuple(varying)), messages

    def _placed(self, asked: object, deaths: DeathTimes) -> tuple[Self, list[str]]:
        """The knots that are `asked` for are the number of interior ones, or their times."""
        if deaths.distinct == 1:
            raise InputError(
                f"A spline needs several times of death, but the {deaths.size} sample(s) share one."
            )
        if np.ndim(np.asarray(asked, object)):
            inner = np.log(as_floats("knots", asked, "positive")).ravel()
            as_count("The number of knots", inner.size, 0, _MAX_KNOTS)
            knots = np.concatenate([[deaths.low], inner, [deaths.high]])
            if placed := self._with(knots):
                return placed, []
            raise InputError(
                "The knots must rise from the first death to the last, and lie apart, but fall at "
                f"{listing(np.exp(knots), 8)}. Use fewer, or give their times as a list."
            )
        count = as_count("knots", asked, 0, _MAX_KNOTS)
        for tried in range(min(count, deaths.distinct // _TIMES_PER_KNOT), -1, -1):
            inner = deaths.quantiles(np.linspace(0, 1, tried + 2)[1:-1])
            inner = distinct_logs(np.append(inner, [deaths.low, deaths.high]))[1:-1]
            if placed := self._with(np.concatenate([[deaths.low], inner, [deaths.high]])):
                break
        assert placed is not None
        few = f"The times of death are few or tied, and allow {inner.size} of the {count} knots."
        return placed, [few] if inner.size < count else []

    @classmethod
    def from_dict(cls, saved: Saved) -> Self:
        if "knots" not in saved:
            raise InputError("model.family.knots is missing.")
        knots = saved["knots"]
        if not isinstance(knots, list | tuple) or not all(
            isinstance(each, int | float) and abs(each) < _MAX_LOG for each in knots
        ):
            raise InputError("model.family.knots is impossible.")
        if len(knots) < 2 or not np.all(np.diff(np.array(knots, float)) > 0):
            raise InputError("its knots are impossible.")
        if not isinstance(local := saved.get("local", False), bool):
            raise InputError("model.family.local is impossible.")
        varying = saved.get("varying", ())
        if not isinstance(varying, list | tuple) or not all(
            isinstance(each, dict) and not each.get("varying") for each in varying
        ):
            raise InputError("model.family.varying is impossible.")
        return replace(
            super().from_dict(saved),
            knots=tuple(map(float, knots)),
            local=local,
            varying=tuple(cls.from_dict(each | {"centre": 0, "spread": 1}) for each in varying),
        )

    def basis(self, time: Array, derivative: bool = False) -> list[Array]:
        line, *cubics = spline_basis(time, np.array(self.knots) - self.centre, derivative)
        columns = [line, *self._mixed(self._rises, cubics)]
        for each in self.varying:
            cubics = spline_basis(time, np.array(each.knots) - self.centre, derivative)[1:]
            columns += each._mixed(each._rises, cubics)
        return columns

    def _mixed(self, rows: Array, cubics: list[Array]) -> list[Array]:
        """From the cubics to the working columns, or from working coefficients to theirs."""
        if not self.local:
            return [each / self._size for each in cubics]
        return [_combined(list(row[row != 0]), list(compress(cubics, row))) for row in rows]

    def start(self, events: float, person_time: TimeAtRisk) -> list[float]:
        level, log_shape = WeibullFamily(self.centre, self.spread).start(events, person_time)
        return self._from_weibull(level, [log_shape])

    def _from_weibull(self, level: float, shapes: list[float]) -> list[float]:
        return [level, np.exp(shapes[0]), *[0.0] * (len(self.knots) - 2)]

    def simpler(self) -> Iterator[Simpler]:
        yield WeibullFamily(self.centre, self.spread), self._from_weibull

    def log_hazard(self, predictors: Predictors, time: Array) -> Jet:
        values, slopes = self.basis(time), self.basis(time, derivative=True)
        slope = _combined(predictors[1:], slopes)
        shares: list[Array | float] = [0.0, *(each / slope for each in slopes)]
        return Jet(
            predictors[0] + _combined(predictors[1:], values) + np.log(slope),
            (1.0, *(value + share for value, share in zip(values, shares[1:], strict=True))),
            tuple(-shares[j] * shares[k] if j else 0.0 for j, k in pairs(len(shares))),
        )

    def cumulative_hazard(self, predictors: Predictors, begin: Array | None, end: Array) -> Jet:
        values = self.basis(end)
        cumhaz = np.exp(predictors[0] + _combined(predictors[1:], values))
        firsts = (cumhaz, *(cumhaz * each for each in values))
        seconds = tuple(
            firsts[k] * values[j - 1] if j else firsts[k] for j, k in pairs(len(firsts))
        )
        total = Jet(cumhaz, firsts, seconds)
        return (
            total if begin is None else total.minus(self.cumulative_hazard(predictors, None, begin))
        )

    def natural(self, predictors: Predictors) -> Predictors:
        level, line, *cubics = predictors
        natural = [level - line * self.centre, line]
        for each in (self, *self.varying):
            count = len(each.knots) - 2
            natural += each._mixed(each._rises.T, cubics[:count])
            del cubics[:count]
        return natural

    def lifetime(self, natural: Predictors) -> Lifetime:
        more = [np.array(each.knots) for each in self.varying]
        return SplineLaw(np.array(self.knots), natural[0], natural[1:], more)

    def explain_failure(self, ending: Ending, suspected: str | None) -> str | None:
        if negative := self._negative_hazard(ending):
            return f"The fit did not converge. {negative}, where few died. Use {self._fewer}."
        return suspected

    def warnings_about(self, ending: Ending) -> list[str]:
        if negative := self._negative_hazard(ending):
            advice = f"Predictions that reach there are not to be trusted. Use {self._fewer}."
            return [f"{negative}. {advice}"]
        return []

    def warnings_about_nesting(self, smaller: Parametrisation) -> list[str]:
        if isinstance(smaller, SplineFamily) and not all(
            any(knot in each.knots for each in ours)
            for theirs, ours in (([smaller], [self]), (smaller.varying, self.varying))
            for spline in theirs
            for knot in spline.knots[1:-1]
        ):
            return [
                "The two splines have different knots, so they are not nested. Compare their AIC."
            ]
        return []

    @property
    def _fewer(self) -> str:
        return "fewer knots" + (", or fewer degrees of freedom" if self.varying else "")

    def _negative_hazard(self, ending: Ending) -> str | None:
        """Where some patient has a negative hazard, in words, if one has."""
        grid = np.linspace(self.knots[0], self.knots[-1], 1001)
        negative = np.flatnonzero(
            ending.least(np.column_stack(self.basis(grid - self.centre, True))) < 0
        )
        if not negative.size:
            return None
        first, last = np.concatenate([[0], np.exp(grid[1:-1]), [np.inf]])[negative[[0, -1]]]
        in_places = self.varying or np.any(np.diff(negative) > 1)
        whose = ", for some patients and in places," if in_places else ""
        return f"The spline's hazard is negative{whose} between times {first:.4g} and {last:.4g}"


def _combined(coefficients: Sequence[Array | float], columns: list[Array]) -> Array:
    return np.asarray(sum(a * b for a, b in zip(coefficients, columns, strict=True)))
