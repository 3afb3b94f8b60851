"""Decoders that trust their file, run in a process of their own.

One wrong byte of an xls, SPSS, Stata, SAS or R file can make the library that reads it crash, hang,
or ask for gigabytes. That would end the user's process, and no handler could report it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, TypeVarTuple

from survfit.errors import InputError
from survfit.readers.source import Source

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")

_READY = b"ready"
_SPARE_BYTES, _MAX_EXPANSION, _MAX_UNPACKED_EXPANSION = 250 * 10**6, 1000, 200
_SPARE_SECONDS, _SECONDS_PER_BYTE = 60.0, 10 / 1e6
# Threads and pools would reserve memory that counts against the cap.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}


def decode_apart(
    decode: Callable[[Source, *_Arguments], _Result],
    source: Source,
    *arguments: *_Arguments,
    unpacked: int = 0,
) -> _Result:
    """`decode(source, *arguments)`, which must be a module's own function.

    Its memory and time go by the file's size, or by the `unpacked` size of a compressed file.
    """
    size = source.path.stat().st_size
    memory = _SPARE_BYTES + max(_MAX_EXPANSION * size, _MAX_UNPACKED_EXPANSION * unpacked)
    seconds = min(_SPARE_SECONDS + _SECONDS_PER_BYTE * max(size, unpacked), 86_400)
    try:
        done = _run_apart(pickle.dumps((decode, source, arguments, memory)), seconds)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{source.name} seems to be damaged: its reader was stopped after {seconds:,.0f} "
            "seconds, far longer than such a file can need. Save it again, or as CSV."
        ) from None
    if done is None or not done.stdout.startswith(_READY):
        return decode(source, *arguments)  # An embedded or frozen Python cannot start another.
    if done.returncode:
        stray = ", or has a stray cell far from its table" if source.is_workbook else ""
        error = InputError(
            f"{source.name} is damaged{stray}: its reader crashed, or asked for far more memory "
            "than such a file can need. Save it again, or as CSV."
        )
        error.add_note(done.stderr.decode(errors="replace")[-500:])
        raise error
    result = pickle.loads(memoryview(done.stdout)[len(_READY) :])
    if isinstance(result, InputError):
        raise result
    return result


def _run_apart(request: bytes, seconds: float) -> subprocess.CompletedProcess[bytes] | None:
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    environment = os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    try:
        command = [sys.executable, "-P", "-m", __name__]
        return subprocess.run(
            command, input=request, capture_output=True, env=environment, timeout=seconds
        )
    except OSError:
        return None


def _cap_memory(more_bytes: int) -> None:
    if sys.platform == "linux":  # No other system enforces it.
        import resource

        held = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or held + more_bytes < soft:
            resource.setrlimit(resource.RLIMIT_DATA, (held + more_bytes, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _serve() -> None:
    # Whatever a library prints must not be mixed into the answer.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        decode, source, arguments, memory = pickle.load(sys.stdin.buffer)
        answer.write(_READY)
        answer.flush()
        _cap_memory(memory)
        try:
            result = decode(source, *arguments)
        except InputError as error:
            result = error
        pickle.dump(result, answer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
