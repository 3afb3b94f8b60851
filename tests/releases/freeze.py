"""Write a release's fixtures: `python -m tests.releases.freeze NUMBER`, at its commit.

Run it on the lowest versions, since numpy and pandas open older pickles but not newer ones.
"""

import json
import lzma
import sys
from pathlib import Path

import cloudpickle
import joblib
import matplotlib

from tests.releases import signatures, stored
from tests.support import without_warnings


def _write_json(path, values):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(values.items()))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _rounded(answer):
    return answer if isinstance(answer, str) else [float(f"{each:.9g}") for each in answer]


def freeze(folder):
    folder.mkdir(exist_ok=True)
    members = signatures.public_members()
    _write_json(
        folder / "signatures.json",
        {name: signatures.parameters(member) for name, member in members.items()},
    )
    answers = {}
    for name, make in stored.MAKERS.items():
        made = make()
        if name == "cloudpickle":
            (folder / f"{name}.joblib").write_bytes(lzma.compress(cloudpickle.dumps(made)))
        else:
            joblib.dump(made, folder / f"{name}.joblib", compress=("xz", 9))
        answers[name] = [_rounded(each) for each in stored.answers(made)]
    _write_json(folder / "answers.json", answers)


if __name__ == "__main__":
    matplotlib.use("Agg")
    with without_warnings():
        freeze(Path(__file__).parent / sys.argv[1])
