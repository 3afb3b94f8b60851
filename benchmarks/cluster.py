"""A fit to a cohort that is larger than its workers' memory: `python -m benchmarks.cluster`."""

import argparse
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import survfit as sf
from benchmarks.harness import RIGHT_SIDE, simulate_cohort

FORMULA = f"Surv(entry, exit, event) ~ {RIGHT_SIDE}"
USED = ["entry", "exit", "event", *RIGHT_SIDE.split(" + ")]
WORKERS, LIMIT_EACH, PARTITION_ROWS = 2, 600 * 10**6, 200_000
LEAST_OVERSIZE, ALLOWED_GAP = 2.0, 1e-6


def peak_memory() -> int:
    """The most that this process has held, in bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # There, getrusage would count what the parent held before a fork.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def write_cohort(folder: Path, partitions: int) -> int:
    """Write it a file at a time. Gives the size in memory of the columns that the model uses."""
    size = 0
    for number in range(partitions):
        part = simulate_cohort(PARTITION_ROWS, seed=number)
        part.to_parquet(folder / f"part.{number}.parquet", use_dictionary=False)
        size += int(part[USED].memory_usage(index=False).sum())
    return size


def analyse(cohort: pd.DataFrame | dd.DataFrame) -> tuple[list[float], np.ndarray, np.ndarray]:
    """The times of a fit and of a standardised effect, then the estimates and their errors."""
    began = time.perf_counter()
    model = sf.CoxGompertzFit(FORMULA).fit(cohort)
    fitted = time.perf_counter()
    effect = model.effect("b0", "mortality", age=70, until=80)
    times = [fitted - began, time.perf_counter() - fitted]
    return times, np.append(model.params, effect.estimate), np.append(model.bse, effect.se)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--partitions", type=int, default=120, help=f"of {PARTITION_ROWS:,} rows")
    partitions = parser.parse_args().partitions
    with tempfile.TemporaryDirectory() as name:
        size = write_cohort(Path(name), partitions)
        with (
            LocalCluster(
                n_workers=WORKERS,
                threads_per_worker=1,
                memory_limit=LIMIT_EACH,
                host="127.0.0.1",
                dashboard_address=None,
            ) as cluster,
            Client(cluster) as client,
        ):
            started = client.run(os.getpid)
            sf.CoxGompertzFit(FORMULA).fit(dd.from_pandas(simulate_cohort(1000), 8))  # Imports.
            times, estimates, errors = analyse(dd.read_parquet(name))
            peaks, restarted = client.run(peak_memory), client.run(os.getpid) != started
        client_peak = peak_memory()
        began = time.perf_counter()
        cohort = pd.read_parquet(name, columns=USED)
        reading = time.perf_counter() - began
        in_memory, expected, expected_errors = analyse(cohort)

    gap = np.max(np.abs([estimates - expected, errors - expected_errors]) / expected_errors)
    limit, worker_peak = WORKERS * LIMIT_EACH, max(peaks.values())
    report = {
        "cohort": f"{len(cohort):,} rows in {partitions} Parquet files",
        "its size in memory": f"{size / 1e6:,.0f} MB, {size / limit:.1f} times the workers' limit",
        "workers' limit": f"{WORKERS} of {LIMIT_EACH / 1e6:,.0f} MB, one thread each",
        "peak of a worker": f"{worker_peak / 1e6:,.0f} MB",
        "peak of the client": f"{client_peak / 1e6:,.0f} MB, with the scheduler",
        "peak in memory": f"{peak_memory() / 1e6:,.0f} MB, after {reading:.1f} s of reading",
        **{
            work: f"{ours:.1f} s, {ours / theirs:.1f} times the {theirs:.1f} s in memory"
            for work, ours, theirs in zip(("fit", "effect"), times, in_memory, strict=True)
        },
        "gap": f"{gap:.0e} standard errors, in any estimate or its error",
    }
    checks = {
        f"the cohort is under {LEAST_OVERSIZE:g} times the limit": size >= LEAST_OVERSIZE * limit,
        "a worker went past its limit": worker_peak <= LIMIT_EACH and not restarted,
        "the client held more than a worker may": client_peak <= LIMIT_EACH,
        "the answers differ": gap <= ALLOWED_GAP,
    }
    misses = [miss for miss, met in checks.items() if not met]
    report["verdict"] = f"MISSED: {'; '.join(misses)}" if misses else "met"
    print(*(f"{label:<20}{text}" for label, text in report.items()), sep="\n")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
