"""From the attributes that the first release pickled to the states of version 1."""

from __future__ import annotations

import numpy as np

from survfit._legacy.relic import Relic
from survfit._pickling import Versioned
from survfit._validation import Array, Saved
from survfit.cohorts.population import Population, population_to_dict
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.spline import SplineLaw
from survfit.models.mixins.estimator import Estimator
from survfit.optimize.newton import LossDerivatives, Solution
from survfit.prediction.curve import Curve
from survfit.results.components import ComponentLEResult
from survfit.results.effect_size import EffectSizeResult
from survfit.results.estimate import Estimate

_LIFETIME_NAMES = {
    "_known": "_observed_until",
    "_spent": "_interval_cumhaz",
    "_tail_doubt": "_tail_warning",
}


def upgraded(kind: type, old: Saved) -> Saved:
    """The state of an object of this class. Relics may be shared, so none is changed."""
    if issubclass(kind, Estimator):
        return _estimator(old)
    if issubclass(kind, Estimate):
        return _result(kind, old)
    if issubclass(kind, Lifetime):
        added = {"_more_knots": ()} if issubclass(kind, SplineLaw) else {}
        return added | {_LIFETIME_NAMES.get(name, name): value for name, value in old.items()}
    if issubclass(kind, Curve):
        names = {"Survival": "survival", "Cumulative hazard": "cumulative_hazard"}
        state = dict(old)
        return {"_which": names[state.pop("_measure").title]} | state
    if issubclass(kind, Population):
        return _population(old)
    return old


def _picked(relic: object, names: str) -> Saved:
    return {name: getattr(relic, name) for name in names.split()}


def _attributes(relic: Relic) -> Saved:
    return {name: value for name, value in vars(relic).items() if name != "items"}


def _estimator(old: Saved) -> Saved:
    fitted = old.get("_fitted")
    if not isinstance(fitted, Relic):
        return old
    readers = {"Fitted": _cohort_fit, "FittedLaw": _rate_fit, "Foreign": _wrapped}
    read = readers[type(fitted).__name__]
    if read is _cohort_fit and "estimator_" in old:  # A CCE, whose model may have changed since.
        own = object.__new__(type(old["estimator_"]))
        Versioned.__setstate__(own, vars(old["estimator_"]) | {"_fitted": fitted})
        fit = {"own": own}
    else:
        fit = read(fitted)
    return {name: value for name, value in old.items() if name != "_fitted"} | {"_fit_state": fit}


def _any_fit(fitted: Relic, model: Saved, data: Saved | None) -> Saved:
    uncertain = fitted.uncertain
    shared = _picked(uncertain, "params covariance concentration") | _picked(fitted, "notes doubts")
    replicates = vars(uncertain.resampler)["_kept"] if uncertain.resampler else {}
    bootstraps = {"replicates": replicates, "why_no_bootstrap": uncertain.why_no_bootstrap}
    return {"model": shared | model, "data": data, "bootstraps": bootstraps}


def _cohort_fit(fitted: Relic) -> Saved:
    regression, settings = fitted.regression, dict(fitted.settings)
    if settings.get("expected") is not None:
        settings["expected"] = population_to_dict(settings["expected"])
    model = _picked(fitted, "inputs named death_code llf") | {
        "settings": settings,
        "design": _design(fitted.design),
        "scaling": regression.scaling and vars(regression.scaling),
        "facts": _attributes(fitted.facts),
    }
    if fitted.stepped:
        model["steps"] = _picked(regression, "times group jumps variances slopes last")
        model["robust"] = regression.robust
    else:
        model["family"] = _attributes(regression.family)
        model["age_is_clock"] = fitted.matching and fitted.matching.age_is_clock
        model["ancillary"] = fitted.ancillary and {
            "design": _design(fitted.ancillary),
            "scaling": vars(regression.ancillary),
        }
    data = _partitioned_data(fitted) if fitted.partitions else _data(fitted)
    return _any_fit(fitted, model, data)


def _design(design: Relic) -> Saved:
    learnt = "label state levels fields spans_intercept"
    saved = _picked(design, "names labels compared")
    saved["variables"] = [_picked(each, learnt) for each in design.variables]
    if hasattr(design, "cells"):
        saved |= _picked(design, "cells sizes")
    return saved


def _data(fitted: Relic) -> Saved:
    cohort, groups = fitted.cohort, hasattr(fitted.design, "cells")
    data: Saved = {"cohort": None, "bread": None}
    if cohort is not None:
        own = _picked(cohort, "clusters death_code") | {"spells": tuple(cohort.spells)}
        data = {
            "cohort": _rows(cohort) | own,
            "bread": np.empty((0, 0)) if groups else _bread(fitted),
        }
    return data | {"profiles": fitted.design.profiles} if groups else data


