"""What a figure calls a model's clock."""

from __future__ import annotations

from typing import Any

_UNITS = ("hours", "days", "weeks", "months", "years")


def clock_label(model: Any) -> str:
    """A label from the outcome's column names, if the fit or reading has a formula of ours."""
    outcome = getattr(getattr(model, "formula", None), "outcome", None) or {}
    parts = {role: each.label for role, each in outcome.items()}
    if "age" in parts.get("entry", "").casefold().replace("_", " ").split():
        return "Age"
    name = parts.get("time", "")
    return f"Time ({name})" if name.casefold() in _UNITS else "Time"
