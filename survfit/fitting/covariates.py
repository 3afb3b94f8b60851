"""`Covariates`: the columns that may be imputed, and how the formulas use each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from survfit.fitting.spec import ModelSpec
from survfit.formula.design import bare_column
from survfit.formula.expressions import Operation
from survfit.formula.formulaic_bridge import RESCALINGS
from survfit.formula.parse import Term

# Matching by one line holds up under these, which keep the order of the values.
_STEADY = {"column", "constant", "add", "subtract", "negative", "positive", "sqrt", *RESCALINGS}
_STEADY |= {"log", "log2", "log10", "log1p"}


class Covariates(NamedTuple):
    """The `columns` that some models need, but for those of the outcome, which are never imputed.

    Some are taken as `factors` whatever they hold. The `crossed` ones are in an interaction, with
    time too, and the `bent` ones in a term that is no plain line. `terms` are the formulas'.
    """

    columns: list[str]
    factors: set[str]
    crossed: set[str]
    bent: set[str]
    terms: list[Term]

    @classmethod
    def of(cls, specs: Iterable[ModelSpec], inputs: list[str], grouped: bool = False) -> Covariates:
        """A model that is `grouped` takes every column as a factor."""
        found = cls([], set(), set(), set(), [])
        for spec in specs:
            formula, ancillary = spec.formulas(inputs)
            needed = [*formula.covariate_columns(), *spec.other_columns(ancillary)]
            found.columns.extend(x for x in needed if x not in formula.outcome_columns())
            found.crossed.update(ancillary.covariate_columns() if ancillary else ())
            found.crossed.update(spec.time_varying or ())
            factors = [x for x in formula.right_side() if grouped or x.operation.name == "C"]
            found.factors.update(
                filter(None, (bare_column(x.operation) for x in factors + formula.strata))
            )
            uses = Counter[str]()
            for term in [*formula.terms, *((each,) for each in formula.strata)]:
                for operation in (each.operation for each in term):
                    found.crossed.update(operation.columns() if len(term) > 1 else ())
                    found.bent.update(() if _is_steady(operation) else operation.columns())
                    uses.update(operation.columns())
            found.bent.update(name for name, count in uses.items() if count > 1)
            found.terms.extend(() if grouped else formula.terms)
        return found._replace(columns=list(dict.fromkeys(found.columns)))


def _is_steady(operation: Operation) -> bool:
    def is_scaling(step: Operation) -> bool:
        return (
            step.name in ("multiply", "divide") and sum(bool(x.columns()) for x in step.inputs) < 2
        )

    return all(step.name in _STEADY or is_scaling(step) for step in operation.walk())
