"""Which model each move is to have, and which models cannot be joined."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from survfit.cohorts.state_columns import StateColumns
from survfit.errors import InputError, listing, show, suggestion
from survfit.fitting.base import CohortFit
from survfit.fitting.spec import ModelSpec
from survfit.fitting.step_curves import StepFit
from survfit.formula.parse import Formula
from survfit.lifetimes.states import States

_SHARED = ("weights", "weight_type", "cluster", "frailty", "id", "missing", "survey")


class Plan(NamedTuple):
    """What is to be fitted for a move."""

    kind: type[CohortFit]
    spec: ModelSpec


# One for all the moves, or one for each.
Plans: TypeAlias = Plan | Mapping[Hashable, Plan]


def plan_for_each(plans: Plans, columns: StateColumns, states: States) -> list[Plan]:
    """In the order of the moves."""
    keys, noun = columns.keys(states), columns.noun
    if not isinstance(plans, Mapping):
        return [plans] * len(keys)
    for key in (key for key in plans if key not in keys):
        raise InputError(
            f"There is a model for {show(key)}, which is no {noun} in the data. Those are "
            f"{listing(keys, 20)}.{suggestion(key, keys)}"
        )
    if without := [key for key in keys if key not in plans]:
        raise InputError(f"Every {noun} needs a model, but {listing(without, 20)} has none.")
    return [plans[key] for key in keys]


def check_plans(plans: Sequence[Plan], states: States, labels: Sequence[str]) -> None:
    """Refuse what holds for one fit alone, and not once the fits are joined."""
    if len(plans) > 1 and any(each.spec.frailty for each in plans):
        raise InputError(
            "`frailty` is not offered for several causes or moves. Each fit would have a "
            "frailty of its own, though the frail are frail in all, and the years would be "
            "biased. Use `cluster`."
        )
    origins = []
    for (origin, to), (_, spec), label in zip(states.moves, plans, labels, strict=True):
        if spec.expected and (to < states.living or origin in origins):
            raise InputError(
                f"With `expected`, {label} would get the population's deaths too, which would "
                "count them twice. Give a dict of models, with `expected` for one death from "
                "each state. To split deaths into excess and other, use the model on its own."
            )
        origins += [origin] if spec.expected else []


def covariates_of(plans: Sequence[Plan], inputs: list[str], roles: list[str]) -> Counter[str]:
    """How many of the models need each column. Models that cannot be joined are refused."""
    formulas = [each.spec.formulas(inputs) for each in plans]
    facts = [_facts(plan, formula) for plan, (formula, _) in zip(plans, formulas, strict=True)]
    for name, value in facts[0].items():
        if any(each[name] != value for each in facts):
            values = dict.fromkeys(str(each[name]) for each in facts)
            raise InputError(
                f"The models must share their {name}, but have {listing(values)}. They may differ "
                "in their covariates, and parametric ones in their family."
            )
    needed = [
        name
        for plan, (formula, ancillary) in zip(plans, formulas, strict=True)
        for name in dict.fromkeys(
            [*formula.covariate_columns(), *plan.spec.other_columns(ancillary)]
        )
    ]
    if leaked := [name for name in roles if name in needed]:
        raise InputError(
            f"{listing(leaked)} says which fit a row is in, so it cannot be a covariate. Each of "
            "its values has coefficients of its own already."
        )
    return Counter(needed)


def _facts(plan: Plan, formula: Formula) -> dict[str, object]:
    """What all the models must agree on."""
    spec, stepped = plan.spec.with_cluster_of(formula), issubclass(plan.kind, StepFit)
    grouped = getattr(plan.kind, "product_limit", False)
    return {
        "kind of curve": spec.name if stepped else "a smooth one",
        "outcome": "".join(formula.outcome_label.split()),
        "groups": [each.label for term in formula.grouping_terms() for each in term] * grouped,
        **{f"`{name}`": getattr(spec, name) for name in _SHARED},
    }
