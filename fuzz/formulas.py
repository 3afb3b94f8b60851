"""A formula, through to a fit of a small cohort. An input is an estimator's name and a formula."""

from __future__ import annotations

import re
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd

import survfit as sf
from survfit.formula.expressions import ELEMENTWISE
from survfit.formula.formulaic_bridge import BASES, CONTRASTS, RESCALINGS

_ESTIMATORS = ["CoxExponentialFit", "CoxGompertzFit", "AFTWeibull", "CoxPHFit", "KaplanMeier"]
_FORMULAS = [
    "Surv(t, e) ~ x + g",
    "Surv(entry, t, e) ~ g * x - g:x",
    "Surv(time=t, event=status == 'dead') ~ (x + flag + k)**2",
    "Interval(t, t + k) ~ center(x) + scale(t) + I(x**2) + {x * k}",
    "Surv(end - start, e) ~ C(g, Treatment('b')) + C(k, contr.poly)",
    "Surv(span.dt.days / 365.25, e) ~ poly(x, 2) + np.log(`body mass`)",
    "Surv(t, e) ~ bs(x, df=4) + gap",
    "Surv(t, e) ~ cr(x, df=3, constraints='center') + band",
    "Surv(t, e) ~ C(g, levels=['c', 'a', 'b']) / x",
    "Surv(t, e) ~ I(g in ['a', 'b'] and 0 < x < 9) + np.where(flag, x, 0)",
    "Surv(t, e) ~ ns(x, df=2) + rcs(entry, 3) + offset(k / 2)",
    "Surv(t, e) ~ x * strata(g) + strata(flag, k) + cluster(id)",
    "Surv(t, e) ~ 1",
]
_LITERALS = [
    "0", "1", "2", "3", "-1", "0.5", "20", "39", "1999", "2001", "1e9", "1e308", "1e-320", "1e999",
    "10**9", "9" * 30, "9" * 400, "0x" + "f" * 4000, "1j", "True", "None", "...", "''", "'a'",
    "'dead'", "'center'", "'clip'", "'na'", "'zero'", "'extend'", "'{}'", "'{0}'", r"'\ud800'",
    r"'\0'", "b'a'", "[]", "[0]", "[0, 1]", "[1, 1]", "[0.2, -0.4]", "['a', 'b', 'c']", "['a', 1]",
    "[None]", "(1,)", "{1}", "np.inf", "np.nan", "np.pi",
]  # fmt: skip
_KEYWORDS = [
    "df", "degree", "knots", "raw", "include_intercept", "lower_bound", "upper_bound", "ddof",
    "extrapolation", "constraints", "cyclic", "center", "scale", "rescale", "levels", "contrasts",
    "base", "reference", "scores", "reverse", "backward", "time", "event", "entry", "parms",
    "boundary_knots",
]  # fmt: skip
_OPERATORS = [
    "+", "-", "*", "/", ":", "**", "^", "//", "%", "%in%", "|", "&", "==", "!=", "<", ">=", " in ",
    " not in ", " and ", " or ", "~", "@", ",", ".",
]  # fmt: skip
_MARKS = [*"()[]{}`'\"\\#;=$ \t\n\0é²٣\u2028", "not ", "lambda:", " if ", ".isin(", ".dt.days"]
_TOKEN = re.compile(r"`[^`]*`|'[^']*'|[\w.]+|\*\*|\s+|.", re.S)


def _cohort(rows: int = 40) -> pd.DataFrame:
    """A column of each kind."""
    rng = np.random.default_rng(0)
    t, e, x = 0.5 + rng.weibull(1.5, rows) * 9, rng.random(rows) < 0.8, rng.normal(size=rows)
    start = pd.Timestamp(2000, 1, 1) + pd.to_timedelta(rng.integers(999, size=rows), "D")
    span = pd.to_timedelta(np.ceil(t * 365), "D")
    return pd.DataFrame(
        {
            "t": t, "e": e.astype(int), "entry": t * rng.random(rows) / 2, "x": x,
            "status": np.where(e, "dead", "alive"), "g": rng.choice(["a", "b", "c"], rows),
            "k": rng.integers(1, 4, rows), "flag": rng.random(rows) < 0.5, "one": 1,
            "gap": np.where(rng.random(rows) < 0.2, np.nan, rng.random(rows)), "empty": np.nan,
            "band": pd.cut(rng.random(rows), [0, 0.5, 1]), "id": np.arange(rows),
            "dose": pd.Categorical(rng.choice([10, 20], rows)), "huge": x * 1e200,
            "body mass": rng.uniform(18, 35, rows), "start": start, "end": start + span,
            "span": span,
        }
    )  # fmt: skip


