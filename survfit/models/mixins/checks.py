"""The residuals of a fitted regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from survfit._validation import ignore_float_errors
from survfit.diagnostics import residuals as residual_plots
from survfit.errors import InputError, check_choice
from survfit.models.mixins.estimator import Estimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("cox_snell", "martingale", "deviance")


class Residuals(Estimator):
    @ignore_float_errors
    def residuals(self, kind: str = "martingale") -> pd.Series:
        """A residual for each fitted row, with the row's index.

        Parameters
        ----------
        kind : {"martingale", "cox_snell", "deviance"}
            The Cox-Snell residual is the hazard that accrued from entry to exit. If the model
            holds, those are a censored sample of the unit exponential. The martingale residual is
            the event less that, and the deviance residual is its more symmetric form.
        """
        kind = (
            kind.lower().replace("-", "_").replace("coxsnell", "cox_snell")
            if isinstance(kind, str)
            else kind
        )
        check_choice("kind", kind, KINDS)
        fitted = self._fit
        cohort = fitted.require_cohort("A residual")
        view = fitted.at_rows(cohort.table, np.array([np.inf]), None)
        lifetimes = view.lifetimes(view.estimates.params[None], slice(None), None)
        entry, lower, upper = cohort.spells
        # A step at time 0 comes just after it.
        cumhaz = lifetimes._cumhaz(entry, np.maximum(lower - entry, 1e-299 * fitted.stepped))[0, 0]
        interval_censored = cohort.died & (upper > lower)
        if (
            interval_censored.any()
        ):  # Take the mean of the unit exponential, given that it fell in the interval.
            within = lifetimes._cumhaz(lower, np.where(interval_censored, upper - lower, 0))[0, 0]
            cumhaz = cumhaz + 1 - 1 / special.exprel(within)
        martingale = cohort.died - cumhaz
        deviance = np.sign(martingale) * np.sqrt(
            np.maximum(-2 * (martingale + special.xlogy(cohort.died, cumhaz)), 0)
        )
        values = {"cox_snell": cumhaz, "martingale": martingale, "deviance": deviance}[kind]
        return pd.Series(values, cohort.table.index, name=kind)

    @ignore_float_errors
    def plot_residuals(
        self, kind: str = "martingale", against: Any = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the residuals, and return the Axes.

        Parameters
        ----------
        kind : {"martingale", "cox_snell", "deviance"}
            Martingale residuals come with their smoothed mean, which should stay at 0. Cox-Snell
            residuals are drawn as their cumulative hazard, which should follow the diagonal.
        against : str or Series, optional
            A column of the formula, or any Series with the cohort's index. By default, the risk.
        ax : Axes, optional
            Where to draw.

        Examples
        --------
        >>> model = sf.CoxPHFit("Surv(days, event) ~ nodes").fit(sf.datasets.load("gbsg"))
        >>> model.plot_residuals(against="nodes").get_ylabel()
        'Martingale residual'
        """
        residuals = self.residuals(kind)
        if residuals.name != "cox_snell":
            return residual_plots.scattered(self._fit, residuals, against, ax)
        if against is not None:
            raise InputError("A Cox-Snell plot has no use for `against`. Use kind='martingale'.")
        return residual_plots.cox_snell(self._fit, residuals.to_numpy(), ax)
