"""`CompetingRisks` and `MultiState`."""

from __future__ import annotations

from typing import Self

import pandas as pd

from survfit.cohorts.state_columns import StateColumns
from survfit.errors import InputError, show
from survfit.fitting.joint import JointFit
from survfit.lifetimes.states import Start, States
from survfit.models.joint import JointModel, Models
from survfit.models.mixins.estimator import bundled


@bundled
class CompetingRisks(JointModel):
    """Deaths by cause: a copy of a model is fitted to each cause, and the copies are joined.

    It has `incidence` and `years_lost` by cause, and every prediction of a cohort model for death
    from any cause. Around `KaplanMeier` it is the Aalen-Johansen estimator.

    Parameters
    ----------
    model : cohort model, or dict
        Its event is a death from any cause. A dict gives each cause its own model. Those share
        their outcome, weights, clusters and `id`, and are all parametric or all of one class.
    cause : str
        The column of causes, which is not read for the censored. It may travel in `y` instead, as
        in ``Surv(time, event, cause=...)``.

    Attributes
    ----------
    estimators_ : dict
        The fitted model of each cause, for its ratios and its checks.

    See Also
    --------
    MultiState : Years in health and in illness.

    Examples
    --------
    >>> cohort = sf.datasets.load("flchain")
    >>> cohort["cause"] = cohort["cause"].where(cohort["cause"] == "Neoplasms", "Other")
    >>> model = sf.CoxGompertzFit("Surv(age, age + days / 365.25, death) ~ sex")
    >>> causes = sf.CompetingRisks(model, cause="cause").fit(cohort)
    >>> causes.years_lost({"sex": "F"}, age=60, until=90).to_frame()[["cause", "estimate"]].round(1)
           cause  estimate
    0  Neoplasms       2.2
    1      Other       4.7
    2        all       6.9
    """

    def __init__(self, model: Models, cause: str = "cause") -> None:
        self.model = model
        self.cause = cause

    def _columns(self) -> StateColumns:
        return StateColumns(None, _named("cause", self.cause))

    @classmethod
    def _like(cls, model: Models, fitted: JointFit) -> Self:
        if fitted.columns.state is not None or fitted.states.living > 1:
            raise InputError("its causes are states.")
        return cls(model, fitted.columns.next_state)


@bundled
class MultiState(JointModel):
    """Moves between states: a copy of a model is fitted to each, and the copies are joined.

    It takes a row for each stay, and any states, with recovery too. A state that is entered but
    has no stays is absorbing, and counts as death. It has `years` and `occupancy` by state, and
    every prediction of a cohort model for death. Moves are Markov on the model's clock, and their
    times are known exactly. Around `KaplanMeier` it is the Aalen-Johansen estimator.

    Parameters
    ----------
    model : cohort model, or dict
        Its event is any move, as in ``Surv(entry, exit, moved)``, and it names the people in `id`.
        A dict gives each pair of a state and the next its own model. Those share their outcome,
        weights, clusters and `id`, and are all parametric or all of one class.
    state : str
        The column of the state in which each stay is spent.
    next_state : str
        The column of the state that it leads to, which is not read for the censored.
    start : state or dict, optional
        Where people are at `age`, unless a question says otherwise: a state, or the share in each.
        By default, the state that nobody moves into, if there is just one.

    Attributes
    ----------
    estimators_ : dict
        The fitted model of each pair of a state and the next, for its ratios and its checks.

    See Also
    --------
    illness_death : The rows of stays, from a row for each person.
    CompetingRisks : The case of one living state.

    Examples
    --------
    >>> cohort = sf.datasets.load("nafld")
    >>> stays = sf.illness_death(cohort, onset="diabetes_days", exit="days", death="death")
    >>> model = sf.CoxWeibullFit("Surv(entry / 365.25, exit / 365.25, moved) ~ nafld", id="id")
    >>> states = sf.MultiState(model).fit(stays)
    >>> states.years({"nafld": 1}, until=10).to_frame()[["state", "estimate"]].round(1)
         state  estimate
    0  healthy       8.4
    1      ill       1.1
    2      all       9.4
    """

    def __init__(
        self,
        model: Models,
        state: str = "state",
        next_state: str = "next_state",
        *,
        start: Start | None = None,
    ) -> None:
        self.model = model
        self.state = state
        self.next_state = next_state
        self.start = start

    def _columns(self) -> StateColumns:
        return StateColumns(_named("state", self.state), _named("next_state", self.next_state))

    def _start(self) -> Start | None:
        return self.start

    @classmethod
    def _like(cls, model: Models, fitted: JointFit) -> Self:
        (state, next_state), states = fitted.columns, fitted.states
        if state is None:
            raise InputError("its states are causes.")
        usual = states == States.of_moves(states.names, states.living, states.moves)
        shares = pd.Series(states.start, states.names[: states.living]).to_dict()
        return cls(model, state, next_state, start=None if usual else shares)


def _named(argument: str, column: str) -> str:
    if not isinstance(column, str):
        raise InputError(f"{argument} must name one column, but got {show(str(column))}.")
    return column
