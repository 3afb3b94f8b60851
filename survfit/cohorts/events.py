"""How the event is coded. That is decided once, on the whole cohort, and later rows follow it."""

from __future__ import annotations

from dataclasses import dataclass, field

from survfit._validation import Saved


@dataclass(frozen=True)
class Coding:
    """The value that marks a death, and what a blank is read as in each column that is a flag."""

    death_code: int = 1
    blanks: dict[str, str | int] = field(default_factory=dict)

    def to_dict(self) -> Saved:
        """Keys to add to those of whatever holds it."""
        return {"death_code": self.death_code, "blanks": self.blanks}

    @classmethod
    def from_dict(cls, saved: Saved) -> Coding:
        return cls(saved["death_code"], saved.get("blanks", {}))
