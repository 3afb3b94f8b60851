"""What a fit tells the user about their data."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """The summary has all three. Warnings are also issued, and every result carries the caveats."""

    notes: list[str] = field(default_factory=list)
    warning_messages: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
