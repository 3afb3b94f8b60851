"""A formula's text as an outcome and terms, checked before any data is touched."""

from __future__ import annotations

import ast
import functools
import itertools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from survfit.errors import InputError, show
from survfit.formula.expressions import Checker, Operation, column, parse_python
from survfit.formula.formulaic_bridge import parse_terms

MAX_CHARACTERS = 10_000
MAX_NESTING = 50

_QUOTED = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_ROLES = {
    ("Surv", 2): ("time", "event"),
    ("Surv", 3): ("entry", "time", "event"),
    ("Interval", 2): ("lower", "upper"),
    ("Interval", 3): ("lower", "upper", "entry"),
}
_OUTCOMES = "Surv(time, event), Surv(entry, exit, event) or Interval(lower, upper)"
_UNITS = ("hours", "days", "weeks", "months", "years")


class Expression(NamedTuple):
    """An operation, with its text for names and messages."""

    label: str
    operation: Operation


Term: TypeAlias = tuple[Expression, ...]


@dataclass(frozen=True)
class Formula:
    """`outcome` maps roles such as "time" to expressions. It is empty without a left side."""

    outcome_label: str
    outcome: dict[str, Expression]
    terms: list[Term]

    @classmethod
    def of_columns(cls, names: Sequence[str]) -> Formula:
        """Every column as a covariate."""
        return cls("", {}, list(map(_plain_term, names)))

    @classmethod
    def parse(cls, text: object, available: Sequence[str]) -> Formula:
        """Read a formula. A dot stands for the `available` columns that the outcome leaves."""
        if not isinstance(text, str):
            raise InputError(
                f"The formula must be text such as 'Surv(t, e) ~ x', not {type(text).__name__}."
            )
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"The formula has {len(text):,} characters, but the limit is {MAX_CHARACTERS:,}."
            )
        with warnings.catch_warnings(action="ignore"):  # Python's parser warns of odd literals.
            try:
                return _Reader(text).read(available)
            except RecursionError:
                raise InputError("The formula chains too many names or operations.") from None

    @property
    def time_label(self) -> str:
        """What to call the time axis, going by the names in the outcome."""
        entry, time = self.outcome.get("entry"), self.outcome.get("time")
        if entry and "age" in entry.label.casefold().replace("_", " ").split():
            return "Age"
        return f"Time ({time.label})" if time and time.label.casefold() in _UNITS else "Time"

    def outcome_columns(self) -> list[str]:
        return _columns(list(self.outcome.values()))

    def covariate_columns(self) -> list[str]:
        return _columns([each for term in self.terms for each in term])


@functools.lru_cache(maxsize=256)
def _plain_term(name: str) -> Term:
    return (Expression(name, column(name)),)


def _columns(expressions: list[Expression]) -> list[str]:
    return list({name: None for each in expressions for name in each.operation.columns()})


class _Reader:
    """Names in backticks are swapped for plain placeholders, so that any name parses."""

    def __init__(self, text: str) -> None:
        self._prefix = next(each for n in itertools.count() if (each := f"q{n}q") not in text)
        self._names: dict[str, str] = {}
        self._placeholders: dict[str, str] = {}
        self._text = _QUOTED.sub(self._unquote, text.replace("\r", " ").replace("\n", " "))
        self._checker = Checker(self._names)

    def _placeholder(self, name: str) -> str:
        placeholder = self._placeholders.setdefault(
            name, f"{self._prefix}{len(self._placeholders)}_"
        )
        self._names[placeholder] = name
        return placeholder

    def _unquote(self, match: re.Match[str]) -> str:
        return f" {self._placeholder(match[0][1:-1])} " if match[0][0] == "`" else match[0]

    def _label(self, text: str) -> str:
        def quote(match: re.Match[str]) -> str:
            name = self._names.get(match[0], match[0])
            return name if name.isidentifier() else f"`{name}`"

        return re.sub(rf"{self._prefix}\d+_", quote, text)

    def read(self, available: Sequence[str]) -> Formula:
        # Python rewrites a name such as µg, and a file may write é in another form than the user.
        for name in itertools.filterfalse(str.isascii, available):
            forms = {unicodedata.normalize(form, name) for form in ("NFC", "NFD", "NFKC")}
            self._names.update(dict.fromkeys(forms.difference(available), name))
        left, right = self._sides()
        outcome = self._outcome(left) if left.strip() else {}
        used = set(_columns(list(outcome.values())))
        others = [name for name in available if name not in used]
        if not right.strip():
            raise InputError("The formula has no right side. For no covariates, write ~ 1.")

        expressions: dict[str, Expression] = {}
        terms: dict[frozenset[str], Term] = {}
        for parts in parse_terms(right, others):
            labels = []
            for text, is_name in parts:
                label = self._names.get(text, text) if is_name else self._label(text)
                if label not in expressions:
                    made = column(label) if is_name else self._checker.variable(parse_python(text))
                    expressions[label] = Expression(label, made)
                labels.append(label)
            term = tuple(expressions[label] for label in dict.fromkeys(labels))
            terms.setdefault(frozenset(labels), term)
        return Formula(self._label(" ".join(left.split())), outcome, list(terms.values()))

    def _sides(self) -> tuple[str, str]:
        bare = _QUOTED.sub(lambda match: " " * len(match[0]), self._text)
        depth, tildes = 0, []
        for place, character in enumerate(bare):
            depth += (character in "([{") - (character in ")]}")
            if depth > MAX_NESTING:
                raise InputError(f"The formula nests deeper than the limit, {MAX_NESTING} levels.")
            if character == "~" and depth == 0:
                tildes.append(place)
        if depth or any(mark in bare for mark in "`'\""):
            raise InputError("The formula has a bracket or a quote that is not closed.")
        if len(tildes) > 1:
            raise InputError("A formula has one ~, between the outcome and the covariates.")
        if not tildes and re.match(r"\s*(Surv|Interval)\s*\(", bare):
            raise InputError("The formula has no ~. For no covariates, end it with ~ 1.")
        return (
            (self._text[: tildes[0]], self._text[tildes[0] + 1 :]) if tildes else ("", self._text)
        )

    def _outcome(self, left: str) -> dict[str, Expression]:
        call = parse_python(left)
        name = getattr(getattr(call, "func", None), "id", None) or ""
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute):
            qualifier = getattr(call.func.value, "id", None)
            name = call.func.attr if qualifier in ("sf", "survfit") else ""
        if isinstance(call, ast.Call):
            roles = _ROLES.get((name, len(call.args) + len(call.keywords)), ())
            nodes = dict(zip(roles, call.args, strict=False))
            nodes |= {"time" if k.arg == "exit" else str(k.arg): k.value for k in call.keywords}
            if roles and set(nodes) == set(roles):
                operations = {role: self._checker.values(nodes[role]) for role in roles}
                return {
                    role: Expression(self._label(ast.unparse(nodes[role])), operations[role])
                    for role in roles
                }
        raise InputError(
            f"The left side must be {_OUTCOMES}, but it is {show(self._label(left.strip()))}."
        )
