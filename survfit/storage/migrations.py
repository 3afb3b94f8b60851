"""From what each format held to the next. Pickles hold the same parts, and take the same steps."""

from __future__ import annotations

import numpy as np

from survfit._validation import Saved


def to_format_2(model: Saved) -> Saved:
    """A fit of format 1, which knew of no caveats, blank flags, people, ends of groups or gaps."""
    if isinstance(model.get("of"), dict):
        return model | {"of": to_format_2(model["of"])}
    if "facts" not in model:  # A law of mortality.
        return model
    model = {"caveats": [], "group_ends": [], "periods": [], "blanks": {}} | model
    if isinstance(model["facts"], dict):
        model["facts"] = {"people": None, "recurrent": False} | model["facts"]
    if isinstance(model.get("steps"), dict):
        whole = {"gaps": np.empty((0, 3)), "pooled": False, "kept_times": None}
        model["steps"] = whole | model["steps"]
    return model


# For each older format, the step to the next.
MIGRATIONS = {1: to_format_2}
