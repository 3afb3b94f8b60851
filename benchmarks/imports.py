"""The start of a new interpreter."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.harness import Race, timed

_FIT = (
    "import survfit as sf; sf.AFTWeibull('Surv(days, event) ~ age').fit(sf.datasets.load('gbsg'))"
)
_LIBRARIES = "import formulaic, pandas, scipy.special, sklearn.base"


def _seconds(code: str) -> float:
    return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))[0]


def races() -> Iterator[Race]:
    for work, code, peer, their_code, target in [
        ("import survfit", "import survfit", "import numpy", "import numpy", 1),
        ("Import, and a first fit", _FIT, "importing its libraries", _LIBRARIES, 2 / 3),
    ]:
        yield Race(work, peer, _seconds(code), _seconds(their_code), target)
