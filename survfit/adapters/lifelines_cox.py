"""lifelines' Cox models, as step curves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from survfit._columns import Columns, TableLike, read_table
from survfit._ties import later, tolerance_of
from survfit._validation import Array
from survfit.adapters.base import fixed, proportional_steps
from survfit.adapters.lifelines_base import NOT_ITS_ROWS, FittedRows, FitterAdapter
from survfit.adapters.lifelines_outcomes import GIVE_THE_FRAME, Outcomes, column_for
from survfit.adapters.lifelines_protocols import Fitter, is_time_varying
from survfit.cohorts.spells import Spells
from survfit.errors import InputError
from survfit.fitting.follow_up import unobserved
from survfit.likelihood.risk_sets import RiskSets
from survfit.prediction.predictor import ModelAtRows, Steps
from survfit.uncertainty.options import Method


class CoxAdapter(FitterAdapter):
    """It has `learnt` its coefficients, the times of its steps, and each stratum's jumps.

    Breslow's baseline is built here, since CoxPHFitter's own ignores delayed entry, and
    CoxTimeVaryingFitter's ignores strata and the weights of those at risk.
    """

    stepped = proportional = True
    why_no_errors = "lifelines reports no errors for the Cox model's baseline. CoxPHFit does"

    def __init__(self, fitter: Fitter, table: Columns | None, y: Array | None) -> None:
        super().__init__(fitter)
        params, self._centre = fitter.params_.to_numpy(float), fitter._norm_mean.to_numpy(float)
        if not is_time_varying(fitter):
            risk = fitter._predicted_partial_hazards_["P"].to_numpy(float)
            self.learnt = params, *self._baseline(self.outcomes, self.coding.fitted_strata, risk)
        elif self.strata or column_for(fitter, "weights_col"):
            self.learnt = self.learn(params, self._own_rows(table, y))
        else:
            cumhaz = fitter.baseline_cumulative_hazard_
            jumps = np.diff(cumhaz.to_numpy(float).T, prepend=0)
            self.learnt = params, cumhaz.index.to_numpy(float), jumps
        spells = Spells(self.outcomes.entry, self.outcomes.time, self.outcomes.upper)
        self._gaps = unobserved(spells, self.coding.fitted_strata)
        if self.learnt[1][0] < 0:
            raise InputError("This model has deaths before time 0. Count time from before them.")

    def _own_rows(self, table: Columns | None, y: Array | None) -> FittedRows:
        if table is None:
            raise InputError(
                "The baseline of lifelines' CoxTimeVaryingFitter ignores strata and weights, so it "
                f"has to be built again from the data. {GIVE_THE_FRAME}"
            )
        rows = self.fitted_rows(table, y)
        spread = self.fitter._norm_std.to_numpy(float)
        if np.any(np.abs(rows.design.mean(axis=0) - self._centre) > 1e-5 * spread):
            raise InputError(NOT_ITS_ROWS)
        return rows

    def learn(self, params: Array, rows: FittedRows) -> tuple[Array, ...]:
        risk = np.exp((rows.design - self._centre) @ params)
        return params, *self._baseline(rows.outcomes, rows.stratum, risk)

    def _baseline(self, outcomes: Outcomes, stratum: Array, risk: Array) -> tuple[Array, Array]:
        entry, time = np.maximum(outcomes.entry, 0), outcomes.time
        # lifelines' likelihood leaves out a row that ends as it enters.
        used = (stratum >= 0) & (later(time, entry, tolerance_of(time)) | (entry == 0))
        death = np.where(outcomes.event > 0, time, np.inf)
        sets = RiskSets(Spells(entry, time, death).take(used), stratum[used])
        times, step = np.unique(sets.times, return_inverse=True)
        # A stratum that a resample lacks has no curve.
        present = np.bincount(stratum[used], minlength=self.coding.count) > 0
        jumps = np.where(present[:, None], np.zeros(times.size), np.nan)
        weights = outcomes.weights[used]
        jumps[sets.group, step] = sets.dying(weights) / sets.at_risk(weights * risk[used])
        return times, jumps

    def at_rows(self, rows: TableLike | Columns, times: Array, method: Method) -> ModelAtRows:
        coded, (params, steps, jumps) = self.coding.code(read_table(rows)), self.learnt
        ratio = np.where(coded.usable, np.exp((coded.design - self._centre) @ params), np.nan)
        stratum = coded.stratum if self.strata else None
        no_clusters = np.zeros(self.coding.count)
        curve = np.where(coded.usable, coded.stratum, -1)
        return replace(
            fixed(proportional_steps(steps, jumps, self.ends, ratio, stratum)),
            steps=Steps(curve, self._gaps, no_clusters, no_clusters, None, None),
        )
