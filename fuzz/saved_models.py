"""`load`, and then what a loaded model is asked. An input is the file's "model", as JSON.

The checksum is made afresh for each, or no input would get past it.
"""

from __future__ import annotations

import contextlib
import copy
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any

import survfit as sf
from fuzz.formulas import COHORT
from survfit.storage.codec import checksum
from survfit.storage.file import FORMAT, KIND

_FORMAT_1 = Path(__file__).parents[1] / "tests" / "format-1"
_ROWS = COHORT[:2].assign(g=["north", "south"], sex="F", age=50, year=1990)
_NUMBERS: list[Any] = [
    0, 1, -1, 2, 3, 0.5, -0.5, 1e-320, 1e-9, 700, 1e9, 1e300, -1e300, 2**31, 2**63, 10**400,
    {"$float": "nan"}, {"$float": "inf"}, {"$float": "-inf"},
]  # fmt: skip
_VALUES: list[Any] = [
    *_NUMBERS, None, True, False, "", "g", "x", "\ud800", "sampling", "days", "kannisto", "qx", [],
    {}, [[]], [None], ["a"], [0, 1], {"a": 1}, {"$floats": [[0], []]}, {"$floats": [[], [1]]},
    {"$floats": [[10**9, 0], []]}, {"$floats": [[2], [1, 2]]}, {"$ints": [[1], [-1]]},
    {"$pairs": [[1, 2]]}, {"$date": "2020-01-01"}, {"$date": "NaT"}, {"$interval": [0, 1, "left"]},
    "Surv(t, e) ~ 1", "Surv(t, e) ~ .", "~ g", "CoxPHFit", "KaplanMeier", "CCE", "LawFit",
    "RobustGompertz", "AFTWeibull", "CoxSplineFit", "CoxMakehamFit",
]  # fmt: skip


def seeds(folder: Path) -> list[bytes]:
    """The files of format 1, and models whose formulas have learnt something."""
    cohort = COHORT.assign(g=["north", "south"] * (len(COHORT) // 2))
    models = [
        sf.AFTWeibull("Surv(t, e) ~ center(x) * g + scale(entry) + band"),
        sf.CoxGompertzFit("Surv(entry, t, e) ~ poly(x, 2) + C(k, contr.sum)", cluster="id"),
        sf.CoxWeibullFit("Surv(t, e) ~ bs(x, df=4) + cr(entry, df=3)", penalty=1),
        sf.CoxPHFit("Surv(t, e) ~ x + g", weights="k", weight_type="sampling"),
        sf.KaplanMeier("Surv(t, e) ~ g + flag"),
        sf.CoxPHFit("Surv(t, e) ~ ns(x, 2) + offset(k / 2) + strata(g, flag)", ties="breslow"),
        sf.CoxSplineFit("Surv(t, e) ~ g", knots=0, time_varying={"g": 2}, penalty=1),
    ]
    paths = [folder / f"seed-{place}.json" for place in range(len(models))]
    for model, path in zip(models, paths, strict=True):
        model.fit(cohort).save(path)
    paths += sorted(_FORMAT_1.glob("*.json"))
    return [json.dumps(json.loads(path.read_text())["model"]).encode() for path in paths]


def run(data: bytes, folder: Path) -> None:
    with contextlib.suppress(ValueError, RecursionError):  # Then it is loaded as it is.
        saved = json.loads(data)
        version = FORMAT if b'"caveats"' in data else 1  # The seeds are of both.
        document = {"kind": KIND, "format": version, "sha256": checksum(saved), "model": saved}
        data = json.dumps(document).encode()
    (path := folder / "model.json").write_bytes(data)
    model = sf.load(path)
    for question in _questions(model):
        with contextlib.suppress(sf.InputError):
            str(question())
    model.save(path)


def _questions(model: Any) -> list[Callable[[], object]]:
    if isinstance(model, sf.CCE):
        return [model.summary, lambda: model.components(_ROWS)]
    if isinstance(model, sf.RobustGompertz | sf.LawFit):
        return [model.summary, model.life_expectancy, lambda: model.predict([70])]
    return [
        model.summary,
        lambda: model.predict(_ROWS),
        lambda: model.rmst(_ROWS, 9),
        lambda: model.survival(_ROWS, 5, ci=sf.Simulation(5)),
        lambda: model.effect("g", "mortality", at=_ROWS[:1], until=9, ci=None),
    ]


def mutate(data: bytes, other: bytes, random: Random) -> bytes:
    try:
        root = [json.loads(data)]
    except (ValueError, RecursionError):
        return other
    parent, key = random.choice(list(_places(root, random)))
    value = parent[key]
    match random.randrange(8):
        case 0 if parent is not root:
            del parent[key]
        case 1:
            donors = list(_places([json.loads(other)], random))
            donor, at = random.choice([each for each in donors if each[1] == key] or donors)
            parent[key] = donor[at]
        case 2 if isinstance(value, list):
            parent[key] = random.choice([value[::-1], value * 2, value[:1] * len(value), value[1:]])
        case 2 | 3 if isinstance(value, dict) and value:
            # Another tag, or another name for one entry.
            old = random.choice(list(value))
            value[random.choice(["$ints", "$floats", "g", "x"])] = value.pop(old)
        case 2 | 3 | 4 | 5 if type(value) in (int, float) and abs(value) < 1e300:
            parent[key] = random.choice([*_NUMBERS, -value, value + 1, value * 1000])
        case _:
            parent[key] = copy.deepcopy(random.choice(_VALUES))
    return json.dumps(root[0]).encode()


def _places(parent: Any, random: Random) -> Iterator[tuple[Any, Any]]:
    """Each container with each of its keys. A long array counts for no more than a short one."""
    if isinstance(parent, dict | list):
        count = min(len(parent), 3)
        for key in parent if isinstance(parent, dict) else random.sample(range(len(parent)), count):
            yield parent, key
            yield from _places(parent[key], random)
