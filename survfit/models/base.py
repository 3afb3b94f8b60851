"""The estimators that the cohort models are."""

from __future__ import annotations

import inspect
import textwrap
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from survfit._validation import Array, ignore_float_errors, is_dask
from survfit.cohorts.cohort import read_cohort_rows
from survfit.cohorts.population import Population
from survfit.diagnostics.concordance import concordance
from survfit.diagnostics.goodness_of_fit import FitFigure
from survfit.errors import InputError, UnavailableError, warn
from survfit.families.base import Family
from survfit.fitting.base import CohortFit
from survfit.fitting.data import FitData
from survfit.fitting.parametric import fit_family
from survfit.models.mixins.checks import Residuals
from survfit.models.mixins.coefficients import Coefficients
from survfit.models.mixins.predictions import Predictions
from survfit.models.mixins.relative_survival import ExcessHazard
from survfit.prediction.contrast import Effects


class CohortModel(Predictions, Effects, FitFigure):
    """A model that is fitted to a cohort."""

    formula: str | None

    def _fit_reading(self, reading: FitData) -> CohortFit:
        raise NotImplementedError

    def _fit_data(self, X: Any, y: Any, sample_weight: Any) -> CohortFit:
        settings = self.get_params(deep=False)
        reading = FitData(type(self).__name__, settings, X, y, sample_weight)
        fitted = self._fit_reading(reading)
        if reading.table.borrowed:  # Only now, so that the copy and the design are not both held.
            reading.cohort.detach()
        return fitted

    @classmethod
    def from_formula(cls, formula: str, data: Any, **keywords: Any) -> Self:
        """A model that holds its data, so that `fit()` needs no argument, as in statsmodels."""
        model = cls(formula, **keywords)
        model._data = data
        return model

    @ignore_float_errors
    def fit(self, X: Any = None, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model, and return it.

        Parameters
        ----------
        X : frame or matrix
            The cohort. With a formula, a parametric model also takes a Dask frame.
        y : structured array, optional
            From `Surv`, `Interval` or scikit-survival. A formula's left side takes its place.
        sample_weight : array, optional
            Weights of the kind that `weight_type` names.
        """
        X = getattr(self, "_data", None) if X is None else X
        if X is None:
            raise InputError("fit needs the data, as in model.fit(cohort).")
        return self._keep(self._fit_data(X, y, sample_weight))

    @ignore_float_errors
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Harrell's concordance of the risk, over pairs who were at risk together.

        A pair counts with the product of its weights. Incomplete rows are treated as in `fit`.
        """
        fitted = self._fit
        table, column = fitted.table(X), fitted.settings["weights"]
        rows = read_cohort_rows(
            fitted.formula,
            table,
            y,
            sample_weight=sample_weight,
            weights=column if column in table and sample_weight is None else None,
            missing=fitted.settings["missing"],
            death_code=fitted.death_code,
        )
        warn(*rows.warning_messages)
        return concordance(rows.spells, fitted.risk(rows.table), rows.weights)

    def remove_data(self) -> None:
        """Forget the cohort. Averages over it and the bootstrap are then refused."""
        fitted = self._fit
        fitted.learn_binary_columns()
        estimates = replace(fitted.estimates, resampler=None)
        parameter_map = (
            replace(fitted.parameter_map, exposure=None) if fitted.stepped else fitted.parameter_map
        )
        self._fitted = replace(
            fitted, cohort=None, partitions=None, estimates=estimates, parameter_map=parameter_map
        )
        self._data = None

    @property
    def nobs(self) -> float:
        """The number of rows, or the sum of the frequency weights."""
        return self._fit.summary.nobs

    @property
    def feature_names_in_(self) -> Array:
        """The columns of `X` that a prediction needs."""
        if not self._fit.named:
            raise UnavailableError("The model was fitted to a matrix, whose columns have no names.")
        return np.array(self._fit.covariates(), dtype=object)

    @property
    def n_features_in_(self) -> int:
        """The number of those columns."""
        return len(self._fit.covariates())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.formula is None
        tags.target_tags.positive_only = True
        tags.input_tags.allow_nan = True
        return tags


class RegressionModel(CohortModel, Coefficients, Residuals):
    """A regression of the time to death.

    Parameters
    ----------
    formula : str, optional
        ``Surv(time, event)``, ``Surv(entry, exit, event)`` or ``Interval(lower, upper)``, then
        ``~`` and the covariates. Without one, every column of `X` is a covariate.
    weights : str, optional
        The column of weights.
    weight_type : {"frequency", "sampling"}
        Frequencies count identical rows. Sampling weights give sandwich errors.
    cluster : str, optional
        The column of clusters, for robust errors. The bootstrap then resamples clusters.
    missing : {"drop", "raise"}
        What to do with incomplete rows. Those dropped are counted in the summary.
    penalty : float
        A ridge penalty on the standardised coefficients.
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        weights: str | None = None,
        weight_type: str = "frequency",
        cluster: str | None = None,
        missing: str = "drop",
        penalty: float = 0.0,
    ) -> None:
        self.formula = formula
        self.weights = weights
        self.weight_type = weight_type
        self.cluster = cluster
        self.missing = missing
        self.penalty = penalty

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Give each model's docstring the shared parameters, so that they are written once."""
        super().__init_subclass__(**keywords)
        shared, own = RegressionModel.__doc__ or "", cls.__doc__ or ""
        if "Parameters\n" in shared and "Parameters\n" not in own:
            parts = inspect.cleandoc(shared).partition("Parameters\n")[1:]
            section = "".join(parts) + "\n" + textwrap.dedent(getattr(cls, "_more_parameters", ""))
            cls.__doc__ = inspect.cleandoc(own).replace("Examples\n", f"{section}\nExamples\n", 1)


class ParametricModel(RegressionModel, ExcessHazard):
    """A regression by maximum likelihood. A subclass names its family."""

    _family: ClassVar[type[Family]]
    _more_parameters = """\
    ancillary : str, optional
        A right side for the first shape parameter, so that hazards need not be proportional.
    frailty : str, optional
        The column of clusters that share a gamma frailty. It is for the models of the hazard.
    expected : Population, optional
        The population's mortality. The model is then of the excess hazard.
"""

    def __init__(
        self,
        formula: str | None = None,
        *,
        weights: str | None = None,
        weight_type: str = "frequency",
        cluster: str | None = None,
        missing: str = "drop",
        penalty: float = 0.0,
        ancillary: str | None = None,
        frailty: str | None = None,
        expected: Population | None = None,
    ) -> None:
        super().__init__(
            formula,
            weights=weights,
            weight_type=weight_type,
            cluster=cluster,
            missing=missing,
            penalty=penalty,
        )
        self.ancillary = ancillary
        self.frailty = frailty
        self.expected = expected

    def _fit_reading(self, reading: FitData) -> CohortFit:
        return fit_family(self._family, reading)

    def _fit_data(self, X: Any, y: Any, sample_weight: Any) -> CohortFit:
        if not is_dask(X):
            return super()._fit_data(X, y, sample_weight)
        from survfit.partitioned.fit import fit_partitions

        for name, given in (("y", y), ("sample_weight", sample_weight)):
            if given is not None:
                raise InputError(
                    f"`{name}` is not offered with a Dask frame, whose rows have no fixed places. "
                    "Name the outcome's columns in the formula, and any weights in `weights`."
                )
        return fit_partitions(self._family, type(self).__name__, self.get_params(deep=False), X)
