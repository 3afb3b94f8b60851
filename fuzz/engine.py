"""One target under atheris, in a process of its own. It goes on past a failure."""

from __future__ import annotations

import functools
import importlib
import os
import pkgutil
import resource
import signal
import sys
import time
from pathlib import Path
from random import Random

import atheris

MAX_BYTES = 100_000
_FUZZED = tuple(
    f"survfit.{name}"
    for name in ("_columns", "readers", "formula", "cohorts", "storage", "loading")
)
_SLOW_FORMATS = (b"\xd0\xcf\x11\xe0", b"<stata_dta>", b"$FL", b"HEADER RECORD")
_MAX_CPU_SECONDS = 5
_MAX_ADDRESSES = 4 * 2**30
_MAX_GROWTH_KIB = 300 * 2**10


def fuzz(name: str, folder: Path, deadline: float) -> None:
    """Write each verdict as a line of `verdicts`, and the shortest input of each failure."""
    with atheris.instrument_imports(include=["survfit"]):
        import survfit

        for module in pkgutil.walk_packages(survfit.__path__, "survfit."):
            if module.name.startswith(_FUZZED):
                importlib.import_module(module.name)
    from fuzz.verdict import Hang, Verdict, judge

    target = importlib.import_module(f"fuzz.{name}")
    seeds = target.seeds(folder)
    for place, seed in enumerate(seeds):
        (folder / "corpus" / f"seed-{place}").write_bytes(seed)
    verdicts = (folder / "verdicts").open("a", buffering=1)

    def interrupt(*_: object) -> None:
        raise Hang

    def run(data: bytes) -> None:
        if time.time() > deadline:
            os._exit(0)
        (folder / "current").write_bytes(data)  # What is left if native code ends the process.
        before = _peak_memory()
        signal.setitimer(signal.ITIMER_PROF, _MAX_CPU_SECONDS)
        verdict = judge(functools.partial(target.run, data, folder))
        signal.setitimer(signal.ITIMER_PROF, 0)
        if (growth := _peak_memory() - before) > _MAX_GROWTH_KIB and not verdict.failed:
            verdict = Verdict("memory", f"The peak grew by {growth // 1024} MiB.")
        print(verdict.kind, file=verdicts)
        kept = folder / "failures" / f"{verdict.kind}.input"
        if verdict.failed and (not kept.exists() or len(data) < kept.stat().st_size):
            kept.write_bytes(data)
            kept.with_suffix(".txt").write_text(verdict.details, errors="replace")

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        random = Random(seed)
        # Most of the corpus is refused early, so a valid input is often the better start.
        data = random.choice(seeds) if not data or random.random() < 0.4 else data
        # These formats are decoded in a new process, which takes as long as a hundred other inputs.
        while data.startswith(_SLOW_FORMATS) and random.random() < 0.97:
            data = random.choice(seeds)
        if random.random() < 0.05:
            return atheris.Mutate(data, most)
        for _ in range(random.choice([1, 1, 1, 2, 3])):
            data = target.mutate(data, random.choice(seeds), random)[:most]
        return data

    signal.signal(signal.SIGPROF, interrupt)
    resource.setrlimit(resource.RLIMIT_AS, (_MAX_ADDRESSES, _MAX_ADDRESSES))
    options = [f"-max_len={MAX_BYTES}", "-mutate_depth=2", "-timeout=60", "-rss_limit_mb=0"]
    options.append(f"-artifact_prefix={folder}/")
    atheris.Setup([name, *options, str(folder / "corpus")], run, custom_mutator=mutate)
    atheris.Fuzz()


def _peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    fuzz(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
