"""The names that the first release's pickles hold, made importable again.

A pickle imports `survfit` before any module inside it, so `install` is always in time.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

from survfit._legacy.relic import relic_class
from survfit._pickling import UPGRADES

# For each old module, the names in it that now stand for a `Relic`. Public names need no entry.
_RELICS = {
    "adapters.readers": "OwnReader SurvivalFunctionReader",
    "adapters.wrapped": "Foreign",
    "estimators": "",
    "estimators.comparison": "",
    "estimators.diagnostics": "",
    "estimators.family_fitting": "_again",
    "estimators.fitted": "Facts Fitted",
    "estimators.fitting": "_Refits",
    "estimators.flexible": "",
    "estimators.law_fit": "",
    "estimators.law_model": "FittedLaw",
    "estimators.measures": "Measure _accrued _pooled_accrued",
    "estimators.nonparametric": "",
    "estimators.parametric": "",
    "estimators.partitioned": "",
    "estimators.partitioned.problem": "PartitionedProblem Totals _Local",
    "estimators.partitioned.samples": "Columnwise Sampler",
    "estimators.predictor": "Clock",
    "estimators.robust_gompertz": "_ResidualPlan _refit",
    "estimators.step_fitting": "_again _no_parameters _standardised",
    "estimators.step_model": "Exposure StepModel",
    "estimators.table_expectancy": "",
    "inputs": "",
    "inputs.cohort": "Cohort Rows",
    "inputs.columns": "Column Columns",
    "inputs.design": "Design Variable",
    "inputs.expressions": "Operation",
    "inputs.files": "",
    "inputs.files.cohort": "",
    "inputs.files.life_table": "",
    "inputs.formula": "Expression Formula",
    "inputs.groups": "Groups",
    "inputs.outcome": "",
    "inputs.partitioned": "",
    "inputs.partitioned.cohort": "PartReader PartitionedCohort",
    "inputs.partitioned.hashing": "Digest",
    "inputs.partitioned.moments": "Moments",
    "inputs.partitioned.passes": "Partitions",
    "inputs.partitioned.row_labels": "RowLabel SomeRows",
    "inputs.partitioned.schema": "Schema",
    "inputs.partitioned.tally": "Tally",
    "inputs.population": "Matching",
    "lifetimes.table": "",
    "likelihood.accelerated": "AFTWeibullFamily LogLogisticFamily LogNormalFamily",
    "likelihood.flexible": "GeneralizedGammaFamily SplineFamily",
    "likelihood.newton": "Solution Sums",
    "likelihood.old_age": "KannistoCurve MakehamFamily",
    "likelihood.partial": "PartialProblem",
    "likelihood.paths": "Path Rescaled Twisted",
    "likelihood.problem": "Problem Sample",
    "likelihood.proportional": "ExponentialFamily GompertzFamily WeibullFamily",
    "likelihood.rates": "RateProblem",
    "likelihood.regression": "Regression",
    "likelihood.search": "Search",
    "publication.baseline": "",
    "report": "",
    "report.table": "",
    "results.figures": "",
    "uncertainty.poisson": "TicketPlan TicketResampler no_influence",
    "uncertainty.resampling": "Resampler SamplingPlan",
    "uncertainty.sources": "Uncertain",
}
# For each old module, the classes in it that live on, and the module that they are in now.
# cloudpickle names the class that defines a bound method, so the models' ancestors are here too.
_MOVED = {
    "estimators.base": ("CohortModel ParametricModel RegressionModel", "models.base"),
    "estimators.coefficients": ("Coefficients", "models.mixins.coefficients"),
    "estimators.effects": ("Effects", "models.mixins.effects"),
    "estimators.estimator": ("Estimator", "models.mixins.estimator"),
    "estimators.excess": ("ExcessHazard", "models.mixins.relative_survival"),
    "estimators.fit_figure": ("FitFigure", "models.mixins.checks"),
    "estimators.parameters": ("Parameters", "models.mixins.parameters"),
    "estimators.prediction": ("Predictions _Curve", "models.mixins.predictions"),
    "estimators.residuals": ("Residuals", "models.mixins.checks"),
    "lifetimes.changed": ("Added Changed Residual Scaled Spliced", "lifetimes.transformed"),
    "lifetimes.excess": ("DecliningRisk ProportionalExpectancy", "lifetimes.chronic"),
}
_NEW_NAMES = {"ExcessHazard": "RelativeSurvival", "_Curve": "Curve"}


def install() -> None:
    """Let `pickle` find the old names, and upgrade the states of the classes that live on."""
    if not any(isinstance(each, _Finder) for each in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    UPGRADES.update({0: _upgraded, 1: _to_version_2})


def _upgraded(kind: type, state: dict[str, object]) -> dict[str, object]:
    from survfit._legacy.states import upgraded  # It loads numpy, so it waits for an old pickle.

    return upgraded(kind, state)


def _to_version_2(kind: type, state: dict[str, object]) -> dict[str, object]:
    from survfit.storage.migrations import to_format_2

    fit = state.get("_fit_state")
    if isinstance(fit, dict) and isinstance(fit.get("model"), dict):
        return state | {"_fit_state": fit | {"model": to_format_2(fit["model"])}}
    return state


def _old_name(module: str, name: str) -> object:
    package = sys.modules["survfit"]
    moved, home = _MOVED.get(module, ("", ""))
    if name in moved.split():
        return getattr(importlib.import_module(f"survfit.{home}"), _NEW_NAMES.get(name, name))
    if name in _RELICS.get(module, "").split():
        return relic_class(name)
    if name in package.__all__:
        return getattr(package, name)
    raise AttributeError(f"module 'survfit.{module}' has no attribute {name!r}")


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "survfit" or not (module in _RELICS or module in _MOVED):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # A folder that an upgrade left is no module.
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = _Loader(module, spec.loader)
        return spec


class _Loader(Loader):
    """Loads a module as its `own` loader would, if it still exists, and adds the old names."""

    def __init__(self, module: str, own: Loader | None) -> None:
        self._module, self._own = module, own

    def exec_module(self, module: ModuleType) -> None:
        if self._own is not None and module.__spec__ is not None:
            module.__loader__ = module.__spec__.loader = self._own
            self._own.exec_module(module)
        vars(module)["__getattr__"] = partial(_old_name, self._module)
