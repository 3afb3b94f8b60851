"""The Python that a formula may hold. It is checked against an allow-list, and never run.

Checking turns the syntax tree into `Operation`s, which can only name the functions listed here.
"""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any  # noqa: TID251 (An operation's name decides the types of its literals.)

import numpy as np

from survfit._columns import check_width
from survfit._validation import Array
from survfit.errors import InputError, show, suggestion
from survfit.formula.formulaic_bridge import (
    BASES,
    CONTRASTS,
    RESCALINGS,
    Option,
    Scalar,
    basis_shape,
)

_MAX_DEPTH = 200

SPECIALS = ("strata", "offset", "cluster")
# Terms of R's that are written otherwise here.
_ELSEWHERE = {
    "tt": "For an effect that changes smoothly with time, fit CoxSplineFit(formula, "
    "time_varying={'x': 2}). For one that changes in steps, cut the rows with "
    "sf.split_follow_up('Surv(t, e)', data, at=[...]), and fit "
    "CoxPHFit('Surv(entry, exit, event) ~ x:strata(period)', id='id').",
    "frailty": "Give a parametric model frailty='column', or write cluster(column).",
    "pspline": "For a spline without a penalty, write ns(x, df=4).",
}

_UFUNCS = {
    name: function
    for name, function in vars(np).items()
    if isinstance(function, np.ufunc) and function.nout == 1 and function.signature is None
}
# Each function with its number of arguments.
ELEMENTWISE: dict[str, tuple[Callable[..., Array], int]] = {
    **{name: (function, function.nin) for name, function in _UFUNCS.items()},
    "where": (np.where, 3),
    "clip": (np.clip, 3),
    "round": (np.round, 1),
}
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf, "np.nan": np.nan}
_OPERATORS: dict[type, str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide",
    ast.FloorDiv: "floor_divide", ast.Mod: "remainder", ast.Pow: "power",
    ast.USub: "negative", ast.UAdd: "positive",
    ast.BitAnd: "logical_and", ast.And: "logical_and", ast.BitOr: "logical_or",
    ast.Or: "logical_or", ast.Invert: "logical_not", ast.Not: "logical_not",
    ast.Eq: "equal", ast.NotEq: "not_equal", ast.Lt: "less", ast.LtE: "less_equal",
    ast.Gt: "greater", ast.GtE: "greater_equal",
}  # fmt: skip


@dataclass(frozen=True)
class Operation:
    """A node of a checked expression.

    `name` is "column" or "constant", with its value in `options`; or "isin", "C", an element-wise
    function or a transform. `inputs` vary by row, while `options` and `keywords` are literals,
    whose types follow from `name`.
    """

    name: str
    inputs: tuple[Operation, ...] = ()
    options: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def walk(self) -> Iterator[Operation]:
        yield self
        for each in self.inputs:
            yield from each.walk()

    def columns(self) -> list[str]:
        """The columns that it reads, in order."""
        if self.name == "column":
            return [self.options[0]]
        return list(dict.fromkeys(each.options[0] for each in self.walk() if each.name == "column"))

    @property
    def is_stratum(self) -> bool:
        """Whether it is a factor whose levels each have a baseline of their own."""
        return self.name == "C" and "stratum" in self.keywords

    def least_width(self) -> int:
        """At least how many columns it will give, known without any data."""
        return basis_shape(self.name, self.options, self.keywords)[0] if self.name in BASES else 1


def column(name: str) -> Operation:
    return Operation("column", options=(name,))


def parse_python(text: str) -> ast.expr:
    """The syntax tree of an expression, which nothing has evaluated."""
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The formula cannot be read at {show(text.strip())}.") from None
    # Python can neither print such a number nor make a float of it.
    if any(
        isinstance(node, ast.Constant) and isinstance(node.value, int) and node.value >= 1e308
        for node in ast.walk(tree)
    ):
        raise InputError(f"The formula has too large a number in {show(text.strip())}.")
    return tree


