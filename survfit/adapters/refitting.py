"""The bootstrap of a whole pipeline, or of another library's model, by fitting it again."""

from __future__ import annotations

import pickle
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import PredefinedSplit

from survfit._columns import Columns
from survfit._validation import Array
from survfit.adapters.base import is_lifelines
from survfit.adapters.chain import Chain, as_given
from survfit.adapters.lifelines_base import FittedRows, FitterAdapter
from survfit.adapters.lifelines_outcomes import GIVE_THE_FRAME
from survfit.adapters.lifelines_protocols import Fitter
from survfit.adapters.lifelines_refitting import fit_again, fit_new
from survfit.adapters.pipelines import column_for, last_step, layers
from survfit.cohorts.outcome import outcome_of_y
from survfit.cohorts.survey import Survey
from survfit.errors import InputError, warn
from survfit.models.base import CohortModel
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.options import Bootstrap
from survfit.uncertainty.progress import progress
from survfit.uncertainty.sampling import Clusters, SamplingDesign

_MAX_BYTES = 4 * 2**30
_ROWS_COMPARED, _FEW_CLUSTERS = 200, 20
_Model = TypeVar("_Model")
# From how often each row of the cohort counts, to what is kept of that fit.
_Task: TypeAlias = Callable[[Array], object]


def fit_copy(
    model: _Model, table: Columns, y: ArrayLike | None, **keywords: ArrayLike | None
) -> _Model | Fitter:
    """A fitted copy of a scikit-learn estimator, or of a new lifelines fitter."""
    if is_lifelines(model):
        spells = None if y is None else outcome_of_y(y, table.index).spells
        return fit_new(model, table.to_frame(), spells)
    return clone(model).fit(as_given(table), y, **keywords)


@dataclass
class Refitter(ABC):
    """How one kind of model is fitted to resamples of its rows."""

    chain: Chain
    table: Columns
    y: Array | None
    sampling: SamplingDesign

    @abstractmethod
    def check(self, count: int) -> None:
        """Refuse a model that cannot be fitted so many times again, and say why."""

    @abstractmethod
    def task(self) -> _Task:
        """What a worker does with a resample. It holds no more than it needs."""

    @abstractmethod
    def read(self, fitted: object) -> Chain:
        """What a task gave, ready to predict."""

    def notes(self) -> list[str]:
        return ["Each resample fits the whole model again."]


