"""Bias and coverage of 95% intervals, in percent. It exits 1 if a default misses its target."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.coverage import study
from benchmarks.coverage.designs import DESIGNS


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/coverage.csv"))
    given = parser.parse_args(arguments)

    summaries, missed = {}, {}
    for name in given.designs:
        tasks = (delayed(study.one_run)(name, run) for run in range(given.runs))
        runs = Parallel(given.jobs, return_as="generator")(tasks)
        summary = study.summarise(np.array(list(tqdm(runs, name, given.runs, disable=None))))
        summaries[name], missed[name] = summary, study.misses(summary)
        table = study.table(summary).to_string(float_format="%.2f", na_rep="")
        print(f"{name}, {given.runs:,} runs\n{table}\n", flush=True)

    given.out.parent.mkdir(parents=True, exist_ok=True)
    pd.concat(summaries, names=["design"]).to_csv(given.out, float_format="%.2f")
    outside = pd.concat(missed, names=["design"])
    print(f"Defaults outside {study.LOWEST}% to {study.HIGHEST}%: {len(outside)}")
    if len(outside):
        print(outside.to_string(float_format="%.2f"))
    return int(len(outside) > 0)


if __name__ == "__main__":
    sys.exit(main())