def _bread(fitted: Relic) -> Array:
    """The inverse information, from the last evaluation of the likelihood."""
    params, converged, sums, step = fitted.uncertain.resampler.refit.__self__.solution.items
    inverse = Solution(params, converged, LossDerivatives(*sums.items), step).inverse_hessian()
    weights = fitted.cohort.weights
    return inverse if weights is None else inverse / float(weights.mean())


def _rows(rows: Relic) -> Saved:
    table = vars(rows.table)
    columns = {
        "source": table["_source"],
        "index": table["index"],
        "keys": list(table["_keys"].values()),
        "named": table["named"],
        "repeated": sorted(table["_repeated"]),
        "borrowed": table.get("borrowed", True),
        "read": {name: [each.values, each.kind] for name, each in table["_read"].items()},
    }
    return _picked(rows, "weights index kept") | {"table": columns}


def _partitioned_data(fitted: Relic) -> Saved:
    cohort, regression = fitted.partitions, fitted.regression
    frame, reader = vars(cohort.partitions), cohort.reader
    problem = vars(fitted.uncertain.resampler.refit.func.__self__)
    width = len(regression.scaling.mean)
    reach = {0: problem["reach"][1 : width + 1]}
    if regression.ancillary:
        reach[1] = problem["reach"][width + 2 :][: len(regression.ancillary.mean)]
    digests = {number: list(each.items) for number, each in frame["_digests"].items()}
    partitions = {
        "partitions": {"frame": frame["_frame"], "count": frame["count"], "digests": digests},
        "reader": _picked(reader, "weights cluster also death_code")
        | {"schema": _attributes(reader.schema)},
        "rows": cohort.rows,
        "tallies": {name: _tally(each) for name, each in cohort.tallies.items()},
    }
    return {
        "partitions": partitions,
        "totals": _attributes(problem["_totals"]) | {"reach": reach},
        "earliest": problem["_local"].sampler.earliest,
    }


def _tally(tally: Relic) -> Saved:
    found = {
        value: {
            "count": rows.count,
            "first": [[each.partition, each.place, each.label] for each in rows.first],
        }
        for value, rows in tally.found.items()
    }
    return _picked(tally, "name kind most") | {"found": found}


def _rate_fit(fitted: Relic) -> Saved:
    model = _picked(fitted, "settings caption statistics") | {
        "family": _attributes(fitted.regression.family),
        "rows": {name: column.to_numpy(float) for name, column in fitted.rows.items()},
        "table_years": np.array([fitted.table_years.index, fitted.table_years], float),
    }
    resampler = fitted.uncertain.resampler
    data: Saved | None = None if resampler is None else {}
    if resampler is not None and "by_hazard" in fitted.statistics:  # A robust fit.
        names = ("design", "line", "residuals", "moved", "offset")
        data = dict(zip(names, resampler.refit.args, strict=True), influence=resampler.influence())
    return _any_fit(fitted, model, data)


def _wrapped(foreign: Relic) -> Saved:
    if foreign.cohort is None:
        return {"model": foreign.model, "held": None}
    drawn = {"y": None, "clusters": None, "frequency": False}
    if foreign.refits is not None:  # Only cloudpickle could write these.
        refits = vars(foreign.refits)
        drawn = _picked(refits["plan"], "clusters frequency") | {"y": refits["_data"][1]}
    return {"model": foreign.model, "held": {"rows": _rows(foreign.cohort), "drawn": drawn}}


def _population(old: Saved) -> Saved:
    columns = {name: old[name] for name in ("age", "sex", "year", "time_unit")}
    grid = _picked(old["_grid"], "hazards first_year first_age")
    return grid | {"columns": columns, "sexes": old["_sexes"]}


def _result(kind: type, old: Saved) -> Saved:
    if "_description" in old:  # It is of today, from a subclass that pickles itself.
        return old | {"_description": vars(old["_description"])}
    state, contrasts = dict(old), issubclass(kind, EffectSizeResult)
    title = state.pop("_title")
    state["_description"] = {
        "title": title,
        "labels": state.pop("_labels"),
        "notes": state.pop("_notes"),
        "warning_messages": state.pop("_doubts"),
        "extra": state.pop("_extra"),
        "time_label": state.pop("_clock", "Age"),
        "contrasts": contrasts,
        "null_value": state.pop("_no_effect", 0.0 if contrasts else np.nan),
        "steps": state.pop("_stepped", False),
        "axis_limits": (0, 1.02) if title == "Survival" else None,
        "axis_title": title.removesuffix(" by fraction"),
        "depends_on_age": title != "Hazard",
        "across": "scenario" if state.get("_lifetimes") else None,
    }
    if issubclass(kind, ComponentLEResult):
        return {"_lifetimes": None, "theta": np.nan, "a0": np.nan} | state
    return state
