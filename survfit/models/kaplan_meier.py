"""`KaplanMeier`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from survfit._ties import snapped
from survfit._validation import Array, ignore_float_errors
from survfit.cohorts.survey import Survey
from survfit.errors import warn
from survfit.fitting.kaplan_meier import KaplanMeierFit
from survfit.fitting.spec import Missing, WeightType
from survfit.fitting.step_curves import NO_ROBUST_LIMITS
from survfit.lifetimes.base import past_the_curve
from survfit.models.base import CohortModel
from survfit.models.mixins.estimator import bundled
from survfit.models.mixins.summary import closing_notes, overview
from survfit.prediction import measures
from survfit.prediction.request import Request
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results.description import safe_label
from survfit.uncertainty.degenerate import NO_ERROR
from survfit.uncertainty.options import CI, resolve
from survfit.uncertainty.quantity import POSITIVE
from survfit.uncertainty.record import Intervals


@bundled
class KaplanMeier(CohortModel):
    """A Kaplan-Meier curve for each combination of values on the right side of the formula.

    It assumes no shape. Its curves stop with the follow-up, so a mean needs `until`.

    See Also
    --------
    CoxPHFit : Curves that are adjusted for other covariates.

    Examples
    --------
    >>> model = sf.KaplanMeier("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> model.rmst({"drug": ["ddC", "ddI"]}, until=18).estimate.round(2)
    array([14.4 , 13.68])
    """

    _fit: KaplanMeierFit
    _kind = KaplanMeierFit

    def __init__(
        self,
        formula: str | None = None,
        *,
        weights: str | None = None,
        weight_type: WeightType = "frequency",
        cluster: str | None = None,
        missing: Missing = "drop",
        id: str | None = None,
        survey: Survey | None = None,
    ) -> None:
        super().__init__(formula)
        self.id = id
        self.survey = survey
        self.weights = weights
        self.weight_type = weight_type
        self.cluster = cluster
        self.missing = missing

    @property
    def groups(self) -> pd.DataFrame:
        """A row for each curve, with the values of the formula's terms, to pass as `X`."""
        return self._fit.design.profiles.copy()

    @ignore_float_errors
    def _by_group(self, ci: CI, level: float) -> tuple[pd.DataFrame, Intervals]:
        design = self._fit.design
        medians = group_medians(self._fit, ci, level)
        values: dict[str, Array] = {"n": design.sizes[0], "events": design.sizes[1]}
        values |= {"median": medians.estimate, "lower": medians.lower, "upper": medians.upper}
        if self._fit.summary.first_age > 0:
            values["at_age"] = np.full(len(design.cells), self._fit.summary.first_age)
        names = [safe_label(each.label, list(values)) for each in design.variables]
        cells = pd.DataFrame([design.levels_at(cell) for cell in design.cells], columns=names)
        return cells.assign(**values), medians

    def summary_frame(self, ci: CI = "delta", level: float = 0.95) -> pd.DataFrame:
        """Each group's patients, events and median, which is NaN if it is not reached.

        The median is a time on the model's clock. If everyone entered late, it is among those alive
        at the earliest entry, which the column `at_age` then holds. `quantile` gives the time that
        remains after it.

        Parameters
        ----------
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each group: its levels, `n`, `events`, `median`, `lower` and `upper`.
        """
        frame, medians = self._by_group(ci, level)
        warn(*medians.warning_messages)
        return frame

    def summary(self, ci: CI = "delta", level: float = 0.95) -> Summary:
        """The cohort and its groups, ready to print.

        Parameters
        ----------
        ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None
            The kind of interval.
        level : float
            The confidence level.

        Returns
        -------
        Summary
            Tables that print as text, HTML or LaTeX.
        """
        frame, medians = self._by_group(ci, level)
        frame = frame.loc[:, :"upper"]
        rows = [
            [
                *map(numbers.label, names),
                *map(numbers.count, (size, events)),
                median_text(self._fit, numbers.with_interval, *median),
            ]
            for *names, size, events, median in zip(
                *frame.iloc[:, :-3].T.to_numpy(), frame.iloc[:, -3:].to_numpy(), strict=True
            )
        ]
        header = [*frame.columns[:-3], f"Median ({numbers.percent(medians.level)} CI)"]
        notes = closing_notes(self._fit, medians)
        return Summary([overview(self._fit, {}), Table(header, rows, len(header) - 3, notes=notes)])


@ignore_float_errors
def group_medians(fitted: KaplanMeierFit, ci: CI, level: float) -> Intervals:
    """The median of each curve, on the model's clock. Its warnings are not issued."""
    found = [_medians_in_set(each, ci, level) for each in fitted.sets]
    return fitted.rubin.pool(found, POSITIVE, from_draws=resolve(ci) != "delta")


def _medians_in_set(fitted: KaplanMeierFit, ci: CI, level: float) -> Intervals:
    baselines, start = fitted.baselines, fitted.summary.first_age
    if baselines.kept_times is not None:
        none, why = np.full(baselines.last.size, np.nan), "The model was saved without its medians."
        return Intervals(none, none, none, none, level, notes=[why])
    bare = ci == "delta" and not fitted.has_intervals
    query = fitted.query(Request(fitted.design.profiles, None, {"q": 0.5}, None if bare else ci))
    medians, steps = query.compute_intervals(measures.QUANTILE, level), np.unique(baselines.times)
    medians.estimate, medians.lower, medians.upper = (
        snapped(start + each, steps) for each in (medians.estimate, medians.lower, medians.upper)
    )
    medians.notes = [note for note in medians.notes if note != NO_ERROR]  # None is shown.
    if bare:
        medians.notes.append(NO_ROBUST_LIMITS)
    if start > 0:
        medians.notes.append(
            f"A median is on the model's clock, among those alive at {start:g}, the earliest entry."
        )
    # That a median is not reached is said in its cell.
    said = {past_the_curve(end) for end in baselines.last}
    medians.warning_messages = [each for each in medians.warning_messages if each not in said]
    return medians


def median_text(
    fitted: KaplanMeierFit, text: Callable[[float, float, float], str], *values: float
) -> str:
    """A median and its limits in a table's cell. One that is not reached may have a lower limit."""
    if not np.isnan(values[0]):
        return text(*values)
    if fitted.sets[0].baselines.kept_times is not None:
        return "not kept"
    lower = values[1]
    limits = text(lower, lower, np.inf).partition(" ")[2] if np.isfinite(lower) else ""
    return f"not reached {limits}".strip()
