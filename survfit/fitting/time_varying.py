"""The terms whose effects are splines in log time."""

from __future__ import annotations

from collections.abc import Mapping

from survfit._validation import as_count
from survfit.errors import InputError, listing, show, suggestion
from survfit.formula.parse import Formula, Term

_MAX_FREEDOM = 10


def checked_freedoms(given: object) -> dict[str, int]:
    """A copy of the setting, with its degrees of freedom checked."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            "time_varying must give each term its degrees of freedom, as in "
            "time_varying={'stage': 2}."
        )
    return {
        name: as_count(f"time_varying[{name!r}]", freedom, 1, _MAX_FREEDOM)
        for name, freedom in given.items()
    }


def terms_by_freedom(formula: Formula, freedoms: Mapping[str, int]) -> dict[int, list[Term]]:
    """The terms that each name stands for: the one so written, or else that column's own."""
    labels = [":".join(each.label for each in term) for term in formula.terms]
    found: dict[int, int] = {}
    for name, freedom in freedoms.items():
        places = [place for place, label in enumerate(labels) if label == name] or [
            place
            for place, term in enumerate(formula.terms)
            if len(term) == 1 and term[0].operation.columns() == [name]
        ]
        if not places:
            hint = suggestion(name, labels) or f" Its terms are {listing(labels, 12) or 'none'}."
            raise InputError(
                f"time_varying names {show(name)}, which must also be a term of the formula.{hint}"
            )
        for place in places:
            if found.setdefault(place, freedom) != freedom:
                raise InputError(f"time_varying gives {labels[place]} two degrees of freedom.")
    return {
        freedom: [formula.terms[place] for place in sorted(found) if found[place] == freedom]
        for freedom in sorted(set(found.values()))
    }
