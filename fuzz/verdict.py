"""What counts as a failure: anything but an answer or a refusal, and any foreign warning."""

from __future__ import annotations

import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import survfit as sf

_PACKAGE = Path(sf.__file__).parent


class Hang(KeyboardInterrupt):
    """An input has used up its time. As an interrupt, it passes the readers' own handlers."""


class Verdict(NamedTuple):
    """`kind` is "accepted", "refused", or a name that failures with one cause share."""

    kind: str
    details: str = ""

    @property
    def failed(self) -> bool:
        return self.kind not in ("accepted", "refused")


def judge(call: Callable[[], object]) -> Verdict:
    # Warnings are recorded, since a reader would report a raised one as a damaged file.
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
            verdict = Verdict("accepted")
        except sf.InputError as error:
            verdict = _failure(error) if _ran_out_of_memory(error) else Verdict("refused")
        except (Exception, Hang) as error:
            return _failure(error)
    for each in caught:
        if each.category is not sf.SurvfitWarning:
            place = f"{Path(each.filename).stem}-{each.lineno}"
            return Verdict(f"{each.category.__name__}-{place}", str(each))
    return verdict


def _ran_out_of_memory(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, MemoryError):
        error = error.__context__
    # Python's parser raises one, at no cost, for an expression that is nested too deeply.
    return error is not None and traceback.extract_tb(error.__traceback__)[-1].name != "parse"


def _failure(error: BaseException) -> Verdict:
    frames = traceback.extract_tb(error.__traceback__)
    ours = [each for each in frames if Path(each.filename).is_relative_to(_PACKAGE)] or frames
    place = f"{Path(ours[-1].filename).stem}-{ours[-1].name.strip('<>')}"
    return Verdict(f"{type(error).__name__}-{place}", "".join(traceback.format_exception(error)))
