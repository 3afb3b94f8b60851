"""The columns of a validation: its measures, and the cohort that they are of."""

from __future__ import annotations

import numpy as np

from survfit.publication.layout import Block, Kind, Row
from survfit.publication.wording import Wording
from survfit.rendering import numbers
from survfit.results.estimate import description_of, intervals_of
from survfit.results.naming import level_suffix
from survfit.results.validation import ValidationResult

_NAMES = {
    "concordance": "Concordance",
    "auc": "AUC",
    "brier": "Brier score",
    "scaled_brier": "Scaled Brier score",
    "observed_to_expected": "Observed / expected",
    "calibration_slope": "Calibration slope",
}
_DIGITS = 3


def validation_block(result: ValidationResult, digits: int | None, wording: Wording) -> Block:
    description, intervals = description_of(result), intervals_of(result)
    decimals, cells = _DIGITS if digits is None else digits, {}
    corrected = [] if result.corrected is None else [result.corrected]
    for line, measure in enumerate(description.labels["measure"]):
        name, values = (
            _NAMES[measure],
            (result.estimate[line], result.lower[line], result.upper[line]),
        )
        row = Row(Kind.ESTIMATE, measure, (wording(name, measure),), names=(line, measure, name))
        # A corrected value has the decimals of its estimate.
        text = numbers.for_journal(*values, digits, _DIGITS)
        own = len(text.partition(" ")[0].partition(".")[2])
        cells[row] = [text, *(numbers.fixed(each[line], own) for each in corrected)]
    totals = {
        "Patients": numbers.count(result.patients),
        "Events": numbers.count(result.events),
        "Observed risk": numbers.number(result.observed, decimals),
        "Mean predicted risk": numbers.number(result.expected, decimals),
    }
    cells |= {Row(Kind.COUNT, name, (wording(name),)): [text] for name, text in totals.items()}
    header = [f"Estimate{level_suffix(intervals)}", *("Corrected" for _ in corrected)]
    notes = wording.notes(description.footnotes(intervals))
    notes += ["NA: not available."] if np.isnan(result.estimate).any() else []
    return Block([wording(name) for name in header], cells, notes)
