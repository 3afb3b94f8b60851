"""Fuzz each target for a while, and list the kinds of failure. It exits 1 if there are any."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from fuzz import TARGETS

_READERS = ("life_tables", "cohorts")
_LARGEST_SEED = 20_000


def campaign(name: str, folder: Path, seconds: float, files: list[Path]) -> Counter[str]:
    """How often each verdict was given."""
    shutil.rmtree(folder, ignore_errors=True)
    for part in ("corpus", "failures"):
        (folder / part).mkdir(parents=True)
    for place, file in enumerate(files if name in _READERS else []):
        shutil.copyfile(file, folder / "corpus" / f"file-{place}")
    deadline, crashes = time.time() + seconds, 0
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "fuzz.engine", name, str(folder), str(deadline)]
        while subprocess.run(command, stdout=log, stderr=log).returncode:
            if not (folder / "current").exists():
                raise SystemExit(f"The fuzzer did not start. See {folder / 'log'}.")
            crashes += 1
            (folder / "current").rename(folder / "failures" / f"crash-{crashes}.input")
    return Counter((folder / "verdicts").read_text().split()) + Counter(crash=crashes)


def main() -> None:
    parser = argparse.ArgumentParser("python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=240, help="for each target")
    parser.add_argument("--files", type=Path, help="a folder of more seeds for the file readers")
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"))
    given = parser.parse_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")
    found = sorted(given.files.rglob("*")) if given.files else []
    files = [each for each in found if each.is_file() and each.stat().st_size < _LARGEST_SEED]

    failed = False
    for name in given.targets or TARGETS:
        counts = campaign(name, given.out / name, given.seconds, files)
        inputs, accepted, refused = counts.total(), counts["accepted"], counts["refused"]
        del counts["accepted"], counts["refused"]
        print(
            f"{name}: {inputs:,} inputs, {accepted:,} accepted, {refused:,} refused, "
            f"{counts.total():,} failed",
            flush=True,
        )
        for kind, count in counts.most_common():
            print(f"  {count:6,}  {given.out / name / 'failures' / kind}*", flush=True)
        failed |= bool(counts) or not inputs
    sys.exit(failed)


if __name__ == "__main__":
    main()
