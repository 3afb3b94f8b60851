"""From a saved file to the estimator that wrote it. Nothing in the file is run or unpickled."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import survfit
from survfit._validation import as_floats, as_number, ignore_float_errors
from survfit.cohorts.population import ExpectedRates, Population
from survfit.cohorts.summary import CohortSummary
from survfit.errors import InputError, check_choice, listing, show
from survfit.families.proportional import GompertzFamily
from survfit.fitting.base import CohortFit
from survfit.fitting.data import formulas_of
from survfit.fitting.step_curves import StepModel
from survfit.formula.design import Design
from survfit.formula.groups import Groups
from survfit.impact.cce import CCE
from survfit.lifetimes.expected import RateGrid
from survfit.lifetimes.summaries import cut_points
from survfit.likelihood.parameters import FRAILTY, ParameterMap
from survfit.likelihood.scaling import Scaling
from survfit.models import law_fit
from survfit.models.base import CohortModel
from survfit.models.law import LawModel, RateFit
from survfit.storage import schema as layouts
from survfit.storage.codec import checksum, unpack
from survfit.storage.design import restore_design
from survfit.storage.file import FORMAT, KIND, MAX_BYTES, STEP_ARRAYS
from survfit.storage.schema import check_schema, sized
from survfit.uncertainty.estimates import ParameterEstimates

_NO_BOOTSTRAP = "A bootstrap needs the data, which a saved model does not hold."


@ignore_float_errors
def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote.

    Its predictions, and its delta and simulation intervals, are those of the original. Averages
    over the cohort, residuals and the bootstrap need the cohort, and say so.

    Examples
    --------
    >>> import tempfile
    >>> model = sf.AFTWeibull("Surv(days, event) ~ hormone").fit(sf.datasets.load("gbsg"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.json")
    ...     sf.load(f"{folder}/model.json").params.equals(model.params)
    True
    """
    packed = _read(path)
    try:
        return _estimator(unpack(packed))
    except InputError as error:
        raise InputError(f"{os.fspath(path)} is not a valid saved model: {error}") from None


def _read(path: str | os.PathLike[str]) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a saved model, not {type(path).__name__}.")
    name = os.fspath(path)
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is larger than 50 MB, the limit for a saved model.")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged, or is not a saved model: it is not JSON.") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{name} is not a saved survfit model.")
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{name} is in format {version}, from a newer survfit. This one, "
            f"{survfit.__version__}, reads up to format {FORMAT}. Upgrade it."
        )
    try:
        intact = version == FORMAT and checksum(document.get("model")) == document.get("sha256")
    except (ValueError, RecursionError):
        intact = False
    if not intact:
        raise InputError(
            f"{name} is damaged, or was changed after it was saved: its checksum is wrong."
        )
    return document["model"]


def _estimator(saved: Any) -> Any:
    check_schema(saved, layouts.NAMED)
    if saved["estimator"] != "CCE":
        return _model(saved)
    check_schema(saved, layouts.FRACTIONS)
    cut_points(saved["grid"].tolist())
    inner = _model(saved["of"])
    if not isinstance(inner, CohortModel):
        raise InputError("its fractions are not those of a cohort's model.")
    cce = CCE(inner, saved["grid"].tolist())
    cce.estimator_, cce._fitted = inner, inner._fit
    return cce


def _model(saved: dict[str, Any]) -> Any:
    name = saved["estimator"]
    kind = getattr(survfit, name) if name in survfit.__all__ else None  # type: ignore[attr-defined]
    if not (isinstance(kind, type) and issubclass(kind, CohortModel | LawModel)):
        raise InputError(f"{show(name)} is not one of survfit's estimators.")
    saved.setdefault("concentration", 0.0)  # A file without it was saved with unwidened limits.
    check_schema(saved, layouts.ANY_MODEL)
    if unknown := [key for key in saved["settings"] if key not in kind().get_params()]:
        raise InputError(f"{name} has no setting {listing(unknown)}.")
    fitted = _law(saved, kind) if issubclass(kind, LawModel) else _cohort_model(saved, kind)
    size = len(fitted.names)
    fitted.estimates = ParameterEstimates(
        sized(saved["params"], size),
        sized(saved["covariance"], size, size),
        why_no_bootstrap=_NO_BOOTSTRAP,
        may_be_zero=getattr(fitted.parameter_map, "may_be_zero", False),
        concentration=saved["concentration"],
    )
    if np.any(np.diag(fitted.estimates.covariance) < 0):
        raise InputError("a variance is negative.")
    estimator: Any = kind(**fitted.settings)
    estimator._fitted = fitted
    return estimator


def _family(kind: Any, saved: dict[str, Any]) -> Any:
    values: dict[str, Any] = {key: float(saved["family"][key]) for key in ("centre", "spread")}
    if hasattr(kind, "knots"):
        check_schema(saved, layouts.SPLINE)
        knots = values["knots"] = tuple(map(float, saved["family"]["knots"]))
        if len(knots) < 2 or not np.all(np.diff(knots) > 0):
            raise InputError("its knots are impossible.")
    return kind(**values)


