"""What a fit tells the user about their data."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """The summary has all three. Warnings are also issued, and every result carries the caveats."""

    notes: list[str] = field(default_factory=list)
    warning_messages: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)


def unscored(lacking: int, total: int) -> str:
    """The warning of a score that leaves some out. A search would compare it with others."""
    return (
        f"The score leaves out {lacking:,} of {total:,} rows, which lack a value that the model "
        "needs. So it cannot be compared with the score of a model of other columns. Impute the "
        "gaps in a pipeline, or drop those rows first."
    )
