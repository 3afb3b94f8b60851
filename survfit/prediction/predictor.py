"""What predictions need from a fitted model, be it ours or another library's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from survfit._columns import Columns
from survfit._validation import Array
from survfit.cohorts.cohort import Rows
from survfit.cohorts.summary import FollowUp
from survfit.errors import InputError
from survfit.lifetimes.base import Lifetime
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.options import Method

if TYPE_CHECKING:
    from survfit.partitioned.data.cohort import PartitionedCohort


class LinearPredictor(NamedTuple):
    """A model whose patients differ in one score, which the `moving` parameters determine.

    `scores(params)` has a column for each patient, and `lifetimes(params, scores, weights)` is as
    a view's, at any scores.
    """

    scores: Callable[[Array], Array]
    lifetimes: Callable[[Array, Array, Array | None], Lifetime]
    moving: slice


@dataclass(frozen=True)
class ModelAtRows:
    """A model at the rows of one table.

    `lifetimes(params, rows, weights)` has three axes: the rows of `params`, a spare one, and the
    patients. `weights` are those of the bootstrap's resamples, and are passed if it is
    `reweighted`. A `serial` view takes one row of `params` at a time. `cost` is the memory that a
    row of `params` takes, and `row_cost` that of one patient.
    """

    estimates: ParameterEstimates
    lifetimes: Callable[[Array, slice, Array | None], Lifetime]
    reweighted: bool = False
    serial: bool = False
    cost: int = 1
    row_cost: int = 1
    notes: Sequence[str] = ()
    linear_predictor: LinearPredictor | None = None


class Predictor(ABC):
    """A fitted model, as `RowQuery` sees it."""

    summary: FollowUp
    cohort: Rows | None
    partitions: PartitionedCohort | None = None  # In place of a cohort that is on Dask.
    why_no_cohort = "this model no longer holds. Pass the rows themselves, or fit the model again"

    # Whether its curves fall in steps, and have no hazard.
    stepped: bool = False
    # Whether covariates multiply the hazard, and whether they stretch time, by a constant.
    proportional: bool = False
    stretches_time: bool = False

    @abstractmethod
    def table(self, X: Any) -> Columns:
        """New rows, with their columns under the names that the fit knows."""

    @abstractmethod
    def covariates(self, table: Columns | None = None) -> list[str]:
        """The columns that predictions depend on."""

    @abstractmethod
    def levels(self, column: str) -> list[Any] | None:
        """A factor's or a binary column's values, the reference first. Otherwise `None`."""

    @abstractmethod
    def risk(self, table: Columns) -> Array:
        """A score for each row that is higher for earlier death."""

    @abstractmethod
    def at_rows(self, table: Columns, times: Array, method: Method) -> ModelAtRows:
        """The model at some rows, for a question about `times` with that kind of interval."""

    @property
    def is_uniform(self) -> bool:
        """Whether it has no covariates."""
        return False

    @property
    def events_per_curve(self) -> float:
        """Roughly how many deaths one step curve rests on."""
        return 100

    def interval(self, ci: Any) -> Any:
        """The `ci` to use. A model that cannot give an interval says why."""
        return ci

    def require_cohort(self, purpose: str) -> Rows:
        if self.partitions:
            raise InputError(
                f"{purpose} needs the fitted cohort in one place, but it is a Dask frame, which is "
                "never gathered. Fit a sample that fits in memory, as in "
                "frame.sample(frac=0.01).compute()."
            )
        if self.cohort is None:
            raise InputError(f"{purpose} needs the fitted cohort, which {self.why_no_cohort}.")
        return self.cohort