def _law(saved: dict[str, Any], kind: Any) -> RateFit:
    settings = dict(saved["settings"])
    check_schema(saved, layouts.POISSON_LAW if kind is law_fit.LawFit else layouts.ROBUST_LAW)
    if kind is law_fit.LawFit:
        check_choice("its law", settings["law"], law_fit.CURVES)
    curve = law_fit.CURVES[settings["law"]] if "law" in settings else GompertzFamily
    if isinstance(settings.get("ages"), list):
        settings["ages"] = tuple(settings["ages"])
    count = max(len(saved["rows"]["age"]), 1)
    ages, years = saved["table_years"]
    return RateFit(
        saved["caption"],
        ParameterMap.plain(_family(curve, saved)),
        _NOTHING,
        pd.DataFrame({name: sized(each, count) for name, each in saved["rows"].items()}),
        pd.Series(years, as_floats("its ages", ages, "finite and zero or more")),
        saved["statistics"],
        saved["notes"],
        saved["doubts"],
        settings,
    )


_NOTHING = ParameterEstimates(np.empty(0), np.empty((0, 0)))


def _cohort_model(saved: dict[str, Any], kind: Any) -> CohortFit:
    parametric = hasattr(kind, "_family")
    stepped = layouts.COX if kind is survfit.CoxPHFit else layouts.KAPLAN_MEIER
    check_schema(saved, layouts.COHORT_MODEL)
    check_schema(saved, layouts.PARAMETRIC if parametric else stepped)
    settings = dict(saved["settings"])
    as_number("its penalty", settings.get("penalty", 0), "finite and zero or more")
    # The formula goes through the allow-list again, as it did at the fit.
    formula, shaping = formulas_of(settings, saved["inputs"])
    ancillary = expected_rates = None
    parameter_map: Any
    if parametric:
        family = _family(kind._family, saved)
        design = restore_design(
            formula.terms, ("Intercept", *family.shape_names, FRAILTY), saved["design"]
        )
        shape_scaling = None
        if shaping is not None:
            check_schema(saved, layouts.ANCILLARY)
            if not family.shape_names:
                raise InputError("it has ancillary terms, but no shape.")
            ancillary = restore_design(shaping.terms, (), saved["ancillary"]["design"])
            shape_scaling = _scaling(saved["ancillary"]["scaling"], ancillary)
        parameter_map = ParameterMap(
            family,
            _scaling(saved["scaling"], design),
            shape_scaling,
            settings["frailty"] is not None,
        )
        if settings["expected"] is not None:
            check_schema(saved, layouts.EXCESS)
            settings["expected"] = _population(settings["expected"])
            expected_rates = ExpectedRates(settings["expected"], saved["age_is_clock"])
    else:
        design = restore_design(
            formula.terms, () if kind is survfit.CoxPHFit else None, saved["design"]
        )
        parameter_map = _steps(saved, design)
    summary = CohortSummary(**{name: saved["facts"][name] for name in layouts.SUMMARY})
    if summary.first_age > summary.last_time or not summary.nobs:
        raise InputError("its cohort is impossible.")
    return CohortFit(
        name=kind.__name__,
        settings=settings,
        formula=formula,
        design=design,
        parameter_map=parameter_map,
        estimates=_NOTHING,
        llf=saved["llf"],
        summary=summary,
        cohort=None,
        inputs=saved["inputs"],
        named=saved["named"],
        death_code=saved["death_code"],
        notes=saved["notes"],
        warning_messages=saved["doubts"],
        ancillary=ancillary,
        expected_rates=expected_rates,
    )


def _scaling(saved: dict[str, Any], design: Design) -> Scaling:
    return Scaling(*(sized(saved[name], len(design.names)) for name in ("mean", "inverse_sd")))


def _steps(saved: dict[str, Any], design: Design) -> StepModel:
    count = len(saved["steps"]["times"])
    groups = len(design.cells) if isinstance(design, Groups) else 1
    shapes = {"slopes": (count, len(design.names)), "last": (groups,)}
    arrays = {
        name: sized(saved["steps"][name], *shapes.get(name, (count,))) for name in STEP_ARRAYS
    }
    onward, later = np.diff(arrays["group"]), np.diff(arrays["times"]) > 0
    in_order = np.all((onward > 0) | ((onward == 0) & later))
    if not (count and in_order and arrays["group"][-1] < groups):
        raise InputError("its curve is impossible.")
    scaling = None if isinstance(design, Groups) else _scaling(saved["scaling"], design)
    return StepModel(**arrays, scaling=scaling, exposure=None, robust=saved["robust"])


def _population(saved: dict[str, Any]) -> Population:
    sexes, years, ages = saved["hazards"].shape
    if sexes != len(saved["sexes"]) or not (0 < years <= 3001 and 0 < ages <= 151):
        raise InputError("its population is impossible.")
    population = Population.__new__(Population)
    for name in ("age", "sex", "year", "time_unit"):
        setattr(population, name, saved["columns"][name])
    population._sexes = saved["sexes"]
    population._grid = RateGrid(saved["hazards"], saved["first_year"], saved["first_age"])
    return population
