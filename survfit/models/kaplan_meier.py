"""`KaplanMeier`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from survfit._validation import Array, ignore_float_errors
from survfit.fitting.kaplan_meier import KaplanMeierFit
from survfit.fitting.spec import Missing, WeightType
from survfit.models.base import CohortModel
from survfit.models.mixins.estimator import bundled
from survfit.models.mixins.summary import closing_notes, overview
from survfit.prediction import measures
from survfit.prediction.request import Request
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results.description import safe_label
from survfit.uncertainty.intervals import Intervals
from survfit.uncertainty.options import CI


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
    ) -> None:
        super().__init__(formula)
        self.weights = weights
        self.weight_type = weight_type
        self.cluster = cluster
        self.missing = missing

    @property
    def groups(self) -> pd.DataFrame:
        """A row of covariates for each curve, to pass as `X`."""
        return self._fit.design.profiles.copy()

    @ignore_float_errors
    def _by_group(self, ci: CI, level: float) -> tuple[pd.DataFrame, Intervals]:
        design = self._fit.design
        medians = group_medians(self._fit, ci, level)
        values: dict[str, Array] = {"n": design.sizes[0], "events": design.sizes[1]}
        values |= {"median": medians.estimate, "lower": medians.lower, "upper": medians.upper}
        names = [safe_label(each.label, list(values)) for each in design.variables]
        cells = pd.DataFrame([design.levels_at(cell) for cell in design.cells], columns=names)
        return cells.assign(**values), medians

    def summary_frame(self, ci: CI = "delta", level: float = 0.95) -> pd.DataFrame:
        """Each group's patients, events and median, which is NaN if it is not reached.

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
        return self._by_group(ci, level)[0]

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
        rows = [
            [
                *map(numbers.label, names),
                *map(numbers.count, (size, events)),
                "not reached" if np.isnan(median[0]) else numbers.with_interval(*median),
            ]
            for *names, size, events, median in zip(
                *frame.iloc[:, :-3].T.to_numpy(), frame.iloc[:, -3:].to_numpy(), strict=True
            )
        ]
        header = [*frame.columns[:-3], f"Median ({numbers.percent(medians.level)} CI)"]
        medians.warning_messages = []
        notes = closing_notes(self._fit, medians)
        return Summary([overview(self._fit, {}), Table(header, rows, len(header) - 3, notes=notes)])


@ignore_float_errors
def group_medians(fitted: KaplanMeierFit, ci: CI, level: float) -> Intervals:
    """The median of each curve. Its warnings are not issued."""
    query = fitted.query(Request(fitted.design.profiles, None, {"q": 0.5}, ci))
    return query.compute_intervals(measures.QUANTILE, level)
