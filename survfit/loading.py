"""From a saved file to the estimator that wrote it. Nothing in the file is run or unpickled."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import survfit
from survfit._numbers import as_floats, as_number, quietly
from survfit.errors import InputError, check_choice, listing, show
from survfit.estimators import law_fit
from survfit.estimators import saved_layout as layouts
from survfit.estimators.base import CohortModel
from survfit.estimators.fitted import Facts, Fitted
from survfit.estimators.fitting import formulas_of
from survfit.estimators.law_model import FittedLaw, LawModel
from survfit.estimators.packing import checksum, unpack
from survfit.estimators.saved_design import restore_design
from survfit.estimators.saved_layout import check_layout, sized
from survfit.estimators.saving import FORMAT, KIND, MOST_BYTES, STEP_ARRAYS
from survfit.estimators.step_model import StepModel
from survfit.impact.cce import CCE
from survfit.inputs.design import Design
from survfit.inputs.groups import Groups
from survfit.inputs.population import Matching, Population
from survfit.lifetimes.expected import RateGrid
from survfit.lifetimes.summaries import cut_points
from survfit.likelihood.proportional import GompertzFamily
from survfit.likelihood.regression import FRAILTY, Regression
from survfit.likelihood.scaling import Scaling
from survfit.uncertainty.sources import Uncertain

_NO_BOOTSTRAP = "A bootstrap needs the data, which a saved model does not hold."


@quietly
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
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MOST_BYTES:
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
    check_layout(saved, layouts.NAMED)
    if saved["estimator"] != "CCE":
        return _model(saved)
    check_layout(saved, layouts.FRACTIONS)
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
    check_layout(saved, layouts.ANY_MODEL)
    if unknown := [key for key in saved["settings"] if key not in kind().get_params()]:
        raise InputError(f"{name} has no setting {listing(unknown)}.")
    fitted = _law(saved, kind) if issubclass(kind, LawModel) else _cohort_model(saved, kind)
    size = len(fitted.names)
    fitted.uncertain = Uncertain(
        sized(saved["params"], size),
        sized(saved["covariance"], size, size),
        why_no_bootstrap=_NO_BOOTSTRAP,
        may_vanish=getattr(fitted.regression, "may_vanish", False),
        concentration=saved["concentration"],
    )
    if np.any(np.diag(fitted.uncertain.covariance) < 0):
        raise InputError("a variance is negative.")
    estimator: Any = kind(**fitted.settings)
    estimator._fitted = fitted
    return estimator


def _family(kind: Any, saved: dict[str, Any]) -> Any:
    values: dict[str, Any] = {key: float(saved["family"][key]) for key in ("centre", "spread")}
    if hasattr(kind, "knots"):
        check_layout(saved, layouts.SPLINE)
        knots = values["knots"] = tuple(map(float, saved["family"]["knots"]))
        if len(knots) < 2 or not np.all(np.diff(knots) > 0):
            raise InputError("its knots are impossible.")
    return kind(**values)


def _law(saved: dict[str, Any], kind: Any) -> FittedLaw:
    settings = dict(saved["settings"])
    check_layout(saved, layouts.POISSON_LAW if kind is law_fit.LawFit else layouts.ROBUST_LAW)
    if kind is law_fit.LawFit:
        check_choice("its law", settings["law"], law_fit.CURVES)
    curve = law_fit.CURVES[settings["law"]] if "law" in settings else GompertzFamily
    if isinstance(settings.get("ages"), list):
        settings["ages"] = tuple(settings["ages"])
    count = max(len(saved["rows"]["age"]), 1)
    ages, years = saved["table_years"]
    return FittedLaw(
        saved["caption"],
        Regression.plain(_family(curve, saved)),
        _NOTHING,
        pd.DataFrame({name: sized(each, count) for name, each in saved["rows"].items()}),
        pd.Series(years, as_floats("its ages", ages, "finite and zero or more")),
        saved["statistics"],
        saved["notes"],
        saved["doubts"],
        settings,
    )


_NOTHING = Uncertain(np.empty(0), np.empty((0, 0)))


def _cohort_model(saved: dict[str, Any], kind: Any) -> Fitted:
    parametric = hasattr(kind, "_family")
    stepped = layouts.COX if kind is survfit.CoxPHFit else layouts.KAPLAN_MEIER
    check_layout(saved, layouts.COHORT_MODEL)
    check_layout(saved, layouts.PARAMETRIC if parametric else stepped)
    settings = dict(saved["settings"])
    as_number("its penalty", settings.get("penalty", 0), "finite and zero or more")
    # The formula goes through the allow-list again, as it did at the fit.
    formula, shaping = formulas_of(settings, saved["inputs"])
    ancillary = matching = None
    regression: Any
    if parametric:
        family = _family(kind._family, saved)
        design = restore_design(
            formula.terms, ("Intercept", *family.shape_names, FRAILTY), saved["design"]
        )
        shape_scaling = None
        if shaping is not None:
            check_layout(saved, layouts.ANCILLARY)
            if not family.shape_names:
                raise InputError("it has ancillary terms, but no shape.")
            ancillary = restore_design(shaping.terms, (), saved["ancillary"]["design"])
            shape_scaling = _scaling(saved["ancillary"]["scaling"], ancillary)
        regression = Regression(
            family,
            _scaling(saved["scaling"], design),
            shape_scaling,
            settings["frailty"] is not None,
        )
        if settings["expected"] is not None:
            check_layout(saved, layouts.EXCESS)
            settings["expected"] = _population(settings["expected"])
            matching = Matching(settings["expected"], saved["age_is_clock"])
    else:
        design = restore_design(
            formula.terms, () if kind is survfit.CoxPHFit else None, saved["design"]
        )
        regression = _steps(saved, design)
    facts = Facts(**{name: saved["facts"][name] for name in layouts.FACTS})
    if facts.first_age > facts.last_time or not facts.nobs:
        raise InputError("its cohort is impossible.")
    return Fitted(
        name=kind.__name__,
        settings=settings,
        formula=formula,
        design=design,
        regression=regression,
        uncertain=_NOTHING,
        llf=saved["llf"],
        facts=facts,
        cohort=None,
        inputs=saved["inputs"],
        named=saved["named"],
        death_code=saved["death_code"],
        notes=saved["notes"],
        doubts=saved["doubts"],
        ancillary=ancillary,
        matching=matching,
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
