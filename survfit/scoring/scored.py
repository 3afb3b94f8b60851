"""`Scored`: a fitted object at the rows that it is scored on, and what it predicts for them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from sklearn.base import BaseEstimator, is_regressor

from survfit._columns import Columns, Level, TableLike, read_table
from survfit._ties import later
from survfit._validation import Array, as_floats
from survfit.adapters.base import ModelAdapter, OwnAdapter, is_lifelines, library_of
from survfit.adapters.chain import Chain, as_given
from survfit.adapters.pipelines import last_step
from survfit.adapters.wrapped import Wrapped
from survfit.cohorts.survey import survey_columns
from survfit.errors import InputError, warn
from survfit.fitting.base import CohortFit
from survfit.fitting.joint import JointFit
from survfit.lifetimes.expected import in_states
from survfit.lifetimes.states import ALL
from survfit.models.base import CohortModel
from survfit.prediction.step_query import check_is_kept

_ROWS_CHUNK = 2**14


class Scored:
    """`fit` is that of its last step, if that is one of ours. `cause` is the one to predict."""

    def __init__(
        self,
        estimator: BaseEstimator,
        X: TableLike | Columns,
        cause: Level | None = None,
        chain: Chain | None = None,
    ) -> None:
        """A `chain` predicts in place of the estimator's own."""
        if isinstance(estimator, Wrapped):
            estimator, chain = estimator._fit.model, chain or estimator._fit.chain
        if chain is not None:
            self.chain = chain
        self.model, self.last, self._given = estimator, last_step(estimator), X
        self.notes: dict[str, None] = {}  # What the model says of the rows that it predicts for.
        adapter = self.chain.adapter if isinstance(self.last, CohortModel) else None
        self.fit: CohortFit | None = adapter.fitted if isinstance(adapter, OwnAdapter) else None
        if self.fit and self.fit.states and self.fit.states.living > 1:
            raise InputError(
                "The scorers and validate are not offered for MultiState, whose rows start in "
                "different states. Use its own score, or score a model of one move on the stays "
                "in its origin."
            )
        self.cause = None if cause is None or str(cause) == ALL else self._known(cause)

    def _known(self, cause: Level) -> Level:
        """The cause as the model spells it."""
        states = self.fit_of_causes().states
        return states.names[states.place_of("cause", cause, range(1, len(states.names)))]

    def fit_of_causes(self) -> JointFit:
        fit = self.fit.sets[0] if self.fit else None
        if not isinstance(fit, JointFit):
            raise InputError(
                "`cause` is for sf.CompetingRisks, or a pipeline that ends in it. This model does "
                "not predict causes that the data can show."
            )
        return fit

    @cached_property
    def table(self) -> Columns:
        return read_table(self._given)

    @cached_property
    def chain(self) -> Chain:
        chain = Chain.of(self.model)
        warn(*chain.adapter.warning_messages)
        return chain

    @cached_property
    def _seen(self) -> Columns:
        """The rows as the last step sees them."""
        rows = self.chain.rows(self.table)
        return self.fit.table(rows) if self.fit else read_table(rows)

    @cached_property
    def columns(self) -> Columns:
        """The user's, with those that have a role in one of our models as that model sees them."""
        if self.fit is None:
            return self.table
        if not self.chain.steps:
            return self._seen
        fit, table = self.fit.sets[0], self.table
        names = [*fit.spec.roles.values(), *fit.formula.outcome_columns()]
        names += survey_columns(fit.spec.survey, self._seen.names) if fit.spec.survey else []
        names += [fit.columns.next_state] if isinstance(fit, JointFit) else []
        for name in (each for each in dict.fromkeys(names) if each in self._seen):
            table = table.assign(name, self._seen.to_frame()[name].array)
        return table

    def _at(self, kept: Array) -> Columns:
        return self._seen if kept.all() else self._seen.rows(np.flatnonzero(kept))

    def scores(self, kept: Array, entry: Array, horizons: Array) -> Array:
        """log(-log(1 - risk)) of the `kept` rows from their `entry`, with a row for each horizon.

        Imputations are pooled on that scale. A row that lacks a value has NaN.
        """
        adapters = self.chain.adapter.sets
        rows, order = self._at(kept), None
        if entry.any() and adapters[0].stepped:  # Neighbours in this order share most steps.
            order = np.argsort(entry)
            rows, entry = rows.rows(order), entry[order]
        scores = np.mean([self._scores(each, rows, entry, horizons) for each in adapters], axis=0)
        if order is not None:
            scores[:, order] = scores.copy()
        return scores

    def _scores(self, adapter: ModelAdapter, rows: Columns, entry: Array, horizons: Array) -> Array:
        model, waits = adapter.at_rows(rows, np.array([np.inf]), None), horizons[:, None]
        self.notes |= dict.fromkeys(model.notes)
        if model.steps and model.steps.kept_times is not None:
            asked = np.append(entry[later(entry, adapter.summary.first_age)], entry + waits)
            check_is_kept(model.steps.kept_times, asked)
        # Each run builds any step curve again, so it is no shorter than that.
        step = max(1, max(_ROWS_CHUNK, model.cost) // model.row_cost)
        cumhaz = np.empty((horizons.size, entry.size))
        for start in range(0, entry.size, step):
            run = slice(start, min(start + step, entry.size))
            lifetimes, age = model.fitted_lifetimes(run), entry[run] if entry.any() else np.zeros(1)
            if self.cause is None:
                cumhaz[:, run] = lifetimes._cumhaz(age, waits)[0]
            else:
                course = in_states(lifetimes)
                shares = course.follow(age, waits).occupancy[course.states.names.index(self.cause)]
                cumhaz[:, run] = -np.log1p(-np.minimum(shares[0], 1))
        return np.log(np.maximum(cumhaz, 0))

    def outside_its_steps(self, kept: Array, entry: Array, horizon: float) -> Array:
        """Marks those of the `kept` rows for whom a step curve is held level over some time."""
        adapter = self.chain.adapter.sets[0] if self.has_curves else None
        if adapter is None or not adapter.stepped:
            return np.zeros(entry.size, bool)
        too_late = later(entry + horizon, adapter.last_seen(self._at(kept)))
        return too_late | later(adapter.summary.first_age, entry)

    def require_curves(self) -> Chain:
        """Refuse a model that has none, before its rows are looked at."""
        return self.chain

    @property
    def has_curves(self) -> bool:
        try:
            self.require_curves()
        except InputError:
            return False
        return True

    @property
    def has_one_order(self) -> bool:
        """Whether `predict` says all that it knows of who, from one start, will die first."""
        if fit := self.fit:
            return self.cause is None and not (fit.strata or fit.spec.expected)
        return not is_lifelines(self.last)

    def order(self, kept: Array) -> Array:
        """What `predict` gives for the `kept` rows, signed so that higher is earlier death."""
        if self.fit:
            return self.fit.risk(self._at(kept))
        name = type(self.last).__name__
        if isinstance(self.last, type) or not hasattr(self.model, "predict"):
            raise InputError(f"A scorer needs a fitted model, but got a {name}.")
        predicted = as_floats("predict", self.model.predict(as_given(self.table)), missing=True)
        if predicted.shape != kept.shape:
            raise InputError(f"{name} does not predict one risk for each row.")
        if (
            library_of(self.last) is None
            and isinstance(self.last, BaseEstimator)
            and is_regressor(self.last)
        ):
            warn(
                f"The predictions of {name} are taken as risks, which are higher for earlier "
                "death. If they are times, the score is 1 less the right one."
            )
        # scikit-survival's own `score` reads this to tell a time from a risk.
        return predicted[kept] * (1 if getattr(self.last, "_predict_risk_score", True) else -1)
