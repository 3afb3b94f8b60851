"""From a saved file to the estimator that wrote it. Nothing in the file is run or unpickled."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import survfit
from survfit._numbers import Array, quietly
from survfit.errors import InputError, show
from survfit.estimators import law_fit
from survfit.estimators.base import CohortModel
from survfit.estimators.fitted import Facts, Fitted
from survfit.estimators.fitting import formulas_of
from survfit.estimators.law_model import FittedLaw, LawModel
from survfit.estimators.packing import checksum, unpack
from survfit.estimators.saving import FORMAT, KIND, MOST_BYTES, STEP_ARRAYS
from survfit.estimators.step_model import StepModel
from survfit.impact.cce import CCE
from survfit.inputs.design import MOST_LEVELS, Design
from survfit.inputs.formula import Term
from survfit.inputs.groups import Groups
from survfit.inputs.population import UNITS, Matching, Population
from survfit.lifetimes.expected import RateGrid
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
    except (
        Exception
    ) as error:  # A file may be wrong in any way, and each is the same to its reader.
        reason = error if isinstance(error, InputError) else "its parts do not fit together."
        raise InputError(f"{os.fspath(path)} is not a valid saved model: {reason}") from None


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


def _estimator(saved: dict[str, Any]) -> Any:
    name = saved["estimator"]
    if name == "CCE" and saved["of"]["estimator"] != "CCE":
        inner = _estimator(saved["of"])
        cce = CCE(inner, saved["grid"].tolist())
        cce.estimator_, cce._fitted = inner, inner._fit
        return cce
    kind = getattr(survfit, name) if name in survfit.__all__ else None  # type: ignore[attr-defined]
    if not (isinstance(kind, type) and issubclass(kind, CohortModel | LawModel)):
        raise InputError(f"{show(name)} is not one of survfit's estimators.")
    settings = dict(saved["settings"])
    if settings.get("expected"):
        settings["expected"] = _population(settings["expected"])
    if isinstance(settings.get("ages"), list):
        settings["ages"] = tuple(settings["ages"])
    estimator: Any = kind(**settings)
    fitted = (
        _law(saved, settings)
        if issubclass(kind, LawModel)
        else _cohort_model(saved, settings, kind)
    )
    size = len(fitted.names)
    fitted.uncertain = Uncertain(
        _numbers(saved["params"], size),
        _numbers(saved["covariance"], size, size),
        why_no_bootstrap=_NO_BOOTSTRAP,
        may_vanish=getattr(fitted.regression, "may_vanish", False),
    )
    if np.any(np.diag(fitted.uncertain.covariance) < 0):
        raise InputError("a variance is negative.")
    if not all(isinstance(each, str) for each in (*fitted.notes, *fitted.doubts)):
        raise InputError("its notes are not text.")
    estimator._fitted = fitted
    return estimator


def _numbers(values: Any, *shape: int) -> Array:
    if not isinstance(values, np.ndarray) or values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"an array should hold {' by '.join(map(str, shape))} finite numbers.")
    return values


def _family(kind: Any, saved: dict[str, Any]) -> Any:
    values = {
        key: tuple(map(float, each)) if key == "knots" else float(each)
        for key, each in saved.items()
    }
    family = kind(**values)
    knots = getattr(family, "knots", (0, 1))
    if not (
        np.isfinite(family.centre) and 0 < family.spread < np.inf and np.all(np.diff(knots) > 0)
    ):
        raise InputError("its clock or its knots are impossible.")
    return family


def _law(saved: dict[str, Any], settings: dict[str, Any]) -> FittedLaw:
    kind = law_fit.CURVES[settings["law"]] if "law" in settings else GompertzFamily
    rows = pd.DataFrame(
        {name: _numbers(each, len(saved["rows"]["age"])) for name, each in saved["rows"].items()}
    )
    ages, years = saved["table_years"]
    return FittedLaw(
        str(saved["caption"]),
        Regression.plain(_family(kind, saved["family"])),
        _NOTHING,
        rows,
        pd.Series(years, ages),
        saved["statistics"],
        saved["notes"],
        saved["doubts"],
        settings,
    )


_NOTHING = Uncertain(np.empty(0), np.empty((0, 0)))


def _cohort_model(saved: dict[str, Any], settings: dict[str, Any], kind: Any) -> Fitted:
    # The formula goes through the allow-list again, as it did at the fit.
    formula, shaping = formulas_of(settings, [str(name) for name in saved["inputs"]])
    ancillary = matching = None
    regression: Any
    if hasattr(kind, "_family"):
        family = _family(kind._family, saved["family"])
        design = _design(
            formula.terms, ("Intercept", *family.shape_names, FRAILTY), saved["design"]
        )
        scalings = [_scaling(saved["scaling"], design), None]
        if shaping is not None:
            ancillary = _design(shaping.terms, (), saved["ancillary"]["design"])
            scalings[1] = _scaling(saved["ancillary"]["scaling"], ancillary)
        regression = Regression(family, scalings[0], scalings[1], settings["frailty"] is not None)  # type: ignore[arg-type]
        if settings["expected"]:
            matching = Matching(settings["expected"], bool(saved["age_is_clock"]))
    else:
        design = _design(formula.terms, () if kind is survfit.CoxPHFit else None, saved["design"])
        regression = _steps(saved, design)
    if not all(
        isinstance(each, int | float | None) for each in (*saved["facts"].values(), saved["llf"])
    ):
        raise InputError("its counts are not numbers.")
    return Fitted(
        name=kind.__name__,
        settings=settings,
        formula=formula,
        design=design,
        regression=regression,
        uncertain=_NOTHING,
        llf=saved["llf"],
        facts=Facts(**saved["facts"]),
        cohort=None,
        inputs=saved["inputs"],
        named=bool(saved["named"]),
        death_code=int(saved["death_code"]),
        notes=saved["notes"],
        doubts=saved["doubts"],
        ancillary=ancillary,
        matching=matching,
    )


def _design(terms: list[Term], reserved: tuple[str, ...] | None, saved: dict[str, Any]) -> Design:
    """Without `reserved` names it is the groups of a Kaplan-Meier fit."""
    design = Groups(terms) if reserved is None else Design(terms, reserved)
    for variable, learnt in zip(design.variables, saved["variables"], strict=True):
        if variable.label != learnt["label"] or len(learnt["levels"] or ()) > MOST_LEVELS:
            raise InputError("its formula does not match its terms.")
        variable.state, variable.levels, variable.fields = (
            dict(learnt["state"]),
            learnt["levels"],
            learnt["fields"],
        )
        variable.spans_intercept = bool(learnt["spans_intercept"])
    design.labels, design.compared = (
        {name: list(each) for name, each in saved[key].items()} for key in ("labels", "compared")
    )
    design.arrange()
    if design.names != saved["names"]:
        raise InputError("its formula does not match its coefficients.")
    if isinstance(design, Groups):
        count = len(saved["cells"])
        design.cells, design.sizes = (
            _numbers(saved["cells"], count, len(design.variables)),
            _numbers(saved["sizes"], 2, count),
        )
        design.profiles = pd.DataFrame(saved["profiles"], pd.RangeIndex(count))
    return design


def _scaling(saved: dict[str, Any], design: Design) -> Scaling:
    return Scaling(**{name: _numbers(values, len(design.names)) for name, values in saved.items()})


def _steps(saved: dict[str, Any], design: Design) -> StepModel:
    count, groups = (
        len(saved["steps"]["times"]),
        len(design.cells) if isinstance(design, Groups) else 1,
    )
    shapes = {"slopes": (count, len(design.names)), "last": (groups,)}
    arrays = {
        name: _numbers(saved["steps"][name], *shapes.get(name, (count,))) for name in STEP_ARRAYS
    }
    if (
        not count
        or min(arrays[name].min() for name in STEP_ARRAYS[:4]) < 0
        or arrays["group"].max() >= groups
    ):
        raise InputError("its curve is impossible.")
    scaling = None if isinstance(design, Groups) else _scaling(saved["scaling"], design)
    return StepModel(**arrays, scaling=scaling, exposure=None, robust=bool(saved["robust"]))


def _population(saved: dict[str, Any]) -> Population:
    hazards, sexes, population = (
        saved["hazards"],
        list(saved["sexes"]),
        Population.__new__(Population),
    )
    _numbers(hazards, len(sexes), *hazards.shape[1:3])
    if (
        len(sexes) > 10
        or hazards.shape[1] > 3000
        or hazards.min() < 0
        or saved["columns"]["time_unit"] not in UNITS
    ):
        raise InputError("its population is impossible.")
    for name in ("age", "sex", "year", "time_unit"):
        setattr(population, name, saved["columns"][name])
    population._sexes, population._grid = (
        sexes,
        RateGrid(hazards, int(saved["first_year"]), int(saved["first_age"])),
    )
    return population
