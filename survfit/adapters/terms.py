"""What the name of a coefficient says, as formulaic and patsy write it."""

from __future__ import annotations

import re
from typing import NamedTuple

# Quoted text, a name, or any other character.
_TOKEN = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|[^\W\d][\w.]*|.""", re.DOTALL)
_CALL = re.compile(r"[\w.]+\(.*\)", re.DOTALL)
_CATEGORICAL = ("C(", "strata(")
_OPERATOR = re.compile(r" (\*\*?|[-+/<>]|[<>=!]=) ")


class Factor(NamedTuple):
    """One part of an interaction. It is `plain` if it is a column, or one level of a column."""

    text: str
    columns: frozenset[str]
    plain: bool


def factors_of(name: str) -> list[Factor]:
    return [_factor(_without_level(part)) for part in _split(name, ":")]


def _split(text: str, mark: str) -> list[str]:
    """At each mark that is outside any brackets or backticks."""
    parts, depth = [""], 0
    # A level is any text, so it lasts until the bracket that ends its factor.
    for token in re.findall(r"`[^`]*`|\[[A-Z]\..*?\](?=:|$)|.", text, re.DOTALL):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == mark and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _without_level(part: str) -> str:
    return _split(part.replace("[", "\0["), "\0")[0].replace("\0", "") if part[-1:] == "]" else part


def _factor(text: str) -> Factor:
    if text.startswith("C(") and text.endswith(")"):
        return _factor(_split(text[2:-1], ",")[0])._replace(text=text)
    if quoted := re.fullmatch(r"""`([^`]*)`|Q\(['"](.*)['"]\)""", text):
        return Factor(text, frozenset([quoted[1] or quoted[2]]), True)
    if not (_CALL.fullmatch(text) or _OPERATOR.search(text)):
        return Factor(text, frozenset([text]), True)
    tokens = ["", "", *_TOKEN.findall(text), "", ""]
    columns = {text}  # It may after all be the name of a column.
    for place, token in enumerate(tokens[2:-2], 2):
        if token[0] == "`" or (token[0] in "'\"" and tokens[place - 2] == "Q"):
            columns.add(token[1:-1])
        elif token[0].isidentifier():
            if tokens[place + 1] == "(":  # A method's owner may be a column.
                columns |= {token.rpartition(".")[0]} - {"", "np", "numpy"}
            elif tokens[place + 1] != "=" or tokens[place + 2] == "=":
                columns |= {token} - {"True", "False", "None"}
    return Factor(text, frozenset(columns), False)


def is_named(name: str, term: str) -> bool:
    """Whether a coefficient is that of a column or a factor, by its name alone."""
    first, *others = factors_of(name)
    return not others and (first.text == term or (first.plain and term.strip("`") in first.columns))


def sharing(name: str, names: list[str]) -> list[str]:
    """The other coefficients that change whenever this one's columns do."""
    own = factors_of(name)

    def shares(other: list[Factor]) -> bool:
        if [each.text for each in other] == [each.text for each in own]:
            # The levels of a factor exclude each other, but the columns of a basis do not.
            return not all(each.plain or each.text.startswith(_CATEGORICAL) for each in own)
        columns = frozenset().union(*(each.columns for each in other))
        return all(each.columns & columns for each in own)

    return [each for each in names if each != name and shares(factors_of(each))]
