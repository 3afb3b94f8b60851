"""Scorers for scikit-learn's `scoring=`. Higher is always better.

Each takes anything that `wrap` takes. With a formula that states the outcome, `y` may be left out.
A scorer uses `sample_weight` if it is given or routed any, and otherwise the model's own column of
weights. It warns if it leaves out rows with gaps.

`brier`, `auc` and `uno` weight people to make up for censoring, which is estimated from the rows
that are scored. Their times count from each person's own entry. With an `id`, a person is scored
once, by the prediction from their first row.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from survfit._columns import Level, TableLike
from survfit._validation import as_floats, as_number
from survfit.errors import InputError
from survfit.scoring import scores
from survfit.scoring.followed import Followed
from survfit.scoring.likelihood import mean_log_likelihood
from survfit.scoring.rows import spec_for_score
from survfit.scoring.scored import Scored
from survfit.scoring.scorer import Scorer, as_scorer

__all__ = ["auc", "brier", "log_likelihood", "uno"]


@as_scorer
def log_likelihood(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The mean log-likelihood of the rows, under any censoring and with delayed entry.

    It rewards a model that is right about the times, and not only about their order. A step
    curve has no density, so score one with `brier`. If the model has an `id`, the mean is over
    people, if `X` has that column.

    Parameters
    ----------
    estimator : fitted model, Pipeline or search
        The model to score, or an object that ends in it.
    X : frame or matrix
        The rows to score. Incomplete ones are left out, with a warning.
    y : structured array, optional
        Their outcome, unless the formula names it.
    sample_weight : array, optional
        The weight of each row in the mean. By default, the model's column `weights`, if `X` has it.

    Returns
    -------
    float
        Higher is better. It depends on the unit of time.

    See Also
    --------
    brier : A score of the predicted survival at chosen times.
    uno : A score of the order alone.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> model, cohort = sf.AFTLogNormal("Surv(days, event) ~ nodes"), sf.datasets.load("gbsg")
    >>> cross_val_score(model, cohort, scoring=sf.scorers.log_likelihood, cv=3).round(2)
    array([-4.58, -4.01, -2.87])
    """
    return mean_log_likelihood(estimator, X, y, sample_weight)


class _Weighted(Scorer):
    """One that weights for censoring. Pickles name its subclasses."""

    cause: Level | None

    @abstractmethod
    def _of(self, followed: Followed) -> float: ...

    def _score(
        self, estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, weights: ArrayLike | None
    ) -> float:
        scored = Scored(estimator, X, self.cause)
        return self._of(Followed.of(scored, spec_for_score(scored), y, weights))

    def __repr__(self) -> str:
        given = {name: x for name, x in vars(self).items() if name in ("times", "tau")}
        given |= {} if self.cause is None else {"cause": self.cause}
        return f"{type(self).__name__}({', '.join(f'{k}={x!r}' for k, x in given.items())})"


@dataclass(frozen=True, repr=False)
class _Uno(_Weighted):
    tau: float | None
    cause: Level | None = None

    def _of(self, followed: Followed) -> float:
        return scores.uno(followed, self.tau or np.inf)


@dataclass(frozen=True, repr=False)
class _Brier(_Weighted):
    times: tuple[float, ...]
    cause: Level | None = None

    def _of(self, followed: Followed) -> float:
        return -scores.brier(followed, np.array(self.times))


@dataclass(frozen=True, repr=False)
class _Auc(_Weighted):
    times: tuple[float, ...]
    cause: Level | None = None

    def _of(self, followed: Followed) -> float:
        return scores.auc(followed, np.array(self.times))


def uno(tau: float | None = None, *, cause: Level | None = None) -> _Uno:
    """A scorer of Uno's concordance: how often the one who died first had the higher risk.

    Unlike Harrell's, it does not depend on how people were censored. They are ordered by
    `predict`, so a model needs no survival curve. Where that cannot order them, they go by their
    risk of dying within `tau`: with delayed entry, strata, a `cause`, or a population's rates.

    Parameters
    ----------
    tau : float, optional
        Count only the deaths before this time from entry, and not those at it. By default, all.
    cause : label, optional
        For `CompetingRisks`: the cause whose deaths are to be ordered.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None, sample_weight=None)``, for `scoring=`. It gives 0.5 for a
        risk that says nothing, and 1 for a perfect order.

    See Also
    --------
    auc : The order at one horizon.
    brier, log_likelihood : Scores of the predicted times, and not only of their order.

    Examples
    --------
    >>> cohort = sf.datasets.load("gbsg")
    >>> model = sf.CoxPHFit("Surv(days, event) ~ nodes").fit(cohort)
    >>> round(sf.scorers.uno(tau=1825)(model, cohort), 2)
    0.63
    """
    return _Uno(None if tau is None else as_number("tau", tau, "positive"), cause)


def brier(times: ArrayLike, *, cause: Level | None = None) -> _Brier:
    """A scorer of minus the Brier score: the mean squared error of the predicted risk.

    Parameters
    ----------
    times : float or list
        How long after entry the risk is judged, within the follow-up of the scored rows. With
        several times, the score is averaged over their span.
    cause : label, optional
        For `CompetingRisks`: the cause whose risk is judged.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None, sample_weight=None)``, for `scoring=`. It gives 0 for
        perfect predictions, and less for any others.

    See Also
    --------
    log_likelihood : A score that allows interval censoring.
    auc, uno : Scores of the order alone.

    Examples
    --------
    >>> cohort = sf.datasets.load("mgus2")
    >>> model = sf.CoxPHFit("Surv(months, death) ~ age + sex").fit(cohort)
    >>> round(sf.scorers.brier(120.5)(model, cohort), 3)
    -0.19
    """
    return _Brier(_ascending(times), cause)


def auc(times: ArrayLike, *, cause: Level | None = None) -> _Auc:
    """A scorer of the AUC: how often one who died by a time had a higher risk than one who did not.

    A model with no survival curve, such as a support vector machine, is judged by its `predict`.

    Parameters
    ----------
    times : float or list
        How long after entry the risk is judged, within the follow-up of the scored rows. With
        several times, each counts for the share who died since the one before.
    cause : label, optional
        For `CompetingRisks`: the cause whose deaths are told from survivors and other deaths.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None, sample_weight=None)``, for `scoring=`. It gives 0.5 for a
        risk that says nothing, and 1 for one that parts the two perfectly.

    See Also
    --------
    uno : The order of all the deaths.
    survfit.validate : This and the other measures, with intervals.

    Examples
    --------
    >>> cohort = sf.datasets.load("mgus2")
    >>> model = sf.CoxPHFit("Surv(months, death) ~ age + sex").fit(cohort)
    >>> round(sf.scorers.auc(120.5)(model, cohort), 3)
    0.773
    """
    return _Auc(_ascending(times), cause)


def _ascending(times: ArrayLike) -> tuple[float, ...]:
    checked = np.unique(as_floats("times", times, "positive"))
    if not checked.size:
        raise InputError("times is empty. Give the times at which to judge the risk.")
    return tuple(checked.tolist())
