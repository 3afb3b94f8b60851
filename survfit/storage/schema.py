"""What each part of a saved model may hold. A checksum shows damage, but anyone can make one.

A layout is a test of one value, a list of one layout for every item, or a dict with a layout for
each key. A dict whose one key is `str` is for any keys.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.cohorts.population import UNITS
from survfit.errors import InputError
from survfit.formula.design import MAX_LEVELS

Test: TypeAlias = Callable[[Any], bool]
Schema: TypeAlias = "Test | list[Schema] | dict[Any, Schema]"


def check_schema(value: Any, schema: Schema, place: str = "model") -> None:
    """Refuse the first part of a value that is missing or of the wrong kind."""
    if isinstance(schema, list) and isinstance(value, list):
        for item in value:
            check_schema(item, schema[0], place)
    elif isinstance(schema, dict) and isinstance(value, dict) and all(map(_text, value)):
        for key, part in (dict.fromkeys(value, schema[str]) if str in schema else schema).items():
            if key not in value:
                raise InputError(f"{place}.{key} is missing.")
            check_schema(value[key], part, f"{place}.{key}")
    elif not (callable(schema) and schema(value)):
        raise InputError(f"{place} is impossible.")


def sized(values: Any, *shape: int) -> Array:
    """The values, if they are finite numbers of this shape."""
    if not isinstance(values, np.ndarray) or values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"an array should hold {' by '.join(map(str, shape))} finite numbers.")
    return values


def _of(*kinds: type) -> Test:
    return lambda value: isinstance(value, kinds)


def _or_none(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _one_of(*choices: str) -> Test:
    return lambda value: isinstance(value, str) and value in choices


def _whole(least: int, most: float = 2**63) -> Test:
    return lambda value: type(value) is int and least <= value <= most


def _finite(least: float = -math.inf) -> Test:
    return lambda value: _number(value) and math.isfinite(value) and value >= least


def _array(axes: int, least: float = -math.inf, kinds: str = "fi") -> Test:
    """Finite numbers. Their count is checked where it is known."""
    return lambda value: (
        isinstance(value, np.ndarray)
        and (value.ndim == axes and value.dtype.kind in kinds)
        and bool(np.all(np.isfinite(value) & (value >= least)))
    )


def _distinct(test: Test, most: float = math.inf) -> Test:
    return lambda value: (
        isinstance(value, list)
        and all(map(test, value))
        and 0 < len(set(value)) == len(value) <= most
    )


_text, _number, _truth, _mapping = _of(str), _of(int, float), _of(bool), _of(dict)
_level = _of(str, int, float, pd.Interval, pd.Timestamp)
_SCALING: Schema = {"mean": _array(1), "inverse_sd": _array(1, 0)}
_CLOCK: dict[str, Schema] = {"centre": _finite(), "spread": _finite(math.ulp(0))}
_DESIGN: dict[str, Schema] = {
    "variables": [
        {
            "label": _text,
            "state": {str: {str: lambda learnt: True}},  # Each transform tests its own.
            "levels": _or_none(_distinct(_level, MAX_LEVELS)),
            "fields": _or_none(_distinct(_text)),
            "spans_intercept": _truth,
        }
    ],
    "names": [_text],
    "labels": {str: [_level]},
    "compared": {str: _distinct(_level)},
}

NAMED: Schema = {"estimator": _text}
FRACTIONS: Schema = {"grid": _array(1), "of": NAMED}
ANY_MODEL: Schema = {
    "settings": _mapping,
    "params": _array(1, kinds="f"),
    "covariance": _array(2, kinds="f"),
    "concentration": _finite(0),
    "notes": [_text],
    "doubts": [_text],
}

_LAW: dict[str, Schema] = {
    "family": _CLOCK,
    "caption": _text,
    "rows": {name: _array(1, 0) for name in ("age", "width", "observed", "fitted")},
    "table_years": lambda years: (
        isinstance(years, np.ndarray) and years.ndim == 2 and len(years) == 2
    ),
}
ROBUST_LAW: Schema = _LAW | {
    "statistics": {"scale": _finite(0), "correction": _finite(), "by_hazard": _truth}
}
POISSON_LAW: Schema = _LAW | {
    "settings": {"law": _text},
    "statistics": {"llf": _number, "deviance": _number},
}

SUMMARY: dict[str, Schema] = {
    **dict.fromkeys(("first_age", "last_time", "nobs", "events"), _finite(0)),
    **dict.fromkeys(("time_at_risk", "fingerprint"), _number),
    **dict.fromkeys(("delayed", "deaths_at_zero"), _truth),
    "rows": _whole(1),
    "clusters": _or_none(_whole(1)),
}
COHORT_MODEL: Schema = {
    "settings": {
        **dict.fromkeys(("formula", "weights", "cluster"), _or_none(_text)),
        "weight_type": _one_of("frequency", "sampling"),
        "missing": _one_of("drop", "raise"),
    },
    "inputs": [_text],
    "named": _truth,
    "death_code": _whole(1, 2),
    "design": _DESIGN,
    "llf": _number,
    "facts": SUMMARY,
}
PARAMETRIC: Schema = {
    "settings": {
        **dict.fromkeys(("ancillary", "frailty"), _or_none(_text)),
        "expected": _or_none(_mapping),
    },
    "family": _CLOCK,
    "scaling": _SCALING,
}
# The knots are logs, and no float has a log beyond 745.
SPLINE: Schema = {"family": {"knots": [lambda value: _number(value) and abs(value) < 750]}}
ANCILLARY: Schema = {"ancillary": {"design": _DESIGN, "scaling": _SCALING}}
EXCESS: Schema = {
    "age_is_clock": _truth,
    "settings": {
        "expected": {
            "columns": {
                "age": _text,
                "sex": _or_none(_text),
                "year": _or_none(_text),
                "time_unit": _one_of(*UNITS),
            },
            "sexes": _distinct(_level, 10),
            "first_year": _whole(0, 3000),
            "first_age": _whole(0, 150),
            "hazards": _array(3, 0),
        }
    },
}

_STEPS: dict[str, Schema] = {
    "steps": {
        **dict.fromkeys(("times", "jumps", "variances", "last"), _array(1, 0)),
        "group": _array(1, 0, "i"),
        "slopes": _array(2),
    },
    "robust": _truth,
}
COX: Schema = _STEPS | {"scaling": _SCALING}
KAPLAN_MEIER: Schema = _STEPS | {
    "design": {"cells": _array(2, 0, "i"), "sizes": _array(2, 0), "profiles": {str: [_level]}}
}
