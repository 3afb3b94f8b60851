"""The parts of a cohort model's docstring that are the same for all, written once."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable

_PARAMETERS = {
    "formula": """str, optional
    ``Surv(time, event)`` or ``Surv(entry, exit, event)``, then ``~`` and the covariates. A
    parametric model also takes ``Interval(lower, upper)``. Without a formula, every column of `X`
    is a covariate.""",
    "knots": """int or list
    The number of interior knots, at equally spaced quantiles of the log times of death, or a
    list of their times. The boundary knots lie at the first and the last death.""",
    "weights": """str, optional
    The column of weights.""",
    "weight_type": """{"frequency", "sampling"}
    Frequencies count identical rows. Sampling weights give sandwich errors.""",
    "cluster": """str, optional
    The column of clusters, for robust errors. The bootstrap then resamples clusters.""",
    "missing": """{"drop", "raise"}
    What to do with incomplete rows. Those dropped are counted in the summary, with a warning if
    they lack the outcome.""",
    "penalty": """float
    A ridge penalty on the standardised coefficients.""",
    "ancillary": """str, optional
    A right side for the first shape parameter, so that hazards need not be proportional.
    The exponential has no shape, and refuses it.""",
    "frailty": """str, optional
    The column of clusters that share a gamma frailty. The AFT models refuse it.""",
    "expected": """Population, optional
    The population's mortality. The model is then of the excess hazard.""",
    "id": """str, optional
    The column that says whose each row is. Counts, averages and the bootstrap then go by person.
    A person's rows may not overlap. If someone has several events, the errors are robust.""",
    "survey": """Survey, optional
    The design of a complex sample, in place of `weights` and `cluster`.""",
    "ties": """{"efron", "breslow"}
    The rule for deaths at the same time. R uses Efron's, and Stata and SAS use Breslow's.""",
    "time_varying": """dict, optional
    For each term whose effect changes with time, the degrees of freedom of its spline in log
    time, as in ``{"stage": 2}``. The term must be in the formula.""",
}

_CLOCK = """Notes
-----
`age`, `until` and `times` are on the model's own clock, which the outcome sets. Under
``Surv(days, event)`` it counts days since entry, and under ``Surv(age_in, age_out, event)`` it is
a person's age. Every prediction is conditional on being alive at `age`, which defaults to the
earliest entry. A Series or a column's name gives each row its own value, while a list crosses with
the rows. ``X=None`` averages over the fitted cohort, and an `Average` over any other population.
"""


def with_shared_sections(doc: str, parameters: Iterable[str]) -> str:
    """A docstring, with the constructor's parameters unless it has its own, and the clock."""
    doc = inspect.cleandoc(doc)
    if "\nParameters\n" not in doc:
        lines = [f"{name} : {_PARAMETERS[name]}\n" for name in parameters if name in _PARAMETERS]
        doc = _inserted(doc, "".join(["Parameters\n----------\n", *lines]), "See Also|References")
    return _inserted(doc, _CLOCK, "References")


def _inserted(doc: str, section: str, later: str) -> str:
    found = re.search(f"^({later}|Examples)\n-", doc, re.MULTILINE)
    return f"{doc[: found.start()]}{section}\n{doc[found.start() :]}" if found else doc
