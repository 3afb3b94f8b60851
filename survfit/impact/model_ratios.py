"""Several of a fitted model's hazard ratios, with their joint covariance."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from numbers import Real

import numpy as np

from survfit._validation import Array
from survfit.adapters.ratios import LogRatios, log_ratios
from survfit.adapters.terms import factors_of, is_named
from survfit.errors import InputError, listing, show, suggestion
from survfit.impact.ratio_set import Correlated

LARGEST_LOG = 700
_PART = r"(?:\[.*?\](?=:|$)|[^:])+"  # One factor of an interaction, with its level.


def of_terms(model: object, terms: Sequence[str | int | None]) -> tuple[Correlated, list[str]]:
    """The ratio of each coefficient, or 1 for `None`, and any doubts about them."""
    fitted = log_ratios(model)
    places = [None if term is None else fitted.place(term) for term in terms]
    if all(place is None for place in places):
        raise InputError(f"No term is named. The model has {listing(fitted.names, 20)}.")
    _check_whole_ratios(fitted.names, {place for place in places if place is not None})
    weights = np.array([[place == k for k in range(len(fitted.names))] for place in places], float)
    return _combined(fitted, weights)


def of_levels(
    model: object, variable: str, levels: Sequence[Hashable]
) -> tuple[Correlated, list[str]]:
    """The ratio of each value of a column against the reference, and any doubts about them."""
    fitted = log_ratios(model)
    own = [k for k, name in enumerate(fitted.names) if is_named(name, variable)]
    if not own:
        fitted.place(variable)  # This refuses all but a coefficient's own name.
        raise InputError(f"variable must name a column, but {variable!r} is a coefficient.")
    weights = np.zeros((len(levels), len(fitted.names)))
    suffixes = [fitted.names[k].removeprefix(factors_of(fitted.names[k])[0].text) for k in own]
    if suffixes == [""] and factors_of(fitted.names[own[0]])[0].plain:
        weights[:, own[0]] = _doses(variable, levels, fitted.levels(variable))
    elif all(each.startswith("[T.") for each in suffixes):
        coded = [each[3:-1] for each in suffixes]
        weights[:, own] = _indicators(variable, levels, coded, fitted.levels(variable))
    else:
        raise InputError(
            f"The coefficients {listing([fitted.names[k] for k in own])} are not those of levels "
            f"against a reference. Fit {variable!r} as a plain column, or with Treatment contrasts."
        )
    return _combined(fitted, weights)


def _doses(variable: str, levels: Sequence[Hashable], known: list[Hashable] | None) -> Array:
    """A column of numbers is linear in the log ratio, so any of its values may be a group."""
    if strange := [each for each in levels if not isinstance(each, Real | np.bool_)]:
        raise InputError(
            f"In the model {variable!r} is a number, so each group must be a value of it, and not "
            f"{listing(dict.fromkeys(strange))}."
        )
    doses = np.array(levels, float)
    if known is not None and not set(doses) <= set(known):
        raise InputError(
            f"In the model {variable!r} is {listing(known)}, but the groups are "
            f"{listing(dict.fromkeys(levels))}. Code them alike."
        )
    return doses - (doses[0] if known is None else np.array(known[0], float))


def _indicators(
    variable: str, levels: Sequence[Hashable], coded: list[str], known: list[Hashable] | None
) -> Array:
    """Each level has a coefficient, but for one. Only our own models tell that one's name."""
    texts = [_as_coded(each, coded) for each in levels]
    others = list(dict.fromkeys(x for x, t in zip(levels, texts, strict=True) if t not in coded))
    unknown = [each for each in others if each not in (known or ())]
    if len(unknown) > (0 if known else 1):
        names = listing(known, 20) if known else f"{listing(coded, 20)} and one reference"
        raise InputError(
            f"The model has no ratio for group {listing(unknown)}. Its levels of {variable!r} are "
            f"{names}.{suggestion(unknown[0], known or coded)}"
        )
    absent = [show(each) for each in coded if each not in texts]
    absent += [] if others else [show(known[0]) if known else "the reference"]
    if absent:
        raise InputError(
            f"groups lacks the model's level {', '.join(absent)} of {variable!r}. Give it a row, "
            "with a share of 0 if the population has nobody in it."
        )
    return np.array([[text == each for each in coded] for text in texts])


def _as_coded(level: Hashable, coded: list[str]) -> str:
    """As a coefficient's name writes it. A whole number may be a float on either side."""
    spellings = [str(level)]
    if isinstance(level, Real) and not isinstance(level, bool) and float(level).is_integer():
        spellings += [str(int(float(level))), str(float(level))]
    return next((each for each in spellings if each in coded), spellings[0])


def _check_whole_ratios(names: list[str], chosen: set[int]) -> None:
    """Refuse the coefficients of `x * band`: all but the first are ratios of two ratios."""
    parts = [set(re.findall(_PART, name)) for name in names]
    for main, name in enumerate(names):
        holding = [k for k in sorted(chosen) if parts[main] <= parts[k]]
        if len(holding) > 1:
            interactions = [names[k] for k in holding if k != main]
            raise InputError(
                f"{listing(interactions)} is the change from the ratio of {name!r}, and no hazard "
                "ratio itself. For a ratio in each band, fit the interaction without that main "
                "effect, as in x:strata(period) in place of x * strata(period)."
            )


def _combined(fitted: LogRatios, weights: Array) -> tuple[Correlated, list[str]]:
    """The ratios whose logs are these rows of weights on the coefficients."""
    used = np.flatnonzero(weights.any(axis=0))
    doubts = [doubt for place in used for doubt in fitted.doubts(int(place))]
    weights, covariance = weights[:, used], fitted.covariance_of(used)
    if isinstance(covariance, str):
        doubts.append(f"These hazard ratios have no limits: {covariance}.")
        covariance = np.zeros((used.size, used.size))
    logs, covariance = weights @ fitted.logs.to_numpy()[used], weights @ covariance @ weights.T
    if not np.all(np.abs(logs) + 2 * np.sqrt(np.diag(covariance)) < LARGEST_LOG):
        raise InputError(
            f"A hazard ratio of {listing([fitted.names[k] for k in used])}, or a limit of it, is 0 "
            "or infinite. The data cannot tell it: has a group no deaths?"
        )
    freedom = fitted.freedom_of(used)
    return Correlated(np.exp(logs), covariance, fitted.concentration, freedom), doubts
