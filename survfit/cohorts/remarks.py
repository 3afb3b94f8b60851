"""What a fit tells the user about their data."""

from __future__ import annotations

from dataclasses import dataclass, field

from survfit._validation import Array


@dataclass
class Remarks:
    """The summary has all three. Warnings are also issued, and every result carries the caveats."""

    notes: list[str] = field(default_factory=list)
    warning_messages: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)


def unscored(lacking: Array) -> list[str]:
    """Any warning of a score that leaves out the marked rows. A search compares it with others."""
    if not lacking.any():
        return []
    return [
        f"The score leaves out {lacking.sum():,} of {lacking.size:,} rows, which lack a value that "
        "the model needs. So it cannot be compared with the score of a model of other columns. "
        "Impute the gaps in a pipeline, or drop those rows first."
    ]


def fractional_frequencies(affected: str) -> str:
    """The warning that some "errors" or "intervals" rest on weights that count nobody."""
    return (
        f"The weights are not whole numbers, yet are taken as frequencies, so the {affected} "
        "depend on their scale. For survey or inverse-probability weights, set "
        "weight_type='sampling'."
    )
