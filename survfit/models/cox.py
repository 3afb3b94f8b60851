"""The cohort models whose curves fall in steps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from survfit._validation import ignore_float_errors
from survfit.fitting.base import CohortFit
from survfit.fitting.cox import fit_cox, fit_kaplan_meier
from survfit.fitting.data import FitData
from survfit.models.base import CohortModel, RegressionModel
from survfit.models.mixins.summary import closing_notes, overview
from survfit.rendering import numbers
from survfit.rendering.table import Summary, Table
from survfit.results.description import safe_label
from survfit.uncertainty.intervals import Intervals
from survfit.uncertainty.options import CI


class CoxPHFit(RegressionModel):
    """Cox's proportional hazards model, with Efron's ties and Breslow's baseline.

    It has no intercept. Its curves stop with the follow-up, so a mean needs `until`.

    Examples
    --------
    >>> model = sf.CoxPHFit("Surv(months, death) ~ drug + sqrt_cd4").fit(sf.datasets.load("aids"))
    >>> model.effect("drug", until=18).estimate.round(2)
    array([-0.79])
    """

    def _fit_reading(self, reading: FitData) -> CohortFit:
        return fit_cox(reading)


class KaplanMeier(CohortModel):
    """A Kaplan-Meier curve for each combination of values on the right side of the formula.

    Its keywords are those of the regression models, without `penalty`.

    Examples
    --------
    >>> model = sf.KaplanMeier("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> model.rmst({"drug": ["ddC", "ddI"]}, until=18).estimate.round(2)
    array([14.4 , 13.68])
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        weights: str | None = None,
        weight_type: str = "frequency",
        cluster: str | None = None,
        missing: str = "drop",
    ) -> None:
        self.formula = formula
        self.weights = weights
        self.weight_type = weight_type
        self.cluster = cluster
        self.missing = missing

    def _fit_reading(self, reading: FitData) -> CohortFit:
        return fit_kaplan_meier(reading)

    @property
    def groups(self) -> pd.DataFrame:
        """A row of covariates for each curve, to pass as `X`."""
        return self._fit.design.profiles.copy()

    @ignore_float_errors
    def _by_group(self, ci: CI, level: float) -> tuple[pd.DataFrame, Intervals]:
        design = self._fit.design
        medians = self._infer("quantile", self.groups, 0.5, None, ci, level)[1]
        values: dict[str, Any] = {"n": design.sizes[0], "events": design.sizes[1]}
        values |= {"median": medians.estimate, "lower": medians.lower, "upper": medians.upper}
        names = [safe_label(each.label, list(values)) for each in design.variables]
        cells = pd.DataFrame([design.levels_at(cell) for cell in design.cells], columns=names)
        return cells.assign(**values), medians

    def summary_frame(self, ci: CI = "delta", level: float = 0.95) -> pd.DataFrame:
        """Each group's patients, events and median, which is NaN if it is not reached."""
        return self._by_group(ci, level)[0]

    def summary(self, ci: CI = "delta", level: float = 0.95) -> Summary:
        """The cohort and its groups, ready to print."""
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
