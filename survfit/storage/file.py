"""The file around a saved model: its kind, its format and its checksum.

A change to what any `to_dict` writes needs a new `FORMAT`, and a step in `migrations.py`.
"""

from __future__ import annotations

import json
import os
from pathlib import Path

from survfit._validation import Saved
from survfit._version import __version__
from survfit.errors import InputError
from survfit.rendering.writing import replacing
from survfit.storage.codec import checksum, pack
from survfit.storage.migrations import MIGRATIONS

KIND, FORMAT = "survfit model", 2
MAX_BYTES = 50 * 10**6


def write_model(model: Saved, path: str | os.PathLike[str]) -> None:
    packed = pack(model)
    document = {"kind": KIND, "format": FORMAT, "written_by": f"survfit {__version__}"}
    text = json.dumps(document | {"sha256": checksum(packed), "model": packed}, allow_nan=False)
    if len(text) >= MAX_BYTES:
        raise InputError(
            f"The saved model would take {len(text) / 1e6:.0f} MB, but the limit is 50 MB. "
            "Use fewer columns or, for a step curve, round the times."
        )
    with replacing(path) as draft:
        draft.write_text(text + "\n", "ascii")


def read_model(path: str | os.PathLike[str]) -> tuple[object, int]:
    """The packed model of a file that is intact, and its format."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a saved model, not {type(path).__name__}.")
    name = os.fspath(path)
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is larger than 50 MB, the limit for a saved model.")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged, or is not a saved model: it is not JSON.") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{name} is not a saved survfit model.")
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{name} is in format {version}, from a newer survfit. This one, "
            f"{__version__}, reads up to format {FORMAT}. Upgrade it."
        )
    try:
        known = type(version) is int and version >= 1
        intact = known and checksum(document.get("model")) == document.get("sha256")
    except (ValueError, RecursionError):
        intact = False
    if not intact:
        raise InputError(
            f"{name} is damaged, or was changed after it was saved: its checksum is wrong."
        )
    return document["model"], document["format"]


def migrated(model: object, version: int) -> object:
    """An unpacked model of an older format, as today's holds it."""
    for older in range(version, FORMAT):
        model = MIGRATIONS[older](model) if isinstance(model, dict) else model
    return model