class Checker:
    """Turns syntax into operations, and refuses the rest. `quoted` maps placeholders to names."""

    def __init__(self, quoted: dict[str, str]) -> None:
        self._quoted = quoted

    def variable(self, node: ast.expr) -> Operation:
        """A whole variable, which may be a factor or a basis of several columns."""
        name = _dotted(node.func) if isinstance(node, ast.Call) else None
        if isinstance(node, ast.Call) and name == "C":
            return self._factor(node)
        if isinstance(node, ast.Call) and name in BASES:
            basis = self._transform(node, 0)
            check_width(basis.least_width())
            return basis
        return self.values(node)

    def values(self, node: ast.expr, depth: int = 0) -> Operation:
        """An expression that gives one value for each row."""
        if depth > _MAX_DEPTH:
            raise InputError(f"An expression can chain at most {_MAX_DEPTH} operations.")
        inner = functools.partial(self.values, depth=depth + 1)
        match node:
            case ast.Constant(value=str() as text):
                return Operation("constant", options=(text,))
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return Operation("constant", options=(float(number),))
            case ast.Attribute(value=ast.Attribute(value=duration, attr="dt"), attr="days"):
                return Operation("floor", (inner(duration),))
            case ast.Name() | ast.Attribute() if (name := _dotted(node)) is not None:
                if name in _CONSTANTS:
                    return Operation("constant", options=(_CONSTANTS[name],))
                return column(self._quoted.get(name, name))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return Operation(_OPERATORS[type(operator)], (inner(left), inner(right)))
            case ast.UnaryOp(operator, operand):
                return Operation(_OPERATORS[type(operator)], (inner(operand),))
            case ast.BoolOp(operator, operands) if len(operands) < _MAX_DEPTH - depth:
                return _joined(_OPERATORS[type(operator)], [inner(each) for each in operands])
            case ast.Compare(left, [ast.In() | ast.NotIn() as operator], [members]):
                found = self._membership(inner(left), members)
                return found if isinstance(operator, ast.In) else Operation("logical_not", (found,))
            case ast.Compare(left, operators, others) if len(operators) <= 2 and all(
                type(each) in _OPERATORS for each in operators
            ):
                sides = [inner(each) for each in (left, *others)]
                tests = [
                    Operation(_OPERATORS[type(each)], (sides[place], sides[place + 1]))
                    for place, each in enumerate(operators)
                ]
                if len(tests) == 2 and len(list(sides[1].walk())) > 20:
                    raise _not_allowed(node)  # The middle is shared, so nesting would double it.
                return _joined("logical_and", tests)
            case ast.Call(ast.Attribute(value=tested, attr="isin"), [members], []):
                return self._membership(inner(tested), members)
            case ast.Call():
                return self._call(node, depth + 1)
        raise _not_allowed(node)

    def _call(self, node: ast.Call, depth: int) -> Operation:
        name = _dotted(node.func)
        if name is None:
            raise _not_allowed(node)
        if name in RESCALINGS:
            return self._transform(node, depth)
        if name in _ELSEWHERE:
            raise InputError(f"{name}() is not offered in a formula. {_ELSEWHERE[name]}")
        if name == "C" or name in BASES or name in SPECIALS:
            raise InputError(f"{name}() makes a whole term, so it cannot be inside an expression.")
        bare = name.removeprefix("np.").removeprefix("numpy.")
        if name not in ("I", "Q") and bare not in ELEMENTWISE:
            known = ["I", "Q", "C", *RESCALINGS, *BASES, *SPECIALS, "log", "exp", "sqrt"]
            hint = " For a factor, write C(x)." if "factor" in name else suggestion(bare, known)
            raise InputError(
                f"The function {show(name)} is not allowed in a formula. It may call formulaic's "
                f"transforms and numpy's element-wise functions.{hint}"
            )
        count = ELEMENTWISE[bare][1] if bare in ELEMENTWISE else 1
        if node.keywords or len(node.args) != count:
            raise InputError(f"In a formula, {name}() takes {count} argument(s) and no keywords.")
        if name == "Q":
            return column(str(_literal(node.args[0])))
        inputs = tuple(self.values(each, depth) for each in node.args)
        return inputs[0] if name == "I" else Operation(bare, inputs)

    def _transform(self, node: ast.Call, depth: int) -> Operation:
        if not node.args:
            raise _not_allowed(node)
        options = tuple(_literal(each) for each in node.args[1:])
        inputs = (self.values(node.args[0], depth),)
        return Operation(str(_dotted(node.func)), inputs, options, _literal_keywords(node))

    def _factor(self, node: ast.Call) -> Operation:
        keywords = {each.arg: each.value for each in node.keywords}
        if not 1 <= len(node.args) <= 2 or keywords.keys() - {"contrasts", "levels"}:
            raise InputError("C() takes a column, and optionally contrasts and levels=[...].")
        options: dict[str, object] = {}
        if "levels" in keywords:
            options["levels"] = _literal_list(keywords["levels"])
        contrast = node.args[1] if len(node.args) == 2 else keywords.get("contrasts")
        if contrast is not None:
            call = contrast if isinstance(contrast, ast.Call) else ast.Call(contrast, [], [])
            if _dotted(call.func) not in CONTRASTS:
                raise InputError(
                    f"The contrasts of C() must be one of {', '.join(CONTRASTS)}. "
                    "To choose the reference level, write C(x, Treatment('level'))."
                )
            arguments = [_literal(each) for each in call.args]
            options["contrast"] = (_dotted(call.func), arguments, _literal_keywords(call))
        return Operation("C", (self.values(node.args[0], 1),), keywords=options)

    @staticmethod
    def _membership(tested: Operation, members: ast.expr) -> Operation:
        return Operation("isin", (tested,), tuple(_literal_list(members)))