@dataclass
class EstimatorRefitter(Refitter):
    """For anything that scikit-learn can clone. It is `whole` if no row of its fit is left out."""

    model: object
    whole: bool

    def check(self, count: int) -> None:
        last = last_step(self.model)
        if reason := self._why_not(last):
            raise InputError(f"A bootstrap has to fit the model again, but {reason}")
        if not isinstance(last, CohortModel):
            size = len(pickle.dumps(last))
            if size * count > _MAX_BYTES:
                raise InputError(
                    f"{count:,} refits of this model would take {size * count / 2**30:.0f} GB. "
                    f"Use sf.Bootstrap(n={_MAX_BYTES // size}) or less, or a smaller model."
                )
        own, again = self._some_hazards(self.chain), self._trial()
        # A model with no seed differs from itself, which proves nothing.
        if self.whole and not _alike(own, again) and _alike(again, self._trial()):
            warn(
                "A fit to X and y gives another model than the one that was wrapped, so replicates "
                "may lie far from the estimate. Were X and y those of its own fit? A refit cannot "
                "pass on sample_weight."
            )

    def _why_not(self, last: object) -> str | None:
        for layer in layers(self.model)[:-1]:
            if isinstance(layer, FrozenEstimator):
                return "a FrozenEstimator is never fitted. Wrap its `estimator` instead."
            folds = vars(layer).get("cv")
            if "Group" in type(folds).__name__:
                return (
                    f"the search's {type(folds).__name__} needs the `groups` of its fit, which it "
                    "does not keep. Wrap its best_estimator_, which holds the tuning fixed."
                )
            if isinstance(folds, PredefinedSplit) or np.iterable(folds):
                return (
                    "the search's folds name rows by their place, which a resample changes. "
                    "Wrap its best_estimator_, which holds the tuning fixed."
                )
        if is_lifelines(last):
            return "scikit-learn cannot fit a lifelines fitter. Wrap the fitter on its own."
        if isinstance(last, CohortModel) and last._fit.is_matched:
            return (
                "its strata are small, as in a matched study, and copies of one would merge. Use "
                "the Cox model on its own, with the strata's column in `cluster`."
            )
        if (
            isinstance(last, CohortModel)
            and (survey := last._fit.spec.survey)
            and not survey.weights
        ):
            return "a survey's resample changes its weights. Name a column in its `weights`."
        if self.sampling.weights is not None and column_for(last, "weights") is None:
            return (
                "it was fitted with sample_weight, which a refit cannot pass on. Name a column in "
                "the model's `weights`, or wrap it without y to resample its last step."
            )
        for role, name in self._rewritten().items():
            if name not in self.table:
                return (
                    f"a resample changes its column for `{role}`, {name!r}, which is not one of X. "
                    "Pass that through the steps under its own name."
                )
        return None

    def _rewritten(self) -> dict[str, str]:
        """The columns of one of our models that a resample must change, by their role."""
        last = last_step(self.model)
        roles = ["frailty", "id"] if self.sampling.repeats_rows else ["weights"]
        return {role: name for role in roles if (name := column_for(last, role)) is not None}

    def _trial(self) -> Array:
        """Fit the rows as they are, so that a fault is told from a resample's bad luck."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._some_hazards(self.read(self.task()(np.ones(len(self.table)))))
        except Exception as error:  # The steps may be anyone's.
            raise InputError(
                f"A bootstrap has to fit the model again, which fails on X and y: {error}"
            ) from None

    def _some_hazards(self, chain: Chain) -> Array:
        summary = self.chain.adapter.summary
        middle = np.array((summary.first_age + summary.last_time) / 2)
        model = chain.at_rows(self.table.rows(slice(_ROWS_COMPARED)), middle[None], None)
        return model.fitted_lifetimes()._since_start(middle)

    def task(self) -> _Task:
        model = clone(self.model)
        # A resample lacks some PSUs, and its refit needs their weights alone.
        for name, value in model.get_params().items():
            if isinstance(value, Survey):
                model.set_params(**{name: Survey(value.weights)})
        return partial(_fit_estimator, model, self.table, self.y, self._rewritten())

    def read(self, fitted: object) -> Chain:
        return Chain.of(fitted)

    def notes(self) -> list[str]:
        if any(isinstance(step, FrozenEstimator) for step in self.chain.steps):
            return ["Each resample fits the model again, but for its frozen steps."]
        return super().notes()


@dataclass
class LifelinesRefitter(Refitter):
    """`owner` has, for each row of the table, the row of the cohort that it is resampled with."""

    adapter: FitterAdapter
    owner: Array

    @cached_property
    def _rows(self) -> FittedRows:
        return self.adapter.fitted_rows(self.table, self.y)

    def check(self, count: int) -> None:
        rows, own = self._rows, self.adapter.fitter.log_likelihood_
        try:
            with warnings.catch_warnings(action="ignore"):
                found = fit_again(self.adapter, rows)[1]
        except (ValueError, RuntimeError, ArithmeticError) as error:
            raise InputError(
                "A bootstrap has to fit the model again, and lifelines fails to, even on its own "
                f"rows. Simplify the model. {str(error).strip().partition('.')[0]}."
            ) from None
        if isinstance(self.sampling, Clusters) and self.sampling.clusters.max() + 1 < _FEW_CLUSTERS:
            warn(
                f"There are only {self.sampling.clusters.max() + 1} clusters to resample, so the "
                "interval is too narrow. survfit's own models widen theirs for few clusters."
            )
        # lifelines may have stopped a little short of the maximum.
        if not -1e-6 * abs(own) <= found - own <= 1 + 1e-5 * abs(own):
            raise InputError(
                f"Fitted again to these rows, the model has a log-likelihood of {found:.6g}, and "
                f"not its own {own:.6g}. Either its fit had not converged, or the rows differ. "
                + GIVE_THE_FRAME
            )

    def task(self) -> _Task:
        repeat = self.sampling.repeats_rows
        return partial(_fit_lifelines, self.adapter, self._rows, self.owner, repeat)

    def read(self, fitted: object) -> Chain:
        assert isinstance(fitted, tuple)
        return Chain([], self.adapter.having(fitted))

    def notes(self) -> list[str]:
        if self.sampling.weights is None:
            return super().notes()
        kind = "sampling weights" if self.sampling.repeats_rows else "counts of identical people"
        return [*super().notes(), f"The weights are resampled as {kind}."]


def _fit_estimator(
    model: object, table: Columns, y: Array | None, roles: dict[str, str], times: Array
) -> object:
    rows = np.flatnonzero(times) if "weights" in roles else _repeated(times)
    drawn = table.rows(rows)
    if name := roles.get("weights"):
        drawn = drawn.assign(name, drawn[name].numbers(drawn.index) * times[rows])
    # Each copy of a person is another person, and each copy of a cluster has its own frailty.
    for name in {name for role, name in roles.items() if role != "weights"}:
        copy = np.arange(rows.size) - np.searchsorted(rows, rows)
        units = pd.factorize(drawn.identifiers(name))[0]
        drawn = drawn.assign(name, units * (copy.max() + 1) + copy)
    fitted = fit_copy(model, drawn, None if y is None else y[rows])
    if isinstance(last := last_step(fitted), CohortModel):
        last.remove_data()
    return fitted


def _fit_lifelines(
    adapter: FitterAdapter, rows: FittedRows, owner: Array, repeat: bool, times: Array
) -> object:
    times = times[owner]
    if repeat:
        rows = rows.take(_repeated(times))
    else:
        outcomes = rows.outcomes._replace(weights=rows.outcomes.weights * times)
        rows = rows._replace(outcomes=outcomes).take(times > 0)
    return adapter.learn(fit_again(adapter, rows)[0], rows)


def _repeated(times: Array) -> Array:
    return np.repeat(np.arange(times.size), np.round(times).astype(int))


def _alike(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=1e-3, atol=1e-9, equal_nan=True)


class Refits(Resampler):
    """Its replicates are the numbers of fitted copies. Number 0 stands for the model itself."""

    def __init__(self, refitter: Refitter) -> None:
        super().__init__(refitter.sampling, np.asarray, lambda: None, 1)
        self.refitter = refitter
        self._key: tuple[int, int] | None = None
        self._fits: list[object] = []  # A refit that failed is None.

    def replicates(self, bootstrap: Bootstrap) -> Array:
        if self._key != (bootstrap.n, bootstrap.seed):
            self.refitter.check(bootstrap.n)
            task, own = self.refitter.task(), self.sampling.weights
            base = 1 if own is None else np.where(own > 0, own, 1)
            tasks = (
                delayed(_attempt)(task, row / base)
                for _, weights in self.weights(bootstrap)
                for row in weights
            )
            self._key, self._fits = None, []
            streams = parallel.get_active_backend()[0].supports_return_generator
            workers = Parallel(bootstrap.n_jobs, return_as="generator" if streams else "list")
            with progress(bootstrap.n, "Bootstrap") as advance:
                for fitted in workers(tasks):
                    self._fits.append(fitted)
                    advance(1)
            self._key = (bootstrap.n, bootstrap.seed)
        return np.array(
            [[np.nan if each is None else number] for number, each in enumerate(self._fits, 1)]
        )

    def chain(self, number: int) -> Chain:
        return self.refitter.read(self._fits[number - 1])


def _attempt(task: _Task, times: Array) -> object:
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return task(times)
    except (ValueError, RuntimeError, ArithmeticError):  # It is counted as a failed replicate.
        return None