COHORT = _cohort()


def seeds(folder: Path) -> list[bytes]:
    names = _ESTIMATORS[:3] * len(_FORMULAS)
    pairs = [*zip(names, _FORMULAS, strict=False)]
    pairs += [("CoxPHFit", _FORMULAS[1]), ("KaplanMeier", "Surv(t, e) ~ g + I(x > 0)")]
    return [f"{name}\n{formula}".encode() for name, formula in pairs]


def run(data: bytes, folder: Path) -> None:
    name, _, formula = data.decode(errors="surrogateescape").partition("\n")
    model = getattr(sf, name if name in _ESTIMATORS else _ESTIMATORS[0])(formula)
    try:
        model.fit(COHORT)
    except sf.ConvergenceError:
        return
    str(model.summary())
    model.save(folder / "model.json")
    try:
        loaded = sf.load(folder / "model.json")
    except sf.InputError as error:
        raise AssertionError("What was saved must load.") from error
    expected = model.predict(COHORT[:3], "survival", times=5)
    np.testing.assert_array_equal(loaded.predict(COHORT[:3], "survival", times=5), expected)


def mutate(data: bytes, other: bytes, random: Random) -> bytes:
    name, _, formula = data.decode(errors="replace").partition("\n")
    tokens = _TOKEN.findall(formula) or [""]
    place = random.randrange(len(tokens))
    words = [at for at, token in enumerate(tokens) if token[:1].isalnum() and at] or [place]
    match random.randrange(12):
        case 0:
            name = random.choice(_ESTIMATORS)
        case 1 | 2:
            tokens[random.choice(words)] = _expression(random, 2)
        case 3 | 4 | 5:
            tokens = [formula.partition("~")[0], "~ ", _term(random)]
        case 6:
            tokens += [random.choice(_OPERATORS[:7]), _term(random)]
        case 7:
            tokens.insert(place, random.choice(_MARKS + _OPERATORS))
        case 8:
            del tokens[place : place + random.randint(1, 3)]
        case 9:
            tokens[place:place] = tokens[place : place + random.randint(1, 6)] * _many(random)
        case 10:
            at, depth = random.choice(words), _many(random)
            opening, closing = random.choice([("(", ")"), ("I(", ")"), ("-", ""), ("", "+x")])
            tokens[at] = opening * depth + tokens[at] + closing * depth
        case _:
            tokens += [" + ", other.decode().partition("~")[2]]
    return f"{name}\n{''.join(tokens)}".encode()


def _many(random: Random) -> int:
    return random.choice([1, 2, 7, 45, 190, 900])


def _column(random: Random) -> str:
    return f"`{random.choice(list(COHORT))}`"


def _options(random: Random) -> list[str]:
    def literal() -> str:
        return random.choice(_LITERALS[:4] if random.random() < 0.4 else _LITERALS)

    named = (f"{key}={literal()}" for key in random.sample(_KEYWORDS, random.choice([0, 0, 1, 2])))
    return [*(literal() for _ in range(random.choice([0, 1, 1, 2, 3]))), *named]


def _term(random: Random) -> str:
    inner = _expression(random, random.randrange(3))
    match random.randrange(6):
        case 0 | 1:
            return f"{random.choice(list(BASES))}({', '.join([inner, *_options(random)])})"
        case 2:
            contrast = f"{random.choice(list(CONTRASTS))}({', '.join(_options(random)[-1:])})"
            second = random.choice([contrast, contrast, f"levels={random.choice(_LITERALS)}", ""])
            return f"C({inner}, {second})"
        case 3:
            return f"({_term(random)} {random.choice(_OPERATORS[:10])} {_term(random)})"
    return f"I({inner})"


def _expression(random: Random, depth: int) -> str:
    def inner() -> str:
        return _expression(random, depth - 1)

    match random.randrange(7) if depth else 0:
        case 0 | 1:
            return _column(random) if random.random() < 0.75 else random.choice(_LITERALS)
        case 2 | 3:
            return f"({inner()} {random.choice(_OPERATORS)} {inner()})"
        case 4:
            name = random.choice(list(ELEMENTWISE))
            return f"np.{name}({', '.join(inner() for _ in range(ELEMENTWISE[name][1]))})"
        case 5:
            name = random.choice([*RESCALINGS, "Q"])
            return f"{name}({', '.join([inner(), *_options(random)[-1:]])})"
    return f"{inner()}.isin({random.choice(_LITERALS)})"