def _joined(name: str, operands: list[Operation]) -> Operation:
    return functools.reduce(lambda left, right: Operation(name, (left, right)), operands)


def _dotted(node: ast.expr) -> str | None:
    """A name such as np.log, or a column's such as ph.ecog. No attribute is ever looked up."""
    parts = []
    while isinstance(node, ast.Attribute) and not node.attr.startswith("_"):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else None


def _literal(node: ast.expr) -> Option:
    """A number, a text, True, False, None, or a flat list of those."""
    if isinstance(node, ast.Call) and _dotted(node.func) == "c" and not node.keywords:
        node = ast.List(node.args)  # As R writes a list.
    items = node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else [node]
    values: list[Scalar] = []
    for item in items:
        signed = isinstance(item, ast.UnaryOp) and isinstance(item.op, ast.USub)
        bare = item.operand if isinstance(item, ast.UnaryOp) and signed else item
        allowed = (int, float) if signed else (int, float, bool, str, type(None))
        if not isinstance(bare, ast.Constant) or type(bare.value) not in allowed:
            raise _not_allowed(item, "Options must be written out as numbers or quoted text.")
        values.append(ast.literal_eval(item))
    return values[0] if items == [node] else values


def _literal_list(node: ast.expr) -> list[Scalar]:
    values = _literal(node)
    return values if isinstance(values, list) else [values]


def _literal_keywords(node: ast.Call) -> dict[str, Option]:
    if any(each.arg is None or each.arg.startswith("_") for each in node.keywords):
        raise _not_allowed(node)
    return {str(each.arg): _literal(each.value) for each in node.keywords}


def _not_allowed(node: ast.expr, hint: str = "") -> InputError:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
        hint = "For a power, write **."
    try:
        text = show(ast.unparse(node))
    except (RecursionError, ValueError):
        text = "That expression"
    return InputError(
        f"{text} is not allowed in a formula. "
        + (hint or "It may hold columns, numbers, arithmetic, comparisons and transforms.")
    )
