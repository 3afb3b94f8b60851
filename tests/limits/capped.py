"""Run each case under a cap on memory and processor time, and print a line of JSON about it.

Usage: python -m tests.limits.capped FOLDER. The libraries are loaded once, and each case is a fork.
"""

import json
import os
import resource
import sys
import warnings
from pathlib import Path

import survfit as sf
from tests.limits.cases import CASES, CONTROLS, warm_up

MORE_BYTES = 250 * 2**20
CPU_SECONDS = 3


def _pages():
    """The bytes of address space, and of resident memory."""
    return [
        int(n) * resource.getpagesize() for n in Path("/proc/self/statm").read_text().split()[:2]
    ]


def _capped(call, report):
    addresses, resident = _pages()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (addresses + MORE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    try:
        call()
        outcome = "accepted"
    except Exception as error:
        outcome = f"{'refused' if isinstance(error, sf.InputError) else repr(type(error))}: {error}"
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - resident
    report.write_text(json.dumps({"outcome": outcome, "megabytes": round(growth / 1e6)}))


def attempt(call, report):
    report.write_text(json.dumps({"outcome": "killed"}))
    if (child := os.fork()) == 0:
        try:
            _capped(call, report)
        finally:
            os._exit(0)
    usage = os.wait4(child, 0)[2]
    return json.loads(report.read_text()) | {"seconds": round(usage.ru_utime + usage.ru_stime, 2)}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    warnings.simplefilter("ignore")
    warm_up(folder)
    for name, (prepare, _) in (CASES | CONTROLS).items():
        print(json.dumps({"case": name} | attempt(prepare(folder), folder / "report")), flush=True)
